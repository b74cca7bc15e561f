"""The survey of a one-dimensional problem, from start to end."""

from functools import partial

import numpy as np

from ..._checks import Array, Function, evaluate, probe
from ..._functions import COEFFICIENTS, OBSTACLES, obstacles, terminal_at, z_from_slope
from ..._problem import BSDE, FBSDE, MAX_INTERVALS
from ..._quadrature import uneven_edges
from . import jumps
from .breaks import Break, Breaks, find_breaks, follow
from .fan import MEDIAN, Fan, trace
from .functions import check_pointwise, is_trusted, may_have_features, reads_time
from .reach import find_reach
from .record import MARGIN, Reach, Request, Survey
from .response import decoupled, respond
from .terrain import Kind, Ruler, make_ruler
from .time_dependence import Sampler, timelines, warn_of_instants
from .timeline import Timeline

_OF_TIME = (*COEFFICIENTS, "driver", *OBSTACLES, "rebate")
_AROUND = np.sinh(np.linspace(-8, 8, 33)) / 10  # of |x0|: for before any length is known
_LIKELY = slice(MEDIAN - 10, MEDIAN + 11)  # five standard deviations each way
_POSSIBLE = slice(MEDIAN - 16, MEDIAN + 17)  # eight
_SCANNED = 43  # points across the reach, besides those quantiles, that the scan in t watches
_SPARE = 256  # and that it looks at for a pulse between those; more slow every call
_PANELS = 1024  # across the reach, in the search for breaks
_SLOPE_STEP = 1e-6  # standard deviations
_FAR_BELOW = 100  # times the size of Y: past this an obstacle is as good as absent
MAX_COVER = MAX_INTERVALS // 4  # standard deviations


def survey(request: Request) -> Survey:
    problem, maturity = request.problem, request.problem.maturity
    plain = decoupled(problem)
    names = [name for name in _OF_TIME if callable(getattr(problem, name))]
    around = problem.x0 + (abs(problem.x0) or 1.0) * _AROUND
    timed = frozenset(name for name in names if _reads_time(problem, name, around))
    timeline, restarts, flat_in_time = Timeline(), np.empty(0), set[str]()
    moments = timeline.moments(maturity).tolist() if timed else [maturity / 2]
    moves_with_time = not timed.isdisjoint(COEFFICIENTS)

    _check_pointwise(problem, [name for name in names if name in COEFFICIENTS], around, moments)
    ruler, fan, cover = _forward(
        request, plain, timeline, moments if moves_with_time else moments[:1]
    )
    _check_pointwise(problem, ["terminal", *names], ruler.x(fan.w[-1, _LIKELY]), moments)
    if timed:
        each, timeline, flat_in_time = _scan_time(request, timed, ruler, fan)
        restarts = np.concatenate(
            [restarts, *(each[n].breaks for n in timed & {*OBSTACLES, "rebate"})]
        )
        moments = timeline.moments(maturity).tolist()
        if moves_with_time and timeline.edges.size:
            ruler, fan, cover = _forward(request, plain, timeline, moments)

    is_flat = problem is plain and all(
        _is_flat(problem, name, ruler, fan, moments) and (name not in timed or name in flat_in_time)
        for name in COEFFICIENTS
    )
    is_convolution = is_flat and problem.driver is None
    density = _jumps(request, ruler, fan)
    response = respond(problem, plain, ruler, fan, moments[::3])
    if any(response.push):
        fan = trace(plain, ruler, timeline, (fan.w[0, 0], fan.w[0, -1]), response.pushes(fan))
    # Where the domain is checked against a wider one, that shows how much of it can be trusted.
    reach = find_reach(
        request, ruler, fan, cover, density, moments, MARGIN if is_convolution else 1.0
    )

    terminal, detail, breaks = [], np.inf, {}
    names = [name for name in names if may_have_features(getattr(problem, name))]
    if not is_convolution or names:
        edges = np.unique(ruler.x(uneven_edges(*reach.span, _PANELS)))
        panels = edges, reach.chance(ruler.w(edges))
        _check_start(problem, edges, moments)
        if not is_convolution:
            terminal, detail = _terminal_breaks(problem, *panels), _detail(problem, ruler, reach)
        for name in set(names) - {"rebate"} - set(COEFFICIENTS if is_flat else ()):
            times = moments if name in timed else moments[:1]
            breaks[name] = _breaks(problem, name, *panels, times, not timeline.breaks.size)
    return Survey(
        request=request,
        timed=timed,
        timeline=timeline,
        restarts=restarts,
        moments=moments,
        is_flat=is_flat,
        ruler=ruler,
        jumps=density,
        response=response,
        reach=reach,
        terminal_breaks=tuple(terminal),
        detail=detail,
        breaks=breaks,
    )


