"""The nodes along one axis: on its boundaries and breaks, and dense where Y bends most.

The knots are the points that must have a node: the ends of the axis, and the inner knots, which
are kinks and jumps of the problem's functions. A smooth function counts the cells up to each point.
It rises faster around the centres of clusters, where Y is expected to bend sharply, and faster
still at the singularities, where Y starts from a jump under a nonlinear driver. Every level divides
that count in the same way between the same knots, so the error is regular enough to extrapolate.

Nodes and knots are in x, or in the coordinate s of a frame if the grid has one. The count is a
function of u, which is Lamperti's w in standard deviations. All arrays are one-dimensional.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from ...._checks import EPS, Array
from ...domain.boundaries import Kind
from ...domain.quantiles import MEDIAN, SCORES
from ...domain.record import Axis
from ...examine.breakpoints import Break, Trajectory
from ...trial import MAX_NARROWING
from .stencil import Ends

CLUSTER_WIDTH = 0.3  # standard deviations, at most; less serves a thinner layer, with more nodes
_CLUSTER_RANGE = 2.0  # standard deviations, beyond which a cluster adds few nodes
_CLUSTER_SHARE = 0.5  # of a standard deviation's cells, for each factor e in the distance
_MAX_RATIO = 20.0  # of the cell at an open end to its neighbour
DOUBLE_NODE_GAP = 1e-10  # standard deviations: the error in a break's place, against round-off
_COUNTABLE = 1e15  # cells between two knots, which are refused anyway: more overflow an integer
_TABLE = np.linspace(0, 1, 2001)
_NEAR = np.outer([-1, 1], np.geomspace(1e-13, 1, 300)).ravel()


@dataclass(frozen=True)
class Nodes:
    x: Array  # increasing; `at` moves them if any knot has a trajectory
    cuts: Array  # the index of the node on each inner knot, or of the second of two
    knots: Array  # increasing, with the ends
    trajectories: dict[int, Trajectory]  # of those knots that move, by their index in `knots`

    def at(self, t: float) -> tuple[Array, Array | float]:
        """The positions and the velocities in x, of shape (nodes,). If none moves, one zero."""
        if not self.trajectories:
            return self.x, 0.0
        shifts, speeds = np.zeros((2, len(self.knots)))
        for i, trajectory in self.trajectories.items():
            shifts[i], speeds[i] = trajectory.path(t) - self.knots[i], trajectory.velocity(t)
        return self.x + np.interp(self.x, self.knots, shifts), np.interp(self.x, self.knots, speeds)


def ends_of(axis: Axis, widening: float, levels: range) -> Array:
    """The ends in x at each of these levels of the domain. A boundary that X reaches stays one."""
    low, high = axis.span
    extra = (widening ** np.array(levels) - 1) * (high - low) / 2
    extra = np.maximum(extra, -MAX_NARROWING * axis.deviation)
    below, above = (0 * extra if end else extra for end in axis.boundaries)
    return axis.lamperti.x(axis.lamperti.clip(np.concatenate([low - below, high + above])))


def kinds_of_ends(axis: Axis, x: Array) -> Ends:
    """Those of the first and the last of the nodes `x`. One that is on no boundary is open."""
    ends = zip(axis.lamperti.boundaries, x[[0, -1]], strict=True)
    low, high = (end.kind if end.x == node else Kind.OPEN for end, node in ends)
    return low, high


def _spread_counts(at_knots: Array, index: Array, is_inner: Array) -> Array:
    """The count at every node, from its values at the knots, which are the nodes `index`.

    It is a cubic between knots, whose slopes meet at the inner ones. A sudden change of the
    spacing there would misplace a jump of Y by a part of a cell, an error of first order.
    """
    cells = np.diff(index)
    means = np.diff(at_knots) / cells
    shared = np.minimum(np.append(means, np.inf), np.append(np.inf, means))
    first = np.where(is_inner[:-1], shared[:-1], means) - means
    last = np.where(is_inner[1:], shared[1:], means) - means
    k = np.repeat(np.arange(len(cells)), cells)
    along = np.arange(index[-1]) - index[k]
    part = along / cells[k]
    slopes = means[k] + (1 - part) * ((1 - part) * first[k] - part * last[k])
    return np.append(at_knots[k] + along * slopes, at_knots[-1])


@dataclass(frozen=True)
class NodePlan:
    axis: Axis
    density: float  # cells to a standard deviation, before any refinement
    thinning: float  # standard deviations from the path of the median, past which cells grow
    fewest: int  # cells between two knots
    widening: float  # the factor by which each level of the domain widens it
    inner_knots: Array  # in x, increasing
    clusters: Array  # their centres, in u
    singularities: Array = field(default_factory=lambda: np.empty(0))  # in u
    trajectories: dict[float, Trajectory] = field(default_factory=dict)  # by the knot that moves
    irregular: tuple[Break, ...] = ()  # peaks of an obstacle that have no knot
    narrowest: int = 0  # the lowest level of the domain whose ends every grid has as knots
    thinness: float = 1.0  # how many times narrower than usual the clusters are

    @cached_property
    def _segments(self) -> Callable[[int], tuple[Array, Array, Array]]:
        return cache(self._find_segments)

    @cached_property
    def _inverse(self) -> Callable[[int], tuple[Array, Array]]:
        return cache(self._tabulate_count)

    def cells(self, widenings: int, multiple: int) -> int:
        return int(self._segments(widenings)[2].sum()) * multiple

    def nodes(self, widenings: int, multiple: int, *, is_doubled: bool) -> Nodes:
        """If `is_doubled`, each inner knot gets a node just either side of it, so Y may jump."""
        lamperti, deviation = self.axis.lamperti, self.axis.deviation
        knots, ends, counts = self._segments(widenings)
        index = np.append(0, np.cumsum(counts * multiple))
        is_inner = np.isin(knots, self.inner_knots)
        is_inner[[0, -1]] = False
        u = np.interp(_spread_counts(ends, index, is_inner), *self._inverse(widenings))
        x = lamperti.smooth_x(u * deviation)
        passes_a_knot = (x[index[1:] - 1] >= knots[1:]) | (x[index[:-1] + 1] <= knots[:-1])
        if is_inner.any() or passes_a_knot.any():
            # These nodes miss the knots by a little, which is enough to put them out of order
            # where cells are short. So each segment between knots is scaled to fit.
            w = lamperti.w(x)
            x = lamperti.x(np.interp(w, w[index], lamperti.w(knots)))
        x[index] = knots
        for end, inward, boundary in zip((0, -1), (1, -1), lamperti.boundaries, strict=True):
            # A volatility that grows fast puts infinity at a finite w. A last cell that reached
            # that far would leave the node beside it with no diffusion, as if it absorbed X.
            last, before = np.diff(x[end::inward][:3])
            if x[end] == boundary.x and not boundary.is_closed and last / before > _MAX_RATIO:
                x[end] = x[end + inward] - _MAX_RATIO * before

        at, trajectories = index[is_inner], [self.trajectories.get(x) for x in knots.tolist()]
        if not is_doubled:
            return Nodes(x, at, knots, {})
        gap = DOUBLE_NODE_GAP * self.axis.length(x[at]) + 8 * EPS * np.abs(x[at])
        gap += 3 * np.array([each.misfit if each else 0.0 for each in trajectories])[is_inner]
        gap = np.minimum(gap, np.minimum(x[at] - x[at - 1], x[at + 1] - x[at]) / 4)
        x[at] -= gap
        x = np.insert(x, at + 1, x[at] + 2 * gap)
        moving = {i: trajectory for i, trajectory in enumerate(trajectories) if trajectory}
        return Nodes(x, at + 1 + np.arange(len(at)), knots, moving)

    def _tabulate_count(self, widenings: int) -> tuple[Array, Array]:
        """`_count` at many points between the ends, and those points."""
        first, last = (
            self.axis.lamperti.w(self._segments(widenings)[0][[0, -1]]) / self.axis.deviation
        )
        near = (
            (np.append(self.clusters, self.singularities)[:, None] + _NEAR)
            .ravel()
            .clip(first, last)
        )
        core = np.sinh(np.interp(_TABLE, [0, 1], np.arcsinh([first, last])))
        points = np.unique(np.concatenate([core, first + (last - first) * _TABLE, near]))
        return self._count(points), points

    def _find_segments(self, widenings: int) -> tuple[Array, Array, Array]:
        """The knots, their values of `_count`, and the cells between them before any refinement."""
        # A wider grid keeps the nodes of the narrower, so that only the domain differs.
        levels = range(min(widenings, self.narrowest), widenings + 1)
        lamperti, ends = self.axis.lamperti, ends_of(self.axis, self.widening, levels)
        inside = self.inner_knots[(self.inner_knots > ends.min()) & (self.inner_knots < ends.max())]
        knots = np.union1d(ends, inside)
        counted = self._count(lamperti.w(knots) / self.axis.deviation)
        cells = np.ceil(np.diff(counted)).clip(self.fewest, _COUNTABLE).astype(int)
        return knots, counted, cells

    @cached_property
    def _even_range(self) -> tuple[float, float]:
        """In standard deviations: the part of the axis on which the cells do not grow."""
        axis = self.axis
        # A fast-growing Y depends on the quantiles that lead the median.
        leading = axis.quantiles[:, np.abs(SCORES) <= axis.steepness - 1] / axis.deviation
        low = min(axis.quantiles[:, MEDIAN].min(), axis.reported[0]) / axis.deviation
        high = max(axis.quantiles[:, MEDIAN].max(), axis.reported[1]) / axis.deviation
        return min(low, leading.min() + 1), max(high, leading.max() - 1)

    def _count(self, u: Array) -> Array:
        """The number of cells up to `u` standard deviations, before any refinement."""
        axis, inside = self.axis, np.clip(u, *self._even_range)
        count = inside + self.thinning * np.arcsinh((u - inside) / self.thinning)
        count *= axis.steepness**0.5
        # A drift thins a boundary layer.
        width = min(CLUSTER_WIDTH / self.thinness, 1 / (1 + 2 * axis.travel))
        for centre in self.clusters:
            count += _CLUSTER_SHARE * (
                np.arcsinh((u - centre) / width) - np.arcsinh((u - centre) / _CLUSTER_RANGE)
            )
        for centre in self.singularities:
            count += 2 * np.cbrt(np.clip(u - centre, -1, 1))
        return self.density * count
