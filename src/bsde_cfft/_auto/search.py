"""Refine whichever part of the discretisation errs most, until the tolerance is met."""

import logging
import math

import numpy as np

from .._checks import Array, ConvergenceError, NotFiniteError
from .._problem import is_pure_convolution
from .._profile import Profile
from .._solution import Snapshot, Solution
from .estimate import Bins, Trend
from .march import BlowUpError
from .plan import Level, Plan
from .trial import Trial, Trials, UnaffordableError

log = logging.getLogger("bsde_cfft")

_TIME = "the time step (a stiff or rough driver, or a solution close to blowing up)"
_SPACE = "the grid spacing (a jump or kink in the coefficients or the driver)"
_BOTH = "the time step and grid spacing at the obstacle, or at a jump or kink of terminal"
_DOMAIN = "the width of the domain (Y depends on values very far from x0)"
_SHORTER, _WIDER = Level(time=1), Level(domain=1)
_FEW_CELLS = 3000  # below this a step costs little more than its calls


class _Stop(Exception):
    """The search cannot go on; the message says why."""


class Search:
    def __init__(self, plan: Plan, tolerance: float, max_work: float) -> None:
        self.plan, self.tolerance = plan, tolerance
        self.trials = Trials(plan, max_work)
        self.bins = Bins(plan)
        self.level = Level()
        self.best: tuple[Trial, Array] | None = None
        self.best_at = self.level
        self.failures: list[BlowUpError | NotFiniteError] = []
        self.cause = "the size of the first attempt (a wide cover or a strong drift)"
        # A Gaussian's tails are known, so the planned domain then needs no check.
        self.truncation: Array | float | None = 0.0 if is_pure_convolution(plan.problem) else None
        self.truncation_at: Level | None = None
        self.trends: list[Trend] = []
        if plan.is_coupled:
            # While a step drifts further than it diffuses, a first-order term competes with the
            # second-order one, and the two can hide each other. Extrapolation is as irregular.
            drifts = plan.layout.travel > 8 * plan.layer
            fastest, safety = 2 if drifts else 4, 2.0 if drifts or plan.pins else 0.7
            self.trends = [Trend(self.bins, Level(1, 1), _BOTH, fastest, safety)]
        elif plan.is_rough:
            self.trends = [Trend(self.bins, Level(1, 2), _BOTH, fastest=8, safety=1.3)]
        elif not plan.is_one_step:
            self._separate()

    def _separate(self) -> None:
        self.trends = [
            Trend(self.bins, _SHORTER, _TIME, fastest=16, safety=1.0),
            Trend(self.bins, Level(space=2), _SPACE, fastest=4, safety=1.5),
        ]

    def finish(self) -> Solution:
        try:
            while True:
                try:
                    if self._advance():
                        return self._solution()
                except (BlowUpError, NotFiniteError) as failure:
                    self._recover(failure)
        except UnaffordableError as error:
            reason = f"{error} The accuracy is limited by {self.cause}."
        except _Stop as stop:
            reason = str(stop)
        best = None if self.best is None else self._solution()
        message = f"tolerance={self.tolerance:g} was not met: {reason}"
        if best is not None:
            message += f" The best is y0={best.y0:.12g} with error={best.error:.1e}."
        raise ConvergenceError(message, best, _reason=reason)

    def _advance(self) -> bool:
        """Take the most useful next measurement. True once the tolerance is met."""
        trial, worst = self.trials.result(self.level), self.bins.worst
        floor = self.bins.floor(trial, self.level)
        measured = all(trend.differences for trend in self.trends)
        if self.truncation is None and (measured or self.plan.is_rough):
            self._check_domain()
        truncation = 0 * floor + (math.inf if self.truncation is None else self.truncation)
        rest = sum((t.estimate() for t in self.trends), 0 * floor) if measured else floor + math.inf
        total = floor + truncation + rest
        # A new estimate for the best level replaces its old one, even if it is larger.
        to_beat = math.inf if self.best is None else max(worst(self.best[1]), self.tolerance)
        if self.best is None or self.best_at == self.level or worst(total) <= to_beat:
            self.best, self.best_at = (trial, total), self.level
        log.info(
            "%d steps on %d nodes: estimated error %.1e", trial.steps, trial.cells, worst(total)
        )

        if worst(total) <= self.tolerance:
            return not any(t.worst() > self.tolerance / 30 and self._update(t) for t in self.trends)
        self._check_floor(worst(floor), worst(rest))
        if measured and worst(truncation) > worst(rest):
            self._check_domain()
        else:
            self._refine()
        return False

    def _check_floor(self, floor: float, rest: float) -> None:
        if not self.trends or (floor > 0.9 * self.tolerance and rest < 30 * floor):
            rough = (
                self.plan.pieces(self.level.domain).unresolved
                > floor * self.plan.layout.spread / 10
            )
            cause = "noise or a singularity in terminal" if rough else "round-off"
            raise _Stop(f"{cause} limits the accuracy; pass a larger tolerance.")

    def _refine(self) -> None:
        first = self.trends[0]
        if first.move == Level(1, 2) and self.plan.lattice(self.level)[2] > _FEW_CELLS:
            # Nodes are no longer cheap, so find out whether they or the steps are needed.
            self.level = self.level.moved(first.move, -min(2, len(first.differences)))
            self._separate()
            return
        # A step that is unstable on a finer grid looks like a spatial error, so time goes first.
        largest = max(trend.worst() for trend in self.trends)
        pressing = [
            trend for trend in self.trends if trend.worst() >= min(largest, self.tolerance / 4)
        ]
        trend = max(pressing, key=lambda t: t.last() * (4 if t is first else 1))
        self.cause = trend.cause
        if self._update(trend) or (not trend.shrinks() and self._update(first)):
            return
        if trend.diverges():
            raise _Stop(f"refining {self.cause} makes the result worse.")
        self.level = self.level.moved(trend.move)
        trend.differences.append(self._measure(trend))

    def _measure(self, trend: Trend) -> Array:
        fine, coarse = (self.trials.result(self.level.moved(trend.move, i)) for i in (0, -1))
        trend.measured_at = self.level
        return self.bins.difference(fine, coarse)

    def _update(self, trend: Trend) -> bool:
        """Repeat the trend's last measurement if another refinement has outdated it."""
        if not trend.differences or trend.measured_at == self.level:
            return False
        trend.differences[-1] = self._measure(trend)
        return True

    def _check_domain(self) -> None:
        """Compare with a wider domain; move to it first if that has been done at this level."""
        self.cause = _DOMAIN
        if self.truncation_at == self.level:
            self.level = self.level.moved(_WIDER)
        trial, differences = self.trials[self.level], []
        # Further out the solution may grow too fast to compute. A narrower domain errs more than
        # this one, so it gives a bound too.
        for direction in (1, -1):
            try:
                other = self.trials[self.level.moved(_WIDER, direction)]
            except (BlowUpError, NotFiniteError):
                if direction < 0:
                    raise
                continue
            differences.append(2 * self.bins.difference(trial, other))
            if self.truncation is None or self.bins.worst(differences[-1]) < self.tolerance / 4:
                break
        self.truncation, self.truncation_at = min(differences, key=self.bins.worst), self.level

    def _recover(self, failure: BlowUpError | NotFiniteError) -> None:
        """Halve the step, unless the failure is the problem's own."""
        self.failures.append(failure)
        problem = self.plan.problem
        if isinstance(failure, NotFiniteError):
            # Only the driver sees computed values, which a long step can push out of its domain.
            if failure.function != "driver" or len(self.failures) > 7:
                raise failure
        else:
            self.cause = f"a blow-up near t={failure.time:.4g} that shorter steps did not cure"
            times = [f.time for f in self.failures[-4:] if isinstance(f, BlowUpError)]
            settled = len(times) == 4 and np.ptp(times) < 0.05 * (problem.maturity - failure.time)
            if (settled and failure.step > 200) or not self.trends or len(self.failures) > 40:
                self.best = None
                raise _Stop(
                    f"the solution blows up near t={failure.time:.3g} however short the step; "
                    "shorten the maturity, or limit the growth of driver, drift and terminal."
                )
        if not self.plan.is_coupled and len(self.trends) == 1:
            self._separate()
        self.trends[0].differences.clear()
        self.level = self.level.moved(_SHORTER)

    def _solution(self) -> Solution:
        assert self.best is not None
        trial, estimate = self.best
        views = self.bins.trusted(trial, estimate, self.tolerance)
        snapshots = [
            Snapshot(Profile(p.t, p.x[i], p.y[i], p.z[i], p.y_at, p.z_at, (p.x[0], p.x[-1])), error)
            for p, (i, error) in zip(trial.profiles, views, strict=True)
        ]
        history = tuple(each for each in snapshots if each.t in self.plan.keep)
        now, problem = snapshots[0], self.plan.problem
        i = int(np.argmin(np.abs(now.x - problem.x0)))
        y0, z0, work = float(now.y[i]), float(now.z[i]), self.trials.work
        return Solution(
            now._profile, now.error, problem, y0, z0, history, trial.steps, trial.cells, work, None
        )
