"""Table 1, and its sweep for both schemes."""

from .._workflow.arrays import Arrays
from .markup import Table

TABLE1_COLUMNS = [
    "delta_bs",
    "delta_z",
    "abs_error_z",
    "rel_error_z",
    "delta_fd",
    "abs_error_fd",
    "rel_error_fd",
]


def as_printed(column: str, value: float) -> str:
    """Format a value with the digits that the paper's Table 1 prints in that column."""
    return f"{value:.6f}" if column.startswith("delta") else f"{value:.3e}"


def _grid(sweep: Arrays, i: int) -> list[str]:
    return [str(sweep["n"][i]), f"{sweep['L'][i]:g}", str(sweep["N"][i])]


def table1(sweep: Arrays) -> Table:
    headings, latex = ["Δ_BS"], [r"$\Delta_\mathrm{BS}$"]
    for name in ("Z", "FD"):
        headings += [f"Δ_{name}", "absolute error", "relative error"]
        latex += [rf"$\Delta_\mathrm{{{name}}}$", "abs.\\ error", "rel.\\ error"]
    return Table(
        "Table 1: the delta at the spot",
        "The exponential shift with n steps on a grid of length L and N intervals. Δ_Z is "
        "Z/(σS), Δ_FD a five-point difference of Y, and Δ_BS the closed form.",
        ["n", "L", "N", *TABLE1_COLUMNS],
        [
            _grid(sweep, i) + [as_printed(c, sweep[c][i]) for c in TABLE1_COLUMNS]
            for i in range(len(sweep["n"]))
        ],
        ["n", "L", "N", *headings],
        ["$n$", "$L$", "$N$", *latex],
    )


def both_schemes(sweep: Arrays) -> Table:
    places = [(q, place) for q in ("price", "delta") for place in ("left", "spot", "right")]
    return Table(
        "Both schemes over the sweep",
        "Absolute errors at the left edge, the spot and the right edge, on Table 1's problem. "
        "As in Figures 1 and 2, only the exponential shift is floored at zero.",
        ["n", "L", "N", "scheme", *(f"{q}_error_{place}" for q, place in places)],
        [
            [*_grid(sweep, i), scheme]
            + [f"{sweep[f'{scheme}_{q}_{place}'][i]:.2e}" for q, place in places]
            for i in range(len(sweep["n"]))
            for scheme in ("linear", "exponential")
        ],
    )
