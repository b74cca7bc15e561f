"""The shift A exp(p x) + B exp(q x), which takes the paper's place in the loop for any rates.

With m = (p + q) / 2 and d = (q - p) / 2, the shift is exp(m x) times a combination of

    1,    S = sinh(d x) / d,    C = (cosh(d x) - 1) / d^2,

and the damping is exp(-m x). S and C become x and x^2 / 2 as the rates meet, so nothing cancels.
The constant is periodic already, so a fit leaves it at zero. docs/method.md derives the scheme.
"""

import numpy as np
from scipy import special

from .._checks import Array
from .._problem import Grid
from .basis import FixedBasis, Generator, Shift, derivatives


class BalancedBasis(FixedBasis):
    """A shift holds the coefficients of 1, S and C."""

    def __init__(self, grid: Grid, p: float, q: float) -> None:
        super().__init__(grid)
        self.mean, self.half_gap = (p + q) / 2, abs(q - p) / 2
        self.damping, self.undamping = np.exp(-self.mean * self.x), np.exp(self.mean * self.x)
        self.shapes = self._shapes(self.x)
        self.w = self.iv + self.mean  # each damped Fourier mode is exp(w x)
        # d/dx acts on a shift as this matrix, because S' = 1 + d^2 C and C' = S.
        self.derivative = self.mean * np.eye(3) + [[0, 1, 0], [0, 0, 1], [0, self.half_gap**2, 0]]
        # Weights on the three nodes at an end. They give the inward slope, exactly on 1, S and C.
        self.stencil = np.linalg.inv(self._shapes(self.dx * np.arange(3)).T)[1]

    def _shapes(self, x: Array) -> Array:
        """Rows of 1, S and C at the points `x`."""
        d = self.half_gap
        if d * self.length < 1e-8:  # sinh is then its argument, to round-off
            return np.array([np.ones_like(x), x, x * x / 2])
        return np.array([np.ones_like(x), np.sinh(d * x) / d, 2 * (np.sinh(d * x / 2) / d) ** 2])

    def fit(self, u: Array) -> Shift:
        left, right = u[:3] * self.damping[:3], u[:-4:-1] * self.damping[:-4:-1]
        # S is odd and C is even, so S alone parts the end values, and C alone the end slopes.
        across = 2 * self.shapes[1, -1]
        slopes = self.stencil[1:] @ (left[1:] - left[0] + right[1:] - right[0])
        return 0.0, (right[0] - left[0]) / across, -slopes / across

    def damp(self, u: Array, x: Array, shift: Shift) -> Array:
        if x is self.x:
            return u * self.damping - _combined(shift, self.shapes)
        return u * np.exp(-self.mean * x) - _combined(shift, self._shapes(x))

    def on_shift(self, generator: Generator) -> Array:
        return (
            generator.diffusion * self.derivative + generator.drift * np.eye(3)
        ) @ self.derivative

    def multiply(
        self, spectrum: Array, shift: Shift, generator: Generator, dt: float
    ) -> tuple[Array, Shift]:
        psi, matrix = self.multipliers(generator, dt)
        return spectrum * psi, tuple(matrix @ shift)

    def undo(self, spectrum: Array, shift: Shift, order: int) -> Array:
        rows = self.undamp(derivatives(spectrum, self.w, order), self.undamping)
        for row in rows:
            row += self.undamping * _combined(shift, self.shapes)
            shift = tuple(self.derivative @ shift)
        return rows

    def shift_means(self, shift: Shift, centres: Array, variances: Array) -> Array:
        m, exponent = self.mean, self.half_gap**2 * variances / 2
        # The factor exp(m x) moves each centre. A Gaussian then multiplies sinh and cosh alike.
        shapes = self._shapes(centres + m * variances) * np.exp(exponent)
        shapes[2] += variances / 2 * special.exprel(exponent)
        rows = [_combined(each, shapes) for each in (shift, tuple(self.derivative @ shift))]
        return np.exp(m * (centres + m * variances / 2)) * rows


def _combined(shift: Shift, shapes: Array) -> Array:
    return shift[0] + shift[1] * shapes[1] + shift[2] * shapes[2]
