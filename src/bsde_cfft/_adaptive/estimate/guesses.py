"""Check each guess of the domain against the solution, and say what a new domain must allow for.

The domain reads the driver and the events with the terminal function in place of Y. A trial on a
wider domain does not show all that this can miss. These are the guesses, and their checks:

    the drift that the solution adds to X       measured on the solution, as a function of x
    the growth of Y in the driver               measured from the values that Y takes
    which functions of Y read t, and when       scanned again on those values
    where events read Y, and its size then      watched in each trial, by `event_watch`

The guesses of the examination, such as where the driver has kinks, only place the nodes. The audit
checks those on the values of Y too.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._checks import Array, finite_or_zero
from ..._numerics.interpolation import LocalPolynomial
from ..._profile import Profile
from ..discretise.audit.event_watch import LARGER
from ..domain import time_scan
from ..domain.extent import find_extent
from ..domain.girsanov import DriftTable, added_drifts, gradient_of
from ..domain.growth import STRONG, bounded_growth
from ..domain.learned import Learned
from ..domain.marginal import marginal
from ..domain.quantiles import MEDIAN
from ..domain.system import gain
from ..examine.facts import Facts
from ..state.equation import Unknowns
from ..state.functions import functions_of_time
from ..state.system import System
from ..trial import Trial

_POINTS = 15  # at each checkpoint, spread as X is
_SLACK = 1.5  # standard deviations, within which the check against a wider domain is enough
# Standard deviations from the path of the median, at which the added drift is tabulated.
_OUTWARD = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 18, 27, 37])
_TRUSTED = np.array([-3, 0, 3])  # scores: the median, and those between which a solution is read
_WIDER = 0.5  # standard deviations that a domain may fall short by, which its margin covers
_BETWEEN = np.arange(4) / 4  # of the way from one checkpoint to the next, where Y is interpolated


class Misjudged(Exception):
    """A guess of the domain was wrong, and the solve must start again with what was `learned`."""

    def __init__(self, learned: Learned, cause: str) -> None:
        self.learned, self.cause = learned, cause


def check_guesses(facts: Facts, known: Learned, trial: Trial) -> None:
    """Raise `Misjudged` unless every guess holds on `trial`, which must be accurate."""
    check_events(facts, known, trial)
    profiles = [read() for read in trial.checkpoints]
    if facts.equation.system or not facts.equation.is_linear:
        _check_drift(facts, known, profiles or [trial.now])
    if facts.equation.is_linear:
        return
    values = _values_taken(facts, profiles, trial.now)
    if facts.equation.system:
        _check_system(facts.equation.system, facts, known, *values)
    elif growth := _unforeseen_growth(facts, *values):
        raise Misjudged(replace(known, growth=growth), "the growth of Y in the driver")
    if not known.values and _has_unforeseen_pulse(facts, *values):
        raise Misjudged(replace(known, values=values), "the use of t")


def check_events(facts: Facts, known: Learned, trial: Trial) -> None:
    """The part of `check_guesses` for which a rough trial will do."""
    if not trial.after:
        return
    learned = replace(known, after={**known.after, **trial.after})
    if _needs_another_domain(facts, learned, _WIDER):
        raise Misjudged(learned, "what the events read")


def _values_taken(facts: Facts, profiles: list[Profile], now: Profile) -> tuple[Array, Unknowns]:
    """Points where X is likely to be, with Y and Z there at times from maturity back to 0."""
    equation, domain = facts.equation, facts.domain
    x = [
        domain.scattered(t, _POINTS, 2.0) for t in (equation.maturity, *(p.t for p in profiles), 0)
    ]
    profiles = [*profiles, now]
    y = [
        equation.stepped.finite_terminal(x[0]),
        *(p.y_at(each) for p, each in zip(profiles, x[1:], strict=True)),
    ]
    z = [p.z_at(each) for p, each in zip(profiles, x[1:], strict=True)]

    def in_time(rows: list[Array]) -> Array:
        parts = [a + part * (b - a) for a, b in pairwise(rows) for part in _BETWEEN]
        return np.concatenate([*parts, rows[-1]], axis=-1)

    gamma = None
    if equation.is_second_order:
        slopes = [p.z_slope(each) for p, each in zip(profiles, x[1:], strict=True)]
        sigma = equation.sample("volatility", 0.0, in_time(x))
        gamma = finite_or_zero(in_time([slopes[0], *slopes]) / sigma)
    return in_time(x), Unknowns(in_time(y), in_time([z[0], *z]), gamma)


def _check_system(system: System, facts: Facts, known: Learned, x: Array, at: Unknowns) -> None:
    some = slice(None, None, 5 * len(_BETWEEN) + 3)
    found = gain(system, facts.timeline.times[::3], x[some], at.y[:, some])
    rates = (found.growth, known.growth), (found.turning, known.turning)
    is_faster = any(rate > max(STRONG, 2 * guess) for rate, guess in rates)
    if is_faster or found.amplification > LARGER * known.amplification:
        larger = {name: max(each, getattr(known, name)) for name, each in found._asdict().items()}
        learned = replace(known, **larger)
        raise Misjudged(learned, "the effect of the components on each other")


def _unforeseen_growth(facts: Facts, x: Array, at: Unknowns) -> float | None:
    some = slice(None, None, len(_BETWEEN) + 3)
    growth = bounded_growth(facts.equation, facts.timeline.times[::3], x[..., some], at.y[some])
    guess = facts.domain.bounded_growth
    return growth if growth > max(STRONG, 2 * guess) else None


def _has_unforeseen_pulse(facts: Facts, x: Array, at: Unknowns) -> bool:
    equation, timeline = facts.equation, facts.timeline
    names = [n for n in equation.functions if n in equation.untrusted and equation.sees_solution(n)]
    if functions_of_time(equation, [n for n in names if n not in timeline.timed], x, at):
        return True
    if not (timed := timeline.timed.intersection(names)):
        return False
    again = time_scan.scan(
        equation, facts.domain, timed, facts.request.strictest, (x, at), timeline.edges
    )
    return bool(np.setdiff1d(again.edges, timeline.edges).size)


def _needs_another_domain(facts: Facts, learned: Learned, slack: float) -> bool:
    old, new = facts.domain, find_extent(facts.equation, facts.request, facts.timeline, learned)
    if new.is_moved_by_events and not old.is_moved_by_events:
        return True
    return new.largest > LARGER * old.largest or any(
        max(a.span[0] - b.span[0], b.span[1] - a.span[1]) > slack * a.deviation
        for a, b in zip(old.axes, new.axes, strict=True)
    )


def _check_drift(facts: Facts, known: Learned, profiles: list[Profile]) -> None:
    equation, guess, unforeseen = facts.equation, facts.domain.added_drift, []
    for i, axis in enumerate(facts.domain.axes):
        table = _drift_table(facts, i, profiles)
        w, scale = axis.lamperti.w(table.x), equation.maturity / axis.length(table.x)
        excess = np.maximum(guess.low[i] - scale * table.low, scale * table.high - guess.high[i])
        if (excess[:, (axis.span[0] <= w) & (w <= axis.span[1])] > _SLACK).any():
            unforeseen.append(table)
    learned = replace(known, drifts=(*known.drifts, *unforeseen))
    if unforeseen and _needs_another_domain(facts, learned, _SLACK):
        raise Misjudged(learned, "the drift that the solution adds to X")


def _drift_table(facts: Facts, index: int, profiles: list[Profile]) -> DriftTable:
    """On the line through the median along that axis. Far out, Y and Z keep their last values."""
    equation, axes, axis = facts.equation, facts.domain.axes, facts.domain.axes[index]
    inner = axis.quantiles[:, [MEDIAN - 1, MEDIAN + 1]]
    path, outward = np.linspace(inner.min(), inner.max(), 9), axis.deviation * _OUTWARD
    line = np.unique(axis.lamperti.x(np.concatenate([path[0] - outward, path, path[-1] + outward])))
    process, rows = marginal(equation, 0), []

    def lengths(x: Array) -> Array:
        pairs = zip(axes, np.atleast_2d(x), strict=True)
        return np.reshape([each.length(row) for each, row in pairs], x.shape)

    for profile in profiles:
        low, middle, high = np.array([a.at(profile.t, _TRUSTED) for a in axes]).T[..., None]
        x = np.where(np.arange(equation.d)[:, None] == index, line, middle)
        x, read = (np.squeeze(each) for each in (x, x.clip(low, high)))
        gradient = gradient_of(profile.y_at, read, lengths(read)) * lengths(read) / lengths(x)
        gamma = None
        if equation.is_second_order and isinstance(profile.y_at, LocalPolynomial):
            gamma = profile.y_at(read, 2) * (lengths(read) / lengths(x)) ** 2
        drifts = added_drifts(equation, process, profile.t, x, profile.y_at(read), gradient, gamma)
        rows.append([drifts[:, index].min(axis=0), drifts[:, index].max(axis=0)])
    return DriftTable(index, np.array([p.t for p in profiles]), line, *np.swapaxes(rows, 0, 1))
