"""A linear equation that ignores t needs no steps: Y is exp(t L) g, a Chebyshev series in L.

Where the diffusion varies widely, as in Heston's model, steps that leave the difference explicit
need a number in proportion to the stiffness. The series needs its root, and has no error in time.
"""

import math
from itertools import count

import numpy as np
from scipy.special import ive

from ..._checks import EPS, Array
from ..findings import blow_up
from .grid import Box
from .series import Axis

_LAST_TERM = 1e-2  # of a negligible error
_MAX_TERM = 1e3  # of Y: larger terms allow longer parts, and cancel with more round-off
_TERMS = 6  # about this many, for each unit of the root of the stiffness


def passes(diffusion: Array, axes: list[Axis], length: float) -> float:
    """About how often L is applied over that `length` of time."""
    return _TERMS * math.sqrt(length * float(diffusion @ [(np.pi / a.ds) ** 2 for a in axes]))


class Exponential(Box):
    longest = math.inf  # of the parts that a step is taken in

    def step(self, t: float, dt: float) -> None:
        left = dt
        while left > 0:
            part = left / math.ceil(left / min(self.longest, dt) * (1 - 1e-9))
            modes = self._evolved(t, part)
            if modes is None:
                self.longest = part / 2
                continue
            self.modes, left = modes * math.exp(-self.problem.discount * part), left - part
            if not np.abs(self.modes).max() <= self.limit:
                raise blow_up(t + left)

    def _evolved(self, t: float, dt: float) -> Array | None:
        """The series converges wherever the spectrum of L lies, but its terms first grow if that
        is far from the real axis, as under a strong drift. None if they grow too large."""
        symbol = self.symbol(self.diffusion) + self.problem.discount
        top = [axis.frequencies[-1] for axis in self.axes]
        bound = -float(symbol.min()) + sum(
            float(np.abs(factor).max() * np.prod(np.power(top, orders)))
            for orders, factor in self.terms.items()
            if max(orders) == 1  # the drift and the cross terms; the rest only lessen the symbol
        )

        def mapped(modes: Array) -> Array:
            """L, with [-bound, 0] taken to [-1, 1]."""
            return modes + (symbol * modes + self.remainder(t, modes, self.diffusion)) * (2 / bound)

        half, size = dt * bound / 2, float(np.abs(self.modes).sum())
        last = _LAST_TERM * self.survey.negligible * dt / self.problem.maturity + EPS * size
        before, now, total = self.modes, mapped(self.modes), ive(0, half) * self.modes
        for k in count(1):
            weight = 2 * ive(k, half)
            total += weight * now
            term = weight * float(np.abs(now).sum())
            if not term <= _MAX_TERM * size:
                return None
            self.noise = max(self.noise, EPS * k * term)
            if max(term, weight * size) <= last:
                break
            before, now = now, 2 * mapped(now) - before
        return total
