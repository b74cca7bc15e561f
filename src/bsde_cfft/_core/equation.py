"""A BSDE at the nodes of a grid, split into a convolution and a remainder.

With Y = u(t, X), u solves u_t + sigma^2 u_xx / 2 + eta u_x - r u + f = 0. The convolution takes
constant coefficients. The driver, and whatever the coefficients differ from them by, remain.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import OVERFLOW, Array, all_finite, evaluate, probe
from .._problem import BSDE, has_constant_coefficients
from .basis import Generator


class State(NamedTuple):
    t: float
    y: Array
    slope: Array


class GridEquation:
    def __init__(self, problem: BSDE, offsets: Array) -> None:
        self.problem, self.x = problem, problem.x0 + offsets
        self.kinks = np.asarray(problem.kinks) - problem.x0
        self.is_constant = has_constant_coefficients(problem)
        self._time: float | None = None

    def terminal(self, offsets: Array) -> Array:
        x = self.problem.x0 + offsets
        return evaluate("terminal", self.problem.terminal, x, x)

    def coefficients(self, t: float) -> tuple[Any, Any]:
        """The drift and the volatility, each a number or an array."""
        if t != self._time:
            self._time, self._drift = t, self._at("drift", t)
            self._volatility = self._at("volatility", t)
        return self._drift, self._volatility

    def generator(self, t: float) -> Generator:
        """Constant coefficients, for one convolution to take."""
        drift, sigma = self.coefficients(t)
        if self.is_constant:
            return Generator(sigma * sigma / 2, drift)
        # The largest diffusion, so that what is left over is stable when explicit.
        return Generator(float(np.max(sigma * sigma / 2)), float(np.mean(drift)))

    def frozen(self, t: float) -> Generator:
        """The coefficients at each node. They are numbers if they are the same at all."""
        drift, sigma = self.coefficients(t)
        if not self.is_constant and (_varies(drift) or _varies(sigma * sigma)):
            return Generator(*np.broadcast_arrays(sigma * sigma / 2, drift))
        return self.generator(t)

    def euler_generator(self, t: float) -> Generator:
        """Frozen if the volatility depends on x, for the far ends would else set the error at x0.

        A drift alone does no such harm as part of the remainder, and that costs far less.
        """
        if self.is_constant or not _varies(self.coefficients(t)[1] ** 2):
            return self.generator(t)
        return self.frozen(t)

    def driver(self, t: float, rows: Array) -> Any:
        """The driver, from rows of u and u_x. A NaN is its fault unless those are overflowing."""
        driver, x = self.problem.driver, self.x
        if driver is None:
            return 0.0
        y, z = rows[0], self.coefficients(t)[1] * rows[1]
        values = probe("driver", driver, x, t, x, y, z)
        if not all_finite(values) and np.abs(rows[:2]).max() < OVERFLOW:
            evaluate("driver", driver, x, t, x, y, z)
        return values

    def remainder(self, t: float, rows: Array, generator: Generator) -> Any:
        """What `generator` and the discount leave out of -u_t, from rows of u and u_x.

        A third row, of u_xx, is needed only if `generator` leaves out some of the diffusion.
        """
        (drift, sigma), rest = self.coefficients(t), self.driver(t, rows)
        if callable(self.problem.drift):
            rest = rest + (drift - generator.drift) * rows[1]
        if len(rows) > 2:
            rest = rest + (sigma * sigma / 2 - generator.diffusion) * rows[2]
        return rest

    def add_driver(self, t: float, dt: float, rows: Array, generator: Generator) -> Array:
        """E[Y] + dt f. The discount multiplies E[Y] but not Z, as in the paper's Table 1."""
        if self.problem.discount:
            rows[0] *= np.exp(-self.problem.discount * dt)
        y = dt * self.remainder(t, rows, generator)
        y += rows[0]
        return y

    def floor(self, t: float, y: Array) -> Array:
        return y if self.problem.obstacle is None else np.maximum(y, self._at("obstacle", t))

    def _at(self, name: str, t: float) -> Any:
        value = getattr(self.problem, name)
        return evaluate(name, value, self.x, t, self.x) if callable(value) else value


def _varies(values: Any) -> bool:
    return isinstance(values, np.ndarray) and bool((values != values[0]).any())
