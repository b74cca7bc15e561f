"""Why a run on a fixed grid went wrong, found by running it again with one thing changed.

A remedy is named only after it has worked. A run that shows no sign of trouble is not repeated.
"""

import numpy as np

from .._checks import ConvergenceError, NotFiniteError
from .._scalars import MAX_STEPS
from .run import Outcome, Run
from .schemes import BalancedShift, BoundaryScheme, Euler, MirroredEnds
from .watch import NOTICEABLE

_DOUBLINGS = 8  # of the steps, in search of a number that works
_AFFORDABLE = 2**25  # steps times nodes, past which that search ends after two doublings
# A stable run's distance from the run with four times its steps, over that of the run with twice
# its steps, is 2^p + 1 for the order p. These bounds allow the orders 1/4 to p + 2.
_LEAST_RATIO, _SPARE_ORDERS = 2.0, 2


def explain_blow_up(run: Run) -> str | None:
    """The cause and a remedy, if another boundary scheme or more steps avoid the blow-up."""
    if (other := _tame_boundary(run, must_be_stable=True)) is not None:
        return (
            f"The cause is the way that boundary={run.boundary} continues Y past the ends of the "
            f"grid; pass boundary={_name(other[0])}, with which it does not."
        )
    if (steps := _Refinement(run).stable_steps()) is not None:
        return f"Take more steps: steps={steps} is stable."
    return None


def find_instability(run: Run, outcome: Outcome) -> str | None:
    """A warning, if errors from the ends or an instability of the steps have reached x0."""
    y0 = outcome.solution.y0
    if outcome.is_wild and (other := _tame_boundary(run)) is not None:
        boundary, tame = other
        if not _agree(outcome, tame):
            return (
                f"y0={y0:.6g} is not to be trusted. Under boundary={run.boundary} Y grew to "
                f"{np.abs(outcome.solution.y).max():.1e} on this grid, and that has reached x0; "
                f"pass boundary={_name(boundary)}, which gives {tame.solution.y0:.6g}."
            )
    # With no driver and a constant drift and volatility, each step is exact.
    parts = (run.problem.driver, run.problem.drift, run.problem.volatility)
    if not any(map(callable, parts)) or not outcome.watch.is_suspect():
        return None
    refinement = _Refinement(run, outcome)
    if refinement.converges(run.steps):
        return None
    steps = refinement.stable_steps()
    if steps is None or (stable := refinement.at(steps)) is None:
        remedy = "more steps did not help, so call solve()"
    elif _agree(outcome, stable):
        return None
    else:
        remedy = f"take more steps, such as steps={steps}, which gives {stable.solution.y0:.6g}"
    return (
        f"y0={y0:.6g} is not to be trusted. With steps={run.steps} the run is unstable at x0, "
        f"for each step is too long for the driver or the drift; {remedy}."
    )


class _Refinement:
    """The same run with other numbers of steps, each made once."""

    def __init__(self, run: Run, outcome: Outcome | None = None) -> None:
        self.run, self.known = run, {run.steps: outcome}

    def at(self, steps: int) -> Outcome | None:
        if steps not in self.known:
            self.known[steps] = _attempt(self.run._replace(steps=steps))
        return self.known[steps]

    def converges(self, steps: int) -> bool:
        """Whether runs with 1, 2 and 4 times `steps` agree around x0, or show the order."""
        if (coarse := self.at(steps)) is None or (middle := self.at(2 * steps)) is None:
            return False
        if _agree(coarse, middle):
            return True
        if (fine := self.at(4 * steps)) is None:
            return False
        far, near = _distance(coarse, fine), _distance(middle, fine)
        order = 1 if isinstance(self.run.stepper, Euler) else 4
        is_regular = _LEAST_RATIO * near < far < (2 ** (order + _SPARE_ORDERS) + 1) * near
        return is_regular and far < fine.watch.size

    def stable_steps(self) -> int | None:
        """The first doubling of the steps that shows no sign of an instability, or converges."""
        for doublings in range(1, _DOUBLINGS + 1):
            steps = self.run.steps * 2**doublings
            if steps > MAX_STEPS or doublings > 2 and steps * self.run.grid.intervals > _AFFORDABLE:
                break
            outcome = self.at(steps)
            if outcome is not None and (not outcome.watch.is_suspect() or self.converges(steps)):
                return steps
        return None


def _tame_boundary(run: Run, must_be_stable: bool = False) -> tuple[BoundaryScheme, Outcome] | None:
    """Another boundary scheme under which Y stays of a sensible size, and what it gives."""
    for boundary in (BalancedShift(), MirroredEnds()):
        outcome = None if boundary == run.boundary else _attempt(run._replace(boundary=boundary))
        if outcome is None or outcome.is_wild:
            continue
        if not (must_be_stable and outcome.watch.is_unstable()):
            return boundary, outcome
    return None


def _attempt(run: Run) -> Outcome | None:
    try:
        return run.solve()
    except (ConvergenceError, NotFiniteError):
        return None


def _distance(one: Outcome, other: Outcome) -> float:
    return np.abs(one.watch.latest - other.watch.latest).max()


def _agree(outcome: Outcome, better: Outcome) -> bool:
    return _distance(outcome, better) <= NOTICEABLE * better.watch.size


def _name(boundary: BoundaryScheme) -> str:
    return f"{type(boundary).__name__}()"
