"""Backward stochastic differential equations by the convolution-FFT method."""

from typing import TYPE_CHECKING

from ._lazy import lazy_names
from ._version import __version__

# Each name is loaded on first use. The paper's method then runs without the code of `solve`, and
# Snakemake reads the workflow without numpy.
if TYPE_CHECKING:
    from ._adaptive.solve import solve
    from ._checks import ConvergenceError
    from ._core.convolution import Convolution
    from ._core.on_grid import solve_on_grid
    from ._core.schemes import BalancedShift, Euler, ExponentialShift, LinearShift, RungeKutta4
    from ._paths import Paths
    from ._problem import BSDE, FBSDE, Grid, SecondOrderBSDE
    from ._solution import Snapshot, Solution
    from ._study.convergence import convergence
    from ._system.problem import VectorBSDE
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "._adaptive.solve": ["solve"],
            "._checks": ["ConvergenceError"],
            "._core.convolution": ["Convolution"],
            "._core.on_grid": ["solve_on_grid"],
            "._core.schemes": [
                "BalancedShift",
                "Euler",
                "ExponentialShift",
                "LinearShift",
                "RungeKutta4",
            ],
            "._paths": ["Paths"],
            "._problem": ["BSDE", "FBSDE", "Grid", "SecondOrderBSDE"],
            "._solution": ["Snapshot", "Solution"],
            "._study.convergence": ["convergence"],
            "._system.problem": ["VectorBSDE"],
        },
    )

__all__ = [
    "BSDE",
    "BalancedShift",
    "ConvergenceError",
    "Convolution",
    "Euler",
    "ExponentialShift",
    "FBSDE",
    "Grid",
    "LinearShift",
    "Paths",
    "RungeKutta4",
    "SecondOrderBSDE",
    "Snapshot",
    "Solution",
    "VectorBSDE",
    "__version__",
    "convergence",
    "solve",
    "solve_on_grid",
]
