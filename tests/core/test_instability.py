"""A run on a fixed grid that goes wrong at x0 says so, with its cause and a remedy that works."""

import re

import numpy as np
import pytest
from problems import CEV_VALUE, brownian, cev, gallery

from bsde_cfft import (
    ConvergenceError,
    Convolution,
    Euler,
    ExponentialShift,
    Grid,
    MirroredEnds,
    solve_on_grid,
)
from tests.families.on_grid import FAMILIES, METHODS, judge
from tests.loops import ORDERS, euler_scheme
from tests.references.closed import gaussian_bond

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow]
VASICEK = brownian(
    lambda x: 1.0,
    driver=lambda t, x, y, z: -x * y,
    drift=lambda t, x: 0.5 * (0.05 - x),
    volatility=0.02,
    maturity=5,
    x0=0.05,
)
STIFF = brownian(driver=lambda t, x, y, z: -50 * y)


def advised_steps(message):
    return int(re.findall(r"steps=(\d+)", str(message))[-1])


@pytest.mark.parametrize("steps", [10, 50, 80])
def test_an_unstable_drift(steps):
    with pytest.warns(UserWarning, match=f"With steps={steps} the run is unstable") as caught:
        solve_on_grid(VASICEK, Grid(0.6, 256), steps)
    assert caught[0].filename == __file__
    y0 = solve_on_grid(VASICEK, Grid(0.6, 256), advised_steps(caught[0].message)).y0
    assert y0 == pytest.approx(gaussian_bond(0.05, 0.5, 0.05, 0.02, 5)[0], abs=1e-5)


@pytest.mark.parametrize("steps", [1, 4, 20, 26])
def test_a_stiff_driver(steps):
    with pytest.warns(UserWarning, match="unstable") as caught:
        solve_on_grid(STIFF, Grid(20, 64), steps, stepper=Euler())
    s = solve_on_grid(STIFF, Grid(20, 64), advised_steps(caught[0].message), stepper=Euler())
    assert abs(s.y0) < 1e-3


def test_an_instability_that_ends_long_before_the_start():
    problem = brownian(driver=lambda t, x, y, z: -150 * y * (t > 0.6))
    with pytest.warns(UserWarning, match="unstable"):
        solve_on_grid(problem, Grid(20, 64), 50, stepper=Euler())
    with pytest.warns(UserWarning, match="unstable.*take more steps"):
        euler_scheme(Convolution(problem, Grid(20, 64)), 1, 50)


def test_a_blow_up_names_steps_that_work():
    problem, grid = brownian(driver=lambda t, x, y, z: -1000 * (y - np.cos(x))), Grid(20, 64)
    with pytest.raises(ConvergenceError, match="blew up.*Take more steps") as caught:
        solve_on_grid(problem, grid, 50)
    y0 = solve_on_grid(problem, grid, advised_steps(caught.value)).y0
    assert y0 == pytest.approx(1000 / 1000.5, abs=1e-4)


def test_true_growth_is_no_instability():
    problem = brownian(driver=lambda t, x, y, z: 12 * y)
    assert solve_on_grid(problem, Grid(20, 64), 40).y0 == pytest.approx(np.exp(11.5), rel=1e-3)


def test_what_the_damping_magnifies_at_an_end():
    grid, paper = Grid(10, 512), ExponentialShift()
    with pytest.warns(UserWarning, match=r"pass boundary=BalancedShift\(\), which gives 0.60653"):
        solve_on_grid(brownian(), grid, 50, boundary=paper, stepper=Euler())
    with pytest.warns(UserWarning, match=r"at an end of the grid.*MirroredEnds\(\)"):
        Convolution(brownian(), grid, paper).expect(np.cos(np.linspace(-5, 5, 513)), 0.02)


def test_an_error_that_stays_at_the_edge_is_returned_quietly():
    problem, paper = brownian(volatility=0.2), ExponentialShift()
    s = solve_on_grid(problem, Grid(8, 1024), 20, boundary=paper, stepper=Euler())
    assert abs(s.y[-1]) > 1e6 and s.y0 == pytest.approx(np.exp(-0.02), abs=1e-6)


def test_runge_kutta_warns_when_the_far_ends_set_its_error():
    with pytest.warns(UserWarning, match="off by about 9e-02.*reaches 2.44") as caught:
        y0 = solve_on_grid(cev(), Grid(10, 512), 100).y0
    assert CEV_VALUE - y0 == pytest.approx(0.09, abs=0.01)
    y0 = solve_on_grid(cev(), Grid(10, 512), advised_steps(caught[0].message)).y0
    assert y0 == pytest.approx(CEV_VALUE, rel=5e-4)


@pytest.mark.parametrize("scheme", ORDERS, ids=lambda scheme: scheme.__name__)
@pytest.mark.parametrize("steps", [32, 1000])
def test_a_loop_whose_shift_blows_up_is_told_to_mirror(scheme, steps):
    with pytest.raises(ConvergenceError, match=r"boundary=MirroredEnds\(\)") as caught:
        scheme(Convolution(gallery("sine"), Grid(16, 256)), 1, steps)
    assert isinstance(caught.value, ValueError) and not re.search("clip|steps", str(caught.value))


@pytest.mark.parametrize("boundary", [(), (MirroredEnds(),)], ids=["shift", "mirror"])
def test_a_loop_with_steps_too_long_is_told_so(boundary):
    c = Convolution(STIFF, Grid(20, 64), *boundary)
    for _ in range(2):  # each loop is judged on its own
        with pytest.warns(UserWarning, match="dt=0.1 are too long"):
            euler_scheme(c, 1, 10)
        euler_scheme(c, 1, 100)
    cubic = brownian(lambda x: 3 * np.cos(x), driver=lambda t, x, y, z: -20 * y**3)
    with pytest.raises(ConvergenceError, match="too long for the driver; take more steps"):
        euler_scheme(Convolution(cubic, Grid(20, 64), *boundary), 1, 20)


def test_a_drivers_own_nan_is_still_its_own():
    c = Convolution(brownian(driver=lambda t, x, y, z: np.sqrt(y)), Grid(20, 64))
    with pytest.raises(ValueError, match="driver returned nan"):
        euler_scheme(c, 1, 10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_the_contract(family, method):
    assert judge(family, method, 1).kind not in ("silent", "accurate, but warned")
