"""The kinks and jumps that an event gives Y, as one trial finds them.

An event may place a break by the value of Y, as a cap or a trigger does, so that no plan foresees
it. A driver that sees gamma responds to the height of a break, which an average over a cell loses.
The error is then of first order, and too irregular to estimate, unless the break gets a node.
"""

import numpy as np

from ...._checks import EPS, Array, Function
from ...domain.boundaries import Kind
from ...domain.record import Axis
from ...examine.breakpoints import Break, measure_breaks
from ...examine.facts import Facts
from ...state.equation import Unknowns
from ..dates import ONE_SIDE, Before
from .nodes import DOUBLE_NODE_GAP

_SAMPLES = np.linspace(0, 1, 17)  # of a bracket, which each round narrows to two of their cells
_ROUNDS = 12  # enough to place a jump between the two nodes that it gets
_BESIDE = 1e-6 * np.array([-3, -1, 1, 3])  # standard deviations: where a break's kind is read
_LEAST_JUMP = 1e-7  # of Y: a smaller one at a barrier may only come of reading Y just beside it
_LEAST_KINK = 1e-3  # of Y over a standard deviation; a smaller change of slope may be a smooth bend
# A kink is soon smoothed if the volatility that it is given is this part of the largest. A larger
# part gives more kinks a node, at the cost of a new grid on each date.
_SMOOTHING = 0.25


def lasting_breaks(facts: Facts, before: Before, edges: Array, knots: Array) -> list[Break]:
    """The jumps that matter, and the kinks that stay sharp.

    Panels with these `edges` show the new ones, and those from later dates lie on `knots`. Both
    are one-dimensional and in x.
    """
    barriers = barriers_of(facts.domain.axes[0])
    jumps = (Break(x, jump_at_barrier(facts, before.t, before, x), 0.0) for x in barriers)
    return [each for each in jumps if each.jump] + _inner_breaks(facts, before, edges, knots)


def barriers_of(axis: Axis) -> list[float]:
    """The x of each barrier that X reaches."""
    return [end.x for end in axis.boundaries if end and end.kind is Kind.BARRIER]


def jump_at_barrier(facts: Facts, t: float, y: Function, barrier: float) -> float:
    """How far the limit of `y` at the barrier is from the rebate just before t, if that matters."""
    equation, domain, x = facts.equation, facts.domain, np.array([barrier])
    inward = 1 if barrier == equation.barriers[0, 0] else -1
    limit = y(x + inward * (DOUBLE_NODE_GAP * domain.axes[0].length(x) + 8 * EPS * np.abs(x)))
    jump = (limit - equation.values("rebate", t - ONE_SIDE * equation.maturity, x)).item()
    return jump if abs(jump) > max(domain.negligible, _LEAST_JUMP * domain.size) else 0.0


def _inner_breaks(facts: Facts, before: Before, edges: Array, knots: Array) -> list[Break]:
    domain, (axis,) = facts.domain, facts.domain.axes
    around = knots + np.outer(_BESIDE[1:3], axis.length(knots))
    low, high = np.hstack([_brackets(edges), around])
    if not low.size:
        return []
    x = np.sort(_sharpest_bends(before, low, high))
    length, (first, last) = axis.length(x), axis.lamperti.x(np.array(axis.span))
    reach = _BESIDE[-1] * length
    is_own = (np.diff(x, prepend=first) > reach) & (x + reach < last) & (x - reach > first)
    if not is_own.any():
        return []
    x, length = x[is_own], length[is_own]
    y = before((x[:, None] + length[:, None] * _BESIDE).ravel()).reshape(len(x), -1)
    step = length * (_BESIDE[1] - _BESIDE[0])
    jump, slope, slope_change = measure_breaks(y, step, domain.negligible)
    least = max(_LEAST_KINK * domain.size, facts.request.strictest)
    is_sharp = np.abs(slope_change) * length * axis.probability(x) > least
    is_sharp &= _stays_sharp(facts, before.t, x, y[:, 1], slope, slope_change / length)
    rows = np.array([x, jump, slope_change]).T[is_sharp | (jump != 0)]
    return [Break(*row) for row in rows.tolist()]


def _brackets(edges: Array) -> tuple[Array, Array]:
    """Around each run of panels that are narrower than those on both sides of it."""
    edges = np.unique(edges)
    if len(edges) < 2:
        return np.empty(0), np.empty(0)
    widths = np.log2(np.diff(edges))
    steps = np.concatenate([[-1], np.diff(widths).round(), [1]])  # one at each edge
    turns = np.flatnonzero(steps)
    is_least = (steps[turns[:-1]] < 0) & (steps[turns[1:]] > 0)
    return edges[turns[:-1][is_least]], edges[turns[1:][is_least]]


def _sharpest_bends(function: Function, low: Array, high: Array) -> Array:
    """The point of each bracket at which `function` bends most."""
    rows = np.arange(len(low))
    for _ in range(_ROUNDS):
        x = low[:, None] + (high - low)[:, None] * _SAMPLES
        y = function(x.ravel()).reshape(x.shape)
        first = np.abs(np.diff(y, 2)).argmax(axis=1)
        low, high = x[rows, first], x[rows, first + 2]
    return (low + high) / 2


def _stays_sharp(facts: Facts, t: float, x: Array, y: Array, slope: Array, gamma: Array) -> Array:
    """Whether the whole diffusion is small where Y bends as `gamma` does."""
    equation, length = facts.equation, facts.domain.axes[0].length(x)
    t -= ONE_SIDE * equation.maturity
    sigma = equation.sample("volatility", t, x)
    variance = sigma**2
    if equation.has("driver"):
        at = Unknowns(y, sigma * slope, gamma)
        variance = variance + 2 * equation.linearised(t, x, at, length=length).by_gamma
    return variance * equation.maturity < (_SMOOTHING * length) ** 2
