"""Exercise dates, cash dividends, barriers, arrays of markets, and the limits at zero."""

from dataclasses import replace

import numpy as np
import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft.finance import Call, DigitalCall, Market, Put, black_scholes, price
from tests.references.closed import bermudan_put, down_and_out_call, normal_mean, one_touch, option

MARKET = Market(100, 0.05, 0.2)
DAY = 1 / 365


class Series:
    """What is used of a pandas Series, whose index is not the position."""

    def __init__(self, index, values):
        self.index, self.values = index, values

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype=dtype)

    def items(self):
        return zip(self.index, self.values, strict=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "market", "maturity", "terms", "value", "tolerance"),
    [
        (Put(100), MARKET, 1, {"exercise_dates": np.arange(1, 13) / 12}, 6.04281441, 1e-8),
        (
            Put(40),
            Market(36, 0.06, 0.2),
            1,
            {"exercise_dates": np.arange(1, 51) / 50},
            4.4778111,
            1e-7,
        ),
        (
            Call(40),
            Market(40, 0.09, 0.3, cash_dividends={60 * DAY: 0.5, 150 * DAY: 0.5}),
            180 * DAY,
            {},
            3.6843361,
            1e-7,
        ),
        (
            Call(2800),
            Market(2900, 0, 0.2, cash_dividends={27 * DAY: 40}),
            28 * DAY,
            {"american": True},
            124.303126,
            1e-3,
        ),
        (Call(100), Market(100, 0.03, 0.15), 1, {"knock_out": (None, 125)}, 3.294086516, 1e-8),
        (
            Call(89) - 2 * Call(99) + Call(109),
            Market(100, 0.03, 0.15),
            1,
            {"american": True},
            9.4042,
            2e-4,
        ),
        (
            0 * Call(1),
            MARKET,
            1,
            {"knock_out": (0, 110), "rebate": 1},
            one_touch(100, 110, 0.05, 0.2, 1),
            1e-10,
        ),
        (Put(100), replace(MARKET, cash_dividends={0.5: 500}), 1, {}, 100 * np.exp(-0.05), 1e-7),
        (
            Put(100),
            replace(MARKET, cash_dividends={0.5: 500}),
            1,
            {"american": True},
            100 * np.exp(-0.025),
            1e-3,
        ),
        (
            Call(90),
            replace(MARKET, cash_dividends={0: 4, 1: 6, 1.1: 50}),
            1,
            {},
            option(96, 96, 0.05, 0.2, 1)[0],
            1e-8,
        ),
        (Put(150), MARKET, 1, {"exercise_dates": [0]}, 50, 1e-8),
        (Put(100), MARKET, 1, {"exercise_dates": []}, option(100, 100, 0.05, 0.2, 1, -1)[0], 1e-8),
    ],
)
def test_references(payoff, market, maturity, terms, value, tolerance):
    quote = price(payoff, market, maturity, tolerance=tolerance, **terms)
    assert quote.value == pytest.approx(value, abs=tolerance) and quote.error <= tolerance


def test_a_peak_of_the_payoff_near_the_spot_at_the_default_tolerance():
    butterfly = Call(89) - 2 * Call(99) + Call(109)
    assert price(butterfly, Market(100, 0.03, 0.15), 1, american=True).value == pytest.approx(
        9.4042, abs=1e-3
    )


@pytest.mark.parametrize(
    ("payoff", "market", "maturity", "gamma"),
    [
        (Put(100), Market(83.809, 0.03, 0.15), 1, 0.037975),
        (Put(100), Market(83.76, 0.03, 0.15), 1, 0),
        (15 * DigitalCall(100), Market(99.99, 0.1, 0.2), 0.5, -0.02354),
        (15 * DigitalCall(100), Market(100.01, 0.1, 0.2), 0.5, 0),
    ],
)
def test_gamma_is_that_of_the_side_that_the_spot_is_on(payoff, market, maturity, gamma):
    assert price(payoff, market, maturity, american=True).gamma == pytest.approx(gamma, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"exercise_dates": [0.7, 0.2]},
        {"exercise_dates": [0, 0.5]},
        {"knock_out": (80, 125), "rebate": 2},
        {"knock_out": (80, None), "american": True},
        {"knock_out": (None, 125), "exercise_dates": [0.4]},
    ],
)
@pytest.mark.parametrize("more", [{}, {"borrow_rate": 0.08}, {"cash_dividends": {0.4: 3}}])
def test_a_chain_agrees_with_its_entries_and_its_greeks_with_its_values(terms, more):
    payoff, spots = Put(100) + 0.5 * Call(110), np.array([70, 99.5, 100, 100.5, 125])
    chain = price(payoff, replace(MARKET, spot=spots, **more), 1, tolerance=2e-4, **terms)
    for i in (0, 2, 4):
        single = price(payoff, replace(MARKET, spot=spots[i], **more), 1, tolerance=2e-4, **terms)
        assert single.value == pytest.approx(chain.value[i], abs=4e-4)
    assert chain.delta[2] == pytest.approx(chain.value[3] - chain.value[1], abs=3e-4)
    assert chain.gamma[2] == pytest.approx(chain.delta[3] - chain.delta[1], abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{"exercise_dates": [0.5]}, {"knock_out": (None, 130)}, {}])
