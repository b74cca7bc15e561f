"""The claims of the paper's Section 3.4, in which x is measured from the centre of the grid."""

import numpy as np

from ..._workflow.arrays import Arrays
from .claim import (
    BOUND,
    EXPERIENCE,
    LEMMA,
    ORDER,
    ORDER_SLACK,
    OURS,
    PROPOSITION,
    THEOREM,
    Claim,
    listed,
    order,
    shown,
    tally,
)

_POOR = 0.1  # of the largest price on the grid
_SAME = 2  # a series that stays within this factor of its first value shows no growth
_PAYOFFS = ("call", "put")
_TERMINALS = ("call", "cosine")
_REFINED = ("cosine", "put", "put_floored")
_REFINED_CASES = (
    "With no driver, σ = T = 1 and L = 10, on grids that just meet the condition as n goes from 16 "
    "to 1024, the cases are y0 for cos x, for a put, and for that put with the floor."
)
_CLEAR_OF_ROUND_OFF = 1000  # a term is compared with the error where it is this many times larger


def lemma_1(bounds: Arrays) -> Claim:
    fitted = order(1 / bounds["N"], bounds["wave_errors"])
    return Claim(
        "If the discrete Fourier coefficients of a bounded function err by O(N⁻ᵐ), so does its "
        "convolution, apart from a term that vanishes faster.",
        "Lemma 3.1",
        LEMMA,
        "The constant is not given. One step with no shift or damping on the periodic |x|, for "
        "which m = 2, has a largest error of order 2 in 1/N.",
        f"The order is {fitted:.2f}.",
        [fitted >= 2 - ORDER_SLACK],
    )


def unshifted_is_poor(bounds: Arrays) -> Claim:
    shares = bounds["unshifted_errors"] / bounds["largest_payoff"]
    return Claim(
        "Without a shift, a payoff that is unbounded on one side is convolved poorly at the edges.",
        "Remark 3.1",
        EXPERIENCE,
        f"One such step on the call errs by over {_POOR:.0%} of the largest payoff, at each of "
        "four values of N.",
        f"It errs by {shares.min():.0%} to {shares.max():.0%}.",
        list(shares > _POOR),
    )


def shift_makes_it_smaller(bounds: Arrays) -> Claim:
    shifted, plain = bounds["call_f_hat_by_N"][0], bounds["largest_payoff"]
    return Claim(
        "The shifted and damped function has a smaller bound than the function itself.",
        "Section 3.4, before (3.12)",
        EXPERIENCE,
        "On the figures' grid, the largest value of the call's payoff is smaller after the "
        "transform.",
        f"It is {shown(shifted)} against {shown(plain)}.",
        [shifted < plain],
    )


def bound_on_y(bounds: Arrays) -> Claim:
    call, cosine = (order(1 / bounds["N"], bounds[f"{g}_y_by_N"]) for g in _TERMINALS)
    return Claim(
        "The error of Y in one step is at most a multiple of exp(−αx) N⁻ᵐ, with m ≥ 2, apart from "
        "a term that vanishes faster. So it is O(1/N).",
        "(3.12), (3.14)",
        BOUND,
        "The constant is not given. In the first step back from the call's payoff, and from cos x, "
        "the largest error times exp(αx) has order 2 in 1/N.",
        f"The order is {call:.2f} for the call, and {cosine:z.2f} for cos x.",
        [fitted >= 2 - ORDER_SLACK for fitted in (call, cosine)],
    )


