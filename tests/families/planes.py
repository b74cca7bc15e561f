"""Stochastic volatility, averages, barriers, obstacles and digitals in two and three dimensions."""

import math

import numpy as np

from bsde_cfft import BSDE
from bsde_cfft.finance import Market
from tests.families.case import Known, log_uniform, ordinary, solved, vanilla
from tests.references import asian, closed, peers, sabr


def correlated(sigmas, rho):
    """The volatility matrix of two coordinates."""
    return np.array(sigmas)[:, None] * np.array([[1, 0], [rho, math.sqrt(1 - rho**2)]])


def heston(payoff, rate, maturity, v0, speed, mean, xi, rho, spot=100.0, in_logs=True, **rest):
    """A payoff of the spot under Heston's model. The state is (log S, v), or else (S, v)."""

    def drift(t, x):
        return [rate - x[1] / 2 if in_logs else rate * x[0], speed * (mean - x[1])]

    def volatility(t, x):
        root = np.sqrt(x[1])
        first = root if in_logs else root * x[0]
        return [[first, 0], [rho * xi * root, math.sqrt(1 - rho**2) * xi * root]]

    return BSDE(
        lambda x: payoff(np.exp(x[0]) if in_logs else x[0]),
        drift=drift,
        volatility=volatility,
        maturity=maturity,
        x0=[math.log(spot) if in_logs else spot, v0],
        discount=rate,
        **rest,
    )


def sabr_model(payoff, forward, maturity, alpha, nu, beta, rho):
    """The state is the forward and its volatility."""

    def volatility(t, x):
        return [[x[1] * x[0] ** beta, 0], [rho * nu * x[1], math.sqrt(1 - rho**2) * nu * x[1]]]

    return BSDE(
        lambda x: payoff(x[0]), volatility=volatility, maturity=maturity, x0=[forward, alpha]
    )


def arithmetic_asian(spot, strike, rate, sigma, maturity):
    """The state is the spot, and the part of its average that is fixed so far."""
    return BSDE(
        lambda x: np.maximum(x[1] - strike, 0),
        drift=lambda t, x: [rate * x[0], x[0] / maturity],
        volatility=lambda t, x: [[sigma * x[0], 0], [0, 0]],
        maturity=maturity,
        x0=[spot, 0],
        discount=rate,
    )


def geometric_asian(strike, rate, sigma, maturity):
    """The state is the log-return, and the part of its average that is fixed so far."""
    problem = BSDE(
        lambda x: np.maximum(100 * np.exp(x[1]) - strike, 0),
        drift=lambda t, x: [rate - sigma**2 / 2, x[0] / maturity],
        volatility=[[sigma, 0], [0, 0]],
        maturity=maturity,
        x0=[0, 0],
        discount=rate,
    )
    return Known(problem, closed.geometric_asian_call(100, strike, rate, sigma, maturity))


def outside_barrier(strike, rate, sigmas, rho, maturity, low, high):
    """A call on the second stock, which ends when the log-return of the first leaves (low, high).

    Where the first stock ends is all that the second depends on, and given that it is lognormal.
    """
    (first, second), drift = sigmas, rate - np.square(sigmas) / 2

    def given(x):
        shock = rho * second * (x - drift[0] * maturity) / first
        spot = 100 * np.exp(shock - (rho * second) ** 2 * maturity / 2)
        return closed.option(spot, strike, rate, second * math.sqrt(1 - rho**2), maturity)[0]

    problem = BSDE(
        lambda x: np.maximum(100 * np.exp(x[1]) - strike, 0),
        drift=drift,
        volatility=correlated(sigmas, rho),
        maturity=maturity,
        x0=[0, 0],
        discount=rate,
        barriers=[(low, high), (None, None)],
    )
    far = 12 * first * maturity**0.5
    answer = closed.surviving_mean(given, low or -far, high or far, drift[0], first, maturity)
    return Known(problem, answer)


def geometric_put(strike, rate, matrix, maturity):
    """An American put on the geometric mean of stocks at 100, which is itself lognormal."""
    drift, sigma = rate - (matrix**2).sum(axis=1) / 2, np.linalg.norm(matrix.mean(axis=0))

    def put(x):
        return np.maximum(strike - np.exp(x.mean(axis=0)), 0)

    problem = BSDE(
        put,
        drift=drift,
        volatility=matrix,
        maturity=maturity,
        x0=np.full(len(matrix), math.log(100)),
        discount=rate,
        obstacle=lambda t, x: put(x),
    )
    market = Market(100, rate, sigma, rate - drift.mean() - sigma**2 / 2)
    return Known(problem, peers.american_reference(False, strike, market, maturity, 1e-5))


