"""Finite differences in one dimension. Each level halves the time step and the spacing.

This module plans the nodes, builds a stepper for each period, and extrapolates. It also bounds the
error from any peak of an obstacle (a jump, or a kink that points toward Y) that has no node on it.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...._checks import Array
from ...._functions import OBSTACLES
from ...._numerics.interpolation import LocalPolynomial
from ...._numerics.quadrature import Partition
from ...._profile import Profile, exact_profile
from ...domain.growth import STRONG
from ...examine.breakpoints import Break
from ...examine.facts import Facts
from ...examine.features import has_infinite_slope
from ...state.equation import Equation, between
from ...trial import FINER, ErrorTerm, Level, Refinement, Trial, TrialError
from ...work import Budget
from ..common.free_boundary import TOUCHING
from ..march import PeriodStepper, TrialRecord, march
from ..time_mesh import Grading, Period
from ..window import Interval
from .generator import LineOperator, are_jumps_diffusive
from .implicit import SINGULAR_POWER, Implicit, Values, profile_on_nodes
from .jump_integral import JumpIntegral, weight_for
from .nodes import NodePlan
from .plan import plan_line, with_breaks
from .richardson import Differences

_JUMPS_PER_STEP = 4.0  # at the first level; more take fewer steps, and more iterations in each
_PECLET = 8.0  # drift times spacing over variance, at the first level; more would flatten a wave
_AT_A_KINK = Grading(6, 2.0)
_AT_A_SINGULARITY = Grading(8, SINGULAR_POWER)
_WORTH_MEASURING = 0.25  # of the tolerance: a larger error from dropped detail gets a second trial
_TOGETHER = Refinement(Level(time=1, space=2), "the time step and grid spacing", max_ratio=8)
# An obstacle that jumps in time leaves Y with a kink between two nodes. That error is of second
# order but irregular, so extrapolation does not remove it.
_WITH_RESTARTS = _TOGETHER._replace(max_ratio=4)
# At a front where Y is the k-th root of the distance, the order is 1 / k. The first differences
# hide that by shrinking faster. This allows for a fourth root.
_WITH_FRONTS = _TOGETHER._replace(early_ratio=2**0.25)


class DifferencesOnALine(Differences[Values]):
    name, together = "differences", _TOGETHER.move
    window: Interval
    implicit: type[Implicit] = Implicit
    operator: type[LineOperator] = LineOperator

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        (time_intervals,), (axis,) = facts.time_intervals, facts.domain.axes
        self.starts = [interval.start for interval in time_intervals]
        ends = [*self.starts[1:], self.equation.maturity]
        self.plans = [plan_line(facts, *each) for each in zip(time_intervals, ends, strict=True)]
        self.window = Interval(facts, is_generous=False)
        self.checks_domain = not all(axis.boundaries)
        usual = _WITH_RESTARTS if facts.timeline.restarts.size else _TOGETHER
        self.refinements = (_WITH_FRONTS if facts.is_degenerate else usual,)
        self.has_singularities = bool(self.plans[-1].singularities.size)
        is_singular = self.has_singularities or self._starts_from_a_root()
        self.grading = _AT_A_SINGULARITY if is_singular else _AT_A_KINK
        self.terminal_panels: dict[int, Partition] = {}
        self._last: tuple[TrialRecord, NodePlan, LineOperator] | None = None

    def multiple(self, level: Level) -> int:
        return 2 ** (level.space // 2)

    def cells(self, level: Level) -> int:
        return self.plans[0].cells(level.domain, self.multiple(level))

    def first_level(self, budget: Budget) -> Level:
        """Some problems need more steps than a grid of the first level balances."""
        steps, (axis,), jumps = 1.0, self.domain.axes, self.domain.jumps
        if jumps and not are_jumps_diffusive(self.facts):
            # The integral over jumps is iterated, which is slow if a step holds several large ones.
            steps = jumps.rate * self.equation.maturity / _JUMPS_PER_STEP
        if axis.growth > STRONG:  # a tail that is this steep grows e-fold in two such steps
            steps = max(steps, axis.steepness**2)
        # Upwinding and long steps both flatten what a fast drift carries past the nodes.
        carried = self.facts.carried_detail
        time = math.ceil(math.log2(max(steps, carried) / self.steps(Level())))
        space = math.ceil(math.log2(max(carried / self.plans[0].density / _PECLET, 1)))
        return Level(max(time, 0), 2 * space)

    def stepper(
        self, record: TrialRecord, period: Period, restores: bool = False
    ) -> PeriodStepper[Values]:
        """If it `restores`, Y gains what the driver would make of the detail that is dropped."""
        plan = self.plans[bisect.bisect(self.starts, (period.start + period.end) / 2) - 1]
        last = self._last
        if last is None or last[0] is not record or last[1] is not plan:  # periods share nodes
            last = self._last = record, plan, self._generator(plan, record.level)

        def refitted(breaks: list[Break]) -> LineOperator | None:
            if (fitted := with_breaks(plan, breaks)) is plan:
                return None
            self._last = record, plan, self._generator(fitted, record.level)
            return self._last[2]

        return self.implicit(
            last[2],
            record,
            period,
            self.has_singularities,
            self.terminal_panels,
            refitted,
            restores,
        )

    def run(self, level: Level, budget: Budget, keeps: bool = False) -> Trial:
        """A wide added drift leaves the law of X unknown, by which dropped detail is weighed.

        Its effect on Y is then measured, by a second trial in which that effect is restored.
        """
        trial = super().run(level, budget, keeps)
        dropped = sum(float(np.max(term.error)) for term in trial.errors if term.move)
        if (
            not self.domain.added_drift.is_wide
            or dropped < _WORTH_MEASURING * self.facts.request.tolerance
        ):
            return trial
        record = TrialRecord(level, budget)
        stepper_of = partial(self.stepper, record, restores=True)
        try:
            other = march(self.facts, self.periods, self.parts(level), stepper_of, record, keeps)
        except TrialError:
            return trial
        change = self.window.worst(self.window.difference(self.with_z(trial), self.with_z(other)))
        largest = max((term for term in trial.errors if term.move), key=lambda term: term.error)
        return replace(trial, errors=(*other.errors, largest._replace(error=change)))

    def extrapolated(self, fine: Profile, coarse: Profile, weight: float) -> Profile:
        return extrapolated(self.equation, fine, coarse, weight)

    def round_off(self, trial: Trial) -> ErrorTerm:
        # Unlike a transform, differences keep the round-off of a large value near that value.
        local = self.window.rounding(trial.now, of_y=trial.cells**0.5)
        noise = trial.noise + local + 2 * self.domain.negligible
        return ErrorTerm("round-off", self.domain.amplification * noise)

    def between_nodes(self, level: Level, trial: Trial) -> Iterator[ErrorTerm]:
        yield from super().between_nodes(level, trial)
        (x,) = trial.nodes(self.facts.audit_times[0]).axes
        if irregular := [each for plan in self.plans for each in plan.irregular]:
            yield self._irregular_peaks(irregular, x)
        searches = [interval.breaks for interval in self.facts.time_intervals[0]]
        for name in OBSTACLES:
            if any(name in breaks and breaks[name].is_rough for breaks in searches):
                yield self._unfound_peaks(name, x)

    def _starts_from_a_root(self) -> bool:
        """Under a driver, the infinite slope of a root needs steps as short as a jump does."""
        kinks = () if self.equation.is_linear else self.facts.terminal_breaks[0]
        return any(has_infinite_slope(self.equation, self.domain, each.x) for each in kinks)

    def _generator(self, plan: NodePlan, level: Level) -> LineOperator:
        nodes, integral = plan.nodes(level.domain, self.multiple(level), is_doubled=True), None
        if jumps := self.domain.jumps:
            integral = JumpIntegral(jumps, nodes.x, weight_for(self.facts, nodes.x[[0, -1]]))
        return self.operator(self.facts, nodes, integral)

    def _irregular_peaks(self, irregular: list[Break], nodes: Array) -> ErrorTerm:
        """Y is held at the nearest node instead, which errs by up to half a cell's rise."""
        (axis,), (x, jump, slope_change) = self.domain.axes, np.array(irregular).T
        slope = np.abs(slope_change) + np.abs(jump) / axis.length(x)
        error = slope * np.interp(x, nodes, np.gradient(nodes)) * axis.probability(x) / 2
        cause = "a kink or jump of an obstacle that moves too irregularly for nodes to follow"
        return ErrorTerm(cause, float(error.max()), FINER)

    def _unfound_peaks(self, name: str, x: Array) -> ErrorTerm:
        """Any node at which the obstacle points toward Y may be beside a peak that has no node."""
        sign, share = 1 if name == "obstacle" else -1, np.diff(x)[1:] / (x[2:] - x[:-2])
        rows = (self.equation.obstacle(name, t, x) for t in self.facts.timeline.times)
        peaks = [sign * (b[1:-1] - share * b[:-2] - (1 - share) * b[2:]) for b in rows]
        error = np.nan_to_num(self.domain.probability(x[1:-1]) * peaks, posinf=0).max(initial=0)
        return ErrorTerm(f"noise or endless detail in {name} (smooth it)", 2 * float(error), FINER)


def extrapolated(equation: Equation, fine: Profile, coarse: Profile, weight: float) -> Profile:
    t = fine.t

    def y(x: Array) -> Array:
        values = fine.y_at(x)
        change = weight * (values - coarse.y_at(x))
        if not equation.has_obstacle or fine.has_event:
            return values + change
        obstacles = equation.obstacles(t, x)
        for obstacle in obstacles:  # on an obstacle the change is only that of interpolating
            if obstacle is not None:
                change[np.abs(values - obstacle) <= TOUCHING * np.abs(values)] = 0.0
        return between(values + change, *obstacles)

    if isinstance(fine.y_at, LocalPolynomial):
        return profile_on_nodes(equation, t, fine.x, y(fine.x), fine.y_at.cuts, fine.closed)
    if t == equation.maturity:
        return fine
    return replace(exact_profile(equation.problem, t, y, fine.x, t > 0), has_event=fine.has_event)