@pytest.mark.parametrize("payoff", [Call(100), Put(100)])
def test_two_rates_by_the_shortcut_and_by_the_driver(payoff, terms):
    market = replace(MARKET, borrow_rate=0.09, cash_dividends={0.3: 4})
    quick, driven = (
        price(each, market, 1, tolerance=1e-4, **terms).value
        for each in (payoff, lambda s: payoff(s))
    )
    assert quick == pytest.approx(driven, abs=2e-4)


def test_dates_may_come_unsorted_or_as_a_series():
    answer = bermudan_put(100, 100, 0.05, 0.2, [0.25, 0.5, 1])
    for dates in ([0.5, 0.25, 0.5], Series([7, 3], [0.5, 0.25]), {0.25, 0.5, 1}):
        assert price(Put(100), MARKET, 1, exercise_dates=dates).value == pytest.approx(
            answer, abs=1e-7
        )
    market = replace(MARKET, cash_dividends=Series([0.6, 0.2, 0.6], [1, 2, 3]))
    assert market.cash_dividends == {0.2: 2, 0.6: 4}


@pytest.mark.parametrize("pricer", [price, black_scholes])
def test_the_columns_of_a_table_price_in_one_call(pricer):
    rng = np.random.default_rng(0)
    spot, strike = rng.uniform(80, 120, (2, 6))
    rate, dividend, sigma, maturity = rng.uniform(0.02, 0.4, (4, 6))
    maturity = np.array([[0.0], [1]]) * maturity
    quote = pricer(Call(strike), Market(spot, rate, sigma, dividend), maturity)
    assert np.array_equal(quote.value[0], np.maximum(spot - strike, 0))
    expected = option(spot, strike, rate, sigma, maturity[1], 1, dividend)
    assert np.array([quote.value[1], quote.delta[1], quote.gamma[1]]) == pytest.approx(
        np.array(expected), abs=1e-7
    )


def test_arrays_of_borrowing_rates_and_of_dividends():
    market = replace(MARKET, borrow_rate=[0.05, 0.08], cash_dividends={1: [[0], [5]]})
    expected = option(100, np.array([[100], [105]]), np.array([0.05, 0.08]), 0.2, 1)[0]
    assert price(Call(100), market, 1).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("pricer", [price, black_scholes])
def test_a_spot_or_strike_of_zero_is_its_limit(pricer):
    market, carry = Market(np.linspace(0, 200, 101), 0.05, 0.2, 0.02), np.exp(-0.02)
    put, stock = pricer(Put(100), market, 1), pricer(Call(0), market, 1)
    assert (put.value[0], put.delta[0], put.gamma[0]) == pytest.approx(
        (100 * np.exp(-0.05), -carry, 0)
    )
    assert stock.value == pytest.approx(carry * market.spot, abs=1e-7)
    assert stock.delta == pytest.approx(carry)
    assert pricer(Put(0) + DigitalCall(0), MARKET, 1).value == pytest.approx(np.exp(-0.05))


