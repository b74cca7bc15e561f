"""Each choice that exists only to save work, with a problem on which it does.

The solve would exceed the limit on its work without that choice. Work is a count, and not a
time, so these tests do not depend on the machine.
"""

import numpy as np
import pytest
from problems import brownian, check
from scipy.special import ndtr

from tests.families import planes
from tests.families.case import vanilla
from tests.references import closed
from tests.references.lattice import lattice


def entropic(terminal, c, points=()):
    problem = brownian(terminal, driver=lambda t, x, y, z: c * z * z / 2)
    return problem, np.log(closed.normal_mean(lambda x: np.exp(c * terminal(x)), points)) / c


def break_under_a_driver():
    """The step and the spacing are refined together."""
    problem = brownian(lambda x: 1.0 * (x > 0.2), driver=lambda t, x, y, z: -0.4 * np.abs(z))
    return problem, ndtr(-0.6), 1e-5  # Z is positive, so the driver is a drift


def jump_under_a_driver():
    """The steps shrink fast toward maturity."""
    return *entropic(lambda x: 1.0 * (x > 0.2), 2, [0.2]), 1e-4


def fine_terminal():
    """The first steps are as short as the life of the ripple."""
    return *entropic(lambda x: np.cos(40 * x), 1, np.linspace(-6, 6, 120)), 1e-4


def stiff_driver():
    """The convolution takes the decay that all nodes share. u is cos x at all times."""
    problem = brownian(driver=lambda t, x, y, z: np.cos(x) / 2 - 3000 * (y - np.cos(x)))
    return problem, 1.0, 1e-6


def strong_drift():
    """The grid moves with the drift."""
    return brownian(driver=lambda t, x, y, z: 40 * z), np.cos(40) * np.exp(-0.5), 1e-6


def weak_drift_on_pillars():
    """The grid stays still, since no smooth motion follows such a drift."""
    sigmas = np.array([0.2, 0.35, 0.15, 0.3])

    def sigma(t, x):
        return sigmas[min(int(t / 2.5), 3)]

    problem = brownian(
        lambda x: vanilla(100, 1)(np.exp(x)),
        driver=lambda t, x, y, z: -0.03 * y,
        drift=lambda t, x: 0.03 - sigma(t, x) ** 2 / 2,
        volatility=sigma,
        x0=np.log(100),
        maturity=10,
    )
    return problem, closed.option(100, 100, 0.03, np.mean(sigmas**2) ** 0.5, 10)[0], 1e-6


def fast_reversion():
    """The first trial already has steps that are stable. This is Vasicek's bond."""
    speed, mean, sigma, rate, maturity = 1.88, 0.0199, 0.00874, 0.0569, 5
    duration = -np.expm1(-speed * maturity) / speed
    level = (mean - sigma**2 / (2 * speed**2)) * (duration - maturity)
    problem = brownian(
        np.ones_like,
        driver=lambda t, x, y, z: -x * y,
        drift=lambda t, x: speed * (mean - x),
        volatility=sigma,
        x0=rate,
        maturity=maturity,
    )
    return problem, np.exp(level - (sigma * duration) ** 2 / (4 * speed) - duration * rate), 1e-4


def kink_in_the_volatility():
    """Finite differences go first."""
    problem = brownian(np.abs, volatility=lambda t, x: 1 + np.clip(np.abs(x), 0, 2) / 2)
    return problem, lattice(problem, 1e-4, 0.0, sigma=2, cell=2), 1e-4


def frequent_small_jumps():
    """Newton's method takes them for a diffusion. The obstacle never binds."""
    rate, size = 2000, 0.01

    def density(j):
        return rate * np.exp(-((j / size) ** 2) / 2) / (size * np.sqrt(2 * np.pi))

    y0 = np.exp(-0.5 + rate * np.expm1(-(size**2) / 2))
    return brownian(jumps=density, obstacle=-2.0), y0, 1e-4


def running_average():
    """The grid follows the average, whose sawtooth is filtered."""
    return planes.arithmetic_asian(2, 2, 0.05, 0.5, 1), 0.2464156905, 2e-5


def lognormal_in_the_spot():
    """In the logarithm of the spot, each period is one exact convolution."""
    dates, put = np.arange(1, 13) / 12, vanilla(100, -1)
    problem = brownian(
        put,
        drift=lambda t, x: 0.05 * x,
        volatility=lambda t, x: 0.2 * x,
        x0=100,
        discount=0.05,
        events=dict.fromkeys(dates[:-1], lambda x, after: np.maximum(after(x), put(x))),
    )
    return problem, closed.bermudan_put(100, 100, 0.05, 0.2, dates), 1e-7


def boundary_layer():
    """The first grid resolves it. The spot drifts away so fast that this put is as if perpetual."""
    rate, sigma, put = 0.08, 0.01, vanilla(100, -1)
    problem = brownian(
        lambda x: put(np.exp(x)),
        obstacle=lambda t, x: put(np.exp(x)),
        drift=rate - sigma**2 / 2,
        volatility=sigma,
        x0=np.log(100),
        discount=rate,
        maturity=2,
    )
    power = 2 * rate / sigma**2
    return problem, 100 / (1 + power) * (power / (1 + power)) ** power, 1e-2


LIMITS = {
    boundary_layer: 3e6,
    break_under_a_driver: 8e6,
    jump_under_a_driver: 4e7,
    fine_terminal: 5e7,
    stiff_driver: 3e6,
    strong_drift: 3e7,
    weak_drift_on_pillars: 3e6,
    fast_reversion: 6e6,
    kink_in_the_volatility: 1.5e6,
    frequent_small_jumps: 3e7,
    running_average: 3e7,
    lognormal_in_the_spot: 2e6,
}


@pytest.mark.slow
@pytest.mark.parametrize("case", LIMITS, ids=lambda case: case.__name__)
def test_the_work_stays_below_its_limit(case):
    problem, y0, tolerance = case()
    assert check(problem, y0, tolerance, slack=tolerance / 5).work < LIMITS[case]
