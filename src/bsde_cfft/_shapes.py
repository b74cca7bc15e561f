"""Points, vectors and matrices, from the arrays and nested lists that users write."""

from typing import Any

import numpy as np

from ._checks import Array, ShapeError, call
from ._display.progress import warn


class Points:
    """Points `x` of any shape, after a first axis of length d if d is above 1.

    A problem's functions take them on one axis. They get views, which they may make read-only.
    """

    def __init__(self, x: Any, d: int) -> None:
        x = _floats("x", x)
        if d > 1 and x.shape[:1] != (d,):
            raise ShapeError(f"x has shape {x.shape}; pass shape ({d},) or ({d}, points).")
        self.shape = x.shape[1:] if d > 1 else x.shape
        self.x = x.reshape((d, -1) if d > 1 else -1)

    def flat(self, name: str, values: Any, rows: tuple[int, ...] = ()) -> Array:
        """`values`, with those `rows` at each point, on one axis. A number stands for all."""
        values, shape = _floats(name, values), (*rows, *self.shape)
        if values.ndim and values.shape != shape:
            raise ShapeError(
                f"{name} has shape {values.shape}; to go with x, pass shape {shape} or a number."
            )
        return np.broadcast_to(values, shape).reshape(*rows, self.x.shape[-1])

    def shaped(self, values: Array) -> Array:
        """A new array, with the shape of the points in place of the last axis of `values`."""
        rows = values.shape[:-1]
        return (
            np.broadcast_to(values, (*rows, self.x.shape[-1])).reshape((*rows, *self.shape)).copy()
        )


def _floats(name: str, values: Any) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name}={values!r:.60} is not numeric; pass real numbers.")
    return array.astype(float, copy=False)


def in_space(name: str, function: Any, t: float, x: Array) -> Array:
    """The drift or the volatility in two or three dimensions, with the points on its last axis.

    That axis has length 1 if the coefficient is the same everywhere. The values may be NaN.
    """
    d, points = x.shape
    if points == d and callable(function):  # d values could pass for the entries of a vector
        return in_space(name, function, t, x[:, [*range(d), 0]])[..., :d]
    value = call(name, function, t, x) if callable(function) else function
    return (as_vector if name == "drift" else as_matrix)(name, value, d, points)


def as_vector(name: str, value: Any, d: int, points: int) -> Array:
    """Shape (d, points), or (d, 1) if it is the same at every point."""
    entries = _entries(value, d, points) if _is_nested(value) else _entries([value] * d, d, 1)
    if entries is None:
        raise _wrong(name, value, f"({d},) or ({d}, points)")
    return entries


def as_matrix(name: str, value: Any, d: int, points: int) -> Array:
    """Shape (d, d, points) or (d, d, 1). One number, or d entries, make a diagonal.

    With d points, d entries would look like a matrix, so callers never pass that many.
    """
    if isinstance(value, np.ndarray) and value.shape == (d, d, points) and value.dtype == float:
        return value
    if _is_nested(value) and len(value) == d and all(_is_nested(r) and len(r) == d for r in value):
        rows = [row for each in value if (row := _entries(each, d, points)) is not None]
        if len(rows) == d:
            return np.array(np.broadcast_arrays(*rows))
    else:
        is_one = not _is_nested(value) or getattr(value, "shape", ()) == (points,)
        diagonal = _entries([value] * d if is_one else value, d, points)
        if diagonal is not None:
            if points > 1 and not is_one:
                warn_of_a_column(name, value)
            return np.eye(d)[..., None] * diagonal
    raise _wrong(name, value, f"({d}, {d}) or ({d}, {d}, points), or {d} entries for a diagonal")


def warn_of_a_column(name: str, value: Any) -> None:
    """A column could mean a diagonal, as it does here, or one Brownian motion for all of X."""
    if all(_is_nested(row) and len(row) == 1 for row in value):
        warn(
            f"{name} has shape ({len(value)}, 1), which is read as a diagonal, with a Brownian "
            "motion for each coordinate. Pass a flat list for that. For one shared Brownian "
            "motion, pad each row with zeros to a square matrix."
        )


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _entries(value: Any, d: int, points: int) -> Array | None:
    try:
        entries = [np.asarray(entry) for entry in value]
    except ValueError:  # ragged
        return None
    fit = all(e.shape in ((), (1,), (points,)) and e.dtype.kind in "fiub" for e in entries)
    if len(entries) != d or not fit:
        return None
    rows = np.empty((d, max(entry.size for entry in entries)))
    for row, entry in zip(rows, entries, strict=True):
        row[:] = entry
    return rows


def _wrong(name: str, value: Any, expected: str) -> ValueError:
    try:
        found = f"shape {np.shape(value)}"
    except ValueError:
        found = f"{len(value)} entries of uneven shapes"
    return ValueError(f"{name} has {found}; it must hold real numbers in the shape {expected}.")
