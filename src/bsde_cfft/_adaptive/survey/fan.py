"""The fan: approximate quantiles of the forward process over time, in the ruler's w."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..._checks import Array, probe
from ..._problem import BSDE, has_constant_coefficients
from .terrain import Ruler
from .timeline import Timeline

# The quantiles, as standard normal scores. Beyond them a probability underflows.
SCORES = np.linspace(-37, 37, 149)
MEDIAN = len(SCORES) // 2
HALF_SQUARES = SCORES**2 / 2
SIDE = np.sign(SCORES).astype(int)
_ONE = 2  # columns from the median to a score of 1
_STEPS = 64
_CONSTANT_TIMES = np.array([0, 1 / 16, 1 / 4, 9 / 16, 1])
_CONSTANT_FAN = np.sqrt(_CONSTANT_TIMES)[:, None] * SCORES
_SPREADS_TO_A_WAY = 4
_DIFFERENCE = 1e-4  # of a standard deviation


@dataclass(frozen=True)
class Fan:
    """The lower quantiles start from the low end of a range, and the upper from its high end."""

    times: Array
    w: Array  # shape (times, scores)
    spread: float  # the largest standard deviation


def trace(
    problem: BSDE,
    ruler: Ruler,
    timeline: Timeline,
    start: tuple[float, float],
    pushes: tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> Fan:
    """`pushes` are added drifts in w: of the lower quantiles, the median, and the upper ones."""
    maturity, centres = problem.maturity, np.array([start[0], 0.0, start[1]])
    if has_constant_coefficients(problem):
        times, spread = maturity * _CONSTANT_TIMES, maturity**0.5
        way = centres + np.outer(times, np.add(pushes, problem.drift / ruler.sigma))
        return Fan(times, way[:, SIDE + 1] + spread * _CONSTANT_FAN, spread)

    times = np.union1d(np.linspace(0, maturity, _STEPS + 1), timeline.edges)
    w, distance = centres[SIDE + 1], np.zeros(len(SCORES))
    rows, spread = [w], 0.0
    for t, dt in zip((times[1:] + times[:-1]) / 2, np.diff(times).tolist(), strict=True):
        x = ruler.x(w)
        sigma = probe("volatility", problem.volatility, x, float(t), x)
        rate = np.nan_to_num(sigma / ruler.volatility(x), posinf=1) ** 2
        # A quantile that sits on a passing zero is overtaken by those behind it.
        rate = outward(np.maximum, rate)
        distance = np.sqrt(distance**2 + SCORES**2 * rate * dt)
        centres = centres + dt * np.array(pushes)
        before = ruler.clip(np.append(centres[SIDE + 1] + SIDE * distance, centres))
        after = _drifted(problem, ruler, float(t), dt, before, float(rate[MEDIAN]))
        w, centres = after[:-3], after[-3:]
        # The step contracts too much, as the diffusion before it spreads too much.
        widest, distance = (
            distance,
            outward(np.maximum, np.maximum(SIDE * (w - centres[SIDE + 1]), 0)),
        )
        reached = np.maximum(distance, np.sqrt(distance * widest))
        at_edge = (before[:-3] == ruler.limits[0]) | (before[:-3] == ruler.limits[1])
        rows.append(np.where(at_edge, before[:-3], centres[SIDE + 1] + SIDE * reached))
        spread = max(spread, float(reached[MEDIAN - _ONE] + reached[MEDIAN + _ONE]) / 2)
    if spread:
        return Fan(times, np.array(rows), spread)
    # A process with no noise still needs a length to space its nodes by, and room around it.
    spread = max(float(np.abs(np.array(rows)[:, MEDIAN]).max()), maturity**0.5) / _SPREADS_TO_A_WAY
    return Fan(times, ruler.clip(np.array(rows) + spread * SCORES), spread)


def outward(extreme: np.ufunc, values: Array) -> Array:
    """The running extreme from the median out to both ends."""
    below = extreme.accumulate(values[MEDIAN::-1])[:0:-1]
    return np.concatenate([below, extreme.accumulate(values[MEDIAN:])])


def _drifted(problem: BSDE, ruler: Ruler, t: float, dt: float, w: Array, rate: float) -> Array:
    """An exponential Euler step: exact for a linear drift, however fast it reverts."""
    h = _DIFFERENCE * problem.maturity**0.5
    x = ruler.x(np.concatenate([w, w + h, w - h]))
    drift, sigma = probe("drift", problem.drift, x, t, x), ruler.volatility(x)
    (x, above, below), drift, sigma = (each.reshape(3, -1) for each in (x, drift, sigma))
    width = above - below
    # Less the part of the drift that diffusing in w, and not in x, has already given.
    speed = drift[0] - rate * sigma[0] * (sigma[1] - sigma[2]) / width / 2
    growth = np.minimum((drift[1] - drift[2]) / width * dt, 1.0)
    return ruler.clip(ruler.w(x + np.nan_to_num(speed * dt * exprel(growth))))
