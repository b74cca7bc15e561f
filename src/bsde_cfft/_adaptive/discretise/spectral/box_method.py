"""The spectral method in two or three dimensions: its grids, and how they are refined.

Kinks lie along curves there, so the sampling of Y on each date is one more thing to refine.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...._checks import EPS, Array, Field
from ...._numerics.coordinates import Coordinates, Lattice
from ...._numerics.quadrature import GOLDEN
from ...._numerics.tensor import CosineAxis, CosineSeries
from ...examine.facts import Facts
from ...trial import SHORTER, WIDENING, ErrorTerm, Level, Refinement, Trial
from ...work import CALL_OVERHEAD, Budget
from ..box_window import BIN_WIDTH, SHOWN, BoxWindow
from ..common import sampling
from ..common.in_frame import extremes, factors, vertices
from ..march import PeriodStepper, TrialRecord
from ..method import Method
from ..time_mesh import Grading, Period
from .box import Box, BoxState, CosineGrid, SteppedBox, left_over_terms
from .box_layout import BoxLayout, lay_out_box
from .convolution import TOO_FEW_MODES
from .settings import STEPPED_TERMS, left_over
from .stability import stable_level

_TERMS = {"driver", "events", "barriers"}  # that it consumes; barriers only if X never gets there
_MAX_MATRIX = 2**25  # entries of the matrices that take samples to modes, and of their products
_CELLS = 2.0  # to a standard deviation at level 0, at the least
# To a standard deviation at level 0, and twice as many if anything is stepped.
_SAMPLES = {2: 16.0, 3: 4.0}
# To a standard deviation at level 0: the most that kept times may ask for. More make those just
# before a date more accurate, and cost time and memory with the power d.
_CELLS_FOR_KEPT_TIMES = {2: 24.0, 3: 4.0}
_UNRESOLVED = 0.5  # as in `Method`, for steps that pass over every node several times
_TOP = 0.75  # of the modes along an axis: those past it stand for the ones beyond the grid
_BEYOND_TOP = 3.0  # their ratio if the modes fall like 1 / k^2, as at a kink
_ALIVE = 0.25  # of the modes of an exact box: about how many a kept time stores on average
_FEWEST_PAIRS = 4  # of cells, along an axis
_LEAST_RANGE = 1e3  # between the size of Y and an error that is left out
_CORE = 2  # bins of the window, beyond the cover, on which the tolerance holds too
_SIDES = np.array([-1, 1])
# Less cancellation is allowed for than in one dimension, since a difference between trials is the
# largest over a whole patch.
_refinement = partial(Refinement, max_cancellation=20.0)
_IN_TIME = _refinement(SHORTER, "the time step", max_ratio=12, min_factor=0.5)
_IN_SPACE = _refinement(Level(space=1), "the grid spacing", max_ratio=12)
_SAMPLING = _refinement(
    Level(samples=1), "the sampling of Y", max_ratio=2.5, min_factor=1.5, memory=2
)


def on_a_box(facts: Facts) -> "SpectralBox | None":
    if not facts.equation.terms <= _TERMS:
        return None
    # Whether X reaches a boundary depends on the frame, for a logarithm takes a zero to infinity.
    if not left_over(facts) <= {*STEPPED_TERMS, "boundary"}:
        return None
    layout = lay_out_box(facts)
    return SpectralBox(facts, layout) if layout else None


class SpectralBox(Method[BoxState]):
    minor = 1 / 3  # a trial at the last level costs as much as all before it
    window: BoxWindow

    def __init__(self, facts: Facts, layout: BoxLayout) -> None:
        super().__init__(facts)
        equation, domain, d = facts.equation, facts.domain, facts.equation.d
        at_x0 = factors(equation, layout.still, layout.velocity(0.0), 0.0, equation.start)
        has_rest = left_over_terms(at_x0, np.diag(at_x0.a[..., 0]).tolist(), equation.maturity)
        has_more = equation.has("driver") or "discount" in facts.varying
        self.layout, self.is_exact = layout, layout.is_constant and not (has_rest or has_more)
        self.name = "spectral, exact" if self.is_exact else "spectral, stepped"
        self.grading = Grading(1, 1.0) if self.is_exact else Grading(4, 1.8)
        self.refinements = (_SAMPLING,) if self.is_exact else (_IN_TIME, _IN_SPACE, _SAMPLING)
        if not self.is_exact:
            self.unresolved = _UNRESOLVED
        self.diffusion = np.diag(at_x0.a[..., 0])
        # The tails are known if X is a Gaussian process that nothing else moves.
        self.checks_domain = not self.is_exact or domain.is_moved_by_events

        shown = Coordinates(layout.still.maps, layout.shear, layout.still.origin)
        cover = extremes(shown.s(vertices(facts.request.cover)))
        room = np.tile(_SIDES * np.inf, (d, 1))
        self.window = BoxWindow(facts, cover, lambda t: room, self._place, self._reach, _CORE)
        # A box that is checked against a wider one need hold only what the tolerance applies to.
        margin = _CORE * BIN_WIDTH * equation.has("events") if self.checks_domain else SHOWN[d]
        start = layout.still.inverse @ layout.shear @ vertices(cover + margin * _SIDES)
        self.core = extremes(start) + layout.middle

    def grid(self, level: Level, period: Period) -> CosineGrid:
        """Each counter of `level` changes only the nodes, the samples or the width.

        A difference between trials then has one cause. For that, the axes are measured in pairs of
        cells of level 0, and each pair is cut into 2, 3, 4, 6 or more cells as the level rises.
        """
        domain, maturity, d = self.domain, self.equation.maturity, self.equation.d
        # Enough cells that the period's diffusion damps the first mode left out to nothing.
        decay = math.log(max(domain.size / domain.negligible, _LEAST_RANGE))
        needed = math.sqrt(2 * decay) / math.pi  # to the period's standard deviation
        at_start, at_first_stop = (
            math.sqrt((period.end - t) / maturity) / needed
            for t in (period.start, period.first_stop)
        )
        pair_width = 2 * min(at_start, max(at_first_stop, 1 / _CELLS_FOR_KEPT_TIMES[d]), 1 / _CELLS)
        nodes = (2 + level.space % 2) * 2 ** (level.space // 2)  # to a pair of cells of level 0
        samples = math.ceil(pair_width * _SAMPLES[d] * (1 if self.is_exact else 2))
        samples *= 2 ** max(math.ceil(math.log2(nodes / samples)), 0)
        samples = math.ceil(samples * 2 ** (level.samples / 2))
        # Two levels that shared their samples could agree for no good reason.
        shift = pair_width / samples * (GOLDEN * level.samples % 1)
        axes, counts = [], []
        for low, high in (self.core + self._tails(period.end)).tolist():
            extra_pairs = math.ceil((WIDENING**level.domain - 1) * (high - low) / 2 / pair_width)
            width = high - low + 2 * extra_pairs * pair_width
            pairs = max(math.ceil(width / pair_width - 1e-9), _FEWEST_PAIRS)
            left = (low + high - pairs * pair_width) / 2 - shift
            axes.append(CosineAxis(left, pair_width / nodes, pairs * nodes))
            counts.append(pairs * samples)
        return CosineGrid(tuple(axes), tuple(counts))

    def cells(self, level: Level) -> int:
        return max(math.prod(a.cells for a in self.grid(level, each).axes) for each in self.periods)

    def stepper(self, record: TrialRecord, period: Period) -> PeriodStepper[BoxState]:
        kind, grid = Box if self.is_exact else SteppedBox, self.grid(record.level, period)
        return kind(self.facts, self.layout, self.window, record, period, grid)

    def first_level(self, budget: Budget) -> Level:
        if self.is_exact:
            return Level()
        layout, t, added = self.layout, self.equation.maturity / 2, self.domain.added_drift
        x = layout.frame(t).x(vertices(self.core + layout.tails) / 2**0.5)
        _, a, b = factors(self.equation, layout.still, layout.velocity(t), t, x)
        if (paths := self.domain.paths) and paths.added:
            in_q = paths.added(t, x)[1:] / layout.still.derivatives(x)[0]
            b = np.hstack([b + layout.still.inverse @ branch for branch in in_q])
        added_speed = np.abs([added.low, added.high]).max() / self.equation.maturity
        rows = zip(np.abs(b).max(axis=1), np.einsum("iip->ip", a).max(axis=1), strict=True)
        return max(
            stable_level(self, drift + added_speed, each, 2 * np.pi * _CELLS)
            for drift, each in rows
        )

    def least_work(self, level: Level) -> float:
        samples = sum(math.prod(self.grid(level, period).samples) for period in self.periods)
        steps = 0 if self.is_exact else self.steps(level) + self.steps_aside
        return steps * (self.cells(level) + CALL_OVERHEAD) + sampling.PASSES * samples

    def too_large(self, level: Level) -> str:
        shown = self.equation.d * math.prod(map(len, self.window.offsets(0.0)))
        share = _ALIVE if self.is_exact else 1.0
        for axes, samples in (self.grid(level, period) for period in self.periods):
            cells = [axis.cells for axis in axes]
            if reason := self.box_too_large(cells, int(share * math.prod(cells)) + shown):
                return reason
            if max(samples[0] * math.prod(cells[1:]), *np.multiply(cells, samples)) > _MAX_MATRIX:
                return f"{' x '.join(map(str, samples))} samples would pass the limit on memory."
        return ""

    def round_off(self, trial: Trial) -> ErrorTerm:
        noise = trial.noise + 3 * self.domain.negligible
        return ErrorTerm("round-off", self.domain.amplification * noise)

    def unseen_errors(self, level: Level, trial: Trial) -> list[ErrorTerm]:
        errors = super().unseen_errors(level, trial)
        if self.is_exact and trial.kept:  # which no trial with more nodes is compared with
            rows = self.window.at_kept_times(partial(self._beyond_the_grid, level, trial))
            errors.append(ErrorTerm(TOO_FEW_MODES, rows, Level(space=1)))
        return errors

    def between_nodes(self, level: Level, trial: Trial) -> Iterable[ErrorTerm]:
        return () if self.is_exact else super().between_nodes(level, trial)

    def _beyond_the_grid(self, level: Level, trial: Trial, index: int) -> tuple[Field, float]:
        """The errors of Y and Z at a kept time, from the size of the top modes there."""
        t = self.window.times.item(1 + index)
        period = next(each for each in self.periods if each.start < t)
        if t == period.end:
            return 0.0, 0.0
        axes = self.grid(level, period).axes
        decay = (period.end - t) * min(self.diffusion * [(np.pi / a.ds) ** 2 for a in axes])
        if math.exp(-decay) * trial.noise / EPS < self.domain.negligible:
            return 0.0, 0.0
        series = trial.kept[index]().y_at
        assert isinstance(series, CosineSeries)
        top = series.modes * (_BEYOND_TOP * math.exp(-decay * (1 - _TOP**2)))
        top[tuple(slice(int(_TOP * axis.cells)) for axis in axes)] = 0.0
        return self.window.kept_size(trial, index, replace(series, modes=top))

    def _tails(self, t: float) -> Array:
        """How far the box must reach beyond its core until the time t."""
        is_brownian = self.layout.is_constant and not self.domain.is_moved_by_events
        return self.layout.tails * (math.sqrt(t / self.equation.maturity) if is_brownian else 1.0)

    def _reach(self, t: float, points: int) -> Lattice:
        ends = self.core + self._tails(t) * self.domain.axes[0].share_reached
        return Lattice(self.layout.frame(t), tuple(np.linspace(a, b, points) for a, b in ends))

    def _place(self, t: float, offsets: Sequence[Array]) -> Lattice:
        """Results are shown around the median of X, in the frame without its irrational turn."""
        still, origin = self.layout.still, self.layout.frame(t).origin
        if t and not self.layout.is_constant:
            medians = [
                a.lamperti.x(np.interp([t], a.times, a.own_median)) for a in self.domain.axes
            ]
            origin = still.q(np.array(medians))
        return Lattice(Coordinates(still.maps, self.layout.shear, origin), tuple(offsets))
