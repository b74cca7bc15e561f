"""Errors, and the checks on numbers and on what the user's functions return."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._scalars import count as count
from ._scalars import number as number

Array = NDArray[Any]
Function = Callable[[Array], Array]
Field = Array | float  # a value at each point, or one for all
EPS = float(np.finfo(float).eps)
OVERFLOW = 1e30  # past this a polynomial driver overflows, and the fault is not the driver's
# BLAS starts threads for a longer dot product, and they stall when the cores are busy.
ONE_THREAD = 10_000


class ConvergenceError(RuntimeError):
    """No answer of the requested quality was found; the message says what limited it.

    Attributes
    ----------
    solution
        The best result reached, with its own ``error``: a `Solution` from `solve`, a `Quote`
        from `price`. None if no attempt got as far as t = 0.
    """

    def __init__(self, message: str, solution: Any = None, *, _reason: str = "") -> None:
        super().__init__(message)
        self.solution = solution
        self._reason = _reason or message  # free of figures in the solver's units


class NotFiniteError(ValueError):
    """One of the user's functions returned NaN or an infinity."""

    function: str
    points: Array


class ShapeError(TypeError, ValueError):
    """An argument has the wrong number of entries, which callers may catch as either kind."""


def numbers(name: str, value: Any, *, positive: bool = False) -> Array:
    """Return `value` as a new array of finite floats."""
    kind = "positive, finite numbers" if positive else "finite numbers"
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name}={value!r} is not numeric; pass {kind}.")
    good = np.isfinite(array) & (array > 0) if positive else np.isfinite(array)
    if not good.all():
        raise ValueError(f"{name} holds {array[~good].flat[0]}; pass {kind}.")
    return array.astype(float)


def instance(name: str, value: object, kind: type | tuple[type, ...], example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name}={value!r} is the wrong kind of object; pass {example}.")


def call(name: str, function: Callable[..., Any], *args: Any) -> Any:
    for argument in args:
        if isinstance(argument, np.ndarray):
            argument.setflags(write=False)  # an in-place edit would corrupt the solve
    try:
        return function(*args)
    except (TypeError, ValueError) as error:
        error.add_note(f"{name} is called with whole, read-only numpy arrays, also far from x0.")
        raise


def probe(name: str, function: Any, x: Array, *args: Any) -> Array:
    """Return ``function(*args)`` with the shape of `x`, NaN and all. A number stands for itself."""
    if not callable(function):
        return np.full(x.shape, function)
    result = call(name, function, *args)
    values = np.asarray(result)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} returned {result!r:.60}; it must return real numbers.")
    if values.shape == x.shape:
        return values.astype(float, copy=False)
    if values.ndim == 0:
        return np.full(x.shape, float(values))
    raise ValueError(
        f"{name} returned shape {values.shape} where {x.shape} is expected; "
        "return one value per point, or a scalar."
    )


def sum_of_squares(values: Array) -> float:
    """The sum of the squared moduli, computed on this thread alone."""
    if np.size(values) <= ONE_THREAD:
        return float(np.vdot(values, values).real)
    flat = np.ravel(values)
    flat = flat.view(float) if flat.dtype == complex else flat
    return float(np.einsum("i,i", flat, flat))


def all_finite(values: Array) -> bool:
    # The sum is the quicker test, but it can overflow.
    return math.isfinite(sum_of_squares(values)) or bool(np.isfinite(values).all())


def finite_or_zero(values: Any) -> Any:
    return values if all_finite(values) else np.nan_to_num(values, posinf=0, neginf=0)


def evaluate(name: str, function: Any, x: Array, *args: Any) -> Array:
    """As `probe`, but the values must be finite."""
    return finite(name, probe(name, function, x, *args), *args)


def finite(name: str, values: Array, *args: Any) -> Array:
    """Check what the function `name` returned for `args`. The last axis is that of the points."""
    if all_finite(values):
        return values
    index = tuple(np.argwhere(~np.isfinite(values))[0])
    labelled = zip("txyz" if np.ndim(args[0]) == 0 else "x", args, strict=False)
    where = ", ".join(
        f"{label}={digits(a[..., index[-1]] if np.ndim(a) else a)}" for label, a in labelled
    )
    x = args[np.ndim(args[0]) == 0]
    error = NotFiniteError(
        f"{name} returned {values[index]} at {where}; it must be finite on all of "
        f"[{digits(x.min(axis=-1))}, {digits(x.max(axis=-1))}]. Extend or clip it there."
    )
    error.function, error.points = name, x
    raise error


def digits(value: Any) -> str:
    text = ", ".join(f"{each:.6g}" for each in np.ravel(value))
    return f"({text})" if np.ndim(value) else text
