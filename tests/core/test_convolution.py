"""The parts for a scheme of one's own."""

import numpy as np
import pytest
from problems import brownian, gallery, paper_option

from bsde_cfft import (
    BalancedShift,
    Convolution,
    Euler,
    ExponentialShift,
    Grid,
    LinearShift,
    solve_on_grid,
)
from tests.references.closed import option

SCHEMES = [LinearShift(), ExponentialShift(-3), BalancedShift(), BalancedShift((0, 2))]


def euler(problem, grid, steps, boundary=SCHEMES[2]):
    c, dt = Convolution(problem, grid, boundary=boundary), problem.maturity / steps
    y, z = c.terminal()
    for t in dt * np.arange(steps)[::-1]:
        mean, z = c.expect(y, dt)
        y = mean + dt * c.driver(t, mean, z)
        if problem.obstacle is not None:
            y = np.maximum(y, problem.obstacle(t, c.x))
    return y, z


@pytest.mark.parametrize("boundary", SCHEMES, ids=str)
@pytest.mark.parametrize("obstacle", [None, lambda t, x: np.exp(x) - 99 - t])
def test_the_loop_is_algorithm_1(boundary, obstacle):
    problem, grid = paper_option(obstacle=obstacle), Grid(4, 256)
    s = solve_on_grid(problem, grid, 20, boundary=boundary, stepper=Euler())
    assert np.ravel(euler(problem, grid, 20, boundary)) == pytest.approx([*s.y, *s.z], abs=1e-9)


@pytest.mark.parametrize("discount", [0.05, lambda t, x: 0.1 * t])
def test_the_driver_holds_the_discount(discount):
    problem = paper_option(driver=None, discount=discount)
    y, _ = euler(problem, Grid(6, 1024), 200)
    assert y[512] == pytest.approx(option(100, 100, 0.05, 0.2, 1)[0], abs=5e-3)


def test_any_steps_in_any_order():
    c = Convolution(brownian(np.square, drift=0.5, volatility=2.0, x0=1), Grid(10, 64))
    y, z = c.terminal()
    assert z == pytest.approx(4 * c.x, abs=1e-4) and c.x[32] == 1
    for dt in [0.1, 0.2, 0.1, 0, *np.linspace(0.01, 3, 40)]:
        mean, z = c.expect(y, dt)
        assert mean == pytest.approx((c.x + dt / 2) ** 2 + 4 * dt, abs=1e-10)
        assert z == pytest.approx(4 * (c.x + dt / 2), abs=1e-10)


def test_repeated_steps_share_their_multipliers(monkeypatch):
    c = Convolution(gallery("quadratic"), Grid(10, 64))
    first = [c.expect(c.x, dt) for dt in (0.1, 0.2)]
    monkeypatch.setattr(np, "exp", None)
    assert np.array_equal(first, [c.expect(c.x, dt) for dt in (0.1, 0.2)])


def test_arguments_are_left_alone_and_results_are_new():
    c = Convolution(brownian(lambda x: x, driver=lambda t, x, y, z: y), Grid(4, 8))
    y, z = c.terminal()
    results = [*c.expect(y, 0.1), c.driver(0.5, y, z), *c.expect(list(range(9)), 1)]
    assert y == pytest.approx(c.x) and z == pytest.approx(1)
    for each in (y, z, *results):
        each += 1  # which a read-only array refuses
    assert c.terminal()[0] == pytest.approx(y - 1) and not c.x.flags.writeable


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda c: c.expect(np.ones(8), 0.1), r"y has shape \(8,\); pass shape \(9,\)"),
        (lambda c: c.expect(c.x * np.nan, 0.1), "y holds nan"),
        (lambda c: c.expect(c.x * 1j, 0.1), "is not numeric"),
        (lambda c: c.expect(c.x, -0.1), "dt=-0.1 is negative"),
        (lambda c: c.expect(c.x, np.inf), "dt=inf is out of range"),
        (lambda c: c.expect(np.exp(c.x), 1e9), "overflows, with dt=1e.09"),
        (lambda c: c.expect(c.x, 0.1, 2), "t=2 is out of range"),
        (lambda c: c.terminal("yes"), "integrate_kinks='yes' is the wrong kind"),
        (lambda c: c.driver(0, c.x, 0.0), r"z has shape \(\)"),
        (lambda c: c.driver(2, c.x, c.x), "t=2 is out of range"),
    ],
)
def test_bad_values(use, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use(Convolution(brownian(np.exp), Grid(4, 8)))


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (gallery("Bermudan put"), "events"),
        (gallery("up-and-out call"), "barriers"),
        (gallery("game put"), "upper_obstacle"),
        (gallery("Merton call"), "jumps"),
        (gallery("Burgers"), "FBSDE"),
        (gallery("uncertain volatility"), "SecondOrderBSDE"),
    ],
)
def test_what_it_would_not_apply_is_refused(problem, name):
    with pytest.raises(ValueError, match=name):
        Convolution(problem, Grid(4, 8))
