"""Integrals of piecewise smooth functions: finding the pieces, and their Fourier coefficients."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft

from ._checks import EPS, Array, Function


def _gauss_legendre(count: int) -> tuple[Array, Array, Array]:
    """Roots and weights on [-1, 1], and the Legendre polynomials at the roots.

    LAPACK's last bits depend on the processor, and would show in figures that reach round-off.
    Newton's method from rounded roots uses plain arithmetic, which is the same everywhere.
    """
    roots, polynomial = legendre.leggauss(count)[0].round(4), legendre.Legendre.basis(count)
    for _ in range(4):
        roots -= polynomial(roots) / polynomial.deriv()(roots)
    weights = 2 / ((1 - roots**2) * polynomial.deriv()(roots) ** 2)
    return roots, 2 * weights / math.fsum(weights), legendre.legvander(roots, count - 1)


# Twelve Gauss points on [0, 1] integrate a cell times the highest mode to round-off.
_ROOTS, _WEIGHTS, _LEGENDRE = _gauss_legendre(12)
POINTS, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
# Maps Legendre moments on a cell to values at its Gauss points that have the same moments.
_DEGREES = np.arange(len(POINTS))
_FROM_MOMENTS = _LEGENDRE * (2 * _DEGREES + 1)

# The smoothness test reaches the panel's ends, or a kink could hide beside one. It stops just
# short of them, so that a jump on an edge is not counted against the panel.
TEST_POINTS = (1 - np.cos(np.linspace(0, np.pi, 9)) * (1 - 1e-10)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * TEST_POINTS - 1, 8)).T
_TOP_COEFFICIENTS = TO_CHEBYSHEV[:, -2:].copy()
_SPLITS = np.arange(9) / 8  # more pieces at a time mean fewer calls, and more points in each
_MAX_DEPTH = 16  # by which a panel has shrunk to round-off
_BREAK_DEPTH = 3  # a smooth function rarely needs this many splits
_MAX_PANELS = 2**17
_NOISE = 1e-13  # a misfit below this part of the value is rounding
GOLDEN = (5**0.5 - 1) / 2  # its multiples stay furthest from whole numbers
_GOLDEN_SECTION = 0.381966

Phases = Callable[[int], tuple[Array, Array]]  # gauss_phases, or a cache of it


class Partition(NamedTuple):
    edges: Array  # of the panels that were split, and of their pieces
    deep: Array  # rows of the centre and the width of each panel that was split often
    unresolved: Array  # rows of the place and the integral of the misfit, where splitting gave up


def uneven_edges(low: float, high: float, panels: int) -> Array:
    """Panel edges that avoid round numbers, where a kink would go unnoticed."""
    edges = low + (high - low) / panels * (np.arange(panels + 1) - _GOLDEN_SECTION)
    edges[0], edges[-1] = low, high
    return edges


def partition(function: Function, edges: Array, misfit: float, mass: float = 0.0) -> Partition:
    """Split the panels between `edges` until `function` is a polynomial on each.

    A panel is left whole once a polynomial fits to within `misfit`, or that times its width is
    within `mass`. Otherwise panels shrink to round-off around a jump.
    """
    found, deep, unresolved = [np.empty(0)], [np.empty((2, 0))], np.empty((2, 0))
    left, width = edges[:-1], edges[1:] - edges[:-1]
    for depth in range(_MAX_DEPTH):
        values = function((left[:, None] + width[:, None] * TEST_POINTS).ravel())
        values = values.reshape(len(left), -1)
        top = np.abs(values @ _TOP_COEFFICIENTS)
        error = top[:, 0] + top[:, 1]
        rough = (error > misfit + _NOISE * np.abs(values[:, 4])) & (error * width > mass)
        rough = (rough & (width > 16 * EPS * np.abs(left))).nonzero()[0]
        if len(_SPLITS) * len(rough) > _MAX_PANELS:
            unresolved = np.array([left, error * width])[:, rough]
        if unresolved.size or not len(rough):
            break
        left, width = left[rough], width[rough]
        if depth >= _BREAK_DEPTH:
            deep.append(np.array([left + width / 2, width]))
        pieces = left[:, None] + width[:, None] * _SPLITS
        found.append(pieces.ravel())
        left, width = pieces[:, :-1].ravel(), (pieces[:, 1:] - pieces[:, :-1]).ravel()
    return Partition(np.concatenate(found), np.concatenate(deep, axis=1), unresolved)


def breaks_of(pieces: Partition) -> Array:
    """The kinks and jumps: the points that successive splits closed in on."""
    centre, width = pieces.deep[:, np.argsort(pieces.deep[0])]
    if not centre.size:
        return centre
    # Nested panels overlap, and the narrowest of them knows the point best.
    starts = np.minimum.accumulate((centre - 2 * width)[::-1])[::-1]
    apart = starts[1:] > np.maximum.accumulate(centre + 2 * width)[:-1]
    group = np.append(0, np.cumsum(apart))
    order = np.lexsort((width, group))
    return centre[order][np.append(True, apart)]


def gauss_phases(period: int) -> tuple[Array, Array]:
    """Of half of the Gauss points about the cell's centre, which give the rest, and of that."""
    angles = np.arange(period // 2 + 1) * (-2j * np.pi / period)
    return np.exp((POINTS[:6, None] - 0.5) * angles), np.exp(angles / 2)


def fourier_integrals(
    function: Function, cells: int, breaks: Array, period: int, phases_of: Phases = gauss_phases
) -> Array:
    """Integrals of function(s) exp(-2 pi i k s / period) over [0, cells], k = 0 .. period / 2.

    Each Gauss point, taken across all cells, forms a uniform grid, so twelve FFTs do the sum.
    A cell that holds a break is replaced by the polynomial with the same moments, which are
    integrated piece by piece. The cost is O(N log N + breaks).
    """
    breaks = breaks[(breaks > 0) & (breaks < cells)]
    broken = np.unique(np.floor(breaks))
    # A zero-width piece is harmless; the pieces between broken cells are dropped.
    starts = np.sort(np.concatenate([broken, breaks]))
    ends = np.sort(np.concatenate([breaks, broken + 1]))
    widths = (ends - starts)[:, None]
    inside = starts[:, None] + widths * POINTS

    regular = (POINTS[:, None] + np.arange(cells)).ravel()
    values = function(np.concatenate([regular, inside.ravel()]))
    samples = values[: regular.size].reshape(len(POINTS), cells).copy()
    if len(breaks):
        cell = np.floor(starts)
        weighted = values[regular.size :].reshape(inside.shape) * widths * WEIGHTS
        polynomials = legendre.legvander(2 * (inside - cell[:, None]) - 1, len(POINTS) - 1)
        moments = np.einsum("pi,pik->pk", weighted, polynomials)
        moments = np.add.reduceat(moments, np.searchsorted(cell, broken))
        samples[:, broken.astype(int)] = np.einsum("ik,ck->ic", _FROM_MOMENTS, moments)

    phases, centring = phases_of(period)
    spectra = fft.rfft(samples * WEIGHTS[:, None], period)
    return (spectra[:6] * phases + spectra[:5:-1] * phases.conj()).sum(axis=0) * centring
