"""The models of finance that docs/solver/recipes.md explains how to state.

tests/references computes every answer here that is not published or a closed form.
"""

from typing import Any

import numpy as np
from scipy.integrate import quad

from .. import BSDE, SecondOrderBSDE
from . import _closed_forms as closed_forms
from ._entry import DIFFERENCES, QUADRATURE, Section

LINETSKY = "published: Linetsky (2004)"  # Table 3, case 5
FANG_OOSTERLEE = "published: Fang & Oosterlee (2011)"  # the reference value of their test 4

MODELS = Section()
entry, exact = MODELS.entry, MODELS.exact


@exact("rate curve", closed_forms.call_on_a_rate_curve, 1e-8)
def _() -> BSDE:
    """A call with S = K = 100, σ = 0.2 and T = 5, under a piecewise linear forward rate"""
    years, rates = [0, 1, 2, 5], [0.02, 0.03, 0.045, 0.04]
    return BSDE(
        lambda x: np.maximum(np.exp(x) - 100, 0),
        drift=lambda t, x: np.interp(t, years, rates) - 0.2**2 / 2,
        volatility=0.2,
        maturity=5,
        x0=np.log(100),
        discount=lambda t, x: np.interp(t, years, rates),
    )


@entry("Bermudan swaption", "2.1698960335", QUADRATURE, 1e-7, z0="1.427765708")
def _() -> BSDE:
    """Hull–White with a = 0.1, σ = 0.01 and a flat curve at 3%; pay 3% on 100 until year 6"""
    a, sigma = 0.1, 0.01

    def short_rate(t: float, x: Any) -> Any:
        return x + 0.03 + (sigma / a * np.expm1(-a * t)) ** 2 / 2

    def swap(t: int, x: Any) -> Any:
        years = np.arange(1, 7 - t)[:, None]
        b, variance = -np.expm1(-a * years) / a, -(sigma**2) * np.expm1(-2 * a * t) / (2 * a)
        bonds = np.exp(-0.03 * years - b * (short_rate(t, x) - 0.03) - variance * b**2 / 2)
        return 100 * (1 - bonds[-1] - 0.03 * bonds.sum(axis=0))

    def exercise(t: int) -> Any:
        return lambda x, after: np.maximum(after(x), swap(t, x))

    return BSDE(
        lambda x: np.maximum(swap(5, x), 0),
        drift=lambda t, x: -a * x,
        volatility=sigma,
        maturity=5,
        discount=short_rate,
        events={t: exercise(t) for t in range(1, 5)},
    )


@entry("callable bond", "100.690646", DIFFERENCES, 1e-4, error=4e-6)
def _() -> BSDE:
    """A coupon of 5 under Vasicek's short rate x; callable from year 2 at 100 plus accrued"""
    return BSDE(
        lambda x: 100.0,
        drift=lambda t, x: 0.2 * (0.05 - x),
        volatility=0.01,
        maturity=5,
        x0=0.04,
        discount=lambda t, x: x,
        events={year: lambda x, after: after(x) + 5 for year in range(1, 6)},
        upper_obstacle=lambda t, x: 100 + 5 * (t % 1) if t >= 2 else np.inf,
    )


@entry("Asian call", "0.2464156905", LINETSKY, 1e-7)
def _() -> BSDE:
    """S = K = 2, r = 0.05, σ = 0.5; x is the value, in shares, of a portfolio that pays A − K"""

    def shares(t: float) -> float:
        return -np.expm1(-0.05 * (1 - t)) / 0.05

    return BSDE(
        lambda x: 2 * np.maximum(x, 0),
        volatility=lambda t, x: 0.5 * (shares(t) - x),
        maturity=1,
        x0=shares(0) - np.exp(-0.05),
    )


