"""Problems with something that a coarse discretisation steps over."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ive

from bsde_cfft import BSDE
from bsde_cfft.finance import Call, DigitalCall, Market, Put, price
from tests.families.case import Case, Outcome, log_uniform, ordinary, priced, solved, stock, vanilla
from tests.references import closed, peers
from tests.references.lattice import lattice


def american_portfolio(rng):
    rate, sigma, maturity, _ = ordinary(rng)
    spread = sigma * maturity**0.5
    peak = 100 * math.exp(spread * rng.choice([0.01, 0.1, 0.6]) * rng.normal())
    wing = peak * min(spread, 0.5) * rng.uniform(0.2, 1)
    payoff = (
        Call(peak - wing) - 2 * Call(peak) + Call(peak + wing),
        Call(peak - wing) - Call(peak),
        Put(peak + wing) - Put(peak),
        Call(peak - wing) - 1.5 * Call(peak) + Put(peak - 1.5 * wing),
    )[rng.integers(4)]
    tolerance = log_uniform(rng, 1e-3, 4e-2)
    problem = stock(payoff, rate, sigma, maturity, obstacle=lambda t, x: payoff(np.exp(x)))
    answer = lattice(problem, tolerance, math.log(peak))
    return priced(payoff, Market(100, rate, sigma), maturity, answer, tolerance, american=True)


def late_barrier(rng):
    rate, sigma, maturity, _ = ordinary(rng)
    start, level = maturity * rng.uniform(0.1, 0.9), sigma * maturity**0.5 * rng.uniform(-0.3, 1.2)
    mean, spread, barrier = (rate - sigma**2 / 2) * start, sigma * start**0.5, math.log(100) + level

    def then(w):
        distance = np.maximum(level - mean - spread * w, 0)
        return closed.first_passage(distance, rate - sigma**2 / 2, rate, sigma, maturity - start)

    answer = math.exp(-rate * start) * closed.normal_mean(then, [(level - mean) / spread])
    problem = stock(
        lambda s: 0 * s, rate, sigma, maturity, obstacle=lambda t, x: (x >= barrier) * (t >= start)
    )
    return solved(problem, answer, log_uniform(rng, 1e-5, 1e-2), start=start, level=level)


def moving_obstacle(rng):
    """A barrier that moves at a steady speed, or a strike that grows."""
    rate, sigma, maturity, strike = ordinary(rng)
    spread, tolerance = sigma * maturity**0.5, log_uniform(rng, 1e-4, 1e-2)
    if rng.random() < 0.5:
        growth = rng.uniform(-0.05, 0.05)
        market = Market(100, rate - growth, sigma)
        answer = peers.american_reference(False, strike, market, maturity, tolerance / 10)
        problem = stock(
            vanilla(strike * math.exp(growth * maturity), -1), rate, sigma, maturity,
            obstacle=lambda t, x: np.maximum(strike * math.exp(growth * t) - np.exp(x), 0),
        )  # fmt: skip
        return solved(problem, answer, tolerance, growth=growth)
    level, speed = spread * rng.uniform(0.05, 1.5), spread / maturity * rng.uniform(-1.5, 1.5)
    answer = closed.first_passage(level, rate - sigma**2 / 2 - speed, rate, sigma, maturity)
    barrier = math.log(100) + level
    problem = stock(
        lambda s: 0 * s, rate, sigma, maturity, obstacle=lambda t, x: x >= barrier + speed * t
    )
    return solved(problem, answer, tolerance / 10, level=level, speed=speed)


def exercise_windows(rng):
    rate, sigma, _, strike = ordinary(rng)
    windows, days, put = (
        int(rng.integers(2, 7)),
        int(rng.choice([20, 60, 182])),
        vanilla(strike, -1),
    )
    maturity = windows * days / 365

    def obstacle(t, x):
        return put(np.exp(x)) * (t * 365 % days >= days - 1)

    problem, tolerance = (
        stock(put, rate, sigma, maturity, obstacle=obstacle),
        log_uniform(rng, 1e-4, 1e-2),
    )
    answer = lattice(problem, tolerance, math.log(strike), periods=windows * days)
    return solved(problem, answer, tolerance, windows=windows, days=days)


def boundary_gamma(rng):
    """Gamma just on the waiting side of a put's boundary or a digital's barrier, to 2%."""
    rate, sigma, maturity, _ = ordinary(rng)
    if rng.random() < 0.5:
        payoff, spot, h = DigitalCall(100), 100 - log_uniform(rng, 0.005, 1), 0.004
        values = [closed.one_touch(spot + k * h, 100, rate, sigma, maturity) for k in (-1, 0, 1)]
        unit = 0.05 / (100 * sigma) ** 2 / maturity  # its gamma may be near zero
    else:

        def put(spot):
            return peers.fixed_point(False, 100, Market(spot, rate, sigma), maturity)

        # QuantLib errs by about 1e-6 where the put is exercised, so find a time value well above
        # that, and go back along the parabola that the equation gives at the boundary.
        near = brentq(lambda spot: put(spot) - 100 + spot - 1e-4, 1, 100)
        boundary = near * (1 - sigma * math.sqrt(1e-4 / (100 * rate)))
        payoff, h, unit = Put(100), 0.05, 0.0
        spot = boundary + h + log_uniform(rng, 0.01, 2)
        values = [put(spot + k * h) for k in (-1, 0, 1)]
    gamma = np.diff(values, 2)[0] / h**2

    def run():
        quote = price(payoff, Market(spot, rate, sigma), maturity, american=True)
        return Outcome(quote.gamma, None)

    tolerance = 0.02 * (abs(gamma) + unit)
    return Case(f"{payoff} at {spot}, {rate, sigma, maturity}", run, gamma, tolerance)


def not_pointwise(rng):
    """The answer is an error that says so."""
    rate, sigma, maturity, strike = ordinary(rng)
    payoff = (
        lambda spot: np.max(spot - strike, 0),
        np.vectorize(lambda spot: max(spot - strike, 0)),
        np.vectorize(lambda spot: max(5 - abs(spot - strike), 0)),
        lambda spot: np.maximum(spot - spot.mean(), 0),
    )[kind := rng.integers(4)]

    def run():
        try:
            price(payoff, Market(100, rate, sigma), maturity)
        except ValueError as error:
            return Outcome(float("not pointwise" in str(error)), 0.0)
        return Outcome(0.0, 0.0)

    return Case(f"kind={kind} strike={strike}", run, 1.0, 0.5)


def _entropic(g, c, sigma):
    return BSDE(g, driver=lambda t, x, y, z: c * z**2 / 2, volatility=sigma, maturity=1)


def fine_terminal(rng):
    sigma, c, phase = log_uniform(rng, 3, 80), rng.uniform(-2, 2), rng.uniform(0, 6)
    n = np.arange(-20, 21)
    mean = ive(n, c) * np.cos(n * phase) @ np.exp(-((n * sigma) ** 2) / 2)
    problem = _entropic(lambda x: np.cos(x + phase), c, sigma)
    return solved(
        problem, (math.log(mean) + abs(c)) / c, log_uniform(rng, 1e-7, 1e-3), sigma=sigma, c=c
    )


def entropic(rng):
    c, a, b = rng.choice([-1, 1]) * rng.uniform(0.3, 3), rng.normal(), rng.uniform(0.2, 1.5)
    g, points, tightest = (
        (lambda x: np.tanh((x - a) / b), [], 1e-8),
        (lambda x: np.clip(x - a, 0, b), [a, a + b], 1e-6),
        (lambda x: np.abs(x - a), [a], 1e-6),
        (lambda x: 1.0 * (x > a), [a], 1e-5),
        (lambda x: 1.0 * (np.abs(x - a) < b), [a - b, a + b], 1e-5),
    )[kind := rng.integers(5)]
    answer, z0 = closed.entropic(g, c, points)
    tolerance = log_uniform(rng, tightest, 1e-3)
    return solved(_entropic(g, c, 1.0), answer, tolerance, z0, kind=kind, c=c, a=a, b=b)


def absolute_z(rng):
    k, a, tolerance = rng.uniform(-1.5, 1.5), rng.normal(), log_uniform(rng, 1e-6, 1e-3)
    g = (
        lambda x: np.maximum(x - a, 0),
        lambda x: 1.0 * (x > a),
        lambda x: np.abs(x - a),
        lambda x: np.cos(x - a),
    )[kind := rng.integers(4)]
    problem = BSDE(g, driver=lambda t, x, y, z: k * np.abs(z), volatility=1, maturity=1)
    if kind < 2:  # Z keeps its sign, so the driver is a drift
        answer = closed.normal_mean(lambda w: g(w + k), [a - k])
        z0 = closed.normal_mean(lambda w: w * g(w + k), [a - k])
    else:
        answer = lattice(problem, tolerance := max(tolerance, 1e-5), a, cell=math.pi, width=8)
        z0 = math.nan
    return solved(problem, answer, tolerance, z0, kind=kind, k=k, a=a)


def front(rng):
    s, maturity, sign = rng.uniform(0.05, 0.3), rng.uniform(0.5, 1.5), rng.choice([-1, 1])
    offset = s * s * rng.normal()
    problem = BSDE(
        lambda x: expit(sign * x / s**2),
        driver=lambda t, x, y, z: sign * y * z / s,
        volatility=s,
        maturity=maturity,
        x0=sign * (offset - maturity / 2),
    )
    return solved(
        problem, expit(offset / s**2), log_uniform(rng, 1e-6, 1e-3), s=s, maturity=maturity
    )


def _call_under(variance, total, rng, maturity, rates=None, **drawn):
    """A call under a variance that is a function of t, with the integral `total`."""
    strike, (rate, paid) = rng.uniform(90, 110), rates or (lambda t: 0.0, 0.0)
    problem = stock(
        vanilla(strike), 0.0, 1.0, maturity,
        drift=lambda t, x: rate(t) - variance(t) / 2,
        volatility=lambda t, x: math.sqrt(variance(t)),
        driver=(lambda t, x, y, z: -rate(t) * y) if rates else None,
    )  # fmt: skip
    answer = closed.option(100, strike, paid / maturity, math.sqrt(total / maturity), maturity)[0]
    return solved(problem, answer, log_uniform(rng, 1e-6, 1e-2), maturity=maturity, **drawn)


def pulse(rng):
    maturity, move = rng.choice([1, 3, 10]), rng.uniform(0.03, 0.15)
    start = rng.uniform(0, maturity - 0.01)

    def variance(t):
        return 0.04 + 365 * move**2 * (start <= t < start + 1 / 365)

    return _call_under(variance, 0.04 * maturity + move**2, rng, maturity, start=start)


def term_structure(rng):
    """Pillars of variance, held or joined by lines, sometimes with pillars of a rate."""
    pillars, maturity = int(log_uniform(rng, 3, 600)), rng.uniform(0.5, 5)
    times, kind = np.linspace(0, maturity, pillars + 1), rng.integers(2)

    def curve(low, high):
        values = rng.uniform(low, high, pillars + 1)
        if kind:
            return lambda t: float(np.interp(t, times, values)), np.trapezoid(values, times)
        return lambda t: values[int(t / maturity * pillars)], values[:-1].mean() * maturity

    rates = curve(0, 0.06) if rng.random() < 0.4 else None
    return _call_under(
        *curve(0.02, 0.07), rng, maturity, rates, pillars=pillars, kind=kind, driver=bool(rates)
    )


def cycle(rng):
    maturity, swing, w = (
        rng.uniform(0.5, 4),
        rng.uniform(0.3, 0.9),
        2 * math.pi * rng.choice([4, 12, 52, 64]),
    )

    def variance(t):
        return 0.09 * (1 + swing * math.cos(w * t))

    return _call_under(
        variance, 0.09 * (maturity + swing * math.sin(w * maturity) / w), rng, maturity, w=w
    )


def drift_jump(rng):
    k, a, maturity = rng.uniform(0.3, 1.5), rng.normal() / 2, rng.uniform(0.5, 3)
    problem = BSDE(
        np.square,
        drift=lambda t, x: -k * np.sign(x - a),
        volatility=1,
        maturity=maturity,
        x0=rng.normal(),
    )
    tolerance = log_uniform(rng, 1e-5, 1e-2)
    return solved(problem, lattice(problem, tolerance, a), tolerance, k=k, a=a)


def local_volatility(rng):
    """A smile on a table of times and log-spots, joined by lines."""
    rate, sigma, maturity, strike = ordinary(rng)
    cell, times = sigma * maturity**0.5 * rng.uniform(0.4, 1), np.linspace(0, maturity, 5)
    knots = np.arange(-6, 7)
    table = sigma * (1 - 0.04 * knots + 0.006 * knots**2 + 0.04 * rng.normal(size=(5, 13)))
    knots = math.log(strike) + cell * knots

    def volatility(t, x):
        return np.interp(x, knots, np.maximum(1 - np.abs(times - t) / times[1], 0) @ table)

    problem = stock(
        vanilla(strike, -1), rate, sigma, maturity,
        volatility=volatility, drift=lambda t, x: rate - volatility(t, x) ** 2 / 2,
    )  # fmt: skip
    tolerance = log_uniform(rng, 1e-5, 1e-2)
    answer = lattice(problem, tolerance, math.log(strike), sigma=table.max(), cell=cell, periods=4)
    return solved(problem, answer, tolerance, sigma=sigma, maturity=maturity)
