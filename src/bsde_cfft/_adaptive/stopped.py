"""Y on and past a barrier, where it is the rebate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._checks import Array, evaluate
from .._interpolation import LocalPolynomial
from .._problem import BSDE
from .._profile import Exact, Profile

_NODES = 17  # past a barrier


def between_barriers(problem: BSDE) -> tuple[float, float]:
    low, high = problem.barriers or (None, None)
    return -np.inf if low is None else low, np.inf if high is None else high


@dataclass(frozen=True)
class _Stopped:
    inside: Callable[..., Array]
    outside: Callable[..., Array]
    room: tuple[float, float]

    def __call__(self, x: Array, *derivative: int) -> Array:
        values, live = self.outside(x), (x > self.room[0]) & (x < self.room[1])
        return np.where(live, self.inside(np.clip(x, *self.room), *derivative), values)


def with_rebate(problem: BSDE, profile: Profile, cover: Array) -> Profile:
    """`profile`, ended at the barriers that it reaches, and continued over the `cover` past them."""
    low, high = room = between_barriers(problem)
    x = profile.x[(profile.x > low) & (profile.x < high)]
    first, last = (profile.x[0], profile.x[-1])
    for barrier, end, reaches in (
        (low, min(cover[0], low), first <= low),
        (high, max(cover[1], high), last >= high),
    ):
        if reaches:
            x = np.union1d(x, np.linspace(barrier, end, _NODES))
    x = np.union1d(x, [problem.x0]) if x[0] <= problem.x0 <= x[-1] else x
    rebate = Exact(partial(_rebate, problem, profile.t, room), x)
    zero = LocalPolynomial(x[:1], np.zeros(1), 0)
    y_at, z_at = _Stopped(profile.y_at, rebate, room), _Stopped(profile.z_at, zero, room)
    return replace(profile, x=x, y=y_at(x), z=z_at(x), y_at=y_at, z_at=z_at)


def _rebate(problem: BSDE, t: float, room: tuple[float, float], x: Array) -> Array:
    values, stopped = np.zeros(len(x)), (x <= room[0]) | (x >= room[1])
    if stopped.any():
        points = x[stopped]
        values[stopped] = evaluate("rebate", problem.rebate, points, t, points)
    return values
