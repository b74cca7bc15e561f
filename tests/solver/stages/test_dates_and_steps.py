"""What happens to Y on a date, and the steps in time between the dates."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from staging import QUIET, equation_of, periods_of, profile_of

from bsde_cfft._adaptive.discretise.dates import Before
from bsde_cfft._adaptive.discretise.time_mesh import Grading, Period

pytestmark = QUIET
X = np.linspace(-3, 3, 25)
SPACINGS = [Period.steps_in_runs, Period.graded_steps]


def before(t, **parts):
    """Y just before t. Just after it, Y is x."""
    equation = equation_of(lambda x: x, **parts)
    later = None if t == equation.maturity else profile_of(t, np.array, np.linspace(-9, 9, 3))
    return Before(equation, t, equation.dates[t], later)


def coupon(x, after):
    return after(x) + 1


@pytest.mark.parametrize("is_early", [np.less, np.less_equal])
def test_y_meets_the_right_limit_of_an_obstacle_after_a_date_and_the_left_limit_before(is_early):
    y = before(
        0.5,
        events={0.5: coupon},
        obstacle=lambda t, x: -2.0 if is_early(t, 0.5) else -1.0,
        upper_obstacle=lambda t, x: 1.5 if is_early(t, 0.5) else 2.0,
    )
    assert_allclose(y.after(X), np.clip(X, -1, 2))
    assert_allclose(y(X), np.clip(np.clip(X, -1, 2) + 1, -2, 1.5))


@pytest.mark.parametrize("date", [0.0, 1.0])
def test_an_obstacle_is_not_read_before_zero_or_after_maturity(date):
    y = before(date, events={date: coupon}, obstacle=lambda t, x: 0.0 if 0 <= t <= 1 else np.nan)
    assert_allclose(y(X), np.maximum(X, 0) + 1)


def test_dates_that_differ_by_rounding_are_one_and_the_later_event_acts_first():
    y = before(0.3, events={0.3: lambda x, after: 2 * after(x), 0.1 + 0.2: coupon})
    assert list(y.equation.dates) == [0.0, 0.3, 1.0]
    assert_allclose(y(X), 2 * (X + 1))


def test_an_event_that_reads_past_a_barrier_gets_the_rebate():
    y = before(0.5, events={0.5: lambda x, after: after(x - 2)}, barriers=(-4.1, None), rebate=7.0)
    assert_allclose(y(X), np.where(X - 2 < -4.1, 7.0, X - 2))


def test_an_event_may_read_y_at_points_of_any_shape():
    y = before(0.5, events={0.5: lambda x, after: after(x[:, None] + [1, 3]).mean(1) + after(0.5)})
    assert_allclose(y(X), X + 2.5)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("seed", range(8))
def test_steps_tile_the_maturity_and_end_exactly_on_every_required_time(seed, spacing):
    rng = np.random.default_rng(seed)
    maturity, parts = 10 ** rng.uniform(-2, 2), 2 ** int(rng.integers(4))
    dates, keep, edges, restarts = (np.sort(rng.uniform(0, maturity, n)) for n in (3, 4, 2, 1))
    periods = periods_of(
        Grading(int(rng.integers(1, 9)), rng.choice([1.0, 1.8, 4.0])),
        maturity=maturity,
        events=dict.fromkeys(dates.tolist(), coupon),
        keep=keep,
        edges=edges,
        restarts=restarts,
    )
    stops = sorted([0.0, *dates, *restarts, maturity])
    assert [(each.start, each.end) for each in periods[::-1]] == list(pairwise(stops))
    assert {each.end for each in periods if each.events} == set(dates)
    t, dt = np.array([step for each in periods for step in spacing(each, parts)]).T
    assert (dt > 0).all()
    assert_allclose(t + dt, [maturity, *t[:-1]], rtol=0, atol=1e-14 * maturity)
    assert {*stops[:-1], *edges} <= set(t)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_twice_the_parts_keep_every_time_and_add_one_in_each_step(spacing):
    (period,) = periods_of(Grading(4, 2.0), keep=[0.3])
    coarse, fine = ([t for t, _ in spacing(period, parts)] for parts in (4, 8))
    assert_allclose(fine[1::2], coarse, atol=1e-14)


def test_graded_steps_are_even_in_the_root_of_the_time_to_maturity():
    (period,) = periods_of(Grading(4, 2.0))
    assert_allclose([1 - t for t, _ in period.graded_steps(3)], (np.arange(1, 13) / 12) ** 2)


def test_an_edge_that_is_a_date_but_for_rounding_adds_no_step():
    plain, edged = (
        periods_of(Grading(4, 2.0), events={0.3: coupon}, edges=times, restarts=times)
        for times in ([], [0.1 + 0.2])
    )
    assert edged == plain
