"""A claim, the one rule that gives its verdict, and the wording that the claims share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array
from ..._workflow.arrays import Arrays

HOLDS, IN_PART, FAILS, NOT_TESTED = "holds", "holds in part", "fails", "not tested"
# These kinds of claim are stated for all cases, so one case within their assumptions refutes them.
LEMMA, PROPOSITION, THEOREM = "lemma", "proposition", "theorem"
BOUND, ORDER, FORMULA = "bound", "order", "formula"
EXPERIENCE = "experience"  # a report of what the authors saw, which may be true of some cases
OURS = "ours"  # a statement of our own, which is tested like a report and is not counted

ORDER_SLACK = 0.1  # how far a fitted order may fall short of the claimed one, for a short series
_ROUND_OFF = 1e-12  # a smaller error shows the processor, and not the scheme


class Claim(NamedTuple):
    claim: str
    where: str
    kind: str
    test: str  # the cases, and what each must meet
    result: str
    passed: Sequence[Any]  # for each case, whether it met the test

    @property
    def verdict(self) -> str:
        if not self.passed:
            return NOT_TESTED
        if all(self.passed):
            return HOLDS
        return IN_PART if any(self.passed) and self.kind in (EXPERIENCE, OURS) else FAILS


def shown(value: Any) -> str:
    """An error or a ratio to two digits. An infinite one stands for a solution that blew up."""
    if not np.isfinite(value):
        return "a blow-up"
    if value < _ROUND_OFF:
        return f"below {_ROUND_OFF:g}"
    if 0.01 <= value < 9950:
        return f"{float(f'{value:.2g}'):g}"
    return f"{value:.1e}"


def listed(values: Any) -> str:
    return ", ".join(shown(value) for value in values)


def tally(passed: Array) -> str:
    return f"{np.count_nonzero(passed)} of {len(passed)}"


def grid_name(rows: Arrays, i: Any) -> str:
    return f"n = {rows['n'][i]}, L = {rows['L'][i]:g}, N = {rows['N'][i]}"


def order(h: Array, errors: Array) -> float:
    """The slope of the log error against log h, or NaN if a solution blew up."""
    if not np.isfinite(errors).all():
        return np.nan
    return float(np.polyfit(np.log(h), np.log(np.maximum(errors, 1e-300)), 1)[0])


def variant(ablation: Arrays, name: str, payoff: str, grid: str = "fine") -> Arrays:
    """One row of the ablation."""
    chosen = (
        (ablation["name"] == name) & (ablation["payoff"] == payoff) & (ablation["grid"] == grid)
    )
    return {key: values[chosen][0] for key, values in ablation.items()}
