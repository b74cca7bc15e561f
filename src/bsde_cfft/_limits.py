"""The barriers and the walls of a problem: their checks, and their places as arrays."""

from typing import Any

import numpy as np

from ._checks import Array, ShapeError, number

Pair = tuple[float | None, float | None]
Limited = Any  # a BSDE, whose module imports this one
_NARROWEST = 1e-140  # between a wall and the other end


def barrier_rows(problem: Limited) -> Array:
    """A row (low, high) for each coordinate, which is infinite where that side is open."""
    given, d = problem.barriers, np.size(problem.x0)
    pairs = [(None, None)] * d if given is None else [given] if d == 1 else given
    return np.array([[-np.inf if a is None else a, np.inf if b is None else b] for a, b in pairs])


def wall_row(problem: Limited) -> Array:
    """The same pair for the walls of one dimension."""
    low, high = problem.walls or (None, None)
    return np.array([-np.inf if low is None else low, np.inf if high is None else high])


def limit_rows(problem: Limited) -> Array:
    """The rows of the barriers or the walls, past which the user's functions need not exist."""
    rows = barrier_rows(problem)
    return np.where(np.isfinite(rows), rows, wall_row(problem)) if problem.walls else rows


def checked_barriers(value: Any, x0: float | tuple[float, ...]) -> Pair | tuple[Pair, ...] | None:
    """Validate one pair in one dimension, and one for each coordinate in more."""
    if value is None or not isinstance(x0, tuple):
        return barrier_pair("barriers", value)
    rows = list(value) if np.iterable(value) else []
    if len(rows) != len(x0) or not all(row is None or np.iterable(row) for row in rows):
        example = "(low, high)" + ", (None, None)" * (len(x0) - 1)
        raise ShapeError(
            f"barriers={value!r} is not one pair for each of the {len(x0)} coordinates; pass "
            f"{len(x0)} pairs, with None for no barrier, such as [{example}]."
        )
    pairs = [barrier_pair(f"barriers[{i}]", row) for i, row in enumerate(rows)]
    return tuple(pair or (None, None) for pair in pairs) if any(pairs) else None


def barrier_pair(name: str, value: Any) -> Pair | None:
    """Validate (low, high). An infinite end is open, and two open ends are no barriers."""
    if value is None:
        return None
    if isinstance(value, str) or not np.iterable(value) or len(pair := list(value)) != 2:
        raise ShapeError(
            f"{name}={value!r} is not a pair; pass (low, high), with None for an open side."
        )
    low, high = (
        None if end is None or (np.ndim(end) == 0 and end == infinity) else number(name, end)
        for end, infinity in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ValueError(f"{name}={value} leaves no room between them; pass low < high.")
    return None if low is None and high is None else (low, high)


def check_walls(problem: Limited) -> None:
    if problem.walls is None:
        if callable(problem.wall_driver) or np.any(problem.wall_driver):
            raise ValueError(
                f"wall_driver={problem.wall_driver!r} acts only at a wall; pass walls=(low, high)."
            )
        return
    if problem.jumps:
        raise ValueError(
            f"walls={problem.walls} cannot be combined with jumps; jump on dates, with events."
        )
    pairs = zip(problem.walls, problem.barriers or (None, None), strict=True)
    if any(None not in each for each in pairs):
        raise ValueError(
            f"walls={problem.walls} and barriers={problem.barriers} both close one side; pass None "
            "for that side in one of them."
        )
    (low, high), (first, last) = wall_row(problem), limit_rows(problem)[0]
    if first >= last:
        raise ValueError(
            f"walls={problem.walls} and barriers={problem.barriers} leave no room between them; "
            "keep the low end below the high one."
        )
    if last - first < _NARROWEST:
        raise ValueError(
            f"walls={problem.walls} leave X a room of {last - first:g}, whose square floats cannot "
            "hold; measure x in a smaller unit."
        )
    if not low <= problem.x0 <= high:
        raise ValueError(
            f"x0={problem.x0:g} lies outside walls={problem.walls}; pass one on or between them."
        )
