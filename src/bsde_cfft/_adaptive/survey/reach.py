"""Widen the fan by all that carries values to x0, and cut it where they stop counting."""

import math

import numpy as np

from ..._checks import Array, ConvergenceError, evaluate
from ..._functions import COEFFICIENTS
from ..._problem import BSDE
from .dates import spy
from .fan import MEDIAN, SCORES, SIDE, Fan
from .jumps import Jumps
from .record import Reach, Request
from .response import decoupled
from .sizes import TINY, log_sizes, significant
from .terrain import Kind, Ruler

NEGLIGIBLE = 1e-2  # of the tolerance
_BELOW_ROUND_OFF = 1e-19  # of the size of Y: negligible at any tolerance
MAX_GAIN = 1e8  # an event that turns on the sign of `after` has no finite gain
_SIZE_TIMES = 8  # at which the size of Y is read on the way


def find_reach(
    request: Request,
    ruler: Ruler,
    fan: Fan,
    cover: tuple[float, float],
    jumps: Jumps | None,
    moments: list[float],
    margin: float,
) -> Reach:
    """`margin` is in standard deviations."""
    problem, w = request.problem, fan.w
    if jumps:
        deviation = fan.spread * float(ruler.volatility(problem.x0))
        w = ruler.w(ruler.x(w) + jumps.reach(problem.maturity, deviation))
    bare, w = w, ruler.clip(w + margin * fan.spread * SIDE)

    paid, gains, shift = _events(problem, ruler, fan, w)
    w = ruler.clip(w + shift) if problem.events else w
    sizes = log_sizes(problem, ruler.x(w[-1]), moments)
    if ruler.table or problem.barriers:  # the way may lead through larger values than its end
        for row in w[:: len(w) // _SIZE_TIMES + 1]:
            sizes = np.maximum(sizes, log_sizes(problem, ruler.x(row), moments[::4]))
    if problem.events:
        sizes = np.fmax(sizes, np.log(paid))
    gain = min(math.prod(gains.values()), MAX_GAIN)
    at_median = math.exp(min(np.fmax(sizes[0, MEDIAN], -700), 700))
    negligible = max(NEGLIGIBLE * request.tolerance / gain, _BELOW_ROUND_OFF * at_median)
    _check_ends(request, ruler, bare, sizes[0])
    columns = significant(sizes[0], negligible, problem)
    visited = float(fan.w[0, 0]), float(fan.w[0, -1])
    return Reach(
        times=fan.times,
        w=w,
        spread=fan.spread,
        cover=cover,
        visited=visited,
        sizes=sizes,
        columns=columns,
        negligible=negligible,
        gain=gain,
        gains=gains,
        reads_elsewhere=bool(shift.any()),
    )


def _events(
    problem: BSDE, ruler: Ruler, fan: Fan, w: Array
) -> tuple[Array, dict[float, float], Array]:
    """At each quantile their largest value, then their gains by date, and how far they move it."""
    paid, gains, shift, checked = TINY + 0 * SCORES, {}, 0.0 * SCORES, set()
    for date, event in (problem.events or {}).items():
        now = ruler.clip(w[min(int(fan.times.searchsorted(date)), len(w) - 1)] + shift)
        x = ruler.x(now)
        reading = spy(problem, date, event, x, check=id(event) not in checked)
        checked.add(id(event))
        paid, gains[date] = np.fmax(paid, reading.size), min(max(reading.gain, 1.0), MAX_GAIN)
        if reading.lowest is not x:
            for sign, read in ((-1, reading.lowest), (1, reading.highest)):
                side, reads = slice(MEDIAN + sign, None, sign), sign * ruler.w(read)
                afresh = np.maximum(
                    (sign * w[:, side]).max(axis=0), fan.spread * SCORES[MEDIAN + 1 :]
                )
                shift[side] += sign * _moved(sign * now[side], reads, afresh)
    return paid, gains, shift


def _moved(now: Array, reads: Array, afresh: Array) -> Array:
    """How far out an event carries the quantiles `now` of one side, from the median outward.

    Each moves as far as any point inside it is read past its own quantile, but no further than a
    process gets that starts afresh from that read. `reads` has both sides.
    """
    reads = np.maximum(reads, reads[::-1])[MEDIAN + 1 :]
    moves = np.minimum(reads - now, reads + (afresh - now)[:, None])
    return np.tril(moves).max(axis=1, initial=0)


def _check_ends(request: Request, ruler: Ruler, w: Array, size: Array) -> None:
    """Refuse a process that is likely to go where the equation does not say what happens."""
    problem = request.problem
    for sign, edge, limit in zip((-1, 1), ruler.edges, ruler.limits, strict=True):
        if edge.kind not in (Kind.UNDEFINED, Kind.ESCAPE):
            continue
        touches = (sign * w >= sign * limit).any(axis=0)
        score = max((sign * SCORES[touches]).min(initial=np.inf) - 0.5, 0.0)
        stake = np.fmax.reduce(size[np.abs(SCORES) <= score + 1])
        if stake - score**2 / 2 < math.log(request.tolerance / 10):
            continue
        if edge.kind is Kind.ESCAPE:
            raise ConvergenceError(
                f"The forward process can run past x={edge.x:.3g} before maturity, where the drift "
                "grows faster than linearly; cap it, or shorten the maturity."
            )
        x = np.sort(edge.x + (edge.x - problem.x0) * np.array([-1, 1e-3, 1e-6]))
        for name in COEFFICIENTS:
            for t in np.linspace(0, problem.maturity, _SIZE_TIMES + 1).tolist():
                evaluate(name, getattr(decoupled(problem), name), x, t, x)
