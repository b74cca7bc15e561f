"""Values between nodes."""

import math
from functools import cached_property

import numpy as np

from ._checks import Array

NO_CUTS = np.empty(0, dtype=int)


class LocalPolynomial:
    """Interpolates by the polynomial through the `degree` + 1 nodes around each point.

    Unlike a spline it needs no linear solve, and a kink or a huge value disturbs only its
    neighbours. The nodes need not be equally spaced. Each index in `cuts` starts a new piece:
    no polynomial uses nodes of two pieces, so the function may have a kink or a jump there.
    """

    def __init__(self, nodes: Array, values: Array, degree: int, cuts: Array = NO_CUTS) -> None:
        self.nodes, self.values, self.cuts = nodes, values, cuts
        self.degree = min(degree, len(nodes) - 1)

    @cached_property
    def _bounds(self) -> Array:
        return np.concatenate([[0], self.cuts, [len(self.nodes)]])

    @cached_property
    def _table(self) -> Array:
        """Newton's divided differences, by order and first node. Zero across a cut."""
        nodes, table = self.nodes, np.zeros((self.degree + 1, len(self.nodes)))
        table[0] = self.values
        with np.errstate(all="ignore"):
            for k in range(1, self.degree + 1):
                below = table[k - 1, : len(nodes) - k + 1]
                table[k, :-k] = (below[1:] - below[:-1]) / (nodes[k:] - nodes[:-k])
        if len(self.cuts):
            room = np.repeat(self._bounds[1:], np.diff(self._bounds)) - np.arange(len(nodes))
            table[np.arange(self.degree + 1)[:, None] >= room] = 0.0
        return table

    def roughness(self) -> Array:
        """The highest difference that starts at each node, scaled as if the nodes were even."""
        nodes, degree = self.nodes, self.degree
        spacing = (nodes[degree:] - nodes[:-degree]) / degree
        differences = self._table[degree, :-degree] * spacing**degree * math.factorial(degree)
        return np.append(np.abs(differences), np.zeros(degree))

    def __call__(self, x: Array, derivative: int = 0) -> Array:
        """The values at `x`, or their first or second derivatives."""
        nodes, degree = self.nodes, self.degree
        first, last = 0, len(nodes)
        if len(self.cuts):
            piece = ((nodes[self.cuts - 1] + nodes[self.cuts]) / 2).searchsorted(x)
            first, last = self._bounds[piece], self._bounds[piece + 1]
        start = nodes.searchsorted(x) - (degree + 1) // 2
        start = np.maximum(np.minimum(start, last - degree - 1), first)
        table = self._table.take(start, axis=1)
        distances = x - nodes.take(start + np.arange(degree)[:, None], mode="clip")
        rows = [table[degree]] + [np.zeros(len(x))] * derivative
        for k in reversed(range(degree)):  # Horner's rule
            for order in range(derivative, 0, -1):
                rows[order] = rows[order] * distances[k] + order * rows[order - 1]
            rows[0] *= distances[k]
            rows[0] += table[k]
        return rows[derivative]
