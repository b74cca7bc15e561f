"""Measurements for the lemmas, the error bounds and the remarks of the paper's Section 3.4.

The paper's bounds are on [-L/2, L/2], so x is measured from the centre of the grid. Every grid
here meets the stability condition, except where the spacing itself is varied across it.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import erfc, ndtr

from ... import BSDE, ExponentialShift, Grid
from ..._checks import Array, Function
from ..._core.algorithm1 import ExponentialBasis
from ..._core.basis import Generator, three_point_slopes
from .._workflow.arrays import Arrays, stack
from .._workflow.settings import Row, Settings
from .model import errors, exact, figure_problem, figure_row, in_market, table_problem
from .summary import attempt, least_intervals, paper_summary, stable_row

_FINER = 2 ** np.arange(4)  # the factors by which a series multiplies N, or divides the step
_LONGER = (1, 1.5, 2)  # the factors by which a series multiplies both L and N
_LONG = 2.8  # times the figures' L; round-off starts to count on a grid much longer than that
_SERIES_STEPS = 16  # the first n of a series that refines the step; more would only be slower


def error_bounds(settings: Settings) -> Arrays:
    row = stable_row(settings, figure_row(settings))
    results = {
        **_plain_convolution(settings, row),
        **_one_step_series(settings, row),
        **_local_errors(settings, row[1]),
        **_toward_the_edge(settings),
        **_error_in_space(settings, row),
        **_long_grid(settings),
    }
    return {name: np.array(value) for name, value in results.items()}


def _plain_convolution(settings: Settings, row: Row) -> dict[str, object]:
    """Lemma 3.1 and Remark 3.1: one step of the convolution, with no shift and no damping."""
    (steps, length, intervals), problem = row, table_problem(settings)
    dt = problem.maturity / steps
    mean, deviation = problem.drift * dt, problem.volatility * math.sqrt(dt)

    def error(function: Function, expected: Function, size: int) -> float:
        basis = ExponentialBasis(Grid(length, size), 0.0, three_point_slopes)
        spectrum = fft.rfft(function(basis.x)[:-1])
        spectrum, _ = basis.multiply(spectrum, (0, 0), _generator(problem), dt)
        return np.abs(basis.undo(spectrum, (0, 0), 0)[0] - expected(basis.x)).max()

    def mean_of_wave(x: Array) -> Array:
        """|x|, repeated with the period L, is a sum of ramps that start at 0 and at the ends."""
        w = (x + mean - np.array([[0], [length / 2], [-length / 2]])) / deviation
        ramps = deviation * (w * ndtr(w) + np.exp(-(w**2) / 2) / math.sqrt(2 * math.pi))
        return x + mean + length + 2 * (ramps[0] - ramps[1] - ramps[2])

    def payoff(x: Array) -> Array:
        return np.asarray(problem.terminal(problem.x0 + x))

    def mean_of_payoff(x: Array) -> Array:
        return _undiscounted(settings, problem.x0 + x, problem.maturity - dt, dt)[0]

    sizes = (intervals * _FINER).tolist()
    return {
        "N": sizes,
        "wave_errors": [error(np.abs, mean_of_wave, size) for size in sizes],
        "unshifted_errors": [error(payoff, mean_of_payoff, size) for size in sizes],
        "largest_payoff": payoff(np.array([length / 2]))[0],
    }


def _one_step_series(settings: Settings, row: Row) -> dict[str, object]:
    """(3.12) to (3.15), and Lemma 3.2 for one step: the first step back from the call's payoff and
    from cos x, as N grows, as n does, and as L does."""
    steps, length, intervals = row
    series = {
        "by_N": [(steps, length, intervals * k) for k in _FINER.tolist()],
        "by_n": [(steps * k, length, 4 * intervals) for k in _FINER.tolist()],
        "by_L": [_lengthened(row, factor) for factor in _LONGER],
    }
    results: dict[str, object] = {"step_n": steps * _FINER}
    for terminal, (way, rows) in itertools.product(("call", "cosine"), series.items()):
        found = stack([_one_step(settings, terminal, each) for each in rows])
        results |= {f"{terminal}_{name}_{way}": values for name, values in found.items()}
    return results


def _one_step(settings: Settings, terminal: str, row: Row) -> dict[str, Any]:
    """The largest errors of Y and Z times exp(alpha x), the bound (3.13), and the f-hat in it."""
    (steps, length, intervals), problem = row, table_problem(settings)
    alpha, sigma, dt = settings["damping"], problem.volatility, problem.maturity / steps
    basis = ExponentialBasis(Grid(length, intervals), alpha, three_point_slopes)
    if terminal == "call":
        payoff = np.asarray(problem.terminal(problem.x0 + basis.x))
        right = _undiscounted(settings, problem.x0 + basis.x, problem.maturity - dt, dt)
    else:
        payoff, moved = np.cos(basis.x), basis.x + problem.drift * dt
        right = math.exp(-(sigma**2) * dt / 2) * np.array([np.cos(moved), -np.sin(moved)])
    shift = basis.fit(payoff)
    periodic = basis.damp(payoff, basis.x, shift)
    rows = basis.undo(*basis.multiply(fft.rfft(periodic[:-1]), shift, _generator(problem), dt), 1)
    y_error, slope_error = (np.abs(rows - right) * basis.damping).max(axis=1)

    f_hat, root = np.abs(periodic).max(), sigma * math.sqrt(2 * math.pi * dt)
    constant = length * math.exp(-alpha * dt * (problem.drift - sigma**2 * alpha / 2)) / root
    tail = erfc(sigma * (intervals - 2) * math.pi / length * math.sqrt(dt / 2))
    z_bound = constant * sigma / abs(alpha) * (f_hat * tail + 1 / (abs(alpha) * root))
    return {"y": y_error, "z": sigma * slope_error, "z_bound": z_bound, "f_hat": f_hat}


def _generator(problem: BSDE) -> Generator:
    return Generator(problem.volatility**2 / 2, problem.drift)


def _undiscounted(settings: Settings, x: Array, t: float, dt: float) -> Array:
    """Rows of the exact value at `t` and of its slope in x, without the discount over `dt`."""
    quote = exact(settings, np.exp(x), t)
    return np.exp(settings["market"]["rate"] * dt) * np.array(
        [quote.value, np.exp(x) * quote.delta]
    )


def _local_errors(settings: Settings, length: float) -> dict[str, object]:
    """Lemma 3.2: the least constant that makes it true, as the mesh shrinks and as L grows."""

    def constant(option: Settings, row: Row) -> float:
        weighted = _price_errors(option, row) * np.exp(settings["damping"] * _offsets(row))
        return weighted.max() / (row[1] / row[2] + (settings["market"]["maturity"] / row[0]) ** 0.5)

    steps, _, intervals = stable_row(settings, (_SERIES_STEPS, length, 256))
    finer = [(steps * k**2, length, intervals * k) for k in _FINER.tolist()]
    longer = [_lengthened(finer[1], factor) for factor in _LONGER]
    results: dict[str, object] = {}
    for payoff in ("call", "put"):
        option = settings | {"payoff": payoff}
        results[f"local_{payoff}_finer"] = [constant(option, row) for row in finer]
        results[f"local_{payoff}_longer"] = [constant(option, row) for row in longer]
    return results


def _toward_the_edge(settings: Settings) -> dict[str, object]:
    """Remark 3.2 and Section 5: the call's error from the spot to the right edge, and against L."""
    row = figure_row(settings)
    longer = [_lengthened(row, factor) for factor in _LONGER]
    errors = [_price_errors(settings, each) for each in longer]
    return {
        "right_x": _offsets(row)[row[2] // 2 :],
        "right_errors": errors[0][row[2] // 2 :],
        "L": [each[1] for each in longer],
        "longer_errors": [each[[0, -1]].max() for each in errors],
    }


def _error_in_space(settings: Settings, row: Row) -> dict[str, object]:
    """The terms of Theorem 3.1 that hold the spacing, by the error of the price at the spot.

    The option is a put, whose payoff is Lipschitz as the theorem assumes, in the market of Table 1,
    which leaves no error in time. With the kink integrated there is none from sampling either, and
    only the modes that the grid cuts off are left. The strike is on a node, so that its place in a
    cell does not change from one grid to the next.
    """
    at_the_money = in_market(settings, strike=settings["market"]["spot"]) | {"payoff": "put"}
    steps, length, intervals = row

    def at_spot(option: Settings, on: Row, *, kinks: bool = False) -> float:
        problem = table_problem(option, kinks=kinks)
        solution = attempt(problem, on, ExponentialShift(settings["damping"]))
        return errors(option, solution)["price"][on[2] // 2] if solution else np.inf

    fewer = [_SERIES_STEPS * k for k in _FINER.tolist()]
    intervals = stable_row(settings, (fewer[-1], length, intervals))[2]
    one_step = in_market(at_the_money, maturity=settings["market"]["maturity"] / steps)
    least = least_intervals(
        length, settings["market"]["volatility"], one_step["market"]["maturity"]
    )
    sizes = [2 * math.ceil(max(2, share * least / 2)) for share in (0.25, 0.5, 1)]
    return {
        "space_n": fewer,
        "space_by_n": [at_spot(at_the_money, (n, length, intervals)) for n in fewer],
        "space_by_N": [
            at_spot(at_the_money, (fewer[0], length, intervals * k)) for k in _FINER.tolist()
        ],
        "cut_stability": np.array(sizes) / least,
        "cut_errors": [at_spot(one_step, (1, length, size), kinks=True) for size in sizes],
    }


def _long_grid(settings: Settings) -> dict[str, object]:
    """Proposition 3.1: the call's largest error over the largest spot, on a long grid that just
    meets the condition, then with the mesh refined, and then with a milder damping instead."""
    market, (steps, length, _) = settings["market"], figure_row(settings)
    length *= _LONG
    least = least_intervals(length, market["volatility"], market["maturity"] / steps)
    row = (steps, length, 32 * math.ceil(least / 32))  # the FFT is quick on a multiple of 32
    summaries = [
        paper_summary(settings, row),
        paper_summary(settings, (4 * steps, length, 2 * row[2])),
        paper_summary(settings | {"damping": -0.5}, row),
    ]
    largest_spot = market["spot"] * math.exp(length / 2)
    return {"long_row": row, "long_shares": stack(summaries)["price_largest"] / largest_spot}


def _price_errors(settings: Settings, row: Row) -> Array:
    """At each node, as in Figure 2. They are infinite if the solution blows up."""
    problem = figure_problem(settings, floor=True)
    solution = attempt(problem, row, ExponentialShift(settings["damping"]))
    return errors(settings, solution)["price"] if solution else np.full(row[2] + 1, np.inf)


def _offsets(row: Row) -> Array:
    return np.linspace(-row[1] / 2, row[1] / 2, row[2] + 1)


def _lengthened(row: Row, factor: float) -> Row:
    """A longer grid with the same spacing."""
    intervals = 2 * round(factor * row[2] / 2)
    return row[0], row[1] * intervals / row[2], intervals
