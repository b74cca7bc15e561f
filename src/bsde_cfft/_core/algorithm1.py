"""Algorithm 1 of the paper: the backward loop, then the exponential shift that it applies.

x is measured from the centre of the grid, so that a large x0 cannot overflow an exponential.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from .._checks import Array
from .._problem import Grid
from .basis import Basis, EndSlopes, FixedBasis, Generator, Shift, derivatives
from .equation import GridEquation, State
from .frozen import frozen_step


def algorithm1(
    equation: GridEquation, basis: Basis, times: Iterable[float], dt: float
) -> Iterator[State]:
    """Step back from maturity through `times`, and yield Y and its slope Z / sigma at each."""
    y = equation.terminal(basis.x)
    for step, t in enumerate(times):
        generator = equation.euler_generator(t)
        shift = basis.fit(y)  # A and B
        periodic = basis.damp(y, basis.x, shift)  # (3.1)
        spectrum = fft.rfft(periodic[:-1])  # (3.9)
        if step == 0 and equation.kinks.size:  # not in the paper, which samples the kink
            spectrum = basis.integrate(equation.terminal, equation.kinks, shift)
        if generator.varies:  # Section 2's step, for a volatility that depends on x
            rows = frozen_step(basis, spectrum, shift, generator, dt)
        else:
            spectrum, shift = basis.multiply(spectrum, shift, generator, dt)  # (3.4), (3.6)
            rows = basis.undo(spectrum, shift, 1)  # (3.5), (3.8): E[Y] and its slope
        y = equation.add_driver(t, dt, rows, generator)  # (2.1)
        y = equation.floor(t, y)  # the optional constraint
        yield State(t, y, rows[1])


class ExponentialBasis(FixedBasis):
    """Makes u periodic as exp(alpha x) (u - A exp(x) - B)."""

    def __init__(self, grid: Grid, alpha: float, slopes: EndSlopes) -> None:
        super().__init__(grid)
        self.slopes, self.growth = slopes, np.exp(self.x)
        self.set_damping(alpha)

    def set_damping(self, alpha: float) -> None:
        self.alpha = alpha
        self.damping, self.undamping = np.exp(alpha * self.x), np.exp(-alpha * self.x)
        self.ends: list[float] = [*self.damping[[0, -1]].tolist(), *self.growth[[0, -1]].tolist()]
        self.w, self.known = self.iv - alpha, {}

    def fit(self, u: Array) -> Shift:
        # Erratum: Algorithm 1 matches nodes 0 and N - 1; the period ends at N, as in Section 3.1.
        (dl, dr, el, er), ul, ur = self.ends, u.item(0), u.item(-1)
        sl, sr = self.slopes(u, self.dx)
        a = (dr * sr - dl * sl) / (dr * er - dl * el)
        return a, (dr * (ur - a * er) - dl * (ul - a * el)) / (dr - dl)

    def damp(self, u: Array, x: Array, shift: Shift) -> Array:
        (a, b), on_nodes = shift, x is self.x
        periodic = -a * (self.growth if on_nodes else np.exp(x))
        periodic += u
        periodic -= b
        periodic *= self.damping if on_nodes else np.exp(self.alpha * x)
        return periodic

    def on_shift(self, generator: Generator) -> Array:
        return generator.at(np.array([1, 0], complex))  # the shift's terms are exp(1 x), exp(0 x)

    def multiply(
        self, spectrum: Array, shift: Shift, generator: Generator, dt: float
    ) -> tuple[Array, Shift]:
        psi, on_shift = self.multipliers(generator, dt)  # (3.2)
        return spectrum * psi, (shift[0] * on_shift.item(0), shift[1])

    def undo(self, spectrum: Array, shift: Shift, order: int) -> Array:
        rows = self.undamp(derivatives(spectrum, self.w, order), self.undamping)
        recovery = shift[0] * self.growth
        for row in rows[1:]:
            row += recovery
        recovery += shift[1]
        np.add(rows[0], recovery, out=rows[0])
        return rows

    def shift_means(self, shift: Shift, centres: Array, variances: Array) -> Array:
        growing = shift[0] * np.exp(centres + variances / 2)
        return np.array([growing + shift[1], growing])
