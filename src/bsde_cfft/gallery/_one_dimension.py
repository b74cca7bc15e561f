"""Problems in one dimension, of which each shows a kind of driver, coefficient or feature."""

import numpy as np
from scipy.special import expit

from .. import BSDE, FBSDE
from . import _closed_forms as closed_forms
from ._entry import DIFFERENCES, QUADRATURE, SPECTRAL, TWO_SOLVERS, Section

ONE_DIMENSION = Section()
entry, exact = ONE_DIMENSION.entry, ONE_DIMENSION.exact


@exact("sine", closed_forms.sine, 1e-8)
def _() -> BSDE:
    """f = yz − z + 2.5y − sin(t + x) (cos(t + x) + 2); u = sin(t + x)"""
    return BSDE(
        lambda x: np.sin(1 + x),
        driver=lambda t, x, y, z: y * z - z + 2.5 * y - np.sin(t + x) * (np.cos(t + x) + 2),
        volatility=1,
        maturity=1,
    )


@exact("logistic", closed_forms.logistic, 1e-8)
def _() -> BSDE:
    """f = y (1 − y) (y − 1.5); u = 1/(1 + e^(−t−x))"""
    return BSDE(
        lambda x: expit(1 + x),
        driver=lambda t, x, y, z: y * (1 - y) * (y - 1.5),
        volatility=1,
        maturity=1,
    )


@entry("quadratic", "0.6875695551", QUADRATURE, 1e-8, z0="0")
def _() -> BSDE:
    """f = z²/2, g = cos x; u = ln E e^g"""
    return BSDE(np.cos, driver=lambda t, x, y, z: z**2 / 2, volatility=1, maturity=1)


@entry("Allen–Cahn", "0.9048203", TWO_SOLVERS, 1e-6, z0="0")
def _() -> BSDE:
    """f = y − y³, g = 1/(1 + x²)"""
    return BSDE(
        lambda x: 1 / (1 + x**2), driver=lambda t, x, y, z: y - y**3, volatility=1, maturity=1
    )


@entry("default risk", "97.704476", TWO_SOLVERS, 1e-6)
def _() -> BSDE:
    """σ = 0.2, g = eˣ, f = −(Q(y)/3 + 0.02) y, with Q falling from 0.2 at 50 to 0.02 at 120"""
    return BSDE(
        np.exp,
        driver=lambda t, x, y, z: -(np.interp(y, [50, 120], [0.2, 0.02]) / 3 + 0.02) * y,
        volatility=0.2,
        maturity=1,
        x0=np.log(100),
    )


@exact("CEV call", closed_forms.cev_call, 1e-8, closed_forms.cev_delta)
def _() -> BSDE:
    """η = 0.03x, σ = 2.5√x, r = 0.03, g = (x − 100)⁺"""
    return BSDE(
        lambda x: np.maximum(x - 100, 0),
        drift=lambda t, x: 0.03 * x,
        volatility=lambda t, x: 2.5 * np.sqrt(x),
        maturity=1,
        x0=100,
        discount=0.03,
    )


@exact("mean reversion", closed_forms.mean_reversion, 1e-8)
def _() -> BSDE:
    """η = 2(0.5 − x), σ = 0.4, g = eˣ"""
    return BSDE(np.exp, drift=lambda t, x: 2 * (0.5 - x), volatility=0.4, maturity=1)


@exact("state-dependent", closed_forms.logistic, 1e-8)
def _() -> BSDE:
    """With e = e^(t+x): η = 1/(1 + 2e), σ = u = e/(1 + e), f = −2ηy − (yz/(1 + e) − y²z)/2"""
    return BSDE(
        lambda x: expit(1 + x),
        driver=lambda t, x, y, z: (
            -2 * y / (1 + 2 * np.exp(t + x)) - (y * z * expit(-t - x) - y * y * z) / 2
        ),
        drift=lambda t, x: 1 / (1 + 2 * np.exp(t + x)),
        volatility=lambda t, x: expit(t + x),
        maturity=1,
        x0=1,
    )


@exact("CIR bond", closed_forms.cir_bond, 1e-8)
def _() -> BSDE:
    """η = 0.1(0.042 − x), σ = 0.3√x, f = −xy, g = 1; Feller's condition fails"""
    return BSDE(
        lambda x: 1.0,
        driver=lambda t, x, y, z: -x * y,
        drift=lambda t, x: 0.1 * (0.042 - x),
        volatility=lambda t, x: 0.3 * np.sqrt(x),
        maturity=5,
        x0=0.02,
    )


@exact("Bessel process", closed_forms.bessel, 1e-6)
def _() -> BSDE:
    """η = 4.5/x, g = x²; u = x² + 10(T − t)"""
    return BSDE(np.square, drift=lambda t, x: 4.5 / x, volatility=1, maturity=5, x0=3)


@exact("Epstein–Zin", closed_forms.epstein_zin, 1e-6)
def _() -> BSDE:
    """Recursive utility of consumption eˣ, with γ = 10, ψ = 1.5 and δ = 0.0641"""
    return BSDE(
        lambda x: np.exp(-9 * x) / -9,
        driver=lambda t, x, y, z: 0.0641 * -27 * y * (np.exp(x / 3) * (-9 * y) ** (1 / 27) - 1),
        drift=0.0254 - 0.05**2 / 2,
        volatility=0.05,
        maturity=30,
    )


