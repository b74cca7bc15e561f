"""What kind of function the user wrote: whether it is pointwise, and whether it reads t."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..._checks import Array

F = TypeVar("F", bound=Callable[..., Any])

_AGREEMENT = 1e-8  # relative: allows for a function that solves or integrates to a tolerance
_SINGLES = 3  # points that are tried alone. Each costs a call.
_SINGLES_IF_WHOLE = 64  # whole numbers may have been truncated, which can hide nearly everything


def trusted(function: F, *, is_plain: bool = False) -> F:
    """Mark a function of our own as pointwise, which spares the check on every solve.

    One that `is_plain` has nothing to be looked for: no bump, no pin, no kink but those declared.
    """
    vars(function)["_is_plain"] = is_plain
    return function


def is_trusted(function: Any) -> bool:
    return hasattr(function, "_is_plain")


def may_have_features(function: Any) -> bool:
    return callable(function) and not getattr(function, "_is_plain", False)


def check_pointwise(name: str, function: Callable[..., Array], *arrays: Array) -> Array:
    """Return ``function(*arrays)``, whose value at a point must not depend on the other points.

    The last axis of the arrays and of the result is that of the points.
    """
    together = function(*arrays)
    size = np.abs(together).reshape(-1, together.shape[-1]).max(axis=0)
    size[~(size < np.inf)] = 0
    count, largest = len(size), int(size.argmax())
    singles = _SINGLES_IF_WHOLE if (together == together.round()).all() else _SINGLES
    chosen = np.linspace(0, count - 1, singles + 2).astype(int)
    chosen[0] = largest
    # Each subset starts elsewhere, for np.vectorize takes its type from the first value. None has
    # two or three points, which could be taken for the entries of a vector.
    subsets = np.repeat(chosen[:-1, None], 4, axis=1)
    subsets[0] = largest, count // 3, count - 1, count // 2
    apart = np.concatenate([function(*(a[..., i] for a in arrays)) for i in subsets], axis=-1)
    index = subsets.ravel()
    differs = np.abs(apart - together[..., index]) > _AGREEMENT * (size[index] + np.median(size))
    if differs.any():
        *entry, i = np.argwhere(differs)[0]
        raise ValueError(
            f"{name} is not pointwise: at {arrays[0][..., index[i]]} it returned "
            f"{together[(*entry, index[i])]:.9g} among some points and {apart[(*entry, i)]:.9g} "
            "among others. Write np.maximum(a, b) for np.max, pass otypes=[float] to np.vectorize, "
            "and use no random numbers and no sum or mean over the points."
        )
    return together


class _TimeWasRead(BaseException):
    """Not an Exception, so that a function's own handler does not swallow it."""


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise _TimeWasRead


# What Python allows on any object. Arithmetic and ordering raise a TypeError by themselves.
_USES = [
    "getattribute",
    "eq",
    "ne",
    "hash",
    "bool",
    "repr",
    "str",
    "format",
    "array",
    "array_ufunc",
]
_Unreadable = type("_Unreadable", (), {f"__{use}__": _refuse for use in _USES})


def reads_time(function: Any, *arrays: Array) -> bool:
    """Call `function` with a t that raises on any use."""
    if not callable(function):
        return False
    try:
        return _holds_time(function(_Unreadable(), *arrays))
    except (_TimeWasRead, Exception):
        return True


def _holds_time(result: Any) -> bool:
    """Whether t was handed back untouched, alone or in nested lists."""
    if type(result) in (list, tuple):
        return any(map(_holds_time, result))
    return type(result) is _Unreadable or getattr(result, "dtype", None) == np.dtype(object)
