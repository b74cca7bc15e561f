"""Stochastic volatility, averages, obstacles and barriers in two and three dimensions."""

from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check
from scipy.integrate import quad
from scipy.special import ndtr

from bsde_cfft import ConvergenceError, solve
from tests.families import planes
from tests.families.case import stock, vanilla
from tests.references import closed
from tests.references.lattice import lattice

OPEN = (None, None)
DIMENSIONS = [2, pytest.param(3, marks=pytest.mark.slow)]
TOLERANCE = {2: 1e-5, 3: 1e-3}

# The rate, the maturity, v0, the speed, the mean, xi and rho; the value at the money; a tolerance.
HESTON_CALLS = {
    "calm and far from its mean": ((0, 1, 0.04, 3, 0.12, 0.04, 0), 12.2246322443, 1e-4),
    "calm": ((0, 1, 0.12, 3, 0.12, 0.04, 0.6), 13.767997958, 1e-4),
    "Fang and Oosterlee": ((0, 1, 0.0175, 1.5768, 0.0398, 0.5751, -0.5711), 5.785155434, 1e-4),
    "the default tolerance": ((0.03, 1, 0.0225, 2, 0.0225, 0.25, -0.5), 7.37983249615, 1e-6),
    "far from Feller's condition": ((0, 2, 0.04, 1, 0.04, 1, -0.7), 7.39800443573, 1e-3),
    "ten years": ((0, 10, 0.04, 0.5, 0.04, 1, -0.9), 13.08467014, 1e-2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HESTON_CALLS)
def test_heston_calls(name):
    """The references are Fourier integrals."""
    model, y0, tolerance = HESTON_CALLS[name]
    check(planes.heston(vanilla(100), *model), y0, tolerance, slack=1e-8)


def heston_put():
    """The usual test of American options under Heston's model, but with no early exercise."""
    return planes.heston(vanilla(10, -1), 0.1, 0.25, 0.0625, 5, 0.16, 0.9, 0.1, spot=10)


@pytest.mark.slow
def test_a_bermudan_put_under_heston():
    problem = heston_put()
    dates = np.linspace(0, 0.25, 31)[1:-1]
    events = dict.fromkeys(dates, lambda x, after: np.maximum(after(x), problem.terminal(x)))
    check(replace(problem, events=events), 0.51901, 1e-3, slack=1e-4)


@pytest.mark.slow
def test_an_american_put_under_heston():
    problem = heston_put()
    check(replace(problem, obstacle=lambda t, x: problem.terminal(x)), 0.52003, 2e-4, slack=5e-5)


@pytest.mark.slow
def test_a_down_and_out_call_under_heston():
    """With no rate and no correlation, it is the call less its image in the barrier."""
    barriers = [(np.log(85), None), OPEN]
    problem = planes.heston(vanilla(100), 0, 1, 0.04, 1.5, 0.05, 0.6, 0, barriers=barriers)
    check(problem, 6.83995799253, 1e-4, slack=1e-9)


@pytest.mark.slow
def test_sabr_absorbed_at_zero():
    check(planes.sabr_model(vanilla(0.5), 0.5, 2, 0.5, 0.4, 0.5, 0), 0.1938367, 1e-5)


@pytest.mark.slow
def test_normal_sabr():
    check(planes.sabr_model(vanilla(0.03, -1), 0.03, 5, 0.007, 0.5, 0, -0.3), 0.0067768, 1e-6)


@pytest.mark.slow
def test_an_arithmetic_asian_call():
    """The average has no diffusion."""
    check(planes.arithmetic_asian(2, 2, 0.05, 0.5, 1), 0.246416, 1e-3)


@pytest.mark.slow
def test_a_volatility_that_vanishes_away_from_zero():
    problem = brownian(
        lambda x: x.prod(axis=0),
        drift=lambda t, x: [0, 0.4 - x[1]],
        volatility=lambda t, x: [[0.2, 0], [0, 0.2 * np.sqrt(x[1] - 1 / 3)]],
        x0=[1, 0.35],
    )
    check(problem, 0.4 - 0.05 * np.exp(-1), 1e-6)


def geometric_put():
    """An American put on the geometric mean of two stocks, which is worth 7.010177."""
    return planes.geometric_put(100, 0.05, planes.correlated([0.2, 0.3], 0.5), 1).problem


@pytest.mark.slow
def test_an_obstacle():
    check(geometric_put(), 7.010177, 1e-3)


@pytest.mark.slow
def test_an_obstacle_in_three_dimensions():
    problem, y0, _ = planes.geometric_put(100, 0.05, np.diag([0.2, 0.3, 0.25]), 1)
    check(problem, y0, 2e-2, slack=1e-5)


@pytest.mark.slow
def test_an_upper_obstacle_with_a_driver():
    put = geometric_put()
    short = replace(
        put,
        terminal=lambda x: -put.terminal(x),
        obstacle=None,
        upper_obstacle=lambda t, x: -put.terminal(x),
        discount=0.0,
        driver=lambda t, x, y, z: -0.05 * y,
    )
    check(short, -7.010177, 3e-3)


@pytest.mark.slow
def test_an_obstacle_that_jumps_on_the_date_of_an_event():
    """A coupon is paid whether or not the put is exercised, so it adds its present value."""
    put = geometric_put()
    problem = replace(
        put,
        events={0.4: lambda x, after: after(x) + 3},
        obstacle=lambda t, x: put.terminal(x) + 3 * np.exp(-0.05 * (0.4 - t)) * (t < 0.4),
    )
    check(problem, 7.010177 + 3 * np.exp(-0.05 * 0.4), 3e-3, slack=1e-6)


@pytest.mark.slow
def test_two_obstacles_that_both_bind():
    """Everything depends on one direction, along which X is a standard Brownian motion."""
    direction, bounds = np.array([0.6, 0.8]), {"obstacle": -0.3, "upper_obstacle": 0.5}
    line = brownian(lambda x: 0.0, driver=lambda t, x, y, z: 3 * np.sin(x), **bounds)
    plane = replace(line, driver=lambda t, x, y, z: 3 * np.sin(direction @ x), x0=[0, 0])
    check(plane, lattice(line, 2e-4, 0.0), 2e-3, slack=2e-4)


@pytest.mark.slow
def test_an_obstacle_with_a_barrier():
    """An up-and-out American put is multiplied by an independent martingale that starts at 1."""
    put, high = vanilla(100, -1), np.log(115)
    line = stock(put, 0.05, 0.2, 1, obstacle=lambda t, x: put(np.exp(x)), barriers=(None, high))

    def payoff(x):
        return put(np.exp(x[0])) * np.exp(x[1])

    plane = brownian(
        payoff,
        drift=[line.drift, -(0.3**2) / 2],
        volatility=[0.2, 0.3],
        x0=[line.x0, 0],
        discount=0.05,
        obstacle=lambda t, x: payoff(x),
        barriers=[(None, high), OPEN],
    )
    check(plane, lattice(line, 1e-3, high, cell=np.log(1.15)), 5e-3, slack=1e-3)


def in_a_cube(d):
    """The terminal is the first eigenfunction of the cube. Return the problem and its Y0."""
    x0 = np.array([0.3, -0.8, 0.5][:d])
    barriers = [(-np.pi / 2, np.pi / 2)] * d
    problem = brownian(lambda x: np.cos(x).prod(axis=0), x0=x0, barriers=barriers)
    return problem, np.cos(x0).prod() * np.exp(-d / 2)


@pytest.mark.parametrize("d", DIMENSIONS)
def test_exit_from_a_cube(d):
    problem, y0 = in_a_cube(d)
    check(problem, y0, TOLERANCE[d] / 10, -y0 * np.tan(problem.x0))


@pytest.mark.slow
@pytest.mark.parametrize("d", DIMENSIONS)
def test_barriers_with_a_rebate_and_a_quadratic_driver(d):
    """By the Cole-Hopf transform, exp(Y) solves the problem that has no driver."""
    linear, y0 = in_a_cube(d)
    problem = replace(
        linear,
        terminal=lambda x: np.log(2 + linear.terminal(x)),
        driver=lambda t, x, y, z: (z**2).sum(axis=0) / 2,
        rebate=np.log(2),
    )
    check(problem, np.log(2 + y0), TOLERANCE[d])


@pytest.mark.slow
@pytest.mark.parametrize("d", DIMENSIONS)
def test_barriers_with_an_event(d):
    problem, y0 = in_a_cube(d)
    events = {0.4: lambda x, after: 2 * after(-x) + problem.terminal(x)}
    check(replace(problem, events=events), y0 * (2 + np.exp(0.6 * d / 2)), TOLERANCE[d])


@pytest.mark.slow
@pytest.mark.parametrize("d", DIMENSIONS)
def test_a_rebate_that_depends_on_time_and_place(d):
    """The rebate is a solution of the equation, so Y equals it inside the barriers.

    The terminal departs from it beyond them, so that ignoring a barrier changes Y0.
    """
    matrix = np.array([[1, 0, 0], [0.4, 0.8, 0], [-0.2, 0.1, 0.6]])[:d, :d]
    k, barriers = np.array([1, -0.5, 0.7])[:d], [(-0.6, 1), (None, 0.8), OPEN][:d]

    def exact(t, x):
        return np.exp(-((k @ matrix) ** 2).sum() / 2 * (1 - t)) * np.cos(k @ x)

    problem = brownian(
        lambda x: exact(1, x) + np.maximum(x[0] - 1, 0) ** 3 + np.maximum(x[1] - 0.8, 0) ** 3,
        volatility=matrix,
        x0=np.zeros(d),
        barriers=barriers,
        rebate=exact,
    )
    check(problem, exact(0, np.zeros(d)), TOLERANCE[d])


def test_a_rebate_that_the_terminal_does_not_meet():
    """1 is paid when the second coordinate first reaches its barrier."""
    problem = brownian(
        lambda x: 0.0,
        drift=[0, 0.2],
        volatility=planes.correlated([1, 0.5], 0.6),
        x0=[0, 0],
        discount=0.05,
        barriers=[OPEN, (None, 0.7)],
        rebate=1.0,
    )
    check(problem, closed.first_passage(0.7, 0.2, 0.05, 0.5, 1), 1e-4)


@pytest.mark.parametrize("x0", [[1, 0.2], [1.5, 0.2], [0.3, -4], [2, -2], [0, 0.5, 7]])
def test_a_start_on_or_past_a_barrier_gives_the_rebate(x0):
    barriers = [(-1, 1)] * len(x0)
    s = solve(brownian(lambda x: 9.0, x0=x0, barriers=barriers, rebate=lambda t, x: x[0] - x[1]))
    assert s.y0 == x0[0] - x0[1]
    assert s.z0.tolist() == [0] * len(x0)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (3, "obstacle=3 and upper_obstacle=2 cross"),
        (lambda t, x: x[1], "upper_obstacle=2 cross at t=.*x="),
    ],
)
def test_obstacles_that_cross_are_refused(d, obstacle, message):
    with pytest.raises(ValueError, match=message):
        solve(brownian(lambda x: 0.0, x0=[0] * d, obstacle=obstacle, upper_obstacle=2), 1e-2)


