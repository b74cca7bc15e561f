"""The call on a continuous arithmetic average, by Vecer's reduction to one dimension."""

import math

import numpy as np
from scipy.linalg import solve_banded


def arithmetic_call(spot, strike, rate, sigma, maturity, tolerance):
    """The value; NaN unless two Richardson extrapolations agree to within `tolerance`.

    The portfolio that replicates the average less the strike holds q(t) shares. Its value z, in
    shares, is a martingale with volatility sigma (q - z), and the call pays the positive part.
    """
    start = _shares(rate, maturity, maturity) - math.exp(-rate * maturity) * strike / spot
    values = [spot * _march(start, rate, sigma, maturity, n) for n in (150, 300, 600)]
    coarse, fine = (b + (b - a) / 3 for a, b in (values[:2], values[1:]))
    return fine if abs(fine - coarse) < tolerance else math.nan


def _shares(rate, maturity, left):
    return -math.expm1(-rate * left) / (rate * maturity)


def _march(start, rate, sigma, maturity, n):
    """Crank-Nicolson, with the nodes crowded at the kink and the steps crowded at maturity."""
    spread = sigma * math.sqrt(maturity)
    z = (
        spread
        / 8
        * np.sinh(np.arange(-n, n + 1) / n * math.asinh(8 * math.exp(6 * spread) / spread))
    )
    h, u = np.diff(z), np.maximum(z, 0)
    times = maturity * np.linspace(0, 1, n + 1) ** 2
    for dt, left in zip(np.diff(times), (times[1:] + times[:-1]) / 2, strict=True):
        weight = (
            dt / 2 * (sigma * (_shares(rate, maturity, left) - z[1:-1])) ** 2 / (h[1:] + h[:-1])
        )
        bands = np.zeros((3, len(z)))
        bands[0, 2:], bands[2, :-2], bands[1] = -weight / h[1:], -weight / h[:-1], 1
        bands[1, 1:-1] += weight * (1 / h[1:] + 1 / h[:-1])
        u = 2 * solve_banded((1, 1), bands, u) - u
    near = np.argsort(np.abs(z - start))[:6]
    return np.polyfit((z[near] - start) / h[near[0]], u[near], 5)[-1]
