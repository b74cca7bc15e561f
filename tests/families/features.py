"""Dates, barriers, two obstacles and jumps."""

import math

import numpy as np
from scipy.optimize import brentq

from bsde_cfft import BSDE
from bsde_cfft.finance import Call, Market, Put
from tests.families.case import log_uniform, ordinary, priced, solved, stock, vanilla
from tests.references import closed
from tests.references.lattice import lattice


def bermudan(rng):
    """Through `price`, or with the spot itself as the state and the discount as a driver."""
    rate, sigma, maturity, strike = ordinary(rng)
    gaps = rng.uniform(0.3, 1, int(log_uniform(rng, 2, 40)))
    dates = np.cumsum(gaps) / gaps.sum() * maturity
    answer, put = closed.bermudan_put(100, strike, rate, sigma, dates), vanilla(strike, -1)
    if rng.random() < 0.7:
        tolerance = log_uniform(rng, 1e-8, 1e-4)
        return priced(
            Put(strike), Market(100, rate, sigma), maturity, answer, tolerance, exercise_dates=dates
        )
    problem = BSDE(
        put,
        driver=lambda t, x, y, z: -rate * y,
        drift=lambda t, x: rate * x,
        volatility=lambda t, x: sigma * x,
        maturity=maturity,
        x0=100,
        events=dict.fromkeys(dates, lambda x, after: np.maximum(after(x), put(x))),
    )
    return solved(problem, answer, log_uniform(rng, 1e-6, 1e-3), dates=len(dates))


def cash_dividend(rng):
    """An American call is exercised only just before the dividend."""
    rate, sigma, maturity, strike = ordinary(rng)
    date, cash, american = (
        maturity * rng.uniform(0.05, 0.98),
        log_uniform(rng, 0.5, 40),
        rng.random() < 0.5,
    )
    spread = sigma * date**0.5

    def spot(w):
        return 100 * np.exp(rate * date + spread * (w - spread / 2))

    def held(w):
        return closed.option(
            np.maximum(spot(w) - cash, 1e-99), strike, rate, sigma, maturity - date
        )[0]

    def gain(w):
        return american * (spot(w) - strike) - held(w)

    kinks = [brentq(gain, -13, 13)] if gain(13) > 0 > gain(-13) else []
    answer = closed.normal_mean(lambda w: held(w) + np.maximum(gain(w), 0), kinks, 200)
    market, tolerance = (
        Market(100, rate, sigma, cash_dividends={date: cash}),
        log_uniform(rng, 1e-4, 1e-2),
    )
    answer *= math.exp(-rate * date)
    return priced(
        Call(strike),
        market,
        maturity,
        answer,
        tolerance * (1 if american else 1e-4),
        american=american,
    )


def knock_out(rng):
    rate, sigma, maturity, strike = ordinary(rng)
    spread, drift, side, kind = (
        sigma * maturity**0.5,
        rate - sigma**2 / 2,
        rng.choice([-1, 1]),
        rng.integers(3),
    )
    near, far = spread * log_uniform(rng, 0.02, 2), 12 * spread
    low, high = ((-near, far), (-far, near), (-near, spread * rng.uniform(0.5, 2)))[kind]
    payoff, kink = vanilla(strike, side), math.log(strike / 100)
    answer = closed.surviving_mean(
        lambda x: payoff(100 * np.exp(x)), low, high, drift, sigma, maturity, [kink]
    )
    answer *= math.exp(-rate * maturity)
    rebate = rng.choice([0, 3]) * (kind < 2)
    answer += rebate * closed.first_passage(near, drift * (2 * kind - 1), rate, sigma, maturity)
    barriers = tuple(100 * math.exp(end) if abs(end) < far else None for end in (low, high))
    option, tolerance = (Call if side > 0 else Put)(strike), log_uniform(rng, 1e-9, 1e-5)
    return priced(
        option,
        Market(100, rate, sigma),
        maturity,
        answer,
        tolerance,
        knock_out=barriers,
        rebate=rebate,
    )


def early_knock_out(rng):
    """With no dividend and the barrier below the strike, a call is never exercised early."""
    rate, sigma, maturity, strike = ordinary(rng)
    barrier = min(strike, 100) * math.exp(-sigma * maturity**0.5 * rng.uniform(0.02, 1.5))
    answer = closed.down_and_out_call(100, strike, barrier, rate, sigma, maturity)
    dates = maturity * rng.uniform(0.1, 1, 3)
    terms = {"american": True} if rng.integers(2) else {"exercise_dates": dates}
    market, tolerance = Market(100, rate, sigma), 10 ** rng.uniform(-5, -2)
    return priced(
        Call(strike), market, maturity, answer, tolerance, knock_out=(barrier, None), **terms
    )


