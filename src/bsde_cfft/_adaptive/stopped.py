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
_BEYOND = 1e-3  # of x0: how far they go past a start that is stopped at once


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
    """`profile`, ended at the barriers that it reaches, and continued over a `cover` past them."""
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


def only_rebate(problem: BSDE, t: float, cover: Array) -> Profile | None:
    """The profile over a `cover` that lies wholly on or past a barrier, if it does."""
    low, high = between_barriers(problem)
    if cover[1] > low and cover[0] < high:
        return None
    length = abs(problem.x0) or 1.0
    ends = (
        (cover[0] - _BEYOND * length, low)
        if cover[1] <= low
        else (high, cover[1] + _BEYOND * length)
    )
    x = np.union1d(np.linspace(ends[0], ends[1], _NODES), [problem.x0])
    y_at = Exact(partial(_rebate, problem, t, (low, high)), x)
    return Profile(t, x, y_at(x), 0 * x, y_at, LocalPolynomial(x, 0 * x, 1), (x[0], x[-1]))


def _rebate(problem: BSDE, t: float, room: tuple[float, float], x: Array) -> Array:
    """Between the barriers, where it need not exist, it is read at the nearer one."""
    low, high = room
    x = np.where(x - low < high - x, np.minimum(x, low), np.maximum(x, high))
    return evaluate("rebate", problem.rebate, x, t, x)
