"""Two and three dimensions."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from memory import memory_below
from problems import brownian, check, gallery
from scipy.special import i0
from scipy.stats import norm

from bsde_cfft import FBSDE, ConvergenceError, Grid, solve, solve_on_grid
from tests.families import systems
from tests.references import closed

MATRIX, A = np.array([[1, 0], [0.3, 0.9]]), np.array([1, 2])


def wave(**changes):
    return brownian(
        **{"terminal": lambda x: np.cos(A @ x), "volatility": MATRIX, "x0": [0.5, 0.5]} | changes
    )


def exact(t, x):
    decay = np.exp(-np.sum((A @ MATRIX) ** 2) / 2 * (1 - t))
    return decay * np.cos(np.tensordot(A, x, 1)), -decay * np.multiply.outer(
        A @ MATRIX, np.sin(np.tensordot(A, x, 1))
    )


@pytest.mark.parametrize(
    "volatility",
    [
        MATRIX.tolist(),
        lambda t, x: MATRIX,
        lambda t, x: [[1, 0 * x[0]], [0.3 + 0 * x[1], 0.9]],
        lambda t, x: MATRIX[..., None] + 0 * x[0],
    ],
)
def test_every_way_to_write_a_matrix(volatility):
    y0, z0 = exact(0, np.array([0.5, 0.5]))
    assert check(wave(volatility=volatility), y0, 1e-7, z0).z0.shape == (2,)


@pytest.mark.parametrize(
    "volatility",
    [0.5, [0.5, 0.5], lambda t, x: 0.5, lambda t, x: 0.5 + 0 * x, lambda t, x: 0.5 + 0 * x[0]],
)
def test_every_way_to_write_a_diagonal(volatility):
    check(wave(volatility=volatility, drift=0.1), np.cos(1.8) * np.exp(-0.625), 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: 0 * y])
def test_arrays_points_and_kept_times(driver):
    s = solve(wave(driver=driver), 1e-6, cover=[[-1, 2], [0, 1]], keep_times=[0, 0.5, 1])
    for now in s.history:
        y, z = exact(now.t, now.x)
        assert np.abs(now.y - y).max() <= max(now.error, 1e-6) < 1e-3
        assert now.z == pytest.approx(z, abs=1e-3 if now.t else 1e-5)
    points = np.array([[-1, 2], [1, 0]])
    for solution in (s, pickle.loads(pickle.dumps(s))):
        assert solution.y_at(points) == pytest.approx(exact(0, points)[0], abs=1e-6)
        assert solution.z_at(points) == pytest.approx(exact(0, points)[1], abs=1e-4)
        assert solution.y_at([0.5, 0.5]) == pytest.approx(s.y0)
    assert s.z_at(s.x).shape == s.x.shape
    with pytest.raises(ValueError, match=r"x=\[50.0, 0.0\] is outside.*cover"):
        s.y_at([50, 0])
    with pytest.raises(ValueError, match=r"x has shape \(3,\); pass shape \(2,\)"):
        s.y_at([0, 0, 0])


@pytest.mark.filterwarnings("error")
def test_matplotlib_takes_the_arrays_as_they_are():
    s, figure = solve(gallery("call on the maximum of two"), 1e-3), Figure()
    assert figure.add_subplot().contourf(*s.x, s.y).levels.max() >= s.y.max() > s.y0
    figure.add_subplot().pcolormesh(*s.x, s.z[0])
    figure.add_subplot(projection="3d").plot_surface(*s.x, s.y)


def pulse(t, x):
    return 1 + 30 * (0.37 < t < 0.371)


REVERTED = np.array([0.5, 0.5]) * np.exp([-8, -1]), (1 - np.exp([-16, -2])) / [16, 2]
CASES = {
    "mean reversion": (
        wave(volatility=1, drift=lambda t, x: [-8 * x[0], -x[1]]),
        np.cos(A @ REVERTED[0]) * np.exp(-(A**2) @ REVERTED[1] / 2),
        1e-5,
    ),
    "a strong drift": (
        wave(volatility=0.05, drift=lambda t, x: [3 * t, -2]),
        np.cos(-1) * np.exp(-0.00625),
        1e-6,
    ),
    "a pulse in time": (
        wave(terminal=lambda x: np.cos(x[0]), volatility=pulse),
        np.cos(0.5) * np.exp(-0.98),
        1e-5,
    ),
    "a disc": (
        wave(terminal=lambda x: (x**2).sum(axis=0) < 2, volatility=1, x0=[0, 0]),
        1 - 1 / np.e,
        1e-4,
    ),
    "a quadrant": (
        wave(
            terminal=lambda x: (x > 0).all(axis=0),
            volatility=[[1, 0], [0.99, 0.0199**0.5]],
            x0=[0, 0],
        ),
        0.25 + np.arcsin(0.99) / (2 * np.pi),
        1e-4,
    ),
    "a perfect correlation": (wave(volatility=[[1, 0], [1, 0]]), np.cos(1.5) * np.exp(-4.5), 1e-6),
    "an axis with no noise": (
        wave(terminal=lambda x: np.cos(x[1]), volatility=[1, 0], drift=lambda t, x: [0, x[0]]),
        np.cos(1) * np.exp(-1 / 6),
        1e-5,
    ),
    "a driver in z": (
        wave(driver=lambda t, x, y, z: z[0] - 2 * z[1], discount=0.1),
        np.cos(1.5 + A @ MATRIX @ [1, -2]) * np.exp(-3),
        1e-6,
    ),
    "g finer than the grid": (
        wave(
            terminal=lambda x: np.cos(x[0]),
            driver=lambda t, x, y, z: (z**2).sum(axis=0) / 2,
            volatility=[5, 1],
        ),
        np.log(i0(1)),
        1e-3,
    ),
    "a narrow source": (
        wave(
            terminal=lambda x: 0, volatility=1, driver=lambda t, x, y, z: norm.pdf(x[0], 0.5, 0.08)
        ),
        (np.hypot(1, 0.08) - 0.08) * np.sqrt(2 / np.pi),
        1e-3,
    ),
    "an event that reads elsewhere": (
        wave(events={0.5: lambda x, after: after(x + [[4], [1]])}),
        exact(0, np.array([4.5, 1.5]))[0],
        1e-6,
    ),
    "events at both ends": (
        wave(events=dict.fromkeys([0, 1], lambda x, after: after(x) + 1)),
        exact(0, np.array([0.5, 0.5]))[0] + 2,
        1e-7,
    ),
    "an event under a driver": (
        wave(driver=lambda t, x, y, z: -y, events={0.5: lambda x, after: after(x) + (x[0] > 0.5)}),
        exact(0, np.array([0.5, 0.5]))[0] / np.e + 0.5 / np.sqrt(np.e),
        1e-3,
    ),
    "two square roots": (
        wave(
            terminal=lambda x: 1,
            driver=lambda t, x, y, z: -x.sum(axis=0) * y,
            drift=lambda t, x: 0.5 * (0.04 - x),
            volatility=lambda t, x: 0.15 * np.sqrt(x),
            x0=[0.02, 0.05],
        ),
        closed.cir_bond(0.02, 0.5, 0.04, 0.15, 1) * closed.cir_bond(0.05, 0.5, 0.04, 0.15, 1),
        1e-6,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_kinds_of_problem(name):
    check(*CASES[name])


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [1.3, 1.6])
def test_a_payoff_that_is_huge_in_the_corners(sigma):
    problem = brownian(
        lambda x: np.maximum(np.exp(x.max(axis=0)) - 100, 0),
        drift=-(sigma**2) / 2,
        volatility=sigma,
        x0=np.log([100, 100]),
    )
    check(problem, closed.two_asset_call(None, 100, 0, [sigma, sigma], 0, 1), 1e-4)


def test_two_samplings_do_not_round_a_jump_alike():
    case = systems.two_dimensions(np.random.default_rng([30032, 36]))  # its jump follows the grid
    value, error = case.run()
    assert abs(value[0] - case.answer[0]) <= error


def test_heston_without_fellers_condition():
    loadings = np.array([[1, 0], [-0.35, 0.5 * np.sqrt(0.51)]])
    problem = replace(
        gallery("Heston call"),
        drift=lambda t, x: [0.05 - x[1] / 2, 1.25 * (0.04 - x[1])],
        volatility=lambda t, x: loadings[..., None] * np.sqrt(x[1]),
    )
    check(problem, closed.heston_call(100, 100, 0.05, 1, 0.04, 1.25, 0.04, 0.5, -0.7), 3e-2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wave(jumps=norm.pdf), "jumps is not offered.*one dimension"),
        (
            lambda: FBSDE(np.cos, volatility=1, maturity=1, x0=[0, 0]),
            "FBSDE is not offered.*driver",
        ),
        (lambda: wave(x0=[0] * 4), "x0 has 4 dimensions.*at most 3"),
        (lambda: wave(volatility=np.eye(3)), r"volatility has shape \(3, 3\).*\(2, 2\)"),
        (lambda: wave(drift=[1, 2, 3]), r"drift has shape \(3,\).*\(2,\)"),
        (lambda: solve(wave(drift=lambda t, x: x[0])), r"drift has shape \(\d+,\).*\(2, points\)"),
        (
            lambda: solve(wave(volatility=lambda t, x: [[1, 0], [1]])),
            r"volatility has 2 entries.*\(2, 2\)",
        ),
        (
            lambda: solve(wave(terminal=np.cos)),
            r"terminal returned shape \(2, \d+\) where \(\d+,\)",
        ),
        (
            lambda: solve(wave(driver=lambda t, x, y, z: z)),
            r"driver returned shape \(2, \d+\) where",
        ),
        (lambda: solve(wave(terminal=lambda x: np.max(x))), "terminal is not pointwise"),
        (
            lambda: solve(wave(), cover=[0, 1, 2]),
            r"cover has shape \(3,\); pass shape \(2, points\)",
        ),
        (lambda: solve(wave(), cover=[[-1e8, 1e8], [0, 1]]), "cover=.*size limit"),
        (
            lambda: solve(gallery("Heston call"), cover=[[4, 5], [-1, 1]]),
            "cover holds x.1.=-1, past an edge",
        ),
        (lambda: solve_on_grid(wave(), Grid(4, 64), 1), "2 dimensions; call solve"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_memory_is_checked_before_it_is_allocated():
    problem = brownian(lambda x: x[0], x0=[0, 0, 0], events={0.9999: lambda x, after: after(x)})
    message = "nodes would pass the limit on memory"
    with memory_below(100e6), pytest.raises(ConvergenceError, match=message):
        solve(problem, cover=[(-20, 20)] * 3)
