"""Time meshes: legs between events, cut into blocks, which each refinement cuts into more steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._problem import BSDE, SAME_TIME, Event

_SLIVER = 1e-9  # of a leg: an edge this near a required one would only add work
Step = tuple[float, float]  # t and dt


class Pattern(NamedTuple):
    """How a stretch of time is cut when nothing in it asks for more."""

    blocks: int  # over the whole maturity; a shorter stretch gets them by the root of its length
    power: float  # block k ends at (k / blocks) ** power of the way back; 2 suits a kink
    parts: int = 1  # steps to a block, at first


class Block(NamedTuple):
    start: float
    end: float
    grading: float  # the power by which its steps shrink toward its end; 1 if they are equal


@dataclass(frozen=True)
class Leg:
    start: float
    end: float
    events: tuple[Event, ...]  # at its end, the latest first
    blocks: list[Block]  # the latest first
    first_stop: float  # the latest time before its end at which Y is read

    def steps(self, parts: int) -> Iterator[Step]:
        """`parts` to a block, the latest first. It is a power of two."""
        for start, end, grading in self.blocks:
            pieces, count = [], parts
            while grading > 1 and count > 1:
                count //= 2
                middle = end - (end - start) / 2**grading
                pieces.append((start, middle, count))
                start = middle
            for first, last, n in [(start, end, count), *reversed(pieces)]:
                dt = (last - first) / n
                yield from ((first + i * dt, dt) for i in reversed(range(n)) if dt)


def dated_events(problem: BSDE) -> dict[float, tuple[Event, ...]]:
    """By date, with the dates that differ only by rounding made one. Both ends are dates."""
    maturity, date = problem.maturity, 0.0
    dated: dict[float, tuple[Event, ...]] = {0.0: (), maturity: ()}
    for t, event in (problem.events or {}).items():
        if t > date + SAME_TIME * maturity:
            date = t if t < maturity * (1 - SAME_TIME) else maturity
        dated[date] = (event, *dated.get(date, ()))
    return dict(sorted(dated.items()))


def make_legs(
    problem: BSDE, keep: Array, pattern: Pattern, edges: Array, restarts: Array
) -> list[Leg]:
    """The latest first. Steps end on `keep` and `edges`, and start short again after `restarts`."""
    dated, legs = dated_events(problem), []
    stops = np.union1d(keep, list(dated)) if edges.size or restarts.size else keep
    edges, restarts = (_apart(times, stops, problem.maturity) for times in (edges, restarts))
    required = np.union1d(keep, edges) if edges.size else keep
    for start, end in pairwise(dated):
        ends = [start, *_inside(restarts, start, end).tolist(), end]
        blocks = [
            block
            for first, last in pairwise(ends)
            for block in _blocks(
                first, last, _inside(required, first, last), pattern, problem.maturity
            )
        ]
        first_stop = float(_inside(keep, start, end).max(initial=start))
        legs.append(Leg(start, end, dated[end], blocks[::-1], first_stop))
    return legs[::-1]


def _inside(times: Array, start: float, end: float) -> Array:
    return times[times.searchsorted(start, "right") : times.searchsorted(end)]


def _apart(times: Array, stops: Array, maturity: float) -> Array:
    """`times`, sorted, with those that are one of `stops` but for rounding moved onto it."""
    if not times.size:
        return times
    nearest = stops[np.minimum(stops.searchsorted(times - SAME_TIME * maturity), len(stops) - 1)]
    return np.unique(np.where(np.abs(nearest - times) <= SAME_TIME * maturity, nearest, times))


def _blocks(
    start: float, end: float, required: Array, pattern: Pattern, maturity: float
) -> list[Block]:
    length, is_graded = end - start, pattern.power >= 1.5
    count = math.ceil(pattern.blocks * math.sqrt(length / maturity) * (1 - _SLIVER))
    ages = [length * (k / count) ** pattern.power for k in range(1, count)]
    if is_graded and required.size:  # no block is much longer than the time before it
        age = min(ages, default=length)
        while (age := age / 4) > end - required[-1]:
            ages.append(age)
    edges = [end - age for age in ages]
    if required.size:
        edges = [t for t in edges if np.abs(required - t).min() > _SLIVER * length]
    edges = sorted({start, end, *edges, *required.tolist()})
    grading = round(pattern.power) if is_graded else 1
    return [Block(a, b, grading if b == end else 1) for a, b in pairwise(edges)]
