"""Find the kinks and jumps of a function of one variable, and follow them as time passes.

Panels are split until the function is a polynomial on each, so the splits close in on its breaks.
A break that is found at several times stands still, or moves along a polynomial in t, which is its
trajectory. One that does neither is called irregular, and only its places are recorded.

Points are values of the one variable, which is a coordinate of x, and all arrays are
one-dimensional.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..._checks import OVERFLOW, Array, Function, finite_or_zero
from ..._numerics.quadrature import breaks_of, partition

_MISFITS = (1e-12, 1e-9, 1e-6)  # of a function's size; the later ones serve one that is noisy
_BESIDE = 1e-4 * np.array([-3, -1, 1, 3])  # of a panel: where a break's kind is read
_SAME = 1e-5  # of a panel: breaks this close at two times are one that stands still
_MAX_DEGREE = 8  # of a trajectory in t


class Break(NamedTuple):
    x: float
    jump: float  # in the value; 0 at a kink
    slope_change: float  # the slope to the right, less that to the left


class Trajectory(NamedTuple):
    """A break that moves with time."""

    path: Polynomial  # x as a function of t
    velocity: Polynomial
    misfit: float  # the largest distance in x from where the break was found


@dataclass(frozen=True)
class Breaks:
    """Those of one function, over all times."""

    standing: tuple[Break, ...] = ()
    moving: tuple[Trajectory, ...] = ()
    irregular: tuple[Break, ...] = ()  # those that follow no trajectory, once for each time
    jumps: bool = False  # whether any is a jump, and not only a kink
    is_rough: bool = False  # the search gave up

    def __bool__(self) -> bool:
        return bool(self.standing or self.moving or self.irregular or self.is_rough)


def find_breaks(function: Function, edges: Array, probability: Array) -> list[Break] | None:
    """The breaks between the first and the last edge, or None if it is rough nearly everywhere.

    `edges` are those of the panels that are tested, and `probability` is that of reaching each.
    Both have the shape (panels + 1,).
    """

    def finite(x: Array) -> Array:
        return finite_or_zero(function(x))

    # The size where it is likely comes first. Where legs cancel, that may be mere round-off.
    values = np.abs(finite(edges))
    sizes = [each.max(where=each < OVERFLOW, initial=0) for each in (values * probability, values)]
    for misfit in np.unique(np.outer(sizes, _MISFITS)).tolist():
        pieces = partition(finite, edges, misfit)
        if not pieces.unresolved.size:
            break
    else:
        return None
    points = breaks_of(pieces)
    if not points.size:
        return []
    step = np.interp(points, edges, np.gradient(edges))
    beside = (points[:, None] + step[:, None] * _BESIDE).clip(edges[0], edges[-1])
    values = finite(beside.ravel()).reshape(beside.shape)
    jumps, _, slope_changes = measure_breaks(values, step * (_BESIDE[1] - _BESIDE[0]))
    return [Break(*row) for row in np.column_stack([points, jumps, slope_changes]).tolist()]


def measure_breaks(y: Array, step: Array, negligible: float = 0.0) -> tuple[Array, Array, Array]:
    """The jump at each break, the slope across it, and the change of slope.

    `y` has the shape (breaks, 4). A row holds the function at points that are `step` apart, two on
    each side of the break. A jump counts only if it outweighs the rises on both sides.
    """
    left, across, right = np.diff(y).T
    excess = across - (left + right) / 2
    is_jump = np.abs(excess) > np.abs(left) + np.abs(right) + negligible
    return np.where(is_jump, excess, 0.0), across / step, (right - left) / step


def follow(
    at: Callable[[float], Function],
    times: list[float],
    edges: Array,
    probability: Array,
    counts: Callable[[Break], bool],
) -> Breaks:
    """The breaks that `counts` accepts, of the function that `at` gives for each of `times`."""
    seen = []
    for t in times:
        if (found := find_breaks(at(t), edges, probability)) is None:
            return Breaks(is_rough=True)
        seen.append(list(filter(counts, found)))
    everything = sorted(each for found in seen for each in found)
    if not everything:
        return Breaks()
    jumps = any(each.jump for each in everything)
    points = np.array([each.x for each in everything])
    apart = np.diff(points) > _SAME * np.interp(points[1:], edges, np.gradient(edges))
    group = np.append(0, np.cumsum(apart))
    recurs = np.bincount(group)[group] > min(1, len(times) - 1)
    standing = [everything[i] for i in np.flatnonzero(recurs & np.append(True, apart))]
    single = {everything[i] for i in np.flatnonzero(~recurs)}
    rows = [(t, [b.x for b in found if b in single]) for t, found in zip(times, seen, strict=True)]
    trajectories = _trajectories([row for row in rows if row[1]], edges)
    irregular = () if trajectories else tuple(sorted(single))
    return Breaks(tuple(standing), trajectories, irregular, jumps)


def _trajectories(rows: list[tuple[float, list[float]]], edges: Array) -> tuple[Trajectory, ...]:
    """A polynomial for each break, or nothing if any has none. A row is a time and its breaks."""
    if len({len(points) for _, points in rows}) != 1:
        return ()
    times, trajectories = np.array([t for t, _ in rows]), []
    for points in np.array([points for _, points in rows]).T:
        panel = np.interp(points, edges, np.gradient(edges)).min()
        for degree in range(1, min(len(times) - 2, _MAX_DEGREE + 1)):
            path = Polynomial.fit(times, points, degree)
            if (misfit := float(np.abs(path(times) - points).max())) < _SAME * panel:
                trajectories.append(Trajectory(path, path.deriv(), misfit))
                break
        else:
            return ()
    return tuple(trajectories)
