"""Vectors and matrices of coefficients, from the arrays and nested lists that users write."""

from typing import Any

import numpy as np

from ._checks import Array
from ._display.progress import warn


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
