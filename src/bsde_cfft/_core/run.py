"""One run of a stepper from maturity to t = 0, on a grid and with steps that the user sets."""

import math
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import ConvergenceError, sum_of_squares
from .._display.progress import StepLog
from .._functions import terminal_at
from .._numerics.interpolation import LocalPolynomial
from .._numerics.memory import retain_heap
from .._problem import BSDE, Grid
from .._profile import Profile, exact_profile
from .._solution import Snapshot, Solution
from .equation import GridEquation, State
from .schemes import BoundaryScheme, Stepper
from .watch import WILD, Watch

_MAX_GROWTH = 1e20  # of the norm of Y, past which it has blown up


class Outcome(NamedTuple):
    solution: Solution
    watch: Watch
    is_wild: bool  # whether Y is somewhere far larger than in g and around x0


class Run(NamedTuple):
    problem: BSDE
    grid: Grid
    steps: int
    boundary: BoundaryScheme
    stepper: Stepper

    def solve(self, keep: Collection[float] = ()) -> Outcome:
        """Step back, and keep Y and Z at the times `keep`. Only a blow-up is reported."""
        problem, grid, steps, maturity = self.problem, self.grid, self.steps, self.problem.maturity
        basis = self.boundary._bind_to(problem, grid)
        equation = GridEquation(problem, basis.x)
        retain_heap(basis.iv.nbytes)
        progress, profiles = StepLog(maturity), []
        with np.errstate(all="ignore"):  # non-finite values are reported as errors instead
            g = equation.terminal(basis.x)
            limit = _MAX_GROWTH**2 * max(1.0, sum_of_squares(g))
            watch = Watch(g)
            watch.record(g)
            if maturity in keep:
                terminal = partial(terminal_at, problem)
                profiles.append(exact_profile(problem, maturity, terminal, equation.x))
            times = (maturity * (i / steps) for i in reversed(range(steps)))
            states = self.stepper._march(equation, basis, times, maturity / steps)
            for step, state in enumerate(states, start=1):
                if not sum_of_squares(state.y) <= limit:
                    raise ConvergenceError(
                        f"The solution blew up at step {step} (t={state.t:.6g})."
                    )
                if state.t == 0 or state.t in keep:
                    profiles.append(_profile(equation, state))
                watch.record(state.y)
                progress.report(state.t)

        history = tuple(Snapshot(each, None) for each in reversed(profiles) if each.t in keep)
        now, size = profiles[-1], grid.intervals
        sigma = float(np.abs(equation.coefficients(0.0)[1]).min())
        stability = size * sigma / (grid.length * math.sqrt(2 * steps / maturity))
        y0, z0 = float(now.y[size // 2]), float(now.z[size // 2])
        solution = Solution(now, None, problem, y0, z0, history, steps, size, None, stability)
        usual = max(np.abs(g).max(), watch.size)
        return Outcome(solution, watch, bool(np.abs(now.y).max() > WILD * usual))


def _profile(equation: GridEquation, state: State) -> Profile:
    x, z = equation.x, equation.coefficients(state.t)[1] * state.slope
    # Z has a kink where Y meets an obstacle, and a high degree would overshoot there.
    in_y, in_z = (9, 9) if equation.problem.obstacle is None else (3, 1)
    y_at, z_at = LocalPolynomial(x, state.y, in_y), LocalPolynomial(x, z, in_z)
    return Profile(state.t, x, state.y, z, y_at, z_at, (x[0], x[-1]))
