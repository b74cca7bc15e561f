"""Right answers that share no code with the package. tests/references has more."""

from pathlib import Path

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.sparse import diags_array
from scipy.stats import norm

ROOT = Path(__file__).parent.parent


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
