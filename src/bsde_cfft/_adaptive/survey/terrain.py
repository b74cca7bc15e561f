"""The state space: where it ends, and how far apart its points are for the process."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ..._checks import EPS, Array, probe
from ..._problem import BSDE

_OFFSETS = np.sinh(np.arange(0, 140, 0.05))  # from x0 in standard deviations: 5% apart, to 1e60
_APPROACH = 0.95 ** np.arange(1, 800)  # of the distance from x0 to an edge
_FURTHEST = 1e9  # standard deviations, if the volatility is constant
_CANDIDATES = 8  # dips and peaks that are examined on each side
_DIP = 0.8  # of the higher neighbour
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 11  # each 32-fold, which reaches round-off
_VANISHED = 1e-2  # of the value one offset away: even x**0.15 is below it at round-off from 0
_CLOSE = np.array([1e-6, 1e-9])  # of the distance to x0: where the behaviour at an edge is read
_SINGULAR = 1.001  # a ratio between those two points that no smooth function has
_POLE = 10  # the ratio for a drift like distance ** -(1/3), and anything steeper
_FAINT = 1e-3  # drift x distance / variance, below which the process does not notice a pole
_UNTAMED = 1e6  # times the linear growth, past which a coefficient takes X to infinity
_SHALLOWEST = 0.05  # of the volatility around it: how far the ruler follows a zero that is crossed


class Kind(Enum):
    OPEN = "the end of what can be computed"
    ESCAPE = "a drift that carries the process to infinity"
    ZERO = "a zero of the volatility, which the process leaves only by its drift"
    REFLECTING = "a pole of the drift that repels"
    ABSORBING = "a pole that attracts"
    UNDEFINED = "the start of values that are not finite"
    BARRIER = "a barrier"


class Edge(NamedTuple):
    x: float
    kind: Kind


@dataclass(frozen=True)
class Ruler:
    """Lamperti's coordinate w, the integral of dx / volatility from x0, roughly.

    A standard deviation is about as long in w wherever it is measured. The volatility is the
    largest over time, and has no table if it is constant.
    """

    x0: float
    sigma: Any
    edges: tuple[Edge, Edge]
    limits: tuple[float, float]  # of w
    table: tuple[Array, Array] | None = None  # x and w

    def x(self, w: Any) -> Any:
        if self.table:
            return np.interp(w, self.table[1], self.table[0])
        return np.minimum(np.maximum(self.x0 + self.sigma * w, self.edges[0].x), self.edges[1].x)

    def w(self, x: Any) -> Any:
        return np.interp(x, *self.table) if self.table else (x - self.x0) / self.sigma

    def volatility(self, x: Any) -> Any:
        return np.interp(x, self.table[0], self.sigma) if self.table else self.sigma + 0 * x

    def clip(self, w: Any) -> Any:
        return np.minimum(np.maximum(w, self.limits[0]), self.limits[1])


def make_ruler(problem: BSDE, times: list[float], is_porous: bool = False) -> Ruler:
    """`times` stand for all times. The coefficients must not depend on y or z.

    If the space `is_porous`, more moves the process than they show, so it may pass their zeros.
    """
    x0, barriers = problem.x0, problem.barriers or (None, None)
    unit = _unit(problem, times)
    if callable(problem.drift) or callable(problem.volatility):
        sides = [_side(problem, times, sign * unit, is_porous) for sign in (-1, 1)]
        if sides[0][1].x == sides[1][1].x:  # the process never moves, but Y is wanted around x0
            sides = [_side(problem, times, sign * unit, True) for sign in (-1, 1)]
    else:
        sides = [(np.empty(0), Edge(x0 + s * _FURTHEST, Kind.OPEN)) for s in (-unit, unit)]
    for i, (sign, barrier) in enumerate(zip((-1, 1), barriers, strict=True)):
        x, edge = sides[i]
        if barrier is not None and sign * barrier <= sign * edge.x:
            sides[i] = np.append(x[sign * x < sign * barrier], barrier), Edge(barrier, Kind.BARRIER)
    edges = sides[0][1], sides[1][1]
    if not callable(problem.volatility):
        sigma = unit / problem.maturity**0.5
        # Rounded outward, so that the ruler takes each limit to its edge exactly.
        low, high = ((edge.x - x0) / sigma * (1 + 8 * EPS) for edge in edges)
        return Ruler(x0, sigma, edges, (low, high))

    # An edge at x0 or beside it needs its fine points on the other side of x0 too.
    inward = [e.x - s * _APPROACH for e, s in zip(edges, (-unit, unit), strict=True)]
    x = np.unique(
        np.concatenate([[x0], sides[0][0], sides[1][0], *inward]).clip(edges[0].x, edges[1].x)
    )
    sigma, typical = _largest(problem, "volatility", times, x), unit / problem.maturity**0.5
    sigma = np.nan_to_num(sigma, posinf=0)
    around = np.minimum(np.maximum.accumulate(sigma), np.maximum.accumulate(sigma[::-1])[::-1])
    sigma = np.maximum(sigma, _SHALLOWEST * np.minimum(around, typical))
    between = (sigma[1:] + sigma[:-1]) / 2
    dw, origin = np.diff(x) / np.where(between > 0, between, typical), int(x.searchsorted(x0))
    w = np.concatenate([-np.cumsum(dw[:origin][::-1])[::-1], [0], np.cumsum(dw[origin:])])
    # Near an edge, w may stop changing before x does.
    distinct = np.concatenate([[True], (w[1:-1] > w[:-2]) & (w[1:-1] < w[-1]), [True]])
    x, w, sigma = x[distinct], w[distinct], sigma[distinct]
    return Ruler(x0, np.where(sigma > 0, sigma, np.gradient(x, w)), edges, (w[0], w[-1]), (x, w))


def _unit(problem: BSDE, times: list[float]) -> float:
    """A first guess at how far the process moves."""
    here, maturity = np.array([problem.x0]), problem.maturity
    for name, scale in (("volatility", maturity**0.5), ("drift", maturity)):
        value = getattr(problem, name)
        size = float(_largest(problem, name, times, here)[0]) if callable(value) else abs(value)
        if 1e3 * EPS * abs(problem.x0) < size * scale < np.inf:
            return size * scale
    return (abs(problem.x0) or 1.0) / 100


def _largest(problem: BSDE, name: str, times: list[float], x: Array) -> Array:
    """The largest magnitude over time. NaN if it is ever NaN."""
    return np.abs(_over_time(problem, name, times, x)).max(axis=0)


def _over_time(problem: BSDE, name: str, times: list[float], x: Array) -> Array:
    return np.array([probe(name, getattr(problem, name), x, t, x) for t in times])


def _side(problem: BSDE, times: list[float], unit: float, is_porous: bool) -> tuple[Array, Edge]:
    """Points that lead away from x0 to the first edge, and that edge. `unit` has their sign."""
    x0, sign = problem.x0, np.sign(unit)

    def sigma(x: Array) -> Array:
        return _largest(problem, "volatility", times, x)

    def height(x: Array) -> Array:
        return sigma(x) + _largest(problem, "drift", times, x) * problem.maturity**0.5

    x = x0 + unit * _OFFSETS
    sigmas, heights = sigma(x), height(x)
    linear = (heights[1] + abs(unit) / problem.maturity**0.5) * (1 + _OFFSETS)
    far = (
        (_OFFSETS > 1) & (heights > _UNTAMED * linear) & (np.roll(heights, -_CANDIDATES) >= heights)
    )
    last = int(np.argmax(far)) if far.any() else len(x) - 1
    x, sigmas, heights = x[: last + 1], sigmas[: last + 1], heights[: last + 1]

    candidates = [*_valleys(sigma, x, sigmas), *_valleys(lambda x: 1 / height(x), x, 1 / heights)]
    if not sigmas.any():  # with no noise anywhere, the process just follows its drift
        is_porous = True
    for stops in (lambda x: ~np.isfinite(height(x)), lambda x: sigma(x) == 0):
        if (stopped := stops(x[1:])).any():
            i = int(np.argmax(stopped))
            candidates.append(_boundary(stops, x[i], x[i + 1]))
    for point in sorted(candidates, key=lambda point: sign * point):
        distance = max(abs(point - x0), abs(unit) * _CLOSE[0])
        point = 0.0 if abs(point) < 16 * EPS * distance else point
        kind = _kind(problem, times, point, sign, max(distance, abs(unit)), is_porous)
        if kind is not None:
            # The edge itself may be singular, so the points stop just short of it.
            approach = point + (x0 - point) * _APPROACH
            approach = approach[np.abs(approach - point) > 1e3 * EPS * abs(point)]
            x = np.concatenate([x[sign * x < sign * (x0 + point) / 2], approach])
            inner = x[np.argmax(sign * x)] if x.size else x0
            return x, Edge(float(inner), kind)
    outward = sign * _over_time(problem, "drift", times, x[-1:]).mean()
    escapes = far.any() and outward * abs(x[-1] - x0) > sigmas[-1] ** 2
    return x, Edge(float(x[-1]), Kind.ESCAPE if escapes else Kind.OPEN)


def _valleys(function: Callable[[Array], Array], x: Array, values: Array) -> list[float]:
    """The points at which `function` touches zero between the samples, where it shows a dip."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    dips = (middle <= np.minimum(before, after)) & (middle < _DIP * np.maximum(before, after))
    i = np.flatnonzero(dips)[:_CANDIDATES]
    inner, outer, level = x[i], x[i + 2], np.maximum(before, after)[i]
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


