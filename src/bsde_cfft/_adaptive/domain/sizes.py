"""How large Y can be at each quantile of X, from everything that the problem puts into it."""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from . import events, growth, truncation
from .learned import Learned
from .quantiles import HALF_SQUARES, MEDIAN, SCORES, Quantiles
from .state_space import RAYS, StateSpace

_SIZE_TIMES = 8  # at which the size is read on the way to maturity


class Sizes(NamedTuple):
    # Shape (2, scores): the log of the size of Y at each quantile, or NaN where it is undefined.
    # The first row has the linear growth on the way from x0, and the second that of staying there.
    logs: Array
    linear_growth: float  # the log of the first kind, at the quantile that counts most
    bounded_growth: float  # as `growth.bounded_growth` gives it
    amplifications: dict[float, float]  # by how much the event on each date multiplies an error

    @property
    def amplification(self) -> float:
        """That of all the events together."""
        return min(math.prod(self.amplifications.values()), events.MAX_AMPLIFICATION)


def sizes_of_y(space: StateSpace, found: list[Quantiles], learned: Learned) -> Sizes:
    """In d dimensions the size at a score is the largest on any ray at that distance."""
    equation, timeline = space.equation, space.timeline
    times, d = found[0].times, equation.d
    probability = np.exp(-HALF_SQUARES if d == 1 else -np.tile(HALF_SQUARES[MEDIAN:], RAYS))

    def points(row: int) -> Array:
        if d == 1:
            return space.lampertis[0].x(found[0].w[row])
        return space.rays([each.at(times[row]) for each in found], SCORES[MEDIAN:])

    def by_score(values: Array) -> Array:
        if d == 1:
            return values
        outward = np.fmax.reduce(values.reshape(RAYS, -1), axis=0)
        return np.append(outward[:0:-1], outward)

    last, sampled = points(-1), timeline.times[:: 1 if d == 1 else 4]
    size = truncation.log_size(equation, last, sampled)
    if equation.has("barriers", "walls") or (d == 1 and not space.has_constant_coefficients):
        # The way to maturity may lead through larger values than its end does.
        for row in range(0, len(times), len(times) // _SIZE_TIMES + 1):
            size = np.maximum(size, truncation.log_size(equation, points(row), timeline.times[::4]))
    amplifications = {}
    for date, event in (equation.problem.events or {}).items():
        x = points(min(int(times.searchsorted(date)), len(times) - 1))
        after = learned.after.get(date, equation.finite_terminal)
        values = events.run(equation, date, event, x, after).values
        size = np.fmax(size, np.log(np.abs(values) + truncation.TINY))
        if "events" in equation.untrusted:
            amplifications[date] = events.amplification(
                equation, date, event, x, after, values, probability
            )

    size, steady = by_score(size), 0.0
    if "discount" not in equation.functions:
        steady = max(0.0, -equation.problem.discount * equation.maturity)
    if {"driver", "discount", "wall_driver"}.isdisjoint(equation.functions):
        return Sizes(np.array([size, size]) + steady, steady, 0.0, amplifications)
    rates = np.fmax.reduce([growth.linear_rate(equation, t, last) for t in sampled], initial=0)
    staying = by_score(rates) * equation.maturity
    on_the_way = growth.along_paths(staying, *((found[0].w, times) if d == 1 else ()))
    logs = np.array([size + on_the_way, size + staying]) + steady
    heaviest = np.nan_to_num(logs[0] - HALF_SQUARES, nan=-np.inf).argmax()
    some = last[..., :: 2 if d == 1 else RAYS + 1]
    bounded = growth.bounded_growth(
        equation, timeline.times[::3], some, equation.finite_terminal(some)
    )
    return Sizes(logs, steady + on_the_way[heaviest], max(bounded, learned.growth), amplifications)
