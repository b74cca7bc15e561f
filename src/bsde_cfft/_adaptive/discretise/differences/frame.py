"""A grid in several dimensions that moves with X along the axes on which X travels far.

A running average travels many times further than it spreads. On a fixed grid that would take many
nodes, and each of them would add the error of differencing a drift.

The grid's own coordinate s is x less a displacement, which has the shape (d,).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...._checks import Array
from ...._numerics.coordinates import AxisMap, Coordinates
from ...domain.quantiles import MEDIAN, SCORES
from ...domain.record import Axis
from ...examine.facts import Facts

LEAST_TRAVEL = 1.5  # standard deviations: a grid that moves must evaluate everything at each step
_MAX_TRAVEL = 30.0  # standard deviations, up to which a still grid can afford to resolve the noise
_COARSE_TRAVEL = 8.0  # the lengths that a longer travel is cut into; more start with more nodes
_CLEARANCE = 2.0  # times the span, for a grid that has moved and has been widened
_NUDGE = 1e-13  # of the maturity


@dataclass(frozen=True)
class Frame:
    """The displacement is linear between dates, and may jump on a date as X does."""

    dates: Array
    starts: Array  # the displacement just after each date but the last; shape (dates - 1, d)
    ends: Array  # and just before each but the first
    axes: tuple[Axis, ...]  # the domain, as it is seen from the moving grid

    @property
    def is_moving(self) -> bool:
        return bool(self.starts.any() or self.ends.any())

    def velocity(self, within: float) -> Array:
        """In x, of shape (d,), between the two dates that the time `within` lies between."""
        i = self._interval(within)
        return (self.ends[i] - self.starts[i]) / (self.dates[i + 1] - self.dates[i])

    def shift(self, t: float, within: float) -> Array:
        i = self._interval(within)
        return self.starts[i] + (t - self.dates[i]) * self.velocity(within)

    def coordinates(self, t: float, within: float) -> Coordinates:
        d = len(self.axes)
        return Coordinates((AxisMap(0.0),) * d, np.eye(d), self.shift(t, within)[:, None])

    def _interval(self, t: float) -> int:
        return min(int(self.dates.searchsorted(t, "right")), len(self.dates) - 1) - 1


def choose_frame(facts: Facts) -> Frame:
    dates = np.array(list(facts.equation.dates))
    starts, ends = np.zeros((2, len(dates) - 1, facts.equation.d))
    axes = list(facts.domain.axes)
    for i, axis in enumerate(facts.domain.axes):
        has_breaks = any(facts.time_intervals[i][0].breaks.values())
        if axis.travel < LEAST_TRAVEL or not _is_free(axis) or has_breaks:
            axes[i] = _coarsened(axis)
            continue
        # A date on which X moves has two records, and these nudges tell them apart.
        is_repeat = np.append(False, np.diff(axis.times) == 0)
        times = axis.times + _NUDGE * dates[-1] * is_repeat
        median = axis.quantiles[:, MEDIAN]
        first = np.interp(dates[:-1] + _NUDGE * dates[-1], times, median)
        last = np.interp(dates[1:], times, median)
        sides = np.column_stack([dates[:-1] + _NUDGE * dates[-1], dates[1:]]).ravel()
        followed = np.interp(times, sides, np.column_stack([first, last]).ravel())
        # An event at maturity reads the terminal function itself, which needs no grid.
        rows = slice(int(times.searchsorted(dates[-1], "right")))
        axes[i] = replace(
            axis,
            times=axis.times[rows],
            quantiles=(axis.quantiles - followed[:, None])[rows],
            own_median=(axis.own_median - followed)[rows],
        )
        starts[:, i], ends[:, i] = axis.lamperti.sigma * first, axis.lamperti.sigma * last
    return Frame(dates, starts, ends, tuple(axes))


def _is_free(axis: Axis) -> bool:
    """Whether even nodes could move along it without meeting an end of the state space."""
    lamperti = axis.lamperti
    is_clear = np.abs(lamperti.limits).min() > _CLEARANCE * np.ptp(axis.span)
    is_closed = any(end.is_closed for end in lamperti.boundaries)
    return lamperti.table is None and bool(is_clear) and not is_closed


def _coarsened(axis: Axis) -> Axis:
    """A still grid cannot resolve a spread that is tiny beside the travel, and seldom needs to.

    So a part of the travel is used as the standard deviation, as it is with no noise at all.
    """
    if axis.travel <= _MAX_TRAVEL:
        return axis
    deviation = axis.deviation * axis.travel / _COARSE_TRAVEL
    w = axis.lamperti.clip(axis.quantiles + (deviation - axis.deviation) * SCORES)
    return replace(axis, quantiles=w, deviation=deviation)
