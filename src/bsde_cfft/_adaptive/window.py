"""Where results are compared and returned: the cover, and a margin around it."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from .._checks import EPS, Array
from .._profile import Profile
from .findings import Trial
from .survey.record import MARGIN, Survey

_BIN = 1 / 4  # standard deviations; an error is judged by the largest difference in three
_MAX_BINS = 2**16


class Window(ABC):
    """Cuts the region into bins. An estimate has a row for each time, and a column for each bin."""

    bins: int
    now: slice  # the bins that the tolerance applies to
    later: slice  # those that a kept time's error refers to

    def worst(self, estimate: Array) -> float:
        return float(estimate[0, self.now].max())

    @abstractmethod
    def difference(self, trial: Trial, other: Trial) -> Array: ...

    @abstractmethod
    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        """With only the nodes of the bins from `first` up to `last`."""

    def trusted(self, profile: Profile, row: Array, tolerance: float) -> tuple[Profile, float]:
        """`profile` on the bins around the cover that are as good as it is, and their error."""
        core = self.later if profile.t else self.now
        error = float(row[core].max())
        bad = (row > max(tolerance, error)).nonzero()[0].tolist()
        first = max((i + 1 for i in bad if i < core.start), default=0)
        last = min((i for i in bad if i >= core.stop), default=len(row))
        return self.trimmed(profile, first, last), error


class Interval(Window):
    def __init__(self, survey: Survey, *, is_generous: bool) -> None:
        """A generous window takes half a standard deviation more, for arrays worth plotting."""
        reach, ruler = survey.reach, survey.ruler
        low = max(reach.visited[0] - MARGIN * reach.spread, ruler.limits[0])
        high = min(reach.visited[1] + MARGIN * reach.spread, ruler.limits[1])
        width = max(_BIN * reach.spread / reach.steepness, (high - low) / _MAX_BINS)
        inner = width * np.arange(math.floor(low / width + 0.6) + 0.5, high / width - 0.1)
        self.edges = ruler.x(np.concatenate([[low], inner, [high]]))
        self.bins, extra = len(inner) + 1, 2 * width * is_generous

        def holding(low: float, high: float) -> slice:
            first, last = inner.searchsorted([low, high]).tolist()
            return slice(first, last + 1)

        self.now = holding(min(reach.cover[0], -extra), max(reach.cover[1], extra))
        self.later = holding(*reach.visited)

    def difference(self, trial: Trial, other: Trial) -> Array:
        rows = np.empty((len(trial.profiles), self.bins + 2))
        for row, new, old in zip(rows, trial.profiles, other.profiles, strict=True):
            low, high = max(self.edges[0], old.domain[0]), min(self.edges[-1], old.domain[1])
            first, last = new.x.searchsorted([low, high]).tolist()
            nodes = slice(min(first, len(new.x) - 1), max(last, first + 1))
            x = new.x[nodes]
            starts = np.minimum(x.searchsorted(self.edges[:-1]), len(x) - 1)
            row[1:-1] = np.maximum.reduceat(np.abs(new.y[nodes] - old.y_at(x)), starts)
        # A difference may change sign where the error does not, so the neighbours count too.
        rows[:, 0] = rows[:, -1] = 0.0
        return np.maximum(np.maximum(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1])

    def jitter(self, profile: Profile) -> Array:
        """For each bin, the error in Y from the rounding of x."""
        edges, y = self.edges, np.interp(self.edges, profile.x, profile.y)
        return np.fmax(2 * EPS * np.abs(edges[1:] * (y[1:] - y[:-1])) / (edges[1:] - edges[:-1]), 0)

    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        start, stop = profile.x.searchsorted(self.edges[[first, last]]).tolist()
        nodes = slice(max(start - 1, 0), stop + 1)
        return replace(profile, x=profile.x[nodes], y=profile.y[nodes], z=profile.z[nodes])
