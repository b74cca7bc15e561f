"""Systems, and reflecting walls."""

from typing import Any

import numpy as np

from .. import BSDE, VectorBSDE
from . import _closed_forms as closed_forms
from ._entry import QUADRATURE, Section

SYSTEMS_AND_WALLS = Section()
entry, exact = SYSTEMS_AND_WALLS.entry, SYSTEMS_AND_WALLS.exact


@entry(
    "regime switching",
    "1.8047324922 1.8837731754",
    QUADRATURE,
    1e-5,
    z0="-0.893238387 -2.345558111",
)
def _() -> BSDE:
    """A put with S = K = 9 and T = 1, whose rate and volatility switch between two regimes"""
    rates, sigmas, generator = np.array([0.05, 0.1]), np.array([0.3, 0.8]), [[-9, 9], [6, -6]]
    return VectorBSDE(
        lambda x: [np.maximum(9 - np.exp(x), 0)] * 2,
        driver=lambda t, x, y, z: generator @ y,
        drift=rates - sigmas**2 / 2,
        volatility=sigmas,
        discount=rates,
        maturity=1,
        x0=np.log(9),
    )


@entry(
    "swing option",
    "3.3744031 6.6046854 9.6843845",
    QUADRATURE,
    1e-5,
    z0="-4.442061 -8.870984 -13.286522",
    error=5e-7,
)
def _() -> BSDE:
    """Three rights to sell at K = S = 30 on 12 dates, with r = 0.12, σ = 0.4 and T = 1"""

    def put(x: Any) -> Any:
        return np.maximum(30 - np.exp(x), 0)

    def use_one(x: Any, after: Any) -> Any:
        return np.maximum(after(x), put(x) + np.vstack([0 * x, after(x)[:-1]]))

    return VectorBSDE(
        lambda x: [put(x)] * 3,
        drift=0.12 - 0.4**2 / 2,
        volatility=0.4,
        discount=0.12,
        maturity=1,
        x0=np.log(30),
        events={k / 12: use_one for k in range(1, 12)},
    )


@entry(
    "default charge", "9.6256624754 3.9558887295", QUADRATURE, 1e-4, z0="30.000000000 3.774946179"
)
def _() -> BSDE:
    """On a five-year forward with S = 100 and K = 105, whose seller defaults at the rate 0.04"""
    return VectorBSDE(
        lambda x: [np.exp(x) - 105, 0],
        driver=lambda t, x, y, z: [0, 0.04 * (np.maximum(y[0], 0) - y[1])],
        drift=0.03 - 0.3**2 / 2,
        volatility=0.3,
        discount=0.03,
        maturity=5,
        x0=np.log(100),
    )


@entry("lookback put", "0.2449400249", QUADRATURE, 1e-7, z0="0.077009058")
def _() -> BSDE:
    """In units of S = 100, with a maximum of 110 so far, r = 0.05, σ = 0.3 and T = 1"""
    return BSDE(
        np.expm1,
        drift=-0.05 - 0.3**2 / 2,
        volatility=0.3,
        maturity=1,
        x0=np.log(110 / 100),
        walls=(0, None),
    )


@exact("dividends until ruin", closed_forms.dividends_until_ruin, 1e-6)
def _() -> BSDE:
    """A reserve with drift 0.5 and σ = 1 starts at 1, and all above 3 is paid out"""
    return BSDE(
        np.zeros_like,
        drift=0.5,
        volatility=1,
        discount=0.1,
        maturity=250,
        x0=1,
        barriers=(0, None),
        walls=(None, 3),
        wall_driver=1,
    )
