"""The domain in time: which functions read t, and where they are not smooth in it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._checks import Array

_SAMPLE_TIMES = 12  # more see more of how a function of x changes, and each costs a search in x
_UNEVEN = 0.47  # of the way through an interval: the middle is too often a special time


@dataclass(frozen=True)
class Timeline:
    """Between two `edges`, every function of the problem is close to a polynomial in t."""

    maturity: float
    timed: frozenset[str] = frozenset()  # the names of the functions that read t
    edges: Array = field(default_factory=lambda: np.empty(0))
    breaks: Array = field(default_factory=lambda: np.empty(0))  # the edges on a kink or a jump
    restarts: Array = field(default_factory=lambda: np.empty(0))  # those at which Y gets a kink
    varying: frozenset[str] = frozenset()  # the functions that the scan saw to vary in x

    def changes(self, *names: str) -> bool:
        """Whether any of these functions reads t."""
        return not self.timed.isdisjoint(names)

    @cached_property
    def times(self) -> list[float]:
        """A few representative times: spread evenly, and between the closest breaks."""
        if not self.timed:
            return [self.maturity / 2]
        ends = np.concatenate([[0], self.breaks, [self.maturity]])
        shortest = np.argsort(np.diff(ends), kind="stable")[: _SAMPLE_TIMES // 2]
        # Each gets two, since a break in x must be seen twice to count as fixed in time.
        brief = ends[shortest] + np.outer([_UNEVEN / 2, _UNEVEN], np.diff(ends)[shortest])
        return np.union1d(sample_times(0.0, self.maturity), brief).tolist()

    def middles(self, count: int) -> list[float]:
        """The middle of each panel between the edges, or of about `count` of them."""
        ends = np.concatenate([[0], self.edges, [self.maturity]])
        return ((ends[1:] + ends[:-1]) / 2)[:: len(ends) // count + 1].tolist()

    def times_for(self, *names: str) -> list[float]:
        """The times at which these functions must be sampled: one, if they ignore t."""
        return self.times if self.changes(*names) else self.times[:1]


def sample_times(start: float, end: float) -> list[float]:
    """Chebyshev points, which suit a polynomial fit."""
    angles = np.pi * (np.arange(_SAMPLE_TIMES) + _UNEVEN) / _SAMPLE_TIMES
    return (start + (end - start) * (1 - np.cos(angles)) / 2).tolist()
