"""Theta against closed forms and differences in time, and the four fields that a Quote keeps."""

import copy
import pickle
import weakref
from dataclasses import FrozenInstanceError, asdict, astuple, fields, replace

import numpy as np
import pytest
from scipy.stats import norm

from bsde_cfft import ConvergenceError
from bsde_cfft.finance import (
    Call,
    DigitalCall,
    DigitalPut,
    Market,
    Put,
    Quote,
    black_scholes,
    price,
)
from tests.references import peers
from tests.references.closed import down_and_out_call, one_touch

MARKET = Market(100, 0.05, 0.2)
# Quote(1.0, 2.0, 3.0, 4.0), as version 0.2.0 pickled it with the protocols 0 and 4.
OLD_PICKLES = [
    b"ccopy_reg\n_reconstructor\np0\n(cbsde_cfft.finance._market\nQuote\np1\nc__builtin__\nobject\n"
    b"p2\nNtp3\nRp4\n(dp5\nVvalue\np6\nF1.0\nsVdelta\np7\nF2.0\nsVgamma\np8\nF3.0\nsVerror\np9\n"
    b"F4.0\nsb.",
    b"\x80\x04\x95s\x00\x00\x00\x00\x00\x00\x00\x8c\x19bsde_cfft.finance._market\x94\x8c\x05Quote"
    b"\x94\x93\x94)\x81\x94}\x94(\x8c\x05value\x94G?\xf0\x00\x00\x00\x00\x00\x00\x8c\x05delta\x94G@"
    b"\x00\x00\x00\x00\x00\x00\x00\x8c\x05gamma\x94G@\x08\x00\x00\x00\x00\x00\x00\x8c\x05error\x94G"
    b"@\x10\x00\x00\x00\x00\x00\x00ub.",
]


def difference(value_after, h):
    """The derivative at zero of the value after some time has passed."""
    return (value_after(h) - value_after(-h)) / (2 * h)


@pytest.mark.parametrize("pricer", [price, black_scholes])
@pytest.mark.parametrize(("kind", "side"), [(Call, 1), (Put, -1)])
def test_a_european_chain_against_the_closed_form(pricer, kind, side):
    spot, strike = np.array([[1], [85], [100], [3000]]), np.linspace(50, 150, 7)
    r, sigma, q, maturity = 0.04, 0.3, 0.02, np.array([0.5, 2])[:, None, None]
    spread = sigma * np.sqrt(maturity)
    d1 = (np.log(spot / strike) + (r - q) * maturity) / spread + spread / 2
    stock, cash = spot * np.exp(-q * maturity), strike * np.exp(-r * maturity)
    expected = side * (q * stock * norm.cdf(side * d1) - r * cash * norm.cdf(side * (d1 - spread)))
    expected -= stock * norm.pdf(d1) * spread / (2 * maturity)
    theta = pricer(kind(strike), Market(spot, r, sigma, q), maturity).theta
    assert theta == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("pricer", [price, black_scholes])
def test_digitals_and_portfolios(pricer):
    for payoff in (DigitalCall([90, 104]), DigitalPut(97), Call(95) - 3 * DigitalPut(100)):
        expected = difference(lambda t, p=payoff: black_scholes(p, MARKET, 1 - t).value, 1e-5)
        assert pricer(payoff, MARKET, 1).theta == pytest.approx(expected, abs=1e-7)


