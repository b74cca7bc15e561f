"""Steppers: one step backward in time, in whatever basis the equation has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Array
from .basis import Generator
from .equation import Equation

# A step takes the modes at t + dt, then t and dt. It returns the modes from which Z at t is
# read, and Y at the nodes if those modes do not hold it.
Step = Callable[[Array, float, float], tuple[Array, Array | None]]


INSET = 1e-13  # of the maturity: far enough from a jump in t to be on one side of it


class Stepper(ABC):
    @abstractmethod
    def _bind(self, equation: Equation) -> Step: ...


@dataclass(frozen=True)
class Euler(Stepper):
    """The paper's explicit Euler step, Y = E[Y] + dt f(t, x, E[Y], Z). First order.

    The problem's `discount` multiplies E[Y] but not that step's Z, as in the paper's Table 1.
    """

    def _bind(self, equation: Equation) -> Step:
        basis = equation.basis

        def step(modes: Array, t: float, dt: float) -> tuple[Array, Array | None]:
            generator = equation.generator(t, modes)
            undiscounted = generator._replace(rate=0.0) if generator.rate else generator
            modes = basis.convolve(modes, undiscounted, dt)
            rows = basis.decode(modes, equation.order)
            if generator.rate:
                rows[0] *= np.exp(generator.rate * dt)
            if equation.is_exact:
                return modes, rows[0]
            values = dt * equation.remainder(t, rows, generator)
            values += rows[0]
            return modes, values

        return step


@dataclass(frozen=True)
class RungeKutta4(Stepper):
    """Exponential Runge-Kutta (ETDRK4 of Cox & Matthews, 2002). Fourth order in Y and Z.

    An obstacle is applied after each step, which is first order.
    """

    def _bind(self, equation: Equation) -> Step:
        basis = equation.basis
        basis.symbol(Generator(1.0, 0.0, 0.0))  # a basis with no fixed modes refuses here
        odd, even = equation.staggered()

        @lru_cache(maxsize=1)
        def weights(generator: Generator, dt: float) -> tuple[Array, ...]:
            return _etdrk4_weights(basis.symbol(generator), dt)

        def step(u: Array, t: float, dt: float) -> tuple[Array, Array | None]:
            generator = equation.generator(t + dt / 2, u)
            if equation.is_exact:
                return basis.convolve(u, generator, dt), None

            def slope(on: Equation, time: float, modes: Array) -> Array:
                rows = on.basis.decode(basis.soften(modes), on.order)
                return on.basis.encode(on.remainder(time, rows, generator))

            half, stage, first, middle, last = weights(generator, dt)
            # A coefficient may jump between steps, so the end stages stay just inside this one.
            inset = min(INSET * equation.problem.maturity, dt / 4)
            drifted = half * u
            k1 = slope(odd, t + dt - inset, u)
            a = drifted + stage * k1
            k2 = slope(even, t + dt / 2, a)
            k3 = slope(odd, t + dt / 2, drifted + stage * k2)
            k4 = slope(even, t + inset, half * a + stage * (2 * k3 - k1))
            return half * drifted + first * k1 + middle * (k2 + k3) + last * k4, None

        return step


_PHI3_SERIES = [1 / math.factorial(k + 3) for k in reversed(range(12))]


def _etdrk4_weights(symbol: Array, dt: float) -> tuple[Array, ...]:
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
    # Complex even if real, for a product of mixed types casts at every call.
    return tuple(np.array([half, dt * stage, dt * first, dt * middle, dt * last], dtype=complex))
