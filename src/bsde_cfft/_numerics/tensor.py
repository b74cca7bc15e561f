"""Functions of two or three variables that are products along the axes of a lattice.

Both kinds are called with points x of shape (d, points), and return one value for each. `at` takes
points of the same shape in the lattice's coordinates s. `on` takes the values of s along each axis,
and returns an array with one axis for each.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .coordinates import Coordinates, Lattice
from .interpolation import NO_CUTS
from .products import matmul

_CHUNK = 2**20  # numbers at a time: more leave the cache, and fewer are mostly overhead


def transform(array: Array, matrices: Iterable[Array]) -> Array:
    """Apply each matrix to the first axis of `array`, which then becomes its last.

    With one matrix for each axis, the axes end in the order in which they began.
    """
    for matrix in matrices:
        array = matmul(array.reshape(len(array), -1).T, matrix.T).reshape(*array.shape[1:], -1)
    return array


def lagrange_weights(
    nodes: Array, x: Array, degree: int, corners: Array = NO_CUTS, *, derivative: bool = False
) -> tuple[Array, Array]:
    """The nodes around each of `x` and their weights, both of shape (degree + 1, points).

    They give the value of the polynomial through those nodes, or its `derivative`. No polynomial
    reaches across a node whose index is in `corners`, so the function may have a kink there.
    """
    ends = np.concatenate([[0], corners, [len(nodes) - 1]])
    degree, piece = min(degree, int(np.diff(ends).min())), nodes[corners].searchsorted(x)
    first = np.clip(
        nodes.searchsorted(x) - (degree + 1) // 2, ends[piece], ends[piece + 1] - degree
    )
    stencils = np.arange(degree + 1)[:, None] + np.arange(len(nodes) - degree)
    gaps = nodes[stencils][:, None] - nodes[stencils] + np.eye(degree + 1)[..., None]
    index = stencils[:, first]
    distances = x - nodes[index]
    # The product over all nodes but one is that over those before it times that over those after.
    before, after = np.ones((2, *distances.shape))
    before_slope, after_slope = np.zeros((2, *distances.shape))
    for k in range(degree):
        before[k + 1], after[-2 - k] = before[k] * distances[k], after[-1 - k] * distances[-1 - k]
        if derivative:
            before_slope[k + 1] = before_slope[k] * distances[k] + before[k]
            after_slope[-2 - k] = after_slope[-1 - k] * distances[-1 - k] + after[-1 - k]
    products = before_slope * after + before * after_slope if derivative else before * after
    return index, products / gaps.prod(axis=1)[:, first]


def lagrange_matrix(nodes: Array, x: Array, degree: int, corners: Array = NO_CUTS) -> Array:
    """The weights for the values, as a matrix of shape (points, nodes)."""
    index, weights = lagrange_weights(nodes, x, degree, corners)
    matrix = np.zeros((len(x), len(nodes)))
    matrix[np.arange(len(x)), index] = weights
    return matrix


@dataclass(frozen=True, eq=False)
class TensorPolynomial:
    """Interpolates `values` on a lattice, by a local polynomial along each axis.

    Beyond the lattice it keeps the value at the nearest point of it.
    """

    lattice: Lattice
    values: Array  # with the shape of the lattice
    degree: int
    corners: tuple[Array, ...]  # for each axis, as in `lagrange_weights`

    @property
    def coordinates(self) -> Coordinates:
        return self.lattice.coordinates

    def __call__(self, x: Array) -> Array:
        return self.at(self.coordinates.s(np.clip(x, -1e100, 1e100)))

    def at(self, s: Array, along: int | None = None) -> Array:
        """The values at the coordinates `s`, or their derivative `along` one axis."""
        parts, chunk = [np.empty(0)], _CHUNK // (self.degree + 1) ** len(s)
        for start in range(0, s.shape[1], chunk):
            rows = s[:, start : start + chunk]
            index, weights = np.zeros(rows.shape[1], dtype=int), []
            for i, (nodes, row) in enumerate(zip(self.lattice.axes, rows, strict=True)):
                inside = np.clip(row, nodes[0], nodes[-1])
                near, each = lagrange_weights(
                    nodes, inside, self.degree, self.corners[i], derivative=i == along
                )
                index = index[..., None, :] * len(nodes) + near
                weights.append(each)
            total = self.values.ravel().take(index)
            for each in reversed(weights):
                total = np.einsum("...kp,kp->...p", total, each)
            parts.append(total)
        return np.concatenate(parts)

    def on(self, axes: Sequence[Array]) -> Array:
        """The values on another lattice in the same coordinates, which is far quicker."""
        matrices = (
            lagrange_matrix(nodes, np.clip(s, nodes[0], nodes[-1]), self.degree, corners)
            for nodes, s, corners in zip(self.lattice.axes, axes, self.corners, strict=True)
        )
        return transform(self.values, matrices)

    def gradient(self, x: Array) -> Array:
        """The derivatives in x, of shape (d, points)."""
        return _gradient(self, x)


class CosineAxis(NamedTuple):
    """The cosines on `cells` cells of width `ds`, the first of which starts at `left`.

    An axis has so few cells that a product with the matrix of its cosines is as quick as an FFT,
    and the same product serves derivatives, finer samples and scattered points.
    """

    left: float
    ds: float
    cells: int

    @property
    def frequencies(self) -> Array:
        return np.arange(self.cells) * (np.pi / (self.cells * self.ds))

    def points(self, count: int = 0) -> Array:
        """The centres of the cells, or of `count` equal parts of the axis."""
        count = count or self.cells
        return self.left + self.cells * self.ds / count * np.arange(0.5, count)

    def waves(self, s: Array, derivative: int = 0) -> Array:
        """The matrix of shape (points, modes) that gives the values at `s`, or a derivative."""
        k = self.frequencies
        waves = np.cos(np.outer(s - self.left, k) + derivative * np.pi / 2)
        return waves * k**derivative if derivative else waves

    def analysis(self, count: int = 0) -> Array:
        """The matrix of shape (modes, points) that finds the modes by the midpoint rule."""
        matrix = self.waves(self.points(count)).T * (2 / (count or self.cells))
        matrix[0] /= 2
        return matrix


@dataclass(frozen=True, eq=False)
class CosineSeries:
    """A sum of products of cosines in the coordinates s."""

    coordinates: Coordinates
    axes: tuple[CosineAxis, ...]
    modes: Array  # with the shape of the cells

    def __call__(self, x: Array) -> Array:
        return self.at(self.coordinates.s(x))

    def at(self, s: Array, along: int | None = None) -> Array:
        """The values at the coordinates `s`, or their derivative `along` one axis."""
        parts, modes = [np.empty(0)], self.modes.reshape(len(self.modes), -1)
        chunk = max(4 * _CHUNK // max(modes.shape), 1)
        for start in range(0, s.shape[1], chunk):
            first, *others = (
                axis.waves(row[start : start + chunk], i == along)
                for i, (axis, row) in enumerate(zip(self.axes, s, strict=True))
            )
            total = matmul(first, modes)
            for waves in others:
                total = (waves[:, None] @ total.reshape(*waves.shape, -1))[:, 0]
            parts.append(total[:, 0])
        return np.concatenate(parts)

    def on(self, axes: Sequence[Array]) -> Array:
        """The values on a lattice in the same coordinates, which is far quicker."""
        return transform(self.modes, (a.waves(s) for a, s in zip(self.axes, axes, strict=True)))

    def gradient(self, x: Array) -> Array:
        """The derivatives in x, of shape (d, points)."""
        return _gradient(self, x)


def values_on(function: TensorPolynomial | CosineSeries, lattice: Lattice) -> Array:
    """The values on a lattice whose coordinates differ from the function's at most by a shift."""
    own = function.coordinates
    shift = (own.inverse @ (lattice.coordinates.origin - own.origin)).ravel()
    is_same = not shift.any()
    if is_same and isinstance(function, TensorPolynomial) and lattice.axes is function.lattice.axes:
        return function.values
    return function.on([axis + each for axis, each in zip(lattice.axes, shift, strict=True)])


def _gradient(function: TensorPolynomial | CosineSeries, x: Array) -> Array:
    coordinates, s = function.coordinates, function.coordinates.s(x)
    in_s = np.array([function.at(s, along) for along in range(len(s))])
    return matmul(coordinates.inverse.T, in_s) / coordinates.derivatives(x)[0]