@pytest.mark.parametrize(
    ("d", "barriers"), [(2, (-1, 1)), (2, [(-1, 1)]), (2, [(-1, 1)] * 3), (3, [(-1, 1), OPEN])]
)
def test_a_wrong_number_of_barrier_pairs_is_refused(d, barriers):
    with pytest.raises(ValueError, match=f"barriers=.*one pair for each of the {d} coordinates"):
        brownian(x0=[0] * d, barriers=barriers)


def test_barriers_in_the_wrong_order_are_refused():
    with pytest.raises(ValueError, match=r"barriers.*\(1, -1\).*low < high"):
        brownian(x0=[0, 0], barriers=[OPEN, (1, -1)])


@pytest.mark.parametrize("barrier", [0, 10])
def test_a_barrier_that_is_never_reached_leaves_the_nodes_alone(barrier):
    s = solve(brownian(lambda x: np.cos(x[0]), x0=[50, 50], barriers=[(barrier, None), OPEN]), 1e-4)
    assert s.y == pytest.approx(np.cos(s.x[0]) * np.exp(-0.5), abs=1e-4)
    assert s.y_at([49.5, 50]) == pytest.approx(np.cos(49.5) * np.exp(-0.5), abs=1e-4)


@pytest.mark.slow
def test_a_bermudan_put_on_the_geometric_mean_of_three():
    """The mean of three independent log-prices is one with a third of the variance."""

    def put(x):
        return np.maximum(100 - np.exp(x.mean(axis=0)), 0)

    dates, sigma = np.arange(1, 13) / 12, 0.3 / 3**0.5
    problem = brownian(
        put,
        drift=0.05 - sigma**2 / 2,
        volatility=0.3,
        x0=np.log([100] * 3),
        discount=0.05,
        events=dict.fromkeys(dates[:-1], lambda x, after: np.maximum(after(x), put(x))),
    )
    check(problem, closed.bermudan_put(100, 100, 0.05, sigma, dates), 1e-2, max_work=5e7)


