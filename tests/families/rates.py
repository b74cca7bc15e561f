"""A discount that is a function: rate curves and short rates."""

import math

import numpy as np

from bsde_cfft import BSDE
from tests.families.case import log_uniform, ordinary, solved, stock, vanilla
from tests.families.planes import correlated
from tests.references import closed


def rate_curve(rng):
    """A curve that is smooth, or flat between pillars. A European option sees only its mean."""
    (level, sigma, maturity, strike), side = ordinary(rng), rng.choice([-1, 1])
    pillars, slope = rng.choice([0, rng.integers(2, 40)]), rng.uniform(-0.04, 0.04)
    steps = level + 0.02 * rng.normal(size=pillars)

    def rate(t, x):
        if pillars:
            return steps[min(int(pillars * t / maturity), pillars - 1)]
        return level + slope * math.exp(-t)

    mean = steps.mean() if pillars else level - slope * math.expm1(-maturity) / maturity
    problem = stock(
        vanilla(strike, side), mean, sigma, maturity,
        discount=rate, drift=lambda t, x: rate(t, x) - sigma**2 / 2,
    )  # fmt: skip
    answer, delta, _ = closed.option(100, strike, mean, sigma, maturity, side)
    tolerance = log_uniform(rng, 1e-7, 1e-3)
    return solved(problem, answer, tolerance, 100 * sigma * delta, pillars=pillars, side=side)


def short_rate(rng):
    """Bonds under Vasicek's model, under CIR, and under two Gaussian factors."""
    speed, mean, x0 = log_uniform(rng, 0.05, 2), rng.uniform(0.02, 0.07), rng.uniform(0.002, 0.08)
    maturity, tolerance, kind = (
        log_uniform(rng, 1, 30),
        log_uniform(rng, 1e-8, 1e-5),
        rng.integers(3),
    )
    parts = {"drift": lambda t, x: speed * (mean - x), "discount": lambda t, x: x, "x0": x0}
    if kind == 0:
        parts["volatility"] = sigma = rng.uniform(0.005, 0.02)
        answer, z0 = closed.gaussian_bond(x0, speed, mean, sigma, maturity)
    elif kind == 1:
        sigma = math.sqrt(2 * speed * mean / log_uniform(rng, 0.1, 10))
        parts["volatility"] = lambda t, x: sigma * np.sqrt(x)
        answer, at_zero = (closed.cir_bond(x, speed, mean, sigma, maturity) for x in (x0, 0))
        z0 = sigma * answer * math.log(answer / at_zero) / math.sqrt(x0)
    else:
        fast, tolerance = rng.uniform(0.3, 2), 100 * tolerance
        matrix = correlated(rng.uniform(0.005, 0.02, 2), rng.uniform(-0.9, 0.5))
        parts = {
            "drift": lambda t, x: [speed * (mean - x[0]), -fast * x[1]],
            "volatility": matrix,
            "discount": lambda t, x: x[0] + x[1],
            "x0": [x0, 0],
        }
        answer, z0 = closed.gaussian_bond([x0, 0], [speed, fast], [mean, 0], matrix, maturity)
    problem = BSDE(lambda x: 1.0, maturity=maturity, **parts)
    return solved(problem, answer, tolerance, z0, kind=kind, speed=speed, T=maturity)
