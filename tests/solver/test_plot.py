"""What Solution.plot() draws, and how often it is shown."""

import pickle
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import matplotlib
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from bsde_cfft import BSDE, Grid, solve, solve_on_grid
from bsde_cfft._display.plot import plot

COSINE = BSDE(np.cos, volatility=1, maturity=1, x0=0.3)
SHEARED = np.array([[1, 0, 0], [0.5, 0.8, 0], [0.5, -0.4, 0.7]])
SOLVED = """\
import numpy as np
from bsde_cfft import BSDE, solve
s = solve(BSDE(np.cos, volatility=1, maturity=1))
"""


@pytest.fixture(autouse=True)
def no_window():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def curves(ax):
    return {line.get_label(): line.get_data() for line in ax.lines}


def linear(weights, x0):
    """Y is the sum of weights * x at every time, so each of its contours is known."""
    d = len(x0)
    return BSDE(lambda x: np.dot(weights, x), volatility=SHEARED[:d, :d], maturity=1, x0=x0)


def assert_contours_follow(contours, function, slack=1e-4):
    """The points of each band lie between its two levels."""
    bands = zip(contours.get_paths(), contours.levels[:-1], contours.levels[1:], strict=True)
    drawn = [(function(*path.vertices.T), low, high) for path, low, high in bands if len(path)]
    assert len(drawn) > 5
    for values, low, high in drawn:
        assert low - slack <= values.min() and values.max() <= high + slack


def test_y_and_z_at_the_start_and_at_kept_times():
    solution = solve(COSINE, keep_times=[0, 0.5, 1])
    figure = solution.plot()
    assert isinstance(figure, Figure) and pyplot.get_fignums() == [figure.number]
    left, right = figure.axes
    assert list(curves(left)) == ["$t = 0$", "$t = 0.5$", "$t = 1$", "$Y_0 = 0.579441$"]
    for t, y, z in zip((0, 0.5, 1), left.lines, right.lines, strict=False):
        x, decay = y.get_xdata(), np.exp((t - 1) / 2)
        assert len(x) >= 500
        assert y.get_ydata() == pytest.approx(decay * np.cos(x), abs=1e-4)
        assert z.get_ydata() == pytest.approx(-decay * np.sin(x), abs=1e-4)


def test_many_kept_times_get_a_colour_bar():
    left, right, bar = solve(COSINE, 1e-4, keep_times=np.linspace(0, 1, 201)).plot().axes
    assert bar.get_ylabel() == "$t$" and len(left.get_legend().texts) == 2
    assert 20 < len(right.lines) < 50


def test_obstacles_are_drawn_where_they_apply_and_do_not_flatten_y():
    problem = replace(
        COSINE, obstacle=lambda t, x: np.where(x > -0.5, -1.5 - t, -np.inf), upper_obstacle=1e3
    )
    left = solve(problem, 1e-3, keep_times=[0.5]).plot().axes[0]
    x, lower = curves(left)["obstacle"]
    assert np.array_equal(lower, np.where(x > -0.5, -1.5, np.nan), equal_nan=True)
    assert (curves(left)["upper obstacle"][1] == 1e3).all() and left.get_ylim()[1] < 3
    dashed = [np.nanmax(line.get_ydata()) for line in left.lines if line.get_linestyle() == "--"]
    assert dashed == [-1.5, 1e3, -2]  # only the obstacle that moves is drawn again


def test_on_the_date_of_an_event_the_obstacle_is_its_limit_from_the_left():
    problem = replace(
        COSINE, obstacle=lambda t, x: -2 if t < 0.5 else -3, events={0.5: lambda x, after: after(x)}
    )
    left = solve(problem, 1e-3, keep_times=[0.5]).plot().axes[0]
    assert {line.get_ydata()[0] for line in left.lines if line.get_linestyle() == "--"} == {-2}


def test_a_solution_without_its_problem_has_no_obstacle_and_no_mark():
    solution = solve(replace(COSINE, obstacle=lambda t, x: -2), 1e-3)
    assert list(curves(pickle.loads(pickle.dumps(solution)).plot().axes[0])) == ["$t = 0$"]


@pytest.mark.slow
def test_a_solution_on_a_grid_and_a_start_past_a_barrier():
    for solution in (
        solve_on_grid(COSINE, Grid(10, 1024), 8),
        solve(replace(COSINE, barriers=(None, 0), rebate=1)),
    ):
        figure = solution.plot()
        figure.canvas.draw()
        assert figure.axes[0].lines[-1].get_xydata().tolist() == [[0.3, solution.y0]]


@pytest.mark.slow
def test_contours_on_a_sheared_lattice():
    figure = solve(linear([1, 2], [0.5, -1]), 1e-5).plot()
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes[:3]] == ["$Y$", "$Z_1$", "$Z_2$"]
    assert_contours_follow(figure.axes[0].collections[0], lambda a, b: a + 2 * b)
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0.5, -1]]