def bound_on_z(bounds: Arrays) -> Claim:
    (call, longer_call), (cosine, longer_cosine) = room = [
        [bounds[f"{g}_z_bound_by_{way}"] / bounds[f"{g}_z_by_{way}"] for way in "NL"]
        for g in _TERMINALS
    ]
    return Claim(
        "The error of Z in one step is at most a stated multiple of exp(−αx).",
        "(3.13)",
        BOUND,
        "In those first steps the error is within the bound at every node, as N grows eightfold "
        "and as L doubles. The bound's last term has no constant, and is left out. It vanishes as "
        "N grows.",
        f"Where it is closest, the bound is {shown(min(*call, *longer_call))} times the error for "
        f"the call. For cos x it is {shown(cosine[-1])} times the error at the largest N, and "
        f"{shown(longer_cosine[-1])} times at the largest L.",
        [each >= 1 for series in room for ratios in series for each in ratios],
    )


def order_of_z(bounds: Arrays) -> Claim:
    call, cosine = (order(bounds["step_n"], bounds[f"{g}_z_by_n"]) for g in _TERMINALS)
    return Claim(
        "The error of Z in one step is O(1/Δt) + O(1/N).",
        "(3.15)",
        ORDER,
        "In those first steps, at a fixed N, the error grows no faster than 1/Δt.",
        f"It goes like 1/Δt to the power {call:.2f} for the call, and {cosine:.2f} for cos x.",
        [growth <= 1 + ORDER_SLACK for growth in (call, cosine)],
    )


def lemma_2(bounds: Arrays) -> Claim:
    series = [bounds[f"local_{p}_{way}"] for way in ("finer", "longer") for p in _PAYOFFS]
    series.append(bounds["cosine_y_by_L"])
    call, put, longer_call, longer_put = (f"{shown(s[0])} to {shown(s[-1])}" for s in series[:4])
    return Claim(
        "The error at x is at most C exp(−αx) (Δx + √Δt), where C depends on α alone.",
        "Lemma 3.2",
        LEMMA,
        "The least such C at t = 0 does not grow as Δx and √Δt shrink eightfold, or as L doubles "
        f"with both fixed. A factor of {_SAME} is allowed. The cases are a call, and a put, whose "
        "payoff is Lipschitz in x as the lemma assumes. Since the lemma may mean a single step, a "
        "last case is one step from cos x as L doubles.",
        f"As the mesh shrinks, C goes from {call} for the call, and from {put} for the put. As L "
        f"doubles, it goes from {longer_call} for the call, and from {longer_put} for the put. "
        f"For one step from cos x it is multiplied by {shown(series[4][-1] / series[4][0])}.",
        [np.isfinite(s).all() and s.max() <= _SAME * s[0] for s in series],
    )


def proposition(refined: Arrays, grids: Arrays, bounds: Arrays) -> Claim:
    # Each of these pairs of rows of the map has the same L, and N doubled in the second.
    pairs = (grids["stability"][:-1] >= 1) & (grids["L"][:-1] == grids["L"][1:])
    at_spot = grids["exponential_price_spot"]
    lowered = at_spot[1:][pairs] < at_spot[:-1][pairs]
    first, last = np.transpose([refined[name][[0, -1]] for name in _REFINED])
    (steps, length, intervals), shares = bounds["long_row"], bounds["long_shares"]
    return Claim(
        "The method is stable and convergent if N ≥ (L/σ)√(2/Δt).",
        "Proposition 3.1",
        PROPOSITION,
        "The paper does not define stability, so only convergence is judged. An error refutes it "
        f"if it persists, however small, and not because it is large. {_REFINED_CASES} Each error "
        "must at least halve.",
        f"The errors go from {listed(first)} to {listed(last)}. For the paper's call, on the grids "
        "of the stability map that meet the condition, doubling N lowers the error at the spot in "
        f"{tally(lowered)} cases. The condition does not keep the call's error small: with "
        f"n = {steps:.0f}, L = {length:g} and N = {intervals:.0f} its largest is "
        f"{shown(shares[0])} times the largest spot. That becomes {shown(shares[1])} with 4n and "
        f"2N, and {shown(shares[2])} with α = −1/2.",
        list(np.isfinite(last) & (last <= first / 2)),
    )


