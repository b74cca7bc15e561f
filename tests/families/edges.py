"""Problems whose volatility vanishes, or whose functions end somewhere."""

import math

import numpy as np

from bsde_cfft import BSDE
from bsde_cfft.finance import Call, Market, Put
from tests.families.case import (
    cir_bond_problem,
    log_uniform,
    ordinary,
    priced,
    solved,
    stock,
    vanilla,
)
from tests.references import closed


def square_root(rng):
    """Bonds, with 2 speed mean / sigma^2 from 0.02 to 20."""
    speed, mean, maturity = (
        log_uniform(rng, 0.05, 2),
        rng.uniform(0.02, 0.07),
        log_uniform(rng, 1, 30),
    )
    sigma = math.sqrt(2 * speed * mean / (feller := log_uniform(rng, 0.02, 20)))
    x0 = rng.choice([0, 1, 1, 1]) * rng.uniform(0.002, 0.08)
    problem = cir_bond_problem(x0, speed, mean, sigma, maturity)
    answer, tolerance = (
        closed.cir_bond(x0, speed, mean, sigma, maturity),
        log_uniform(rng, 1e-8, 1e-5),
    )
    return solved(problem, answer, tolerance, feller=feller, speed=speed, maturity=maturity, x0=x0)


def absorbing(rng):
    rate, power, maturity = rng.choice([0, 0.03]), rng.uniform(-0.5, 0.9), rng.uniform(0.5, 5)
    spot, relative = log_uniform(rng, 1, 200), rng.uniform(0.2, 0.6)
    sigma, strike = relative * spot ** (1 - power), spot * rng.uniform(0.7, 1.3)
    problem = BSDE(
        vanilla(strike, -1),
        drift=lambda t, x: rate * x,
        volatility=lambda t, x: sigma * x**power,
        maturity=maturity,
        x0=spot,
        discount=rate,
    )
    call = closed.cev_call(spot, strike, rate, sigma, power, maturity)
    answer, tolerance = (
        call - spot + strike * math.exp(-rate * maturity),
        spot * log_uniform(rng, 1e-8, 1e-5),
    )
    return solved(problem, answer, tolerance, power=power, relative=relative, maturity=maturity)


def instant_zero(rng):
    _, sigma, maturity, strike = ordinary(rng)
    zero, power = maturity * rng.choice([0, 1, rng.random()]), rng.choice([0.5, 1])

    def volatility(t, x):
        return sigma * np.sign(t - zero) * abs((t - zero) / maturity) ** power

    total = sum((part / maturity) ** (2 * power + 1) for part in (zero, maturity - zero)) / (
        2 * power + 1
    )
    problem = stock(
        vanilla(strike), 0.0, sigma, maturity,
        volatility=volatility, drift=lambda t, x: -(volatility(t, x) ** 2) / 2,
    )  # fmt: skip
    answer = closed.option(100, strike, 0, sigma * total**0.5, maturity)[0]
    return solved(problem, answer, log_uniform(rng, 1e-8, 1e-4), zero=zero, power=power)


def crossed_zero(rng):
    """u = sin(t + x), under a volatility that changes sign."""
    level, speed, phase, pull = (
        rng.uniform(0.3, 1.2),
        rng.uniform(0.5, 2),
        rng.uniform(0, 6),
        rng.normal() / 2,
    )
    x0, maturity = rng.normal(), rng.uniform(0.3, 1.5)

    def volatility(t, x):
        return level * np.cos(speed * t + x + phase)

    def driver(t, x, y, z):
        sigma, u, slope = volatility(t, x), np.sin(t + x), np.cos(t + x)
        return y * z - u * sigma * slope - (1 + pull) * slope + sigma**2 / 2 * u

    problem = BSDE(
        lambda x: np.sin(maturity + x),
        driver=driver,
        drift=pull,
        volatility=volatility,
        maturity=maturity,
        x0=x0,
    )
    z0 = volatility(0, x0) * math.cos(x0)
    return solved(problem, math.sin(x0), log_uniform(rng, 1e-8, 1e-4), z0, level=level, pull=pull)


def pole(rng):
    """A Bessel process of dimension 1 + 2c, whose square is a martingale less a constant rate."""
    c, x0, maturity = log_uniform(rng, 0.2, 6), rng.uniform(0.3, 3), rng.uniform(0.5, 5)
    problem = BSDE(np.square, drift=lambda t, x: c / x, volatility=1, maturity=maturity, x0=x0)
    answer = x0**2 + (1 + 2 * c) * maturity
    return solved(problem, answer, log_uniform(rng, 1e-6, 1e-3), 2 * x0, c=c, x0=x0)


def epstein_zin(rng):
    """Y = h(t) c^(1 - gamma) / (1 - gamma), where a power of h solves a linear equation."""
    gamma, psi, delta = rng.uniform(2, 10), rng.uniform(1.2, 2), rng.uniform(0.02, 0.08)
    mu, sigma, maturity = rng.uniform(0.01, 0.03), rng.uniform(0.02, 0.06), rng.uniform(5, 30)
    theta, in_logs = (1 - gamma) / (1 - 1 / psi), rng.random() < 0.5
    consumption = np.exp if in_logs else np.asarray

    def driver(t, x, y, z):
        ratio = consumption(x) ** (1 - 1 / psi) / ((1 - gamma) * y) ** (1 / theta)
        return delta * theta * y * (ratio - 1)

    forward = {"drift": lambda t, x: mu * x, "volatility": lambda t, x: sigma * x, "x0": 1.0}
    forward = {"drift": mu - sigma**2 / 2, "volatility": sigma} if in_logs else forward
    problem = BSDE(
        lambda x: consumption(x) ** (1 - gamma) / (1 - gamma),
        driver=driver,
        maturity=maturity,
        **forward,
    )
    k = delta - (1 - 1 / psi) * (mu - gamma * sigma**2 / 2)
    answer = (delta / k + (1 - delta / k) * math.exp(-k * maturity)) ** theta / (1 - gamma)
    return solved(problem, answer, log_uniform(rng, 1e-7, 1e-4), gamma=gamma, in_logs=in_logs)


def zero_prices(rng):
    rate, sigma, maturity, strike = ordinary(rng)
    spots = np.linspace(0, 200, rng.integers(3, 60))
    market = Market(spots, rate, sigma, dividend := rng.uniform(0, 0.05))
    if rng.random() < 0.5:
        return priced(Call(0), market, maturity, spots * math.exp(-dividend * maturity), 1e-7)
    answer = closed.option(np.maximum(spots, 1e-200), strike, rate, sigma, maturity, -1, dividend)[
        0
    ]
    return priced(Put(strike), market, maturity, answer, 1e-7)
