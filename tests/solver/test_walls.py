"""Reflecting walls, alone and with each other feature."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from bsde_cfft import BSDE, Grid, solve, solve_on_grid
from tests.families import walls
from tests.references import closed, systems

WAVE = BSDE(np.cos, volatility=1, maturity=1, x0=0.4, walls=(0, np.pi))
RNG = np.random.default_rng(3)


def test_a_lookback_put():
    found = solve(walls.lookback_put(1.1, 0.05, 0.3, 1), 1e-7).y0
    assert found == pytest.approx(systems.lookback_put(1.1, 0.05, 0.3, 1), abs=1e-7)


@pytest.mark.parametrize("x0", [1, 3])
def test_dividends_until_ruin(x0):
    ends = {"barriers": (0, None), "walls": (None, 3), "wall_driver": 1.0}
    problem = BSDE(
        np.zeros_like, drift=0.5, volatility=1, discount=0.1, maturity=250, x0=x0, **ends
    )
    assert solve(problem).y0 == pytest.approx(
        systems.dividends_until_ruin(x0, 3, 0.5, 1, 0.1), abs=1e-6
    )


def test_newtons_law_of_cooling():
    k = 1.2
    problem = replace(
        WAVE,
        terminal=lambda x: np.cos(k * x),
        x0=1,
        walls=(-1, 1),
        wall_driver=lambda t, x, y: -k * np.tan(k) * y,
    )
    solution = solve(problem, 1e-7, z_tolerance=1e-5)
    assert solution.y0 == pytest.approx(np.exp(-k * k / 2) * np.cos(k), abs=1e-7)
    assert solution.z0 == pytest.approx(-k * np.exp(-k * k / 2) * np.sin(k), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", walls.KINDS)
@pytest.mark.parametrize("ends", [["wall", "barrier"], ["", "wall"]])
def test_every_class_of_problem(kind, ends):
    problem, u, z = walls.chosen_problem(np.random.default_rng(5), kind, ends)
    solution = solve(problem, 1e-3, keep_times=[0.5], along_paths=True)
    assert abs(solution.y0 - u(0, problem.x0)) <= solution.error
    assert abs(solution.z0 - z(0, problem.x0)) <= solution.z_error
    wall = problem.walls[ends.index("wall")]
    assert solution.history[0].y_at(wall) == pytest.approx(u(0.5, wall), abs=3e-3)


def bump(x):
    return np.maximum(1 - np.abs(np.abs(x) - 1), 0)


EVEN = {
    "an obstacle": {"obstacle": lambda t, x: bump(x) - 0.2, "discount": 0.5},
    "an obstacle that binds at the wall": {"upper_obstacle": lambda t, x: 0.1 + x * x},
    "exercise dates": {"events": {0.5: lambda x, after: np.maximum(after(x), bump(x))}},
    "a drift to the wall": {"drift": lambda t, x: -5 * np.sign(x) * (1 + t)},
    "a drift from it": {"drift": lambda t, x: 2 * np.tanh(3 * x)},
    "a volatility": {"volatility": lambda t, x: 0.5 + x * x / (1 + x * x)},
    "kinks": {"kinks": [-2, -1, 0, 1, 2]},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EVEN)
@pytest.mark.parametrize("side", [1, -1])
def test_a_wall_is_a_mirror(name, side):
    whole = BSDE(bump, **{"volatility": 1, "maturity": 1, "x0": 0.3 * side} | EVEN[name])
    half = replace(whole, walls=(0, None)[::side])
    assert solve(half, 1e-4).y0 == pytest.approx(solve(whole, 1e-4).y0, abs=2e-4)


def test_a_wall_that_x_does_not_reach_changes_nothing():
    problem = replace(WAVE, walls=(-40, None), wall_driver=5.0)
    assert solve(problem, 1e-9).y0 == pytest.approx(np.cos(0.4) * np.exp(-0.5), abs=1e-9)


def test_no_function_is_called_past_a_wall():
    def checked(value):
        def function(*arguments):
            x = arguments[len(arguments) > 1]
            assert x.min() >= 0 and x.max() <= np.pi
            return value(x)

        return function

    def on_a_wall(t, x, y):
        assert np.isin(x, [0, np.pi]).all()
        return 0 * y

    parts = dict.fromkeys(("drift", "driver", "discount"), checked(np.zeros_like))
    parts |= {"volatility": checked(np.ones_like), "obstacle": checked(lambda x: -2 - x)}
    problem = replace(WAVE, terminal=checked(np.cos), wall_driver=on_a_wall, **parts)
    solution = solve(problem, 1e-3, keep_times=[0, 0.5, 1])
    paths = solution.simulate(50, RNG)
    assert_allclose(paths.y, np.cos(paths.x) * np.exp((paths.t - 1) / 2), atol=3e-3)


@pytest.mark.slow
def test_a_brief_pulse_of_the_wall_driver_is_seen():
    """From the wall, the mean local time by t is sqrt(2 t / pi)."""
    problem = BSDE(
        np.zeros_like,
        volatility=1,
        maturity=1,
        walls=(0, None),
        wall_driver=lambda t, x, y: 100.0 * (0.7 < t < 0.702),
    )
    expected = 100 * (2 / np.pi) ** 0.5 * (0.702**0.5 - 0.7**0.5)
    assert solve(problem, 1e-4).y0 == pytest.approx(expected, abs=1e-4)


def test_an_event_that_moves_x_past_a_wall_earns_the_wall_driver():
    """With that wall driver the slope of u = -2x continues past the wall."""
    ends = {"walls": (0, None), "wall_driver": 2.0, "events": {0.5: lambda x, after: after(x - 1)}}
    problem = BSDE(lambda x: -2 * x, volatility=1, maturity=1, x0=0.3, **ends)
    assert solve(problem, 1e-5).y0 == pytest.approx(1.4, abs=1e-5)


def test_paths_are_reflected_exactly_however_long_the_step():
    problem = replace(WAVE, walls=(0, None))
    solution = pickle.loads(pickle.dumps(solve(problem, 1e-3, keep_times=[0, 1])))
    x = solution.simulate(20_000, RNG).x[:, 1]
    assert x.min() > 0
    assert x.mean() == pytest.approx(
        closed.normal_mean(lambda w: np.abs(0.4 + w), [-0.4]), abs=0.015
    )
    assert np.mean(x < 0.1) == pytest.approx(norm.cdf(-0.3) - norm.cdf(-0.5), abs=0.007)


@pytest.mark.slow
def test_k_beside_a_wall():
    def payoff(x):
        return 1 - x

    ends = {"walls": (0, None), "wall_driver": 0.5, "obstacle": lambda t, x: payoff(x)}
    problem = BSDE(payoff, volatility=1, maturity=1, x0=0.3, **ends)
    solution = solve(problem, 1e-3, keep_times=np.linspace(0, 1, 101))
    premium = solution.y0 - solve(replace(problem, obstacle=None), 1e-4).y0
    assert solution.simulate(20_000, RNG).k[:, -1].mean() == pytest.approx(premium, rel=0.05)


@pytest.mark.parametrize(
    "parts, error, message",
    [
        ({"x0": -0.1}, ValueError, "x0=-0.1 lies outside walls"),
        ({"barriers": (-1, None)}, ValueError, "both close one side"),
        ({"walls": (0, None), "barriers": (None, -1)}, ValueError, "leave no room"),
        ({"walls": (1, 0)}, ValueError, "leaves no room"),
        ({"walls": 0}, TypeError, "walls=0 is not a pair"),
        ({"jumps": norm.pdf}, ValueError, "cannot be combined with jumps"),
        ({"x0": [1, 1]}, ValueError, "walls is not offered in 2 dimensions"),
        ({"walls": None, "wall_driver": 1}, ValueError, "acts only at a wall"),
        ({"wall_driver": lambda t, x: 0}, TypeError, r"is passed \(t, x, y\)"),
    ],
)
def test_bad_walls(parts, error, message):
    with pytest.raises(error, match=message):
        replace(WAVE, **parts)


def test_what_lies_past_a_wall_is_refused():
    with pytest.raises(ValueError, match="cover holds -1, past an edge .*a wall"):
        solve(WAVE, cover=(-1, 1))
    with pytest.raises(ValueError, match="is outside"):
        solve(WAVE, 1e-2).y_at(-0.01)
    with pytest.raises(ValueError, match="has no walls; call solve"):
        solve_on_grid(WAVE, Grid(4, 64), 4)
