"""Well-posed problems that a poor domain or grid would have refused, for a cause that is not so."""

import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.special import erf

from bsde_cfft import BSDE, FBSDE, ConvergenceError, SecondOrderBSDE, solve


def assert_solves(problem, tolerance, right):
    assert solve(problem, tolerance).y0 == pytest.approx(right, abs=tolerance)


def at_the_money(variance):
    """Black's formula for a call struck at its forward of 100, from the variance of the log."""
    return 100 * erf(np.sqrt(variance / 8))


# Both raise an error outside (-1, 1).
HALF = interp1d([-1, 1], [0.5, 0.5])
SAME = interp1d([-1, 1], [-1, 1])


def lowest_mode(x):
    return np.cos(np.pi / 2 * SAME(x))


@pytest.mark.parametrize(
    ("kind", "parts"),
    [
        (BSDE, {"volatility": lambda t, x: HALF(x)}),
        (FBSDE, {"volatility": lambda t, x, y, z: HALF(x)}),
        (SecondOrderBSDE, {"volatility": 0, "driver": lambda t, x, y, z, g: HALF(x) ** 3 * g}),
    ],
)
def test_no_function_is_called_past_a_barrier(kind, parts):
    # The lowest mode of the heat equation decays at the rate (volatility pi / 2)^2 / 2.
    problem = kind(lowest_mode, maturity=1, barriers=(-1, 1), **parts)
    assert_solves(problem, 1e-4, np.exp(-(np.pi**2) / 32))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "xi", "variance"),  # the last is the integral of v, where v' = drift(v)
    [
        *((lambda v: 0.08 - 2 * v, xi, 0.07 - 0.03 * np.exp(-2)) for xi in (0, 1e-6, 1e-3)),
        (lambda v: -0.06, 0, 0.07),
    ],
)
def test_heston_with_a_variance_that_is_certain_or_nearly(drift, xi, variance):
    problem = BSDE(
        lambda x: np.maximum(np.exp(x[0]) - 100, 0),
        drift=lambda t, x: [-x[1] / 2, drift(x[1])],
        volatility=lambda t, x: np.diag([1, xi])[..., None] * np.sqrt(x[1]),
        maturity=1,
        x0=[np.log(100), 0.1],
    )
    assert_solves(problem, 1e-4, at_the_money(variance))  # xi moves it by about 2 xi^2


def carried_past_zero(terminal):
    return BSDE(
        terminal,
        drift=lambda t, x: [-x[1], 0],
        volatility=lambda t, x: [0.3 * x[0], 1],
        maturity=1,
        x0=[1, 0],
    )


@pytest.mark.slow
def test_another_coordinate_may_carry_x_past_a_zero_of_the_volatility():
    # By Ito's formula E[X0 X1] = -t^2 / 2, and so m = E[X0^2] has m' = 0.09 m + t^2.
    second_moment = np.exp(0.09) + 2 * (np.expm1(0.09) - 0.09 - 0.09**2 / 2) / 0.09**3
    assert_solves(carried_past_zero(lambda x: x[0] ** 2), 1e-4, second_moment)


def test_it_is_refused_if_the_problem_is_not_defined_past_the_zero():
    with pytest.raises(ConvergenceError, match="X can cross"):
        solve(carried_past_zero(lambda x: np.sqrt(x[0])), 1e-4)


@pytest.mark.slow
def test_an_account_that_withdrawals_may_empty():
    problem = BSDE(
        lambda x: np.maximum(x, 0),
        drift=lambda t, x: 0.04 * x - 10,
        volatility=lambda t, x: 0.2 * x,
        maturity=10,
        x0=100,
        discount=0.05,
        barriers=(0, None),
    )
    # Chebyshev collocation in asinh(x / 10) up to x = 1e6, with a matrix exponential in time.
    assert_solves(problem, 1e-5, 21.1795923)


@pytest.mark.slow
def test_a_drift_that_sweeps_x_away_for_a_century():
    """The ratio of price to dividend under Campbell and Cochrane's habit."""
    sigma, kappa = 0.015, 0.138

    def risk(x):
        return np.maximum(np.sqrt(np.maximum(0.5 - x, 0) * kappa) - sigma, 0)

    problem = BSDE(
        np.zeros_like,
        driver=lambda t, x, y, z: 1.0,
        drift=lambda t, x: -kappa * x - risk(x) * (sigma + 2 * risk(x)),
        volatility=lambda t, x: risk(x),
        discount=lambda t, x: 2 * sigma * (sigma + risk(x)) - 0.0027,
        maturity=100,
    )
    assert_solves(problem, 1e-4, 29.2888107)  # by collocation, to 1e-6


@pytest.mark.slow
def test_an_oscillator_whose_noise_drives_only_its_velocity():
    problem = BSDE(
        lambda x: x[0] ** 2,
        drift=lambda t, x: [x[1], 4 * (1 - x[0])],
        volatility=[[0, 0], [0, 1]],
        maturity=10,
        x0=[0, 0],
    )
    # The position has the mean 1 - cos 2t, and its variance is the integral of (sin 2t / 2)^2.
    assert_solves(problem, 1e-4, (1 - np.cos(20)) ** 2 + 10 / 8 - np.sin(40) / 32)


@pytest.mark.slow
@pytest.mark.parametrize("is_logarithmic", [True, False])
def test_the_american_exchange_of_two_close_stocks(is_logarithmic):
    a, b, rho = 0.263, 0.257, 0.97
    loadings = np.array([[a, 0], [rho * b, np.sqrt(1 - rho**2) * b]])
    if is_logarithmic:
        stocks = {"drift": 0.05 - np.array([a, b]) ** 2 / 2, "volatility": loadings}
        x0, price = np.log([100, 100]), np.exp
    else:
        stocks = {
            "drift": lambda t, x: 0.05 * x,
            "volatility": lambda t, x: loadings[..., None] * x[:, None],
        }
        x0, price = [100, 100], np.asarray

    def gain(x):
        return np.maximum(price(x[0]) - price(x[1]), 0)

    problem = BSDE(
        gain, obstacle=lambda t, x: gain(x), discount=0.05, maturity=0.5, x0=x0, **stocks
    )
    solution = solve(problem, 1e-3, z_tolerance=1e-2)
    # With no dividends early exercise is worthless, so Margrabe's formula and its deltas hold.
    value = at_the_money((a**2 + b**2 - 2 * rho * a * b) / 2)
    assert solution.y0 == pytest.approx(value, abs=1e-3)
    assert solution.z0 == pytest.approx((value + np.array([100, -100])) / 2 @ loadings, abs=1e-2)
