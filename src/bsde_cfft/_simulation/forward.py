"""Euler-Maruyama steps of X, through jumps, off walls and up to barriers, in any dimension."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array, finite
from .._functions import COEFFICIENTS, coefficient
from .._limits import barrier_rows, wall_row
from .._problem import BSDE
from .._shapes import in_space

# The walls are this many standard deviations of a part of a step apart. More take more parts.
_DEVIATIONS_APART = 3
_MOST_PARTS = 36  # after which X remembers about exp(-20) of where it was
_JUMPS_AT_ONCE = 2**20  # more take more memory, and fewer are mostly overhead


class Dynamics(NamedTuple):
    """What `solve` has found out about X, beyond what the problem states outright."""

    ends: Array  # shape (d, 2): those of the state space, and infinite where it has none
    jumps: Array | None  # a row of ascending sizes, and one of the rate of all jumps up to each


def coefficients(problem: BSDE, t: float, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """The drift, of shape (d, points), and the volatility. Either may have one point for all."""
    if x.ndim == 1:
        drift, volatility = (coefficient(problem, name, t, x, y, z) for name in COEFFICIENTS)
        return np.reshape(drift, (1, -1)), np.reshape(volatility, (1, 1, -1))
    drift, volatility = (
        finite(n, in_space(n, getattr(problem, n), t, x), t, x) for n in COEFFICIENTS
    )
    return drift, volatility


class Walk:
    """Paths of X that advance together. `x` has the shape (d, paths), in one dimension too."""

    def __init__(self, problem: BSDE, dynamics: Dynamics, paths: int) -> None:
        self.dynamics, self.barriers, self.walls = (
            dynamics,
            barrier_rows(problem),
            wall_row(problem),
        )
        self.x = np.repeat(np.reshape(problem.x0, (-1, 1)), paths, axis=1)
        low, high = self.barriers.T[..., None]
        self.is_moving = ((self.x > low) & (self.x < high)).all(axis=0)
        self._overshoot: Array | float = 0.0

    @property
    def points(self) -> Array:
        """`x` in the shape that the functions of the problem take."""
        return self.x[0] if len(self.x) == 1 else self.x

    def step(
        self, drift: Array, volatility: Array, dt: float, dw: Array, rng: np.random.Generator
    ) -> None:
        """The coefficients are those at `points`, and `dw` has the shape of `x`."""
        d, start = len(self.x), self.x
        volatility = np.reshape(volatility, (d, d, -1))
        x = start + np.reshape(drift, (d, -1)) * dt + (volatility * dw).sum(axis=1)
        if self.dynamics.jumps is not None:
            x += _sum_of_jumps(self.dynamics.jumps, dt, x.shape[1], rng)
        if np.isfinite(self.walls).any():
            x = _reflected(self.walls, start, x - start, volatility[0] ** 2 * dt, rng)
        x = np.where(self.is_moving, x + self._overshoot, start)
        if np.isfinite(self.barriers).any():
            self._stop_at_barriers(start, x, (volatility**2).sum(axis=1) * dt, rng)
        self.x = np.where(self.is_moving, x.clip(*self.dynamics.ends.T[..., None]), x)
        # A path that passes an end rests on it until it has made up the overshoot. That is Euler's
        # scheme with full truncation, which has little bias for a variance like Heston's.
        self._overshoot = x - self.x

    def _stop_at_barriers(
        self, start: Array, x: Array, variance: Array, rng: np.random.Generator
    ) -> None:
        """Move onto a barrier, in place, each `x` whose Brownian bridge from `start` crosses it."""
        was_moving = self.is_moving.copy()
        for axis, side in np.argwhere(np.isfinite(self.barriers)).tolist():
            barrier = self.barriers[axis, side]
            gaps = (start[axis] - barrier) * (x[axis] - barrier)
            # It crosses with the probability exp(-2 gaps / variance), and surely if gaps <= 0.
            crosses = was_moving & (2 * gaps <= variance[axis] * rng.exponential(size=len(gaps)))
            x[axis, crosses & self.is_moving] = barrier
            self.is_moving = self.is_moving & ~crosses
        stopped = was_moving & ~self.is_moving
        x[:, stopped] = x[:, stopped].clip(*self.dynamics.ends.T[..., None])


def _reflected(
    walls: Array, x: Array, move: Array, variance: Array, rng: np.random.Generator
) -> Array:
    """Where a step ends that would `move` each x, were there no walls.

    It is cut, along its Brownian bridge, into parts that are too short to meet both walls.
    """
    low, high = walls
    needed = _DEVIATIONS_APART**2 * variance / (high - low) ** 2
    # In a longer step X forgets where it was, so only the end of that step counts.
    share = _MOST_PARTS / np.maximum(needed, _MOST_PARTS)
    if (share < 1).any():
        move = share * move + np.sqrt(variance * share * (1 - share)) * rng.normal(size=x.shape)
    parts = max(math.ceil((share * needed).max()), 1)
    variance = share * variance / parts
    for left in range(parts, 0, -1):
        part = move
        if left > 1:
            part = move / left + np.sqrt(variance * (1 - 1 / left)) * rng.normal(size=x.shape)
        free, move = x + part, move - part
        sides = ((wall, inward) for wall, inward in ((low, 1), (high, -1)) if np.isfinite(wall))
        x = free + sum(n * _push(n * (x - w), n * (free - w), variance, rng) for w, n in sides)
    return x.clip(low, high)


def _push(first: Array, last: Array, variance: Array, rng: np.random.Generator) -> Array:
    """How far a wall pushes X in a step that would take its distance from `first` to `last`.

    That is how far below zero the least value of the Brownian bridge lies, which can be drawn.
    """
    spread = np.sqrt((last - first) ** 2 + 2 * variance * rng.exponential(size=last.shape))
    return np.maximum((spread - first - last) / 2, 0)


def _sum_of_jumps(jumps: Array, dt: float, paths: int, rng: np.random.Generator) -> Array:
    """For each path, over a step of `dt`."""
    sizes, rates = jumps
    total, parts = np.zeros(paths), math.ceil(rates[-1] * dt * paths / _JUMPS_AT_ONCE)
    for _ in range(parts):
        jumpers = np.repeat(np.arange(paths), rng.poisson(rates[-1] * dt / parts, paths))
        drawn = np.interp(rng.uniform(0, rates[-1], len(jumpers)), rates, sizes)
        total += np.bincount(jumpers, drawn, paths)
    return total
