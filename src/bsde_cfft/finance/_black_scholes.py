"""Closed forms, to compare the solver with."""

import numpy as np
from scipy.special import ndtr

from .._checks import instance
from ._market import Market, Quote, lifetime, quote
from ._payoffs import Payoff, chain_shape, pays, slope


def black_scholes(payoff: Payoff, market: Market, maturity: float) -> Quote:
    """The closed-form European quote of calls, puts, digitals and their portfolios, at one rate."""
    instance("payoff", payoff, Payoff, "Call(strike) or the like")
    instance("market", market, Market, "a Market")
    if payoff._customs:
        raise ValueError(f"payoff={payoff!r} has no closed form; call price().")
    if market.borrow_rate not in (None, market.rate):
        raise ValueError(f"borrow_rate={market.borrow_rate} has no closed form; call price().")
    maturity = lifetime(maturity)
    spot = np.broadcast_to(market.spot, chain_shape(payoff, market.spot))
    zero = np.zeros(spot.shape)
    if maturity == 0:
        return quote([pays(payoff, spot), slope(payoff, spot), zero, zero])

    spread = market.volatility * maturity**0.5
    cash, stock = np.exp(-market.rate * maturity), np.exp(-market.dividend * maturity)
    total = np.zeros((3, *spot.shape))
    for weight, strike, side, digital in payoff._legs:
        d1 = np.log(spot * stock / (strike * cash)) / spread + spread / 2
        d2 = d1 - spread
        density = cash * np.exp(-(d2**2) / 2) / (np.sqrt(2 * np.pi) * spread * spot)
        if digital:
            greeks = cash * ndtr(side * d2), side * density, -side * density * d1 / (spread * spot)
        else:
            delta = side * stock * ndtr(side * d1)
            value = spot * delta - side * strike * cash * ndtr(side * d2)
            greeks = value, delta, strike * density / spot
        total += weight * np.array(greeks)
    return quote([*total, zero])
