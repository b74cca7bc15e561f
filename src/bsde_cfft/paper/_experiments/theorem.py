"""The error of the paper's scheme along paths, which is what its Theorem 3.1 bounds."""

import numpy as np

from ... import BSDE, ConvergenceError, Euler, ExponentialShift, Grid, solve_on_grid
from ..._checks import Array
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .model import exact, figure_problem, figure_row
from .summary import stable_row

_STEPS = (8, 16, 32, 64, 128)
_SEED = 2025
_PATHS = 2000  # the sampling error of each mean is then about 2%
# The supremum is taken over this many times in each step. Fewer make it too small, but by the same
# factor at every step size, so the order does not depend on this number.
_TIMES_PER_STEP = 16


def path_errors(settings: Settings) -> Arrays:
    """Three errors for each number of steps, as in `_along_paths`, for a call and for a put.

    The theorem assumes that g is Lipschitz in x. The put's payoff is, and the call's is not.
    """
    results = {"dt": settings["market"]["maturity"] / np.array(_STEPS), "n": np.array(_STEPS)}
    _, length, intervals = stable_row(settings, (max(_STEPS), *figure_row(settings)[1:]))
    for payoff in ("call", "put"):
        option, rng = settings | {"payoff": payoff}, np.random.default_rng(_SEED)
        errors = [_along_paths(option, Grid(length, intervals), steps, rng) for steps in _STEPS]
        names = (f"{payoff}_{name}" for name in ("theorem", "held_still", "at_steps"))
        results |= dict(zip(names, np.transpose(errors), strict=True))
    return results | {"L": np.array(length), "N": np.array(intervals), "paths": np.array(_PATHS)}


def _along_paths(settings: Settings, grid: Grid, steps: int, rng: np.random.Generator) -> Array:
    """The largest over the steps [t_i, t_i+1] of three means over the paths.

    With Y exact and Y_i the scheme's value at t_i, they are the means of sup |Y(t) - Y_i|, which
    is the theorem's error, of sup |Y(t) - Y(t_i)|, and of |Y(t_i) - Y_i|.
    """
    problem = figure_problem(settings, floor=True)
    times = np.linspace(0, problem.maturity, steps + 1)
    boundary = ExponentialShift(settings["damping"])
    try:
        history = solve_on_grid(
            problem, grid, steps, boundary=boundary, stepper=Euler(), keep_times=times[:-1]
        ).history
    except ConvergenceError:
        return np.full(3, np.inf)
    x, means = np.full((1, _PATHS), problem.x0), []
    for snapshot, end in zip(history, times[1:], strict=True):
        t = np.linspace(snapshot.t, end, _TIMES_PER_STEP + 1)
        x = _continued(problem, x[-1], t[1] - t[0], rng)
        y = exact(settings, np.exp(x), t[:, None]).value
        computed = snapshot.y_at(np.clip(x[0], snapshot.x[0], snapshot.x[-1]))
        errors = (y - computed, y - y[0], y[:1] - computed)
        means.append([np.abs(error).max(axis=0).mean() for error in errors])
    return np.max(means, axis=0)


def _continued(problem: BSDE, start: Array, dt: float, rng: np.random.Generator) -> Array:
    """The paths of X across one step, from `start`, with the shape (times, paths)."""
    noise = rng.standard_normal((_TIMES_PER_STEP, _PATHS))
    moves = problem.drift * dt + problem.volatility * np.sqrt(dt) * noise
    return np.cumsum([start, *moves], axis=0)
