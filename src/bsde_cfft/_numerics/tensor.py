"""Functions of two or three variables that are products along the axes of a lattice.

Both kinds are called with points x of shape (d, points), and return one value for each. `at` takes
points of the same shape in the lattice's coordinates s. `on` takes the values of s along each axis,
and returns an array with one axis for each. Both can give derivatives in s as well.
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
_MANY_POINTS = 200  # for fewer, finding the modes that count costs more than it saves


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
    degree, piece = min(degree, int((ends[1:] - ends[:-1]).min())), nodes[corners].searchsorted(x)
    first = np.maximum(nodes.searchsorted(x) - (degree + 1) // 2, ends[piece])
    first = np.minimum(first, ends[piece + 1] - degree)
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


def lagrange_matrix(
    nodes: Array, x: Array, degree: int, corners: Array = NO_CUTS, derivative: bool = False
) -> Array:
    """The same weights as a matrix of shape (points, nodes)."""
    index, weights = lagrange_weights(nodes, x, degree, corners, derivative=derivative)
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
        return self.at(self.coordinates.s(np.clip(x, -1e100, 1e100)))[0]

    def at(self, s: Array, slopes: bool = False) -> Array:
        """A row of the values at the coordinates `s`, and then any `slopes` along each axis."""
        chunk = _CHUNK // (self.degree + 1) ** len(s)
        parts = [np.empty((1 + len(s) * slopes, 0))]
        for start in range(0, s.shape[1], chunk):
            rows = s[:, start : start + chunk]
            index, weights = np.zeros(rows.shape[1], dtype=int), []
            for nodes, row, corners in zip(self.lattice.axes, rows, self.corners, strict=True):
                given = nodes, np.clip(row, nodes[0], nodes[-1]), self.degree, corners
                near, each = lagrange_weights(*given)
                index = index[..., None, :] * len(nodes) + near
                slope = lagrange_weights(*given, derivative=True)[1] if slopes else each
                weights.append((each, slope))
            totals = [self.values.ravel().take(index)]
            for each, slope in reversed(weights):
                pairs = [(total, each) for total in totals]
                pairs[1:1] = [(totals[0], slope)] if slopes else []
                totals = [np.einsum("...kp,kp->...p", *pair) for pair in pairs]
            parts.append(np.array(totals))
        return np.concatenate(parts, axis=1)

    def on(self, axes: Sequence[Array], along: int | None = None) -> Array:
        """The values on another lattice in the same coordinates, or their slope `along` an axis."""
        rows = enumerate(zip(self.lattice.axes, axes, self.corners, strict=True))
        matrices = (
            lagrange_matrix(nodes, np.clip(s, nodes[0], nodes[-1]), self.degree, cuts, i == along)
            for i, (nodes, s, cuts) in rows
        )
        return transform(self.values, matrices)

    def with_gradient(self, x: Array) -> Array:
        """The values and then the derivatives in x, of shape (1 + d, points)."""
        return _with_gradient(self, x)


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

    def scattered_waves(self, s: Array, slopes: bool) -> list[Array]:
        """`waves`, and those of any `slopes`. Powers of one exponential spare most of the work."""
        powers = np.empty((self.cells, len(s)), dtype=complex)
        powers[0], known = 1.0, 1
        factor = np.exp((s - self.left) * (1j * np.pi / (self.cells * self.ds)))
        while known < self.cells:
            np.multiply(powers[: min(known, self.cells - known)], factor, powers[known : 2 * known])
            factor, known = factor * factor, 2 * known
        waves = [np.ascontiguousarray(powers.real.T)]
        if slopes:
            waves.append(np.multiply(powers.imag.T, -self.frequencies, order="C"))
        return waves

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

    @property
    def lattice(self) -> Lattice:
        """The corners of the box. Beyond it the series is a mirror image."""
        ends = (axis.left + np.array([0, axis.cells * axis.ds]) for axis in self.axes)
        return Lattice(self.coordinates, tuple(ends))

    def __call__(self, x: Array) -> Array:
        return self.at(self.coordinates.s(x))[0]

    def at(self, s: Array, slopes: bool = False) -> Array:
        """A row of the values at the coordinates `s`, and then any `slopes` along each axis."""
        series = self._without_dead_modes() if s.shape[1] > _MANY_POINTS else self
        parts, modes = [np.empty((1 + len(s) * slopes, 0))], series.modes
        modes = modes.reshape(len(modes), -1)
        chunk = max(_CHUNK // max(modes.shape), 1)
        for start in range(0, s.shape[1], chunk):
            first, *others = (
                axis.scattered_waves(row[start : start + chunk], slopes)
                for axis, row in zip(series.axes, s, strict=True)
            )
            totals = [matmul(waves, modes) for waves in first]
            for waves, *slope in others:
                pairs = [(waves, total) for total in totals] + [(w, totals[0]) for w in slope]
                totals = [(w[:, None] @ total.reshape(*w.shape, -1))[:, 0] for w, total in pairs]
            parts.append(np.array(totals)[..., 0])
        return np.concatenate(parts, axis=1)

    def _without_dead_modes(self) -> "CosineSeries":
        """The same function, less the highest modes if diffusion has damped them to round-off."""
        sizes, axes = np.abs(self.modes), []
        for i, axis in enumerate(self.axes):
            tails = np.cumsum(np.einsum(sizes, range(sizes.ndim), [i])[::-1])
            cells = max(axis.cells - int((tails < np.finfo(float).eps * tails[-1]).sum()), 1)
            axes.append(CosineAxis(axis.left, axis.ds * (axis.cells / cells), cells))
        modes = self.modes[tuple(slice(axis.cells) for axis in axes)]
        return CosineSeries(self.coordinates, tuple(axes), modes)

    def on(self, axes: Sequence[Array], along: int | None = None) -> Array:
        """The values on a lattice in the same coordinates, or their slope `along` an axis."""
        rows = enumerate(zip(self.axes, axes, strict=True))
        return transform(self.modes, (axis.waves(s, i == along) for i, (axis, s) in rows))

    def with_gradient(self, x: Array) -> Array:
        """The values and then the derivatives in x, of shape (1 + d, points)."""
        return _with_gradient(self, x)


Tensor = TensorPolynomial | CosineSeries


def is_aligned(function: Tensor, lattice: Lattice) -> bool:
    """Whether the coordinates of `lattice` differ from the function's at most by a shift."""
    own, other = function.coordinates, lattice.coordinates
    return own.maps == other.maps and np.array_equal(own.matrix, other.matrix)


def values_on(function: Tensor, lattice: Lattice, along: int | None = None) -> Array:
    """The values on an aligned lattice, or their slope `along` one of its axes.

    That is far quicker than at as many scattered points.
    """
    own = function.coordinates
    shift = (own.inverse @ (lattice.coordinates.origin - own.origin)).ravel()
    is_same = along is None and not shift.any()
    if is_same and isinstance(function, TensorPolynomial) and lattice.axes is function.lattice.axes:
        return function.values
    return function.on([axis + s for axis, s in zip(lattice.axes, shift, strict=True)], along)


def gradient_on(function: Tensor, lattice: Lattice) -> Array:
    """The derivatives in x on an aligned lattice, of shape (d, points)."""
    in_s = [values_on(function, lattice, along).ravel() for along in range(len(lattice.axes))]
    return _in_x(function.coordinates, lattice.points(), np.array(in_s))


def _with_gradient(function: Tensor, x: Array) -> Array:
    values = function.at(function.coordinates.s(x), slopes=True)
    values[1:] = _in_x(function.coordinates, x, values[1:])
    return values


def _in_x(coordinates: Coordinates, x: Array, in_s: Array) -> Array:
    return matmul(coordinates.inverse.T, in_s) / coordinates.derivatives(x)[0]
