"""Right answers that share no code with the package."""

from pathlib import Path

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.sparse import diags_array
from scipy.stats import ncx2, norm

ROOT = Path(__file__).parent.parent


def option(spot, strike, rate, sigma, maturity, side=1, dividend=0.0):
    """Black-Scholes value, delta and gamma of a call (side 1) or a put (side -1)."""
    spread, carry = sigma * np.sqrt(maturity), np.exp(-dividend * maturity)
    d1 = (np.log(spot / strike) + (rate - dividend) * maturity) / spread + spread / 2
    delta = side * carry * norm.cdf(side * d1)
    value = spot * delta - side * strike * np.exp(-rate * maturity) * norm.cdf(side * (d1 - spread))
    return value, delta, carry * norm.pdf(d1) / (spot * spread)


def one_touch(spot, barrier, rate, sigma, maturity):
    """Pays 1 when the spot first rises to the barrier, by the first-passage density."""
    distance, drift = np.log(barrier / spot), rate - sigma**2 / 2

    def density(t):
        return distance / t * norm.pdf(distance, drift * t, sigma * np.sqrt(t))

    return quad(lambda t: np.exp(-rate * t) * density(t), 0, maturity, epsabs=1e-12)[0]


def cev_call(spot, strike, rate, sigma, power, maturity):
    """dS = rate S dt + sigma S^power dW, with power < 1."""
    p = 2 * (1 - power)
    k = 4 * rate / (sigma**2 * p * np.expm1(rate * p * maturity))
    x, y = k * spot**p * np.exp(rate * p * maturity), k * strike**p
    return spot * ncx2.sf(y, 2 + 2 / p, x) - strike * np.exp(-rate * maturity) * ncx2.cdf(
        x, 2 / p, y
    )


def cir_bond(x0, speed, mean, sigma, maturity):
    h = np.sqrt(speed**2 + 2 * sigma**2)
    d = 2 * h + (speed + h) * np.expm1(h * maturity)
    level = (2 * h * np.exp((speed + h) * maturity / 2) / d) ** (2 * speed * mean / sigma**2)
    return level * np.exp(-2 * np.expm1(h * maturity) / d * x0)


def normal_mean(function, points=None):
    return quad(
        lambda x: function(x) * norm.pdf(x), -12, 12, points=points, epsabs=1e-13, limit=200
    )[0]


def method_of_lines(problem, half_width, intervals=400):
    """Y0 and Z0 by central differences on two grids, extrapolated. The ends are held fixed."""

    def on(n):
        x, h = np.linspace(problem.x0 - half_width, problem.x0 + half_width, n + 1, retstep=True)

        def at(coefficient, t):
            return (coefficient(t, x) if callable(coefficient) else coefficient) + 0 * x

        def rate(t, u):
            sigma, slope = at(problem.volatility, t), np.gradient(u, h)
            total = at(problem.drift, t) * slope - problem.discount * u
            total[1:-1] += sigma[1:-1] ** 2 / 2 * np.diff(u, 2) / h**2
            total += problem.driver(t, x, u, sigma * slope) if problem.driver else 0
            total[[0, -1]] = 0
            return -total

        band = diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n + 1, n + 1))
        span, start = (problem.maturity, 0), problem.terminal(x)
        u = solve_ivp(rate, span, start, "Radau", rtol=1e-9, atol=1e-9, jac_sparsity=band).y[:, -1]
        return np.array([u, at(problem.volatility, 0) * np.gradient(u, h)])[:, n // 2]

    return (4 * on(2 * intervals) - on(intervals)) / 3


def slope(h, errors):
    return np.polyfit(np.log(h), np.log(errors), 1)[0]
