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
from ...trial import WIDENING
from ..dates import ONE_SIDE
from .dated_breaks import barriers_of, jump_at_barrier
from .nodes import DOUBLE_NODE_GAP, NodePlan, ends_of

_DENSITY = 6  # cells to a standard deviation at level 0; fewer leave each step mostly overhead
_FEWEST = 16  # cells at level 0, if barriers or boundaries leave less room than that
_THINNING = 2.0  # standard deviations; less puts more of the nodes near the median
_CLUSTERS = 8  # at most, the nearest to x0
_MAX_KNOTS = 400  # beyond this, kinks are left between nodes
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
    peaks = [breaks[name] for name in OBSTACLES if name in breaks]
    standing = [each for found in breaks.values() for each in found.standing]
    if len(standing) > _MAX_KNOTS:
        standing = [b for b in standing if b.jump] + [b for found in peaks for b in found.standing]
    # A nonlinear equation makes Y self-similar where it starts from a jump.
    singularities = [] if equation.is_linear else [b.x for b in facts.terminal_breaks[0] if b.jump]
    kinks = [b.x for b in facts.terminal_breaks[0]] if not equation.is_linear else []
    if equation.is_second_order:  # Y takes on the jump of an obstacle when that comes into force
        jumps = (b.x for found in peaks for b in found.standing if b.jump)
        singularities += [x for x in jumps if _is_clear(axis, x, singularities)]
    knots = _distinct(
        [*(each.x for each in standing), *kinks],
        axis,
        [b.x for b in standing if b.jump] + singularities,
    )
    barriers = barriers_of(axis)
    if not equation.is_linear:
        singularities += [x for x in barriers if _starts_with_a_jump(facts, x)]

    trajectories: dict[float, Trajectory] = {}
    irregular = [each for found in peaks for each in found.irregular]
    times = np.linspace(interval.start, end, _TRAJECTORY_TIMES)
    # A nonlinear Y may blow up on a wider domain, and then a narrower one is tried.
    narrowest = 0 if equation.is_linear else -1
    ends = ends_of(axis, WIDENING, range(narrowest, 1))
    paths = [np.full(len(times), x) for x in (*ends, *knots)]
    for name, found in breaks.items():
        for trajectory in found.moving:
            path = trajectory.path(times)
            # Nodes cannot pass each other, so a trajectory must stay clear of every other knot.
            if all(np.ptp(np.sign(path - other)) == 0 for other in paths):
                paths.append(path)
                trajectories[float(path[0])] = trajectory
            elif name in OBSTACLES and not any(np.allclose(path, other) for other in paths):
                slope = facts.domain.size / float(axis.length(path[:1])[0])
                irregular += [Break(float(x), 0.0, slope) for x in path[:: len(times) // 8]]

    sharp = [*(b.x for found in peaks for b in found.standing), *trajectories, *barriers, *kinks]
    if axis.travel > 1 and equation.has_obstacle:
        sharp.append(axis.lamperti.x0)  # against a drift, an obstacle is felt only in a thin layer
    return NodePlan(
        axis,
        density=max(_DENSITY, _FEWEST * axis.deviation / np.ptp(axis.span)),
        thinning=_THINNING,
        fewest=2,
        widening=WIDENING,
        inner_knots=np.union1d(knots, list(trajectories)),
        clusters=_nearest(sharp, axis),
        singularities=_nearest(singularities, axis),
        trajectories=trajectories,
        irregular=tuple(irregular),
        narrowest=narrowest,
    )


def with_breaks(plan: NodePlan, breaks: list[Break]) -> NodePlan:
    """`plan` with a knot on each of these breaks of Y. It is `plan` itself if none is new."""
    axis, taken, new = plan.axis, [*plan.inner_knots, *barriers_of(plan.axis)], []
    # A knot that moves might cross the new ones.
    for each in () if plan.trajectories else breaks[:_MAX_KNOTS]:
        is_inside = axis.span[0] < axis.lamperti.w(np.array(each.x)) < axis.span[1]
        if is_inside and _is_clear(axis, each.x, taken):
            taken.append(each.x)
            new.append(each.x)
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
    separation = _BOX_SEPARATION[facts.equation.has_obstacle] * axis.deviation
    knots = _most_needed(breaks, axis, separation)
    density = max(_BOX_DENSITY, _BOX_FEWEST * axis.deviation / np.ptp(axis.span))
    clusters = _nearest([*knots, *barriers_of(axis)], axis)
    return NodePlan(axis, density, _BOX_THINNING, 1, _BOX_WIDENING, knots, clusters)


def _starts_with_a_jump(facts: Facts, barrier: float) -> bool:
    """Whether Y leaves maturity, or a jump of the rebate in time, with a jump at the barrier."""
    equation, x = facts.equation, np.array([barrier])

    def later_rebate(t: float) -> Function:
        return lambda _: equation.values("rebate", t + ONE_SIDE * equation.maturity, x)

    starts = {t: later_rebate(t) for t in facts.timeline.restarts.tolist()}
    starts[equation.maturity] = equation.terminal
    return any(jump_at_barrier(facts, t, y, barrier) for t, y in starts.items())


def _most_needed(breaks: list[tuple[str, Break]], axis: Axis, separation: float) -> Array:
    """The few that get a node: peaks of obstacles first, then jumps, then those nearest to x0."""
    ranked = sorted(
        (name not in OBSTACLES, not each.jump, abs(axis.lamperti.w(np.array(each.x))), each.x)
        for name, each in breaks
    )
    knots: list[float] = []
    for *_, x in ranked:
        w, others = axis.lamperti.w(np.array(x)), axis.lamperti.w(np.array(knots))
        is_inside = axis.span[0] + separation < w < axis.span[1] - separation
        if is_inside and (np.abs(others - w) > separation).all():
            knots.append(x)
    return np.sort(knots[:_BOX_KNOTS])


def _is_clear(axis: Axis, x: float, others: Sequence[float]) -> bool:
    return bool((np.abs(np.array(others) - x) > _CLEARANCE * axis.length(np.array([x]))).all())


def _nearest(points: Sequence[float], axis: Axis) -> Array:
    """The few that are nearest to x0, as Lamperti's w in standard deviations."""
    return np.array(sorted(axis.lamperti.w(np.array(points)) / axis.deviation, key=abs)[:_CLUSTERS])


def _distinct(points: Sequence[float], axis: Axis, jumps: Sequence[float]) -> Array:
    """Sorted, and without those that two functions share or that lie on an end of the axis.

    A shared point is put on any of `jumps` that is there. A jump is located more exactly than a
    kink, and it must lie between the two nodes that it gets.
    """
    x, least = np.sort(points), 100 * DOUBLE_NODE_GAP * axis.deviation
    w = axis.lamperti.w(x)
    for jump in jumps:
        x[np.abs(w - axis.lamperti.w(np.array(jump))) <= least] = jump
    return x[(np.diff(w, prepend=axis.span[0]) > least) & (w < axis.span[1] - least)]
