"""Problems on which the terminal function misleads the domain. Every answer is a closed form."""

import numpy as np
import pytest
from problems import brownian, check
from scipy.special import expit, ndtr

from bsde_cfft import BSDE, FBSDE, ConvergenceError, solve


def fisher_wave(maturity, start=0.0):
    """Ablowitz and Zeppetella's wave, which is expit(5 (T - t) - x)^2."""
    return BSDE(
        lambda x: expit(-x) ** 2,
        driver=lambda t, x, y, z: 6 * y * (1 - y),
        volatility=2**0.5,
        maturity=maturity,
        x0=5 * maturity + start,
    )


def logistic(maturity):
    """u = expit(t + x), which leaves the unstable state y = 1 at the rate 1/2."""
    return brownian(
        lambda x: expit(maturity + x),
        driver=lambda t, x, y, z: y * (1 - y) * (y - 1.5),
        maturity=maturity,
    )


@pytest.mark.slow
def test_a_pulled_front():
    check(fisher_wave(10), 0.25, 5e-2)


@pytest.mark.slow
def test_a_pulled_front_from_a_step():
    problem = BSDE(
        lambda x: 1.0 * (x < 0),
        driver=lambda t, x, y, z: y * (1 - y),
        volatility=2**0.5,
        maturity=25,
        x0=43,
    )
    check(problem, 0.494727, 1e-2, slack=5e-6)  # the one exception: separate finite differences


@pytest.mark.slow
def test_a_front_that_invades_a_stable_state():
    problem = BSDE(
        lambda x: expit(-x / 2**0.5),
        driver=lambda t, x, y, z: y * (1 - y) * (y - 0.1),
        volatility=2**0.5,
        maturity=300,
        x0=0.4 * 2**0.5 * 300,  # the speed of Nagumo's wave
    )
    check(problem, 0.5, 5e-2)


@pytest.mark.slow
def test_a_front_aslant_in_a_plane():
    problem = BSDE(
        lambda x: expit(-0.8 * x[0] - 0.6 * x[1]) ** 2,
        driver=lambda t, x, y, z: 6 * y * (1 - y),
        volatility=2**0.5,
        maturity=4,
        x0=[16, 12],
    )
    check(problem, 0.25, 5e-2)


@pytest.mark.parametrize(
    "growth",
    [
        {"discount": lambda t, x: -t / 30},
        pytest.param({"driver": lambda t, x, y, z: y}, marks=pytest.mark.slow),
    ],
)
def test_a_far_tail_that_grows(growth):
    problem = BSDE(lambda x: 1.0 * (x < 0), volatility=2**0.5, maturity=60, x0=120, **growth)
    check(problem, np.exp(60) * ndtr(-(120**0.5)), 3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("c", [0.8, 0.9])
def test_a_discount_that_falls_like_a_square(c):
    """Cameron and Martin's formula."""
    problem = brownian(np.ones_like, discount=lambda t, x: -c * x * x)
    check(problem, np.cos((2 * c) ** 0.5) ** -0.5, 3e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("maturity", "tolerance"), [(60, 1e-3), (60, 0.2), (100, 1e-3)])
def test_growth_that_multiplies_round_off_is_refused_with_no_tolerance_to_try(maturity, tolerance):
    with pytest.raises(ConvergenceError, match="round-off, which the growth of Y") as caught:
        solve(logistic(maturity), tolerance)
    assert "pass tolerance" not in str(caught.value)


@pytest.mark.slow
def test_the_same_front_is_solved_while_floats_can():
    check(logistic(30), 0.5, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("hides_t", [False, True])
def test_a_pulse_that_only_a_large_y_feels(hides_t):
    def driver(t, x, y, z):
        if hides_t and not np.any(y > 5):
            return 10.0
        return 10 - 182.5 * (0.2 <= t < 0.2 + 1 / 365) * np.maximum(y - 5, 0)

    excess, steady = 10 * (0.8 - 1 / 365) - 5, 10 / 182.5
    answer = 5 + steady + (excess - steady) * np.exp(-0.5) + 2
    check(brownian(np.zeros_like, driver=driver), answer, 1e-4)


@pytest.mark.parametrize("date", [0, 0.5])
def test_an_event_that_moves_only_a_large_y(date):
    events = {
        0.8: lambda x, after: after(x) + 10,
        date: lambda x, after: after(x + 30 * (after(x) > 5)),
    }
    check(brownian(lambda x: 1.0 * (x > 20), events=events), 11, 1e-4)


@pytest.mark.slow
def test_the_same_in_a_plane():
    events = {
        0.8: lambda x, after: after(x) + 10,
        0.5: lambda x, after: after([x[0] + 12 * (after(x) > 5), x[1]]),
    }
    check(brownian(lambda x: ndtr(x[0] - 12), events=events, x0=[0, 0]), 10.5, 1e-2)


@pytest.mark.slow
def test_a_coupled_drift_that_only_a_source_brings():
    """Y is about 2 (1 - t), so X drifts by 20, and by at most 0.2 more for the step of g."""
    problem = FBSDE(
        lambda x: 0.01 * ndtr(x - 14),
        drift=lambda t, x, y, z: 20 * y,
        driver=lambda t, x, y, z: 2,
        volatility=1,
        maturity=1,
    )
    check(problem, 2.01, 1e-3, slack=2e-7)
