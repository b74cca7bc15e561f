"""Problems in which two features meet, so that a method that overlooks one of them is wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest
from oracles import normal_mean
from problems import brownian, check
from scipy.stats import ncx2, norm

from bsde_cfft import ConvergenceError, solve
from bsde_cfft.finance import Call, Market, Put, price
from tests.families import planes
from tests.families.case import stock, vanilla
from tests.references import closed


def test_growth_on_both_sides_above_an_obstacle():
    check(brownian(np.cosh, maturity=4, obstacle=0.0), np.exp(2), 1e-6)


@pytest.mark.slow
def test_growth_on_both_sides_with_jumps_and_a_driver():
    problem = brownian(
        lambda x: np.cosh(2 * x), driver=lambda t, x, y, z: -y, jumps=norm(0, 0.3).pdf
    )
    check(problem, np.exp(2 - 1 + np.expm1(2 * 0.3**2)), 1e-6)


@pytest.mark.parametrize("level", [0.11, 0.13, 0.17, 0.23])
def test_an_obstacle_that_jumps_where_the_volatility_has_a_kink(level):
    """Y is the chance of reaching the level, on which the volatility beyond it has no effect."""
    problem = brownian(
        lambda x: 1.0 * (x > level),
        obstacle=lambda t, x: 1.0 * (x > level),
        volatility=lambda t, x: 0.2 + 0.1 * np.clip(x - level, 0, 1),
    )
    check(problem, 2 * norm.sf(level / 0.2), 1e-6)


def test_an_obstacle_that_jumps_just_inside_a_barrier():
    problem = brownian(
        lambda x: 1.0 * (x > 0.5),
        obstacle=lambda t, x: 1.0 * (x > 0.5),
        barriers=(None, 0.5001),
        rebate=1.0,
    )
    check(problem, 2 * norm.sf(0.5), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_jumps_and_an_obstacle_where_y_spans_twenty_orders_of_magnitude(side):
    """With no dividend, the call is never exercised early. X is its log-spot times `side`."""

    def call(x):
        return np.maximum(100 * np.exp(side * x) - 100, 0)

    problem = brownian(
        call,
        obstacle=lambda t, x: call(x),
        jumps=lambda j: 0.2 * norm.pdf(side * j, -0.1, 0.2),
        drift=side * (0.03 - 0.7**2 / 2 - 0.2 * np.expm1(-0.08)),
        volatility=0.7,
        discount=0.03,
        maturity=30,
    )
    check(problem, closed.merton_call(100, 100, 0.03, 0.7, 30, 0.2, -0.1, 0.2), 2e-3)


def test_a_long_american_straddle():
    """With no rate it is never exercised early, and at the money it is worth two calls."""
    quote = price(Call(100) + Put(100), Market(100, 0, 1.2), 30, american=True, tolerance=1e-3)
    assert quote.value == pytest.approx(2 * closed.option(100, 100, 0, 1.2, 30)[0], abs=1e-3)


@pytest.mark.slow
def test_a_drift_that_only_jumps_reach():
    """The drift acts from the first jump on, whose time is exponential."""
    problem = brownian(
        lambda x: x, drift=lambda t, x: 1.0 * (x > 1), volatility=0.02, jumps=norm(3, 0.1).pdf
    )
    check(problem, 3 + np.exp(-1), 1e-4)


@pytest.mark.slow
def test_a_volatility_that_only_an_event_reaches():
    problem = brownian(
        volatility=lambda t, x: np.where(x > 45, 2.0, 1.0),
        events={0.5: lambda x, after: after(x + 60)},
    )
    check(problem, np.cos(60) * np.exp(-(1 + 2**2) / 4), 1e-4)


@pytest.mark.slow
def test_a_long_lognormal_in_two_dimensions():
    problem = brownian(
        lambda x: 1 / (1 + x[0]),
        drift=lambda t, x: 0.05 * x,
        volatility=lambda t, x: x / 2,
        maturity=30,
        x0=[1, 1],
    )
    check(problem, normal_mean(lambda w: 1 / (1 + np.exp(7.5**0.5 * w - 2.25))), 1e-5)


@pytest.mark.slow
def test_a_function_that_reads_t_on_one_branch_only():
    """The reference is from finite differences in the first coordinate alone."""

    def volatility(t, x):
        excess = np.maximum(x[0] - 0.5, 0)
        return 1 + t * np.tanh(excess) ** 4 if excess.any() else 1 + excess

    check(brownian(lambda x: x[0] ** 2, volatility=volatility, x0=[0, 0]), 1.038058, 1e-3)


@pytest.mark.slow
def test_a_reverse_convertible_on_the_worse_of_two():
    """The terminal jumps along two half-lines. The reference is a quadrature."""
    matrix = planes.correlated([0.268, 0.205], 0.454)
    problem = brownian(
        lambda x: np.where(x.min(axis=0) > 80, 100, x.min(axis=0)),
        drift=lambda t, x: 0.03 * x,
        volatility=lambda t, x: matrix[..., None] * x[:, None],
        maturity=3,
        x0=[100, 100],
        discount=0.03,
    )
    check(problem, 76.0179915, 1e-3)


def test_a_call_price_with_accrued_interest():
    """The coupon exceeds the rate, so the issuer calls at once.

    The call price drops on each coupon date, and Y just before the date meets its left limit.
    """
    problem = brownian(
        lambda x: 105.0,
        maturity=3,
        discount=0.03,
        events=dict.fromkeys([1, 2], lambda x, after: after(x) + 5),
        upper_obstacle=lambda t, x: 100 + 5 * (t % 1),
    )
    check(problem, 100, 1e-4)


def test_a_convertible_with_no_coupons():
    """Ingersoll's case: the bond is converted only when the stock reaches the call price."""
    rate, sigma, maturity, call = 0.04, 0.3, 5, 130
    problem = stock(
        lambda spot: np.maximum(spot, 100), rate, sigma, maturity,
        obstacle=lambda t, x: np.exp(x), upper_obstacle=lambda t, x: np.maximum(np.exp(x), call),
    )  # fmt: skip
    never_called = closed.surviving_mean(
        lambda x: 100 * np.maximum(np.exp(x), 1),
        -8, np.log(call / 100), problem.drift, sigma, maturity, kinks=[0],
    )  # fmt: skip
    called = call * closed.one_touch(100, call, rate, sigma, maturity)
    check(problem, np.exp(-rate * maturity) * never_called + called, 1e-3)


