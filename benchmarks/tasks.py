"""The work that is timed: ours, the peers', and the right answers."""

from dataclasses import replace

import numpy as np

from bsde_cfft import BSDE, Euler, ExponentialShift, Grid, solve, solve_on_grid
from bsde_cfft._adaptive.solve import solve_with
from bsde_cfft.finance import Call, Market, Put, price
from bsde_cfft.gallery import GALLERY
from tests.families.case import stock, vanilla
from tests.families.markets import closed_form
from tests.references import peers

CALL_MARKET, PUT_MARKET = Market(100, 0.01, 0.2), Market(100, 0.05, 0.2)
AMERICAN = stock(
    vanilla(100, -1), 0.05, 0.2, 1, obstacle=lambda t, x: np.maximum(100 - np.exp(x), 0)
)
SPREAD_VALUE = 2.95845363  # from a Crank-Nicolson and a spectral solver, which agree
AMERICAN_IN_REGIMES = 1.9719965  # from separate finite differences
STRIKES = np.linspace(60, 140, 100)
SIGNAL = np.random.default_rng(0).random(4096)


def bare_ffts():
    for _ in range(1000):
        modes = np.fft.rfft(SIGNAL)
        np.fft.irfft(modes)
        np.fft.irfft(modes)


def paper_solve(boundary, intervals, steps, floor=True):
    problem = BSDE(
        lambda x: np.maximum(np.exp(x) - 100, 0),
        driver=lambda t, x, y, z: -0.01 * y - 0.2 * z,
        drift=0.03,
        volatility=0.2,
        maturity=1,
        x0=np.log(100),
        obstacle=(lambda t, x: 0.0) if floor else None,
    )
    return solve_on_grid(problem, Grid(10, intervals), steps, boundary=boundary, stepper=Euler()).y0


def figure2(intervals=4096, steps=1000):
    return paper_solve(ExponentialShift(-3), intervals, steps)


def call(strike=100, tolerance=1e-6):
    return price(Call(strike), CALL_MARKET, 1, tolerance=tolerance).value


def put(strike=100, tolerance=1e-4):
    return price(Put(strike), PUT_MARKET, 1, american=True, tolerance=tolerance).value


def spread():
    market = Market(100, 0.01, 0.2, borrow_rate=0.06)
    return price(Call(95) - 2 * Call(105), market, 0.25, tolerance=1e-6).value


def peer_call(mesh):
    return peers.finite_differences(True, 100, CALL_MARKET, 1, False, mesh)


def peer_put(mesh):
    return peers.finite_differences(False, 100, PUT_MARKET, 1, True, mesh)


def call_value(strike=100):
    return closed_form(Call, strike, CALL_MARKET, 1)


def put_value(strike=100):
    return peers.fixed_point(False, strike, PUT_MARKET, 1)


def bermudan(dates=12):
    schedule = np.arange(1, dates + 1) / dates
    return price(Put(100), PUT_MARKET, 1, exercise_dates=schedule, tolerance=1e-6).value


def up_and_out():
    market = Market(100, 0.03, 0.15)
    return price(Call(100), market, 1, knock_out=(None, 125), tolerance=1e-6).value


def long_bond():
    changes = {"volatility": lambda t, x: 0.03 * np.sqrt(x), "maturity": 30}
    return solve(replace(GALLERY["CIR bond"].problem, **changes), 1e-6).y0


def from_gallery(name, tolerance):
    return solve(GALLERY[name].problem, tolerance).y0


def by_method(method, problem, tolerance):
    return solve_with(method, problem, tolerance).y0


def gallery_value(name):
    return np.ravel(GALLERY[name].y0)[-1]
