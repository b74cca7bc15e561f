"""The domain in space, for a given timeline.

The cover is where the tolerance must hold: x0, and any points that the user asked for. Y there is
an expectation over the paths of X that start there, so the domain must hold those paths, but for
ones too unlikely to matter. Each axis is therefore described by the quantiles of its coordinate
over time. They are widened by everything else that carries values to x0, and cut where the size of
Y times the probability is negligible.

Positions and speeds here are in Lamperti's coordinate w, in which X has unit volatility and x0 is
at 0. A quantile is named by its standard normal score, and has a column in each array of them.
"""

import math
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..state.equation import Equation
from ..state.request import Request
from . import events, girsanov, truncation
from .girsanov import AddedDrift
from .jumps import Jumps, find_jumps
from .learned import Learned
from .quantiles import MEDIAN, SCORES, SIDE, Quantiles, by_side
from .record import MARGIN, Axis, Domain
from .refusals import check_cover_size, check_ends, cover_in_w
from .sizes import Sizes, sizes_of_y
from .state_space import StateSpace, state_space
from .timeline import Timeline

_NEGLIGIBLE = 1e-2  # of the tolerance: smaller widens the domain, and larger uses up the tolerance
_BELOW_ROUND_OFF = 1e-19  # of the size of Y, which is negligible at any tolerance
_LARGEST_LOG = 700  # whose exponential does not overflow
_REACH = 6.5  # the score that one run of a million paths in thousands passes, in any dimension
_SIMULATED_REACH = 8.0  # the same where quantiles are extrapolated, which thins a heavy tail
_FURTHEST_SIMULATED = 9  # the score from which quantiles extrapolated from paths mean nothing


def find_extent(
    equation: Equation, request: Request, timeline: Timeline, learned: Learned
) -> Domain:
    """Raises an error if X is likely to go where the equation does not say what happens."""
    # Where X can go, and where its own drift and diffusion take it from the cover.
    space = state_space(equation, timeline, learned.after)
    covers = [cover_in_w(request, axis, each) for axis, each in enumerate(space.lampertis)]
    starts, diffused = _diffuse(space, request, covers)

    # What else carries values to x0: the drift that a driver adds, the jumps, and the events.
    added = girsanov.guess_added_drift(space, diffused)
    speeds = _added_speeds(equation, request, added, diffused)
    drifted = _drift(space, starts, speeds, diffused) if speeds.any() else list(diffused)
    for carried in space.under(learned.drifts, learned.after) if learned.drifts else ():
        followed = carried.quantiles(starts, 0 * speeds)
        drifted = [old.including(new) for old, new in zip(drifted, followed, strict=True)]
        space = replace(space, paths=carried.paths)
    jumps = find_jumps(equation, space.lampertis[0], drifted[0].deviation, request.strictest)
    reached, is_moved = _add_jumps_and_events(space, drifted, starts, speeds, jumps, learned)
    widened = _add_margin(space, reached)

    # Which quantiles count, given the size of Y at each. Row 0 of the logs is that size, with the
    # linear growth on the way there. `columns` are the first and the last quantile that count.
    sizes = sizes_of_y(space, widened, learned)
    negligible = _negligible_error(request.strictest / learned.amplification, sizes)
    check_ends(space, request, reached, sizes.logs[0])
    logs = _checked_tails(space, sizes.logs, negligible)
    # Along paths, Y is read as far out as they reach, and must not feel the ends from there.
    reach = (_SIMULATED_REACH if space.is_simulated else _REACH) * request.along_paths
    further = sizes.bounded_growth + min(reach, _REACH) ** 2 / 2
    columns = truncation.significant(logs[0] + further, negligible, reach)

    axes, growth = [], sizes.linear_growth + sizes.bounded_growth
    for i, (lamperti, q) in enumerate(zip(space.lampertis, widened, strict=True)):
        cover, reported, median = covers[i], (starts[i, 0], starts[i, -1]), diffused[i].median
        along = q.times, q.w, q.deviation
        axes.append(Axis(lamperti, *along, cover, reported, logs, columns, growth, median, reach))
    return Domain(
        axes=tuple(axes),
        timeline=timeline,
        loadings=space.loadings,
        negligible=negligible,
        amplifications=sizes.amplifications,
        amplification=sizes.amplification,
        bounded_growth=sizes.bounded_growth,
        turning=learned.turning,
        is_moved_by_events=is_moved,
        jumps=jumps,
        added_drift=added,
        paths=space.paths,
    )


def _diffuse(
    space: StateSpace, request: Request, covers: list[tuple[float, float]]
) -> tuple[Array, list[Quantiles]]:
    """Where the quantiles start, of shape (d, scores), and where X alone takes them.

    The lower ones start at the lower end of the cover, the upper ones at its upper end, and the
    median at x0. In one dimension, kept times are reported wherever the median has been, so the
    quantiles then start from the ends of that range.
    """
    starts = np.array([by_side(low, 0.0, high) for low, high in covers])
    found = space.quantiles(starts, np.zeros(starts.shape))
    check_cover_size(request, covers, found)
    if request.keep.any() and space.equation.d == 1:
        visited = np.append(covers[0], space.lampertis[0].clip(found[0].median))
        starts = np.array([by_side(visited.min(), 0.0, visited.max())])
        found = space.quantiles(starts, np.zeros(starts.shape))
    return starts, found


