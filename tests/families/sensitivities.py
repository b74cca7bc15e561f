"""Z0 under a tolerance of its own, and the theta of a quote."""

import math
from dataclasses import replace

import numpy as np

from bsde_cfft import solve
from bsde_cfft.finance import Call, DigitalCall, DigitalPut, Market, Put, price
from tests.families.bases import BASES
from tests.families.case import Case, Outcome, log_uniform, ordinary
from tests.families.markets import closed_form
from tests.references import closed, peers


def z_tolerance(rng):
    """The tolerance on Y0 is loose, so that the one on Z0 decides the refinement."""
    z0 = math.nan
    while np.isnan(z0).any():
        make = BASES[rng.integers(len(BASES))]
        problem, y0, z0 = make(rng).known
    size = max(abs(y0), np.abs(z0).max(), 0.1)
    tolerance = size * log_uniform(rng, 1e-7, 1e-4)

    def run():
        s = solve(problem, 1e-2 * size, z_tolerance=tolerance)
        return Outcome(s.z0, s.z_error, s.z0, s.z_error)

    return Case(f"{make.__name__} T={problem.maturity:.3g}", run, z0, tolerance, z0)


def theta(rng):
    """Against a central difference of the reference, as every date draws nearer.

    Theta has no estimate, so it is held to a share of its size at the money.
    """
    rate, sigma, maturity, strike = ordinary(rng)
    market, size = Market(100, rate, sigma), 20 * sigma / maturity**0.5
    share, terms = 1e-5, {}
    kind = rng.choice(["European", "two rates", "knock-out", "Bermudan", "American"])
    option = Call if kind in ("two rates", "knock-out") else Put
    if kind == "European":
        option = (Call, Put, DigitalCall, DigitalPut)[rng.integers(4)]
        market = replace(market, dividend=rng.uniform(0, 0.05))
        size = size if option in (Call, Put) else 0.1 / maturity
    elif kind == "two rates":
        market = replace(market, borrow_rate=rate + rng.uniform(0, 0.05))
    elif kind == "knock-out":
        barrier = min(strike, 100) * math.exp(-sigma * maturity**0.5 * rng.uniform(0.1, 1.5))
        terms = {"knock_out": (barrier, None)}
    elif kind == "Bermudan":
        terms = {"exercise_dates": np.linspace(0, maturity, rng.integers(3, 8))[1:]}
    else:
        share, terms = 1e-2, {"american": True}

    def value(t):
        if kind == "knock-out":
            return closed.down_and_out_call(100, strike, barrier, rate, sigma, maturity - t)
        if kind == "Bermudan":
            return closed.bermudan_put(100, strike, rate, sigma, terms["exercise_dates"] - t)
        if kind == "American":
            return peers.american_reference(False, strike, market, maturity - t, 1e-5)
        hedged = replace(market, rate=market.borrow_rate or rate)  # a call's hedge always borrows
        return closed_form(option, strike, hedged, maturity - t)

    def run():
        return Outcome(price(option(strike), market, maturity, **terms).theta, None)

    dt = maturity * math.sqrt(share) / 30
    label = f"{option(strike)} in {market}, T={maturity} {terms}"
    return Case(label, run, (value(dt) - value(-dt)) / (2 * dt), share * size)
