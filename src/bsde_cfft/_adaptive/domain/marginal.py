"""One coordinate of X, seen as a diffusion of its own whose coefficients ignore the solution.

The domain is found before the solution is, one axis at a time. So each axis needs a drift and a
volatility that are functions of t and of that coordinate alone. For a BSDE in one dimension they
are the user's. Otherwise they are a guess, which the checks on the domain later confirm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import Array, Function
from ..._functions import COEFFICIENTS
from ..state.equation import Equation, Unknowns
from .second_order import effective_volatility

Coefficient = float | Callable[[float, Array], Array]

_NEARBY = np.linspace(-2, 2, 17)  # standard deviations, over which the range of Y is read


@dataclass(frozen=True)
class Marginal:
    """The coefficients take a time and points x of shape (points,), and return that shape.

    They may return NaN, which marks the end of the state space.
    """

    x0: float
    maturity: float
    drift: Coefficient
    volatility: Coefficient
    limits: tuple[float, float] = (-np.inf, np.inf)  # the barriers or the walls
    # Given if more moves X than these coefficients show, as jumps do. X may then pass a zero of
    # the volatility, provided that this function is finite beyond it.
    terminal: Function | None = None
    reflects: tuple[bool, bool] = (False, False)  # whether each limit is a wall
    pole_side: int | None = None  # as in `Equation`; the limit on that side is then x0

    @property
    def is_constant(self) -> bool:
        return not (callable(self.drift) or callable(self.volatility))

    def at(self, name: str, t: float, x: Array) -> Array:
        """Past a limit, where the user's function need not exist, it is the value on it."""
        coefficient, (low, high) = getattr(self, name), self.limits
        if not callable(coefficient):
            return np.full(x.shape, coefficient)
        return coefficient(t, x if low == -high == -np.inf else x.clip(low, high))

    def over_time(self, name: str, times: list[float], x: Array) -> Array:
        """Shape (times, points)."""
        return np.array([self.at(name, t, x) for t in times])

    def largest(self, name: str, times: list[float], x: Array) -> Array:
        """Shape (points,): the largest magnitude over time, or NaN if it is ever NaN."""
        return np.abs(self.over_time(name, times, x)).max(axis=0)


def marginal(equation: Equation, axis: int) -> Marginal:
    problem, terminal = equation.problem, None
    drift, volatility = (
        partial(equation.sample, name) if name in equation.functions else getattr(problem, name)
        for name in COEFFICIENTS
    )
    if equation.d > 1:
        drift, volatility = (_along_axis(equation, name, axis) for name in COEFFICIENTS)
    elif equation.is_coupled:
        drift, volatility = _decoupled(equation)
    elif equation.is_second_order and (equation.has("driver") or not volatility):
        volatility = partial(effective_volatility, equation)
    if equation.has("jumps", "FBSDE"):
        terminal = equation.sample_terminal
    limits = equation.limits[axis].tolist()
    x0 = min(max(equation.x0.item(axis), limits[0]), limits[1])
    if equation.pole_side is not None:
        limits[equation.pole_side] = x0
    first, last = (wall is not None for wall in problem.walls or (None, None))
    ends = (limits[0], limits[1]), terminal, (first, last), equation.pole_side
    return Marginal(x0, equation.maturity, drift, volatility, *ends)


def _along_axis(equation: Equation, name: str, axis: int) -> Coefficient:
    """The coefficient of that coordinate on the line through x0.

    It is NaN wherever that of any coordinate is, for the state space ends there all the same.
    """

    def along(t: float, line: Array) -> Array:
        x = np.repeat(equation.inner_start, len(line), axis=1)
        x[axis] = line
        values = equation.sample(name, t, x)
        own = values[axis] if name == "drift" else np.linalg.norm(values[axis], axis=0)
        is_undefined = np.isnan(values).reshape(-1, values.shape[-1]).any(axis=0)
        return np.where(is_undefined, np.nan, own) + np.zeros(len(line))

    return along if name in equation.functions else float(along(0.0, np.zeros(1))[0])


def _decoupled(equation: Equation) -> tuple[Coefficient, Coefficient]:
    """For an FBSDE: the drift at the terminal value of x0, and the largest likely volatility."""
    x0, maturity, problem = equation.inner_start, equation.maturity, equation.problem
    y0 = equation.terminal(x0)
    speed, sigma = (
        abs(equation.sample(name, maturity, x0, Unknowns(y0, 0 * y0))[0]) for name in COEFFICIENTS
    )
    length = max(sigma * maturity**0.5, speed * maturity / 3) or 0.1 * (abs(problem.x0) or 1.0)
    nearby = np.unique((x0 + length * _NEARBY).clip(*equation.limits[0]))
    values = equation.sample_terminal(nearby)
    largest_z = sigma * float(np.nanmax(np.abs(np.diff(values) / np.diff(nearby)), initial=0))
    extremes = np.nanmin(values), np.nanmax(values)

    def drift(t: float, x: Array) -> Array:
        return equation.sample("drift", t, x, Unknowns(y0 + 0 * x, 0 * x))

    def volatility(t: float, x: Array) -> Array:
        g = equation.sample_terminal(x)
        likely = [Unknowns(y + 0 * x, 0 * x) for y in (g, *extremes)]
        likely += [Unknowns(g, z + 0 * x) for z in (-largest_z, largest_z)]
        return np.fmax.reduce(np.abs([equation.sample("volatility", t, x, at) for at in likely]))

    return (
        drift if callable(problem.drift) else problem.drift,
        volatility if callable(problem.volatility) else problem.volatility,
    )
