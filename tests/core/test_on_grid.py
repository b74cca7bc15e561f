"""Boundary schemes and steppers, on a grid that the user sets."""

import numpy as np
import pytest
from oracles import slope
from problems import AT_THE_MONEY, brownian, paper_option

from bsde_cfft import (
    BalancedShift,
    Euler,
    ExponentialShift,
    Grid,
    LinearShift,
    RungeKutta4,
    solve_on_grid,
)
from tests.references.closed import option

SCHEMES = [LinearShift(), ExponentialShift(-3), BalancedShift()]


def errors_at_the_money(solution):
    value, delta, _ = option(100, 100, 0.01, 0.2, 1)
    return abs(solution.y0 - value), abs(solution.z0 / 20 - delta)


@pytest.mark.parametrize("side", [1, -1])
def test_balanced_shift_is_accurate_at_every_node(side):
    problem = paper_option(side, kinks=[AT_THE_MONEY])
    s = solve_on_grid(problem, Grid(10, 4096), 64, boundary=BalancedShift(), stepper=RungeKutta4())
    spot = np.exp(s.x)
    value, delta, _ = option(spot, 100, 0.01, 0.2, 1, side)
    assert len(s.x) == 4097
    assert np.all(np.abs(s.y - value) <= 1e-10 * np.maximum(spot, 100))
    assert np.abs(s.z / (0.2 * spot) - delta).max() <= 1e-8


@pytest.mark.parametrize(
    ("stepper", "order", "cap"), [(Euler(), 1, 4e-3), (RungeKutta4(), 4, 1e-9)]
)
def test_order_in_time(stepper, order, cap):
    steps, problem = np.array([8, 16, 32, 64]), paper_option(kinks=[AT_THE_MONEY])
    errors = np.array(
        [
            errors_at_the_money(solve_on_grid(problem, Grid(10, 1024), n, stepper=stepper))
            for n in steps
        ]
    )
    assert slope(1 / steps, errors) == pytest.approx([order, order], abs=0.1)
    assert errors[-1].max() < cap


def test_fourth_order_with_a_nonlinear_driver():
    def driver(t, x, y, z):  # u = 1 / (1 + exp(-x - t))
        return y * (1 - y) * (y - 1.5)

    problem, steps = (
        brownian(lambda x: 1 / (1 + np.exp(-x - 1)), driver=driver),
        np.array([16, 32, 64]),
    )
    solutions = [solve_on_grid(problem, Grid(20, 256), n) for n in steps]
    errors = np.abs([[s.y0 - 0.5, s.z0 - 0.25] for s in solutions])
    assert slope(1 / steps, errors) == pytest.approx([4, 4], abs=0.1)
    assert errors[-1].max() < 1e-10


@pytest.mark.parametrize("boundary", SCHEMES)
def test_a_sampled_kink_is_second_order_in_space(boundary):
    problem, sizes = (
        paper_option(driver=None, drift=-0.01, discount=0.01),
        np.array([256, 512, 1024, 2048]),
    )
    solutions = [
        solve_on_grid(problem, Grid(10, n), 1, boundary=boundary, stepper=Euler()) for n in sizes
    ]
    errors = [errors_at_the_money(s)[0] for s in solutions]
    assert slope(1 / sizes, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 5e-4


@pytest.mark.parametrize("jump", [0.0, 0.1234, -0.7])
def test_a_declared_jump_is_integrated_exactly(jump):
    problem = brownian(lambda x: x > jump, volatility=0.3, kinks=[jump])
    expected = option(1, np.exp(jump), -0.045, 0.3, 1)[1]  # N(-jump / 0.3)
    assert solve_on_grid(problem, Grid(8, 128), 1).y0 == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("stepper", [Euler(), RungeKutta4()])
@pytest.mark.parametrize("boundary", SCHEMES)
def test_every_pair_works_or_is_refused(boundary, stepper):
    def run():
        problem = paper_option(kinks=[AT_THE_MONEY])
        return solve_on_grid(problem, Grid(10, 512), 200, boundary=boundary, stepper=stepper)

    if (boundary, stepper) == (LinearShift(), RungeKutta4()):
        with pytest.raises(ValueError, match=r"changes its damping.*stepper=Euler\(\)"):
            run()
    else:
        assert max(errors_at_the_money(run())) < (2e-3 if stepper == Euler() else 1e-9)


def test_linear_shift_with_equal_end_slopes():
    problem = brownian(lambda x: 2 * x + 1, drift=0.5, discount=0.1)
    s = solve_on_grid(problem, Grid(10, 64), 5, boundary=LinearShift(), stepper=Euler())
    assert s.y == pytest.approx(np.exp(-0.1) * (2 * s.x + 2), abs=1e-10)


@pytest.mark.parametrize("boundary", SCHEMES)
def test_functions_may_return_scalars(boundary):
    problem = brownian(lambda x: 1, driver=lambda t, x, y, z: 2, obstacle=lambda t, x: 0)
    assert solve_on_grid(
        problem, Grid(4, 16), 3, boundary=boundary, stepper=Euler()
    ).y == pytest.approx(3)


def test_a_huge_x0_does_not_overflow_the_shift():
    problem = brownian(lambda x: np.exp(x - 1e4), x0=1e4, volatility=0.2)
    assert solve_on_grid(problem, Grid(6, 64), 2).y0 == pytest.approx(np.exp(0.02), abs=1e-9)


def test_an_obstacle_gives_the_american_put_to_first_order():
    put = paper_option(-1, driver=None, discount=0.05)
    problem = paper_option(-1, driver=None, discount=0.05, obstacle=lambda t, x: put.terminal(x))
    assert 0 < 6.0903706 - solve_on_grid(problem, Grid(4, 2048), 500).y0 < 2e-3


def test_balanced_shift_takes_coefficients_that_vary():
    problem = paper_option(
        driver=None,
        drift=lambda t, x: -t / 20,
        volatility=lambda t, x: np.sqrt(t / 10 + 0.01),
        kinks=[AT_THE_MONEY],
    )
    expected = option(100, 100, 0, np.sqrt(0.06), 1, dividend=-0.005)[0]
    assert solve_on_grid(problem, Grid(6, 256), 128).y0 == pytest.approx(expected, abs=1e-6)


def test_history_and_values_between_nodes():
    problem = paper_option(kinks=[AT_THE_MONEY])
    assert solve_on_grid(problem, Grid(10, 512), 40).history == ()
    s = solve_on_grid(problem, Grid(10, 512), 40, keep_times=[1, 0.5, 0])
    assert [each.t for each in s.history] == [0, 0.5, 1]
    spot = np.array([[91.3, 100.7]])
    value, delta, _ = option(spot, 100, 0.01, 0.2, 0.5)
    assert s.history[1].y_at(np.log(spot)) == pytest.approx(value, abs=1e-7)
    assert s.history[1].z_at(np.log(spot)) == pytest.approx(0.2 * spot * delta, abs=1e-6)
    assert s.history[2].y_at(np.log(100.7)) == pytest.approx(0.7)


def test_the_stability_condition_is_reported_and_not_enforced():
    s = solve_on_grid(paper_option(), Grid(10, 1024), 1000, stepper=Euler())
    assert s.stability_ratio == pytest.approx(1024 / (50 * np.sqrt(2000)))
    assert max(errors_at_the_money(s)) < 2e-3
