"""The intervals of x on which Y lies on an obstacle, in one dimension.

Far out of the money an option's value and its payoff are both zero to the last digit, although
nobody exercises there. So an interval counts only if the obstacle holds Y back somewhere in it.
"""

from collections.abc import Iterator

import numpy as np

from ...._checks import EPS, Array
from ...._functions import OBSTACLES
from ...._numerics.interpolation import NO_CUTS, LocalPolynomial
from ...._profile import Contact, Profile
from ...examine.waiting import MOMENT, terms_on
from ...state.equation import Equation, Unknowns
from ..dates import ONE_SIDE
from .free_boundary import TOUCHING, fit_root

_SPECK = 2  # nodes: no more than this between two runs on an obstacle are the noise of a boundary
_STEP = 1 / 8  # of a cell, for the derivatives of an obstacle
_HELD = 1e-4  # of the terms with derivatives: a smaller sum of all terms is the error of those
_ROUNDINGS = 8  # in each value of an obstacle, and in each term
_SAMPLES = np.linspace(0, 1, 1025)  # of a cell, where Y is known as a function


def contact_of(equation: Equation, profile: Profile, blur: float, extent: Array) -> Contact:
    """Within the `extent` (low, high) of x. `blur` is as in `free_boundary.one_sided`."""
    names = filter(equation.has, OBSTACLES)
    return tuple(sorted(i for n in names for i in _intervals(equation, n, profile, blur, extent)))


def _intervals(
    equation: Equation, name: str, profile: Profile, blur: float, extent: Array
) -> Iterator[tuple[float, float]]:
    x, y = profile.x, profile.y
    t = max(profile.t - ONE_SIDE * equation.maturity * profile.has_event, 0.0)
    first, last = np.clip(x.searchsorted(extent) - [1, 0], 0, len(x) - 1).tolist()
    b = equation.obstacle(name, t, x.copy())
    gap = y - b if name == "obstacle" else b - y
    # A node on an obstacle that is zero may still carry some of its neighbour's round-off.
    beside = np.pad(np.abs(y), 1)
    touching = gap <= TOUCHING * np.abs(y) + EPS * (beside[:-2] + beside[2:])
    # A kink or a jump of any function has a node just to each side of it.
    cuts = profile.y_at.cuts if isinstance(profile.y_at, LocalPolynomial) else NO_CUTS
    is_on_break = np.zeros(len(x), dtype=bool)
    is_on_break[cuts] = is_on_break[cuts - 1] = True

    def end(i: int, outward: int) -> float:
        """That of an interval whose last node in the direction `outward` is `i`."""
        if i == (last if outward > 0 else first):
            return outward * np.inf
        if not isinstance(profile.y_at, LocalPolynomial):
            return _sampled_end(equation, name, t, profile, x[i], x[i + outward])
        if is_on_break[i]:
            return float(x[i])
        along, index = slice(None, None, outward), i if outward > 0 else len(x) - 1 - i
        found = fit_root(
            x[along], gap[along], b[along], (touching | is_on_break)[along], index, blur
        )
        return float(found.boundary if found and found.is_good else (x[i] + x[i + outward]) / 2)

    nodes = first + np.flatnonzero(touching[first : last + 1])
    runs = np.split(nodes, 1 + np.flatnonzero(np.diff(nodes) > _SPECK + 1))
    for run in filter(len, runs):
        is_all = len(run) == last + 1 - first
        if is_all or is_on_break[run].any() or _holds_back(equation, name, profile, run):
            ends = np.clip([end(run[0], -1), end(run[-1], 1)], *equation.limits[0])
            low, high = sorted(ends.tolist())
            yield low, high


def _holds_back(equation: Equation, name: str, profile: Profile, nodes: Array) -> bool:
    """Whether the obstacle fails to solve the equation at any of these nodes."""
    t, x, h = profile.t, profile.x[nodes], _STEP * np.gradient(profile.x)[nodes]
    x = x.clip(profile.x[0] + h, profile.x[-1] - h)
    terms = terms_on(equation, name, t, x, h, profile.z[nodes])
    # The discount and the driver are exact. The derivatives are not, and magnify round-off too.
    sigma = equation.sample("volatility", t, x, Unknowns(profile.y[nodes], profile.z[nodes]))
    in_time = (terms[0] != 0) / (MOMENT * equation.maturity)
    round_off = _ROUNDINGS * EPS * (np.abs(profile.y[nodes]) * (in_time + (sigma / h) ** 2))
    round_off += _ROUNDINGS * EPS * np.abs(terms).sum(axis=0)
    return bool((np.abs(sum(terms)) > _HELD * np.abs(terms[:3]).sum(axis=0) + round_off).any())


def _sampled_end(
    equation: Equation, name: str, t: float, profile: Profile, inside: float, outside: float
) -> float:
    x = inside + (outside - inside) * _SAMPLES
    y = profile.y_at(x)
    is_apart = np.abs(y - equation.obstacle(name, t, x)) > TOUCHING * np.abs(y)
    return float(x[np.flatnonzero(~is_apart).max(initial=0)])
