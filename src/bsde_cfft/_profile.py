"""Y and Z at one time, at the nodes and between them, in any dimension.

In one dimension an array of points has the shape (points,), and in d dimensions (d, points).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ._checks import Array, Function
from ._functions import z_from_slope
from ._numerics.coordinates import Lattice
from ._numerics.interpolation import LocalPolynomial
from ._numerics.slopes import sharp_slope
from ._problem import BSDE

# The steps of central differences, as fractions of the local spacing of the nodes. A shorter step
# adds round-off, and a longer one adds truncation error.
_SLOPE_STEP = 1e-4  # for the derivative of Y
_SHARP_STEP = 2e-6  # the same for each node, so that it does not shrink as a grid is refined
_CURVATURE_STEP = 0.1  # for the derivative of Z, which may itself be a difference
_SLACK = 1e-12  # of the span of the nodes: how far past an end rounding may put a point

Contact = tuple[Any, ...]  # of intervals (low, high); for a system, of each component's such tuple


@dataclass(frozen=True, eq=False)
class Profile:
    """Y and Z at the time `t`, as arrays on nodes and as functions of x.

    Attributes
    ----------
    x, y, z : ndarray
        The nodes and the values there. In one dimension each has the shape (nodes,), and x ascends.
        In d dimensions y has the shape of `lattice`, and x and z have an axis of length d in front.
        For a system, y, z and their functions have a row for each component in front.
    y_at, z_at : function
        Each takes an array of points. `y_at` returns the shape (points,), and `z_at` the shape of
        its argument. They do not check that the points are in range, which `read` does.
    domain : (low, high)
        In one dimension, the interval on which the equation was solved. `y_at` and `z_at` can be
        called on all of it, although the nodes may span only the part that is accurate.
    closed : (bool, bool)
        For each end of `domain`, whether it is an end of the state space, which X cannot pass.
    has_event : bool
        Whether `t` is the date of an event. The profile then holds Y just before the event.
    lattice : Lattice or None
        The arrangement of the nodes in two or three dimensions, and None in one.
    z_error, contact
        As `Snapshot` describes them.
    barriers : ndarray of shape (d, 2), or None
        If they are given, Y and Z can also be read anywhere on or past them.
    """

    t: float
    x: Array
    y: Array
    z: Array
    y_at: Function
    z_at: Function
    domain: tuple[float, float] = (-np.inf, np.inf)
    closed: tuple[bool, bool] = (False, False)
    has_event: bool = False
    lattice: Lattice | None = None
    z_error: float | None = None
    contact: Contact | None = None
    barriers: Array | None = None

    def read(self, function: Function, points: Array) -> Array:
        """Call `function`, which is `y_at` or `z_at`, on points that a user has given.

        They may have any shape, after a first axis of length d in d dimensions. The result has that
        shape in place of the axis of points. A point outside the nodes' span raises ValueError.
        """
        flat, shape = self.flatten(points)
        if not (is_known := self.holds_at(flat)).all():
            raise self._outside(flat[..., ~is_known][..., 0])
        values = function(flat)
        return values.reshape(values.shape[:-1] + shape)[()]

    def flatten(self, points: Array) -> tuple[Array, tuple[int, ...]]:
        """A user's points on one axis, and the shape in which they came."""
        if self.lattice is None:
            return points.ravel(), points.shape
        d = len(self.x)
        if points.shape[:1] != (d,):
            raise ValueError(f"x has shape {points.shape}; pass shape ({d},) or ({d}, points).")
        return points.reshape(d, -1), points.shape[1:]

    def holds_at(self, x: Array) -> Array:
        """Whether each point lies within the span of the nodes, or on or past a barrier."""
        if self.lattice is not None:
            return ~(~self.lattice.contains(x) & self._is_moving(x))
        slack = _SLACK * (self.x[-1] - self.x[0])
        outside = (x < self.x[0] - slack) | (x > self.x[-1] + slack)
        return ~(outside & self._is_moving(x[None]))

    def _outside(self, point: Array) -> ValueError:
        if self.lattice is None:
            message = (
                f"x={point:.6g} is outside [{self.x[0]:.6g}, {self.x[-1]:.6g}], where this "
                "solution holds; pass cover=(low, high) to solve(), or use a longer Grid."
            )
        else:
            message = (
                f"x={point.tolist()} is outside the nodes, where this solution holds; pass cover "
                "to solve(), with a row (low, high) for each coordinate."
            )
        if self.t > 0:
            message += " Only with along_paths=True does it hold on all that paths reach."
        return ValueError(message)

    def _is_moving(self, x: Array) -> Array | bool:
        """Whether each point is short of the `barriers`. `x` has a row for each dimension."""
        if self.barriers is None:
            return True
        low, high = self.barriers.T.reshape(2, -1, *[1] * (x.ndim - 1))
        return ((x > low) & (x < high)).all(axis=0)

    def compact(self, y_error: float, z_error: float) -> "Profile":
        """The same on `x`, and within those errors on fewer nodes in the rest of `domain`."""
        if not (isinstance(self.y_at, LocalPolynomial) and isinstance(self.z_at, LocalPolynomial)):
            return self
        span = self.x[[0, -1]]
        y_at, z_at = self.y_at.thinned(span, y_error), self.z_at.thinned(span, z_error)
        first = int(y_at.nodes.searchsorted(span[0]))
        x, y = (each[first : first + len(self.x)] for each in (y_at.nodes, y_at.values))
        return replace(self, x=x, y=y, z=self.z.copy(), y_at=y_at, z_at=z_at)

    def release(self) -> None:
        """Free the tables that reading has built, which are many times as large as the values."""
        release(self.y_at, self.z_at)

    def z_slope(self, x: Array) -> Array:
        """dZ/dx in one dimension. At a barrier it is the limit from the side on which X moves.

        The points `x` must not lie past a barrier. An interpolating polynomial is differentiated
        exactly, and any other function by a central difference.
        """
        z_at = self.z_at.inside if isinstance(self.z_at, Stopped) else self.z_at
        if isinstance(z_at, LocalPolynomial):
            return z_at(x, 1)
        h = _CURVATURE_STEP * np.interp(x, self.x, np.gradient(self.x))
        return (z_at(x + h) - z_at(x - h)) / (2 * h)

    def __str__(self) -> str:
        when = f"t={self.t:g}, just before its event" if self.has_event else f"t={self.t:g}"
        if self.lattice is None:
            return f"{when}, {self.y.size} nodes on [{self.x[0]:g}, {self.x[-1]:g}]"
        return f"{when}, {self.y.size} nodes in {len(self.x)} dimensions"


