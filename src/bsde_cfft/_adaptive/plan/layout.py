"""Where a uniform grid lies: its coordinate, its extent, its motion and its weight."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.fft import next_fast_len

from ..._checks import EPS, Array
from ..._quadrature import GOLDEN
from ..findings import WIDENING, Level
from ..survey.fan import MEDIAN
from ..survey.record import Survey
from ..survey.sizes import significant
from .chart import Chart, fit_chart
from .weight import Weight, fit_weight

_MAX_WIDENING = 40  # standard deviations: a long grid need not grow in proportion
_MOTION_DEGREE = 12  # higher follows a turning path better, and asks for more steps
_CORE = np.linspace(-3, 3, 13)  # standard deviations, where the spacing must suit the volatility
_THINNEST = 1 / 8  # of the typical standard deviation: the least that the spacing heeds


@dataclass(frozen=True)
class Motion:
    """The displacement of a grid, as a Chebyshev series in time that is zero at t = 0."""

    maturity: float
    series: Array  # rows for the displacement and the velocity

    def __call__(self, t: float) -> tuple[Any, Any]:
        if self.series.shape[1] == 1:
            return self.series[1, 0] * t, self.series[1, 0]
        angle = math.acos(min(2 * t / self.maturity - 1, 1.0))
        shift, velocity = np.moveaxis(self.series, 1, -1) @ np.cos(
            angle * np.arange(self.series.shape[1])
        )
        return shift * bool(t), velocity


def follow(times: Array, path: Array) -> Motion:
    """A smooth motion near `path`, which starts at 0. A polynomial has no feature to step over."""
    maturity = float(times[-1])
    if np.abs(path - path[-1] * times / maturity).max() <= 1e-9 * abs(path[-1]):
        return Motion(maturity, np.array([[0.0], [path[-1] / maturity]]))
    even = np.linspace(0, maturity, 8 * _MOTION_DEGREE)
    fitted = Chebyshev.fit(even, np.interp(even, times, path), _MOTION_DEGREE)
    fitted -= fitted(0)
    return Motion(maturity, np.array([fitted.coef, np.append(fitted.deriv().coef, 0)]))


@dataclass(frozen=True)
class Layout:
    """The grid is uniform in s, the chart's q less the motion. Its modes hold Y / weight."""

    chart: Chart
    weight: Weight
    motion: Motion | None
    domain: tuple[float, float]
    limits: tuple[float, float]  # which no widening passes
    spread: float  # the standard deviation in s
    finest: float  # the same where the volatility is least
    gain: float  # roughly by how much the weighted solution outgrows its terminal values

    def x(self, t: float, s: Array) -> Array:
        return self.chart.x(s if self.motion is None else s + self.motion(t)[0])

    def s(self, t: float, x: Any) -> Any:
        return self.chart.q(x) - (0.0 if self.motion is None else self.motion(t)[0])

    def bounds(self, widenings: int) -> tuple[float, float]:
        low, high = self.domain
        extra = (WIDENING**widenings - 1) * min((high - low) / 2, _MAX_WIDENING * self.spread)
        return max(low - extra, self.limits[0]), min(high + extra, self.limits[1])

    def lattice(self, level: Level, spacing: float) -> tuple[float, float, int]:
        """The left end, width and number of the cells, from their width at level 0."""
        (low, high), ds = self.bounds(level.domain), spacing / 2 ** (level.space / 2)
        # Grids that nest would place a jump alike, and agree on the wrong answer.
        anchor = ds * GOLDEN * (1 + level.space)
        left = anchor + ds * math.floor((low - anchor) / ds)
        needed = math.ceil((high - left) / ds)
        cells = next_fast_len(needed, real=True) if needed < 2**31 else needed
        left -= ds * ((cells - needed) // 2)
        first, last = max(left, self.limits[0]), min(left + cells * ds, self.limits[1])
        return first, (last - first) / cells, cells


def lay_out(
    survey: Survey, leak: float, least_travel: float, weight: Weight | None = None
) -> Layout:
    """Unless it is given, the weight is what keeps `leak` times the largest value negligible.

    The grid moves with a process that travels more than `least_travel` standard deviations.
    """
    reach, ruler, maturity = survey.reach, survey.ruler, survey.problem.maturity
    # Jumps are a convolution only in x itself.
    chart = Chart(ruler.x0) if survey.jumps else fit_chart(ruler, reach.span)
    q = chart.q(ruler.x(reach.w)) if ruler.table else ruler.sigma * reach.w
    median, (first, last) = q[:, MEDIAN], reach.columns
    spread, finest = _spreads(survey, chart)
    # The standard deviation with the jumps, which is the unit of a weight's rates.
    whole = math.sqrt(spread**2 + maturity * survey.jumps.moment(2)) if survey.jumps else spread

    def cumulant(rates: Array) -> Array:
        jumps = maturity * survey.jumps.cumulant(rates / whole) if survey.jumps else 0.0
        return (rates * (spread / whole)) ** 2 / 2 + jumps

    seen = slice(max(first - 2, 0), last + 3)
    size, at = reach.sizes[1, seen], q[-1, seen]
    rounding = EPS / 10
    if reach.reads_elsewhere:  # an event may copy round-off to where the weight is far smaller
        size, rounding = np.maximum(size, math.log(reach.negligible)), leak
    if weight is None:
        weight = Weight()
        if np.fmax.reduce(size) + math.log(leak / reach.negligible) > 0:
            known = np.isfinite(size)
            weight = fit_weight(
                size[known], at[known], median[-1], whole, reach.negligible, cumulant, rounding
            )
    if weight.rates and not any(survey.edges):
        # What the mirror returns at an end is as large as the weight makes it there.
        tallest = np.nanmax(size - weight.log(at))
        wider = significant(tallest + weight.log(q[-1]), reach.negligible, survey.problem)
        first, last = min(first, wider[0]), max(last, wider[1])

    low, high = q[:, first], q[:, last]
    limits = chart.q(ruler.edges[0].x), chart.q(ruler.edges[1].x)
    # A weight of one term adds a drift.
    centre = median + reach.times / maturity * spread**2 * sum(weight.rates)
    motion, shift = None, 0 * median
    can_move = len(weight.rates) < 2 and not survey.request.keep.any() and not any(survey.edges)
    if can_move and np.abs([median, centre]).max() > least_travel * spread:
        motion = follow(reach.times, centre)
        shift = np.array([motion(t)[0] for t in reach.times.tolist()])
        room = limits[0] - shift.min(), limits[1] - shift.max()
        if room[0] < (low - shift).min() and (high - shift).max() < room[1]:
            limits = room
        else:
            motion, shift = None, 0 * median

    rates = np.array(weight.rates)
    growth = rates * (median[-1] - shift[-1]) + cumulant(rates * whole) + weight.offsets
    exponent = (growth.max() if rates.size else 0.0) - survey.problem.discount * maturity
    domain = float((low - shift).min()), float((high - shift).max())
    gain = math.exp(min(max(exponent, -600), 600))
    return Layout(chart, weight, motion, domain, limits, spread, finest, gain)


def _spreads(survey: Survey, chart: Chart) -> tuple[float, float]:
    """The standard deviation in the chart's coordinate: a typical one, and the least."""
    reach, ruler = survey.reach, survey.ruler
    if not ruler.table:
        return reach.spread * ruler.sigma, reach.spread * ruler.sigma
    x = ruler.x(reach.w[-1, MEDIAN] / 2 + reach.spread * _CORE)
    spreads = reach.spread * ruler.volatility(x) / chart.stretch(chart.q(x))[0]
    typical = float(np.median(spreads))
    return typical, max(float(spreads.min()), _THINNEST * typical)
