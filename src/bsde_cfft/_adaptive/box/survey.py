"""The survey in several dimensions: a frame, and the box in it that the answer draws on."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._checks import Array, evaluate, probe
from ..._functions import COEFFICIENTS, terminal_at
from ..._problem import BSDE
from ..survey.dates import spy
from ..survey.fan import MEDIAN, SCORES
from ..survey.functions import check_pointwise, reads_time
from ..survey.reach import MAX_GAIN, NEGLIGIBLE
from ..survey.record import Request
from ..survey.sizes import TINY, log_sizes, significant
from ..survey.time_dependence import timelines
from ..survey.timeline import Timeline
from .frame import Factors, Frame, corners, extremes, raw_coefficient
from .placement import INSIDE, Placement, place

SHOWN = {2: 1.5, 3: 1.0}  # standard deviations beyond the cover on which Y may be reported
_SIDES = np.array([-1, 1])
_NEAR = 0.01  # of x0: where the functions are first called, before any length is known
_EXAMINED = 1.5  # times the spread of the process: where they are called after that
COARSE = 9  # points to an axis, for the extremes of the coefficients
_MAX_COVER = 2**17
_POINTS = 48  # at which the functions are examined, and rays along which sizes are
_DIFFERENCE = 1e-6
_MAX_PUSH = 3.0  # standard deviations; the check on the domain decides about more


@dataclass(frozen=True)
class BoxSurvey:
    request: Request
    timed: frozenset[str]
    timeline: Timeline
    moments: list[float]
    placement: Placement
    cover: Array  # in the coordinates that results are shown in; a row (low, high) for each axis
    domain: Array  # in s; the same
    core: Array  # the same; the domain holds all points within some distance of it
    size: float
    negligible: float
    gain: float
    push: float  # the largest drift in s that the driver adds
    reads_elsewhere: bool

    @property
    def problem(self) -> BSDE:
        return self.request.problem

    @property
    def frame(self) -> Frame:
        return self.placement.frame

    @cached_property
    def is_steady(self) -> bool:
        """Whether the coefficients, in the frame, are the same at every time."""
        is_timed = self.frame.motions or not self.timed.isdisjoint(COEFFICIENTS)
        return self.placement.is_constant or not is_timed

    @cached_property
    def coarse(self) -> Factors:
        """The factors at a few points across the box, for their extremes."""
        t = self.problem.maturity / 2
        points = [np.linspace(low, high, COARSE) for low, high in INSIDE * self.domain]
        return self.frame.factors(self.problem, t, self.frame.lattice(t, points))

    def typical(self, t: float, count: int) -> Array:
        """Points s that are spread about as the process is at maturity, around its mean at t."""
        noise = np.random.default_rng(1).standard_normal((len(self.domain), count))
        return np.clip(self.placement.middle(t) + noise, *(INSIDE * self.domain.T[..., None]))


def survey_box(request: Request) -> BoxSurvey:
    problem, maturity = request.problem, request.problem.maturity
    names = [name for name in (*COEFFICIENTS, "driver") if callable(getattr(problem, name))]
    noise = np.random.default_rng(0).standard_normal((len(problem.x0), _POINTS))
    near = np.array(problem.x0)[:, None] * (1 + _NEAR * noise)
    states = _stand_ins(terminal_at(problem, near), near)
    for name in names:  # a wrong shape is named before anything else is tried
        _values(problem, name, maturity / 2, near, *states[name])
    timed = frozenset(n for n in names if reads_time(getattr(problem, n), near, *states[n]))
    timeline, moves_with_time = Timeline(), not timed.isdisjoint(COEFFICIENTS)
    moments = timeline.moments(maturity).tolist() if timed else [maturity / 2]
    placement = place(problem, timeline, moments, moves_with_time)

    x = placement.x(maturity, _EXAMINED * noise)
    y = check_pointwise("terminal", partial(terminal_at, problem), x)
    size, states = max(float(np.abs(y).mean()), request.tolerance), _stand_ins(y, x)
    for name in names:
        check_pointwise(name, partial(_values, problem, name, maturity / 2), x, *states[name])
    if timed:
        samplers = {
            name: (partial(_flat_values, problem, name, x, states[name]), np.array(TINY))
            for name in sorted(timed)
        }
        timeline = timelines(samplers, maturity, request.tolerance / size)[1]
        moments = timeline.moments(maturity).tolist()
        if timeline.edges.size and moves_with_time:
            placement = place(problem, timeline, moments, moves_with_time)

    frame, cover = placement.frame, _cover(request, placement)
    pushes = _pushes(problem, frame, x, y, moments)
    moved, gain, paid = _events(problem, frame, x)
    negligible = NEGLIGIBLE * request.tolerance / gain
    # A box that is checked against a wider one need hold only what the tolerance applies to.
    is_checked = problem.driver is not None or not placement.is_constant
    margin = 0.0 if is_checked else SHOWN[len(x)]
    start = extremes(frame.inverse @ placement.shear @ corners(cover + margin * _SIDES))
    middle, widths = placement.tails()
    radius = _radius(problem, placement, start + middle, widths, noise, moments, negligible, paid)
    # Only a push away from the centre reaches further out.
    outward = np.where(pushes * noise > 0, pushes * maturity, 0).clip(-_MAX_PUSH, _MAX_PUSH)
    domain = start + middle + radius * widths + moved + extremes(outward)
    return BoxSurvey(
        request=request,
        timed=timed,
        timeline=timeline,
        moments=moments,
        placement=placement,
        cover=cover,
        core=start + middle,
        domain=np.clip(domain, placement.limits[:, :1], placement.limits[:, 1:]),
        size=size,
        negligible=negligible,
        gain=gain,
        push=float(np.abs(pushes).max()),
        reads_elsewhere=bool(moved.any()),
    )


def _stand_ins(y: Array, x: Array) -> dict[str, tuple[Array, ...]]:
    """What each function takes after t and x: for the driver, values like the solution's."""
    size, odd = float(np.abs(y).mean()) / 3 or 1.0, np.arange(len(y)) % 2
    state = y + odd * np.copysign(size, y), size * np.cos(np.arange(x.size)).reshape(x.shape)
    return dict.fromkeys(COEFFICIENTS, ()) | {"driver": state}


