"""Solve on a discretisation that the user sets, as the paper does."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ConvergenceError, count, instance, sum_of_squares
from .._display.progress import StepLog, log
from .._functions import terminal_at
from .._numerics.interpolation import LocalPolynomial
from .._numerics.memory import retain_heap
from .._problem import BSDE, Grid, dimension, features
from .._profile import Profile, exact_profile
from .._scalars import check_steps
from .._solution import Snapshot, Solution, check_history_size, kept_times
from .balanced_shift import BalancedBasis
from .basis import Basis
from .equation import GridEquation, State
from .mirror import MirrorBasis
from .schemes import BalancedShift, BoundaryScheme, RungeKutta4, Stepper

_MAX_GROWTH = 1e20  # of the norm of Y, past which it has blown up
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
        At most 2**26.
    boundary : BalancedShift, ExponentialShift or LinearShift
        If the default reads the rates (0, 0) and then blows up, the solve starts again with no
        shift, and with Y mirrored at both ends.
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

    basis = boundary._bind_to(problem, grid)
    equation = GridEquation(problem, basis.x)
    try:
        profiles = _profiles(equation, basis, stepper, steps, keep, boundary)
    except ConvergenceError:
        if boundary != _BALANCED or not isinstance(basis, BalancedBasis) or basis.half_gap:
            raise
        log.info("the shift blew up, so the ends are mirrored instead")
        profiles = _profiles(equation, MirrorBasis(grid), stepper, steps, keep, boundary)

    history = tuple(Snapshot(each, None) for each in reversed(profiles) if each.t in keep)
    now, middle = profiles[-1], grid.intervals // 2
    sigma = float(np.abs(equation.coefficients(0.0)[1]).min())
    stability = grid.intervals * sigma / (grid.length * math.sqrt(2 * steps / maturity))
    y0, z0 = float(now.y[middle]), float(now.z[middle])
    return Solution(now, None, problem, y0, z0, history, steps, grid.intervals, None, stability)


def _profiles(
    equation: GridEquation,
    basis: Basis,
    stepper: Stepper,
    steps: int,
    keep: set[float],
    boundary: BoundaryScheme,
) -> list[Profile]:
    """Step back from maturity. Return Y and Z at each kept time and at t = 0, latest first."""
    problem, maturity = equation.problem, equation.problem.maturity
    retain_heap(basis.iv.nbytes)
    progress, profiles = StepLog(maturity), []
    with np.errstate(all="ignore"):  # non-finite values are reported as errors instead
        limit = _MAX_GROWTH**2 * max(1.0, sum_of_squares(equation.terminal(basis.x)))
        if maturity in keep:
            terminal = partial(terminal_at, problem)
            profiles.append(exact_profile(problem, maturity, terminal, equation.x))
        times = (maturity * (i / steps) for i in reversed(range(steps)))
        states = stepper._march(equation, basis, times, maturity / steps)
        for step, state in enumerate(states, start=1):
            if not sum_of_squares(state.y) <= limit:
                raise _blow_up(step, state.t, boundary)
            if state.t == 0 or state.t in keep:
                profiles.append(_profile(equation, state))
            progress.report(state.t)
    return profiles


def check_on_grid(caller: str, problem: BSDE, grid: Grid, boundary: BoundaryScheme) -> None:
    """Refuse what the paper's method cannot take, in the name of `caller`."""
    instance("problem", problem, BSDE, "a BSDE")
    extras = [name for name in features(problem) if name not in ("obstacle", "kinks")]
    if extras or dimension(problem) > 1:
        name = extras[0] if extras else f"x0={problem.x0}, of {dimension(problem)} dimensions"
        raise ValueError(f"{caller} is the paper's method, which has no {name}; call solve().")
    instance("grid", grid, Grid, "Grid(length, intervals)")
    instance("boundary", boundary, BoundaryScheme, "a scheme such as BalancedShift()")
    if np.spacing(abs(problem.x0)) > 1e-4 * grid.length / grid.intervals:
        raise ValueError(
            f"x0={problem.x0:g} is too large for floats to tell apart the nodes of a grid of "
            f"length={grid.length:g}; measure x from a nearer origin."
        )


def _check(
    problem: BSDE, grid: Grid, steps: int, boundary: BoundaryScheme, stepper: Stepper
) -> None:
    check_on_grid("solve_on_grid", problem, grid, boundary)
    if callable(problem.discount):
        raise ValueError(
            "discount is a function, and solve_on_grid takes only a number; call solve(), or add "
            "-discount(t, x) * y to the driver."
        )
    instance("stepper", stepper, Stepper, "Euler() or RungeKutta4()")
    check_steps(steps)
    for name in ("drift", "volatility"):
        if callable(getattr(problem, name)) and not isinstance(boundary, BalancedShift):
            raise ValueError(
                f"{name} is a function, and boundary={boundary} needs constant coefficients; "
                "pass a number or BalancedShift(), or call solve()."
            )


def _profile(equation: GridEquation, state: State) -> Profile:
    x, z = equation.x, equation.coefficients(state.t)[1] * state.slope
    # Z has a kink where Y meets an obstacle, and a high degree would overshoot there.
    in_y, in_z = (9, 9) if equation.problem.obstacle is None else (3, 1)
    y_at, z_at = LocalPolynomial(x, state.y, in_y), LocalPolynomial(x, z, in_z)
    return Profile(state.t, x, state.y, z, y_at, z_at, (x[0], x[-1]))


def _blow_up(step: int, t: float, boundary: BoundaryScheme) -> ConvergenceError:
    default = f"pass BalancedShift() in place of boundary={boundary}, or " * (boundary != _BALANCED)
    return ConvergenceError(
        f"The solution blew up at step {step} (t={t:.6g}). Take more steps, or "
        f"{default}call solve(), which tells whether the BSDE itself blows up."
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
