"""Closed forms, series and quadratures."""

from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import ncx2, norm, poisson

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def gauss(edges, panels=24):
    """Points and weights for a function that is smooth between `edges`."""
    ends = np.unique([np.linspace(a, b, panels + 1) for a, b in pairwise(edges)])
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + _ROOTS)).ravel(), (half * _WEIGHTS).ravel()


def normal_mean(function, points=(), panels=24):
    """E function(W) for a standard normal W, given the function's kinks and jumps."""
    w, weights = gauss([-13, *sorted(p for p in points if abs(p) < 13), 13], panels)
    return function(w) * norm.pdf(w) @ weights


def entropic(function, c, points=()):
    """Y0 and Z0 for g = function(W) at time 1 under the driver c z^2 / 2, by Cole-Hopf."""
    mean = normal_mean(lambda w: np.exp(c * function(w)), points)
    return np.log(mean) / c, normal_mean(lambda w: w * np.exp(c * function(w)), points) / mean / c


def option(spot, strike, rate, sigma, maturity, side=1, dividend=0.0):
    """Black-Scholes value, delta and gamma of a call (side 1) or a put (side -1)."""
    spread, carry = sigma * np.sqrt(maturity), np.exp(-dividend * maturity)
    d1 = (np.log(spot / strike) + (rate - dividend) * maturity) / spread + spread / 2
    delta = side * carry * ndtr(side * d1)
    value = spot * delta - side * strike * np.exp(-rate * maturity) * ndtr(side * (d1 - spread))
    return value, delta, carry * norm.pdf(d1) / (spot * spread)


def down_and_out_call(spot, strike, barrier, rate, sigma, maturity):
    """The call less its image in a barrier that lies below the strike."""
    plain, image = (option(s, strike, rate, sigma, maturity)[0] for s in (spot, barrier**2 / spot))
    return plain - (barrier / spot) ** (2 * rate / sigma**2 - 1) * image


def first_passage(distance, drift, discount, sigma, maturity):
    """The value of 1, paid when a Brownian motion with drift first rises by `distance`."""
    root, spread = np.sqrt(drift**2 + 2 * discount * sigma**2), sigma * np.sqrt(maturity)
    return sum(
        np.exp(
            distance * (drift - side * root) / sigma**2
            + norm.logcdf((side * root * maturity - distance) / spread)
        )
        for side in (1, -1)
    )


def one_touch(spot, barrier, rate, sigma, maturity):
    return first_passage(np.log(barrier / spot), rate - sigma**2 / 2, rate, sigma, maturity)


def surviving_mean(function, low, high, drift, sigma, maturity, kinks=()):
    """E function(X) on the paths from 0 that stay between `low` and `high`, by images."""
    x, weights = gauss([low, *sorted(k for k in kinks if low < k < high), high])
    shifts, spread = 2 * (high - low) * np.arange(-20, 21)[:, None], sigma * np.sqrt(maturity)
    density = (norm.pdf(x + shifts, 0, spread) - norm.pdf(x - 2 * high + shifts, 0, spread)).sum(0)
    return function(x) * density * np.exp(drift * (x - drift * maturity / 2) / sigma**2) @ weights


def cev_call(spot, strike, rate, sigma, power, maturity):
    """dS = rate S dt + sigma S^power dW, with power < 1, absorbed at zero."""
    p = 2 * (1 - power)
    k = 4 / (sigma**2 * p) * (rate / np.expm1(rate * p * maturity) if rate else 1 / (p * maturity))
    x, y = k * spot**p * np.exp(rate * p * maturity), k * strike**p
    cash = strike * np.exp(-rate * maturity)
    return spot * ncx2.sf(y, 2 + 2 / p, x) - cash * ncx2.cdf(x, 2 / p, y)


def cir_bond(x0, speed, mean, sigma, maturity):
    h = np.sqrt(speed**2 + 2 * sigma**2)
    d = 2 * h + (speed + h) * np.expm1(h * maturity)
    level = (2 * h * np.exp((speed + h) * maturity / 2) / d) ** (2 * speed * mean / sigma**2)
    return level * np.exp(-2 * np.expm1(h * maturity) / d * x0)


def gaussian_bond(x0, speeds, means, matrix, maturity):
    """A bond under a short rate that is a sum of Ornstein-Uhlenbeck factors, and its Z0.

    `matrix` is their volatility. With one factor, this is Vasicek's formula.
    """
    x0, speeds, means, matrix = *np.atleast_1d(x0, speeds, means), np.atleast_2d(matrix)
    t, weights = gauss([0, maturity])
    durations = -np.expm1(-np.outer(np.append(t, maturity), speeds)) / speeds
    variance = ((durations[:-1] @ matrix) ** 2).sum(axis=1) @ weights
    bond = np.exp(variance / 2 - means.sum() * maturity - durations[-1] @ (x0 - means))
    return bond, np.squeeze(-bond * durations[-1] @ matrix)


