"""Seeded ordinary problems for the fixed grid, and the contract that each run of them must keep.

A run is *accurate* if Y0 is right to 0.1% of Y's size. Any other run must show its order when its
steps are doubled or halved, or warn, or raise an error. A run that does none of these is *silent*.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bsde_cfft import (
    BSDE,
    ConvergenceError,
    Convolution,
    Euler,
    Grid,
    RungeKutta4,
    solve_on_grid,
)
from tests.families.case import log_uniform
from tests.loops import euler_scheme, theta_scheme, two_step_scheme
from tests.references.closed import cev_call, entropic, gaussian_bond, normal_mean, option

ACCURATE = 1e-3


class GridCase(NamedTuple):
    problem: BSDE
    grid: Grid
    y0: float
    size: float  # of Y within a standard deviation of x0


def grid_for(rng, deviation):
    """The manual's advice: ends at least five standard deviations of X from x0."""
    return Grid(deviation * rng.uniform(12, 30), int(rng.choice([256, 512])))


def options(rng):
    """Calls, puts, spreads and digitals under the real-world drift, with a hedging driver."""
    sigma, maturity, rate = rng.uniform(0.1, 0.5), rng.uniform(0.25, 2), rng.uniform(0, 0.08)
    premium, deviation = rng.uniform(0, 0.5), sigma * maturity**0.5
    low, high = 100 * np.exp(deviation * np.sort(rng.uniform(-1, 1, 2)))

    def value(strike, side=1):
        return option(100, strike, rate, sigma, maturity, side)[0]

    digital = np.exp(-rate * maturity) * ndtr(
        (np.log(100 / low) + rate * maturity) / deviation - deviation / 2
    )
    payoff, y0 = [
        (lambda s: np.maximum(s - low, 0), value(low)),
        (lambda s: np.maximum(high - s, 0), value(high, -1)),
        (lambda s: np.clip(s, low, high) - low, value(low) - value(high)),
        (lambda s: 1.0 * (s > low), digital),
    ][rng.integers(4)]
    problem = BSDE(
        lambda x: payoff(np.exp(x)),
        driver=lambda t, x, y, z: -rate * y - premium * z,
        drift=rate + premium * sigma - sigma**2 / 2,
        volatility=sigma,
        maturity=maturity,
        x0=np.log(100),
        kinks=np.log([low, high]),
    )
    return GridCase(problem, grid_for(rng, deviation), y0, y0)


def vasicek(rng):
    speed, mean, sigma = log_uniform(rng, 0.1, 2), rng.uniform(0.01, 0.08), rng.uniform(0.005, 0.03)
    maturity, x0 = rng.uniform(1, 10), mean + rng.uniform(-0.02, 0.02)
    problem = BSDE(
        lambda x: 1.0,
        driver=lambda t, x, y, z: -x * y,
        drift=lambda t, x: speed * (mean - x),
        volatility=sigma,
        maturity=maturity,
        x0=x0,
    )
    y0 = gaussian_bond([x0], [speed], [mean], [[sigma]], maturity)[0]
    return GridCase(problem, grid_for(rng, sigma * maturity**0.5), y0, y0)


def mean_reversion(rng):
    speed, sigma, maturity = log_uniform(rng, 0.2, 5), rng.uniform(0.2, 1), rng.uniform(0.5, 2)
    level = sigma * rng.uniform(-1, 1)
    terminal = [np.exp, np.square, lambda x: 2 + np.tanh(3 * x)][rng.integers(3)]
    centre = -level * np.expm1(-speed * maturity)
    deviation = sigma * np.sqrt(-np.expm1(-2 * speed * maturity) / (2 * speed))
    problem = BSDE(
        terminal, drift=lambda t, x: speed * (level - x), volatility=sigma, maturity=maturity
    )
    y0 = normal_mean(lambda w: terminal(centre + deviation * w))
    return GridCase(problem, grid_for(rng, sigma * maturity**0.5), y0, y0)


def local_volatility(rng):
    """A CEV call in the log-price, on a grid of up to the paper's length."""
    sigma, power, maturity = rng.uniform(0.15, 0.3), rng.uniform(0.3, 0.9), rng.uniform(0.5, 1.5)
    strike, rate = 100 * np.exp(sigma * rng.uniform(-0.5, 0.5)), rng.uniform(0.01, 0.05)

    def volatility(t, x):
        return sigma * np.exp((power - 1) * x)

    problem = BSDE(
        lambda x: np.maximum(100 * np.exp(x) - strike, 0),
        drift=lambda t, x: rate - volatility(t, x) ** 2 / 2,
        volatility=volatility,
        maturity=maturity,
        discount=rate,
        kinks=[np.log(strike / 100)],
    )
    y0 = cev_call(100, strike, rate, sigma * 100 ** (1 - power), power, maturity)
    return GridCase(problem, Grid(rng.uniform(5, 10), 512), y0, y0)


