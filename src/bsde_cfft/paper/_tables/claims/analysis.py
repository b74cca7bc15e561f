"""The claims of the paper's Section 3.4, in which x is measured from the centre of the grid."""

import numpy as np

from ..._workflow.files import Arrays
from ..._workflow.settings import Settings
from .claim import ORDER_SLACK, Claim, grid_name, listed, order, shown, tally

_BOUNDED = 2  # a constant counts as bounded if a series does not multiply it by more than this
_STABLE = 0.01  # of the largest price on the grid: an error past this counts as an instability
_POOR = 0.1  # of the largest price on the grid
_PAYOFFS = ("call", "put")


def lemma_1(bounds: Arrays) -> Claim:
    fitted = order(1 / bounds["N"], bounds["wave_errors"])
    return Claim(
        "If the discrete Fourier coefficients of a bounded function err by O(N⁻ᵐ), so does its "
        "convolution, apart from a term that vanishes faster.",
        "Lemma 3.1",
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
        f"One such step on the call errs by over {_POOR:.0%} of the largest payoff, at each of "
        "four values of N.",
        f"It errs by {shares.min():.0%} to {shares.max():.0%}.",
        list(shares > _POOR),
    )


def shift_makes_it_smaller(bounds: Arrays) -> Claim:
    shifted, plain = bounds["step_f_hat"][0], bounds["largest_payoff"]
    return Claim(
        "The shifted and damped function has a smaller bound than the function itself.",
        "Section 3.4, before (3.12)",
        "On the figures' grid, the largest value of the call's payoff is smaller after the "
        "transform.",
        f"It is {shown(shifted)} against {shown(plain)}.",
        [shifted < plain],
    )


def bound_on_y(bounds: Arrays) -> Claim:
    fitted = order(1 / bounds["N"], bounds["step_y"])
    return Claim(
        "The error of Y in one step is at most a multiple of exp(−αx) N⁻ᵐ, with m ≥ 2, apart from "
        "a term that vanishes faster.",
        "(3.12)",
        "The constant is not given. In the first step back from the call's payoff, the largest "
        "error times exp(αx) has order 2 in 1/N.",
        f"The order is {fitted:.2f}.",
        [fitted >= 2 - ORDER_SLACK],
    )


def bound_on_z(bounds: Arrays) -> Claim:
    room = bounds["step_z_bound"] / bounds["step_z"]
    return Claim(
        "The error of Z in one step is at most a stated multiple of exp(−αx).",
        "(3.13)",
        "In that first step the error is within the bound at every node, at each of four values of "
        "N. The bound's last term has no constant, and is left out.",
        f"Where it is closest, the bound is {shown(room.min())} to {shown(room.max())} times the "
        "error. It does not shrink as N grows.",
        list(room >= 1),
    )


def first_order_in_n(bounds: Arrays) -> Claim:
    in_y, in_z = (order(1 / bounds["N"], bounds[f"step_{name}"]) for name in "yz")
    growth = order(bounds["step_n"], bounds["step_z_in_time"])
    return Claim(
        "The error of Y is O(1/N), and that of Z is O(1/N) + O(1/Δt).",
        "Remark 3.2, (3.14), (3.15)",
        "In that first step both errors have order 1 or more in 1/N, and at a fixed N that of Z "
        "grows no faster than 1/Δt.",
        f"The orders in 1/N are {in_y:.2f} and {in_z:.2f}. The error of Z grows like 1/Δt to the "
        f"power {growth:.2f}.",
        [in_y >= 1 - ORDER_SLACK, in_z >= 1 - ORDER_SLACK, growth <= 1 + ORDER_SLACK],
    )


def lemma_2(bounds: Arrays) -> Claim:
    series = [bounds[f"local_{p}_{way}"] for way in ("finer", "longer") for p in _PAYOFFS]
    call, put, longer_call, longer_put = (f"{shown(s[0])} to {shown(s[-1])}" for s in series)
    return Claim(
        "The error at x is at most C exp(−αx) (Δx + √Δt), where C depends on α alone.",
        "Lemma 3.2",
        f"The least such C at t = 0 grows by no more than a factor of {_BOUNDED} as Δx and √Δt "
        "shrink eightfold, or as L doubles with both fixed. The cases are a call, and a put, whose "
        "payoff is Lipschitz in x as the lemma assumes.",
        f"As the mesh shrinks, C goes from {call} for the call, and from {put} for the put. As L "
        f"doubles, it goes from {longer_call} for the call, and from {longer_put} for the put.",
        [np.isfinite(s).all() and s.max() <= _BOUNDED * s[0] for s in series],
    )


