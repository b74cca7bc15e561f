"""How far the domain must reach, and what to divide a fast-growing solution by.

An FFT spreads the round-off of the largest value over all nodes. Dividing by exponentials fitted
to the solution's growth keeps that value near the answer. This is the paper's damping, at a rate
read from the problem.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array, ConvergenceError, probe
from .._problem import BSDE
from .reach import LEVELS

_RATES = np.linspace(-30, 30, 241)
_HALF_SQUARES = LEVELS**2 / 2
_LEAST_LEVEL = 5.0


class Weight(NamedTuple):
    """The sum of exp(rate * s + offset) over no, one or two terms; 1 at s = 0."""

    rates: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()

    def terms(self) -> list["Weight"]:
        return [Weight((a,), (b,)) for a, b in zip(*self, strict=True)] or [self]

    def on(self, s: Array) -> tuple[Array | None, Array | float, Array | float]:
        """The weight, then its first and second derivatives divided by it."""
        if not self.rates:
            return None, 0.0, 0.0
        if len(self.rates) == 1:
            return np.exp(self.rates[0] * s + self.offsets[0]), self.rates[0], self.rates[0] ** 2
        rates = np.array(self.rates)
        terms = np.exp(np.outer(s, rates) + self.offsets)
        total = terms.sum(axis=1)
        return total, terms @ rates / total, terms @ rates**2 / total


def log_size(problem: BSDE, x: Array) -> Array:
    """Rows of the log of what terminal, obstacle and driver put into Y at `x`, NaN if undefined.

    A term of the driver that is linear in y compounds it: for half the time in the first row, as
    on a path from x0, and for all of it in the second.
    """
    size = np.abs(probe("terminal", problem.terminal, x, x))
    growth = 0 * x
    for t in (0.0, 0.52 * problem.maturity, problem.maturity):
        if problem.obstacle is not None:
            size = np.fmax(size, probe("obstacle", problem.obstacle, x, t, x))
        if problem.driver is not None:
            source, near, far = (
                probe("driver", problem.driver, x, t, x, y + 0 * x, 0 * x) for y in (0, 1e6, 1e9)
            )
            size = np.fmax(size, np.abs(source) * problem.maturity)
            rate = (far - source) / 1e9
            linear = np.abs((near - source) / 1e6 - rate) < 0.1 * rate
            growth = np.maximum(growth, np.where(linear, rate * problem.maturity, 0))
    size = np.log(size + 1e-300) + max(0.0, -problem.discount * problem.maturity)
    return np.array([size + growth / 2, size + growth])


def significant_levels(size: Array, negligible: float) -> tuple[float, float]:
    """The levels beyond which size times probability is negligible."""
    finite = np.isfinite(size)
    heavy = np.flatnonzero(finite & (size - _HALF_SQUARES > math.log(negligible)))
    if not heavy.size:
        return -_LEAST_LEVEL, _LEAST_LEVEL
    for i, outward in ((heavy[0], -1), (heavy[-1], 1)):
        if abs(LEVELS[i]) > 10 and not (0 < i < len(LEVELS) - 1 and finite[i + outward]):
            raise ConvergenceError(
                "terminal, driver or obstacle grows so fast that its expectation is infinite, or "
                f"overflows: it still counts {abs(LEVELS[i]):g} standard deviations from the mean."
            )
    return min(LEVELS[heavy[0]] - 0.5, -_LEAST_LEVEL), max(LEVELS[heavy[-1]] + 0.5, _LEAST_LEVEL)


def fit_weight(
    problem: BSDE, size: Array, q: Array, spread: float, levels: tuple[float, float], small: float
) -> tuple[Weight, tuple[float, float]]:
    """A weight for the sizes at `q`, if one is needed, and the levels that it calls for."""
    seen = np.isfinite(size) & (levels[0] - 1 <= LEVELS) & (levels[1] + 1 >= LEVELS)
    plain = size[seen].max(initial=-np.inf)
    # Time steps leak more than round-off from the ends, and an obstacle rectifies what leaks.
    noise = 1e-9 if problem.obstacle is not None else 1e-14 if problem.driver else 1e-16
    if plain + math.log(noise) < math.log(small):
        return Weight(), levels

    median = q[len(q) // 2]
    d, size = (q[seen] - median) / spread, size[seen]
    heights = size - _RATES[:, None] * d

    def cheapest(tallest: Array) -> tuple[Array, Array]:
        """The log of the least round-off, and the rate that gives it, for each column."""
        cost = np.maximum(
            tallest + _RATES[:, None] ** 2 / 2, math.log(small) + _RATES[:, None] ** 2 / 1e3
        )
        return cost.min(axis=0), _RATES[cost.argmin(axis=0)]

    # One rate for all points up to each point, and one for all points from it on.
    left, downs = cheapest(np.maximum.accumulate(heights, axis=1))
    right, ups = cheapest(np.maximum.accumulate(heights[:, ::-1], axis=1)[:, ::-1])
    single, rate = float(left[-1]), float(downs[-1])
    pivot = int(np.argmin(np.logaddexp(left, right)))
    cost = max(left[pivot], right[pivot])
    # Two terms make the coefficients vary, which costs time steps.
    if single + math.log(2e-17) > math.log(small) and cost < single - 4:
        down, up = sorted((downs[pivot], ups[pivot]))
        rates = np.array([down, up])
        offsets = -(rates**2) / 2 - rates * median / spread
        weight = Weight(tuple((rates / spread).tolist()), tuple(offsets - np.logaddexp(*offsets)))
    elif single < plain - 1:
        cost, down, up, weight = single, rate, rate, Weight((rate / spread,), (0.0,))
    else:
        return Weight(), levels
    radius = math.sqrt(2 * max(cost - math.log(small), 12.5))
    return weight, (max(min(levels[0], down - radius), -37), min(max(levels[1], up + radius), 37))
