"""Read the solutions that version 0.2.0 pickled, which name classes that no longer exist.

Importing this module registers the old module names. Their classes only receive the pickled
attributes, and `current_profile` turns those into the objects of this version. The old pickles also
name `_profile.Profile`, which must stay where it is.
"""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._checks import Array, Field, Function
from .._numerics.coordinates import AxisMap, Coordinates, Lattice, LogarithmicMap, Points, SinhMap
from .._numerics.interpolation import LocalPolynomial
from .._numerics.tables import Missing
from .._numerics.tensor import CosineAxis, CosineSeries
from .._profile import Profile, Stopped

_SPLINE_DEGREE = 5  # as version 0.2.0 read its tables


@dataclass(frozen=True)
class SquareMap(AxisMap):
    """x = centre + (q + constant)^2, which version 0.2.0 used for a variance such as Heston's."""

    centre: float

    def x(self, q: Points) -> Points:
        return self.centre + (q + self._start) ** 2

    def q(self, x: Points) -> Points:
        return np.sqrt(np.maximum(x - self.centre, 0)) - self._start

    def derivatives(self, q: Array) -> tuple[Field, Field]:
        return 2 * (q + self._start), 1 / (q + self._start)

    @property
    def _start(self) -> float:
        return math.sqrt(self.x0 - self.centre)


@dataclass(frozen=True, eq=False)
class Spline:
    """The spline through Z on a lattice, which is all that version 0.2.0 stored of Z."""

    lattice: Lattice
    values: Array  # shape (d, *lattice.shape)

    def __call__(self, x: Array) -> Array:
        return self._spline(self.lattice.coordinates.s(x).T).T

    @cached_property
    def _spline(self) -> Function:
        values, knots, degrees = np.moveaxis(self.values, 0, -1), [], []
        for i, axis in enumerate(self.lattice.axes):
            degrees.append(min(_SPLINE_DEGREE, len(axis) - 1))
            spline = scipy.interpolate.make_interp_spline(axis, values, degrees[-1], axis=i)
            knots.append(spline.t)
            values = np.moveaxis(spline.c, 0, i)
        return scipy.interpolate.NdBSpline(tuple(knots), values, tuple(degrees))


class _Attributes:
    """An old object whose kind is known from its place in the pickle."""


class _Series(_Attributes):
    pass


class _Table(_Attributes):
    pass


class _Stopped(_Attributes):
    pass


class _Axis(NamedTuple):
    left: float
    ds: float
    cells: int
    samples: int


_OLD_MODULES: dict[str, dict[str, object]] = {
    "_adaptive.box": {},
    "_adaptive.box.frame": {"Frame": _Attributes},
    "_adaptive.box.series": {"Axis": _Axis, "Series": _Series},
    "_adaptive.box.surface": {
        "Lattice": _Attributes,
        "Surface": _Attributes,
        "_Lost": Missing,
        "_Table": _Table,
        "_restored": lambda function: function,
    },
    "_adaptive.plan": {},
    "_adaptive.plan.chart": {
        "Chart": AxisMap,
        "Hyperbolic": SinhMap,
        "Logarithm": LogarithmicMap,
        "Square": SquareMap,
    },
    "_adaptive.plan.layout": {"Motion": _Attributes},
    "_adaptive.stopped": {"_Stopped": _Stopped},
    "_interpolation": {"LocalPolynomial": LocalPolynomial},
}


def _register_old_modules() -> None:
    for name, contents in _OLD_MODULES.items():
        module = ModuleType(f"bsde_cfft.{name}", "Names that old pickles look up.")
        vars(module).update(contents)
        sys.modules[module.__name__] = module


_register_old_modules()


def current_profile(old: Any) -> Profile:
    """The profile that reads as the unpickled `old` one did in version 0.2.0."""
    arrays = old.t, old.x, old.y, old.z
    y_at, z_at = _function(old.y_at), _function(old.z_at)
    if old.x.ndim == 1:
        return Profile(*arrays, y_at, z_at, old.domain, old.closed, old.has_event)
    return Profile(*arrays, y_at, z_at, has_event=old.has_event, lattice=_lattice(old.lattice))


def _function(old: Any) -> Function:
    kind = type(old)
    if kind is _Stopped:
        return Stopped(old.inside, old.outside, np.array([old.room]))
    if kind is _Table:
        return Spline(_lattice(old.lattice), old.values)
    if kind is _Series:
        frame = old.frame
        origin = [_displacement(each, old.t) for each in frame.motions] or [0.0] * len(old.axes)
        coordinates = Coordinates(tuple(frame.charts), frame.matrix, np.array(origin)[:, None])
        return CosineSeries(coordinates, tuple(CosineAxis(*a[:3]) for a in old.axes), old.modes)
    return old


def _lattice(old: Any) -> Lattice:
    return Lattice(Coordinates(tuple(old.frame.charts), old.frame.matrix, old.centre), old.axes)


def _displacement(motion: Any, t: float) -> float:
    """How far a grid had moved along one axis: at a constant velocity, or by a Chebyshev series."""
    displacement, velocity = motion.series
    if len(velocity) == 1 or not t:
        return float(velocity[0] * t)
    return float(np.polynomial.chebyshev.chebval(2 * t / motion.maturity - 1, displacement))