def convertible(rate, dividend, sigma, coupon, ratio, call, first_call, put):
    """Five years of half-yearly coupons, a call price plus accrued interest, and a put at three."""

    def call_price(t, x):
        accrued = coupon * (2 * t % 1)
        return np.maximum(call + accrued, ratio * np.exp(x)) if t >= first_call else np.inf

    events = dict.fromkeys(np.arange(0.5, 5, 0.5), lambda x, after: after(x) + coupon)
    events[3] = lambda x, after: np.maximum(after(x), put) + coupon
    return stock(
        lambda spot: np.maximum(ratio * spot, 100 + coupon), rate, sigma, 5,
        drift=rate - dividend - sigma**2 / 2, events=events,
        obstacle=lambda t, x: ratio * np.exp(x), upper_obstacle=call_price,
    )  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "y0", "slack"),
    [
        ((0.0388, 0, 0.357, 2.35, 0.761, 105, 0, 105), 105, 1e-9),
        ((0.0466, 0.02, 0.287, 2.85, 0.742, 110, 0, 105), 108.603, 3e-3),
        ((0.0439, 0.02, 0.356, 2.82, 0.879, 110, 2, 100), 120.319, 4e-3),
    ],
    ids=["called at once", "callable from the start", "callable after two years"],
)
def test_a_convertible_with_coupons_a_call_and_a_put(terms, y0, slack):
    """The references are from finite differences."""
    check(convertible(*terms), y0, 1e-2, slack=slack)


@pytest.mark.slow
@pytest.mark.parametrize("maturity", [2, 2.2])
def test_a_large_source_beside_a_term_in_y_times_z(maturity):
    """Huré, Pham and Warin's example, whose solution exp((T - t) / 2) cos x stays small."""

    def driver(t, x, y, z):
        size = np.exp((maturity - t) / 2)
        u, slope = size * np.cos(x), -size * np.sin(x)
        return u - 0.2 * slope + ((y * z) ** 2 - (u * slope) ** 2) / 2

    problem = brownian(driver=driver, drift=0.2, maturity=maturity, x0=1)
    check(problem, np.exp(maturity / 2) * np.cos(1), 1e-6)


