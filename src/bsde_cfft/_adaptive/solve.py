"""The entry point: check the arguments, survey the problem, and race the regimes that suit it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ConvergenceError, instance, number, numbers
from .._functions import NoZError
from .._problem import BSDE, SAME_TIME, dimension
from .._profile import Profile
from .._solution import Snapshot, Solution, check_history_size, kept_times
from .box.regime import BoxRegime, ExponentialRegime
from .box.survey import survey_box
from .findings import no_z
from .plan.mesh import dated_events
from .regimes.choose import choose
from .search import Budget, GiveUp, Search
from .stopped import between_barriers, only_rebate, with_rebate
from .survey.examine import survey
from .survey.record import Request

MAX_WORK = 5e8
_HEAD_START = 2e7  # work that a regime may look set to need before the next is tried beside it
_ROOM = 3  # on the error reached, in the tolerance advised, which also changes the grids tried
_FEWEST_POINTS = 256  # that a kept time stores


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
    problem : BSDE or FBSDE
    tolerance : float
        Absolute, on ``y0``. The arrays returned span the nodes around x0 that meet it too.
    cover : array_like
        Points x, such as ``(low, high)``, between which the tolerance must also hold at t = 0.
        In d dimensions it has shape (d, points): a row ``(low, high)`` for each coordinate.
    keep_times : array_like
        Times to keep in `Solution.history`. The tolerance does not bind them: each snapshot
        has its own ``error``. On the date of an event, Y just before it is kept.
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
    budget = Budget(number("max_work", max_work, positive=True))
    request = Request(problem, tolerance, _extremes(problem, cover), _keep(problem, keep_times))
    with np.errstate(all="ignore"):  # non-finite values are reported as errors instead
        if problem.barriers and (now := only_rebate(problem, 0.0, request.cover)):
            later = (only_rebate(problem, t, request.cover) for t in request.keep.tolist())
            history = tuple(Snapshot(each, 0.0) for each in later if each)
            return Solution(now, 0.0, problem, *_at_start(problem, now), history, 0, 0, 0, None)
        try:
            return _race(request, budget)
        except NoZError as error:
            raise _refusal(request, no_z(error).verdict, None) from None


def _extremes(problem: BSDE, cover: ArrayLike) -> Array:
    points, d = numbers("cover", cover), dimension(problem)
    if d == 1:
        return np.array([points.min(initial=problem.x0), points.max(initial=problem.x0)])
    if points.size and points.shape[:1] != (d,):
        raise ValueError(
            f"cover has shape {points.shape}; pass shape ({d}, points), such as a row (low, high) "
            "for each coordinate."
        )
    points = np.column_stack([problem.x0, points.reshape(d, -1)])
    return np.column_stack([points.min(axis=1), points.max(axis=1)])


def _keep(problem: BSDE, keep_times: ArrayLike) -> Array:
    keep = kept_times(keep_times, problem.maturity)
    check_history_size(len(keep), _FEWEST_POINTS)
    if keep.size and problem.events:  # a time that is a date but for rounding is that date
        for date in dated_events(problem):
            keep[np.abs(keep - date) <= SAME_TIME * problem.maturity] = date
        return np.unique(keep)
    return keep


def _race(request: Request, budget: Budget) -> Solution:
    """Always advance the search that looks set to finish with the least work."""
    found, waiting = _survey(request)
    running: dict[Search, float] = {}  # with the handicap of each
    stopped: dict[Search, str] = {}
    while running or waiting:
        outlook = {s: handicap + s.work + s.outlook for s, handicap in running.items()}
        handicap = _HEAD_START * (len(running) + len(stopped))
        if waiting and min(outlook.values(), default=math.inf) > handicap:
            running[Search(waiting.pop(0)(found), request.tolerance, budget)] = handicap
            continue
        search = min(outlook, key=outlook.__getitem__)
        try:
            if search.advance():
                return _solution(request, search)
        except GiveUp as reason:
            stopped[search] = str(reason)
            del running[search]
    best = min(stopped, key=lambda s: s.worst(s.best.estimate) if s.best else math.inf)
    raise _refusal(request, stopped[best], _solution(request, best) if best.best else None)


def _survey(request: Request) -> tuple[Any, list[Any]]:
    """What was found, and the regimes that suit it."""
    problem = request.problem
    if dimension(problem) > 1:
        box = survey_box(request)
        return box, [ExponentialRegime if ExponentialRegime.suits(box) else BoxRegime]
    if problem.barriers:
        room = between_barriers(problem)
        inside = replace(problem, x0=float(np.clip(problem.x0, *room)))
        request = replace(request, problem=inside, cover=np.clip(request.cover, *room))
    found = survey(request)
    return found, choose(found)


def _solution(request: Request, search: Search) -> Solution:
    assert search.best is not None
    problem, regime, (trial, estimate, _) = request.problem, search.regime, search.best
    snapshots = []
    for whole, row in zip(trial.profiles, estimate, strict=True):
        profile, error = regime.window.trusted(whole, row, request.tolerance)
        profile = regime.finished(profile, trial)
        if problem.barriers:
            profile = with_rebate(problem, profile, request.cover)
        snapshots.append(Snapshot(profile, error))
    now, (y0, z0) = snapshots[0], _at_start(problem, snapshots[0]._profile)
    history = tuple(snapshots[0 if request.keep[:1].tolist() == [0] else 1 :])
    work = search.budget.spent
    return Solution(
        now._profile, now.error, problem, y0, z0, history, trial.steps, trial.cells, work, None
    )


def _at_start(problem: BSDE, profile: Profile) -> tuple[float, Any]:
    if dimension(problem) > 1:
        x0 = np.array(problem.x0)[:, None]
        return float(profile.y_at(x0)[0]), profile.z_at(x0)[:, 0]
    i = int(np.abs(profile.x - problem.x0).argmin())
    if profile.x[i] == problem.x0:
        return float(profile.y[i]), float(profile.z[i])
    x0 = np.array([problem.x0])
    return float(profile.y_at(x0)[0]), float(profile.z_at(x0)[0])


def _refusal(request: Request, reason: str, best: Solution | None) -> ConvergenceError:
    message = f"tolerance={request.tolerance:g} was not met: {reason}"
    if best is not None and best.error is not None:
        message += f" The best is y0={best.y0:.12g} with error={best.error:.1e}"
        message += remedy(best.error, abs(best.y0), reason)
    return ConvergenceError(message, best, _reason=reason)


def remedy(error: float, size: float, reason: str) -> str:
    """The end of a refusal, from the error that was reached on a value of that size."""
    remedies = ["raise max_work"] * ("max_work" in reason)
    if 0 < _ROOM * error < max(size, 1.0):
        unit = 10 ** math.floor(math.log10(_ROOM * error))
        remedies.insert(0, f"pass tolerance={math.ceil(_ROOM * error / unit) * unit:.0e}")
    return "; " * bool(remedies) + ", or ".join(remedies) + "."
