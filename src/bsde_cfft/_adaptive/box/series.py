"""Cosine series on a box: the mirror of one dimension, along each axis.

An axis has so few nodes that a product with the matrix of its cosines is as quick as an FFT, and
the same product serves derivatives, finer samples and scattered points.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._checks import Array
from .frame import Frame

_CHUNK = 2**22  # numbers at a time, when summing at scattered points
_SPLINE_ORDER = 5


class Axis(NamedTuple):
    left: float
    ds: float
    cells: int
    samples: int  # of the function that starts a leg

    @property
    def frequencies(self) -> Array:
        return np.arange(self.cells) * (np.pi / (self.cells * self.ds))

    def points(self, count: int = 0) -> Array:
        """The centres of the cells, or of `count` equal parts."""
        return self.left + self.cells * self.ds / (count or self.cells) * np.arange(
            0.5, count or self.cells
        )

    def waves(self, s: Array, derivative: int = 0) -> Array:
        """Shape (points, modes): takes modes to the values at `s`, or to a derivative."""
        k = self.frequencies
        waves = np.cos(np.outer(s - self.left, k) + derivative * np.pi / 2)
        return waves * k**derivative if derivative else waves

    def analysis(self, count: int = 0) -> Array:
        """Shape (modes, points): takes values at `points` to modes, by the midpoint rule."""
        matrix = self.waves(self.points(count)).T * (2 / (count or self.cells))
        matrix[0] /= 2
        return matrix


def transform(array: Array, matrices: Iterable[Array]) -> Array:
    """Apply each matrix to the first axis, which then becomes the last."""
    for matrix in matrices:
        array = (array.reshape(len(array), -1).T @ matrix.T).reshape(*array.shape[1:], -1)
    return array


@dataclass
class Series:
    """Y at the time t, as a function of x with shape (d, points)."""

    frame: Frame
    t: float
    axes: Sequence[Axis]
    modes: Array

    def __call__(self, x: Array) -> Array:
        return self.at(self.frame.s(self.t, x))

    def at(self, s: Array, along: int | None = None) -> Array:
        """The values at `s`, or the derivative `along` one axis."""
        parts, modes = [], self.modes.reshape(len(self.modes), -1)
        chunk = max(_CHUNK // max(modes.shape), 1)
        for start in range(0, s.shape[1], chunk):
            first, *others = (
                axis.waves(row[start : start + chunk], i == along)
                for i, (axis, row) in enumerate(zip(self.axes, s, strict=True))
            )
            total = first @ modes
            for waves in others:
                total = (waves[:, None] @ total.reshape(*waves.shape, -1))[:, 0]
            parts.append(total[:, 0])
        return np.concatenate([np.empty(0), *parts])

    def gradient(self, s: Array) -> Array:
        return np.array([self.at(s, along) for along in range(len(s))])


class Sampled:
    """A series that an event reads at very many points: mostly the lattice that it is called on."""

    def __init__(self, series: Series, density: int) -> None:
        """Other points are interpolated from `density` points to a cell."""
        self.series, self.density = series, density
        self.known: tuple[Array, Array] | None = None  # points, and the values there
        self.spline: Array | None = None

    def __call__(self, x: Array) -> Array:
        series = self.series
        if self.known and (x is self.known[0] or np.array_equal(x, self.known[0])):
            return self.known[1]
        if self.spline is None:
            values = transform(
                series.modes, (a.waves(a.points(self.density * a.cells)) for a in series.axes)
            )
            self.spline = ndimage.spline_filter(values, _SPLINE_ORDER, mode="reflect")
        s = series.frame.s(series.t, np.clip(x, -1e100, 1e100))
        left, ds, cells, _ = np.array(series.axes).T[..., None]
        index = self.density * np.clip(np.nan_to_num(s - left) / ds, 0, cells) - 0.5
        values = ndimage.map_coordinates(
            self.spline, index, order=_SPLINE_ORDER, mode="reflect", prefilter=False
        )
        return np.where(np.isnan(x).any(axis=0), np.nan, values)
