"""The solution u of each entry that has a closed form, from the time that is left and from x.

The numbers are those of the entry's statement. Each function also takes a complex x, which gives
its slope, unless a function for the slope follows it.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chndtr, factorial, ndtr

from .._checks import Array, Field

_INSTANT = 1e-40  # stands for no time at all, where a formula would divide by zero


def _paid_above(level: float, strike: float, mean: Array, variance: Field) -> Array:
    """The mean of exp(X) - strike on X > ln(level), for a normal X."""
    deviation = np.sqrt(variance + _INSTANT)
    d = (mean - math.log(level)) / deviation
    return np.exp(mean + variance / 2) * ndtr(d + deviation) - strike * ndtr(d)


def sine(left: float, x: Array) -> Array:
    return np.sin(1 - left + x)


def logistic(left: float, x: Array) -> Array:
    return (1 + np.tanh((1 - left + x) / 2)) / 2


def _cev_parts(left: float, x: Array) -> tuple[Array, ...]:
    """The chance of exercise with the stock and with cash as the unit, and the delta."""
    if left < 1e-12:
        return (1.0 * (x > 100),) * 3
    scale = 4 * 0.03 / (2.5**2 * math.expm1(0.03 * left))
    forward, strike = scale * math.exp(0.03 * left) * x, scale * 100
    return (
        1 - chndtr(strike, 4, forward),
        chndtr(forward, 2, strike),
        1 - chndtr(strike, 2, forward),
    )


def cev_call(left: float, x: Array) -> Array:
    in_shares, in_cash, _ = _cev_parts(left, x)
    return x * in_shares - 100 * math.exp(-0.03 * left) * in_cash


def cev_delta(left: float, x: Array) -> Array:
    return _cev_parts(left, x)[2]


def mean_reversion(left: float, x: Array) -> Array:
    return np.exp(0.5 + (x - 0.5) * math.exp(-2 * left) - 0.4**2 / 8 * math.expm1(-4 * left))


def cir_bond(left: float, x: Array) -> Array:
    speed, mean, sigma = 0.1, 0.042, 0.3
    h = math.sqrt(speed**2 + 2 * sigma**2)
    denominator = 2 * h + (speed + h) * math.expm1(h * left)
    level = 2 * h * math.exp((speed + h) * left / 2) / denominator
    duration = 2 * math.expm1(h * left) / denominator
    return level ** (2 * speed * mean / sigma**2) * np.exp(-duration * x)


def bessel(left: float, x: Array) -> Array:
    return x**2 + 10 * left


def epstein_zin(left: float, x: Array) -> Array:
    """u is g times k^27, where k solves the logistic equation k' = k (rate - delta k)."""
    delta = 0.0641
    rate = delta + (-9 * (0.0254 - 0.05**2 / 2) + 81 * 0.05**2 / 2) / 27
    return np.exp(-9 * x) / -9 * (rate / (delta + (rate - delta) * math.exp(-rate * left))) ** 27


def up_and_out_call(left: float, x: Array) -> Array:
    """What is paid below the barrier, less its mirror image in the barrier."""
    barrier, drift, variance = math.log(125), 0.03 - 0.15**2 / 2, 0.15**2

    def below(x: Array) -> Array:
        law = x + drift * left, variance * left
        return _paid_above(100, 100, *law) - _paid_above(125, 100, *law)

    image = np.exp(2 * drift * (barrier - x) / variance) * below(2 * barrier - x)
    return np.where(x.real < barrier, math.exp(-0.03 * left) * (below(x) - image), 0)


def merton_call(left: float, x: Array) -> Array:
    """Black and Scholes's value given the number of jumps, summed over its Poisson law."""
    jumps, drift = np.arange(25)[:, None], 0.05 - 0.25**2 / 2 - 0.3 * math.expm1(0.5 + 0.25**2 / 2)
    chances = math.exp(-0.3 * left) * (0.3 * left) ** jumps / factorial(jumps)
    given = _paid_above(0.9, 0.9, x + drift * left + 0.5 * jumps, 0.25**2 * (left + jumps))
    return math.exp(-0.05 * left) * (chances * given).sum(axis=0)


def y_in_the_volatility(left: float, x: Array) -> Array:
    return np.sin(x)


def linear_quadratic(left: float, x: Array) -> Array:
    """u = p x, where p starts at -1 and p' = (0.95 p^2 - 0.21 p - 0.5) / (1 - p / 2)."""
    roots = (0.21 + np.array([1, -1]) * math.sqrt(0.21**2 + 1.9)) / 1.9
    residues = (1 - roots / 2) / (0.95 * (roots - roots[::-1]))

    def time_to(p: float) -> float:
        return residues @ np.log((p - roots) / (-1 - roots))

    return x * brentq(lambda p: time_to(p) - left, -1.1, -0.9, xtol=1e-16)


def call_on_a_rate_curve(left: float, x: Array) -> Array:
    years, rates = [0, 1, 2, 5], [0.02, 0.03, 0.045, 0.04]
    times = np.maximum(years, 5 - left)
    interest = np.trapezoid(np.interp(times, years, rates), times)
    return np.exp(-interest) * _paid_above(100, 100, x + interest - 0.02 * left, 0.04 * left)


def merton_portfolio(left: float, x: Array) -> Array:
    return 2 * np.sqrt(x) * math.exp((0.02 + 0.3**2) * left / 2)


def dividends_until_ruin(left: float, x: Array) -> Array:
    """The value for an infinite horizon, less the decay of its modes exp(-x / 2) sin(k x)."""
    drift, discount, level = 0.5, 0.1, 3
    if left == 0:
        return 0 * x
    root = math.sqrt(drift**2 + 2 * discount)
    # The slope of a mode is zero at the wall if tan(k level) = k / drift. The first k is imaginary.
    first = brentq(lambda k: math.tanh(k * level) - k / drift, 0.1, drift, xtol=1e-16)
    turns = np.pi * np.arange(1, min(2 + math.sqrt(80 / left), 1e4))  # later modes have decayed
    k = turns / level
    for _ in range(40):
        k = (turns + np.arctan(k / drift)) / level
    k = np.append(1j * first, k)
    decays, norms = discount + (drift**2 + k**2) / 2, level / 2 - np.sin(2 * k * level) / (4 * k)
    weights = np.exp(drift * level - decays * left) * np.sin(k * level) / (2 * decays * norms)
    modes = (1j * weights[0]).real * np.sinh(first * x)
    modes += np.sin(np.outer(x, k[1:].real)) @ weights[1:].real
    wall = math.exp(-drift * level) * (
        root * math.cosh(root * level) - drift * math.sinh(root * level)
    )
    return np.where(x.real > 0, np.exp(-drift * x) * (np.sinh(root * x) / wall - modes), 0)
