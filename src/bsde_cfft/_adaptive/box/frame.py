"""Coordinates s in which the process is nearly a standard Brownian motion.

Each axis has its own chart, x_i(q_i), and q = motion(t) + matrix s.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, call, finite
from ..._problem import BSDE
from ..._shapes import as_matrix, as_vector
from ..plan.chart import Chart
from ..plan.layout import Motion


def raw_coefficient(problem: BSDE, name: str, t: float, x: Array) -> Array:
    """The drift as (d, points) or the volatility as (d, d, points). If constant, points is 1."""
    value, (d, points) = getattr(problem, name), x.shape
    if points == d and callable(value):  # d values could be taken for the entries of a vector
        return raw_coefficient(problem, name, t, x[:, [*range(d), 0]])[..., :d]
    value = call(name, value, t, x) if callable(value) else value
    return (as_vector if name == "drift" else as_matrix)(name, value, d, points)


def coefficient(problem: BSDE, name: str, t: float, x: Array) -> Array:
    return finite(name, raw_coefficient(problem, name, t, x), t, x)


def extremes(points: Array) -> Array:
    """A row (low, high) for each axis."""
    return np.column_stack([points.min(axis=1), points.max(axis=1)])


def corners(box: Array) -> Array:
    return np.array(np.meshgrid(*box)).reshape(len(box), -1)


class Factors(NamedTuple):
    """Of u_t + sum of a_ij u_ij + sum of b_i u_i, and Z = sigma^T grad u. Points come last."""

    sigma: Array
    a: Array
    b: Array


@dataclass(frozen=True)
class Frame:
    charts: tuple[Chart, ...]
    matrix: Array
    motions: tuple[Motion, ...] = ()

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    def motion(self, t: float) -> Array:
        """Rows of the displacement and the velocity, each a column."""
        moved = [motion(t) for motion in self.motions] or np.zeros((len(self.charts), 2))
        return np.transpose(moved)[..., None]

    def from_chart(self, q: Any) -> Array:
        return np.array([chart.x(row) for chart, row in zip(self.charts, q, strict=True)])

    def to_chart(self, x: Array) -> Array:
        return np.array([chart.q(row) for chart, row in zip(self.charts, x, strict=True)])

    def x(self, t: float, s: Array) -> Array:
        return self.from_chart(self.matrix @ s + self.motion(t)[0])

    def s(self, t: float, x: Array) -> Array:
        return self.inverse @ (self.to_chart(x) - self.motion(t)[0])

    def lattice(self, t: float, axes: list[Array]) -> Array:
        """x, shape (d, points), at every combination of the values of s in `axes`."""
        x = np.empty((len(axes), *map(len, axes)))
        for row, weights, shift, chart in zip(
            x, self.matrix, self.motion(t)[0], self.charts, strict=True
        ):
            *others, last = (w * axis for w, axis in zip(weights, np.ix_(*axes), strict=True))
            if type(chart) is Chart:
                np.add(sum(others, chart.x(shift)), last, out=row)
            else:
                row[...] = chart.x(sum(others, shift) + last)
        return x.reshape(len(axes), -1)

    def stretch(self, x: Array) -> tuple[Array, Array]:
        """dx/dq and its logarithmic derivative, for each axis."""
        pairs = [chart.stretch(chart.q(row)) for chart, row in zip(self.charts, x, strict=True)]
        scale, bend = (
            np.array(np.broadcast_arrays(*each, np.zeros(1))[:-1])
            for each in zip(*pairs, strict=True)
        )
        return scale, bend

    def factors(self, problem: BSDE, t: float, x: Array) -> Factors:
        scale, bend = self.stretch(x)
        sigma = coefficient(problem, "volatility", t, x) / scale[:, None]
        drift = coefficient(problem, "drift", t, x) / scale - (sigma**2).sum(axis=1) / 2 * bend
        sigma = np.tensordot(self.inverse, sigma, 1)
        a = np.einsum("ikp,jkp->ijp", sigma, sigma) / 2
        return Factors(sigma, a, self.inverse @ (drift - self.motion(t)[1]))
