"""The first problem of each family in the contract benchmark, and some hard ones."""

import numpy as np
import pytest

from benchmarks.contract import COLUMNS, summary
from tests.families import FAMILIES, draw
from tests.families.planes import plane_digital
from tests.families.sampling import exercise_windows


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_the_tolerance_is_met(family):
    case = draw(family, 0)
    value, error = case.run()
    assert np.max(np.abs(value - case.answer)) <= case.tolerance, case.label
    assert error is None or np.max(error) <= case.tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed"),
    [(exercise_windows, [70005, 8]), (plane_digital, [296, 51])],
    ids=["short exercise windows", "a corner of two jumps"],
)
def test_problems_on_which_coarse_trials_agree_by_chance(family, seed):
    case = family(np.random.default_rng(seed))
    value, error = case.run()
    assert abs(value - case.answer) <= error <= case.tolerance


def test_the_summary_counts_z_errors_only_where_z0_is_known():
    covered, uncovered = (0.1, 0.5, 1e-6, 1e-5, 1), (0.1, 0.5, 1e-4, 1e-5, 1)
    unknown, refused = (0.1, 0.5, np.nan, 1e-5, 1), (np.nan, np.nan, np.nan, np.nan, 1)
    row = dict(zip(COLUMNS, summary("", [covered, uncovered, unknown, refused]), strict=True))
    assert (row["z_error_below_true_error"], row["refused"]) == ("1 of 2", "1")


def test_a_value_with_no_estimate_is_not_counted_as_covered():
    row = dict(zip(COLUMNS, summary("", [(0.1, np.inf, np.nan, np.nan, 1)]), strict=True))
    assert (row["estimate_below_true_error"], row["refused"]) == ("–", "0")


def test_a_new_family_leaves_the_draws_of_the_others_alone(monkeypatch):
    before = draw(plane_digital, 3).label
    monkeypatch.setattr("tests.families.FAMILIES", {print: ("", 1), **FAMILIES})
    assert draw(plane_digital, 3).label == before
