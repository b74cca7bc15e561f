"""Quantiles of each coordinate in two or three dimensions, from simulated paths.

There the spread of one coordinate depends on where the others are, as a price's does on its
variance. The paths take Euler steps from a fixed seed, and follow the events that move X. They
only place the grid: no result is computed from them, and the domain is checked afterwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..._checks import Array, finite_or_zero
from ..._functions import COEFFICIENTS
from ..._numerics.coordinates import AxisMap, Coordinates
from ..state.equation import Equation, Unknowns
from .axis_maps import FLAT_ENOUGH, fit_axis_map
from .events import Afters, moved_by_events
from .lamperti import Lamperti
from .quantiles import SCORES, SIDE, Quantiles, with_some_width
from .timeline import Timeline

_PATHS = 1500  # more give steadier tails, and take longer than a first trial does
_STEPS = (32, 2048)  # the least and the most
_STEPS_PER_RATE = 4  # times the rate of mean reversion and the maturity, for Euler's stability
_RECORDS = 16  # times at which the paths are recorded, besides the dates
_MAP_SPAN = 5.0  # standard deviations, over which a map must suit the volatility
TAIL_SCORE = 2.8  # the furthest score that the paths measure well
NARROWEST = 0.5  # of a standard deviation: the least that each further score adds
_UNREACHABLE = 20.0  # standard deviations from x0 to a boundary
_NO_SPREAD = 1e-9  # of the distance travelled: a spread below this is rounding
_SECANT = 0.1  # standard deviations: an added drift is itself a difference, so it needs a long step

Drifts = Callable[[float, Array], Array]  # of t and x, as `girsanov.added_drifts` gives them


@dataclass(frozen=True)
class SamplePaths:
    """A date on which an event moves X has two records, one before it and one after."""

    times: Array
    x: Array  # shape (times, d, paths), in x
    is_moved: bool  # whether any event moves X
    added: Drifts | None = None  # to the drift of X


def simulate(
    equation: Equation,
    lampertis: Sequence[Lamperti],
    timeline: Timeline,
    after: Afters,
    added: Drifts | None = None,
) -> SamplePaths:
    """Each branch of an `added` drift is taken by an equal share of the paths."""
    maturity, rng = equation.maturity, np.random.default_rng(0)
    coordinates = Coordinates.along_axes([_stepping_map(each, maturity) for each in lampertis])
    low, high = _ends(lampertis)
    x = np.repeat(np.array([[each.x0] for each in lampertis]), _PATHS, axis=1)
    even = np.linspace(0, maturity, step_count(equation, lampertis, added) + 1)
    times = np.unique(np.concatenate([even, timeline.edges, list(equation.dates)])).tolist()
    recorded = {times[i] for i in np.linspace(0, len(times) - 1, _RECORDS + 1).astype(int)}

    limits = np.abs([each.limits for each in lampertis]).T[..., None]
    is_low_far, is_high_far = limits > _UNREACHABLE * maturity**0.5
    overshoot, every = np.zeros(x.shape), np.arange(_PATHS)
    records, is_moved = [], False
    for t, later in zip(times, [*times[1:], maturity], strict=True):
        moved = moved_by_events(equation, t, x, after)
        if t in recorded or moved is not x:
            records.append((t, x))
        if moved is not x:
            x, is_moved = np.clip(moved, low, high), True
            records.append((t, x))
        if dt := later - t:
            drift, sigma = (equation.sample(name, t + dt / 2, x) for name in COEFFICIENTS)
            if added:
                branches = added(t + dt / 2, x)
                drift = drift + branches[every % len(branches), :, every].T
            noise = rng.standard_normal((equation.d, _PATHS // 2)) * dt**0.5
            move = drift * dt + np.einsum("ijp,jp->ip", sigma, np.hstack([noise, -noise]))
            slope, curvature = coordinates.derivatives(x)
            ito = curvature * (sigma**2).sum(axis=1) / slope**2 * dt / 2 if curvature.any() else 0.0
            stepped = coordinates.x(coordinates.q(x) + move / slope - ito)
            # A path that overshoots a boundary rests on it until it has made up the overshoot. That
            # is Euler's scheme with full truncation, which has little bias. A boundary that X
            # cannot reach would hold the path for ever, so the path only goes halfway to that.
            stepped = np.where(np.isnan(stepped), x, stepped) + overshoot
            inside = np.clip(stepped, low, high)
            is_far = (is_low_far & (stepped < low)) | (is_high_far & (stepped > high))
            x = np.where(is_far, (x + inside) / 2, inside)
            overshoot = np.where(is_far | np.isinf(stepped), 0.0, stepped - inside)
    when, where = map(np.array, zip(*records, strict=True))
    return SamplePaths(when, where, is_moved, added)


def quantiles_of(paths: SamplePaths, axis: int, lamperti: Lamperti, start: Array) -> Quantiles:
    """Each quantile is displaced by its entry of `start`, for a process that starts there.

    `start` is in w, and has the shape (scores,).

    Beyond the reach of the paths, a quantile is a quadratic in its score. That holds both for a
    Gaussian tail and for an exponential one, such as a stochastic volatility gives.
    """
    scores = np.array([-TAIL_SCORE, -TAIL_SCORE / 2, -1, 0, 1, TAIL_SCORE / 2, TAIL_SCORE])
    ranks = np.round(ndtr(scores) * (_PATHS - 1)).astype(int)
    measured = lamperti.w(np.sort(paths.x[:, axis], axis=1)[:, ranks])
    median = measured[:, 3:4]
    deviations = np.maximum(measured[:, 4] - measured[:, 2], np.ptp(measured, axis=1) / 10) / 2
    deviations *= deviations > _NO_SPREAD * np.abs(median).max()
    distance = np.abs(measured - median)
    half, whole = (np.where(SIDE < 0, distance[:, [i]], distance[:, [-1 - i]]) for i in (1, 0))
    bend = np.maximum(whole - 2 * half, 0) * 2 / TAIL_SCORE**2
    slope = np.maximum(whole / TAIL_SCORE - bend * TAIL_SCORE, NARROWEST * deviations[:, None])
    w = lamperti.clip(start + median + SCORES * (slope + bend * np.abs(SCORES)))
    return with_some_width(Quantiles(paths.times, w, float(deviations.max())), lamperti)


def _stepping_map(lamperti: Lamperti, maturity: float) -> AxisMap:
    """Steps in a logarithm keep a lognormal price positive. Beside a root they would run wild."""
    low, high = lamperti.clip(_MAP_SPAN * maturity**0.5 * np.array([-1, 1])).tolist()
    axis_map, variation = fit_axis_map(lamperti, (low, high))
    return axis_map if variation < FLAT_ENOUGH else AxisMap(lamperti.x0)


def drift_jacobian(equation: Equation, lampertis: Sequence[Lamperti]) -> Array:
    """Shape (d, d), in x, at x0 and half the maturity. Differences lead to the further boundary."""
    x0 = equation.inner_start.reshape(-1, 1)
    low, high = _ends(lampertis)
    h = 1e-6 * (np.abs(x0) + 1e-3) * np.where(x0 - low < high - x0, 1, -1)
    points = x0 + np.column_stack([h * np.eye(equation.d), 0 * h])
    x = points[0] if equation.d == 1 else points
    at = Unknowns(equation.finite_terminal(x), 0 * x) if equation.is_coupled else None
    drifts = equation.values("drift", equation.maturity / 2, x, at) + 0 * points
    return (drifts[:, :-1] - drifts[:, -1:]) / h[:, 0]


def _ends(lampertis: Sequence[Lamperti]) -> Array:
    """The lower and the upper boundaries in x, each of shape (d, 1)."""
    return np.array([[end.x for end in each.boundaries] for each in lampertis]).T[..., None]


def step_count(
    equation: Equation, lampertis: Sequence[Lamperti], added: Drifts | None = None
) -> int:
    maturity, jacobians = equation.maturity, drift_jacobian(equation, lampertis)[None]
    if added:
        h = np.array([each.x(_SECANT * maturity**0.5) - each.x0 for each in lampertis])
        drifts = added(maturity / 2, equation.inner_start + np.column_stack([np.diag(h), 0 * h]))
        jacobians = jacobians + finite_or_zero((drifts[..., :-1] - drifts[..., -1:]) / h)
    rates = np.append(np.linalg.eigvals(jacobians), np.einsum("bii->bi", jacobians)) * maturity
    # Euler's steps turn a circle into a spiral, which grows by exp(angle^2 / (2 steps)).
    turning = rates.imag**2 / (1 + np.abs(rates.real))
    return int(np.clip(_STEPS_PER_RATE * max(np.abs(rates).max(), turning.max()), *_STEPS))
