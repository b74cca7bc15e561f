"""One problem of a family, with its answer."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsde_cfft import BSDE, solve
from bsde_cfft.finance import price


class Outcome(NamedTuple):
    """What the solver returned: a value with its estimated error, and Z0 with its own."""

    value: Any
    error: Any  # None if the solver makes no estimate, as for theta and gamma
    z0: Any = math.nan
    z_error: float = math.nan


class Case(NamedTuple):
    label: str
    find: Callable[[], Outcome]
    answer: Any  # NaN if the reference is not good enough
    tolerance: float
    z0: Any = math.nan  # NaN if the family does not know it

    def run(self):
        """The value and its estimated error."""
        return self.find()[:2]


class Known(NamedTuple):
    """A problem with its Y0 and Z0, before a tolerance is chosen."""

    problem: BSDE
    y0: float
    z0: Any = math.nan


def outcome(solution):
    return Outcome(solution.y0, solution.error, solution.z0, solution.z_error)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def solved(problem, answer, tolerance, z0=math.nan, **drawn):
    label = " ".join(f"{name}={value:.4g}" for name, value in drawn.items())
    return Case(label, lambda: outcome(solve(problem, tolerance)), float(answer), tolerance, z0)


def priced(payoff, market, maturity, answer, tolerance, **terms):
    def run():
        quote = price(payoff, market, maturity, tolerance=tolerance, **terms)
        return Outcome(quote.value, quote.error)

    return Case(f"{payoff} in {market}, T={maturity} {terms}", run, answer, tolerance)


def stock(payoff, rate, sigma, maturity, spot=100.0, **rest):
    """A payoff of the spot as a BSDE in its log. `rest` may replace any argument."""
    plain = {"drift": rate - sigma**2 / 2, "volatility": sigma, "discount": rate}
    return BSDE(lambda x: payoff(np.exp(x)), maturity=maturity, x0=math.log(spot), **plain | rest)


def ordinary(rng):
    """A rate, a volatility, a maturity, and a strike for a spot of 100."""
    rate, sigma, maturity = (
        rng.uniform(0.005, 0.09),
        rng.uniform(0.1, 0.5),
        log_uniform(rng, 0.1, 3),
    )
    return rate, sigma, maturity, 100 * math.exp(0.6 * sigma * maturity**0.5 * rng.normal())


def vanilla(strike, side=1):
    return lambda spot: np.maximum(side * (spot - strike), 0.0)


def cir_bond_problem(x0, speed, mean, sigma, maturity):
    """A bond that pays 1, when the short rate is the square-root process X."""
    return BSDE(
        lambda x: 1.0,
        driver=lambda t, x, y, z: -x * y,
        drift=lambda t, x: speed * (mean - x),
        volatility=lambda t, x: sigma * np.sqrt(x),
        maturity=maturity,
        x0=x0,
    )
