"""The result of the second stage: a domain, which is a product of one axis for each dimension."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._simulation.forward import Dynamics
from .boundaries import Boundary
from .girsanov import AddedDrift
from .growth import STRONG
from .jumps import Jumps
from .lamperti import Lamperti
from .paths import SamplePaths
from .quantiles import HALF_SQUARES, MEDIAN, PER_SCORE, SCORES
from .timeline import Timeline

MARGIN = 2.0  # standard deviations beyond the cover on which Y is reported, where it is accurate
_NEAR_START = np.linspace(-1, 1, 65)


@dataclass(frozen=True)
class Axis:
    """The range of one coordinate that Y on the cover depends on. Lengths are in Lamperti's w."""

    lamperti: Lamperti
    times: Array
    quantiles: Array  # shape (times, scores), in w, with the jumps, events, added drift and margin
    deviation: float  # the diffusion's standard deviation: sqrt(maturity), unless X reverts
    cover: tuple[float, float]  # where the tolerance holds
    reported: tuple[float, float]  # where results are read, at any kept time
    log_sizes: Array  # shape (2, scores): of Y at each quantile, as `sizes.Sizes` describes them
    columns: tuple[int, int]  # the outermost quantiles that count
    growth: float  # the log of the most by which the equation multiplies a change of Y
    own_median: Array  # shape (times,), in w, without the added drift, which X does not follow
    furthest_path: float = 0.0  # the score that paths reach, if Y is wanted along them

    @cached_property
    def span(self) -> tuple[float, float]:
        """The ends of the axis, in w."""
        first, last = self.columns
        return float(self.quantiles[:, first].min()), float(self.quantiles[:, last].max())

    @cached_property
    def boundaries(self) -> tuple[Boundary | None, Boundary | None]:
        """At each end, the boundary of the state space or the barrier, if X gets there."""
        ends = zip(self.lamperti.boundaries, self.span, self.lamperti.limits, strict=True)
        low, high = (each if w == limit and each.is_closed else None for each, w, limit in ends)
        return low, high

    @cached_property
    def travel(self) -> float:
        """How far the median moves, in standard deviations."""
        return float(np.abs(self.quantiles[:, MEDIAN]).max()) / self.deviation

    @cached_property
    def steepness(self) -> float:
        """One, plus the rate per standard deviation at which Y grows where it counts most."""
        sizes = np.where(np.isfinite(self.log_sizes[0]), self.log_sizes[0], -np.inf)
        heaviest = int((sizes - HALF_SQUARES).argmax())
        # It is read from two to four standard deviations further out, past the foot of a payoff.
        step = 2 * PER_SCORE * ((heaviest > MEDIAN) - (heaviest < MEDIAN))
        near, far = (sizes.item(min(max(heaviest + k * step, 0), 2 * MEDIAN)) for k in (1, 2))
        rate = (far - near) / 2 if far > near else 0.0
        if self.growth > STRONG:  # the tail of a distant value counts, however flat that value is
            rate = max(rate, (2 * self.growth) ** 0.5)
        return 1 + min(rate, abs(SCORES.item(heaviest)))

    @property
    def share_reached(self) -> float:
        """How far out paths go, as a part of the way to the outermost quantile that counts."""
        return min(self.furthest_path / float(np.abs(SCORES[list(self.columns)]).max()), 1.0)

    def reach(self, t: float) -> tuple[float, float]:
        """The least and the greatest w that paths reach at the time t."""
        later = int(self.times.searchsorted(t, "right"))
        around = self.quantiles[max(int(self.times.searchsorted(t)) - 1, 0) : later + 1]
        low, high = around[:, MEDIAN + np.array([-1, 1]) * round(self.furthest_path * PER_SCORE)].T
        return max(float(low.min()), self.span[0]), min(float(high.max()), self.span[1])

    def length(self, x: Array) -> Array:
        """The length in x of one standard deviation, at each point x of this axis."""
        return self.deviation * self.lamperti.volatility(x)

    def probability(self, x: Array) -> Array:
        """Roughly the probability that X gets as far as each point x of this axis, at some time."""
        scores = np.interp(self.lamperti.w(x), self._envelope, np.delete(SCORES, MEDIAN))
        return np.exp(-(scores**2) / 2)

    def at(self, t: float, scores: Array) -> Array:
        """The x of the quantiles with these normal scores at the time t, in the same shape."""
        later = min(max(int(self.times.searchsorted(t)), 1), len(self.times) - 1)
        (start, end), (first, last) = (
            a[later - 1 : later + 1] for a in (self.times, self.quantiles)
        )
        row = first + (last - first) * ((t - start) / (end - start) if end > start else 0.0)
        return self.lamperti.x(np.interp(scores, SCORES, row))

    @cached_property
    def _envelope(self) -> Array:
        lower, upper = self.quantiles[:, :MEDIAN], self.quantiles[:, MEDIAN + 1 :]
        return np.maximum.accumulate(np.concatenate([lower.min(axis=0), upper.max(axis=0)]))


