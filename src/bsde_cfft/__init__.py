"""One-dimensional BSDEs by the convolution-FFT method."""

from ._auto.solve import solve
from ._checks import ConvergenceError
from ._on_grid import solve_on_grid
from ._paths import Paths
from ._problem import BSDE, Grid
from ._shifts import BalancedShift, ExponentialShift, LinearShift
from ._solution import Snapshot, Solution
from ._steppers import Euler, RungeKutta4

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
    "solve",
    "solve_on_grid",
]
