"""By how much the equation multiplies a value on its way from a far quantile to x0.

A negative discount, or a driver or a wall driver that rises with y, compounds what lies in the
tails of X. There are two kinds of such growth. The linear kind goes on at any size of Y, and so
makes Y large. The bounded kind stops, as in Fisher's equation: Y stays small, and yet a front
comes in from afar.

Points are in x, with the shape (points,) in one dimension and (d, points) in more. Values of Y and
rates have the shape (points,).
"""

import numpy as np

from ..._checks import Array, finite_or_zero
from ..._functions import COEFFICIENTS
from ..state.equation import Equation, Unknowns
from .quantiles import MEDIAN, SCORES

# The log of the growth past which a trial can be wrong by the whole size of Y, and agree with the
# next. The margins of the domain cover a smaller one.
STRONG = 6.0
_LARGE = (1e6, 1e9)  # values of y at which a driver that is linear in y shows its rate
_SLOPE_STEP = 1e-4  # of y, for the slope of a wall driver
_WEAK = 1.0  # a log of the growth that is too small to be worth following along paths
_STEPS = 8  # of a path; more follow a peak of the rate more closely
_OFFSETS = 10 ** (np.arange(-18, 49) / 3)  # of the unit of Y: the widths of the secants
_BEYOND = 1e3  # times the largest value of Y: no secant is wider
_RESOLVED = 1e-7  # of the size of Y: a narrower secant would show round-off
_NARROW = 3e-2  # of the unit of Y: a root is steep over a narrower range, but brings no front
_LEVEL = 1.2  # a secant counts if neither of its neighbours is this many times as steep


def linear_rate(equation: Equation, t: float, x: Array) -> Array:
    """The rate at which a large Y grows at the points `x`, apart from a constant discount."""
    rate = np.zeros(x.shape[-1])
    if equation.has("driver"):
        source, near, far = (
            equation.sample("driver", t, x, Unknowns(y + rate, 0 * x)) for y in (0, *_LARGE)
        )
        slope = (far - source) / _LARGE[1]
        rate = np.where(np.abs((near - source) / _LARGE[0] - slope) < slope / 10, slope, 0)
    if "discount" in equation.functions:
        rate = rate - equation.sample("discount", t, x)
    near, far = (wall_rate(equation, t, x, y + 0 * rate) for y in _LARGE)
    return rate + np.where(np.abs(near - far) < far / 10, far, 0)


def wall_rate(equation: Equation, t: float, x: Array, y: Array) -> Array:
    """The rate at which a wall driver makes a change of `y` grow, at the points on a wall.

    If the wall driver has the slope k > 0 in y, the change has the shape exp(-k distance).
    """
    if "wall_driver" not in equation.functions:
        return np.zeros(x.shape[-1])
    h = _SLOPE_STEP * (np.abs(y) + _SLOPE_STEP)
    low, high = (equation.sample("wall_driver", t, x, Unknowns(y + k * h, 0 * y)) for k in (-1, 1))
    return rate_from_wall(equation, t, x, (high - low) / (2 * h))


def rate_from_wall(equation: Equation, t: float, x: Array, slope: Array) -> Array:
    """`wall_rate`, given the wall driver's `slope` in y."""
    at, k = Unknowns(equation.finite_terminal(x), 0 * x), finite_or_zero(slope).clip(0)
    drift, sigma = (equation.sample(name, t, x, at) for name in COEFFICIENTS)
    inward = np.where(x == equation.walls[0], drift, -drift)
    return np.where(np.isin(x, equation.walls), (sigma * k) ** 2 / 2 - inward * k, 0).clip(0)


