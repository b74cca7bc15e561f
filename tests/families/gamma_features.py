"""Drivers that see gamma, with barriers, events and obstacles. Every answer is a closed form."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from bsde_cfft import SecondOrderBSDE
from tests.families.case import Known, log_uniform, ordinary, solved, vanilla
from tests.families.second_order import power_utility, uncertain
from tests.references import closed


def uncertain_brownian(terminal, low, high, maturity, sign=1, **rest):
    """Bachelier's model with a volatility in [low, high]. The sign 1 gives the highest price."""
    return SecondOrderBSDE(
        terminal,
        driver=lambda t, x, y, z, gamma: (
            sign * (high**2 - low**2) * np.maximum(sign * gamma, 0) / 2
        ),
        volatility=low,
        maturity=maturity,
        **rest,
    )


def highest_digital(x, low, high, maturity):
    """The price of 1{X > 0}. It is a normal distribution function on each side, joined smoothly."""
    share, root = 2 / (low + high), math.sqrt(maturity)
    if x < 0:
        return share * high * ndtr(x / (high * root))
    return 1 - share * low * ndtr(-x / (low * root)) if low else 1.0


def dated_digital(low, high, date, maturity, x0, sign=1):
    """The highest price of 1{X > 0} paid on a date, or the lowest price of its negative."""
    events = {date: lambda x, after: after(x) + sign * (x > 0)}
    problem = uncertain_brownian(np.zeros_like, low, high, maturity, sign, x0=x0, events=events)
    return Known(problem, sign * highest_digital(x0, low, high, date))


def capped_on_a_date(cap, high, date, x0):
    """A call spread on Y, at its highest price if the volatility may be zero. `x0` is negative.

    X then stops at the cap, so the price is a call less its image there.
    """
    spread = high * date**0.5

    def call(m):
        return m * ndtr(m / spread) + spread * norm.pdf(m / spread)

    events = {date: lambda x, after: np.clip(1 + after(x) / cap, 0, 1)}
    problem = uncertain_brownian(lambda x: x, 0, high, 2 * date, x0=x0, events=events)
    return Known(problem, (call(x0 + cap) - call(x0 - cap)) / cap)


def one_touch(barrier, low, high, maturity, pick=np.maximum, until=math.inf):
    """It pays 1 if the barrier is met by the time `until`. With no rate, the price is convex."""
    is_above = barrier > 100
    problem = uncertain(
        lambda x: 1.0 * ((x >= barrier if is_above else x <= barrier) & (until > maturity)),
        0,
        low,
        high,
        maturity,
        pick,
        barriers=(None, barrier) if is_above else (barrier, None),
        rebate=1 if until > maturity else lambda t, x: 1.0 * (t < until),
    )
    sigma, distance = high if pick is np.maximum else low, math.log(barrier / 100)
    drift = -math.copysign(sigma**2 / 2, distance)
    value = closed.first_passage(abs(distance), drift, 0, sigma, min(until, maturity))
    return Known(problem, value)


def utility_between(low, high, power, sharpe, rate, maturity):
    """Merton's problem for a wealth of 1, with its own value as the rebate."""
    problem, y0, z0 = power_utility(power, sharpe, rate, maturity, 1)

    def value(t, x):
        return x**power / power * (power * y0) ** (1 - t / maturity)

    return Known(replace(problem, barriers=(low, high), rebate=value), y0, z0)


def _volatilities(rng, may_vanish=True):
    high = rng.uniform(0.1, 0.5)
    return high * log_uniform(rng, 0.05, 0.9) * (not may_vanish or rng.random() < 0.6), high


def _touch(rng):
    """A one-touch, whose rebate may lapse before maturity."""
    is_highest, maturity = rng.random() < 0.7, log_uniform(rng, 0.2, 3)
    low, high = _volatilities(rng, is_highest)
    until = maturity * rng.uniform(0.2, 0.9) if rng.random() < 0.5 else math.inf
    spread = (high if is_highest else low) * min(until, maturity) ** 0.5
    barrier = 100 * math.exp(rng.choice([-1, 1]) * rng.uniform(0.1, 1.5) * spread)
    known = one_touch(barrier, low, high, maturity, np.maximum if is_highest else np.minimum, until)
    return known, {"low": low, "high": high, "barrier": barrier, "until": until}


