"""Values at the nodes that stand for a function with kinks and jumps, in any expectation.

An expectation on the grid is the trapezoidal sum of g against a smooth kernel. It is of second
order if g has a kink, and of first order if it has a jump. Write the kernel as its local
interpolant of degree 7: the sum of its values at the nodes, times each node's weight function. The
sum is then of eighth order if each value of g is replaced by the integral of g against that node's
weight function, over the spacing. Where g is smooth that changes nothing, to the same order, so
only the eight nodes around a kink are replaced.
"""

import numpy as np
from numpy.polynomial import polynomial

from .._checks import Array, Function
from .._numerics.quadrature import POINTS, WEIGHTS, breaks_of, partition, uneven_edges

_STENCIL = np.arange(-3, 5)  # the nodes that interpolate in the cell [0, 1]
# Column j holds the coefficients of node j's weight function there, in powers of s - 1/2.
_WEIGHT_FUNCTIONS = np.linalg.inv(polynomial.polyvander(_STENCIL - 0.5, len(_STENCIL) - 1))
_MARGIN = len(_STENCIL)  # cells at each end that keep their values, for the shift reads them
_MISFIT = 1e-10  # of g's size: a smaller number finds fainter kinks, and takes noise for them
_PANELS = 64  # in which the search for kinks starts


def integrated_values(g: Function, x: Array, declared: Array) -> tuple[Array, Array]:
    """The indices of the nodes `x` that lie around a kink, and rows of g and its slope for them.

    The kinks are those that are `declared`, and any others that a search finds. The slope holds the
    point mass of each jump.
    """
    dx = (x[-1] - x[0]) / (len(x) - 1)
    kinks = (np.union1d(declared, _find_kinks(g, x)) - x[0]) / dx
    kinks = kinks[(kinks >= _MARGIN) & (kinks < len(x) - 1 - _MARGIN)]
    if not kinks.size:
        return np.empty(0, int), np.empty((2, 0))
    nodes = np.unique(kinks.astype(int)[:, None] + _STENCIL)
    cells = np.unique(nodes[:, None] - _STENCIL)  # all in which those nodes have a weight

    # Gauss's rule on each piece into which the kinks cut the cells.
    starts, ends = np.sort(np.append(cells, kinks)), np.sort(np.append(cells + 1, kinks))
    cell, widths = starts.astype(int)[:, None], (ends - starts)[:, None]
    points = starts[:, None] + widths * POINTS
    weighted = g(x[0] + dx * points.ravel()).reshape(points.shape) * widths * WEIGHTS
    rows = np.zeros((2, len(x)))
    # The slope is integrated by parts, which moves the derivative to the weight functions.
    functions = (_WEIGHT_FUNCTIONS, -polynomial.polyder(_WEIGHT_FUNCTIONS) / dx)
    for row, coefficients in zip(rows, functions, strict=True):
        weights = polynomial.polyval(points - cell - 0.5, coefficients)
        np.add.at(row, cell + _STENCIL, np.einsum("jpi,pi->pj", weights, weighted))
    return nodes, rows[:, nodes]


def _find_kinks(g: Function, x: Array) -> Array:
    edges = uneven_edges(x[0], x[-1], _PANELS)
    sizes = np.abs(g(x))
    # The median, because a g that grows fast is far larger at an end than at its kinks.
    size = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return breaks_of(partition(g, edges, _MISFIT * size))
