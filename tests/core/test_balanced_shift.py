"""The shift for any rates, and the rates that it reads by default."""

import os

import numpy as np
import pytest
from oracles import ROOT
from problems import AT_THE_MONEY, brownian, gallery, paper_option
from scipy.special import expit, ndtr

from bsde_cfft import (
    BalancedShift,
    ConvergenceError,
    Convolution,
    Euler,
    ExponentialShift,
    Grid,
    MirroredEnds,
    RungeKutta4,
    solve,
    solve_on_grid,
)
from bsde_cfft._core.rates import read_rates
from bsde_cfft.gallery import GALLERY
from tests.loops import ORDERS
from tests.references.closed import entropic, option

MOST_STEPS = int(os.environ.get("MOST_STEPS", 1000))  # 10,000 add two minutes
STEPPERS = [Euler(), RungeKutta4()]
# g, its mean at the mean m and the variance v, and the rates of its form.
OF_THE_FORM = {
    "square": (np.square, lambda m, v: m * m + v, (0, 0)),
    "step": (lambda x: 1.0 * (x > 0), lambda m, v: ndtr(m / v**0.5), (0, 0)),
    "ramp": (
        np.abs,
        lambda m, v: (
            m * (2 * ndtr(m / v**0.5) - 1) + (2 * v / np.pi) ** 0.5 * np.exp(-m * m / 2 / v)
        ),
        (0, 0),
    ),
    "squared call": (
        lambda x: np.maximum(np.exp(2 * x) - 1, 0),
        lambda m, v: np.exp(2 * m + 2 * v) * ndtr((m + 2 * v) / v**0.5) - ndtr(m / v**0.5),
        (0, 2),
    ),
    "cosh": (np.cosh, lambda m, v: np.cosh(m) * np.exp(v / 2), (-1, 1)),
}


def relative_error(solution, right):
    return np.abs(solution.y - right) / np.maximum(1, np.abs(right))


@pytest.mark.parametrize("stepper", STEPPERS, ids=str)
@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize("name", OF_THE_FORM)
def test_the_shifts_form_is_exact_at_every_node(name, is_given, stepper):
    terminal, mean, rates = OF_THE_FORM[name]
    problem = brownian(terminal, drift=0.3, discount=0.1, kinks=[0])
    boundary = BalancedShift(rates if is_given else None)
    s = solve_on_grid(problem, Grid(20, 512), 20, boundary=boundary, stepper=stepper)
    assert relative_error(s, np.exp(-0.1) * mean(s.x + 0.3, 1)).max() < 1e-10


@pytest.mark.parametrize("stepper", STEPPERS, ids=str)
@pytest.mark.parametrize("gap", [0, 1e-300, 1e-14, 1e-9, 1e-7])
def test_nearly_equal_rates_do_not_cancel(gap, stepper):
    problem = brownian(lambda x: (x + x * x) * np.exp(x / 2))
    boundary = BalancedShift((0.5 - gap, 0.5 + gap))
    s = solve_on_grid(problem, Grid(10, 256), 10, boundary=boundary, stepper=stepper)
    tilted = s.x + 0.5
    assert relative_error(s, (tilted + tilted**2 + 1) * np.exp(s.x / 2 + 1 / 8)).max() < 1e-10


def test_coefficients_that_vary():
    problem = brownian(np.square, drift=lambda t, x: -x / 2, volatility=lambda t, x: (1 + t) ** 0.5)
    s = solve_on_grid(problem, Grid(8, 64), 200)
    assert s.y == pytest.approx(s.x**2 / np.e + 1, abs=1e-8)


@pytest.mark.parametrize("stepper", STEPPERS, ids=str)
def test_an_obstacle_with_other_rates(stepper):
    """The American put of S = K = 100, r = 0.05 and sigma = 0.2, with x as half the log-price."""

    def payoff(x):
        return np.maximum(100 - 100 * np.exp(2 * x), 0)

    problem = brownian(
        payoff,
        drift=0.015,
        volatility=0.1,
        discount=0.05,
        obstacle=lambda t, x: payoff(x),
        kinks=[0],
    )
    s = solve_on_grid(problem, Grid(2, 1024), 500, boundary=BalancedShift((0, 2)), stepper=stepper)
    assert 0 < 6.0903706 - s.y0 < 2e-3 and abs(s.y[-1]) < 1e-4