def _cancelled_touch(rng):
    """A one-touch that an event takes away on a date, which leaves a jump at the barrier."""
    (low, high), date = _volatilities(rng), rng.uniform(0.2, 2)
    barrier = 100 * math.exp(rng.choice([-1, 1]) * rng.uniform(0.1, 1.5) * high * date**0.5)
    problem, y0, _ = one_touch(barrier, low, high, date)
    events = {date: lambda x, after: 0 * x}
    problem = replace(problem, terminal=np.ones_like, maturity=2 * date, events=events)
    return Known(problem, y0), {"low": low, "high": high, "barrier": barrier}


def _digital(rng):
    """A digital on a date, paid as a coupon, or as what a knock-out leaves of a bond."""
    (low, high), sign, date = _volatilities(rng), rng.choice([-1, 1]), rng.uniform(0.2, 2)
    x0 = date**0.5 * rng.uniform(-1.5 * high, low)
    problem, y0, _ = dated_digital(low, high, date, date * rng.uniform(1.1, 3), x0, sign)
    if is_bond := rng.random() < 0.5:
        events = {date: lambda x, after: np.where(x > 0, after(x), 0.0)}
        problem = replace(problem, terminal=lambda x: sign + 0.0 * x, events=events)
    return Known(problem, y0), {"low": low, "high": high, "x0": x0, "is_bond": is_bond}


def _triggered(rng):
    """The same digital, paid where Y itself is above a level, so that the event hides its place."""
    (low, high), date = _volatilities(rng), rng.uniform(0.2, 2)
    x0, level = date**0.5 * rng.uniform(-1.5 * high, low), rng.normal()
    events = {date: lambda x, after: 1.0 * (after(x) > level)}
    problem = uncertain_brownian(lambda x: x + level, low, high, 2 * date, x0=x0, events=events)
    return Known(problem, highest_digital(x0, low, high, date)), {"low": low, "high": high}


def _dated_option(rng):
    """A call or a put that is paid on a date, held long or short."""
    (rate, _, date, strike), (side, sign) = ordinary(rng), rng.choice([-1, 1], 2)
    low, high = _volatilities(rng, sign > 0)
    events = {date: lambda x, after: after(x) + sign * vanilla(strike, side)(x) / 10}
    problem = uncertain(np.zeros_like, rate, low, high, date * rng.uniform(1.1, 3), events=events)
    value = closed.option(100, strike, rate, high if sign > 0 else low, date, side)[0]
    return Known(problem, sign * value / 10), {"low": low, "high": high, "sign": sign}


def _capped(rng):
    high, date = rng.uniform(0.1, 0.5), rng.uniform(0.2, 2)
    cap, x0 = high * date**0.5 * rng.uniform([0.1, -1.5], [2, -0.05])
    return capped_on_a_date(cap, high, date, x0), {"high": high, "cap": cap, "x0": x0}


def _american_digital(rng):
    """An obstacle that jumps in x, and may lapse, is a one-touch."""
    (low, high), sign, maturity = _volatilities(rng), rng.choice([-1, 1]), rng.uniform(0.2, 2)
    until = maturity * min(rng.uniform(0.3, 1.7), 1)
    x0 = -high * until**0.5 * rng.uniform(0.1, 1.5)
    name = "obstacle" if sign > 0 else "upper_obstacle"
    obstacle = {name: lambda t, x: sign * 1.0 * ((x >= 0) & (t <= until))}
    problem = uncertain_brownian(np.zeros_like, low, high, maturity, sign, x0=x0, **obstacle)
    value = sign * highest_digital(x0, 0, high, until)
    return Known(problem, value), {"low": low, "high": high, "until": until / maturity}


def _utility(rng):
    drawn = {
        "low": rng.uniform(0.2, 0.9),
        "high": rng.uniform(1.2, 4),
        "power": rng.choice([-2, -1, 0.3, 0.5]),
        "sharpe": rng.uniform(0.2, 0.6),
        "rate": rng.uniform(0, 0.05),
        "maturity": rng.uniform(0.5, 3),
    }
    return utility_between(**drawn), drawn


_KINDS = (
    _touch,
    _digital,
    _triggered,
    _dated_option,
    _american_digital,
    _utility,
    _capped,
    _cancelled_touch,
)


def gamma_with_features(rng):
    (problem, y0, z0), drawn = _KINDS[kind := rng.integers(len(_KINDS))](rng)
    return solved(problem, y0, log_uniform(rng, 1e-4, 3e-2), z0, kind=kind, **drawn)


FAMILIES = {gamma_with_features: ("gamma with barriers and events, 1e-4 to 3e-2", 48)}
