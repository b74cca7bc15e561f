"""Check each guess of the domain against the solution, and say what a new domain must allow for.

The domain reads the driver and the events with the terminal function in place of Y. A trial on a
wider domain does not show all that this can miss. These are the guesses, and their checks:

    the drift that the solution adds to X       measured on the solution, as a function of t and x
    the growth of Y in the driver               measured from the values that Y takes
    which functions of Y read t, and when       scanned again on those values
    where events read Y, and its size then      watched in each trial, by `event_watch`

The guesses of the examination, such as where the driver has kinks, only place the nodes. The audit
checks those on the values of Y too.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..._checks import Array, finite_or_zero
from ..._functions import COEFFICIENTS
from ..._numerics.interpolation import LocalPolynomial
from ..._profile import Profile
from ..discretise.audit.event_watch import LARGER
from ..domain import time_scan
from ..domain.extent import find_extent
from ..domain.girsanov import added_drifts, gradient_of
from ..domain.growth import STRONG, bounded_growth
from ..domain.learned import Learned
from ..domain.marginal import marginal
from ..domain.system import gain
from ..examine.facts import Facts
from ..state.equation import Unknowns
from ..state.functions import functions_of_time
from ..state.system import System
from ..trial import Trial

_POINTS = 15  # at each checkpoint, spread as X is
_SLACK = 1.5  # standard deviations, within which the check against a wider domain is enough
# The added drift is compared with its guess at so many points, and in at most so many panels of
# time. More find a narrower or a briefer one, and slow every nonlinear solve.
_THROUGHOUT, _PANELS = 64, 24
_TRUSTED = np.array([-3, 3])  # the scores between which a solution is read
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
    damped = np.log(facts.domain.size / facts.domain.negligible)
    found = gain(system, facts.timeline.times[::3], x[some], at.y[:, some], damped)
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
    """Following X under the added drift is slow, so it is first compared with the guess."""
    equation, domain, guess = facts.equation, facts.domain, facts.domain.added_drift
    drifts, times = partial(_added_drifts, facts, profiles), [each.t for each in profiles]
    if facts.timeline.changes(*COEFFICIENTS, "driver"):
        times += facts.timeline.times + facts.timeline.middles(_PANELS)
    x = domain.throughout(_THROUGHOUT)
    scale = equation.maturity / _lengths(facts, x).reshape(equation.d, -1)
    found = np.array([drifts(t, x) for t in times]) * scale
    if np.maximum(guess.low[:, None] - found, found - guess.high[:, None]).max() > _SLACK:
        learned = replace(known, drifts=(*known.drifts, drifts))
        if _needs_another_domain(facts, learned, _SLACK):
            raise Misjudged(learned, "the drift that the solution adds to X")


def _added_drifts(facts: Facts, profiles: list[Profile], t: float, x: Array) -> Array:
    """On the profile that is nearest in time. Far out, Y and Z keep their last values."""
    equation, profile = facts.equation, min(profiles, key=lambda each: abs(each.t - t))
    low, high = np.array([axis.at(profile.t, _TRUSTED) for axis in facts.domain.axes]).T[..., None]
    read = x.clip(low, high).reshape(x.shape)
    lengths = _lengths(facts, read)
    ratio, gamma = lengths / _lengths(facts, x), None
    gradient = gradient_of(profile.y_at, read, lengths) * ratio
    if equation.is_second_order and isinstance(profile.y_at, LocalPolynomial):
        gamma = profile.y_at(read, 2) * ratio**2
    return added_drifts(equation, marginal(equation, 0), t, x, profile.y_at(read), gradient, gamma)


def _lengths(facts: Facts, x: Array) -> Array:
    """A standard deviation along each axis at the points `x`, in their shape."""
    pairs = zip(facts.domain.axes, np.atleast_2d(x), strict=True)
    return np.reshape([axis.length(row) for axis, row in pairs], x.shape)
