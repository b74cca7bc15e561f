"""Any smooth problem: a convolution for the constant part, and ETDRK4 for the remainder.

With Y = u(t, X), u solves u_t + sigma^2 u_xx / 2 + eta u_x - r u + f = 0. The grid holds
v = u / weight as a function of s, for which that reads v_t + a v'' + b v' + c v + f / weight = 0.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._checks import OVERFLOW, Array, all_finite, finite, probe
from ..._core.runge_kutta import INSET, etdrk4_step, etdrk4_weights, low_pass
from ..._functions import COEFFICIENTS, coefficient, volatility_on
from ..._interpolation import LocalPolynomial
from ..._problem import BSDE, FBSDE, has_constant_coefficients
from ..._profile import Profile
from ..audit import dropped_detail, overdamped
from ..findings import Level, TrialError, blow_up
from ..plan.layout import Layout
from ..plan.mesh import Leg
from ..survey.response import SHARED
from .line import DEGREE, Line
from .march import Before
from .mirror import Mirror

MAX_GROWTH = 1e20  # of the norm of the modes, past which they have blown up
_HEADROOM = 1.05  # on the largest diffusion, so that the weights of a step can be used again
_DIFFERENCE = 1e-6  # relative step of a numerical derivative
_FRONT = 0.2  # of the range of Y: a rise between two nodes that the grid no longer resolves
_LEAST_REACH = 3.0  # standard deviations: a shorter domain would hold the volatility down
_INVISCID = 50  # a cell Peclet number past which no volatility is about to smooth a front


class Factors(NamedTuple):
    """The volatility of x, and a, b and c. Each is a number or an array."""

    sigma: Any
    a: Any
    b: Any
    c: Any


class Equation:
    """The equation at the nodes of one basis."""

    def __init__(self, problem: BSDE, layout: Layout, basis: Mirror, is_timed: bool) -> None:
        self.problem, self.layout, self.basis = problem, layout, basis
        self.is_coupled = isinstance(problem, FBSDE)
        self.is_steady = not is_timed and (
            layout.motion is None or has_constant_coefficients(problem)
        )
        self.order = 2 if callable(problem.volatility) else 1
        self.weight, self.weight_slope, self.weight_bend = layout.weight.on(basis.s)
        self.is_weighted = bool(layout.weight.rates)
        self.time: float | None = None
        self._place(0.0)

    def factors(self, t: float, rows: Array | None = None) -> Factors:
        """`rows` hold v and v'. Only a coupled problem needs them, and keeps its last without."""
        if t != self.time and self.layout.motion:
            self._place(t)
        if self.is_coupled:
            if rows is not None:
                y, slope = self._state(rows)
                sigma = volatility_on(self.problem, t, self.x, y, slope)
                self.drift = coefficient(self.problem, "drift", t, self.x, y, sigma * slope)
                self._factors = self._transformed(self.drift, sigma)
        elif self.time is None or not (self.is_steady or t == self.time):
            drift, sigma = (coefficient(self.problem, name, t, self.x) for name in COEFFICIENTS)
            self._factors = self._transformed(drift, sigma)
        self.time = t
        return self._factors

    def remainder(self, t: float, rows: Array, diffusion: float, rate: float) -> Array:
        """What the convolution, with that `diffusion` and `rate`, leaves out of -v_t."""
        sigma, a, b, c = self.factors(t, rows)
        rest: Any = 0.0
        if (driver := self.problem.driver) is not None:
            y, slope = self._state(rows)
            rest = driven(driver, t, self.x, y, sigma * slope)
            rest = rest / self.weight if self.is_weighted else rest
        for k, excess in enumerate((c - rate, b, a - diffusion)):
            if not isinstance(excess, float) or (k < len(rows) and abs(excess) > 0):
                rest = rest + excess * rows[k]
        return rest + 0 * rows[0] if isinstance(rest, float) else rest

    def decay(self, t: float, rows: Array) -> float:
        """The part of df/dy < 0 that all nodes share, to be integrated exactly.

        Taking more would also be stable, but would hold back the nodes that are not stiff.
        """
        (y, slope), driver = self._state(rows), self.problem.driver
        z, h = (
            self.factors(t).sigma * slope,
            _DIFFERENCE * (np.abs(rows[0]).max() or 1.0) * self.weight,
        )
        rates = (driven(driver, t, self.x, y + h, z) - driven(driver, t, self.x, y, z)) / h
        return min(0.0, max(float(rates.min()), SHARED * float(rates.max())))

    def _place(self, t: float) -> None:
        shift, velocity = self.layout.motion(t) if self.layout.motion else (0.0, 0.0)
        self.velocity = float(velocity)
        q = self.basis.s + shift
        self.x, (self.scale, self.bend) = self.layout.chart.x(q), self.layout.chart.stretch(q)

    def _state(self, rows: Array) -> tuple[Array, Array]:
        """u and u_x."""
        y, slope = rows[0], rows[1]
        if self.is_weighted:
            y, slope = self.weight * y, self.weight * (slope + self.weight_slope * y)
        return y, slope if isinstance(self.scale, float) else slope / self.scale

    def _transformed(self, drift: Any, sigma: Any) -> Factors:
        a = (sigma / self.scale) ** 2 / 2
        b = drift / self.scale - a * self.bend - self.velocity
        c: Any = -self.problem.discount
        if self.is_weighted:
            b, c = b + 2 * a * self.weight_slope, c + a * self.weight_bend + b * self.weight_slope
        return Factors(sigma, a, b, c)


