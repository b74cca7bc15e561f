"""What the loop asks of a boundary scheme, and what all schemes share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import expm

from .._checks import Array, Function
from .._numerics.quadrature import fourier_integrals
from .._problem import Grid

Shift = tuple[float, ...]
EndSlopes = Callable[[Array, float], tuple[float, float]]

_REMEMBERED = 16  # lengths of step whose multipliers are kept; more would only take memory


class Generator(NamedTuple):
    """The operator ``diffusion u'' + drift u'``, which a convolution integrates exactly.

    Its parts are numbers, or else both are arrays with a value for each node.
    """

    diffusion: Any
    drift: Any

    @property
    def varies(self) -> bool:
        return isinstance(self.diffusion, np.ndarray)

    def at(self, w: Array) -> Array:
        """Its eigenvalue on exp(w x)."""
        return (self.diffusion * w + self.drift) * w


def derivatives(modes: Array, w: Array, order: int) -> Array:
    """Rows of the modes of a sum of exp(w x), and of its first `order` derivatives."""
    rows = np.empty((order + 1, len(modes)), dtype=complex)
    rows[0] = modes
    for k in range(order):
        np.multiply(rows[k], w, out=rows[k + 1])
    return rows


def three_point_slopes(u: Array, dx: float) -> tuple[float, float]:
    (a, b, c), (d, e, f) = u[:3].tolist(), u[-3:].tolist()
    return (-3 * a + 4 * b - c) / (2 * dx), (3 * f - 4 * e + d) / (2 * dx)


def exponential_slopes(u: Array, dx: float) -> tuple[float, float]:
    return (u[1] - u[0]) / math.expm1(dx), (u[-2] - u[-1]) / math.expm1(-dx)


class Basis(ABC):
    """A boundary scheme on one grid: a map between values at the nodes and a spectrum.

    Values have an entry for each of the N + 1 nodes `x`, which are measured from the centre.
    """

    def __init__(self, grid: Grid) -> None:
        self.n, self.length = grid.intervals, grid.length
        self.dx = grid.length / self.n
        self.x = np.arange(-self.n // 2, self.n // 2 + 1) * self.dx
        self.iv = 2j * np.pi * fft.rfftfreq(self.n, self.dx)

    @abstractmethod
    def fit(self, u: Array) -> Shift:
        """The parameters that match value and slope at the two ends."""

    @abstractmethod
    def damp(self, u: Array, x: Array, shift: Shift) -> Array:
        """Shift and damp the values `u` at `x`."""

    @abstractmethod
    def multiply(
        self, spectrum: Array, shift: Shift, generator: Generator, dt: float
    ) -> tuple[Array, Shift]:
        """Take the expectation over a time `dt`."""

    @abstractmethod
    def undo(self, spectrum: Array, shift: Shift, order: int) -> Array:
        """Rows of the values and their first `order` derivatives at the nodes."""

    def integrate(self, function: Function, kinks: Array, shift: Shift) -> Array:
        """The spectrum of `function`, integrated piecewise between `kinks` and not sampled."""

        def periodic(cell: Array) -> Array:
            x = self.x[0] + cell * self.dx
            return self.damp(function(x), x, shift)

        return fourier_integrals(periodic, self.n, (kinks - self.x[0]) / self.dx, self.n)

    def undamp(self, spectra: Array, undamping: Array) -> Array:
        periodic = fft.irfft(spectra, self.n)
        rows = np.empty((len(spectra), self.n + 1))
        for k in range(len(rows)):  # row by row, which is quicker than broadcasting
            np.multiply(periodic[k], undamping[:-1], out=rows[k, :-1])
            # The last node is the periodic twin of the first.
            rows[k, -1] = periodic.item(k, 0) * undamping.item(-1)
        return rows


class FixedBasis(Basis):
    """A scheme with a fixed damping. Its modes never change, so neither do their multipliers."""

    w: Array  # each damped Fourier mode is exp(w x)

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.known: dict[tuple[Generator, float], tuple[Array, Array]] = {}

    @abstractmethod
    def on_shift(self, generator: Generator) -> Array:
        """How `generator` acts on a shift: as a matrix, or as its diagonal if that is all."""

    @abstractmethod
    def shift_means(self, shift: Shift, centres: Array, variances: Array) -> Array:
        """Rows of the means of the shift, and of its slope, under each of these Gaussians."""

    def multipliers(self, generator: Generator, dt: float) -> tuple[Array, Array]:
        """What the expectation over `dt` multiplies the spectrum by, and the shift."""
        if (generator, dt) not in self.known:
            if len(self.known) == _REMEMBERED:
                self.known.clear()
            exponent = dt * self.on_shift(generator)
            on_shift = expm(exponent) if exponent.ndim == 2 else np.exp(exponent).real
            self.known[generator, dt] = np.exp(dt * generator.at(self.w)), on_shift
        return self.known[generator, dt]
