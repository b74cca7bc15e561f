"""The regimes of two and three dimensions."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._profile import Profile
from ..._quadrature import GOLDEN
from ..._solution import check_history_size
from ..findings import SHORTER, WIDENING, Finding, Level, Refinement, Trial
from ..plan.chart import Square
from ..plan.mesh import Leg, Pattern
from ..regimes.regime import CALL_OVERHEAD, TIME_STEP, Regime
from ..run.march import Grid
from . import exponential
from .audit import hidden_features
from .grid import Box
from .series import Axis
from .surface import Shells
from .survey import COARSE, BoxSurvey

MAX_NODES = 2**21  # with some 60 arrays of that length, about 1 GB
MAX_AXIS = 2**11  # nodes; its matrices are square
_MAX_MATRIX = 2**25  # modes x samples along one axis, and what is kept of the slabs
_CELLS = 2.0  # to a standard deviation at level 0, if anything is stepped
_SAMPLES = {
    2: 16.0,
    3: 4.0,
}  # to a standard deviation at level 0; twice that if anything is stepped
_UNEVEN = 2.0  # a ratio of diffusions past which steps cost more than the exponential
_FEWEST_PAIRS = 4
_LEAST_RANGE = 1e3  # between the size of Y and an error that is left out
_OVERSAMPLING = 1.25  # samples to a node, at the least
_TRIALS_KEPT = 2  # times the last one's kept values: about what all the trials hold
_ROOT_SHARE = 0.25  # of the refinement of the samples, for an axis that only sets a volatility
_SAMPLE_WORK = 0.5  # beside a node's in a stage
# Differences are the largest over a whole patch, so luck counts for less than on a line.
_LUCK = 20.0
_IN_TIME = Refinement(SHORTER, TIME_STEP, fastest=12, safety=0.5, luck=_LUCK)
_IN_SPACE = Refinement(
    Level(space=1),
    "the grid spacing (a kink in the driver, or one that too small a volatility leaves sharp)",
    fastest=12,
    luck=_LUCK,
)
_SAMPLING = Refinement(
    Level(samples=1),
    "the sampling of a kink or jump of terminal or an event",
    fastest=2.5,
    safety=1.5,
    memory=2,
)


class BoxRegime(Regime):
    """Kinks lie along curves, so sampling them is one more thing to refine."""

    kind = Box
    minor = 1 / 3  # a trial at the last level costs as much as all before it

    def __init__(self, survey: BoxSurvey) -> None:
        super().__init__(survey.request)
        self.survey, problem, self.d = survey, survey.problem, len(survey.domain)
        self.window: Shells = Shells(survey)
        is_constant = survey.placement.is_constant
        self.is_exact = is_constant and problem.driver is None
        self.checks_domain = not self.is_exact or survey.reads_elsewhere
        self.edges = survey.timeline.edges
        self.pattern, self.stages = Pattern(1, 1.0), 0.1
        self.refinements = (_SAMPLING,)
        if not self.is_exact:
            self.pattern, self.stages = Pattern(4, 1.8), self.d * (1 if is_constant else 2)
            self.refinements = (_IN_TIME, _IN_SPACE, _SAMPLING)

    @cached_property
    def first(self) -> Level:  # type: ignore[override]
        if self.is_exact:
            return Level()
        survey, frame, (_, a, b) = self.survey, self.survey.frame, self.survey.coarse
        levels = [
            self.stable_level(
                float(np.abs(b[i]).max()) + survey.push, float(a[i, i].max()), 2 * np.pi * _CELLS
            )
            for i, chart in enumerate(frame.charts)
            if not isinstance(chart, Square)
        ]
        return max(levels, default=Level())

    def axes(self, level: Level, leg: Leg) -> list[Axis]:
        """Nodes, samples and width each change alone, so that a difference has one cause."""
        survey, limits = self.survey, self.survey.placement.limits
        # Enough that the leg's diffusion damps the first mode left out to nothing.
        needed = (
            math.sqrt(2 * math.log(max(survey.size / survey.negligible, _LEAST_RANGE))) / math.pi
        )
        pair = 2 * min(math.sqrt((leg.end - leg.first_stop) / self.maturity) / needed, 1 / _CELLS)
        nodes = (2 + level.space % 2) * 2 ** (level.space // 2)  # to a pair of cells of level 0
        is_root = np.array([isinstance(chart, Square) for chart in survey.frame.charts])
        shares = np.where(is_root, _ROOT_SHARE, 1.0)
        shares, axes = shares * self.d / shares.sum(), []
        for (low, high), (least, most), share in zip(survey.domain, limits, shares, strict=True):
            extra = math.ceil((WIDENING**level.domain - 1) * (high - low) / 2 / pair) * pair
            left, right = max(low - extra, least), min(high + extra, most)
            pairs = max(math.ceil((right - left) / pair - 1e-9), _FEWEST_PAIRS)
            width = min(pair, (most - left) / pairs)
            samples = pair * (_SAMPLES[self.d] * (1 if self.is_exact else 2)) ** share
            samples *= 2 ** max(math.ceil(math.log2(_OVERSAMPLING * nodes / samples)), 0)
            # No two levels may sample alike, or they would agree for no good reason.
            samples = math.ceil(samples * 2 ** (share * level.samples / 2)) + level.samples
            if least + pair < left:  # nor share a point, to which both would round a jump
                left -= pair / samples * (GOLDEN * level.samples % 1)
            axes.append(Axis(left, width / nodes, pairs * nodes, pairs * samples))
        return axes

    def cells(self, level: Level) -> int:
        return max(math.prod(axis.cells for axis in self.axes(level, leg)) for leg in self.legs)

    def cost(self, level: Level) -> float:
        samples = sum(math.prod(a.samples for a in self.axes(level, leg)) for leg in self.legs)
        return self.passes(level) * (self.cells(level) + CALL_OVERHEAD) + _SAMPLE_WORK * samples

    def passes(self, level: Level) -> float:
        return self.steps(level) * self.stages

    def too_large(self, level: Level) -> str:
        for leg in self.legs:
            _, _, cells, samples = zip(*self.axes(level, leg), strict=True)
            if math.prod(cells) > MAX_NODES or max(cells) > MAX_AXIS:
                return (
                    f"{' x '.join(map(str, cells))} nodes would pass the limit on memory, which is "
                    f"{MAX_NODES} nodes and {MAX_AXIS} to an axis."
                )
            if max(samples[0] * math.prod(cells[1:]), *np.multiply(cells, samples)) > _MAX_MATRIX:
                return f"{' x '.join(map(str, samples))} samples would pass the limit on memory."
        shown = self.d * math.prod(map(len, self.window.lattice(0.0).axes))
        check_history_size(_TRIALS_KEPT * len(self.request.keep), self.cells(level) + shown)
        return ""

    def grid(self, level: Level) -> Grid:
        # A box and the wider one that checks it convolve alike, or their time errors would differ.
        wider = self.axes(Level(domain=level.domain | 1), self.legs[0])
        outer = [np.linspace(a.left + a.ds / 8, a.left + a.cells * a.ds, COARSE) for a in wider]
        return self.kind(self.survey, self.window, partial(self.axes, level), outer, self.is_exact)

    def audit(self, level: Level, trial: Trial) -> list[Finding]:
        survey, y = self.survey, float(np.median(trial.profiles[0].y))
        rounding = Finding("round-off", survey.gain * (trial.noise + 3 * survey.negligible))
        look = list if self.is_exact else partial(hidden_features, survey, trial, y)
        return [rounding, *trial.findings, *self.hidden(level, look, survey.negligible)]

    def finished(self, profile: Any, trial: Trial) -> Profile:
        return self.window.with_z(profile)


class ExponentialRegime(BoxRegime):
    """Linear and steady, with a diffusion that varies widely: there is no time step to refine."""

    kind, first = exponential.Exponential, Level()

    @staticmethod
    def suits(survey: BoxSurvey) -> bool:
        is_linear = survey.problem.driver is None
        if survey.placement.is_constant or not (is_linear and survey.is_steady):
            return False
        diffusion = np.einsum("iip->ip", survey.coarse.a)
        return bool((diffusion.max(axis=1) > _UNEVEN * diffusion.min(axis=1)).any())

    def __init__(self, survey: BoxSurvey) -> None:
        super().__init__(survey)
        self.pattern, self.refinements = Pattern(1, 1.0), (_IN_SPACE, _SAMPLING)

    def passes(self, level: Level) -> float:
        largest = np.einsum("iip->ip", self.survey.coarse.a).max(axis=1) * WIDENING**level.domain
        return self.d * sum(
            exponential.passes(largest, self.axes(level, leg), block.end - block.start)
            for leg in self.legs
            for block in leg.blocks
        )