@pytest.mark.slow
def test_forced_burgers():
    """The reference is from a Fourier series in x."""
    problem = brownian(np.sin, driver=lambda t, x, y, z: 5 * np.cos(x) - y * z, maturity=10, x0=0.5)
    check(problem, 3.69660028, 1e-4, slack=1e-7)


def test_the_terminal_is_called_only_inside_the_state_space():
    """A CIR variance is a multiple of a noncentral chi-squared variable."""
    speed, mean, xi, maturity, v0 = 5, 0.0505, 0.397, 3, 0.02

    def root(v):
        assert v.min() >= 0
        return np.sqrt(v)

    problem = brownian(
        root,
        drift=lambda t, v: speed * (mean - v),
        volatility=lambda t, v: xi * np.sqrt(v),
        maturity=maturity,
        x0=v0,
    )
    scale = -(xi**2) * np.expm1(-speed * maturity) / (4 * speed)
    law = ncx2(4 * speed * mean / xi**2, v0 * np.exp(-speed * maturity) / scale, scale=scale)
    s, weights = closed.gauss([0, 2])
    check(problem, 2 * s**2 * law.pdf(s**2) @ weights, 1e-8, slack=1e-11)


@pytest.mark.slow
def test_an_entropic_driver_on_a_terminal_that_grows():
    """Z squared overflows far out, where X does not go."""

    def short_call(spot):
        return -vanilla(98.2)(spot)

    problem = stock(short_call, 0, 0.3, 1, driver=lambda t, x, y, z: 0.111 / 2 * z**2)
    check(problem, -4.033355214, 1e-6)


def test_a_driver_that_depends_on_t():
    check(brownian(driver=lambda t, x, y, z: -(0.02 + 0.03 * t) * y), np.exp(-0.5 - 0.035), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("up", "y0"), [(3.0465, 3.97347885), (2, 4.16214722513)])
def test_kous_call(up, y0):
    """The upward jumps have an exponential tail that the payoff's growth nearly outweighs."""
    intensity, share, down = 0.1, 0.3445, 3.0775

    def density(j):
        rate, weight = np.where(j > 0, up, down), np.where(j > 0, share, 1 - share)
        return intensity * weight * rate * np.exp(-rate * np.abs(j))

    compensator = intensity * (share / (up - 1) - (1 - share) / (down + 1))
    problem = stock(vanilla(100), 0.05, 0.15, 0.25, jumps=density)
    check(replace(problem, drift=problem.drift - compensator), y0, 1e-6, slack=1e-8)


@pytest.mark.slow
def test_small_jumps_with_a_cut_off():
    """About 42,000 jumps come in a year. The reference is a Fourier integral."""

    def density(j):
        size = np.maximum(np.abs(j), 1e-3)
        return (size > 1e-3) * np.exp(-5 * size) * size**-2.5

    problem = brownian(lambda x: vanilla(1)(np.exp(x)), volatility=0.2, jumps=density)
    check(problem, 1.38637453812, 1e-6, slack=1e-9)


def test_a_ratchet():
    """Each year's credit multiplies the value and resets x, so the five years are independent."""

    def credit(x):
        return np.maximum(0.4 + 0.6 * np.exp(x), 1.005)

    problem = brownian(
        lambda x: 100 * credit(x),
        drift=0.01,
        volatility=0.2,
        maturity=5,
        discount=0.03,
        events=dict.fromkeys(range(1, 5), lambda x, after: credit(x) * after(np.zeros_like(x))),
    )
    year = 1.005 * np.exp(-0.03) + closed.option(0.6, 0.605, 0.03, 0.2, 1)[0]
    check(problem, 100 * year**5, 1e-4)


