"""Backward stochastic differential equations by the convolution-FFT method."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._lazy import lazy_names
from ._version import __version__

# The classes of problems are loaded at once, except under a Snakemake that has no numpy and needs
# only the workflow's settings.
if TYPE_CHECKING or find_spec("numpy"):
    from ._problem import BSDE, FBSDE, Grid, SecondOrderBSDE
    from ._system.problem import VectorBSDE

# The rest is loaded on first use, so the paper's method runs without the code of `solve`.
if TYPE_CHECKING:
    from ._adaptive.solve import solve
    from ._checks import ConvergenceError
    from ._core.convolution import Convolution
    from ._core.on_grid import solve_on_grid
    from ._core.schemes import (
        BalancedShift,
        Euler,
        ExponentialShift,
        LinearShift,
        MirroredEnds,
        RungeKutta4,
    )
    from ._paths import Paths
    from ._solution import Snapshot, Solution
    from ._study.convergence import convergence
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
                "MirroredEnds",
                "RungeKutta4",
            ],
            "._paths": ["Paths"],
            "._solution": ["Snapshot", "Solution"],
            "._study.convergence": ["convergence"],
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
    "MirroredEnds",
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
