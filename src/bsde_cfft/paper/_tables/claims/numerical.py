"""The claims that compare the two schemes, and those on the damping."""

import numpy as np

from ...._checks import Array
from ..._workflow.arrays import Arrays
from .claim import EXPERIENCE, OURS, Claim, grid_name, listed, shown, tally, variant

_NONE_LEFT = 1e-6  # an error of price or delta that counts as eliminated
_ACCURATE_DELTA = 1e-3
_RAPID_GROWTH = 1000  # from the spot to the edge
_CLEAR_GAIN = 2  # the least factor that counts as an improvement, where one is claimed by a choice
_PRICE_AND_DELTA = ("price", "delta")


def old_scheme_fails_at_the_edges(sweep: Arrays) -> Claim:
    growth = [sweep[f"linear_{q}_edge"] / sweep[f"linear_{q}_spot"] for q in _PRICE_AND_DELTA]
    return Claim(
        "The 2017 scheme is accurate in the middle of the grid, but its price and its delta go "
        "wrong at the edges.",
        "Sections 1, 3.4 and 4",
        EXPERIENCE,
        f"On each grid of Table 1, each error is over {_RAPID_GROWTH} times as large at the worse "
        "edge as at the spot.",
        f"The price's error is at least {shown(growth[0].min())} times as large, and the delta's "
        f"at least {shown(growth[1].min())} times.",
        list(np.ravel(growth) > _RAPID_GROWTH),
    )


def smaller_edge_error(sweep: Arrays, ablation: Arrays) -> Claim:
    new, old = sweep["exponential_price_edge"], sweep["linear_price_edge"]
    best, worst = np.argmin(new / old), np.argmax(new / old)
    deltas = sweep["exponential_delta_edge"] < sweep["linear_delta_edge"]
    put, old_put = variant(ablation, "2025", "put"), variant(ablation, "2017", "put")
    return Claim(
        "The error at the edges is smaller than the 2017 scheme's.",
        "Abstract; Sections 3.1, 4 and 5",
        EXPERIENCE,
        "The errors of price and delta at the worse edge are smaller: for the call on each grid of "
        "Table 1, and for a put on the figures' grid.",
        f"The call's price is better on {tally(new < old)} grids, and its delta on "
        f"{tally(deltas)}. At best the price errs by {shown(new[best])} against "
        f"{shown(old[best])}, and at worst by {shown(new[worst])} against {shown(old[worst])} "
        f"({grid_name(sweep, worst)}). The put's price errs by {shown(put['price_edge'])} against "
        f"{shown(old_put['price_edge'])}, and its delta by {shown(put['delta_edge'])} against "
        f"{shown(old_put['delta_edge'])}.",
        [
            *(new < old),
            *deltas,
            *(put[f"{q}_edge"] < old_put[f"{q}_edge"] for q in _PRICE_AND_DELTA),
        ],
    )


def less_oscillation(sweep: Arrays, ablation: Arrays) -> Claim:
    new, old = sweep["exponential_sign_changes"], sweep["linear_sign_changes"]
    fine, coarse = (variant(ablation, "2017", "call", grid) for grid in ("fine", "coarse"))
    return Claim(
        "The error oscillates less than the 2017 scheme's.",
        "Section 4",
        EXPERIENCE,
        "On each grid of Table 1, the error of the call's delta changes sign less often, among the "
        "nodes where it is above the figures' cut-off of exp(−30). Sign changes among errors "
        "below 1e-7 may be round-off, and those among larger errors are real.",
        f"It changes sign less often on {tally(new < old)} grids. The median count is "
        f"{np.median(new):.0f}, against about {np.round(np.median(old), -2):.0f}. The 2017 "
        f"scheme's oscillation is {_nature(fine)} on Figure 1's grid, where "
        f"{fine['large_sign_changes']:.0f} sign changes are real. It is {_nature(coarse)} on the "
        f"coarsest grid of Table 1, where {coarse['large_sign_changes']:.0f} are.",
        list(new < old),
    )


def _nature(errors: Arrays) -> str:
    """Of most of the sign changes."""
    return "real" if errors["large_sign_changes"] > errors["sign_changes"] / 2 else "round-off"


