"""Systems of BSDEs, alone and with each other feature."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import expit

from bsde_cfft import BSDE, ConvergenceError, Grid, VectorBSDE, convergence, solve, solve_on_grid
from bsde_cfft._adaptive.solve import solve_with
from tests.families import draw, edges, vectors
from tests.families.case import stock, vanilla
from tests.references import closed, systems

RNG = np.random.default_rng(0)
# The regimes of Khaliq and Liu (2009): rates, volatilities, and the generator.
TWO = np.array([0.1, 0.05]), np.array([0.8, 0.3]), np.array([[-6.0, 6], [9, -9]])


def waves(x):
    return [np.cos(x), np.sin(x)]


def turning(t, x, y, z):
    return [y[1], -y[0]]


def exact(t, x):
    """Of `TURNING`."""
    return np.exp((t - 1) / 2) * np.array(waves(x + t - 1))


TURNING = VectorBSDE(waves, driver=turning, volatility=1, maturity=1, x0=0.3)
PUT = stock(vanilla(100, -1), 0.05, 0.2, 1, obstacle=lambda t, x: np.maximum(100 - np.exp(x), 0))


@pytest.mark.slow
def test_puts_in_two_regimes():
    european = solve(vectors.regime_put(9, *TWO, 1, spot=9), 1e-6)
    assert_allclose(european.y0, systems.regime_puts(9, 9, *TWO, 1), atol=1e-6, rtol=0)
    american = solve(vectors.regime_put(9, *TWO, 1, spot=9, is_american=True), 1e-5)
    assert american.y0[0] == pytest.approx(1.9719965, abs=1e-5)  # from separate finite differences
    (wild,), (calm,) = american.contact
    assert wild[0] == calm[0] == -np.inf and wild[1] < calm[1]


@pytest.mark.parametrize(
    "method", ["spectral", pytest.param("differences", marks=pytest.mark.slow)]
)
def test_a_swing_option(method):
    found = solve_with(method, vectors.swing_put(3, 30, 0.12, 0.4, 12, spot=30), 1e-4)
    assert_allclose(found.y0, systems.swing_puts(3, 30, 30, 0.12, 0.4, 12), atol=1e-4, rtol=0)


@pytest.mark.slow
def test_a_default_charge_that_is_zero_at_maturity():
    problem = VectorBSDE(
        lambda x: [x - 105, 0],
        driver=lambda t, x, y, z: [0, 0.04 * (np.maximum(y[0], 0) - y[1])],
        drift=lambda t, x: 0.03 * x,
        volatility=lambda t, x: 0.3 * x,
        discount=0.03,
        maturity=5,
        x0=100,
    )
    expected = 100 - 105 * np.exp(-0.15), systems.default_charge(100, 105, 0.03, 0.3, 5, 0.04)
    assert_allclose(solve(problem, 1e-5).y0, expected, atol=1e-5, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("barriers, tolerance", [(None, 1e-7), ((-1, 2), 1e-6)])
def test_a_driver_that_mixes_y_and_z(barriers, tolerance):
    def u(t, x):
        return np.array([np.sin(t + x), np.cos(t + x)])

    def driver(t, x, y, z):
        vanishing = [y[1] * z[0] + z[1] ** 2 - 1, np.tanh(y[0] + z[1])]
        return y / 2 - z * (y**2).sum(axis=0) + vanishing

    ends = {"barriers": barriers, "rebate": u if barriers else 0}
    solution = solve(replace(TURNING, terminal=lambda x: u(1, x), driver=driver, **ends), tolerance)
    assert_allclose(solution.y0, u(0, 0.3), atol=tolerance, rtol=0)
    assert_allclose(solution.z0, [np.cos(0.3), -np.sin(0.3)], atol=solution.z_error, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "matrix",
    [
        [[-1e7, 1e7], [2e7, -2e7]],
        [[0, 1e6], [0, 0]],
        [[0, 30], [-30, 0]],
        [[0, 8], [8, 0]],
        np.diag(np.ones(31), 1) - np.eye(32),
    ],
    ids=["stiff", "a small one drives a large one", "fast turning", "growth", "32 components"],
)
def test_linear_systems_against_a_matrix_exponential(matrix):
    matrix = np.array(matrix, dtype=float)
    heights = np.cos(np.arange(len(matrix)))
    expected = expm(matrix) @ heights * np.cos(0.3) * np.exp(-0.5)
    parts = {
        "terminal": lambda x: np.outer(heights, np.cos(x)),
        "driver": lambda t, x, y, z: matrix @ y,
    }
    tolerance = 1e-3 * np.abs(expected).max()
    assert_allclose(
        solve(replace(TURNING, **parts), tolerance).y0, expected, atol=tolerance, rtol=0
    )


@pytest.mark.slow
def test_z_carries_values_from_afar_through_another_component():
    """The sum and the difference of the two travel at the speeds 12 and -12."""
    parts = {"terminal": lambda x: [expit(x - 12), 0], "driver": lambda t, x, y, z: 12 * z[::-1]}
    half = closed.normal_mean(lambda w: expit(w + 0.3)) / 2
    assert_allclose(solve(replace(TURNING, **parts), 1e-3).y0, half, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("calm", [0.005, 0.0])
def test_volatilities_that_are_far_apart(calm):
    parts = {"terminal": lambda x: [np.maximum(x - 0.298, 0)] * 2, "volatility": [1, calm]}
    expected = [
        closed.normal_mean(lambda w, s=s: np.maximum(s * w + 0.002, 0), [-0.002 / (s or 1)])
        for s in (1, calm)
    ]
    assert_allclose(solve(replace(TURNING, driver=None, **parts), 1e-5).y0, expected, atol=1e-5)


@pytest.mark.slow
def test_separate_drifts_that_part_widely():
    problem = replace(
        TURNING, driver=None, drift=[15, lambda t, x: -15 + 0 * x], discount=[0.1, -0.2]
    )
    expected = np.exp([-0.6, -0.3]) * [np.cos(15.3), np.sin(-14.7)]
    assert_allclose(solve(problem, 1e-3).y0, expected, atol=1e-3)


@pytest.mark.slow
def test_a_front_that_grows_out_of_a_tail():
    """The wave of Ablowitz and Zeppetella (1979), in one component beside a calm one."""
    problem = VectorBSDE(
        lambda x: [expit(-x / 3**0.5) ** 2, np.ones_like(x)],
        driver=lambda t, x, y, z: [y[0] * (y[1] - y[0]), 1 - y[1]],
        volatility=1,
        maturity=25,
        x0=25 * 5 / 12**0.5,
    )
    assert_allclose(solve(problem, 2e-2).y0, [0.25, 1], atol=2e-2)


def test_an_event_that_mixes_components_and_moves_x():
    def event(x, after):
        return after(x + 7)[::-1] + after(np.zeros((3, 1))).mean(axis=1)

    solution = solve(replace(TURNING, driver=None, events={0.5: event}), 1e-8, keep_times=[0.5])
    expected = np.exp(-0.5) * np.array(waves(7.3))[::-1] + [np.exp(-0.25), 0]
    assert_allclose(solution.y0, expected, atol=1e-8)


@pytest.mark.slow
def test_obstacles_for_some_components_only():
    problem = vectors.copies_of(PUT, [1, 1], 0)
    problem = replace(problem, obstacle=[PUT.obstacle, -np.inf], upper_obstacle=[np.inf, 500])
    solution = solve(problem, 1e-3, keep_times=np.linspace(0, 1, 51))
    european = closed.option(100, 100, 0.05, 0.2, 1, side=-1)[0]
    assert_allclose(solution.y0, [6.0903706, european], atol=1e-3)  # the first is QuantLib's
    assert np.exp(solution.contact[0][0][1]) == pytest.approx(80.875, abs=0.1)
    paths = solution.simulate(20_000, RNG)
    premium = (np.diff(paths.k) @ np.exp(-0.05 * paths.t[:-1])).mean(axis=1)
    assert premium[0] == pytest.approx(6.0903706 - european, rel=0.05)
    assert solution.contact[1] == () and not paths.k[1].any()


@pytest.mark.slow
@pytest.mark.parametrize("ends", [["wall", "barrier"], ["", ""]])
def test_along_paths(ends):
    problem, u, z = vectors.chosen_system(np.random.default_rng(12), is_shared=True, ends=ends)
    options = {"keep_times": np.linspace(0, 1, 5), "along_paths": True, "z_tolerance": 1e-1}
    solution = solve(problem, 1e-2, **options)
    paths = solution.simulate(500, RNG)
    assert paths.y.shape == paths.z.shape == (len(solution.y0), *paths.x.shape)
    for i, t in enumerate(paths.t):
        is_moving = paths.x[:, i] < (problem.barriers or [0, np.inf])[1]
        x = paths.x[is_moving, i]
        assert np.sqrt(np.mean((paths.y[:, is_moving, i] - u(t, x)) ** 2)) < 1e-2
        assert np.sqrt(np.mean((paths.z[:, is_moving, i] - z(t, x)) ** 2)) < 1e-1


def test_cover_z_tolerance_kept_times_and_pickles():
    solution = solve(TURNING, 1e-3, z_tolerance=1e-4, cover=(-3, 3), keep_times=[0, 0.5, 1])
    x = np.linspace(-3, 3, 6).reshape(2, 3)
    assert_allclose(solution.z0, exact(0, 0.3 + np.pi / 2), atol=1e-4)
    for each in (solution, pickle.loads(pickle.dumps(solution))):
        assert repr(each).startswith(f"Solution(y0=[{solution.y0[0]:.12g}, ")
        for now in each.history:
            assert now.y.shape == now.z.shape == (2, len(now.x))
            assert_allclose(now.y_at(x), exact(now.t, x), atol=1e-3)
            assert_allclose(now.z_at(0.2), exact(now.t, 0.2 + np.pi / 2), atol=now.z_error)
        paths = each.simulate(2, RNG)
        assert_allclose(paths.y, exact(paths.t, paths.x), atol=1e-3)


@pytest.mark.parametrize("x0", [0.3, 2.0])
def test_barriers_with_a_number_for_each_rebate(x0):
    problem = VectorBSDE(
        lambda x: [1, 2], volatility=1, maturity=1, x0=x0, barriers=(None, 1), rebate=[1, 2]
    )
    solution = pickle.loads(pickle.dumps(solve(problem, 1e-4, cover=(x0, 3), keep_times=[0.5])))
    assert_allclose([solution.y0, solution.y_at(2.5), solution.history[0].y_at(2)], [[1, 2]] * 3)
    assert_allclose(solution.z0, [0, 0], atol=1e-9)


def test_a_plot_has_each_component():
    solution = solve(replace(TURNING, obstacle=[0.3, -2]), 1e-2, keep_times=[0.5])
    pyplot.close(figure := solution.plot())
    curves = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    for i in range(2):
        x, y = curves[f"component {i}"]
        assert_allclose(y, solution.y_at(x)[i])
    assert "obstacle" in curves


@pytest.mark.slow
def test_convergence_takes_the_worst_entry():
    study = convergence(TURNING, lambda n: (exact(0, 0.3) + [0, 0.1 / n], None), [1, 2, 4])
    assert_allclose(study.y_errors, [0.1, 0.05, 0.025], rtol=0.02)


def test_a_refusal_lists_the_entries():
    with pytest.raises(ConvergenceError, match=r"The best is y0=\[0.579.*, 0.179.*\] with"):
        solve(replace(TURNING, driver=None), 1e-18)


@pytest.mark.parametrize("m", [1, 2, 4, 9, 17])
def test_no_number_of_points_is_mistaken_for_the_components(m):
    """The solver calls functions on 1, 2, 4, 9 and 17 points, among other numbers."""
    problem = VectorBSDE(
        lambda x: [x * x] * m,
        volatility=lambda t, x: np.arange(1.0, m + 1) / m,
        drift=lambda t, x: 0 * x,
        maturity=1,
    )
    assert_allclose(solve(problem, 1e-2).y0, (np.arange(1, m + 1) / m) ** 2, atol=1e-2)


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"x0": [0, 0]}, r"x0=\[0, 0\] cannot be combined with a VectorBSDE"),
        ({"jumps": np.exp}, "jumps=.* cannot be combined with a VectorBSDE"),
        ({"drift": lambda t, x, y, z: y}, "not coupled as an FBSDE is"),
        ({"driver": lambda t, x, y, z, gamma: y}, "a VectorBSDE has no gamma"),
        ({"volatility": [1, -1]}, "volatility=.* is out of range"),
        ({"volatility": [1, 1, 1]}, r"volatility has shape \(3,\) where \(2, \d+\) is expected"),
        ({"terminal": np.cos}, r"terminal returned shape \(37,\) where \(m, 37\)"),
        ({"terminal": lambda x: [x] * 33}, "returned 33 rows; return from 1 to 32"),
        ({"driver": lambda t, x, y, z: y[:1]}, r"returned shape \(1, (\d+)\) where \(2, \1\)"),
        ({"driver": lambda t, x, y, z: y[0]}, r"driver returned shape \((\d+),\) where \(2, \1\)"),
        ({"driver": lambda t, x, y, z: y - y.mean()}, "driver is not pointwise"),
        ({"events": {0.5: lambda x, after: [x] * 3}}, r"events\[0.5\] returned shape \(3, "),
        ({"obstacle": [0, 3], "upper_obstacle": 2}, "obstacle=3 and upper_obstacle=2 cross"),
    ],
)
def test_bad_systems(parts, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(replace(TURNING, **parts), 1e-2)


def test_what_needs_one_x_or_one_y_is_refused_by_name():
    separate = replace(TURNING, volatility=[1, 2])
    with pytest.raises(ValueError, match="along_paths=True needs one X, and volatility differs"):
        solve(separate, keep_times=[1], along_paths=True)
    with pytest.raises(ValueError, match="simulate needs one X"):
        solve(separate, 1e-1, keep_times=[0, 1]).simulate(1, RNG)
    with pytest.raises(ValueError, match="has no VectorBSDE; call solve"):
        solve_on_grid(TURNING, Grid(4, 64), 4)
    assert isinstance(TURNING, BSDE)


@pytest.mark.slow
def test_nodes_stay_in_order_where_the_volatility_changes_sign(monkeypatch):
    def solve_copies(problem, tolerance):
        return solve(vectors.copies_of(problem, [1, 0.01], 0), tolerance)

    monkeypatch.setattr("tests.families.case.solve", solve_copies)
    case = draw(edges.crossed_zero, 2)
    assert_allclose(
        case.find().value, case.answer * np.array([1, 0.01]), atol=case.tolerance, rtol=0
    )
