"""Tables that go beyond the paper."""

from .._tables.claims.claim import order
from .._tables.markup import Table
from .._workflow.arrays import Arrays

_GALLERY_COLUMNS = ["problem", "tolerance", "y0", "z0", "answer", "source", "true_error"]
_GALLERY_COLUMNS += ["estimated_error", "steps", "nodes", "work"]
_LAST_DIGIT = 1e-10  # of y0 as it is printed; a smaller difference varies with the processor
IMPORTS = """\
import numpy as np
from scipy.integrate import quad
from scipy.special import expit
from bsde_cfft import BSDE, FBSDE, SecondOrderBSDE, VectorBSDE, solve"""
_PREAMBLE = f"""\
In every problem dX = η dt + σ dW and dY = −(f − rY) dt + Z dW, with Y = g(X) at maturity. Each is
`GALLERY[name].problem` of `bsde_cfft.gallery`. To change one, copy its code, which needs only these
imports:

```python
{IMPORTS}
```"""


def beyond_orders(convergence: Arrays) -> Table:
    rows = []
    for name, step, method, bound in (
        ("euler", "dt", "Euler", "1/2"),
        ("rk4", "dt", "RungeKutta4", "not covered"),
        ("sampled", "dx", "payoff sampled", "1"),
    ):
        fits = [order(convergence[step][-4:], error[-4:]) for error in convergence[name].T]
        rows.append([step.replace("d", "Δ"), method, *(f"{fit:.2f}" for fit in fits), bound])
    return Table(
        "Beyond the paper: fitted orders of convergence",
        "Slopes through the four finest points of figures/beyond_convergence.png. These are errors "
        "of the balanced shift at the spot, and no test of Theorem 3.1, which bounds the paper's "
        "scheme along paths: see figures/theorem.png. The last column has the orders in its bound.",
        ["refined", "method", "price_order", "delta_order", "theorem_3.1"],
        rows,
    )


def beyond_bsdes(results: Arrays) -> Table:
    more = "The [slower ones](beyond_slow_bsdes.md) are built by `snakemake beyond_slow_bsdes`."
    return _gallery("Beyond the paper: a gallery of BSDEs", more, results)


def beyond_slow_bsdes(results: Arrays) -> Table:
    more = "[The rest of the gallery](beyond_bsdes.md) is part of the default build."
    return _gallery("Beyond the paper: the slower BSDEs of the gallery", more, results)


def _gallery(title: str, more: str, results: Arrays) -> Table:
    rows, sections = [], ["## The problems", _PREAMBLE]
    for values in zip(*results.values(), strict=True):
        each = dict(zip(results, values, strict=True))
        y0, z0 = f"{each['y0']:z.10f}", each["z0"].split()
        true_error = max(each["true_error"], _LAST_DIGIT / 2)
        rows.append(
            [each["problem"], f"{each['tolerance']:.0e}", y0, z0[0], each["answer"], each["source"]]
            + [f"{true_error:.1e}", f"{each['error']:.1e}"]
            + [str(each["steps"]), str(each["nodes"]), f"{each['work']:.1e}"]
        )
        outside = each["outside_z0"].split()
        check = f" From outside the solver, Z0 = {_vector(outside)}." if outside else ""
        sections += [
            f"### {each['problem']}",
            f"{each['equation']}. Y0 = {y0}, Z0 = {_vector(z0)}.{check}",
            f"```python\n{each['statement']}\n```",
        ]
    return Table(
        title,
        "Each row is one call of `solve`, [stated in full below](#the-problems). The answer comes "
        "from the source named, and never from this solver. The true error is the distance from y0 "
        "to that answer, so it includes the answer's own rounding. One below 5e-11 is shown as "
        "5e-11. z0 has the digits that `z_error` supports. In several dimensions it is the first "
        "entry of Z0, and of a system the last component is shown. Work is in units of `max_work`. "
        + more,
        _GALLERY_COLUMNS,
        rows,
        appendix="\n\n".join(sections),
    )


def _vector(entries: list[str]) -> str:
    return entries[0] if len(entries) == 1 else f"({', '.join(entries)})"
