"""The intervals on which Y lies on an obstacle."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from bsde_cfft import BSDE, Grid, solve, solve_on_grid
from tests.families.case import stock, vanilla
from tests.references.exercise import put_boundary


def put(x):
    return np.maximum(100 - np.exp(x), 0)


PUT = stock(vanilla(100, -1), 0.05, 0.2, 1, obstacle=lambda t, x: put(x))
BY_DIFFERENCES = replace(PUT, volatility=lambda t, x: 0.2 + 0 * x)
COVER = np.log([78, 100])


def test_the_reference_gives_the_published_boundary():
    assert put_boundary(100, 0.05, 0.2, 1, [0]) == pytest.approx(80.875, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [PUT, BY_DIFFERENCES])
def test_the_boundary_of_a_put(problem):
    ((low, high),) = solve(problem, 1e-5, cover=COVER).contact
    assert low == -np.inf and np.exp(high) == pytest.approx(80.875, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("rate, sigma", [(0.05, 0.2), (0.1, 0.45), (0.01, 0.15)])
def test_along_paths_it_is_as_good_at_later_times(rate, sigma):
    times = [0.3, 0.6, 0.9, 0.99, 0.998]
    problem = stock(vanilla(100, -1), rate, sigma, 1, obstacle=PUT.obstacle)
    history = solve(problem, 1e-5, keep_times=[*times, 1], along_paths=True).history
    found = np.exp([each.contact for each in history[:-1]])  # one interval at each time
    assert_allclose(found[:, 0, 1], put_boundary(100, rate, sigma, 1, times), atol=0.02)
    assert history[-1].contact == ((-np.inf, np.inf),)


def test_a_value_that_underflows_to_the_payoff_is_no_contact():
    """Without interest a put is never exercised, although far from the strike Y is the payoff."""
    problem = replace(PUT, discount=0.0, drift=-0.02)
    solution = solve(problem, 1e-2, keep_times=[0.99])
    assert solution.contact == solution.history[0].contact == ()


def test_a_peak_is_an_interval_of_no_width():
    def butterfly(x):
        return np.maximum(10 - np.abs(np.exp(x) - 105), 0)

    problem = replace(PUT, terminal=butterfly, obstacle=lambda t, x: butterfly(x))
    assert_allclose(np.exp(solve(problem, 1e-2).contact), [[105, 105]], atol=1e-5)


def test_both_obstacles_count():
    """The writer of this game option cancels at the strike alone (Kyprianou 2004)."""
    exercise, cancel = solve(replace(PUT, upper_obstacle=lambda t, x: put(x) + 2), 1e-2).contact
    assert exercise[0] == -np.inf and 81 < np.exp(exercise[1]) < 100
    assert_allclose(np.exp(cancel), 100, atol=1e-5)


def test_an_interval_ends_at_a_barrier():
    problem = replace(PUT, barriers=(np.log(75), None), rebate=25)
    assert_allclose(np.exp(solve(problem, 1e-3).contact), [[75, 80.875]], atol=0.03)


def test_on_a_date_it_is_that_of_y_just_before():
    """The event leaves Y = max(x, 0), which is known exactly."""
    parts = {"obstacle": 0.0, "events": {0.5: lambda x, after: x - 0.123}, "drift": -1.0}
    problem = BSDE(np.zeros_like, volatility=1, maturity=1, driver=lambda t, x, y, z: -1.0, **parts)
    ((low, high),) = solve(problem, 1e-2, keep_times=[0.5]).history[0].contact
    assert low == -np.inf and high == pytest.approx(0.123, abs=1e-3)


def test_where_there_is_none():
    assert solve(replace(PUT, obstacle=None)).contact == ()
    assert solve_on_grid(PUT, Grid(4, 64), 4).contact is None
    assert solve(BSDE(lambda x: x[0], volatility=1, maturity=1, x0=[0, 0]), 1e-2).contact is None


def test_it_is_pickled_and_plotted():
    solution = solve(PUT, 1e-2, cover=COVER, keep_times=[0.5])
    loaded = pickle.loads(pickle.dumps(solution))
    ends = [each.contact[0][1] for each in (solution, *solution.history)]
    assert [each.contact[0][1] for each in (loaded, *loaded.history)] == ends
    pyplot.close(figure := solution.plot())
    lines = figure.axes[0].lines
    assert [line.get_xdata()[0] for line in lines if line.get_marker() == "D"] == ends
