"""The estimate of the error and the loop that refines, on made-up trials with known errors."""

import math

import numpy as np
import pytest
from staging import QUIET, budget_of, differences_for, facts_of, profile_of, spectral_for, trial_of

from bsde_cfft._adaptive.discretise.audit.between_nodes import hidden_features
from bsde_cfft._adaptive.discretise.method import Method
from bsde_cfft._adaptive.discretise.time_mesh import Grading
from bsde_cfft._adaptive.discretise.window import Interval
from bsde_cfft._adaptive.domain.learned import Learned
from bsde_cfft._adaptive.estimate.guesses import Misjudged, _check_drift
from bsde_cfft._adaptive.estimate.trend import Trend
from bsde_cfft._adaptive.refine.search import Search
from bsde_cfft._adaptive.trial import (
    FINER,
    SHORTER,
    ErrorTerm,
    Estimate,
    GiveUp,
    Level,
    Refinement,
    blow_up,
)
from bsde_cfft._adaptive.work import OutOfWork
from bsde_cfft._numerics.coordinates import Coordinates, Lattice

pytestmark = QUIET
X = np.linspace(-8, 8, 161)


def trend_of(errors, max_ratio=16):
    differences = [Estimate(np.array([each]), each) for each in np.abs(np.diff(errors))]
    return Trend(Refinement(SHORTER, "the step", max_ratio), lambda each: each.y.max(), differences)


@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
@pytest.mark.parametrize("count", [3, 6])
def test_the_estimate_bounds_an_error_of_any_order_and_is_not_far_above_it(order, count):
    errors = 2.0 ** (-order * np.arange(count))
    last_difference = errors[-2] - errors[-1]
    assert errors[-1] <= trend_of(errors).size() <= 2 * max(errors[-1], last_difference)


def test_one_trial_has_no_estimate_and_two_bound_even_a_slow_error():
    assert trend_of([1.0]).size() == math.inf
    assert 0.9 <= trend_of([1.0, 0.9]).size() < math.inf


def test_a_difference_that_is_small_by_luck_is_not_believed():
    errors = [1.0, 1 / 4, 1 / 16, 1 / 17]
    assert trend_of(errors, max_ratio=4).size() > errors[-1] / 2 > 5 * (errors[-2] - errors[-1])


def test_differences_that_do_not_shrink_give_an_estimate_far_above_them():
    trend = trend_of([0.0, 1.0, 0.0, 1.0])
    assert trend.size() > 5 and not trend.shrinks()


def test_only_differences_that_keep_growing_diverge():
    assert trend_of(1.5 ** np.arange(15)).diverges()
    assert not trend_of([0.0, 1.0, 3.0]).diverges()
    assert not trend_of(0.9 ** np.arange(15)).diverges()


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_forecast_of_a_steady_trend_is_the_number_of_refinements_that_it_takes(order):
    errors = 2.0 ** (-order * np.arange(50))
    needed = np.argmax(-np.diff(errors)[5:] <= 1e-9)
    assert trend_of(errors[:7]).refinements_to(1e-9) == needed


def audit(nodes, **parts):
    lattice = Lattice(Coordinates.identity(len(nodes)), tuple(nodes))
    profile = profile_of(0.0, lambda x: np.ones(x.shape[-1]), X)
    (term,) = hidden_features(facts_of(**parts), trial_of(profile, nodes=lambda t: lattice))
    return term


def test_the_audit_sees_a_bump_of_the_driver_between_two_nodes_until_the_grid_holds_it():
    def driver(t, x, y, z):
        return np.exp(-(((x - 0.05) / 0.005) ** 2))

    # Its mass, times the local time of a Brownian motion near its start.
    effect = 0.005 * np.pi**0.5 * (2 / np.pi) ** 0.5
    missed = audit([X], driver=driver)
    assert "driver" in missed.cause and missed.move.space > 0
    assert effect <= missed.error < 10 * effect
    assert audit([np.linspace(-8, 8, 16001)], driver=driver).error < 1e-3 * effect


