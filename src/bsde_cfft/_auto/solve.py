"""The entry point: check the arguments, plan, and search."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import instance, number, numbers
from .._problem import BSDE
from .._solution import Solution, kept_times
from .plan import Plan
from .search import Search

MAX_WORK = 5e8


def solve(
    problem: BSDE,
    tolerance: float = 1e-6,
    *,
    cover: ArrayLike = (),
    keep_times: ArrayLike = (),
    max_work: float = MAX_WORK,
) -> Solution:
    """Solve `problem` to within `tolerance`, choosing the domain, the grid and the steps.

    Parameters
    ----------
    problem : BSDE
    tolerance : float
        Absolute, on ``y0``. The arrays returned span the nodes around x0 that meet it too.
    cover : array_like
        Points x, such as ``(low, high)``, between which the tolerance must also hold at t = 0.
    keep_times : array_like
        Times to keep in `Solution.history`. The tolerance does not bind them: each snapshot
        has its own ``error``.
    max_work : float
        Limit on the sum, over all attempts, of steps x stages x (nodes + 1000). The default is
        some tens of seconds.

    Raises
    ------
    ConvergenceError
        If the tolerance is not met. It names the cause and carries the best solution.
    """
    instance("problem", problem, BSDE, "a BSDE")
    tolerance = number("tolerance", tolerance, positive=True)
    max_work = number("max_work", max_work, positive=True)
    points = [problem.x0, *numbers("cover", cover).ravel().tolist()]
    keep = kept_times(keep_times, problem.maturity)
    with np.errstate(all="ignore"):  # non-finite values are reported as errors instead
        plan = Plan(problem, tolerance, np.array([min(points), max(points)]), keep)
        return Search(plan, tolerance, max_work).finish()
