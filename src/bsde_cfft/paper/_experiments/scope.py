"""The paper's scheme on its own problem, and on those that it names but does not solve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from ... import BSDE, ExponentialShift, LinearShift, Solution
from ..._checks import Array
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .literal import printed_driver
from .model import exact, figure_problem, figure_row, in_market
from .replication import delta_surface, exponential_errors
from .summary import attempt, prefixed

_SPREAD, _DIVIDEND = 0.02, 0.05  # R - r, and a yield at which early exercise is worth something
_TREE_STEPS = 10_000  # the mean with a tree of one step more then errs by about 1e-4
_SIGMA = 0.2  # the paper's, so that the edges are as far from x0 as in its figures
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(80)


def _entropic_cosine(x: Array) -> Array:
    """ln E exp(cos(x + sigma W)), which solves the equation with the driver z^2 / 2."""
    values = np.exp(np.cos(x[:, None] + _SIGMA * _NODES))
    return np.log(np.average(values, axis=1, weights=_WEIGHTS))


# g, f and the exact Y at t = 0, when X has no drift and the maturity is 1.
_GENERAL: dict[str, tuple[Any, Any, Callable[[Array], Array]]] = {
    "exp(x) under −|z|": (
        np.exp,
        lambda t, x, y, z: -np.abs(z),
        lambda x: np.exp(x + _SIGMA**2 / 2 - _SIGMA),
    ),
    "exp(2x)": (lambda x: np.exp(2 * x), None, lambda x: np.exp(2 * x + 2 * _SIGMA**2)),
    "x²": (np.square, None, lambda x: x**2 + _SIGMA**2),
    "the normal distribution function": (ndtr, None, lambda x: ndtr(x / np.hypot(1, _SIGMA))),
    "a logistic front under a cubic driver": (
        lambda x: expit(1 + x),
        lambda t, x, y, z: -y * (1 - y) * (1 + _SIGMA**2 * (0.5 - y)),
        expit,
    ),
    "cos x under z²/2": (np.cos, lambda t, x, y, z: z**2 / 2, _entropic_cosine),
}


def surface_errors(settings: Settings) -> Arrays:
    """Figure 3's errors at every step before maturity, and Figure 2's relative ones at the spot."""
    surface, spot = delta_surface(settings, settings["grid"]["steps"]), settings["market"]["spot"]
    right = exact(settings, spot * np.exp(surface["x"]), surface["t"][:-1, None]).delta
    errors = np.abs(surface["delta"][:-1] - right)
    figure2, quote, middle = exponential_errors(settings), exact(settings, spot), len(errors.T) // 2
    at_spot = [figure2["price"][middle] / quote.value, figure2["delta"][middle] / quote.delta]
    return {
        "largest": errors.max(axis=1),
        "place": surface["x"][errors.argmax(axis=1)] + np.log(spot / settings["market"]["strike"]),
        "edge": errors[:, [0, -1]].max(axis=1),
        "at_spot": np.array(at_spot),
    }


def other_problems(settings: Settings) -> Arrays:
    def solved(problem: BSDE) -> Solution | None:
        return attempt(problem, figure_row(settings), ExponentialShift(settings["damping"]))

    def by_2017(problem: BSDE) -> Solution | None:
        return attempt(problem, figure_row(settings), LinearShift())

    general = prefixed("general", _general_bsdes(solved))
    baseline = prefixed("general_2017", _general_bsdes(by_2017))
    return _american_calls(settings, solved) | general | baseline


def _american_calls(settings: Settings, solved: Callable[[BSDE], Solution | None]) -> Arrays:
    """The price with R > r, with a dividend, and with both, by each driver and by a binomial tree.

    The constraint of Algorithm 1 is the payoff, so the two runs differ in the driver alone.
    """
    market, payoff, rows = settings["market"], figure_problem(settings).terminal, []
    for spread, dividend in ((_SPREAD, 0.0), (0.0, _DIVIDEND), (_SPREAD, _DIVIDEND)):
        borrow_rate = market["rate"] + spread
        changed = in_market(settings, borrow_rate=borrow_rate, dividend=dividend)
        corrected = replace(figure_problem(changed), obstacle=lambda t, x: payoff(x))
        printed = replace(corrected, driver=printed_driver(changed))
        prices = [s.y0 if (s := solved(problem)) else np.inf for problem in (printed, corrected)]
        # A call's hedge always borrows, so the right price is that at the single rate R.
        right = sum(_tree(changed["market"], _TREE_STEPS + odd) for odd in (0, 1)) / 2
        rows.append([borrow_rate, dividend, *prices, right])
    names = ("borrow_rate", "dividend", "printed", "corrected", "right")
    return {f"american_{name}": each for name, each in zip(names, np.transpose(rows), strict=True)}


def _tree(market: Settings, steps: int) -> float:
    """The American call at the borrowing rate, on a binomial tree that follows the forward."""
    rate, dt = market["borrow_rate"], market["maturity"] / steps
    move, growth = market["volatility"] * dt**0.5, np.exp((rate - market["dividend"]) * dt)
    up, discount = expit(-move), np.exp(-rate * dt)  # this chance of a rise keeps the forward
    spots = market["spot"] * np.exp(move * np.arange(-steps, steps + 1))
    values = np.zeros(steps + 2)
    for i in range(steps, -1, -1):
        held = discount * (up * values[1:] + (1 - up) * values[:-1])
        values = np.maximum(
            held, growth**i * spots[steps - i : steps + i + 1 : 2] - market["strike"]
        )
    return float(values[0])


def _general_bsdes(solved: Callable[[BSDE], Solution | None]) -> Arrays:
    """The error at x0 and the largest on the grid, each over the larger of 1 and the exact Y."""
    rows = []
    for terminal, driver, solution_at in _GENERAL.values():
        solution = solved(BSDE(terminal, driver=driver, volatility=_SIGMA, maturity=1.0))
        if solution is None:
            rows.append([np.inf, np.inf])
            continue
        right = solution_at(solution.x)
        error = np.abs(solution.y - right) / np.maximum(1, np.abs(right))
        rows.append([error[solution.intervals // 2], error.max()])
    at_x0, largest = np.transpose(rows)
    return {"name": np.array(list(_GENERAL)), "x0": at_x0, "largest": largest}
