"""What an entry of the gallery holds, and where its answer may come from."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, number, numbers
from .._functions import z_from_slope
from .._problem import BSDE, SAME_TIME, features

CLOSED = "closed form"
QUADRATURE = "quadrature"
DIFFERENCES = "finite differences"  # a separate program, with Richardson extrapolation
SPECTRAL = "a spectral solver"  # a separate program, run at two resolutions
TWO_SOLVERS = "two other solvers"  # both of the above, which agree

_ROUND_OFF = 1e-13  # of a closed form's value, or of 1 if that is smaller
_IMAGINARY_STEP = 1e-100  # for a derivative, which then has no error of cancellation

Statement = Callable[[], BSDE]
ClosedForm = Callable[[float, Array], Array]  # u, from the time that is left and from x


class Recipe(NamedTuple):
    """What the table needs to print an entry and to solve it."""

    state: Statement
    tolerance: float
    is_slow: bool  # whether it is left out of the default build


@dataclass(frozen=True, eq=False, repr=False)
class Entry:
    """A problem, with what is known of its solution from outside the solver.

    Attributes
    ----------
    problem : BSDE
    source : str
        How the answer was found.
    y0, z0 : float or ndarray
        In the shapes that a `Solution` gives them. z0 is None where no outside value is known.
    y0_error, z0_error : float
        How far each may be off, in its worst entry. z0_error is None if z0 is.
    y_at, z_at : function of (t, x), or None
        Y and Z at a time and at an array of points, where there is a closed form.
    """

    problem: BSDE
    source: str
    y0: Any
    y0_error: float
    z0: Any
    z0_error: float | None
    y_at: Callable[[float, ArrayLike], Any] | None
    z_at: Callable[[float, ArrayLike], Any] | None
    _recipe: Recipe

    @property
    def features(self) -> frozenset[str]:
        """The optional arguments and the subclass that the problem uses, such as "barriers"."""
        return frozenset(features(self.problem)) - {"kinks"}

    def __repr__(self) -> str:
        return f"Entry({self._recipe.state.__doc__}; y0={self.y0}, source={self.source!r})"


class Section(dict[str, Entry]):
    """The entries of one module, by name. Each method gives a decorator for a `Statement`."""

    def entry(
        self,
        name: str,
        y0: str,
        source: str,
        tolerance: float,
        *,
        z0: str | None = None,
        error: float = 0.0,
        is_slow: bool = False,
    ) -> Callable[[Statement], None]:
        """`y0` and `z0` are text, with the digits that are known. `error` is any further doubt."""

        def add(state: Statement) -> None:
            y, y_error = _read(y0)
            z, z_error = _read(z0) if z0 else (None, None)
            recipe = Recipe(state, tolerance, is_slow)
            self[name] = Entry(state(), source, y, y_error + error, z, z_error, None, None, recipe)

        return add

    def exact(
        self, name: str, u: ClosedForm, tolerance: float, slope: ClosedForm | None = None
    ) -> Callable[[Statement], None]:
        """`u` must take a complex x, unless its `slope` is given."""

        def add(state: Statement) -> None:
            problem, recipe = state(), Recipe(state, tolerance, False)
            y_at = partial(_evaluate, problem, u)
            z_at = partial(_z_at, problem, u, slope or partial(_slope, u))
            y0, z0 = float(y_at(0, problem.x0)), float(z_at(0, problem.x0))
            y_error, z_error = (_ROUND_OFF * max(abs(each), 1) for each in (y0, z0))
            self[name] = Entry(problem, CLOSED, y0, y_error, z0, z_error, y_at, z_at, recipe)

        return add


def _read(text: str) -> tuple[Any, float]:
    """The number or numbers in `text`, and a unit of their last digit. A whole number is exact."""
    values = np.array(text.split(), float)
    values.setflags(write=False)
    exponent = max(int(Decimal(each).as_tuple().exponent) for each in text.split())
    return values if len(values) > 1 else values.item(), 10.0**exponent if exponent else 0.0


def _evaluate(problem: BSDE, function: ClosedForm, t: float, x: ArrayLike) -> Any:
    left, points = problem.maturity - number("t", t), numbers("x", x)
    if not -SAME_TIME <= left / problem.maturity <= 1 + SAME_TIME:
        raise ValueError(f"t={t:g} is out of range; pass a time from 0 to {problem.maturity:g}.")
    return function(max(left, 0.0), points.ravel()).reshape(points.shape)[()]


def _slope(u: ClosedForm, left: float, x: Array) -> Array:
    return u(left, x + 1j * _IMAGINARY_STEP).imag / _IMAGINARY_STEP


def _z_at(problem: BSDE, u: ClosedForm, slope: ClosedForm, t: float, x: ArrayLike) -> Any:
    def z(left: float, x: Array) -> Array:
        return z_from_slope(problem, t, x, u(left, x), slope(left, x))

    return _evaluate(problem, z, t, x)
