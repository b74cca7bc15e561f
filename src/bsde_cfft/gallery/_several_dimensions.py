"""Problems in two and three dimensions, and two in 100 that are radial."""

import numpy as np

from .. import BSDE
from ._entry import QUADRATURE, SPECTRAL, Section

SEVERAL_DIMENSIONS = Section()
entry = SEVERAL_DIMENSIONS.entry


@entry(
    "call on the maximum of two", "20.10541332", QUADRATURE, 1e-6, z0="12.045494923 14.199195243"
)
def _() -> BSDE:
    """S = K = 100, r = 0.05, σ = 0.2 and 0.3, ρ = 0.25"""
    return BSDE(
        lambda x: np.maximum(np.exp(x.max(axis=0)) - 100, 0),
        drift=[0.05 - 0.2**2 / 2, 0.05 - 0.3**2 / 2],
        volatility=[[0.2, 0], [0.3 * 0.25, 0.3 * np.sqrt(1 - 0.25**2)]],
        maturity=1,
        x0=np.log([100, 100]),
        discount=0.05,
    )


@entry("control in two dimensions", "0.399817005", QUADRATURE, 1e-7, z0="0 0")
def _() -> BSDE:
    """σ = √2, f = −‖z‖²/2, g = ln((1 + ‖x‖²)/2)"""
    return BSDE(
        lambda x: np.log((1 + (x**2).sum(axis=0)) / 2),
        driver=lambda t, x, y, z: -(z**2).sum(axis=0) / 2,
        volatility=np.sqrt(2),
        maturity=1,
        x0=[0, 0],
    )


@entry("two rates, two stocks", "10.247518", SPECTRAL, 1e-4, error=1e-5)
def _() -> BSDE:
    """call(95) − 2 call(115) on the maximum; σ = 0.2, lending at 0.01 and borrowing at 0.06"""
    return BSDE(
        lambda x: [1, -2] @ np.maximum(np.exp(x.max(axis=0)) - [[95], [115]], 0),
        driver=lambda t, x, y, z: 0.05 * np.maximum(z.sum(axis=0) / 0.2 - y, 0),
        drift=0.01 - 0.2**2 / 2,
        volatility=0.2,
        maturity=0.25,
        x0=np.log([100, 100]),
        discount=0.01,
    )


@entry("Heston call", "10.39421857", QUADRATURE, 1e-4, z0="12.19039635 1.68022307")
def _() -> BSDE:
    """S = K = 100, r = 0.05, v₀ = θ = 0.04, κ = 2, ξ = 0.3, ρ = −0.7"""
    loadings = np.array([[1, 0], [0.3 * -0.7, 0.3 * np.sqrt(1 - 0.7**2)]])
    return BSDE(
        lambda x: np.maximum(np.exp(x[0]) - 100, 0),
        drift=lambda t, x: [0.05 - x[1] / 2, 2 * (0.04 - x[1])],
        volatility=lambda t, x: loadings[..., None] * np.sqrt(x[1]),
        maturity=1,
        x0=[np.log(100), 0.04],
        discount=0.05,
    )


@entry("control in three dimensions", "0.788868439", QUADRATURE, 1e-5, z0="0 0 0", is_slow=True)
def _() -> BSDE:
    """σ = √2, f = −‖z‖²/2, g = ln((1 + ‖x‖²)/2)"""
    return BSDE(
        lambda x: np.log((1 + (x**2).sum(axis=0)) / 2),
        driver=lambda t, x, y, z: -(z**2).sum(axis=0) / 2,
        volatility=np.sqrt(2),
        maturity=1,
        x0=[0, 0, 0],
    )


@entry("Bermudan call on the maximum of three", "11.2803", SPECTRAL, 1e-3, is_slow=True)
def _() -> BSDE:
    """S = 90, K = 100, r = 0.05, a yield of 0.1, σ = 0.2, exercised on nine dates"""
    dates = [k / 3 for k in range(1, 9)]
    return BSDE(
        lambda x: np.maximum(np.exp(x.max(axis=0)) - 100, 0),
        drift=0.05 - 0.1 - 0.2**2 / 2,
        volatility=0.2,
        maturity=3,
        x0=np.log([90, 90, 90]),
        discount=0.05,
        events={t: lambda x, after: np.maximum(after(x), np.exp(x.max(0)) - 100) for t in dates},
    )


@entry("control in 100 dimensions", "4.5901617246", QUADRATURE, 1e-7, z0="0")
def _() -> BSDE:
    """σ = √2, f = −‖z‖²/2, g = ln((1 + ‖X‖²)/2); the state x is ‖X‖²"""
    return BSDE(
        lambda x: np.log((1 + x) / 2),
        driver=lambda t, x, y, z: -(z**2) / 2,
        drift=200,
        volatility=lambda t, x: np.sqrt(8 * x),
        maturity=1,
    )


@entry("Allen–Cahn in 100 dimensions", "0.0527813574", SPECTRAL, 1e-8, z0="0")
def _() -> BSDE:
    """σ = √2, f = y − y³, g = 1/(2 + 0.4‖X‖²), T = 0.3; the state x is ‖X‖²"""
    return BSDE(
        lambda x: 1 / (2 + 0.4 * x),
        driver=lambda t, x, y, z: y - y**3,
        drift=200,
        volatility=lambda t, x: np.sqrt(8 * x),
        maturity=0.3,
    )