def theorem(paths: Arrays, refined: Arrays) -> Claim:
    whole, still, at_steps = (
        [order(paths["dt"], paths[f"{payoff}_{name}"]) for payoff in _PAYOFFS]
        for name in ("theorem", "held_still", "at_steps")
    )
    cosine, put, floored = (order(1 / refined["n"], refined[name]) for name in _REFINED)
    return Claim(
        "The error along paths, max over i of E sup |Y(t) − Y_i| on each step, is O(√Δt).",
        "Theorem 3.1",
        THEOREM,
        f"That error has order 1/2 or more in Δt. It is no less than the error of y0. "
        f"{_REFINED_CASES} Two more cases are a call and a put in the paper's market, along paths.",
        f"The orders are {cosine:z.2f} for cos x, {put:z.2f} for the put, and {floored:z.2f} with "
        f"the floor. In the paper's market they are {whole[0]:.2f} and {whole[1]:.2f}. There the "
        f"exact solution, held still over each step, has {still[0]:.2f} and {still[1]:.2f}, and "
        f"the scheme's own error at the steps has {at_steps[0]:.2f} and {at_steps[1]:.2f}.",
        [fitted >= 0.5 - ORDER_SLACK for fitted in (cosine, put, floored, *whole)],
    )


def missing_term(refined: Arrays) -> Claim:
    clear = np.abs(refined["term_predicted"]) > _CLEAR_OF_ROUND_OFF * refined["term_round_off"]
    errors = refined["term_error"][clear]
    gaps = np.abs(errors / refined["term_predicted"][clear] - 1)
    return Claim(
        "On a fixed L the error for cos x tends to E[(G − g)(X_T)], where G is g as the scheme "
        "continues it past the edges.",
        "Our explanation of Theorem 3.1",
        OURS,
        "On a fine grid the error of y0 is within 1% of that mean, which is found by quadrature. "
        f"The cases are three α, three σ and five L, where the mean is {_CLEAR_OF_ROUND_OFF} times "
        "the round-off of the damped g.",
        f"That leaves {tally(clear)} cases, with errors from {shown(abs(errors).min())} to "
        f"{shown(abs(errors).max())}. The gap is below 1% in {tally(gaps < 0.01)}.",
        list(gaps < 0.01),
    )


def term_in_space(bounds: Arrays) -> Claim:
    in_dx = order(1 / 2.0 ** np.arange(len(bounds["space_by_N"])), bounds["space_by_N"])
    in_dt = order(1 / bounds["space_n"], bounds["space_by_n"])
    return Claim(
        "The part of the error that comes from the spacing is O(Δt Δx).",
        "After Theorem 3.1",
        ORDER,
        "A put that is discounted exactly, as in Table 1, has no error in time. Its error at the "
        "spot has order 1 or more in Δx. It has order 3/2 or more in Δt if Δx shrinks like √Δt, as "
        "the condition allows.",
        f"The order is {in_dx:.2f} in Δx, and {in_dt:z.2f} in Δt at a fixed Δx. Together they give "
        f"{in_dt + in_dx / 2:.2f}.",
        [in_dx >= 1 - ORDER_SLACK, in_dt + in_dx / 2 >= 1.5 - ORDER_SLACK],
    )


def truncation_term(bounds: Arrays) -> Claim:
    ratios, errors = bounds["cut_stability"], bounds["cut_errors"]
    over_term = errors / np.exp(-((np.pi * ratios) ** 2))  # K dt / dx^2 = (pi ratio)^2
    return Claim(
        "The error from cutting off the spectrum falls like exp(−KΔt/Δx²).",
        "After Theorem 3.1",
        ORDER,
        "One step from that put's payoff, integrated across its kink so that no other error is "
        "left, errs at the spot by a multiple of that term which does not grow with N.",
        f"The error is {listed(errors)} when N is {listed(ratios)} times what the condition asks. "
        f"The multiple is {listed(over_term)}.",
        list(over_term[1:] <= over_term[:-1]),
    )