def geometric_asian_call(spot, strike, rate, sigma, maturity):
    """The continuous geometric average is lognormal, with a third of the variance."""
    return option(spot, strike, rate, sigma / 3**0.5, maturity, 1, rate / 2 + sigma**2 / 12)[0]


def both_above(first, second, rho):
    """The chance that two standard normals with correlation `rho` exceed these levels."""
    rest = np.sqrt(1 - rho**2)
    return normal_mean(lambda w: (w > first) * ndtr((rho * w - second) / rest), [first], 48)


def bermudan_put(spot, strike, rate, sigma, dates):
    """Backward quadrature above each date's exercise boundary. The last date is maturity."""
    top = np.log(max(spot, strike)) + 10 * sigma * np.sqrt(dates[-1])
    boundary, nodes, masses = np.log(strike), np.zeros(1), np.zeros(1)
    for start, end in reversed(list(pairwise([0, *dates]))):
        dt = end - start

        def held(x, dt=dt, boundary=boundary, nodes=nodes, masses=masses):
            mean, spread = x + (rate - sigma**2 / 2) * dt, sigma * np.sqrt(dt)
            d = (boundary - mean) / spread
            alive = np.exp(-(((nodes - mean[:, None]) / spread) ** 2) / 2) @ masses
            cash = strike * ndtr(d) + alive / (spread * np.sqrt(2 * np.pi))
            return np.exp(-rate * dt) * cash - np.exp(x) * ndtr(d - spread)

        if not start:
            return held(np.log([spot]))[0]
        boundary = brentq(
            lambda x: held(np.array([x]))[0] - strike + np.exp(x),
            np.log(strike) - 9,
            np.log(strike),
        )
        nodes, weights = gauss([boundary, top], 30)
        masses = held(nodes) * weights


def fourier_call(spot, strike, rate, maturity, log_moment):
    """Lewis's integral. `log_moment(w)` is ln E (S_T / forward)^w."""
    k = np.log(spot / strike) + rate * maturity

    u, weights = gauss([0, 5, 50, 1000], 100)
    total = np.exp(1j * u * k + log_moment(0.5 + 1j * u)).real / (u * u + 0.25) @ weights
    return spot - np.sqrt(spot * strike) * np.exp(-rate * maturity / 2) * total / np.pi


def heston_log_moment(w, maturity, v0, speed, mean, xi, rho):
    b = speed - rho * xi * w
    d = np.sqrt(b * b - xi**2 * w * (w - 1))
    g, decay = (b - d) / (b + d), np.exp(-d * maturity)
    level = speed * mean * ((b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
    return (level + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2


def heston_call(spot, strike, rate, maturity, v0, speed, mean, xi, rho):
    def log_moment(w):
        return heston_log_moment(w, maturity, v0, speed, mean, xi, rho)

    return fourier_call(spot, strike, rate, maturity, log_moment)


def merton_call(spot, strike, rate, sigma, maturity, intensity, mean, deviation):
    n, growth = np.arange(int(200 + 2 * intensity * maturity)), mean + deviation**2 / 2
    spots = spot * np.exp(n * growth - intensity * maturity * np.expm1(growth))
    sigmas = np.sqrt(sigma**2 + n * deviation**2 / maturity)
    return poisson.pmf(n, intensity * maturity) @ option(spots, strike, rate, sigmas, maturity)[0]


def two_asset_call(weights, strike, rate, sigmas, rho, maturity, spots=(100, 100)):
    """On a basket with these `weights`, or on the maximum if they are None.

    Given the first stock, the payoff is a call on the second.
    """
    first, second = np.array(sigmas) * np.sqrt(maturity)
    forwards, rest = np.multiply(spots, np.exp(rate * maturity)), second * np.sqrt(1 - rho**2)

    def given(w):
        s1 = forwards[0] * np.exp(first * (w - first / 2))
        s2 = forwards[1] * np.exp(rho * second * (w - rho * second / 2))
        if weights is None:
            return np.maximum(s1 - strike, 0) + option(s2, np.maximum(s1, strike), 0, rest, 1)[0]
        left = strike - weights[0] * s1
        return option(weights[1] * s2, np.maximum(left, 1e-300), 0, rest, 1)[0] - np.minimum(
            left, 0
        )

    kink = np.log(strike / (forwards[0] * (weights[0] if weights else 1))) / first + first / 2
    return np.exp(-rate * maturity) * normal_mean(given, [kink], 96)
