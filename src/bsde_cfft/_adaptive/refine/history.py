"""Y at the kept times, with its errors, where the tolerance does not bind them.

The search then leaves those times out of its many trials. Once it has settled on a level, that one
is run again to read them. Two coarser levels, in which everything is coarser at once, show their
errors.
"""

from contextlib import suppress
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ..._checks import Array
from ..discretise.march import State
from ..discretise.method import Method
from ..estimate.errors import summed
from ..estimate.trend import Trend
from ..trial import ErrorTerm, Estimate, Level, Refinement, Trial, TrialError
from ..work import Budget


def history(
    method: Method[State], level: Level, first: Level, truncation: Array, budget: Budget
) -> tuple[Trial, Estimate]:
    """The result at `level` with its kept times, and its estimate.

    No level is below the `first` of the search. `truncation` is the error from the width of the
    domain in each bin at t = 0, which is when X has longest to reach an end.
    """
    window, trial_at = method.window, cache(partial(method.run, budget=budget, keeps=True))
    results, trends = [method.result(level, trial_at)], []
    if method.refinements:
        together = _together(method.refinements)
        coarser = (Level(*map(max, level.moved(together.move, -k), first)) for k in (1, 2))
        with suppress(TrialError):  # the estimate is then a more cautious one
            for each in sorted(set(coarser) - {level}, reverse=True):
                results.insert(0, method.result(each, trial_at))
        differences = [window.difference(fine, coarse) for coarse, fine in pairwise(results)]
        trends = [Trend(together, window.worst, differences)]
    trial = results[-1]
    unseen = [
        *method.unseen_errors(level, trial),
        *method.amplified_round_off(level, trial_at(level), budget),
        ErrorTerm("the width of the domain", truncation),
    ]
    return trial, summed(window, len(trial.kept), trends, 0.0, unseen).whole


def _together(refinements: tuple[Refinement, ...]) -> Refinement:
    return refinements[0]._replace(
        move=Level(*np.sum([each.move for each in refinements], axis=0).tolist()),
        min_factor=max(each.min_factor for each in refinements),
    )
