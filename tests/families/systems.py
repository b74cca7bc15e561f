"""Coupled equations, and two and three dimensions."""

import math

import numpy as np

from bsde_cfft import BSDE, FBSDE, solve
from tests.families.case import Case, log_uniform, outcome, solved
from tests.references import closed

Z_SLACK = 10  # without z_tolerance, Z0 is held to this many times the tolerance


def coupled(rng):
    """u = sin(k x + w t), with the driver that makes it the solution."""
    k, w, x0, maturity = (
        rng.uniform(0.5, 2),
        rng.uniform(-1, 1),
        rng.normal(),
        rng.uniform(0.2, 1.5),
    )
    by_y, by_z = rng.uniform(-1, 1, 2) * rng.integers(2, size=2)
    level, swing = rng.uniform(0.2, 0.8), rng.choice([0, 0.2, 0.5]) * rng.uniform(-1, 1)
    feedback = rng.choice([0, 1]) * rng.uniform(-0.4, 0.4) / k

    def drift(t, x, y, z):
        return by_y * y + by_z * z

    def driver(t, x, y, z):
        u, slope = np.sin(k * x + w * t), k * np.cos(k * x + w * t)
        sigma = (level + swing * u) / (1 - feedback * slope)
        source = (w / k + drift(t, x, u, sigma * slope)) * slope - (sigma * k) ** 2 / 2 * u
        return (u - y) / 2 - source

    problem = FBSDE(
        lambda x: np.sin(k * x + w * maturity),
        driver=driver,
        drift=drift,
        volatility=lambda t, x, y, z: level + swing * y + feedback * z,
        maturity=maturity,
        x0=x0,
    )
    drawn = {"by_y": by_y, "by_z": by_z, "level": level, "swing": swing, "feedback": feedback * k}
    y0, slope = math.sin(k * x0), k * math.cos(k * x0)
    z0 = (level + swing * y0) / (1 - feedback * slope) * slope
    return solved(problem, y0, log_uniform(rng, 1e-8, 1e-4), z0, **drawn)


def burgers(rng):
    """By the Cole-Hopf transform."""
    sigma, k, x0 = rng.uniform(0.12, 0.5), rng.uniform(1, 7), rng.normal()

    def weight(w):
        return np.exp((np.cos(k * (x0 + sigma * w)) - 1) / (k * sigma**2))

    mean = closed.normal_mean(lambda w: np.sin(k * (x0 + sigma * w)) * weight(w), panels=200)
    problem = FBSDE(
        lambda x: np.sin(k * x), drift=lambda t, x, y, z: -y, volatility=sigma, maturity=1, x0=x0
    )
    answer = mean / closed.normal_mean(weight, panels=200)
    return solved(problem, answer, log_uniform(rng, 1e-8, 1e-4), sigma=sigma, k=k)


def _along_a_direction(rng, d):
    """g(a . x) under a driver c |z|^2 / 2, or under none. Z0 is checked too."""
    matrix, drift, x0 = (
        np.eye(d) + 0.5 * rng.normal(size=(d, d)),
        rng.normal(size=d) / 2,
        rng.normal(size=d),
    )
    direction = rng.normal(size=d)
    direction /= np.linalg.norm(direction @ matrix) * rng.uniform(0.7, 2)
    mean, spread = direction @ (x0 + drift), np.linalg.norm(direction @ matrix)
    a, c, kind = (
        mean + spread * rng.normal(),
        rng.choice([0, 0, 1]) * rng.uniform(-1, 1),
        rng.integers(3),
    )
    g = (lambda s: np.cos(s - a), lambda s: np.maximum(s - a, 0), lambda s: 1.0 * (s > a))[kind]
    c *= kind < 2
    tolerance = (
        (1e-7, 1e-5, 1e-4)[kind]
        * (1 if d == 2 else 10)
        * (10 if c else 1)
        * log_uniform(rng, 1, 30)
    )

    def moment(power):
        lifted = (lambda y: np.exp(c * y)) if c else np.asarray
        return closed.normal_mean(
            lambda w: w**power * lifted(g(mean + spread * w)), [(a - mean) / spread]
        )

    y0, slope = (
        (math.log(moment(0)) / c, moment(1) / moment(0) / c) if c else (moment(0), moment(1))
    )
    driver = (lambda t, x, y, z: c * (z * z).sum(axis=0) / 2) if c else None
    problem = BSDE(
        lambda x: g(direction @ x), driver=driver, drift=drift, volatility=matrix, maturity=1, x0=x0
    )

    def run():
        found = outcome(solve(problem, tolerance))
        return found._replace(value=np.append(found.value, found.z0 / Z_SLACK))

    z0 = slope * direction @ matrix / spread
    return Case(f"kind={kind} c={c:.2f}", run, np.append(y0, z0 / Z_SLACK), tolerance, z0)