def driven_barrier(rng):
    """exp(c Y) is a martingale under the driver c z^2 / 2. The state is X, or its exponential."""
    c, drift, sigma, rebate = (
        rng.uniform(-1.5, 1.5),
        rng.normal() / 4,
        rng.uniform(0.3, 1),
        rng.normal() / 2,
    )
    low, high, is_exponential = (
        -sigma * rng.uniform(0.2, 2),
        sigma * rng.uniform(0.2, 2),
        rng.random() < 0.5,
    )
    inside = closed.surviving_mean(
        lambda x: np.exp(c * np.sin(x)) - math.exp(c * rebate), low, high, drift, sigma, 1
    )
    forward, log = {"drift": drift, "volatility": sigma, "barriers": (low, high)}, np.asarray
    if is_exponential:
        log, forward = np.log, {"x0": 1, "barriers": tuple(np.exp([low, high]))}
        forward |= {
            "drift": lambda t, x: (drift + sigma**2 / 2) * x,
            "volatility": lambda t, x: sigma * x,
        }
    problem = BSDE(
        lambda x: np.sin(log(x)),
        driver=lambda t, x, y, z: c * z * z / 2,
        maturity=1,
        rebate=rebate,
        **forward,
    )
    answer = math.log(inside + math.exp(c * rebate)) / c
    return solved(problem, answer, log_uniform(rng, 1e-6, 1e-3), c=c, rebate=rebate)


def game(rng):
    rate, sigma, maturity, strike = ordinary(rng)
    put, penalty = vanilla(strike, -1), 100 * sigma * maturity**0.5 * rng.uniform(0.03, 0.4)
    problem = stock(
        put, rate, sigma, maturity,
        obstacle=lambda t, x: put(np.exp(x)), upper_obstacle=lambda t, x: put(np.exp(x)) + penalty,
    )  # fmt: skip
    tolerance = log_uniform(rng, 2e-4, 1e-2)
    return solved(
        problem, lattice(problem, tolerance, math.log(strike)), tolerance, penalty=penalty
    )


def _density(rng):
    """Merton's or Kou's, rare and large or frequent and small; its cumulant, and its rate."""
    rate = log_uniform(rng, 0.05, 300)
    size = min(0.4, 0.3 / rate**0.5) * rng.uniform(0.3, 1)
    if rng.random() < 0.5:
        mean = size * rng.uniform(-2, 1)
        return (
            lambda j: (
                rate * np.exp(-(((j - mean) / size) ** 2) / 2) / (size * math.sqrt(2 * math.pi))
            ),
            lambda w: rate * np.expm1(w * mean + (w * size) ** 2 / 2),
            rate,
        )
    p, up, down = rng.uniform(0.2, 0.6), 1 / size + 1, 1 / (size * rng.uniform(1, 1.5))
    return (
        lambda j: (
            rate * np.where(j > 0, p * up * np.exp(-up * j), (1 - p) * down * np.exp(down * j))
        ),
        lambda w: rate * (p * up / (up - w) + (1 - p) * down / (down + w) - 1),
        rate,
    )


def jump_option(rng):
    rate, sigma, maturity, strike = ordinary(rng)
    (density, cumulant, intensity), side = _density(rng), rng.choice([-1, 1])

    def log_moment(w):
        return maturity * (sigma**2 / 2 * w * (w - 1) + cumulant(w) - w * cumulant(1))

    answer = closed.fourier_call(100, strike, rate, maturity, log_moment)
    answer += (side < 0) * (strike * math.exp(-rate * maturity) - 100)
    problem = stock(
        vanilla(strike, side),
        rate,
        sigma,
        maturity,
        jumps=density,
        drift=rate - sigma**2 / 2 - cumulant(1),
    )
    return solved(problem, answer, log_uniform(rng, 1e-8, 1e-4), intensity=intensity, side=side)


def driven_jumps(rng):
    """u = sin(k x + t) under jumps, a driver and a volatility that varies."""
    (density, cumulant, intensity), k, x0, c = (
        _density(rng),
        rng.uniform(0.5, 2),
        rng.normal(),
        rng.normal(),
    )

    def volatility(t, x):
        return 0.4 + 0.1 * np.sin(x)

    def driver(t, x, y, z):
        wave, sigma = np.exp(1j * (k * x + t)), volatility(t, x)
        source = (wave * (1j - (sigma * k) ** 2 / 2 + cumulant(1j * k))).imag
        return c * (y * z - wave.imag * sigma * k * wave.real) - source

    problem = BSDE(
        lambda x: np.sin(k * x + 1),
        driver=driver,
        volatility=volatility,
        maturity=1,
        x0=x0,
        jumps=density,
    )
    tolerance, z0 = log_uniform(rng, 1e-7, 1e-4), volatility(0, x0) * k * math.cos(k * x0)
    return solved(problem, math.sin(k * x0), tolerance, z0, intensity=intensity, k=k)
