"""The Lamperti transform w, which is the integral of dx / volatility from x0.

In w the process has unit volatility, so a standard deviation has about the same length wherever
it is measured. The domain and the spacing of nodes are planned in w. The transform is only
approximate, since no equation is ever solved in it.
"""

from dataclasses import dataclass

import numpy as np

from ..._checks import EPS, Array, finite_or_zero
from ..._numerics.coordinates import Points
from .boundaries import APPROACH, Boundary, find_sides
from .marginal import Marginal

_SHALLOWEST = 0.05  # of the volatility around it: how deep a zero that X passes is followed
_FASTEST = 20.0  # standard deviations by maturity; less follows the noise less closely


@dataclass(frozen=True)
class Lamperti:
    """The transform of one axis. Its methods act on each entry of an array, and keep its shape.

    The volatility is the largest over time. If it does not vary in x, there is no table.
    """

    x0: float
    sigma: float  # the volatility if it does not vary, and otherwise a typical one
    boundaries: tuple[Boundary, Boundary]
    limits: tuple[float, float]  # their w
    table: Array | None = None  # shape (3, points): x, w and the volatility
    outrun: Array | None = None  # shape (2, points): x, and 1 where an outward drift sets lengths

    def x(self, w: Points) -> Points:
        """The inverse transform, which never leaves the state space."""
        if self.table is not None:
            return np.interp(w, self.table[1], self.table[0])
        low, high = self.boundaries
        return np.minimum(np.maximum(self.x0 + self.sigma * w, low.x), high.x)

    def smooth_x(self, w: Array) -> Array:
        """The same by cubic Hermite interpolation, for nodes whose spacing must vary smoothly."""
        if self.table is None:
            return self.x(w)
        x, knots, slopes = self.table
        i = (knots.searchsorted(w) - 1).clip(0, len(knots) - 2)
        width, rise = knots[i + 1] - knots[i], x[i + 1] - x[i]
        part = ((w - knots[i]) / width).clip(0, 1)
        # Slopes of at most three times the mean one keep it monotone.
        first, last = (np.minimum(slopes[k] * width, 3 * rise) - rise for k in (i, i + 1))
        return x[i] + part * (rise + (1 - part) * ((1 - part) * first - part * last))

    def w(self, x: Points) -> Points:
        if self.table is not None:
            return np.interp(x, self.table[0], self.table[1])
        return (x - self.x0) / self.sigma

    def volatility(self, x: Points) -> Points:
        """dx/dw."""
        if self.table is not None:
            return np.interp(x, self.table[0], self.table[2])
        return self.sigma + 0 * x

    def is_outrun(self, x: Array) -> Array:
        """Whether a drift away from x0 far outruns the noise at each point x."""
        return (0 * x if self.outrun is None else np.interp(x, *self.outrun)) > 0

    def clip(self, w: Array) -> Array:
        return np.minimum(np.maximum(w, self.limits[0]), self.limits[1])


def transform(process: Marginal, times: list[float]) -> Lamperti:
    """The transform and the boundaries, from the coefficients at these sample `times`."""
    x0, unit = process.x0, _first_length(process, times)
    below, above = find_sides(process, times, unit)
    ends, typical = (below.boundary, above.boundary), unit / process.maturity**0.5
    if callable(process.volatility):
        # A boundary at x0 or beside it needs its fine points on the other side of x0 too.
        inward = [ends[0].x + unit * APPROACH, ends[1].x - unit * APPROACH]
        x = np.concatenate([[x0], below.points, above.points, *inward])
        x = np.unique(x.clip(ends[0].x, ends[1].x))
        sigma = np.nan_to_num(process.largest("volatility", times, x), posinf=0)
        if np.ptp(sigma):
            least = _least_volatility(process, times, x, sigma)
            table = _tabulate(x0, x, np.maximum(sigma, least), typical)
            outrun = np.array([x, least > sigma])
            return Lamperti(x0, typical, ends, (table[1, 0], table[1, -1]), table, outrun)
    # The limits are rounded outward, so that the inverse takes each to its boundary exactly.
    low, high = ((end.x - x0) / typical * (1 + 8 * EPS) for end in ends)
    return Lamperti(x0, typical, ends, (low, high))


def _least_volatility(process: Marginal, times: list[float], x: Array, sigma: Array) -> Array:
    """Where a drift away from x0 far outruns the noise, lengths are set by the drift.

    In the noise's own lengths, X would be carried without bound and spread out just as far.
    """
    root, drifts = process.maturity**0.5, process.over_time("drift", times, x)
    outward = (np.sign(x - process.x0) * drifts).min(axis=0)
    # A drift that is as fast at x0 only carries X along, and the transform must not bend for that.
    start = x.searchsorted(process.x0)
    fastest = np.fmax(_FASTEST, 2 * np.abs(drifts[:, start]).max() * root / sigma[start])
    return finite_or_zero(outward * root / fastest)


def _tabulate(x0: float, x: Array, sigma: Array, typical: float) -> Array:
    around = np.minimum(np.maximum.accumulate(sigma), np.maximum.accumulate(sigma[::-1])[::-1])
    sigma = np.maximum(sigma, _SHALLOWEST * np.minimum(around, typical))
    between = (sigma[1:] + sigma[:-1]) / 2
    dw = np.diff(x) / np.where(between > 0, between, typical)
    origin = int(x.searchsorted(x0))
    w = np.concatenate([-np.cumsum(dw[:origin][::-1])[::-1], [0], np.cumsum(dw[origin:])])
    # Near a boundary, w may stop changing before x does.
    distinct = np.concatenate([[True], (w[1:-1] > w[:-2]) & (w[1:-1] < w[-1]), [True]])
    x, w, sigma = x[distinct], w[distinct], sigma[distinct]
    return np.array([x, w, np.where(sigma > 0, sigma, np.gradient(x, w))])


def _first_length(process: Marginal, times: list[float]) -> float:
    """A first guess at how far the process moves."""
    x0, maturity = process.x0, process.maturity
    for name, scale in (("volatility", maturity**0.5), ("drift", maturity)):
        given = getattr(process, name)
        size = process.largest(name, times, np.array([x0]))[0] if callable(given) else abs(given)
        if 1e3 * EPS * abs(x0) < size * scale < np.inf:
            return float(size * scale)
    return (abs(x0) or 1.0) / 100
