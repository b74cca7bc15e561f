"""A refusal names the true cause, comes soon, and its remedy works."""

import re

import numpy as np
import pytest
from memory import memory_below
from problems import brownian, check, gallery
from scipy.special import ndtr

from bsde_cfft import ConvergenceError, Grid, solve, solve_on_grid
from bsde_cfft.finance import Call, Market, Put, price


def suggested(error):
    return float(re.search(r"pass tolerance=([\d.e+-]+\d)", str(error))[1])


@pytest.mark.slow
def test_a_hopeless_tolerance_is_refused_long_before_the_work_limit():
    problem = gallery("game put")
    with pytest.raises(ConvergenceError, match="max_work.*meets an obstacle") as caught:
        solve(problem, 1e-11)
    assert caught.value.solution.work < 1e8
    assert abs(solve(problem, suggested(caught.value)).y0 - 20.62537) < 2e-5


@pytest.mark.slow
def test_the_remedy_of_price_is_in_its_own_units():
    arguments = Put(1e4), Market(1e4, 0.05, 0.2), 1
    with pytest.raises(ConvergenceError) as caught:
        price(*arguments, american=True, tolerance=1e-9, max_work=3e6)
    tolerance = suggested(caught.value)
    quote = price(*arguments, american=True, tolerance=tolerance, max_work=3e6)
    assert abs(quote.value - 609.03706) <= tolerance


def test_the_remedy_for_round_off_works():
    problem = brownian(lambda x: 1e8 + x)
    with pytest.raises(ConvergenceError, match="round-off") as caught:
        solve(problem, 1e-12)
    check(problem, 1e8, suggested(caught.value))


@pytest.mark.slow
def test_noise_is_named():
    problem = brownian(lambda x: np.sin(1e9 * x) / 100)
    with pytest.raises(ConvergenceError, match="noise or endless detail in terminal"):
        solve(problem, 1e-8)


@pytest.mark.slow
def test_endless_detail_is_named_and_flattening_it_works():
    def problem(limit):
        return brownian(
            lambda x: 3 * np.sin(np.minimum(x, limit)) ** 2,
            driver=lambda t, x, y, z: 2.5 * z**2,
            volatility=lambda t, x: x,
            x0=1,
        )

    with pytest.raises(ConvergenceError, match="detail .. terminal.*flatten it far from x0"):
        solve(problem(np.inf), 1e-2, max_work=1e8)
    assert solve(problem(10 * np.pi), 1e-2).y0 == pytest.approx(2.5049822, abs=1e-2)


def test_an_overshoot_is_not_blamed_on_the_driver():
    """Y stays positive, while the ringing of its kink on a coarse grid does not."""
    problem = brownian(lambda x: 1e-3 + np.maximum(x, 0), driver=lambda t, x, y, z: 0 * np.log(y))
    check(problem, 1e-3 + 1 / np.sqrt(2 * np.pi), 1e-6)


@pytest.mark.slow
def test_a_solution_that_leaves_the_domain_of_the_driver():
    problem = brownian(lambda x: 0.5, driver=lambda t, x, y, z: -1 + 0 * np.log(y))
    with pytest.raises(ConvergenceError, match=r"near t=0\.(5|49).*driver returned nan"):
        solve(problem)


@pytest.mark.parametrize("name", ["terminal", "driver", "drift", "volatility", "obstacle"])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1 + np.max(x, 0) ** 2,
        lambda x: 2 + np.sin(x - x.mean()),
        np.vectorize(lambda x: max(x, 1)),
    ],
)
def test_a_function_that_is_not_pointwise_is_named(name, function):
    with pytest.raises(ValueError, match=f"^{name} is not pointwise.*otypes"):
        solve(brownian(**{name: lambda *arguments: function(arguments[name != "terminal"])}))


@pytest.mark.parametrize(
    "payoff", [lambda s: np.max(s - 100, 0), np.vectorize(lambda s: max(s - 100, 0))]
)
def test_a_payoff_that_is_not_pointwise_is_named(payoff):
    market = Market(100, 0.05, 0.2)
    with pytest.raises(ValueError, match="^payoff is not pointwise"):
        price(payoff, market, 1)
    mended = np.vectorize(lambda s: max(s - 100, 0), otypes=[float])
    assert price(mended, market, 1).value == pytest.approx(10.450584, abs=1e-6)


@pytest.mark.parametrize("is_date", [lambda t: t in (0.25, 0.5), lambda t: np.isclose(t, 1 / 3)])
def test_an_obstacle_at_single_instants_points_to_events(is_date):
    with pytest.warns(UserWarning, match="obstacle is in force at t=.*events="):
        solve(brownian(obstacle=lambda t, x: 2.0 * is_date(t) - 1), 1e-3)


@pytest.mark.slow
def test_a_function_that_is_noisy_in_t():
    with pytest.raises(ConvergenceError, match="volatility changes in t more than 20000 times"):
        solve(brownian(volatility=lambda t, x: 2 + np.sin(1e9 * t)))


def test_a_process_that_goes_where_its_volatility_is_undefined():
    problem = brownian(lambda x: ndtr(x), drift=-1, volatility=lambda t, x: np.sqrt(x), x0=0.5)
    with pytest.raises(ValueError, match="volatility returned nan at .*x=-.*Extend or clip"):
        solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_on_grid(brownian(), Grid(10, 64), 10**12), "steps=1000000000000"),
        (lambda: solve(brownian(), cover=(-1e8, 1e8)), r"cover=\(-1e\+08, 1e\+08\)"),
        (
            lambda: solve(brownian(), keep_times=np.linspace(0, 1, 10**6)),
            "keep_times holds 1000000",
        ),
        (
            lambda: solve(brownian(), keep_times=np.linspace(0, 1, 10**5)),
            "keep_times asks for 100000",
        ),
        (
            lambda: price(Call(np.ones(10**5)), Market(np.ones((10**4, 1)), 0, 0.2), 1),
            "1000000000 entries",
        ),
        (
            lambda: price(
                Call(k := np.linspace(50, 150, 10**6)) - Call(k + 5), Market(100, 0, 0.2), 1
            ),
            r"strikes.* \d+ separate solves",
        ),
    ],
)
def test_sizes_are_refused_before_anything_is_allocated(call, message):
    """Checking a million strikes takes some copies of them; a request would take far more."""
    with memory_below(250e6), pytest.raises(ValueError, match=f"{message}.*size limit"):
        call()
