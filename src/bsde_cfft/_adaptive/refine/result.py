"""Turn the best trial of a search into the `Solution` that the user gets, or into a refusal."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import Array, ConvergenceError
from ..._profile import Profile
from ..._simulation.forward import Dynamics
from ..._solution import Snapshot, Solution, listed
from ..discretise.dates import warn_of_omissions
from ..discretise.march import State
from ..discretise.method import Method
from ..examine.facts import Facts
from ..state.equation import Equation
from ..state.rebate import only_rebate, with_rebate
from ..state.request import Request
from ..trial import Trial
from .search import Search

_ROOM = 3  # on the error reached, in the tolerance advised, which also changes the grids tried
_DIFFERENCED = 1e-9  # of a typical Z: its error on a date, where it is a difference quotient
_THINNED = 0.1  # of the error of a snapshot: what storing fewer values in its tails may add
_BESIDE = 1e-4 * np.array([-2, -1, 1, 2])  # standard deviations from x0, where a jump of Z shows


def solution_of(search: Search[State]) -> Solution:
    assert search.best is not None
    method, (trial, estimate, _) = search.method, search.best
    equation, request = method.equation.stepped, method.facts.request
    warn_of_omissions(trial.omissions, request.tolerance)
    window, tolerance, later = method.window, request.tolerance, []
    known = *window.trusted(trial.now, estimate.y, tolerance), estimate.z
    now = first = _snapshot(method, trial, trial.now, *known)
    if request.along_paths:  # the law of X at t = 0 is all at x0
        first = replace(now, error=estimate.y.item(window.centre))
    while trial.kept:  # each state is let go as its snapshot is made
        whole, i = trial.kept.pop()(), len(trial.kept)
        if request.along_paths:
            known = window.within_reach(whole), estimate.mean_y.item(i), estimate.mean_z.item(i)
        else:
            known = *window.trusted(whole, estimate.kept_y[i], tolerance), estimate.kept_z.item(i)
        later.append(_snapshot(method, trial, whole, *known))
    history = request.history([first, *reversed(later)]) if len(later) == len(request.later) else ()
    counts = trial.steps, trial.cells, int(search.budget.spent)
    return Solution(
        now._profile,
        now.error,
        equation.problem,
        *_at_start(equation, now._profile),
        history,
        *counts,
        None,
        now.z_error,
        method.domain.dynamics if history else None,
    )


def _snapshot(
    method: Method[State],
    trial: Trial,
    whole: Profile,
    profile: Profile,
    error: float,
    z_error: float,
) -> Snapshot:
    """From a `whole` profile of `trial`, the part that is reported, and that part's errors."""
    equation, request, z_error = method.equation, method.facts.request, float(z_error)
    is_along_paths = request.along_paths and profile.t > 0
    if not (is_along_paths and request.z_tolerance):  # or else `Method.with_z` has done it
        profile = method.with_final_z(profile, trial)
    if not profile.t and (equation.has_obstacle or profile.has_event or method.facts.varying):
        z_error += _doubt_of_z(method.facts, profile, trial.z0)
    if profile.t in equation.dates and profile.t:
        z_error += _DIFFERENCED * float(np.quantile(np.abs(profile.z), 0.75))
    profile = replace(profile, z_error=z_error, contact=method.contact(whole, trial))
    if profile.t and not is_along_paths:  # only `simulate` reads beyond the nodes
        profile = profile.compact(_THINNED * min(error, request.tolerance), _THINNED * z_error)
    if equation.has("barriers"):
        profile = with_rebate(equation.stepped, profile, request.cover, is_along_paths)
    profile.release()
    return Snapshot(profile, error)


def stopped_solution(equation: Equation, request: Request) -> Solution:
    """For a cover that lies wholly on or past a barrier."""
    now, *later = (only_rebate(equation, t, request.cover) for t in [0.0, *request.asked.tolist()])
    history, dynamics = (
        tuple(Snapshot(each, 0.0) for each in later),
        Dynamics(equation.barriers, None),
    )
    return Solution(
        now, 0.0, equation.problem, *_at_start(equation, now), history, 0, 0, 0, None, 0.0, dynamics
    )


