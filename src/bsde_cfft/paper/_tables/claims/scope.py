"""The claims on which problems the method solves."""

import numpy as np

from ..._workflow.arrays import Arrays
from .claim import EXPERIENCE, FORMULA, OURS, Claim, listed, shown, tally

_RIGHT = 1e-3  # relative; Euler's error at the figures' 1000 steps is well inside it


def specialises_to_black_scholes(surface: Arrays) -> Claim:
    return Claim(
        "With R = r, the BSDE gives the Black–Scholes call.",
        "Section 4",
        FORMULA,
        f"In Figure 2 the price and the delta at the spot are within {_RIGHT:.1%} of the formula.",
        f"Their relative errors are {listed(surface['at_spot'])}.",
        list(surface["at_spot"] < _RIGHT),
    )


def american_call(problems: Arrays, driver: str) -> Claim:
    ours, right = problems[f"american_{driver}"], problems["american_right"]
    cases = zip(
        problems["american_borrow_rate"], problems["american_dividend"], ours, right, strict=True
    )
    which, where, kind = {
        "printed": ("as printed, with μ − d − r,", "Section 4", FORMULA),
        "corrected": ("corrected to μ − r,", "Our correction of Section 4", OURS),
    }[driver]
    return Claim(
        f"The general driver, {which} prices an American call.",
        where,
        kind,
        "With the payoff as the constraint of Algorithm 1, the price at the spot is within "
        f"{_RIGHT:.1%} of the American call at the single rate R, by a binomial tree. A call's "
        "hedge always borrows. The cases are R > r, a dividend, and both.",
        " ".join(f"R = {r:g}, d = {d:g}: {y:.3f} for {value:.3f}." for r, d, y, value in cases),
        list(np.abs(ours - right) < _RIGHT * right),
    )


def general_bsdes(problems: Arrays) -> Claim:
    at_x0, largest = problems["general_x0"], problems["general_largest"]
    old_at_x0, old_largest = problems["general_2017_x0"], problems["general_2017_largest"]
    details = [
        f"{name}: {shown(error)} against {shown(old)}"
        for name, error, old in zip(problems["general_name"], at_x0, old_at_x0, strict=True)
    ]
    return Claim(
        "The method can serve more general BSDEs. The paper also leaves this to future work.",
        "Section 5",
        EXPERIENCE,
        f"On the figures' grid, with σ = 0.2 and no floor, Y at x0 errs by less than {_RIGHT:g} "
        "for each of six BSDEs with a known solution. Errors are relative where |Y| is above 1.",
        f"Y at x0 is right for {tally(at_x0 < _RIGHT)}, and under the 2017 scheme for "
        f"{tally(old_at_x0 < _RIGHT)}. Y is right over the whole grid for "
        f"{np.count_nonzero(largest < _RIGHT)}, and under the 2017 scheme for "
        f"{np.count_nonzero(old_largest < _RIGHT)}. The errors at x0, against the 2017 scheme's, "
        f"are these. {'; '.join(details)}.",
        list(at_x0 < _RIGHT),
    )
