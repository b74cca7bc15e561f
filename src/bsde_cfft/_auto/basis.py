"""The interface between boundary schemes and steppers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._checks import Array, Function


class Generator(NamedTuple):
    """The operator ``diffusion u'' + drift u' + rate u``, which a basis integrates exactly."""

    diffusion: float
    drift: float
    rate: float

    def at(self, w: Array) -> Array:
        """Its eigenvalue on exp(w x)."""
        return (self.diffusion * w + self.drift) * w + self.rate


def low_pass(modes: int, band: float = 1.0) -> Array:
    """An exponential filter of order 16: flat on low modes, round-off at `band` of the highest."""
    return np.exp(-36 * (np.arange(modes) / (band * (modes - 1))) ** 16)


def derivatives(modes: Array, w: Array, order: int) -> Array:
    """Rows of the modes of a sum of exp(w x), and of its first `order` derivatives."""
    if not order:
        return modes[None]
    rows = np.empty((order + 1, len(modes)), dtype=complex)
    rows[0] = modes
    for k in range(order):
        np.multiply(rows[k], w, out=rows[k + 1])
    return rows


class Basis(ABC):
    """A boundary scheme on one grid: a map between values at the nodes and modes."""

    keeps_drift = True  # whether modes stay valid under a drift, from one step to the next
    _last_step: tuple[Generator, float] | None = None

    @abstractmethod
    def encode(self, values: Array) -> Array:
        """The modes of the function that takes `values` at the nodes."""

    @abstractmethod
    def project(self, function: Function, breaks: Array) -> Array:
        """The modes of `function`, integrated piecewise between `breaks`."""

    @abstractmethod
    def decode(self, modes: Array, order: int) -> Array:
        """Rows of the values and their first `order` derivatives at the nodes."""

    @abstractmethod
    def symbol(self, generator: Generator) -> Array:
        """The eigenvalue of `generator` on each mode."""

    def soften(self, modes: Array) -> Array:
        """Filter the modes that would carry a kink's ringing to the edges."""
        return modes

    def convolve(self, modes: Array, generator: Generator, dt: float) -> Array:
        """Apply exp(dt generator)."""
        if (generator, dt) != self._last_step:
            self._last_step = generator, dt
            self._multiplier = np.exp(dt * self.symbol(generator))
        return modes * self._multiplier
