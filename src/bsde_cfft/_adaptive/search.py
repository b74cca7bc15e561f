"""Refine whichever part of a discretisation errs most, until the tolerance is met."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._functions import NoZError
from .._progress import log
from .estimate import Trend
from .findings import WIDER, Level, Trial, TrialError, no_z
from .regimes.regime import Regime

_DOMAIN = "the width of the domain (Y depends on values very far from x0)"
_DOMAIN_MARGIN = 2.0  # on the difference that a wider domain makes
_DOUBT = 10  # how far the other errors must have fallen for the domain to be measured again
_NEAR_FLOOR = 1 / 30  # of the error: the rest has then been refined as far as is worth it
_PRESSING = 1 / 4  # of the tolerance: a part this large is worth refining
_FLOOR = 0.9  # of the tolerance: what cannot be refined away leaves no room above this
_TIME_FIRST = 4  # a step that is unstable on a finer grid looks like a spatial error
_PATIENCE = 2e7  # work that is spent before a forecast is believed; about a second
_TRIFLE = 2e6  # work below which no forecast is made
_HOPELESS = 12  # refinements: no budget reaches further
_SETTLED = 0.05  # of the time from maturity: how closely failures must agree to be the problem's
_FAILURES = (4, 12)  # that must agree, and that are borne in any case
_RESOLVED = 100  # steps, before which a failure may be no more than a step too long


class GiveUp(Exception):
    """The search cannot go on; the message says why."""


@dataclass
class Budget:
    limit: float
    spent: int = 0


class Best(NamedTuple):
    trial: Trial
    estimate: Array
    level: Level


class Search:
    def __init__(self, regime: Regime, tolerance: float, budget: Budget) -> None:
        self.regime, self.tolerance, self.budget = regime, tolerance, budget
        self.worst, self.level, self.work = regime.window.worst, regime.first, 0
        self.trends = [Trend(refinement, self.worst) for refinement in regime.refinements]
        self.best: Best | None = None
        self.truncation: Array | float = math.inf if regime.checks_domain else 0.0
        self.truncation_at: Level | None = None
        self.outlook = 0.0  # the work still needed, at the least
        self.failures: list[TrialError] = []
        self.trials: dict[Level, Trial | TrialError] = {}

    @cached_property
    def cause(self) -> str:
        """What limits the accuracy. Each refinement sets it; before any, it is the size."""
        return self.regime.why_large()

    def advance(self) -> bool:
        """Take the most useful next measurement. True once the tolerance is met."""
        try:
            return self._advance()
        except TrialError as failure:
            self._recover(failure)
            return False

    def _forecast(self) -> float:
        level = self.level
        for trend in self.trends:
            needed = min(trend.refinements_to(self.tolerance), _HOPELESS)
            level = level.moved(trend.refinement.move, needed)
        return 0.0 if level in self.trials else self.regime.cost(level)

    def _advance(self) -> bool:
        level, worst, tolerance = self.level, self.worst, self.tolerance
        trial = self._result(level)
        is_measured = all(trend.differences for trend in self.trends)
        if (
            self.truncation_at is None
            and self.regime.checks_domain
            and (is_measured or len(self.trends) == 1)
        ):
            self._check_domain()
        zero = np.zeros((len(trial.profiles), self.regime.window.bins))
        findings = self.regime.audit(level, trial)
        estimate = zero + sum(trend.estimate() for trend in self.trends)
        total = estimate + self.truncation + sum(finding.error for finding in findings)
        error = worst(total)
        # A new estimate for the best level replaces its old one, even if it is larger.
        best = self.best
        if not best or best.level == level or error <= max(worst(best.estimate), tolerance):
            self.best = Best(trial, total, level)
        log.info("%d steps on %d nodes: estimated error %.1e", trial.steps, trial.cells, error)

        if error <= tolerance:
            stale = (t for t in self.trends if t.size() > self.regime.minor * tolerance)
            return not any(self._update(trend) for trend in stale)
        sized = sorted(((worst(zero + f.error), f.cause, f.move) for f in findings), reverse=True)
        self._check_floor([(size, cause) for size, cause, move in sized if move is None], error)
        missed, cause, move = next((each for each in sized if each[2]), (0.0, "", None))
        # Differences between trials that miss something mean little, so that is mended first.
        if move and missed > (worst(estimate) if is_measured else tolerance):
            self.cause = cause
            self._refine_for(move)
        elif is_measured and self._is_domain_next(worst(zero + self.truncation), worst(estimate)):
            self.cause = _DOMAIN
            self._check_domain()
        else:
            self._refine()
        self.outlook = self._forecast() if self.work > _TRIFLE else 0.0
        if self.work > _PATIENCE and self.budget.spent + self.outlook > self.budget.limit:
            raise self._unaffordable()
        return False

    def _check_floor(self, fixed: list[tuple[float, str]], error: float) -> None:
        """Give up once what no refinement removes is most of the error, and too much."""
        floor = sum(size for size, _ in fixed)
        is_near = floor > (_NEAR_FLOOR if self.trends else 0.5) * error
        if is_near and (floor > _FLOOR * self.tolerance or not self.trends):
            raise GiveUp(f"{fixed[0][1]} limits the accuracy.")

    def _is_domain_next(self, truncation: float, estimate: float) -> bool:
        # A coarse trial's own error passes for the domain's, and is best told apart while cheap.
        is_doubtful = self.truncation_at != self.level and truncation > _PRESSING * self.tolerance
        return truncation > estimate or (is_doubtful and truncation > estimate / _DOUBT)

    def _trial(self, level: Level) -> Trial:
        if level not in self.trials:
            cost = self.regime.cost(level)
            if problem := self.regime.too_large(level):
                raise GiveUp(f"{problem} The accuracy is limited by {self.cause}.")
            if self.budget.spent + cost > self.budget.limit:
                raise self._unaffordable()
            try:
                self.trials[level] = self.regime.run(level)
            except (TrialError, NoZError) as error:
                failure = self.trials[level] = (
                    error if isinstance(error, TrialError) else no_z(error)
                )
                cost *= 1 - failure.t / self.regime.maturity
            self.work += int(cost)
            self.budget.spent += int(cost)
        trial = self.trials[level]
        if isinstance(trial, TrialError):
            raise trial
        return trial

    def _result(self, level: Level) -> Trial:
        return self.regime.improved(level, self._trial(level), self.trials)

    def _refine(self) -> None:
        first, largest = self.trends[0], max(trend.size() for trend in self.trends)
        pressing = [t for t in self.trends if t.size() >= min(largest, _PRESSING * self.tolerance)]

        def urgency(trend: Trend) -> tuple[bool, float]:
            # A lone difference says little, and a second is cheapest before others are refined.
            return len(trend.differences) < 2, trend.last() * (_TIME_FIRST if trend is first else 1)

        trend = max(pressing, key=urgency)
        self.cause = trend.refinement.cause
        if not trend.shrinks() and (self._update(trend) or self._update(first)):
            return
        if trend.diverges():
            raise GiveUp(f"refining {self.cause} makes the result worse.")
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

    def _measure(self, trend: Trend) -> Array:
        fine, coarse = (self._result(self.level.moved(trend.refinement.move, i)) for i in (0, -1))
        trend.measured_at = self.level
        return self.regime.window.difference(fine, coarse)

    def _update(self, trend: Trend) -> bool:
        """Repeat the trend's last measurement if another refinement has outdated it."""
        if not trend.differences or trend.measured_at == self.level:
            return False
        trend.differences[-1] = self._measure(trend)
        return True

    def _check_domain(self) -> None:
        """Compare with a wider domain; move to it first if that has been done at this level."""
        if self.truncation_at == self.level:
            self.level = self.level.moved(WIDER)
        trial, differences = self._trial(self.level), []
        # Further out the solution may grow too fast to compute. A narrower domain errs more than
        # this one, so it gives a bound too.
        for direction in (1, -1):
            try:
                other = self._trial(self.level.moved(WIDER, direction))
            except TrialError:
                if direction < 0:
                    raise
                continue
            differences.append(_DOMAIN_MARGIN * self.regime.window.difference(trial, other))
            if (
                self.truncation_at is None
                or self.worst(differences[-1]) < _PRESSING * self.tolerance
            ):
                break
        self.truncation, self.truncation_at = min(differences, key=self.worst), self.level

    def _unaffordable(self) -> GiveUp:
        if self.failures and not self.best:
            return GiveUp(
                f"as far as max_work={self.budget.limit:g} shows, {self.failures[-1].verdict}"
            )
        return GiveUp(
            f"max_work={self.budget.limit:g} cannot suffice. "
            f"The accuracy is limited by {self.cause}."
        )

    def _recover(self, failure: TrialError) -> None:
        """Refine, unless the failure has proved to be the problem's own."""
        self.failures.append(failure)
        times = [each.t for each in self.failures[-_FAILURES[0] :]]
        elapsed = self.regime.maturity - failure.t
        is_settled = len(times) == _FAILURES[0] and np.ptp(times) <= _SETTLED * elapsed
        is_resolved = self.regime.steps(self.level) * elapsed / self.regime.maturity > _RESOLVED
        if (is_settled and is_resolved) or not self.trends or len(self.failures) > _FAILURES[1]:
            self.best = None
            raise GiveUp(failure.verdict)
        moves = [t.refinement.move for t in self.trends if np.dot(t.refinement.move, failure.move)]
        self.level = self.level.moved(WIDER, failure.move.domain)
        for trend in self.trends:
            if trend.refinement.move in moves:
                trend.differences.clear()
                self.level = self.level.moved(trend.refinement.move)
