"""SecondOrderBSDE: equations whose driver also sees gamma."""

import re
from dataclasses import replace

import numpy as np
import pytest
from problems import check
from scipy.stats import norm

from bsde_cfft import ConvergenceError, Grid, SecondOrderBSDE, solve, solve_on_grid
from bsde_cfft.finance import Market
from tests.families import draw
from tests.families.case import vanilla
from tests.families.second_order import (
    exponential_utility,
    manufactured_second_order,
    power_utility,
    uncertain,
)
from tests.references import closed, peers

CALL, PUT = vanilla(100), vanilla(100, -1)


def g_heat(terminal=np.cos, **changes):
    """The variance rate is 2 where Y is convex and 1 where it is concave."""
    parts = {"driver": lambda t, x, y, z, gamma: np.maximum(gamma, 0) / 2, "volatility": 1.0}
    return SecondOrderBSDE(terminal, maturity=1, **parts | changes)


@pytest.mark.slow
def test_the_lowest_price_of_a_butterfly():
    """Gamma changes sign here and in the next test. The references are from finite differences."""
    problem = uncertain(
        lambda x: np.maximum(10 - np.abs(x - 100), 0), 0.1, 0.15, 0.25, 0.25, np.minimum
    )
    check(problem, 2.297684, 1e-5)


@pytest.mark.slow
def test_the_highest_price_of_a_call_spread():
    check(uncertain(lambda x: np.clip(x - 90, 0, 20), 0, 0.1, 0.2, 1), 11.20456, 1e-5, slack=1e-6)


@pytest.mark.slow
def test_mertons_problem_with_exponential_utility():
    problem, y0, z0 = exponential_utility(1, sharpe=0.6, rate=0.05, maturity=1, wealth=0.5)
    check(problem, y0, 1e-6, z0)


@pytest.mark.slow
def test_mertons_problem_with_power_utility():
    problem, _, z0 = power_utility(0.5, sharpe=0.3, rate=0.02, maturity=2, wealth=1)
    check(problem, 2 * np.exp(0.11), 1e-6, z0)


@pytest.mark.slow
def test_gamma_is_the_bare_second_derivative():
    problem = g_heat(driver=lambda t, x, y, z, gamma: 0.3 * gamma, volatility=0.5, x0=0.4)
    decay = np.exp(-(0.5**2) / 2 - 0.3)
    check(problem, decay * np.cos(0.4), 1e-7, -0.5 * decay * np.sin(0.4))


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [0, 0.01])
def test_the_domain_allows_for_the_diffusion_that_the_driver_adds(volatility):
    problem = g_heat(np.cosh, driver=lambda t, x, y, z, gamma: 2 * gamma, volatility=volatility)
    check(problem, np.exp(2 + volatility**2 / 2), 1e-5)


@pytest.mark.slow
def test_a_volatility_that_may_be_as_low_as_zero():
    check(uncertain(CALL, 0.05, 0, 0.3, 1), closed.option(100, 100, 0.05, 0.3, 1)[0], 1e-3)


@pytest.mark.slow
def test_an_event_that_turns_convex_into_concave():
    problem = g_heat(np.square, x0=0.5, events={0.4: lambda x, after: -after(x)})
    check(problem, -(0.5**2 + 2 * 0.6 + 1 * 0.4), 1e-6)


@pytest.mark.slow
def test_a_bermudan_put():
    """Early exercise keeps Y convex, so the highest volatility prices it."""
    dates = [0.25, 0.5, 0.75]
    events = dict.fromkeys(dates, lambda x, after: np.maximum(after(x), PUT(x)))
    y0 = closed.bermudan_put(100, 100, 0.05, 0.3, [*dates, 1])
    check(uncertain(PUT, 0.05, 0.15, 0.3, 1, events=events), y0, 1e-4, slack=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sign", "name", "sigma"), [(1, "obstacle", 0.3), (-1, "upper_obstacle", 0.15)]
)
def test_an_american_put_held_long_or_short(sign, name, sigma):
    obstacle = {name: lambda t, x: sign * PUT(x)}
    problem = uncertain(lambda x: sign * PUT(x), 0.05, 0.15, 0.3, 1, **obstacle)
    y0 = peers.fixed_point(False, 100, Market(100, 0.05, sigma), 1)
    check(problem, sign * y0, 1e-3, slack=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "variance"), [(1, 1), (-1, 2)])