@entry("CGMY call", "19.8129724737", QUADRATURE, 1e-6, z0="3.997074980")
def _() -> BSDE:
    """S = K = 100, r = 0.1, C = 1, G = M = 5, Y = 0.5; jumps below 0.02 become a diffusion"""

    def density(j: Any) -> Any:
        return np.exp(-5 * abs(j)) / np.maximum(abs(j), 0.02) ** 1.5 * (abs(j) > 0.02)

    variance = 2 * quad(lambda j: j**0.5 * np.exp(-5 * j), 0, 0.02, epsabs=1e-14)[0]
    growth = quad(lambda j: (np.expm1(j) + np.expm1(-j)) * density(j), 0.02, 10)[0]
    return BSDE(
        lambda x: np.maximum(np.exp(x) - 100, 0),
        drift=0.1 - variance / 2 - growth,
        volatility=np.sqrt(variance),
        maturity=1,
        x0=np.log(100),
        discount=0.1,
        jumps=density,
    )


@entry("uncertain volatility", "2.297684", DIFFERENCES, 1e-5)
def _() -> BSDE:
    """The lowest price of a 90–100–110 butterfly with S = 100, r = 0.1 and σ in [0.15, 0.25]"""
    return SecondOrderBSDE(
        lambda x: np.maximum(10 - np.abs(x - 100), 0),
        driver=lambda t, x, y, z, gamma: (0.25**2 - 0.15**2) / 2 * x**2 * np.minimum(gamma, 0),
        drift=lambda t, x: 0.1 * x,
        volatility=lambda t, x: 0.15 * x,
        maturity=0.25,
        x0=100,
        discount=0.1,
    )


@exact("Merton's portfolio", closed_forms.merton_portfolio, 1e-6)
def _() -> BSDE:
    """The best expected utility 2√x of wealth, with r = 0.02 and a Sharpe ratio of 0.3"""
    return SecondOrderBSDE(
        lambda x: 2 * np.sqrt(x),
        driver=lambda t, x, y, z, gamma: -((0.3 * z / x) ** 2 / gamma + x**2 * gamma) / 2,
        drift=lambda t, x: 0.02 * x,
        volatility=lambda t, x: x,
        maturity=2,
        x0=1,
    )


@entry("Asian call in two dimensions", "0.2464156905", LINETSKY, 1e-3)
def _() -> BSDE:
    """S = K = 2, r = 0.05, σ = 0.5; the state is the spot and its integral over time"""
    return BSDE(
        lambda x: np.maximum(x[1] - 2, 0),
        drift=lambda t, x: [0.05 * x[0], x[0]],
        volatility=lambda t, x: [[0.5 * x[0], 0], [0, 0]],
        maturity=1,
        x0=[2, 0],
        discount=0.05,
    )


@entry("SABR call", "0.1938366894", QUADRATURE, 1e-5, z0="0.215109875 0.068331266")
def _() -> BSDE:
    """F = K = 0.5, α = 0.5, β = 0.5, ν = 0.4, ρ = 0; the forward is absorbed at zero"""
    return BSDE(
        lambda x: np.maximum(x[0] - 0.5, 0),
        volatility=lambda t, x: [[x[1] * np.sqrt(x[0]), 0], [0, 0.4 * x[1]]],
        maturity=2,
        x0=[0.5, 0.5],
    )


@entry("Heston American put", "0.520030", FANG_OOSTERLEE, 2e-4, error=1e-5)
def _() -> BSDE:
    """S = K = 10, r = 0.1, v₀ = 0.0625, θ = 0.16, κ = 5, ξ = 0.9, ρ = 0.1"""
    loadings = np.array([[1, 0], [0.9 * 0.1, 0.9 * np.sqrt(1 - 0.1**2)]])
    return BSDE(
        lambda x: np.maximum(10 - np.exp(x[0]), 0),
        drift=lambda t, x: [0.1 - x[1] / 2, 5 * (0.16 - x[1])],
        volatility=lambda t, x: loadings[..., None] * np.sqrt(x[1]),
        maturity=0.25,
        x0=[np.log(10), 0.0625],
        discount=0.1,
        obstacle=lambda t, x: np.maximum(10 - np.exp(x[0]), 0),
    )
