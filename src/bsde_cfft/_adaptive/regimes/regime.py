"""What the search asks of a family of discretisations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._problem import MAX_INTERVALS
from ..._profile import Profile
from ..._solution import check_history_size
from ..findings import Finding, Level, Refinement, Trial, TrialError
from ..plan.mesh import Leg, Pattern, make_legs
from ..run.march import Grid, march
from ..survey.record import Request
from ..window import Window

CALL_OVERHEAD = 1000  # the fixed cost of a stage, in nodes
_LEG_STAGES = 20  # what it costs to integrate the function that starts a leg
TIME_STEP = "the time step (a stiff or rough driver, or a solution close to blowing up)"
_STABLE_PECLET, _STABLE_COURANT = 8.0, 2.5  # ETDRK4's limits are about 11 and 2.8


class Regime(ABC):
    """Says its time mesh, its grid, how it is refined, and what that costs."""

    pattern: Pattern
    refinements: tuple[Refinement, ...]
    stages: float  # the work of a step, in passes over the nodes
    window: Window
    first = Level()
    checks_domain = True  # false where the tails are known to be Gaussian
    minor = 1 / 30  # of the tolerance: a smaller estimate is not measured again at the last level
    points_per_cell = 1  # that a kept time stores
    edges: Array = np.empty(0)  # times that steps must end on
    restarts: Array = np.empty(0)  # those after which they start short again

    def __init__(self, request: Request) -> None:
        self.request, self.maturity = request, request.problem.maturity
        self._audits: dict[tuple[int, int], list[Finding]] = {}

    def hidden(
        self, level: Level, look: Callable[[], Iterable[Finding]], negligible: float
    ) -> list[Finding]:
        """What `look` finds between the nodes. Once that is nothing, finer grids need no look."""
        key = level.space, level.domain
        for (space, domain), found in self._audits.items():
            is_clean = sum(finding.error for finding in found) <= negligible
            if domain == level.domain and (
                space == level.space or (space < level.space and is_clean)
            ):
                return found
        return self._audits.setdefault(key, list(look()))

    @abstractmethod
    def cells(self, level: Level) -> int: ...

    @abstractmethod
    def grid(self, level: Level) -> Grid: ...

    @abstractmethod
    def audit(self, level: Level, trial: Trial) -> list[Finding]:
        """All the error that differences between trials do not show."""

    @cached_property
    def legs(self) -> list[Leg]:
        request = self.request
        return make_legs(request.problem, request.keep, self.pattern, self.edges, self.restarts)

    def steps(self, level: Level) -> int:
        return sum(len(leg.blocks) for leg in self.legs) * self.pattern.parts * 2**level.time

    def cost(self, level: Level) -> float:
        passes = self.steps(level) * self.stages + _LEG_STAGES * (len(self.legs) - 1)
        return passes * (self.cells(level) + CALL_OVERHEAD)

    def too_large(self, level: Level) -> str:
        """Why `level` must not be allocated, if it must not."""
        if (cells := self.cells(level)) > MAX_INTERVALS:
            return f"{cells} nodes would pass the size limit of {MAX_INTERVALS}."
        check_history_size(len(self.request.keep), self.points_per_cell * cells)
        return ""

    def why_large(self) -> str:
        """The cause to name if even the first level is too much, with what would shrink it."""
        request, problem = self.request, self.request.problem
        remedies = {
            "narrow the cover": np.ptp(request.cover, axis=-1).any(),
            "keep fewer times": request.keep.any(),
            "use fewer or less close dates": problem.events,
            "cut off the tail of jumps": problem.jumps,
            "shorten the maturity, if the drift far outruns the noise": True,
        }
        suited = ", or ".join(remedy for remedy, applies in remedies.items() if applies)
        return f"the size of the first attempt; {suited}"

    def run(self, level: Level) -> Trial:
        parts = self.pattern.parts * 2**level.time
        return march(self.request.problem, self.grid(level), self.legs, parts, self.request.keep)

    def improved(
        self, level: Level, trial: Trial, done: Mapping[Level, Trial | TrialError]
    ) -> Trial:
        """The best result at `level`, given the other trials that are `done`."""
        return trial

    def finished(self, profile: Profile, trial: Trial) -> Profile:
        """`profile` as it is returned. Work that no estimate needs waits until here."""
        return profile

    def stable_level(self, drift: float, diffusion: float, frequency: float) -> Level:
        """The first level whose steps are short enough for a drift that is stepped explicitly."""
        if not drift > 0:
            return Level()
        dt = max(_STABLE_PECLET * diffusion / drift**2, _STABLE_COURANT / (drift * frequency))
        longest = max(b.end - b.start for leg in self.legs for b in leg.blocks) / self.pattern.parts
        return Level(time=int(np.clip(np.ceil(np.log2(longest / dt)), 0, 40)))
