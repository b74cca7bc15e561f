"""The paper's option as a BSDE in the log-price, and its errors."""

from dataclasses import replace

import numpy as np

from ... import BSDE, Euler, Grid, Solution, solve_on_grid
from ..._checks import Array
from ..._core.schemes import BoundaryScheme
from ...finance import Call, Market, Put, Quote, black_scholes
from .._workflow.arrays import Arrays
from .._workflow.settings import Row, Settings


def figure_problem(settings: Settings, *, floor: bool = False, kinks: bool = False) -> BSDE:
    """The problem of Figures 1 to 3: an option under the real-world drift, with a hedging driver.

    `floor` keeps Y at or above 0, which is the optional constraint of Algorithm 1. `kinks` has the
    payoff integrated across the strike, where the paper samples it.
    """
    market = settings["market"]
    strike, rate, sigma = market["strike"], market["rate"], market["volatility"]
    side = 1 if settings["payoff"] == "call" else -1
    # Section 4 of the paper also subtracts the dividend here. That is an error, because it cancels
    # the dividend in the drift.
    premium = (market["expected_return"] - rate) / sigma
    spread = market["borrow_rate"] - rate

    def driver(t: float, x: Array, y: Array, z: Array) -> Array:
        lending = -rate * y - premium * z
        return lending + spread * np.maximum(z / sigma - y, 0.0) if spread else lending

    return BSDE(
        lambda x: np.maximum(side * (np.exp(x) - strike), 0.0),
        driver=driver,
        drift=market["expected_return"] - market["dividend"] - sigma**2 / 2,
        volatility=sigma,
        maturity=market["maturity"],
        x0=np.log(market["spot"]),
        obstacle=0.0 if floor else None,
        kinks=[np.log(strike)] if kinks else (),
    )


def table_problem(settings: Settings, *, floor: bool = False, kinks: bool = False) -> BSDE:
    """The problem of Table 1: a risk-neutral option, with an exact discount and no driver."""
    rate = settings["market"]["rate"]
    neutral = figure_problem(in_market(settings, expected_return=rate), floor=floor, kinks=kinks)
    return replace(neutral, driver=None, discount=rate)


def in_market(settings: Settings, **changes: float) -> Settings:
    return settings | {"market": settings["market"] | changes}


def figure_row(settings: Settings) -> Row:
    grid = settings["grid"]
    return grid["steps"], grid["length"], grid["intervals"]


def figure_grid(settings: Settings) -> Grid:
    return Grid(*figure_row(settings)[1:])


def euler(problem: BSDE, row: Row, boundary: BoundaryScheme) -> Solution:
    """Solve with the paper's Euler steps. `row` holds the steps n, length L and intervals N."""
    return solve_on_grid(problem, Grid(*row[1:]), row[0], boundary=boundary, stepper=Euler())


def exact(settings: Settings, spot: Array | float, t: Array | float = 0.0) -> Quote:
    """The Black-Scholes value at the time `t`. A call's hedge always borrows, and a put's lends."""
    market = settings["market"]
    payoff, rate = (Call, "borrow_rate") if settings["payoff"] == "call" else (Put, "rate")
    quoted = Market(spot, market[rate], market["volatility"], market["dividend"])
    return black_scholes(payoff(market["strike"]), quoted, market["maturity"] - t)


def signed_errors(settings: Settings, solution: Solution) -> Arrays:
    """The errors of the price and of the delta Z / (sigma S) at each node, and ln(S/K) there."""
    market, spot = settings["market"], np.exp(solution.x)
    quote = exact(settings, spot)
    return {
        "moneyness": solution.x - np.log(market["strike"]),
        "price": solution.y - quote.value,
        "delta": solution.z / (market["volatility"] * spot) - quote.delta,
    }


def errors(settings: Settings, solution: Solution) -> Arrays:
    """As `signed_errors`, but absolute."""
    signed = signed_errors(settings, solution)
    return signed | {quantity: np.abs(signed[quantity]) for quantity in ("price", "delta")}


def deltas(settings: Settings, solution: Solution) -> Arrays:
    """The columns of Table 1."""
    market, middle = settings["market"], solution.intervals // 2
    y, dx = (
        solution.y[middle - 2 : middle + 3],
        (solution.x[-1] - solution.x[0]) / solution.intervals,
    )
    true = exact(settings, market["spot"]).delta
    columns = {"delta_bs": true}
    for name, delta in (
        ("z", solution.z0 / market["volatility"] / market["spot"]),
        ("fd", (y[0] - 8 * y[1] + 8 * y[3] - y[4]) / (12 * dx) / market["spot"]),
    ):
        columns[f"delta_{name}"] = delta
        columns[f"abs_error_{name}"] = abs(delta - true)
        columns[f"rel_error_{name}"] = abs(delta - true) / true
    return {name: np.array(value) for name, value in columns.items()}
