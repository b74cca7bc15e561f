"""Solve on a discretisation that the user sets, as the paper does."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ConvergenceError, count, instance
from .._display.progress import log, warn
from .._problem import BSDE, Grid, dimension
from .._scalars import check_steps
from .._solution import Solution, check_history_size, kept_times
from .balanced_shift import BalancedBasis
from .binding import check_axis, check_parts
from .diagnosis import explain_blow_up, find_instability
from .far_volatility import find_far_volatility
from .run import Outcome, Run
from .schemes import BalancedShift, BoundaryScheme, MirroredEnds, RungeKutta4, Stepper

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
    of known accuracy. If Y shows signs of an instability at x0, the run is repeated with more steps
    or another boundary scheme. If that confirms it, a warning names what works.

    Parameters
    ----------
    problem : BSDE
        `LinearShift` takes no drift or volatility that is a function.
    grid : Grid
    steps : int
        At most 2**26.
    boundary : BalancedShift, ExponentialShift, LinearShift or MirroredEnds
        If the default reads the rates (0, 0) and then blows up, the solve starts again with
        `MirroredEnds`.
    stepper : RungeKutta4 or Euler
    keep_times : array_like
        Multiples of maturity / steps to keep in `Solution.history`. Memory is otherwise O(N).

    Raises
    ------
    ConvergenceError
        If the solution blows up.
    """
    steps = count("steps", steps)
    _check(problem, grid, steps, boundary, stepper)
    maturity = problem.maturity
    keep = _step_times(kept_times(keep_times, maturity), maturity, steps)
    check_history_size(len(keep), grid.intervals + 1)

    run = Run(problem, grid, steps, boundary, stepper)
    try:
        run, outcome = _solve_or_mirror(run, keep)
    except ConvergenceError as error:
        unknown = "Take more steps, or call solve(), which tells whether the BSDE itself blows up."
        raise ConvergenceError(f"{error} {explain_blow_up(run) or unknown}") from None
    with np.errstate(all="ignore"):
        trouble = find_instability(run, outcome)
        if not trouble and stepper == _RUNGE_KUTTA and callable(problem.volatility):
            trouble = find_far_volatility(problem, grid, outcome.solution)
    if trouble:
        warn(trouble)
    return outcome.solution


def _solve_or_mirror(run: Run, keep: set[float]) -> tuple[Run, Outcome]:
    """The run that was made, which has mirrored ends if the default's rates (0, 0) blew up."""
    try:
        return run, run.solve(keep)
    except ConvergenceError:
        basis = run.boundary._bind_to(run.problem, run.grid)
        if run.boundary != _BALANCED or not isinstance(basis, BalancedBasis) or basis.half_gap:
            raise
    log.info("the shift blew up, so the ends are mirrored instead")
    mirrored = run._replace(boundary=MirroredEnds())
    return mirrored, mirrored.solve(keep)


def _check(
    problem: BSDE, grid: Grid, steps: int, boundary: BoundaryScheme, stepper: Stepper
) -> None:
    check_parts("solve_on_grid", problem)
    if dimension(problem) > 1:
        raise ValueError(
            f"solve_on_grid takes one dimension, and x0={problem.x0} has {dimension(problem)} "
            "dimensions; call solve(), or write the loop with a Convolution."
        )
    check_axis(problem, problem.x0, grid, boundary)
    if callable(problem.discount):
        raise ValueError(
            "discount is a function, and solve_on_grid takes only a number; call solve(), or add "
            "-discount(t, x) * y to the driver."
        )
    instance("stepper", stepper, Stepper, "Euler() or RungeKutta4()")
    check_steps(steps)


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
