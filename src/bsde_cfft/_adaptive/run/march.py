"""The backward loop of `solve`, for any grid: leg by leg, with the events between."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import Array, Function, NotFiniteError, evaluate, probe
from ..._functions import COEFFICIENTS, between, obstacles, terminal_at
from ..._problem import BSDE, FBSDE, Event
from ..._profile import Profile
from ..._progress import Progress
from ..findings import Finding, Trial, left_domain
from ..plan.mesh import Leg, Step, dated_events

ROUNDINGS = 8.0  # that a value has been through before any step


@dataclass(frozen=True)
class Before:
    """Y just before the time t, as a function of x."""

    problem: BSDE
    t: float
    events: tuple[Event, ...]  # the latest first
    later: Profile | None  # Y just after t; None at maturity

    def __call__(self, x: Array) -> Array:
        if not self.events:
            return (
                self._held(x, terminal_at(self.problem, x)) if self.later is None else self.after(x)
            )
        after = replace(self, events=self.events[:-1]) if len(self.events) > 1 else self.after

        def read(points: Any) -> Any:
            points = np.asarray(points, dtype=float)
            if points is x:
                return after(x)
            if points.shape[: x.ndim - 1] != x.shape[:-1]:
                raise ValueError(
                    f"events[{self.t:g}] passed shape {points.shape} to after; pass shape "
                    f"({len(x)}, points)."
                )
            return after(points.reshape(*x.shape[:-1], -1)).reshape(points.shape[x.ndim - 1 :])[()]

        like = x if x.ndim == 1 else x[0]
        return self._held(x, evaluate(f"events[{self.t:g}]", self.events[-1], like, x, read))

    def after(self, x: Array) -> Array:
        problem, later = self.problem, self.later
        if later is None:
            y = probe("terminal", problem.terminal, x if x.ndim == 1 else x[0], x)
        elif x.ndim > 1:
            return later.y_at(x)
        else:  # the domain ends where the process does not go
            y = later.y_at(np.minimum(np.maximum(x, later.domain[0]), later.domain[1]))
        y = self._held(x, y)
        if problem.barriers:
            low, high = problem.barriers
            past = (x < (-np.inf if low is None else low)) | (
                x > (np.inf if high is None else high)
            )
            if past.any():
                y = np.where(past, probe("rebate", problem.rebate, x, self.t, x), y)
        return y

    def _held(self, x: Array, y: Array) -> Array:
        """Y is between the obstacles on both sides of a date, whatever happens on it."""
        if self.problem.obstacle is None and self.problem.upper_obstacle is None:
            return y
        known = np.where(np.isfinite(x), x, self.problem.x0)
        return between(y, *obstacles(self.problem, self.t, known))


class Grid(ABC):
    """Y at one time on one discretisation, and the way to step it back."""

    cells = 0
    noise = 0.0

    def __init__(self) -> None:
        self.findings: dict[str, Finding] = {}

    @abstractmethod
    def start(self, before: Before, leg: Leg) -> None:
        """Take on the function `before`, at the end of `leg`."""

    @abstractmethod
    def step(self, t: float, dt: float) -> None: ...

    @abstractmethod
    def read(self, t: float, whole: bool) -> Profile:
        """Over the `whole` domain, or only where results are reported."""

    @abstractmethod
    def exact(self, t: float, y: Function) -> Profile:
        """The profile of a known function."""

    @abstractmethod
    def nodes(self, t: float) -> Array: ...

    def steps(self, leg: Leg, parts: int) -> list[Step]:
        return list(leg.steps(parts))

    def miss(self, finding: Finding) -> None:
        """Add to the error that the run knows of."""
        earlier = self.findings[finding.cause].error if finding.cause in self.findings else 0.0
        self.findings[finding.cause] = finding._replace(error=earlier + finding.error)


def march(problem: BSDE, grid: Grid, legs: list[Leg], parts: int, keep: Array) -> Trial:
    kept, profiles, count = {0.0, *keep.tolist()}, [], 0
    progress, later = Progress(problem.maturity), None
    at_start = dated_events(problem)[0.0] if problem.events else ()

    sees_y = ("driver", *COEFFICIENTS) if isinstance(problem, FBSDE) else ("driver",)

    def dated(before: Before) -> Profile:
        return replace(grid.exact(before.t, before), has_event=bool(before.events))

    for leg in legs:
        before = Before(problem, leg.end, leg.events, later)
        grid.start(before, leg)
        if leg.end in kept:
            profiles.append(dated(before))
        for t, dt in grid.steps(leg, parts):
            try:
                grid.step(t, dt)
            except NotFiniteError as error:
                # A function that sees computed values may only have met this trial's overshoot.
                if error.function not in sees_y:
                    raise
                raise left_domain(error, t) from None
            count += 1
            if t in kept and t != leg.start:
                profiles.append(grid.read(t, True))
            progress.report(t)
        later = grid.read(leg.start, bool(leg.start or at_start or keep.size))
    assert later is not None
    profiles.append(dated(Before(problem, 0.0, at_start, later)) if at_start else later)
    findings = tuple(grid.findings.values())
    return Trial(profiles[::-1], count, grid.cells, grid.noise, findings, grid.nodes)