def _boundary(stops: Callable[[Array], Array], good: float, bad: float) -> float:
    for _ in range(_ZOOMS):
        points = good + (bad - good) * _ZOOM
        i = int(np.argmax(np.append(stops(points[1:-1]), True)))
        good, bad = points[i], points[i + 1]
    return float(good)


def _kind(
    problem: BSDE, times: list[float], point: float, sign: float, scale: float, is_porous: bool
) -> Kind | None:
    """How the process behaves on reaching `point` in the direction `sign`. None if it passes."""
    x = point - sign * scale * np.append(_CLOSE, -_CLOSE[1])  # near, nearer, and just beyond
    sigma = _largest(problem, "volatility", times, x)
    inward = -sign * _over_time(problem, "drift", times, x)
    near, nearer, beyond = np.abs(inward).max(axis=0)
    is_defined_beyond = np.isfinite(sigma[2] + beyond)
    if nearer > _POLE * near:
        # A pole of the drift, unless the volatility's is stronger.
        pull = inward[:, 1].mean() * scale * _CLOSE[1] / sigma[1] ** 2
        if not is_defined_beyond or abs(pull) > _FAINT:
            return Kind.REFLECTING if pull > 0 else Kind.ABSORBING
    elif sigma[1] > _SINGULAR * sigma[0]:
        return Kind.ABSORBING
    elif sigma[1] < sigma[0] / _SINGULAR or sigma[2] == 0:
        is_carried = nearer > near / 2 and inward[:, 1].min() < 0
        lives_on = is_porous and np.isfinite(probe("terminal", problem.terminal, x, x)[2])
        if not is_carried and not (lives_on and is_defined_beyond):
            return Kind.ZERO
    return None if is_defined_beyond else Kind.UNDEFINED
