"""Split an array of strikes or spots into groups that one solve each can serve.

Scaling the spot and every strike alike only scales the value, so options that differ by such a
factor are one option at different spots.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ._payoffs import Payoff, portfolio


class Group(NamedTuple):
    entries: Array  # positions in the flattened chain
    payoff: Payoff  # with one strike to a leg
    spot: Array  # at which `payoff` stands for each entry
    spot_unit: Array  # the entry's spot over that spot
    value_unit: Array  # the entry's value over the value of `payoff`


def groups(payoff: Payoff, spot: Array, shape: tuple[int, ...], width: float) -> Iterator[Group]:
    """`spot` is flat. The log-spots within a group are at most `width` apart."""
    legs = payoff._legs
    strikes = np.empty((len(legs), *shape))
    for i, leg in enumerate(legs):
        strikes[i] = leg.strike
    strikes = strikes.reshape(len(legs), len(spot))
    digitals = {leg.digital for leg in legs}
    # A digital's payment does not scale with a call's, and a user's function need not scale.
    scales = len(digitals) == 1 and not payoff._customs
    unit = strikes[0] if scales else np.ones(len(spot))
    value_unit = np.ones(len(spot)) if True in digitals else unit
    ratios, spot = strikes / unit, spot / unit

    alike: dict[tuple[float, ...], list[int]] = {}
    # Dropping the last two bits joins ratios that differ only by the rounding of a division.
    for i, key in enumerate((ratios.view(np.int64) >> 2).T.tolist()):
        alike.setdefault(tuple(key), []).append(i)
    for members in alike.values():
        fixed = zip(legs, ratios[:, members[0]].tolist(), strict=True)
        shared = portfolio((leg._replace(strike=k) for leg, k in fixed), payoff._customs)
        rest = np.array(members)
        while rest.size:
            near = spot[rest] <= spot[rest].min() * np.exp(width)
            entries, rest = rest[near], rest[~near]
            yield Group(entries, shared, spot[entries], unit[entries], value_unit[entries])
