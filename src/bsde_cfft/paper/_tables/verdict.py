"""Our numbers against the paper's."""

from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from .._workflow.arrays import Arrays
from .._workflow.settings import PAPER, Settings, as_call_at_one_rate, flatten
from . import published
from .markup import Table
from .replication import TABLE1_COLUMNS, as_printed

MATCH, MISMATCH, NOT_COMPARABLE = "match", "MISMATCH", "not comparable"
Row = tuple[str, str, str, str, bool]  # what, published, ours, tolerance, whether they agree

# The 2017 scheme's round-off adds up, over Figure 1's steps, to an offset of the price of up to
# 3e-9, which depends on the processor. That shows at the vertices whose own errors are below 1e-7.
_OFFSET = 5e-9
_NOISE_FACTOR = 3  # by which the noise of two computers may differ
_METHOD = (
    "A reading is the natural log of an error at a round value of ln(S/K). A vertex is a point of "
    "a published curve, and is compared at its own node. From ln(S/K) = {:g} to {:g}, Figure 1 "
    "shows round-off, which no two computers share. No reading lies there, and the noise is "
    "compared instead: the median change of the error from one vertex to the next."
).format(*published.ROUND_OFF_BAND)


def changed(settings: Settings, *sections: str) -> list[str]:
    """The settings in `sections` that are not the paper's."""
    paper = flatten(PAPER) | {"market.borrow_rate": settings["market"]["rate"]}
    return [
        k for k, v in flatten(settings).items() if k.split(".")[0] in sections and v != paper[k]
    ]


def verdict(linear: Arrays, exponential: Arrays, sweep: Arrays, settings: Settings) -> Table:
    changes = {
        "Figure 1": changed(settings, "payoff", "market", "grid"),
        "Figure 2": changed(settings, "payoff", "market", "grid", "damping"),
        "Table 1": changed(as_call_at_one_rate(settings), "market", "sweep", "damping"),
    }
    rows, summary = [], []
    for result, names in changes.items():
        if names:
            rows.append([result, f"changed: {', '.join(names)}", "", "", "", NOT_COMPARABLE])
            summary.append(
                f"- {result}: no longer comparable with the paper; changed: {', '.join(names)}."
            )
    if changes["Figure 2"]:  # nothing is read from Figure 3, so it has no rows of its own
        summary.append("- Figure 3 and the comparison: no longer comparable, as Figure 2.")
    for result, unit, comparisons in (
        ("Figure 1", "readings", _readings(1, linear)),
        ("Figure 2", "readings", _readings(2, exponential)),
        ("Table 1", "computed cells", cells(sweep)),
        ("Figure 1", "vertices outside its band of round-off", _vertices(1, linear)),
        ("Figure 1", "levels of the noise inside that band", _noise(linear)),
        ("Figure 2", "vertices", _vertices(2, exponential)),
    ):
        if changes[result]:
            continue
        block = [[result, *texts, MATCH if agrees else MISMATCH] for *texts, agrees in comparisons]
        matches = sum(row[-1] == MATCH for row in block)
        summary.append(f"- {result}: {matches} of {len(block)} {unit} match.")
        rows += block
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
        "\n".join([f"**{headline}.**", "", *summary, "", _METHOD]),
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


def _at_vertices(figure: int, quantity: str, errors: Arrays) -> tuple[Array, Array, Array, Array]:
    """At each vertex: ln(S/K), the published error, ours, and whether it is in the band."""
    x, logs = published.curve(figure, quantity)
    nodes = np.abs(errors["moneyness"] - x[:, None]).argmin(axis=1)
    low, high = published.ROUND_OFF_BAND
    return x, np.exp(logs), errors[quantity][nodes], (figure == 1) & (low < x) & (x < high)


def _vertices(figure: int, errors: Arrays) -> Iterator[Row]:
    tolerance = published.READING_TOLERANCE
    for quantity in ("price", "delta"):
        offset = _OFFSET if (figure, quantity) == (1, "price") else 0.0
        *curves, in_band = _at_vertices(figure, quantity, errors)
        for x, theirs, ours in np.transpose(curves)[~in_band]:
            logs = np.log([theirs, max(ours, 1e-300)])
            near_round_off = offset > tolerance * theirs
            yield (
                f"ln {quantity} error at the vertex ln(S/K) = {x:.4f}",
                f"{logs[0]:.2f}",
                f"{logs[1]:.2f}",
                f"{offset:g} in the error itself" if near_round_off else f"{tolerance}",
                abs(ours - theirs) <= offset if near_round_off else np.ptp(logs) <= tolerance,
            )


def _noise(errors: Arrays) -> Iterator[Row]:
    for quantity in ("price", "delta"):
        _, *curves, in_band = _at_vertices(1, quantity, errors)
        theirs, ours = (np.median(np.abs(np.diff(curve[in_band]))) for curve in curves)
        yield (
            f"noise of the {quantity} error over {np.count_nonzero(in_band)} vertices",
            f"{theirs:.1e}",
            f"{ours:.1e}",
            f"a factor of {_NOISE_FACTOR}",
            theirs / _NOISE_FACTOR <= ours <= theirs * _NOISE_FACTOR,
        )


def cells(sweep: Arrays) -> Iterator[Row]:
    """Each computed cell of the rows of Table 1 that `sweep` holds."""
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
