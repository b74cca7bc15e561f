"""What the events do to the domain: where they read Y, what they pay, and how they amplify errors.

An event is a black box. It is run with a guess for `after`, and the points that it asks `after` for
are recorded. The guess is the terminal function, unless a solution has shown that to mislead.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._checks import Array, Function
from ..._problem import Event
from ..state.equation import Equation
from .lamperti import Lamperti
from .quantiles import MEDIAN, SCORES, Quantiles

MAX_AMPLIFICATION = 1e8  # an event that turns on the sign of `after` has no finite one
_NUDGE = 1e-3  # of the size of Y: larger hides a threshold, and smaller magnifies it
_ENDLESS = 16.0  # how far from x0 a read at infinity is taken: the log of zero, to 1e-7

Afters = Mapping[float, Function]  # Y just after some dates, as an earlier solution had it


@dataclass(frozen=True)
class Reading:
    values: Array  # of the event, at each point
    reads: list[Array]  # the flat arrays of other points at which it read `after`


def run(equation: Equation, date: float, event: Event, x: Array, guess: Function) -> Reading:
    """Run `event`, with `guess` for `after`."""
    reads = []

    def after(points: Array) -> Array:
        if points is not x and points.size:
            endless = equation.start + _ENDLESS * np.sign(points)
            reads.append(np.where(np.isinf(points), endless, points))
        return guess(points)

    return Reading(equation.sample_event(date, event, x, after), reads)


def amplification(
    equation: Equation,
    date: float,
    event: Event,
    x: Array,
    guess: Function,
    values: Array,
    probability: Array,
) -> float:
    """By how much the event multiplies an error in `after`, where X is likely to be."""
    nudge = _NUDGE * (abs(float(values[probability.argmax()])) or 1.0)
    change = np.abs(run(equation, date, event, x, lambda x: guess(x) + nudge).values - values)
    is_visible = np.abs(values) < nudge / _NUDGE**3  # and not lost in the rounding of the values
    found = np.fmax.reduce((change * probability)[is_visible], initial=0) / nudge
    return min(max(float(found), 1.0), MAX_AMPLIFICATION)


def moved_by_events(equation: Equation, date: float, x: Array, after: Afters) -> Array:
    """Where paths in d dimensions go on from, or `x` itself if no event reads elsewhere.

    An event that reads several points may choose among them, so each is given a share of the paths.
    """
    for event in reversed(equation.dates.get(date, ())):
        reads = run(equation, date, event, x, after.get(date, equation.finite_terminal)).reads
        choices, paths = [], np.arange(x.shape[1])
        for points in reads:
            each = max(points.shape[1] // len(paths), 1)
            choices.append(points[:, (paths * each + paths // 2 % each) % points.shape[1]])
        if any(not np.array_equal(choice, x) for choice in choices):
            choices += [x] * _reads_in_place(equation, date, event, x)
            chosen = np.choose(paths % min(len(choices), 32), choices[:32])
            x = np.where(np.isfinite(chosen), chosen, x)
    return x


def _reads_in_place(equation: Equation, date: float, event: Event, x: Array) -> bool:
    seen = []

    def after(points: Array) -> Array:
        seen.append(points is x)
        return np.ones(points.shape[1])

    equation.sample_event(date, event, x, after)
    return any(seen)


def displacement(
    equation: Equation, lamperti: Lamperti, found: Quantiles, after: Afters
) -> Array | None:
    """How far out the events carry each quantile of a process in one dimension, all told.

    None if no event reads `after` away from x.
    """
    total, is_moved = np.zeros(len(SCORES)), False
    for date, event in (equation.problem.events or {}).items():
        row = min(int(found.times.searchsorted(date)), len(found.times) - 1)
        now = lamperti.clip(found.w[row] + total)
        x = lamperti.x(now)
        reads = run(equation, date, event, x, after.get(date, equation.finite_terminal)).reads
        is_moved |= bool(reads)
        for sign, extreme in ((-1, np.fmin), (1, np.fmax)) if reads else ():
            furthest = _furthest(extreme, x, reads)
            side = slice(MEDIAN + sign, None, sign)
            afresh = (sign * found.w[:, side]).max(axis=0)
            afresh = np.maximum(afresh, found.deviation * SCORES[MEDIAN + 1 :])
            total[side] += sign * _carried(sign * now[side], sign * lamperti.w(furthest), afresh)
    return total if is_moved else None


def _furthest(extreme: np.ufunc, x: Array, reads: list[Array]) -> Array:
    """The extreme of what is read for each point. A read of another shape counts for all."""
    for points in reads:
        x = extreme(x, points if points.shape == x.shape else extreme.reduce(points))
    return x


def _carried(now: Array, reads: Array, afresh: Array) -> Array:
    """How far outward one event moves the quantiles `now` of one side, listed from the median out.

    The event takes X from each quantile to its entry of `reads`, which holds both sides. A quantile
    must allow for X coming from any quantile inside it. X then either keeps its move for the rest
    of the path, or diffuses from the point that was read by as much as `afresh`, the quantile of a
    whole path. Both are bounds, so the smaller one counts.
    """
    reads = np.maximum(reads, reads[::-1])[MEDIAN + 1 :]
    moves = np.minimum(reads - now, reads + (afresh - now)[:, None])
    return np.tril(moves).max(axis=1, initial=0)
