"""The numbers published by Gao & Hyndman (2025), arXiv:2512.24714.

Our results are compared with these, and are never computed from them.
"""

import csv
from importlib.resources import files

import numpy as np

from ..._checks import Array

READING_TOLERANCE = 0.05
CUT_OFF = -30.0  # Figures 1 and 2 show nothing below this
# Between these values of ln(S/K), Figure 1 shows the round-off of the authors' computer.
ROUND_OFF_BAND = (-3.8, -0.85)

# Natural logs of the absolute errors, read from the vector paths of the arXiv PDF at these
# ln(S/K). None stands for a curve below the cut-off.
READ_AT = (-5, -4.5, -4, -0.5, 0, 0.5, 1, 2, 3, 4, 4.5, 4.8, 5)
# fmt: off
READINGS: dict[tuple[int, str], tuple[float | None, ...]] = {
    (1, "price"): (4.25, -1.64, -12.55, -11.46, -8.04, -8.45, -8.00, -6.99, -5.99, -4.98, -1.15,
                   3.06, 5.01),
    (1, "delta"): (6.68, 1.05, -9.84, -12.63, -9.18, -9.87, -9.93, -9.93, -9.93, -9.94, -7.52,
                   -3.92, -2.48),
    (2, "price"): (None, None, None, -11.46, -8.04, -8.45, -8.00, -6.99, -5.99, -4.98, -4.46,
                   -3.38, -1.87),
    (2, "delta"): (None, None, None, -12.63, -9.18, -9.87, -9.93, -9.93, -9.93, -9.94, -9.94,
                   -10.39, -10.50),
}
# fmt: on


def table1() -> dict[tuple[int, float, int], dict[str, str]]:
    """The cells of Table 1 as printed, by (n, L, N) and column."""
    return {
        (int(row.pop("n")), float(row.pop("L")), int(row.pop("N"))): row
        for row in _rows("published_table1.csv")
    }


def curve(figure: int, quantity: str) -> Array:
    """Rows of ln(S/K) and of the log error, at each vertex of a curve in Figure 1 or 2.

    The vertices are those of the vector paths in the arXiv PDF, in the units of the axes. Each lies
    on a node of the grid. The plot leaves out the nodes at which the curve is nearly straight.
    """
    return np.transpose(
        [
            (float(row["moneyness"]), float(row["log_error"]))
            for row in _rows("published_curves.csv")
            if (row["figure"], row["quantity"]) == (str(figure), quantity)
        ]
    )


def _rows(name: str) -> list[dict[str, str]]:
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