@dataclass(frozen=True)
class Domain:
    """Points are in x, with the shape (points,) in one dimension and (d, points) in more."""

    axes: tuple[Axis, ...]
    timeline: Timeline
    loadings: Array  # shape (d, d): the Cholesky factor of the correlation between the coordinates
    negligible: float  # an error that is left out with no further account
    amplifications: dict[float, float]  # by how much the event on each date multiplies an error
    amplification: float  # the same for all together
    bounded_growth: float  # the part of the growth that does not make Y large
    turning: float  # as in `Learned`
    is_moved_by_events: bool  # whether any event reads `after` at other points
    jumps: Jumps | None
    added_drift: AddedDrift
    paths: SamplePaths | None  # in two or three dimensions, unless X is Gaussian

    @cached_property
    def size(self) -> float:
        """A typical size of Y."""
        likely = np.fmax.reduce(self.axes[0].log_sizes[0] - HALF_SQUARES)
        return max(float(np.exp(np.fmin(likely, 600))), self.negligible)

    @cached_property
    def largest(self) -> float:
        """The largest size of Y at any quantile that counts."""
        first, last = self.axes[0].columns
        sizes = self.axes[0].log_sizes[0, first : last + 1]
        return max(float(np.exp(np.fmin(np.fmax.reduce(sizes), 600))), self.negligible)

    @property
    def growth(self) -> float:
        return self.axes[0].growth

    @property
    def dynamics(self) -> Dynamics:
        ends = [
            [
                end.x if end.is_closed else sign * np.inf
                for end, sign in zip(pair, (-1, 1), strict=True)
            ]
            for pair in (axis.lamperti.boundaries for axis in self.axes)
        ]
        return Dynamics(np.array(ends), self.jumps.cumulative if self.jumps else None)

    def near_start(self) -> Array:
        """Points within `MARGIN` of x0, on the line through it along each axis."""
        lines, start = [], [[axis.lamperti.x0] for axis in self.axes]
        for i, axis in enumerate(self.axes):
            w = axis.deviation * _NEAR_START * (MARGIN if len(start) == 1 else 1.0)
            lines.append(np.repeat(start, len(w), axis=1))
            lines[-1][i] = axis.lamperti.x(w.clip(*axis.span))
        return lines[0][0] if len(lines) == 1 else np.hstack(lines)

    def probability(self, x: Array) -> Array:
        """Shape (points,): that of the coordinate which is furthest out, at each point."""
        rows = zip(self.axes, np.atleast_2d(x), strict=True)
        return np.min([axis.probability(row) for axis, row in rows], axis=0)

    def scattered(self, t: float, count: int, width: float = 1.0) -> Array:
        """Points that are spread as X is at the time t, with their scores multiplied by `width`."""
        noise = np.random.default_rng(1).standard_normal((len(self.axes), count))
        rows = zip(self.axes, width * self.loadings @ noise, strict=True)
        x = np.array([a.at(t, row.clip(*SCORES[list(a.columns)])) for a, row in rows])
        return x[0] if len(x) == 1 else x

    def throughout(self, count: int) -> Array:
        """Points that are spread over the whole domain: evenly in one dimension."""
        if len(self.axes) == 1:
            return self.axes[0].lamperti.x(np.linspace(*self.axes[0].span, count))
        maturity = self.axes[0].times[-1]
        return np.hstack(
            [self.scattered(t * maturity, count // 4, 2.5) for t in (0.1, 0.4, 0.7, 1)]
        )