def proposition(sweep: Arrays, grids: Arrays, settings: Settings) -> Claim:
    keys = ("n", "L", "N", "stability", "exponential_price_largest")
    both = {key: np.concatenate([sweep[key], grids[key]]) for key in keys}
    first = np.unique([both[key] for key in "nLN"], axis=1, return_index=True)[1]
    met = {key: values[first][both["stability"][first] >= 1] for key, values in both.items()}
    shares = met["exponential_price_largest"] / (settings["market"]["spot"] * np.exp(met["L"] / 2))
    # Each of these pairs of rows of the map has the same L, and N doubled in the second.
    pairs = (grids["stability"][:-1] >= 1) & (grids["L"][:-1] == grids["L"][1:])
    at_spot = grids["exponential_price_spot"]
    converges = at_spot[1:][pairs] < at_spot[:-1][pairs]
    result = f"{tally(shares < _STABLE)} such grids are stable."
    if shares.size:
        worst = np.argmax(shares)
        result += (
            f" The worst errs by {shown(met['exponential_price_largest'][worst])}, which is "
            f"{shown(shares[worst])} times the largest spot ({grid_name(met, worst)})."
        )
    return Claim(
        "The method is stable and convergent if N ≥ (L/σ)√(2/Δt).",
        "Proposition 3.1",
        "The cases are the grids of Table 1 and of the stability map that meet the condition. "
        f"Stable: the call's price errs nowhere by {_STABLE:.0%} of the largest spot on the grid. "
        "Convergent: doubling N lowers its error at the spot.",
        f"{result} Doubling N lowers the error at the spot in {tally(converges)} cases.",
        [*(shares < _STABLE), *converges],
    )


def theorem(paths: Arrays) -> Claim:
    whole, still, at_steps = (
        [order(paths["dt"], paths[f"{payoff}_{name}"]) for payoff in _PAYOFFS]
        for name in ("theorem", "held_still", "at_steps")
    )
    return Claim(
        "The error along paths, max over i of E sup |Y(t) − Y_i| on each step, is O(√Δt).",
        "Theorem 3.1",
        "That error has order 1/2 in Δt on a grid that meets the condition: for the call, and for "
        "a put, whose payoff is Lipschitz in x as the theorem assumes.",
        f"The orders are {whole[0]:.2f} and {whole[1]:.2f}. The exact solution, held still over "
        f"each step, has {still[0]:.2f} and {still[1]:.2f}. The scheme's own error at the steps "
        f"has {at_steps[0]:.2f} and {at_steps[1]:.2f}.",
        [fitted >= 0.5 - ORDER_SLACK for fitted in whole],
    )


def term_in_space(bounds: Arrays) -> Claim:
    in_dx = order(1 / 2.0 ** np.arange(len(bounds["space_by_N"])), bounds["space_by_N"])
    in_dt = order(1 / bounds["space_n"], bounds["space_by_n"])
    return Claim(
        "The part of the error that comes from the spacing is O(Δt Δx).",
        "After Theorem 3.1",
        "Table 1's price has no error in time. Its error at the spot has order 1 or more in Δx, "
        "and in Δt, on grids that meet the condition.",
        f"The order is {in_dx:.2f} in Δx, and {in_dt:z.2f} in Δt.",
        [in_dx >= 1 - ORDER_SLACK, in_dt >= 1 - ORDER_SLACK],
    )


def truncation_term(bounds: Arrays) -> Claim:
    ratios, errors = bounds["cut_stability"], bounds["cut_errors"]
    over_term = errors / np.exp(-((np.pi * ratios) ** 2))  # K dt / dx^2 = (pi ratio)^2
    return Claim(
        "The error from cutting off the spectrum falls like exp(−KΔt/Δx²).",
        "After Theorem 3.1",
        "One step from the call's payoff, integrated across its kink so that no other error is "
        "left, errs at the spot by a multiple of that term which does not grow with N.",
        f"The error is {listed(errors)} when N is {listed(ratios)} times what the condition asks. "
        f"The multiple is {listed(over_term)}.",
        list(over_term[1:] <= over_term[:-1]),
    )
