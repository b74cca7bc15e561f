"""What the loop that refines asks of a method: a trial at any level, and its unseen errors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Generic

import numpy as np

from ..._profile import Contact, Profile
from ..._scalars import MAX_AXIS_NODES, MAX_BOX_NODES, MAX_INTERVALS
from ..._solution import check_history_size
from ..._system.rows import is_system
from ..domain.growth import STRONG
from ..examine.facts import Facts
from ..trial import SHORTER, ErrorTerm, Level, Reader, Refinement, Trial
from ..work import CALL_OVERHEAD, Budget
from .audit.between_nodes import hidden_features
from .audit.growth import SPREAD, amplified_round_off, check_resolved
from .common.contact import contact_of
from .common.free_boundary import one_sided
from .march import PeriodStepper, State, TrialRecord, march
from .time_mesh import Grading, Period, make_periods
from .window import Interval, Window

_TRIALS_KEPT = 2  # times the last one's kept values: about what all the trials in a box hold


class Method(ABC, Generic[State]):
    """A family of discretisations of one problem, with a member for each `Level`."""

    name: str  # for the log
    grading: Grading
    refinements: tuple[Refinement, ...]  # none if the method is exact
    window: Window
    checks_domain = True  # false where the tails of X are known, or the domain is the whole space
    # Before a result is accepted, each outdated difference is measured again, unless its estimate
    # is below this part of the tolerance.
    minor = 1 / 30
    passes = 1.0  # over the nodes in each step, as a first guess for the forecast
    perturbation = SPREAD
    halving = SHORTER  # the move that halves the steps
    # The share of the kept times, the nearest to a date, that the first grid need not resolve. With
    # a smaller one the nodes grow with the number of kept times, and the cost faster than that.
    unresolved = 0.01
    points_per_cell = 1  # how many values a kept time stores for each cell

    def __init__(self, facts: Facts) -> None:
        self.facts, self.equation, self.domain = facts, facts.equation, facts.domain
        self.edges = facts.timeline.edges  # the times that steps must end on
        self.steps_aside = len(facts.request.later) * facts.request.along_paths  # in every trial
        self._amplified: ErrorTerm | None = None
        self._audits: dict[tuple[int, int], list[ErrorTerm]] = {}

    @abstractmethod
    def cells(self, level: Level) -> int:
        """The size of the largest grid at that level, which must not be allocated to find it."""

    @abstractmethod
    def stepper(self, record: TrialRecord, period: Period) -> PeriodStepper[State]: ...

    @abstractmethod
    def round_off(self, trial: Trial) -> ErrorTerm:
        """The error that no refinement removes, with what the domain was allowed to leave out."""

    def first_level(self, budget: Budget) -> Level:
        """Where the refinement starts. Any trials that it takes to choose spend from `budget`."""
        return Level()

    @cached_property
    def periods(self) -> list[Period]:
        keep, restarts = self.facts.request.keep, self.facts.timeline.restarts
        return make_periods(
            self.equation, keep, self.grading, self.edges, restarts, self.unresolved
        )

    def parts(self, level: Level) -> int:
        """The number of steps into which each block of `time_mesh` is cut at that level."""
        return self.grading.parts * 2**level.time

    def steps(self, level: Level) -> int:
        return sum(len(period.blocks) for period in self.periods) * self.parts(level)

    def longest_step(self, level: Level) -> float:
        blocks = (block for period in self.periods for block in period.blocks)
        return max(block.end - block.start for block in blocks) / self.parts(level)

    def least_work(self, level: Level) -> float:
        """The work of one pass over the nodes in each step. The true work is a multiple."""
        return (self.steps(level) + self.steps_aside) * (self.cells(level) + CALL_OVERHEAD)

    def too_large(self, level: Level) -> str:
        """Why `level` must not be allocated, if it must not."""
        if (cells := self.cells(level)) > MAX_INTERVALS:
            return f"{cells} nodes would pass the size limit of {MAX_INTERVALS}."
        check_history_size(len(self.facts.request.keep), self.points_per_cell * cells)
        return ""

    def box_too_large(self, shape: list[int], stored: int = 0) -> str:
        """`too_large` for a box of that shape. A kept time may have fewer values `stored`."""
        if math.prod(shape) > MAX_BOX_NODES or max(shape) > MAX_AXIS_NODES:
            return (
                f"{' x '.join(map(str, shape))} nodes would pass the limit on memory, which is "
                f"{MAX_BOX_NODES} nodes and {MAX_AXIS_NODES} to an axis."
            )
        check_history_size(_TRIALS_KEPT * len(self.facts.request.keep), stored or math.prod(shape))
        return ""

    def run(self, level: Level, budget: Budget, keeps: bool = False) -> Trial:
        """It reads the kept times only if it `keeps` them."""
        record = TrialRecord(level, budget)
        stepper_of = partial(self.stepper, record)
        trial = march(self.facts, self.periods, self.parts(level), stepper_of, record, keeps)
        if self.domain.growth > STRONG and self.refinements:
            check_resolved(self.facts, trial, self.longest_step(level), self.halving)
        return trial

    def combined(self, level: Level, trial_at: Callable[[Level], Trial]) -> Trial:
        """The trial at `level`, which a method may extrapolate with the one below it."""
        return trial_at(level)

    def result(self, level: Level, trial_at: Callable[[Level], Trial]) -> Trial:
        return self.with_z(self.combined(level, trial_at))

    def with_z(self, trial: Trial) -> Trial:
        """Read z0, and Z at the kept times, as finely as the request needs."""
        now, kept, request = trial.now, trial.kept, self.facts.request

        def final(read: Reader) -> Profile:
            return self.with_final_z(read(), trial)

        if request.z_tolerance:
            now = self.with_final_z(now, trial)
            kept = [partial(final, read) for read in kept] if request.along_paths else kept
        return replace(trial, kept=kept, z0=now.z_at(self.equation.inner_start).ravel())

    def with_final_z(self, profile: Profile, trial: Trial) -> Profile:
        """`profile` as it is returned. Work that only Z needs is put off until here."""
        if self.equation.d > 1 or not self.equation.has_obstacle:
            return profile
        blur = self.blur(profile.t, trial)
        return one_sided(self.equation, profile, blur, self.facts.request.cover[0])

    def contact(self, profile: Profile, trial: Trial) -> Contact | None:
        """That of a whole profile, before it is trimmed. None in two or three dimensions."""
        if not isinstance(self.window, Interval):
            return None
        if not self.equation.has_obstacle:
            return ((),) * len(profile.y) if is_system(profile) else ()
        blur, extent = self.blur(profile.t, trial), self.window.extent(profile.t)
        return contact_of(self.equation, profile, blur, extent)

    def blur(self, t: float, trial: Trial) -> float:
        """How far in x from an exercise boundary Y is noisy, if that is more than a few cells."""
        return 0.0

    def unseen_errors(self, level: Level, trial: Trial) -> list[ErrorTerm]:
        """The round-off, the errors that the steppers report, and the audit between the nodes."""
        known = [self.round_off(trial), *trial.errors]
        for (space, domain), found in self._audits.items():
            # Once a grid misses nothing between its nodes, a finer one need not be looked at.
            is_clean = sum(term.error for term in found) <= self.domain.negligible
            if domain == level.domain and (
                space == level.space or (space < level.space and is_clean)
            ):
                return known + found
        found = self._audits[level.space, level.domain] = list(self.between_nodes(level, trial))
        return known + found

    def amplified_round_off(self, level: Level, trial: Trial, budget: Budget) -> list[ErrorTerm]:
        """Measured on `trial`, which is that at `level`, unless a coarser one has shown it."""
        # The weight of a transform keeps account of linear growth.
        growth = self.domain.growth if self.perturbation.is_local else self.domain.bounded_growth
        if growth <= STRONG or not self.equation.has("driver"):
            return []
        if self._amplified is None or self._amplified.move:
            again = partial(self.run, level, budget)
            self._amplified = amplified_round_off(self.facts, trial, self.perturbation, again)
        return [self._amplified]

    def between_nodes(self, level: Level, trial: Trial) -> Iterable[ErrorTerm]:
        return hidden_features(self.facts, trial)

    def why_large(self) -> str:
        """The cause to name if even the first level is too much, with what would shrink it."""
        request, equation = self.facts.request, self.equation
        is_far = any(axis.travel > 3 for axis in self.domain.axes)
        remedies = {
            "narrow the cover": np.ptp(request.cover, axis=-1).any(),
            "keep fewer times": request.keep.any(),
            "use fewer or less close dates": equation.has("events"),
            "cut off the tail of jumps": equation.has("jumps"),
            "shorten the maturity, for the drift far outruns the noise": is_far,
        }
        suited = ", or ".join(remedy for remedy, applies in remedies.items() if applies)
        return "; ".join(filter(None, ["the size of the first attempt", suited]))

    def sharp_parts(self) -> str:
        """What in this problem may limit a refinement, in brackets, for a refusal to name."""
        facts, equation = self.facts, self.equation
        names = ["x"] if equation.d == 1 else [f"x[{i}]" for i in range(equation.d)]
        axes = zip(names, self.domain.axes, strict=True)
        ends = [(name, end) for name, axis in axes for end in axis.boundaries if end]
        parts = {
            "where Y meets an obstacle": equation.has_obstacle,
            f"a kink or jump in x of {' and '.join(facts.broken)}": facts.broken,
            "a stiff driver, a kink in the driver, or a steep front": equation.has("driver"),
            "a fast rotation between the components": self.domain.turning > STRONG,
            "a steep front": equation.is_coupled and not equation.has("driver"),
            "a kink or jump of terminal": any(facts.terminal_breaks),
            "the events": equation.has("events"),
            **{f"near {x}={round(end.x, 12):g}, {end.kind.value}": True for x, end in ends[:1]},
        }
        present = "; ".join(part for part, applies in parts.items() if applies)
        return f"({present or 'fine detail of Y'})"
