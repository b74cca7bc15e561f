"""The BSDE of hedging a payoff, with cash lent at one rate and borrowed at another."""

import math
from typing import Any

import numpy as np

from .._adaptive.state.functions import trusted
from .._checks import Array
from .._problem import BSDE, SAME_TIME, Event
from ._chain import Group
from ._payoffs import Payoff, customs, is_convex, kinks, legs, parts, pays
from ._terms import Terms

# A dividend may take the spot to zero, which has no logarithm. A spot of this fraction of the
# tolerance is used in its place.
_AS_GOOD_AS_ZERO = 1e-2


def hedging_bsde(
    group: Group, terms: Terms, centre: float, borrows: bool | None, tolerance: float
) -> BSDE:
    """The BSDE in x = ln(spot / centre). The hedge holds z / sigma in stock, the rest in cash."""
    payoff, market, sigma = group.payoff, group.market, group.market.volatility
    rate = market.borrow_rate if borrows else market.rate
    declared = all(custom.kinks for custom in customs(payoff))

    def terminal(x: Array) -> Array:
        return pays(payoff, centre * np.exp(x))

    @trusted
    def driver(t: float, x: Array, y: Array, z: Array) -> Array:
        return (market.borrow_rate - rate) * np.maximum(z / sigma - y, 0.0)

    def event(cash: float, may_exercise: bool) -> Event:
        size = sum(abs(part.weight) for part in parts(payoff)) or 1.0
        least = _AS_GOOD_AS_ZERO * min(tolerance / size, *(k for k in kinks(payoff) if k), centre)

        def before(x: Array, after: Any) -> Array:
            dropped = np.log(np.maximum(centre * np.exp(x) - cash, least) / centre) if cash else x
            y = after(dropped)
            if may_exercise and cash:  # the holder may exercise before or after the drop
                y = np.where(
                    terms.is_out(centre * np.exp(dropped)), y, np.maximum(y, terminal(dropped))
                )
            return np.maximum(y, terminal(x)) if may_exercise else y

        return trusted(before)

    last = group.maturity * (1 + SAME_TIME)
    paid = {t: cash for t, cash in (market.cash_dividends or {}).items() if cash and t <= last}
    # An exercise date that differs from a dividend's date only by rounding is moved onto it.
    dates = {
        next((t for t in paid if abs(t - each) <= SAME_TIME * last), each) for each in terms.dates
    }
    low, high = (end and math.log(end / centre) for end in terms.knock_out or (None, None))
    obstacle = trusted(lambda t, x: terminal(x), is_featureless=is_convex(payoff))
    return BSDE(
        trusted(terminal, is_featureless=not customs(payoff)),
        driver=driver if borrows is None else None,
        drift=rate - market.dividend - sigma**2 / 2,
        volatility=sigma,
        maturity=group.maturity,
        discount=rate,
        obstacle=obstacle if terms.american else None,
        # Kinks are declared only if all are known, because the solver then searches less for more.
        kinks=[math.log(kink / centre) for kink in kinks(payoff) if declared and kink],
        events={t: event(paid.get(t, 0.0), t in dates) for t in {*paid, *dates}},
        barriers=terms.knock_out and (low, high),
        rebate=terms.rebate,
    )


def hedge_side(group: Group, terms: Terms) -> bool | None:
    """Whether the hedge always pays the borrowing rate (True) or never does (False).

    In either case the BSDE is linear. None means that the hedge may both borrow and lend.
    """
    market, payoff, maturity = group.market, group.payoff, group.maturity
    if market.borrow_rate in (None, market.rate):
        return False
    if market.cash_dividends and not terms.knock_out:
        # Even with cash dividends, the hedge of long calls borrows and that of long puts lends.
        sides = {leg.side > 0 for leg in legs(payoff)}
        return sides.pop() if is_convex(payoff) and len(sides) == 1 else None
    if terms.knock_out or customs(payoff):
        return None
    # Find the range of spots at which the payoff can affect the price, under either rate.
    spread = market.volatility * math.sqrt(maturity)
    growth = [(rate - market.dividend) * maturity for rate in (market.rate, market.borrow_rate)]
    if terms.american or terms.dates:
        growth.append(0.0)
    margin = spread * (10 + spread / 2)
    low, high = math.exp(min(growth) - margin), math.exp(max(growth) + margin)
    return _borrows(payoff, group.spot.min() * low, group.spot.max() * high)


def _borrows(payoff: Payoff, low: float, high: float) -> bool | None:
    """True if the hedge is always in debt, False if never, None if it may be either.

    The debt is spot^2 d(value / spot)/d(spot). If payoff / spot is monotone from `low` to `high`,
    then by the maximum principle value / spot is monotone too, so the debt keeps its sign.
    """
    strikes = np.unique(kinks(payoff))
    beside = np.outer(strikes, [1 - 1e-12, 1 + 1e-12]).ravel()
    spot = np.concatenate([[low], beside.clip(low, high), [high]])
    ratio = pays(payoff, spot) / spot
    change = np.diff(ratio)
    noise = 1e-15 * (np.abs(ratio[1:]) + sum(abs(leg.weight) for leg in legs(payoff)))
    return False if (change <= noise).all() else True if (change >= -noise).all() else None
