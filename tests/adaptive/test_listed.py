"""Reference values for the kinds of problem that are hardest to sample or to step.

Those that are in the gallery are tested from there, in tests/paper/test_gallery.py.
"""

from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check, gallery
from scipy.special import expit, i0

from bsde_cfft import FBSDE, solve
from tests.families.case import stock, vanilla


def call_under(variance, maturity=1):
    return stock(
        vanilla(100), 0, 1, maturity,
        drift=lambda t, x: -variance(t) / 2, volatility=lambda t, x: np.sqrt(variance(t)),
    )  # fmt: skip


def cev_put(strike, rate, sigma, power, **rest):
    coefficients = {"drift": lambda t, x: rate * x, "volatility": lambda t, x: sigma * x**power}
    return brownian(vanilla(strike, -1), **coefficients, **rest)


def windows(t, x):
    return vanilla(104, -1)(np.exp(x)) * (t % 0.5 >= 0.5 - 1 / 365)


def crossing(t, x, y, z):
    return y * z - np.cos(t + x)


DAILY = np.random.default_rng(4).uniform(0.17, 0.23, 252)
LATE = {"obstacle": lambda t, x: (x >= np.log(110)) * (t >= 0.6)}
MAXIMUM, THREE = (
    gallery("call on the maximum of two"),
    gallery("Bermudan call on the maximum of three"),
)
SINE = {"terminal": lambda x: np.sin(1 + x), "driver": crossing, "maturity": 1, "x0": 0.5}
CASES = {
    "a barrier that starts late": (stock(lambda s: 0 * s, 0.05, 0.2, 1, **LATE), 0.5442176, 1e-2),
    "the same, finely": (stock(lambda s: 0 * s, 0.05, 0.2, 1, **LATE), 0.5442176, 1e-6),
    "g finer than the grid": (replace(gallery("quadratic"), volatility=24), np.log(i0(1)), 1e-6),
    "a front that the driver carries in": (
        brownian(
            lambda x: expit(x / 0.07**2),
            driver=lambda t, x, y, z: y * z / 0.07,
            volatility=0.07,
            x0=-0.5,
        ),
        0.5,
        1e-6,
    ),
    "a pulse in time": (
        call_under(lambda t: 0.04 + 365 * 0.06**2 * (0.196 <= t < 0.196 + 1 / 365)),
        8.3150510,
        1e-4,
    ),
    "a pulse in the obstacle": (
        stock(vanilla(104, -1), 0.038, 0.195, 2, obstacle=windows),
        9.92997,
        1e-4,
    ),
    "many pillars": (call_under(lambda t: DAILY[min(int(252 * t), 251)] ** 2), 8.1128011, 1e-2),
    "a smooth cycle": (
        call_under(lambda t: 0.09 * (1 + 0.8 * np.cos(104 * np.pi * t)), 4),
        23.582284,
        1e-2,
    ),
    "a jump in the drift": (
        brownian(np.square, drift=lambda t, x: -1.03 * np.sign(x - 0.317), x0=-0.89, maturity=3),
        0.5631176,
        1e-3,
    ),
    "a zero that is far off": (
        replace(gallery("CIR bond"), volatility=lambda t, x: 0.03 * np.sqrt(x), maturity=30),
        0.3575176242,
        1e-8,
    ),
    "a zero that absorbs": (
        cev_put(100, 0.03, 3, 0.5, x0=100, discount=0.03, maturity=3),
        15.6520448,
        1e-6,
    ),
    "another power": (cev_put(2.3, 0, 0.75, 0.6, x0=2.1, discount=0.15), 0.500649368, 1e-6),
    "a zero at the start": (call_under(lambda t: 0.04 * t), 5.6371978, 1e-6),
    "a zero at maturity": (call_under(lambda t: 0.04 * (1 - t) ** 2), 4.6040307, 1e-6),
    "a zero that is crossed": (
        brownian(
            drift=lambda t, x: -np.sin(2 * (t + x)) / 4,
            volatility=lambda t, x: np.cos(t + x),
            **SINE,
        ),
        np.sin(0.5),
        1e-8,
    ),
    "z in the drift": (
        FBSDE(
            drift=lambda t, x, y, z: -np.sin(2 * (t + x)) * (np.sin(t + x) ** 2 + z) / 4,
            volatility=lambda t, x, y, z: np.cos(t + x),
            **SINE,
        ),
        np.sin(0.5),
        1e-8,
    ),
    "a basket call": (
        replace(MAXIMUM, terminal=lambda x: np.maximum(np.exp(x).mean(axis=0) - 100, 0)),
        10.44691515,
        1e-6,
    ),
    "a call on the maximum of three": (
        replace(MAXIMUM, drift=0.03, volatility=0.2, x0=np.log([100] * 3)),
        22.7679959,
        1e-4,
    ),
    "a Bermudan call on the maximum of two": (
        replace(THREE, x0=np.log([100, 100])),
        13.90182,
        1e-4,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_reference_value(name):
    check(*CASES[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "z0"), [("Burgers", 0.02083698), ("linear-quadratic control", 0.18101014)]
)
def test_z0_of_coupled_problems(name, z0):
    assert solve(gallery(name), 1e-8).z0 == pytest.approx(z0, abs=1e-7)
