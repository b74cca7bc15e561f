"""Reflection at an obstacle b, to second order in the time step.

max(C, b), with C the value of continuing for one step, misses the chance to stop within the step,
so it is first order. Where stopping earns k per unit time, u - b is k dt xi^2 near the boundary,
xi being the distance from it in units of sigma sqrt(dt). One step turns that parabola into
C - b = k dt (E[(xi + W)+^2] - 1) for a standard normal W. Inverting this at each node recovers u.
docs/method.md has the derivation.
"""

import numpy as np
from scipy.special import ndtr

from .._checks import Array
from .basis import Generator
from .equation import Equation

_XI = np.linspace(-3, 7, 4001)
_DENSITY = np.exp(-(_XI**2) / 2) / np.sqrt(2 * np.pi)
_MEAN = _XI * ndtr(_XI) + _DENSITY  # E[(xi + W)+]
_GAP = _XI * _MEAN + ndtr(_XI) - 1
# A boundary that moves against the drift adds a cubic term to the parabola. That shows as a slope
# of xi other than 1, and this is the shift in xi for each unit of the difference.
_LAG = _DENSITY / (3 * _MEAN)
_SHIFT = _LAG / (2 * _XI / 3 - np.gradient(_LAG, _XI))
_SHIFT[_XI < 0] = _SHIFT[np.searchsorted(_XI, 0)]
_MAX_SLOPE_ERROR = 0.5  # beyond this the expansion does not hold
_MAX_XI = 5.0  # further from the boundary the correction is negligible
_NO_GAIN = 1e-150  # stands for k <= 0, and can be divided by
_NEAREST, _FURTHEST = np.interp([-0.5, _MAX_XI], _XI, _GAP).tolist()
_CENTRAL = np.array([-0.5, 0.0, 0.5])
_NOTHING = Generator(0.0, 0.0, 0.0)


class Contact:
    """Reflects values on the nodes of `equation`, which lie `ds` apart."""

    def __init__(self, equation: Equation, ds: float) -> None:
        self.equation = equation
        self.ds = ds
        self._last = b""

    def __call__(self, t: float, dt: float, continuation: Array) -> Array:
        obstacle = _obstacle(self.equation, t)
        if not self.equation.is_exact or obstacle.tobytes() != self._last:
            self._last = obstacle.tobytes()
            gain = stopping_gain(self.equation, self.ds, t, dt)
            self._gain, self._waiting = np.fmax(gain, _NO_GAIN), (gain < 0).nonzero()[0]
            self._loss = -gain[self._waiting]
        values = np.maximum(continuation, obstacle)
        gap = continuation - obstacle
        if self._waiting.size:
            # Waiting pays now. If it has stopped paying by the step's end, the best time lies
            # between, where a k that is linear in t passes zero.
            loss, ahead = self._loss * dt, gap[self._waiting]
            turns = (ahead < loss / 2).nonzero()[0]
            loss, nodes = loss[turns], self._waiting[turns]
            values[nodes] = obstacle[nodes] + loss * (loss / (4 * (loss - ahead[turns])))
        gap /= self._gain
        # Only nodes near a boundary differ from the plain maximum.
        near = ((gap > _NEAREST * dt) & (gap < _FURTHEST * dt)).nonzero()[0]
        if not near.size:
            return values
        part = slice(max(near[0] - 2, 0), near[-1] + 3)
        xi = np.interp(gap[part] / dt, _GAP, _XI)
        sigma = self.equation.coefficients(t).sigma
        sigma = sigma if isinstance(sigma, float) else sigma[part]
        slope = np.abs(np.correlate(xi, _CENTRAL, "same")) * (sigma * (dt**0.5 / self.ds))
        excess = np.minimum(np.maximum(slope - 1.0, -_MAX_SLOPE_ERROR), _MAX_SLOPE_ERROR)
        distance = np.maximum(xi + excess * np.interp(xi, _XI, _SHIFT), 0.0)
        lifted = obstacle[part] + self._gain[part] * dt * distance**2
        np.copyto(values[part], lifted, where=(xi < _MAX_XI) & (self._gain[part] > _NO_GAIN))
        return values


def _obstacle(equation: Equation, t: float) -> Array:
    obstacle = equation.obstacle(t)
    return obstacle if isinstance(obstacle, np.ndarray) else equation.frame.x * 0 + obstacle


def stopping_gain(equation: Equation, ds: float, t: float, dt: float) -> Array:
    """k = -(b_t + generator b + f): what stopping earns over waiting, per unit time."""
    h = 1e-3 * dt
    b, later, latest = (_obstacle(equation, t + i * h) for i in range(3))
    rows = np.zeros((3, len(b)))
    rows[0] = b
    rows[1, 1:-1] = (b[2:] - b[:-2]) / (2 * ds)
    rows[2, 1:-1] = (b[2:] - 2 * b[1:-1] + b[:-2]) / ds**2
    # A jump or a kink of b is a spike in k, which says nothing of the nodes beside it. The rate
    # that is nearer zero has no spike in t; eroding and dilating remove those in x.
    first, second = later - b, latest - later
    rate = np.where(np.abs(first) < np.abs(second), first, second) / h
    gain = -rate - equation.remainder(t, rows, _NOTHING)
    for extreme in (np.minimum, np.maximum, np.maximum, np.minimum):
        gain[1:-1] = extreme(extreme(gain[:-2], gain[2:]), gain[1:-1])
    return gain