@dataclass(frozen=True, eq=False)
class Stopped:
    """Y or Z of a process that stops at barriers.

    It equals the function `inside` strictly between the barriers, and `outside` on or past any of
    them. `inside` is never called past a barrier, and `outside` is never called between them.
    """

    inside: Function
    outside: Function | float
    barriers: Array  # shape (d, 2): a row (low, high) for each coordinate, infinite if open

    def __call__(self, x: Array) -> Array:
        low, high = self.barriers[0] if x.ndim == 1 else self.barriers.T[..., None]
        values = np.array(self.inside(np.clip(x, low, high)))
        stopped = np.atleast_2d((x <= low) | (x >= high)).any(axis=0)
        if stopped.any():
            outside = self.outside
            values[..., stopped] = outside(x[..., stopped]) if callable(outside) else outside
        return values

    def release(self) -> None:
        release(self.inside)


def release(*functions: Function) -> None:
    for function in functions:
        if hasattr(function, "release"):
            function.release()


def exact_profile(
    problem: BSDE, t: float, y: Function, nodes: Array, is_sharp: bool = False
) -> Profile:
    """The profile in one dimension of a Y that is given by the function `y`.

    At maturity and on the date of an event, Y is known as a function. It is then evaluated and not
    interpolated, so its kinks and jumps stay sharp. Z is the volatility times a short central
    difference of `y`, which becomes one-sided at the ends of the ascending `nodes`. If Z `is_sharp`
    it also does so beside a kink, which takes more calls of `y`.
    """
    z = partial(_sharp_z if is_sharp else _differenced_z, problem, t, y, nodes)
    return Profile(t, nodes, y(nodes), z(nodes), y, z, (nodes[0], nodes[-1]))


def _differenced_z(problem: BSDE, t: float, y: Function, nodes: Array, x: Array) -> Array:
    h = _SLOPE_STEP * np.interp(x, nodes, np.gradient(nodes))
    low, high = np.maximum(x - h, nodes[0]), np.minimum(x + h, nodes[-1])
    return z_from_slope(problem, t, x, y(x), (y(high) - y(low)) / (high - low))


def _sharp_z(problem: BSDE, t: float, y: Function, nodes: Array, x: Array) -> Array:
    h = _SHARP_STEP * len(nodes) * np.interp(x, nodes, np.gradient(nodes))
    return z_from_slope(problem, t, x, y(x), sharp_slope(y, x, h, nodes[0], nodes[-1]))
