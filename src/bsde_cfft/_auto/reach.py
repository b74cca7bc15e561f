"""Where the solution at x0 draws its information from."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.integrate on first use, which constant coefficients never make
from numpy.polynomial import Chebyshev

from .._checks import Array, ConvergenceError, evaluate, probe, volatility_error
from .._problem import BSDE, has_constant_coefficients
from .chart import Chart, probe_times
from .equation import Motion

# Quantiles of the process, as standard normal scores. Beyond them a probability underflows.
LEVELS = np.linspace(-37, 37, 149)
MEDIAN = len(LEVELS) // 2
SIDE = np.sign(LEVELS).astype(int) + 1  # 0 below the median, 1 at it, 2 above
_STEPS = 64


class Fan(NamedTuple):
    """Approximate quantiles of q. The lower ones start from the low end of a range, and so on."""

    times: Array
    q: Array  # shape (times, levels)
    spread: float  # the largest standard deviation
    extremes: Array  # rows that bound each quantile's whole way


class Response(NamedTuple):
    """How the driver moves and damps the solution."""

    push: tuple[float, float] = (0.0, 0.0)  # range of the drift that df/dz adds to q
    stiff: bool = False
    superlinear: bool = False  # in z


def trace(problem: BSDE, chart: Chart, start: tuple[float, ...]) -> Fan:
    centres = np.array([start[0], 0.0, start[1]])
    q, maturity = centres[SIDE], problem.maturity
    if has_constant_coefficients(problem):
        assert not callable(problem.drift)
        final = q + (problem.drift * maturity + chart.unit * LEVELS)
        both = np.array([q, final])
        return Fan(np.array([0, maturity]), both, chart.unit, both)

    first, last = (math.asinh(limit / chart.unit) for limit in chart.limits)
    table = chart.unit * np.sinh(np.linspace(first, last, 1201))
    x, (scale, bend), dt = chart.x(table), chart.stretch(table), maturity / _STEPS
    rows, spread, extremes = [q], 0.0, np.array([q, q])
    for t in (dt * np.arange(0.5, _STEPS)).tolist():
        variance = np.nan_to_num(probe("volatility", problem.volatility, x, t, x) / scale) ** 2
        drift = probe("drift", problem.drift, x, t, x) / scale - variance / 2 * bend
        distance = np.sqrt(
            (q - centres[SIDE]) ** 2 + LEVELS**2 * np.interp(q, table, variance) * dt
        )
        widest = np.clip(centres[SIDE] + np.sign(LEVELS) * distance, table[0], table[-1])
        extremes = np.array([np.minimum(extremes[0], widest), np.maximum(extremes[1], widest)])
        # An implicit step, so that fast mean reversion cannot overshoot. It contracts too much,
        # as the diffusion before it spreads too much, so their geometric mean is recorded.
        pivot = min(int(np.searchsorted(table, centres[1])), len(table) - 1)
        source = _increasing(table - dt * np.nan_to_num(drift), pivot)
        q, centres = np.interp(widest, source, table), np.interp(centres, source, table)
        after = np.abs(q - centres[SIDE])
        distance = np.maximum(after, np.sqrt(after * distance))
        rows.append(np.clip(centres[SIDE] + np.sign(LEVELS) * distance, table[0], table[-1]))
        spread = max(spread, float(distance[MEDIAN - 2] + distance[MEDIAN + 2]) / 2)
    return Fan(np.linspace(0, maturity, _STEPS + 1), np.array(rows), spread, extremes)


def _increasing(values: Array, pivot: int) -> Array:
    below = np.minimum.accumulate(values[pivot::-1])[:0:-1]
    return np.concatenate([below, np.maximum.accumulate(values[pivot:])])


def follow_median(problem: BSDE, fan: Fan, speed: float) -> tuple[Motion, Array | float]:
    """A smooth motion along the drift plus `speed`, and how far it is off at the fan's times."""
    drift, maturity = problem.drift, problem.maturity
    if not callable(drift):
        velocity = drift + speed
        return (lambda t: (velocity * t, velocity)), 0.0

    def rate(t: float, q: Array) -> Array:
        x = problem.x0 + q
        return evaluate("drift", drift, x, t, x)

    way = scipy.integrate.solve_ivp(
        rate, (0, maturity), [0.0], "LSODA", dense_output=True, rtol=1e-8, atol=1e-4 * fan.spread
    ).sol
    # A polynomial has no feature for the time steps to miss.
    path = Chebyshev.interpolate(lambda t: way(t)[0] + speed * t, 24, (0, maturity))
    path -= path(0)
    series, orders = np.array([path.coef, np.append(path.deriv().coef, 0)]), np.arange(25)

    def motion(t: float) -> tuple[float, float]:
        angle = math.acos(min(2 * t / maturity - 1, 1.0))
        shift, velocity = (series @ np.cos(angle * orders)).tolist()
        return shift if t else 0.0, velocity

    return motion, path(fan.times) - speed * fan.times - way(fan.times)[0]


