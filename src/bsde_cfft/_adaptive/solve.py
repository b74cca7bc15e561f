"""The entry point, which takes a problem through the stages.

    state -> domain -> examine -> discretise -> estimate -> refine

There are two methods, spectral and finite differences. Each accepts a problem only if it accounts
for every term of the equation. They are tried in turn, and a problem is refused only if both fail.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import instance
from .._display.progress import StatusLine, log
from .._functions import NoZError
from .._problem import BSDE
from .._solution import Solution
from .._system.problem import VectorBSDE
from .discretise.differences.method import declined, differences
from .discretise.method import Method
from .discretise.spectral.method import spectral, suits_differences_better
from .domain.find import find_domain, first_guess
from .estimate.guesses import Misjudged, check_events, check_guesses
from .examine.facts import Facts, examine
from .refine.result import refusal, shortfall, solution_of, stopped_solution
from .refine.search import Search
from .state.equation import Equation
from .state.rebate import is_stopped_at_once
from .state.request import Request, checked_request
from .state.system import Summary, System
from .trial import GiveUp, Trial, TrialError, no_z
from .work import MAX_WORK, Budget, OutOfWork

# Each gives a method that is set up for a problem, or None to decline it.
METHODS: dict[str, Callable[[Facts], Method[Any] | None]] = {
    "spectral": spectral,
    "differences": differences,
}
# By dimension: the work that a method may need before the next gets a turn. More wastes more time
# on a poor choice, and less interrupts a good one.
_FIRST_ALLOWANCE = {1: 3e7, 2: 6e7, 3: 2e8}
_DOMAINS = 4  # how many are tried, if the solution shows each to have been too small


def solve(
    problem: BSDE,
    tolerance: float = 1e-6,
    *,
    z_tolerance: float | None = None,
    cover: ArrayLike = (),
    keep_times: ArrayLike = (),
    max_work: float = MAX_WORK,
    progress: bool | None = None,
    along_paths: bool = False,
) -> Solution:
    """Solve `problem` to within `tolerance`, choosing the domain, the grid and the steps.

    Parameters
    ----------
    problem : BSDE, FBSDE, SecondOrderBSDE or VectorBSDE
    tolerance : float
        The largest absolute error in ``y0``, or in each entry of it. The arrays that are returned
        span the nodes around x0 that meet it too.
    z_tolerance : float, optional
        The same for each entry of ``z0``. Without it, ``z_error`` is estimated but not controlled.
    cover : array_like
        Points x, such as ``(low, high)``, between which the tolerance must also hold at t = 0.
        In d dimensions it has shape (d, points): a row ``(low, high)`` for each coordinate.
    keep_times : array_like
        Times to keep in `Solution.history`. Each snapshot has its own ``error``, which the
        tolerance binds only `along_paths`. On the date of an event, Y just before it is kept.
    max_work : float
        A limit on the work of all attempts together. One pass over N nodes costs N + 1000. The
        default takes some tens of seconds.
    progress : bool, optional
        Whether a solve that lasts over two seconds shows a line of progress on stderr. By default
        it does so in a terminal or a notebook.
    along_paths : bool
        Whether the tolerances also bind the root-mean-square errors at each kept time, over the
        law of X from x0. The snapshots can then be read wherever a path goes.

    Raises
    ------
    ConvergenceError
        If a tolerance is not met. It names the cause and carries the best solution.
    """
    instance("problem", problem, BSDE, "a BSDE")
    equation = equation_of(problem)
    request = checked_request(equation, tolerance, z_tolerance, cover, keep_times, along_paths)
    with StatusLine(progress) as status:
        solution = solve_request(equation, request, Budget(max_work, status))
    assert solution is not None  # which only a choice of methods can give
    return solution


def solve_with(method: str, problem: BSDE, tolerance: float) -> Solution | None:
    """For tests and benchmarks: solve by one of `METHODS` alone. None if that one declines."""
    equation, budget = equation_of(problem), Budget(MAX_WORK, StatusLine(False))
    return solve_request(equation, checked_request(equation, tolerance), budget, [method])


def equation_of(problem: BSDE) -> Equation:
    with np.errstate(all="ignore"):
        is_system = isinstance(problem, VectorBSDE)
        equation = Summary(System(problem)) if is_system else Equation(problem)
        equation.step_off_a_pole()
    return equation


def solve_request(
    equation: Equation, request: Request, budget: Budget, names: Sequence[str] = ()
) -> Solution | None:
    with np.errstate(all="ignore"):  # values that are not finite are reported as errors instead
        if is_stopped_at_once(equation, request.cover):
            return stopped_solution(equation.stepped, request)
        learned, cause = first_guess(equation), ""
        for _ in range(_DOMAINS):
            try:
                facts = examine(equation, request, find_domain(equation, request, learned))
                on_first = partial(check_events, facts, learned)
                if (search := _search(facts, names or _order(facts), budget, on_first)) is None:
                    if names:
                        return None
                    raise declined(equation)
                assert search.best is not None
                check_guesses(facts, learned, search.best.trial)
                return _checked(request, solution_of(search))
            except Misjudged as found:
                learned, cause = found.learned, found.cause
                log.info("starting again, for the domain misjudged %s", cause)
            except NoZError as error:
                raise refusal(request, no_z(error).verdict, None) from None
    raise refusal(request, f"{cause} grows with the domain; shorten the maturity.", None)


def _order(facts: Facts) -> list[str]:
    """A guess at which method is quicker, which can cost only time."""
    return ["differences", "spectral"] if suits_differences_better(facts) else list(METHODS)


def _search(
    facts: Facts, names: Sequence[str], budget: Budget, on_first: Callable[[Trial], None]
) -> Search[Any] | None:
    """Give each method a turn. Then let those that looked too slow go on, the quickest first."""
    paused: list[Search[Any]] = []
    stopped: dict[Search[Any], str] = {}

    def succeeds(search: Search[Any], allowance: float) -> bool:
        try:
            if search.run(allowance):
                return True
            paused.append(search)
        except GiveUp as reason:
            stopped[search] = str(reason)
        return False

    allowance = _FIRST_ALLOWANCE[facts.equation.d]
    for name in names:
        # One first trial is enough, and that of the method which suits less may be unstable.
        method, watch = METHODS[name](facts), None if any(s.best for s in paused) else on_first
        if method and succeeds(search := Search(method, budget, watch), allowance):
            return search
    for search in sorted(paused, key=Search.forecast):
        if succeeds(search, math.inf):
            return search
    if not stopped:
        return None
    # If neither has a result, the differences know better why: more can go wrong in a transform.
    best = min(stopped, key=lambda each: (each.least_error(), each.method.name != "differences"))
    if not best.best:
        raise refusal(facts.request, stopped[best], None)
    with suppress(TrialError, OutOfWork):  # the search may have left no work for the kept times
        best.add_history(Budget(budget.limit, budget.status))
    raise refusal(facts.request, stopped[best], solution_of(best))


def _checked(request: Request, solution: Solution) -> Solution:
    if shortfall(request, solution):
        raise refusal(
            request, "round-off in the slope of Y on a date limits the accuracy.", solution
        )
    if request.z_tolerance and (solution.z_error or 0.0) > request.z_tolerance:
        raise refusal(request, "Z jumps at x0, so it has no value there; move x0.", solution)
    return solution
