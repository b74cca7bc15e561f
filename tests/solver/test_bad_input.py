"""Each error names the argument, its value and the remedy."""

import numpy as np
import pytest
from problems import brownian, paper_option

from bsde_cfft import (
    BSDE,
    ConvergenceError,
    Euler,
    ExponentialShift,
    Grid,
    LinearShift,
    solve,
    solve_on_grid,
)
from bsde_cfft.finance import Call, Market, Payoff, Put, black_scholes, price

GRID, MARKET = Grid(10, 64), Market(100, 0.01, 0.2)
RNG = np.random.default_rng(0)


def on_grid(problem=None, grid=GRID, steps=4, **options):
    return solve_on_grid(problem or brownian(), grid, steps, **options)


@pytest.mark.parametrize("value", [0, -1.5, np.inf, np.nan])
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("volatility", lambda value: brownian(volatility=value)),
        ("maturity", lambda value: brownian(maturity=value)),
        ("length", lambda value: Grid(value, 64)),
        ("intervals", lambda value: Grid(10, value)),
        ("steps", lambda value: on_grid(steps=value)),
        ("tolerance", lambda value: solve(brownian(), value)),
        ("max_work", lambda value: solve(brownian(), max_work=value)),
        ("volatility", lambda value: Market(100, 0.01, value)),
        ("tolerance", lambda value: price(Call(100), MARKET, 1, tolerance=value)),
    ],
)
def test_numbers_that_must_be_positive(name, call, value):
    with pytest.raises(ValueError, match=f"^{name}={value} .*; pass "):
        call(value)


@pytest.mark.parametrize("value", [-1.5, np.inf, np.nan])
@pytest.mark.parametrize(
    ("name", "call"), [("spot", lambda spot: Market(spot, 0, 1)), ("strike", Call)]
)
def test_numbers_that_must_not_be_negative(name, call, value):
    with pytest.raises(ValueError, match=f"^{name}={value} .*; pass "):
        call(value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Grid(10, 2), "intervals=2 .*stencil.*at least 4"),
        (lambda: Grid(10, 65), "intervals=65 .*no node at x0.*66"),
        (lambda: Grid(10, 10**12), "intervals=1000000000000 .*size limit.*4194304"),
        (lambda: on_grid(steps=2.5), "steps=2.5 .*whole number"),
        (lambda: ExponentialShift(0), "damping=0 .*singular.*pass"),
        (lambda: ExponentialShift(-1), "damping=-1 .*singular.*pass"),
        (
            lambda: on_grid(boundary=ExponentialShift(-200)),
            "damping=-200 overflows.*length=10.*keep",
        ),
        (lambda: on_grid(brownian(x0=1e18)), "x0=1e.18 .*length=10.*measure x from"),
        (lambda: on_grid(keep_times=[0.3]), "keep_times holds 0.3.*multiples of .*0.25"),
        (lambda: on_grid(keep_times=[2]), "keep_times holds 2; pass times between 0 and 1"),
        (
            lambda: on_grid(grid=Grid(10, 2**22), steps=99, keep_times=np.arange(100) / 99),
            "keep_times .*100 times.*size limit.*fewer",
        ),
        (
            lambda: on_grid(brownian(drift=lambda t, x: x), boundary=LinearShift()),
            "drift is a function.*constant coefficients.*solve",
        ),
        (
            lambda: on_grid(brownian(volatility=lambda t, x: 1), boundary=LinearShift()),
            "volatility is a function.*constant coefficients",
        ),
        (lambda: on_grid().y_at(7), r"x=7 is outside \[-5, 5\].*cover"),
        (lambda: on_grid().simulate(5, RNG), "keep_times held 0 times.*solve again"),
        (
            lambda: on_grid(keep_times=[0, 1]).simulate(10**9, RNG),
            "paths=1000000000 .*size limit.*batches",
        ),
        (
            lambda: on_grid(grid=Grid(1, 8), keep_times=[0, 1]).simulate(99, RNG),
            "A path left .*solve again",
        ),
        (lambda: brownian(kinks=[0, np.nan]), "kinks holds nan; pass"),
        (
            lambda: solve(brownian(volatility=lambda t, x: np.sqrt(x), drift=1, x0=1), cover=[-1]),
            "cover holds -1.*volatility.*pass",
        ),
        (
            lambda: Market(100, 0.05, 0.2, borrow_rate=0.01),
            "borrow_rate=0.01 is below rate=0.05.*pass",
        ),
        (lambda: Put([100, -5]), "strike holds -5; pass"),
        (
            lambda: price(Call(100), Market(100, 0, 20), 1),
            "volatility=20 over maturity=1 .*20% is 0.2",
        ),
        (lambda: price(Call(100), MARKET, -1), "maturity=-1 .*pass"),
        (
            lambda: price(Call([1, 2]), Market([1, 2, 3], 0, 0.2), 1),
            r"spot has shape \(3,\).*broadcast",
        ),
        (lambda: price(lambda spot: np.log(spot - 100), MARKET, 1), "payoff returned nan at spot="),
        (lambda: black_scholes(Payoff(np.sqrt), MARKET, 1), "payoff=.*no closed form; call price"),
        (
            lambda: black_scholes(Call(1), Market(1, 0, 1, borrow_rate=0.1), 1),
            "borrow_rate=0.1 has no closed",
        ),
    ],
)
def test_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BSDE(3, volatility=1, maturity=1), "terminal=3 is not callable; pass"),
        (lambda: brownian(driver=0), "driver=0 is not callable; pass"),
        (lambda: brownian(volatility="0.2"), "volatility='0.2' is not a number; pass"),
        (lambda: on_grid(stepper=Euler), r"stepper=.*pass Euler\(\)"),
        (lambda: on_grid(grid=(10, 64)), r"grid=\(10, 64\).*pass Grid"),
        (lambda: on_grid(brownian(lambda x: None)), "terminal returned None; it must return real"),
        (lambda: on_grid(brownian(lambda x: x + 1j)), "terminal returned .*real numbers"),
        (lambda: on_grid(keep_times=[0, 1]).simulate(5, 42), "rng=42 .*default_rng"),
        (lambda: price(100, MARKET, 1), "payoff=100 is not callable; pass"),
        (lambda: price(Call(100), MARKET, 1, american="no"), "american='no' .*True or False"),
    ],
)
def test_bad_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()


@pytest.mark.parametrize("solver", [on_grid, solve])
@pytest.mark.parametrize("name", ["terminal", "driver", "obstacle", "drift"])
@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda x: np.where(x > 1, np.nan, 0), "returned nan at .*x=.*Extend"),
        (lambda x: np.ones((2, 1)), r"returned shape \(2, 1\).*one value per point"),
    ],
)
def test_functions_that_return_nonsense(solver, name, result, message):
    def function(*arguments):
        return result(arguments[name != "terminal"])

    with pytest.raises(ValueError, match=f"{name} {message}"):
        solver(brownian(**{name: function}))


def test_a_blow_up_on_a_grid_names_the_step():
    problem = paper_option(driver=lambda t, x, y, z: y**2)
    with pytest.raises(ConvergenceError, match=r"blew up at step \d+ .*Take more steps"):
        on_grid(problem, steps=50, stepper=Euler())
