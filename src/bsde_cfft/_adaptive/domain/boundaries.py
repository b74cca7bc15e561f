"""Where the state space ends on each side of x0, and what the process does there.

The coefficients are sampled at distances from x0 that grow geometrically. Each zero of the
volatility, pole, or start of NaN is then located to round-off, and classified from how the
coefficients behave beside it, in the spirit of Feller's classification of boundaries. A zero of
the volatility that the drift carries the process through is not a boundary.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._checks import EPS, Array, Function
from .marginal import Marginal

_OFFSETS = np.sinh(np.arange(0, 140, 0.05))  # from x0 in standard deviations: 5% apart, to 1e60
APPROACH = 0.95 ** np.arange(1, 800)  # parts of the distance that is left to a boundary
_FURTHEST = 1e9  # standard deviations, if the coefficients are constant
_CANDIDATES = 8  # dips and peaks that are examined on each side; each costs a search
_DIP = 0.8  # a sample below this part of its higher neighbour may lie beside a zero
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 11  # each narrows the search 32-fold, which reaches round-off
_VANISHED = 1e-2  # of the value one offset away: even x**0.15 is below it at round-off from 0
_NEAR, _NEARER = 1e-6, 1e-9  # of the distance to x0: where the behaviour at a point is read
_SINGULAR = 1.001  # a ratio between those two points that no smooth function has
_POLE = 10  # that ratio for a drift like distance ** -(1/3), and anything steeper
_FAINT = 1e-3  # drift x distance / variance, below which the process does not notice a pole
_SUPERLINEAR = 1e6  # times linear growth, past which a coefficient takes X to infinity


class Kind(Enum):
    OPEN = "the end of what can be computed"
    ESCAPE = "a drift that carries the process to infinity"
    ZERO = "a zero of the volatility"
    REFLECTING = "a pole of the drift that repels"
    ABSORBING = "a pole that attracts"
    UNDEFINED = "the start of values that are not finite"
    BARRIER = "a barrier"
    WALL = "a wall"


class Boundary(NamedTuple):
    x: float  # the last point inside, for the boundary itself may be singular
    kind: Kind

    @property
    def is_closed(self) -> bool:
        """Whether the equation says what happens there, so that no value beyond it is needed."""
        return self.kind not in (Kind.OPEN, Kind.UNDEFINED)

    @property
    def is_stated(self) -> bool:
        """Whether the user placed it, so that the functions of the problem are regular there."""
        return self.kind in (Kind.BARRIER, Kind.WALL)


class Side(NamedTuple):
    points: Array  # in x, of shape (points,), that lead from x0 to the boundary
    boundary: Boundary


def find_sides(process: Marginal, times: list[float], unit: float) -> tuple[Side, Side]:
    """The lower and the upper side, from samples at `times`. `unit` is a first length in x."""
    if process.is_constant:
        ends = (Boundary(process.x0 + sign * unit * _FURTHEST, Kind.OPEN) for sign in (-1, 1))
        sides = [Side(np.empty(0), end) for end in ends]
    else:
        sides = [_side(process, times, sign * unit, False) for sign in (-1, 1)]
        if sides[0].boundary.x == sides[1].boundary.x:  # X never moves, but Y is wanted around x0
            sides = [_side(process, times, sign * unit, True) for sign in (-1, 1)]
    for i, (sign, limit) in enumerate(zip((-1, 1), process.limits, strict=True)):
        x, boundary = sides[i]
        if sign * limit <= sign * boundary.x:
            inside = np.append(x[sign * x < sign * limit], limit)
            kind = Kind.WALL if process.reflects[i] else Kind.BARRIER
            if i == process.pole_side:
                kind = _classify(process, times, limit, sign * unit, False) or Kind.UNDEFINED
            sides[i] = Side(inside, Boundary(limit, kind))
    return sides[0], sides[1]


def _side(process: Marginal, times: list[float], unit: float, ignores_zeros: bool) -> Side:
    """The sign of `unit` tells the side."""
    x0, sign = process.x0, np.sign(unit)

    def sigma(x: Array) -> Array:
        return process.largest("volatility", times, x)

    def size(x: Array) -> Array:
        return sigma(x) + process.largest("drift", times, x) * process.maturity**0.5

    x = x0 + unit * _OFFSETS
    sigmas, sizes = sigma(x), size(x)
    # The search ends where the coefficients grow much faster than linearly, and keep doing so.
    linear = (sizes[1] + abs(unit) / process.maturity**0.5) * (1 + _OFFSETS)
    keeps_growing = np.roll(sizes, -_CANDIDATES) >= sizes
    far = (_OFFSETS > 1) & (sizes > _SUPERLINEAR * linear) & keeps_growing
    last = int(np.argmax(far)) if far.any() else len(x) - 1
    x, sigmas, sizes = (each[: last + 1] for each in (x, sigmas, sizes))

    # The candidates are zeros of the volatility, poles, and the start of NaN or of no noise.
    candidates = [*_zeros(sigma, x, sigmas), *_zeros(lambda x: 1 / size(x), x, 1 / sizes)]
    for stops, stopped in (
        (lambda x: ~np.isfinite(size(x)), ~np.isfinite(sizes[1:])),
        (lambda x: sigma(x) == 0, sigmas[1:] == 0),
    ):
        if stopped.any():
            i = int(np.argmax(stopped))
            candidates.append(_last_before(stops, x[i], x[i + 1]))
    ignores_zeros |= not sigmas.any()  # with no noise anywhere, X just follows its drift
    # The nearest candidate that X does not pass is the boundary.
    for point in sorted(candidates, key=lambda point: sign * point):
        distance = max(abs(point - x0), abs(unit) * _NEAR)
        point = 0.0 if abs(point) < 16 * EPS * distance else point
        kind = _classify(process, times, point, sign * max(distance, abs(unit)), ignores_zeros)
        if kind is not None:
            approach = point + (x0 - point) * APPROACH
            approach = approach[np.abs(approach - point) > 1e3 * EPS * abs(point)]
            x = np.concatenate([x[sign * x < sign * (x0 + point) / 2], approach])
            return Side(x, Boundary(float(x[np.argmax(sign * x)]) if x.size else x0, kind))
    # With none, X escapes to infinity if at the last point the drift dominates the noise.
    outward = sign * process.over_time("drift", times, x[-1:]).mean()
    escapes = far.any() and outward * abs(x[-1] - x0) > sigmas[-1] ** 2
    return Side(x, Boundary(float(x[-1]), Kind.ESCAPE if escapes else Kind.OPEN))


def _zeros(function: Function, x: Array, values: Array) -> list[float]:
    """The points at which `function` touches zero, among the dips that its samples show."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    dips = (middle <= np.minimum(before, after)) & (middle < _DIP * np.maximum(before, after))
    i = np.flatnonzero(dips)[:_CANDIDATES]
    inner = x[i]
    outer = x[i + 2]
    level = np.maximum(before, after)[i]
    for zoom in range(_ZOOMS):
        if not inner.size:
            return []
        points = inner[:, None] + (outer - inner)[:, None] * _ZOOM
        found = np.nan_to_num(function(points.ravel()).reshape(points.shape))
        rows, best = np.arange(len(points)), found.argmin(axis=1)
        deep = found[rows, best] <= level * _VANISHED ** (zoom / (_ZOOMS - 1))
        rows, best, level = rows[deep], best[deep], level[deep]
        inner, outer = (points[rows, np.clip(best + k, 0, len(_ZOOM) - 1)] for k in (-1, 1))
    return ((inner + outer) / 2).tolist()