@pytest.mark.slow
@pytest.mark.parametrize("is_log", [False, True])
def test_a_digital_under_heston(is_log):
    """The reference is a Fourier integral. Uneven cells beside the strike would misplace it."""
    loadings = np.array([[1, 0], [-0.5 * 0.51, 0.75**0.5 * 0.51]])[..., None]

    def scale(x):
        return np.array([1 + 0 * x[0] if is_log else x[0], 1 + 0 * x[0]])

    to_state = np.log if is_log else float
    problem = brownian(
        lambda x: 1.0 * (x[0] > to_state(114)),
        drift=lambda t, x: scale(x) * [0.05 - is_log * x[1] / 2, 1.14 * (0.07 - x[1])],
        volatility=lambda t, x: scale(x)[:, None] * loadings * np.sqrt(x[1]),
        maturity=2,
        x0=[to_state(100), 0.02],
        discount=0.05,
    )
    check(problem, 0.418952487, 1e-5)


def three_halves(xi, rho, terminal):
    loadings = [rho * xi, xi * (1 - rho**2) ** 0.5]
    return brownian(
        terminal,
        drift=lambda t, x: [-x[1] / 2, 22.84 * x[1] * (0.218 - x[1])],
        volatility=lambda t, x: [[np.sqrt(x[1]), 0], [each * x[1] ** 1.5 for each in loadings]],
        maturity=0.5,
        x0=[np.log(100), 0.06],
    )


