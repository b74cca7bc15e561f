"""The paper's method on two options on two stocks, with its error at every node."""

import numpy as np
from scipy.special import ndtr

from ... import BSDE, BalancedShift, Convolution, ExponentialShift, Grid, MirroredEnds
from ..._checks import Array, Function
from ..._core.schemes import BoundaryScheme
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings

# Both stocks start at 1 and earn no interest, and the maturity is 1.
_SIGMA, _CORRELATION = np.array([0.2, 0.3]), 0.5
_GRID, _STEPS = Grid(8, 128), 10


def _call(spot: Array, strike: Array, deviation: float) -> Array:
    """Black's formula. A strike that is not positive is always exercised."""
    d = np.log(spot / np.maximum(strike, 1e-300)) / deviation + deviation / 2
    return spot * ndtr(d) - strike * ndtr(d - deviation)


def _basket_value(x: Array) -> Array:
    """Given the first stock's noise w, the basket is a call on the second. Sum that over w."""
    (first, second), rho = _SIGMA, _CORRELATION
    w, spacing = np.linspace(-8, 8, 161, retstep=True)
    spots = np.exp(x[..., None])
    paid = spots[0] * np.exp(first * w - first**2 / 2)
    forward = spots[1] * np.exp(rho * second * w - (rho * second) ** 2 / 2)
    values = _call(forward, 2 - paid, second * np.sqrt(1 - rho**2)) / 2
    return values @ np.exp(-w * w / 2) * spacing / np.sqrt(2 * np.pi)


def _exchange_value(x: Array) -> Array:
    """Margrabe's formula."""
    deviation = np.sqrt(_SIGMA @ _SIGMA - 2 * _CORRELATION * _SIGMA.prod())
    return _call(np.exp(x[0]), np.exp(x[1]), deviation)


# The payoff and the value of each.
_OPTIONS: dict[str, tuple[Function, Function]] = {
    "basket": (lambda x: np.maximum(np.exp(x).mean(axis=0) - 1, 0), _basket_value),
    "exchange": (lambda x: np.maximum(np.exp(x[0]) - np.exp(x[1]), 0), _exchange_value),
}
_BOUNDARIES: dict[str, BoundaryScheme] = {
    "mirrored": MirroredEnds(),
    "exponential": ExponentialShift(),
    "balanced": BalancedShift(),
}


def plane_errors(settings: Settings) -> Arrays:
    """For each option and boundary scheme, the error over the largest of 1 and the two spots."""
    volatility = _SIGMA[:, None] * np.linalg.cholesky([[1, _CORRELATION], [_CORRELATION, 1]])
    results = {"row": np.array([_STEPS, _GRID.length, _GRID.intervals])}
    for option, (payoff, value) in _OPTIONS.items():
        problem = BSDE(payoff, drift=-(_SIGMA**2) / 2, volatility=volatility, maturity=1, x0=[0, 0])
        x = Convolution(problem, _GRID).x
        right, size = value(x), np.maximum(np.exp(x).max(axis=0), 1)
        for name, boundary in _BOUNDARIES.items():
            c = Convolution(problem, _GRID, boundary)
            y, _ = c.terminal()
            for _ in range(_STEPS):
                y, _ = c.expect(y, 1 / _STEPS)
            results[f"{option}_{name}"] = np.abs(y - right) / size
    return results
