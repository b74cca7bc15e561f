"""Run a scheme at several numbers of steps, and measure its errors and their orders."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, count, instance
from .._display.plot import new_figure
from .._problem import BSDE
from .._solution import Solution
from .._system.problem import VectorBSDE, count_components
from .reference import Reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_ORDER = 0.2  # errors that fall more slowly have stopped; schemes have at least 1/4


def convergence(
    problem: BSDE, scheme: Callable[[int], Solution | tuple[Any, Any]], steps: Iterable[int]
) -> Study:
    """Measure the errors of `scheme` in Y and Z at x0, against `solve`.

    `solve` is asked for a hundredth of the smallest error. If it cannot reach that, each error that
    it cannot resolve is NaN, and the printed table says why.

    Parameters
    ----------
    problem : BSDE, FBSDE, SecondOrderBSDE or VectorBSDE
    scheme : function of n
        Solves `problem` with n steps, and returns a `Solution` or a pair (y0, z0). A scheme that
        has no Z may give None for z0.
    steps : sequence of int
        The values of n, each once.
    """
    instance("problem", problem, BSDE, "a BSDE")
    if not callable(scheme):
        raise TypeError(f"scheme={scheme!r} is not callable; pass a function of the steps n.")
    counts = _checked_steps(steps)
    y0, z0 = zip(*(_values(problem, n, scheme(n)) for n in counts), strict=True)
    reference = Reference(problem)
    y_errors, z_errors = reference.errors("y", np.array(y0)), reference.errors("z", np.array(z0))
    notes = [*reference.notes, *_stalled(np.array(counts), Y=y_errors, Z=z_errors)]
    return Study(np.array(counts), y_errors, z_errors, tuple(notes))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `convergence` measured. It prints as a table.

    Attributes
    ----------
    steps : ndarray, shape (rows,)
    y_errors, z_errors : ndarray, shape (rows,)
        Absolute errors at x0, each in its worst entry. One that the reference cannot resolve is
        NaN, and that of a result which is not finite is infinite.
    y_orders, z_orders : ndarray, shape (rows - 1,)
        The order between each row and the next: errors that fall like 1 / n have order 1.
    """

    steps: Array
    y_errors: Array
    z_errors: Array
    _notes: tuple[str, ...]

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

    def plot(self) -> Figure:
        """Draw the errors against the steps on logarithmic axes, on a new matplotlib figure."""
        with new_figure((5.5, 4.0)) as figure:
            ax = figure.subplots()
            for name, errors, style in (("Y", self.y_errors, "o-"), ("Z", self.z_errors, "s--")):
                orders = self._orders(errors)
                known = orders[np.isfinite(orders)]
                label = f"{name}: last order {known[-1]:.2f}" if known.size else f"{name}: no order"
                ax.plot(self.steps, errors, style, label=label)
            if not np.isfinite([self.y_errors, self.z_errors]).any():
                ax.set(xlim=(self.steps.min() / 2, self.steps.max() * 2), ylim=(1e-16, 1))
            ax.set(xscale="log", yscale="log", xlabel="steps", ylabel="absolute error at x0")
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


def _values(problem: BSDE, n: int, result: Any) -> tuple[Array, Array]:
    """y0 and z0 as flat arrays, of which z0 is empty if the scheme has none."""
    pair = (result.y0, result.z0) if isinstance(result, Solution) else result
    try:
        y0, z0 = (np.ravel(() if each is None else each).astype(float) for each in pair)
    except (TypeError, ValueError):
        raise TypeError(
            f"scheme({n}) returned {result!r:.60}; return a Solution, or a pair (y0, z0)."
        ) from None
    m = count_components(problem) if isinstance(problem, VectorBSDE) else 1
    if y0.size != m or z0.size not in (0, m * np.size(problem.x0)):
        raise ValueError(
            f"scheme({n}) returned {y0.size} values of Y and {z0.size} of Z; return those at x0 "
            f"alone, which are {m} and {m * np.size(problem.x0)}. On a grid, x0 is the middle node."
        )
    return y0, z0