def _cover(request: Request, placement: Placement) -> Array:
    frame, points = placement.frame, corners(request.cover)
    cover = extremes(np.linalg.solve(placement.shear, frame.to_chart(points)))
    low, high = request.cover.T
    ends = frame.from_chart(frame.to_chart(request.cover)).T
    is_past = (extremes(frame.s(0.0, points)) * _SIDES > placement.limits * _SIDES).any()
    if is_past or not np.isfinite(cover).all() or not np.allclose(ends, [low, high]):
        raise ValueError(
            f"cover={request.cover.tolist()} reaches past an edge of the state space; pass points "
            "inside it."
        )
    if (width := float(np.prod(1 + np.ptp(cover, axis=1)))) > _MAX_COVER:
        raise ValueError(
            f"cover={request.cover.tolist()} spans {width:.3g} boxes of one standard deviation, "
            f"past the size limit of {_MAX_COVER}; solve for each part in turn, with x0 in it."
        )
    return cover


def _radius(
    problem: BSDE,
    placement: Placement,
    start: Array,
    widths: Array,
    directions: Array,
    moments: list[float],
    negligible: float,
    paid: float,
) -> float:
    """How many standard deviations count, by the largest size on any ray at each distance."""
    side = (directions > 0).astype(int)
    lengths = np.take_along_axis(widths, side, 1) * np.abs(directions)
    rays = lengths / np.linalg.norm(directions, axis=0)
    s = np.take_along_axis(start, side, 1)[..., None] + rays[..., None] * SCORES[MEDIAN:]
    x = placement.frame.x(problem.maturity, placement.clip(s.reshape(len(s), -1)))
    sizes = log_sizes(problem, x, moments[::4])[0].reshape(s.shape[1:])
    sizes = np.fmax(np.fmax.reduce(sizes), math.log(paid))
    return SCORES[significant(np.concatenate([sizes[:0:-1], sizes]), negligible, problem)[1]]


def _values(problem: BSDE, name: str, t: float, x: Array, *state: Array) -> Array:
    if name == "driver":
        return probe(name, problem.driver, x[0], t, x, *state)
    return raw_coefficient(problem, name, t, x) + np.zeros(x.shape[1])


def _flat_values(problem: BSDE, name: str, x: Array, state: tuple[Array, ...], t: float) -> Array:
    return _values(problem, name, t, x, *state).ravel()


def _pushes(problem: BSDE, frame: Frame, x: Array, y: Array, moments: list[float]) -> Array:
    """The strongest drift in s that the driver adds at each of `x`, where terminal gives `y`."""
    pushes = np.zeros_like(x)
    if problem.driver is None:
        return pushes
    end, steps = problem.maturity, _DIFFERENCE * np.eye(len(x))[..., None]
    s = frame.s(end, x)
    gradient = np.array([terminal_at(problem, frame.x(end, s + h)) - y for h in steps])
    for t in moments[::3]:
        sigma = frame.factors(problem, t, x).sigma
        z = (sigma * gradient[:, None]).sum(axis=0) / _DIFFERENCE
        f = evaluate("driver", problem.driver, y, t, x, y, z)
        size = np.abs(z).max() + np.abs(y).max() or 1.0
        rises = [probe("driver", problem.driver, y, t, x, y, z + h * size) - f for h in steps]
        found = (sigma * np.array(rises)).sum(axis=1) / (_DIFFERENCE * size)
        pushes = np.where(np.abs(found) > np.abs(pushes), found, pushes)
    return pushes


def _events(problem: BSDE, frame: Frame, x: Array) -> tuple[Array, float, float]:
    """How far in s the events read to each side, their gain, and their largest value."""
    moved, gain, paid = np.zeros((len(x), 2)), 1.0, TINY
    for date, event in (problem.events or {}).items():
        reading = spy(problem, date, event, x, check=True)
        gain, paid = gain * max(reading.gain, 1.0), max(paid, float(np.nanmax(reading.size)))
        if reading.lowest is not x:
            reads = (reading.lowest, reading.highest)
            shifts = np.hstack([frame.to_chart(each) - frame.to_chart(x) for each in reads])
            shifts = np.nan_to_num(shifts, posinf=0, neginf=0)
            moved += extremes(frame.inverse @ corners(extremes(shifts)))
    return moved, min(gain, MAX_GAIN), paid
