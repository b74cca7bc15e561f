"""Where to cut the domain: at the quantiles beyond which size times probability is negligible.

An argument `log_size` is the log of the size of Y at each quantile, and has the shape (scores,).
"""

import math

import numpy as np

from ..._checks import Array, ConvergenceError
from ..._functions import COEFFICIENTS
from ..state.equation import Equation, Unknowns
from .quantiles import HALF_SQUARES, MEDIAN, PER_SCORE, SCORES

TINY = 1e-300
_FEWEST = 5 * PER_SCORE  # columns on each side, however small Y seems
_MANY = 10 * PER_SCORE  # this far out, a value that overflows is the problem's fault
_HUGE = 30.0  # the log of a size that an overflow plausibly follows
_FAR_MORE = 1e3  # times what a driver adds at g: more is not believed of y = 0, which Y may avoid
HEAVY_JUMPS = (
    "The tail of jumps is too heavy for the growth of terminal: the expectation is infinite, or "
    "overflows. Thin the tail, or cap the terminal function."
)


def log_size(equation: Equation, x: Array, times: list[float]) -> Array:
    """Shape (points,): the log of what the problem puts into Y, or NaN if that is undefined.

    The points are in x, with the shape (points,) in one dimension and (d, points) in more.
    """
    size = np.abs(equation.sample_terminal(x))
    for t in times:
        for name, sign in (("obstacle", 1), ("upper_obstacle", -1)):
            if equation.has(name):
                size = np.fmax(size, sign * equation.sample(name, t, x))
        if equation.has("barriers"):
            low, high = equation.barriers.T[..., None]
            stopped = ((x <= low) | (x >= high)).any(axis=0)
            if stopped.any():
                rebate = np.abs(equation.sample("rebate", t, x[..., stopped]))
                size[stopped] = np.fmax(size[stopped], rebate)
        if equation.has("walls"):
            size = np.fmax(size, _earned_at_walls(equation, t, x))
        if equation.has("driver"):
            size = np.fmax(size, _from_driver(equation, t, x, size))
    return np.log(size + TINY)


def _from_driver(equation: Equation, t: float, x: Array, size: Array) -> Array:
    """What the driver adds by maturity at y = 0, unless it adds far less at y = g."""

    def added(y: Array) -> Array:
        return np.abs(equation.sample("driver", t, x, Unknowns(y, 0 * x * y))) * equation.maturity

    at_zero = np.nan_to_num(added(np.zeros(len(size))), posinf=0)
    if not (at_zero > _FAR_MORE * size).any():
        return at_zero
    return np.fmin(at_zero, _FAR_MORE * (size + added(equation.stepped.finite_terminal(x))))


def _earned_at_walls(equation: Equation, t: float, x: Array) -> Array:
    """At each point that lies on a wall, the wall driver times about how far X is pushed back."""
    at, maturity = Unknowns(0 * x, 0 * x), equation.maturity
    drift, sigma, earned = (
        np.abs(equation.sample(name, t, x, at)) for name in (*COEFFICIENTS, "wall_driver")
    )
    return np.where(
        np.isin(x, equation.walls), earned * (drift * maturity + sigma * maturity**0.5), 0
    )


def significant(log_size: Array, negligible: float, reach: float = 0.0) -> tuple[int, int]:
    """The first and the last column of the quantiles that count, with one to spare.

    They also lie a whole score beyond the `reach`.
    """
    first, last = _heavy(log_size, negligible)
    fewest = max(_FEWEST, round((reach + 1) * PER_SCORE))
    first, last = min(first - 1, MEDIAN - fewest), max(last + 1, MEDIAN + fewest)
    return max(first, 0), min(last, 2 * MEDIAN)


def check_finite_mean(equation: Equation, log_size: Array, negligible: float) -> None:
    """Refuse a problem in which Y still counts where the quantiles end, or where it overflows."""
    has_jumps = equation.has("jumps")
    for i, outward in zip(_heavy(log_size, negligible), (-1, 1), strict=True):
        beyond = log_size[i + outward] if 0 < i < 2 * MEDIAN else np.inf
        # Between two quantiles, a heavy tail of jumps can take Y from large to infinite.
        overflows = has_jumps and beyond == np.inf and log_size[i] > _HUGE
        if overflows or (not np.isfinite(beyond) and abs(i - MEDIAN) > _MANY):
            names = ("driver", "discount", "obstacle", "upper_obstacle")
            parts = " or ".join(["terminal", *(n for n in names if n in equation.functions)])
            raise ConvergenceError(
                HEAVY_JUMPS
                if has_jumps
                else f"{parts} grows so fast that its expectation is infinite, or overflows: it "
                f"still counts {abs(SCORES[i]):g} standard deviations from the mean."
            )


def _heavy(log_size: Array, negligible: float) -> tuple[int, int]:
    counts = np.isfinite(log_size) & (log_size - HALF_SQUARES > math.log(negligible))
    heavy = counts.nonzero()[0]
    return (heavy.item(0), heavy.item(-1)) if heavy.size else (MEDIAN, MEDIAN)
