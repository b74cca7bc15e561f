"""Errors at the kept times, with `along_paths` and without it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsde_cfft import BSDE, ConvergenceError, solve
from bsde_cfft._numerics.slopes import sharp_slope
from bsde_cfft.gallery import GALLERY
from tests.families import along_paths
from tests.families.case import stock, vanilla

WAVE = BSDE(np.cos, volatility=1, maturity=1)
NAMES = [make.__name__ for make in along_paths.FIELDS]


def field(name):
    return getattr(along_paths, name)(np.random.default_rng(7))


@pytest.mark.slow
@pytest.mark.parametrize("make", along_paths.FIELDS, ids=NAMES)
def test_the_tolerances_bind_each_kept_time(make):
    true, estimate = along_paths.case_of(make, np.random.default_rng(100)).run()
    assert true <= estimate <= 1


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[:-1])
def test_without_the_flag_each_snapshot_has_honest_errors(name):
    known = field(name)
    times = np.linspace(0, known.problem.maturity, 41)[1:-1]
    for each in solve(known.problem, 1e-3, keep_times=times).history:
        x = each.x.reshape(*np.shape(known.problem.x0), -1)
        is_inside = x < known.problem.barriers[1] if known.problem.barriers else slice(None)
        in_y = (each.y.ravel() - known.u(each.t, x))[is_inside]
        in_z = (each.z.reshape(x.shape) - known.z(each.t, x))[is_inside]
        assert np.abs(in_y).max() <= max(each.error, 1e-3)
        assert np.abs(in_z).max() <= each.z_error


def test_kept_times_do_not_move_a_smooth_solution():
    problem = replace(WAVE, driver=lambda t, x, y, z: z * z / 2)
    plain, kept = (solve(problem, 1e-5, keep_times=times) for times in ([], [0.1, 0.25, 0.3]))
    assert kept.steps == plain.steps and kept.y0 == pytest.approx(plain.y0, abs=1e-8)


def test_the_solution_answers_for_its_cover_and_its_first_snapshot_for_x0():
    problem = replace(WAVE, terminal=np.exp, driver=lambda t, x, y, z: -y)
    solution = solve(problem, 1e-4, cover=(-1, 3), keep_times=[0, 0.5], along_paths=True)
    x = np.linspace(-1, 3, 9)
    assert np.abs(solution.y_at(x) - np.exp(x - 0.5)).max() <= solution.error <= 1e-4
    assert abs(solution.y0 - np.exp(-0.5)) <= solution.history[0].error < solution.error
    assert solution.history[0].z_error == solution.z_error


@pytest.mark.parametrize("x0", [0.0, [0.0, 0.0]])
def test_y_is_known_where_a_million_paths_go_and_not_much_further(x0):
    problem = replace(WAVE, terminal=lambda x: np.cos(np.atleast_2d(x)[0]), x0=x0, drift=3.0)
    for each in solve(problem, 1e-4, keep_times=[0.01, 0.5, 1], along_paths=True).history:
        angles = np.linspace(0, 2 * np.pi, 50)
        x = 3 * each.t + 6 * each.t**0.5 * np.array([np.cos(angles), np.sin(angles)])
        at, decay = x if np.ndim(x0) else x[0], np.exp((each.t - 1) / 2)
        assert_allclose(each.y_at(at), decay * np.cos(x[0] + 3 - 3 * each.t), atol=1e-4)
        z = np.atleast_2d(each.z_at(at))[0]
        assert_allclose(z, -decay * np.sin(x[0] + 3 - 3 * each.t), atol=1e-3)
        with pytest.raises(ValueError, match="is outside"):
            each.y_at(at + 40)


@pytest.mark.slow
def test_so_it_is_in_a_heavy_tail():
    """An average of lognormal prices, on a million exact paths of the price."""
    problem, rng = GALLERY["Asian call in two dimensions"].problem, np.random.default_rng(0)
    x, dt = np.array([[2.0], [0.0]]) + np.zeros(10**6), 1 / 8
    for each in solve(problem, 1e-2, keep_times=np.arange(1, 9) * dt, along_paths=True).history:
        spot = x[0] * np.exp(-0.075 * dt + 0.5 * dt**0.5 * rng.standard_normal(10**6))
        x = np.array([spot, x[1] + (x[0] + spot) / 2 * dt])
        assert np.isfinite(each.y_at(x[:, [*x.argmin(axis=1), *x.argmax(axis=1)]])).all()


@pytest.mark.parametrize("rebate", [2.0, lambda t, x: t + x])
def test_on_and_past_a_barrier_y_is_the_rebate(rebate):
    problem = replace(WAVE, barriers=(None, 0.5), rebate=rebate)
    solution = solve(problem, 1e-2, keep_times=[0.5], along_paths=True)
    (live,), (loaded,) = solution.history, pickle.loads(pickle.dumps(solution)).history
    for each, x in ((live, np.array([0.5, 0.6, 50])), (loaded, np.array([0.5, 1.2]))):
        assert_allclose(each.y_at(x), rebate(0.5, x) if callable(rebate) else rebate)
        assert not each.z_at(x).any()
    assert (loaded.error, loaded.z_error) == (live.error, live.z_error)


def test_z_at_maturity_is_sharp_beside_a_kink():
    problem = stock(vanilla(100), 0.05, 0.2, 1)
    (end,) = solve(problem, keep_times=[1], along_paths=True, z_tolerance=1e-5).history
    x = np.log(100) + np.array([-1e-7, -1e-10, 1e-10, 1e-7, 0.3])
    assert_allclose(end.z_at(x), 0.2 * np.exp(x) * (x > np.log(100)), atol=end.z_error)


def test_a_sharp_slope_takes_the_mean_on_a_break_and_stays_within_its_ends():
    def function(x):
        assert np.abs(x).max() <= 1
        return np.abs(x) + x * x + (x > 0.5)

    x = np.array([-1, -1e-9, 0, 1e-9, 0.5 - 1e-9, 0.5 + 1e-9, 1])
    found = sharp_slope(function, x, np.full(len(x), 1e-5), -1, 1)
    assert_allclose(found, np.sign(x) + 2 * x, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tolerance", "z_tolerance"])
def test_a_refusal_names_the_time_that_falls_short(name):
    digital = replace(WAVE, terminal=lambda x: 1.0 * (x > 0), obstacle=lambda t, x: -1 - t)
    options = {"tolerance": 1e3, name: 1e-4, "max_work": 2e7}
    with pytest.raises(ConvergenceError, match=rf"^{name}=0.0001 .* at t=0.9999999:") as refusal:
        solve(digital, keep_times=[0.5, 1 - 1e-7], along_paths=True, **options)
    assert len(refusal.value.solution.history) == 2
    assert solve(digital, keep_times=[0.5], along_paths=True, **options).history[0].error < 1e-4


def test_a_refusal_without_the_flag_keeps_its_history():
    with pytest.raises(ConvergenceError) as refusal:
        solve(WAVE, 1e-17, keep_times=[0.5])
    assert refusal.value.solution.history[0].y_at(0) == pytest.approx(np.exp(-0.25))


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"along_paths": True}, ValueError, "keep_times holds none"),
        ({"along_paths": "no", "keep_times": [1]}, TypeError, "along_paths='no'"),
    ],
)
def test_bad_requests(options, error, message):
    with pytest.raises(error, match=message):
        solve(WAVE, **options)
