"""Changes of variable between the user's x and the coordinates in which a grid is regular.

Each axis has a map x_i(q_i), with q = 0 at x0. In several dimensions an affine map
q = origin + matrix s follows it. Arrays of points have the shape (d, points).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._checks import Array, Field
from .products import matmul

Points = TypeVar("Points", float, Array)


@dataclass(frozen=True)
class AxisMap:
    """The plain shift x = x0 + q. Each subclass suits one way in which a volatility can grow."""

    x0: float

    def x(self, q: Points) -> Points:
        return self.x0 + q

    def q(self, x: Points) -> Points:
        return x - self.x0

    def derivatives(self, q: Array) -> tuple[Field, Field]:
        """dx/dq, and the second derivative divided by it."""
        return 1.0, 0.0


@dataclass(frozen=True)
class LogarithmicMap(AxisMap):
    """It makes constant a volatility that is in proportion to the distance from `centre`."""

    centre: float

    def x(self, q: Points) -> Points:
        return self.centre + (self.x0 - self.centre) * np.exp(self._sign * q)

    def q(self, x: Points) -> Points:
        return self._sign * np.log(np.maximum((x - self.centre) / (self.x0 - self.centre), 0))

    def derivatives(self, q: Array) -> tuple[Field, Field]:
        return abs(self.x0 - self.centre) * np.exp(self._sign * q), self._sign

    @property
    def _sign(self) -> float:
        return 1.0 if self.x0 > self.centre else -1.0


@dataclass(frozen=True)
class SinhMap(AxisMap):
    """It suits a volatility that grows linearly on both sides of a valley of that `width`."""

    centre: float
    width: float

    def x(self, q: Points) -> Points:
        return self.x0 + self.width * (np.sinh(q + self._start) - np.sinh(self._start))

    def q(self, x: Points) -> Points:
        return np.arcsinh((x - self.centre) / self.width) - self._start

    def derivatives(self, q: Array) -> tuple[Field, Field]:
        return self.width * np.cosh(q + self._start), np.tanh(q + self._start)

    @property
    def _start(self) -> float:
        return float(np.arcsinh((self.x0 - self.centre) / self.width))


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The coordinates s in which x_i = maps[i].x(q_i) and q = origin + matrix s.

    Each method takes and returns arrays of shape (d, points), in the coordinates that it names.
    """

    maps: tuple[AxisMap, ...]
    matrix: Array  # shape (d, d)
    origin: Array  # shape (d, 1)

    @classmethod
    def along_axes(cls, maps: Sequence[AxisMap]) -> "Coordinates":
        """Those in which s is q itself."""
        return cls(tuple(maps), np.eye(len(maps)), np.zeros((len(maps), 1)))

    @classmethod
    def identity(cls, d: int) -> "Coordinates":
        """Those in which s is x itself."""
        return cls.along_axes([AxisMap(0.0)] * d)

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    @property
    def is_identity(self) -> bool:
        is_unmapped = all(each == AxisMap(0.0) for each in self.maps) and not self.origin.any()
        return is_unmapped and np.array_equal(self.matrix, np.eye(len(self.maps)))

    def q(self, x: Array) -> Array:
        return np.array([each.q(row) for each, row in zip(self.maps, x, strict=True)])

    def s(self, x: Array) -> Array:
        return matmul(self.inverse, self.q(x) - self.origin)

    def x(self, s: Array) -> Array:
        q = matmul(self.matrix, s) + self.origin
        return np.array([each.x(row) for each, row in zip(self.maps, q, strict=True)])

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """`AxisMap.derivatives` of each axis. Their last axis has length 1 if they are constant."""
        pairs = [each.derivatives(each.q(row)) for each, row in zip(self.maps, x, strict=True)]
        first, second = (
            np.array(np.broadcast_arrays(*each, np.zeros(1))[:-1])
            for each in zip(*pairs, strict=True)
        )
        return first, second


@dataclass(frozen=True, eq=False)
class Lattice:
    """The points at every combination of the values of s in `axes`, each of which ascends."""

    coordinates: Coordinates
    axes: tuple[Array, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def points(self) -> Array:
        """Their x, of shape (d, points), with the last axis of the lattice running fastest."""
        coordinates, x = self.coordinates, np.empty((len(self.axes), *self.shape))
        rows = zip(x, coordinates.matrix, coordinates.origin, coordinates.maps, strict=True)
        for row, weights, origin, axis_map in rows:
            *others, last = (w * s for w, s in zip(weights, np.ix_(*self.axes), strict=True))
            if type(axis_map) is AxisMap:  # a plain shift needs no pass of its own over the points
                np.add(sum(others, axis_map.x(origin)), last, out=row)
            else:
                row[...] = axis_map.x(sum(others, origin) + last)
        return x.reshape(len(x), -1)

    def contains(self, x: Array) -> Array:
        """Whether each point lies between the outermost ones, up to rounding."""
        low, high = np.array([axis[[0, -1]] for axis in self.axes]).T[..., None]
        with np.errstate(all="ignore"):  # a map has no value outside the state space
            s, slack = self.coordinates.s(x), 1e-9 * (high - low)
        return np.all((s >= low - slack) & (s <= high + slack), axis=0)