def _last_before(stops: Function, good: float, bad: float) -> float:
    """The last point from `good` toward `bad` at which `stops` is false."""
    for _ in range(_ZOOMS):
        points = good + (bad - good) * _ZOOM
        i = int(np.argmax(np.append(stops(points[1:-1]), True)))
        good, bad = points[i], points[i + 1]
    return float(good)


def _classify(
    process: Marginal, times: list[float], point: float, distance: float, ignores_zeros: bool
) -> Kind | None:
    """What the process does on reaching `point` from `point - distance`. None if it passes.

    Each coefficient is read at a point near it, at one 1000 times nearer, and just beyond it. One
    that behaves like gap^p changes 1000^p-fold between the first two, which tells a pole (p < 0)
    and a zero (p > 0) from a regular point.
    """
    x = point - distance * np.array([_NEAR, _NEARER, -_NEARER])
    inward = -np.sign(distance) * process.over_time("drift", times, x)  # shape (times, 3)
    drift_near, drift_nearer, drift_beyond = np.abs(inward).max(axis=0)
    sigma_near, sigma_nearer, sigma_beyond = process.largest("volatility", times, x)
    is_defined_beyond = np.isfinite(sigma_beyond + drift_beyond)

    if drift_nearer > _POLE * drift_near:
        # A pole of the drift. Its strength is drift x gap / variance, as in the scale density of
        # Feller's test. That vanishes if the volatility has a worse pole, and X then passes.
        repulsion = inward[:, 1].mean() * abs(distance) * _NEARER / sigma_nearer**2
        if abs(repulsion) > _FAINT or not is_defined_beyond:
            return Kind.REFLECTING if repulsion > 0 else Kind.ABSORBING
    elif sigma_nearer > _SINGULAR * sigma_near:
        # A pole of the volatility alone, from which no drift keeps X away.
        return Kind.ABSORBING
    elif sigma_nearer < sigma_near / _SINGULAR or 0 in (sigma_nearer, sigma_beyond):
        # A zero of the volatility. X passes it if the drift does not vanish there and at some time
        # points outward. It may also get across in another way, as by a jump. `terminal` is given
        # only if it may, and a finite value of it beyond the zero shows that the user means that.
        drifts_across = drift_nearer > drift_near / 2 and inward[:, 1].min() < 0
        may_cross = ignores_zeros or (process.terminal and np.isfinite(process.terminal(x)[2]))
        if not (drifts_across or (may_cross and is_defined_beyond)):
            return Kind.ZERO
    # Nothing stops X here, so the state space goes on if the coefficients do.
    return None if is_defined_beyond else Kind.UNDEFINED