def test_contours_are_smooth_where_the_nodes_are_few():
    solution = solve(BSDE(lambda x: np.cos(x).sum(axis=0), volatility=1, maturity=1, x0=[0, 0]))
    few = SimpleNamespace(
        **{name: getattr(solution, name)[..., ::6, ::6] for name in "xyz"},
        **{name: getattr(solution, name) for name in ("t", "y_at", "z_at")},
    )
    contours = plot(few, None).axes[0].collections[0]
    assert_contours_follow(contours, lambda a, b: (np.cos(a) + np.cos(b)) * np.exp(-0.5), 5e-3)


def test_noise_around_zero_gets_no_colour_of_its_own():
    x = np.array(np.meshgrid(*[np.linspace(-1, 1, 30)] * 2, indexing="ij"))
    ramp = np.maximum(x[0], 0) + 1e-3 * np.sin(1e3 * x[1])
    axes = plot(SimpleNamespace(t=0, x=x, y=x[0], z=np.array([ramp, -ramp])), None).axes
    for ax, sign in zip(axes[1:3], (1, -1), strict=True):
        levels = sign * ax.collections[0].levels
        assert levels.min() < 0 and levels.max() >= ramp.max() and np.abs(levels).min() > 1e-2


def test_edits_to_the_arrays_are_not_drawn():
    solution = solve(COSINE)
    solution.x[:] = np.exp(solution.x)
    x, y = solution.plot().axes[0].lines[0].get_data()
    assert x[0] < 0 and y == pytest.approx(np.cos(x) * np.exp(-0.5), abs=1e-4)


def test_a_constant_entry_of_z_has_one_colour():
    figure = solve(BSDE(lambda x: np.cos(x[0]), volatility=1, maturity=1, x0=[0, 0])).plot()
    assert figure.axes[2].collections[0].levels.tolist() == [-0.1, 0.1]


def test_three_dimensions_are_cut_along_a_plane():
    solution = solve(linear([1, 2, 3], [0.5, -1, 2]), 1e-4)
    figure = solution.plot()
    assert figure.get_suptitle().endswith("$x_3 = 2$")
    assert_contours_follow(figure.axes[0].collections[0], lambda a, b: a + 2 * b + 6)

    middle = solution.x[2][tuple(n // 2 for n in solution.y.shape)]
    y = pickle.loads(pickle.dumps(solution)).plot().axes[0]
    assert not y.lines
    assert_contours_follow(y.collections[0], lambda a, b: a + 2 * b + 3 * middle)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [[0, 0], pytest.param([0, 0, 0], marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "side"), [("obstacle", 1), ("upper_obstacle", -1)])
def test_the_region_of_contact_is_outlined(x0, name, side):
    def obstacle(t, x):
        """It equals Y where the first coordinate is at most 0.2."""
        return x.sum(axis=0) - side * np.maximum(x[0] - 0.2, 0)

    figure = solve(replace(linear(np.ones(len(x0)), x0), **{name: obstacle}), 1e-2).plot()
    figure.canvas.draw()
    first = figure.axes[0].collections[1].get_paths()[0].vertices[:, 0]
    assert first.max() == pytest.approx(0.2, abs=0.03) and first.min() < -0.8
    assert f"$Y$ touches the {name.replace('_', ' ')}" in str(figure.legends[0].texts)


@pytest.mark.slow
def test_an_american_put_on_two_stocks_is_exercised_where_both_are_low():
    def put(x):
        return np.maximum(1 - np.exp(x.mean(axis=0)), 0)

    problem = BSDE(
        put,
        drift=0.03,
        volatility=0.2,
        maturity=1,
        x0=[0, 0],
        discount=0.05,
        obstacle=lambda t, x: put(x),
    )
    region = (
        solve(problem, 1e-3, cover=[[-0.25, 0]] * 2).plot().axes[0].collections[1].get_paths()[0]
    )
    assert region.contains_point((-0.2, -0.2)) and not region.contains_point((0, 0))


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="needs matplotlib.*pip install matplotlib"):
        solve(COSINE).plot()


@pytest.mark.slow
def test_a_script_imports_matplotlib_only_to_plot_and_can_show_the_figure(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = (
        f"{SOLVED}import sys\nassert 'matplotlib' not in sys.modules\n"
        "figure = s.plot()\nassert sys.modules['matplotlib.pyplot'].gcf() is figure"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_a_notebook_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells = {
        f"{SOLVED}s.plot()": 1,
        "figure = s.plot()\nfigure.axes[0].set_title('changed');": 1,
        "figure": 1,
        "s.plot()\ns.plot()": 2,
        "import matplotlib.pyplot as plt\ns.plot()\nplt.show()": 1,
    }
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3", timeout=300)
    shown = [
        sum("image/png" in output.get("data", {}) for output in cell.outputs)
        for cell in notebook.cells
    ]
    assert shown == list(cells.values())
