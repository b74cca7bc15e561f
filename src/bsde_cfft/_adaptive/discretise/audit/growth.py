"""The errors that no difference between trials shows when the equation has strong growth.

Strong growth takes any error up to the whole size of Y, where it stops. Trials that are all wrong
in that way agree. So a trial counts only if it resolves the growth, and only if a perturbation of
the size of round-off leaves it much as it was.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._checks import Array, Function
from ...._numerics.coordinates import Lattice
from ...domain.growth import wall_rate
from ...examine.facts import JUST_BEFORE, Facts
from ...state.equation import Unknowns
from ...trial import FINER, ErrorTerm, Level, Trial, TrialError

ROUND_OFF = "round-off, which the growth of Y in the driver multiplies,"
_SPREAD_ERROR = "the grid spacing, whose error the growth of Y multiplies"
# A step may be this many times as long as Y takes to grow e-fold. An implicit step of over three
# such times damps what it should grow.
_LONGEST_STEP = 1.0
# The same for the time in which X diffuses across a cell. A front cannot cross a much wider cell.
_WIDEST_CELL = 2.0
_STEEP = 0.1  # of Y: a change across a cell that may belong to a front
_NEAR_REST = 1e-2  # of the largest Y; from further off, Y leaves a rest point within a few steps
_RETRIES = 24  # each halves the steps or the cells, so no budget reaches further
_UNDERFLOW = 1e-300
_DISPROPORTION = 100.0  # how far the gain near x0 may be below that which saturated Y anywhere
_SATURATED = 0.03  # of the size of Y: a response this large is no longer in proportion


class Perturbation(NamedTuple):
    """Changes of Y, in each time that Y takes to grow e-fold, that show a method's round-off."""

    sizes: tuple[float, ...]  # as parts of Y, the largest first
    round_off: float  # the true one, in the same unit
    is_local: bool  # whether Y is that at each node, and not the largest near x0


# Differences keep the round-off of a value near that value, so a small tail stays accurate.
LOCAL = Perturbation((1e-14,), 1e-14, is_local=True)
# A transform spreads round-off to every node. It spreads its other errors too, so the first size
# is large enough to outweigh them.
SPREAD = Perturbation((1e-7, 1e-10, 1e-13), 1e-15, is_local=False)


def check_resolved(facts: Facts, trial: Trial, longest_step: float, halving: Level) -> None:
    """Raise TrialError if the steps or the cells of `trial` are too coarse for the growth.

    `halving` is the move that halves the steps.
    """
    equation, maturity = facts.equation, facts.equation.maturity

    def too_coarse(what: str, move: Level) -> TrialError:
        verdict = f"Y grows too fast for any {what} that was tried; shorten the maturity."
        return TrialError(verdict, maturity, move, retries=_RETRIES, is_enough=True)

    # A trial that is far too coarse can leave every unstable value at once, so g is looked at too.
    profiles = [(each.t, each.y_at) for each in (read() for read in trial.checkpoints)]
    for t, y_at in [(maturity * JUST_BEFORE, facts.equation.finite_terminal), *profiles]:
        for x in _lines(facts, trial.nodes(t)):
            y = y_at(x)
            middle, y_middle = (x[..., 1:] + x[..., :-1]) / 2, (y[1:] + y[:-1]) / 2
            exponents = _rates(facts, t, middle, y_middle) * maturity
            if equation.d == 1:
                exponents[[0, -1]] += wall_rate(equation, t, x[[0, -1]], y[[0, -1]]) * maturity
            if y_at == facts.equation.finite_terminal:
                exponents *= _lingers(facts, t, middle, y_middle, exponents / maturity)
            is_long = exponents.max() * longest_step > _LONGEST_STEP * maturity
            if is_long or not np.isfinite(y).all():
                raise too_coarse("time step", halving)
            rows = zip(facts.domain.axes, np.atleast_2d(middle), strict=True)
            cells = np.diff(np.atleast_2d(x)) / [axis.length(row) for axis, row in rows]
            is_front = np.abs(np.diff(y)) > _STEEP * np.abs(y_middle) + facts.domain.negligible
            if (exponents * (cells**2).sum(axis=0) * is_front).max() > _WIDEST_CELL:
                raise too_coarse("grid", FINER)


def _lines(facts: Facts, lattice: Lattice) -> Iterator[Array]:
    """The nodes on the line through x0 along each axis of `lattice`, as arrays of points."""
    start = lattice.coordinates.s(facts.equation.inner_start.reshape(-1, 1))
    for i, axis in enumerate(lattice.axes):
        axes = [axis if j == i else start[j].clip(a[0], a[-1]) for j, a in enumerate(lattice.axes)]
        x = replace(lattice, axes=tuple(axes)).points()
        yield x[0] if len(x) == 1 else x


def _lingers(facts: Facts, t: float, x: Array, y: Array, rates: Array) -> Array:
    """Whether `y` is so near a rest point that it grows at those `rates` for several e-folds."""
    speed = facts.equation.sample("discount", t, x) * y
    if facts.equation.has("driver"):
        speed = speed - facts.equation.sample("driver", t, x, Unknowns(y, 0 * x))
    return np.abs(speed) < _NEAR_REST * rates * np.abs(y).max()


def _rates(facts: Facts, t: float, x: Array, y: Array) -> Array:
    """The rate at which a small change of `y` grows, or zero where it does not."""
    equation = facts.equation
    rates = -equation.sample("discount", t, x)
    if equation.has("driver"):
        gamma = 0 * x if equation.is_second_order else None
        at = Unknowns(y, 0 * x, gamma)
        value = equation.sample("driver", t, x, at)
        size = np.abs(value) * equation.maturity / facts.domain.growth
        rates = rates + equation.linearised(t, x, at, value=value, size=size).by_y
    return np.nan_to_num(rates, posinf=0).clip(0)


def amplified_round_off(
    facts: Facts, trial: Trial, perturbation: Perturbation, run_again: Callable[[], Trial]
) -> ErrorTerm:
    """From the largest perturbation to which Y near x0 responds in proportion."""
    y = trial.now.y_at(facts.domain.near_start())
    size = max(float(np.abs(y).max()), facts.domain.size)
    saturation, least_gain = max(_SATURATED * size, facts.domain.negligible), 0.0
    for part in perturbation.sizes:
        response = 0.0
        for sign in (-1, 1):
            change = partial(_change, sign, part, None if perturbation.is_local else size)
            if response < saturation:
                response = max(response, _response(facts, y, change, run_again))
        if not response < saturation:
            least_gain = saturation / part
        elif response / part < least_gain / _DISPROPORTION:
            # Y ignores a small change but not a large one, so an error has saturated it already.
            return ErrorTerm(_SPREAD_ERROR, math.inf, FINER)
        else:
            return ErrorTerm(ROUND_OFF, response / part * perturbation.round_off)
    return ErrorTerm(ROUND_OFF, math.inf)


def _change(sign: int, part: float, size: float | None, y: Array) -> Array:
    return sign * (part * (size or np.abs(y)) + _UNDERFLOW + 0 * y)


def _response(facts: Facts, y: Array, change: Function, run_again: Callable[[], Trial]) -> float:
    """How far `y`, which is Y near x0, moves if Y gains `change` whenever it could grow e-fold."""
    rate = facts.domain.growth / facts.equation.maturity
    try:
        with facts.equation.stepped.perturbed(lambda y: rate * change(y)):
            moved = run_again().now.y_at(facts.domain.near_start())
    except TrialError:
        return math.inf
    return float(np.nan_to_num(np.abs(moved - y).max(), nan=np.inf, posinf=np.inf))
