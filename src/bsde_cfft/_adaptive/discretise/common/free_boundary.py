"""Z up to an exercise boundary, from each side of it.

Y - b grows like the square of the distance from the boundary, so its root vanishes linearly there.
The zero of a polynomial that is fitted to that root places the boundary between the nodes.
"""

from dataclasses import replace

import numpy as np

from ...._checks import Array
from ...._numerics.interpolation import LocalPolynomial
from ...._profile import Profile
from ...state.equation import Equation

_DEGREE = 5
TOUCHING = 1e-11  # of Y
_BLUR_CELLS = 3  # nodes this near the boundary carry the noise of its place among them
_FIT_WIDTH = 6  # times the blur: wider averages more noise, and fits the shape worse
_FIT_DEGREE = 3
_NEWTON_STEPS = 5  # to the zero of the fit
_MISFIT = 0.02  # of the root's range, past which Y does not leave the obstacle like a parabola
_KINK = 10  # times the typical second difference of an obstacle


def one_sided(equation: Equation, profile: Profile, blur: float, cover: Array) -> Profile:
    """`profile` with a Z that is interpolated apart on each side of every exercise boundary.

    Near the `cover`, a row (low, high), the boundary is also placed between the nodes. Values
    within the distance `blur` of it are too noisy to fit. Y stays as it was.
    """
    if not isinstance(profile.y_at, LocalPolynomial):
        return profile
    x = profile.y_at.nodes.copy()
    y = profile.y_at.values.copy()
    t = profile.t
    cuts = given = profile.y_at.cuts
    for sign, obstacle in zip((1, -1), equation.obstacles(t, x.copy()), strict=True):
        if obstacle is None:
            continue
        touching = sign * (y - obstacle) <= TOUCHING * np.abs(y)
        changes = np.flatnonzero((touching[1:] != touching[:-1]) & (y[1:] != y[:-1]))
        for i in changes[(x[changes] >= profile.x[0]) & (x[changes] <= profile.x[-1])].tolist():
            if np.abs(given - i - 1).min(initial=_DEGREE) <= 1:
                continue
            width = _FIT_WIDTH * max(blur, _BLUR_CELLS * (x[i + 1] - x[i]))
            if not t and not cover[0] - width < x[i] < cover[1] + width:
                cuts = np.append(cuts, i + 1)
                continue
            # Views that run from the obstacle into the free side.
            step, first = (1, i) if touching[i] else (-1, len(x) - 2 - i)
            stops = touching.copy()
            stops[given] = True
            found = _fit(x[::step], y[::step], obstacle[::step], stops[::step], first, blur, sign)
            if found is not None:
                cuts = np.append(cuts, found if step > 0 else len(x) - found)
    # A piece of a node or two has no slope of its own.
    cuts = np.unique(cuts)
    lengths = np.diff(cuts, prepend=0, append=len(x))
    cuts = cuts[(np.minimum(lengths[1:], lengths[:-1]) > 2) | np.isin(cuts, given)]
    z = equation.z(t, x, y, LocalPolynomial(x, y, _DEGREE, cuts)(x, 1))
    z_at = LocalPolynomial(x, z, _DEGREE, cuts)
    return replace(profile, z=z_at(profile.x), z_at=z_at)


def _fit(x: Array, y: Array, b: Array, stops: Array, i: int, blur: float, sign: int) -> int | None:
    """Move two nodes onto the boundary that follows node `i`, in place. `b` is the obstacle.

    Returns the index at which to cut the interpolant. That is i + 1 if there are too few nodes to
    fit, and None if the fit is poor.
    """
    distance = (x - x[i]) / (x[i + 1] - x[i])
    blur = max(_BLUR_CELLS, blur / abs(x[i + 1] - x[i]))
    distance /= blur
    end = min(
        int(distance.searchsorted(_FIT_WIDTH)),
        i + 1 + int(np.append(stops[i + 1 :], True).argmax()),
    )
    bends = np.abs(np.diff(np.diff(b[i:end]) / np.diff(x[i:end])))
    kinks = np.flatnonzero(bends > _KINK * np.median(bends) + TOUCHING) if bends.size else bends
    end = i + int(kinks[0]) + 1 if kinks.size else end
    nodes = np.arange(int(distance.searchsorted(min(1.0, distance[end - 1] / 3))), end)
    if len(nodes) < 2 * _FIT_DEGREE:
        return i + 1
    root = np.sqrt(np.maximum(sign * (y[nodes] - b[nodes]), 0))
    series = np.polyfit(distance[nodes], root, _FIT_DEGREE)
    place = 0.0
    for _ in range(_NEWTON_STEPS):
        place -= np.polyval(series, place) / np.polyval(np.polyder(series), place)
    misfit = np.abs(np.polyval(series, distance[nodes]) - root).max()
    second = int(distance.searchsorted(place))
    if not (abs(place) < 1 and misfit < _MISFIT * root.max() and _DEGREE < second < nodes[0]):
        return None

    near = slice(min(i, second) - 1, end)
    boundary = x[i] + place * blur * (x[i + 1] - x[i])
    around = slice(second - _DEGREE, second + 1)
    height = np.polyval(np.polyfit(x[around] - boundary, b[around], _DEGREE - 1), 0.0)
    fitted = b[near] + sign * np.polyval(series, distance[near]) ** 2 * (distance[near] > place)
    share = np.cos(np.interp(distance[near], distance[nodes[[0, -1]]], [0, np.pi / 2])) ** 2
    y[near] += share * (fitted - y[near])
    gap = TOUCHING * (x[second] - x[second - 1])
    x[second - 1 : second + 1], y[second - 1 : second + 1] = (
        [boundary - gap, boundary + gap],
        height,
    )
    return second