def test_the_audit_sees_the_height_of_a_spike_of_an_obstacle():
    missed = audit([X], obstacle=lambda t, x: 3.0 * (np.abs(x - 0.05) < 0.01))
    assert missed.error == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("source", [np.sin, lambda x: np.abs(x - 0.03)])
def test_the_audit_does_not_count_what_the_nodes_show(source):
    assert audit([X], driver=lambda t, x, y, z: source(x)).error < 1e-8


def test_the_audit_sees_a_ridge_between_two_lines_of_a_plane():
    def driver(t, x, y, z):
        return 1.0 * (np.abs(x[0] - 0.05) < 0.02)

    effect = 0.04 * (2 / np.pi) ** 0.5
    assert effect / 4 < audit([X, X], x0=[0, 0], driver=driver).error < 4 * effect


def test_a_drift_that_the_solution_adds_is_reported_only_if_the_domain_did_not_allow_for_it():
    # The driver adds the drift z. The terminal function suggests that z is 1.
    facts = facts_of(lambda x: x, driver=lambda t, x, y, z: z**2 / 2)

    _check_drift(facts, Learned(), [profile_of(0.5, lambda x: x, X)])
    with pytest.raises(Misjudged) as caught:
        _check_drift(facts, Learned(), [profile_of(0.5, lambda x: 9 * x, X)])
    (drifts,) = caught.value.learned.drifts
    assert drifts(0.5, X) == pytest.approx(9, rel=1e-4)


