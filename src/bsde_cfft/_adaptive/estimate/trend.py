"""Estimate an error from the differences between successive trials.

The order of convergence is measured and not assumed. If the differences shrink by a ratio r, those
still to come sum to the last one over r - 1, as in Runge's rule. An earlier difference guards
against a last one that is small by chance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._checks import Array, Field
from ..trial import Estimate, Level, Refinement

_TAIL_MARGIN = 1.5  # on the sum of the differences still to come
_STEADY = 3  # ratios that make a trend
_DIVERGENT = 7  # differences in a row that grow


@dataclass
class Trend:
    """The differences that one kind of refinement has made."""

    refinement: Refinement
    worst: Callable[[Estimate], float]  # reduces one to what the tolerance applies to
    differences: list[Estimate] = field(default_factory=list)
    measured_at: Level | None = None

    def estimate(self) -> Estimate | float:
        """The error of the latest trial, which is infinite until there is a difference."""
        if not self.differences:
            return math.inf
        *earlier, last = self.differences[-1 - self.refinement.memory :]
        refinement = self.refinement
        if not earlier:
            return last.map(lambda each: refinement.max_cancellation * each)

        def still_to_come(last: Field, ratio: Field, *earlier: Array) -> Array:
            """The differences to come form a geometric series."""
            aged = [each / refinement.max_ratio**age for age, each in enumerate(earlier[::-1], 1)]
            guard = np.minimum(np.max(aged, axis=0), refinement.max_cancellation * last)
            factor = np.maximum(refinement.min_factor, _TAIL_MARGIN / (ratio - 1))
            return factor * np.maximum(last, guard)

        return last.map(still_to_come, self._shrinking(), *earlier)

    def size(self) -> float:
        estimate = self.estimate()
        return self.worst(estimate) if isinstance(estimate, Estimate) else estimate

    def last(self) -> float:
        return self.worst(self.differences[-1]) if self.differences else math.inf

    def shrinks(self) -> bool:
        return len(self.differences) > 1 and self._ratios()[-1] > 2

    def diverges(self) -> bool:
        ratios = self._ratios(_DIVERGENT)
        return len(ratios) == _DIVERGENT - 1 and max(ratios) < 1

    def refinements_to(self, tolerance: float) -> int:
        """How many more are needed at the least, judging by the best recent ratio."""
        if not self.differences:
            return 1
        if self.last() <= tolerance:
            return 0
        ratios = self._ratios(_STEADY + 1)
        rate = max([*ratios, self.refinement.min_ratio])
        if len(ratios) < _STEADY or ratios[-1] > self.refinement.max_ratio:
            rate = max(rate, self.refinement.max_ratio) ** 2  # spectral convergence gathers pace
        return math.ceil(math.log(self.last() / tolerance) / math.log(rate))

    def _shrinking(self) -> Estimate:
        """The ratio by which differences shrink. Y converges more slowly just before a date."""
        ratios, least = self._ratios(self.refinement.cycle + 1), self.refinement.min_ratio
        first, last = (
            replace(each, kept_y=each.kept_y.max(axis=1, keepdims=True))
            for each in (self.differences[-1 - len(ratios)], self.differences[-1])
        )
        by_time = first.map(lambda a, b: np.fmax(np.divide(a, b) ** (1 / len(ratios)), least), last)
        overall = max(math.prod(ratios) ** (1 / len(ratios)), least)
        most = self.refinement.early_ratio if len(self.differences) <= _STEADY else np.inf
        return replace(by_time, y=np.array(overall), z=overall).map(lambda r: np.minimum(r, most))

    def _ratios(self, count: int = 2) -> list[float]:
        sizes = [max(self.worst(each), 1e-300) for each in self.differences[-count:]]
        return [min(before / after, 1e100) for before, after in zip(sizes, sizes[1:], strict=False)]
