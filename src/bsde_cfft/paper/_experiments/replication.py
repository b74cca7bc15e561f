"""The experiments behind the paper's figures and table."""

import numpy as np

from ... import Euler, ExponentialShift, LinearShift, solve_on_grid
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .model import deltas, errors, euler, figure_grid, figure_problem, figure_row, table_problem
from .summary import grid_columns, linear_summary, prefixed, summary


def linear_errors(settings: Settings) -> Arrays:
    solution = euler(figure_problem(settings), figure_row(settings), LinearShift())
    return errors(settings, solution) | _for_titles(settings)


def exponential_errors(settings: Settings) -> Arrays:
    row, damping = figure_row(settings), settings["damping"]
    solution = euler(figure_problem(settings, floor=True), row, ExponentialShift(damping))
    return errors(settings, solution) | _for_titles(settings) | {"damping": np.array(damping)}


def delta_surface(settings: Settings, drawn: int = 40) -> Arrays:
    """The delta at maturity, and at `drawn` earlier times."""
    problem, steps = figure_problem(settings, floor=True), settings["grid"]["steps"]
    times = np.unique(np.round(np.linspace(0, steps, drawn + 1))) / steps * problem.maturity
    solution = solve_on_grid(
        problem,
        figure_grid(settings),
        steps,
        boundary=ExponentialShift(settings["damping"]),
        stepper=Euler(),
        keep_times=times,
    )
    z = np.array([snapshot.z for snapshot in solution.history])
    delta = z / (settings["market"]["volatility"] * np.exp(solution.x))
    return {"t": times, "x": solution.x - problem.x0, "delta": delta} | _for_titles(settings)


def table1_row(settings: Settings) -> Arrays:
    """Solve on one grid of Table 1: its columns, and a summary of the errors across the grid."""
    row, boundary = figure_row(settings), ExponentialShift(settings["damping"])
    solution = euler(table_problem(settings, floor=True), row, boundary)
    across = prefixed("exponential", summary(settings, solution))
    return grid_columns(settings, row) | deltas(settings, solution) | across


def sweep(settings: Settings) -> Arrays:
    """One row of Table 1, with the 2017 scheme on the same grid."""
    return table1_row(settings) | prefixed("linear", linear_summary(settings, figure_row(settings)))


def _for_titles(settings: Settings) -> Arrays:
    market = settings["market"]
    return {
        "row": np.array(figure_row(settings)),
        "payoff": np.array(settings["payoff"]),
        "rates": np.array([market["rate"], market["borrow_rate"]]),
    }
