"""The three shifts on terminal functions of several kinds."""

import numpy as np
from scipy.special import ndtr

from ... import BSDE, BalancedShift, ExponentialShift, LinearShift
from ..._checks import Function
from ..._core.schemes import BoundaryScheme
from .._experiments.summary import attempt
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings

# For each kind of g: its formula, the function, and its mean over a standard normal move from x.
_TERMINALS: dict[str, tuple[Function, Function]] = {
    "$(e^x - 1)^+$": (
        lambda x: np.maximum(np.exp(x) - 1, 0),
        lambda x: np.exp(x + 0.5) * ndtr(x + 1) - ndtr(x),
    ),
    "$(1 - e^x)^+$": (
        lambda x: np.maximum(1 - np.exp(x), 0),
        lambda x: ndtr(-x) - np.exp(x + 0.5) * ndtr(-x - 1),
    ),
    "$(e^{2x} - 1)^+$": (
        lambda x: np.maximum(np.exp(2 * x) - 1, 0),
        lambda x: np.exp(2 * x + 2) * ndtr(x + 2) - ndtr(x),
    ),
    r"$\cosh x$": (np.cosh, lambda x: np.cosh(x) * np.exp(0.5)),
    "$x^2$": (np.square, lambda x: x**2 + 1),
    r"$\Phi(x)$": (ndtr, lambda x: ndtr(x / np.sqrt(2))),
    "$x^3$": (lambda x: x**3, lambda x: x**3 + 3 * x),
    r"$\cos x$": (np.cos, lambda x: np.cos(x) * np.exp(-0.5)),
}
_SHIFTS_ROW = (100, 20.0, 1024)  # the edges are ten standard deviations from x0


def shift_errors(settings: Settings) -> Arrays:
    """The error at the worse edge for each kind of g and each shift, with no driver or floor."""

    def at_edges(terminal: Function, mean: Function, boundary: BoundaryScheme) -> float:
        solution = attempt(BSDE(terminal, volatility=1.0, maturity=1.0), _SHIFTS_ROW, boundary)
        if solution is None:
            return np.inf
        right = mean(solution.x[[0, -1]])
        return np.max(np.abs(solution.y[[0, -1]] - right) / np.maximum(1, np.abs(right)))

    shifts = {
        "linear": LinearShift(),
        "exponential": ExponentialShift(),
        "balanced": BalancedShift(),
    }
    return {"terminal": np.array(list(_TERMINALS)), "row": np.array(_SHIFTS_ROW)} | {
        name: np.array([at_edges(*each, boundary) for each in _TERMINALS.values()])
        for name, boundary in shifts.items()
    }
