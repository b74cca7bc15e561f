"""Compare a problem with what a discretisation saw of it.

Two trials that agree say nothing of what both missed, so each function is sampled again at points
that are not nodes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from .._checks import Array, Function, probe
from .._functions import COEFFICIENTS, OBSTACLES
from .._interpolation import NO_CUTS, LocalPolynomial
from .._problem import BSDE, FBSDE
from .._quadrature import GOLDEN
from .findings import FINER, SHORTER, Finding, Trial
from .plan.mesh import Leg
from .survey.functions import may_have_features
from .survey.record import Survey

_PROBES = 8192  # across the grid: some 500 to a standard deviation
_SLOPE_STEP = 1e-4  # of a cell
_LIFETIME = 2.0  # of detail finer than the grid, in squared cells over the variance rate, at most
_NEIGHBOURS = 9  # probes over which the scale of that detail is averaged
_MAX_EXCESS = 10.0  # up to about this, halving the step changes Y by as much as it errs
_DEGREE = 4
ROUNDING = 1e-12


def off_grid(count: int, cells: int) -> Array:
    """Positions between 0 and `cells` - 1, in cells, that keep no fixed distance from the nodes."""
    return (np.arange(count) + np.arange(count) * GOLDEN % 1) * ((cells - 1) / count)


def unseen(nodes: Array, cuts: Array, at_nodes: Array, x: Array, values: Array) -> Array:
    """How far `values` at `x` depart from the interpolant, beyond the roughness at the nodes.

    That roughness moves the result from trial to trial, so the estimate has counted it already.
    """
    at_nodes, values = np.nan_to_num(at_nodes), np.nan_to_num(values)
    interpolant = LocalPolynomial(nodes, at_nodes, _DEGREE, cuts)
    rough = interpolant.roughness() + ROUNDING * np.abs(at_nodes)
    allowed = ndimage.maximum_filter1d(rough, 2 * _DEGREE + 1)[
        nodes.searchsorted(x).clip(0, len(nodes) - 1)
    ]
    return np.maximum(np.abs(values - interpolant(x)) - allowed, 0)


def hidden_features(survey: Survey, trial: Trial, cuts: Array = NO_CUTS) -> Iterator[Finding]:
    """The bumps of the coefficients, the driver and the obstacles that fall between the nodes."""
    problem, reach, ruler, now = survey.problem, survey.reach, survey.ruler, trial.profiles[0]
    names = [
        n for n in (*COEFFICIENTS, "driver", *OBSTACLES) if may_have_features(getattr(problem, n))
    ]
    times = survey.moments
    if len(times) == 1 and reach.travel > 1:  # the grid may move
        times = [problem.maturity * part for part in (0.1, 0.5, 0.9)]
    errors = dict.fromkeys(names, 0.0)
    for t in times if names else ():
        nodes = trial.nodes(t)
        positions = off_grid(max(_PROBES // min(len(times), 2), 2 * len(nodes)), len(nodes))
        x = np.append(nodes, np.interp(positions, np.arange(len(nodes)), nodes))
        w = ruler.w(x[len(nodes) :])
        chance = reach.chance(w)
        # A constant state stands for Y: its own shape would only add roughness.
        y, z = (float(f(np.array([problem.x0]))[0]) + 0 * x for f in (now.y_at, now.z_at))
        # The change in Y for a unit of each function, over one standard deviation.
        length = reach.spread * ruler.volatility(x[len(nodes) :])
        slope = reach.size / length * problem.maturity
        effect = {
            "drift": slope,
            "volatility": slope / problem.maturity**0.5,
            "driver": problem.maturity,
        }
        for name in names:
            state = (
                (y, z)
                if name == "driver" or (name in COEFFICIENTS and isinstance(problem, FBSDE))
                else ()
            )
            values = probe(name, getattr(problem, name), x, t, x, *state).clip(-1e50, 1e50)
            at_nodes, between = np.split(values, [len(nodes)])
            missed = chance * unseen(nodes, cuts, at_nodes, x[len(nodes) :], between)
            error = (
                missed.max()
                if name in OBSTACLES
                else (missed * effect[name]) @ np.gradient(w) / reach.spread
            )
            errors[name] = max(errors[name], float(error))
    for name, error in errors.items():
        yield finer_than_the_grid(name, error)


def dropped_detail(
    survey: Survey, leg: Leg, true: Function, seen: Function, nodes: Array
) -> Finding:
    """The effect of the part of Y, at the end of `leg`, that is too fine for the grid to hold.

    It dies out quickly, but until then a nonlinear driver turns it into coarse error. Where the
    volatility is small it does not die out at all.
    """
    problem, reach = survey.problem, survey.reach
    positions = off_grid(2 * len(nodes), len(nodes))[_NEIGHBOURS:-_NEIGHBOURS]
    x, h = np.interp(positions, np.arange(len(nodes)), nodes), np.diff(nodes)[positions.astype(int)]
    points = np.concatenate([x, x + _SLOPE_STEP * h])
    y, whole = seen(points).reshape(2, -1), true(points).reshape(2, -1)
    sigma = survey.ruler.volatility(x) * reach.spread / problem.maturity**0.5
    z, fine_z = (sigma * np.diff(v, axis=0)[0] / (_SLOPE_STEP * h) for v in (y, whole - y))
    y, fine = y[0], whole[0] - y[0]

    mean_square = [ndimage.uniform_filter1d(v * v, _NEIGHBOURS) for v in (fine, fine_z)]
    scale = np.abs(mean_square[0] / mean_square[1])
    effect = detail_effect(problem, leg, x, (y, z), (fine, fine_z), scale, (h / sigma) ** 2)
    w = survey.ruler.w(x)
    error = (effect * reach.chance(w)) @ np.gradient(w) / (reach.spread * (2 * np.pi) ** 0.5)
    return finer_than_the_grid("an event" if leg.events else "terminal", float(error))


def detail_effect(
    problem: BSDE,
    leg: Leg,
    x: Array,
    seen: tuple[Array, Array],
    fine: tuple[Array, Array],
    lifetime: Any,
    cell_time: Any,
) -> Array:
    """What is left at each point of the `fine` part of Y and Z, which lives on top of the `seen`.

    `cell_time` is how long X takes to diffuse across a cell.
    """
    length, longest, t = leg.end - leg.first_stop, _LIFETIME * cell_time, leg.end * (1 - 1e-9)
    effect = np.abs(fine[0]) * np.exp(-length / longest)
    if problem.driver is not None:
        (y, z), (dy, dz) = seen, fine
        above, middle, below = (
            probe("driver", problem.driver, y, t, x, y + k * dy, z + k * dz) for k in (1, 0, -1)
        )
        lifetime = np.fmin(np.minimum(longest, length), lifetime)
        effect += np.nan_to_num(np.abs((above + below) / 2 - middle) * lifetime, posinf=0)
    return effect


def overdamped(excess: float, size: float) -> Finding:
    """`excess` is the variance that one step convolves and then takes back, in that of the whole.

    Steps that convolve far too much flatten Y whatever their length, so trials would agree.
    """
    cause = "the time step (the volatility is far larger somewhere than it is near x0)"
    return Finding(cause, size if excess > _MAX_EXCESS else 0.0, SHORTER)


def finer_than_the_grid(name: str, error: float) -> Finding:
    return Finding(f"detail of {name} that is finer than the grid", error, FINER)
