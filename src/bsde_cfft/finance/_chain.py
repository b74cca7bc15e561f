"""Split arrays of options into groups that one solve each can serve.

Options that differ only in the spot are read from one solution. Multiplying the spot and every
strike by one factor multiplies the value by that factor, or leaves it unchanged for a digital. So
options whose strikes differ only by a common factor also share a solution.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ._market import Market, columns
from ._payoffs import Payoff, customs, legs, portfolio
from ._terms import Terms

MAX_SOLVES = 100_000  # a minute or two, if each is one convolution
MAX_SPREAD = 15
_WIDEST = 4.0  # in the log-spot; a wider group loses its small values to round-off
# The widest group in standard deviations, if the solve is one convolution and if it takes time
# steps. Past that width, two solves cost less than one.
_WIDEST_IN_SPREADS = (2000, 60)


class Group(NamedTuple):
    """The options of a chain that are read from one solution, rescaled to a common payoff."""

    entries: Array  # positions in the flattened chain
    payoff: Payoff  # each leg has a single strike
    market: Market  # its parameters are single numbers, and its spot is not used
    maturity: float
    spot: Array  # for each entry, the rescaled spot at which `payoff` is priced
    spot_unit: Array  # the entry's own spot divided by the rescaled one
    value_unit: Array  # the entry's own value divided by the value of `payoff`

    def only(self, chosen: Array) -> "Group":
        return Group._make(each[chosen] if isinstance(each, np.ndarray) else each for each in self)


def groups(
    payoff: Payoff, market: Market, maturity: Any, terms: Terms, shape: tuple[int, ...]
) -> Iterator[Group]:
    def flat(value: Any) -> Array:
        return np.full(shape, value).ravel()

    standard, spot = legs(payoff), flat(market.spot)
    strikes = np.array([flat(leg.strike) for leg in standard]).reshape(len(standard), len(spot))
    digitals = {leg.digital for leg in standard}
    # Digitals and calls scale differently, so a mix of them cannot be rescaled. Nor can a user's
    # function, a cash dividend or a barrier.
    scales = len(digitals) == 1 and not (
        customs(payoff) or market.cash_dividends or terms.knock_out
    )
    scales = scales and bool(np.all(maturity))  # rescaling would round a payoff that is due now
    unit = strikes.max(axis=0) if scales else np.ones(len(spot))
    unit[unit == 0] = 1.0
    value_unit = np.ones(len(spot)) if True in digitals else unit
    ratios, spot = strikes / unit, spot / unit
    named = columns(market) | {"maturity": maturity}
    varying = {n: flat(v) for n, v in named.items() if n != "spot" and isinstance(v, np.ndarray)}

    for members in _alike([*ratios, *varying.values()], len(spot)):
        i = members[0]
        fixed = zip(standard, ratios[:, i].tolist(), strict=True)
        shared = portfolio((leg._replace(strike=k) for leg, k in fixed), customs(payoff))
        row = named | {name: float(values[i]) for name, values in varying.items()}
        one = _single(market, row) if varying else market
        ratio, rest = math.exp(_width(one, row["maturity"], terms)), members
        while rest.size:
            near = spot[rest] <= spot[rest].min() * ratio
            entries, rest = rest[near], rest[~near]
            yield Group(
                entries,
                shared,
                one,
                row["maturity"],
                spot[entries],
                unit[entries],
                value_unit[entries],
            )


def _alike(keys: list[Array], count: int) -> list[Array]:
    """Split the positions 0 to count - 1 into sets within which every key has one value."""
    if count < 2 or not keys:
        return [np.arange(count)][:count]
    # Dropping the last two bits joins ratios that differ only by the rounding of a division.
    bits = np.array(keys).view(np.int64) >> 2
    order = np.lexsort(bits)
    starts = np.flatnonzero(np.diff(bits[:, order]).any(axis=0)) + 1
    if len(starts) >= MAX_SOLVES:
        raise ValueError(
            f"The strikes, the market and the maturity ask for {len(starts) + 1} separate solves, "
            f"past the size limit of {MAX_SOLVES}; price them in batches, or interpolate."
        )
    return np.split(order, starts)


def _single(market: Market, row: dict[str, Any]) -> Market:
    paid = {date: row[f"cash_dividends[{date}]"] for date in market.cash_dividends or {}}
    numbers = {name: row[name] for name in ("rate", "volatility", "dividend", "borrow_rate")}
    return replace(market, spot=1.0, cash_dividends=paid, **numbers)


def _width(market: Market, maturity: float, terms: Terms) -> float:
    """The range of log-spots that one solve serves."""
    spread = market.volatility * math.sqrt(maturity)
    if spread > MAX_SPREAD:
        raise ValueError(
            f"volatility={market.volatility:g} over maturity={maturity:g} spreads the spot past "
            f"what floats can hold; keep volatility * sqrt(maturity) below {MAX_SPREAD}. A "
            "volatility of 20% is 0.2."
        )
    is_stepped = terms.american or market.borrow_rate is not None
    return min(_WIDEST, spread * _WIDEST_IN_SPREADS[is_stepped]) if maturity else _WIDEST
