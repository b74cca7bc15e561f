"""The first problem of each family in the contract benchmark."""

import numpy as np
import pytest

from benchmarks.families import FAMILIES, draw


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_the_tolerance_is_met(family):
    case = draw(family, 0)
    value, error = case.run()
    assert np.max(np.abs(value - case.answer)) <= case.tolerance, case.label
    assert np.max(error) <= case.tolerance