@pytest.mark.slow
def test_the_three_halves_model_whose_variance_never_reaches_zero():
    """The reference is from the characteristic function of the model."""
    check(three_halves(5, 0, lambda x: vanilla(100)(np.exp(x[0]))), 8.981312, 1e-3)


@pytest.mark.slow
def test_a_correlation_near_one_on_very_uneven_nodes():
    """By put-call parity, a call and a put at the money are worth the same."""
    call, put = (
        solve(three_halves(8.56, -0.99, lambda x, s=side: vanilla(100, s)(np.exp(x[0]))), 3e-3).y0
        for side in (1, -1)
    )
    assert call == pytest.approx(put, abs=6e-3)


@pytest.mark.slow
def test_a_driver_that_jumps_along_one_coordinate():
    """Y0 is the expected time that the first coordinate spends above 0.3."""
    problem = brownian(lambda x: 0, driver=lambda t, x, y, z: 1.0 * (x[0] > 0.3), x0=[0, 0])
    check(problem, quad(lambda t: ndtr(-0.3 / t**0.5), 0, 1)[0], 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_a_volatility_that_jumps_along_one_coordinate(ratio):
    """X[0] is an oscillating Brownian motion, which is half-normal on each side of zero."""
    problem = brownian(
        lambda x: x[0] ** 3,
        volatility=lambda t, x: [[np.where(x[0] > 0, ratio, 1.0), 0], [0.3, 1]],
        x0=[0, 0],
    )
    above = 1 / (1 + ratio)
    check(problem, (above * ratio**3 - (1 - above)) * 2 * (2 / np.pi) ** 0.5, 1e-4, max_work=3e7)


@pytest.mark.slow
def test_an_event_may_mix_numbers_and_arrays_in_what_it_reads():
    problem = brownian(
        lambda x: (x**2).sum(axis=0), x0=[0, 0], events={0.5: lambda x, after: after([x[0], 0.0])}
    )
    check(problem, 1.5, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("column", [[[0.2], [0.3]], lambda t, x: [[0.2], [0.3]]])
def test_a_column_as_the_volatility_is_ambiguous(column):
    with pytest.warns(UserWarning, match=r"volatility has shape \(2, 1\).*diagonal"):
        solve(brownian(lambda x: x[0], volatility=column, x0=[0, 0]), 1e-3)
    shared = brownian(lambda x: (x[0] - x[1]) ** 2, volatility=[[0.2, 0], [0.3, 0]], x0=[0, 0])
    check(shared, 0.01, 1e-5)


def one_touch(level, slant=0.0, side=1, **rest):
    matrix = planes.correlated([0.2, 0.3], 0.4)
    return planes.one_touch_of_a_sum(np.array([1, slant]), level, 0.05, matrix, 1, side, **rest)[:2]


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("level", [0.11, 0.13, 0.17])
def test_an_obstacle_that_jumps_binds_on_the_jump(level, side):
    check(*one_touch(level, side=side), 1e-3, max_work=2e7)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0, 1e-5])
