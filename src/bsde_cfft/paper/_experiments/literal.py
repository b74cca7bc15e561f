"""The paper's text taken literally, beside the reading that matches its numbers."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ... import BSDE, ConvergenceError, ExponentialShift, Grid, Solution, solve_on_grid
from ..._checks import Array
from ..._core.algorithm1 import ExponentialBasis
from ..._core.basis import Basis, three_point_slopes
from .._workflow.arrays import Arrays, stack
from .._workflow.catalogue import settings_for
from .._workflow.settings import Row, Settings, sweep_rows
from .model import (
    deltas,
    errors,
    euler,
    exact,
    figure_problem,
    figure_row,
    in_market,
    table_problem,
)
from .replication import table1_row
from .summary import prefixed

DIVIDEND = 0.03  # the paper's results have none, so this yield is used to test its driver
DAMPINGS = (-2.0, -2.9, -3.1)  # tried in place of the paper's -3, which only a figure's title gives


class _OneCellShort(ExponentialBasis):
    def fit(self, u: Array) -> tuple[float, ...]:
        self.ends = [*self.damping[[0, -2]].tolist(), *self.growth[[0, -2]].tolist()]
        return super().fit(u[:-1])


@dataclass(frozen=True)
class _AsPrinted(ExponentialShift):
    """Algorithm 1 to the letter: the ends are matched at nodes 0 and N - 1."""

    def _bind(self, grid: Grid) -> Basis:
        return _OneCellShort(grid, self.damping, three_point_slopes)


def literal(settings: Settings) -> Arrays:
    """Each entry holds the literal reading's result, then the matching one's."""
    damping, market = settings["damping"], settings["market"]
    boundary, row, coarse = ExponentialShift(damping), figure_row(settings), sweep_rows(settings)[0]
    figure, table = figure_problem(settings, floor=True), table_problem(settings, floor=True)

    @cache
    def solved(problem: BSDE, on: Row, scheme: ExponentialShift) -> Solution:
        return euler(problem, on, scheme)

    def right_edge(problem: BSDE, scheme: ExponentialShift) -> list[float]:
        node = -2 if isinstance(scheme, _AsPrinted) else -1
        try:
            error = errors(settings, solved(problem, row, scheme))
        except ConvergenceError:
            return [np.inf, np.inf]
        return [error["price"][node], error["delta"][node]]

    def column(problem: BSDE, name: str, on: Row = row) -> float:
        return float(deltas(settings, solved(problem, on, boundary))[name])

    printed, matched = right_edge(figure, _AsPrinted(damping)), right_edge(figure, boundary)
    solution = euler(table, row, boundary)
    cells = deltas(settings, solution)
    middle = row[2] // 2
    three_point = np.gradient(solution.y, row[1] / row[2])[middle] / market["spot"]
    beside = [middle - 1, middle + 1]
    in_spot = np.diff(solution.y[beside])[0] / np.diff(np.exp(solution.x[beside]))[0]
    euler_discount = replace(table, discount=0.0, driver=lambda t, x, y, z: -market["rate"] * y)
    unfloored = replace(table, obstacle=None)
    results = {
        "ends_price": [printed[0], matched[0]],
        "ends_delta": [printed[1], matched[1]],
        "drift": [column(figure, "abs_error_z"), cells["abs_error_z"]],
        "discount": [column(euler_discount, "abs_error_z"), cells["abs_error_z"]],
        "stencil": [abs(three_point - cells["delta_bs"]), cells["abs_error_fd"]],
        "stencil_spot": [abs(in_spot - cells["delta_bs"]), cells["abs_error_fd"]],
        "floor_edge": [right_edge(figure_problem(settings), boundary)[0], matched[0]],
        "floor_coarse": [column(each, "abs_error_z", coarse) for each in (unfloored, table)],
        "dividend": _dividend(settings),
    }
    return {name: np.array(values) for name, values in results.items()} | _other_dampings(settings)


def _other_dampings(settings: Settings) -> Arrays:
    """The rows of Table 1 that have the fewest steps, under each of `DAMPINGS`."""
    fewest = [row for row in sweep_rows(settings) if row[0] == min(settings["sweep"]["steps"])]
    rows = [
        {"damping": np.array(damping)}
        | table1_row(settings_for("sweep", settings | {"damping": damping}, row))
        for damping in DAMPINGS
        for row in fewest
    ]
    return prefixed("other", stack(rows))


def _dividend(settings: Settings) -> list[float]:
    """The price by the printed driver, by the corrected one, and in closed form."""
    paying, market = in_market(settings, dividend=DIVIDEND), settings["market"]
    corrected = figure_problem(paying, kinks=True)
    printed = replace(corrected, driver=printed_driver(paying))
    # The default scheme, on a grid that follows the market, is right to the six decimals shown.
    deviation = market["volatility"] * market["maturity"] ** 0.5
    grid = Grid(settings["grid"]["length"] + 16 * deviation, 2048)
    prices = [solve_on_grid(problem, grid, 128).y0 for problem in (printed, corrected)]
    return [*prices, exact(paying, market["spot"]).value]


def printed_driver(settings: Settings) -> Any:
    """The driver as Section 4 prints it, with the expected return less the dividend."""
    market = settings["market"]
    printed = in_market(settings, expected_return=market["expected_return"] - market["dividend"])
    return figure_problem(printed).driver
