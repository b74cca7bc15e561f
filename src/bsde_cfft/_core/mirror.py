"""No shift at all: u is made periodic by its mirror image, for when a shift blows up.

A shift continues the slope and the curvature of u past the ends. A nonlinear driver can feed on
that continuation until it blows up, although the true Y is bounded. A mirror image holds no value
that is not on the grid already. Its price is a slope of zero at both ends.
"""

import numpy as np
from scipy import fft

from .._checks import Array, Function
from .._numerics.quadrature import fourier_integrals
from .._problem import Grid
from .basis import FixedBasis, Generator, Shift, derivatives


class MirrorBasis(FixedBasis):
    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.w = self.iv = 2j * np.pi * fft.rfftfreq(2 * self.n, self.dx)

    def fit(self, u: Array) -> Shift:
        return ()

    def damp(self, u: Array, x: Array, shift: Shift) -> Array:
        return np.concatenate([u, u[-2::-1]])

    def on_shift(self, generator: Generator) -> Array:
        return np.empty(0)

    def multiply(
        self, spectrum: Array, shift: Shift, generator: Generator, dt: float
    ) -> tuple[Array, Shift]:
        return spectrum * self.multipliers(generator, dt)[0], shift

    def undo(self, spectrum: Array, shift: Shift, order: int) -> Array:
        return fft.irfft(derivatives(spectrum, self.w, order))[:, : self.n + 1]

    def shift_means(self, shift: Shift, centres: Array, variances: Array) -> Array:
        return np.zeros((2, len(centres)))

    def integrate(self, function: Function, kinks: Array, shift: Shift) -> Array:
        def by_cell(cell: Array) -> Array:
            return function(self.x[0] + cell * self.dx)

        breaks = (kinks - self.x[0]) / self.dx
        return 2 * fourier_integrals(by_cell, self.n, breaks, 2 * self.n).real + 0j
