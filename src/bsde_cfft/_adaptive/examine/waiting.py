"""Find the places near the cover where Y leaves an obstacle only on a very narrow region.

That happens at a valley of a lower obstacle, or beside a wall that pays, if waiting costs much.
Grids that are coarser than the region all put Y on the obstacle, and so agree. The region is found
from the obstacle alone. Waiting until X has moved by h takes the time (h / volatility)^2, and gains
that times the left side of the equation, applied to the obstacle with differences of that step.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import OVERFLOW, Array
from ..._functions import COEFFICIENTS, OBSTACLES
from ..domain.boundaries import Kind
from ..domain.record import MARGIN, Domain
from ..state.equation import Equation, Unknowns

# These are in standard deviations. A region that is wider than the first step has nodes anyway.
_STEPS = 1 / 6 / 2.5 ** np.arange(14)
_AROUND_X0 = np.outer([-1, 1], np.geomspace(1e-6, 0.1, 24)).ravel()
_POINTS = 129  # across the cover and its margin; more find a narrower region away from x0
_REGIONS = 4  # at most, those that gain most
MOMENT = 1e-7  # of the maturity, for the derivative of an obstacle in t


class Region(NamedTuple):
    x: float
    width: float  # about half of it, in standard deviations


def narrow_regions(
    equation: Equation, domain: Domain, index: int, kinks: Sequence[float]
) -> Iterator[Region]:
    """At t = 0, on the line through x0 along one axis. The `kinks` are looked at closely too."""
    axis, stepped = domain.axes[index], equation.stepped
    low, high = np.array(axis.reported) + MARGIN * axis.deviation * np.array([-1, 1])
    w = np.concatenate([np.linspace(low, high, _POINTS), [0], axis.deviation * _AROUND_X0])
    line = np.unique(
        axis.lamperti.x(np.append(w, axis.lamperti.w(np.array(kinks)).clip(low, high)))
    )
    # Differences may pass a wall, and no other end.
    first, last = (
        sign * np.inf if end.kind is Kind.WALL else end.x
        for end, sign in zip(axis.lamperti.boundaries, (-1, 1), strict=True)
    )
    h = _STEPS[:, None] * axis.length(line)
    fits = (line - h > first) & (line + h < last)
    is_along = np.arange(equation.d)[:, None] == index
    x = np.where(is_along, (line + 0 * h)[fits], equation.inner_start.reshape(-1, 1)).squeeze()
    for name, sign in zip(OBSTACLES, (1, -1), strict=True):
        if not equation.has(name):
            continue
        rates = sign * sum(terms_on(stepped, name, 0.0, x, (is_along * h[fits]).squeeze()))
        for rate in np.atleast_2d(rates):  # a system has several
            gains = np.full(h.shape, -1.0)  # a step that does not fit gains nothing
            gains[fits] = np.nan_to_num(rate)
            gains *= (_STEPS[:, None] * axis.deviation) ** 2
            nearby = np.max(
                [np.interp(line + k * h[0], line, gains[0]) for k in (-1, 0, 1)], axis=0
            )
            best = gains.max(axis=0) * (nearby < 0)
            for _ in range(_REGIONS):
                if best[i := best.argmax()] > domain.negligible:
                    yield Region(line[i], _STEPS[gains[:, i].argmax()])
                    best[np.abs(line - line[i]) < h[0, i]] = 0


def terms_on(
    equation: Equation, name: str, t: float, x: Array, step: Array, z: Array | None = None
) -> list[Array]:
    """The terms of the equation with that obstacle for Y, by central differences over `step`.

    They are the change in t, the drift, the diffusion, the discount and the driver, and are NaN
    where the obstacle is not in force. The coefficients of an FBSDE see `z`.
    """
    below, b, above = (_mirrored(equation, name, t, x + k * step) for k in (-1, 0, 1))
    h = step if equation.d == 1 else step.sum(axis=0)
    slope, bend = (above - below) / (2 * h), (above - 2 * b + below) / h**2
    is_in_force = np.abs([below, b, above]).max(axis=0) < OVERFLOW
    y = b if is_in_force.all() else np.where(is_in_force, b, equation.finite_terminal(x))
    at = Unknowns(y, 0 * x * y if z is None else z)
    drift, sigma = (equation.sample(each, t, x, at) for each in COEFFICIENTS)
    variance = sigma**2
    if equation.d > 1:
        drift, sigma = (drift * step / h).sum(axis=0), (sigma * (step / h)[:, None]).sum(axis=0)
        variance = (sigma**2).sum(axis=0)
    at = Unknowns(y, sigma * slope * is_in_force, bend)
    dt = MOMENT * equation.maturity * (1 if t < equation.maturity / 2 else -1)
    return [
        np.where(is_in_force, equation.obstacle(name, t + dt, x) - b, np.nan) / dt,
        drift * slope,
        variance / 2 * bend,
        -equation.sample("discount", t, x) * b,
        equation.sample("driver", t, x, at) if equation.has("driver") else 0 * b,
    ]


def _mirrored(equation: Equation, name: str, t: float, x: Array) -> Array:
    """Past a wall an obstacle counts as its mirror image, tilted by the wall driver."""
    if not equation.has("walls"):
        return equation.obstacle(name, t, x)
    wall = x.clip(*equation.walls)
    b = equation.obstacle(name, t, (2 * wall - x).clip(*equation.limits[0]))
    earned = equation.sample("wall_driver", t, wall, Unknowns(b, b))
    return np.where(x == wall, b, b + 2 * np.abs(x - wall) * earned)