@pytest.mark.parametrize(
    ("terminal", "changes", "rates"),
    [
        (lambda x: np.maximum(np.exp(x) - 100, 0), {}, (0, 1)),
        (lambda x: np.maximum(2 - np.exp(x), 0), {"driver": lambda t, x, y, z: x}, (0, 1)),
        (lambda x: np.exp(-3 * x) + 1, {}, (-3, 0)),
        (lambda x: np.exp(1.5 * x), {}, (0, 1.5)),
        (lambda x: x**4, {}, (0, 0)),
        (lambda x: np.logaddexp(0, 1 + x), {}, (0, 0)),
        (expit, {}, (0, 0)),
        (lambda x: 0, {"driver": lambda t, x, y, z: (1 - t) * np.exp(2 * x)}, (0, 2)),
        (lambda x: 0, {"obstacle": lambda t, x: np.exp(x) - 5}, (0, 1)),
    ],
)
def test_the_rates_that_are_read(terminal, changes, rates):
    with np.errstate(all="ignore"):
        assert read_rates(brownian(terminal, **changes), Grid(20, 64)) == pytest.approx(rates)


@pytest.mark.parametrize("stepper", STEPPERS, ids=str)
@pytest.mark.parametrize("side", [1, -1])
def test_an_option_gets_the_papers_shift(side, stepper):
    problem, grid = paper_option(side, kinks=[AT_THE_MONEY]), Grid(10, 256)
    default, given = (
        solve_on_grid(problem, grid, 50, boundary=BalancedShift(rates), stepper=stepper)
        for rates in (None, (1, 0))
    )
    assert np.array_equal(default.y, given.y)
    assert default.y0 == pytest.approx(option(100, 100, 0.01, 0.2, 1, side)[0], abs=5e-3)


# For each entry of the gallery that solve_on_grid takes: the grid, and the error at x0 that is
# allowed at 10 steps and from 100 on. docs/your-own-scheme.md shows this table.
GRIDS = {
    "sine": (Grid(16, 256), 1e-3, 1e-5),
    "logistic": (Grid(16, 256), 1e-6, 1e-9),
    "quadratic": (Grid(16, 256), 1e-6, 1e-9),
    "Allen–Cahn": (Grid(16, 256), 1e-6, 1e-7),
    "default risk": (Grid(4, 256), 1e-4, 1e-4),
    "CEV call": (Grid(199, 256), 1e-3, 1e-3),
    "mean reversion": (Grid(4, 128), 1e-3, 1e-8),
    "state-dependent": (Grid(12, 256), 1e-6, 1e-9),
    "CIR bond": (Grid(0.04, 16), 1e-2, 1e-2),  # X travels well past any grid that stays above 0
    "Bessel process": (Grid(1, 8), 1e-6, 1e-6),
    "Epstein–Zin": (Grid(3, 128), 1e-6, 1e-8),
    "Asian call": (Grid(4, 512), 1e-2, 1e-5),
}


def test_no_entry_of_the_gallery_is_left_out():
    for name in GALLERY.keys() - GRIDS.keys():
        if "100 dimensions" in name:  # x0 is an end of the state space, so no grid is centred on it
            continue
        with pytest.raises(ValueError, match=r"call solve\(\)"):
            solve_on_grid(gallery(name), Grid(1, 8), 1)


def test_the_manual_states_these_grids():
    page = (ROOT / "docs/your-own-scheme.md").read_text(encoding="utf-8")
    for name, (grid, at_ten, later) in GRIDS.items():
        assert (
            f"| {name} | {grid.length:g} | {grid.intervals} | {at_ten:.0e} | {later:.0e} |" in page
        )


