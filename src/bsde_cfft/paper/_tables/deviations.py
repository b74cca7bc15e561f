"""The table of where the paper's text and its numbers part."""

import math

from ..._checks import Array
from .._workflow.arrays import Arrays
from .._workflow.settings import PAPER, Settings, as_call_at_one_rate
from . import published
from .markup import Table
from .replication import TABLE1_COLUMNS
from .verdict import NOT_COMPARABLE, cells, changed

_EDGE, _CELL = "price error at the right edge", "error of Δ_Z on the figures' grid"
_FD, _COARSE = "error of Δ_FD on the figures' grid", "error of Δ_Z in the sweep's first row"
_MATCHES = "cells of Table 1 that match, in the rows with the fewest steps"
_ENDS = "ends matched at nodes 0 and N − 1", "at nodes 0 and N"
_CONDITION = "only N ≥ (L/σ)√(2/Δt)", "every row"
# By the name of the result: the point, the quantity, the literal reading and the matching one.
_ROWS = {
    "ends_price": (1, _EDGE, *_ENDS),
    "ends_delta": (1, "delta error at the right edge", *_ENDS),
    "drift": (2, _CELL, "the text's μ and driver", "μ = r, no driver"),
    "discount": (2, _CELL, "μ = r, Euler discount", "exact discount"),
    "stencil": (3, _FD, "three points in x", "five points in x"),
    "stencil_spot": (3, _FD, "three points in S", "five points in x"),
    "damping -2": (4, _MATCHES, "α = −2", "the configured α"),
    "damping -2.9": (4, _MATCHES, "α = −2.9", "the configured α"),
    "damping -3.1": (4, _MATCHES, "α = −3.1", "the configured α"),
    "floor_edge": (4, _EDGE, "no floor", "floor at 0"),
    "floor_coarse": (4, _COARSE, "no floor", "floor at 0"),
    "count": (5, "rows of the sweep", *_CONDITION),
    "worst": (5, "largest error of Δ_Z in them", *_CONDITION),
    "dividend": (6, "price with a dividend of 0.03", "μ − d − r in the driver", "μ − r"),
}


def _published_values() -> dict[str, str]:
    table = published.table1()
    fine = table[1000, 10, 4096]
    price, delta = (math.exp(published.READINGS[2, q][-1] or 0) for q in ("price", "delta"))
    return {
        _EDGE: f"{price:.2g}",
        _CELL: fine["abs_error_z"],
        _FD: fine["abs_error_fd"],
        _COARSE: table[1000, 10, 1024]["abs_error_z"],
        _ROWS["ends_delta"][1]: f"{delta:.2g}",
        _MATCHES: str(sum(len(TABLE1_COLUMNS[1:]) for row in table if row[0] == 1000)),
        _ROWS["count"][1]: str(len(table)),
        _ROWS["worst"][1]: max((row["abs_error_z"] for row in table.values()), key=float),
    }


def _matches_by_damping(literal: Arrays, sweep: Arrays, settings: Settings) -> dict[str, list[str]]:
    """For each other damping, how many cells match under it and under the configured one."""

    def matches(rows: Arrays, chosen: Array) -> str:
        if changed(as_call_at_one_rate(settings), "market", "sweep"):
            return NOT_COMPARABLE
        return str(sum(cell[-1] for cell in cells({k: v[chosen] for k, v in rows.items()})))

    other = {k.removeprefix("other_"): v for k, v in literal.items() if k.startswith("other_")}
    configured = matches(sweep, sweep["n"] == sweep["n"].min())
    return {
        f"damping {damping:g}": [matches(other, other["damping"] == damping), configured]
        for damping in set(other["damping"])
    }


def deviations(literal: Arrays, sweep: Arrays, settings: Settings) -> Table:
    allowed, errors = sweep["stability"] >= 1, sweep["abs_error_z"]
    results = {name: [f"{v:.3e}" for v in literal[name]] for name in _ROWS if name in literal}
    results |= _matches_by_damping(literal, sweep, settings)
    results["count"] = [str(allowed.sum()), str(len(allowed))]
    results["worst"] = [f"{e.max():.3e}" if e.size else "none" for e in (errors[allowed], errors)]
    results["dividend"] = [f"{value:.6f}" for value in literal["dividend"]]
    theirs = {} if changed(as_call_at_one_rate(settings), *PAPER) else _published_values()
    theirs[_ROWS["dividend"][1]] = f"{results['dividend'][2]} (closed form)"
    return Table(
        "Where the paper's text and its numbers part",
        "Each literal reading is run beside the one that matches. docs/replication.md argues "
        "from this table.",
        [
            "point",
            "quantity",
            "literal_reading",
            "literal_result",
            "matching_reading",
            "matching_result",
            "published",
        ],
        [
            [
                str(point),
                quantity,
                literally,
                results[name][0],
                matching,
                results[name][1],
                theirs.get(quantity, NOT_COMPARABLE),
            ]
            for name, (point, quantity, literally, matching) in _ROWS.items()
        ],
    )
