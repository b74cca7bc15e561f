"""A coordinate q, zero at x0, in which the volatility is nearly constant.

The convolution takes the largest volatility on the grid and leaves the rest to the stepper, so
the less the volatility varies, the fewer steps are needed. The map is a monotone spline near the
Lamperti transform. The equation uses the spline's own derivatives, so being near is enough.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its subpackages on first use, which a constant volatility never makes

from .._checks import Array, probe
from .._problem import BSDE
from .equation import volatility_at

_DEGREE = 7
_OFFSETS = np.sinh(np.arange(0, 140, 0.05))  # 5% apart, out to 1e60
_APPROACH = 0.95 ** np.arange(800)


@dataclass(frozen=True)
class Chart:
    x0: float
    unit: float  # a rough standard deviation of q at maturity
    limits: tuple[float, float]  # of q
    zeros: tuple[float | None, float | None] = (None, None)  # x where the volatility ends a side
    spline: "scipy.interpolate.BSpline | None" = None

    def x(self, q: Array) -> Array:
        return self.x0 + q if self.spline is None else self.spline(q)

    def stretch(self, q: Array) -> tuple[Array | float, Array | float]:
        """dx/dq and its logarithmic derivative."""
        if self.spline is None:
            return 1.0, 0.0
        scale = self.spline(q, 1)
        return scale, self.spline(q, 2) / scale

    def check_covers(self, cover: Array) -> None:
        low, high = self.x(np.array(self.limits)).tolist()
        for x in cover.tolist():
            if not low <= x <= high:
                raise ValueError(
                    f"cover holds {x:g}, past a zero of the volatility or too far from x0; "
                    f"pass points between {low:.6g} and {high:.6g}."
                )

    def q(self, x: Array) -> Array:
        """The inverse of `x`, clipped to the limits."""
        if self.spline is None:
            return np.minimum(np.maximum(x - self.x0, self.limits[0]), self.limits[1])
        knots = np.unique(self.spline.t)
        q = np.interp(x, self.spline(knots), knots)
        for _ in range(12):
            q = np.clip(q - (self.spline(q) - x) / self.spline(q, 1), *self.limits)
        return q


def make_chart(problem: BSDE) -> Chart:
    x0, root = problem.x0, problem.maturity**0.5
    if not callable(problem.volatility):
        unit = problem.volatility * root
        return Chart(x0, unit, (-1e9 * unit, 1e9 * unit))
    here = np.array([x0])
    unit = root * max(np.max(volatility_at(problem, t, here)) for t in probe_times(problem))
    (below, low), (above, high) = (_side(problem, sign * unit) for sign in (-1, 1))
    x = np.concatenate([below[:0:-1], above])
    sigma = _largest_volatility(problem, x)
    near = sigma[np.abs(x - x0) < 10 * unit]
    if near.max() < 1.5 * near.min():
        limits = max(x[0] - x0, -1e9 * unit), min(x[-1] - x0, 1e9 * unit)
        return Chart(x0, unit, limits, (low, high))

    origin = len(below) - 1
    growth = max(abs(sigma[origin + 1] - sigma[origin]) / (x[origin + 1] - x0), 1 / root)
    # The chart ends where growth outruns the linear, for that brings infinity to a finite q.
    tame = sigma < 4 * sigma[origin] + 6 * growth * np.abs(x - x0)
    tame[:origin] = np.minimum.accumulate(tame[:origin][::-1])[::-1]
    tame[origin:] = np.minimum.accumulate(tame[origin:])
    dq = 2 * np.diff(x) / (sigma[1:] + sigma[:-1])
    q = np.concatenate([-np.cumsum(dq[:origin][::-1])[::-1], [0], np.cumsum(dq[origin:])])
    kept = tame & (np.abs(q) < 1e4 * root) & (np.diff(q, append=np.inf) > 0)
    spline = _monotone_spline(q[kept], x[kept], 0.5 / growth)
    start = scipy.optimize.brentq(
        lambda q: spline(q) - x0, spline.t[0], spline.t[-1], xtol=1e-16 * root
    )
    spline = scipy.interpolate.BSpline(spline.t - start, spline.c, _DEGREE)
    zeros = low if tame[0] else None, high if tame[-1] else None
    return Chart(x0, root, (spline.t[0], spline.t[-1]), zeros, spline)


def probe_times(problem: BSDE) -> list[float]:
    return [problem.maturity * part for part in (0, 0.23, 0.52, 0.79, 1)]


def _largest_volatility(problem: BSDE, x: Array) -> Array:
    """The maximum over time; 0 where it is ever not positive and finite."""
    sigma = np.array(
        [probe("volatility", problem.volatility, x, t, x) for t in probe_times(problem)]
    )
    return np.where(((sigma > 0) & (sigma < np.inf)).all(axis=0), sigma.max(axis=0), 0.0)


def _side(problem: BSDE, unit: float) -> tuple[Array, float | None]:
    """Points that lead away from x0, and the zero of the volatility that ends them, if any."""
    x0 = problem.x0
    x = x0 + unit * _OFFSETS
    sigma = _largest_volatility(problem, x)
    # A zero that is only touched, as by abs(x), falls between the points and shows as a dip.
    middle = sigma[1:-1]
    dips = (middle <= np.minimum(sigma[:-2], sigma[2:])) & (
        middle < 0.8 * np.maximum(sigma[:-2], sigma[2:])
    )
    for i in 1 + np.flatnonzero(dips | (middle == 0))[:8]:
        zero, least = _lowest_point(problem, x[i - 1], x[i + 1])
        if least < 1e-6 * sigma[i - 1]:
            x = np.concatenate([x[1:i], zero + (x0 - zero) * _APPROACH[1:]])
            x = x[np.abs(x - zero) > 1e-9 * abs(zero)]
            x = np.unique(x[_largest_volatility(problem, x) > 0])
            return np.append(x0, x if unit > 0 else x[::-1]), zero
    return x[np.minimum.accumulate(sigma) > 0], None


def _lowest_point(problem: BSDE, inner: float, outer: float) -> tuple[float, float]:
    for _ in range(14):
        x = np.linspace(inner, outer, 65)
        sigma = _largest_volatility(problem, x)
        i = int(np.argmin(sigma))
        inner, outer = x[max(i - 1, 0)], x[min(i + 1, 64)]
    return float(x[i]), float(sigma[i])


def _monotone_spline(q: Array, x: Array, spacing: float) -> "scipy.interpolate.BSpline":
    """Schoenberg's approximation of x(q): smooth, increasing, and within the range of x."""
    first, last = np.arcsinh(q[[0, -1]] / (80 * spacing))
    inner = 80 * spacing * np.sinh(np.linspace(first, last, 2 + int(80 * (last - first))))
    knots = np.pad(inner, _DEGREE, mode="edge")
    sites = np.convolve(knots[1:-1], np.full(_DEGREE, 1 / _DEGREE), "valid")
    values = np.clip(scipy.interpolate.PchipInterpolator(q, x)(sites), x[0], x[-1])
    return scipy.interpolate.BSpline(knots, values, _DEGREE)
