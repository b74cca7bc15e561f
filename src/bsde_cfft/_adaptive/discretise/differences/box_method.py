"""Finite differences in two or three dimensions: the levels, and how the nodes are shared out.

Extrapolation needs the steps and every axis to be refined together, so their proportions are fixed
once. A few coarse trials show how much each contributes to the error, and the proportions are
chosen to make those parts equal.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...._checks import Array
from ...._numerics.coordinates import Coordinates, Lattice
from ...._numerics.tensor import TensorPolynomial, values_on
from ...._profile import Profile
from ...._solution import check_history_size
from ...domain.record import Axis
from ...examine.facts import Facts
from ...state.equation import between
from ...trial import ErrorTerm, Level, Refinement, Trial, TrialError
from ...work import Budget
from ..audit.missed_peaks import missed_peaks
from ..box_window import BoxWindow
from ..march import PeriodStepper, TrialRecord
from ..time_mesh import Grading, Period
from .alternating import Alternating, BoxValues
from .box_grid import BoxGrid
from .frame import choose_frame
from .nodes import NodePlan
from .oblique import ObliqueFrame, oblique_frame
from .plan import plan_axis
from .richardson import Differences

MAX_NODES = 2**21  # with some 60 arrays of that length, about 1 GB
_MAX_AXIS = 2**11  # nodes; the matrices that restrict samples to them are dense
_REBALANCING = (0.6, 3.0)  # the factors by which the coarse trials may change the nodes of an axis
_LEAST_SHARE = 100  # a part of the error that is this many times below the largest counts as that
_STEPS_PER_BLOCK = 2  # in the coarse trials
_MAX_ANGLE = 1.0  # that a grid may turn through in one of them; more could miss whole turns
_TOGETHER = Refinement(
    Level(1, 1),
    "the time step and grid spacing",
    max_ratio=4,
    min_factor=0.6,
    max_cancellation=20.0,
    cycle=2,
)
# The splitting at an obstacle leaves an error of first order in the step, so the differences shrink
# by 4/3 at the least. The place of the exercise boundary among the nodes makes them irregular too.
_WITH_OBSTACLE = _TOGETHER._replace(min_ratio=4 / 3, max_ratio=2.5, min_factor=1.5)
# Extrapolation leaves an error of fourth order in the spacing, but of third order in the step, or
# of first order with an obstacle. So it pays to take this many times more steps than balance asks.
_MORE_STEPS = {False: 1.5, True: 7.0}
_TRIALS_KEPT = 2  # times the last one's kept values: about what all the trials hold


def _multiple(level: int) -> int:
    """2, 3, 4, 6, 8, 12 and so on. Doubling at each level would cost 8 or 16 times as much."""
    return (2 + level % 2) * 2 ** (level // 2)


class DifferencesOnABox(Differences[BoxValues]):
    name, together, grading = "differences", _TOGETHER.move, Grading(2, 2.0)
    window: BoxWindow
    halving = Level(time=2)

    def __init__(self, facts: Facts) -> None:
        super().__init__(facts)
        self.frame = oblique_frame(facts) or choose_frame(facts)
        self.plans = [self._plan(i, axis) for i, axis in enumerate(self.frame.axes)]
        self.steps_per_block = _STEPS_PER_BLOCK
        self.shown_axes = self.domain.axes  # those along which results are shown
        if isinstance(self.frame, ObliqueFrame):
            self.shown_axes = self.frame.axes
            angle = self.frame.frequency * self.equation.maturity
            self.steps_per_block *= max(math.ceil(angle / _MAX_ANGLE / self.steps(Level())), 1)
        self.refinements = (_WITH_OBSTACLE if self.equation.has_obstacle else _TOGETHER,)
        cover = np.array([np.divide(axis.cover, axis.deviation) for axis in self.shown_axes])
        self.window = BoxWindow(
            facts, cover, self._room, self._place, core=1 if self.equation.has_obstacle else 2
        )
        self.checks_domain = not all(all(axis.boundaries) for axis in self.domain.axes)

    def multiple(self, level: Level) -> int:
        return _multiple(level.space)

    def parts(self, level: Level) -> int:
        return self.steps_per_block * _multiple(level.time)

    def shape(self, level: Level) -> list[int]:
        return [plan.cells(level.domain, _multiple(level.space)) + 1 for plan in self.plans]

    def cells(self, level: Level) -> int:
        return math.prod(self.shape(level))

    def too_large(self, level: Level) -> str:
        shape = self.shape(level)
        if math.prod(shape) > MAX_NODES or max(shape) > _MAX_AXIS:
            return (
                f"{' x '.join(map(str, shape))} nodes would pass the limit on memory, which is "
                f"{MAX_NODES} nodes and {_MAX_AXIS} to an axis."
            )
        check_history_size(_TRIALS_KEPT * len(self.facts.request.keep), math.prod(shape))
        return ""

    def run(self, level: Level, budget: Budget) -> Trial:
        nodes = [
            plan.nodes(level.domain, _multiple(level.space), is_doubled=False)
            for plan in self.plans
        ]
        self.grid = BoxGrid(self.facts, self.frame, nodes)
        return super().run(level, budget)

    def stepper(self, record: TrialRecord, period: Period) -> PeriodStepper[BoxValues]:
        return Alternating(self.grid, self.window, record, period)

    def first_level(self, budget: Budget) -> Level:
        plans, least = self.plans, Level().moved(self.together, 2)
        if self.too_large(least):  # no estimate is possible below it, so nothing is allocated
            return least
        try:
            base, others = self.run(Level(), budget), [self.run(Level(time=2), budget)]
            for doubled in plans:
                self.plans = [
                    replace(each, density=2 * each.density) if each is doubled else each
                    for each in plans
                ]
                others.append(self.run(Level(), budget))
            errors = np.array(
                [
                    self.window.difference_in_y(base.profiles[0], each.profiles[0])[0]
                    for each in others
                ]
            )
        except TrialError:
            errors = np.ones(len(plans) + 1)
        errors = np.maximum(errors, errors.max() / _LEAST_SHARE) + self.domain.negligible
        factors = np.sqrt(errors)  # for each part falls with the square of the spacing
        in_time, *in_space = (factors / np.exp(np.log(factors).mean())).clip(*_REBALANCING)
        if self.equation.has_obstacle:  # the coarse trials then overrate the axis that errs most
            in_space = np.sqrt(in_space).tolist()
        more_steps = _MORE_STEPS[self.equation.has_obstacle]
        self.steps_per_block = max(round(self.steps_per_block * in_time * more_steps), 1)
        self.plans = [
            replace(each, density=each.density * by)
            for each, by in zip(plans, in_space, strict=True)
        ]
        return self.together

    def extrapolated(self, fine: Profile, coarse: Profile, weight: float) -> Profile:
        first, second, t = fine.y_at, coarse.y_at, fine.t
        if not (isinstance(first, TensorPolynomial) and isinstance(second, TensorPolynomial)):
            found = self.window.profile(t, lambda x: (1 + weight) * first(x) - weight * second(x))
            return replace(found, has_event=fine.has_event)
        values = (1 + weight) * first.values - weight * values_on(second, first.lattice)
        if self.equation.has_obstacle:
            x, flat = first.lattice.points(), values.ravel()
            obstacles = self.equation.obstacles(t, x)
            for obstacle in obstacles:  # on an obstacle the change is only that of interpolating
                if obstacle is not None:
                    np.copyto(flat, obstacle, where=first.values.ravel() == obstacle)
            values = between(flat, *obstacles).reshape(values.shape)
        return self.window.profile(t, replace(first, values=values))

    def round_off(self, trial: Trial) -> ErrorTerm:
        return ErrorTerm(
            "round-off", self.domain.amplification * (trial.noise + 3 * self.domain.negligible)
        )

    def between_nodes(self, level: Level, trial: Trial) -> Iterator[ErrorTerm]:
        yield from super().between_nodes(level, trial)
        if self.equation.has_obstacle:
            yield from missed_peaks(self.facts, trial)

    def _plan(self, index: int, axis: Axis) -> NodePlan:
        if isinstance(self.frame, ObliqueFrame):  # no kink lies square to its axes
            plan = plan_axis(self.facts, index, axis, 0.0)
            return replace(plan, anchors=np.empty(0), clusters=np.empty(0))
        maturity = self.equation.maturity
        return plan_axis(self.facts, index, axis, self.frame.shift(maturity, maturity)[index])

    def _medians(self, t: float) -> list[float]:
        """In w. Results at a kept time are shown around them."""
        return [float(np.interp(t, a.times, a.own_median)) * bool(t) for a in self.shown_axes]

    def _room(self, t: float) -> Array:
        rows = zip(self.shown_axes, self._medians(t), strict=True)
        return np.array(
            [(np.array(axis.lamperti.limits) - median) / axis.deviation for axis, median in rows]
        )

    def _place(self, t: float, offsets: Sequence[Array]) -> Lattice:
        rows = zip(self.shown_axes, self._medians(t), offsets, strict=True)
        axes = tuple(axis.lamperti.x(median + axis.deviation * each) for axis, median, each in rows)
        if isinstance(self.frame, ObliqueFrame):
            return Lattice(self.frame.coordinates(t), axes)
        return Lattice(Coordinates.identity(len(axes)), axes)
