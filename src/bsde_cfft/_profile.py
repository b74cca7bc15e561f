"""Y and Z at one time, at nodes and between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import Array, Function
from ._functions import z_from_slope
from ._interpolation import LocalPolynomial
from ._problem import BSDE
from ._quadrature import TEST_POINTS, partition

_SLOPE_STEP = 1e-4  # of the spacing: the truncation of a difference against its round-off
_BEND_STEP = 0.1  # the same, for the difference of a difference
_TABULATION = 1e-11  # relative error of a function that is pickled as a table


@dataclass(frozen=True, eq=False)
class Profile:
    """`y_at` and `z_at` take flat arrays of points within `domain`, and do not check them.

    The nodes may span only the part of `domain` that is accurate.
    """

    t: float
    x: Array
    y: Array
    z: Array
    y_at: Callable[..., Array]
    z_at: Callable[..., Array]
    domain: tuple[float, float]
    closed: tuple[bool, bool] = (False, False)  # whether the process itself cannot pass each end
    has_event: bool = False

    def read(self, function: Function, points: Array) -> Any:
        first, last = self.x[0], self.x[-1]
        slack = 1e-12 * (last - first)
        outside = (points < first - slack) | (points > last + slack)
        if outside.any():
            raise ValueError(
                f"x={points[outside].flat[0]:.6g} is outside [{first:.6g}, {last:.6g}], where this "
                "solution holds; pass cover=(low, high) to solve(), or use a longer Grid."
            )
        return function(points.ravel()).reshape(points.shape)[()]

    def __str__(self) -> str:
        when = f"t={self.t:g}" + ", just before its event" * self.has_event
        return f"{when}, {self.y.size} nodes {self._extent()}"

    def _extent(self) -> str:
        return f"on [{self.x[0]:g}, {self.x[-1]:g}]"


@dataclass(frozen=True, eq=False)
class Exact:
    """A function that is evaluated and not interpolated. It pickles as a table, for it may not."""

    function: Function
    nodes: Array

    def __call__(self, x: Array, derivative: int = 0) -> Array:
        if not derivative:
            return self.function(x)
        h = _BEND_STEP * np.interp(x, self.nodes, np.gradient(self.nodes))
        return (self(x + h, derivative - 1) - self(x - h, derivative - 1)) / (2 * h)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Exact":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = self.nodes
        with np.errstate(all="ignore"):
            size = float(np.abs(self(nodes)).max())
            edges = np.union1d(nodes, partition(self, nodes, _TABULATION * size).edges)
            x = edges[:-1, None] + np.diff(edges)[:, None] * TEST_POINTS
            x = x[(np.diff(x) > 0).all(axis=1)].ravel()  # a panel at a jump has shrunk to nothing
            points = len(TEST_POINTS)
            return LocalPolynomial, (x, self(x), points - 1, np.arange(points, len(x), points))


def exact_profile(problem: BSDE, t: float, y: Function, nodes: Array) -> Profile:
    """For a time at which Y is known as a function, kinks and all: maturity, or an event's date."""
    spacing = np.gradient(nodes)

    def z(x: Array) -> Array:
        h = _SLOPE_STEP * np.interp(x, nodes, spacing)
        low, high = np.maximum(x - h, nodes[0]), np.minimum(x + h, nodes[-1])
        return z_from_slope(problem, t, x, y(x), (y(high) - y(low)) / (high - low))

    ends = nodes[0], nodes[-1]
    return Profile(t, nodes, y(nodes), z(nodes), Exact(y, nodes), Exact(z, nodes), ends)
