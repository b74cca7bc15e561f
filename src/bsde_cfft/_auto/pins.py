"""Points that put an error of order sqrt(dt) into the solution, and its removal.

A pin is a jump or concave kink of the obstacle, which holds Y like a barrier, or a jump of the
terminal function under a driver that is superlinear in z. With the pin on a cell's edge, equal
steps, and a spacing in proportion to sqrt(dt), the error is a series in sqrt(dt).
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from .._checks import Array, evaluate
from .._problem import BSDE
from .._quadrature import partition
from .equation import volatility_at
from .features import uneven_edges
from .layout import Layout
from .profile import Profile


def find_pins(problem: BSDE, layout: Layout) -> list[float]:
    """The nearest pin on each side of x0, the nearer first."""
    obstacle = problem.obstacle
    if not (callable(obstacle) or layout.response.superlinear):
        return []

    def function(q: Array) -> Array:
        x = layout.chart.x(q)
        if callable(obstacle):
            return evaluate("obstacle", obstacle, x, 0.52 * problem.maturity, x)
        return evaluate("terminal", problem.terminal, x, x)

    points = partition(function, uneven_edges(*layout.span, 256), 1e-3 * layout.negligible).breaks
    if not points.size:
        return []
    around = points[:, None] + 1e-5 * layout.spread * np.array([-3, -1, 1, 3])
    values = function(around.ravel()).reshape(-1, 4)
    before, across, after = np.diff(values).T
    noise = 1e-2 * (np.abs(before) + np.abs(after)) + 1e-12 * np.abs(values).max(axis=1)
    concave = callable(obstacle) & (after < before - noise)
    pins = points[concave | (np.abs(across) > 200 * noise)]
    return sorted([*pins[pins <= 0][-1:].tolist(), *pins[pins > 0][:1].tolist()], key=abs)


def mend(problem: BSDE, extrapolated: Profile, raw: Profile, pin: float, layer: float) -> Profile:
    """Replace Y within `layer` of a pin that holds it, where the error is not such a series.

    Y is smooth on either side and known at the pin, so a polynomial bridges the gap.
    """
    assert problem.obstacle is not None
    t, x, y, z = raw.t, extrapolated.x, extrapolated.y.copy(), extrapolated.z.copy()
    if raw.exact or not x[0] < pin - 4 * layer < pin + 4 * layer < x[-1]:
        return extrapolated
    i = int(np.searchsorted(raw.x, pin))
    points = np.append(raw.x[i - 2 : i + 2], pin + 1e-8 * layer * np.array([-1, 1]))
    obstacle = evaluate("obstacle", problem.obstacle, points, t, points)
    top, clearance = obstacle[4:].max(), max((raw.y[i - 2 : i + 2] - obstacle[:4]).min(), 0.0)
    if clearance > 1e-3 * np.ptp(raw.y[np.abs(raw.x - pin) < layer]):
        return extrapolated

    i, nearest = int(np.searchsorted(x, pin)), int(np.argmin(np.abs(x - pin)))
    if abs(x[nearest] - pin) > 1e-6 * layer:
        x, y, z, nearest = np.insert(x, i, pin), np.insert(y, i, 0), np.insert(z, i, 0), i
    for side in (-1, 1):
        sites = pin + side * layer * np.array([0, 1, 1.75, 2.5, 3.25, 4])
        bridge = Polynomial.fit(sites, [top + clearance, *extrapolated.y_at(sites[1:])], 5)
        inside = (side * (x - x[nearest]) >= 0) & (np.abs(x - pin) < layer)
        y[inside] = bridge(x[inside])
        z[inside] = volatility_at(problem, t, x[inside]) * bridge.deriv()(x[inside])
    return replace(extrapolated, x=x, y=y, z=z, corners=(*extrapolated.corners, float(x[nearest])))
