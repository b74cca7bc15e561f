"""The loop that refines: measure the error of a trial, choose what to do about it, and do that.

estimate/errors.py sums the error, and choice.py chooses. A search ends with a result, or `GiveUp`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np

from ..._display.progress import log
from ..._functions import NoZError
from ..._solution import HistoryTooLarge
from ..discretise.march import State
from ..discretise.method import Method
from ..estimate.errors import Errors, summed
from ..estimate.trend import Trend
from ..trial import WIDER, Estimate, GiveUp, Level, Trial, TrialError, no_z
from ..work import Budget, OutOfWork
from .choice import PRESSING, Action, Choice, choose
from .history import history

_DOMAIN_MARGIN = 2.0  # on the difference that a wider domain makes
_TIME_FIRST = 4  # favours the time step, for instability on a finer grid looks like a spatial error
_PATIENCE = 2e7  # the work that is spent before a forecast is believed; less gives up too soon
_HOPELESS = 12  # no budget reaches further than this many refinements
# A breakdown is the problem's own once this many trials fail at about the same time t,
_AGREEING = 4
_SETTLED = 0.05  # which is to within this part of the time from t to maturity,
_RESOLVED = 100  # and after this many steps. Sooner than that, the step may just be too long.


class Best(NamedTuple):
    trial: Trial
    estimate: Estimate
    level: Level


class Search(Generic[State]):
    def __init__(
        self, method: Method[State], budget: Budget, on_first: Callable[[Trial], None] | None = None
    ) -> None:
        """`on_first` is shown the first trial that succeeds."""
        self.on_first = on_first
        self.method, self.budget, self.tolerance = method, budget, method.facts.request.tolerance
        self.along_paths = method.facts.request.along_paths
        self.worst, self.level, self.first = method.window.worst, Level(), Level()
        self.trends = [Trend(refinement, self.worst) for refinement in method.refinements]
        self.best: Best | None = None
        self.truncation: Estimate | float = math.inf if method.checks_domain else 0.0
        self.truncation_at: Level | None = None
        self.failures: list[TrialError] = []
        self.trials: dict[Level, Trial | TrialError] = {}
        self.results: dict[Level, Trial] = {}
        self.cause = ""  # what limits the accuracy, which each refinement sets
        self.work = 0.0  # spent by this search
        self.passes = method.passes  # the work of the last trial, over its `least_work`

    def run(self, allowance: float = math.inf) -> bool:
        """True once the tolerance is met, and False if that would take more than `allowance`."""
        try:
            if not self.trials:
                self._check_size(self.level)
                self.level = self.first = self.method.first_level(self.budget)
            while self.work + (needed := self.forecast()) <= allowance:
                if self.work > _PATIENCE and self.budget.spent + needed > self.budget.limit:
                    raise OutOfWork
                try:
                    if self._advance():
                        self.add_history(self.budget)
                        return True
                except TrialError as failure:
                    self._recover(failure)
        except OutOfWork:
            raise self._unaffordable() from None
        return False

    def add_history(self, budget: Budget) -> None:
        """Give the best result its kept times, unless the search has read them all along."""
        assert self.best is not None
        trial, estimate, level = self.best
        if not trial.kept and self.method.facts.request.later.size:
            truncation = self.method.window.as_estimate(self.truncation, 0).y
            trial, later = history(self.method, level, self.first, truncation, budget)
            self.best = Best(trial, replace(later, y=estimate.y, z=estimate.z), level)

    def least_error(self) -> float:
        return self.worst(self.best.estimate) if self.best else math.inf

    def forecast(self) -> float:
        """The work that is still needed, at the least."""
        if not self.trends:
            return 0.0
        level, is_early = self.level, self.trials and self.work < _PATIENCE / 10
        for trend in () if is_early else self.trends:  # the first differences forecast badly
            needed = min(trend.refinements_to(self.tolerance), _HOPELESS)
            level = level.moved(trend.refinement.move, needed)
        return 0.0 if level in self.trials else self.passes * self.method.least_work(level)

    def _advance(self) -> bool:
        """Take the most useful next measurement. True once the tolerance is met."""
        level, trial = self.level, self._result(self.level)
        errors = self._errors(trial)
        is_met = errors.total <= self.tolerance
        if is_met and self._update_larger_trends():  # an outdated estimate does not count
            return False
        self._record(Best(trial, errors.whole, level), errors.total)
        if not is_met:
            is_exact, is_current = not self.trends, self.truncation_at == level
            self._act(
                choose(errors, self.tolerance, is_exact=is_exact, is_domain_current=is_current)
            )
        return is_met

    def _errors(self, trial: Trial) -> Errors:
        """Those of `trial`, which is the result at the present level."""
        method, level, is_single = self.method, self.level, len(self.trends) == 1
        is_measured = all(trend.differences for trend in self.trends)
        if method.checks_domain and self.truncation_at is None and (is_measured or is_single):
            self._check_domain()
        # The first step along a single trend is certain, so the unseen errors can wait for it.
        unseen = [] if is_single and not is_measured else method.unseen_errors(level, trial)
        unseen += method.amplified_round_off(level, self._trial(level), self.budget)
        return summed(method.window, len(trial.kept), self.trends, self.truncation, unseen)

    def _update_larger_trends(self) -> bool:
        """Bring up to date the first trend that is outdated and counts. True if there was one."""
        least = self.method.minor * self.tolerance
        return any(self._update(trend) for trend in self.trends if trend.size() > least)

    def _act(self, choice: Choice) -> None:
        self.cause = choice.cause or self.cause
        match choice.action:
            case Action.GIVE_UP:
                raise GiveUp(f"{choice.cause} limits the accuracy.")
            case Action.MOVE:
                self._refine_for(choice.move)
            case Action.WIDEN:
                self.level = self.level.moved(WIDER)
                self._check_domain()
            case Action.MEASURE_DOMAIN:
                self._check_domain()
            case Action.REFINE:
                self._refine()

    def _record(self, result: Best, error: float) -> None:
        """A new estimate for the best level replaces its old one, even if it is larger."""
        best, trial = self.best, result.trial
        if (
            not best
            or best.level == result.level
            or error <= max(self.worst(best.estimate), self.tolerance)
        ):
            self.best = result
            if math.isfinite(error) and self.trends:
                y0 = trial.now.y_at(self.method.equation.inner_start)
                self.budget.status.best = y0.item(0), error
        log.info(
            "%s: %d steps on %d nodes, estimated error %.1e",
            self.method.name,
            trial.steps,
            trial.cells,
            error,
        )

    def _check_size(self, level: Level) -> None:
        try:
            problem = self.method.too_large(level)
        except HistoryTooLarge as error:
            if not (self.along_paths and self.best):  # the request itself is to blame
                raise
            problem = str(error)
        if problem:
            raise GiveUp(f"{problem} The accuracy is limited by {self._limit()}.")
        if self.budget.spent + self.passes * self.method.least_work(level) > self.budget.limit:
            raise OutOfWork

    def _trial(self, level: Level) -> Trial:
        """The method's run at `level`, as it came."""
        if level not in self.trials:
            self._check_size(level)
            before = self.budget.spent
            try:
                self.trials[level] = self.method.run(level, self.budget, self.along_paths)
                self.passes = (self.budget.spent - before) / self.method.least_work(level)
            except (TrialError, NoZError) as error:
                self.trials[level] = error if isinstance(error, TrialError) else no_z(error)
            self.work += self.budget.spent - before
        trial = self.trials[level]
        if isinstance(trial, TrialError):
            raise trial
        if on_first := self.on_first:
            self.on_first = None
            on_first(trial)
        return trial

    def _result(self, level: Level) -> Trial:
        """That run, extrapolated with the one below it if the method does so."""
        if level not in self.results:
            self.results[level] = self.method.result(level, self._trial)
        return self.results[level]

    def _refine(self) -> None:
        first, largest = self.trends[0], max(trend.size() for trend in self.trends)
        pressing = [t for t in self.trends if t.size() >= min(largest, PRESSING * self.tolerance)]

        def urgency(trend: Trend) -> tuple[bool, float]:
            # A lone difference says little, and a second is cheapest before others are refined.
            return len(trend.differences) < 2, trend.last() * (_TIME_FIRST if trend is first else 1)

        trend = max(pressing, key=urgency)
        self.cause = trend.refinement.cause
        # An old difference may have been large only because the rest was still coarse.
        if trend.size() < largest and self._update(max(self.trends, key=Trend.size)):
            return
        if not trend.shrinks() and (self._update(trend) or self._update(first)):
            return
        if trend.diverges():
            raise GiveUp(f"refining {self._limit()} makes the result worse.")
        self._extend(trend)

    def _refine_for(self, move: Level) -> None:
        for trend in self.trends:
            if np.dot(trend.refinement.move, move):
                return self._extend(trend)
        self.level = self.level.moved(move)

    def _extend(self, trend: Trend) -> None:
        self.level = self.level.moved(trend.refinement.move)
        # If the trial fails, the earlier differences must not pass for those of the new level.
        earlier, trend.differences = trend.differences, []
        trend.differences = [*earlier, self._measure(trend)]

    def _measure(self, trend: Trend) -> Estimate:
        fine, coarse = (self._result(self.level.moved(trend.refinement.move, i)) for i in (0, -1))
        trend.measured_at = self.level
        return self.method.window.difference(fine, coarse)

    def _update(self, trend: Trend) -> bool:
        """Repeat the trend's last measurement if another refinement has outdated it."""
        if not trend.differences or trend.measured_at == self.level:
            return False
        try:
            trend.differences[-1] = self._measure(trend)
        except TrialError:  # the coarser trial is unstable on this grid, so a finer one is compared
            trend.differences.clear()
            self._extend(trend)
        return True

    def _check_domain(self) -> None:
        """Measure the error of truncating the domain, by a trial on a wider one."""
        trial, differences = self._unextrapolated(self.level), []
        # Further out the solution may grow too fast to compute. A narrower domain errs more than
        # this one, so it gives a bound too.
        for direction in (1, -1):
            try:
                other = self._unextrapolated(self.level.moved(WIDER, direction))
            except TrialError:
                if direction < 0:
                    raise
                continue
            difference = self.method.window.difference(trial, other)
            differences.append(difference.map(lambda each: _DOMAIN_MARGIN * each))
            is_small = self.worst(differences[-1]) < PRESSING * self.tolerance
            if self.truncation_at is None or is_small:
                break
        self.truncation, self.truncation_at = min(differences, key=self.worst), self.level

    def _unextrapolated(self, level: Level) -> Trial:
        """The trial at `level` with no extrapolation, which would take a second one."""
        return self.method.with_z(self._trial(level))

    def _limit(self) -> str:
        if any(self.cause == trend.refinement.cause for trend in self.trends):
            return f"{self.cause} {self.method.sharp_parts()}"
        return self.cause or self.method.why_large()

    def _unaffordable(self) -> GiveUp:
        work = f"max_work={self.budget.limit:g}"
        if self.failures and not self.best:
            return GiveUp(f"as far as {work} shows, {self.failures[-1].verdict}")
        return GiveUp(f"{work} cannot suffice. The accuracy is limited by {self._limit()}.")

    def _recover(self, failure: TrialError) -> None:
        """Refine, unless the failure has proved to be the problem's own."""
        self.failures.append(failure)
        log.info("%s failed at t=%.3g: %s", self.method.name, failure.t, failure.verdict)
        maturity, times = self.method.equation.maturity, [f.t for f in self.failures[-_AGREEING:]]
        elapsed = maturity - failure.t
        is_settled = len(times) == _AGREEING and np.ptp(times) <= _SETTLED * elapsed
        is_resolved = self.method.steps(self.level) * elapsed / maturity > _RESOLVED
        if (is_settled and is_resolved) or not self.trends or len(self.failures) > failure.retries:
            self.best = None
            raise GiveUp(failure.verdict)
        moved = [trend for trend in self.trends if np.dot(trend.refinement.move, failure.move)]
        together = [Level(domain=failure.move.domain), *(trend.refinement.move for trend in moved)]
        for move in [failure.move] if failure.is_enough else together:
            self.level = self.level.moved(move)
        for trend in moved:
            trend.differences.clear()
