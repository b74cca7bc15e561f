"""Values between nodes."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import Array

NO_CUTS = np.empty(0, dtype=int)
_FEW = 400  # points, below which fewer numpy calls beat smaller arrays


class LocalPolynomial:
    """Interpolates by the polynomial through the `degree` + 1 nodes around each point.

    Unlike a spline it needs no linear solve, and a kink or a huge value disturbs only its
    neighbours. The nodes need not be equally spaced. Each index in `cuts` starts a new piece:
    no polynomial uses nodes of two pieces, so the function may have a kink or a jump there.
    """

    def __init__(
        self, nodes: Array, values: Array, degree: int, cuts: Array = NO_CUTS, is_even: bool = False
    ) -> None:
        """If the spacing `is_even`, a point's nodes are found more quickly."""
        self.nodes, self.values, self.cuts, self.is_even = nodes, values, cuts, is_even
        self.degree = min(degree, len(nodes) - 1)
        self._orders = np.arange(self.degree)[:, None]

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
        h = (nodes.item(-1) - nodes.item(0)) / max(len(nodes) - 1, 1)
        is_even = self.is_even and len(x) > 1
        start = ((x - (nodes[0] - h)) / h).astype(int) if is_even else nodes.searchsorted(x)
        start -= (degree + 1) // 2
        start = np.maximum(np.minimum(start, last - degree - 1), first)
        if len(x) == 1:  # plain floats are many times quicker than arrays of one
            i = int(start[0])
            gaps = (x[0] - nodes.take(range(i, i + degree), mode="clip")).tolist()
            return np.array(
                [_horner(reversed(self._table[:, i].tolist()), reversed(gaps), derivative)]
            )
        if len(x) < _FEW and not derivative:  # the number of calls then matters, and not the cache
            products = (x - nodes.take(start + self._orders, mode="clip")).cumprod(axis=0)
            table = self._table.take(start, axis=1)
            return table[0] + (table[1:] * products).sum(axis=0)
        # Row by row, and each only when it is needed, which stays in the cache.
        nearest, orders = x - nodes.take(start), range(degree - 1, -1, -1)
        distances = (
            nearest - k * h if is_even else x - nodes.take(start + k, mode="clip") for k in orders
        )
        return _horner((row.take(start) for row in self._table[::-1]), distances, derivative)


def _horner(differences: Iterator[Any], distances: Iterator[Any], derivative: int) -> Any:
    """Both run from the highest order down."""
    rows = [next(differences)]
    rows += [0 * rows[0] for _ in range(derivative)]
    for difference, distance in zip(differences, distances, strict=True):
        for order in range(derivative, 0, -1):
            rows[order] = rows[order] * distance + order * rows[order - 1]
        rows[0] *= distance
        rows[0] += difference
    return rows[derivative]
