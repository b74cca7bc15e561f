"""The survey in several dimensions: a frame, and the box in it that the answer draws on."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

from ..._checks import Array, evaluate, probe
from ..._functions import COEFFICIENTS, terminal_at
from ..._problem import BSDE, has_constant_coefficients
from ..plan.chart import Square
from ..plan.layout import follow
from ..survey.dates import spy
from ..survey.fan import MEDIAN, SCORES
from ..survey.functions import check_pointwise, reads_time
from ..survey.reach import MAX_GAIN, NEGLIGIBLE
from ..survey.record import Request
from ..survey.sizes import log_sizes, significant
from ..survey.time_dependence import timelines
from ..survey.timeline import Timeline
from .forward import Cloud, chart_axis, gaussian_cloud, simulate
from .frame import Frame, raw_coefficient

SHOWN = {2: 1.5, 3: 1.0}  # standard deviations beyond the cover on which Y may be reported
_TURN = np.array([[0, -0.5536, 0.3817], [0.5536, 0, -0.2903], [-0.3817, 0.2903, 0]])  # irrational
_TAIL = 2.8  # the furthest score that the cloud measures well; the rest is in proportion
_LEAST_TRAVEL = 2.0  # standard deviations, past which a grid with varying coefficients moves
_SINGULAR = 1e-9  # the least eigenvalue of a correlation that is inverted
_POINTS = 48  # at which the functions are examined, and rays along which sizes are
_DIFFERENCE = 1e-6
_MAX_PUSH = 3.0  # standard deviations; the check on the domain decides about more


@dataclass(frozen=True)
class BoxSurvey:
    request: Request
    timed: frozenset[str]
    timeline: Timeline
    moments: list[float]
    frame: Frame
    cloud: Cloud
    shear: Array  # from the coordinates that results are shown in to q; not turned
    cover: Array  # in those coordinates; this and the next two have a row (low, high) for each axis
    domain: Array  # in s
    limits: Array  # of s, which are finite only if the frame is neither sheared nor turned
    size: float
    negligible: float
    gain: float
    push: float  # the largest drift in s that the driver adds
    reads_elsewhere: bool

    @property
    def problem(self) -> BSDE:
        return self.request.problem

    def centre(self, t: float) -> Array:
        """The mean of q, as a column."""
        means = self.cloud.q.mean(axis=2).T
        return np.array([[np.interp(t, self.cloud.times, row)] for row in means])

    def typical(self, t: float, count: int) -> Array:
        """Points s that are spread about as the process is at maturity, around its mean at t."""
        frame = self.frame
        centre = frame.inverse @ (self.centre(t) - frame.motion(t)[0])
        s = centre + np.random.default_rng(1).standard_normal((len(centre), count))
        return np.clip(s, *(0.98 * self.domain.T[..., None]))


def survey_box(request: Request) -> BoxSurvey:
    problem, maturity = request.problem, request.problem.maturity
    d, rng = len(problem.x0), np.random.default_rng(0)
    x0 = np.array(problem.x0)[:, None]
    near = x0 * (1 + 0.01 * rng.standard_normal((d, _POINTS)))
    names = [name for name in (*COEFFICIENTS, "driver") if callable(getattr(problem, name))]
    state = {"driver": (terminal_at(problem, near), 0 * near + 0.1)}
    for name in names:  # a wrong shape is named before anything else is tried
        _values(problem, name, maturity / 2, near, *state.get(name, ()))
    timed = frozenset(n for n in names if reads_time(getattr(problem, n), near, *state.get(n, ())))
    timeline = Timeline()
    moments = timeline.moments(maturity).tolist() if timed else [maturity / 2]
    frame, cloud, shear, limits = _frame(problem, timeline, moments)

    x = frame.x(
        maturity,
        np.clip(
            frame.inverse @ (cloud.q[-1].mean(axis=1, keepdims=True) - frame.motion(maturity)[0])
            + 1.5 * rng.standard_normal((d, _POINTS)),
            *(0.98 * limits.T[..., None]),
        ),
    )
    y = check_pointwise("terminal", partial(terminal_at, problem), x)
    size = max(float(np.abs(y).mean()), request.tolerance)
    state = {
        "driver": (
            y + np.copysign(size / 3, y) * (np.arange(_POINTS) % 2),
            size / 3 * np.cos(np.arange(x.size)).reshape(x.shape),
        )
    }
    for name in names:
        check_pointwise(
            name, partial(_values, problem, name, maturity / 2), x, *state.get(name, ())
        )
    if timed:
        samplers = {
            name: (partial(_flat_values, problem, name, x, state.get(name, ())), np.array(1e-300))
            for name in sorted(timed)
        }
        _, timeline, _ = timelines(samplers, maturity, request.tolerance / size)
        moments = timeline.moments(maturity).tolist()
        if timeline.edges.size and not timed.isdisjoint(COEFFICIENTS):
            frame, cloud, shear, limits = _frame(problem, timeline, moments)

    corners = np.array(np.meshgrid(*request.cover)).reshape(d, -1)
    cover = _extremes(np.linalg.solve(shear, frame.to_chart(corners)))
    if (
        not np.isfinite(cover).all()
        or (_extremes(frame.s(0.0, corners)) * [-1, 1] > limits * [-1, 1]).any()
    ):
        raise ValueError(
            f"cover={request.cover.tolist()} reaches past an edge of the state space; pass points "
            "inside it."
        )
    shown = np.array(np.meshgrid(*(cover + SHOWN[d] * np.array([-1, 1])))).reshape(d, -1)
    start = _extremes(frame.inverse @ shear @ shown)
    middle, widths = _tails(frame, cloud)
    push = _push(problem, frame, x, y, moments)
    moved, gain, paid = _events(problem, frame, x)
    negligible = NEGLIGIBLE * request.tolerance / gain

    # The largest size on any ray, at each distance.
    rays = rng.standard_normal((d, _POINTS))
    rays *= np.where(rays < 0, -widths[:, :1], widths[:, 1:]) / np.linalg.norm(rays, axis=0)
    s = (rays[..., None] * SCORES[MEDIAN:]).reshape(d, -1) + np.repeat(
        np.where(rays < 0, start[:, :1] + middle[:, :1], start[:, 1:] + middle[:, 1:]),
        MEDIAN + 1,
        axis=1,
    )
    sizes = log_sizes(
        problem, frame.x(maturity, np.clip(s, *(0.999 * limits.T[..., None]))), moments[::4]
    )
    sizes = np.fmax(np.fmax.reduce(sizes[0].reshape(_POINTS, -1)), math.log(paid))
    radius = SCORES[significant(np.concatenate([sizes[:0:-1], sizes]), negligible, problem)[1]]
    domain = (
        start
        + middle
        + radius * widths
        + moved
        + min(push * maturity, _MAX_PUSH) * np.array([-1, 1])
    )
    domain = np.clip(domain, limits[:, :1], limits[:, 1:])
    return BoxSurvey(
        request, timed, timeline, moments, frame, cloud, shear, cover, domain, limits, size,
        negligible, gain, push, bool(moved.any()),
    )  # fmt: skip


def _values(problem: BSDE, name: str, t: float, x: Array, *state: Array) -> Array:
    if name == "driver":
        return probe(name, problem.driver, x[0], t, x, *state)
    return raw_coefficient(problem, name, t, x) + np.zeros(x.shape[1])


def _flat_values(problem: BSDE, name: str, x: Array, state: tuple[Array, ...], t: float) -> Array:
    return _values(problem, name, t, x, *state).ravel()


def _extremes(points: Array) -> Array:
    return np.column_stack([points.min(axis=1), points.max(axis=1)])


def _frame(
    problem: BSDE, timeline: Timeline, moments: list[float]
) -> tuple[Frame, Cloud, Array, Array]:
    """Also the cloud, the matrix before it is turned, and the limits of s."""
    d, is_constant = len(problem.x0), has_constant_coefficients(problem)
    charts, edges = zip(*(chart_axis(problem, i, moments[::3]) for i in range(d)), strict=True)
    plain = Frame(charts, np.eye(d))
    cloud = (
        gaussian_cloud(problem) if is_constant else simulate(problem, plain, list(edges), timeline)
    )
    covariance, means = cloud.covariance, cloud.q.mean(axis=2)
    if not is_constant and not (np.diag(covariance) > 0).all():  # an axis that only drifts
        covariance = covariance + np.cov(cloud.q[-1])
    deviations = np.sqrt(np.diag(covariance))
    deviations[deviations == 0] = 1e-6 * (np.abs(problem.x0).max() or 1.0)
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1.0)

    limits = plain.to_chart(np.array([[edge.x for edge in pair] for pair in edges]))
    is_near = (
        np.abs(limits)
        < 4 * SCORES[-1] / 10 * deviations[:, None] + np.abs(means).max(axis=0)[:, None]
    )
    is_near |= np.array([[isinstance(chart, Square), False] for chart in charts])
    if is_near.any():  # an edge must be a face of the box
        shear, turn = np.diag(deviations), np.eye(d)
    else:
        is_singular = np.linalg.eigvalsh(correlation)[0] < _SINGULAR
        shear = deviations[:, None] * np.linalg.cholesky(
            correlation + _SINGULAR * is_singular * np.eye(d)
        )
        # No kink of the terminal function then runs along the grid, where its errors would add up.
        turn = np.eye(d) if is_singular else expm(_TURN[:d, :d])
    if not is_constant:  # mean reversion keeps the process narrower than its noise
        actual = (np.linalg.inv(shear @ turn) @ cloud.q).std(axis=2).max(axis=0)
        shear = shear * np.clip(actual if is_near.any() else actual.max(), 1e-3, None)
    travels = np.abs(np.linalg.solve(shear, means.T)).max() > _LEAST_TRAVEL
    paths = means.T * ~is_near.any(axis=1)[:, None]
    motions = tuple(follow(cloud.times, path) for path in paths) if is_constant or travels else ()
    limits = np.where(is_near, limits / np.diag(shear)[:, None], [-np.inf, np.inf])
    return Frame(charts, shear @ turn, motions), cloud, shear, limits


def _tails(frame: Frame, cloud: Cloud) -> tuple[Array, Array]:
    """The range of the median of s, and how much each further standard deviation adds to it."""
    s = np.array(
        [
            frame.inverse @ (q - frame.motion(t)[0])
            for t, q in zip(cloud.times, cloud.q, strict=True)
        ]
    )
    if s.shape[-1] == 1:
        return np.zeros((len(s[0]), 2)), np.tile([-1.0, 1.0], (len(s[0]), 1))
    low, median, high = np.quantile(s, ndtr([-_TAIL, 0, _TAIL]), axis=2)
    widths = np.column_stack([(low - median).min(axis=0), (high - median).max(axis=0)]) / _TAIL
    return _extremes(median.T), np.column_stack(
        [np.minimum(widths[:, 0], -0.5), np.maximum(widths[:, 1], 0.5)]
    )


def _push(problem: BSDE, frame: Frame, x: Array, y: Array, moments: list[float]) -> float:
    if problem.driver is None:
        return 0.0
    t, push = problem.maturity, 0.0
    s, steps = frame.s(t, x), _DIFFERENCE * np.eye(len(x))[..., None]
    gradient = np.array([terminal_at(problem, frame.x(t, s + h)) - y for h in steps]) / _DIFFERENCE
    for t in moments[::3]:
        sigma = frame.factors(problem, t, x).sigma
        z = (sigma * gradient[:, None]).sum(axis=0)
        f, size = (
            evaluate("driver", problem.driver, y, t, x, y, z),
            np.abs(z).max() + np.abs(y).max() or 1.0,
        )
        by_z = np.array(
            [probe("driver", problem.driver, y, t, x, y, z + h * size) - f for h in steps]
        )
        push = max(
            push,
            float(np.nanquantile(np.abs((sigma * by_z).sum(axis=1)), 0.9) / (_DIFFERENCE * size)),
        )
    return push


def _events(problem: BSDE, frame: Frame, x: Array) -> tuple[Array, float, float]:
    """How far in s the events read to each side, their gain, and their largest value."""
    moved, gain, paid = np.zeros((len(x), 2)), 1.0, 1e-300
    for date, event in (problem.events or {}).items():
        reading = spy(problem, date, event, x, check=True)
        gain, paid = gain * max(reading.gain, 1.0), max(paid, float(np.nanmax(reading.size)))
        if reading.lowest is not x:
            shifts = [
                frame.to_chart(each) - frame.to_chart(x)
                for each in (reading.lowest, reading.highest)
            ]
            corners = np.array(
                np.meshgrid(*_extremes(np.nan_to_num(np.hstack(shifts), posinf=0, neginf=0)))
            )
            moved += _extremes(frame.inverse @ corners.reshape(len(x), -1))
    return moved, min(gain, MAX_GAIN), paid
