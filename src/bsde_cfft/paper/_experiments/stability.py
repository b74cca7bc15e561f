"""Both schemes on grids that are longer, shorter, finer and coarser than the figures'."""

import itertools

import numpy as np

from .._workflow.arrays import Arrays, stack
from .._workflow.settings import Settings
from .model import figure_row
from .summary import grid_columns, linear_summary, paper_summary, prefixed

# As multiples of the figures' L and N. With the paper's, these include the nine grids of Table 1.
_LENGTHS = (1, 1.2, 1.4, 2, 2.8, 4)
_INTERVALS = (1 / 4, 1 / 2, 1, 2, 4)


def stability_map(settings: Settings) -> Arrays:
    """One row for each pair of L and N, with the figures' number of steps. N varies fastest."""
    steps, length, intervals = figure_row(settings)
    sizes = sorted({2 * max(2, round(factor * intervals / 2)) for factor in _INTERVALS})
    rows = itertools.product([steps], [round(each * length, 10) for each in _LENGTHS], sizes)
    return stack(
        [
            grid_columns(settings, row)
            | {"largest_spot": settings["market"]["spot"] * np.exp(row[1] / 2)}
            | prefixed("linear", linear_summary(settings, row))
            | prefixed("exponential", paper_summary(settings, row))
            for row in rows
        ]
    )
