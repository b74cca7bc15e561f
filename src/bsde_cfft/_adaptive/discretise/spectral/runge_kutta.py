"""Any smooth problem in one dimension: a convolution for the constant part, and steps for the rest.

The steps are those of the fourth-order exponential Runge-Kutta scheme ETDRK4 (Cox & Matthews,
J. Comput. Phys. 176, 2002). The convolution takes the largest diffusion on the grid, so that what
is left over is stable when it is stepped explicitly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._checks import Array, Field, sum_of_squares
from ...._core.runge_kutta import INSET, etdrk4_step, etdrk4_weights, low_pass
from ...._numerics.interpolation import LocalPolynomial
from ...trial import SHORTER, ErrorTerm, blow_up
from ..audit.detail import dropped_on_a_line
from ..common.coupling import check_for_shock, check_spread
from ..dates import Before
from ..march import TrialRecord
from ..time_mesh import Period
from .line import DEGREE, Line, Shared
from .mirror import Mirror
from .weighted import WeightedEquation

STAGES = 4
MAX_GROWTH = 1e20  # of the norm of the modes, past which they have blown up
STIFF = 8.0  # df/dy times the maturity, past which the convolution takes over part of it
_HEADROOM = 1.05  # on the largest diffusion, so that the weights of a step can be used again
_MAX_EXCESS = 10.0  # up to about this, halving the step changes Y by as much as it errs


class Modes(NamedTuple):
    modes: Array
    limit: float  # of their squared norm
    diffusion: float = math.nan  # that the last step convolved
    excess: float = 0.0  # the largest so far: see `overdamped`
    variance: float = 0.0  # that X has gained at x0, in s. It is summed only for an FBSDE.


def overdamped(excess: float, size: float) -> ErrorTerm:
    """The error term for steps that convolve with far more diffusion than X has near x0.

    `excess` is the extra variance that one step convolves with and then takes back explicitly,
    as a multiple of the variance of X over the whole maturity.
    Steps that convolve far too much flatten Y whatever their length, so trials would agree.
    """
    cause = "the time step (the volatility is far larger somewhere than it is near x0)"
    return ErrorTerm(cause, size if excess > _MAX_EXCESS else 0.0, SHORTER)


class RungeKutta(Line[Modes]):
    def __init__(self, shared: Shared, record: TrialRecord, period: Period, spacing: float) -> None:
        super().__init__(shared, record, period, spacing)
        basis = self.basis
        # Alternate stages then sample a kink of the driver as a grid twice as fine would.
        offsets = (0.0,) if self.facts.varying else (-0.25, 0.25)
        bases = (Mirror(basis.left, basis.ds, basis.n, offset) for offset in offsets)
        self.equations = [WeightedEquation(self.facts, self.layout, each) for each in bases]
        # Unfiltered, the remainder would carry the ringing of the mirror's kinks inward.
        self.filter = low_pass(basis.n + 1).astype(complex)  # or every product would cast
        radius = self.layout.deviation + basis.ds
        self.core = slice(*basis.s.searchsorted([-radius, radius]))
        self.constant_part: Field = self.equations[0].jump_symbol
        self.weights = lru_cache(maxsize=1)(self._weights)

    def initial(self, before: Before) -> Modes:
        modes, on, end = self.modes_of(before), self.equations[0], self.period.end
        _, a, b, _ = on.factors(end * (1 - INSET), on.basis.decode(self.filter * modes, 1))
        # The filtered modes drift at the wrong speed, so they must die out where X is calm.
        top = np.pi / self.basis.ds
        viscosity = top * float(np.max(np.maximum(np.abs(b) - a * top, 0))) * (self.filter.real - 1)
        self.constant_part = on.jump_symbol + viscosity
        state = Modes(modes, MAX_GROWTH**2 * max(1.0, sum_of_squares(modes)))
        s = self.fine_points(True)
        x, y = self.layout.x(end, s), self.sample(state, end, s)[0]
        seen = LocalPolynomial(x, y, DEGREE, is_even=isinstance(on.scale, float))
        (nodes,) = self.nodes(end).axes
        self.record.add_error(dropped_on_a_line(self.facts, self.period, before, seen, nodes))
        return state

    def step(self, state: Modes, t: float, dt: float) -> Modes:
        self.record.budget.spend(STAGES, self.basis.n)
        equations, on, middle = self.equations, self.equations[0], t + dt / 2
        _, a, _, c = on.factors(middle)
        diffusion, excess = state.diffusion, state.excess
        if isinstance(a, float):
            diffusion = a
        else:
            if not diffusion / _HEADROOM**2 <= (largest := float(a.max())) <= diffusion:
                diffusion = largest * (1.0 if on.is_steady else _HEADROOM)
            beyond_core = diffusion - float(a[self.core].max())
            excess = max(excess, 2 * dt * beyond_core / self.layout.deviation**2)
        rate = c if isinstance(c, float) else float(c.mean())
        if self.equation.has("driver") and self.facts.stiffness[1] > STIFF:
            rate += on.shared_decay(middle, on.basis.decode(self.filter * state.modes, 1))

        def remainder(stage: int, time: float, modes: Array) -> Array:
            equation = equations[stage % len(equations)]
            return equation.remainder(time, self.filter * modes, diffusion, rate)

        weights = self.weights(diffusion, rate, dt)
        inset = INSET * self.equation.maturity
        modes = etdrk4_step(state.modes, t, dt, weights, remainder, inset)
        if not sum_of_squares(modes) <= state.limit:
            raise blow_up(t)
        self.record.roundings = math.hypot(self.record.roundings, 2.0)
        variance = self._check_coupling(state, modes, t, dt) if self.equation.is_coupled else 0.0
        return Modes(modes, state.limit, diffusion, excess, variance)

    def sample(self, state: Modes, t: float, s: Array) -> tuple[Array, Array]:
        if t == self.period.start:
            self.record.add_error(overdamped(state.excess, self.facts.domain.size))
        return self.layout.weight.times(s, *self.resampled(t, self.filter * state.modes, s))

    def _weights(self, diffusion: float, rate: float, dt: float) -> list[Array]:
        symbol = diffusion * (self.basis.iv**2).real + rate + self.constant_part
        return list(np.array(etdrk4_weights(symbol, dt), dtype=complex))

    def _check_coupling(self, state: Modes, modes: Array, t: float, dt: float) -> float:
        """The coefficients of an FBSDE are known only now. Returns the variance up to this time."""
        on, s = self.equations[0], self.equations[0].basis.s
        sigma, a, b, _ = on.factors(t)
        variance = state.variance + 2 * dt * float(np.interp(0.0, s, a + 0 * s))
        check_spread(t, variance, max(-s[0], s[-1]))
        if "drift" in self.equation.functions:
            y = on.basis.decode(self.filter * modes, 0)[0]
            is_unstable = np.abs(b).max() * dt > on.basis.ds
            check_for_shock(t, on.x, y, on.drift, sigma, self.facts.domain.negligible, is_unstable)
        return variance
