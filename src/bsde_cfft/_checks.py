"""Errors, and the checks on numbers and on what the user's functions return."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[[Array], Array]
EPS = float(np.finfo(float).eps)
OVERFLOW = 1e30  # past this a polynomial driver overflows, and the fault is not the driver's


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


def number(name: str, value: object, *, positive: bool = False) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    kind = "a positive, finite number" if positive else "a finite number"
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise TypeError(f"{name}={value!r} is not a number; pass {kind}.")
    result = float(value)
    if not math.isfinite(result) or (positive and result <= 0):
        raise ValueError(f"{name}={value} is out of range; pass {kind}.")
    return result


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


def count(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int. A whole float such as 1e3 is accepted."""
    whole = isinstance(value, Integral) or number(name, value).is_integer()
    if isinstance(value, bool) or not whole or number(name, value) < minimum:
        raise ValueError(f"{name}={value} is out of range; pass a whole number >= {minimum}.")
    return int(number(name, value))


def instance(name: str, value: object, kind: type | tuple[type, ...], example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name}={value!r} is the wrong kind of object; pass {example}.")


def probe(name: str, function: Callable[..., Any] | float, x: Array, *args: Any) -> Array:
    """Return ``function(*args)`` with the shape of `x`, NaN and all. A number stands for itself."""
    if not callable(function):
        return np.full(x.shape, function)
    for argument in args:
        if isinstance(argument, np.ndarray):
            argument.setflags(write=False)  # an in-place edit would corrupt the solve
    try:
        result = function(*args)
    except (TypeError, ValueError) as error:
        error.add_note(f"{name} is called with whole, read-only numpy arrays, also far from x0.")
        raise
    values = np.asarray(result)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} returned {result!r:.60}; it must return real numbers.")
    if values.shape == x.shape:
        return values.astype(float, copy=False)
    if values.ndim == 0:
        return np.full(x.shape, float(values))
    raise ValueError(
        f"{name} returned shape {values.shape} for an input of shape {x.shape}; "
        "return one value per point, or a scalar."
    )


def all_finite(values: Array) -> bool:
    # The product is the quicker test, but it can overflow.
    return math.isfinite(np.vdot(values, values)) or bool(np.isfinite(values).all())


def evaluate(name: str, function: Callable[..., Any] | float, x: Array, *args: Any) -> Array:
    """As `probe`, but the values must be finite."""
    values = probe(name, function, x, *args)
    if not all_finite(values):
        i = int(np.argmin(np.isfinite(values)))
        labels = "x" if len(args) == 1 else "txyz"
        where = ", ".join(
            f"{label}={a[i] if np.ndim(a) else a:.6g}"
            for label, a in zip(labels, args, strict=False)
        )
        error = NotFiniteError(
            f"{name} returned {values[i]} at {where}; it must be finite on all of "
            f"[{x.min():.6g}, {x.max():.6g}]. Extend or clip it there."
        )
        error.function, error.points = name, x
        raise error
    return values


def volatility_error(value: float, t: float, x: float) -> ValueError:
    return ValueError(
        f"volatility is {value:.6g} at t={t:.6g}, x={x:.6g}, where the process can go; it must be "
        "positive and finite there. Floor it, or change variable so that it cannot vanish."
    )
