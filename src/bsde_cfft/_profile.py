"""Y and Z at one time, at nodes and between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import Array, Function, evaluate
from ._interpolation import LocalPolynomial
from ._problem import BSDE
from ._quadrature import TEST_POINTS, partition

_SLOPE_STEP = 1e-4  # of the spacing: the truncation of a difference against its round-off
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
    y_at: Function
    z_at: Function
    domain: tuple[float, float]
    closed: tuple[bool, bool] = (False, False)  # whether the process itself cannot pass each end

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
        return f"t={self.t:g}, {len(self.x)} nodes on [{self.x[0]:g}, {self.x[-1]:g}]"


@dataclass(frozen=True, eq=False)
class Exact:
    """A function that is evaluated and not interpolated. It pickles as a table, for it may not."""

    function: Function
    nodes: Array

    def __call__(self, x: Array) -> Array:
        return self.function(x)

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


def exact_profile(problem: BSDE, nodes: Array) -> Profile:
    """At maturity Y is known exactly, kinks and all."""
    t, spacing = problem.maturity, np.gradient(nodes)

    def y(x: Array) -> Array:
        return evaluate("terminal", problem.terminal, x, x)

    def z(x: Array) -> Array:
        h = _SLOPE_STEP * np.interp(x, nodes, spacing)
        sigma = evaluate("volatility", problem.volatility, x, t, x)
        return sigma * (y(x + h) - y(x - h)) / ((x + h) - (x - h))

    return Profile(
        t, nodes, y(nodes), z(nodes), Exact(y, nodes), Exact(z, nodes), (nodes[0], nodes[-1])
    )
