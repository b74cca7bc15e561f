"""The contract of solve: within the tolerance, or a ConvergenceError that names the cause."""

import logging

import numpy as np
import pytest
from oracles import method_of_lines, normal_mean, slope
from problems import brownian, check, gallery, paper_option
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

from bsde_cfft import FBSDE, ConvergenceError, solve
from bsde_cfft._adaptive.domain import axis_maps
from tests import families
from tests.families import markets
from tests.references.closed import cev_call, cir_bond, option

MEAN_REVERTED = np.exp(0.5 * (1 - np.exp(-2)) + 0.02 * (1 - np.exp(-4)))


def call(x):
    return np.maximum(x - 100, 0)


def cev_z0():
    return (
        25
        * (cev_call(100.001, 100, 0.03, 2.5, 0.5, 1) - cev_call(99.999, 100, 0.03, 2.5, 0.5, 1))
        / 0.002
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "y0", "z0", "tolerance"),
    [
        ("sine", 0, 1, 1e-8),
        ("logistic", 0.5, 0.25, 1e-8),
        ("quadratic", np.log(normal_mean(lambda x: np.exp(np.cos(x)))), 0, 1e-8),
        ("Allen–Cahn", 0.9048203, 0, 1e-6),
        ("CEV call", 11.3548026, cev_z0(), 1e-7),
        ("mean reversion", MEAN_REVERTED, 0.4 * np.exp(-2) * MEAN_REVERTED, 1e-8),
        ("state-dependent", expit(1), expit(1) ** 2 * expit(-1), 1e-8),
    ],
)
def test_reference_problems(name, y0, z0, tolerance):
    check(gallery(name), y0, tolerance, z0)


@pytest.mark.slow
def test_default_risk():
    problem = gallery("default risk")
    s = check(problem, 97.704476, 1e-6)
    assert s.z0 == pytest.approx(method_of_lines(problem, 1.4)[1], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("c", "g", "points", "tolerance"),
    [
        (3, np.sin, None, 1e-8),
        (-2, np.tanh, None, 1e-8),
        (2, lambda x: np.clip(x, -1, 0.5), [-1, 0.5], 1e-6),
        (1, lambda x: 1.0 * (x > 0.3), [0.3], 1e-6),
    ],
)
def test_quadratic_drivers(c, g, points, tolerance):
    mean = normal_mean(lambda x: np.exp(c * g(x)), points)
    z0 = normal_mean(lambda x: x * np.exp(c * g(x)), points) / (c * mean)
    check(brownian(g, driver=lambda t, x, y, z: c * z**2 / 2), np.log(mean) / c, tolerance, z0)


def stiff(rate):  # u = sin(x + t)
    def driver(t, x, y, z):
        return -rate * (y - np.sin(x + t)) - np.cos(x + t) + y / 2

    return brownian(lambda x: np.sin(x + 1), driver=driver, x0=0.3), np.sin(0.3)


def cev(sigma, power, maturity):
    settings = {"x0": 100, "discount": 0.03, "maturity": maturity, "drift": lambda t, x: 0.03 * x}
    problem = brownian(call, volatility=lambda t, x: sigma * x**power, **settings)
    if power == 1:
        return problem, option(100, 100, 0.03, sigma, maturity)[0]
    return problem, cev_call(100, 100, 0.03, sigma, power, maturity)


def reverting(speed, mean, sigma, maturity):
    problem = brownian(
        np.exp, drift=lambda t, x: speed * (mean - x), volatility=sigma, maturity=maturity
    )
    decay = np.exp(-speed * maturity)
    return problem, np.exp(mean * (1 - decay) + sigma**2 * (1 - decay**2) / (4 * speed))


