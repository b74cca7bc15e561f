"""Options over the whole range of markets, and manufactured BSDEs."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from bsde_cfft import BSDE, solve
from bsde_cfft.finance import Call, DigitalCall, DigitalPut, Market, Put
from tests.families.case import Case, log_uniform, outcome, priced
from tests.references import peers


def closed_form(kind, strike, market, maturity):
    side = 1 if kind in (Call, DigitalCall) else -1
    spread, normal = market.volatility * math.sqrt(maturity), NormalDist().cdf
    forward = market.spot * math.exp((market.rate - market.dividend) * maturity)
    d2 = math.log(forward / strike) / spread - spread / 2
    paid = normal(side * d2)
    if kind in (Call, Put):
        paid = side * (forward * normal(side * (d2 + spread)) - strike * paid)
    return math.exp(-market.rate * maturity) * paid


def random_market(rng):
    """A market, a maturity and a strike. One draw in four sits at an end of a range."""

    def draw(low, high):
        return rng.choice([low, high]) if rng.random() < 0.25 else log_uniform(rng, low, high)

    spot, sigma, maturity = draw(0.01, 1e5), draw(0.001, 1.5), draw(1 / 365, 30)
    if rng.random() < 0.4:
        sigma = rng.uniform(0.1, 0.8)
    rate, dividend = rng.uniform(-0.05, 0.12), rng.choice([0, rng.uniform(0, 0.1)])
    # Strikes lie around the spot or the forward, where the option is not trivially priced.
    centre = rng.choice([0, (rate - dividend) * maturity])
    width = min(sigma * math.sqrt(maturity), 1.0) * rng.choice([0, 0.1, 1, 1, 2])
    strike = spot * math.exp(centre + width * rng.normal())
    return Market(spot, rate, sigma, dividend), float(maturity), strike


def european(rng):
    market, maturity, strike = random_market(rng)
    kind = (Call, Put, DigitalCall, DigitalPut)[rng.integers(4)]
    scale = max(market.spot, strike) if kind in (Call, Put) else 1.0
    answer = closed_form(kind, strike, market, maturity)
    return priced(kind(strike), market, maturity, answer, 1e-9 * scale)


def two_rates(rng):
    """A call's hedge always borrows and a put's always lends, so each has a closed form."""
    market, maturity, strike = random_market(rng)
    kind, borrow = (Call, Put)[rng.integers(2)], market.rate + rng.uniform(0, 0.06)
    answer = closed_form(
        kind, strike, replace(market, rate=borrow) if kind is Call else market, maturity
    )
    return priced(kind(strike), replace(market, borrow_rate=borrow), maturity, answer, 1e-6)


def two_rate_driver(rng):
    """The same closed forms, with the payoff passed as a function so that the driver runs."""
    spot, sigma, maturity = 100.0, rng.uniform(0.05, 0.8), log_uniform(rng, 0.02, 5)
    market = Market(spot, rng.uniform(-0.02, 0.08), sigma, rng.uniform(0, 0.04))
    strike, borrow = spot * math.exp(0.2 * rng.normal()), market.rate + rng.uniform(0, 0.06)
    answer = closed_form(Call, strike, replace(market, rate=borrow), maturity)

    def kind(strike):
        return lambda spot: np.maximum(spot - strike, 0)

    return priced(kind(strike), replace(market, borrow_rate=borrow), maturity, answer, 1e-6)


def american(rng):
    market, maturity, strike = random_market(rng)
    call = bool(rng.integers(2))
    answer = peers.american_reference(call, strike, market, maturity, 1e-7 * strike)
    return priced(
        (Call if call else Put)(strike), market, maturity, answer, 1e-6 * strike, american=True
    )


def manufactured(rng):
    """Choose u, the drift and the volatility, and derive the driver that makes u the solution."""
    unit, x0 = log_uniform(rng, 0.01, 1e4), rng.normal()
    maturity, tolerance = log_uniform(rng, 0.1, 3), 10 ** rng.uniform(-9, -4)
    k, w, phase = rng.uniform(0.3, 3), rng.uniform(-2, 2), rng.uniform(0, 6)
    square, rate = rng.choice([0, 0.2]), rng.choice([0, rng.uniform(-1, 1)])
    level, swing, pull = rng.uniform(0.2, 1), rng.choice([0, 0.2, 0.5]), rng.choice([0, 0.5, 2])
    in_y, in_z, quadratic = rng.uniform(-2, 2, 3) * [1, 1, square == rate == 0]

    def exact(t, s):
        """u, u_t, u_s and u_ss in the state s = x / unit."""
        sine, cosine, growth = (
            np.sin(k * s + w * t + phase),
            np.cos(k * s + w * t + phase),
            np.exp(rate * s),
        )
        return (
            sine + square * s**2 + growth,
            w * cosine,
            k * cosine + 2 * square * s + rate * growth,
            -(k**2) * sine + 2 * square + rate**2 * growth,
        )

    def drift(t, x):
        return unit * (0.3 * np.cos(x / unit + t) - pull * x / unit)

    def volatility(t, x):
        return unit * level * (1 + swing * np.sin(x / unit - t))

    def coupling(y, z):
        return in_y * np.sin(y) + in_z * z + quadratic * z**2 / 2

    def driver(t, x, y, z):
        (u, u_t, u_s, u_ss), sigma = exact(t, x / unit), volatility(t, x) / unit
        source = u_t + drift(t, x) / unit * u_s + sigma**2 / 2 * u_ss
        return coupling(y, z) - coupling(u, sigma * u_s) - source

    problem = BSDE(
        lambda x: exact(maturity, x / unit)[0],
        driver=driver,
        drift=drift,
        volatility=volatility,
        maturity=maturity,
        x0=x0 * unit,
    )

    label = f"k={k:.2f} square={square} rate={rate:.2f} swing={swing} pull={pull} T={maturity:.2f}"
    y0, _, slope, _ = exact(0, x0)
    z0 = volatility(0, x0 * unit) / unit * slope
    return Case(label, lambda: outcome(solve(problem, tolerance)), float(y0), tolerance, z0)
