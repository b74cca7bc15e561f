"""How large Y is at each quantile, and so which quantiles count."""

import math

import numpy as np

from ..._checks import Array, ConvergenceError, probe
from ..._problem import BSDE
from .fan import HALF_SQUARES, MEDIAN, SCORES

_FEWEST = 10  # columns on each side: five standard deviations, however small Y seems
_MANY = 20  # columns: this far out, a value that overflows is the problem's fault
_HUGE = 30.0  # the log of a size that an overflow plausibly follows
_LINEAR = (1e6, 1e9)  # values of y at which a driver that is linear in it shows its rate
TINY = 1e-300
TOO_HEAVY = (
    "The tail of jumps is too heavy for the growth of terminal: the expectation is infinite, or "
    "overflows. Thin the tail, or cap the terminal function."
)


def log_sizes(problem: BSDE, x: Array, times: list[float]) -> Array:
    """Rows of the log of what terminal, obstacle and driver put into Y at `x`, NaN if undefined.

    A term of the driver that is linear in y compounds it: for half the time in the first row, as
    on a path from x0, and for all of it in the second.
    """
    maturity, like = problem.maturity, x if x.ndim == 1 else x[0]
    size, growth = np.abs(probe("terminal", problem.terminal, like, x)), 0 * like
    for t in times:
        if problem.obstacle is not None:
            size = np.fmax(size, probe("obstacle", problem.obstacle, x, t, x))
        if problem.upper_obstacle is not None:
            size = np.fmax(size, -probe("upper_obstacle", problem.upper_obstacle, x, t, x))
        if problem.barriers:
            stopped = np.isin(x, [end for end in problem.barriers if end is not None])
            size = np.fmax(size, stopped * np.abs(probe("rebate", problem.rebate, x, t, x)))
        if problem.driver is not None:
            source, near, far = (
                probe("driver", problem.driver, like, t, x, y + 0 * like, 0 * x)
                for y in (0, *_LINEAR)
            )
            size = np.fmax(size, np.nan_to_num(np.abs(source), posinf=0) * maturity)
            rate = (far - source) / _LINEAR[1]
            is_linear = np.abs((near - source) / _LINEAR[0] - rate) < rate / 10
            growth = np.maximum(growth, np.where(is_linear, rate * maturity, 0))
    size = np.log(size + TINY) + max(0.0, -problem.discount * maturity)
    return np.array([size + growth / 2, size + growth])


def significant(size: Array, negligible: float, problem: BSDE) -> tuple[int, int]:
    """The columns of the fan beyond which size times probability is negligible."""
    finite = np.isfinite(size)
    heavy = np.flatnonzero(finite & (size - HALF_SQUARES > math.log(negligible)))
    first, last = (int(heavy[0]), int(heavy[-1])) if heavy.size else (MEDIAN, MEDIAN)
    for i, outward in ((first, -1), (last, 1)):
        is_cut_short = not (0 < i < len(SCORES) - 1 and finite[i + outward])
        # Between two quantiles, a heavy tail can take Y from large to infinite.
        side = size[MEDIAN::outward]
        overflows = problem.jumps and np.isposinf(side).any() and side[side < np.inf].max() > _HUGE
        if overflows or (is_cut_short and abs(i - MEDIAN) > _MANY):
            if problem.jumps:
                raise ConvergenceError(TOO_HEAVY)
            raise ConvergenceError(
                "terminal, driver or obstacle grows so fast that its expectation is infinite, or "
                f"overflows: it still counts {abs(SCORES[i]):g} standard deviations from the mean."
            )
    return min(first - 1, MEDIAN - _FEWEST), max(last + 1, MEDIAN + _FEWEST)