def _added_speeds(
    equation: Equation, request: Request, added: AddedDrift, found: list[Quantiles]
) -> Array:
    """The added drift of each quantile, of shape (d, scores).

    The lower quantiles take the least of its range, and the upper ones the greatest. Kept times are
    read along X itself, which does not follow the added drift, so the range must then include 0.
    """
    outer = added.including(AddedDrift.zero(equation.d)) if request.keep.any() else added
    rows = zip(outer.low, added.typical, outer.high, found, strict=True)
    return np.array([by_side(*row) * each.deviation / equation.maturity for *row, each in rows])


def _drift(
    space: StateSpace, starts: Array, speeds: Array, diffused: list[Quantiles]
) -> list[Quantiles]:
    """The quantiles under the added `speeds`, which move X and do not spread it.

    Steps that leap over a varying volatility would seem to, and make every grid too coarse.
    """
    free = space.equation.maturity**0.5
    return [
        replace(each, deviation=min(each.deviation, max(own.deviation, free)))
        for each, own in zip(space.quantiles(starts, speeds), diffused, strict=True)
    ]


def _add_jumps_and_events(
    space: StateSpace,
    found: list[Quantiles],
    starts: Array,
    speeds: Array,
    jumps: Jumps | None,
    learned: Learned,
) -> tuple[list[Quantiles], bool]:
    """The quantiles `found` with the jumps and the events, and whether any event moves X."""
    equation, lamperti, before = space.equation, space.lampertis[0], found[0]
    if equation.d > 1 or not equation.has("jumps", "events"):  # any paths have followed the events
        return found, bool(space.paths and space.paths.is_moved)

    # Frequent jumps move every quantile at a steady speed, and all jumps spread them beyond that.
    steady, w, speed = before.w, before.w, 0.0
    if jumps:
        sigma = lamperti.volatility(lamperti.x0)
        speed_in_x, beyond = jumps.displacement(equation.maturity, before.deviation * sigma)
        x = lamperti.x(w) + speed_in_x * before.times[:, None]
        steady, w, speed = lamperti.w(x), lamperti.w(x + beyond), speed_in_x / sigma

    # An event that reads Y at another point moves X to that point.
    jumped = replace(before, w=lamperti.clip(w))
    moves = events.displacement(equation, lamperti, jumped, learned.after)
    w = w if moves is None else w + moves

    # Those moves were added at the end of a path. If they come at its start, X then meets other
    # coefficients. So it is also followed on from where it lands, and the outer result counts.
    furthest = SIDE * np.maximum(SIDE * (w - steady), 0).max(axis=0)
    if furthest.any() and not space.processes[0].is_constant:
        (landed,) = space.quantiles(lamperti.clip(starts + furthest), speeds + speed)
        w = replace(before, w=w).including(landed).w
    return [replace(before, w=w)], moves is not None


def _add_margin(space: StateSpace, found: list[Quantiles]) -> list[Quantiles]:
    """Move the quantiles outward, since Y is reported up to `MARGIN` deviations beyond the cover.

    A linear equation with constant coefficients may get no trial on a wider domain, so it takes the
    whole margin. Any other takes one deviation, and that trial shows how much of the margin is
    accurate. A Brownian motion in several dimensions with no events takes none.
    """
    equation = space.equation
    if equation.d > 1 and space.paths is None:
        margin = 0.0
    else:
        margin = MARGIN if equation.is_linear and space.has_constant_coefficients else 1.0
    return [
        replace(each, w=lamperti.clip(each.w + margin * SIDE * each.deviation))
        for each, lamperti in zip(found, space.lampertis, strict=True)
    ]


def _negligible_error(tolerance: float, sizes: Sizes) -> float:
    """A small part of the tolerance, even once the events have amplified it, or else round-off."""
    at_median = math.exp(min(np.fmax(sizes.logs[0, MEDIAN], -_LARGEST_LOG), _LARGEST_LOG))
    return max(_NEGLIGIBLE * tolerance / sizes.amplification, _BELOW_ROUND_OFF * at_median)


def _checked_tails(space: StateSpace, logs: Array, negligible: float) -> Array:
    """The log sizes, of shape (2, scores), with NaN at the quantiles that are not to be trusted.

    Only where all are trusted can a tail that still counts be refused as an infinite expectation.
    """
    if space.is_simulated:
        return np.where(np.abs(SCORES) < _FURTHEST_SIMULATED, logs, np.nan)
    truncation.check_finite_mean(space.equation, logs[0], negligible)
    return logs
