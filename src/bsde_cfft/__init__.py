"""One-dimensional BSDEs by the convolution-FFT method."""

from ._auto.solve import solve
from ._checks import ConvergenceError
from ._core.on_grid import solve_on_grid
from ._core.schemes import BalancedShift, Euler, ExponentialShift, LinearShift, RungeKutta4
from ._paths import Paths
from ._problem import BSDE, Grid
from ._solution import Snapshot, Solution
from ._version import __version__

__all__ = [
    "BSDE",
    "BalancedShift",
    "ConvergenceError",
    "Euler",
    "ExponentialShift",
    "Grid",
    "LinearShift",
    "Paths",
    "RungeKutta4",
    "Snapshot",
    "Solution",
    "__version__",
    "solve",
    "solve_on_grid",
]
