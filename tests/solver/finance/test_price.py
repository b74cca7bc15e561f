"""Prices against references, and the properties that any price has."""

from dataclasses import replace

import numpy as np
import pytest

from bsde_cfft import ConvergenceError
from bsde_cfft.finance import (
    Call,
    DigitalCall,
    DigitalPut,
    Market,
    Payoff,
    Put,
    black_scholes,
    price,
)
from tests import families
from tests.families import markets
from tests.references import peers
from tests.references.closed import one_touch, option

MARKET = Market(100, 0.05, 0.2)
TWO_RATES = Market(100, 0.01, 0.2, borrow_rate=0.03)
SEEDS = range(8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "market", "maturity", "american", "value", "delta", "tolerance"),
    [
        (Call(100), Market(100, 0.01, 0.2), 1, False, 8.433318690, 0.559617692, 1e-9),
        (Call(100), TWO_RATES, 1, False, 9.413403384, 0.598706326, 1e-9),
        (Payoff(Call(100)), TWO_RATES, 1, False, 9.413403384, 0.598706326, 1e-6),
        (
            Call(95) - 2 * Call(105),
            replace(TWO_RATES, borrow_rate=0.06),
            0.25,
            False,
            2.95845363,
            0.553260 / 20,
            1e-6,
        ),
        (
            Call(100) + Put(100),
            Market(100, 0.03, 0.3, borrow_rate=0.05),
            1,
            False,
            24.070386,
            6.67 / 30,
            1e-6,
        ),
        (Put(100), MARKET, 1, True, 6.0903706, None, 1e-5),
        (Put(40), Market(36, 0.06, 0.2), 1, True, 4.4866744, None, 1e-5),
        (Call(100), replace(TWO_RATES, dividend=0.035), 1, True, 7.561160, 0.52065, 1e-5),
        (Call(100), replace(TWO_RATES, dividend=0.035), 1, False, 7.471267849, None, 1e-9),
        (Call(80), Market(100, -0.05, 0.03), 3, True, 20, 1, 1e-9),
        (Call(100), Market(100, 0, 0.2, 0.02), 1, True, 7.110809, None, 1e-5),
        (Put(100), Market(80, 0.05, 0.001, 0.02), 0.5, True, 20, -1, 1e-6),
        (Put(100), Market(100, 0.05, 0.001, 0.02), 0.5, True, 0.000613, None, 2e-6),
        (Call(200), Market(100, 0, 0.2), 1 / 365, False, 0, 0, 1e-9),
        (Put(200), Market(100, 0, 0.2), 1 / 365, False, 100, -1, 1e-9),
        (Put(110), MARKET, 0, True, 10, -1, 1e-15),
    ],
)
def test_references(payoff, market, maturity, american, value, delta, tolerance):
    quote = price(payoff, market, maturity, american=american, tolerance=tolerance)
    assert quote.value == pytest.approx(value, abs=tolerance)
    assert quote.error <= tolerance
    if delta is not None:
        assert quote.delta == pytest.approx(delta, abs=tolerance)


def test_the_default_tolerance_scales_with_tiny_prices():
    quote = price(Call(0.005), replace(MARKET, spot=0.005), 1)
    assert quote.value == pytest.approx(5.225292e-4, abs=1e-10)
    assert quote.delta == pytest.approx(0.636831, abs=1e-6)
    assert quote.error <= 5e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "count"),
    [
        (markets.european, 100),
        (markets.two_rates, 30),
        (markets.two_rate_driver, 5),
        (markets.american, 5),
    ],
)
def test_the_contract_on_random_markets(family, count):
    for seed in range(count):
        case = families.draw(family, seed)
        value, error = case.run()
        assert abs(value - case.answer) <= error <= case.tolerance, case.label


@pytest.mark.parametrize("pricer", [price, black_scholes])
@pytest.mark.parametrize(("kind", "side"), [(Call, 1), (Put, -1)])
def test_greeks_across_spots_and_strikes(pricer, kind, side):
    spot, strike = np.array([[1], [85], [100], [3000]]), np.linspace(50, 150, 7)
    quote = pricer(kind(strike), Market(spot, -0.01, 0.3, 0.02), 2)
    value, delta, gamma = option(spot, strike, -0.01, 0.3, 2, side, 0.02)
    assert np.all(np.abs(quote.value - value) <= 1e-9 * np.maximum(spot, strike))
    assert quote.delta == pytest.approx(delta, abs=1e-9)
    assert quote.gamma == pytest.approx(gamma, abs=1e-8)


@pytest.mark.parametrize("pricer", [price, black_scholes])
def test_digitals_are_the_strike_derivatives_of_vanillas(pricer):
    strike = np.array([90, 104])
    for kind, side in ((DigitalCall, 1), (DigitalPut, -1)):
        below, above = (
            np.array(option(100, strike + h, 0.05, 0.2, 1, side)) for h in (-1e-3, 1e-3)
        )
        quote = pricer(kind(strike), MARKET, 1)
        assert np.array([quote.value, quote.delta, quote.gamma]) == pytest.approx(
            side * (below - above) / 2e-3, abs=1e-8
        )


