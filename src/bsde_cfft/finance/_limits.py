"""Quotes that need no solve because nothing is random: at maturity, and at a spot of zero."""

import numpy as np

from .._checks import Array
from ._chain import Group
from ._payoffs import check_finite, customs, legs, pays, slope
from ._terms import Terms

# The step of the differences that give a payoff's derivatives at zero, as a fraction of its lowest
# kink or of 1, whichever is smaller.
_STEP = 1e-4


def at_maturity(group: Group, terms: Terms) -> Array:
    """Rows of value, delta, gamma, error and theta, for an option that is settled now."""
    payoff, spot = group.payoff, group.spot
    dropped = np.maximum(spot - (group.market.cash_dividends or {}).get(0.0, 0.0), 0)
    check_finite(payoff, dropped)
    if terms.american or terms.dates:
        dropped = np.where(pays(payoff, spot) > pays(payoff, dropped), spot, dropped)
    is_out = terms.is_out(dropped)
    delta = slope(payoff, dropped) * ~is_out * ((dropped > 0) | (spot == 0))
    value = np.where(is_out, terms.rebate, pays(payoff, dropped))
    return np.array([value, delta, *np.zeros((3, len(spot)))])


def at_zero(group: Group, terms: Terms) -> Array:
    """The rows of a quote in the limit as the spot falls to zero.

    A spot of zero stays there, so the holder receives the payoff at zero, and takes it at the
    permitted time that makes its discounted value largest.
    """
    payoff, market = group.payoff, group.market
    kinks = [k for part in customs(payoff) for k in part.kinks]
    h = _STEP * min([*kinks, *(leg.strike for leg in legs(payoff) if leg.strike), 1.0])
    points = np.array([0, h, 2 * h])
    check_finite(payoff, points)
    paid, first, second = pays(payoff, points + [np.finfo(float).tiny, 0, 0])
    rise, bend = float(slope(payoff, points[1:2])[0]), 0.0
    if customs(payoff):
        bend = (paid - 2 * first + second) / h**2
        rise -= bend * h
    paid = 0.0 if abs(paid) < 1e-300 else paid
    rate = market.rate if paid >= 0 or market.borrow_rate is None else market.borrow_rate
    # Discounting is monotone, so an American option is exercised at once, or at the last moment.
    emptied = min([t for t, cash in (market.cash_dividends or {}).items() if cash], default=np.inf)
    times = np.array(
        [
            group.maturity,
            *terms.dates,
            *([0, min(emptied, group.maturity)] if terms.american else []),
        ]
    )
    is_left = (times < emptied) | ((times == emptied) & (np.arange(len(times)) > 0))
    values = paid * np.exp(-rate * times)
    deltas = rise * np.exp(-market.dividend * times) * is_left
    gammas = bend * np.exp((rate - 2 * market.dividend + market.volatility**2) * times) * is_left
    best = np.lexsort([gammas, deltas, values])[-1]
    theta = rate * values[best] if times[best] else 0.0
    return np.array([[values[best]], [deltas[best]], [gammas[best]], [0.0], [theta]])