def driven(driver: Any, t: float, x: Array, y: Array, z: Array) -> Array:
    """The driver on a trial's own values, which may have overshot the domain of the driver."""
    values = probe("driver", driver, y, t, x, y, z)
    if all_finite(values):
        return values
    if not max(np.abs(y).max(), np.abs(z).max()) < OVERFLOW:
        raise blow_up(t)
    return finite("driver", values, t, x, y, z)


class Stepped(Line):
    variance = 0.0  # that X gains from x0, in s
    excess = 0.0  # the largest so far: see `overdamped`

    def prepare(self, before: Before, leg: Leg) -> None:
        problem, basis, survey = self.problem, self.basis, self.survey
        is_timed = not survey.timed.isdisjoint(COEFFICIENTS)
        # Stages at one time then sample a kink of the driver as a grid twice as fine would.
        offsets = (-0.25, 0.25) if has_constant_coefficients(problem) else (0.0,)
        bases = [Mirror(basis.left, basis.ds, basis.n, offset) for offset in offsets]
        self.equations = [Equation(problem, self.layout, each, is_timed) for each in bases]
        # Unfiltered, the remainder would carry the ringing of the mirror's kinks inward.
        self.soften = low_pass(basis.n + 1).astype(complex)  # or every product would cast
        self.limit = MAX_GROWTH**2 * max(1.0, float(np.vdot(self.modes, self.modes).real))
        self.diffusion = math.nan
        self.core = slice(
            *basis.s.searchsorted(np.array([-1, 1]) * (self.layout.spread + basis.ds))
        )
        rate = sum(self.layout.weight.rates)
        jumping = survey.jumps.symbol(basis.ds, basis.n, rate) if survey.jumps else 0.0

        equation, top = self.equations[0], np.pi / basis.ds
        _, a, b, _ = equation.factors(
            leg.end * (1 - INSET), equation.basis.decode(self.soften * self.modes, 1)
        )
        # The filtered modes drift at the wrong speed, so they must die out where X is calm.
        viscosity = top * float(np.max(np.maximum(np.abs(b) - a * top, 0))) * (self.soften.real - 1)

        @lru_cache(maxsize=1)
        def weights(diffusion: float, rate: float, dt: float) -> list[Array]:
            symbol = diffusion * (basis.iv**2).real + rate + jumping + viscosity
            return list(np.array(etdrk4_weights(symbol, dt), dtype=complex))

        self.weights = weights
        s = self._points(True)
        x = self.layout.x(leg.end, s)
        seen = LocalPolynomial(
            x, self.sample(leg.end, s)[0], DEGREE, is_even=isinstance(equation.scale, float)
        )
        self.miss(dropped_detail(survey, leg, before, seen, self.nodes(leg.end)))

    def step(self, t: float, dt: float) -> None:
        equations, soften = self.equations, self.soften
        _, a, _, c = equations[0].factors(t + dt / 2)
        # The largest diffusion, so that what is left over is stable when explicit.
        if isinstance(a, float) or self.survey.is_flat:
            self.diffusion = a if isinstance(a, float) else float(a.max())
        elif not self.diffusion / _HEADROOM**2 <= (largest := float(a.max())) <= self.diffusion:
            self.diffusion = largest * (1.0 if equations[0].is_steady else _HEADROOM)
        if not isinstance(a, float):
            excess = 2 * dt * (self.diffusion - float(a[self.core].max())) / self.layout.spread**2
            self.excess = max(self.excess, excess)
        diffusion, rate = self.diffusion, c if isinstance(c, float) else float(c.mean())

        if self.survey.response.is_stiff:
            rate += equations[0].decay(
                t + dt / 2, equations[0].basis.decode(soften * self.modes, 1)
            )

        def remainder(stage: int, time: float, modes: Array) -> Array:
            on = equations[stage % len(equations)]
            self.rows = on.basis.decode(soften * modes, on.order)
            return on.basis.encode(on.remainder(time, self.rows, diffusion, rate))

        weights, inset = self.weights(diffusion, rate, dt), INSET * self.problem.maturity
        self.modes = etdrk4_step(self.modes, t, dt, weights, remainder, inset)
        if not np.vdot(self.modes, self.modes).real <= self.limit:
            raise blow_up(t)
        if equations[0].is_coupled:
            self._watch_reach(t, dt, equations[0])
            if callable(self.problem.drift):
                self._watch_for_shock(t, dt, equations[0])
        self.roundings = math.hypot(self.roundings, 2.0)

    def read(self, t: float, whole: bool) -> Profile:
        if not t:
            self.miss(overdamped(self.excess, self.survey.reach.size))
        return super().read(t, whole)

    def sample(self, t: float, s: Array) -> tuple[Array, Array]:
        return self.layout.weight.times(s, *self.resampled(t, self.soften * self.modes, s))

    def _watch_reach(self, t: float, dt: float, equation: Equation) -> None:
        """The volatility of an FBSDE is known only now, and the domain must suit it."""
        s, a = equation.basis.s, equation.factors(t).a + 0 * equation.basis.s
        self.variance += 2 * dt * float(np.interp(0.0, s, a))
        if _LEAST_REACH**2 * self.variance > max(-s[0], s[-1]) ** 2:
            raise TrialError(
                f"z = volatility(t, x, y, z) * du/dx has no solution near t={t:.3g}, where the "
                "volatility grows without bound; weaken its dependence on y and z, or shorten "
                "the maturity.",
                t,
                Level(time=1, domain=3),
            )

    def _watch_for_shock(self, t: float, dt: float, equation: Equation) -> None:
        y = self.rows[0]
        rises = np.abs(np.diff(y))
        i = int(rises.argmax())
        if rises[i] > _FRONT * np.ptp(y) > self.survey.reach.negligible:
            # Back in time, values travel against the drift: they collide where it diverges.
            closing = (equation.drift[i + 1] - equation.drift[i]) * (
                equation.x[i + 1] - equation.x[i]
            )
            sigma = np.broadcast_to(equation.factors(t).sigma, y.shape)[i]
            if closing > _INVISCID * sigma**2:
                if np.abs(equation.factors(t).b).max() * dt > equation.basis.ds:
                    raise blow_up(t)  # a step that crosses more than a cell makes fronts of its own
                raise TrialError(
                    f"a shock forms near t={t:.3g}, x={equation.x[i]:.3g}, and before that time Y "
                    "has no slope there; shorten the maturity, or raise the volatility.",
                    t,
                    Level(time=1, space=2),
                )
