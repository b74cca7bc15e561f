"""Choose the points of an axis that get a node, and those that draw nodes toward them.

A kink or jump of a coefficient, or a peak of an obstacle, gets a node and so becomes an inner knot.
It stands still, or moves along a trajectory that its node follows. Nodes cluster where Y is
expected to bend sharply. They cluster more strongly still at a singularity, which here means a jump
from which Y starts under a nonlinear driver. Points are in x unless a docstring says otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...._checks import Array, Function
from ...._functions import OBSTACLES
from ...domain.record import Axis
from ...examine.breakpoints import Break, Trajectory
from ...examine.facts import Facts
from ...examine.features import TimeInterval
from ...examine.waiting import Region
from ...trial import WIDENING
from ..dates import ONE_SIDE
from .dated_breaks import barriers_of, jump_at_barrier
from .nodes import CLUSTER_WIDTH, DOUBLE_NODE_GAP, NodePlan, ends_of

_DENSITY = 6  # cells to a standard deviation at level 0; fewer leave each step mostly overhead
_FEWEST = 16  # cells at level 0, if barriers or boundaries leave less room than that
_THINNING = 2.0  # standard deviations; less puts more of the nodes near the median
_CLUSTERS = 8  # at most, the nearest to x0
_MAX_KNOTS = 400  # beyond this, kinks are left between nodes
_SAME_PLACE = 100 * DOUBLE_NODE_GAP  # standard deviations: breaks this close share one knot
_CLEARANCE = 1e-5  # standard deviations: a break found this near a knot may be that knot's own
_TRAJECTORY_TIMES = 149  # at which a moving break must be clear of the other knots
# In several dimensions every node counts, so they are fewer and closer to the median.
_BOX_DENSITY = 1.3
_BOX_FEWEST = 5
_BOX_THINNING = 1.0
_BOX_KNOTS = 4  # at most, to an axis; more follow more kinks, and each adds a plane of nodes
# The least distance between knots, in standard deviations, without an obstacle and with one. The
# splitting at an obstacle settles slowly on a narrow cell, and on a very narrow one not at all.
_BOX_SEPARATION = {False: 1e-5, True: 0.03}
_BOX_WIDENING = 1.5  # far cells are few there, and simulated tails are rough


def plan_line(facts: Facts, interval: TimeInterval, end: float) -> NodePlan:
    """The nodes in one dimension, for the `interval` of time, which lasts until `end`."""
    equation, (axis,), breaks = facts.equation, facts.domain.axes, interval.breaks
    of_obstacles = [breaks[name] for name in OBSTACLES if name in breaks]
    peaks = [each for found in of_obstacles for each in found.standing]
    # A linear equation needs no knot on a break of the terminal function, which is averaged.
    terminal = () if equation.is_linear else facts.terminal_breaks[0]
    knots = _fixed_knots(axis, interval, peaks, terminal)

    # A nonlinear Y may blow up on a wider domain, and then a narrower one is tried.
    narrowest = 0 if equation.is_linear else -1
    ends = ends_of(axis, WIDENING, range(narrowest, 1))
    trajectories, crossing = _moving_knots(facts, interval, end, [*ends, *knots])

    stated = [end.x for end in axis.boundaries if end and end.is_stated]
    sharp = [*(b.x for b in peaks), *trajectories, *stated, *(b.x for b in terminal)]
    if axis.travel > 1 and equation.has_obstacle:
        sharp.append(axis.lamperti.x0)  # against a drift, an obstacle is felt only in a thin layer
    plan = NodePlan(
        axis,
        density=max(_DENSITY, _FEWEST * axis.deviation / np.ptp(axis.span)),
        thinning=_THINNING,
        fewest=2,
        widening=WIDENING,
        inner_knots=np.union1d(knots, list(trajectories)),
        clusters=_nearest(sharp, axis),
        singularities=_nearest(_singularities(facts, peaks), axis),
        trajectories=trajectories,
        irregular=(*(each for found in of_obstacles for each in found.irregular), *crossing),
        narrowest=narrowest,
    )
    return resolving(plan, facts.narrow_waiting[0])


def resolving(plan: NodePlan, regions: Sequence[Region]) -> NodePlan:
    """`plan` with a few nodes in each of these narrow regions, even at the first level."""
    if not regions:
        return plan
    thinness = _DENSITY / plan.density * CLUSTER_WIDTH / min(each.width for each in regions)
    return around(plan, [each.x for each in regions], thinness)


def around(plan: NodePlan, points: Sequence[float], thinness: float) -> NodePlan:
    """`plan` with one cluster on each of these points and its own, all so many times thinner."""
    clusters = np.append(plan.clusters, _nearest(points, plan.axis))
    return replace(
        plan,
        clusters=clusters[np.unique((clusters / _CLEARANCE).round(), return_index=True)[1]],
        thinness=max(thinness, plan.thinness),
    )


def with_breaks(plan: NodePlan, breaks: list[Break]) -> NodePlan:
    """`plan` with a knot on each of these breaks of Y. It is `plan` itself if none is new."""
    axis = plan.axis
    # A knot that moves might cross the new ones.
    points = [] if plan.trajectories else [each.x for each in breaks[:_MAX_KNOTS]]
    new = _separated(axis, points, _CLEARANCE, plan.inner_knots.tolist())
    known = axis.lamperti.x(plan.singularities * axis.deviation).tolist()
    singularities = [b.x for b in breaks if b.jump and _is_clear(axis, b.x, known)]
    if not new and not singularities:
        return plan
    return replace(
        plan,
        inner_knots=np.union1d(plan.inner_knots, new),
        clusters=np.append(plan.clusters, _nearest(new, axis)),
        singularities=np.append(plan.singularities, _nearest(singularities, axis)),
    )


def plan_axis(facts: Facts, index: int, axis: Axis, shift: float) -> NodePlan:
    """The nodes along one axis of a box, which has moved by `shift` at maturity."""
    (interval,) = facts.time_intervals[index]
    breaks = [("terminal", b._replace(x=b.x - shift)) for b in facts.terminal_breaks[index]]
    breaks += [(name, b) for name, found in interval.breaks.items() for b in found.standing]
    # Peaks of obstacles need a node most, then jumps, then the breaks that are nearest to x0.
    ranked = sorted(
        (name not in OBSTACLES, not each.jump, abs(axis.lamperti.w(np.array(each.x))), each.x)
        for name, each in breaks
    )
    gap = _BOX_SEPARATION[facts.equation.has_obstacle]
    knots = np.sort(_separated(axis, [x for *_, x in ranked], gap)[:_BOX_KNOTS])
    density = max(_BOX_DENSITY, _BOX_FEWEST * axis.deviation / np.ptp(axis.span))
    clusters = _nearest([*knots, *barriers_of(axis)], axis)
    plan = NodePlan(axis, density, _BOX_THINNING, 1, _BOX_WIDENING, knots, clusters)
    return resolving(plan, facts.narrow_waiting[index])


def _fixed_knots(
    axis: Axis, interval: TimeInterval, peaks: list[Break], terminal: Sequence[Break]
) -> list[float]:
    """One for each place at which any function has a break that stands still."""
    standing = [each for found in interval.breaks.values() for each in found.standing]
    if len(standing) > _MAX_KNOTS:
        standing = [each for each in standing if each.jump] + peaks
    # Jumps come first. They are located more exactly than kinks, and each must lie between the two
    # nodes that it gets.
    ranked = sorted((not each.jump, each.x) for each in (*terminal, *standing))
    return _separated(axis, [x for _, x in ranked], _SAME_PLACE)


def _moving_knots(
    facts: Facts, interval: TimeInterval, end: float, fixed: list[float]
) -> tuple[dict[float, Trajectory], list[Break]]:
    """The trajectories that a knot can follow, by where they start, and the peaks that none can.

    Nodes cannot pass each other, so a trajectory must stay clear of every other knot.
    """
    times = np.linspace(interval.start, end, _TRAJECTORY_TIMES)
    paths = [np.full(len(times), x) for x in fixed]
    followed, crossing = {}, []
    for name, found in interval.breaks.items():
        for trajectory in found.moving:
            path = trajectory.path(times)
            if all(np.ptp(np.sign(path - other)) == 0 for other in paths):
                paths.append(path)
                followed[float(path[0])] = trajectory
            elif name in OBSTACLES and not any(np.allclose(path, other) for other in paths):
                slope = facts.domain.size / float(facts.domain.axes[0].length(path[:1])[0])
                crossing += [Break(float(x), 0.0, slope) for x in path[:: len(times) // 8]]
    return followed, crossing


def _singularities(facts: Facts, peaks: list[Break]) -> list[float]:
    """The jumps from which Y starts, if the equation is nonlinear. It is self-similar there."""
    if facts.equation.is_linear:
        return []
    axis, jumps = facts.domain.axes[0], [each.x for each in facts.terminal_breaks[0] if each.jump]
    if facts.equation.is_second_order:  # Y takes on an obstacle's jump when that comes into force
        jumps += [each.x for each in peaks if each.jump and _is_clear(axis, each.x, jumps)]
    return jumps + [x for x in barriers_of(axis) if _starts_with_a_jump(facts, x)]


def _starts_with_a_jump(facts: Facts, barrier: float) -> bool:
    """Whether Y leaves maturity, or a jump of the rebate in time, with a jump at the barrier."""
    equation, x = facts.equation, np.array([barrier])

    def later_rebate(t: float) -> Function:
        return lambda _: equation.values("rebate", t + ONE_SIDE * equation.maturity, x)

    starts = {t: later_rebate(t) for t in facts.timeline.restarts.tolist()}
    starts[equation.maturity] = equation.terminal
    return any(jump_at_barrier(facts, t, y, barrier) for t, y in starts.items())


def _separated(
    axis: Axis, points: Sequence[float], gap: float, taken: Sequence[float] = ()
) -> list[float]:
    """Thin out `points`, of which the earlier ones are preferred.

    Each that is kept lies inside the axis, and over `gap` standard deviations from its ends, from
    the points that are `taken` already, and from the others that are kept.
    """
    (low, high), least = axis.span, gap * axis.deviation
    occupied, kept = axis.lamperti.w(np.array(taken)), []
    for x, w in zip(points, axis.lamperti.w(np.array(points)), strict=True):
        if low + least < w < high - least and (np.abs(occupied - w) > least).all():
            occupied = np.append(occupied, w)
            kept.append(x)
    return kept


def _is_clear(axis: Axis, x: float, others: Sequence[float]) -> bool:
    return bool((np.abs(np.array(others) - x) > _CLEARANCE * axis.length(np.array([x]))).all())


def _nearest(points: Sequence[float], axis: Axis) -> Array:
    """The few that are nearest to x0, as Lamperti's w in standard deviations."""
    return np.array(sorted(axis.lamperti.w(np.array(points)) / axis.deviation, key=abs)[:_CLUSTERS])
