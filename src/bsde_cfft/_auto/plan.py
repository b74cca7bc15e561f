"""From a problem and a tolerance to a family of ever finer discretisations."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .._checks import Array, probe
from .._problem import BSDE, has_constant_coefficients, is_pure_convolution
from .._quadrature import Partition, partition
from . import features, timeline
from .contact import stopping_gain
from .equation import Equation
from .layout import Layout
from .mirror import MirrorBasis
from .pins import find_pins
from .weight import Weight

_GOLDEN = (5**0.5 - 1) / 2


class Level(NamedTuple):
    """How far each part of the discretisation has been refined."""

    time: int = 0  # each halves the step
    space: int = 0  # each divides the spacing by sqrt(2)
    domain: int = 0  # each adds a quarter to the width

    def moved(self, move: "Level", times: int = 1) -> "Level":
        return Level(*(mine + times * other for mine, other in zip(self, move, strict=True)))


class Plan:
    """What all discretisations of one problem share.

    Attributes
    ----------
    is_one_step : bool
        One convolution is exact, so nothing needs refining.
    pins : list of float
        Where the error must be extrapolated away: see pins.py.
    is_coupled : bool
        An obstacle or a pin puts structure on the scale of one step, which the grid must follow.
    is_rough : bool
        A kink under a driver makes the error algebraic in the step and in the spacing alike.
    """

    def __init__(self, problem: BSDE, tolerance: float, cover: Array, keep: Array) -> None:
        self.problem = problem = _start_above_obstacle(problem)
        self.keep = keep
        self.layout = layout = Layout(problem, tolerance, cover, bool(keep.any()))
        self.is_one_step = is_pure_convolution(problem) and problem.obstacle is None
        self.pins = find_pins(problem, layout)
        self.is_coupled = problem.obstacle is not None or bool(self.pins)
        if not self.pins and not keep.any():
            layout.follow()
        self._pieces: dict[int, Partition] = {}

        self._ds = layout.spread / 4
        required = keep[(keep > 0) & (keep < problem.maturity)]
        if required.size:  # a kink has had little time to smooth at the last of them
            left = 1 - required[-1] / problem.maturity
            self._ds = min(self._ds, layout.spread * math.sqrt(left) / 3)
        self.is_rough = self._graded = False
        self._parts, self.layer = 1, 1.0
        self.breaks: set[float] = set()  # in time
        if self.is_one_step:
            self._ds /= layout.steepness
            self._blocks = [0.0, *required.tolist(), problem.maturity]
        else:
            pattern, breaks = self._choose_steps(), self._scan()
            self.breaks = set(breaks.tolist())
            self._blocks = timeline.blocks(pattern, problem.maturity, np.append(required, breaks))

    def _choose_steps(self) -> Array:
        """The pattern of the time blocks, and the spacing that goes with it."""
        problem, layout = self.problem, self.layout
        if self.is_coupled:
            self.layer = layer = self._layer()
            self._ds = min(self._ds, layout.spread / max(19, 7 * layer))
            if self.pins:
                return timeline.UNIFORM
            self._graded, self._parts = True, 4
            return timeline.graded_for_obstacle(layer)
        kinked = self.pieces(0).breaks.size + layout.kinks(0).size > 0
        driven = problem.driver is not None and has_constant_coefficients(problem)
        self.is_rough = kinked and driven and not layout.is_pushed
        if self.is_rough:
            self._ds = min(self._ds, layout.spread / 16)
        self._graded = kinked or layout.response.stiff
        return timeline.GRADED if self._graded else timeline.UNEVEN

    def _layer(self) -> float:
        """How many times thinner than the spread a boundary layer near x0 can be.

        Against a drift, the obstacle is felt only within spread / travel of its boundary, and
        only for a time maturity / travel^2. Coarser trials would agree on missing it.
        """
        layout, maturity = self.layout, self.problem.maturity
        if self.problem.obstacle is None or layout.travel <= 2:
            return 1.0
        low = max(layout.cover[0] - 3 * layout.spread, layout.chart.limits[0])
        high = min(layout.cover[1] + 3 * layout.spread, layout.chart.limits[1])
        basis = MirrorBasis(low, (high - low) / 256, 256)
        equation = Equation(self.problem, basis, layout.frame(basis.s, Weight()))
        gain = stopping_gain(equation, basis.ds, 0.0, 1e-3 * maturity)[2:-2].max()
        return layout.travel if gain * maturity / layout.travel**2 > 10 * layout.negligible else 1.0

    def _scan(self) -> Array:
        """Narrow the spacing until it sees every bump in x, and return the breaks in t."""
        problem, (low, high) = self.problem, self.layout.span
        x = self.layout.chart.x(np.linspace(low, high, 4096))
        if not features.sections(problem, 0.0, x[:1], 0 * x[:1], 0 * x[:1]):
            return np.empty(0)
        cells = math.ceil((high - low) / self._ds)
        self._ds = (high - low) / features.cells_to_see(problem, x, cells, self.layout.negligible)
        return features.time_breaks(problem, x[[1300, 2000, 2700]])

    def pieces(self, widenings: int) -> Partition:
        """Where the terminal function must be cut for its integrals to be exact."""
        if widenings not in self._pieces:
            layout, kinks = self.layout, self.layout.kinks(widenings)
            bounds, tolerance = layout.bounds(widenings), 0.1 * layout.negligible / layout.gain

            def cut(panels: int) -> Partition:
                edges = np.append(features.uneven_edges(*bounds, panels), kinks)
                edges.sort()
                return partition(layout.terminal, edges, tolerance)

            # Where no kink is declared, a narrow spike could hide between the coarser samples.
            found = [cut(256)] if np.size(self.problem.kinks) else [cut(256), cut(8192)]
            edges = np.concatenate([kinks, *(each.edges for each in found)])
            self._pieces[widenings] = found[-1]._replace(edges=edges)
        return self._pieces[widenings]

    def lattice(self, level: Level) -> tuple[float, float, int]:
        """The left end, width and number of the cells."""
        (low, high), limits = self.layout.bounds(level.domain), self.layout.chart.limits
        ds = self._ds / 2 ** (level.space / 2)
        gap = abs(self.pins[-1] - self.pins[0]) if self.pins else 0.0
        if gap > ds and self.problem.obstacle is not None:  # both pins must lie on an edge
            ds = gap / round(gap / ds)
        # Grids that nest would place a jump alike, and agree on the wrong answer.
        anchor = self.pins[0] if self.pins else ds * _GOLDEN * (1 + level.space)
        left = anchor + ds * math.floor((low - anchor) / ds)
        needed = math.ceil((high - left) / ds)
        cells = next_fast_len(needed, real=True)
        left -= ds * ((cells - needed) // 2)
        first, last = max(left, limits[0]), min(left + cells * ds, limits[1])
        return first, (last - first) / cells, cells

    def steps(self, level: Level) -> int:
        """The length of `mesh`, give or take the steps that it merges."""
        return (len(self._blocks) - 1) * self._parts * 2**level.time

    def mesh(self, level: Level) -> list[tuple[float, float]]:
        """The (t, dt) of each step, from maturity back."""
        mesh = timeline.subdivide(self._blocks, self._parts * 2**level.time, self._graded)
        if self._graded and self.is_coupled:
            maturity, cell = self.problem.maturity, self.lattice(level)[1] / self.layout.spread
            soonest = maturity * (1 - self._settling * cell**2)
            while mesh[-1][0] > soonest and mesh[-1][0] not in self.keep:
                mesh[-2:] = [(mesh[-2][0], maturity - mesh[-2][0])]
        return mesh[::-1]

    @cached_property
    def _settling(self) -> float:
        """The variance, in squared cells, that must pass before the obstacle first applies.

        It would rectify the ringing of a kink that is still sharp, the mirror's kinks included.
        """
        layout = self.layout
        slopes = np.abs(np.diff(layout.terminal(np.linspace(*layout.domain, 33))))
        excess = max(slopes[0], slopes[-1]) / (slopes[8:-8].max() + layout.negligible)
        return 1 + min(math.log(max(excess, 1.0)), 15) / (math.pi**2 / 2)


def _start_above_obstacle(problem: BSDE) -> BSDE:
    """Y is above the obstacle an instant before maturity, whatever the terminal function is."""
    obstacle = problem.obstacle
    if obstacle is None:
        return problem

    def terminal(x: Array) -> Array:
        g = probe("terminal", problem.terminal, x, x)
        b = probe("obstacle", obstacle, x, problem.maturity, x)
        return np.where(b > g, b, g)

    return replace(problem, terminal=terminal)
