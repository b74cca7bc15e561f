"""Values between nodes."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array


class LocalPolynomial:
    """Interpolates by the polynomial through the `degree` + 1 nodes around each point.

    Unlike a spline it needs no linear solve, and a kink or a huge value disturbs only its
    neighbours. The nodes need not be equally spaced. No polynomial reaches across one of
    `corners`, the nodes at which the function has a kink.
    """

    def __init__(
        self, nodes: Array, values: Array, degree: int, corners: Sequence[float] = ()
    ) -> None:
        self.nodes, self.degree = nodes, min(degree, len(nodes) - 1)
        self.starts = len(nodes) - self.degree
        self.corners = corners
        rows = [values]
        with np.errstate(all="ignore"):
            for k in range(1, self.degree + 1):  # Newton's divided differences
                rows.append((rows[-1][1:] - rows[-1][:-1]) / (nodes[k:] - nodes[:-k]))
        self.table = np.array([row[: self.starts] for row in rows])

    def __call__(self, x: Array) -> Array:
        start = self.nodes.searchsorted(x) - (self.degree + 1) // 2
        for corner in self.corners:
            i = self.nodes.searchsorted(corner)
            start = np.where(x < corner, np.minimum(start, i - self.degree), np.maximum(start, i))
        start = np.minimum(np.maximum(start, 0), self.starts - 1)
        products = (x - self.nodes[start + np.arange(self.degree)[:, None]]).cumprod(axis=0)
        differences = self.table[:, start]
        return differences[0] + (differences[1:] * products).sum(axis=0)
