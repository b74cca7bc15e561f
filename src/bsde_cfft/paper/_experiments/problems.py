"""BSDEs that are not the paper's call, with answers that do not come from this solver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ... import BSDE, solve
from ..._checks import Array
from .._workflow.files import Arrays
from .._workflow.settings import Settings

CLOSED = "closed form"
# A Crank-Nicolson solver with Richardson extrapolation and a spectral solver, which agree.
TWO_SOLVERS = "two other solvers"


class Problem(NamedTuple):
    bsde: BSDE
    y0: float
    source: str
    tolerance: float


def _brownian(terminal: Callable[[Array], Array], **rest: Any) -> BSDE:
    return BSDE(terminal, **{"volatility": 1.0, "maturity": 1.0, **rest})


def _logistic(x: Any) -> Any:
    return scipy.special.expit(x)


def _sine_driver(t: float, x: Array, y: Array, z: Array) -> Array:
    return y * z - z + 2.5 * y - np.sin(t + x) * (np.cos(t + x) + 2)


def _default_driver(t: float, x: Array, y: Array, z: Array) -> Array:
    return -(np.interp(y, [50, 120], [0.2, 0.02]) / 3 + 0.02) * y


def _state_drift(t: float, x: Array) -> Array:
    return 1 / (1 + 2 * np.exp(t + x))


def _state_driver(t: float, x: Array, y: Array, z: Array) -> Array:
    return -2 * y * _state_drift(t, x) - (y * z * _logistic(-t - x) - y * y * z) / 2


def cev_call(spot: float, strike: float, rate: float, sigma: float, maturity: float) -> float:
    """The call under dS = rate S dt + sigma sqrt(S) dW, by the noncentral chi-square law."""
    k = 4 * rate / (sigma**2 * np.expm1(rate * maturity))
    x, y, law = k * spot * np.exp(rate * maturity), k * strike, scipy.stats.ncx2
    return float(spot * law.sf(y, 4, x) - strike * np.exp(-rate * maturity) * law.cdf(x, 2, y))


def problems() -> dict[str, Problem]:
    # E[exp(cos W)] from the Fourier series of exp(cos x), whose coefficients are Bessel functions.
    orders = np.arange(-12, 13)
    quadratic = np.log(scipy.special.iv(orders, 1.0) @ np.exp(-(orders**2) / 2))
    mean, variance = 0.5 * -np.expm1(-2), 0.4**2 * -np.expm1(-4) / 4
    return {
        "sine": Problem(
            _brownian(lambda x: np.sin(x + 1), driver=_sine_driver), np.sin(0), CLOSED, 1e-8
        ),
        "logistic": Problem(
            _brownian(
                lambda x: _logistic(x + 1), driver=lambda t, x, y, z: y * (1 - y) * (y - 1.5)
            ),
            _logistic(0),
            CLOSED,
            1e-8,
        ),
        "quadratic": Problem(
            _brownian(np.cos, driver=lambda t, x, y, z: z * z / 2), quadratic, CLOSED, 1e-8
        ),
        "Allen–Cahn": Problem(
            _brownian(lambda x: 1 / (1 + x * x), driver=lambda t, x, y, z: y - y * y * y),
            0.9048203,
            TWO_SOLVERS,
            1e-6,
        ),
        "default risk": Problem(
            _brownian(np.exp, driver=_default_driver, volatility=0.2, x0=np.log(100)),
            97.704476,
            TWO_SOLVERS,
            1e-6,
        ),
        "CEV call": Problem(
            _brownian(
                lambda x: np.maximum(x - 100, 0),
                drift=lambda t, x: 0.03 * x,
                volatility=lambda t, x: 2.5 * np.sqrt(x),
                x0=100,
                discount=0.03,
                kinks=[100],
            ),
            cev_call(100, 100, 0.03, 2.5, 1),
            CLOSED,
            1e-8,
        ),
        "mean reversion": Problem(
            _brownian(np.exp, drift=lambda t, x: 2 * (0.5 - x), volatility=0.4),
            np.exp(mean + variance / 2),
            CLOSED,
            1e-8,
        ),
        "state-dependent": Problem(
            _brownian(
                lambda x: _logistic(x + 1),
                driver=_state_driver,
                drift=_state_drift,
                volatility=lambda t, x: _logistic(t + x),
                x0=1,
            ),
            _logistic(1),
            CLOSED,
            1e-8,
        ),
    }


def other_bsdes(settings: Settings) -> Arrays:
    rows = []
    for name, (bsde, answer, source, tolerance) in problems().items():
        s = solve(bsde, tolerance)
        rows.append(
            (name, answer, source, tolerance, s.y0, s.z0, s.error, s.steps, s.intervals, s.work)
        )
    names = ["name", "answer", "source", "tolerance", "y0", "z0", "error", "steps", "nodes", "work"]
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
