"""Linear problems whose coefficients do not vary in x: each leg is exactly one convolution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from ..findings import FINER, Finding
from ..plan.mesh import Leg
from .line import Line
from .march import Before

_TOP_MODES = 4  # whose size stands for that of the modes beyond the grid
TOO_FEW_MODES = "the grid spacing (X diffuses too little to smooth Y)"

# From a time to the mean and the variance that X has gained by then.
Clock = Callable[[float], tuple[float, float]]


class Convolution(Line):
    def __init__(self, *line: Any, clock: Clock) -> None:
        super().__init__(*line)
        self.clock = clock

    def prepare(self, before: Before, leg: Leg) -> None:
        # The problem splits by the weight's terms, and each part is again one convolution.
        self.terms, jumps, basis = self.layout.weight.terms(), self.survey.jumps, self.basis
        self.parts, self.now = [self.modes] * len(self.terms), leg.end
        rates = [sum(term.rates) for term in self.terms]
        self.w = [basis.iv + rate for rate in rates]
        self.jumping = [jumps.symbol(basis.ds, basis.n, rate) if jumps else 0.0 for rate in rates]

    def step(self, t: float, dt: float) -> None:
        mean, variance = (b - a for a, b in zip(self.clock(t), self.clock(self.now), strict=True))
        if motion := self.layout.motion:
            mean -= motion(self.now)[0] - motion(t)[0]
        self.parts = [
            modes * np.exp((variance / 2 * w + mean) * w + (jumping - self.problem.discount) * dt)
            for modes, w, jumping in zip(self.parts, self.w, self.jumping, strict=True)
        ]
        self.now = t

    def sample(self, t: float, s: Array) -> tuple[Array, Array]:
        total = np.zeros((2, len(s)))
        for term, modes in zip(self.terms, self.parts, strict=True):
            total += term.times(s, *self.resampled(t, modes, s))
            # They decay no more slowly than those of a jump, whose sum is this at most.
            beyond = float(np.abs(modes[-_TOP_MODES:]).max())
            if beyond > self.noise:
                self.miss(Finding(TOO_FEW_MODES, beyond, FINER))
        return total[0], total[1]


class KnockOut(Convolution):
    """Between barriers. The paper's damping removes the drift, and its shift the rebate.

    The weight exp(-drift x / volatility^2) leaves a pure diffusion, which an odd mirror holds at
    zero on both ends. `steady` is the solution that is the rebate at the barriers and ignores t.
    """

    is_odd = True

    def __init__(self, *line: Any, clock: Clock, steady: Callable[[Array], Array]) -> None:
        super().__init__(*line, clock=clock)
        self.steady = steady

    def less_steady(self, x: Array, y: Array) -> Array:
        return y - self.steady(x)[0]

    def sample(self, t: float, s: Array) -> tuple[Array, Array]:
        (y, slope), steady = super().sample(t, s), self.steady(self.layout.x(t, s))
        return y + steady[0], slope + steady[1]