@entry("Bermudan put", "6.0428144092", QUADRATURE, 1e-8, z0="-8.171487390")
def _() -> BSDE:
    """S = K = 100, r = 0.05, σ = 0.2, exercised on 12 dates"""
    dates = [month / 12 for month in range(1, 12)]
    return BSDE(
        lambda x: np.maximum(100 - np.exp(x), 0),
        drift=0.05 - 0.2**2 / 2,
        volatility=0.2,
        maturity=1,
        x0=np.log(100),
        discount=0.05,
        events={t: lambda x, after: np.maximum(after(x), 100 - np.exp(x)) for t in dates},
    )


@entry("cash dividends", "3.6843361", QUADRATURE, 1e-7, z0="6.937549979")
def _() -> BSDE:
    """A call with S = K = 40, r = 0.09, σ = 0.3; the spot drops by 0.5 on days 60 and 150"""
    return BSDE(
        lambda x: np.maximum(x - 40, 0),
        drift=lambda t, x: 0.09 * x,
        volatility=lambda t, x: 0.3 * x,
        maturity=180 / 365,
        x0=40,
        discount=0.09,
        events={day / 365: lambda x, after: after(np.maximum(x - 0.5, 0)) for day in (60, 150)},
    )


@exact("up-and-out call", closed_forms.up_and_out_call, 1e-8)
def _() -> BSDE:
    """S = K = 100, r = 0.03, σ = 0.15, knocked out at 125"""
    return BSDE(
        lambda x: np.maximum(np.exp(x) - 100, 0),
        drift=0.03 - 0.15**2 / 2,
        volatility=0.15,
        maturity=1,
        x0=np.log(100),
        discount=0.03,
        barriers=(None, np.log(125)),
    )


@entry("game put", "20.62537", DIFFERENCES, 1e-4)
def _() -> BSDE:
    """S = 80, K = 100, r = 0.06, σ = 0.4; g ≤ Y ≤ g + 5"""
    return BSDE(
        lambda x: np.maximum(100 - np.exp(x), 0),
        drift=0.06 - 0.4**2 / 2,
        volatility=0.4,
        maturity=0.5,
        x0=np.log(80),
        discount=0.06,
        obstacle=lambda t, x: np.maximum(100 - np.exp(x), 0),
        upper_obstacle=lambda t, x: np.maximum(100 - np.exp(x), 0) + 5,
    )


@exact("Merton call", closed_forms.merton_call, 1e-9)
def _() -> BSDE:
    """S = 1, K = 0.9, r = 0.05, σ = 0.25; jumps at the rate 0.3, of law N(0.5, 0.25²)"""
    return BSDE(
        lambda x: np.maximum(np.exp(x) - 0.9, 0),
        drift=0.05 - 0.25**2 / 2 - 0.3 * np.expm1(0.5 + 0.25**2 / 2),
        volatility=0.25,
        maturity=1,
        discount=0.05,
        jumps=lambda j: 0.3 * np.exp(-(((j - 0.5) / 0.25) ** 2) / 2) / (0.25 * (2 * np.pi) ** 0.5),
    )


@entry("Merton American put", "3.241254", SPECTRAL, 1e-4, error=1e-5)
def _() -> BSDE:
    """S = K = 100, r = 0.05, σ = 0.15; jumps at the rate 0.1, of law N(−0.9, 0.45²)"""
    return BSDE(
        lambda x: np.maximum(100 - np.exp(x), 0),
        drift=0.05 - 0.15**2 / 2 - 0.1 * np.expm1(-0.9 + 0.45**2 / 2),
        volatility=0.15,
        maturity=0.25,
        x0=np.log(100),
        discount=0.05,
        obstacle=lambda t, x: np.maximum(100 - np.exp(x), 0),
        jumps=lambda j: 0.1 * np.exp(-(((j + 0.9) / 0.45) ** 2) / 2) / (0.45 * (2 * np.pi) ** 0.5),
    )


@entry("Burgers", "0.3212255403", QUADRATURE, 1e-8, z0="0.020836981")
def _() -> BSDE:
    """η = −y, σ = 0.15, g = sin 2πx"""
    return FBSDE(
        lambda x: np.sin(2 * np.pi * x),
        drift=lambda t, x, y, z: -y,
        volatility=0.15,
        maturity=1,
        x0=0.4,
    )


@exact("y in the volatility", closed_forms.y_in_the_volatility, 1e-8)
def _() -> BSDE:
    """σ = 0.4y, f = 0.08 sin³ x; u = sin x"""
    return FBSDE(
        np.sin,
        driver=lambda t, x, y, z: 0.08 * np.sin(x) ** 3,
        volatility=lambda t, x, y, z: 0.4 * y,
        maturity=1,
        x0=np.pi / 2,
    )


@exact("linear-quadratic control", closed_forms.linear_quadratic, 1e-8)
def _() -> BSDE:
    """η = −x/4 + (y + z)/2, σ = x/5 + (y + z)/2, f = −x/2 − y/4 + z/5, g = −x"""
    return FBSDE(
        np.negative,
        driver=lambda t, x, y, z: -x / 2 - y / 4 + z / 5,
        drift=lambda t, x, y, z: -x / 4 + (y + z) / 2,
        volatility=lambda t, x, y, z: x / 5 + (y + z) / 2,
        maturity=0.1,
        x0=1,
    )
