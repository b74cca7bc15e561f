"""Solves on a plan's discretisations, and the budget for them."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import EPS
from .._problem import MAX_INTERVALS, is_pure_convolution
from .march import BlowUpError, check_history_size, march
from .mirror import MirrorBasis
from .pins import mend
from .plan import Level, Plan
from .profile import Profile
from .resampled import DENSITY, Resampled
from .steppers import RungeKutta4

_CALL_OVERHEAD = 1000  # a transform's fixed cost, in nodes


class Trial(NamedTuple):
    profiles: list[Profile]  # at t = 0, then at the kept times after it
    steps: int
    cells: int
    noise: float  # round-off in the weighted solution


class UnaffordableError(Exception):
    """The next trial would pass the limit on work or on size."""


class Trials:
    """Runs each level once, and keeps count of the work."""

    def __init__(self, plan: Plan, max_work: float) -> None:
        self.plan, self.max_work = plan, max_work
        self.work = 0
        self._done: dict[Level, Trial] = {}

    def __getitem__(self, level: Level) -> Trial:
        if level not in self._done:
            cost = self._cost(level)
            try:
                self._done[level] = run(self.plan, level)
            except BlowUpError as failure:
                self.work += cost * failure.step // self.plan.steps(level)
                raise
            self.work += cost
        return self._done[level]

    def result(self, level: Level) -> Trial:
        """The trial at `level`; at a pin, less its errors in dt^(1/2), dt and dt^(3/2)."""
        row = [self[level]]
        while self.plan.pins and len(row) < 4:
            coarser = level.moved(Level(1, 1), -len(row))
            if coarser not in self._done:
                break
            row.append(self._done[coarser])
        raw, coarsest = row[0], row[-1]
        for power in range(1, len(row)):
            row = [_extrapolate(a, b, 2 ** (power / 2)) for a, b in pairwise(row)]
        return self._mended(row[0], raw, coarsest.steps)

    def _mended(self, trial: Trial, raw: Trial, steps: int) -> Trial:
        problem, layout = self.plan.problem, self.plan.layout
        for pin in self.plan.pins if callable(problem.obstacle) else ():
            x, beyond = layout.chart.x(pin + np.array([0, 3.5 * layout.spread / math.sqrt(steps)]))
            pairs = zip(trial.profiles, raw.profiles, strict=True)
            trial = trial._replace(profiles=[mend(problem, *pair, x, beyond - x) for pair in pairs])
        return trial

    def _cost(self, level: Level) -> int:
        cells = self.plan.lattice(level)[2]
        stages = (
            1
            if is_pure_convolution(self.plan.problem) and len(self.plan.layout.weight.rates) < 2
            else 4
        )
        if self.plan.problem.obstacle is not None and (stages > 1 or self.plan.layout.motion):
            stages += 2  # the gain from stopping is then found anew at each step
        cost = self.plan.steps(level) * stages * (cells + _CALL_OVERHEAD)
        if cells > MAX_INTERVALS:
            raise UnaffordableError(f"{cells} nodes would pass the limit of {MAX_INTERVALS}.")
        if self.work + cost > self.max_work:
            raise UnaffordableError(
                f"max_work={self.max_work:g} ran out; raise it or the tolerance."
            )
        check_history_size(len(self.plan.keep), DENSITY * cells)
        return cost


def run(plan: Plan, level: Level) -> Trial:
    # The square of a jump's slope aliases, and extrapolation would magnify that.
    band = 0.6 if plan.pins and plan.layout.response.superlinear else 1.0
    basis = MirrorBasis(*plan.lattice(level), band=band)
    modes = basis.project(plan.layout.terminal, plan.pieces(level.domain).edges)
    mesh, keep = plan.mesh(level), set(plan.keep.tolist())
    # A linear problem splits by the weight's terms, and each part is again one convolution.
    weights = plan.layout.weight.terms() if plan.is_one_step else [plan.layout.weight]
    equations = [Resampled(plan, basis, weight) for weight in weights]
    profiles, *others = [march(each, RungeKutta4(), modes, mesh, keep) for each in equations]
    for other in others:
        profiles = _combine(profiles, 1.0, other, 1.0)
    terminal = float(np.abs(modes).sum()) / len(modes) * plan.layout.gain
    largest = max(terminal, *(each.largest for each in equations))
    return Trial(profiles, len(mesh), basis.n, EPS * (8 + 2 * math.sqrt(len(mesh))) * largest)


def _extrapolate(fine: Trial, coarse: Trial, ratio: float) -> Trial:
    """Cancel the error term that is `ratio` times as large in `coarse` as in `fine`."""
    part = 1 / (ratio - 1)
    profiles = _combine(fine.profiles, 1 + part, coarse.profiles, -part)
    return fine._replace(profiles=profiles, noise=fine.noise * (1 + 2 * part))


def _combine(first: list[Profile], a: float, second: list[Profile], b: float) -> list[Profile]:
    """a first + b second, on the nodes of the first. The terminal values stay as they are."""
    return [
        p if p.exact else replace(p, y=a * p.y + b * q.y_at(p.x), z=a * p.z + b * q.z_at(p.x))
        for p, q in zip(first, second, strict=True)
    ]