def refusal(request: Request, reason: str, best: Solution | None) -> ConvergenceError:
    """The message offers the best value only if its error is small enough to mean something."""
    asked = f"tolerance={request.tolerance:g}"
    z_failed = (
        best is not None and request.z_tolerance and (best.z_error or 0) > request.z_tolerance
    )
    if best is not None and (late := shortfall(request, best)):
        name, t, error = late
        message = (
            f"{name}={getattr(request, name):g} was not met along paths at t={t!r}: {reason} "
            f"The best has an error of {error:.1e} there{remedy(error, np.inf, reason, name)}"
        )
    elif z_failed and best is not None and (best.error or 0) <= request.tolerance:
        message = (
            f"z_tolerance={request.z_tolerance:g} was not met: {reason} The best z0 has "
            f"z_error={best.z_error:.1e}{remedy(best.z_error or 0, np.inf, reason, 'z_tolerance')}"
        )
    elif best is not None and best.error is not None and is_meaningful(best.error, _typical(best)):
        message = (
            f"{asked} was not met: {reason} The best is y0={listed(best.y0)} with "
            f"error={best.error:.1e}{remedy(best.error, np.abs(best.y0).max(), reason)}"
        )
    else:
        message = f"{asked} was not met: {reason}"
        if "max_work" in reason:
            message += " Raise max_work."
    return ConvergenceError(message, best, _reason=reason)


def shortfall(request: Request, best: Solution) -> tuple[str, float, float] | None:
    """The tolerance that is missed by most, the time and the error, if that time is after 0."""
    misses = [
        (error / limit, name, each.t, error)
        for each in ((best, *best.history) if request.along_paths else ())
        for name, error in (("tolerance", each.error), ("z_tolerance", each.z_error))
        if error and (limit := getattr(request, name)) and error > limit
    ]
    if not misses:
        return None
    _, name, t, error = max(misses)
    return (name, t, error) if t else None


def _typical(solution: Solution) -> Array:
    return np.append(solution.y0, [np.median(np.abs(solution.y))])


def is_meaningful(error: float, values: Array) -> bool:
    return error < float(np.abs(values).max())


def remedy(error: float, size: float, reason: str, name: str = "tolerance") -> str:
    """The end of a refusal, from the error that was reached on a value of that size."""
    remedies = ["raise max_work"] if "max_work" in reason else []
    if 0 < _ROOM * error < max(size, 1.0):
        unit = 10 ** math.floor(math.log10(_ROOM * error))
        remedies.insert(0, f"pass {name}={math.ceil(_ROOM * error / unit) * unit:.0e}")
    return f"; {', or '.join(remedies)}." if remedies else "."


def _at_start(equation: Equation, profile: Profile) -> tuple[Any, Any]:
    """Y and Z at x0, each as a float unless it has entries."""
    y, z = profile.y, profile.z
    if equation.d > 1 or not (is_x0 := profile.x == equation.x0[0]).any():
        y, z, i = profile.y_at(equation.start), profile.z_at(equation.start), 0
    else:
        i = int(is_x0.argmax())
    y0, z0 = (each[:, i].copy() if each.ndim > 1 else each.item(i) for each in (y, z))
    return y0, z0


def _doubt_of_z(facts: Facts, profile: Profile, compared: Array | None) -> float:
    """How far z0 has moved since the trials were `compared`, plus any jump of Z at x0."""
    d, start = facts.equation.d, facts.equation.inner_start.reshape(-1, 1)
    x = np.repeat(start, d * len(_BESIDE) + 1, axis=1)
    for i, axis in enumerate(facts.domain.axes):
        low, high = (end.x for end in axis.lamperti.boundaries)
        beside = start[i] + axis.length(start[i]) * _BESIDE
        if low < beside[0] and beside[-1] < high:
            x[i, i * len(_BESIDE) : (i + 1) * len(_BESIDE)] = beside
    z = profile.z_at(x[0] if d == 1 else x).reshape(-1, x.shape[1])
    # The change across the inner pair, less what the outer pair shows to be a slope.
    jumps = z[:, :-1].reshape(-1, len(_BESIDE)) @ np.array([1, -2, 2, -1])
    return float(np.abs(z[:, -1] - compared).max() + np.abs(jumps).max())