@pytest.mark.filterwarnings("ignore:.*with steps=10 that sets the error", "error:.*unstable")
@pytest.mark.parametrize("steps", [10, 100, pytest.param(MOST_STEPS, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", GRIDS)
def test_the_default_on_the_gallery(name, steps):
    grid, at_ten, later = GRIDS[name]
    error = solve_on_grid(gallery(name), grid, steps).y0 - GALLERY[name].y0
    assert abs(error) < (at_ten if steps == 10 else later)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", ORDERS, ids=lambda scheme: scheme.__name__)
@pytest.mark.parametrize("name", GRIDS)
def test_the_manuals_loops_on_the_gallery(name, scheme):
    """Each error is one that falls at the scheme's order, plus the one that the grid allows."""
    problem, (grid, _, allowed) = gallery(name), GRIDS[name]
    c = Convolution(problem, grid, MirroredEnds() if name == "sine" else BalancedShift())
    coarse, fine = (
        scheme(c, problem.maturity, n, integrate_kinks=True)[0][grid.intervals // 2]
        - GALLERY[name].y0
        for n in (40, 80)
    )
    order = 1 if callable(problem.drift) or callable(problem.volatility) else ORDERS[scheme]
    assert abs(fine) < 1.2 * abs(coarse) / 2**order + allowed


@pytest.mark.parametrize("stepper", STEPPERS, ids=str)
@pytest.mark.parametrize("steps", [10, 100, pytest.param(MOST_STEPS, marks=pytest.mark.slow)])
def test_a_flat_terminal_under_a_source(steps, stepper):
    problem = brownian(lambda x: 0, driver=lambda t, x, y, z: np.cos(x) + z**2 / 2)
    # exp(Y) solves a linear equation, which is a matrix on the Fourier modes of period 2 pi.
    k = np.arange(-12, 13)
    rates, modes = np.linalg.eigh(np.diag(-(k**2) / 2) + (np.eye(25, k=1) + np.eye(25, k=-1)) / 2)
    right = np.log((modes @ (np.exp(rates) * modes[12])).sum())
    s = solve_on_grid(problem, Grid(10, 256), steps, stepper=stepper)
    assert abs(s.y0 - right) < (0.2 / steps if stepper == Euler() else 1e-6)
    assert np.abs(s.y).max() < 1


@pytest.mark.parametrize("kinks", [(), [0.3]])
def test_a_shift_that_blows_up_gives_way_to_a_mirror(kinks):
    problem, grid = brownian(driver=lambda t, x, y, z: 2 * z**2, kinks=kinks), Grid(20, 256)
    with pytest.raises(ConvergenceError, match=r"pass boundary=MirroredEnds\(\), with which"):
        solve_on_grid(problem, grid, 200, boundary=BalancedShift((0, 0)))
    assert solve_on_grid(problem, grid, 200).y0 == pytest.approx(entropic(np.cos, 4)[0], abs=1e-6)


def test_a_jump_under_a_quadratic_driver_in_ten_steps():
    problem = brownian(lambda x: 1.0 * (x > 0), driver=lambda t, x, y, z: z**2 / 2, kinks=[0])
    right = np.log((1 + np.e) / 2)
    assert solve_on_grid(problem, Grid(10, 1024), 10).y0 == pytest.approx(right, abs=5e-3)


def test_a_blow_up_of_the_papers_shift_names_what_works():
    problem, grid = gallery("quadratic"), Grid(10, 256)
    with pytest.raises(ConvergenceError, match=r"pass boundary=BalancedShift\(\)"):
        solve_on_grid(problem, grid, 100, boundary=ExponentialShift())
    assert solve_on_grid(problem, grid, 100).y0 == pytest.approx(solve(problem).y0, abs=1e-6)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ((0, np.nan), "rates holds nan"),
        ((-np.inf, 0), "rates holds -inf"),
        (2, "rates=2 is not a pair"),
        ((0, 1, 2), "is not a pair"),
        ("01", "rates='01' is not numeric"),
        ((0, 100), r"rates=\(0, 100\) overflow on a grid of length=10"),
        ((-1e300, -1e300), "overflow on a grid"),
    ],
)
def test_bad_rates(rates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve_on_grid(brownian(), Grid(10, 64), 1, boundary=BalancedShift(rates))
