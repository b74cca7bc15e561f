"""Run a scheme at several numbers of steps, and measure its errors and their orders."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, count, instance
from .._display.plot import new_figure
from .._paths import Paths
from .._problem import BSDE
from .._solution import Solution
from .._system.problem import VectorBSDE, count_components
from . import export
from .along_paths import ReferenceAlongPaths
from .reference import ExactReference, Reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_ORDER = 0.2  # errors that fall more slowly have stopped; schemes have at least 1/4


def convergence(
    problem: BSDE,
    scheme: Callable[[int], Solution | Paths | tuple[Any, Any]],
    steps: Iterable[int],
    exact: tuple[Any, Any] | None = None,
) -> Study:
    """Measure the errors of `scheme` in Y and Z, at x0 or along its paths, and its times.

    Without `exact`, `solve` is asked for a hundredth of the smallest error. Each error that the
    reference cannot resolve is NaN, and the printed table says why.

    Parameters
    ----------
    problem : BSDE, FBSDE, SecondOrderBSDE or VectorBSDE
    scheme : function of n
        Solves `problem` with n steps, and returns a `Solution`, a pair (y0, z0), or `Paths`. A
        scheme that has no Z may give None for it.
    steps : sequence of int
        The values of n, each once.
    exact : (y0, z0), optional
        The right values at x0, of which z0 may be None. They are taken to be exact to round-off.
    """
    instance("problem", problem, BSDE, "a BSDE")
    if not callable(scheme):
        raise TypeError(f"scheme={scheme!r} is not callable; pass a function of the steps n.")
    counts = _checked_steps(steps)
    reference = Reference(problem) if exact is None else _exact_reference(problem, exact)
    seconds, at_x0, along_paths, notes = [], [], [], []
    for n in counts:
        start = time.perf_counter()
        result = scheme(n)
        seconds.append(time.perf_counter() - start)
        if isinstance(result, Paths) and exact is not None:
            raise ValueError(
                f"exact holds values at x0, but scheme({n}) returned Paths; leave exact out to "
                "measure them against solve, or return (y0, z0)."
            )
        if isinstance(result, Paths):  # measured at once, so that only one set is in memory
            on_these = ReferenceAlongPaths(problem, result, f"scheme({n})")
            along_paths.append(on_these.both_errors())
            notes += on_these.notes
        else:
            at_x0.append(_values(problem, f"scheme({n}) returned", result))
        if at_x0 and along_paths:
            raise TypeError(
                f"scheme({counts[0]}) and scheme({n}) returned different kinds of result; return "
                "Paths for every n, or for none."
            )
    if along_paths:
        y_errors, z_errors = np.transpose(along_paths)
    else:
        y0, z0 = map(np.array, zip(*at_x0, strict=True))
        y_errors, z_errors = reference.errors("y", y0), reference.errors("z", z0)
    notes += [*reference.notes, *_stalled(np.array(counts), Y=y_errors, Z=z_errors)]
    distinct, place = tuple(dict.fromkeys(notes)), "along paths" if along_paths else "at x0"
    return Study(np.array(counts), y_errors, z_errors, distinct, np.array(seconds), place)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `convergence` measured. It prints as a table.

    Attributes
    ----------
    steps : ndarray, shape (rows,)
    y_errors, z_errors : ndarray, shape (rows,)
        Absolute errors at x0, each in its worst entry. One that the reference cannot resolve is
        NaN, and that of a result which is not finite is infinite. For a scheme that returns
        `Paths`, Y's is the largest root-mean-square error over its times, and Z's is the root of
        the sum over its steps of dt times the mean squared error.
    y_orders, z_orders : ndarray, shape (rows - 1,)
        The order between each row and the next: errors that fall like 1 / n have order 1.
    seconds : ndarray, shape (rows,)
        What each call of the scheme took, by the clock.
    """

    steps: Array
    y_errors: Array
    z_errors: Array
    _notes: tuple[str, ...]
    seconds: Array
    _place: str = "at x0"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A study from version 0.4.0 has no times."""
        vars(self).update({"seconds": np.full(len(state["steps"]), np.nan)} | state)

    @property
    def y_orders(self) -> Array:
        return self._orders(self.y_errors)

    @property
    def z_orders(self) -> Array:
        return self._orders(self.z_errors)

    def _orders(self, errors: Array) -> Array:
        logs = np.log(np.where(np.isfinite(errors), errors, np.nan))
        return -np.diff(logs) / np.diff(np.log(self.steps))

    def __repr__(self) -> str:
        lines = [f"{'steps':>7} {'Y error':>9} {'order':>6} {'Z error':>9} {'order':>6}"]
        y_orders, z_orders = (
            [""] + [f"{each:.2f}" for each in o] for o in (self.y_orders, self.z_orders)
        )
        rows = zip(self.steps, self.y_errors, y_orders, self.z_errors, z_orders, strict=True)
        lines += [f"{n:7} {y:9.2e} {a:>6} {z:9.2e} {b:>6}".rstrip() for n, y, a, z, b in rows]
        return "\n".join([*lines, *self._notes])

    def to_csv(self) -> str:
        """The table with its times, as text with a header. An order is on the later of its rows."""
        return export.csv(self._rows())

    def to_latex(self) -> str:
        """The same as a LaTeX tabular, with a dash for each NaN."""
        return export.latex(self._rows(), self._notes)

    def _rows(self) -> list[list[float]]:
        y_orders, z_orders = np.append(np.nan, self.y_orders), np.append(np.nan, self.z_orders)
        columns = [self.steps, self.y_errors, y_orders, self.z_errors, z_orders, self.seconds]
        return np.transpose(columns).tolist()

    def plot(self, against: str = "steps") -> Figure:
        """Draw the errors against "steps" or "seconds" on logarithmic axes, on a new figure."""
        if against not in ("steps", "seconds"):
            raise ValueError(f"against={against!r} is unknown; pass 'steps' or 'seconds'.")
        costs = self.steps if against == "steps" else self.seconds
        with new_figure((5.5, 4.0)) as figure:
            ax = figure.subplots()
            for name, errors, style in (("Y", self.y_errors, "o-"), ("Z", self.z_errors, "s--")):
                orders = self._orders(errors)
                known = orders[np.isfinite(orders)]
                label = f"{name}: last order {known[-1]:.2f}" if known.size else f"{name}: no order"
                ax.plot(costs, errors, style, label=label)
            if not np.isfinite(costs * [self.y_errors, self.z_errors]).any():
                ax.set(xlim=(self.steps.min() / 2, self.steps.max() * 2), ylim=(1e-16, 1))
            ax.set(xscale="log", yscale="log", xlabel=against, ylabel=f"error {self._place}")
            if against == "steps":
                ax.set_xticks(self.steps, [str(n) for n in self.steps])
                ax.set_xticks([], minor=True)
            ax.grid(alpha=0.3)
            ax.legend()
        return figure


def _stalled(steps: Array, **errors: Array) -> list[str]:
    """A note on the errors that hardly fall between the last two steps at which they are known."""
    names = []
    for name, values in errors.items():
        known = [row for row in np.argsort(steps) if np.isfinite(values[row])][-2:]
        if len(known) == 2 and np.diff(np.log(values * steps**_LEAST_ORDER)[known]) > 0:
            names.append(name)
    if not names:
        return []
    return [
        f"The errors in {' and '.join(names)} have stopped falling, so something other than the "
        "steps limits them, such as the length or the spacing of a grid, a sampled kink, or noise."
    ]


def _checked_steps(steps: Any) -> list[int]:
    if isinstance(steps, str) or not np.iterable(steps):
        raise TypeError(f"steps={steps!r} is not a sequence; pass one such as [8, 16, 32].")
    counts = [count("steps", n) for n in steps]
    if not counts or len(set(counts)) < len(counts):
        raise ValueError(f"steps={counts} is empty or repeats a value; pass one like [8, 16, 32].")
    return counts


def _exact_reference(problem: BSDE, exact: Any) -> Reference:
    y0, z0 = _values(problem, "exact holds", exact)
    if not np.isfinite(np.append(y0, z0)).all():
        raise ValueError(f"exact={exact!r} is not finite; pass numbers, or None for z0.")
    return ExactReference(problem, y0, z0)


def _values(problem: BSDE, source: str, result: Any) -> tuple[Array, Array]:
    """y0 and z0 as flat arrays, of which z0 is empty if the scheme has none."""
    verb = "pass" if source.startswith("exact") else "return"
    pair = (result.y0, result.z0) if isinstance(result, Solution) else result
    try:
        y0, z0 = (np.ravel(() if each is None else each).astype(float) for each in pair)
    except (TypeError, ValueError):
        raise TypeError(
            f"{source} {result!r:.60}; {verb} a Solution, or a pair (y0, z0)."
        ) from None
    m = count_components(problem) if isinstance(problem, VectorBSDE) else 1
    if y0.size != m or z0.size not in (0, m * np.size(problem.x0)):
        raise ValueError(
            f"{source} {y0.size} values of Y and {z0.size} of Z; {verb} those at x0 "
            f"alone, which are {m} and {m * np.size(problem.x0)}. On a grid, x0 is the middle node."
        )
    return y0, z0