def term_structure(rng):
    first, last, maturity = *rng.uniform(0.1, 0.5, 2), rng.uniform(0.5, 2)
    sigma = np.sqrt((first**2 + first * last + last**2) / 3)

    def volatility(t, x):
        return first + (last - first) * t / maturity

    problem = BSDE(
        lambda x: np.maximum(100 - 100 * np.exp(x), 0),
        drift=lambda t, x: 0.03 - volatility(t, x) ** 2 / 2,
        volatility=volatility,
        maturity=maturity,
        discount=0.03,
        kinks=[0],
    )
    y0 = option(100, 100, 0.03, sigma, maturity, -1)[0]
    return GridCase(problem, grid_for(rng, sigma * maturity**0.5), y0, y0)


def quadratic(rng):
    weight, phase, frequency = log_uniform(rng, 0.3, 6), rng.uniform(0, 6), rng.uniform(0.5, 2)
    shape = [np.cos, np.tanh][rng.integers(2)]

    def terminal(x):
        return shape(frequency * x + (phase if shape is np.cos else phase / 3 - 1))

    problem = BSDE(terminal, driver=lambda t, x, y, z: weight * z**2 / 2, volatility=1, maturity=1)
    return GridCase(
        problem, grid_for(rng, 1 + weight * frequency / 6), entropic(terminal, weight)[0], 1
    )


def stiff(rng):
    """u = 2 + tanh(x + t), under a driver that pulls hard toward it and a volatility that waves."""
    pull, push = log_uniform(rng, 0.5, 200), log_uniform(rng, 0.1, 5)
    wave = rng.choice([0, rng.uniform(0.1, 0.5)])

    def volatility(t, x):
        return 1 + wave * np.sin(x)

    def driver(t, x, y, z):
        u, sigma = np.tanh(x + t), volatility(t, x)
        source = (1 - u * u) * (sigma**2 * u - 1)
        return source - pull * (y - 2 - u) + push * (z - sigma * (1 - u * u))

    problem = BSDE(
        lambda x: 2 + np.tanh(x + 1),
        driver=driver,
        volatility=volatility if wave else 1,
        maturity=1,
    )
    return GridCase(problem, grid_for(rng, 1 + push / 5), 2, 2)


def with_stepper(stepper, case, steps):
    return solve_on_grid(case.problem, case.grid, steps, stepper=stepper).y0


def with_loop(loop, case, steps):
    y, _ = loop(
        Convolution(case.problem, case.grid), case.problem.maturity, steps, integrate_kinks=True
    )
    return y[len(y) // 2]


FAMILIES = [options, vasicek, mean_reversion, local_volatility, term_structure, quadratic, stiff]
# Each method, with its order at best.
METHODS = {
    "Euler": (partial(with_stepper, Euler()), 1),
    "RungeKutta4": (partial(with_stepper, RungeKutta4()), 4),
    "Convolution, Euler's step": (partial(with_loop, euler_scheme), 1),
    "Convolution, θ-scheme": (partial(with_loop, theta_scheme), 2),
    "Convolution, two steps": (partial(with_loop, two_step_scheme), 2),
}


class Verdict(NamedTuple):
    error: float  # over Y's size; infinite after an error was raised
    order: float  # between these steps and another number, if that was needed
    message: str  # of the warning or the error

    @property
    def kind(self):
        if self.error <= ACCURATE:
            return "accurate, but warned" if self.message else "accurate"
        if self.message:
            return "raised" if np.isinf(self.error) else "warned"
        return "shows its order" if np.isfinite(self.order) else "silent"


def judge(family, method, seed):
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    case, steps = family(rng), round(log_uniform(rng, 8, 256))
    error, message = attempt(case, method, steps)
    if error <= ACCURATE or message:
        return Verdict(error, np.nan, message)
    # The error may change its sign in one doubling, and more steps may be unstable and say so.
    for other in (2 * steps, 4 * steps, steps // 2):
        order = (np.log(error) - np.log(attempt(case, method, other)[0])) / np.log(other / steps)
        if 0.5 <= order <= METHODS[method][1] + 2 and error < 1:
            return Verdict(error, order, "")
    return Verdict(error, np.nan, "")


def attempt(case, method, steps):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            y0 = METHODS[method][0](case, steps)
        except ConvergenceError as error:
            return np.inf, str(error)
    messages = [str(each.message) for each in caught if each.category is UserWarning]
    return max(abs(y0 - case.y0) / case.size, 1e-300), " ".join(messages)
