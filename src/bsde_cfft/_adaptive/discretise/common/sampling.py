"""Sample Y at the end of a period on a fine lattice, in two or three dimensions.

Kinks and jumps then lie along curves, which no panels can follow. The midpoint rule errs at a kink
by the square of the spacing, but at a jump by the spacing itself. So each jump is located by
bisection on the lines of one axis, and the two samples beside it get the terms of the
Euler-Maclaurin formula that make the rule as good there as at a kink. That fails at a corner
where two jumps meet, since they come too close to be told apart, so corners are reported.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...._checks import Array
from ...._numerics.coordinates import Lattice
from ...._numerics.tensor import CosineSeries, TensorPolynomial, transform, values_on

# From points x of shape (d, points), and Y just after the date there if that is known, to values.
Sampled = Callable[[Array, Array | None], Array]
Later = CosineSeries | TensorPolynomial | None

PASSES = 0.5  # the work of a sample, beside that of a node in one stage of a step
_SLAB = 2**16  # samples at a time: more leave the cache, and fewer are mostly overhead
_BISECTIONS = 12  # each halves the error in the place of a jump, and costs a call
_PERSISTENT = 0.25  # of what a jump seemed: a rise that bisection brings below this was smooth


class Projection(NamedTuple):
    values: Array  # with an axis for each of the lattice's, as long as its matrix has rows
    corners: Array  # shape (d + 1, corners): the lattice's coordinates s, then the size of the jump


def project(
    function: Sampled,
    later: Later,
    lattice: Lattice,
    matrices: Sequence[Array],
    along: int,
    negligible: float,
) -> Projection:
    """Sample `function` on `lattice`, and apply to each axis its matrix of shape (rows, samples).

    Jumps that are not `negligible` are located on the lines `along` one axis. The samples are taken
    a slab at a time, so they never all need memory at once.
    """
    across = 0 if along else 1
    others = [matrix for i, matrix in enumerate(matrices) if i != across]
    count, parts, corners = len(lattice.axes[across]), [], []
    rows = max(_SLAB * count // math.prod(lattice.shape), 1)
    for start in range(0, count, rows):
        axes = [a[start : start + rows] if i == across else a for i, a in enumerate(lattice.axes)]
        slab = replace(lattice, axes=tuple(axes))
        known = values_on(later, slab) if later else None
        flat = function(slab.points(), None if known is None else known.ravel())
        values = flat.reshape(slab.shape)
        values, found = _with_jumps_located(function, slab, values, known, along, negligible)
        corners.append(found)
        parts.append(transform(np.moveaxis(values, across, -1), others))
    whole = transform(np.concatenate(parts), [matrices[across]])
    return Projection(np.moveaxis(whole, -1, across), np.hstack(corners))


def most_crossed(values: Array) -> int:
    """The axis along which these samples show the most jumps, so that its lines cross them."""
    totals = []
    for axis in range(values.ndim):
        excess, bend = _excess(np.moveaxis(values, axis, -1))
        totals.append(np.sum(excess > np.abs(bend) + 1e-9 * np.abs(values).max()))
    return int(np.argmax(totals))


def _excess(lines: Array) -> tuple[Array, Array]:
    """Two measures for each inner difference between neighbouring samples on these lines.

    The excess is its departure from the mean of the differences on each side, and the bend is the
    gap between those two. The excess is the larger across a jump, but not beside one or at a kink.
    """
    rises = np.diff(lines)
    bend = rises[..., 2:] - rises[..., :-2]
    excess = rises[..., 1:-1] - rises[..., :-2]
    excess -= 0.5 * bend
    return np.abs(excess, out=excess), bend


def _with_jumps_located(
    function: Sampled, slab: Lattice, values: Array, known: Array | None, along: int, least: float
) -> Projection:
    """`values` with the two samples beside each jump corrected for where the jump really is."""
    excess, bend = _excess(np.moveaxis(values, along, -1))
    found = np.flatnonzero(excess > np.abs(bend) + least)
    unchanged = Projection(values, np.empty((values.ndim + 1, 0)))
    if not found.size:
        return unchanged
    *lines, face = np.unravel_index(found, excess.shape)
    index = np.array([*lines[:along], face + 1, *lines[along:]])  # of the sample below each jump
    stride, flat = math.prod(slab.shape[along + 1 :]), values.ravel().copy()
    below, bend = np.ravel_multi_index(tuple(index), slab.shape), bend.ravel()[found]
    s = np.array([axis[row] for axis, row in zip(slab.axes, index, strict=True)])
    width = slab.axes[along][face + 2] - s[along]
    slope = flat[below] - flat[below - stride] + bend / 2

    # With the slope taken out, the values at both ends of a bracket differ by the jump in it.
    start = np.zeros(len(below))
    low = flat[below]
    high = flat[below + stride] - slope
    least_jump, live = _PERSISTENT * np.abs(high - low), np.arange(len(below))
    for halving in range(1, _BISECTIONS + 1):
        part, points = start[live] + 0.5**halving, s[:, live]
        points[along] += part * width[live]
        after = None
        if known is not None:
            first, second = (known.ravel()[below[live] + k] for k in (0, stride))
            after = first + part * (second - first)
        middle = function(slab.coordinates.x(points), after) - slope[live] * part
        is_above = np.abs(high[live] - middle) > np.abs(middle - low[live])
        start[live[is_above]], low[live[is_above]] = part[is_above], middle[is_above]
        high[live[~is_above]] = middle[~is_above]
        if not (live := live[np.abs(high[live] - low[live]) > least_jump[live]]).size:
            return unchanged

    # The midpoint rule puts the jump halfway between two samples, and it is `offset` from there.
    # That misses an integral, the mass, and a first moment, both in units of the spacing.
    offset, jump = start[live] + 0.5 ** (_BISECTIONS + 1) - 0.5, (high - low)[live]
    mass = -jump * offset + bend[live] * (offset**2 - 1 / 12) / 2
    moment = -jump * (offset**2 / 2 + 1 / 24)
    flat[below[live]] += mass / 2 - moment
    flat[below[live] + stride] += mass / 2 + moment

    # At a corner, a line crosses more jumps than one of its neighbours.
    crossed, counts = tuple(row[live] for row in lines), np.zeros(excess.shape[:-1])
    np.add.at(counts, crossed, 1)
    is_corner = (ndimage.minimum_filter(counts, 3) < counts)[crossed]
    return Projection(flat.reshape(values.shape), np.vstack([s[:, live], jump])[:, is_corner])
