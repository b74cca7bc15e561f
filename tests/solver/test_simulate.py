"""Paths through jumps, barriers and dimensions, and the reflecting process along them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import norm

from bsde_cfft import BSDE, SecondOrderBSDE, solve
from bsde_cfft.gallery import GALLERY
from tests.families.case import stock, vanilla


def put(x):
    return np.maximum(100 - np.exp(x), 0)


def american(payoff=put, **more):
    problem = stock(vanilla(100, -1), 0.05, 0.2, 1)
    return replace(problem, **{"terminal": payoff, "obstacle": lambda t, x: payoff(x)} | more)


def simulated(problem, tolerance, steps, paths, **options):
    times = np.linspace(0, problem.maturity, steps + 1)
    solution = solve(problem, tolerance, keep_times=times, **options)
    return solution, solution.simulate(paths, np.random.default_rng(1))


def assert_mean(samples, expected, bias=0.0):
    assert abs(samples.mean() - expected) < 4 * samples.std() / len(samples) ** 0.5 + bias


def residual(problem, paths):
    """The root mean square of what the discrete BSDE leaves over, from 0 to maturity."""
    p, d = paths, np.size(problem.x0)
    f = np.array(
        [problem.driver(t, p.x[..., i], p.y[:, i], p.z[..., i]) for i, t in enumerate(p.t)]
    )
    noise = (p.z[..., :-1] * np.diff(p.w)).reshape(d, len(p.y), -1).sum(axis=(0, 2))
    left = p.y[:, -1] - p.y[:, 0] + np.diff(p.t) @ f[:-1] + p.k[:, -1] - noise
    return np.sqrt(np.mean(left**2))


PLANE = {"volatility": [[0.28, 0], [0, 0.28]], "x0": np.log([100, 100])}
REFLECTED = {
    "a put": american(),
    "a peak": american(lambda x: np.maximum(10 - np.abs(np.exp(x) - 105), 0)),
    "a jump in x": american(lambda x: 5.0 * (x > np.log(110))),
    "a jump in t": american(obstacle=lambda t, x: put(x) if t < 0.555 else -np.inf),
    "two obstacles": american(upper_obstacle=lambda t, x: put(x) + 5, x0=np.log(104)),
    "coupons": american(events=dict.fromkeys([0.5, 0.733], lambda x, after: after(x) + 0.1)),
    "jumps of X": american(jumps=lambda j: norm.pdf(j, -0.05, 0.1), drift=0.07),
    "a barrier": american(barriers=(None, np.log(115))),
    "a plane": american(lambda x: put(x.mean(axis=0)), **PLANE),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFLECTED)
def test_the_mean_of_the_discounted_dk_is_the_early_exercise_premium(name):
    problem = REFLECTED[name]
    solution, paths = simulated(problem, 3e-3, 100, 3000 if name == "a plane" else 30_000)
    premium = solution.y0 - solve(replace(problem, obstacle=None, upper_obstacle=None), 1e-3).y0
    gains = np.diff(paths.k)
    assert_mean(gains @ np.exp(-0.05 * paths.t[:-1]), premium, bias=0.02 * abs(premium))
    assert not paths.k[:, 0].any()
    assert (gains.min() < 0) == (name == "two obstacles")


def test_k_grows_only_near_the_obstacle():
    solution, paths = simulated(american(), 1e-2, 20, 2000)
    boundary = np.array([each.contact[0][1] for each in solution.history[:-1]])
    is_far = paths.x[:, :-1] > boundary + 4.5 * 0.2 * 0.05**0.5
    assert is_far.any() and not np.diff(paths.k)[is_far].any()
    # Where the put is exercised, the holder gains the interest on the strike.
    is_deep = paths.x[:, :-1] < boundary - 3 * 0.2 * 0.05**0.5
    assert_allclose(np.diff(paths.k)[is_deep], 5 * 0.05, rtol=0.02)


@pytest.mark.parametrize("obstacle", [None, -2.0])
def test_k_is_zero_if_no_obstacle_binds_however_long_the_steps(obstacle):
    parts = {"driver": lambda t, x, y, z: np.sin(3 * y) - z, "obstacle": obstacle}
    _, paths = simulated(BSDE(np.cos, volatility=1, maturity=1, **parts), 1e-2, 2, 100)
    assert paths.k.shape == (100, 3) and not paths.k.any()


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_residual_has_order_one_half(d):
    """In one dimension there is an obstacle, without whose K the residual would stall."""
    problem = american(driver=lambda t, x, y, z: -0.3 * y, discount=0.0, drift=0.28)
    if d > 1:
        parts = {"volatility": np.tril(np.ones((d, d))) / 2, "x0": np.zeros(d), "maturity": 1}
        problem = BSDE(lambda x: np.cos(x.sum(0) / d), driver=lambda t, x, y, z: z[0] / 2, **parts)
    found = [residual(problem, simulated(problem, 3e-3, n, 500)[1]) for n in (6, 24)]
    assert np.log(found[0] / found[1]) / np.log(4) == pytest.approx(0.5, abs=0.13)


def test_a_path_stops_at_a_barrier_that_it_crosses_between_kept_times():
    problem = BSDE(
        np.zeros_like, volatility=1, maturity=1, barriers=(None, 1), rebate=lambda t, x: t
    )
    _, paths = simulated(problem, 1e-2, 2, 40_000)
    is_stopped = paths.x == 1
    assert paths.x.max() == 1 and (is_stopped[:, 1] <= is_stopped[:, 2]).all()
    for i in (1, 2):  # by the reflection principle
        assert_mean(is_stopped[:, i], 2 * ndtr(-(paths.t[i] ** -0.5)))
    assert (paths.y[is_stopped[:, 1], 1:] == 0.5).all() and not paths.z[is_stopped].any()


def test_a_start_past_a_barrier_stays_there():
    problem = BSDE(np.cos, volatility=1, maturity=1, x0=2, barriers=(None, 1), rebate=3)
    _, paths = simulated(problem, 1e-2, 2, 5)
    assert (paths.x == 2).all() and (paths.y == 3).all()


JUMPS = {"jumps": lambda j: 3 * norm.pdf(j, -0.1, 0.15), "drift": 0.28}
LINEAR = {
    "jumps": american(obstacle=None, **JUMPS),
    "two barriers": american(obstacle=None, barriers=np.log([75, 120])),
    "a barrier in a plane": american(
        lambda x: put(x[1]), obstacle=None, barriers=[(np.log(85), None), (None, None)], **PLANE
    ),
    "Heston": GALLERY["Heston call"].problem,
    "three dimensions": BSDE(
        lambda x: np.cos(x.sum(axis=0) / 2), volatility=1, maturity=1, x0=[0, 0, 1], discount=0.05
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINEAR)
def test_the_mean_discounted_payoff_is_y0(name):
    problem = LINEAR[name]
    steps, paths = (20, 20_000) if name == "Heston" else (4, 20_000)
    solution, found = simulated(problem, 1e-2, steps, paths, along_paths=True)
    assert_mean(found.y[:, -1] * np.exp(-0.05), solution.y0, bias=0.01)
    assert (
        found.x.shape == found.z.shape == found.w.shape == (*np.shape(problem.x0), paths, steps + 1)
    )


def test_a_second_order_bsde_follows_its_own_volatility():
    def driver(t, x, y, z, gamma):
        return 1.5 * np.maximum(gamma, 0)

    problem = SecondOrderBSDE(np.square, driver=driver, volatility=1, maturity=1)
    _, paths = simulated(problem, 1e-3, 2, 50)
    assert_allclose(paths.x, paths.w, atol=1e-14)
    assert_allclose(paths.y, paths.x**2 + 4 * (1 - paths.t), atol=1e-2)


@pytest.mark.parametrize("x0", [0.0, [0.0, 0.0]])
def test_events_must_leave_x_where_it_is(x0):
    def with_event(event):
        terminal, events = lambda x: np.atleast_2d(x)[0], {0.3: event}
        return simulated(BSDE(terminal, volatility=1, maturity=1, x0=x0, events=events), 1e-2, 2, 9)

    _, paths = with_event(lambda x, after: after(x) + 1)
    assert_allclose(paths.y, paths.x.reshape(-1, 9, 3)[0] + [1, 0, 0], atol=1e-2)
    with pytest.raises(ValueError, match=r"through events\[0.3\], which moves it"):
        with_event(lambda x, after: after(x - 0.1))


def wave(x):
    return np.cos(x[0] + x[1] / 2)


def test_a_long_euler_step_that_takes_a_spot_to_zero_is_refused_with_a_remedy():
    problem = BSDE(np.sqrt, volatility=lambda t, x: 0.5 * x, maturity=1, x0=100)
    with pytest.raises(ValueError, match="A path left .*closer keep_times"):
        simulated(problem, 1e-5, 2, 5000, along_paths=True)
    _, paths = simulated(problem, 1e-5, 20, 5000, along_paths=True)
    assert_allclose(paths.y, np.sqrt(paths.x) * np.exp((paths.t - 1) / 32), atol=1e-4)
