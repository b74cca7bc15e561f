"""Tables, from saved arrays."""

import platform
from importlib import metadata

import numpy as np

from .._checks import Array
from ._markup import Table
from ._model import Arrays
from ._settings import PAPER, Settings, flatten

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
    """With the digits that the paper's Table 1 prints."""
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
    places = [
        f"{q}_error_{place}" for q in ("price", "delta") for place in ("left", "spot", "right")
    ]
    return Table(
        "Both schemes over the sweep",
        "Absolute errors at the left edge, the spot and the right edge, on Table 1's problem. "
        "As in Figures 1 and 2, only the exponential shift is floored at zero.",
        ["n", "L", "N", "scheme", *places],
        [
            [*_grid(sweep, i), scheme]
            + [f"{e:.2e}" for q in ("price", "delta") for e in sweep[f"{scheme}_{q}"][i]]
            for i in range(len(sweep["n"]))
            for scheme in ("linear", "exponential")
        ],
    )


def fitted_order(h: Array, error: Array) -> float:
    return float(np.polyfit(np.log(h), np.log(np.maximum(error, 1e-300)), 1)[0])


def beyond_orders(convergence: Arrays) -> Table:
    rows = []
    for name, step, method, bound in (
        ("euler", "dt", "Euler", "1/2"),
        ("rk4", "dt", "RungeKutta4", "not covered"),
        ("sampled", "dx", "payoff sampled", "1"),
    ):
        fits = [fitted_order(convergence[step][-4:], error[-4:]) for error in convergence[name].T]
        rows.append([step.replace("d", "Δ"), method, *(f"{fit:.2f}" for fit in fits), bound])
    return Table(
        "Beyond the paper: fitted orders of convergence",
        "Slopes through the four finest points of figures/beyond_convergence.png. Theorem 3.1 "
        "bounds the error along whole paths; these are errors at the spot at t = 0.",
        ["refined", "method", "price_order", "delta_order", "theorem_3.1"],
        rows,
    )


def beyond_bsdes(results: Arrays) -> Table:
    formats = {"tolerance": ".0e", "y0": ".10f", "z0": ".8f", "answer": ".10g", "source": ""}
    formats |= {
        "true_error": ".1e",
        "estimated_error": ".1e",
        "steps": "d",
        "nodes": "d",
        "work": ".1e",
    }
    results = results | {
        "true_error": np.abs(results["y0"] - results["answer"]),
        "estimated_error": results["error"],
    }
    return Table(
        "Beyond the paper: other BSDEs",
        "Each is one call of `solve`; docs/your-own-bsde.md states the problems. An answer from "
        "other solvers has only the digits shown, so its true error is good to one unit in the "
        "last of them. Work is in the units of `max_work`.",
        ["problem", *formats],
        [
            [name] + [format(results[c][i], f) for c, f in formats.items()]
            for i, name in enumerate(results["name"].tolist())
        ],
    )


def record(settings: Settings) -> Table:
    rows = [["python", platform.python_version(), ""]]
    for package in ("bsde-cfft", "numpy", "scipy", "matplotlib", "snakemake"):
        try:
            rows.append([package, metadata.version(package), ""])
        except metadata.PackageNotFoundError:
            rows.append([package, "not installed", ""])
    paper = flatten(PAPER)
    rows += [[name, str(value), str(paper[name])] for name, value in flatten(settings).items()]
    return Table(
        "Versions and settings",
        "What these figures and tables were built with.",
        ["name", "value", "paper"],
        rows,
    )
