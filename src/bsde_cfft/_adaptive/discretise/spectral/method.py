"""The spectral method: the paper's convolution, which is the fast one where it applies."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ...domain.growth import STRONG
from ...examine.facts import Facts
from ...trial import ErrorTerm, Level, Trial
from ...work import Budget
from ..march import PeriodStepper, TrialRecord
from ..method import Method
from ..time_mesh import Period
from ..window import Interval
from .box_method import on_a_box
from .convolution import CELLS_PER_PERIOD
from .line import DENSITY, Shared
from .mirror import Mirror
from .reflection import Reflection
from .runge_kutta import STAGES, RungeKutta
from .settings import Settings, settings_for
from .stability import stable_level
from .weighted import SHARED_DECAY, WeightedEquation

_SHORTEST_PERIOD = 1e-8  # of the variance: the spacing does not follow a period below it
_FAR_FRONT = 7.0  # a tail this steep at a front is too small for the round-off of a transform
_UNEVENLY_STIFF = 50.0  # df/dy times the maturity, past which implicit steps cost less


def spectral(facts: Facts) -> Method[Any] | None:
    """None if the problem has a term that this method cannot consume."""
    if facts.equation.d > 1:
        return on_a_box(facts)
    settings = settings_for(facts)
    # A uniform grid is too coarse for a narrow region of waiting, and does not show that.
    return Spectral(facts, settings) if settings and not facts.narrow_waiting[0] else None


def suits_differences_better(facts: Facts) -> bool:
    """Whether the problem singles out points, or is stiff at some only, which slows a series."""
    equation = facts.equation
    is_linear = equation.is_linear and not facts.varying
    if equation.d > 1 or equation.has("FBSDE", "VectorBSDE") or is_linear:
        return False
    has_front = facts.domain.added_drift.is_wide and bool(facts.terminal_breaks[0])
    has_kink = any(
        found.standing for each in facts.time_intervals[0] for found in each.breaks.values()
    )
    return (
        has_front
        or (facts.domain.bounded_growth > STRONG and facts.domain.axes[0].steepness > _FAR_FRONT)
        or has_kink
        or facts.stiffness[1] - SHARED_DECAY * facts.stiffness[0] > _UNEVENLY_STIFF
    )


class Spectral(Method[Any]):
    """On a uniform grid in one dimension."""

    points_per_cell = DENSITY
    window: Interval

    def __init__(self, facts: Facts, settings: Settings) -> None:
        super().__init__(facts)
        self.settings = settings
        self.layout = settings.layout
        self.name = f"spectral, {settings.name}"
        self.grading, self.refinements = settings.grading, settings.refinements
        self.checks_domain, self.edges = settings.checks_domain, settings.edges
        self.window = Interval(facts, is_generous=settings.stepper is not Reflection)
        self.shared = Shared(facts, settings.layout)
        if not self.refinements:  # an exact step reads each kept time on a grid of its own
            self.unresolved = 0.0
        self.passes = STAGES if settings.stepper is RungeKutta else 1
        self._cells: dict[Level, int] = {}

    def spacing(self, period: Period) -> float:
        """The width of the cells at level 0, which is less if a kink has little time to smooth."""
        part = (period.end - period.first_stop) / self.equation.maturity
        if not self.refinements:  # no finer trial will follow, so the true variance is needed
            variance = self.layout.increment(self.facts, period.first_stop, period.end)[1]
            part = variance / self.layout.finest**2
        # Rounding down gives periods of nearly equal lengths the same grid.
        part = 2 ** (math.floor(2 * math.log2(max(part, _SHORTEST_PERIOD))) / 2)
        for_period = part**0.5 / CELLS_PER_PERIOD
        return self.layout.finest * min(1 / self.settings.cells_per_deviation, for_period)

    @cached_property
    def _spacings(self) -> dict[float, float]:
        return {period.end: self.spacing(period) for period in self.periods}

    def cells(self, level: Level) -> int:
        if level not in self._cells:
            self._cells[level] = self.layout.cells(level, min(self._spacings.values()))[2]
        return self._cells[level]

    def stepper(self, record: TrialRecord, period: Period) -> PeriodStepper[Any]:
        return self.settings.stepper(self.shared, record, period, self._spacings[period.end])

    def first_level(self, budget: Budget) -> Level:
        if self.settings.stepper is not RungeKutta:
            return Level()
        layout, added = self.layout, self.domain.added_drift
        left, ds, cells = layout.cells(Level(), self._spacings[self.equation.maturity])
        on = WeightedEquation(self.facts, layout, Mirror(left, ds * cells / 256, 256))
        y = self.equation.finite_terminal(self.equation.start) / on.weight + 0 * on.x
        factors = [
            on.factors(t, np.array([y, -on.weight_slope * y]))
            for t in self.facts.timeline.times[::3]
        ]
        drift, diffusion = (max(np.abs(f[k]).max() for f in factors) for k in (2, 1))
        drift += (added.high - added.low).item() / 2 * layout.deviation / self.equation.maturity
        return stable_level(self, drift, diffusion, np.pi / ds)

    def round_off(self, trial: Trial) -> ErrorTerm:
        layout, domain = self.layout, self.domain
        noise: Any = domain.amplifications.get(0.0, 1.0) * trial.noise
        if layout.weight.rates:
            weight = layout.weight.log(layout.s(0.0, self.window.edges))
            noise = noise * np.exp(np.maximum(weight[1:], weight[:-1]))
        if self.facts.request.along_paths:  # for a weight e^(kw), the norm over X exceeds its mean
            noise = noise * math.exp((domain.axes[0].steepness - 1) ** 2 / 2)
        left_out = 2 * domain.negligible * domain.amplification
        return ErrorTerm("round-off", noise + self.window.rounding(trial.now) + left_out)

    def between_nodes(self, level: Level, trial: Trial) -> Iterable[ErrorTerm]:
        return super().between_nodes(level, trial) if self.refinements else ()

    def blur(self, t: float, trial: Trial) -> float:
        """The correction at the boundary is least accurate within half a step's diffusion of it."""
        power, age = self.grading.power, 1 - t / self.equation.maturity
        return self.layout.deviation * math.sqrt(power / trial.steps * age ** (1 - 1 / power)) / 2
