"""The reflecting process K of a BSDE with obstacles, from one kept time to the next.

Y plus the integral of its driver is a martingale less K. So the mean of what K gains in a step is

    Y now - E[Y next] - (driver - discount Y) dt,

as in Doob's decomposition. That counts all that an obstacle does: its steady push where Y lies on
it, the local time at a peak, and a jump of it in time. The expectation is taken by quadrature over
one Euler step. Far from the obstacles the formula gives only its own error, which is left out.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from .._checks import Array, Field, Function
from .._functions import OBSTACLES
from .._limits import limit_rows, wall_row
from .._problem import BSDE, SAME_TIME, SecondOrderBSDE
from .._profile import Profile
from .._system.problem import values_like
from .forward import Dynamics, coefficients

_SMOOTH_RULE = hermegauss(8)  # in one dimension; more points follow Y better, and reach further
_EVEN = np.linspace(-5, 5, 257)
_ROUGH_RULE = _EVEN, np.exp(-(_EVEN**2) / 2)  # the same on a date, where Y has kinks and jumps
_JUMP_LEVELS = ndtr(np.linspace(-6, 6, 97))  # the quantiles between which jumps count as one size
_GRID = 256  # points of each of two kinds, between which many paths in one dimension interpolate
_MOMENT = 1e-5  # of a step, over which the push of an obstacle is measured on the obstacle itself
# The rest tell a gain from the error of its formula. With smaller ones K gains where no obstacle
# is, and with larger ones it misses a weak push.
_TOUCHING = 1e-7  # of Y's range: a smaller gap to an obstacle is the error of interpolating
_NEAR = 0.3  # of the largest gap that a step sees: it may reach the obstacle if the least is below
_LEAST_OF_GAP = 1e-3  # of the gap at the start of the step: the least gain
_LEAST_OF_Y = 1e-4  # of Y's range: the least that the gains would sum to by maturity
_ROUND_OFF = 1e-13  # of Y itself, which is the least of any of these


def reflection(problem: BSDE, dynamics: Dynamics, now: Profile, later: Profile, x: Array) -> Array:
    """What K gains between the two profiles, on paths that start from the points `x`."""
    if x.ndim == 1 and len(x) > 2 * _GRID:
        grid = np.union1d(np.sort(x)[:: len(x) // _GRID], np.linspace(x.min(), x.max(), _GRID))
        gains = _gain(problem, dynamics, now, later, grid)
        return np.apply_along_axis(lambda row: np.interp(x, grid, row), -1, gains)
    return _gain(problem, dynamics, now, later, x)


def _gain(problem: BSDE, dynamics: Dynamics, now: Profile, later: Profile, x: Array) -> Array:
    step = _Step(problem, dynamics, now, later, x)
    total = np.zeros(step.y.shape)
    # An event changes Y without K, and in a box the few points of the quadrature miss a kink.
    rounding = SAME_TIME * problem.maturity
    has_event = any(now.t <= date + rounding < later.t for date in problem.events or ())
    is_plain = not (has_event or (step.ends_on_a_date and x.ndim > 1))
    for name, sign in zip(OBSTACLES, (1, -1), strict=True):
        if getattr(problem, name) is not None:
            gain = step.from_y(name, sign) if is_plain else step.from_obstacle(name, sign)
            total += np.where(sign * gain > step.least_gain, gain, 0.0)
    return total


class _Step:
    def __init__(
        self, problem: BSDE, dynamics: Dynamics, now: Profile, later: Profile, x: Array
    ) -> None:
        self.problem, self.dynamics, self.now, self.later, self.x = problem, dynamics, now, later, x
        self.y, self.z, self.dt = now.y_at(x), now.z_at(x), later.t - now.t
        self.ends_on_a_date = later.has_event or later.t == problem.maturity
        # Thresholds follow the range of Y and not its size, to which any constant may be added.
        size, span = np.abs(self.y), np.ptp(now.y.reshape(*self.y.shape[:-1], -1), axis=-1)
        span = np.minimum(span[..., None], size.max(axis=-1, keepdims=True))
        self.least_gap = _TOUCHING * np.minimum(span, size) + _ROUND_OFF * size
        self.least_gain = _LEAST_OF_Y * span * self.dt / problem.maturity + _ROUND_OFF * size

    def from_y(self, name: str, sign: int) -> Array:
        """By the formula above, near the obstacle."""
        points, weights = self._quadrature(self.now.t, self.dt)
        ends = self._by_point(self._mirrored_at_walls(points))
        other_terms = self._other_terms(self.now.t, self.y, self.z)
        gain = self.y - np.einsum("k,k...", weights, ends) - self.dt * other_terms
        return gain * self._is_the_obstacles(gain, name, sign, self._inside(points), ends)

    def _is_the_obstacles(
        self, gain: Array, name: str, sign: int, points: Array, ends: Array
    ) -> Array:
        """Whether the step, which `ends` with those values at those `points`, may meet it.

        The gap need not close at any of the points, for a peak is seldom on one.
        """
        gap = sign * (self.y - self._obstacle(name, self.now.t, self.x))
        gaps = sign * (ends - self._by_point(self._obstacle(name, self.later.t, points)))
        least, most = np.minimum(gaps.min(axis=0), gap), np.maximum(gaps.max(axis=0), gap)
        is_near = least <= np.maximum(_NEAR * most, self.least_gap)
        return is_near & (sign * gain > _LEAST_OF_GAP * gap)

    def from_obstacle(self, name: str, sign: int) -> Array:
        """By the same formula over a moment, with the obstacle for Y where Y lies on it."""
        side = self.later if self.now.has_event else self.now
        moment = _MOMENT * self.dt
        t = side.t + (moment if side is self.now else -2 * moment)
        y, z, b = side.y_at(self.x), side.z_at(self.x), self._obstacle(name, t, self.x)
        touches = sign * (y - self._obstacle(name, side.t, self.x)) <= self.least_gap
        points, weights = self._quadrature(t, moment)
        with np.errstate(invalid="ignore"):  # an obstacle is infinite where it is not in force
            ends = self._by_point(self._obstacle(name, t + moment, self._inside(points)))
            mean = np.einsum("k,k...", weights, ends)
            rate = (b - mean) / moment - self._other_terms(t, y, z)
        return np.where(touches & np.isfinite(rate), rate * self.dt, 0.0)

    def _obstacle(self, name: str, t: float, x: Array) -> Array:
        like = np.empty((*self.y.shape[:-1], x.shape[-1]))
        return values_like(like, name, getattr(self.problem, name), t, x)

    def _by_point(self, values: Array) -> Array:
        """Values at the points of the quadrature, with the shape of Y for each of its weights."""
        return np.moveaxis(values.reshape(*self.y.shape[:-1], -1, self.y.shape[-1]), -2, 0)

    def _mirrored_at_walls(self, x: Array) -> Array:
        """Y at the later time. Past a wall it is its mirror image, tilted by the wall driver."""
        problem, y_at = self.problem, self.later.y_at
        if not problem.walls:
            return y_at(self._inside(x))
        wall = x.clip(*wall_row(problem))
        y, past = y_at(self._inside(2 * wall - x)), wall != x
        if past.any():
            at = self.later.t, wall[past], y_at(self._inside(wall[past]))
            earned = values_like(at[-1], "wall_driver", problem.wall_driver, *at)
            y[..., past] += 2 * np.abs(x - wall)[past] * earned
        return y

    def _inside(self, x: Array) -> Array:
        """The nearest points at which Y is known."""
        if x.ndim > 1:
            return x.clip(*self.dynamics.ends.T[..., None])
        return x.clip(*self.later.domain).clip(*limit_rows(self.problem)[0])

    def _quadrature(self, t: float, dt: float) -> tuple[Array, Array]:
        """The points that an Euler step reaches, all of `x` for each weight, and those weights."""
        drift, volatility = coefficients(self.problem, t, self.x, self.y, self.z)
        d, (normal, weights) = len(drift), _ROUGH_RULE if self.ends_on_a_date else _SMOOTH_RULE
        if d > 1:  # the fewest points that are exact for a cubic
            normal, weights = d**0.5 * np.vstack([np.eye(d), -np.eye(d)]), np.ones(2 * d)
        noise = np.einsum("ijp,kj->ikp", volatility, normal.reshape(-1, d))
        points = np.atleast_2d(self.x)[:, None] + (drift[:, None] * dt + noise * dt**0.5)
        return points.reshape(*self.x.shape[:-1], -1), weights / weights.sum()

    def _other_terms(self, t: float, y: Array, z: Array) -> Field:
        """The driver, the discount and the jumps."""
        problem, x = self.problem, self.x
        total = -values_like(y, "discount", problem.discount, t, x) * y
        if problem.driver:
            gamma = [_curvature(self.now, x)] if isinstance(problem, SecondOrderBSDE) else []
            total += values_like(y, "driver", problem.driver, t, x, y, z, *gamma)
        if self.dynamics.jumps is not None:
            y_at: Function = self.now.y_at if self.later.has_event else self.later.y_at
            sizes, rates = _few_sizes(self.dynamics.jumps)
            landed = y_at(self._inside((x[:, None] + sizes).ravel())).reshape(len(x), -1)
            total += ((landed - y_at(self._inside(x))[:, None]) * rates).sum(axis=1)
        return total


def _curvature(profile: Profile, x: Array) -> Array:
    h = np.interp(x, profile.x, np.gradient(profile.x))
    x = x.clip(profile.domain[0] + h, profile.domain[1] - h)
    return (profile.y_at(x + h) - 2 * profile.y_at(x) + profile.y_at(x - h)) / h**2


def _few_sizes(jumps: Array) -> tuple[Array, Array]:
    """The mean size and the rate of the jumps between each two of `_JUMP_LEVELS`."""
    sizes, rates = jumps
    moments = np.append(0, np.cumsum((sizes[1:] + sizes[:-1]) / 2 * np.diff(rates)))
    levels = rates[-1] * _JUMP_LEVELS
    return np.diff(np.interp(levels, rates, moments)) / np.diff(levels), np.diff(levels)
