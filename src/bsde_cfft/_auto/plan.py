"""From a problem and a tolerance to a family of ever finer discretisations."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .._checks import Array, evaluate, probe
from .._equation import Frame, Motion
from .._problem import BSDE, has_constant_coefficients, is_pure_convolution
from .._quadrature import Partition, partition
from . import features
from .chart import make_chart
from .reach import LEVELS, MEDIAN, SIDE, Fan, follow_median, respond, trace, wall_error
from .weight import Weight, fit_weight, log_size, significant_levels

MARGIN = 2.0  # standard deviations beyond the cover on which Y is reported, if it can be trusted
# Eight steps, as parts of the maturity, that shrink like the root of the time left.
_GRADED = 1 - np.array([1, 0.8125, 0.625, 0.4375, 0.25, 0.15625, 0.0625, 0.015625, 0])
_GRADED_FOR_OBSTACLE = 1 - np.array([64, 54.4, 44.8, 35.2, 25.6, 16, 12, 8, 4, 1, 0]) / 64
_GOLDEN = (5**0.5 - 1) / 2


class Level(NamedTuple):
    """How far each part of the discretisation has been refined."""

    time: int = 0  # each halves the step
    space: int = 0  # each divides the spacing by sqrt(2)
    domain: int = 0  # each adds a quarter to the width

    def moved(self, move: "Level", times: int = 1) -> "Level":
        return Level(*(mine + times * other for mine, other in zip(self, move, strict=True)))


class Plan:
    """What all discretisations of one problem share. Lengths are in the chart's coordinate."""

    def __init__(self, problem: BSDE, tolerance: float, cover: Array, keep: Array) -> None:
        self.problem = problem = _start_above_obstacle(problem)
        self.keep = keep
        self.negligible = 1e-2 * tolerance
        self.chart = make_chart(problem)
        self.cover = self.chart.q(cover).tolist()
        self.visited = min(self.cover[0], 0.0), max(self.cover[1], 0.0)
        fan = trace(problem, self.chart, self.visited)
        self.wall_error = wall_error(problem, self.chart, fan, tolerance)
        if keep.any():  # later times are reported along the way that the process takes
            median = fan.q[:, MEDIAN]
            self.visited = min(self.visited[0], median.min()), max(self.visited[1], median.max())
            fan = trace(problem, self.chart, self.visited)
        self.spread = fan.spread
        self.response = respond(problem, self.chart, fan)
        self._choose_domain(fan)

        self.is_one_step = is_pure_convolution(problem) and problem.obstacle is None
        self.pin = None if self.is_one_step else self._find_pin()
        # An obstacle or a pin puts structure on the scale of one step, which the grid must follow.
        self.is_coupled = problem.obstacle is not None or self.pin is not None
        self._choose_motion(fan)
        self._pieces: dict[int, Partition] = {}
        self._choose_resolution()

    def _choose_domain(self, fan: Fan) -> None:
        (low, high), t = self.response.push, fan.times[:, None]
        # The grid takes the push that all nodes share, or else the middle of a wide range.
        self._gentle = (high - low) * self.problem.maturity < 3 * self.spread
        shared = min(max(0.0, low), high) if self._gentle else (low + high) / 2
        margins = MARGIN * self.spread * (SIDE - 1)
        q = fan.q + t * np.array([low, shared, high])[SIDE] + margins
        self._fan = q = np.minimum(np.maximum(q, self.chart.limits[0]), self.chart.limits[1])
        size = log_size(self.problem, self.chart.x(q[-1]))
        if len(q) > 2:  # the process may pass through larger values than it ends at
            for row in q[8:-1:8]:
                size = np.maximum(size, log_size(self.problem, self.chart.x(row)))
        levels = significant_levels(size, self.negligible)
        self.weight, levels = fit_weight(
            self.problem, size, q[-1], self.spread, levels, self.negligible
        )
        first, last = np.searchsorted(LEVELS, levels).tolist()
        self._ends = q[:, first], q[:, last]
        self.span = float(q[:, first].min()), float(q[:, last].max())
        self.steepness = 1 + self.spread * max(map(abs, self.weight.rates), default=0.0)

    def _choose_motion(self, fan: Fan) -> None:
        """Let the grid travel with the process, which shortens it and takes out the drift."""
        problem, centre = self.problem, self._fan[:, MEDIAN]
        self.travel = float(np.abs(centre).max()) / self.spread
        if len(self.weight.rates) == 1:
            centre = centre + self.weight.rates[0] * self.spread**2 * fan.times / problem.maturity
            self.travel = max(self.travel, float(np.abs(centre).max()) / self.spread)
        self.motion: Motion | None = None
        self.domain = self.span
        straight = self.chart.spline is None and self.chart.zeros == (None, None)
        free = straight and self.pin is None and len(self.weight.rates) < 2 and not self.keep.any()
        constant = has_constant_coefficients(problem)
        # A fixed grid lets the obstacle's and the coefficients' values be reused.
        if not free or self.travel <= (
            12 if problem.obstacle is not None else 0 if constant else 3
        ):
            return
        # What the push and the weight add to the median's own way.
        speed = float(centre[-1] - fan.q[-1, MEDIAN]) / problem.maturity
        self.motion, misfit = follow_median(problem, fan, speed)
        centre = centre + misfit
        self.domain = float((self._ends[0] - centre).min()), float((self._ends[1] - centre).max())

    def _find_pin(self) -> float | None:
        """The nearest point at which the error is of order sqrt(dt), and must be extrapolated.

        That is a jump or concave kink of the obstacle, which holds Y like a barrier, or a jump
        of the terminal function under a driver that is superlinear in z.
        """
        problem, obstacle = self.problem, self.problem.obstacle
        if not (callable(obstacle) or self.response.superlinear):
            return None

        def function(q: Array) -> Array:
            x = self.chart.x(q)
            if callable(obstacle):
                return evaluate("obstacle", obstacle, x, 0.52 * problem.maturity, x)
            return evaluate("terminal", problem.terminal, x, x)

        edges = features.uneven_edges(*self.span, 256)
        breaks = partition(function, edges, 1e-3 * self.negligible).breaks
        pins = features.sharp_points(
            function, breaks, 1e-5 * self.spread, concave=callable(obstacle)
        )
        return float(pins[np.argmin(np.abs(pins))]) if pins.size else None

    def _choose_resolution(self) -> None:
        problem, maturity, spread = self.problem, self.problem.maturity, self.spread
        self.ds = spread / (4 * self.steepness if self.is_one_step else 4)
        times = self.keep[(self.keep > 0) & (self.keep < maturity)]
        if times.size:  # a kink has had little time to smooth at the last of them
            self.ds = min(self.ds, spread * math.sqrt(1 - times[-1] / maturity) / 3)
        kinked = self.pieces(0).breaks.size + self._declared(0).size > 0
        self.graded = self.pin is None and (self.is_coupled or self.response.stiff or kinked)
        # A kink under a driver makes the error algebraic in the step and in the spacing alike.
        driven = problem.driver is not None and has_constant_coefficients(problem)
        self.is_rough = kinked and driven and self._gentle
        if self.is_one_step:
            self.times = np.concatenate([[0], times, [maturity]])
            return

        if self.is_coupled:
            # Against a drift, the obstacle is felt only within spread / travel of its boundary.
            self.ds = min(self.ds, spread / max(19, 5 * self.travel))
        elif self.is_rough:
            self.ds = min(self.ds, spread / 16)
        x = self.chart.x(np.linspace(*self.span, 4096))
        length = self.span[1] - self.span[0]
        if features.sections(problem, 0.0, x[:1], 0 * x[:1], 0 * x[:1]):
            cells = math.ceil(length / self.ds)
            self.ds = length / features.cells_to_see(problem, x, cells, self.negligible)
            times = np.append(times, features.time_breaks(problem, x[[1300, 2000, 2700]]))
        if self.pin is not None:
            base = np.linspace(0, 1, 17)
        elif self.graded:
            base = _GRADED_FOR_OBSTACLE if self.is_coupled else _GRADED
        else:
            base = np.array([0, 0.23, 0.46, 0.73, 1])  # uneven, or a periodic driver could alias
        if self.graded and self.is_coupled and self.travel > 1:
            base = np.append(base, base[1] * 0.5 ** np.arange(1, 2 * math.log2(self.travel) + 2))
        base = maturity * base
        for t in times:  # a point that nearly coincides with a required one would only add work
            base = base[(np.abs(base - t) > 1e-9 * maturity) | (base == 0) | (base == maturity)]
        self.times = np.unique(np.concatenate([base, times]))

    def frame(self, s: Array, weight: Weight) -> Frame:
        return Frame(self.chart.x(s), self.motion, *self.chart.stretch(s), *weight.on(s))

    def weighted_terminal(self, s: Array) -> Array:
        x = self.chart.x(s + self._final_shift)
        y, weight = evaluate("terminal", self.problem.terminal, x, x), self.weight.on(s)[0]
        return y if weight is None else y / weight

    @property
    def _final_shift(self) -> float:
        return 0.0 if self.motion is None else self.motion(self.problem.maturity)[0]

    def _declared(self, widenings: int) -> Array:
        low, high = self._bounds(widenings)
        kinks = self.chart.q(np.asarray(self.problem.kinks)) - self._final_shift
        return kinks[(kinks > low) & (kinks < high)]

    def pieces(self, widenings: int) -> Partition:
        """Where the terminal function must be cut for its integrals to be exact."""
        if widenings not in self._pieces:
            kinks = self._declared(widenings)
            edges = np.append(features.uneven_edges(*self._bounds(widenings), 256), kinks)
            edges.sort()
            found = partition(self.weighted_terminal, edges, 0.1 * self.negligible / self.gain)
            self._pieces[widenings] = found._replace(edges=np.append(found.edges, kinks))
        return self._pieces[widenings]

    @property
    def gain(self) -> float:
        """Roughly by how much the weighted solution outgrows its terminal values."""
        lead = float(self._fan[-1, MEDIAN]) - self._final_shift
        growth = [
            rate * lead + (rate * self.spread) ** 2 / 2 + offset
            for rate, offset in zip(*self.weight, strict=True)
        ]
        exponent = max(growth, default=0.0) - self.problem.discount * self.problem.maturity
        return math.exp(min(max(exponent, -600), 600))

    def _bounds(self, widenings: int) -> tuple[float, float]:
        low, high = self.domain
        extra = (1.25**widenings - 1) * min((high - low) / 2, 40 * self.spread)
        return max(low - extra, self.chart.limits[0]), min(high + extra, self.chart.limits[1])

    def lattice(self, level: Level) -> tuple[float, float, int]:
        """The left end, width and number of the cells."""
        low, high = self._bounds(level.domain)
        ds = self.ds / 2 ** (level.space / 2)
        # Grids that nest would place a jump alike, and agree on the wrong answer.
        anchor = ds * _GOLDEN * (1 + level.space) if self.pin is None else self.pin
        left = anchor + ds * math.floor((low - anchor) / ds)
        cells = next_fast_len(math.ceil((high - left) / ds), real=True)
        left -= ds * ((cells - math.ceil((high - left) / ds)) // 2)
        first, last = max(left, self.chart.limits[0]), min(left + cells * ds, self.chart.limits[1])
        return first, (last - first) / cells, cells

    def steps(self, level: Level) -> int:
        """The length of `mesh`, give or take the steps that it merges."""
        return (len(self.times) - 1) * 2 ** (level.time + 2 * (self.graded and self.is_coupled))

    @cached_property
    def _settling(self) -> float:
        """The variance, in squared cells, that must pass before the obstacle first applies.

        It would rectify the ringing of a kink that is still sharp, the mirror's kinks included.
        """
        slopes = np.abs(np.diff(self.weighted_terminal(np.linspace(*self.domain, 33))))
        excess = max(slopes[0], slopes[-1]) / (slopes[8:-8].max() + self.negligible)
        return 1 + min(math.log(max(excess, 1.0)), 15) / (math.pi**2 / 2)

    def mesh(self, level: Level) -> list[tuple[float, float]]:
        """The (t, dt) of each step, from maturity back."""
        maturity, blocks = self.problem.maturity, self.times.tolist()
        parts = self.steps(level) // (len(blocks) - 1)
        counts = [parts] * (len(blocks) - 1)
        while self.graded and counts[-1] > 1:  # dt shrinks like the root of the time to maturity
            blocks.insert(-1, maturity - (maturity - blocks[-2]) / 4)
            counts[-1:] = [counts[-1] // 2] * 2
        mesh = [
            (start + i * ((end - start) / count), (end - start) / count)
            for start, end, count in zip(blocks, blocks[1:], counts, strict=False)
            for i in range(count)
        ]
        if self.graded and self.is_coupled:
            soonest = maturity * (1 - self._settling * (self.lattice(level)[1] / self.spread) ** 2)
            while mesh[-1][0] > soonest and mesh[-1][0] not in self.keep:
                mesh[-2:] = [(mesh[-2][0], maturity - mesh[-2][0])]
        return mesh[::-1]


def _start_above_obstacle(problem: BSDE) -> BSDE:
    """Y is above the obstacle an instant before maturity, whatever the terminal function is."""
    obstacle = problem.obstacle
    if obstacle is None:
        return problem

    def terminal(x: Array) -> Array:
        g = probe("terminal", problem.terminal, x, x)
        return np.fmax(g, probe("obstacle", obstacle, x, problem.maturity, x)) + 0 * g

    return replace(problem, terminal=terminal)
