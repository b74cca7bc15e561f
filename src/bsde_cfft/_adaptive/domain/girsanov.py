"""The drift that the solution itself adds to X.

By Girsanov's theorem a driver f acts on small changes of Y as the added drift volatility df/dz
would, and the drift of an FBSDE depends on Y outright. The domain must allow for both. A range of
constant speeds is guessed from the terminal function. estimate/guesses.py then measures the drift
on the solution, as a function of t and x, and the quantiles of X are followed under that.
A volatility that rises with Y brings distant values to x0 too, and is allowed for as such a drift.

Points are in x, with the shape (points,) in one dimension and (d, points) in more. A gradient has
the shape of its points, and Y and gamma have the shape (points,).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..._checks import Array, Function, finite_or_zero
from ..state.equation import Equation, Unknowns
from .marginal import Marginal
from .quantiles import Quantiles
from .second_order import terminal_unknowns
from .state_space import StateSpace
from .system import speeds
from .truncation import log_size

# These are in standard deviations of X.
_WIDE = 3.0  # drifts that differ by more than this by maturity build a front
_REACH = 6.0  # X is hardly ever further from its median
_NEAR = np.linspace(-_REACH, _REACH, 49)  # where the drift is sampled in one dimension
_DISTANT = _REACH * 1.1 ** np.arange(1, 97)  # where a front may start, up to 5e4
_CLOSELY = np.geomspace(_REACH / 2, _DISTANT[-1], 2000)  # the same for a narrow mound that spreads
_SPREAD = 2.0  # how far a value gets, under the volatility that it causes itself
_RAISED = 2.0  # times the volatility at x0: the margins of the domain cover a smaller one
_UNBOUNDED = 1e6  # times that: further out, overflow or round-off would only seem to stop it
_ON_RAYS = np.array([1.0, 2.0])  # where the drift is sampled in several dimensions
_SLOPE_STEP = 1e-6  # smaller loses a slope to round-off, and larger blurs a kink


@dataclass(frozen=True)
class AddedDrift:
    """The least and greatest distance that it carries X by maturity, in standard deviations."""

    low: Array  # shape (d,)
    high: Array  # shape (d,)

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
        """The least range that holds both."""
        return AddedDrift(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def guess_added_drift(space: StateSpace, found: list[Quantiles]) -> AddedDrift:
    """The range of the added drift if Y is the terminal function and X has these quantiles."""
    if space.equation.is_linear and not space.equation.system:
        return AddedDrift.zero(space.equation.d)
    if space.equation.d > 1:
        return _range_on_rays(space, found)
    low, high = _range_near_median(space, found[0])
    # A front is found from chords, whose slopes do not belong with the gamma at their far ends.
    fronts = [] if space.equation.is_second_order else _drifts_of_fronts(space, found[0])
    if space.equation.has("SecondOrderBSDE", "FBSDE"):
        fronts += _drifts_of_spreading(space, found[0])
    return AddedDrift(np.array([min([low, *fronts])]), np.array([max([high, *fronts])]))


def added_drifts(
    equation: Equation,
    process: Marginal,
    t: float,
    x: Array,
    y: Array,
    gradient: Array,
    gamma: Array | None = None,
) -> Array:
    """The added drift in x, of shape (branches, d, points), where Y has these derivatives.

    A driver gives two branches, volatility df/dz from each side of any kink. In an FBSDE they
    also hold what Y and Z add to the drift of `process`, the marginal of the first axis, and zero
    is a branch. A system, whose y and gradient have rows, gives its least and its greatest speed.
    Values that are not finite count as zero.
    """
    if equation.system:
        return (speeds(equation.system, t, x, y, gradient) - process.at("drift", t, x))[:, None]
    sample = process.at if equation.is_coupled else equation.sample
    sigma = sample("volatility", t, x).reshape(equation.d, equation.d, -1)
    z = (sigma * gradient.reshape(equation.d, 1, -1)).sum(axis=0).reshape(x.shape)
    at, rows = Unknowns(y, z, gamma), []
    if equation.has("driver"):
        # A large source would round away a small step in z, so the step is in proportion to it.
        # Where Y is zero, a size of 1 keeps the step from vanishing.
        value, source = (equation.sample("driver", t, x, at._replace(z=z)) for z in (z, 0 * x))
        size = np.nan_to_num(np.abs(source), posinf=0) * equation.maturity + (y == 0)
        for side in (-1, 1):
            by_z = equation.linearised(t, x, at, value=value, size=size, side=side).by_z
            rows.append((sigma * by_z.reshape(equation.d, -1)).sum(axis=1))
    if equation.is_coupled:
        coupled = (equation.sample("drift", t, x, at) - process.at("drift", t, x))[None]
        rows = [0 * coupled, *(row + coupled for row in rows or [0])]
    return finite_or_zero(np.array(rows))


def volatility_with(equation: Equation, t: float, x: Array, sources: Array) -> Array:
    """The whole volatility at `x`, if Y were there as it is at the `sources`.

    Y has the derivatives of g, and the size of all that the problem puts in.
    This suits an FBSDE too.
    """
    at, length = terminal_unknowns(equation, t, sources)
    at = at._replace(y=np.copysign(np.exp(log_size(equation, sources, [t])), at.y))
    variance = equation.sample("volatility", t, x, at) ** 2
    if equation.is_second_order and equation.has("driver"):
        variance = variance + 2 * equation.linearised(t, x, at, length=length).by_gamma
    return np.sqrt(variance.clip(0))


def gradient_of(function: Function, x: Array, lengths: Array) -> Array:
    """By a forward difference. `lengths` are standard deviations in x, with the shape of `x`."""
    h, y = _SLOPE_STEP * lengths, function(x)
    if x.ndim == 1:
        return (function(x + h) - y) / h
    return np.array([function(x + step) - y for step in h * np.eye(len(x))[..., None]]) / h


def _range_near_median(space: StateSpace, found: Quantiles) -> tuple[float, float]:
    """The least and the greatest drift where X is likely to end, from anywhere on the cover."""
    equation, lamperti = space.equation, space.lampertis[0]
    # At t = 0 the outermost quantiles are the ends of the cover. Far samples start from those.
    across_cover = np.interp(_NEAR, [-1, 1], found.w[0, [0, -1]])
    w = lamperti.clip(found.median[-1] + found.deviation * _NEAR + across_cover)
    x = lamperti.x(np.unique(w))
    y = equation.stepped.sample_terminal(x)
    if equation.is_second_order:  # the slope must be as local as gamma is
        slope = _terminal_gradient(equation, x, found.deviation * lamperti.volatility(x))
    else:  # differences between the points also see a jump that lies between them
        slope = np.gradient(y, x, axis=-1)
    drifts = _drifts_on_line(space, found, x, y, slope)
    # X at once leaves a drift that acts at one point alone, as that of z^2 / y does where g ends.
    around = median_filter(drifts, (1, 3), mode="nearest")
    drifts = drifts.clip(around - _REACH, around + _REACH)
    # A drift that grows in the tails would ask for an endless domain, so the range may exceed that
    # of the middle third of the points only by `_REACH`.
    middle = drifts[:, len(x) // 3 : 2 * len(x) // 3 + 1]
    return max(drifts.min(), middle.min() - _REACH), min(drifts.max(), middle.max() + _REACH)


def _drifts_of_fronts(space: StateSpace, found: Quantiles) -> list[float]:
    """The drift toward each side from which a distant terminal value can reach x0 as a front.

    Such a front has about the slope of the chord from the median to the distant point. It arrives
    if the drift at that slope would carry X to within `_REACH` / 2 of the point.
    """
    equation, lamperti, centre = space.equation.stepped, space.lampertis[0], found.median[-1]
    here, drifts = lamperti.x(np.array([centre])), []
    for sign, end_of_cover in zip((-1, 1), found.w[0, [0, -1]], strict=True):
        x = lamperti.x(centre + end_of_cover + sign * found.deviation * _DISTANT)
        try:
            y = equation.sample_terminal(x)
            chord = np.nan_to_num((y - equation.sample_terminal(here)) / (x - here))
            toward = (sign * _drifts_on_line(space, found, x, y, chord)).max(axis=0)
        except (ArithmeticError, LookupError, ValueError):  # a function need not exist so far off
            continue
        arrives = toward > _DISTANT - _REACH / 2
        # If even the last point arrives, the drift grows without bound and no domain would hold it.
        # Otherwise X need not go far past the last point that does.
        if arrives.any() and not arrives[-1]:
            drifts.append(sign * min(toward[arrives].max(), 2 * _DISTANT[arrives][-1]))
    return drifts


def _drifts_of_spreading(space: StateSpace, found: Quantiles) -> list[float]:
    """The same for a distant value that raises the volatility, and so spreads to x0 by itself."""
    equation, lamperti, drifts = space.equation, space.lampertis[0], []
    x0 = np.full(len(_CLOSELY), lamperti.x0)
    own = _SPREAD * found.deviation * lamperti.volatility(lamperti.x0)
    for sign, end_of_cover in zip((-1, 1), found.w[0, [0, -1]], strict=True):
        start = found.median[-1] + end_of_cover
        x = lamperti.x(start + sign * found.deviation * _CLOSELY)
        try:
            sigma = [volatility_with(equation, t, x0, x) for t in space.timeline.times[::3]]
        except (ArithmeticError, LookupError, ValueError):  # a function need not exist so far off
            continue
        spread = _SPREAD * np.max(sigma, axis=0) * equation.maturity**0.5
        # A value counts only if it gets further than one at x0 does.
        arrives = (np.abs(x - lamperti.x(start)) < spread) & (spread > _RAISED * own)
        # As with fronts, no domain holds a volatility that grows without bound.
        is_endless = arrives[-1] and x[-1] not in equation.limits
        is_endless = is_endless or (spread[arrives] > _UNBOUNDED * own).any()
        if arrives.any() and not is_endless:
            drifts.append(sign * abs(lamperti.w(x[arrives][-1]) - start) / found.deviation)
    return drifts


def _range_on_rays(space: StateSpace, found: list[Quantiles]) -> AddedDrift:
    """The range in several dimensions, from points around the median at maturity."""
    equation = space.equation
    x = space.rays([each.w[-1] for each in found], _ON_RAYS)
    rows = zip(found, space.lampertis, x, strict=True)
    lengths = np.array([each.deviation * lamperti.volatility(row) for each, lamperti, row in rows])
    y, gradient = equation.sample_terminal(x), _terminal_gradient(equation, x, lengths)
    drifts = _drifts_over_time(space, x, y, gradient) * (equation.maturity / lengths)
    # The common part moves all of X. Of the rest, a drift toward the centre of the points takes X
    # nowhere new, so only the outward part counts, and no more of it than `_WIDE`.
    common = np.median(drifts, axis=(0, 2))[:, None]
    is_outward = (drifts - common) * (x - np.median(x, axis=1, keepdims=True)) > 0
    counted = common + np.where(is_outward, drifts - common, 0).clip(-_WIDE, _WIDE)
    return AddedDrift(counted.min(axis=(0, 2)), counted.max(axis=(0, 2)))


def _drifts_on_line(space: StateSpace, found: Quantiles, x: Array, y: Array, slope: Array) -> Array:
    """Shape (samples, points): the drifts in one dimension, in standard deviations by maturity."""
    lengths = found.deviation * space.lampertis[0].volatility(x)
    return _drifts_over_time(space, x, y, slope)[:, 0] * space.equation.maturity / lengths


def _drifts_over_time(space: StateSpace, x: Array, y: Array, gradient: Array) -> Array:
    """Shape (samples, d, points): `added_drifts` on each branch, at a few times."""
    equation, process, times = space.equation, space.processes[0], space.timeline.times[::3]
    gamma = terminal_unknowns(equation, 0.0, x)[0].gamma if equation.is_second_order else None
    return np.vstack([added_drifts(equation, process, t, x, y, gradient, gamma) for t in times])


def _terminal_gradient(equation: Equation, x: Array, lengths: Array) -> Array:
    """The difference is a backward one where a forward one would pass a barrier or a wall."""
    is_past = x + _SLOPE_STEP * lengths > equation.limits[:, 1].reshape(equation.start.shape)
    return gradient_of(equation.sample_terminal, x, np.where(is_past, -lengths, lengths))