def _variance(rng, lowest, highest):
    """v0, speed, mean and xi, with Feller's ratio 2 speed mean / xi^2 between the two bounds."""
    speed, mean = rng.uniform(0.5, 3), rng.uniform(0.02, 0.09)
    xi = math.sqrt(2 * speed * mean / log_uniform(rng, lowest, highest))
    return {"v0": rng.uniform(0.015, 0.09), "speed": speed, "mean": mean, "xi": xi}


def heston_without_feller(rng):
    rate, maturity, strike = rng.uniform(0, 0.05), log_uniform(rng, 0.25, 5), rng.uniform(85, 120)
    model = _variance(rng, 0.1, 1) | {"rho": rng.uniform(-0.9, 0.1)}
    side, in_logs = rng.choice([-1, 1]), rng.random() < 0.5
    problem = heston(vanilla(strike, side), rate, maturity, **model, in_logs=in_logs)
    answer = closed.heston_call(100, strike, rate, maturity, **model)
    answer += (side < 0) * (strike * math.exp(-rate * maturity) - 100)
    tolerance = log_uniform(rng, 3e-4, 1e-2)
    return solved(problem, answer, tolerance, **model, T=maturity, side=side, in_logs=in_logs)


def sabr_call(rng):
    """Normal with a correlation, or uncorrelated and absorbed at zero."""
    forward, maturity, nu = log_uniform(rng, 0.02, 100), rng.uniform(0.5, 4), rng.uniform(0.2, 0.6)
    strike, relative = forward * rng.uniform(0.7, 1.4), rng.uniform(0.15, 0.5)
    beta, rho = (0, rng.uniform(-0.7, 0.5)) if rng.random() < 0.5 else (rng.uniform(0.2, 0.8), 0)
    terms = (maturity, relative * forward ** (1 - beta), nu)
    if beta:
        answer = sabr.uncorrelated_call(forward, strike, *terms, beta)
    else:
        answer = sabr.normal_call(forward, strike, *terms, rho)
    problem = sabr_model(vanilla(strike), forward, *terms, beta, rho)
    tolerance = forward * log_uniform(rng, 1e-5, 3e-4)
    return solved(problem, answer, tolerance, beta=beta, rho=rho, nu=nu, T=maturity)


def asian_call(rng):
    (rate, sigma, maturity, strike), tolerance = ordinary(rng), log_uniform(rng, 1e-3, 3e-2)
    if geometric := rng.random() < 0.5:
        problem, answer, _ = geometric_asian(strike, rate, sigma, maturity)
    else:
        problem = arithmetic_asian(100, strike, rate, sigma, maturity)
        answer = asian.arithmetic_call(100, strike, rate, sigma, maturity, tolerance / 100)
    return solved(problem, answer, tolerance, geometric=geometric, sigma=sigma, T=maturity)


def plane_barrier(rng):
    """A barrier on another stock, or under Heston's model."""
    (rate, sigma, maturity, strike), tolerance = ordinary(rng), log_uniform(rng, 3e-4, 1e-2)
    low, high = sigma * maturity**0.5 * rng.uniform(0.2, 1.5, 2) * [-1, 1]
    if (kind := rng.integers(4)) < 3:
        ends, rho = ((low, None), (None, high), (low, high))[kind], rng.uniform(-0.8, 0.8)
        sigmas = sigma, rng.uniform(0.1, 0.5)
        problem, answer, _ = outside_barrier(strike, rate, sigmas, rho, maturity, *ends)
        return solved(problem, answer, tolerance, kind=kind, rho=rho, T=maturity)
    # With no rate and no correlation the variance only changes time, so the image formula holds.
    model, barrier = _variance(rng, 0.4, 4) | {"rho": 0}, min(strike, 100) * math.exp(low)
    barriers = [(math.log(barrier), None), (None, None)]
    plain, image = (
        closed.heston_call(spot, strike, 0, maturity, **model) for spot in (100, barrier**2 / 100)
    )
    problem = heston(vanilla(strike), 0, maturity, **model, barriers=barriers)
    return solved(problem, plain - 100 / barrier * image, tolerance, **model, T=maturity)


