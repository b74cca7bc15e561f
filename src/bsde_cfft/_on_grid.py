"""Solve on a discretisation that the user sets, as the paper does."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, count, evaluate, instance
from ._equation import Equation, Frame
from ._march import check_history_size, march
from ._problem import BSDE, Grid, offsets
from ._shifts import BalancedShift, BoundaryScheme
from ._solution import Snapshot, Solution, kept_times
from ._steppers import RungeKutta4, Stepper

_BALANCED, _RUNGE_KUTTA = BalancedShift(), RungeKutta4()


def solve_on_grid(
    problem: BSDE,
    grid: Grid,
    steps: int,
    *,
    boundary: BoundaryScheme = _BALANCED,
    stepper: Stepper = _RUNGE_KUTTA,
    keep_times: ArrayLike = (),
) -> Solution:
    """Solve `problem` with `steps` equal time steps on `grid`, which is centred on x0.

    No error is estimated and every node is returned, however wrong. Use `solve` for an answer
    of known accuracy.

    Parameters
    ----------
    problem : BSDE
        Only `BalancedShift` takes a drift or volatility that is a function.
    grid : Grid
    steps : int
    boundary : BalancedShift, ExponentialShift or LinearShift
    stepper : RungeKutta4 or Euler
    keep_times : array_like
        Multiples of maturity / steps to keep in `Solution.history`. Memory is otherwise O(N).

    Raises
    ------
    ConvergenceError
        If the solution blows up.
    """
    instance("problem", problem, BSDE, "a BSDE")
    instance("grid", grid, Grid, "Grid(length, intervals)")
    instance("boundary", boundary, BoundaryScheme, "a scheme such as BalancedShift()")
    instance("stepper", stepper, Stepper, "Euler() or RungeKutta4()")
    steps = count("steps", steps)
    for name in ("drift", "volatility"):
        if callable(getattr(problem, name)) and not isinstance(boundary, BalancedShift):
            raise ValueError(
                f"{name} is a function, and boundary={boundary} needs constant coefficients; "
                "pass a number or BalancedShift(), or call solve()."
            )
    if np.spacing(abs(problem.x0)) > 1e-4 * grid.length / grid.intervals:
        raise ValueError(
            f"x0={problem.x0:g} is too large for floats to tell apart the nodes of a grid of "
            f"length={grid.length:g}; measure x from a nearer origin."
        )
    maturity = problem.maturity
    keep = _step_times(kept_times(keep_times, maturity), maturity, steps)
    check_history_size(len(keep), grid.intervals + 1)

    basis, s = boundary._bind(grid), offsets(grid)
    equation = Equation(problem, basis, Frame(problem.x0 + s))

    def terminal(offset: Array) -> Array:
        x = problem.x0 + offset
        return evaluate("terminal", problem.terminal, x, x)

    mesh = ((maturity * (i / steps), maturity / steps) for i in reversed(range(steps)))
    kinks = np.asarray(problem.kinks) - problem.x0
    with np.errstate(all="ignore"):  # non-finite values are reported as errors instead
        modes = basis.project(terminal, kinks) if kinks.size else basis.encode(terminal(s))
        profiles = march(equation, stepper, modes, mesh, keep)

    everywhere = slice(None)
    history = tuple(
        Snapshot(profile, everywhere, None) for profile in profiles if profile.t in keep
    )
    needed = (
        grid.length
        / float(np.min(equation.coefficients(0.0).sigma))
        * math.sqrt(2 * steps / maturity)
    )
    ratio = grid.intervals / needed
    return Solution(
        profiles[0], everywhere, None, problem, history, steps, grid.intervals, None, ratio
    )


def _step_times(times: Array, maturity: float, steps: int) -> set[float]:
    """`times` exactly as the mesh computes them."""
    position = times / maturity * steps
    between = np.abs(position - np.round(position)) > 1e-6
    if between.any():
        raise ValueError(
            f"keep_times holds {times[between][0]:g}, which falls between two steps; "
            f"pass multiples of maturity / steps = {maturity / steps:g}."
        )
    return set((maturity * (np.round(position) / steps)).tolist())
