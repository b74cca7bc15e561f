"""Boundary schemes: shift and damp a function until it is periodic.

Equation numbers refer to Gao & Hyndman (2025), arXiv:2512.24714. Here x is the offset from the
centre of the grid, so that the size of x0 cannot overflow an exponential.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ._basis import Basis, Generator, derivatives, low_pass
from ._checks import Array, number
from ._problem import Grid, offsets
from ._quadrature import Function, fourier_integrals

EndSlopes = Callable[[Array, float], tuple[float, float]]


class BoundaryScheme(ABC):
    @abstractmethod
    def _bind(self, grid: Grid) -> Basis: ...


@dataclass(frozen=True)
class LinearShift(BoundaryScheme):
    """Linear shift with adaptive damping, after Hyndman & Oyono Ngou (2017).

    Transforms exp(-a x) (u + beta x + kappa), with all three parameters chosen anew at each
    step. The formulas are a reconstruction: see docs/replication.md. Works with `Euler` only.
    """

    def _bind(self, grid: Grid) -> Basis:
        return LinearBasis(grid)


@dataclass(frozen=True)
class ExponentialShift(BoundaryScheme):
    """Exponential shift with fixed damping: Algorithm 1 of Gao & Hyndman (2025).

    Transforms exp(damping x) (u - A exp(x) - B), with A and B chosen at each step.
    """

    damping: float = -3.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "damping", number("damping", self.damping))
        if min(abs(self.damping), abs(self.damping + 1)) < 1e-8:
            raise ValueError(
                f"damping={self.damping:g} makes the shift singular, as 0 and -1 do; "
                "pass another value, such as -3 or -0.5."
            )

    def _bind(self, grid: Grid) -> Basis:
        return ExponentialBasis(grid, self.damping, three_point_slopes)


@dataclass(frozen=True)
class BalancedShift(BoundaryScheme):
    """The exponential shift with damping -1/2 and end slopes that are exact on 1 and exp(x).

    It has no boundary error if u is a combination of those two near each end, as an option's
    value is in the log-price. docs/method.md derives this.
    """

    def _bind(self, grid: Grid) -> Basis:
        return ExponentialBasis(grid, -0.5, exponential_slopes)


def three_point_slopes(u: Array, dx: float) -> tuple[float, float]:
    (a, b, c), (d, e, f) = u[:3].tolist(), u[-3:].tolist()
    return (-3 * a + 4 * b - c) / (2 * dx), (3 * f - 4 * e + d) / (2 * dx)


def exponential_slopes(u: Array, dx: float) -> tuple[float, float]:
    return (u[1] - u[0]) / math.expm1(dx), (u[-2] - u[-1]) / math.expm1(-dx)


class _ShiftBasis(Basis):
    """Modes are the real FFT of the transformed function, then the transform's parameters."""

    def __init__(self, grid: Grid) -> None:
        self.n = grid.intervals
        self.length = grid.length
        self.dx = grid.length / self.n
        self.x = offsets(grid)
        self.iv = 2j * np.pi * fft.rfftfreq(self.n, self.dx)

    @abstractmethod
    def fit(self, u: Array) -> tuple[float, ...]:
        """The parameters that match value and slope at the two ends."""

    @abstractmethod
    def transform(self, u: Array, x: Array, parameters: tuple[float, ...]) -> Array: ...

    def encode(self, values: Array) -> Array:
        parameters = self.fit(values)
        modes = np.empty(len(self.iv) + len(parameters), dtype=complex)
        modes[: len(self.iv)] = fft.rfft(self.transform(values, self.x, parameters)[:-1])
        modes[len(self.iv) :] = parameters
        return modes

    def project(self, function: Function, breaks: Array) -> Array:
        parameters = self.fit(function(self.x))

        def periodic(cell: Array) -> Array:
            x = self.x[0] + cell * self.dx
            return self.transform(function(x), x, parameters)

        cells = (breaks - self.x[0]) / self.dx
        return np.concatenate([fourier_integrals(periodic, self.n, cells, self.n), parameters])

    def _undamp(self, spectra: Array, undamping: Array) -> Array:
        periodic = fft.irfft(spectra, self.n)
        rows = np.empty((len(spectra), self.n + 1))
        for k in range(len(rows)):  # row by row, which is quicker than broadcasting
            np.multiply(periodic[k], undamping[:-1], out=rows[k, :-1])
            # The last node is the periodic twin of the first.
            rows[k, -1] = periodic.item(k, 0) * undamping.item(-1)
        return rows


