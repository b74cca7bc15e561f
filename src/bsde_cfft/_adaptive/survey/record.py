"""What the survey of a one-dimensional problem found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Array
from ..._problem import BSDE, FBSDE
from .breaks import Break, Breaks
from .fan import HALF_SQUARES, MEDIAN, SCORES
from .jumps import Jumps
from .response import Response
from .terrain import Edge, Kind, Ruler
from .timeline import Timeline

MARGIN = 2.0  # standard deviations beyond the cover on which Y is reported, if it can be trusted
_FREQUENT = 12  # jumps by maturity: more than the steps of a first trial
_SMALL = 4  # their variance over the diffusion's


@dataclass(frozen=True)
class Request:
    """What `solve` was asked for."""

    problem: BSDE
    tolerance: float
    cover: Array  # the least and the greatest x, in the last axis
    keep: Array


@dataclass(frozen=True)
class Reach:
    """Where Y at the cover draws its values from. Lengths are in the ruler's w."""

    times: Array
    w: Array  # the quantiles, with all that widens them; shape (times, scores)
    spread: float  # the standard deviation of the diffusion
    cover: tuple[float, float]  # where the tolerance holds
    visited: tuple[float, float]  # where results are read at any kept time
    sizes: Array  # rows of the log of the size of Y at each quantile: see log_sizes
    columns: tuple[int, int]  # the outermost quantiles that count
    negligible: float  # an error that is left out without further account
    gain: float  # by how much the events magnify an error
    gains: dict[float, float]  # the same for each, by date
    reads_elsewhere: bool  # whether any event does

    @cached_property
    def span(self) -> tuple[float, float]:
        return float(self.w[:, self.columns[0]].min()), float(self.w[:, self.columns[1]].max())

    @cached_property
    def travel(self) -> float:
        """How far the median moves, in standard deviations."""
        return float(np.abs(self.w[:, MEDIAN]).max()) / self.spread

    @cached_property
    def size(self) -> float:
        """A typical size of Y."""
        likely = np.fmax.reduce(self.sizes[0] - HALF_SQUARES)
        return max(float(np.exp(np.fmin(likely, 600))), self.negligible)

    @cached_property
    def steepness(self) -> float:
        """1, plus the rate per standard deviation at which Y grows where it counts most."""
        sizes = np.where(np.isfinite(self.sizes[0]), self.sizes[0], -np.inf)
        heaviest = int((sizes - HALF_SQUARES).argmax())
        # From two to four standard deviations further out, past the foot of a payoff.
        step = 4 * ((heaviest > MEDIAN) - (heaviest < MEDIAN))
        near, far = (sizes.item(min(max(heaviest + k * step, 0), 2 * MEDIAN)) for k in (1, 2))
        return 1 + min((far - near) / 2, abs(SCORES.item(heaviest))) if far > near else 1.0

    def chance(self, w: Array) -> Array:
        """Roughly the probability that the process gets as far as `w`."""
        envelope = np.concatenate(
            [self.w[:, :MEDIAN].min(axis=0), self.w[:, MEDIAN + 1 :].max(axis=0)]
        )
        scores = np.interp(w, np.maximum.accumulate(envelope), np.delete(SCORES, MEDIAN))
        return np.exp(-(scores**2) / 2)


@dataclass(frozen=True)
class Survey:
    request: Request
    timed: frozenset[str]  # the names of the functions that read t
    timeline: Timeline
    restarts: Array  # the times at which an obstacle or the rebate has a kink or a jump
    moments: list[float]  # times that stand for all
    is_flat: bool  # whether drift and volatility are the same at every x
    ruler: Ruler
    jumps: Jumps | None
    response: Response
    reach: Reach
    terminal_breaks: tuple[Break, ...]  # not looked for if one convolution solves the problem
    detail: float  # the length on which it changes, in standard deviations
    breaks: dict[str, Breaks]  # of the coefficients and the driver, and the pins of the obstacles

    @property
    def problem(self) -> BSDE:
        return self.request.problem

    @property
    def is_linear(self) -> bool:
        return self.problem.driver is None and not isinstance(self.problem, FBSDE)

    @cached_property
    def has_diffusive_jumps(self) -> bool:
        """Whether they are so frequent and small that they act much as more volatility would."""
        problem, jumps = self.problem, self.jumps
        if not jumps or jumps.rate * problem.maturity < _FREQUENT:
            return False
        deviation = self.reach.spread * float(self.ruler.volatility(problem.x0))
        return jumps.moment(2) * problem.maturity < _SMALL * deviation**2

    @cached_property
    def edges(self) -> tuple[Edge | None, Edge | None]:
        """On each side, the edge of the state space or the barrier, if the process gets there."""
        low, high = (
            edge if end == limit and edge.kind not in (Kind.OPEN, Kind.UNDEFINED) else None
            for edge, end, limit in zip(
                self.ruler.edges, self.reach.span, self.ruler.limits, strict=True
            )
        )
        return low, high
