"""The domain in space, for a given timeline.

For each axis it finds the boundaries and the quantiles of X. It widens those by everything else
that carries values to x0: the drift that a driver adds, jumps, and events that read elsewhere. It
then cuts them where size times probability is negligible. The result is a `Domain`, or an error
if X is likely to go where the equation does not say what happens.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..._functions import COEFFICIENTS
from ..state.equation import Equation
from ..state.request import Request
from . import events, girsanov, jumps, truncation
from .boundaries import Kind
from .girsanov import AddedDrift
from .jumps import Jumps
from .lamperti import Lamperti
from .learned import Learned
from .marginal import Marginal
from .paths import SamplePaths, quantiles_of
from .quantiles import MEDIAN, PER_SCORE, SCORES, SIDE, Quantiles, by_side, trace
from .record import MARGIN, Axis, Domain
from .refusals import check_cover_size, check_ends, cover_in_w
from .sizes import rays, sizes_of_y
from .state_space import state_space
from .timeline import Timeline

_NEGLIGIBLE = 1e-2  # of the tolerance: smaller widens the domain, and larger uses up the tolerance
_BELOW_ROUND_OFF = 1e-19  # of the size of Y, which is negligible at any tolerance
_FURTHEST_SIMULATED = 9 * PER_SCORE  # simulated quantiles past the score 9 mean nothing
_SINGULAR = 1e-9  # added to a correlation matrix, so that a perfect one has a Cholesky factor


def find_extent(
    equation: Equation, request: Request, timeline: Timeline, learned: Learned
) -> Domain:
    # First, where the drift and the diffusion alone take X from the cover.
    processes, lampertis, paths = state_space(equation, timeline, learned.after)
    covers = [cover_in_w(request, axis, each) for axis, each in enumerate(lampertis)]
    density = None

    def spread(axis: int, start: Array, added: Array) -> Quantiles:
        """The quantiles of one axis, from their starts and with more drift, both in w."""
        if paths is None or (processes[axis].is_constant and _is_gaussian(equation, paths)):
            return trace(processes[axis], lampertis[axis], timeline, start, added)
        found = quantiles_of(paths, axis, lampertis[axis], start)
        return replace(found, w=lampertis[axis].clip(found.w + found.times[:, None] * added))

    starts = [by_side(low, 0.0, high) for low, high in covers]
    no_drift = np.zeros(len(SCORES))
    found = [spread(axis, start, no_drift) for axis, start in enumerate(starts)]
    check_cover_size(request, covers, found)
    if request.keep.any() and equation.d == 1:  # later times are reported wherever X has been
        median = lampertis[0].clip(found[0].w[:, MEDIAN])
        starts = [by_side(min(covers[0][0], median.min()), 0.0, max(covers[0][1], median.max()))]
        found = [spread(0, starts[0], no_drift)]
    loadings = _loadings(equation, lampertis, paths)
    medians = [each.w[:, MEDIAN] for each in found]

    # Then the drift that the solution adds, the jumps, and the events.
    added = _added_drift(equation, processes[0], lampertis, found, loadings, timeline)
    added = added.including(learned.drift) if learned.drift else added
    drifts = [no_drift] * equation.d
    if not equation.is_linear and (added.low.any() or added.high.any()):
        # Later times are read along X itself, which does not follow the drift that a driver adds.
        outer = added.including(AddedDrift.zero(equation.d)) if request.keep.any() else added
        rows = zip(outer.low, added.typical, outer.high, found, strict=True)
        drifts = [by_side(*row) * each.deviation / equation.maturity for *row, each in rows]
        found = [spread(axis, starts[axis], drifts[axis]) for axis in range(equation.d)]

    is_moved = bool(paths and paths.is_moved)
    if equation.d == 1 and equation.has("jumps", "events"):
        density = _jumps(equation, request, lampertis[0], found[0].deviation)
        found[0], leaps, speed, is_moved = _displaced(
            equation, lampertis[0], found[0], density, learned
        )
        if leaps.any() and not processes[0].is_constant:
            # Where X lands the coefficients may be others, so it is also followed on from there.
            landed = spread(0, lampertis[0].clip(starts[0] + leaps), drifts[0] + speed)
            outer = SIDE * np.maximum(SIDE * found[0].w, SIDE * landed.w)
            found[0] = replace(found[0], w=np.where(SIDE, outer, found[0].w))

    # Results are reported a margin beyond the cover. If no trial on a wider domain may follow, the
    # domain is padded by all of that margin. Otherwise that trial shows how much of it is accurate.
    is_unchecked = equation.is_linear and not set(equation.functions) & set(COEFFICIENTS)
    margin = (MARGIN if is_unchecked else 1.0) * SIDE * (equation.d == 1 or paths is not None)
    widened = [
        replace(each, w=transform.clip(each.w + margin * each.deviation))
        for each, transform in zip(found, lampertis, strict=True)
    ]

    # Last, the size of Y at each quantile decides which quantiles count.
    sizes, linear, bounded, amplifications = sizes_of_y(
        equation, lampertis, widened, loadings, timeline, learned
    )
    amplification = min(math.prod(amplifications.values()), events.MAX_AMPLIFICATION)
    at_median = math.exp(min(np.fmax(sizes[0, MEDIAN], -700), 700))
    negligible = max(_NEGLIGIBLE * request.strictest / amplification, _BELOW_ROUND_OFF * at_median)
    for axis, each in enumerate(found):
        check_ends(equation, request, axis, processes[axis], lampertis[axis], each.w, sizes[0])
    if paths is None or _is_gaussian(equation, paths):
        truncation.check_finite_mean(equation, sizes[0], negligible)
    else:
        sizes[:, np.abs(np.arange(len(SCORES)) - MEDIAN) >= _FURTHEST_SIMULATED] = np.nan
    columns = truncation.significant(sizes[0] + bounded, negligible)
    axes = tuple(
        Axis(
            each,
            q.times,
            q.w,
            q.deviation,
            cover,
            (start[0], start[-1]),
            sizes,
            columns,
            linear + bounded,
            own,
        )
        for each, q, cover, start, own in zip(
            lampertis, widened, covers, starts, medians, strict=True
        )
    )
    return Domain(
        axes,
        timeline,
        loadings,
        negligible,
        amplifications,
        amplification,
        bounded,
        is_moved,
        density,
        added,
        paths,
    )


def _is_gaussian(equation: Equation, paths: SamplePaths) -> bool:
    return not (paths.is_moved or set(equation.functions) & set(COEFFICIENTS))


def _loadings(
    equation: Equation, lampertis: Sequence[Lamperti], paths: SamplePaths | None
) -> Array:
    if equation.d == 1:
        return np.ones((1, 1))
    if paths is None or _is_gaussian(equation, paths):
        sigma = equation.sample("volatility", 0.0, equation.start)[..., 0]
        covariance = sigma @ sigma.T
    else:
        covariance = np.cov([each.w(x) for each, x in zip(lampertis, paths.x[-1], strict=True)])
    deviations = np.sqrt(np.diag(covariance))
    correlation = np.nan_to_num(covariance / np.outer(deviations, deviations), posinf=0, neginf=0)
    np.fill_diagonal(correlation, 1 + _SINGULAR)
    return np.linalg.cholesky(correlation)


def _added_drift(
    equation: Equation,
    process: Marginal,
    lampertis: Sequence[Lamperti],
    found: Sequence[Quantiles],
    loadings: Array,
    timeline: Timeline,
) -> AddedDrift:
    if equation.is_linear:
        return AddedDrift.zero(equation.d)
    times = timeline.times[::3]
    if equation.d == 1:
        return girsanov.guess_on_a_line(equation, process, lampertis[0], found[0], times)
    x = rays(lampertis, [each.w[-1] for each in found], loadings, np.array([1.0, 2.0]))
    rows = zip(found, lampertis, x, strict=True)
    lengths = np.array(
        [each.deviation * transform.volatility(row) for each, transform, row in rows]
    )
    return girsanov.guess_at_points(equation, process, x, lengths, times)


def _jumps(
    equation: Equation, request: Request, transform: Lamperti, deviation: float
) -> Jumps | None:
    if not equation.has("jumps"):
        return None
    density = jumps.tabulate(equation.sample_jumps, deviation * transform.volatility(transform.x0))
    if density is None:
        return None
    for sign, end in zip((-1, 1), transform.boundaries, strict=True):
        rate = density.rates[sign * density.sizes > 0].sum()
        if end.kind is not Kind.OPEN and rate * equation.maturity > request.strictest:
            raise ValueError(
                f"jumps can carry X past x={end.x:.6g}, {end.kind.value}; let them lead away from "
                "it only, or extend drift and volatility past it."
            )
    landed = equation.sample_terminal(transform.x0 + density.sizes)
    jumps.check_mean(density, landed, request.strictest)
    return density


def _displaced(
    equation: Equation,
    transform: Lamperti,
    found: Quantiles,
    density: Jumps | None,
    learned: Learned,
) -> tuple[Quantiles, Array, float, bool]:
    """The quantiles with the jumps and the events.

    It also gives how far those carry each quantile at most, beyond the steady speed of the frequent
    jumps, and that speed. Both are in w. Last comes whether any event moves X.
    """
    w, steady, mean, sigma = found.w, found.w, 0.0, transform.volatility(transform.x0)
    if density:
        mean, beyond = density.displacement(equation.maturity, found.deviation * sigma)
        x = transform.x(w) + mean * found.times[:, None]
        steady, w = transform.w(x), transform.w(x + beyond)
    moves = events.displacement(
        equation, transform, replace(found, w=transform.clip(w)), learned.after
    )
    w = w if moves is None else w + moves
    leaps = SIDE * np.maximum(SIDE * (w - steady), 0).max(axis=0)
    return replace(found, w=w), leaps, mean / sigma, moves is not None
