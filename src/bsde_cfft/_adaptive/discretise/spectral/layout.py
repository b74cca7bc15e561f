"""Where a uniform grid in one dimension lies: its coordinate, extent, motion and weight."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from ...._checks import EPS, Array
from ...._numerics.coordinates import AxisMap, Points
from ...._numerics.quadrature import GOLDEN
from ...domain.axis_maps import fit_axis_map
from ...domain.growth import STRONG
from ...domain.quantiles import MEDIAN, PER_SCORE
from ...domain.record import Axis
from ...domain.truncation import significant
from ...examine.facts import Facts
from ...trial import MAX_NARROWING, WIDENING, Level
from .motion import Motion, fit_motion
from .weight import Weight, fit_weight

_MAX_WIDENING = 40  # standard deviations: a long grid need not grow in proportion
_CORE = np.linspace(-3, 3, 13)  # standard deviations, where the spacing must suit the volatility
_THINNEST = 1 / 8  # of the typical standard deviation: the least that the spacing heeds


@dataclass(frozen=True)
class Layout:
    """The grid is uniform in s, which is the map's q less the motion. It holds Y / weight."""

    axis_map: AxisMap
    weight: Weight
    motion: Motion | None
    span: tuple[float, float]
    limits: tuple[float, float]  # which no widening passes
    deviation: float  # the standard deviation in s
    finest: float  # the same where the volatility is least
    growth: float  # roughly by how much the weighted solution outgrows its terminal values

    @cached_property
    def _at_x0(self) -> tuple[float, float]:
        scale, bend = self.axis_map.derivatives(np.zeros(()))
        return float(scale), float(bend)

    def x(self, t: float, s: Array) -> Array:
        return self.axis_map.x(s if self.motion is None else s + self.motion(t)[0])

    def s(self, t: float, x: Points) -> Points:
        return self.axis_map.q(x) - (0.0 if self.motion is None else self.motion(t)[0])

    def increment(self, facts: Facts, start: float, end: float) -> tuple[float, float]:
        """The mean and the variance of the change in s, if they are the same at every node."""
        scale, bend = self._at_x0
        variance = facts.integral("volatility", start, end, power=2) / scale**2
        mean = facts.integral("drift", start, end) / scale - bend * variance / 2
        if self.motion:
            mean -= self.motion(end)[0] - self.motion(start)[0]
        return mean, variance

    def cells(self, level: Level, spacing: float) -> tuple[float, float, int]:
        """The left end, width and number of the cells, from their width at level 0."""
        (low, high), ds = self.span, spacing / 2 ** (level.space / 2)
        extra = (WIDENING**level.domain - 1) * min((high - low) / 2, _MAX_WIDENING * self.deviation)
        extra = max(extra, -MAX_NARROWING * self.deviation)
        low, high = max(low - extra, self.limits[0]), min(high + extra, self.limits[1])
        # Grids that nest would place a jump alike, and agree on the wrong answer.
        anchor = ds * GOLDEN * (1 + level.space)
        left = anchor + ds * math.floor((low - anchor) / ds)
        needed = math.ceil((high - left) / ds)
        cells = next_fast_len(needed, real=True) if needed < 2**31 else needed
        left -= ds * ((cells - needed) // 2)
        first, last = max(left, self.limits[0]), min(left + cells * ds, self.limits[1])
        return first, (last - first) / cells, cells


def lay_out(
    facts: Facts, noise: float, least_travel: float, weight: Weight | None = None
) -> Layout:
    """Choose the layout, and the weight too unless one is given.

    `noise` is the part of its largest value that the method spreads to every node as an error.
    The weight is chosen to keep that error negligible.
    The grid moves with a process that travels more than `least_travel` standard deviations.
    """
    domain, maturity, jumps = facts.domain, facts.equation.maturity, facts.domain.jumps
    (axis,), lamperti = domain.axes, domain.axes[0].lamperti
    # Jumps are a convolution only in x itself.
    axis_map = AxisMap(lamperti.x0) if jumps else fit_axis_map(lamperti, axis.span)[0]
    is_constant = lamperti.table is None
    q = lamperti.sigma * axis.quantiles if is_constant else axis_map.q(lamperti.x(axis.quantiles))
    median, (first, last) = q[:, MEDIAN], axis.columns
    deviation, finest = _deviations(axis, axis_map)
    below = above = deviation  # the standard deviations that the two tails of X behave by
    if domain.is_moved_by_events and not jumps:  # an event may stretch either
        tails = MEDIAN + PER_SCORE * np.array([[-4, -3], [3, 4]])
        below, above = np.maximum(deviation, np.diff(q[-1, tails]).ravel()).tolist()
    # The standard deviation with the jumps, which is the unit of a weight's rates.
    whole = math.sqrt(deviation**2 + maturity * jumps.moment(2)) if jumps else min(below, above)

    def cumulant(rates: Array) -> Array:
        of_jumps = jumps.cumulant(rates / whole, maturity) if jumps else 0.0
        return (rates * np.where(rates < 0, below, above) / whole) ** 2 / 2 + of_jumps

    seen = slice(max(first - 2, 0), last + 3)
    size, at, rounding = axis.log_sizes[1, seen], q[-1, seen], EPS / 10
    if domain.is_moved_by_events:  # an event may copy round-off to where the weight is far smaller
        size, rounding = np.maximum(size, math.log(domain.negligible)), noise
    if weight is None:
        weight, known = Weight(), np.isfinite(size)
        if np.fmax.reduce(size) + math.log(noise / domain.negligible) > 0:
            weight = fit_weight(
                size[known], at[known], median[-1], whole, domain.negligible, cumulant, rounding
            )
    is_closed = any(axis.boundaries)
    if weight.rates and not is_closed:
        # What the mirror returns at an end is as large as the weight makes it there.
        tallest = np.nanmax(size - weight.log(at))
        wider = significant(tallest + weight.log(q[-1]), domain.negligible)
        first, last = min(first, wider[0]), max(last, wider[1])

    low, high = q[:, first], q[:, last]
    limits = axis_map.q(lamperti.boundaries[0].x), axis_map.q(lamperti.boundaries[1].x)
    motion, shift = None, 0 * median
    # The terms of a weight each add a drift, so a grid can follow only a weight of one term.
    if len(weight.rates) < 2 and not facts.request.keep.any() and not is_closed:
        centre = median + axis.times / maturity * deviation**2 * weight.only_rate
        if np.abs([median, centre]).max() > least_travel * deviation:
            moving = fit_motion(axis.times, centre)
            moved = np.array([moving(t)[0] for t in axis.times.tolist()])
            room = limits[0] - moved.min(), limits[1] - moved.max()
            if room[0] < (low - moved).min() and (high - moved).max() < room[1]:
                motion, shift, limits = moving, moved, room

    rates = np.array(weight.rates)
    exponents = rates * (median[-1] - shift[-1]) + cumulant(rates * whole) + weight.offsets
    discounting = 0.0 if "discount" in facts.varying else facts.integral("discount", 0, maturity)
    exponent = (exponents.max() if rates.size else 0.0) - discounting
    if domain.growth > STRONG and (facts.equation.has("driver") or "discount" in facts.varying):
        exponent += max(domain.growth - domain.bounded_growth + min(discounting, 0.0), 0.0)
    span = float((low - shift).min()), float((high - shift).max())
    growth = math.exp(min(max(exponent, -600), 600))
    return Layout(axis_map, weight, motion, span, limits, deviation, finest, growth)


def _deviations(axis: Axis, axis_map: AxisMap) -> tuple[float, float]:
    """The standard deviation in the map's coordinate: a typical one, and the least."""
    if axis.lamperti.table is None:
        return axis.deviation * axis.lamperti.sigma, axis.deviation * axis.lamperti.sigma
    x = axis.lamperti.x(axis.quantiles[-1, MEDIAN] / 2 + axis.deviation * _CORE)
    deviations = axis.length(x) / axis_map.derivatives(axis_map.q(x))[0]
    typical = float(np.median(deviations))
    return typical, max(float(deviations.min()), _THINNEST * typical)