HALF_NORMAL = norm.pdf(0)
KINDS = {
    "small state": (
        brownian(lambda x: np.sin(1e3 * x), x0=0.01, volatility=1e-3),
        np.sin(10) / np.exp(0.5),
    ),
    "large state": (
        brownian(lambda x: (x / 1e3) ** 2, x0=1e4, volatility=500, driver=lambda t, x, y, z: -y),
        100.25 / np.e,
    ),
    "polynomial": (brownian(lambda x: x**10), 945),
    "fast exponential": (
        brownian(lambda x: np.exp(5 * x), driver=lambda t, x, y, z: -12 * y),
        np.exp(0.5),
    ),
    "growth on both sides": (
        brownian(lambda x: np.cosh(3 * x), driver=lambda t, x, y, z: -y),
        np.exp(3.5),
    ),
    "Gaussian growth": (brownian(lambda x: np.exp(x**2 / 4)), np.sqrt(2)),
    "oscillating": (
        brownian(lambda x: np.cos(20 * x), driver=lambda t, x, y, z: 200 * np.cos(20 * x)),
        1,
    ),
    "periodic in time": (
        brownian(lambda x: 0, driver=lambda t, x, y, z: np.sin(32 * np.pi * t) * np.cos(x)),
        -np.expm1(-0.5) * 32 * np.pi / ((32 * np.pi) ** 2 + 0.25),
    ),
    "stiff": stiff(1e3),
    "very stiff": stiff(1e6),
    "pushed out of sight": (
        brownian(lambda x: np.maximum(x - 20, 0), driver=lambda t, x, y, z: 20 * z),
        HALF_NORMAL,
    ),
    "undeclared cusp": (
        brownian(lambda x: np.abs(x - 0.2) ** 0.5),
        normal_mean(lambda x: abs(x - 0.2) ** 0.5, [0.2]),
    ),
    "undeclared narrow box": (
        brownian(lambda x: np.abs(x - 0.4) < 0.001),
        norm.cdf(0.401) - norm.cdf(0.399),
    ),
    "undeclared narrow bump": (
        brownian(lambda x: norm.pdf(x, 0.37, 0.004)),
        norm.pdf(0.37, 0, np.hypot(1, 0.004)),
    ),
    "growth by the driver": (
        brownian(lambda x: 1, driver=lambda t, x, y, z: 2 * x * y),
        np.exp(2 / 3),
    ),
    "narrow source": (
        brownian(lambda x: 0, driver=lambda t, x, y, z: norm.pdf(x, 0.3, 0.01)),
        quad(lambda t: norm.pdf(0.3, 0, np.sqrt(t + 1e-4)), 0, 1, epsabs=1e-12)[0],
    ),
    "volatility that jumps in time": (
        brownian(lambda x: np.maximum(x, 0), volatility=lambda t, x: 0.2 if t < 0.37 else 0.5),
        np.sqrt(0.04 * 0.37 + 0.25 * 0.63) * HALF_NORMAL,
    ),
    "CEV that can reach zero": cev(2.5, 0.5, 4),
    "CEV": cev(8, 0.2, 1),
    "lognormal": cev(0.5, 1, 2),
    "fast reversion": reverting(10, 1, 0.3, 1),
    "reversion from afar": reverting(1, 3, 0.01, 5),
    "square-root bond": (
        brownian(
            lambda x: 1,
            driver=lambda t, x, y, z: -x * y,
            drift=lambda t, x: 0.02 - x / 2,
            volatility=lambda t, x: 0.1 * np.sqrt(x),
            x0=0.04,
        ),
        cir_bond(0.04, 0.5, 0.04, 0.1, 1),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_problem(kind):
    check(*KINDS[kind], 1e-7)


@pytest.mark.slow
def test_local_volatility():
    problem = brownian(np.tanh, volatility=lambda t, x: 0.6 - 0.3 * np.tanh(2 * x + t), x0=0.2)
    y0, z0 = method_of_lines(problem, 5)
    check(problem, y0, 1e-6, z0, slack=1e-7)


def test_an_obstacle_with_coefficients_that_vary():
    def put(x):
        return np.maximum(100 - x, 0)

    coefficients = {"drift": lambda t, x: 0.05 * x, "volatility": lambda t, x: 0.2 * x}
    check(
        brownian(put, obstacle=lambda t, x: put(x), x0=100, discount=0.05, **coefficients),
        6.0903706,
        1e-4,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obstacle", "y0"),
    [
        (lambda t, x: 1 + t * (0.74 - t), 1 + 0.37**2),
        (lambda t, x: 2.0 if t < 0.4 else 0.0, 2),
        (lambda t, x: 1 + t if t < 0.4 else 0.0, 1.4),
        (lambda t, x: 2 - t if t > 0.4 else 0.0, 1.6),
        (3.0, 3),
    ],
)
def test_obstacles_that_depend_on_time_alone(obstacle, y0):
    check(brownian(lambda x: 0.5, obstacle=obstacle), y0, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_manufactured_solutions(seed):
    case = families.draw(markets.manufactured, seed)
    value, error = case.run()
    assert abs(value - case.answer) <= error <= case.tolerance


def test_no_driver_takes_one_convolution():
    assert check(brownian(drift=0.3), np.cos(0.3) / np.exp(0.5), 1e-12).steps == 1


@pytest.mark.slow
@pytest.mark.parametrize("cover", [(), (-6, 9)])
def test_the_arrays_can_be_trusted(cover):
    s = solve(gallery("sine"), 1e-7, cover=cover)
    assert s.x[0] <= min(cover, default=-0.5) and s.x[-1] >= max(cover, default=0.5)
    assert np.abs(s.y - np.sin(s.x)).max() <= 1e-7
    assert np.abs(s.z - np.cos(s.x)).max() <= 1e-6
    assert s.y_at(0.123) == pytest.approx(np.sin(0.123), abs=1e-7)


@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: -0.01 * y - 0.2 * z])
def test_each_kept_time_has_an_honest_error(driver):
    problem = paper_option() if driver else paper_option(driver=None, drift=-0.01, discount=0.01)
    s = solve(problem, 1e-6, keep_times=[0.3, 0.99])
    assert [now.t for now in s.history] == [0.3, 0.99]
    for now in s.history:
        error = np.abs(now.y - option(np.exp(now.x), 100, 0.01, 0.2, 1 - now.t)[0]).max()
        assert error <= max(now.error, 1e-6) < 1e-3


@pytest.mark.slow
def test_the_work_limit_carries_the_best_solution():
    with pytest.raises(ConvergenceError, match=r"1e-11.*max_work=1e\+06.*time step") as caught:
        solve(gallery("sine"), 1e-11, max_work=1e6)
    best = caught.value.solution
    assert abs(best.y0) <= best.error < 1e-2
    assert best.work <= 1e6


@pytest.mark.slow
@pytest.mark.parametrize("driver", [None, lambda t, x, y, z: -y])
def test_a_tolerance_below_round_off(driver):
    with pytest.raises(ConvergenceError, match="round-off") as caught:
        solve(brownian(lambda x: 1e8 + x, driver=driver), 1e-12)
    assert caught.value.solution.y0 == pytest.approx(1e8 / np.e if driver else 1e8, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (brownian(lambda x: 2, driver=lambda t, x, y, z: y**2), r"blows up near t=0\.(5|49)"),
        (brownian(lambda x: np.exp(x**2)), "expectation is infinite"),
        (brownian(drift=lambda t, x: 5 * x**3), "faster than linearly"),
    ],
)
def test_problems_with_no_solution(problem, message):
    with pytest.raises(ConvergenceError, match=message):
        solve(problem)