def exit_from_a_box(rng):
    """The coordinates are independent, so Y less the rebate is a product over them."""
    d, rebate = rng.choice([2, 2, 3]), rng.choice([0, 1]) * rng.normal()
    drift, sigmas, phases = rng.normal(size=d) / 4, rng.uniform(0.3, 1, d), rng.normal(size=d) / 2
    ends = sigmas[:, None] * rng.uniform(0.8, 2.5, (d, 2)) * [-1, 1]
    problem = BSDE(
        lambda x: rebate + np.cos(x - phases[:, None]).prod(axis=0),
        drift=drift,
        volatility=np.diag(sigmas),
        maturity=1,
        x0=np.zeros(d),
        barriers=ends.tolist(),
        rebate=rebate,
    )
    answer = rebate + math.prod(
        closed.surviving_mean(
            lambda x, i=i: np.cos(x - phases[i]), *ends[i], drift[i], sigmas[i], 1
        )
        for i in range(d)
    )
    tolerance = log_uniform(rng, 1e-6, 1e-4) * (1 if d == 2 else 30)
    return solved(problem, answer, tolerance, d=d, rebate=rebate)


def plane_obstacle(rng):
    (rate, sigma, maturity, strike), rho = ordinary(rng), rng.uniform(-0.6, 0.8)
    matrix = correlated([sigma, rng.uniform(0.1, 0.5)], rho)
    problem, answer, _ = geometric_put(strike, rate, matrix, maturity)
    return solved(problem, answer, log_uniform(rng, 1e-3, 3e-2), rho=rho, rate=rate, T=maturity)


def one_touch_of_a_sum(weights, level, rate, matrix, maturity, side=1, **rest):
    """`side` is paid when weights @ X first passes the level, as an obstacle that jumps there."""

    def paid(x):
        return side * 1.0 * (weights @ x > level)

    parts = {
        "volatility": matrix,
        "obstacle" if side > 0 else "upper_obstacle": lambda t, x: paid(x),
    }
    problem = BSDE(paid, maturity=maturity, x0=[0, 0], discount=rate, **parts | rest)
    sigma = np.linalg.norm(weights @ matrix)
    return Known(problem, side * closed.first_passage(level, 0, rate, sigma, maturity))


def plane_one_touch(rng):
    """The jump lies square to an axis, or aslant, where only a loose tolerance can be met."""
    (rate, sigma, maturity, _), rho = ordinary(rng), rng.uniform(-0.7, 0.7)
    matrix, is_aslant = correlated([sigma, rng.uniform(0.1, 0.5)], rho), rng.random() < 0.4
    weights = np.array([1, is_aslant * log_uniform(rng, 0.01, 1)])
    level = np.linalg.norm(weights @ matrix) * maturity**0.5 * rng.uniform(0.2, 1.5)
    side = rng.choice([-1, 1])
    problem, answer, _ = one_touch_of_a_sum(weights, level, rate, matrix, maturity, side)
    tolerance = log_uniform(rng, 3e-2, 1e-1) if is_aslant else log_uniform(rng, 3e-4, 1e-2)
    return solved(problem, answer, tolerance, rho=rho, slant=weights[1], side=side)


def plane_digital(rng):
    """1 is paid if both stocks end above their strikes. The state is the spots, or their logs."""
    rate, maturity, rho = rng.uniform(0, 0.08), rng.uniform(0.2, 3), rng.uniform(-0.9, 0.9)
    sigmas, levels, in_logs = rng.uniform(0.1, 0.5, 2), rng.normal(-0.3, 0.6, 2), rng.random() < 0.5
    drift, matrix = rate - sigmas**2 / 2, correlated(sigmas, rho)
    strikes = drift * maturity + sigmas * maturity**0.5 * levels
    forward = {"drift": drift, "volatility": matrix, "x0": [0, 0]}
    if not in_logs:
        strikes = 100 * np.exp(strikes)
        forward = {
            "drift": lambda t, x: rate * x,
            "volatility": lambda t, x: matrix[..., None] * x[:, None],
            "x0": [100, 100],
        }
    problem = BSDE(
        lambda x: 1.0 * (x > strikes[:, None]).all(axis=0),
        maturity=maturity,
        discount=rate,
        **forward,
    )
    answer = math.exp(-rate * maturity) * closed.both_above(*levels, rho)
    return solved(problem, answer, log_uniform(rng, 3e-5, 3e-3), rho=rho, in_logs=in_logs)
