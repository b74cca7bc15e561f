"""Tables that go beyond the paper."""

import numpy as np

from ..._checks import Array
from .._workflow.files import Arrays
from .markup import Table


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
