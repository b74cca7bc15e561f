"""The estimate of the error of Z0, and the tolerance on it."""

import pickle

import numpy as np
import pytest
from problems import brownian

from bsde_cfft import ConvergenceError, Grid, solve, solve_on_grid
from tests.families.case import stock, vanilla
from tests.families.second_order import power_utility
from tests.references import closed

SLACK = 1e-9  # every reference is at least this good
MATRIX, K = np.array([[1, 0], [0.3, 0.9]]), np.array([0.5, 1])


def down_and_out():
    def value(spot):
        return closed.down_and_out_call(spot, 100, 90, 0.05, 0.2, 1)

    step = 0.01
    delta = value(100 + step * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1] / (12 * step)
    return stock(vanilla(100), 0.05, 0.2, 1, barriers=(np.log(90), None)), 20 * delta


KNOWN = {
    "a wave": (brownian(np.sin, x0=0.3), np.cos(0.3) * np.exp(-0.5)),
    "a call": (stock(vanilla(105), 0.05, 0.2, 1), 20 * closed.option(100, 105, 0.05, 0.2, 1)[1]),
    "a short digital": (
        brownian(lambda x: 1.0 * (x > 0.05), maturity=0.01),
        10 * np.exp(-(0.5**2) / 2) / np.sqrt(2 * np.pi),
    ),
    "a quadratic driver": (
        brownian(np.tanh, driver=lambda t, x, y, z: z**2),
        closed.entropic(np.tanh, 2)[1],
    ),
    "mean reversion": (brownian(np.square, drift=lambda t, x: -x, x0=0.7), 1.4 * np.exp(-2)),
    "an event": (
        brownian(np.sin, events={0.5: lambda x, after: after(2 * x)}),
        2 * np.exp(-0.25 - 1),
    ),
    "a barrier": down_and_out(),
    "a second-order equation": power_utility(0.5, 0.3, 0.02, 2, 1)[::2],
    "two dimensions": (
        brownian(lambda x: np.sin(K @ x), volatility=MATRIX, x0=[0, 0]),
        K @ MATRIX * np.exp(-((K @ MATRIX) ** 2).sum() / 2),
    ),
    "a large second entry": (
        brownian(
            lambda x: x[0] + np.sin(8 * x[1]),
            drift=lambda t, x: -x,
            volatility=[0.01, 0.2],
            x0=[0, 0],
        ),
        np.exp(-1) * np.array([0.01, 1.6 * np.exp(1.6**2 * np.expm1(-2) / 4)]),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.parametrize("name", KNOWN)
def test_the_estimate_covers_the_true_error(name, tolerance):
    """It must also be of use, which an estimate as large as Z0 would not be."""
    problem, z0 = KNOWN[name]
    s = solve(problem, tolerance)
    assert np.abs(s.z0 - z0).max() <= s.z_error + SLACK
    assert s.z_error < min(1000 * tolerance, np.abs(z0).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_z_tolerance_is_met_when_the_tolerance_is_loose(name):
    problem, z0 = KNOWN[name]
    s = solve(problem, 0.1, z_tolerance=1e-6)
    assert np.abs(s.z0 - z0).max() <= 1e-6
    assert s.z_error <= 1e-6


@pytest.mark.slow
def test_the_tolerance_is_met_when_z_tolerance_is_loose():
    s = solve(KNOWN["a quadratic driver"][0], 1e-8, z_tolerance=0.1)
    assert s.y0 == pytest.approx(closed.entropic(np.tanh, 2)[0], abs=1e-8)


@pytest.mark.slow
def test_z_is_refined_only_on_request():
    problem, _ = KNOWN["a quadratic driver"]
    assert solve(problem, 1e-2).work < solve(problem, 1e-2, z_tolerance=1e-9).work


def held_kink():
    """Y is the concave obstacle itself, so Z jumps from 1 to -1 at x0."""
    return brownian(lambda x: -np.abs(x), obstacle=lambda t, x: -np.abs(x))


def test_the_estimate_is_large_where_z_has_no_value():
    s = solve(held_kink(), 1e-4)
    assert s.y0 == pytest.approx(0, abs=1e-4)
    assert s.z_error >= 0.5


def test_z_tolerance_is_refused_where_z_has_no_value():
    with pytest.raises(ConvergenceError, match="z_tolerance=0.001"):
        solve(held_kink(), 1e-4, z_tolerance=1e-3, max_work=5e6)


@pytest.mark.parametrize("z_tolerance", [0, -1e-3, np.nan, "tight"])
def test_a_z_tolerance_that_is_not_a_positive_number_is_refused(z_tolerance):
    with pytest.raises((TypeError, ValueError), match="z_tolerance="):
        solve(brownian(), z_tolerance=z_tolerance)


def test_solve_on_grid_makes_no_estimate():
    assert solve_on_grid(brownian(), Grid(10, 64), 10).z_error is None


def test_the_estimate_survives_pickling():
    s = solve(KNOWN["a quadratic driver"][0], 1e-4)
    assert pickle.loads(pickle.dumps(s)).z_error == s.z_error > 0