class ExponentialBasis(_ShiftBasis):
    def __init__(self, grid: Grid, damping: float, slopes: EndSlopes) -> None:
        if (abs(damping) + 1) * grid.length > 700:
            raise ValueError(
                f"damping={damping:g} overflows on a grid of length={grid.length:g}; keep "
                "(|damping| + 1) * length below 700, or call solve(), which needs no shift."
            )
        super().__init__(grid)
        self.slopes = slopes
        self.alpha = damping
        self.growth = np.exp(self.x)
        self.damping = np.exp(damping * self.x)
        self.undamping = np.exp(-damping * self.x)
        self.ends: list[float] = [*self.damping[[0, -1]].tolist(), *self.growth[[0, -1]].tolist()]
        # exp(x) and 1 are eigenfunctions too, so A and B ride along as two more modes.
        self.w = np.concatenate([self.iv - damping, [1, 0]])
        self.filter = np.append(low_pass(len(self.iv)), [1, 1])

    def fit(self, u: Array) -> tuple[float, ...]:
        # Erratum: Algorithm 1 matches nodes 0 and N - 1; the period ends at N, as in Section 3.1.
        (dl, dr, el, er), ul, ur = self.ends, u.item(0), u.item(-1)
        sl, sr = self.slopes(u, self.dx)
        a = (dr * sr - dl * sl) / (dr * er - dl * el)
        return a, (dr * (ur - a * er) - dl * (ul - a * el)) / (dr - dl)

    def transform(self, u: Array, x: Array, parameters: tuple[float, ...]) -> Array:
        a, b = parameters
        on_nodes = x is self.x
        periodic = -a * (self.growth if on_nodes else np.exp(x))  # (3.1), in place
        periodic += u
        periodic -= b
        periodic *= self.damping if on_nodes else np.exp(self.alpha * x)
        return periodic

    def decode(self, modes: Array, order: int) -> Array:
        rows = self._undamp(derivatives(modes[:-2], self.w[:-2], order), self.undamping)
        shift = modes.item(-2).real * self.growth  # (3.3) and (3.7)
        for row in rows[1:]:
            row += shift
        shift += modes.item(-1).real
        np.add(rows[0], shift, out=rows[0])
        return rows

    def symbol(self, generator: Generator) -> Array:
        return generator.at(self.w)

    def soften(self, modes: Array) -> Array:
        return modes * self.filter


class LinearBasis(_ShiftBasis):
    MARGIN = 5.0  # keeps both shifted slopes positive; results hardly depend on it

    def fit(self, u: Array) -> tuple[float, ...]:
        sl, sr = three_point_slopes(u, self.dx)
        steepest = max(abs(sl), abs(sr))
        beta = max(self.MARGIN, 1e-8 * steepest) + steepest  # the margin must survive rounding
        a = float(np.log((sr + beta) / (sl + beta))) / self.length
        if abs(a) * self.length < 1e-7:  # kappa is singular, and a plain detrend is periodic
            return 0.0, (u[0] - u[-1]) / self.length, 0.0
        half = self.length / 2
        dl, dr = math.exp(a * half), math.exp(-a * half)
        return a, beta, (dr * (u[-1] + beta * half) - dl * (u[0] - beta * half)) / (dl - dr)

    def transform(self, u: Array, x: Array, parameters: tuple[float, ...]) -> Array:
        a, beta, kappa = parameters
        return np.exp(-a * x) * (u + beta * x + kappa)

    def decode(self, modes: Array, order: int) -> Array:
        a, beta, kappa = modes[-3:].real
        rows = self._undamp(derivatives(modes[:-3], self.iv + a, order), np.exp(a * self.x))
        rows[0] -= beta * self.x + kappa
        rows[1:2] -= beta
        return rows

    def convolve(self, modes: Array, generator: Generator, dt: float) -> Array:
        a, beta, kappa = modes[-3:].real
        decay = np.exp(dt * generator.rate)
        parameters = a, decay * beta, decay * (kappa + beta * generator.drift * dt)
        return np.concatenate([modes[:-3] * np.exp(dt * generator.at(self.iv + a)), parameters])

    def symbol(self, generator: Generator) -> Array:
        raise ValueError(
            "boundary=LinearShift() changes its damping at every step, so it has no fixed modes "
            "for a multi-stage stepper to combine; pass stepper=Euler(), or another boundary."
        )
