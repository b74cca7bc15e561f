"""What the solvers return."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, count, instance, numbers
from ._interpolation import LocalPolynomial
from ._paths import Paths, simulate
from ._problem import BSDE
from ._quadrature import Function


@dataclass(frozen=True, eq=False)
class Profile:
    """Y and Z at one time on a whole grid, edges included."""

    t: float
    x: Array
    y: Array
    z: Array
    smooth: bool
    exact: tuple[Function, Function] | None = None
    corners: tuple[float, ...] = ()

    @cached_property
    def y_at(self) -> Function:
        if self.exact:
            return self.exact[0]
        return LocalPolynomial(self.x, self.y, 9 if self.smooth else 3, self.corners)

    @cached_property
    def z_at(self) -> Function:
        if self.exact:
            return self.exact[1]
        # Z has a kink where Y meets an obstacle, and a higher degree would overshoot there.
        return LocalPolynomial(self.x, self.z, 9 if self.smooth else 1)


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """Y = u(t, x) and Z = volatility * du/dx at one time.

    Attributes
    ----------
    t : float
    x, y, z : ndarray, shape (nodes,)
    error : float or None
        Estimated absolute error of `y`. None from `solve_on_grid`, which makes no estimate.
    """

    _profile: Profile
    _trusted: slice
    error: float | None

    @property
    def t(self) -> float:
        return self._profile.t

    @property
    def x(self) -> Array:
        return self._profile.x[self._trusted]

    @property
    def y(self) -> Array:
        return self._profile.y[self._trusted]

    @property
    def z(self) -> Array:
        return self._profile.z[self._trusted]

    def y_at(self, x: ArrayLike) -> Any:
        """Y at a point or an array of points between the first and the last node."""
        return self._between(self._profile.y_at, x)

    def z_at(self, x: ArrayLike) -> Any:
        """Z at a point or an array of points between the first and the last node."""
        return self._between(self._profile.z_at, x)

    def _between(self, function: Function, x: ArrayLike) -> Any:
        points, first, last = numbers("x", x), self.x[0], self.x[-1]
        slack = 1e-12 * (last - first)
        outside = (points < first - slack) | (points > last + slack)
        if outside.any():
            raise ValueError(
                f"x={points[outside].flat[0]:.6g} is outside [{first:.6g}, {last:.6g}], where this "
                "solution holds; pass cover=(low, high) to solve(), or use a longer Grid."
            )
        return function(points.ravel()).reshape(points.shape)[()]

    def __repr__(self) -> str:
        return f"Snapshot(t={self.t:g}, {len(self.x)} nodes on [{self.x[0]:g}, {self.x[-1]:g}])"


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Snapshot):
    """The `Snapshot` at t = 0, with a record of how it was reached.

    Attributes
    ----------
    y0, z0 : float
        Y and Z at x0.
    error : float or None
        Estimated absolute error of `y0`. None from `solve_on_grid`, which makes no estimate.
    history : tuple of Snapshot
        One for each of `keep_times`, earliest first.
    steps, intervals : int
        The final discretisation.
    work : int or None
        What `solve` spent over all its attempts, in the units of `max_work`.
    stability_ratio : float or None
        From `solve_on_grid`: N / ((L / sigma) sqrt(2 / dt)). The paper's sufficient condition
        holds if this is at least 1; many accurate solves fall short of it.
    """

    _problem: BSDE
    history: tuple[Snapshot, ...]
    steps: int
    intervals: int
    work: int | None
    stability_ratio: float | None

    @cached_property
    def _origin(self) -> int:
        return int(np.argmin(np.abs(self.x - self._problem.x0)))

    @property
    def y0(self) -> float:
        return float(self.y[self._origin])

    @property
    def z0(self) -> float:
        return float(self.z[self._origin])

    def simulate(self, paths: int, rng: np.random.Generator) -> Paths:
        """Simulate X by Euler-Maruyama on the kept times, and read Y and Z along each path."""
        instance("rng", rng, np.random.Generator, "numpy.random.default_rng(seed)")
        if len(self.history) < 2 or self.history[0].t != 0:
            raise ValueError(
                f"keep_times held {len(self.history)} times, and paths need at least two that "
                "start at 0; solve again with keep_times=numpy.linspace(0, maturity, 101)."
            )
        profiles = [snapshot._profile for snapshot in self.history]
        return simulate(self._problem, profiles, count("paths", paths), rng)

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error={self.error:.1e}"
        return (
            f"Solution(y0={self.y0:.12g}, z0={self.z0:.12g}{error}, "
            f"steps={self.steps}, intervals={self.intervals})"
        )


def kept_times(keep_times: ArrayLike, maturity: float) -> Array:
    """Validate `keep_times`; return them sorted, with the ends exact."""
    times = numbers("keep_times", keep_times).ravel()
    if not times.size:
        return times
    times[np.abs(times - maturity) < 1e-12 * maturity] = maturity
    outside = (times < 0) | (times > maturity)
    if outside.any():
        raise ValueError(
            f"keep_times holds {times[outside][0]:g}; pass times between 0 and {maturity:g}."
        )
    return np.unique(times)
