"""What passes between a method and the loop that refines it: levels, trials and their errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Function, NotFiniteError
from .._functions import NoZError
from .._numerics.coordinates import Lattice
from .._profile import Profile

Reader = Callable[[], Profile]


class Level(NamedTuple):
    """How far each part of a discretisation has been refined. A step between levels is one too.

    As a rule, a unit of time halves the steps, and a unit of space divides the spacing by about
    sqrt(2). Differences on a box are the exception: there a unit of time is also about sqrt(2).
    """

    time: int = 0
    space: int = 0
    domain: int = 0  # each unit multiplies the width by a fixed factor, such as WIDENING
    samples: int = 0  # each divides by sqrt(2) the spacing at which a cosine series samples Y

    def moved(self, move: "Level", times: int = 1) -> "Level":
        return Level(*(mine + times * other for mine, other in zip(self, move, strict=True)))


SHORTER = Level(time=1)
FINER = Level(space=2)
WIDER = Level(domain=1)
WIDENING = 1.25  # a larger factor shows more of what lies beyond the domain, and costs more nodes
MAX_NARROWING = 1.5  # standard deviations off each end; more could cut into the cover


@dataclass(frozen=True)
class Estimate:
    """The errors of a result, or the differences between two, wherever they are measured.

    The kept times after 0 have the second pair of fields, or along paths the third. Any field that
    is not measured is empty.
    """

    y: Array  # shape (bins,): the largest at t = 0 in each bin of the window
    z: float  # at t = 0 and x0
    kept_y: Array = field(default_factory=lambda: np.empty((0, 1)))  # shape (times, bins)
    kept_z: Array = field(default_factory=lambda: np.empty(0))  # the largest in the window
    mean_y: Array = field(default_factory=lambda: np.empty(0))  # root mean squares, over X's law
    mean_z: Array = field(default_factory=lambda: np.empty(0))

    def map(self, function: Callable[..., Any], *others: "Estimate") -> "Estimate":
        """Apply `function` to each field, with the same field of the `others`."""
        return Estimate(*map(function, *(vars(each).values() for each in (self, *others))))

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return self.map(np.add, other)
        return self.map(lambda each: each + other) if other else self


class ErrorTerm(NamedTuple):
    """A part of the error in Y that differences between trials do not show."""

    cause: str  # completes the sentence "The accuracy is limited by ..."
    error: Any  # one number, one for each bin of the window, or a whole `Estimate`
    move: Level | None = None  # the refinement that reduces it, if any does


class Refinement(NamedTuple):
    """A way to refine, with the settings by which `estimate.trend` turns differences into an error.

    `min_factor` may be below 1, since the error of a scheme of high order is a small part of the
    last difference.
    """

    move: Level
    cause: str  # as in ErrorTerm
    max_ratio: float  # the largest ratio by which the differences are trusted to shrink
    min_factor: float = 1.0  # the least multiple of the last difference that counts as the error
    # The last difference may be small only because the errors of two trials cancel. So many earlier
    # differences guard against that, and the error may be so many times the last difference.
    memory: int = 1
    max_cancellation: float = 100.0
    min_ratio: float = 1.1  # the ratio that is assumed of differences that shrink more slowly
    early_ratio: float = np.inf  # the most that is believed of it, until there is a trend
    cycle: int = 1  # levels after which the sizes of refinements repeat, and ratios are averaged


@dataclass(frozen=True)
class Trial:
    """The result of one discretisation."""

    now: Profile  # at t = 0
    # At the kept times after 0, if the trial was asked for them. Each is read on demand from the
    # stepper's state, which takes far less memory than a profile.
    kept: list[Reader]
    steps: int
    cells: int
    noise: float  # the round-off, before any weight
    errors: tuple[ErrorTerm, ...]  # what the steppers know that they missed
    nodes: Callable[[float], Lattice]  # where they sampled the functions of the problem at a time
    checkpoints: list[Reader]  # Y at a few times, the latest first
    after: Mapping[float, Function]  # Y just after each date whose event the domain misjudged
    omissions: dict[tuple[float, str], float] = field(default_factory=dict)  # see dates.py
    z0: Array | None = None  # shape (d,), once `Method.result` has read it
    # What the window has read at each kept time, if that is worth keeping for the next comparison.
    observed: dict[int, Array] = field(default_factory=dict, init=False)


class TrialError(Exception):
    """A trial broke down. The fault may be its own, so `move` is tried before anything is blamed.

    `verdict` is what the user is told if it keeps happening at the same time `t`, or happens more
    often than `retries`. The move brings with it whatever the method refines together with that,
    unless it `is_enough` alone.
    """

    def __init__(
        self,
        verdict: str,
        t: float,
        move: Level = SHORTER,
        retries: int = 12,
        *,
        is_enough: bool = False,
    ) -> None:
        super().__init__(verdict)
        self.is_enough = is_enough
        self.verdict, self.t, self.move, self.retries = verdict, t, move, retries


class GiveUp(Exception):
    """A method cannot reach the tolerance. The message says why, in a form that ends a sentence."""


def blow_up(t: float) -> TrialError:
    return TrialError(
        f"the solution blows up near t={t:.3g} however short the step; shorten the maturity, or "
        "limit how fast the functions of the problem grow.",
        t,
    )


def left_finite_range(error: NotFiniteError, t: float) -> TrialError:
    return TrialError(
        f"near t={t:.3g}, however short the step, Y leaves the values on which {error.function} "
        f"is finite, or blows up: {str(error).partition(';')[0]}. Extend or clip it there.",
        t,
    )


def no_z(error: NoZError) -> TrialError:
    return TrialError(
        f"z = volatility(t, x, y, z) * du/dx has no solution near t={error.t:.3g}, "
        f"x={error.x:.3g}, where du/dx times the volatility's slope in z reaches 1; weaken its "
        "dependence on z, or shorten the maturity.",
        error.t,
    )
