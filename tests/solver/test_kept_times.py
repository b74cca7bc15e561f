"""Kept times that differ only by rounding, and where Y is known at a kept time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsde_cfft import BSDE, solve


def around(t):
    return [np.nextafter(t, -1), t, np.nextafter(t, 2)]


@pytest.mark.parametrize("t", [0.0, 0.3, 0.5, 1.0])
@pytest.mark.parametrize(
    "parts",
    [
        {"obstacle": -2},
        {"obstacle": lambda t, x: -2.0 - (t < 0.5)},
        {"driver": lambda t, x, y, z: 0 * y, "events": {0.5: lambda x, after: after(x)}},
        {"x0": [0, 0], "events": {0.5: lambda x, after: after(x)}},
    ],
    ids=["an obstacle", "a break in t", "a date", "a plane"],
)
def test_times_an_ulp_apart_each_have_a_snapshot(parts, t):
    problem = BSDE(lambda x: np.cos(np.atleast_2d(x)[0]), volatility=1, maturity=1, **parts)
    history = solve(problem, 1e-2, keep_times=around(t)).history
    assert_allclose([each.t for each in history], around(t), rtol=0, atol=1e-15)
    for each in history:
        assert abs(each.y_at(problem.x0) - np.exp((t - 1) / 2)) < 1e-2


def test_a_snapshot_has_the_very_time_that_was_asked_for():
    times = np.union1d(np.linspace(0, 1, 11), [1e-17, 0.3, 0.6, 0.7])
    solution = solve(BSDE(np.cos, volatility=1, maturity=1, obstacle=-2), 1e-2, keep_times=times)
    assert [each.t for each in solution.history] == times.tolist()
    paths = solution.simulate(10, np.random.default_rng(0))
    assert_allclose(paths.y, np.cos(paths.x) * np.exp((times - 1) / 2), atol=1e-2)


def check_paths(terminal, driver, exact):
    problem = BSDE(terminal, driver=driver, volatility=1, maturity=1)
    solution = solve(problem, 1e-3, keep_times=np.linspace(0, 1, 5))
    paths = solution.simulate(2000, np.random.default_rng(0))
    assert_allclose(paths.y, exact(paths.t, paths.x), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("c", [4, -4, 10])
def test_paths_do_not_follow_the_drift_that_a_driver_adds(c):
    """Girsanov's theorem gives Y."""
    check_paths(
        np.cos, lambda t, x, y, z: c * z, lambda t, x: np.cos(x + c - c * t) * np.exp((t - 1) / 2)
    )


def test_nor_that_of_a_quadratic_driver():
    """The Cole-Hopf transform gives Y."""
    check_paths(lambda x: 5 * x, lambda t, x, y, z: z * z / 2, lambda t, x: 5 * x + 12.5 * (1 - t))


@pytest.mark.slow
def test_in_a_plane_later_times_are_reported_where_x_goes():
    parts = {"driver": lambda t, x, y, z: 4 * z[0], "obstacle": -2, "x0": [0, 0]}
    problem = BSDE(lambda x: np.cos(x[0]), volatility=1, maturity=1, **parts)
    (later,) = solve(problem, 3e-2, keep_times=[0.75]).history
    assert abs(later.y_at([0, 0]) - np.cos(1) * np.exp(-1 / 8)) < min(later.error, 0.05)
