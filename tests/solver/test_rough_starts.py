"""Nonlinear equations whose periods start from a jump, a root or ripples, and Newton's failures."""

from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check
from scipy.special import ndtr

from bsde_cfft import ConvergenceError
from bsde_cfft._adaptive.solve import solve_with
from tests.families.gamma_features import (
    capped_on_a_date,
    dated_digital,
    highest_digital,
    one_touch,
    uncertain_brownian,
    utility_between,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("maturity", "until"), [(1, np.inf), (2, 1)], ids=["steady", "lapsing"])
def test_the_highest_price_of_a_one_touch_whose_volatility_may_vanish(maturity, until):
    """It is convex, so the reflection principle prices it at the highest volatility."""
    d = np.log(1.2) / 0.3
    y0 = ndtr(-d - 0.15) + ndtr(-d + 0.15) / 1.2
    check(one_touch(120, 0, 0.3, maturity, until=until).problem, y0, 3e-3)


def test_mertons_problem_between_barriers_that_pay_its_own_value():
    """Merton's closed form. A rebate that moves ahead of its neighbours gives a false root."""
    check(utility_between(0.5, 2, 0.5, 0.3, 0.02, 2).problem, 2 * np.exp(0.11), 1e-2)


def test_the_highest_price_of_a_digital_on_a_date():
    """The similarity solution: a normal distribution function on each side of the strike."""
    y0 = 2 * 0.397 / (0.05 + 0.397) * ndtr(-0.21 / 0.397)
    check(dated_digital(0.05, 0.397, 1, 2, -0.21).problem, y0, 2e-2)


def test_a_digital_that_the_value_of_y_triggers():
    """Y is x + 0.3 after the date, so this is the same digital."""
    events = {1: lambda x, after: 1.0 * (after(x) > 0.3)}
    problem = uncertain_brownian(lambda x: x + 0.3, 0, 0.4, 2, x0=-0.2, events=events)
    check(problem, highest_digital(-0.2, 0, 0.4, 1), 1e-3)


def test_a_cap_on_y_whose_kink_no_volatility_smooths():
    """The reference is a call less its image in the cap."""
    problem, y0, _ = capped_on_a_date(0.11, 0.3, 1, -0.2)
    check(problem, y0, 1e-4, max_work=2e7)


def test_an_event_that_parts_y_from_the_rebate():
    """What is left is a one-touch until the date."""
    problem, y0, _ = one_touch(120, 0, 0.3, 1)
    events = {1: lambda x, after: 0 * x}
    check(replace(problem, terminal=np.ones_like, maturity=2, events=events), y0, 3e-3)


def test_an_obstacle_with_a_jump_that_comes_into_force():
    """An American digital is a one-touch, worth twice the European by reflection."""
    problem = uncertain_brownian(
        np.zeros_like, 0, 0.4, 2, x0=-0.2, obstacle=lambda t, x: 1.0 * ((x >= 0) & (t <= 1))
    )
    check(problem, 2 * ndtr(-0.5), 3e-3)


def test_ripples_without_end_under_a_quadratic_driver():
    """Cole and Hopf's log E exp(g(X)), by quadrature."""

    def terminal(x):
        return 3 * np.sin(np.exp(x)) ** 2

    w = np.linspace(-8, 8, 400_001)
    y0 = np.log(np.average(np.exp(terminal(w - 0.5)), weights=np.exp(-w * w / 2)))
    problem = brownian(terminal, driver=lambda t, x, y, z: z * z / 2, drift=-0.5)
    check(problem, y0, 1e-2, slack=1e-6, max_work=1e8)


def test_a_root_under_a_quadratic_driver():
    """The source is made to give u = sin(w^0.42), with w = 1 - t + x^2."""
    p = 0.42

    def driver(t, x, y, z):
        w = 1 - t + x * x
        inner = p * w ** (p - 1)
        by_w = inner * np.cos(w**p)
        by_ww = (p - 1) / w * by_w - inner**2 * np.sin(w**p)
        return z**2 - (2 * x * by_w) ** 2 - 2 * x**2 * by_ww

    problem = brownian(lambda x: np.sin(np.abs(x) ** (2 * p)), driver=driver)
    check(problem, np.sin(1), 1e-6, max_work=4e7)


@pytest.mark.parametrize(
    ("driver", "cause"),
    [
        # Y falls to 1 at t = 0.5. No implicit step has a root there, though Y is bounded.
        (lambda t, x, y, z: np.where(y > 1, -2.0, 2.0), "Newton's method does not settle"),
        (lambda t, x, y, z: y**2, "blows up"),  # Y = 1 / (t - 0.5)
    ],
)
def test_a_failure_of_newtons_method_is_a_blow_up_only_if_y_grows(driver, cause):
    with pytest.raises(ConvergenceError, match=cause):
        solve_with("differences", brownian(lambda x: 2 + 0 * x, driver=driver), 1e-4)