def along_paths(exponents: Array, w: Array | None = None, times: Array | None = None) -> Array:
    """The log of the linear growth on the path to each quantile that contributes most.

    `exponents` holds the rate times the maturity at each quantile at maturity. In one dimension `w`
    holds the quantiles at `times`, so that a path can follow the drift. A path gains the integral
    of the rate, and its log probability is that of a Brownian motion in the scores. Dynamic
    programming finds the best sum of the two, as in the theory of large deviations.

    `exponents` and the result have the shape (scores,), and `w` has the shape (times, scores).
    """
    if not np.ptp(exponents) > _WEAK:
        return exponents
    exponents = np.minimum(exponents, SCORES[-1] ** 2 * _STEPS**2)  # which no path can resist
    cost = (SCORES[:, None] - SCORES) ** 2 * _STEPS / 2
    best = plain = np.where(SCORES == 0, 0.0, -np.inf)
    gain = np.zeros(len(SCORES))
    for step in range(_STEPS + 1):
        if step:
            best, plain = (best + gain - cost).max(axis=1), (plain - cost).max(axis=1)
        gain = _at_step(exponents, w, times, step / _STEPS) / (2 * _STEPS)  # the trapezoidal rule
        best = best + gain * bool(step)
    return best - plain  # `plain` is the log probability of the straight path, which gains nothing


def _at_step(exponents: Array, w: Array | None, times: Array | None, part: float) -> Array:
    """`exponents` at that part of the maturity, when the median has not yet come all of its way."""
    if w is None or times is None:
        return exponents
    medians = w[:, MEDIAN]
    behind = np.interp(part * times[-1], times, medians) - medians[-1]
    return np.interp(w[-1] + behind, np.maximum.accumulate(w[-1]), exponents)


def bounded_growth(equation: Equation, times: list[float], x: Array, y: Array) -> float:
    """The log of the most that a change of Y from `y` at the points `x` can grow, beyond linearly.

    A change of any size counts, because a front can invade a state that small changes leave alone.
    So the rate is the steepest secant of the driver from `y`. Secants that only get steeper, as
    they narrow or as they widen, are left out: those are a jump of the driver, or a blow-up.
    """
    at_walls = [
        wall_rate(equation, t, x, y) - linear_rate(equation, t, x).clip(0)
        for t in times
        if "wall_driver" in equation.functions
    ]
    steepest = float(np.max(at_walls, initial=0))
    if not equation.has("driver"):
        return steepest * equation.maturity
    largest = float(np.abs(y).max()) or np.inf
    unit = min(largest, max(float(np.median(np.abs(y))), 1.0))
    offsets = unit * _OFFSETS[unit * _OFFSETS <= _BEYOND * largest]
    steps = np.concatenate([[0.0], -offsets, offsets])
    many = np.repeat(x, len(steps), axis=-1)
    at = Unknowns((y[:, None] + steps).ravel(), 0 * many)
    for t in times:
        f = equation.sample("driver", t, many, at).reshape(len(y), -1)
        rate = _steepest_secant(y, f, steps[1:], unit, equation.maturity)
        rate -= equation.sample("discount", t, x).clip(0) + np.fmax(linear_rate(equation, t, x), 0)
        steepest = float(np.fmax.reduce(rate, initial=steepest))
    return steepest * equation.maturity


def _steepest_secant(y: Array, f: Array, steps: Array, unit: float, maturity: float) -> Array:
    """`f` has a row for each point: the driver at `y`, and then at `y` plus each of `steps`."""
    speed, widths = np.abs(f[:, :1]), np.abs(steps)
    secants = (f[:, 1:] - f[:, :1]) / steps
    secants[widths <= _RESOLVED * (np.abs(y)[:, None] + speed * maturity)] = np.nan
    by_side = secants.reshape(len(y), 2, -1)
    counts = np.zeros(by_side.shape, bool)
    neighbours = np.maximum(by_side[..., :-2], by_side[..., 2:])
    counts[..., 1:-1] = neighbours < _LEVEL * by_side[..., 1:-1]
    # Y soon leaves a narrow range. Under y' = f(y) a small change of y grows as f does, so crossing
    # the range multiplies it by only f(y + step) / f(y).
    while_there = np.log(np.abs(f[:, 1:]) / speed) / maturity
    secants = np.where(widths < _NARROW * unit, np.fmin(secants, while_there), secants)
    return np.max(secants, axis=1, initial=0, where=counts.reshape(len(y), -1) & (secants < np.inf))
