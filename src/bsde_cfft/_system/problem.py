"""A system of BSDEs, and the calls of its functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ShapeError, call, number, probe
from .._functions import COEFFICIENTS, OBSTACLES
from .._limits import limit_rows
from .._problem import BSDE, takes
from .._shapes import Points

MAX_COMPONENTS = 32
MAY_BE_SHARED = (*COEFFICIENTS, "discount")
_PROBES = MAX_COMPONENTS + 5  # points, which therefore cannot be mistaken for components


@dataclass(frozen=True)
class VectorBSDE(BSDE):
    """A system of m BSDEs, with X in one dimension. It has the keywords of `BSDE`.

    `terminal` returns m rows, and so sets m, which is at most 32. y and z have the shape
    (m, points). The driver, the obstacles, the rebate, the wall driver, the events and their
    `after` give m rows, which may mix numbers and arrays. One number stands for all the rows.

    `drift`, `volatility` and `discount` are shared, or have an entry for each component, as under
    regime switching. Row i of z is the volatility of component i times its slope. All components
    share the barriers and the walls.
    """

    terminal: Callable[[Array], Any]

    def __post_init__(self) -> None:
        if np.ndim(self.x0) or self.jumps is not None:
            name, value = ("x0", self.x0) if np.ndim(self.x0) else ("jumps", self.jumps)
            remedy = "pass one number" if name == "x0" else "jump on fixed dates with events"
            raise ValueError(
                f"{name}={value!r} cannot be combined with a VectorBSDE, whose X is a diffusion in "
                f"one dimension; {remedy}."
            )
        if takes(self.driver, 5, but_not=4):
            raise TypeError(
                "driver takes five arguments, but a VectorBSDE has no gamma; write it as a "
                "function of (t, x, y, z), or solve one component as a SecondOrderBSDE."
            )
        super().__post_init__()

    def _coefficient_at(self, name: str, t: float, x: ArrayLike, **state: ArrayLike) -> Array:
        """One row if the coefficient was given for all components, and otherwise one for each."""
        t, points, part = number("t", t), Points(x, 1), getattr(self, name)
        rows = rows_of(name, part, count_components(self), t, points.x)
        is_one_row = not isinstance(part, tuple) and is_shared(self, name)
        return points.shaped(rows[0] if is_one_row else rows)

    def _driver_at(self, t: float, x: ArrayLike, **state: ArrayLike) -> Array:
        t, points, m = number("t", t), Points(x, 1), count_components(self)
        y, z = (points.flat(name, each, (m,)) for name, each in state.items())
        total = rows_of("driver", self.driver or 0.0, m, t, points.x, y, z)
        return points.shaped(total - rows_of("discount", self.discount, m, t, points.x) * y)

    def _coefficient(self, name: str, value: Any) -> Any:
        if takes(value, 4, but_not=2):
            raise TypeError(
                f"{name} takes four arguments, but a VectorBSDE is not coupled as an FBSDE is; "
                "pass a function of (t, x), and state a drift that depends on y or z in the driver."
            )
        value = self._level(name, value)
        if not isinstance(value, tuple):
            return super()._coefficient(name, value)
        if name == "volatility" and (min(value) < 0 or not any(value)):
            raise ValueError(
                f"volatility={value} is out of range; pass positive numbers, or some 0."
            )
        return value

    def _level(self, name: str, value: Any) -> Any:
        if callable(value):
            return value
        if not isinstance(value, list | tuple) and not np.ndim(value):
            return number(name, value)
        if not len(value):
            raise ShapeError(
                f"{name}={value!r} is empty; pass a number, or one for each component."
            )
        if any(map(callable, value)):
            return Entries(tuple(value))
        is_absent = [name in OBSTACLES and each in (-np.inf, np.inf) for each in value]
        return tuple(
            v if gone else number(name, v) for v, gone in zip(value, is_absent, strict=True)
        )


@dataclass(frozen=True)
class Entries:
    """A function that is given as a list of functions and numbers, one for each component."""

    entries: tuple[Any, ...]

    def __call__(self, *arguments: Any) -> list[Any]:
        return [each(*arguments) if callable(each) else each for each in self.entries]


def count_components(problem: BSDE) -> int:
    with np.errstate(all="ignore"):
        value = call("terminal", problem.terminal, _probes(problem))
    if not isinstance(value, list | tuple) and np.shape(value) in ((), (_PROBES,)):
        raise ShapeError(
            f"terminal returned shape {np.shape(value)} where (m, {_PROBES}) is expected; return a "
            "row for each component, or use BSDE."
        )
    if not 0 < len(value) <= MAX_COMPONENTS:
        raise ShapeError(
            f"terminal returned {len(value)} rows; return from 1 to {MAX_COMPONENTS}, one for each "
            "component."
        )
    return len(value)


def is_shared(problem: BSDE, name: str) -> bool:
    """Whether a coefficient is the same for all components."""
    given = getattr(problem, name)
    if not callable(given):
        return np.ptp(given) == 0
    with np.errstate(all="ignore"):
        values = [
            call(name, given, part * problem.maturity, _probes(problem)) for part in (0.1, 0.9)
        ]
    return not any(
        isinstance(v, list | tuple) or np.shape(v) not in ((), (_PROBES,)) for v in values
    )


def check_one_x(problem: BSDE, caller: str) -> None:
    for name in COEFFICIENTS if isinstance(problem, VectorBSDE) else ():
        if not is_shared(problem, name):
            raise ValueError(
                f"{caller} needs one X, and {name} differs between the components of this "
                "VectorBSDE; pass a wide cover instead, and read the snapshots along your paths."
            )


def rows_of(name: str, function: Any, m: int, *arguments: Any) -> Array:
    """``function(*arguments)`` as (m, points), NaN and all. Numbers stand for themselves."""
    points = arguments[-1].shape[-1]
    if points == m and callable(function):  # m values could pass for one to each component
        more = (a[..., [*range(m), 0]] if isinstance(a, np.ndarray) else a for a in arguments)
        return rows_of(name, function, m, *more)[:, :m]
    value = call(name, function, *arguments) if callable(function) else function
    if isinstance(value, np.ndarray) and value.shape == (m, points) and value.dtype == float:
        return value
    is_list = isinstance(value, list | tuple)
    is_one_row = not is_list and np.shape(value) == (points,) and (name in MAY_BE_SHARED or m == 1)
    rows = [value] * m if is_one_row or not (is_list or np.ndim(value)) else list(value)
    rows = [np.asarray(row) for row in rows]
    if len(rows) != m or any(row.shape not in ((), (1,), (points,)) for row in rows):
        shape = (len(rows), *max((row.shape for row in rows), default=()))
        raise ShapeError(
            f"{name} {'returned' if callable(function) else 'has'} shape {shape} where "
            f"{(m, points)} is expected; give a row or a number for each of the {m} components."
        )
    result = np.empty((m, points))
    for row, given in zip(result, rows, strict=True):
        if given.dtype.kind not in "fiub":
            raise TypeError(f"{name} returned {value!r:.60}; it must return real numbers.")
        row[:] = given
    return result


def values_like(
    y: Array, name: str, function: Callable[..., Any] | float, *arguments: Any
) -> Array:
    """``function(*arguments)`` in the shape of `y`, which is a system's if it has rows."""
    if y.ndim == 1:
        return probe(name, function, y, *arguments)
    return rows_of(name, function, len(y), *arguments)


def _probes(problem: BSDE) -> Array:
    return np.full(_PROBES, problem.x0).clip(*limit_rows(problem)[0])
