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
    assert np.max(error) <= case.tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed"),
    [(exercise_windows, 70005), (plane_digital, 296)],
    ids=["short exercise windows", "a corner of two jumps"],
)
def test_problems_on_which_coarse_trials_agree_by_luck(family, seed):
    case = draw(family, seed)
    value, error = case.run()
    assert abs(value - case.answer) <= error <= case.tolerance


def test_the_summary_counts_z_errors_only_where_z0_is_known():
    covered, uncovered = (0.1, 0.5, 1e-6, 1e-5, 1), (0.1, 0.5, 1e-4, 1e-5, 1)
    unknown, refused = (0.1, 0.5, np.nan, 1e-5, 1), (np.nan, np.nan, np.nan, np.nan, 1)
    row = dict(zip(COLUMNS, summary("", [covered, uncovered, unknown, refused]), strict=True))
    assert (row["z_error_below_true_error"], row["refused"]) == ("1 of 2", "1")
