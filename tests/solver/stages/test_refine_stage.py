"""What the search does next, as a function of the errors alone."""

import numpy as np
import pytest

from bsde_cfft._adaptive.estimate.errors import Errors
from bsde_cfft._adaptive.refine.choice import Action, choose
from bsde_cfft._adaptive.trial import FINER, ErrorTerm, Estimate


@pytest.mark.parametrize(
    ("grid", "domain", "unseen", "is_current", "action"),
    [
        (10, 0, [], True, Action.REFINE),
        (10, 0, [ErrorTerm("round-off", 2, None)], True, Action.GIVE_UP),
        (
            1000,
            0,
            [ErrorTerm("round-off", 2, None)],
            True,
            Action.REFINE,
        ),  # for a better last result
        (10, 50, [ErrorTerm("a bump", 20, FINER)], True, Action.MOVE),
        (10, 0, [ErrorTerm("a bump", 5, FINER)], True, Action.REFINE),
        (10, 20, [], True, Action.WIDEN),
        (10, 20, [], False, Action.MEASURE_DOMAIN),
        (10, 2, [], False, Action.MEASURE_DOMAIN),
        (10, 2, [], True, Action.REFINE),
    ],
)
def test_the_choice_at_a_tolerance_of_one(grid, domain, unseen, is_current, action):
    total = grid + domain + sum(term.error for term in unseen)
    errors = Errors(Estimate(np.zeros(1), 0.0), total, grid, domain, unseen, is_measured=True)
    assert choose(errors, 1.0, is_exact=False, is_domain_current=is_current).action is action
