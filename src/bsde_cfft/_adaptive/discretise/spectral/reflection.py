"""Reflection at an obstacle b between exact convolutions, to second order in the time step.

max(C, b), with C the value of continuing for one step, misses the chance to stop within the step,
so it is first order. Where stopping earns k per unit time, u - b is k dt xi^2 near the boundary,
xi being the distance from it in units of sigma sqrt(dt). One step turns that parabola into
C - b = k dt (E[(xi + W)+^2] - 1) for a standard normal W. Inverting this at each node recovers u.
docs/solver/method.md has the derivation.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ...._checks import Array, Field
from ...._problem import BSDE
from ...state.equation import Equation
from ..dates import Before
from ..march import TrialRecord
from ..time_mesh import Period, Step
from .layout import Layout
from .line import Line, Shared

_XI = np.linspace(-3, 7, 4001)
_DENSITY = np.exp(-(_XI**2) / 2) / np.sqrt(2 * np.pi)
_MEAN = _XI * ndtr(_XI) + _DENSITY  # E[(xi + W)+]
_GAP = _XI * _MEAN + ndtr(_XI) - 1
# A boundary that moves against the drift adds a cubic term to the parabola. That shows as a slope
# of xi other than 1, and this is the shift in xi for each unit of the difference.
_LAG = _DENSITY / (3 * _MEAN)
_SHIFT = _LAG / (2 * _XI / 3 - np.gradient(_LAG, _XI))
_SHIFT[_XI < 0] = _SHIFT[np.searchsorted(_XI, 0)]
_XI_AND_SHIFT = _XI + 1j * _SHIFT  # so that one search of the table gives both
_SLOPES = (0.5, 1.5)  # outside these the expansion does not hold
_MAX_XI = 5.0  # further from the boundary the correction is negligible
_NO_GAIN = 1e-150  # replaces a k <= 0, and can be divided by
_NEAREST, _FURTHEST = np.interp([-0.5, _MAX_XI], _XI, _GAP).tolist()
_CENTRAL = np.array([-0.5, 0.0, 0.5])
_MAX_RINGING = 15  # the log of the most by which the mirror's kinks are allowed to be sharper


class Contact:
    """Reflects weighted values on equally spaced points `s`, at the time `t`."""

    def __init__(self, equation: Equation, layout: Layout, s: Array, t: float) -> None:
        problem = equation.problem
        self.sigma, self.ds = problem.volatility, float(s[1] - s[0])
        weight, slope, bend = layout.weight.on(s)
        self.obstacle = equation.obstacle("obstacle", t, layout.x(t, s)) / weight
        gain = stopping_gain(problem, self.obstacle, self.ds, slope, bend)
        self.gain = np.fmax(gain, _NO_GAIN)
        self.waiting = (gain < 0).nonzero()[0]
        self.loss, self.dt = -gain[self.waiting], 0.0
        self.furthest = np.where(gain > _NO_GAIN, _FURTHEST, -np.inf)

    def __call__(self, dt: float, continuation: Array) -> Array:
        """Y / weight, from the weighted value of continuing for `dt`. Both have the shape of s."""
        obstacle = self.obstacle
        values, gap = np.maximum(continuation, obstacle), continuation - obstacle
        if self.waiting.size:
            # Waiting pays now. If it has stopped paying by the step's end, the best time lies
            # between, where a k that is linear in t passes zero.
            loss, ahead = self.loss * dt, gap[self.waiting]
            turns = (ahead < loss / 2).nonzero()[0]
            loss, nodes = loss[turns], self.waiting[turns]
            values[nodes] = obstacle[nodes] + loss * (loss / (4 * (loss - ahead[turns])))
        if dt != self.dt:
            self.dt, self.earned = dt, self.gain * dt
            self.central = _CENTRAL * (self.sigma * dt**0.5 / self.ds)
        gap /= self.earned
        # Only nodes near a boundary differ from the plain maximum.
        near = ((gap > _NEAREST) & (gap < _FURTHEST)).nonzero()[0]
        if not near.size:
            return values
        part = slice(max(near.item(0) - 2, 0), near.item(-1) + 3)
        found = np.interp(gap[part], _GAP, _XI_AND_SHIFT)
        xi = found.real
        slope = np.abs(np.correlate(xi, self.central, "same"))
        slope = np.minimum(np.maximum(slope, _SLOPES[0], out=slope), _SLOPES[1], out=slope)
        distance = np.maximum(xi + (slope - 1.0) * found.imag, 0.0)
        lifted = obstacle[part] + self.earned[part] * distance * distance
        np.copyto(values[part], lifted, where=gap[part] < self.furthest[part])
        return values


def stopping_gain(
    problem: BSDE, b: Array, dx: float, slope: Field = 0.0, bend: Field = 0.0
) -> Array:
    """k, what stopping earns over waiting per unit time, from the obstacle at points `dx` apart.

    Both are divided by a weight with that relative `slope` and `bend`. Differences of a steep
    obstacle itself would show a gain where there is none.
    """
    diffusion, first, second = problem.volatility**2 / 2, *np.zeros((2, len(b)))
    first[1:-1], second[1:-1] = (b[2:] - b[:-2]) / (2 * dx), (b[2:] - 2 * b[1:-1] + b[:-2]) / dx**2
    gain = (problem.discount - problem.drift * slope - diffusion * bend) * b
    gain -= (problem.drift + 2 * diffusion * slope) * first + diffusion * second
    # A kink of b is a spike in k, which says nothing of the nodes beside it. Eroding and dilating
    # remove it.
    for extreme in (np.minimum, np.maximum, np.maximum, np.minimum):
        gain[1:-1] = extreme(extreme(gain[:-2], gain[2:]), gain[1:-1])
    return gain


class Reflected(NamedTuple):
    """Y is kept as the last step left it too, so that it can be reflected on a finer grid."""

    modes: Array  # of Y
    continued: Array  # of the value of continuing, with a row for each term if the weight has two
    dt: float  # of the last step


class Reflection(Line[Reflected]):
    """A linear problem with constant coefficients, above a steady obstacle with no peak."""

    def __init__(self, shared: Shared, record: TrialRecord, period: Period, spacing: float) -> None:
        super().__init__(shared, record, period, spacing)
        problem, layout, s = self.equation.problem, self.layout, self.basis.s
        # Each term of the weight has a convolution of its own, and counts in its share of the sum.
        terms = layout.weight.terms()
        w = self.basis.iv + np.array([[term.only_rate] for term in terms])
        drift = problem.drift - (layout.motion(0.0)[1] if layout.motion else 0.0)
        self.symbols = ((problem.volatility**2 / 2 * w + drift) * w - problem.discount).squeeze()
        self.shares = np.array([term.on(s)[0] for term in terms]) / layout.weight.on(s)[0]
        self.contact = Contact(self.equation, layout, s, period.end)
        self.multipliers = lru_cache(maxsize=1)(lambda dt: np.exp(dt * self.symbols))

    def initial(self, before: Before) -> Reflected:
        modes = self.modes_of(before)
        return Reflected(modes, modes, 0.0)

    def steps(self, parts: int, state: Reflected) -> Iterable[Step]:
        """The first steps are merged until the ringing of each kink, the mirror's too, has died.

        The obstacle would rectify that ringing into an error.
        """
        period, basis = self.period, self.basis
        steps = list(period.steps_in_runs(parts))
        values = basis.decode(state.modes, 0)[0]
        slopes = np.abs(np.diff(values[:: max(len(values) // 32, 1)]))
        inner = slopes[len(slopes) // 4 : -len(slopes) // 4].max() + self.facts.domain.negligible
        ringing = min(math.log(max(slopes[0] / inner, slopes[-1] / inner, 1.0)), _MAX_RINGING)
        variance = (1 + ringing / (math.pi**2 / 2)) * basis.ds**2
        duration = variance / self.equation.problem.volatility**2
        soonest = max(period.end - duration, period.first_stop)
        first = next(i for i, (t, _) in enumerate(steps) if t <= soonest)
        self.record.roundings = math.hypot(self.record.roundings, 2 * len(steps) ** 0.5)
        return [(steps[first][0], period.end - steps[first][0]), *steps[first + 1 :]]

    def step(self, state: Reflected, t: float, dt: float) -> Reflected:
        basis, is_moving = self.basis, self.layout.motion is not None
        self.record.budget.spend(3 if is_moving else 1, basis.n)
        contact = Contact(self.equation, self.layout, basis.s, t) if is_moving else self.contact
        continued = state.modes * self.multipliers(dt)
        values = fft.irfft(continued)[..., : basis.n]
        if values.ndim > 1:
            values = (self.shares * values).sum(axis=0)
        return Reflected(basis.encode(contact(dt, values)), continued, dt)

    def step_aside(self, state: Reflected, t: float, dt: float) -> Reflected:
        """`sample` reflects Y. After a very short step it could not, so the last is extended."""
        self.record.budget.spend(1, self.basis.n)
        if dt < state.dt / 2:
            continued, whole = state.continued * np.exp(dt * self.symbols), state.dt + dt
        else:
            continued, whole = state.modes * np.exp(dt * self.symbols), dt
        return Reflected(np.empty(0), continued, whole)

    def sample(self, state: Reflected, t: float, s: Array) -> tuple[Array, Array]:
        weight = self.layout.weight
        y, slope = self.sum_of_terms(t, np.atleast_2d(state.continued), s)
        continued = y / weight.on(s)[0]
        lift = Contact(self.equation, self.layout, s, t)(state.dt, continued) - continued
        lift, lift_slope = weight.times(s, lift, np.gradient(lift, s[1] - s[0]))
        return y + lift, slope + lift_slope