def test_a_chain_of_mixed_portfolios():
    strike = np.array([90.0, 100.0, 110.0])
    payoff = sum([Call(strike), -Put(strike + 5) / 2, np.float64(3) * DigitalCall(100)])
    expected = (
        option(100, strike, 0.05, 0.2, 1)[0] - option(100, strike + 5, 0.05, 0.2, 1, -1)[0] / 2
    )
    expected += 3 * markets.closed_form(DigitalCall, 100, MARKET, 1)
    assert price(payoff, MARKET, 1).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
def test_an_american_chain_crosses_the_exercise_boundary():
    strikes = np.linspace(70, 140, 36)
    quote = price(Put(strikes), MARKET, 1, american=True, tolerance=1e-4)

    def peer(spot):
        return np.array(
            [peers.fixed_point(False, k, replace(MARKET, spot=spot), 1) for k in strikes]
        )

    down, value, up = peer(99.9), peer(100), peer(100.1)
    assert quote.value == pytest.approx(value, abs=1e-4)
    assert quote.delta == pytest.approx((up - down) / 0.2, abs=1e-4)
    assert quote.gamma == pytest.approx((up - 2 * value + down) / 0.01, abs=3e-4)


def test_american_digitals_are_one_touches_however_near_the_barrier():
    barriers = [100.3, 103, 112]
    quote = price(DigitalCall([95, 100, *barriers]), MARKET, 1, american=True, tolerance=2e-5)
    expected = [1, 1] + [one_touch(100, barrier, 0.05, 0.2, 1) for barrier in barriers]
    assert quote.value == pytest.approx(expected, abs=2e-5)


def test_an_american_butterfly_is_exercised_at_its_peak():
    butterfly = Call(90) - 2 * Call(100) + Call(110)
    assert price(butterfly, MARKET, 1, american=True).value == pytest.approx(10, abs=1e-9)


def test_two_rates_when_the_drift_dwarfs_the_volatility():
    quote = price(Call(100) + Put(100), Market(100, 0.01, 0.001, borrow_rate=0.06), 30)
    assert quote.value == pytest.approx(100 - 100 * np.exp(-1.8), abs=1e-7)


def test_own_payoffs():
    square = 1e4 * np.exp(0.05 + 0.04)
    assert price(lambda spot: spot**2, MARKET, 1).value == pytest.approx(square, rel=1e-9)
    capped = Payoff(lambda spot: np.minimum(spot, 120), kinks=[120])
    assert price(capped + Call(120), MARKET, 1).value == pytest.approx(100, abs=1e-7)


def test_a_wide_straddle_grows_on_both_sides():
    expected = sum(option(100, 100, 0.01, 1.5, 30, side)[0] for side in (1, -1))
    assert price(Call(100) + Put(100), Market(100, 0.01, 1.5), 30).value == pytest.approx(
        expected, abs=1e-7
    )


def test_a_failure_carries_the_best_quote():
    with pytest.raises(ConvergenceError, match="tolerance=1e-09 .*max_work") as caught:
        price(Put(100), MARKET, 1, american=True, tolerance=1e-9, max_work=2e6)
    assert abs(caught.value.solution.value - 6.0903706) <= caught.value.solution.error < 1e-3


def ordinary_market(seed):
    rng = np.random.default_rng(seed)
    market = Market(100, rng.uniform(-0.03, 0.1), rng.uniform(0.05, 0.6), rng.uniform(0, 0.06))
    return market, rng.uniform(0.05, 3), rng.uniform(80, 125)


@pytest.mark.parametrize("seed", SEEDS)
def test_put_call_parity(seed):
    market, maturity, strike = markets.random_market(np.random.default_rng(seed))
    call, put = (price(kind(strike), market, maturity) for kind in (Call, Put))
    forward = market.spot * np.exp(-market.dividend * maturity) - strike * np.exp(
        -market.rate * maturity
    )
    assert abs(call.value - put.value - forward) <= call.error + put.error


@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_spot_and_strike_scales_the_value(seed):
    market, maturity, strike = ordinary_market(seed)
    scale = 10.0 ** (seed - 4)
    base = price(Put(strike), market, maturity)
    scaled = price(
        lambda spot: np.maximum(scale * strike - spot, 0),
        replace(market, spot=100 * scale),
        maturity,
    )
    assert [scaled.value / scale, scaled.delta, scaled.gamma * scale] == pytest.approx(
        [base.value, base.delta, base.gamma], abs=1e-7
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_american_bounds_and_convexity(seed):
    market, maturity, strike = ordinary_market(seed)
    market, payoff = replace(market, spot=np.linspace(40, 220, 500)), (Call, Put)[seed % 2](strike)
    european = price(payoff, market, maturity)
    american = price(payoff, market, maturity, american=True, tolerance=1e-3)
    assert np.all(american.value >= european.value - american.error)
    assert np.all(american.value >= payoff(market.spot))
    assert min(european.gamma.min(), american.gamma.min()) >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_bid_and_the_ask_enclose_every_one_rate_price(seed):
    market, maturity, strike = ordinary_market(seed)
    payoff, two = (
        Call(strike) - seed / 4 * Call(110) + Put(90),
        replace(market, borrow_rate=market.rate + 0.04),
    )
    bid, ask = (
        sign * price(sign * payoff, two, maturity, tolerance=1e-4).value for sign in (-1, 1)
    )
    assert bid < ask
    for rate in market.rate + np.array([0, 0.02, 0.04]):
        assert (
            bid - 1e-4
            <= black_scholes(payoff, replace(market, rate=rate), maturity).value
            <= ask + 1e-4
        )
