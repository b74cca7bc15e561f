"""What the stages of `solve` tell each other: levels, trials, and causes of error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._checks import Array, NotFiniteError
from .._functions import NoZError
from .._profile import Profile


class Level(NamedTuple):
    """How far each part of a discretisation has been refined."""

    time: int = 0  # each halves the step
    space: int = 0  # each divides the spacing by sqrt(2)
    domain: int = 0  # each adds a quarter to the width
    samples: int = 0  # each divides by sqrt(2) the spacing at which a box samples its data

    def moved(self, move: "Level", times: int = 1) -> "Level":
        return Level(*(mine + times * other for mine, other in zip(self, move, strict=True)))


SHORTER, FINER, WIDER = Level(time=1), Level(space=2), Level(domain=1)
WIDENING = 1.25


class Finding(NamedTuple):
    """One part of the error."""

    cause: str  # completes "The accuracy is limited by ..."
    error: Array | float  # one number, or a row for each time and a column for each bin
    move: Level | None = None  # the refinement that reduces it, if any does


class Refinement(NamedTuple):
    """A way to refine whose error is estimated from the differences that it makes."""

    move: Level
    cause: str
    fastest: float  # the ratio by which the differences can be trusted to shrink, at best
    safety: float = 1.0  # the least multiple of the last difference that counts as the error
    memory: int = 1  # how many earlier differences guard against a lucky last one
    luck: float = 100.0  # two trials may agree this many times better than they are right


@dataclass(frozen=True)
class Trial:
    """The result of one discretisation."""

    profiles: list[Profile]  # at t = 0, then at the kept times after it
    steps: int
    cells: int
    noise: float  # round-off, before any weight
    findings: tuple[Finding, ...]  # what the run itself knows that it missed
    nodes: Callable[[float], Array]  # where it sampled the coefficients at a time


class TrialError(Exception):
    """A trial broke down. The fault may be its own, so `move` is tried before anything is blamed.

    `verdict` is what the user is told if it keeps happening at the same time `t`.
    """

    def __init__(self, verdict: str, t: float, move: Level = SHORTER) -> None:
        super().__init__(verdict)
        self.verdict, self.t, self.move = verdict, t, move


def blow_up(t: float) -> TrialError:
    return TrialError(
        f"the solution blows up near t={t:.3g} however short the step; shorten the maturity, or "
        "limit the growth of driver, drift and terminal.",
        t,
    )


def left_domain(error: NotFiniteError, t: float) -> TrialError:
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