def test_progress_is_logged(caplog):
    with caplog.at_level(logging.INFO, "bsde_cfft"):
        s = solve(gallery("logistic"))
    assert f"{s.steps} steps on {s.intervals} nodes" in caplog.text


@pytest.mark.slow
def test_the_residual_along_paths_has_order_one_half():
    problem, counts, residuals = gallery("state-dependent"), np.array([8, 16, 32, 64]), []
    for n in counts:
        s = solve(problem, 1e-5, keep_times=np.linspace(0, 1, n + 1))
        p = s.simulate(2000, np.random.default_rng(1))
        assert p.y == pytest.approx(expit(p.t + p.x), abs=1e-5)
        f = problem.driver(p.t, p.x, p.y, p.z)[:, :-1]
        residual = p.y[:, -1] - p.y[:, 0] + (f / n - p.z[:, :-1] * np.diff(p.w)).sum(axis=1)
        residuals.append(np.sqrt(np.mean(residual**2)))
    assert slope(1 / counts, residuals) == pytest.approx(0.5, abs=0.1)
    assert residuals[-1] < 6e-3


@pytest.mark.slow
def test_paths_are_held_back_at_a_zero_of_the_volatility():
    problem = brownian(
        lambda x: x, drift=lambda t, x: 0.04 - x, volatility=lambda t, x: 0.25 * np.sqrt(x), x0=0.01
    )
    paths = solve(problem, 1e-4, keep_times=np.linspace(0, 1, 11)).simulate(
        2000, np.random.default_rng(0)
    )
    assert paths.x.min() > 0
    assert paths.y == pytest.approx(0.04 + (paths.x - 0.04) * np.exp(paths.t - 1), abs=1e-3)