@pytest.mark.parametrize(
    "terms", [{"american": True}, {"exercise_dates": [0.3]}, {"knock_out": (None, 150)}]
)
@pytest.mark.parametrize("payoff", [Put(100), Call(0), lambda spot: 3 + spot + spot**2])
def test_zero_is_the_limit_under_any_terms(payoff, terms):
    quote = price(payoff, Market([0, 1e-3], 0.05, 0.2, 0.02), 1, tolerance=1e-7, **terms)
    assert quote.value[0] == pytest.approx(quote.value[1], abs=2e-3)
    assert quote.delta[0] == pytest.approx(quote.delta[1], abs=5e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: price(Put(1), MARKET, 1, exercise_dates=[0.5, 1.5]),
            "exercise_dates holds 1.5; pass .*maturity, 1",
        ),
        (
            lambda: price(Put(1), MARKET, 1, exercise_dates=[0.5], american=True),
            "pass one of the two",
        ),
        (lambda: price(Put(1), MARKET, 1, rebate=1), "rebate=1 .*pass knock_out"),
        (
            lambda: price(Put(1), MARKET, 1, knock_out=(120, 80)),
            r"knock_out=\(120, 80\).*low < high",
        ),
        (lambda: price(Put(1), MARKET, 1, knock_out=(-1, 80)), r"knock_out=\(-1, 80\).*positive"),
        (
            lambda: replace(MARKET, cash_dividends={0.5: -1}),
            r"cash_dividends\[0.5\]=-1 is negative",
        ),
        (
            lambda: replace(MARKET, cash_dividends={-1: 1}),
            "a date of cash_dividends=-1 is negative",
        ),
        (
            lambda: Market(100, [0.01, 0.05], 0.2, borrow_rate=0.03),
            "borrow_rate=0.03 is below rate=0.05",
        ),
        (
            lambda: Market([1, 2], 0, [0.1, 0.2, 0.3]),
            r"spot has shape \(2,\) and volatility has shape \(3,\)",
        ),
        (
            lambda: black_scholes(Put(1), replace(MARKET, cash_dividends={0.5: 1}), 1),
            "cash_dividends=.*call price",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_dividends_that_may_empty_the_spot_many_times():
    """The same call with the spot itself as the state, which needs no floor for its logarithm."""
    paid = {k / 2: 2.0 for k in range(1, 20)}
    in_the_spot = BSDE(
        lambda x: np.maximum(x - 100, 0),
        drift=lambda t, x: 0.05 * x,
        volatility=lambda t, x: 0.25 * x,
        maturity=10,
        x0=100,
        discount=0.05,
        events={t: lambda x, after: after(np.maximum(x - 2, 0)) for t in paid},
    )
    quote = price(Call(100), Market(100, 0.05, 0.25, cash_dividends=paid), 10)
    assert quote.value == pytest.approx(solve(in_the_spot, 1e-5).y0, abs=1e-5)


@pytest.mark.slow
def test_no_rounding_of_a_barrier_loses_it():
    """This call is never exercised early, so it is worth the European one less its image."""
    for barrier in np.random.default_rng(0).uniform(85, 99, 40):
        european = down_and_out_call(100, 100, barrier, 0.05, 0.2, 1)
        quote = price(
            Call(100), MARKET, 1, american=True, knock_out=(barrier, None), tolerance=1e-2
        )
        assert quote.value == pytest.approx(european, abs=1e-2)


def test_a_narrow_peak_beside_a_barrier():
    """It is exercised at its peak or not at all, but for the chance of expiring on its slope."""
    butterfly = Call(120.9) - 2 * Call(122.4) + Call(123.9)
    near, none = (
        price(butterfly, MARKET, 1, american=True, knock_out=(None, high), tolerance=1e-4).value
        for high in (134.4, None)
    )
    assert near == pytest.approx(none, abs=2e-4)
    assert near == pytest.approx(1.5 * one_touch(100, 122.4, 0.05, 0.2, 1), abs=2e-3)


def test_a_volatile_call_with_a_dividend_over_many_spots():
    spots = 100 * np.exp(np.linspace(-1.43, 1.43, 9))
    market = Market(spots, 0.0065, 0.59, cash_dividends={0.98: 2.6})
    # The dividend stretches only the lower tail, so the convolution still takes the call's growth.
    quote = price(Call(116.8), market, 4.07, exercise_dates=[1.22, 2.44], max_work=1e6)

    def after(w):  # with no dividend left, it is never exercised
        spot = spots[:, None] * np.exp((0.0065 - 0.59**2 / 2) * 0.98 + 0.59 * 0.98**0.5 * w)
        return option(np.maximum(spot - 2.6, 1e-300), 116.8, 0.0065, 0.59, 4.07 - 0.98)[0]

    assert quote.value == pytest.approx(np.exp(-0.0065 * 0.98) * normal_mean(after), abs=1e-7)
