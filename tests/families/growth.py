"""Problems on which g is a poor guess for Y: fronts, and terms that switch on y."""

import math

import numpy as np
from scipy.special import expit, ndtr

from bsde_cfft import BSDE, FBSDE
from tests.families.case import log_uniform, solved


def travelling_front(rng):
    """The exact waves of Fisher's equation (Ablowitz & Zeppetella, 1979) and of Nagumo's.

    Each is scaled in x, t and y, mirrored, given a drift, and read near its middle or beside it.
    """
    rate, sigma, height = (log_uniform(rng, *ends) for ends in ((0.1, 10), (0.2, 3), (1e-3, 1e3)))
    side, height = rng.choice([-1, 1]), height * rng.choice([-1, 1])
    drift, a = sigma * rate**0.5 * rng.uniform(-1, 1), rng.uniform(0.05, 0.45)
    if is_fisher := rng.random() < 0.5:
        power, width, speed, duration = 2, 3**0.5, 5 / 12**0.5, rng.uniform(5, 45)
    else:
        power, width, speed, duration = 1, 1.0, 0.5 - a, rng.uniform(20, 200)
    width, speed, maturity = width * sigma / rate**0.5, speed * sigma * rate**0.5, duration / rate
    offset, is_coupled = rng.choice([1, 1, 6]) * rng.uniform(-2, 2), rng.random() < 0.2
    coupling = is_coupled * speed / 5 / height

    def driver(t, x, y, z):
        v = y / height
        return rate * y * (1 - v) * (1 if is_fisher else v - a) - coupling * y * z / sigma

    problem = (FBSDE if is_coupled else BSDE)(
        lambda x: height * expit(-side * x / width) ** power,
        driver=driver,
        drift=(lambda t, x, y, z: drift + coupling * y) if is_coupled else drift,
        volatility=sigma,
        maturity=maturity,
        x0=side * (speed * maturity + offset * width) - drift * maturity,
    )
    tolerance = abs(height) * log_uniform(rng, 1e-3, 1e-1)
    answer = height * expit(-offset) ** power
    return solved(problem, answer, tolerance, power=power, duration=duration, offset=offset)


def growing_tail(rng):
    """A digital far out of the money, under a negative discount that makes it worth about 1."""
    growth, sigma, maturity = rng.uniform(5, 50), log_uniform(rng, 0.2, 3), log_uniform(rng, 1, 50)
    score, rate = (2 * growth) ** 0.5 * rng.uniform(0.9, 1.05), growth / maturity
    form = [
        {"discount": -rate},
        {"discount": lambda t, x: -2 * rate * t / maturity},
        {"driver": lambda t, x, y, z: rate * y},
        {"driver": lambda t, x, y, z: rate * np.abs(y)},
    ][kind := rng.integers(4)]
    problem = BSDE(
        lambda x: 1.0 * (x < 0),
        volatility=sigma,
        maturity=maturity,
        x0=score * sigma * maturity**0.5,
        **form,
    )
    answer = math.exp(growth) * ndtr(-score)
    tolerance = answer * log_uniform(rng, 1e-3, 1e-1)
    return solved(problem, answer, tolerance, growth=growth, score=score, kind=kind)


def switching_pulse(rng):
    """Y grows from 0 at a steady rate. For a few days, what exceeds a threshold is taxed."""
    source, start = log_uniform(rng, 1, 100) * rng.choice([-1, 1]), rng.uniform(0.05, 0.6)
    width, sign = log_uniform(rng, 1e-3, 2e-2), np.sign(source)
    reached, tax = source * (1 - start - width), rng.uniform(0.1, 2) / width
    threshold = reached * rng.uniform(0.4, 0.9)

    def driver(t, x, y, z):
        excess = sign * np.maximum(sign * (y - threshold), 0)
        return source - tax * (start <= t < start + width) * excess

    left = (reached - threshold - source / tax) * math.exp(-tax * width) + source / tax
    problem = BSDE(np.zeros_like, driver=driver, volatility=1, maturity=1)
    tolerance = abs(source) * log_uniform(rng, 1e-6, 1e-3)
    return solved(problem, threshold + left + source * start, tolerance, start=start, width=width)


def switching_event(rng):
    """A later event pays a bonus. An earlier one moves X far, but only if Y holds that bonus."""
    bonus, move = log_uniform(rng, 3, 100), rng.choice([-1, 1]) * rng.uniform(8, 40)
    strike, (early, late) = move + rng.normal(), np.sort(rng.uniform(0, 1, 2))
    events = {
        late: lambda x, after: after(x) + bonus,
        early: lambda x, after: after(x + move * (after(x) > bonus / 2)),
    }
    problem = BSDE(lambda x: 1.0 * (x > strike), volatility=1, maturity=1, events=events)
    answer = bonus + ndtr(move - strike)
    return solved(problem, answer, log_uniform(rng, 1e-7, 1e-3), move=move, early=early)
