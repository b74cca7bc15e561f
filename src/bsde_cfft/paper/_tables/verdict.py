"""Our numbers against the paper's."""

from collections.abc import Iterator

import numpy as np

from .._workflow.files import Arrays
from .._workflow.settings import PAPER, Settings, as_call_at_one_rate, flatten
from . import published
from .markup import Table
from .replication import TABLE1_COLUMNS, as_printed

MATCH, MISMATCH, NOT_COMPARABLE = "match", "MISMATCH", "not comparable"
Row = tuple[str, str, str, str, bool]  # what, published, ours, tolerance, whether they agree


def changed(settings: Settings, *sections: str) -> list[str]:
    """The settings in `sections` that are not the paper's."""
    paper = flatten(PAPER) | {"market.borrow_rate": settings["market"]["rate"]}
    return [
        k for k, v in flatten(settings).items() if k.split(".")[0] in sections and v != paper[k]
    ]


def verdict(linear: Arrays, exponential: Arrays, sweep: Arrays, settings: Settings) -> Table:
    rows, summary = [], []
    in_figure1 = changed(settings, "payoff", "market", "grid")
    in_figure2 = changed(settings, "payoff", "market", "grid", "damping")
    in_table1 = changed(as_call_at_one_rate(settings), "market", "sweep", "damping")
    for result, unit, comparisons, changes in (
        ("Figure 1", "readings", _readings(1, linear), in_figure1),
        ("Figure 2", "readings", _readings(2, exponential), in_figure2),
        ("Table 1", "computed cells", _cells(sweep), in_table1),
    ):
        if differences := ", ".join(changes):
            rows.append([result, f"changed: {differences}", "", "", "", NOT_COMPARABLE])
            summary.append(
                f"- {result}: no longer comparable with the paper; changed: {differences}."
            )
            continue
        block = [[result, *cells, MATCH if agrees else MISMATCH] for *cells, agrees in comparisons]
        matches = sum(row[-1] == MATCH for row in block)
        summary.append(f"- {result}: {matches} of {len(block)} {unit} match.")
        rows += block
    if in_figure2:  # nothing is read from Figure 3, so it has no rows of its own
        summary.append("- Figure 3 and the comparison: no longer comparable, as Figure 2.")
    outcomes = {row[-1] for row in rows}
    headline = (
        "Mismatch"
        if MISMATCH in outcomes
        else "Not comparable"
        if NOT_COMPARABLE in outcomes
        else "Full match"
    )
    return Table(
        "Verdict",
        "\n".join([f"**{headline}.**", "", *summary]),
        ["result", "quantity", "published", "ours", "tolerance", "verdict"],
        [[str(cell) for cell in row] for row in rows],
    )


def _readings(figure: int, errors: Arrays) -> Iterator[Row]:
    for quantity in ("price", "delta"):
        logs = np.log(np.maximum(errors[quantity], 1e-300))
        for x, reading in zip(published.READ_AT, published.READINGS[figure, quantity], strict=True):
            ours, what = (
                float(np.interp(x, errors["moneyness"], logs)),
                f"ln {quantity} error at ln(S/K) = {x:g}",
            )
            shown = f"< {published.CUT_OFF:g}" if ours < published.CUT_OFF else f"{ours:.2f}"
            if reading is None:
                yield (
                    what,
                    f"< {published.CUT_OFF:g}",
                    shown,
                    "below the cut-off",
                    ours < published.CUT_OFF,
                )
            else:
                tolerance = published.READING_TOLERANCE
                yield (
                    what,
                    f"{reading:.2f}",
                    shown,
                    f"{tolerance}",
                    abs(ours - reading) <= tolerance,
                )


def _cells(sweep: Arrays) -> Iterator[Row]:
    table = published.table1()
    for i, (n, length, size) in enumerate(
        zip(*(sweep[key].tolist() for key in "nLN"), strict=True)
    ):
        for column in TABLE1_COLUMNS[1:]:  # the first is the closed form
            theirs, ours = table[n, length, size][column], as_printed(column, sweep[column][i])
            yield (
                f"{column} at n={n} L={length:g} N={size}",
                theirs,
                ours,
                "every printed digit",
                ours == theirs,
            )
