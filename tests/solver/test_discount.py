"""A discount that is a function of time and place, alone and with each other feature."""

from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check
from scipy.stats import norm

from bsde_cfft import FBSDE, solve
from bsde_cfft.finance import Market
from tests.families.case import stock, vanilla
from tests.families.planes import correlated
from tests.references import closed, peers


def curve(t, x):
    """Its integral from 0 to 1 is 0.3."""
    return 0.1 + 0.4 * t


def vasicek(maturity, **changes):
    parts = {"drift": lambda t, x: 0.2 * (0.05 - x), "volatility": 0.015, "x0": 0.03}
    return brownian(lambda x: 1.0, discount=lambda t, x: x, maturity=maturity, **parts | changes)


def vasicek_bond(maturity):
    return closed.gaussian_bond(0.03, 0.2, 0.05, 0.015, maturity)


@pytest.mark.parametrize(
    ("discount", "integral"),
    [
        (lambda t, x: 0.3, 0.3),
        (lambda t, x: np.full_like(x, -0.3), -0.3),
        (curve, 0.3),
        (lambda t, x: 0.5 if t < 0.37 else 0.1, 0.5 * 0.37 + 0.1 * 0.63),
    ],
    ids=["a scalar", "a negative array", "a slope", "a step"],
)
def test_a_rate_curve(discount, integral):
    decay = np.exp(-0.5 - integral)
    check(brownian(discount=discount, x0=0.4), decay * np.cos(0.4), 1e-8, -decay * np.sin(0.4))


@pytest.mark.slow
@pytest.mark.parametrize("maturity", [1, 30])
def test_vasiceks_bond(maturity):
    y0, z0 = vasicek_bond(maturity)
    check(vasicek(maturity), y0, 1e-8, z0)


def test_a_cir_bond_far_from_fellers_condition():
    problem = vasicek(
        5, drift=lambda t, x: 0.1 * (0.042 - x), volatility=lambda t, x: 0.3 * np.sqrt(x), x0=0.02
    )
    check(problem, closed.cir_bond(0.02, 0.1, 0.042, 0.3, 5), 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "tolerance"), [(1, 1e-8), (2, 1e-6), pytest.param(3, 1e-3, marks=pytest.mark.slow)]
)
def test_a_quadratic_rate(d, tolerance):
    """Cameron and Martin's formula."""
    problem = brownian(
        lambda x: 1.0,
        discount=lambda t, x: (np.atleast_2d(x) ** 2).sum(axis=0) / 2,
        x0=np.zeros(d).squeeze().tolist(),
    )
    check(problem, np.cosh(1) ** (-d / 2), tolerance)


@pytest.mark.slow
def test_a_short_rate_with_two_factors():
    matrix = correlated([0.01, 0.015], -0.6)
    problem = brownian(
        lambda x: 1.0,
        drift=lambda t, x: [0.1 * (0.04 - x[0]), -x[1]],
        volatility=matrix,
        maturity=10,
        x0=[0.03, 0],
        discount=lambda t, x: x.sum(axis=0),
    )
    y0, z0 = closed.gaussian_bond([0.03, 0], [0.1, 1], [0.04, 0], matrix, 10)
    check(problem, y0, 1e-6, z0)


@pytest.mark.slow
def test_with_events():
    coupons = dict.fromkeys(range(1, 5), lambda x, after: after(x) + 0.04)
    y0 = vasicek_bond(5)[0] + 0.04 * sum(vasicek_bond(date)[0] for date in coupons)
    check(vasicek(5, events=coupons), y0, 1e-7)


def test_with_a_driver():
    """The driver pays the short rate on the principal, so the note stays at par."""
    check(vasicek(10, driver=lambda t, x, y, z: x + z**2), 1, 1e-7)


def test_with_jumps():
    """The rate is X itself, so a jump by j at time t multiplies Y by exp(-j (1 - t))."""
    problem = brownian(lambda x: 1.0, volatility=0.2, jumps=norm(0.1, 0.3).pdf)
    t, weights = closed.gauss([0, 1])
    exponent = 0.2**2 / 6 + np.expm1(-0.1 * t + (0.3 * t) ** 2 / 2) @ weights
    check(replace(problem, discount=lambda t, x: x), np.exp(exponent), 1e-6)


def on_another_clock(problem):
    """Every rate is multiplied by 1/2 + t, which keeps the length of the year and so Y0."""
    return replace(
        problem,
        drift=lambda t, x: problem.drift * (0.5 + t),
        volatility=lambda t, x: problem.volatility * np.sqrt(0.5 + t),
        discount=lambda t, x: problem.discount * (0.5 + t),
    )


@pytest.mark.slow
def test_with_an_obstacle():
    put = vanilla(100, -1)
    problem = stock(put, 0.05, 0.2, 1, obstacle=lambda t, x: put(np.exp(x)))
    y0 = peers.fixed_point(False, 100, Market(100, 0.05, 0.2), 1)
    check(on_another_clock(problem), y0, 1e-4, slack=1e-6)


def test_with_a_barrier_and_a_rebate():
    problem = stock(lambda spot: 0.0, 0.05, 0.2, 1, barriers=(None, np.log(115)), rebate=1)
    check(on_another_clock(problem), closed.one_touch(100, 115, 0.05, 0.2, 1), 1e-5)


@pytest.mark.slow
def test_in_a_coupled_system():
    """The drift vanishes on the solution, exp(-integral of the curve - (1 - t) / 2) cos x."""

    def drift(t, x, y, z):
        return y - np.exp(-0.6 * (1 - t) - 0.2 * (1 - t * t)) * np.cos(x)

    problem = FBSDE(np.cos, drift=drift, volatility=1, maturity=1, x0=0.4, discount=curve)
    check(problem, np.exp(-0.8) * np.cos(0.4), 1e-7)


@pytest.mark.parametrize(
    ("discount", "message"),
    [
        (lambda t, x: np.where(x > 0.5, np.nan, 0.0), "discount returned nan at"),
        (lambda t, x: np.zeros((2, len(x))), "discount returned shape"),
    ],
)
def test_a_bad_discount_is_named(discount, message):
    with pytest.raises(ValueError, match=message):
        solve(brownian(discount=discount))
