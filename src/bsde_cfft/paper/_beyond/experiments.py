"""Experiments that the paper does not make."""

from dataclasses import replace

import numpy as np

from ... import (
    BSDE,
    BalancedShift,
    ConvergenceError,
    Euler,
    ExponentialShift,
    Grid,
    RungeKutta4,
    Solution,
    solve,
    solve_on_grid,
)
from ...finance import Call, Market, Payoff, Put, black_scholes, price
from .._experiments.between import ExactSlopes
from .._experiments.model import (
    errors,
    euler,
    figure_grid,
    figure_problem,
    figure_row,
    table_problem,
)
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings

RK4_STEPS = 64


def balanced_errors(settings: Settings) -> Arrays:
    first_order = errors(
        settings, euler(figure_problem(settings), figure_row(settings), BalancedShift())
    )
    solution = solve_on_grid(figure_problem(settings, kinks=True), figure_grid(settings), RK4_STEPS)
    fourth_order = {f"rk4_{name}": each for name, each in errors(settings, solution).items()}
    return first_order | fourth_order | {"rk4_steps": np.array(RK4_STEPS)}


def edge_errors(settings: Settings) -> Arrays:
    """The error of a call and of a put at the edges of the grid, for a range of dampings.

    The payoff is integrated exactly and every step is an exact convolution, so all of the error
    comes from the boundary scheme.
    """
    market, grid = settings["market"], figure_grid(settings)
    strike, dampings = market["strike"], np.arange(-39, 30, 2) / 10
    edges = market["spot"] * np.exp([-grid.length / 2, grid.length / 2])
    quoted = Market(edges, market["rate"], market["volatility"], market["dividend"])

    def at_edges(payoff: Payoff, boundary: ExponentialShift) -> float:
        problem = replace(table_problem(settings, kinks=True), terminal=lambda x: payoff(np.exp(x)))
        try:
            solution = solve_on_grid(problem, grid, RK4_STEPS, boundary=boundary, stepper=Euler())
        except (ConvergenceError, ValueError):  # this damping is too strong for this grid
            return np.nan
        error = solution.y[[0, -1]] - black_scholes(payoff, quoted, market["maturity"]).value
        return float(np.max(np.abs(error) / np.maximum(edges, strike)))

    return {"damping": dampings, "steps": np.array(RK4_STEPS), "length": np.array(grid.length)} | {
        f"{name}_{slopes}": np.array([at_edges(payoff, scheme(alpha)) for alpha in dampings])
        for name, payoff in (("call", Call(strike)), ("put", Put(strike)))
        for slopes, scheme in (("three_point", ExponentialShift), ("exact", ExactSlopes))
    }


def convergence(settings: Settings) -> Arrays:
    """The errors at the spot as the time step shrinks, and as the spacing does.

    Each series isolates one error. The first integrates the payoff exactly, which makes the error
    in space negligible. The second has no driver, so it has no error in time.
    """
    market, length = settings["market"], settings["grid"]["length"]

    def at_spot(solution: Solution) -> list[float]:
        error = errors(settings, solution)
        return [error[name][solution.intervals // 2] for name in ("price", "delta")]

    steps, sizes = 2 ** np.arange(2, 8), 2 ** np.arange(5, 13)
    results = {"dt": market["maturity"] / steps, "dx": length / sizes}
    for name, stepper in (("euler", Euler()), ("rk4", RungeKutta4())):
        problem, grid = figure_problem(settings, kinks=True), Grid(length, 1024)
        results[name] = np.array(
            [at_spot(solve_on_grid(problem, grid, n, stepper=stepper)) for n in steps.tolist()]
        )
    for name in ("sampled", "integrated"):
        problem = table_problem(settings, kinks=name == "integrated")
        results[name] = np.array(
            [at_spot(solve_on_grid(problem, Grid(length, n), RK4_STEPS)) for n in sizes.tolist()]
        )
    widest = market["volatility"] * np.sqrt(market["maturity"] / RK4_STEPS / 2)  # Proposition 3.1
    return results | {"stable_dx": np.array(widest), "steps": np.array(RK4_STEPS)}


def bid_ask(settings: Settings) -> Arrays:
    market = settings["market"]
    strike, maturity = market["strike"], market["maturity"]
    payoffs = {
        "call": Call(strike),
        "straddle": Call(strike) + Put(strike),
        "spread": Call(0.95 * strike) - 2 * Call(1.05 * strike),
    }
    rates = market["rate"] + np.linspace(0, 0.05, 6)
    base = Market(market["spot"], market["rate"], market["volatility"], market["dividend"])
    results = {"borrow_rate": rates, "strike": np.array(strike)}
    for name, payoff in payoffs.items():
        results[name] = np.array(
            [
                [
                    sign
                    * price(
                        sign * payoff,
                        replace(base, borrow_rate=rate),
                        maturity,
                        tolerance=1e-5 * strike,
                    ).value
                    for sign in (-1, 1)
                ]
                for rate in rates
            ]
        )
    return results


def exercise_boundary(settings: Settings) -> Arrays:
    """The highest spot at which an American put is exercised, at three interest rates."""
    market = settings["market"]
    strike, sigma, maturity = market["strike"], market["volatility"], market["maturity"]
    dividend = market["dividend"]
    times, rates = maturity * (1 - np.linspace(1, 0.05, 20) ** 2), np.array([0.02, 0.05, 0.1])

    def payoff(x: np.ndarray) -> np.ndarray:
        return np.maximum(1 - np.exp(x), 0.0)

    # Just before maturity, exercise pays where the interest on the strike exceeds the dividend.
    last = rates / np.maximum(rates, dividend)
    spots = np.empty((len(rates), len(times)))
    for row, rate, highest in zip(spots, rates, np.log(last), strict=True):
        drift = rate - dividend - sigma**2 / 2
        problem = BSDE(
            payoff,
            drift=drift,
            volatility=sigma,
            maturity=maturity,
            discount=rate,
            obstacle=lambda t, x: payoff(x),
        )
        decay = (
            drift + np.sqrt(drift**2 + 2 * rate * sigma**2)
        ) / sigma**2  # a perpetual put is S^-decay
        lowest = max(-np.log1p(1 / decay), highest - 4 * sigma * maturity**0.5)
        solution = solve(problem, 1e-5, cover=(lowest, 0), keep_times=times, along_paths=True)
        row[:] = [
            strike * np.exp(now.contact[0][1]) if now.contact else np.nan
            for now in solution.history
        ]
    return {
        "t": times,
        "rate": rates,
        "spot": spots,
        "last": strike * last,
        "strike": np.array(strike),
        "maturity": np.array(maturity),
    }
