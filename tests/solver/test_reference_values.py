"""Reference values for the kinds of problem that are hardest to sample or to step.

Those that are in the gallery are tested from there, in tests/paper/test_gallery.py.
"""

from dataclasses import replace

import numpy as np
import pytest
from problems import brownian, check, gallery
from scipy.integrate import quad
from scipy.special import expit, i0, ndtr

from bsde_cfft import FBSDE, solve
from bsde_cfft.gallery import GALLERY
from tests.families.case import stock, vanilla
from tests.references import closed
from tests.references.bermudan_plane import bermudan_maximum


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


def black(variance):
    return closed.option(100, 100, 0, variance**0.5, 1)[0]


def late_barrier():
    """The mean at t = 0.6 of a one-touch for the time that is left."""
    centre, spread = np.log(100) + 0.03 * 0.6, 0.2 * 0.6**0.5

    def value(w):
        return closed.one_touch(np.minimum(np.exp(centre + spread * w), 110), 110, 0.05, 0.2, 0.4)

    return np.exp(-0.05 * 0.6) * closed.normal_mean(value, [(np.log(110) - centre) / spread])


def maximum_of_three():
    """The integral from the strike of the chance that some stock ends higher."""
    above = quad(lambda s: 1 - ndtr((np.log(s / 100) - 0.03) / 0.2) ** 3, 100, 1000)[0]
    return np.exp(-0.05) * above


ENTROPIC = np.log(i0(1))  # ln E exp(cos X), for an X that is spread over many periods
DAILY = np.random.default_rng(4).uniform(0.17, 0.23, 252)
LATE = {"obstacle": lambda t, x: (x >= np.log(110)) * (t >= 0.6)}
MAXIMUM, THREE = (
    gallery("call on the maximum of two"),
    gallery("Bermudan call on the maximum of three"),
)
# Here u = sin(t + x), from which the driver and the coefficients were derived.
SINE = {"terminal": lambda x: np.sin(1 + x), "driver": crossing, "maturity": 1, "x0": 0.5}
CASES = {
    "a barrier that starts late": (
        stock(lambda s: 0 * s, 0.05, 0.2, 1, **LATE),
        late_barrier(),
        1e-2,
    ),
    "the same, finely": (stock(lambda s: 0 * s, 0.05, 0.2, 1, **LATE), late_barrier(), 1e-6),
    "g finer than the grid": (replace(gallery("quadratic"), volatility=24), ENTROPIC, 1e-6),
    "a front that the driver carries in": (
        brownian(
            lambda x: expit(x / 0.07**2),
            driver=lambda t, x, y, z: y * z / 0.07,
            volatility=0.07,
            x0=-0.5,
        ),
        0.5,  # the front travels at the mean of its two sides, which is 1/2
        1e-6,
    ),
    "a pulse in time": (
        call_under(lambda t: 0.04 + 365 * 0.06**2 * (0.196 <= t < 0.196 + 1 / 365)),
        black(0.04 + 0.06**2),
        1e-4,
    ),
    "a pulse in the obstacle": (
        stock(vanilla(104, -1), 0.038, 0.195, 2, obstacle=windows),
        9.92995,  # by references.lattice, with periods=730
        1e-4,
    ),
    "many pillars": (
        call_under(lambda t: DAILY[min(int(252 * t), 251)] ** 2),
        black(np.mean(DAILY**2)),
        1e-2,
    ),
    "a smooth cycle": (
        call_under(lambda t: 0.09 * (1 + 0.8 * np.cos(104 * np.pi * t)), 4),
        black(0.09 * 4),
        1e-2,
    ),
    "a jump in the drift": (
        brownian(np.square, drift=lambda t, x: -1.03 * np.sign(x - 0.317), x0=-0.89, maturity=3),
        0.5631175,  # by references.lattice
        1e-3,
    ),
    "a zero that is far off": (
        replace(gallery("CIR bond"), volatility=lambda t, x: 0.03 * np.sqrt(x), maturity=30),
        closed.cir_bond(0.02, 0.1, 0.042, 0.03, 30),
        1e-8,
    ),
    "a zero that absorbs": (
        cev_put(100, 0.03, 3, 0.5, x0=100, discount=0.03, maturity=3),
        closed.cev_call(100, 100, 0.03, 3, 0.5, 3) + 100 * np.expm1(-0.09),  # by parity
        1e-6,
    ),
    "another power": (
        cev_put(2.3, 0, 0.75, 0.6, x0=2.1, discount=0.15),
        np.exp(-0.15) * (closed.cev_call(2.1, 2.3, 1e-12, 0.75, 0.6, 1) + 0.2),
        1e-6,
    ),
    "a zero at the start": (call_under(lambda t: 0.04 * t), black(0.04 / 2), 1e-6),
    "a zero at maturity": (call_under(lambda t: 0.04 * (1 - t) ** 2), black(0.04 / 3), 1e-6),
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
        closed.two_asset_call((0.5, 0.5), 100, 0.05, (0.2, 0.3), 0.25, 1),
        1e-6,
    ),
    "a call on the maximum of three": (
        replace(MAXIMUM, drift=0.03, volatility=0.2, x0=np.log([100] * 3)),
        maximum_of_three(),
        1e-4,
    ),
    "a Bermudan call on the maximum of two": (
        replace(THREE, x0=np.log([100, 100])),
        13.90183,  # by references.bermudan_plane; see the test below
        1e-4,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_reference_value(name):
    check(*CASES[name])


@pytest.mark.slow
def test_the_reference_for_the_bermudan_maximum():
    found = bermudan_maximum(100, 100, -0.07, 0.2, 0.05, step=1 / 3, dates=9)
    assert found == pytest.approx(CASES["a Bermudan call on the maximum of two"][1], abs=1e-5)


@pytest.mark.slow
def test_z0_of_burgers_equation():
    def potential(x):  # by Cole and Hopf, u is -sigma^2 times the slope of this
        def weight(w):
            return np.exp(np.cos(2 * np.pi * (x + 0.15 * w)) / (2 * np.pi * 0.15**2))

        return np.log(closed.normal_mean(weight, panels=200))

    values = [potential(0.4 + 1e-3 * k) for k in range(-2, 3)]
    z0 = -(0.15**3) * np.dot([-1, 16, -30, 16, -1], values) / 12e-6
    assert solve(gallery("Burgers"), 1e-8).z0 == pytest.approx(z0, abs=1e-7)


@pytest.mark.slow
def test_z0_of_the_linear_quadratic_problem():
    """Y is P X, and x0 is 1, so Z solves z = P (1/5 + (P + z)/2) with the gallery's Y0 for P."""
    p = GALLERY["linear-quadratic control"].y0
    z0 = p * (1 / 5 + p / 2) / (1 - p / 2)
    assert solve(gallery("linear-quadratic control"), 1e-8).z0 == pytest.approx(z0, abs=1e-7)
