"""Error estimates, stretch by stretch, from the differences between trials."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._checks import EPS, Array
from .layout import MARGIN
from .plan import Level, Plan
from .trial import Trial

_LUCK = 100.0  # two trials may agree this many times better than they are right


class Bins:
    """Short stretches of x. An estimate has one row for each time and one column for each."""

    def __init__(self, plan: Plan) -> None:
        self.plan, layout = plan, plan.layout
        width = layout.spread / (4 * layout.steepness)
        if plan.pins:  # the error beside a pin says nothing of the error further off
            gap = max(layout.cover[0] - plan.pins[0], plan.pins[0] - layout.cover[1])
            width = min(width, max(gap / 4, width / 32))
        low = max(layout.visited[0] - MARGIN * layout.spread, layout.chart.limits[0])
        high = min(layout.visited[1] + MARGIN * layout.spread, layout.chart.limits[1])
        q = width * np.arange(math.ceil(low / width - 0.5) + 0.5, high / width)
        self.q = np.concatenate([[low], q, [high]])
        self.edges = layout.chart.x(self.q)
        self.now = self._holding(*layout.cover)
        if not plan.is_coupled and layout.chart.zeros == (None, None):
            # Half a standard deviation more costs little here, and gives arrays worth plotting.
            self.now = self._holding(
                min(layout.cover[0], -2 * width), max(layout.cover[1], 2 * width)
            )
        self.later = self._holding(*layout.visited)

    def _holding(self, low: float, high: float) -> slice:
        first, last = np.searchsorted(self.q[1:-1], [low, high]).tolist()
        return slice(first, last + 1)

    def worst(self, estimate: Array) -> float:
        """The estimate that the tolerance applies to."""
        return float(estimate[0, self.now].max())

    def difference(self, trial: Trial, other: Trial) -> Array:
        rows = []
        for new, old in zip(trial.profiles, other.profiles, strict=True):
            inside = (new.x >= max(self.edges[0], old.x[0])) & (
                new.x <= min(self.edges[-1], old.x[-1])
            )
            x = new.x[inside]
            starts = np.minimum(np.searchsorted(x, self.edges[:-1]), len(x) - 1)
            rows.append(np.maximum.reduceat(np.abs(new.y[inside] - old.y_at(x)), starts))
        # A difference may change sign where the error does not, so the neighbours count too.
        padded = np.pad(rows, ((0, 0), (1, 1)), mode="edge")
        return np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), padded[:, 1:-1])

    def floor(self, trial: Trial, level: Level) -> Array:
        """What no refinement removes: round-off in Y and in x, and what the plan neglected."""
        plan, layout, now = self.plan, self.plan.layout, trial.profiles[0]
        weight = layout.weight.on(self.q)[0]
        weight = np.ones(len(self.q) - 1) if weight is None else np.maximum(weight[1:], weight[:-1])
        y = np.interp(self.edges, now.x, now.y)
        jitter = (
            2 * EPS * np.abs(self.edges[1:] * (y[1:] - y[:-1])) / (self.edges[1:] - self.edges[:-1])
        )
        neglected = trial.noise + plan.pieces(level.domain).unresolved / layout.spread
        floor = (
            neglected * weight + np.fmax(jitter, 0) + (2 * layout.negligible + layout.wall_error)
        )
        return np.repeat(floor[None], len(trial.profiles), axis=0)

    def trusted(self, trial: Trial, estimate: Array, tolerance: float) -> list[tuple[slice, float]]:
        """For each time, the nodes around the cover that are as good as it, and their error."""
        results = []
        for profile, row in zip(trial.profiles, estimate, strict=True):
            core = self.later if profile.t else self.now
            error = float(row[core].max())
            bad = np.flatnonzero(row > max(tolerance, error))
            first = bad[bad < core.start].max(initial=-1) + 1
            last = bad[bad >= core.stop].min(initial=len(row))
            start, stop = np.searchsorted(profile.x, self.edges[[first, last]]).tolist()
            results.append((slice(max(start - 1, 0), stop + 1), error))
        return results


@dataclass
class Trend:
    """The differences that refining one part of the discretisation has made."""

    bins: Bins
    move: Level
    cause: str  # what a user is told if this part limits the accuracy
    fastest: float  # the ratio by which they shrink at best, where convergence is algebraic
    safety: float  # the least multiple of the last difference that counts as the error
    differences: list[Array] = field(default_factory=list)
    measured_at: Level | None = None

    def estimate(self) -> Array:
        if len(self.differences) == 1:
            return _LUCK * self.differences[0]
        before, last = self.differences[-2:]
        ratio = self.bins.worst(before) / max(self.bins.worst(last), 1e-300)
        # The differences to come form a geometric series, to which half is added for safety.
        factor = max(self.safety, 1.5 / (max(ratio, 1.1) - 1))
        return factor * np.maximum(last, np.minimum(before / self.fastest, _LUCK * last))

    def worst(self) -> float:
        return self.bins.worst(self.estimate()) if self.differences else math.inf

    def last(self) -> float:
        return self.bins.worst(self.differences[-1]) if self.differences else math.inf

    def shrinks(self) -> bool:
        return len(self.differences) > 1 and self.bins.worst(self.differences[-2]) > 2 * self.last()

    def diverges(self) -> bool:
        sizes = [self.bins.worst(difference) for difference in self.differences[-7:]]
        return len(sizes) == 7 and bool((np.diff(sizes) > 0).all())
