"""Integrals of piecewise smooth functions: finding the pieces, and their Fourier coefficients."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft
from scipy.special import eval_legendre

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
_TOP_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * TEST_POINTS - 1, 8))[-2:].T
_SPLITS = 8


class Partition(NamedTuple):
    edges: Array  # of the panels that were split, and of their pieces
    breaks: Array  # where panels shrank to a point: the kinks and jumps
    unresolved: float  # integral of the misfit where splitting gave up


def partition(function: Function, edges: Array, tolerance: float, most: int = 2**17) -> Partition:
    """Split the panels between `edges` until `function` is a polynomial on each.

    Panels shrink to round-off around a jump. Splitting stops before it adds `most` edges at once.
    """
    found, points, span = [], [], edges[-1] - edges[0]
    left, width = edges[:-1], edges[1:] - edges[:-1]
    for _ in range(16):
        values = function((left[:, None] + width[:, None] * TEST_POINTS).ravel())
        values = values.reshape(len(left), -1)
        misfit = np.abs(values @ _TOP_COEFFICIENTS)
        misfit = misfit[:, 0] + misfit[:, 1]
        rough = misfit > tolerance + 1e-13 * np.abs(values[:, 4])
        rough &= width > 16 * EPS * np.abs(left)
        if not 0 < _SPLITS * np.count_nonzero(rough) <= most:
            break
        left, width = left[rough], width[rough]
        points.append((left + width / 2)[width < 1e-5 * span])
        pieces = left[:, None] + width[:, None] * (np.arange(_SPLITS + 1) / _SPLITS)
        found.append(pieces.ravel())
        left, width = pieces[:, :-1].ravel(), np.repeat(width / _SPLITS, _SPLITS)
    else:
        rough[:] = False
    if not found:
        return Partition(np.empty(0), np.empty(0), float(misfit[rough] @ width[rough]))
    # Successive splits close in on the same point; the last one knows it best.
    latest = np.concatenate(points)[::-1]
    order = np.argsort(latest)
    starts = np.flatnonzero(np.diff(latest[order], prepend=-np.inf) > 2e-5 * span)
    breaks = latest[np.minimum.reduceat(order, starts)] if latest.size else latest
    unresolved = float(misfit[rough] @ width[rough]) if rough.any() else 0.0
    return Partition(np.unique(np.concatenate(found)), breaks, unresolved)


def fourier_integrals(function: Function, cells: int, breaks: Array, period: int) -> Array:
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
        polynomials = eval_legendre(_DEGREES, (2 * (inside - cell[:, None]) - 1)[..., None])
        moments = np.einsum("pi,pik->pk", weighted, polynomials)
        moments = np.add.reduceat(moments, np.searchsorted(cell, broken))
        samples[:, broken.astype(int)] = np.einsum("ik,ck->ic", _FROM_MOMENTS, moments)

    # The points are symmetric about the cell's centre, so half of their phases give the rest.
    angles = np.arange(period // 2 + 1) * (-2j * np.pi / period)
    phases = np.exp((POINTS[:6, None] - 0.5) * angles)
    spectra = fft.rfft(samples * WEIGHTS[:, None], period)
    return (spectra[:6] * phases + spectra[:5:-1] * phases.conj()).sum(axis=0) * np.exp(angles / 2)
