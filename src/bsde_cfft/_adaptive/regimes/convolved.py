"""The regimes of one dimension that convolve on a uniform grid."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._checks import EPS, Array
from ..._functions import COEFFICIENTS, coefficient, obstacle_at
from ..._problem import has_constant_coefficients
from ..._profile import Profile
from ..._quadrature import Partition
from ..audit import hidden_features
from ..findings import FINER, SHORTER, Finding, Level, Refinement, Trial
from ..plan.layout import Layout, lay_out
from ..plan.mesh import Leg, Pattern
from ..plan.weight import Weight
from ..run.contact import Reflected, stopping_gain
from ..run.convolution import Clock, Convolution, KnockOut
from ..run.line import DENSITY, INTERPOLATION_NOISE
from ..run.march import Grid
from ..run.mirror import Mirror
from ..run.stepped import Equation, Stepped
from ..slopes import one_sided
from ..survey.record import Survey
from ..survey.response import decoupled
from ..window import Interval
from .regime import TIME_STEP, Regime

_SPACING = "the grid spacing (a kink in the coefficients or the driver, or a steep front)"
_CELLS_PER_LEG = 2.7  # to the standard deviation of a leg, which damps the top mode to round-off
_SHORTEST_LEG = 1e-8  # of the variance: the spacing does not follow a leg below it
_FINEST_DETAIL, _FINE_DETAIL = 1e-3, 0.2  # standard deviations, between which a plan suits it
_ROOTS, _WEIGHTS = legendre.leggauss(6)


class Convolved(Regime):
    cells_per_spread: float  # at level 0
    leak: float  # the part of the largest value that reaches every node
    least_travel: float  # standard deviations, past which it pays to move the grid
    is_generous = True
    points_per_cell = DENSITY

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.request)
        self.survey = survey
        self.window: Interval = Interval(survey, is_generous=self.is_generous)
        self.cuts: dict[int, Partition] = {}

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.survey, self.leak, self.least_travel)

    def spacing(self, leg: Leg) -> float:
        # A kink has had little time to smooth when Y is next read.
        part = max(self.variance(leg.first_stop, leg.end), _SHORTEST_LEG)
        return self.layout.finest * min(1 / self.cells_per_spread, part**0.5 / _CELLS_PER_LEG)

    def variance(self, start: float, end: float) -> float:
        """The part of the whole variance that falls between two times."""
        return (end - start) / self.maturity

    @cached_property
    def _least_spacing(self) -> float:
        return min(map(self.spacing, self.legs))

    def cells(self, level: Level) -> int:
        return self.layout.lattice(level, self._least_spacing)[2]

    def line(self, level: Level) -> tuple[Any, ...]:
        return self.survey, self.layout, level, self.spacing, self.cuts

    def audit(self, level: Level, trial: Trial) -> list[Finding]:
        layout, reach = self.layout, self.survey.reach
        weight = layout.weight.on(layout.s(0.0, self.window.edges))[0]
        weight = np.maximum(weight[1:], weight[:-1]) if layout.weight.rates else 1.0
        noise = reach.gains.get(0.0, 1.0) * trial.noise * weight + self.window.jitter(
            trial.profiles[0]
        )
        rounding = Finding("round-off", noise + 2 * reach.negligible * reach.gain)
        return [rounding, *trial.findings, *self._hidden(level, trial)]

    def _hidden(self, level: Level, trial: Trial) -> list[Finding]:
        return self.hidden(
            level, partial(hidden_features, self.survey, trial), self.survey.reach.negligible
        )


class OneConvolution(Convolved):
    """Linear, with coefficients that do not vary in x. It is exact, so nothing is refined."""

    pattern, refinements, stages = Pattern(1, 1.0), (), 1
    leak, least_travel = EPS / 2, 0.0

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        reach = survey.reach
        if survey.problem.events:
            self.leak *= INTERPOLATION_NOISE * len(survey.problem.events)
        self.checks_domain = bool(survey.jumps) or reach.reads_elsewhere
        self.cells_per_spread = 4 * (
            1 + self.layout.spread * max(map(abs, self.layout.weight.rates), default=0)
        )

    @cached_property
    def clock(self) -> Clock:
        problem = self.survey.problem
        if has_constant_coefficients(problem):
            return lambda t: (problem.drift * t, problem.volatility**2 * t)
        stops = [t for leg in self.legs for block in leg.blocks for t in block[:2]]
        edges, here = np.union1d(stops, self.survey.timeline.edges), np.array([problem.x0])
        half = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half * (1 + _ROOTS)
        drift, sigma = (
            np.reshape(
                [np.ravel(coefficient(problem, name, t, here)) for t in times.flat], times.shape
            )
            for name in COEFFICIENTS
        )
        mean, variance = (np.append(0, np.cumsum((v * half) @ _WEIGHTS)) for v in (drift, sigma**2))
        return dict(zip(edges.tolist(), zip(mean, variance, strict=True), strict=True)).__getitem__

    def variance(self, start: float, end: float) -> float:
        return (self.clock(end)[1] - self.clock(start)[1]) / self.layout.finest**2

    def grid(self, level: Level) -> Grid:
        return Convolution(*self.line(level), clock=self.clock)

    def _hidden(self, level: Level, trial: Trial) -> list[Finding]:
        return []  # the survey found the coefficients flat, and nothing else is sampled


class BetweenBarriers(OneConvolution):
    """The same with constant coefficients and a constant rebate, by an odd mirror."""

    MAX_EXPONENT = 200.0  # of the weight across the domain

    @classmethod
    def suits(cls, survey: Survey) -> bool:
        problem: Any = survey.problem
        if not has_constant_coefficients(problem) or callable(problem.rebate):
            return False
        rate = problem.drift / problem.volatility
        has_steady = not problem.rebate or rate**2 + 2 * problem.discount > 1e-6 / problem.maturity
        return has_steady and abs(rate) * np.ptp(survey.reach.span) < cls.MAX_EXPONENT

    @cached_property
    def layout(self) -> Layout:
        problem: Any = self.survey.problem
        weight = Weight((-problem.drift / problem.volatility**2,), (0.0,))
        return lay_out(self.survey, self.leak, math.inf, weight)

    def grid(self, level: Level) -> Grid:
        return KnockOut(*self.line(level), clock=self.clock, steady=self._steady())

    def _steady(self) -> Callable[[Array], Array]:
        """Rows of the values and slopes of a sum of exponentials, one for each barrier."""
        problem: Any = self.survey.problem
        if not problem.rebate:
            return lambda x: np.zeros((2, 1))
        root = math.sqrt(problem.drift**2 + 2 * problem.discount * problem.volatility**2)
        sides = [
            (edge.x, sign) for edge, sign in zip(self.survey.edges, (-1, 1), strict=True) if edge
        ]
        ends, signs = np.array(sides).T
        rates = (signs * root - problem.drift) / problem.volatility**2

        def terms(x: Array) -> Array:
            return np.exp(rates * (x[:, None] - ends))

        heights = np.linalg.solve(terms(ends), np.full(len(ends), problem.rebate))
        return lambda x: np.array([heights, heights * rates]) @ terms(x).T


class Smooth(Convolved):
    """Fourth order in time and spectral in space, so the two are refined apart."""

    pattern = Pattern(4, 1.07)  # equal steps could alias a periodic driver
    refinements: tuple[Refinement, ...] = (
        Refinement(SHORTER, TIME_STEP, fastest=16),
        Refinement(FINER, _SPACING, fastest=4, safety=1.5),
    )
    stages, cells_per_spread, leak = 4, 4.0, 1e-14  # time steps leak more than round-off

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        # On a fixed grid, coefficients that vary need not be evaluated anew.
        self.least_travel = 0.0 if has_constant_coefficients(survey.problem) else 3.0
        self.edges = survey.timeline.edges
        if survey.terminal_breaks or survey.problem.events or survey.response.is_stiff:
            self.pattern = Kinked.pattern
        if _FINEST_DETAIL < survey.detail < _FINE_DETAIL and not survey.terminal_breaks:
            # It dies out within detail^2 of the maturity, and the first block is about that long.
            blocks = Kinked.pattern.blocks
            self.pattern = Pattern(blocks, -2 * math.log(survey.detail, blocks))
            self.cells_per_spread = 1 / survey.detail

    @cached_property
    def first(self) -> Level:  # type: ignore[override]
        survey, layout = self.survey, self.layout
        left, ds, cells = layout.lattice(Level(), self.spacing(self.legs[0]))
        basis = Mirror(left, ds * cells / 256, 256)
        equation = Equation(decoupled(survey.problem), layout, basis, is_timed=True)
        factors = [equation.factors(t) for t in survey.moments[::3]]
        push = np.ptp(survey.response.push) / 2 * layout.spread / survey.reach.spread
        drift, diffusion = (max(np.abs(f[k]).max() for f in factors) for k in (2, 1))
        return self.stable_level(drift + push, diffusion, np.pi / ds)

    def grid(self, level: Level) -> Grid:
        return Stepped(*self.line(level))


class Kinked(Smooth):
    """A kink under a driver makes the error algebraic in the step and in the spacing alike."""

    pattern = Pattern(8, 1.8)
    refinements = (
        Refinement(
            Level(1, 2), "the time step and grid spacing at a kink or jump of terminal", 8, 1.3
        ),
    )
    cells_per_spread = 16.0


class Reflecting(Convolved):
    """Exact convolutions above an obstacle: second order, with a spacing like the step's root."""

    pattern, stages = Pattern(8, 2.2, parts=4), 1
    leak = 1e-9  # an obstacle rectifies what leaks
    least_travel = 12.0  # on a fixed grid the obstacle's values are used again
    is_generous = False
    _CELLS, _CELLS_PER_LAYER = 16.0, 7.0  # fewer make the convergence irregular
    _DRIFTING = 8.0  # layers of travel, past which the first steps drift further than they diffuse

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        layer = self._layer()
        self.cells_per_spread = max(self._CELLS, self._CELLS_PER_LAYER * layer)
        # Also graded toward t = 0, down to the time that the layer lives on.
        first = self.maturity * (1 - (1 - 1 / self.pattern.blocks) ** self.pattern.power)
        self.edges = first * 0.5 ** np.arange(1, 2 * math.log2(max(layer / 1.5, 1)))[::-1]
        self.stages = 3 if self.layout.motion else 1
        # A first-order term then competes with the second-order one, and they can hide each other.
        drifts = self._travel > self._DRIFTING * layer
        cause = "the time step and grid spacing at the obstacle"
        fastest, safety = (2, 2.0) if drifts else (4, 0.7)
        self.refinements = (Refinement(Level(1, 1), cause, fastest, safety),)
        self.checks_domain = False

    @cached_property
    def _travel(self) -> float:
        motion = self.layout.motion
        return max(
            self.survey.reach.travel,
            abs(motion(self.maturity)[0]) / self.layout.spread if motion else 0,
        )

    def _layer(self) -> float:
        """How many times thinner than the spread a boundary layer near x0 can be.

        Against a drift, the obstacle is felt only within spread / travel of its boundary, and
        only for a time maturity / travel^2. Coarser trials would agree on missing it.
        """
        reach, problem, travel = self.survey.reach, self.survey.problem, self._travel
        if travel <= 2:
            return 1.0
        x = self.survey.ruler.x(
            np.linspace(reach.cover[0] - 3 * reach.spread, reach.cover[1] + 3 * reach.spread, 256)
        )
        gain = stopping_gain(problem, obstacle_at(problem, "obstacle", 0.0, x), x[1] - x[0])[
            2:-2
        ].max()
        return travel if gain * self.maturity / travel**2 > 10 * reach.negligible else 1.0

    def grid(self, level: Level) -> Grid:
        return Reflected(*self.line(level))

    def finished(self, profile: Profile, trial: Trial) -> Profile:
        # The correction at the boundary is least accurate within half a step's diffusion of it.
        blur = self.layout.spread * math.sqrt(self.pattern.power / trial.steps) / 2
        return one_sided(self.survey.problem, profile, blur, self.request.cover)
