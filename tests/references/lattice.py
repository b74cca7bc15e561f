"""Explicit finite differences, extrapolated: slow and plain, for problems with no closed form."""

import math

import numpy as np

CELLS = (12, 24, 48)  # to a standard deviation


def lattice(problem, tolerance, anchor, *, sigma=None, cell=None, periods=1, width=6.5):
    """Y0 of `problem`, read only as data; NaN unless two extrapolations agree well.

    `anchor` is a node, and so are those `cell` apart from it. `sigma` bounds the volatility. The
    steps divide the maturity into `periods`, and a function of t is read in the middle of each.
    """
    sigma, maturity = sigma or problem.volatility, problem.maturity
    spread = sigma * math.sqrt(maturity)
    h = spread / CELLS[0] if cell is None else cell / math.ceil(cell * CELLS[0] / spread)
    steps = periods * math.ceil(1.5 * (spread / h) ** 2 / periods)
    low, high = problem.barriers or (None, None)
    first = (
        round((low - anchor) / h)
        if low is not None
        else math.floor((problem.x0 - width * spread - anchor) / h)
    )
    last = (
        round((high - anchor) / h)
        if high is not None
        else math.ceil((problem.x0 + width * spread - anchor) / h)
    )
    values = [
        _march(problem, anchor + h / k * np.arange(first * k, last * k + 1), anchor, steps * k * k)
        for k in (1, 2, 4)
    ]
    coarse, fine = (b + (b - a) / 3 for a, b in (values[:2], values[1:]))
    return fine if abs(fine - coarse) < tolerance / 2 else math.nan


def _march(problem, x, anchor, steps):
    h, dt = x[1] - x[0], problem.maturity / steps
    x[np.argmin(np.abs(x - anchor))] = anchor

    def at(function, t):
        return (function(t, x) if callable(function) else function) + 0 * x

    u = np.mean([problem.terminal(x + h * s) for s in np.arange(-31.5, 32) / 64], axis=0) + 0 * x
    stopped = [
        i
        for i, end in zip((0, -1), problem.barriers or (None, None), strict=True)
        if end is not None
    ]

    def held(u, t):
        if problem.obstacle is not None:
            u = np.maximum(u, at(problem.obstacle, t))
        if problem.upper_obstacle is not None:
            u = np.minimum(u, at(problem.upper_obstacle, t))
        if stopped:
            u[stopped] = at(problem.rebate, t)[stopped]
        return u

    for t in dt * (np.arange(steps)[::-1] + 0.5):
        u, sigma = held(u, t + 0.4999 * dt), at(problem.volatility, t)
        slope, bend = np.zeros((2, len(x)))
        slope[1:-1], bend[1:-1] = (u[2:] - u[:-2]) / (2 * h), np.diff(u, 2) / h**2
        rate = at(problem.drift, t) * slope + sigma**2 / 2 * bend - problem.discount * u
        if problem.driver is not None:
            rate += problem.driver(t, x, u, sigma * slope)
        u = held(u + dt * rate, t - 0.4999 * dt)
    # Y may kink at the anchor, so only nodes on the side of x0 are used.
    side = np.flatnonzero((x - anchor) * (problem.x0 - anchor) >= 0)
    near = side[np.argsort(np.abs(x[side] - problem.x0))[:5]]
    return np.polyfit((x[near] - problem.x0) / h, u[near], 4)[-1]
