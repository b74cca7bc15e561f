"""The calls of a problem's functions that `solve`, `solve_on_grid` and `simulate` share."""

from typing import Any

import numpy as np

from ._checks import EPS, Array, Field, evaluate, probe
from ._problem import BSDE, FBSDE

COEFFICIENTS = ("drift", "volatility")
OBSTACLES = ("obstacle", "upper_obstacle")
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


def coefficient(
    problem: BSDE, name: str, t: float, x: Array, y: Any = None, z: Any = None
) -> Field:
    """The drift or the volatility: a float if it was given as one. Only an FBSDE needs y and z."""
    function = getattr(problem, name)
    if not callable(function):
        return function[0] if isinstance(function, tuple) else function  # a system's equal entries
    state = (y, z) if isinstance(problem, FBSDE) else ()
    return evaluate(name, function, x, t, x, *state)


def is_in_place(points: Array, x: Array) -> bool:
    """Whether `points` are `x` but for rounding, as after a logarithm of an exponential."""
    if points is x or points.shape != x.shape:
        return points is x
    scale = min(float(np.abs(x[..., ::97]).max(initial=0)), 1.0)
    return all(
        (np.abs(points[..., some] - x[..., some]) <= 4 * EPS * (scale + np.abs(x[..., some]))).all()
        for some in (slice(None, None, 97), slice(None))  # a few points settle most cases
    )


def z_from_slope(problem: BSDE, t: float, x: Array, y: Array, slope: Array) -> Array:
    return volatility_on(problem, t, x, y, slope) * slope


def volatility_on(problem: BSDE, t: float, x: Array, y: Array, slope: Array) -> Field:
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
