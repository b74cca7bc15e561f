"""The errors of one solve, reduced to the few numbers by which schemes are compared."""

import numpy as np

from ... import BSDE, ConvergenceError, ExponentialShift, LinearShift, Solution
from ..._core.schemes import BoundaryScheme
from .._tables.published import CUT_OFF
from .._workflow.files import Arrays
from .._workflow.settings import Row, Settings
from .model import euler, signed_errors, table_problem

_PLACES = ("left", "spot", "right", "edge", "largest", "out_of_the_money")
_NAMES = [f"{quantity}_{place}" for quantity in ("price", "delta") for place in _PLACES]


def summary(settings: Settings, solution: Solution | None) -> Arrays:
    """Absolute errors by name, such as `price_left` or `delta_largest`, and `sign_changes`.

    The places are the two end nodes, the spot, the worse end node, the whole grid, and the quarter
    of the grid that is farthest out of the money. `sign_changes` counts how often the delta's
    error changes sign, where Figures 1 and 2 would show it. With no solution all are infinite.
    """
    if solution is None:
        return dict.fromkeys([*_NAMES, "sign_changes"], np.array(np.inf))
    signed, size = signed_errors(settings, solution), solution.intervals
    quarter = slice(size // 4) if settings["payoff"] == "call" else slice(-(size // 4), None)
    places = (0, size // 2, -1, [0, -1], slice(None), quarter)
    found = [np.abs(signed[q][place]).max() for q in ("price", "delta") for place in places]
    visible = signed["delta"][np.abs(signed["delta"]) > np.exp(CUT_OFF)]
    sign_changes = np.count_nonzero(np.diff(np.sign(visible)))
    return dict(zip(_NAMES, found, strict=True)) | {"sign_changes": np.array(sign_changes, float)}


def attempt(problem: BSDE, row: Row, boundary: BoundaryScheme) -> Solution | None:
    """As `euler`, but None if the solution blows up, or the damping overflows on this grid."""
    try:
        return euler(problem, row, boundary)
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


def grid_columns(settings: Settings, row: Row) -> Arrays:
    """n, L and N, and the ratio of N to the least that the paper's Proposition 3.1 allows."""
    (steps, length, intervals), market = row, settings["market"]
    least = length / market["volatility"] * np.sqrt(2 * steps / market["maturity"])
    columns = {"n": steps, "L": length, "N": intervals, "stability": intervals / least}
    return {name: np.array(value) for name, value in columns.items()}


def stable_row(settings: Settings, row: Row) -> Row:
    """`row`, with N doubled until it meets the condition of Proposition 3.1."""
    while grid_columns(settings, row)["stability"] < 1:
        row = (row[0], row[1], 2 * row[2])
    return row