def test_barriers_against_closed_forms():
    out = price(Call(100), MARKET, 1, knock_out=(90, None)).theta
    touch = price(0 * Call(1), MARKET, 1, knock_out=(None, 110), rebate=1).theta
    american = price(DigitalCall(110), MARKET, 1, american=True).theta
    assert out == pytest.approx(
        difference(lambda t: down_and_out_call(100, 100, 90, 0.05, 0.2, 1 - t), 1e-4), abs=1e-5
    )
    expected = difference(lambda t: one_touch(100, 110, 0.05, 0.2, 1 - t), 1e-4)
    assert touch == pytest.approx(expected, abs=1e-6)
    assert american == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_an_american_chain_crosses_the_exercise_boundary():
    strikes = np.linspace(70, 140, 36)
    quote = price(Put(strikes), MARKET, 1, american=True)
    expected = difference(
        lambda t: np.array([peers.fixed_point(False, k, MARKET, 1 - t) for k in strikes]), 1 / 360
    )
    assert quote.theta == pytest.approx(expected, abs=5e-3)
    exercised = quote.value == strikes - 100
    assert exercised.sum() > 5 and not quote.theta[exercised].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "market", "terms"),
    [
        (Call(100), {"borrow_rate": 0.09}, {}),
        (Put(100), {"borrow_rate": 0.09}, {}),
        (Call(95) - 2 * Call(105), {"borrow_rate": 0.09}, {}),
        (lambda spot: np.sqrt(spot), {"dividend": 0.03}, {}),
        (Put(100), {}, {"exercise_dates": [0.25, 0.5]}),
        (Put(100), {}, {"exercise_dates": [0, 0.5]}),
        (Call(100), {"cash_dividends": {0.3: 4}}, {}),
        (Call(100), {"cash_dividends": {0: 9, 0.3: 4}}, {}),
        (Put(100), {"cash_dividends": {0: 80}}, {}),
        (Put(100), {"cash_dividends": {0: 9}}, {"exercise_dates": [0, 0.5]}),
        (Call(90), {"cash_dividends": {0: 9}}, {"exercise_dates": [0]}),
        (Put(100), {"cash_dividends": {0.1: 4}}, {"american": True}),
        (Put(100), {"cash_dividends": {0.8: 1}}, {"american": True}),
        (Put(100), {"cash_dividends": {0: 9, 0.8: 1}}, {"american": True}),
        (Call(90), {"cash_dividends": {0: 9}}, {"american": True}),
        (Call(100), {"dividend": 0.12, "borrow_rate": 0.09}, {"american": True}),
        (Put(100), {}, {"knock_out": (80, 125), "rebate": 2}),
        (Put(100), {"cash_dividends": {0: 9}}, {"knock_out": (80, None), "rebate": 2}),
        (Put(100), {}, {"knock_out": (None, 115), "american": True}),
    ],
)
def test_theta_is_the_change_as_every_date_draws_nearer(payoff, market, terms):
    market = replace(MARKET, spot=np.array([70, 87, 100, 130]), **market)

    def after(time):
        """What falls on t = 0 has happened before any time passes, so it stays there."""
        paid = {t and t - time: cash for t, cash in (market.cash_dividends or {}).items()}
        dates = [t and t - time for t in terms.get("exercise_dates", ())]
        moved = terms | {"exercise_dates": dates, "tolerance": 2e-4}
        return price(payoff, replace(market, cash_dividends=paid), 1 - time, **moved)

    expected = difference(lambda time: after(time).value, 5e-3)
    assert after(0).theta == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(
    ("payoff", "market", "terms"),
    [
        (Put(150), MARKET, {"american": True}),
        (Put(150), MARKET, {"exercise_dates": [0]}),
        (Put(150), replace(MARKET, cash_dividends={0.9: 1}), {"american": True}),
        (lambda spot: np.sqrt(spot), MARKET, {"american": True}),
        (Call(90) - 2 * Call(100) + Call(110), MARKET, {"american": True}),
        (Call(90) - 2 * Call(100) + Call(110), replace(MARKET, rate=-0.01), {"american": True}),
        (DigitalCall([95, 100]), MARKET, {"american": True}),
        (DigitalPut([100, 105]), MARKET, {"american": True}),
        (Call(90), MARKET, {"knock_out": (100, None), "rebate": 3}),
    ],
)
def test_an_option_that_has_ended_has_no_theta(payoff, market, terms):
    assert not np.any(price(payoff, market, 1, **terms).theta)


def test_an_american_call_is_held_however_little_time_is_left():
    theta = price(Call(50), MARKET, 1e-6, american=True).theta
    assert theta == pytest.approx(-0.05 * 50, abs=1e-2)


@pytest.mark.parametrize("pricer", [price, black_scholes])
def test_a_maturity_or_a_spot_of_zero(pricer):
    theta = pricer(Put(100), replace(MARKET, spot=[0, 90, 100]), [[0], [1]]).theta
    assert not theta[0].any()
    assert theta[1, 0] == pytest.approx(5 * np.exp(-0.05))
    assert pricer(Put(100), MARKET, 0).theta == 0


@pytest.mark.parametrize(
    ("payoff", "market", "terms", "theta"),
    [
        (Put(100), {}, {"american": True}, 0),
        (Put(100), {}, {"exercise_dates": [0]}, 0),
        (Put(100), {}, {"exercise_dates": [0.4]}, 5 * np.exp(-0.02)),
        (Put(100), {"rate": -0.01}, {"american": True}, -np.exp(0.01)),
        (-Put(100), {"borrow_rate": 0.08}, {}, -8 * np.exp(-0.08)),
    ],
)
def test_a_spot_of_zero_under_any_terms(payoff, market, terms, theta):
    quote = price(payoff, replace(MARKET, spot=0, **market), 1, **terms)
    assert quote.theta == pytest.approx(theta)


def test_the_best_quote_of_a_failure_has_a_theta():
    with pytest.raises(ConvergenceError) as caught:
        price(Put(100), MARKET, 1, american=True, tolerance=1e-9, max_work=2e6)
    assert caught.value.solution.theta == pytest.approx(-2.238, abs=2e-2)


def test_a_quote_still_has_four_fields():
    quote = price(Call(100), MARKET, 1)
    four = value, delta, gamma, error = astuple(quote)
    by_hand = Quote(value, delta, gamma, error)
    assert isinstance(quote.theta, float) and by_hand.theta is None
    assert tuple(vars(quote).values()) == tuple(asdict(quote).values()) == four
    assert tuple(field.name for field in fields(quote)) == Quote.__match_args__ == (*vars(quote),)
    assert quote == by_hand == Quote(**vars(quote)) and hash(quote) == hash(by_hand)
    assert repr(quote) == repr(by_hand) and weakref.ref(quote)() is quote
    with pytest.raises(FrozenInstanceError):
        quote.theta = 0.0


@pytest.mark.parametrize("strike", [100, [90, 110]])
def test_theta_survives_copying_and_pickling(strike):
    quote = price(Call(strike), MARKET, 1)
    protocols = range(pickle.HIGHEST_PROTOCOL + 1)
    copies = [pickle.loads(pickle.dumps(quote, protocol)) for protocol in protocols]
    for each in (*copies, copy.copy(quote), copy.deepcopy(quote), replace(quote, error=0.0)):
        assert np.array_equal(each.theta, quote.theta) and vars(each).keys() == vars(quote).keys()


@pytest.mark.parametrize("stored", OLD_PICKLES, ids=["protocol 0", "protocol 4"])
def test_an_old_pickle_has_no_theta(stored):
    quote = pickle.loads(stored)
    assert quote == Quote(1, 2, 3, 4) and quote.theta is None
    assert replace(quote, value=5).theta is None and copy.copy(quote).theta is None
