"""Values between nodes."""

import numpy as np

from ._checks import Array


class LocalPolynomial:
    """Interpolates by the polynomial through the `degree` + 1 nodes around each point.

    Unlike a spline it needs no linear solve, and a kink or a huge value disturbs only its
    neighbours. The nodes need not be equally spaced.
    """

    def __init__(self, nodes: Array, values: Array, degree: int) -> None:
        self.nodes, self.degree = nodes, min(degree, len(nodes) - 1)
        self.starts = len(nodes) - self.degree
        rows = [values]
        with np.errstate(all="ignore"):
            for k in range(1, self.degree + 1):  # Newton's divided differences
                rows.append((rows[-1][1:] - rows[-1][:-1]) / (nodes[k:] - nodes[:-k]))
        self.table = np.array([row[: self.starts] for row in rows])

    def __call__(self, x: Array) -> Array:
        start = self.nodes.searchsorted(x) - (self.degree + 1) // 2
        start = np.minimum(np.maximum(start, 0), self.starts - 1)
        products = (x - self.nodes[start + np.arange(self.degree)[:, None]]).cumprod(axis=0)
        differences = self.table[:, start]
        return differences[0] + (differences[1:] * products).sum(axis=0)
