"""The exponential Runge-Kutta scheme ETDRK4 of Cox & Matthews (2002), in place of Euler's step."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import expm

from .._checks import Array
from .basis import FixedBasis, Generator
from .equation import GridEquation, State

INSET = 1e-13  # of the maturity: far enough from a jump in t to be on one side of it

# The modes of the remainder, from the number of the stage (0 to 3), its time and the modes of u.
Remainder = Callable[[int, float, Array], Array]
_HALVINGS = 30  # of the first step, at most; a g that is flat but for round-off would ask for more
_PHI3_SERIES = [1 / math.factorial(k + 3) for k in reversed(range(12))]


def etdrk4_step(
    u: Array, t: float, dt: float, weights: Sequence[Any], remainder: Remainder, inset: float
) -> Array:
    """The modes at t, from those at t + dt."""
    half, stage, first, middle, last = weights
    # A coefficient may jump between steps, so the end stages stay just inside this one.
    inset = min(inset, dt / 4)
    drifted = half * u
    k1 = remainder(0, t + dt - inset, u)
    a = drifted + stage * k1
    k2 = remainder(1, t + dt / 2, a)
    k3 = remainder(2, t + dt / 2, drifted + stage * k2)
    k4 = remainder(3, t + inset, half * a + stage * (2 * k3 - k1))
    return half * drifted + first * k1 + middle * (k2 + k3) + last * k4


def etdrk4_weights(symbol: Array, dt: float) -> tuple[Array, ...]:
    """What `etdrk4_step` multiplies by, given the convolution's eigenvalue on each mode."""
    z = dt * symbol
    half = np.exp(z / 2)
    # phi_k(z) = sum of z^j / (j + k)!. Its recurrence cancels near 0, so the series serves there.
    small = np.abs(z) < 0.5
    far, near = np.where(small, 1.0, z), z[small]
    phi1 = (half * half - 1) / far
    phi2 = (phi1 - 1) / far
    phi3 = (phi2 - 0.5) / far
    stage = (half - 1) / far
    phi3[small] = np.polyval(_PHI3_SERIES, near)
    phi2[small] = 0.5 + near * phi3[small]
    phi1[small] = 1 + near * phi2[small]
    stage[small] = phi1[small] / (half[small] + 1)
    first, middle, last = phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2
    return half, dt * stage, dt * first, dt * middle, dt * last


def _matrix_weights(matrix: Array, dt: float) -> tuple[Array, ...]:
    """`etdrk4_weights` of a matrix. The first rows of one larger exponential hold each phi_k."""
    n = len(matrix)
    larger = np.eye(4 * n, k=n)
    larger[:n, :n] = dt * matrix
    _, phi1, phi2, phi3 = np.hsplit(expm(larger)[:n], 4)
    half, stage = np.hsplit(expm(larger / 2)[:n], 4)[:2]
    first, middle, last = phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2
    return half, dt * stage, dt * first, dt * middle, dt * last


class _BlockWeight(NamedTuple):
    """A weight that is diagonal on the spectrum, and a matrix on the shift that follows it."""

    diagonal: Array
    matrix: Array

    def __mul__(self, modes: Any) -> Any:
        n = len(self.diagonal)
        return np.concatenate([self.diagonal * modes[:n], self.matrix @ modes[n:]])


def _basis_weights(
    basis: FixedBasis, generator: Generator, discount: float, dt: float
) -> Sequence[Any]:
    on_spectrum, on_shift = generator.at(basis.w), basis.on_shift(generator)
    if on_shift.ndim == 1:
        return etdrk4_weights(np.append(on_spectrum, on_shift) - discount, dt)
    diagonals = etdrk4_weights(on_spectrum - discount, dt)
    matrices = _matrix_weights(on_shift - discount * np.eye(len(on_shift)), dt)
    return list(map(_BlockWeight, diagonals, matrices))


def low_pass(modes: int) -> Array:
    """An exponential filter of order 16: flat on the low modes, round-off at the highest."""
    return np.exp(-36 * (np.arange(modes) / (modes - 1)) ** 16)


def runge_kutta(
    equation: GridEquation, basis: FixedBasis, times: Iterable[float], dt: float
) -> Iterator[State]:
    """As `algorithm1`. The shift's coefficients follow the spectrum, as a few more modes."""
    problem, n = equation.problem, len(basis.iv)
    order = 2 if callable(problem.volatility) else 1  # of the derivatives in the remainder

    def encode(u: Array) -> Array:
        shift = basis.fit(u)
        return np.append(fft.rfft(basis.damp(u, basis.x, shift)[:-1]), shift)

    def decode(modes: Array) -> Array:
        return basis.undo(modes[:n], tuple(modes[n:].real.tolist()), order)

    def remainder(generator: Generator, stage: int, t: float, modes: Array) -> Array:
        if problem.driver is None and equation.is_constant:
            return np.zeros(len(modes))
        return encode(equation.remainder(t, decode(soften * modes), generator))

    @lru_cache(maxsize=1)
    def weights(generator: Generator, dt: float) -> Sequence[Any]:
        return _basis_weights(basis, generator, problem.discount, dt)

    modes = encode(equation.terminal(basis.x))
    # Unfiltered, the remainder would carry a kink's ringing to the edges.
    soften = np.append(low_pass(n), np.ones(len(modes) - n))
    if equation.kinks.size:
        modes[:n] = basis.integrate(equation.terminal, equation.kinks, tuple(modes[n:].real))
    parts = _first_step_parts(equation, decode(soften * modes), dt)
    for t in times:
        generator = equation.generator(t + dt / 2)
        rest, inset = partial(remainder, generator), INSET * problem.maturity
        for start, h in parts:
            modes = etdrk4_step(modes, t + start, h, weights(generator, h), rest, inset)
        parts = [(0.0, dt)]
        y, slope = decode(modes)[:2]
        if problem.obstacle is not None:
            y = equation.floor(t, y)
            modes = encode(y)
        yield State(t, y, slope)


def _first_step_parts(equation: GridEquation, rows: Array, dt: float) -> list[tuple[float, float]]:
    """The first step as parts (start, length), latest first. It is nearly always a single part.

    Unlike Euler's step, the first stage calls the driver on g before it is smoothed. At a jump of g
    under a quadratic driver that would change Y by more than its whole range. The step then begins
    with a part that is short enough not to, and the parts double from there.
    """
    t, span = equation.problem.maturity * (1 - INSET), np.ptp(rows[0])
    change = dt * np.ptp(equation.driver(t, rows))
    if not 0 < span < change < np.inf:
        return [(0.0, dt)]
    ends = [0.0, *dt / 2.0 ** np.arange(min(math.log2(change / span) + 1, _HALVINGS) // 1, -1, -1)]
    return [(dt - late, late - early) for early, late in itertools.pairwise(ends)]
