"""The table of what the shift, the damping and the floor are each worth."""

from .._workflow.arrays import Arrays
from .markup import Table

_LABELS = ["payoff", "n", "L", "N", "variant", "changed_from", "shift", "damping", "floor"]
_ERRORS = {
    "price_error_left": "price_left",
    "price_error_spot": "price_spot",
    "price_error_right": "price_right",
    "largest_price_error": "price_largest",
    "largest_delta_error": "delta_largest",
}
_NOTE = """\
Absolute errors on Table 1's problem, for a call and a put, on the figures' grid and on the coarsest
of Table 1. Each variant differs in one thing, shown in bold, from the one that it is changed from.
`2017` and `2025` are the published schemes. Neither paper has the others; their formulas are in
[the method](../docs/method.md#boundary-schemes). An end node alone can mislead, because the floor
can make it exact, so the last two columns are over the whole grid. Errors below 1e-12 show only
round-off, and are printed as 1e-12."""
_PARTS = ("shift", "damping", "floor")


def ablation(results: Arrays) -> Table:
    rows, bold, parts = [], set(), {}
    for i in range(len(results["name"])):
        row = {key: values[i] for key, values in results.items()}
        parts[row["name"]] = own = [row["shift"], row["damping"], "yes" if row["floor"] else "no"]
        bold |= {
            (i, _LABELS.index(part))
            for part, new, old in zip(_PARTS, own, parts.get(row["parent"], own), strict=True)
            if new != old
        }
        grid = [str(row["n"]), f"{row['L']:g}", str(row["N"])]
        errors = [f"{max(row[key], 1e-12):.2e}" for key in _ERRORS.values()]
        rows.append([row["payoff"], *grid, row["name"], row["parent"], *own, *errors])
    title = "The shift, the damping and the floor, one at a time"
    return Table(title, _NOTE, [*_LABELS, *_ERRORS], rows, bold=bold)
