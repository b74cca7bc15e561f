"""Events, barriers, two obstacles and jumps: alone, together, and where they are refused."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check, gallery
from scipy.stats import norm

from bsde_cfft import FBSDE, ConvergenceError, Grid, solve, solve_on_grid
from tests.families.case import stock, vanilla
from tests.references import closed
from tests.references.lattice import lattice

PUT = vanilla(100, -1)


def put(t, x):
    return PUT(np.exp(x))


def merton(j):
    return 0.5 * norm.pdf(j, -0.2, 0.3)


PARTS = {
    "nothing": {},
    "driver": {"driver": lambda t, x, y, z: 0.3 * np.abs(z)},
    "coefficients": {"volatility": lambda t, x: 0.2 + 0.05 * np.sin(5 * x + t)},
    "obstacle": {"obstacle": put},
    "upper_obstacle": {"upper_obstacle": 30.0},
    "barriers": {"barriers": (None, np.log(120)), "rebate": 1.0},
    "jumps": {"jumps": merton},
}


def with_part(name, **more):
    return stock(PUT, 0.05, 0.2, 1, **PARTS[name] | more)


@pytest.mark.slow
@pytest.mark.parametrize("name", PARTS)
def test_an_event_that_returns_after_changes_nothing(name):
    events = dict.fromkeys([0, 0.3, 0.5, 1], lambda x, after: after(x))
    plain = solve(with_part(name), 2e-4)
    check(with_part(name, events=events), plain.y0, 4e-4, plain.z0)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PARTS if name not in ("barriers", "jumps")])
def test_a_barrier_far_off_changes_nothing(name):
    check(
        with_part(name, barriers=(-3, 9), rebate=5),
        solve(with_part(name), 2e-4).y0,
        4e-4,
        slack=2e-4,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PARTS if name != "jumps"])
def test_each_part_under_a_ceiling_or_a_barrier(name):
    barrier, cell = np.log(120), np.log(1.2)
    more = {"barriers": (None, barrier), "rebate": lambda t, x: 2 * t, "upper_obstacle": 40.0}
    problem = with_part(
        name,
        **more
        | ({"obstacle": lambda t, x: np.minimum(put(t, x), 40)} if name == "obstacle" else {}),
    )
    answer = lattice(problem, 2e-3, barrier, sigma=0.25, cell=cell)
    check(problem, answer, 1e-3, slack=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nothing", "driver", "coefficients", "jumps"])
def test_european_bermudan_american(name):
    events = dict.fromkeys([0.25, 0.5, 0.75], lambda x, after: np.maximum(after(x), put(0, x)))
    values = [
        solve(with_part(name, **more), 1e-3).y0
        for more in ({}, {"events": events}, {"obstacle": put})
    ]
    assert (np.diff(values) > 2e-3).all()


def test_a_compound_option_and_a_coupon():
    def call_on_call(w):
        spot = 100 * np.exp(0.03 * 0.4 + 0.2 * 0.4**0.5 * w)
        return closed.option(spot, 100, 0.05, 0.2, 0.6)[0] - 6

    kink = np.interp(0, call_on_call(w := np.linspace(-1, 1, 20001)), w)
    answer = np.exp(-0.02) * closed.normal_mean(lambda w: np.maximum(call_on_call(w), 0), [kink])
    events = {0.4: lambda x, after: np.maximum(after(x) - 6, 0), 0.1: lambda x, after: after(x) + 2}
    check(stock(vanilla(100), 0.05, 0.2, 1, events=events), answer + 2 * np.exp(-0.005), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: 0 * z])
def test_a_barrier_watched_on_dates(driver):
    """A symmetric walk stays above its start for n steps with a chance of C(2n, n) / 4^n."""
    events = dict.fromkeys(np.arange(1, 6) / 5, lambda x, after: after(x) * (x > 0))
    check(brownian(lambda x: 1, events=events, driver=driver), 252 / 4**5, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("event", "y0"),
    [
        (lambda x, after: after(x + 30), 901),
        (lambda x, after: after(20 * x), 200.5),
        (lambda x, after: after(0.0), 0.5),
        (lambda x, after: after(x[:, None] + [-40, 40]).mean(axis=1), 1601),
        (lambda x, after: 1e5 * after(x), 1e5),
    ],
)
def test_an_event_may_read_far_away_and_magnify(event, y0):
    check(brownian(np.square, events={0.5: event}), y0, 1e-6)


def test_a_dividend_may_take_the_spot_to_zero():
    def drop(x, after):
        return after(np.log(np.maximum(np.exp(x) - 80, 0)))

    answer = closed.option(100, 80, 0, 0.3, 0.5)[0]
    check(stock(lambda spot: spot, 0, 0.3, 1, events={0.5: drop}), answer, 1e-4)


def test_a_kept_time_on_a_date_holds_y_just_before_it():
    events = dict.fromkeys([0, 0.3, 1], lambda x, after: after(x) + 1)
    s = solve(brownian(lambda x: x, events=events), keep_times=[0, 0.1 + 0.2, 0.6, 1])
    assert [now.y_at(0.25) for now in s.history] == pytest.approx([3.25, 2.25, 1.25, 1.25])
    assert ["just before its event" in repr(now) for now in s.history] == [True, True, False, True]
    assert (s.y0, s.z0) == pytest.approx((3, 1))
    assert pickle.loads(pickle.dumps(s)).history[1].y_at(0.25) == pytest.approx(2.25)


@pytest.mark.parametrize(("step", "y0"), [(-5, 1), (5, 6)])
def test_y_is_reflected_on_both_sides_of_a_date(step, y0):
    check(
        brownian(lambda x: 0, obstacle=1, events={0.5: lambda x, after: after(x) + step}), y0, 1e-6
    )


@pytest.mark.slow
def test_dates_cost_work_in_proportion_to_their_number():
    def solved(count):
        dates = np.arange(1, count) / count
        return solve(
            replace(
                gallery("Bermudan put"),
                events=dict.fromkeys(dates, lambda x, after: np.maximum(after(x), put(0, x))),
            )
        )

    few, many = solved(25), solved(250)
    assert (few.steps, many.steps) == (25, 250) and many.work < 15 * few.work
    assert 6.0428 < few.y0 < many.y0 < 6.0904


@pytest.mark.parametrize("x0", [1, 1.5])
@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: z * z])
def test_a_start_on_or_past_a_barrier_gives_the_rebate(x0, driver):
    s = solve(brownian(x0=x0, driver=driver, barriers=(None, 1), rebate=lambda t, x: 3 * x + t))
    assert (s.y0, s.z0) == (3 * x0, 0)


def test_the_cover_may_cross_a_barrier():
    s = solve(brownian(lambda x: x, barriers=(-0.5, 1), rebate=lambda t, x: x), cover=(-2, 3))
    assert s.y == pytest.approx(s.x, abs=1e-6)
    assert pickle.loads(pickle.dumps(s)).y_at([-2, 0.3, 1, 3]) == pytest.approx(
        [-2, 0.3, 1, 3], abs=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: 0 * z])
def test_a_rebate_at_two_barriers(driver):
    answer = 2 + closed.surviving_mean(lambda x: np.cos(x) - 2, -0.7, 1.1, 0.3, 1, 1)
    check(brownian(drift=0.3, driver=driver, barriers=(-0.7, 1.1), rebate=2), answer, 1e-7)


def test_the_mean_time_to_leave_a_narrow_interval():
    timed = brownian(
        lambda x: 0, driver=lambda t, x, y, z: 1, barriers=(-1, 1), x0=0.2, maturity=40
    )
    check(timed, 1 - 0.2**2, 1e-7)


def test_an_upper_obstacle_mirrors_a_lower_one():
    problem = stock(lambda s: -PUT(s), 0.05, 0.2, 1, upper_obstacle=lambda t, x: -put(t, x))
    check(problem, -6.0903706, 1e-4)


@pytest.mark.slow
def test_an_obstacle_may_be_infinite_where_it_is_not_in_force():
    problem = brownian(
        lambda x: 0, obstacle=lambda t, x: np.where((x >= 1) & (t < 0.5), 1, -np.inf)
    )
    check(problem, 2 * norm.cdf(-(2**0.5)), 1e-5)


@pytest.mark.parametrize(
    ("density", "cumulant"),
    [
        (lambda j: 2e3 * norm.pdf(j, 1e-3, 2e-3), 2e3 * (np.exp(1e-3j - 2e-6) - 1)),
        (lambda j: 1e-3 * norm.pdf(j, 40, 0.1), 1e-3 * (np.exp(40j - 0.005) - 1)),
        (lambda j: 2.0 * ((j > 1) & (j < 1.5)), 2 * (np.exp(1.5j) - np.exp(1j)) / 1j - 1),
        (
            lambda j: (j > 0) * np.exp(-50 * j) + (j < 0) * np.exp(3 * j),
            1 / (50 - 1j) + 1 / (3 + 1j) - 1 / 50 - 1 / 3,
        ),
        (lambda j: 1 / (1 + j * j) ** 3, np.pi / 8 * (7 / np.e - 3)),
        pytest.param(lambda j: 0 * j, 0, marks=pytest.mark.filterwarnings("ignore:jumps is 0")),
    ],
)
def test_densities_of_every_shape(density, cumulant):
    check(brownian(jumps=density), np.exp(cumulant - 0.5).real, 1e-7)


def under_jumps(payoff, sigma, rate, mean, deviation, **rest):
    drift = 0.05 - sigma**2 / 2 - rate * np.expm1(mean + deviation**2 / 2)
    rest |= {"drift": drift, "jumps": lambda j: rate * norm.pdf(j, mean, deviation)}
    return stock(payoff, 0.05, sigma, 1, **rest)


def test_jumps_that_dwarf_the_diffusion():
    answer = closed.merton_call(100, 100, 0.05, 0.02, 1, 1, 0, 1)
    check(under_jumps(vanilla(100), 0.02, 1, 0, 1), answer, 1e-7)


@pytest.mark.slow
def test_frequent_small_jumps_above_an_obstacle():
    """A call on a stock with no dividend is never exercised early."""
    law, call = (300, -0.001, 0.008), vanilla(100)
    problem = under_jumps(call, 0.2, *law, obstacle=lambda t, x: call(np.exp(x)))
    check(problem, closed.merton_call(100, 100, 0.05, 0.2, 1, *law), 1e-3)


@pytest.mark.slow
def test_jumps_away_from_an_edge():
    problem = brownian(
        lambda x: x, drift=lambda t, x: 0.02 - x, volatility=lambda t, x: 0.4 * np.sqrt(x), x0=0.03,
        jumps=lambda j: (j > 0) * 40 * np.exp(-20 * np.abs(j)),
    )  # fmt: skip
    check(problem, 0.12 - 0.09 / np.e, 1e-5)


@pytest.mark.slow
def test_a_coupled_problem_takes_the_same_keywords():
    more = PARTS["obstacle"] | {"events": {0.5: lambda x, after: after(x) + 1}}
    plain = with_part("barriers", **more)
    coupled = FBSDE(**vars(plain) | {"volatility": lambda t, x, y, z: 0.2 + 0 * z})
    check(coupled, solve(plain, 1e-4).y0, 1e-3, slack=1e-4)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"jumps": lambda j: norm.pdf(j) - 0.1}, ValueError, "jumps is negative"),
        (
            {"jumps": lambda j: np.exp(-np.abs(j)) / np.abs(j)},
            ValueError,
            "not integrable near j=0",
        ),
        ({"jumps": lambda j: 1.0}, ValueError, "not integrable far from j=0"),
        (
            {"jumps": lambda j: np.exp(-0.8 * np.abs(j)), "terminal": np.exp},
            ConvergenceError,
            "tail of jumps.*infinite",
        ),
        (
            {"jumps": lambda j: 1 / (1 + j * j) ** 2, "terminal": np.exp},
            ConvergenceError,
            "tail of jumps.*infinite",
        ),
        (
            {"jumps": lambda j: 1 / (1 + j * j), "terminal": np.square},
            ConvergenceError,
            "tail of jumps.*infinite",
        ),
        ({"events": dict.fromkeys(np.linspace(0, 1, 10**5))}, ValueError, "100000 dates, past"),
        ({"jumps": 0.1}, TypeError, "jumps=0.1 is not callable"),
        (
            {"jumps": merton, "barriers": (None, 1)},
            ValueError,
            "barriers=.*combined with jumps.*events",
        ),
        (
            {"jumps": merton, "volatility": lambda t, x: np.sqrt(x), "x0": 1},
            ValueError,
            "jumps can carry X past",
        ),
        ({"obstacle": 1, "upper_obstacle": 0}, ValueError, "obstacle=1 and upper_obstacle=0 cross"),
        (
            {"obstacle": lambda t, x: x, "upper_obstacle": 2},
            ValueError,
            "upper_obstacle=2 cross at t=.*x=2",
        ),
        ({"barriers": (1, -1)}, ValueError, r"barriers=\(1, -1\).*low < high"),
        ({"barriers": 1}, TypeError, "barriers=1 is not a pair"),
        ({"rebate": 1}, ValueError, "rebate=1.0 is paid only at a barrier"),
        (
            {"events": {2: lambda x, after: x}},
            ValueError,
            "events holds the date 2; pass dates between 0 and 1",
        ),
        ({"events": {0.5: lambda x: x}}, TypeError, r"events\[0.5\]=.*\(x, after\)"),
        ({"events": [0.5]}, TypeError, "events=.*not a mapping"),
        (
            {"events": {0.5: lambda x, after: np.log(x)}},
            ValueError,
            r"events\[0.5\] returned nan at x=",
        ),
        (
            {"events": {0.5: lambda x, after: np.max(after(x), 0)}},
            ValueError,
            r"events\[0.5\] is not pointwise",
        ),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        solve(brownian(**changes))


@pytest.mark.parametrize("name", ["events", "barriers", "jumps", "upper_obstacle"])
def test_none_is_ever_ignored(name):
    problem = stock(
        PUT, 0.05, 0.2, 1, **PARTS.get(name, {"events": {0.5: lambda x, after: after(x)}})
    )
    with pytest.raises(ValueError, match=f"has no {name}; call solve"):
        solve_on_grid(problem, Grid(4, 64), 10)
    if name == "upper_obstacle":
        s = solve(problem, 1e-2, keep_times=np.linspace(0, 1, 5))
        assert s.simulate(500, np.random.default_rng(0)).y.max() == pytest.approx(30, abs=1e-2)


@pytest.mark.slow
def test_a_peak_of_an_obstacle_counts_though_noise_hides_it_from_the_search():
    def peak(x):
        return np.maximum(1 - 30 * np.abs(x - 0.5), 0)

    noisy = brownian(lambda x: 0, obstacle=lambda t, x: peak(x) + 1e-5 * np.sin(1e7 * x))
    check(noisy, closed.first_passage(0.5, 0, 0, 1, 1), 6e-2)
