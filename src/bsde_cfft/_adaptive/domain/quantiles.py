"""Approximate quantiles of a diffusion in one dimension, over time.

Each quantile is followed along its own path: it spreads by its normal score times the volatility
where it is, and then flows with the drift. That is exact for a Gaussian process, and it reaches
probabilities that no simulation could. All positions are in the Lamperti coordinate w.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..._checks import Array
from .lamperti import Lamperti
from .marginal import Marginal
from .timeline import Timeline

# The quantiles, as standard normal scores. Beyond them a probability underflows.
SCORES = np.linspace(-37, 37, 149)
PER_SCORE = 2  # columns from one whole score to the next
MEDIAN = len(SCORES) // 2
HALF_SQUARES = SCORES**2 / 2  # minus the log of the probability of each, roughly
SIDE = np.sign(SCORES).astype(int)
_STEPS = 64  # more follow a drift that turns more closely, and each costs two calls
_CONSTANT_TIMES = np.array([0, 1 / 16, 1 / 4, 9 / 16, 1])
_CONSTANT_QUANTILES = np.sqrt(_CONSTANT_TIMES)[:, None] * SCORES
_DEVIATIONS_TO_A_PATH = 4  # for a process with no noise, whose nodes still need a spacing
_DIFFERENCE = 1e-4  # of a standard deviation


@dataclass(frozen=True)
class Quantiles:
    times: Array  # ascending, from 0 to the maturity
    w: Array  # shape (times, scores)
    deviation: float  # the largest standard deviation over time, in w

    @property
    def median(self) -> Array:
        return self.w[:, MEDIAN]

    def at(self, t: float) -> Array:
        """The first row of `w` at or after the time t."""
        return self.w[min(int(self.times.searchsorted(t)), len(self.times) - 1)]

    def including(self, other: "Quantiles") -> "Quantiles":
        """The outer of the two on each side, with these times and this median."""
        outer = SIDE * self.w
        np.maximum.at(outer, self.times.searchsorted(other.times), SIDE * other.w)
        w = np.where(SIDE, SIDE * outer, self.w)
        return Quantiles(self.times, w, max(self.deviation, other.deviation))


def trace(
    process: Marginal, lamperti: Lamperti, timeline: Timeline, start: Array, added: Array
) -> Quantiles:
    """Each quantile starts at its entry of `start`, and has its entry of `added` as more drift.

    Both are in w, and have the shape (scores,).
    """
    maturity = process.maturity
    is_free = process.volatility and not any(process.reflects)
    if is_free and not (callable(process.drift) or callable(process.volatility)):
        times, deviation = maturity * _CONSTANT_TIMES, maturity**0.5
        centres = start + times[:, None] * (added + process.drift / lamperti.sigma)
        return Quantiles(times, centres + deviation * _CONSTANT_QUANTILES, deviation)

    times = np.union1d(np.linspace(0, maturity, _STEPS + 1), timeline.edges)
    # Each quantile lies a `distance` from a centre that moves with the drift alone.
    w, centres, distance = start, start, np.zeros(len(SCORES))
    rows, deviation = [w], 0.0
    for t, dt in zip(((times[1:] + times[:-1]) / 2).tolist(), np.diff(times).tolist(), strict=True):
        x = lamperti.x(w)
        ratio = process.at("volatility", t, x) / lamperti.volatility(x)
        # A quantile that sits on a passing zero of the volatility is overtaken by those behind it.
        rate = running_maximum(np.where(ratio**2 < np.inf, ratio**2, np.isinf(ratio)))
        diffused = np.sqrt(distance**2 + SCORES**2 * rate * dt)
        before = lamperti.clip(np.concatenate([centres + SIDE * diffused, centres]))
        after = _drifted(process, lamperti, t, dt, before, np.tile(added, 2), float(rate[MEDIAN]))
        w, centres = after[: len(w)], after[len(w) :]
        distance = running_maximum(np.maximum(SIDE * (w - centres), 0))
        # Under mean reversion the diffusion spreads too far, and the drift then contracts too far.
        reached = np.maximum(distance, np.sqrt(distance * diffused))
        spread = before[: len(w)]
        is_stopped = (spread == lamperti.limits[0]) | (spread == lamperti.limits[1])
        rows.append(np.where(is_stopped, spread, centres + SIDE * reached))
        deviation = max(deviation, float(reached[MEDIAN - PER_SCORE] + reached[MEDIAN + PER_SCORE]))
    return with_some_width(Quantiles(times, np.array(rows), deviation / 2), lamperti)


def with_some_width(found: Quantiles, lamperti: Lamperti) -> Quantiles:
    """A process with no noise still needs a length to space its nodes by, and room around it."""
    if found.deviation:
        return found
    travel = max(float(np.abs(found.median).max()), found.times[-1] ** 0.5)
    deviation = travel / _DEVIATIONS_TO_A_PATH
    # The room stops halfway to an end that is not closed, lest X seem to get there.
    low, high = (
        limit if end.is_closed else (limit + reached) / 2
        for end, limit, reached in zip(
            lamperti.boundaries, lamperti.limits, (found.w.min(), found.w.max()), strict=True
        )
    )
    w = (found.w + deviation * SCORES).clip(low, high)
    return Quantiles(found.times, lamperti.clip(w), deviation)


def by_side(low: float, middle: float, high: float) -> Array:
    """Shape (scores,): one value for the lower quantiles, the median, and the upper ones."""
    return np.array([low, middle, high])[SIDE + 1]


def running_maximum(values: Array) -> Array:
    """It runs from the median out to both ends."""
    below = np.maximum.accumulate(values[MEDIAN::-1])[:0:-1]
    return np.concatenate([below, np.maximum.accumulate(values[MEDIAN:])])


def _drifted(
    process: Marginal, lamperti: Lamperti, t: float, dt: float, w: Array, added: Array, rate: float
) -> Array:
    """An exponential Euler step, which is exact for a linear drift however fast it reverts."""
    h = _DIFFERENCE * process.maturity**0.5
    x = lamperti.x(np.concatenate([w, w + h, w - h]))
    sigma = lamperti.volatility(x)
    drift = process.at("drift", t, x) + np.tile(added, 3) * sigma
    (x, above, below), drift, sigma = (each.reshape(3, -1) for each in (x, drift, sigma))
    width = above - below
    # Diffusing in w, and not in x, has already given Ito's part of the drift.
    speed = drift[0] - rate * sigma[0] * (sigma[1] - sigma[2]) / width / 2
    move = speed * dt * exprel(np.minimum((drift[1] - drift[2]) / width * dt, 1.0))
    return lamperti.clip(lamperti.w(x + np.where(np.isnan(move), 0.0, move)))
