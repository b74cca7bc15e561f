"""The scheme of Hyndman & Oyono Ngou (2017), which takes the exponential shift's place in the loop.

The formulas are a reconstruction: see docs/replication.md.
"""

import math

import numpy as np

from .._checks import Array
from .basis import Basis, Generator, Shift, derivatives, three_point_slopes

MARGIN = 5.0  # keeps both shifted slopes positive; results hardly depend on it


class LinearBasis(Basis):
    """Makes u periodic as exp(-a x) (u + beta x + kappa). The damping a changes at every step."""

    def fit(self, u: Array) -> Shift:
        sl, sr = three_point_slopes(u, self.dx)
        steepest = max(abs(sl), abs(sr))
        beta = max(MARGIN, 1e-8 * steepest) + steepest  # the margin must survive rounding
        a = float(np.log((sr + beta) / (sl + beta))) / self.length
        if abs(a) * self.length < 1e-7:  # kappa is singular, and a plain detrend is periodic
            return 0.0, (u[0] - u[-1]) / self.length, 0.0
        half = self.length / 2
        dl, dr = math.exp(a * half), math.exp(-a * half)
        return a, beta, (dr * (u[-1] + beta * half) - dl * (u[0] - beta * half)) / (dl - dr)

    def damp(self, u: Array, x: Array, shift: Shift) -> Array:
        a, beta, kappa = shift
        return np.exp(-a * x) * (u + beta * x + kappa)

    def multiply(
        self, spectrum: Array, shift: Shift, generator: Generator, dt: float
    ) -> tuple[Array, Shift]:
        a, beta, kappa = shift
        moved = a, beta, kappa + beta * generator.drift * dt
        return spectrum * np.exp(dt * generator.at(self.iv + a)), moved

    def undo(self, spectrum: Array, shift: Shift, order: int) -> Array:
        a, beta, kappa = shift
        rows = self.undamp(derivatives(spectrum, self.iv + a, order), np.exp(a * self.x))
        rows[0] -= beta * self.x + kappa
        rows[1] -= beta
        return rows