def _arguments(problem: BSDE, name: str, x: Array, y: Array, z: Array) -> tuple[Array, ...]:
    takes_state = name == "driver" or (name in COEFFICIENTS and isinstance(problem, FBSDE))
    return (x, y, z) if takes_state else (x,)


def _at(problem: BSDE, name: str, t: float, x: Array, y: Array, z: Array) -> Array:
    return probe(name, getattr(problem, name), x, t, *_arguments(problem, name, x, y, z))


def _stand_in(problem: BSDE, x: Array) -> tuple[Array, Array]:
    """Values of y and z like those that the solution will take, and not all zero."""
    y = np.nan_to_num(probe("terminal", problem.terminal, x, x), posinf=0, neginf=0)
    size, odd = np.median(np.abs(y)) or np.abs(y).max() or 1.0, np.arange(len(x)) % 2
    return y + odd * np.copysign(size / 3, y), size / 3 * np.cos(np.arange(len(x)))


def _reads_time(problem: BSDE, name: str, x: Array) -> bool:
    return reads_time(getattr(problem, name), *_arguments(problem, name, x, _AROUND, _AROUND[::-1]))


def _check_pointwise(problem: BSDE, names: list[str], x: Array, moments: list[float]) -> None:
    for name in names:
        if is_trusted(getattr(problem, name)):
            continue
        if name == "terminal":
            check_pointwise(name, lambda x: probe("terminal", problem.terminal, x, x), x)
            continue
        state = _stand_in(problem, x) if name == "driver" else (np.cos(x), np.sin(x))
        for t in {moments[0], moments[len(moments) // 2], moments[-1]}:
            check_pointwise(name, partial(_at, problem, name, t), x, *state)


def _forward(
    request: Request, plain: BSDE, timeline: Timeline, times: list[float]
) -> tuple[Ruler, Fan, tuple[float, float]]:
    """The ruler, the fan from all the points that results are read at, and the cover in w."""
    ruler = make_ruler(plain, times, is_porous=bool(plain.jumps) or plain is not request.problem)
    low, high = (edge.x for edge in ruler.edges)
    for x, edge, sign in zip(request.cover.tolist(), ruler.edges, (-1, 1), strict=True):
        if sign * (x - edge.x) > 1e-9 * abs(edge.x - plain.x0) and edge.kind is not Kind.BARRIER:
            raise ValueError(
                f"cover holds {x:g}, past an edge of the state space (a zero of the volatility, "
                f"a pole) or too far from x0; pass points between {low:.6g} and {high:.6g}."
            )
    first, last = ruler.clip(ruler.w(request.cover)).tolist()
    fan = trace(plain, ruler, timeline, (first, last))
    if last - first > MAX_COVER * fan.spread:
        raise ValueError(
            f"cover=({request.cover[0]:g}, {request.cover[1]:g}) spans "
            f"{(last - first) / fan.spread:.3g} standard deviations, past the size limit of "
            f"{MAX_COVER}; solve for each part of it in turn, with x0 in that part."
        )
    if request.keep.any():  # later times are reported along the way that the process takes
        median = ruler.clip(fan.w[:, MEDIAN])
        fan = trace(plain, ruler, timeline, (min(first, median.min()), max(last, median.max())))
    return ruler, fan, (first, last)


def _scan_time(
    request: Request, timed: frozenset[str], ruler: Ruler, fan: Fan
) -> tuple[dict[str, Timeline], Timeline, set[str]]:
    problem, likely = request.problem, fan.w[:, _LIKELY]
    x = ruler.x(np.append(likely[-1], np.linspace(likely.min(), likely.max(), _SCANNED)))
    x = np.append(x, [edge.x for edge in ruler.edges if edge.kind is Kind.BARRIER])
    x = np.append(x, ruler.x(uneven_edges(likely.min(), likely.max(), _SPARE - 1)))
    y, z = _stand_in(problem, x)
    size = max(float(np.abs(y[: likely.shape[1]]).mean()), request.tolerance)
    maturity = problem.maturity
    # The change of each function that would change Y by about its size.
    sigma = ruler.volatility(x) * fan.spread / maturity**0.5
    least = {"volatility": sigma, "drift": sigma / maturity**0.5, "driver": size / maturity}

    def sampler(name: str) -> Sampler:
        function, arguments = getattr(problem, name), _arguments(problem, name, x, y, z)
        if name not in OBSTACLES:
            return lambda t: probe(name, function, x, t, *arguments)
        sign = 1 if name == "obstacle" else -1
        return lambda t: np.maximum(sign * probe(name, function, x, t, x), -_FAR_BELOW * size)

    for name in sorted(timed & set(OBSTACLES)):
        warn_of_instants(name, sampler(name), maturity, size)
    samplers = {name: (sampler(name), least.get(name, size) + 0 * x) for name in sorted(timed)}
    return timelines(samplers, maturity, request.tolerance / size, _SPARE)


def _is_flat(problem: BSDE, name: str, ruler: Ruler, fan: Fan, moments: list[float]) -> bool:
    if not callable(function := getattr(problem, name)):
        return True
    way = fan.w[:, _POSSIBLE]
    x = ruler.x(np.append(fan.w[-1], np.linspace(way.min(), way.max(), 8 * _PANELS)))
    return all(np.ptp(probe(name, function, x, t, x)) == 0 for t in moments)


def _jumps(request: Request, ruler: Ruler, fan: Fan) -> jumps.Jumps | None:
    problem = request.problem
    if problem.jumps is None:
        return None
    density = jumps.examine(problem.jumps, fan.spread * float(ruler.volatility(problem.x0)))
    if density is None:
        return None
    for sign, edge in zip((-1, 1), ruler.edges, strict=True):
        if edge.kind is not Kind.OPEN:
            rate = density.rates[sign * density.sizes > 0].sum()
            if rate * problem.maturity > request.tolerance:
                raise ValueError(
                    f"jumps can carry X past x={edge.x:.6g}, {edge.kind.value}; let them lead "
                    "away from it only, or extend drift and volatility past it."
                )
    x = problem.x0 + density.sizes
    jumps.check_mean(density, probe("terminal", problem.terminal, x, x), request.tolerance)
    return density


def _check_start(problem: BSDE, x: Array, moments: list[float]) -> None:
    """Blame the user's functions now, on true values, so that no trial's overshoot need be."""
    for t in (0.0, *moments, problem.maturity):
        obstacles(problem, t, x)
    if problem.driver is not None:
        t, x = problem.maturity * (1 - 1e-9), x[1:-1]
        y = terminal_at(problem, x)
        evaluate(
            "driver", problem.driver, x, t, x, y, z_from_slope(problem, t, x, y, np.gradient(y, x))
        )


def _terminal_breaks(problem: BSDE, edges: Array, chance: Array) -> list[Break]:
    # A function that is rough everywhere is reported when it is integrated.
    found = find_breaks(partial(terminal_at, problem), edges, chance) or []
    return found + [Break(x, 0.0, 0.0) for x in np.ravel(problem.kinks) if edges[0] < x < edges[-1]]


def _detail(problem: BSDE, ruler: Ruler, reach: Reach) -> float:
    """The terminal function's deviation over that of its slope, around the median."""
    w = reach.w[-1, MEDIAN] + reach.spread * uneven_edges(-3, 3, _PANELS)
    x = ruler.x(np.concatenate([w, w + _SLOPE_STEP * reach.spread]))
    y, beside = np.split(probe("terminal", problem.terminal, x, x), 2)
    return float(
        np.nan_to_num(
            y.std() / np.sqrt(np.mean((beside - y) ** 2)) * _SLOPE_STEP, nan=np.inf, posinf=np.inf
        )
    )


def _breaks(
    problem: BSDE, name: str, edges: Array, chance: Array, times: list[float], is_lasting: bool
) -> Breaks:
    y, z = (each[len(each) // 2 | 1] for each in _stand_in(problem, edges))

    def at(t: float) -> Function:
        if name in OBSTACLES:
            return lambda x: np.clip(probe(name, getattr(problem, name), x, t, x), -1e50, 1e50)
        return lambda x: _at(problem, name, t, x, y + 0 * x, z + 0 * x)

    def counts(found: Break) -> bool:
        # An obstacle holds Y at a point only where it juts toward it: that is a pin.
        juts = {"obstacle": found.turn < 0, "upper_obstacle": found.turn > 0}.get(name, True)
        return edges[1] < found.x < edges[-2] and bool(found.jump or juts)

    return follow(at, times, edges, chance, counts, is_lasting)
