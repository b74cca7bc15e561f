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
_CLOSE = np.array([1e-6, 1e-9])  # of the distance to x0: where the behaviour at a point is read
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


class Boundary(NamedTuple):
    x: float  # the last point inside, for the boundary itself may be singular
    kind: Kind

    @property
    def is_closed(self) -> bool:
        """Whether the equation says what happens there, so that no value beyond it is needed."""
        return self.kind not in (Kind.OPEN, Kind.UNDEFINED)


class Side(NamedTuple):
    points: Array  # that lead from x0 to the boundary
    boundary: Boundary


def find_sides(process: Marginal, times: list[float], unit: float) -> tuple[Side, Side]:
    """The lower and the upper side. `times` stand for all times, and `unit` is a first length."""
    if process.is_constant:
        ends = (Boundary(process.x0 + sign * unit * _FURTHEST, Kind.OPEN) for sign in (-1, 1))
        sides = [Side(np.empty(0), end) for end in ends]
    else:
        sides = [_side(process, times, sign * unit, False) for sign in (-1, 1)]
        if sides[0].boundary.x == sides[1].boundary.x:  # X never moves, but Y is wanted around x0
            sides = [_side(process, times, sign * unit, True) for sign in (-1, 1)]
    for i, (sign, barrier) in enumerate(zip((-1, 1), process.barriers, strict=True)):
        x, boundary = sides[i]
        if sign * barrier <= sign * boundary.x:
            inside = np.append(x[sign * x < sign * barrier], barrier)
            sides[i] = Side(inside, Boundary(barrier, Kind.BARRIER))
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
    linear = (sizes[1] + abs(unit) / process.maturity**0.5) * (1 + _OFFSETS)
    keeps_growing = np.roll(sizes, -_CANDIDATES) >= sizes
    far = (_OFFSETS > 1) & (sizes > _SUPERLINEAR * linear) & keeps_growing
    last = int(np.argmax(far)) if far.any() else len(x) - 1
    x = x[: last + 1]
    sigmas = sigmas[: last + 1]
    sizes = sizes[: last + 1]

    candidates = [*_zeros(sigma, x, sigmas), *_zeros(lambda x: 1 / size(x), x, 1 / sizes)]
    for stops, stopped in (
        (lambda x: ~np.isfinite(size(x)), ~np.isfinite(sizes[1:])),
        (lambda x: sigma(x) == 0, sigmas[1:] == 0),
    ):
        if stopped.any():
            i = int(np.argmax(stopped))
            candidates.append(_last_before(stops, x[i], x[i + 1]))
    ignores_zeros |= not sigmas.any()  # with no noise anywhere, X just follows its drift
    for point in sorted(candidates, key=lambda point: sign * point):
        distance = max(abs(point - x0), abs(unit) * _CLOSE[0])
        point = 0.0 if abs(point) < 16 * EPS * distance else point
        kind = _classify(process, times, point, sign * max(distance, abs(unit)), ignores_zeros)
        if kind is not None:
            approach = point + (x0 - point) * APPROACH
            approach = approach[np.abs(approach - point) > 1e3 * EPS * abs(point)]
            x = np.concatenate([x[sign * x < sign * (x0 + point) / 2], approach])
            return Side(x, Boundary(float(x[np.argmax(sign * x)]) if x.size else x0, kind))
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
    """What the process does on reaching `point`, `distance` ahead of it. None if it passes."""
    x = point - distance * np.append(_CLOSE, -_CLOSE[1])  # near, nearer, and just beyond
    sigma = process.largest("volatility", times, x)
    inward = -np.sign(distance) * process.over_time("drift", times, x)
    near, nearer, beyond = np.abs(inward).max(axis=0)
    is_defined_beyond = np.isfinite(sigma[2] + beyond)
    if nearer > _POLE * near:  # a pole of the drift, which counts unless the volatility's is worse
        pull = inward[:, 1].mean() * abs(distance) * _CLOSE[1] / sigma[1] ** 2
        if not is_defined_beyond or abs(pull) > _FAINT:
            return Kind.REFLECTING if pull > 0 else Kind.ABSORBING
    elif sigma[1] > _SINGULAR * sigma[0]:
        return Kind.ABSORBING
    elif sigma[1] < sigma[0] / _SINGULAR or 0 in sigma[1:]:
        is_carried = nearer > near / 2 and inward[:, 1].min() < 0
        may_pass = ignores_zeros or (process.terminal and np.isfinite(process.terminal(x)[2]))
        if not is_carried and not (may_pass and is_defined_beyond):
            return Kind.ZERO
    return None if is_defined_beyond else Kind.UNDEFINED