def test_an_obstacle_that_jumps_beside_a_kink_of_the_volatility(gap):
    def volatility(t, x):
        return [[0.2 + 0.1 * np.clip(x[0] - 0.11 - gap, 0, 1), 0], [0, 0.3]]

    check(*one_touch(0.11, volatility=volatility), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [{"slant": 0.005}, {"barriers": [(None, 0.123), OPEN], "rebate": 1.0}],
    ids=["slightly aslant", "beside a barrier"],
)
def test_the_estimate_covers_a_jump_of_an_obstacle_that_has_no_nodes(changes):
    """Coarse trials all hold Y at about the same wrong place, so their differences are small."""
    problem, y0 = one_touch(0.12, **changes)
    with pytest.raises(ConvergenceError, match="obstacle") as refusal:
        solve(problem, 2e-3, max_work=5e7)
    best = refusal.value.solution
    assert 2e-3 < abs(best.y0 - y0) <= best.error


@pytest.mark.slow
def test_an_american_put_on_the_larger_of_two_in_either_coordinates():
    """Its kink is aslant in the logs of the stocks, and square to an axis in their difference."""
    matrix = planes.correlated([0.2, 0.3], 0.3)

    def stated(change):
        def put(x):
            return np.maximum(100 - np.exp(np.linalg.solve(change, x).max(axis=0)), 0)

        return brownian(
            put,
            obstacle=lambda t, x: put(x),
            drift=change @ [0.03, 0.005],
            volatility=change @ matrix,
            x0=change @ np.log([110, 100]),
            discount=0.05,
        )

    square = solve(stated(np.array([[1, -1], [0.75, 0.25]])), 3e-3)
    check(stated(np.eye(2)), square.y0, 0.1, slack=square.error)


@pytest.mark.slow
def test_an_obstacle_with_a_jump_that_is_in_force_only_briefly():
    """Y0 is the chance that X[0] is above 0.65 at some time between 0.3 and 0.35."""

    def given_start(x):
        return np.exp(-(x**2) / 0.6) / (0.6 * np.pi) ** 0.5 * 2 * ndtr((x - 0.65) / 0.05**0.5)

    problem = brownian(
        lambda x: 0 * x[0], obstacle=lambda t, x: 1.0 * (x[0] > 0.65) * (0.3 < t < 0.35), x0=[0, 0]
    )
    check(problem, ndtr(-0.65 / 0.3**0.5) + quad(given_start, -3, 0.65)[0], 5e-4)