def test_paths_follow_the_generator():
    s = solve(brownian(drift=2), keep_times=np.linspace(0, 1, 5))
    first, again, other = (s.simulate(50, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first.z, again.z) and not np.array_equal(first.z, other.z)
    assert first.x == pytest.approx(2 * first.t + first.w)


def test_z_on_a_smooth_obstacle_is_its_slope():
    def bump(x):
        return 10 * np.exp(-(((x - 0.05) / 0.5) ** 2))

    s = solve(brownian(bump, obstacle=lambda t, x: bump(x), barriers=(-0.45, 0.13)), 1e-4)
    x = np.linspace(-0.2, 0.1, 31)
    assert s.z_at(x) == pytest.approx(-8 * (x - 0.05) * bump(x), abs=1e-4)


@pytest.mark.slow
def test_a_huge_volatility_far_off_does_not_flatten_y():
    """X all but never reaches it. Trials that it smoothed flat would agree with one another."""

    def volatility(t, x, y, z):
        return 1 + 3e3 * expit(8 * (x - 7.5))

    check(FBSDE(np.cos, volatility=volatility, maturity=1), np.exp(-0.5), 1e-4, slack=1e-8)


def test_z_on_a_smooth_obstacle_of_the_spot():
    """Interpolation lifts Y off this obstacle at every other node, by a little round-off."""

    def bump(x):
        return 10 * np.exp(-((np.log(x / 99.504) / 0.0953) ** 2))

    problem = brownian(
        bump,
        drift=lambda t, x: 0.0511 * x,
        volatility=lambda t, x: 0.1924 * x,
        maturity=0.2454,
        x0=100,
        discount=0.0511,
        obstacle=lambda t, x: bump(x),
        barriers=(91.68, 102.48),
        rebate=2,
    )
    z0 = -2 * 0.1924 * np.log(100 / 99.504) / 0.0953**2 * bump(100)
    check(problem, bump(100), 6e-5, z0)


@pytest.mark.slow
@pytest.mark.parametrize("clearance", [axis_maps._CLEARANCE, 1.0])
def test_a_pole_of_the_coordinate_map_does_not_flatten_y(clearance, monkeypatch):
    """With no clearance the pole is just past the domain, and only the audit sees the flat Y."""
    monkeypatch.setattr(axis_maps, "_CLEARANCE", clearance)

    def sigma(spot):
        return 0.7579 * (1 + 0.3 * np.tanh(np.log(np.maximum(spot, 1e-300) / 100) / 0.7732))

    terms = {
        "driver": lambda t, x, y, z: -0.1 * np.maximum(y, 0) + np.cos(t),
        "maturity": 1.0408,
        "discount": 0.0759,
        "events": {0.3807: lambda x, after: np.maximum(after(x) - 2.8, 0)},
    }
    in_the_log = brownian(
        lambda x: np.maximum(103.48 - np.exp(x), 0),
        drift=lambda t, x: 0.0759 - sigma(np.exp(x)) ** 2 / 2,
        volatility=lambda t, x: sigma(np.exp(x)),
        x0=np.log(100),
        **terms,
    )
    in_the_spot = brownian(
        lambda x: np.maximum(103.48 - x, 0),
        drift=lambda t, x: 0.0759 * x,
        volatility=lambda t, x: sigma(x) * x,
        x0=100,
        **terms,
    )
    y0 = solve(in_the_spot, 1e-5, keep_times=np.linspace(0, 1.0408, 4)).y0
    assert y0 == pytest.approx(solve(in_the_log, 1e-6).y0, abs=1.1e-5)