def test_barriers_with_a_rebate(sign, variance):
    """Between its zeros the cosine keeps the sign of its gamma."""
    ends = (-np.pi / 2, np.pi / 2)
    problem = g_heat(lambda x: 3 + sign * np.cos(x), x0=0.3, barriers=ends, rebate=3)
    check(problem, 3 + sign * np.cos(0.3) * np.exp(-variance / 2), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("discount", [0.05, lambda t, x: 0.02 + 0.06 * t], ids=["flat", "curve"])
def test_a_discount(discount):
    check(g_heat(np.cosh, discount=discount), np.exp(1 - 0.05), 1e-6)


def where_it_is_ill_posed(driver):
    with pytest.raises(ConvergenceError) as caught:
        solve(g_heat(driver=driver), 1e-4)
    number = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
    found = re.search(f"ill-posed near t={number}, x={number}", str(caught.value))
    assert found, str(caught.value)
    return float(found[1]), float(found[2])


@pytest.mark.slow
def test_an_equation_that_turns_ill_posed_is_refused_with_the_time():
    """The whole coefficient of gamma is t - 1/2."""
    t, _ = where_it_is_ill_posed(lambda t, x, y, z, gamma: (t - 1) * gamma)
    assert 0 <= t < 0.55


def test_an_equation_that_is_ill_posed_in_one_place_is_refused_with_the_place():
    """The whole coefficient of gamma is negative within 0.42 of x = 1."""
    _, x = where_it_is_ill_posed(lambda t, x, y, z, gamma: -np.exp(-4 * (x - 1) ** 2) * gamma)
    assert abs(x - 1) < 0.5


def test_a_driver_may_take_away_a_part_of_the_diffusion():
    check(g_heat(driver=lambda t, x, y, z, gamma: -0.45 * gamma), np.exp(-0.05), 1e-6)


@pytest.mark.parametrize("changes", [{"jumps": norm.pdf}, {"x0": [0, 0]}, {"x0": [0, 0, 0]}])
def test_jumps_and_more_dimensions_are_refused_by_name(changes):
    with pytest.raises(ValueError, match="SecondOrderBSDE"):
        solve(replace(g_heat(), **changes))


def test_solve_on_grid_is_refused_by_name():
    with pytest.raises(ValueError, match="SecondOrderBSDE"):
        solve_on_grid(g_heat(), Grid(10, 64), 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sharpe", "maturity", "power"), [(0.4, 3, -2), (0.6, 10, -3), (0.3, 30, 0)]
)
def test_a_cautious_investor_whose_driver_cancels_most_of_the_volatility(sharpe, maturity, power):
    """Merton's closed form, in which wealth grows at this certain rate. The power 0 is the log."""

    def utility(wealth):
        return wealth**power / power if power else np.log(wealth)

    problem = SecondOrderBSDE(
        utility,
        driver=lambda t, x, y, z, gamma: -((sharpe * z / x) ** 2 / gamma + x * x * gamma) / 2,
        drift=lambda t, x: 0.02 * x,
        volatility=lambda t, x: x,
        maturity=maturity,
        x0=1,
    )
    check(problem, utility(np.exp(maturity * (0.02 + sharpe**2 / (2 - 2 * power)))), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1000, 1010, 1016])
def test_a_solution_that_oscillates_at_the_ends_of_the_grid(seed):
    case = draw(manufactured_second_order, seed)
    assert abs(case.run()[0] - case.answer) <= case.tolerance


def test_a_driver_that_grows_faster_than_gamma_on_a_kink():
    """The risk-adjusted pricing model. The reference is from separate finite differences."""
    problem = SecondOrderBSDE(
        lambda spot: np.maximum(spot - 100, 0),
        driver=lambda t, x, y, z, gamma: 0.004 * x * x * gamma * np.cbrt(x * gamma),
        drift=lambda t, x: 0.05 * x,
        volatility=lambda t, x: 0.2 * x,
        maturity=1,
        x0=100,
        discount=0.05,
    )
    check(problem, 11.385, 1e-2, slack=1e-3)
