"""The BSDE of hedging a payoff, with cash lent at one rate and borrowed at another."""

import math

import numpy as np

from .._checks import Array
from .._problem import BSDE
from ._chain import Group
from ._market import Market
from ._payoffs import Payoff, kinks, pays


def hedging_bsde(
    group: Group, market: Market, centre: float, maturity: float, american: bool
) -> BSDE:
    """The BSDE in x = ln(spot / centre). The hedge holds z / sigma in stock, the rest in cash."""
    payoff, rate, sigma = group.payoff, market.rate, market.volatility
    premium = 0.0 if market.borrow_rate is None else market.borrow_rate - rate
    declared = all(custom.kinks for custom in payoff._customs)
    borrows = (
        _borrows(payoff, *_reach(group.spot, market, maturity, american)) if premium else False
    )
    if borrows:
        rate += premium

    def terminal(x: Array) -> Array:
        return pays(payoff, centre * np.exp(x))

    last: list[Array] = [np.empty(0), np.empty(0)]

    def obstacle(t: float, x: Array) -> Array:
        if x is not last[0]:  # a fixed grid passes the same read-only nodes at every step
            last[:] = x, terminal(x)
        return last[1]

    def driver(t: float, x: Array, y: Array, z: Array) -> Array:
        return premium * np.maximum(z / sigma - y, 0.0)

    return BSDE(
        terminal,
        driver=driver if borrows is None else None,
        drift=rate - market.dividend - sigma**2 / 2,
        volatility=sigma,
        maturity=maturity,
        discount=rate,
        obstacle=obstacle if american else None,
        # Declaring some kinks would relax the search for the rest.
        kinks=[math.log(kink / centre) for kink in kinks(payoff) if declared],
    )


def _reach(spot: Array, market: Market, maturity: float, american: bool) -> tuple[float, float]:
    """The spots at which the payoff can count, whichever rate the hedge meets."""
    spread = market.volatility * math.sqrt(maturity)
    rates = market.rate, market.borrow_rate or 0.0
    growth = [(rate - market.dividend) * maturity for rate in rates] + [0.0] * american
    margin = spread * (10 + spread / 2)
    return spot.min() * math.exp(min(growth) - margin), spot.max() * math.exp(max(growth) + margin)


def _borrows(payoff: Payoff, low: float, high: float) -> bool | None:
    """True if the hedge is always in debt, False if never, None if it may change sides.

    Its debt is spot^2 d(value / spot)/d(spot). If payoff / spot is monotone from `low` to
    `high`, the maximum principle keeps value / spot so, and the driver is linear.
    """
    if payoff._customs:
        return None
    strikes = np.unique(kinks(payoff))
    beside = np.outer(strikes, [1 - 1e-12, 1 + 1e-12]).ravel()
    spot = np.concatenate([[low], beside.clip(low, high), [high]])
    ratio = pays(payoff, spot) / spot
    change = np.diff(ratio)
    noise = 1e-15 * (np.abs(ratio[1:]) + sum(abs(leg.weight) for leg in payoff._legs))
    return False if (change <= noise).all() else True if (change >= -noise).all() else None
