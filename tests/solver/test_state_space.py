"""Volatilities that vanish or change sign, and the edges of the state space."""

import numpy as np
import pytest
from problems import brownian, check
from scipy.stats import norm

from bsde_cfft import solve
from tests.references.closed import cir_bond, normal_mean, surviving_mean


def stopped_at(level):
    return np.cos(level) + surviving_mean(lambda x: np.cos(x) - np.cos(level), -12, level, 0, 1, 1)


def jacobi(t, x):
    return 0.9 * np.sqrt(x * (1 - x))


CASES = {
    "x0 on a zero that holds it": (brownian(volatility=lambda t, x: x), 1),
    "no noise at all": (
        brownian(volatility=lambda t, x: 0, drift=lambda t, x: 1 - x),
        np.cos(1 - 1 / np.e),
    ),
    "nothing moves": (
        brownian(volatility=lambda t, x: 0 * x, driver=lambda t, x, y, z: -y),
        1 / np.e,
    ),
    "a change of sign in t": (brownian(volatility=lambda t, x: 1 - 2 * t), np.exp(-1 / 6)),
    "noise only for a while": (
        brownian(volatility=lambda t, x: 3.0 * (0.41 < t < 0.42)),
        np.exp(-0.045),
    ),
    "a change of sign in x": (
        brownian(volatility=lambda t, x: np.where(x < -1, -1, 1)),
        np.exp(-0.5),
    ),
    "a negative volatility": (
        brownian(volatility=lambda t, x: -0.5 * x, x0=1, terminal=np.square),
        np.exp(0.25),
    ),
    "a volatility that stops": (
        brownian(volatility=lambda t, x: np.where(x > 0.5, 0, 1)),
        stopped_at(0.5),
    ),
    "a root that absorbs": (brownian(np.square, volatility=lambda t, x: np.sqrt(x), x0=0.1), 0.11),
    "the same, defined beyond": (
        brownian(np.square, volatility=lambda t, x: np.sqrt(np.abs(x)), x0=0.1),
        0.11,
    ),
    "the same, clipped": (
        brownian(np.square, volatility=lambda t, x: np.sqrt(np.maximum(x, 0)), x0=0.1),
        0.11,
    ),
    "a root above": (brownian(np.square, volatility=lambda t, x: np.sqrt(-x), x0=-0.1), 0.11),
    "a root off the origin": (
        brownian(
            lambda x: 1,
            driver=lambda t, x, y, z: -(x + 0.3) * y,
            drift=lambda t, x: 0.1 * (0.04 - x - 0.3),
            volatility=lambda t, x: 0.3 * np.sqrt(x + 0.3),
            x0=-0.28,
        ),
        cir_bond(0.02, 0.1, 0.04, 0.3, 1),
    ),
    "two roots": (brownian(lambda x: x * (1 - x), volatility=jacobi, x0=0.2), 0.16 * np.exp(-0.81)),
    "two roots that reflect": (
        brownian(lambda x: x, drift=lambda t, x: 0.1 * (0.6 - x), volatility=jacobi, x0=0.2),
        0.6 - 0.4 * np.exp(-0.1),
    ),
    "a zero that the drift carries it through": (
        brownian(np.square, volatility=lambda t, x: x, x0=1, drift=-2),
        np.e - 4 * (3 - np.e),
    ),
    "a pole in three dimensions": (
        brownian(lambda x: 1 / x, drift=lambda t, x: 1 / x, x0=1),
        2 * norm.cdf(1) - 1,
    ),
    "a logarithm at a zero that is never reached": (
        brownian(np.log, volatility=lambda t, x: x, x0=1),
        -0.5,
    ),
    "growth faster than linear": (
        brownian(
            lambda x: 1 / x**2, volatility=lambda t, x: x**2, x0=1
        ),  # 1 / X is a Bessel process
        4,
    ),
    "a jump in the volatility": (
        brownian(lambda x: x > 0, volatility=lambda t, x: np.where(x > 0, 2, 1)),
        1 / 3,
    ),
    "a box of a source": (
        brownian(lambda x: 0, driver=lambda t, x, y, z: 500.0 * (np.abs(x) < 1e-3)),
        normal_mean(np.abs, [0]) - 5e-4 + 1e-6 / 3 * norm.pdf(0),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_process_behaves_as_its_equation_says(name):
    check(*CASES[name], 1e-5)


def test_z_has_the_sign_of_the_volatility():
    assert solve(brownian(np.sin, volatility=lambda t, x: -1)).z0 == pytest.approx(-np.exp(-0.5))


def test_the_cover_may_end_on_an_edge():
    s = solve(CASES["a root that absorbs"][0], 1e-6, cover=(0, 1))
    assert s.y_at([0, 0.5, 1]) == pytest.approx([0, 0.75, 2], abs=1e-6)
