"""Problems with known answers, for `restatements` to disguise.

Their terminals grow on neither side, on one and on both, and their maturities run to 30 years.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

from bsde_cfft import BSDE
from bsde_cfft.finance import Market
from tests.families import planes
from tests.families.case import Known, cir_bond_problem, log_uniform, ordinary, stock, vanilla
from tests.references import closed, peers


class Base(NamedTuple):
    """A known problem, with the facts that a restatement needs in order to leave Y0 alone.

    Attributes
    ----------
    lower, upper : float or function of (t, x)
        Bounds on Y that hold at every time and place.
    reach : float or None
        The first coordinate matters only this near its start. None if its range has an edge.
    elliptic : bool
        Whether the volatility is invertible everywhere, so that z gives the gradient.
    """

    known: Known
    lower: Any
    upper: Any
    reach: float | None
    elliptic: bool = True


def _reach(drift, sigma, maturity, growth=0.0):
    """Nine deviations past the mean, under the law that a terminal like exp(growth x) tilts."""
    return (abs(drift) + growth * sigma**2) * maturity + 9 * sigma * maturity**0.5


def _brownian(rng):
    """The keywords of a Brownian motion with drift and a discount, its mean and its deviation."""
    sigma, maturity, x0 = log_uniform(rng, 0.2, 1.5), log_uniform(rng, 0.05, 30), rng.normal()
    spread = sigma * maturity**0.5
    parts = {
        "drift": rng.choice([0, 1, 1]) * rng.uniform(-1, 1) * spread / maturity,
        "volatility": sigma,
        "maturity": maturity,
        "x0": x0,
        "discount": rng.choice([0, 1, 1]) * rng.uniform(0, 0.08),
    }
    return parts, x0 + parts["drift"] * maturity, spread


def _from_brownian(problem, y0, slope, lower, upper, growth=0.0):
    """`y0` and its `slope` in x0 are not yet discounted."""
    factor, sigma = math.exp(-problem.discount * problem.maturity), problem.volatility
    known = Known(problem, factor * y0, factor * sigma * slope)
    return Base(known, lower, upper, _reach(problem.drift, sigma, problem.maturity, growth))


def _market(rng):
    """As `ordinary`, but a third of the draws are long and volatile."""
    rate, sigma, maturity, strike = ordinary(rng)
    if rng.random() < 1 / 3:
        sigma, maturity = rng.uniform(0.2, 0.8), rng.uniform(5, 30)
    return rate, sigma, maturity, strike


def _option(problem, strike, y0, delta=math.nan):
    """A claim that is worth at least nothing, and less than the stock and the strike together."""
    sigma = problem.volatility
    reach = _reach(problem.drift, sigma, problem.maturity, 1)
    known = Known(problem, y0, 100 * sigma * delta)
    return Base(known, 0.0, lambda t, x: 2 * (np.exp(x) + strike), reach)


def wave(rng):
    parts, mean, spread = _brownian(rng)
    k = rng.uniform(0.3, 1.5) / spread
    problem, decay = BSDE(lambda x: np.cos(k * x), **parts), math.exp(-((k * spread) ** 2) / 2)
    y0, slope = decay * math.cos(k * mean), -decay * k * math.sin(k * mean)
    return _from_brownian(problem, y0, slope, -1.5, 1.5)


def digital(rng):
    parts, mean, spread = _brownian(rng)
    level = mean + spread * (d := rng.normal())
    problem = BSDE(lambda x: 1.0 * (x > level), kinks=[level] * rng.integers(2), **parts)
    return _from_brownian(problem, norm.sf(d), norm.pdf(d) / spread, -0.5, 1.5)


def _cosh(rng, with_jumps=False, with_events=False):
    """cosh(k x) grows on both sides, and each of its exponentials has a closed form."""
    parts, mean, spread = _brownian(rng)
    k, maturity = rng.uniform(0.5, 2.5) / spread, parts["maturity"]
    log_factor, move, coupon = (k * spread) ** 2 / 2, 0.0, 0.0
    if with_jumps:
        count, size = rng.uniform(0.3, 3), spread * rng.uniform(0.1, 0.3)
        parts["jumps"] = lambda j: count / maturity * norm.pdf(j, 0, size)
        log_factor += count * math.expm1((k * size) ** 2 / 2)
    if with_events:
        date, move = maturity * rng.uniform(0.1, 0.9), spread * rng.uniform(-1, 1)
        parts["events"] = {date: lambda x, after: after(x + move) + 1}
        coupon = math.exp(parts["discount"] * (maturity - date))
    factor, centre = math.exp(log_factor), k * (mean + move)
    most = 2 * factor * math.exp(k * (abs(parts["drift"]) * maturity + abs(move)))
    return _from_brownian(
        BSDE(lambda x: np.cosh(k * (x - parts["x0"])), **parts),
        factor * math.cosh(centre - k * parts["x0"]) + coupon,
        factor * k * math.sinh(centre - k * parts["x0"]),
        0.0,
        lambda t, x: most * np.cosh(k * (x - parts["x0"])) + 2,
        k + 1 / spread,
    )


def cosh(rng):
    return _cosh(rng)


def cosh_with_jumps(rng):
    return _cosh(rng, with_jumps=True)


def cosh_with_an_event(rng):
    return _cosh(rng, with_events=True)


def reverting_square(rng):
    """The square of an Ornstein-Uhlenbeck process."""
    sigma, maturity, x0 = rng.uniform(0.2, 1), log_uniform(rng, 0.1, 20), rng.normal()
    speed = rng.uniform(0.3, 3) / maturity
    problem = BSDE(
        np.square, drift=lambda t, x: -speed * x, volatility=sigma, maturity=maturity, x0=x0
    )
    decay, variance = math.exp(-2 * speed * maturity), sigma**2 / (2 * speed)
    known = Known(problem, decay * x0**2 + variance * (1 - decay), 2 * sigma * decay * x0)
    return Base(known, -1.0, lambda t, x: 2 * (x**2 + variance), abs(x0) + 9 * variance**0.5)


def entropic(rng):
    parts, mean, spread = _brownian(rng)
    c, level = rng.choice([-1, 1]) * rng.uniform(0.3, 2), mean + spread * rng.normal()
    problem = BSDE(
        lambda x: np.tanh((x - level) / spread),
        driver=lambda t, x, y, z: c * z * z / 2,
        **parts | {"discount": 0.0},
    )
    y0, slope = closed.entropic(lambda w: np.tanh(w + (mean - level) / spread), c)
    return _from_brownian(problem, y0, slope / spread, -1.5, 1.5)


def european(rng):
    (rate, sigma, maturity, strike), side = _market(rng), rng.choice([-1, 1])
    kinks = [math.log(strike)] * rng.integers(2)
    problem = stock(vanilla(strike, side), rate, sigma, maturity, kinks=kinks)
    return _option(problem, strike, *closed.option(100, strike, rate, sigma, maturity, side)[:2])


def borrowing_call(rng):
    """The hedge of a call always borrows, so the higher of the two rates prices it."""
    (rate, sigma, maturity, strike), extra = _market(rng), rng.uniform(0.005, 0.04)

    def driver(t, x, y, z):
        return extra * np.maximum(z / sigma - y, 0)

    problem = stock(vanilla(strike), rate, sigma, maturity, driver=driver)
    return _option(problem, strike, *closed.option(100, strike, rate + extra, sigma, maturity)[:2])


def _american(payoff, rate, sigma, maturity, dividend=0.0):
    return stock(
        payoff, rate, sigma, maturity,
        drift=rate - dividend - sigma**2 / 2, obstacle=lambda t, x: payoff(np.exp(x)),
    )  # fmt: skip


def american(rng):
    (rate, sigma, maturity, strike), is_call = _market(rng), rng.random() < 0.4
    market = Market(100, rate, sigma, is_call * rng.uniform(0.02, 0.08))
    problem = _american(vanilla(strike, 2 * is_call - 1), rate, sigma, maturity, market.dividend)
    return _option(problem, strike, peers.fixed_point(is_call, strike, market, maturity))


def american_straddle(rng):
    """With no rate, a convex payoff is never exercised early."""
    _, sigma, maturity, strike = _market(rng)
    call, delta, _ = closed.option(100, strike, 0, sigma, maturity)
    problem = _american(lambda spot: np.abs(spot - strike), 0.0, sigma, maturity)
    return _option(problem, strike, 2 * call - 100 + strike, 2 * delta - 1)


def bermudan(rng):
    rate, sigma, maturity, strike = _market(rng)
    put, dates = vanilla(strike, -1), np.linspace(0, maturity, rng.integers(3, 8))[1:]
    events = dict.fromkeys(dates[:-1], lambda x, after: np.maximum(after(x), put(np.exp(x))))
    problem = stock(put, rate, sigma, maturity, events=events)
    return _option(problem, strike, closed.bermudan_put(100, strike, rate, sigma, dates))


def down_and_out(rng):
    rate, sigma, maturity, strike = _market(rng)
    barrier = min(strike, 100) * math.exp(-min(sigma * maturity**0.5, 1) * rng.uniform(0.1, 1.5))
    problem = stock(vanilla(strike), rate, sigma, maturity, barriers=(math.log(barrier), None))
    y0 = closed.down_and_out_call(100, strike, barrier, rate, sigma, maturity)
    return _option(problem, strike, y0)


def corridor(rng):
    """Two barriers, with a rebate that the terminal does not meet."""
    parts, _, spread = _brownian(rng)
    x0, rebate, (low, high) = parts["x0"], rng.uniform(-1, 1), rng.uniform(0.5, 2.5, 2) * [-1, 1]
    problem = BSDE(
        lambda x: np.cos((x - x0) / spread),
        barriers=(x0 + spread * low, x0 + spread * high),
        rebate=rebate,
        **parts | {"discount": 0.0},
    )
    drift = problem.drift * problem.maturity / spread
    y0 = rebate + closed.surviving_mean(lambda w: np.cos(w) - rebate, low, high, drift, 1, 1)
    return _from_brownian(problem, y0, math.nan, -1.5, 1.5)


def merton_call(rng):
    rate, sigma, maturity, strike = _market(rng)
    intensity, mean, size = log_uniform(rng, 0.1, 2), rng.uniform(-0.2, 0.1), rng.uniform(0.05, 0.3)
    problem = stock(
        vanilla(strike), rate, sigma, maturity,
        drift=rate - sigma**2 / 2 - intensity * math.expm1(mean + size**2 / 2),
        jumps=lambda j: intensity * norm.pdf(j, mean, size),
    )  # fmt: skip
    y0 = closed.merton_call(100, strike, rate, sigma, maturity, intensity, mean, size)
    return _option(problem, strike, y0)


def cir_bond(rng):
    speed, mean, maturity = rng.uniform(0.1, 1), rng.uniform(0.02, 0.07), log_uniform(rng, 1, 30)
    sigma, x0 = math.sqrt(2 * speed * mean / log_uniform(rng, 0.3, 5)), rng.uniform(0.005, 0.08)
    problem = cir_bond_problem(x0, speed, mean, sigma, maturity)
    known = Known(problem, closed.cir_bond(x0, speed, mean, sigma, maturity))
    return Base(known, 0.0, 1.5, None, elliptic=False)


def heston_put(rng):
    (rate, _, _, strike), maturity = ordinary(rng), rng.uniform(0.25, 1.5)
    model = (rng.uniform(0.03, 0.08), 2.0, 0.05, rng.uniform(0.2, 0.6), rng.uniform(-0.7, 0))
    y0 = closed.heston_call(100, strike, rate, maturity, *model)
    y0 += strike * math.exp(-rate * maturity) - 100
    problem = planes.heston(vanilla(strike, -1), rate, maturity, *model)
    return Base(Known(problem, y0), -1.0, 2 * strike, 8.0, elliptic=False)


def geometric_asian(rng):
    rate, sigma, maturity, strike = ordinary(rng)

    def upper(t, x):
        return 1000 * np.exp(x[1] + x[0] * (1 - t / maturity))

    known = planes.geometric_asian(strike, rate, sigma, maturity)
    return Base(known, -1.0, upper, _reach(rate, sigma, maturity, 1.5), elliptic=False)


def outside_barrier(rng):
    (rate, sigma, maturity, strike), rho = ordinary(rng), rng.uniform(-0.7, 0.7)
    low = -sigma * maturity**0.5 * rng.uniform(0.3, 1.5)
    known = planes.outside_barrier(strike, rate, (sigma, 0.25), rho, maturity, low, None)
    return Base(known, -1.0, lambda t, x: 200 * np.exp(x[1]), _reach(rate, sigma, maturity, 3))


def geometric_put(rng):
    (rate, sigma, maturity, strike), rho = ordinary(rng), rng.uniform(-0.5, 0.7)
    known = planes.geometric_put(strike, rate, planes.correlated([sigma, 0.25], rho), maturity)
    return Base(known, 0.0, 2 * strike, _reach(rate, sigma, maturity, 0.5))


BASES = (
    wave,
    digital,
    cosh,
    cosh_with_jumps,
    cosh_with_an_event,
    reverting_square,
    entropic,
    european,
    borrowing_call,
    american,
    american_straddle,
    bermudan,
    down_and_out,
    corridor,
    merton_call,
    cir_bond,
    heston_put,
    geometric_asian,
    outside_barrier,
    geometric_put,
)