class MadeUp(Method):
    """The true Y is cos x, and a trial adds `error(level)` to it."""

    name, grading = "made up", Grading(1, 1.0)
    refinements = (Refinement(SHORTER, "the step", 16), Refinement(FINER, "the spacing", 16))

    def __init__(self, error, *, tolerance=1e-6, floor=0.0, unseen=lambda level: []):
        super().__init__(facts_of(tolerance=tolerance))
        self.window = Interval(self.facts, is_generous=False)
        self.error, self.floor, self.unseen, self.levels = error, floor, unseen, []

    def cells(self, level):
        return 2 ** (level.space // 2)

    def stepper(self, record, period):
        raise NotImplementedError

    def round_off(self, trial):
        return ErrorTerm("round-off", self.floor)

    def between_nodes(self, level, trial):
        return self.unseen(level)

    def run(self, level, budget, keeps=False):
        budget.spend(self.steps(level), self.cells(level))
        self.levels.append(level)
        error = self.error(level)
        return trial_of(profile_of(0.0, lambda x: np.cos(x) + error, X))


def second_order(level):
    return 1e-2 * (4.0**-level.time + 2.0**-level.space)


def best_of(method, limit=1e12):
    """The level that the search ends on, and the error that it claims."""
    search = Search(method, budget_of(limit))
    assert search.run()
    return search.best.level, search.worst(search.best.estimate)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_ends_within_the_tolerance_with_an_honest_estimate(seed):
    rng = np.random.default_rng(seed)
    sizes = 10 ** rng.uniform(-5, -2, 3) * rng.choice([-1, 1], 3)
    ratios, tolerance = [*2 ** rng.uniform(1, 4, 2), 30.0], 10 ** rng.uniform(-7, -4)

    def error(level):
        return sizes @ np.power(ratios, [-level.time, -level.space / 2, -level.domain])

    method = MadeUp(error, tolerance=tolerance)
    level, claimed = best_of(method)
    assert abs(error(level)) <= claimed <= tolerance
    assert len(set(method.levels)) == len(method.levels)


def test_the_search_refines_only_the_part_that_errs_and_not_far_past_need():
    level, _ = best_of(MadeUp(lambda level: 4.0**-level.time))
    assert 10 <= level.time <= 12
    assert level.space <= 4 and level.domain == 0


def test_the_search_widens_a_domain_that_is_too_narrow():
    level, _ = best_of(MadeUp(lambda level: 10.0 ** (-2 - level.domain)))
    assert 4 <= level.domain <= 6


def test_trials_that_agree_are_refined_while_the_method_knows_that_they_miss_something():
    method = MadeUp(
        lambda level: 0.0, unseen=lambda level: [ErrorTerm("a bump", level.space < 12, FINER)]
    )
    assert best_of(method)[0].space == 12


def test_the_search_shortens_a_step_that_is_unstable():
    def error(level):
        if level.time < 3:
            raise blow_up(0.5)
        return second_order(level)

    assert second_order(best_of(MadeUp(error))[0]) <= 1e-6


def test_a_comparison_that_turns_unstable_on_a_finer_grid_costs_one_refinement():
    def error(level):
        return 1e-9 * 4.0**-level.time + 1e-2 * 4.0**-level.space

    end, _ = best_of(MadeUp(error))

    def unstable(level):
        if level.space == end.space and level.time < end.time:
            raise blow_up(0.5)
        return error(level)

    assert best_of(MadeUp(unstable))[0] == end.moved(SHORTER)


def test_a_search_that_runs_out_of_work_never_claims_to_have_met_the_tolerance():
    whole = Search(MadeUp(second_order), budget_of())
    assert whole.run()
    search = Search(MadeUp(second_order), budget_of(whole.budget.spent - 1))
    with pytest.raises(GiveUp, match="max_work"):
        search.run()
    assert search.worst(search.best.estimate) > search.tolerance


def test_a_failure_that_no_step_mends_is_blamed_on_the_problem():
    def error(level):
        raise blow_up(0.5)

    with pytest.raises(GiveUp, match="blows up near t=0.5"):
        best_of(MadeUp(error))


def test_a_floor_above_the_tolerance_is_named():
    with pytest.raises(GiveUp, match="round-off limits the accuracy"):
        best_of(MadeUp(second_order, floor=1e-5))


def test_a_refinement_that_diverges_is_named():
    with pytest.raises(GiveUp, match="refining the step.* makes the result worse"):
        best_of(MadeUp(lambda level: 1e-3 * 1.5**level.time))


def test_a_search_that_runs_out_of_work_keeps_to_the_limit_and_keeps_its_best_trial():
    method = MadeUp(lambda level: 2.0**-level.time)
    search = Search(method, budget_of(1e6))
    with pytest.raises(GiveUp, match=r"max_work=1e\+06 cannot suffice.*the step"):
        search.run()
    assert search.budget.spent <= 1e6
    assert method.error(search.best.level) <= search.worst(search.best.estimate) < 0.1


def test_a_search_that_is_paused_goes_on_to_the_same_end_without_repeating_a_trial():
    whole, paused = MadeUp(second_order), MadeUp(second_order)
    search = Search(paused, budget_of())
    assert not search.run(allowance=1e4)
    assert search.run()
    assert search.best.level == best_of(whole)[0] and paused.levels == whole.levels


def test_a_pass_costs_its_nodes_plus_a_thousand_and_one_past_the_limit_is_not_charged():
    budget = budget_of(5000)
    budget.spend(2, 500)
    with pytest.raises(OutOfWork):
        budget.spend(1, 1001)
    assert budget.spent == 3000
    budget.spend(1, 1000)
    assert budget.spent == 5000


DRIVER = {"driver": lambda t, x, y, z: np.sin(y)}
STEPPERS = {
    "a convolution": (spectral_for, {}),
    "ETDRK4": (spectral_for, DRIVER),
    "reflection": (spectral_for, {"obstacle": 0.5}),
    "a convolution on a box": (spectral_for, {"x0": [0, 0]}),
    "ETDRK4 on a box": (spectral_for, {"x0": [0, 0], **DRIVER}),
    "TR-BDF2": (differences_for, DRIVER),
    "alternating directions": (differences_for, {"x0": [0, 0]}),
}


@pytest.mark.parametrize("name", STEPPERS)
def test_every_stepper_counts_its_work_and_stops_at_the_limit(name):
    build, parts = STEPPERS[name]
    method, ample = build(**parts), budget_of()
    trial = method.run(Level(), ample)
    assert ample.spent >= trial.steps * trial.cells / 10
    with pytest.raises(OutOfWork):
        method.run(Level(), budget_of(ample.spent / 2))
