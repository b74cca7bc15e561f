"""Three-point differences in one dimension, as the generator of a Markov chain that mimics X.

No rate of the chain is negative, so the scheme is monotone (Kushner & Dupuis, Numerical Methods for
Stochastic Control Problems in Continuous Time, 2001). That is what makes it converge to the right
solution at an obstacle, and for a driver that sees gamma.

The nodes are in x. Values, coefficients and rates have the shape (nodes,), though a coefficient may
be one number.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import EPS, Array, Field
from ...domain.boundaries import Kind

Ends = tuple[Kind, Kind]


class Rates(NamedTuple):
    """Of moves from each node to the one below it, and to the one above."""

    down: Array
    up: Array

    def applied(self, u: Array) -> Array:
        """The generator of that chain, applied to `u`."""
        rises, result = u[..., 1:] - u[..., :-1], np.zeros(u.shape)
        result[..., :-1] = self.up[..., :-1] * rises
        result[..., 1:] -= self.down[..., 1:] * rises
        return result


class Stencil:
    def __init__(self, x: Array) -> None:
        self.x, self.h = x, x[1:] - x[:-1]
        self.span = np.concatenate([self.h[:1], self.h[1:] + self.h[:-1], self.h[-1:]])

    def slope(self, u: Array) -> Array:
        rises = u[..., 1:2] - u[..., :1], u[..., 2:] - u[..., :-2], u[..., -1:] - u[..., -2:-1]
        return np.concatenate(rises, axis=-1) / self.span

    def curvature(self, u: Array) -> Array:
        """The second derivative. Each end takes that of its neighbour."""
        slopes = (u[1:] - u[:-1]) / self.h
        inner = 2 * (slopes[1:] - slopes[:-1]) / self.span[1:-1]
        return np.concatenate([inner[:1], inner, inner[-1:]])

    def curvature_noise(self, u: Array) -> Array:
        """How far `curvature` moves if each value is off by two units in its last place."""
        inner = 8 * EPS * np.abs(u[1:-1]) / (self.h[1:] * self.h[:-1])
        return np.concatenate([inner[:1], inner, inner[-1:]])

    def rates(
        self,
        drift: Field,
        diffusion: Field,
        ends: Ends,
        more_drift: Field = 0.0,
        more_diffusion: Field = 0.0,
    ) -> Rates:
        """For the generator diffusion u'' + drift u'.

        Where the drift outweighs the diffusion across a cell, just enough diffusion is added. That
        is first order, but only until the cells are small enough. The test allows for the
        `more_drift` and the `more_diffusion` that other terms of the equation bring.
        """
        h, zero = self.h, np.zeros(len(self.x))
        a, drift = diffusion + zero, drift + zero
        whole_drift = drift + more_drift
        least = np.abs(whole_drift) / 2
        least[1:-1] *= np.maximum(h[1:], h[:-1])
        enough = np.maximum(least - more_diffusion, a)[1:-1]
        down, up = np.zeros((2, len(zero)))
        down[1:-1] = (2 * enough / h[:-1] - drift[1:-1]) / self.span[1:-1]
        up[1:-1] = (2 * enough / h[1:] + drift[1:-1]) / self.span[1:-1]
        for inward, end, sign, kind in zip((up, down), (0, -1), (1, -1), ends, strict=True):
            if kind is Kind.ZERO:
                inward[end] = max(sign * drift[end], 0.0) / h[end]
            elif kind is Kind.REFLECTING:  # a drift c / distance is 2 c / h half a cell from it
                inward[end] = 2 * (a[end + sign] / h[end] + sign * drift[end + sign]) / h[end]
            elif kind is Kind.WALL:  # the ghost node mirrors its neighbour; see walls.py
                inward[end] = max(2 * a[end] / h[end], abs(drift[end])) / h[end]
            elif kind not in (Kind.ABSORBING, Kind.BARRIER):
                own = 2 * a[end] / h[end] + max(sign * drift[end], 0.0)
                # A driver sees the slope of the last cell, which is downwind of an outward drift.
                inward[end] = max(own, sign * (drift[end] - whole_drift[end])) / h[end]
        return Rates(down, up)
