"""Closed forms, to compare the solver with."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._checks import Array, instance
from ._market import Market, Quote, amounts, quote
from ._payoffs import Payoff, chain_shape, customs, legs, pays, slope
from ._theta import theta_while_held


def black_scholes(payoff: Payoff, market: Market, maturity: ArrayLike) -> Quote:
    """Price a European option by the Black-Scholes formula.

    The payoff may be a call, a put, a digital or a portfolio of them. The market must have a
    single interest rate and no cash dividend before maturity. Arrays broadcast as they do in
    `price`, and the quote's `error` is zero.
    """
    instance("payoff", payoff, Payoff, "Call(strike) or the like")
    instance("market", market, Market, "a Market")
    if customs(payoff):
        raise ValueError(f"payoff={payoff!r} has no closed form; call price().")
    if market.borrow_rate is not None and np.any(market.borrow_rate != market.rate):
        raise ValueError(f"borrow_rate={market.borrow_rate} has no closed form; call price().")
    time = amounts("maturity", maturity)
    if any(np.any((t <= time) * cash) for t, cash in (market.cash_dividends or {}).items()):
        raise ValueError(
            f"cash_dividends={market.cash_dividends} has no closed form; call price()."
        )
    spot = np.full(chain_shape(payoff, market, time), market.spot)

    spread = market.volatility * time**0.5
    cash, stock = np.exp(-market.rate * time), np.exp(-market.dividend * time)
    total = np.zeros((5, *spot.shape))
    for weight, strike, side, digital in legs(payoff):
        with np.errstate(all="ignore"):  # at a spot or strike of zero, infinities give the limit
            d1 = (
                np.log(np.where(strike, spot * stock / (strike * cash), np.inf)) / spread
                + spread / 2
            )
            d2 = d1 - spread
            density = _or_zero(cash * np.exp(-(d2**2) / 2) / (np.sqrt(2 * np.pi) * spread * spot))
            if digital:
                bend = -side * density * d1 / (spread * spot)
                greeks = cash * ndtr(side * d2), side * density, _or_zero(bend)
            else:
                delta = side * stock * ndtr(side * d1)
                value = spot * delta - side * strike * cash * ndtr(side * d2)
                greeks = value, delta, _or_zero(strike * density / spot)
        total[:3] += weight * np.array(greeks)
    total[4] = theta_while_held(market, spot, *total[:3])
    if not np.all(time):
        total[4] = np.where(time, total[4], 0.0)
        total[:3] = np.where(time, total[:3], [pays(payoff, spot), slope(payoff, spot), 0 * spot])
    return quote(total)


def _or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
