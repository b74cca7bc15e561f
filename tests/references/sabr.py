"""Exact SABR calls, as integrals of the heat kernel of the hyperbolic plane.

The model is dF = a F^beta dW and da = nu a dB, where a starts at `alpha`.
"""

import numpy as np

from tests.references.closed import gauss


def _integral(function, low, high):
    """A cosine substitution removes the square-root singularity at each end."""
    angle, weights = gauss([0, np.pi], 16)
    half = (high - low) / 2
    return (function(low + half * (1 - np.cos(angle))) * half * np.sin(angle)) @ weights


def _tail(t, s):
    """The chance that hyperbolic Brownian motion is further than `s` from its start at time t."""

    def density(u):
        return u * np.exp(-u * u / (2 * t)) * np.sqrt(np.cosh(u) - np.cosh(s[:, None]))

    total = _integral(density, s[:, None], s[:, None] + _furthest(t))
    return 2 * np.exp(-t / 8) / (t * np.sqrt(np.pi * t)) * total


def _furthest(t):
    return t + 10 * np.sqrt(t)


def normal_call(forward, strike, maturity, alpha, nu, rho):
    """With beta = 0 and any correlation. The forward may turn negative."""
    t, k = nu**2 * maturity, (strike - forward) * nu / alpha + rho
    nearest = np.arccosh(max((np.sqrt(k * k + 1 - rho**2) - rho * k) / (1 - rho**2), 1))

    def integrand(s):
        return _tail(t, s) * np.sqrt(np.maximum(1 - ((k - rho * np.cosh(s)) / np.sinh(s)) ** 2, 0))

    time_value = alpha / (nu * np.pi) * _integral(integrand, nearest, nearest + _furthest(t))
    return max(forward - strike, 0) + time_value


def uncorrelated_call(forward, strike, maturity, alpha, nu, beta):
    """With 0 <= beta < 1 and no correlation. The forward is absorbed at zero."""
    t, eta = nu**2 * maturity, 1 / (2 - 2 * beta)
    q, q0 = (nu / alpha * level ** (1 - beta) / (1 - beta) for level in (strike, forward))
    near, far = np.arcsinh([abs(q - q0), q + q0])

    def ratio(s):
        square = np.sinh(s) ** 2
        return np.sqrt(np.abs((square - (q - q0) ** 2) / (square - (q + q0) ** 2)))

    def inner(s):
        return np.sin(2 * eta * np.arctan(ratio(s))) * _tail(t, s) / np.sinh(s)

    def outer(s):
        return ((ratio(s) - 1) / (ratio(s) + 1)) ** eta * _tail(t, s) / np.sinh(s)

    total = _integral(inner, near, far)
    total += np.sin(eta * np.pi) * _integral(outer, far, far + _furthest(t))
    return max(forward - strike, 0) + 2 / np.pi * np.sqrt(strike * forward) * total