def better_overall(sweep: Arrays) -> Claim:
    price, delta = (
        sweep[f"exponential_{q}_largest"] < sweep[f"linear_{q}_largest"] for q in _PRICE_AND_DELTA
    )
    at_spot = sweep["exponential_price_spot"] / sweep["linear_price_spot"]
    return Claim(
        "The method is more accurate than the 2017 scheme on comparable grids.",
        "Sections 3.4 and 5",
        EXPERIENCE,
        "On each grid of Table 1, the largest errors of the call's price and delta over the whole "
        "grid are smaller.",
        f"The price is better on {tally(price)} grids, and the delta on {tally(delta)}. At the "
        f"spot the price's error is {at_spot.min():.2f} to {at_spot.max():.2f} times the 2017 "
        "scheme's.",
        [*price, *delta],
    )


def none_out_of_the_money(sweep: Arrays, ablation: Arrays) -> Claim:
    calls = np.maximum(*(sweep[f"exponential_{q}_out_of_the_money"] for q in _PRICE_AND_DELTA))
    put = [variant(ablation, "2025", "put")[f"{q}_out_of_the_money"] for q in _PRICE_AND_DELTA]
    return Claim(
        "No boundary error is left for options that are far out of the money.",
        "Section 4",
        EXPERIENCE,
        f"Price and delta err by less than {_NONE_LEFT:g} on the quarter of the grid that is "
        "farthest out of the money: for the call on each grid of Table 1, and for a put on the "
        "figures' grid.",
        f"The call meets this on {tally(calls < _NONE_LEFT)} grids, and its largest error is "
        f"{shown(calls.max())}. The put's price errs by {shown(put[0])}, and its delta by "
        f"{shown(put[1])}.",
        [*(calls < _NONE_LEFT), max(put) < _NONE_LEFT],
    )


def accurate_surface(surface: Arrays, sweep: Arrays) -> Claim:
    over, others = surface["largest"] >= _ACCURATE_DELTA, sweep["exponential_delta_edge"]
    inside = "No node inside the grid exceeds our threshold."
    if over.any():
        inside = (
            f"Inside the grid our threshold is exceeded at {tally(over)} times, and at none before "
            f"the last {len(over) - over.argmax()}. The largest error is "
            f"{shown(surface['largest'].max())}. At each of those times the worst node is within "
            f"{shown(abs(surface['place'][over]).max())} of the strike in x."
        )
    return Claim(
        "The delta surface is very accurate at the edges.",
        "Section 4, Figure 3",
        EXPERIENCE,
        "At every step of Figure 3 before maturity, the delta errs by less than "
        f"{_ACCURATE_DELTA:g} at both edges.",
        f"It errs there by at most {shown(surface['edge'].max())}. {inside} All that is on the "
        f"figures' grid: at t = 0, {tally(others < _ACCURATE_DELTA)} grids of Table 1 are as "
        f"accurate at the edges, and the worst errs by {shown(others.max())}.",
        list(surface["edge"] < _ACCURATE_DELTA),
    )


def grows_with_length(bounds: Arrays) -> Claim:
    errors = bounds["longer_errors"]
    return Claim(
        "The error at the edges still grows with the length of the grid.",
        "Section 5",
        EXPERIENCE,
        "With the step and the spacing of Figure 2, the price's error at the worse edge rises "
        "with each longer grid.",
        f"It is {listed(errors)} for L = {listed(bounds['L'])}.",
        list(errors[1:] > errors[:-1]),
    )


def grows_toward_the_edge(bounds: Arrays, damping: float) -> Claim:
    x, errors = bounds["right_x"], bounds["right_errors"]
    near = x <= x[-1] / 10  # the error may pass through zero at the spot itself
    allowed = np.max(errors[near] * np.exp(damping * x[near])) * np.exp(-damping * x)
    rate = np.log(errors[-1] / errors[near].max()) / x[-1]
    return Claim(
        "The error grows toward the right edge, within a multiple of exp(−αx).",
        "(3.12), Remark 3.2",
        EXPERIENCE,
        "On the right half of Figure 2, the price's error is larger at the edge than near the "
        "spot, and stays below the multiple of exp(−αx) that bounds it near the spot.",
        f"From the spot to the edge it grows like exp({rate:.1f} x), where −α = {-damping:g}. At "
        f"the edge the bound is {shown(allowed[-1] / errors[-1])} times the error.",
        [errors[-1] > errors[near].max(), np.all(errors[~near] <= allowed[~near])],
    )


