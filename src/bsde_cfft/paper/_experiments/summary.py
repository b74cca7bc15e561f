"""The errors of one solve, reduced to the few numbers by which schemes are compared."""

import math

import numpy as np

from ... import BSDE, ConvergenceError, Euler, ExponentialShift, Grid, LinearShift, Solution
from ..._core.run import Run
from ..._core.schemes import BoundaryScheme
from .._tables.published import CUT_OFF
from .._workflow.arrays import Arrays
from .._workflow.settings import Row, Settings
from .model import signed_errors, table_problem

_PLACES = ("left", "spot", "right", "edge", "largest", "out_of_the_money")
_NAMES = [f"{quantity}_{place}" for quantity in ("price", "delta") for place in _PLACES]
# The errors of the delta that count toward its changes of sign: those that Figures 1 and 2 would
# show, and those that are well above the 2017 scheme's round-off, which reaches 3e-9 in Figure 1.
_LEVELS = {"sign_changes": np.exp(CUT_OFF), "large_sign_changes": 1e-7}


def summary(settings: Settings, solution: Solution | None) -> Arrays:
    """Absolute errors by name, such as `price_left` or `delta_largest`, and changes of sign.

    The places are the two end nodes, the spot, the worse end node, the whole grid, and the quarter
    of the grid that is farthest out of the money. With no solution all are infinite.
    """
    if solution is None:
        return dict.fromkeys([*_NAMES, *_LEVELS], np.array(np.inf))
    signed, size = signed_errors(settings, solution), solution.intervals
    quarter = slice(size // 4) if settings["payoff"] == "call" else slice(-(size // 4), None)
    places = (0, size // 2, -1, [0, -1], slice(None), quarter)
    found = [np.abs(signed[q][place]).max() for q in ("price", "delta") for place in places]
    counts = {
        name: np.diff(np.sign(signed["delta"][np.abs(signed["delta"]) > level])).astype(bool)
        for name, level in _LEVELS.items()
    }
    return dict(zip(_NAMES, found, strict=True)) | {
        name: np.array(changes.sum(), float) for name, changes in counts.items()
    }


def attempt(problem: BSDE, row: Row, boundary: BoundaryScheme) -> Solution | None:
    """As `euler`, but None if the solution blows up, or the damping overflows on this grid.

    These runs are meant to go wrong, so nothing warns of it or looks for a remedy.
    """
    try:
        return Run(problem, Grid(*row[1:]), row[0], boundary, Euler()).solve().solution
    except ConvergenceError:
        return None
    except ValueError as error:
        if "overflows" in str(error):
            return None
        raise


def paper_summary(settings: Settings, row: Row) -> Arrays:
    """The `summary` of the paper's scheme, with its floor, on Table 1's problem."""
    boundary = ExponentialShift(settings["damping"])
    return summary(settings, attempt(table_problem(settings, floor=True), row, boundary))


def linear_summary(settings: Settings, row: Row) -> Arrays:
    """The `summary` of the 2017 scheme, which has no floor, on Table 1's problem."""
    return summary(settings, attempt(table_problem(settings), row, LinearShift()))


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}_{name}": values for name, values in arrays.items()}


def least_intervals(length: float, volatility: float, dt: float) -> float:
    """The right side of the condition on N in the paper's Proposition 3.1."""
    return length / volatility * math.sqrt(2 / dt)


def grid_columns(settings: Settings, row: Row) -> Arrays:
    """n, L and N, and the ratio of N to the least that the paper's Proposition 3.1 allows."""
    (steps, length, intervals), market = row, settings["market"]
    least = least_intervals(length, market["volatility"], market["maturity"] / steps)
    columns = {"n": steps, "L": length, "N": intervals, "stability": intervals / least}
    return {name: np.array(value) for name, value in columns.items()}


def stable_row(settings: Settings, row: Row) -> Row:
    """`row`, with N doubled until it meets the condition of Proposition 3.1."""
    while grid_columns(settings, row)["stability"] < 1:
        row = (row[0], row[1], 2 * row[2])
    return row
