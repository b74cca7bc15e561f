"""The exponential Runge-Kutta scheme ETDRK4 of Cox & Matthews (2002), in place of Euler's step."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from .._checks import Array
from .algorithm1 import ExponentialBasis
from .basis import Generator
from .equation import Equation, State

INSET = 1e-13  # of the maturity: far enough from a jump in t to be on one side of it

# The modes of the remainder, from the number of the stage (0 to 3), its time and the modes of u.
Remainder = Callable[[int, float, Array], Array]
_PHI3_SERIES = [1 / math.factorial(k + 3) for k in reversed(range(12))]


def etdrk4_step(
    u: Array, t: float, dt: float, weights: Sequence[Array], remainder: Remainder, inset: float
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


def low_pass(modes: int) -> Array:
    """An exponential filter of order 16: flat on the low modes, round-off at the highest."""
    return np.exp(-36 * (np.arange(modes) / (modes - 1)) ** 16)


def runge_kutta(
    equation: Equation, basis: ExponentialBasis, times: Iterable[float], dt: float
) -> Iterator[State]:
    """As `algorithm1`. The shift's A and B ride along with the spectrum as two more modes."""
    problem = equation.problem
    # Unfiltered, the remainder would carry a kink's ringing to the edges.
    soften = np.append(low_pass(len(basis.iv)), [1, 1])

    def encode(u: Array) -> Array:
        shift = basis.fit(u)
        return np.append(fft.rfft(basis.damp(u, basis.x, shift)[:-1]), shift)

    def decode(modes: Array) -> Array:
        return basis.undo(modes[:-2], tuple(modes[-2:].real.tolist()), equation.order)

    def remainder(generator: Generator, stage: int, t: float, modes: Array) -> Array:
        if problem.driver is None and equation.is_constant:
            return np.zeros(())
        return encode(equation.remainder(t, decode(soften * modes), generator))

    @lru_cache(maxsize=1)
    def weights(generator: Generator) -> tuple[Array, ...]:
        return etdrk4_weights(generator.at(basis.w) - problem.discount, dt)

    modes = encode(equation.terminal(basis.x))
    if equation.kinks.size:
        modes[:-2] = basis.integrate(equation.terminal, equation.kinks, tuple(modes[-2:].real))
    for t in times:
        generator = equation.generator(t + dt / 2)
        rest = partial(remainder, generator)
        modes = etdrk4_step(modes, t, dt, weights(generator), rest, INSET * problem.maturity)
        y, slope = decode(modes)[:2]
        if problem.obstacle is not None:
            y = equation.floor(t, y)
            modes = encode(y)
        yield State(t, y, slope)
