"""The functions of a one-dimensional problem, each called in one way and checked."""

from typing import Any

import numpy as np

from ._checks import Array, evaluate, finite, probe
from ._problem import BSDE, FBSDE

COEFFICIENTS = ("drift", "volatility")
OBSTACLES = ("obstacle", "upper_obstacle")
NO_OBSTACLE = 1e100  # stands for an infinite obstacle, and keeps arithmetic finite
_NEWTON_STEPS = 40
_DIFFERENCE = 1e-7  # relative step of a numerical derivative
_SOLVED = 1e-13  # relative residual


class NoZError(ArithmeticError):
    """z = volatility(t, x, y, z) u_x has no solution at some point."""

    def __init__(self, t: float, x: float) -> None:
        super().__init__(t, x)
        self.t, self.x = t, x


def terminal_at(problem: BSDE, x: Array) -> Array:
    return evaluate("terminal", problem.terminal, x if x.ndim == 1 else x[0], x)


def coefficient(problem: BSDE, name: str, t: float, x: Array, y: Any = None, z: Any = None) -> Any:
    """The drift or the volatility: a float if it was given as one. Only an FBSDE needs y and z."""
    function = getattr(problem, name)
    if not callable(function):
        return function
    state = (y, z) if isinstance(problem, FBSDE) else ()
    return evaluate(name, function, x, t, x, *state)


def obstacle_at(problem: BSDE, name: str, t: float, x: Array) -> Array:
    """An obstacle may be infinite where it is not in force."""
    values = probe(name, getattr(problem, name), x, t, x)
    if name == "obstacle":
        return finite(name, np.maximum(values, -NO_OBSTACLE), t, x)
    return finite(name, np.minimum(values, NO_OBSTACLE), t, x)


def obstacles(problem: BSDE, t: float, x: Array) -> tuple[Array | None, Array | None]:
    lower, upper = (
        None if getattr(problem, name) is None else obstacle_at(problem, name, t, x)
        for name in OBSTACLES
    )
    if lower is not None and upper is not None:
        excess = lower - upper - _SOLVED * np.abs(lower)
        if excess.max() > 0:
            i = int(np.argmin(np.where(excess > 0, np.abs(x - problem.x0), np.inf)))
            raise ValueError(
                f"obstacle={lower[i]:.6g} and upper_obstacle={upper[i]:.6g} cross at t={t:.6g}, "
                f"x={x[i]:.6g}; keep the first at or below the second."
            )
    return lower, upper


def between(y: Array, lower: Array | None, upper: Array | None) -> Array:
    y = y if lower is None else np.maximum(y, lower)
    return y if upper is None else np.minimum(y, upper)


def z_from_slope(problem: BSDE, t: float, x: Array, y: Array, slope: Array) -> Array:
    return volatility_on(problem, t, x, y, slope) * slope


def volatility_on(problem: BSDE, t: float, x: Array, y: Array, slope: Array) -> Any:
    """The volatility where Y = y and du/dx = slope. In an FBSDE that takes Newton's method."""
    if not (isinstance(problem, FBSDE) and callable(problem.volatility)):
        return coefficient(problem, "volatility", t, x)
    z = np.zeros_like(x)
    sigma = coefficient(problem, "volatility", t, x, y, z)
    z, rate = sigma * slope, np.ones_like(x)
    for _ in range(_NEWTON_STEPS):
        sigma = probe("volatility", problem.volatility, x, t, x, y, z)
        residual = z - sigma * slope
        size = np.abs(z) + np.abs(slope) * np.abs(sigma).max()
        unsolved = ~(np.abs(residual) <= _SOLVED * size) | (rate <= 0)
        if not unsolved.any():
            return sigma
        h = _DIFFERENCE * size + np.finfo(float).tiny
        rate = 1 - slope * (probe("volatility", problem.volatility, x, t, x, y, z + h) - sigma) / h
        z = z - residual / rate
    raise NoZError(t, float(x[np.argmin(np.where(unsolved, np.abs(x - problem.x0), np.inf))]))
