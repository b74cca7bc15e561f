"""The drift that the solution itself adds to X.

By Girsanov's theorem a driver acts on small changes of Y as the added drift volatility df/dz
would, and the drift of an FBSDE depends on Y outright. The domain must allow for both. They are
guessed from the terminal function, and estimate/guesses.py measures them on the solution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Array, Function
from ..state.equation import Equation, Unknowns
from .lamperti import Lamperti
from .marginal import Marginal, terminal_unknowns
from .quantiles import MEDIAN, Quantiles

_WIDE = 3.0  # standard deviations by maturity: drifts that differ by more build a front
_CORE = np.linspace(-6, 6, 49)  # standard deviations
_DISTANT = 6 * 1.1 ** np.arange(1, 97)  # standard deviations, up to 5e4
_SLOPE_STEP = 1e-6  # standard deviations


@dataclass(frozen=True)
class AddedDrift:
    """The least and greatest distance that it carries X by maturity, in standard deviations."""

    low: Array  # shape (d,)
    high: Array

    @classmethod
    def zero(cls, d: int) -> "AddedDrift":
        return cls(np.zeros(d), np.zeros(d))

    @property
    def is_wide(self) -> bool:
        return bool((self.high - self.low > _WIDE).any())

    @property
    def typical(self) -> Array:
        """The part that all points share, or else the middle of a wide range."""
        shared = np.minimum(np.maximum(self.low, 0.0), self.high)
        return (self.low + self.high) / 2 if self.is_wide else shared

    def including(self, other: "AddedDrift") -> "AddedDrift":
        return AddedDrift(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def added_drifts(
    equation: Equation,
    process: Marginal,
    t: float,
    x: Array,
    y: Array,
    gradient: Array,
    gamma: Array | None = None,
) -> Array:
    """Shape (branches, d, points), in x: the drift on each side of any kink of the driver.

    For an FBSDE two more branches follow: none, and what Y and Z add to its own drift.
    `process` is the marginal of the first axis. Values that are not finite count as zero.
    """
    rows = []
    sigma = equation.sample("volatility", t, x) if not equation.is_coupled else None
    if sigma is None:
        sigma = process.at("volatility", t, x)
    sigma = sigma.reshape(equation.d, equation.d, -1)
    at = Unknowns(y, (sigma * gradient.reshape(equation.d, 1, -1)).sum(axis=0).reshape(x.shape))
    at = at._replace(gamma=gamma)
    if equation.has("driver"):
        # A large source would round away a small step in z, so the step is in proportion to it.
        value, source = (equation.sample("driver", t, x, at._replace(z=z)) for z in (at.z, 0 * x))
        size = np.nan_to_num(np.abs(source), posinf=0) * equation.maturity + (y == 0)
        for side in (-1, 1):
            by_z = equation.linearised(t, x, at, value=value, size=size, side=side).by_z
            rows.append((sigma * by_z.reshape(equation.d, -1)).sum(axis=1))
    if equation.is_coupled:
        coupled = equation.sample("drift", t, x, at) - process.at("drift", t, x)
        rows += [0 * x[None], coupled[None]]
    return np.nan_to_num(np.array(rows), posinf=0, neginf=0)


def gradient_of(function: Function, x: Array, lengths: Array) -> Array:
    """By a forward difference. `lengths` are standard deviations in x, with the shape of `x`."""
    h, y = _SLOPE_STEP * lengths, function(x)
    steps = [h] if x.ndim == 1 else h * np.eye(len(x))[..., None]
    return np.reshape([function(x + step) - y for step in steps], x.shape) / h


def _terminal_gradient(equation: Equation, x: Array, lengths: Array) -> Array:
    """The difference is a backward one where a forward one would pass a barrier."""
    is_past = x + _SLOPE_STEP * lengths > equation.barriers[:, 1].reshape(equation.start.shape)
    return gradient_of(equation.sample_terminal, x, np.where(is_past, -lengths, lengths))


def guess_on_a_line(
    equation: Equation, process: Marginal, lamperti: Lamperti, found: Quantiles, times: list[float]
) -> AddedDrift:
    """From the terminal function around the median, and from any front that arrives from afar."""
    centre, cover, deviation = found.w[-1, MEDIAN], found.w[0, [0, -1]], found.deviation

    def drifts(x: Array, y: Array, slope: Array) -> Array:
        gamma = terminal_unknowns(equation, 0.0, x)[0].gamma if equation.is_second_order else None
        rows = np.vstack(
            [added_drifts(equation, process, t, x, y, slope, gamma)[:, 0] for t in times]
        )
        return rows * equation.maturity / (deviation * lamperti.volatility(x))

    w = lamperti.clip(centre + deviation * _CORE + np.interp(_CORE, [-1, 1], cover))
    x = lamperti.x(np.unique(w))
    y = equation.sample_terminal(x)
    slope = np.gradient(y, x)
    if equation.is_second_order:  # it must be as local as gamma is
        slope = _terminal_gradient(equation, x, deviation * lamperti.volatility(x))
    near = drifts(x, y, slope)
    # A drift that grows in the tails would ask for an endless domain, so the inner third leads.
    inner = near[:, len(x) // 3 : 2 * len(x) // 3 + 1]
    low = max(near.min(), inner.min() - _CORE[-1])
    high = min(near.max(), inner.max() + _CORE[-1])

    # A distant value counts if the drift that it brings with it would carry the process there.
    here = lamperti.x(np.array([centre]))
    # The slope of a chord and the gamma at its far end do not belong to one function.
    for sign, end in () if equation.is_second_order else zip((-1, 1), cover, strict=True):
        x = lamperti.x(centre + end + sign * deviation * _DISTANT)
        try:
            y = equation.sample_terminal(x)
            chord = np.nan_to_num((y - equation.sample_terminal(here)) / (x - here))
            toward = (sign * drifts(x, y, chord)).max(axis=0)
        except (ArithmeticError, LookupError, ValueError):  # a function need not exist so far off
            continue
        arrives = toward > _DISTANT - _CORE[-1] / 2
        if arrives.any() and not arrives[-1]:
            drift = sign * min(toward[arrives].max(), 2 * _DISTANT[arrives][-1])
            low, high = min(low, drift), max(high, drift)
    return AddedDrift(np.array([low]), np.array([high]))


def guess_at_points(
    equation: Equation,
    process: Marginal,
    x: Array,
    lengths: Array,
    times: Sequence[float],
) -> AddedDrift:
    """From the terminal function at scattered points `x` in d dimensions.

    A drift toward their centre takes X nowhere new, so only its mean and its outward part count.
    """
    y = equation.sample_terminal(x)
    gradient = _terminal_gradient(equation, x, lengths)
    drifts = np.vstack([added_drifts(equation, process, t, x, y, gradient) for t in times])
    drifts *= equation.maturity / lengths
    mean = np.median(drifts, axis=(0, 2))[:, None]
    is_outward = (drifts - mean) * (x - np.median(x, axis=1, keepdims=True)) > 0
    outward = mean + np.where(is_outward, drifts - mean, 0).clip(-_WIDE, _WIDE)
    return AddedDrift(outward.min(axis=(0, 2)), outward.max(axis=(0, 2)))
