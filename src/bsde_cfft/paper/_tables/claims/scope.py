"""The claims on which problems the method solves."""

import numpy as np

from ..._workflow.files import Arrays
from .claim import Claim, listed, shown, tally

_RIGHT = 1e-3  # relative; Euler's error at the figures' 1000 steps is well inside it


def specialises_to_black_scholes(surface: Arrays) -> Claim:
    return Claim(
        "With R = r, the BSDE gives the Black–Scholes call.",
        "Section 4",
        f"In Figure 2 the price and the delta at the spot are within {_RIGHT:.1%} of the formula.",
        f"Their relative errors are {listed(surface['at_spot'])}.",
        list(surface["at_spot"] < _RIGHT),
    )


def american_call(problems: Arrays, driver: str) -> Claim:
    ours, right = problems[f"american_{driver}"], problems["american_right"]
    cases = zip(
        problems["american_borrow_rate"], problems["american_dividend"], ours, right, strict=True
    )
    which = {"printed": "as printed, with μ − d − r,", "corrected": "corrected to μ − r,"}[driver]
    return Claim(
        f"The general driver, {which} prices an American call.",
        "Section 4",
        "With the payoff as the constraint of Algorithm 1, the price at the spot is within "
        f"{_RIGHT:.1%} of the American call at the single rate R, which `price` gives. A call's "
        "hedge always borrows. The cases are R > r, a dividend, and both.",
        " ".join(f"R = {r:g}, d = {d:g}: {y:.3f} for {value:.3f}." for r, d, y, value in cases),
        list(np.abs(ours - right) < _RIGHT * right),
    )


def general_bsdes(problems: Arrays) -> Claim:
    at_x0, largest = problems["general_x0"], problems["general_largest"]
    details = [
        f"{name}: {shown(error)}" + f" at x0, {shown(worst)} at most" * bool(np.isfinite(error))
        for name, error, worst in zip(problems["general"], at_x0, largest, strict=True)
    ]
    return Claim(
        "The method can serve more general BSDEs. The paper also leaves this to future work.",
        "Section 5",
        f"On the figures' grid, with σ = 0.2 and no floor, Y at x0 errs by less than {_RIGHT:g} "
        "for each of six BSDEs with a known solution. Errors are relative where |Y| is above 1.",
        f"Y at x0 is right for {tally(at_x0 < _RIGHT)}, and Y is right over the whole grid for "
        f"{np.count_nonzero(largest < _RIGHT)}. {'; '.join(details)}.",
        list(at_x0 < _RIGHT),
    )