def wall_error(problem: BSDE, chart: Chart, fan: Fan, tolerance: float) -> float:
    """The error from the process meeting an end of the chart; raises if that is too likely."""
    error = 0.0
    if has_constant_coefficients(problem):
        return error
    for sign, limit, zero in zip((-1, 1), chart.limits, chart.zeros, strict=True):
        touches = (sign * (fan.extremes - limit) > -1e-6 * fan.spread).any(axis=0)
        if not touches.any() or (zero is not None and _repels(problem, zero)):
            continue
        level = max(0.0, (sign * LEVELS[touches]).min() - 0.5)
        end = float(chart.x(np.array(limit))) if zero is None else zero
        x = end + (problem.x0 - end) * np.linspace(1e-6, 0.5, 16)
        error += _stake(problem, x) * np.exp(-(level**2) / 2)
        if level >= 3 and error <= tolerance / 2:
            continue
        if zero is None:
            raise ConvergenceError(
                f"The forward process can run past x={end:.3g} before maturity, where drift or "
                "volatility grows faster than linearly; cap them, or shorten the maturity."
            )
        raise _zero_error(problem, zero)
    return error


def _zero_error(problem: BSDE, zero: float) -> ValueError:
    x, times = np.array([zero]), probe_times(problem)
    values = np.nan_to_num(
        [probe("volatility", problem.volatility, x, t, x)[0] for t in times], posinf=0
    )
    i = int(np.argmin(values))
    return volatility_error(round(values[i], 6) + 0.0, times[i], round(zero, 12) + 0.0)


def _repels(problem: BSDE, zero: float) -> bool:
    """Feller's test: whether the drift keeps the process off a zero of the volatility."""
    gap = 1e-6 * (problem.x0 - zero)
    x = np.array([zero + gap])
    return all(
        probe("volatility", problem.volatility, x, t, x) ** 2
        <= 2.001 * gap * probe("drift", problem.drift, x, t, x)
        for t in probe_times(problem)
    )


def _stake(problem: BSDE, x: Array) -> float:
    """How much Y can vary over `x`."""
    y = probe("terminal", problem.terminal, x, x)
    if problem.driver is None:
        return float(np.ptp(y))
    f = probe("driver", problem.driver, x, problem.maturity, x, y, 0 * y)
    return float(np.ptp(y) + problem.maturity * np.ptp(f))


def respond(problem: BSDE, chart: Chart, fan: Fan) -> Response:
    """Differentiate the driver around the terminal values."""
    if problem.driver is None:
        return Response()
    low, high = fan.q[-1, [MEDIAN - 12, MEDIAN + 12]].tolist()
    response = _respond_on(problem, chart, low, high, fan.spread)
    if max(map(abs, response.push)) * problem.maturity < 2 * fan.spread:
        return response
    # The push carries the process to where the driver may respond differently.
    shifts = [push * problem.maturity for push in response.push]
    further = _respond_on(problem, chart, low + shifts[0], high + shifts[1], fan.spread)
    pushes = *response.push, *further.push
    return Response(
        (min(pushes), max(pushes)),
        response.stiff or further.stiff,
        response.superlinear or further.superlinear,
    )


def _respond_on(problem: BSDE, chart: Chart, low: float, high: float, spread: float) -> Response:
    assert problem.driver is not None
    q = np.linspace(max(low, chart.limits[0]), min(high, chart.limits[1]), 49)
    x, scale = chart.x(q), chart.stretch(q)[0]
    y = evaluate("terminal", problem.terminal, x, x)
    slope = np.gradient(y, q[1] - q[0])
    pushes, decay, superlinear = [], 0.0, False
    for t in probe_times(problem):
        sigma = probe("volatility", problem.volatility, x, t, x) / scale
        z = sigma * slope
        h = 1e-7 * (np.abs(y) + np.abs(z) + (np.median(np.abs(y)) or 1.0))
        points = np.tile(x, 6)
        ys = np.concatenate([y, y, y, y + h, y, y])
        zs = np.concatenate([z, z + h, z - h, z, 1e10 * h, 1e13 * h])
        f = probe("driver", problem.driver, points, t, points, ys, zs).reshape(6, -1)
        pushes += [sigma * (f[1] - f[0]) / h, sigma * (f[0] - f[2]) / h]
        decay = np.fmax.reduce(np.abs(f[3] - f[0]) / h, initial=decay)
        superlinear |= bool((np.abs(f[5] - f[0]) > 1e5 * np.abs(f[4] - f[0]) + 1e7 * h).any())
    push = np.nan_to_num(pushes, posinf=0, neginf=0)
    # A push that grows in the tails would ask for an endless domain; the check on it decides.
    core, slack = push[:, 16:33], 6 * spread / problem.maturity
    low, high = max(push.min(), core.min() - slack), min(push.max(), core.max() + slack)
    return Response((float(low), float(high)), bool(decay * problem.maturity > 8), superlinear)
