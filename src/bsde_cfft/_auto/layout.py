"""Where the grid lies: its coordinate, its extent, its motion and its weight."""

import math

import numpy as np

from .._checks import Array, evaluate
from .._problem import BSDE, has_constant_coefficients, is_pure_convolution
from .chart import make_chart
from .equation import Frame, Motion
from .reach import LEVELS, MEDIAN, SIDE, follow_median, respond, trace, wall_error
from .weight import Weight, fit_weight, log_size, significant_levels

MARGIN = 2.0  # standard deviations beyond the cover on which Y is reported, if it can be trusted


class Layout:
    """A grid that stands still, until `follow` is called. Lengths are in the chart's coordinate.

    Attributes
    ----------
    cover, visited, span, domain : (float, float)
        Where the tolerance holds; where results are read at any kept time; all that the process
        reaches from there; and that reach as seen from the grid.
    spread : float
        The standard deviation of the process.
    travel : float
        How far its centre moves, in standard deviations.
    """

    def __init__(self, problem: BSDE, tolerance: float, cover: Array, keeps_history: bool) -> None:
        self.problem = problem
        self.negligible = 1e-2 * tolerance
        self.chart = make_chart(problem)
        self.chart.check_covers(cover)
        self.cover = self.visited = tuple(self.chart.q(cover).tolist())
        self._fan = trace(problem, self.chart, self.cover)
        self.wall_error = wall_error(problem, self.chart, self._fan, tolerance)
        if keeps_history:  # later times are reported along the way that the process takes
            median = self._fan.q[:, MEDIAN]
            self.visited = min(self.cover[0], median.min()), max(self.cover[1], median.max())
            self._fan = trace(problem, self.chart, self.visited)
        self.spread = self._fan.spread
        self.response = respond(problem, self.chart, self._fan)
        self._reach()
        self.motion: Motion | None = None
        self.domain = self.span
        self._shift = 0.0  # of the grid at maturity

    def _reach(self) -> None:
        problem, chart, times = self.problem, self.chart, self._fan.times
        low, high = self.response.push
        # The centre takes the push that all nodes share, or else the middle of a wide range.
        self.is_pushed = (high - low) * problem.maturity > 3 * self.spread
        shared = (low + high) / 2 if self.is_pushed else min(max(0.0, low), high)
        q = self._fan.q + times[:, None] * np.array([low, shared, high])[SIDE]
        # Other domains are checked, which shows how much of the margin can be trusted.
        q += (MARGIN if is_pure_convolution(problem) else 1.0) * self.spread * (SIDE - 1)
        q = np.minimum(np.maximum(q, chart.limits[0]), chart.limits[1])
        size = log_size(problem, chart.x(q[-1]))
        for row in q[8:-1:8]:  # the process may pass through larger values than it ends at
            size = np.maximum(size, log_size(problem, chart.x(row)))
        # What is far below round-off is negligible at any tolerance.
        self.negligible = max(
            self.negligible, 1e-19 * math.exp(min(np.fmax(size[0, MEDIAN], -700), 700))
        )
        levels = significant_levels(size[0], self.negligible)
        self.weight, levels = fit_weight(
            problem, size[1], q[-1], self.spread, levels, self.negligible
        )
        first, last = np.searchsorted(LEVELS, levels).tolist()
        self._low, self._median, self._high = q[:, first], q[:, MEDIAN], q[:, last]
        self.span = float(self._low.min()), float(self._high.max())

        rates = self.weight.rates
        self.steepness = 1 + self.spread * max(map(abs, rates), default=0.0)
        # A weight of one term adds a drift.
        lean = rates[0] * self.spread**2 if len(rates) == 1 else 0.0
        self._centre = self._median + lean / problem.maturity * times
        self.travel = float(np.abs([self._median, self._centre]).max()) / self.spread

    def follow(self) -> None:
        """Let the grid travel with the process if that pays: it is shorter, and has no drift."""
        problem, chart = self.problem, self.chart
        if chart.spline is not None or chart.zeros != (None, None) or len(self.weight.rates) > 1:
            return
        # On a fixed grid the obstacle's values can be reused, and the coefficients vary less.
        least = (
            12 if problem.obstacle is not None else 0 if has_constant_coefficients(problem) else 3
        )
        if self.travel > least:
            speed = float(self._centre[-1] - self._fan.q[-1, MEDIAN]) / problem.maturity
            self.motion, misfit = follow_median(problem, self._fan, speed)
            self._shift = self.motion(problem.maturity)[0]
            centre = self._centre + misfit
            self.domain = float((self._low - centre).min()), float((self._high - centre).max())

    def bounds(self, widenings: int) -> tuple[float, float]:
        low, high = self.domain
        extra = (1.25**widenings - 1) * min((high - low) / 2, 40 * self.spread)
        return max(low - extra, self.chart.limits[0]), min(high + extra, self.chart.limits[1])

    def frame(self, s: Array, weight: Weight) -> Frame:
        scale, bend = self.chart.stretch(s)
        return Frame(self.chart.x(s), self.motion, scale, bend, *weight.on(s))

    def terminal(self, s: Array) -> Array:
        """The terminal function on the grid, divided by the weight."""
        x = self.chart.x(s + self._shift)
        y, weight = evaluate("terminal", self.problem.terminal, x, x), self.weight.on(s)[0]
        return y if weight is None else y / weight

    def kinks(self, widenings: int) -> Array:
        """The declared kinks that lie on the grid at maturity."""
        low, high = self.bounds(widenings)
        kinks = self.chart.q(np.asarray(self.problem.kinks)) - self._shift
        return kinks[(kinks > low) & (kinks < high)]

    @property
    def gain(self) -> float:
        """Roughly by how much the weighted solution outgrows its terminal values."""
        lead = float(self._median[-1]) - self._shift
        growth = [
            rate * lead + (rate * self.spread) ** 2 / 2 + offset
            for rate, offset in zip(*self.weight, strict=True)
        ]
        exponent = max(growth, default=0.0) - self.problem.discount * self.problem.maturity
        return math.exp(min(max(exponent, -600), 600))
