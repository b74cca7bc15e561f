"""The fourth stage's loop, which every method shares: back from maturity, period by period.

A method supplies a stepper for each period. The loop steps it back, reads Y at the kept times,
applies the events on each date, and returns the whole as a trial.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar

from ..._checks import EPS, Function, NotFiniteError
from ..._display.progress import StepLog
from ..._numerics.coordinates import Lattice
from ..._profile import Profile
from ..examine.facts import Facts
from ..trial import ErrorTerm, Level, Trial, left_finite_range
from ..work import Budget
from .audit.event_watch import EventWatch
from .dates import Before, Omissions, omissions
from .time_mesh import Period, Step

State = TypeVar("State")

ROUNDINGS = 8.0  # the round-off of a value before any step, in units of the last place


@dataclass
class TrialRecord:
    """What the steppers of one trial spend, and what they know that they missed."""

    level: Level
    budget: Budget
    cells: int = 0  # the size of the largest grid
    # The round-off is estimated as EPS * roundings * largest.
    largest: float = 0.0
    roundings: float = ROUNDINGS
    errors: dict[str, ErrorTerm] = field(default_factory=dict)

    def add_error(self, term: ErrorTerm) -> None:
        earlier = self.errors[term.cause].error if term.cause in self.errors else 0.0
        self.errors[term.cause] = term._replace(error=earlier + term.error)


class PeriodStepper(ABC, Generic[State]):
    """One period on one grid. A state holds Y at one time, in whatever form the stepper likes."""

    @abstractmethod
    def initial(self, before: Before) -> State:
        """The state at the end of the period, from Y just before that time."""

    @abstractmethod
    def steps(self, parts: int, state: State) -> Iterable[Step]:
        """The steps back from the initial `state`, with `parts` of them to a block."""

    @abstractmethod
    def step(self, state: State, t: float, dt: float) -> State:
        """The state at t, from that at t + dt. It reports its work to the record's budget."""

    @abstractmethod
    def read(self, state: State, t: float, whole: bool) -> Profile:
        """Y and Z over the `whole` grid, or perhaps only where results are reported."""

    @abstractmethod
    def exact(self, t: float, y: Function) -> Profile:
        """The profile of a function that is known everywhere."""

    @abstractmethod
    def nodes(self, t: float) -> Lattice:
        """The points at which the functions of the problem are sampled."""


def march(
    facts: Facts,
    periods: list[Period],
    parts: int,
    stepper_of: Callable[[Period], PeriodStepper[State]],
    record: TrialRecord,
) -> Trial:
    """Run one trial through `periods`, the latest first, with `parts` steps to a block."""
    equation, keep, maturity = facts.equation, facts.request.keep, facts.equation.maturity
    kept, profiles, count = {0.0, *keep.tolist()}, [], 0
    due = list(facts.checkpoint_times)
    checkpoints: list[Callable[[], Profile]] = []
    grids: list[tuple[float, Callable[[float], Lattice]]] = []
    omitted: Omissions = {}
    step_log, later, watch = StepLog(maturity), None, EventWatch(facts)

    def dated(before: Before) -> Profile:
        return replace(stepper.exact(before.t, before), has_event=bool(before.events))

    for period in periods:
        before = Before(equation, period.end, watch.events(period.events), later)
        stepper = stepper_of(period)
        state = stepper.initial(before)
        watch.compare(before)
        omitted |= omissions(before, facts.domain)
        if period.end in kept:
            profiles.append(dated(before))
        for t, dt in stepper.steps(parts, state):
            try:
                state = stepper.step(state, t, dt)
            except NotFiniteError as error:
                # A NaN from a function of y or z may come from this trial's inaccurate Y.
                if not equation.sees_solution(error.function):
                    raise
                raise left_finite_range(error, t) from None
            count += 1
            if t in kept and t != period.start:
                profiles.append(stepper.read(state, t, True))
                kept.remove(t)  # steps that are shorter than the rounding of t end on it again
            while due and t <= due[0]:
                checkpoints.append(partial(stepper.read, state, t, True))
                del due[0]
            step_log.report(t)
        is_read_again = bool(period.start or equation.dates[0.0] or keep.size)
        later = stepper.read(state, period.start, is_read_again)
        if any(
            period.start <= t <= period.end for t in (*facts.audit_times, *facts.checkpoint_times)
        ):
            grids.append((period.start, stepper.nodes))
    assert later is not None
    at_start = Before(equation, 0.0, watch.events(equation.dates[0.0]), later)
    profiles.append(dated(at_start) if at_start.events else later)
    watch.compare(at_start)

    def nodes(t: float) -> Lattice:
        return next(each for start, each in grids if start <= t)(t)

    noise = EPS * record.roundings * record.largest
    if (jumps := facts.domain.jumps) and jumps.rate_error:
        size = 2 * jumps.rate_error * maturity * facts.domain.size * facts.domain.amplification
        record.add_error(ErrorTerm("rounding in j, at a narrow peak or an edge of jumps,", size))
    errors = tuple(record.errors.values())
    return Trial(
        profiles[::-1],
        count,
        record.cells,
        noise,
        errors,
        nodes,
        checkpoints,
        watch.misjudged,
        omitted,
    )
