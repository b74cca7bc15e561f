"""Read from a problem the rates at which Y grows toward the two ends of a grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._checks import EPS, Array, probe
from .._functions import terminal_at
from .._problem import BSDE, Grid

OPTION_RATES = (0.0, 1.0)  # far from its strikes an option's value is A exp(x) + B

# Intervals between samples. More lose the rate to round-off, and fewer reach in as
# far as a strike that lies near an end.
_SAMPLES = 256
_WHOLE = 1e-3  # a rate this near a whole number is that number
# Growth is exponential if the rate r has |dr/dx| below this multiple of r^2. For x^k that ratio is
# 1 / (k - 1), so a larger number takes lower powers for exponentials.
_STEADY = 0.1
_FLAT = 100 * EPS  # of a value: a smaller difference is round-off
# The lines that are read in several dimensions, in lengths of the grid from x0 along the other
# axes. The one through x0 alone would miss a term that vanishes there.
_LINES = (0.0, -0.309, 0.309)
_SOME_TIME = 0.618  # of the maturity: not a round number, at which a term might vanish


def read_rates(problem: BSDE, grid: Grid) -> tuple[float, float]:
    """The rates p <= 0 <= q. Zero serves any growth that is not exponential.

    A poor guess raises the error near the ends, and leaves the equation that is solved the same.
    """
    x = problem.x0 + np.linspace(-0.5, 0.5, _SAMPLES + 1) * grid.length
    return _on_a_line(problem, x, x)


def read_rates_along(problem: BSDE, grids: Sequence[Grid], axis: int) -> tuple[float, float]:
    """As `read_rates`, along one of several axes: the widest rates on a few parallel lines."""
    x0, lengths = np.array(problem.x0), np.array([grid.length for grid in grids])
    rates: list[float] = []
    for offset in _LINES:
        points = np.repeat((x0 + offset * lengths)[:, None], _SAMPLES + 1, axis=1)
        points[axis] = x0[axis] + np.linspace(-0.5, 0.5, _SAMPLES + 1) * lengths[axis]
        with np.errstate(all="ignore"):  # a rate that is not finite is no rate
            rates += _on_a_line(problem, points, points[axis])
    return min(rates), max(rates)


def _on_a_line(problem: BSDE, points: Array, x: Array) -> tuple[float, float]:
    """The rates in the coordinate `x` of `points`."""
    g = terminal_at(problem, points)
    left, right = _rate(x[::-1], g[::-1]), _rate(x, g)
    if 1 not in (left, right):
        for values in _sources(problem, points, g):
            left = _rate(x[::-1], values[::-1]) if left is None else left
            right = _rate(x, values) if right is None else right
    if left == 1 and right is None:  # a put: the one term that counts although it dies out
        return OPTION_RATES
    return min(left or 0.0, 0.0), max(right or 0.0, 0.0)


def _sources(problem: BSDE, x: Array, g: Array) -> Iterator[Array]:
    """What else gives Y its shape where g is flat: the driver, and the obstacle."""
    t = _SOME_TIME * problem.maturity
    if problem.driver is not None:
        yield probe("driver", problem.driver, g, t, x, g, np.zeros_like(x))
    if problem.obstacle is not None:
        yield probe("obstacle", problem.obstacle, g, t, x)


def _rate(x: Array, values: Array) -> float | None:
    """The r for which `values` are about A exp(r x) + B at the last of the even points `x`.

    It is 0 if they are not of that form, and None if they are flat there.
    """
    changes, h = np.diff(values), x[-1] - x[-2]
    if np.all(np.abs(changes[-3:]) <= _FLAT * abs(values[-1])):
        return None
    inner, outer = np.log(changes[-2:] / changes[-3:-1]) / h
    if not abs(outer - inner) < _STEADY * abs(h) * outer**2:
        return 0.0
    if abs(outer - round(outer)) < _WHOLE:
        return float(round(outer))
    # An oscillation can pass for an exponential at one point, but it is no steeper there than in
    # the middle of the grid. An exponential is, by the square of the factor that is asked for here.
    quarter = len(changes) // 4
    factor = np.exp(outer * h * quarter / 2)
    is_steeper = abs(changes[-1]) >= factor * np.abs(changes[quarter:-quarter]).max()
    return float(outer) if is_steeper else 0.0
