"""A product grid of finite differences: its nodes, its boundaries, and the equation on it.

The nodes of each axis are in the frame's coordinate s. Points are in x and have the shape (d,
size), where size is the number of nodes in all. Values are flat, of shape (size,), with the last
axis running fastest.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np

from ...._checks import Array, Field, Function
from ...._functions import COEFFICIENTS, OBSTACLES
from ...._numerics.coordinates import Coordinates, Lattice
from ...._numerics.tensor import lagrange_matrix
from ...domain.boundaries import Kind
from ...examine.facts import Facts
from ...state.equation import Obstacles, between, covariance_of
from ...trial import GiveUp
from ..common.in_frame import factors
from .frame import Frame
from .nodes import Nodes, kinds_of_ends
from .oblique import ObliqueFrame
from .operator import GridAxis, Operator

_VANISHED = 1e-2  # of the volatility at x0: a smaller one at a boundary counts as zero
PER_CELL = 2  # samples along each axis of the function that starts a period; more gain nothing
_NUDGE = 1e-6  # of a cell: further than the error in the place of a jump
_OUTWARD = 1e-6  # standard deviations over the maturity: a smaller drift at a boundary is rounding


class BoxGrid:
    """All the periods of a trial share one. Each names itself by a time `within` it."""

    def __init__(self, facts: Facts, frame: Frame | ObliqueFrame, nodes: Sequence[Nodes]) -> None:
        self.facts, self.equation, self.frame = facts, facts.equation, frame
        self.nodes = tuple(each.x for each in nodes)
        self.shape = tuple(len(each.x) for each in nodes)
        self.size, self.axes = math.prod(self.shape), []
        is_barrier = np.zeros(self.size, dtype=bool)
        for i, (axis, x) in enumerate(zip(frame.axes, self.nodes, strict=True)):
            low, high = kinds_of_ends(axis, x)
            self.axes.append(GridAxis(x, i, self.shape, (low, high)))
            for end, kind in ((0, low), (-1, high)):
                self.axes[i].lines(is_barrier)[end] |= kind is Kind.BARRIER
        self.barriers = np.flatnonzero(is_barrier)
        self.free: Field = 1.0 - is_barrier if self.barriers.size else 1.0
        # Y may have a kink on the inner knots of an axis along which an obstacle has a peak.
        peaked = (any(s[0].breaks.get(name) for name in OBSTACLES) for s in facts.time_intervals)
        self.corners = tuple(
            each.cuts[: None if has else 0] for each, has in zip(nodes, peaked, strict=True)
        )

        searched = [each.breaks.get("volatility") for (each,) in facts.time_intervals]
        self._volatility_jumps = any(found.jumps for found in searched if found)
        self._nudges: Array | None = None
        if any(found.jumps for (each,) in facts.time_intervals for found in each.breaks.values()):
            rows = [np.zeros(len(x)) for x in self.nodes]
            for row, each in zip(rows, nodes, strict=True):
                row[each.cuts] = _NUDGE * np.diff(each.x)[each.cuts]
            self._nudges = np.reshape(np.meshgrid(*rows, indexing="ij"), (len(rows), -1))

        changes = facts.timeline.changes
        self._is_steady = not (frame.is_moving or changes(*COEFFICIENTS, "discount"))
        self._is_held_steadily = not (frame.is_moving or changes(*OBSTACLES))
        self._operator = lru_cache(1)(self._operator_at)
        self._obstacles = lru_cache(1)(self._obstacles_at)

    def lattice(self, t: float, within: float) -> Lattice:
        return Lattice(self.frame.coordinates(t, within), self.nodes)

    def points(self, t: float, within: float) -> Array:
        if not self.frame.is_moving:
            return self._still
        if isinstance(self.frame, ObliqueFrame):
            return self.lattice(t, within).points()
        return self._still + self.frame.shift(t, within)[:, None]

    def sampled(self, function: Function, t: float, within: float, share: Field = 0.5) -> Array:
        """`function` at the nodes. On a jump that lies on a knot, a mean of its two limits.

        `share` is the weight of the limit from below.
        """
        x = self.points(t, within)
        if self._nudges is None:
            return function(x)
        return share * function(x - self._nudges) + (1 - share) * function(x + self._nudges)

    def operator(self, t: float, within: float) -> Operator:
        return self._operator(*(self._any_time if self._is_steady else (t, within)))

    def obstacles(self, t: float, within: float) -> Obstacles:
        return self._obstacles(*(self._any_time if self._is_held_steadily else (t, within)))

    def rebate(self, t: float, within: float) -> Array:
        """On the barriers. Just inside one the obstacles still hold, and Y tends to that limit."""
        bounds = (
            None if each is None else each[self.barriers] for each in self.obstacles(t, within)
        )
        return between(
            self.equation.values("rebate", t, self.points(t, within)[:, self.barriers]), *bounds
        )

    @cached_property
    def _still(self) -> Array:
        if isinstance(self.frame, ObliqueFrame):
            return self.lattice(0.0, 0.0).points()
        return Lattice(Coordinates.identity(len(self.nodes)), self.nodes).points()

    @property
    def _any_time(self) -> tuple[float, float]:
        return (self.equation.maturity / 2,) * 2

    def _obstacles_at(self, t: float, within: float) -> Obstacles:
        """On a jump that lies on a knot, the limit that binds more, since Y is continuous."""
        x = self.points(t, within)
        if self._nudges is None:
            return self.equation.obstacles(t, x)
        sides = (np.array(signs)[:, None] for signs in product((-1, 1), repeat=len(x)))
        limits = (self.equation.obstacles(t, x + side * self._nudges) for side in sides)
        lower, upper = zip(*limits, strict=True)
        return (
            None if lower[0] is None else np.max(lower, axis=0),
            None if upper[0] is None else np.min(upper, axis=0),
        )

    def _operator_at(self, t: float, within: float) -> Operator:
        equation, x = self.equation, self.points(t, within)
        if isinstance(frame := self.frame, ObliqueFrame):
            sigma, a, b = factors(equation, frame.coordinates(t), frame.velocity(x), t, x)
            return Operator(self.axes, b, sigma, 2 * a, equation.field("discount", t, x), self.free)
        volatility = equation.values("volatility", t, x)
        share: Field = 0.5
        if self._nudges is not None and self._volatility_jumps:
            below, above = (equation.values("volatility", t, x + s * self._nudges) for s in (-1, 1))
            share = self._share_below(self._nudges, below, above)
            covariance = share * covariance_of(below) + (1 - share) * covariance_of(above)
        else:
            covariance = covariance_of(volatility)
        drift, discount = (
            self.sampled(partial(equation.values, name, t), t, within, share)
            for name in ("drift", "discount")
        )
        drift = drift - frame.velocity(within)[:, None]
        for axis in self.axes:
            if Kind.ZERO in axis.ends:
                self._check_boundary(axis, x, drift[axis.index], volatility[axis.index])
        return Operator(self.axes, drift, volatility, covariance, discount, self.free)

    def _share_below(self, nudges: Array, *limits: Array) -> Array:
        """Each side of a jump is weighted by the width of its cell over its variance across it.

        A second difference gives the mean of u'' over the two cells, and so the equation must be
        divided by the coefficient of u'' before it is averaged. `limits` are those of the
        volatility, from below and from above.
        """
        below, above = (((nudges[:, None] * v).sum(axis=0) ** 2).sum(axis=0) for v in limits)
        for axis, row in zip(self.axes, nudges, strict=True):
            ratios = np.pad(axis.h[:-1] / axis.h[1:], 1)[:, None, None]
            axis.lines(above)[...] *= np.where(axis.lines(row) > 0, ratios, 1.0)
        return np.where(below + above > 0, above / (below + above), 0.5)

    def _check_boundary(self, axis: GridAxis, x: Array, drift: Array, volatility: Array) -> None:
        """A boundary was found on one line through x0, and X must not cross it anywhere else."""
        domain, maturity, zero = self.facts.domain, self.equation.maturity, np.zeros(self.size)
        for end, sign, kind in zip((0, -1), (-1, 1), axis.ends, strict=True):
            if kind is not Kind.ZERO:
                continue
            noise = axis.lines(np.abs(volatility).sum(axis=0) + zero)
            speed = np.maximum(sign * axis.lines(drift + zero)[end], 0).ravel()
            at_x0 = noise[np.abs(axis.x - self.equation.x0[axis.index]).argmin()]
            is_noisy = (noise[end] > np.maximum(noise[end - sign] / 2, _VANISHED * at_x0)).ravel()
            crosses = is_noisy | (speed * maturity > _OUTWARD * np.ptp(axis.x))
            if crosses.any():
                where = np.array([axis.lines(row)[end].ravel()[crosses] for row in x])
                if domain.probability(where).max() * domain.size > self.facts.request.strictest:
                    raise GiveUp(
                        f"X can cross x[{axis.index}]={round(axis.x[end], 12):g} at some values of "
                        "the other coordinates and not at others; change variables so that the "
                        "edge of the state space is a fixed value of one coordinate."
                    )

    @cached_property
    def restriction(self) -> tuple[tuple[Array, ...], list[Array]]:
        """Samples in s along each axis, and the matrices that take them to the nodes.

        Each matrix has the shape (nodes, samples). It is the mean of the cubic interpolants through
        the samples that have the same place in their cells. It leaves a smooth function as it is,
        to fourth order, and it smooths a kink just enough that its place between two nodes does not
        matter (Kreiss, Thomee & Widlund, Comm. Pure Appl. Math. 23, 1970).
        """
        samples, matrices = [], []
        for x in self.nodes:
            places = x[:-1, None] + np.diff(x)[:, None] * (np.arange(PER_CELL) + 0.5) / PER_CELL
            each = [lagrange_matrix(column, x, 3) for column in places.T]
            samples.append(places.ravel())
            matrices.append(np.stack(each, axis=-1).reshape(len(x), -1) / PER_CELL)
        return tuple(samples), matrices
