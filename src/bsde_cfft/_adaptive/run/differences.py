"""Three-point differences on fitted nodes: the generator of a Markov chain that mimics X.

A convolution treats all points alike. Where the problem singles some out (a pin, a barrier, an edge
of the state space, a jump in a coefficient), nodes on those points converge regularly instead.
"""

from typing import Any

import numpy as np
from scipy import fft

from ..._checks import Array
from ..._interpolation import LocalPolynomial
from ..survey.jumps import Jumps
from ..survey.terrain import Kind
from .mirror import Mirror

_MAX_JUMP_CELLS = 4  # to each node


class Stencil:
    def __init__(self, x: Array) -> None:
        self.x, self.h = x, x[1:] - x[:-1]
        self.span = np.concatenate([self.h[:1], self.h[1:] + self.h[:-1], self.h[-1:]])

    def slope(self, u: Array) -> Array:
        return np.concatenate([u[1:2] - u[:1], u[2:] - u[:-2], u[-1:] - u[-2:-1]]) / self.span

    def rates(
        self, drift: Any, sigma: Any, push: Any, kinds: tuple[Kind, Kind]
    ) -> tuple[Array, Array]:
        """Of moves to the node below and to the node above. None is negative.

        Where the drift, with the `push` of a driver, outweighs the diffusion across a cell, just
        enough diffusion is added. That is first order, but only until the cells are small enough.
        """
        h, zero = self.h, np.zeros(len(self.x))
        a, drift = sigma * sigma / 2 + zero, drift + zero
        least = np.abs(drift + push) / 2
        down, up = np.zeros((2, len(zero)))
        added = np.maximum(least[1:-1] * np.maximum(h[1:], h[:-1]), a[1:-1])
        down[1:-1] = (2 * added / h[:-1] - drift[1:-1]) / self.span[1:-1]
        up[1:-1] = (2 * added / h[1:] + drift[1:-1]) / self.span[1:-1]
        for rates, end, sign, kind in zip((up, down), (0, -1), (1, -1), kinds, strict=True):
            if kind is Kind.ZERO:
                rates[end] = max(sign * drift[end], 0.0) / h[end]
            elif kind is Kind.REFLECTING:  # a drift c / distance is 2 c / h half a cell from it
                rates[end] = 2 * (a[end + sign] / h[end] + sign * drift[end + sign]) / h[end]
            elif kind not in (Kind.ABSORBING, Kind.BARRIER):
                rates[end] = (2 * a[end] / h[end] + max(sign * drift[end], 0.0)) / h[end]
        return down, up


class JumpIntegral:
    """The integral of u(x + j) - u(x) against the density, by a convolution on a uniform grid."""

    def __init__(self, jumps: Jumps, x: Array, cuts: Array) -> None:
        length, self.cuts = x[-1] - x[0], cuts
        cells = min(int(length / np.quantile(np.diff(x), 0.25)), _MAX_JUMP_CELLS * len(x))
        cells = fft.next_fast_len(cells, real=True)
        self.basis = Mirror(x[0], length / cells, cells)
        self.symbol = jumps.symbol(self.basis.ds, cells, 0.0)

    def __call__(self, x: Array, u: Array) -> Array:
        basis = self.basis
        modes = basis.encode(LocalPolynomial(x, u, 3, self.cuts)(basis.s))
        return LocalPolynomial(basis.s, basis.decode(self.symbol * modes, 0)[0], 3)(x)