def two_dimensions(rng):
    return _along_a_direction(rng, 2)


def three_dimensions(rng):
    return _along_a_direction(rng, 3)


def two_assets(rng):
    """A call on the maximum or on a basket, in the log-spots or in the spots."""
    rate, sigmas, maturity = rng.uniform(0, 0.08), rng.uniform(0.1, 0.5, 2), rng.uniform(0.2, 3)
    rho, strike = (
        rng.choice([rng.uniform(-0.9, 0.9), 0.99, -0.99], p=[0.7, 0.2, 0.1]),
        rng.uniform(85, 120),
    )
    weights, in_logs = (None, (0.5, 0.5))[rng.integers(2)], rng.random() < 0.7
    matrix = sigmas[:, None] * np.array([[1, 0], [rho, math.sqrt(1 - rho**2)]])

    def terminal(x):
        spots = np.exp(x) if in_logs else x
        return np.maximum((np.array(weights) @ spots if weights else spots.max(axis=0)) - strike, 0)

    forward = {"drift": rate - sigmas**2 / 2, "volatility": matrix, "x0": np.log([100, 100])}
    if not in_logs:
        forward = {
            "drift": lambda t, x: rate * x,
            "volatility": lambda t, x: matrix[..., None] * x[:, None],
            "x0": [100, 100],
        }
    problem = BSDE(terminal, maturity=maturity, discount=rate, **forward)
    answer = closed.two_asset_call(weights, strike, rate, sigmas, rho, maturity)
    return solved(
        problem,
        answer,
        log_uniform(rng, 1e-5, 1e-3),
        rho=rho,
        in_logs=in_logs,
        basket=bool(weights),
    )


def heston(rng):
    """Where Feller's condition holds."""
    speed, mean, v0, rho = (
        rng.uniform(1, 4),
        rng.uniform(0.03, 0.09),
        rng.uniform(0.02, 0.09),
        rng.uniform(-0.8, 0.3),
    )
    xi, maturity, strike = (
        math.sqrt(2 * speed * mean / rng.uniform(1.1, 6)),
        rng.uniform(0.25, 2),
        rng.uniform(90, 110),
    )

    def volatility(t, x):
        root = np.sqrt(x[1])
        return [[root, 0], [rho * xi * root, math.sqrt(1 - rho**2) * xi * root]]

    problem = BSDE(
        lambda x: np.maximum(np.exp(x[0]) - strike, 0),
        drift=lambda t, x: [0.03 - x[1] / 2, speed * (mean - x[1])],
        volatility=volatility,
        maturity=maturity,
        x0=[math.log(100), v0],
        discount=0.03,
    )
    answer = closed.heston_call(100, strike, 0.03, maturity, v0, speed, mean, xi, rho)
    return solved(
        problem,
        answer,
        log_uniform(rng, 1e-4, 1e-2),
        xi=xi,
        speed=speed,
        rho=rho,
        maturity=maturity,
    )