@pytest.mark.slow
def test_spikes_that_revert_fast_to_a_seasonal_level():
    """A put on a price of power. The reference is a Fourier integral."""
    problem = brownian(
        lambda x: vanilla(55, -1)(50 * np.exp(x)),
        drift=lambda t, x: 12 * np.cos(2 * np.pi * t) - 60 * x,
        volatility=1.5,
        jumps=lambda j: 10 * norm.pdf(j, 0.7, 0.17),
    )
    check(problem, 0.579544210093, 1e-3, slack=1e-9)


PARTS = {"drift", "driver", "obstacle", "barrier", "rebate", "event", "jumps", "gamma"}
PUT = vanilla(100, -1)
HOPELESS = {
    "Heston": (planes.heston(PUT, 0, 2, 0.04, 1, 0.04, 1, -0.7), {"drift"}),
    "SABR": (planes.sabr_model(vanilla(0.5), 0.5, 2, 0.5, 0.4, 0.5, 0), set()),
    "Asian": (planes.arithmetic_asian(2, 2, 0.05, 0.5, 1), {"drift"}),
    "American": (
        stock(PUT, 0.05, 0.2, 1, obstacle=lambda t, x: PUT(np.exp(x))),
        {"drift", "obstacle"},
    ),
    "kinked driver": (brownian(driver=lambda t, x, y, z: np.abs(z), x0=0.3), {"driver"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HOPELESS)
def test_a_refusal_names_only_parts_that_the_problem_has(name):
    problem, present = HOPELESS[name]
    with pytest.raises(ConvergenceError, match="tolerance=1e-12") as caught:
        solve(problem, 1e-12, max_work=2e6)
    message = str(caught.value)
    assert {part for part in PARTS if re.search(rf"\b{part}s?\b", message)} <= present
    assert not re.search(r"\b(inf|nan)\b", message)


def test_a_call_under_frequent_jumps_that_have_a_large_mean():
    """The jumps move the median, and the weight must not count their mean a second time."""
    rate, mean, size, maturity = 90, -0.04, 0.02, 3
    drift = 0.02 - 0.37**2 / 2 - rate * np.expm1(mean + size**2 / 2)
    density = norm(mean, size).pdf
    problem = stock(
        vanilla(150), 0.02, 0.37, maturity, drift=drift, jumps=lambda j: rate * density(j)
    )
    check(problem, closed.merton_call(100, 150, 0.02, 0.37, maturity, rate, mean, size), 1e-7)


@pytest.mark.slow
def test_a_convertible_with_accrued_interest_in_spot_coordinates():
    """The kink of the call price moves, on an axis whose cells differ widely in width.

    The issuer calls at once, so the value is the call price.
    """
    coupon, ratio = 2.35, 0.761

    def pay(put):
        return lambda spot, after: np.maximum(after(spot), put) + coupon

    problem = brownian(
        lambda spot: np.maximum(ratio * spot, 100 + coupon),
        drift=lambda t, spot: 0.0388 * spot,
        volatility=lambda t, spot: 0.357 * spot,
        maturity=5,
        x0=100,
        discount=0.0388,
        events={k / 2: pay(105 if k == 6 else 0) for k in range(1, 10)},
        obstacle=lambda t, spot: ratio * spot,
        upper_obstacle=lambda t, spot: np.maximum(105 + coupon * (2 * t % 1), ratio * spot),
    )
    check(problem, 105, 1e-3)


@pytest.mark.slow
def test_ruin_under_frequent_claims_and_a_strong_drift():
    """The reference is from finite differences that share no code with the solver."""
    problem = brownian(
        lambda x: 1.0 * (x <= 0),
        drift=11.74,
        volatility=0.894,
        maturity=10,
        x0=4.75,
        jumps=lambda j: 40 * np.maximum(-j, 0) * np.exp(2 * np.minimum(j, 0)),
        obstacle=lambda t, x: 1.0 * (x <= 0),
    )
    check(problem, 0.33269707, 1e-3, slack=1e-6)


@pytest.mark.slow
def test_a_driver_whose_added_drift_reverts_to_the_mean():
    """Linear-quadratic control, whose Riccati equation gives a hyperbolic tangent."""
    problem = brownian(
        np.zeros_like, driver=lambda t, x, y, z: (x * x - z * z) / 2, maturity=20, x0=0.5
    )
    check(problem, np.tanh(20) / 8 + np.log(np.cosh(20)) / 2, 1e-5)
