"""The paper's method in two or three dimensions: its shift and damping along each axis in turn.

Along one axis, a basis splits Y linearly into a periodic part and the few coefficients of a shift.
Splitting along every axis writes Y as a sum of products, each with a Fourier mode or a term of the
shift for every axis. A derivative multiplies a mode by its exponent w, and acts on the shift as a
small matrix. So does the expectation, whatever the correlation. docs/method.md has more.
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import fft
from scipy.linalg import expm

from .._checks import Array
from .._functions import terminal_at
from .._problem import BSDE
from .._shapes import in_space
from .basis import FixedBasis, Generator

_ENDS = [0, 1, 2, -3, -2, -1]  # the only nodes that a shift is fitted to
_SLOPE_STEP = 1e-4  # of the spacing, for the slope of g: a shorter step loses more to round-off
_UNDERFLOW = -600  # a multiplier with a lower logarithm is zero, for subnormal floats are slow
_REMEMBERED = 3  # lengths of step whose multipliers are kept; each takes the memory of Y and Z


class Axis:
    """A basis as a linear map along one axis of an array."""

    def __init__(self, basis: FixedBasis, index: int) -> None:
        self.index, self.w, nodes = index, basis.w, len(basis.x)
        self.period = 2 * (len(basis.w) - 1)  # in nodes; with mirrored ends it is twice the grid
        self.undamping = np.exp(basis.w[0].real * basis.x)
        self.ends = sorted({end % nodes for end in _ENDS})
        self.fit = np.array([basis.fit(1.0 * (np.arange(nodes) == end)) for end in self.ends]).T
        # The terms of the shift at the nodes, and the matrix by which d/dx acts on them.
        units = map(tuple, np.eye(len(self.fit)))
        terms = [basis.shift_means(unit, basis.x, 0 * basis.x)[0] for unit in units]
        self.terms = np.reshape(terms, (-1, nodes)).T
        derivative = basis.on_shift(Generator(0, 1)).real
        self.derivative = np.diag(derivative) if derivative.ndim == 1 else derivative

    def split(self, u: Array) -> tuple[Array, Array]:
        """One period of the shifted and damped `u`, and the coefficients of the shift."""
        shift = self._times(self.fit, u.take(self.ends, self.index))
        if not shift.size:
            return np.concatenate([u, u[self._along(slice(-2, 0, -1))]], self.index), shift
        periodic = self._times(self.terms[:-1], shift)
        np.subtract(u[self._along(slice(-1))], periodic, out=periodic)
        periodic /= self._column(self.undamping[:-1], u.ndim)
        return periodic, shift

    def join(self, periodic: Array, shift: Array) -> Array:
        """The inverse of `split`. It overwrites `periodic`."""
        if not shift.size:
            return periodic[self._along(slice(len(self.undamping)))]
        u = self._times(self.terms, shift)
        # The last node is the periodic twin of the first.
        u[self._along(slice(-1, None))] += periodic[self._along(slice(1))] * self.undamping[-1]
        periodic *= self._column(self.undamping[:-1], u.ndim)
        u[self._along(slice(-1))] += periodic
        return u

    def exponents(self, is_halved: bool) -> Array:
        """Each mode is exp(w x). A real FFT leaves out the conjugate modes along its last axis."""
        return self.w if is_halved else np.concatenate([self.w, self.w[:0:-1].conj()])

    def _times(self, matrix: Array, u: Array) -> Array:
        if self.index == u.ndim - 1:
            return u @ matrix.T
        before, after = u.shape[: self.index], u.shape[self.index + 1 :]
        product = matrix @ u.reshape(*before, u.shape[self.index], math.prod(after))
        return product.reshape(*before, len(matrix), *after)

    def _along(self, part: slice) -> tuple[slice, ...]:
        return (*[slice(None)] * self.index, part)

    def _column(self, values: Array, ndim: int) -> Array:
        return values.reshape(-1, *[1] * (ndim - self.index - 1))


class Block:
    """The products that have Fourier modes along the axes `periodic`, and the shift along the rest.

    Its coefficients have the modes on their first axes, and all products of the shifts' terms on
    one last axis.
    """

    def __init__(
        self, axes: Sequence[Axis], periodic: list[int], drift: Array, volatility: Array
    ) -> None:
        shifted = [axis.index for axis in axes if axis.index not in periodic]
        self.order, self.fourier_axes = [*periodic, *shifted], list(range(len(periodic)))
        self.periods = [axes[i].period for i in periodic]
        self.terms = [len(axes[i].derivative) for i in shifted]
        # Along each axis, d/dx is a number for each mode, plus a matrix on the last axis.
        exponents = [axes[i].exponents(is_halved=i == periodic[-1]) for i in periodic]
        w = dict(zip(periodic, np.ix_(*exponents), strict=True))
        numbers = np.array(np.broadcast_arrays(*(w.get(i, 0j) for i in range(len(axes)))))
        matrices = np.zeros((len(axes), *[math.prod(self.terms)] * 2))
        for i in shifted:
            factors = [axes[j].derivative if j == i else np.eye(len(axes[j].fit)) for j in shifted]
            matrices[i] = reduce(np.kron, factors)
        # Z is volatility' times the gradient, and the generator is drift . gradient + Z . Z / 2.
        self.z_numbers = np.tensordot(volatility.T, numbers, 1)
        self.z_matrices = np.tensordot(volatility.T, matrices, 1)
        self.number = np.tensordot(drift, numbers, 1) + (self.z_numbers**2).sum(axis=0) / 2
        self.matrix = np.tensordot(drift, matrices, 1) + sum(z @ z for z in self.z_matrices) / 2
        self.known: dict[float, Array] = {}

    def expect(self, values: Array, dt: float) -> list[Array]:
        """The expectation of this block of what `Axis.split` gave, and each entry of its Z."""
        values = values.transpose(self.order).reshape(*self.periods, -1)
        modes = fft.rfftn(values, axes=self.fourier_axes) if self.periods else values
        if self.terms:
            rows = np.einsum("r...ij,...j->r...i", self._multipliers(dt), modes)
        else:
            rows = self._multipliers(dt)[..., 0] * modes
        return [self._values(row) for row in rows]

    def _multipliers(self, dt: float) -> Array:
        """Rows for the mean and for each entry of Z, with a matrix for each mode."""
        if dt not in self.known:
            if len(self.known) == _REMEMBERED:
                self.known.clear()
            exponent = dt * self.number[..., None, None]
            mean = np.where(exponent.real < _UNDERFLOW, 0, np.exp(exponent))
            if self.terms:  # correlation couples each mode to the shift along the other axes
                coupling = np.tensordot(self.z_numbers, self.z_matrices, (0, 0))
                mean = mean * expm(dt * (self.matrix + coupling))
            parts = zip(self.z_numbers[..., None, None], self.z_matrices, strict=True)
            rows = np.array([mean, *(number * mean + matrix @ mean for number, matrix in parts)])
            for axis, period in enumerate(self.periods[:-1], start=1):
                # The highest mode is a cosine, which is half of each of its two exponents.
                pair = np.moveaxis(rows, axis, 0)[period // 2 : period // 2 + 2]
                pair[0] = pair.mean(axis=0)
                rows = np.delete(rows, period // 2 + 1, axis)
            self.known[dt] = rows
        return self.known[dt]

    def _values(self, modes: Array) -> Array:
        if self.periods:
            modes = fft.irfftn(modes, self.periods, self.fourier_axes, overwrite_x=True)
        return modes.real.reshape(*self.periods, *self.terms).transpose(np.argsort(self.order))


class SeveralDimensions:
    """What a `Convolution` computes with a basis for each axis, and constant coefficients."""

    def __init__(self, problem: BSDE, bases: Sequence[FixedBasis]) -> None:
        self.problem, self.spacings = problem, [basis.dx for basis in bases]
        along = [start + basis.x for start, basis in zip(problem.x0, bases, strict=True)]
        self.x = np.array(np.meshgrid(*along, indexing="ij"))
        x0 = np.array(problem.x0)[:, None]
        drift = in_space("drift", problem.drift, 0, x0)[..., 0]
        self.volatility = in_space("volatility", problem.volatility, 0, x0)[..., 0]
        self.axes = [Axis(basis, index) for index, basis in enumerate(bases)]
        self.has_shift = any(axis.fit.size for axis in self.axes)
        self.blocks = [
            Block(self.axes, np.flatnonzero(is_periodic).tolist(), drift, self.volatility)
            for is_periodic in itertools.product([True, False], repeat=len(bases))
        ]

    def deviations_to_an_end(self) -> float:
        deviations = np.linalg.norm(self.volatility, axis=1) * math.sqrt(self.problem.maturity)
        return np.min([np.ptp(x) / 2 for x in self.x] / deviations)

    def terminal(self, integrate_kinks: bool) -> tuple[Array, Array]:
        if integrate_kinks:
            raise ValueError(
                f"integrate_kinks=True is for one dimension, and x0={self.problem.x0} has "
                f"{len(self.x)}; leave it out and refine the grid, or call solve()."
            )
        x, slopes = self.x.reshape(len(self.x), -1), []
        for axis, spacing in enumerate(self.spacings):
            low, high = x.copy(), x.copy()  # they stay on the grid, where g is known to exist
            low[axis] = np.maximum(x[axis] - _SLOPE_STEP * spacing, x[axis, 0])
            high[axis] = np.minimum(x[axis] + _SLOPE_STEP * spacing, x[axis, -1])
            rise = terminal_at(self.problem, high) - terminal_at(self.problem, low)
            slopes.append(rise / (high[axis] - low[axis]))
        y, z = terminal_at(self.problem, x).copy(), self.volatility.T @ slopes
        return y.reshape(self.x.shape[1:]), z.reshape(self.x.shape)

    def expect(self, y: Array, dt: float, t: float | None) -> tuple[Array, Array]:
        parts = [y]
        for axis in self.axes:
            parts = [half for part in parts for half in axis.split(part)]
        # The parts are now in the order of the blocks. Mirrored ends leave some of them empty.
        expected = [
            block.expect(part, dt) if part.size else [part] * (1 + y.ndim)
            for block, part in zip(self.blocks, parts, strict=True)
        ]
        mean, *z = (self._join(row) for row in zip(*expected, strict=True))
        return mean, np.array(z)

    def _join(self, parts: Sequence[Array]) -> Array:
        for axis in reversed(self.axes):
            parts = [axis.join(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]
