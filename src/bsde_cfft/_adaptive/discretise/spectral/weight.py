"""What to divide a fast-growing solution by.

An FFT spreads the round-off of the largest value over all nodes. Dividing by exponentials fitted
to the solution's growth keeps that value near the answer. This is the paper's damping, at a rate
read from the problem.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._checks import Array, Field

# Per standard deviation. They are closest near 0, for a heavy tail of jumps allows only small ones.
_RATES = np.union1d(np.linspace(-30, 30, 241), np.outer([-1, 1], np.geomspace(1e-3, 1, 60)))
_GENTLEST = 1e-3  # among rates that are all good enough, this prefers the smallest
_TWO_TERMS = 4.0  # the log of the gain in round-off for which coefficients are allowed to vary
_ONE_TERM = 1.0  # the same, for which a weight is used at all


class Weight(NamedTuple):
    """The sum of exp(rate * s + offset) over its terms, or 1 if it has none.

    Its methods take a flat array of the grid's coordinate s, and return that shape or a float.
    """

    rates: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()

    @property
    def only_rate(self) -> float:
        """The rate of a weight that has at most one term. A sum of two has no rate of its own."""
        (rate,) = self.rates or (0.0,)
        return rate

    def terms(self) -> list["Weight"]:
        return [Weight((a,), (b,)) for a, b in zip(*self, strict=True)] or [self]

    def on(self, s: Array) -> tuple[Field, Field, Field]:
        """The weight, then its first and second derivatives divided by it."""
        if not self.rates:
            return 1.0, 0.0, 0.0
        if len(self.rates) == 1:
            return np.exp(self.rates[0] * s + self.offsets[0]), self.rates[0], self.rates[0] ** 2
        rates = np.array(self.rates)
        terms = np.exp(np.outer(s, rates) + self.offsets)
        total = terms.sum(axis=1)
        return total, terms @ rates / total, terms @ rates**2 / total

    def times(self, s: Array, v: Array, slope: Array) -> tuple[Array, Array]:
        """The product with a function, and its derivative."""
        if not self.rates:
            return v, slope
        weight, rate, _ = self.on(s)
        return weight * v, weight * (slope + rate * v)

    def log(self, s: Array) -> Array:
        return np.logaddexp.reduce(np.outer(s, self.rates) + self.offsets, axis=1)


def fit_weight(
    size: Array,
    q: Array,
    median: float,
    deviation: float,
    negligible: float,
    cumulant: Callable[[Array], Array],
    rounding: float,
) -> Weight:
    """The weight that leaves the least round-off at x0, for the log `size` of Y at the points `q`.

    Both have the shape (points,), and q ascends. With one term, that round-off is in proportion to
    max |Y / weight| times E[weight]. `cumulant` gives log E exp(rate (q - median) / deviation).

    The weight is 1 at s = 0. It has two terms only if one would leave more than `negligible` at
    that relative `rounding`.
    """
    heights = size - _RATES[:, None] * (q - median) / deviation
    growth = cumulant(_RATES)[:, None]

    def cheapest(tallest: Array) -> tuple[Array, Array]:
        """The log of the least round-off, and the rate that gives it, for each column."""
        cost = np.maximum(tallest + growth, math.log(negligible) + _GENTLEST * _RATES[:, None] ** 2)
        return cost.min(axis=0), _RATES[cost.argmin(axis=0)]

    # One rate for all points up to each point, and one for all points from it on.
    left, downs = cheapest(np.maximum.accumulate(heights, axis=1))
    right, ups = cheapest(np.maximum.accumulate(heights[:, ::-1], axis=1)[:, ::-1])
    single, pivot = float(left[-1]), int(np.argmin(np.logaddexp(left, right)))
    is_too_noisy = single + math.log(rounding) > math.log(negligible)
    if is_too_noisy and max(left[pivot], right[pivot]) < single - _TWO_TERMS:
        rates = np.sort([downs[pivot], ups[pivot]])
        offsets = -cumulant(rates) - rates * median / deviation
        return Weight(tuple((rates / deviation).tolist()), tuple(offsets - np.logaddexp(*offsets)))
    if single < size.max() - _ONE_TERM:
        return Weight((float(downs[-1]) / deviation,), (0.0,))
    return Weight()
