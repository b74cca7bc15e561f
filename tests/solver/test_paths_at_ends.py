"""Paths and contact beside walls and zeros, far from zero, and after pickling in a plane."""

import pickle

import numpy as np
import pytest
from problems import brownian

from bsde_cfft import solve

pytestmark = pytest.mark.slow


def simulated(problem, steps, paths, tolerance=1e-3):
    times = np.linspace(0, problem.maturity, steps + 1)
    s = solve(problem, tolerance, keep_times=times, along_paths=True)
    return s, s.simulate(paths, np.random.default_rng(1))


@pytest.mark.parametrize(("width", "drift"), [(0.2, 0), (0.01, 100)])
def test_between_two_walls_x_has_its_stationary_law(width, drift):
    problem = brownian(np.positive, drift=drift, maturity=0.3, x0=width / 2, walls=(0, width))
    x = simulated(problem, 5, 10_000)[1].x[:, -1] / width
    tilt = 2 * drift * width
    assert x.mean() == pytest.approx(-1 / np.expm1(-tilt) - 1 / tilt if drift else 0.5, abs=0.01)


def test_a_cir_process_keeps_its_mean():
    problem = brownian(
        np.positive,
        drift=lambda t, x: 0.5 * (0.04 - x),
        volatility=lambda t, x: 0.5 * np.sqrt(x),
        x0=0.04,
    )
    assert simulated(problem, 50, 40_000)[1].x[:, -1].mean() == pytest.approx(0.04, abs=1.5e-3)


def test_contact_stops_at_a_wall():
    parts = {"driver": lambda t, x, y, z: 1, "wall_driver": -5, "walls": (0, None), "x0": 0.5}
    assert solve(brownian(np.zeros_like, obstacle=0, **parts), 1e-5).contact[0][0] == 0


@pytest.mark.parametrize("lift", [1e5, 1e6])
def test_a_constant_changes_neither_contact_nor_k(lift):
    def payoff(x):
        return np.maximum(100 - np.exp(x), 0) + lift

    market = {"drift": 0.03, "volatility": 0.2, "x0": np.log(100), "discount": 0.05}
    problem = brownian(
        payoff, obstacle=lambda t, x: payoff(x), driver=lambda t, x, y, z: 0.05 * lift, **market
    )
    s, paths = simulated(problem, 20, 4000)
    assert np.exp(s.contact[0][1]) == pytest.approx(80.875, abs=0.1)
    # The discounted K is the premium of the American put over the European one.
    premium = np.diff(paths.k.mean(axis=0)) @ np.exp(-0.05 * paths.t[:-1])
    assert premium == pytest.approx(6.0904 - 5.5735, abs=0.06)


def kinked(x):
    return np.maximum(x[0], 0) + np.cos(x[1])


def floor(t, x):
    return kinked(x)


def wavy(t, x):
    return [1 + 0.2 * np.sin(x[0]), 1]


@pytest.mark.parametrize("along_paths", [False, True])
@pytest.mark.parametrize(
    "parts",
    [{}, {"volatility": wavy}, {"obstacle": floor}, {"barriers": [(-1, None), (None, None)]}],
    ids=lambda parts: "".join(parts),
)
def test_a_plane_simulates_alike_after_pickling(parts, along_paths):
    problem = brownian(kinked, x0=[0, 0], **parts)
    s = solve(problem, 0.1, keep_times=[0, 0.5, 1], along_paths=along_paths)
    before, after = (
        each.simulate(300, np.random.default_rng(0)) for each in (s, pickle.loads(pickle.dumps(s)))
    )
    for name in "xyzk":
        assert getattr(after, name) == pytest.approx(getattr(before, name), abs=1e-7)
