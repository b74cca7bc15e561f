"""A BSDE on one grid, split into a convolution and a remainder.

With Y = u(t, X), u solves u_t + sigma^2 u_xx / 2 + eta u_x - r u + f = 0. The basis integrates a
constant-coefficient part of this exactly. The driver, and whatever the coefficients differ from
those constants by, form the remainder, which the stepper integrates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, all_finite, evaluate, probe, volatility_error
from .._problem import BSDE, has_constant_coefficients
from .basis import Basis, Generator

Motion = Callable[[float], tuple[float, float]]


@dataclass(frozen=True)
class Frame:
    """How a grid, uniform in a coordinate s, lies in the state space.

    The basis holds v = u / weight. The defaults give the plain grid s = x - x0, v = u.
    """

    x: Array  # at t = 0
    motion: Motion | None = None  # t -> displacement and velocity of the nodes
    scale: Array | float = 1.0  # dx/ds
    bend: Array | float = 0.0  # d log(scale) / ds
    weight: Array | None = None
    tilt: Array | float = 0.0  # weight' / weight
    curl: Array | float = 0.0  # weight'' / weight


class Coefficients(NamedTuple):
    """The volatility of s, then the factors of v'', v' and v. Each is a number or an array."""

    sigma: Any
    a: Any
    b: Any
    c: Any


class Equation:
    def __init__(self, problem: BSDE, basis: Basis, frame: Frame, *, stiff: bool = False) -> None:
        self.problem = problem
        self.basis = basis
        self.frame = frame
        self.stiff = stiff
        self.constant = has_constant_coefficients(problem) and isinstance(frame.tilt, float)
        self.is_exact = self.constant and problem.driver is None
        self.order = 0 if self.is_exact else 2 if callable(problem.volatility) else 1
        self._time: float | None = None
        self._constants: Generator | None = None

    def staggered(self) -> tuple["Equation", "Equation"]:
        """The equations, with these modes, on which alternate stages sample the remainder."""
        return self, self

    def nodes(self, t: float) -> Array:
        frame = self.frame
        return frame.x if frame.motion is None else frame.x + frame.motion(t)[0]

    def to_y(self, v: Array) -> Array:
        return v if self.frame.weight is None else v * self.frame.weight

    def from_y(self, y: Array) -> Array:
        return y if self.frame.weight is None else y / self.frame.weight

    def to_z(self, t: float, rows: Array) -> Array:
        slope = rows[1] if self.frame.weight is None else rows[1] + self.frame.tilt * rows[0]
        return self.coefficients(t).sigma * self.to_y(slope)

    def coefficients(self, t: float) -> Coefficients:
        if self._time is None or not (self.constant or t == self._time):
            problem, frame, x = self.problem, self.frame, self.nodes(t)
            sigma = volatility_at(problem, t, x) / frame.scale
            eta = problem.drift
            drift = evaluate("drift", eta, x, t, x) if callable(eta) else eta
            velocity = 0.0 if frame.motion is None else frame.motion(t)[1]
            a = sigma * sigma / 2
            b = drift / frame.scale - a * frame.bend - velocity
            c: Any = -problem.discount
            if frame.weight is not None:
                b, c = b + 2 * a * frame.tilt, c + a * frame.curl + b * frame.tilt
            self._time, self._coefficients = t, Coefficients(sigma, a, b, c)
        return self._coefficients

    def generator(self, t: float, modes: Array) -> Generator:
        """The constant-coefficient part for the step around t."""
        if self._constants is None or not self.constant:
            _, a, b, c = self.coefficients(t)
            # The largest diffusion, so that what is left over is stable when explicit.
            drift = _mean(b) if self.is_exact or self.basis.keeps_drift else 0.0
            self._constants = Generator(a if isinstance(a, float) else a.max(), drift, _mean(c))
        if self.stiff:
            return self._constants._replace(rate=self._constants.rate + self._decay(t, modes))
        return self._constants

    def remainder(self, t: float, rows: Array, generator: Generator) -> Array:
        """What `generator` leaves out of -v_t, given rows of v and its derivatives."""
        rest = self._driver(t, rows)
        if self.constant and generator is self._constants and self.basis.keeps_drift:
            return rest  # the convolution has everything else
        _, a, b, c = self.coefficients(t)
        for k, excess in enumerate(
            (c - generator.rate, b - generator.drift, a - generator.diffusion)
        ):
            if not isinstance(excess, float) or excess:
                rest = rest + excess * rows[k]
        return rest

    def obstacle(self, t: float) -> Array | float:
        obstacle = self.problem.obstacle
        assert obstacle is not None
        if not callable(obstacle):
            return obstacle if self.frame.weight is None else obstacle / self.frame.weight
        x = self.nodes(t)
        return self.from_y(evaluate("obstacle", obstacle, x, t, x))

    def reflect(self, t: float, dt: float, values: Array) -> Array:
        return np.maximum(values, self.obstacle(t))

    def read(self, t: float, dt: float, modes: Array, values: Array | None) -> tuple[Array, ...]:
        """x, Y and Z, from what a step returned."""
        rows = self.basis.decode(modes, 1)
        return self.nodes(t), self.to_y(rows[0] if values is None else values), self.to_z(t, rows)

    def _driver(self, t: float, rows: Array) -> Array:
        if self.problem.driver is None:
            return np.zeros_like(rows[0])
        x, y, z = self.nodes(t), self.to_y(rows[0]), self.to_z(t, rows)
        values = probe("driver", self.problem.driver, x, t, x, y, z)
        # Past 1e30 a polynomial driver overflows, and the fault is not the driver's.
        if not all_finite(values) and np.abs(rows[:2]).max() < 1e30:
            evaluate("driver", self.problem.driver, x, t, x, y, z)
        return self.from_y(values)

    def _decay(self, t: float, modes: Array) -> float:
        """The part of df/dy < 0 that all nodes share, to be integrated exactly.

        Taking more would also be stable, but would hold back the nodes that are not stiff.
        """
        rows = self.basis.decode(self.basis.soften(modes), 1)
        bumped = rows.copy()
        bumped[0] += 1e-6 * (np.abs(rows[0]).max() or 1.0)
        slope = (self._driver(t, bumped) - self._driver(t, rows)) / (bumped[0] - rows[0])
        return min(0.0, max(float(slope.min()), 4 * float(slope.max())))


def _mean(coefficient: Any) -> float:
    return coefficient if isinstance(coefficient, float) else float(coefficient.mean())


def volatility_at(problem: BSDE, t: float, x: Array) -> Array | float:
    if not callable(problem.volatility):
        return problem.volatility
    sigma = probe("volatility", problem.volatility, x, t, x)
    if not (sigma.min() > 0 and sigma.max() < np.inf):
        bad = np.flatnonzero(~((sigma > 0) & (sigma < np.inf)))
        i = bad[np.argmin(np.abs(x[bad] - problem.x0))]
        raise volatility_error(sigma[i], t, x[i])
    return sigma