def damping_causes_the_growth(ablation: Arrays) -> Claim:
    strong, mild = (
        np.array(
            [variant(ablation, name, "call", grid)["price_right"] for grid in ("fine", "coarse")]
        )
        for name in ("2025", "2025, mild damping")
    )
    return Claim(
        "The damping is what makes the error grow toward the right edge.",
        "Remark 3.2",
        EXPERIENCE,
        f"With α = −1/2 in place of the paper's, the call's error at that edge falls by a factor "
        f"of {_CLEAR_GAIN} or more: on the figures' grid, and on the coarsest of Table 1.",
        f"It goes from {shown(strong[0])} to {shown(mild[0])} on the first, and from "
        f"{shown(strong[1])} to {shown(mild[1])} on the second.",
        list(strong >= _CLEAR_GAIN * mild),
    )


def fixed_damping_is_cheaper(cost: Arrays) -> Claim:
    fixed, adaptive = cost["fixed"], cost["adaptive"]
    return Claim(
        "A fixed damping is cheaper than one that is chosen at each step.",
        "Section 3.3",
        EXPERIENCE,
        "With the exponential shift on the figures' grid, a solve evaluates fewer exponentials for "
        "its damping and its multipliers. Both run the same loop, and so take the same FFTs.",
        f"It evaluates {fixed:,} exponentials against {adaptive:,}.",
        [fixed < adaptive],
    )


def more_stable(grids: Arrays, ablation: Arrays) -> Claim:
    calls = np.all(
        [
            grids[f"exponential_{q}_largest"] < grids[f"linear_{q}_largest"]
            for q in _PRICE_AND_DELTA
        ],
        axis=0,
    )
    puts = np.array(
        [
            all(new[f"{q}_largest"] < old[f"{q}_largest"] for q in _PRICE_AND_DELTA)
            for new, old in (
                (variant(ablation, "2025", "put", grid), variant(ablation, "2017", "put", grid))
                for grid in ("fine", "coarse")
            )
        ]
    )
    return Claim(
        "Algorithm 1 is more stable than the 2017 scheme.",
        "Sections 3.1, 3.3 and 4",
        EXPERIENCE,
        "The paper does not define stability. We ask that the largest errors of price and delta "
        "over the grid are both smaller: for the call on each grid of the stability map, and for a "
        "put on the figures' grid and on the coarsest of Table 1.",
        f"They are for the call on {tally(calls)} grids, and on "
        f"{tally(calls[grids['stability'] >= 1])} that meet the condition. They are for the put on "
        f"{tally(puts)}.",
        [*calls, *puts],
    )


def fixed_damping_is_more_stable(ablation: Arrays) -> Claim:
    cases = [(payoff, grid) for payoff in ("call", "put") for grid in ("fine", "coarse")]

    def largest(name: str) -> Array:
        """A row for the price and one for the delta, with a column for each case."""
        rows = [variant(ablation, name, *case) for case in cases]
        return np.array([[row[f"{q}_largest"] for row in rows] for q in _PRICE_AND_DELTA])

    results, passed = [], []
    for shift, fixed, adaptive in (
        ("exponential", "2025", "2025, adaptive damping"),
        ("linear", "2017, fixed damping", "2017"),
    ):
        ratios = largest(fixed) / largest(adaptive)
        results.append(
            f"With the {shift} shift the ratios are {listed(ratios[0])} for the price, and "
            f"{listed(ratios[1])} for the delta."
        )
        passed += list((ratios.min(axis=0) < 1 / _CLEAR_GAIN) & (ratios.max(axis=0) < _CLEAR_GAIN))
    return Claim(
        "The fixed damping alone makes a scheme more stable.",
        "Our ablation, after Sections 3.3 and 3.4",
        OURS,
        "Only the damping differs. Of the largest errors of price and delta, fixed over adaptive, "
        f"one ratio is below 1/{_CLEAR_GAIN} and neither is above {_CLEAR_GAIN}. For each shift "
        "the cases are a call on the figures' grid and on the coarsest of Table 1, and then a put "
        "on each.",
        f"{' '.join(results)} That meets the test in {tally(np.array(passed))} cases.",
        passed,
    )
