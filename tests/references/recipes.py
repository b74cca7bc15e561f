"""The answers to the gallery's recipes, by methods that share no code with the package."""

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.special import gamma, ndtr


def gauss(low, high, count):
    """The nodes and weights of the Gauss-Legendre rule on [low, high]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (low + high + (high - low) * nodes) / 2, (high - low) * weights / 2


def call_on_a_rate_curve(spot=100):
    """The Black-Scholes formula, which needs only the integral of the rate."""
    interest = np.trapezoid([0.02, 0.03, 0.045, 0.04], [0, 1, 2, 5])
    spread = 0.2 * np.sqrt(5)
    d = (np.log(spot / 100) + interest) / spread + spread / 2
    return spot * ndtr(d) - 100 * np.exp(-interest) * ndtr(d - spread)


def merton_portfolio(rate=0.02, premium=0.06, sigma=0.2, maturity=2):
    """Merton's closed form for the utility 2 sqrt(wealth), whose relative risk aversion is 1/2."""
    return 2 * np.exp((rate + (premium / sigma) ** 2) * maturity / 2)


def bermudan_swaption(a=0.1, sigma=0.01, rate=0.03, strike=0.03, end=6, count=100, x0=0.0):
    """Backward induction by quadrature, with each integral split at the exercise boundary.

    The short rate is x plus its mean. Over each year x is Gaussian under the forward measure of
    that year's end, so no discount factor has to be integrated along the path.
    """

    def decay(k, time):
        return -np.expm1(-k * time) / k

    def integral_variance(time):
        return (sigma / a) ** 2 * (time - 2 * decay(a, time) + decay(2 * a, time))

    def bond(t, maturity, x):
        left = maturity - t
        convexity = integral_variance(left) - integral_variance(maturity) + integral_variance(t)
        return np.exp(-rate * left + convexity / 2 - decay(a, left) * x)

    def swap(t, x):
        coupons = sum(bond(t, date, x) for date in range(t + 1, end + 1))
        return 100 * (1 - bond(t, end, x) - strike * coupons)

    def held(t, nodes, weighted):
        def value(x):
            mean = np.exp(-a) * x - (sigma * decay(a, 1)) ** 2 / 2
            spread = sigma * np.sqrt(decay(2 * a, 1))
            density = np.exp(-((np.subtract.outer(mean, nodes) / spread) ** 2) / 2)
            return bond(t, t + 1, x) * (density @ weighted) / (spread * np.sqrt(2 * np.pi))

        return value

    waiting = np.zeros_like
    for t in range(end - 1, 0, -1):
        boundary = brentq(lambda x, t, f: swap(t, x) - f(x), -0.1, 0.1, (t, waiting), xtol=1e-15)
        (low, u), (high, v) = gauss(-0.2, boundary, count), gauss(boundary, 0.2, count)
        waiting = held(t - 1, np.r_[low, high], np.r_[u * waiting(low), v * swap(t, high)])
    return waiting(x0)


def sabr_call(forward=0.5, alpha=0.5, nu=0.4, maturity=2, count=60):
    """The exact formula of Antonov, Konikov and Spector at the money, for beta = 1/2 and rho = 0.

    It integrates the heat kernel of the hyperbolic plane over the distance s from the start.
    """
    t, farthest = nu**2 * maturity, np.arcsinh(4 * nu * np.sqrt(forward) / alpha)
    angle, weights = gauss(0, np.pi / 2, count)
    s, ds = farthest * np.sin(angle), farthest * np.cos(angle) * weights
    root, droot = gauss(0, np.sqrt(t + 10 * np.sqrt(t)), count)  # u = s + root^2 is smooth
    u = s[:, None] + root**2
    inner = u * np.exp(-(u**2) / (2 * t)) * np.sqrt(np.cosh(u) - np.cosh(s)[:, None])
    kernel = 2 * np.exp(-t / 8) / (t * np.sqrt(np.pi * t)) * (inner @ (2 * root * droot))
    phase = 2 * np.arcsin(np.sinh(s) / np.sinh(farthest))
    return 2 / np.pi * forward * (np.sin(phase) / np.sinh(s) * kernel) @ ds


def cgmy_call(cut, y=0.5, decay=5, rate=0.1, spot=100):
    """Lewis's Fourier integral for a call struck at 100, with C = 1, G = M = `decay` and T = 1.

    Jumps smaller than `cut` are replaced by a diffusion of the same variance. That takes the even
    terms from the fourth on out of the Taylor series of their part of the Levy exponent.
    """
    root, droot = gauss(0, np.sqrt(cut), 60)
    j = root**2
    mass = 2 * root * droot * np.exp(-decay * j) / j ** (1 + y) if cut else 0 * j

    def exponent(w):
        whole = gamma(-y) * ((decay - w) ** y + (decay + w) ** y - 2 * decay**y)
        return whole - (4 * np.sinh(w * j / 2) ** 2 - (w * j) ** 2) @ mass

    def integrand(u):
        w = 0.5 + 1j * u
        return np.exp(exponent(w) + w * (np.log(spot / 100) + rate - exponent(1.0))).real / (
            u**2 + 0.25
        )

    integral = quad(integrand, 0, 300, epsabs=1e-13, epsrel=1e-13, limit=300)[0]
    return spot - 100 * np.exp(-rate) * integral / np.pi


def generator(h, drift, variance, discount):
    """Central differences, as rows of weights on the left, middle and right neighbours.

    The two end nodes are only discounted. They lie too far out to matter.
    """
    bend, slope = variance / (2 * h**2), drift / (2 * h)
    rows = np.array(np.broadcast_arrays(bend - slope, -2 * bend, bend + slope))
    rows[:, [0, -1]] = 0
    rows[1] -= discount
    return rows


def apply(rows, u):
    return rows[0] * np.roll(u, 1) + rows[1] * u + rows[2] * np.roll(u, -1)


def invert(rows, right):
    return solve_banded((1, 1), [np.roll(rows[2], 1), rows[1], np.roll(rows[0], -1)], right)


def march(u, span, steps, choices):
    """Step back over `span` by BDF2, on steps that start small, with policy iteration.

    `choices(elapsed, lead, right)` gives two tridiagonal systems, each as (rows, right side). Each
    node takes the equation whose residual is the larger.
    """
    times = span * np.linspace(0, 1, steps + 1) ** 2
    older, last = u, np.inf
    for elapsed, dt in zip(times[1:], np.diff(times), strict=True):
        ratio = dt / last
        lead = np.array([[0], [(1 + 2 * ratio) / (1 + ratio) / dt], [0]])
        right = ((1 + ratio) * u - ratio**2 / (1 + ratio) * older) / dt
        (a, p), (b, q) = choices(elapsed, lead, right)
        older, last = u, dt
        for _ in range(100):
            is_first = apply(a, u) - p >= apply(b, u) - q
            u, before = invert(np.where(is_first, a, b), np.where(is_first, p, q)), u
            if np.abs(u - before).max() < 1e-11:
                break
    return u


def uncertain_butterfly(n=200):
    """The lowest price, by finite differences on two grids with the kinks on nodes."""

    def on(n):
        s, h = np.linspace(40, 200, 2 * n + 1, retstep=True)
        low, high = (generator(h, 0.1 * s, (sigma * s) ** 2, 0.1) for sigma in (0.15, 0.25))
        payoff = np.maximum(10 - np.abs(s - 100), 0)
        u = march(payoff, 0.25, n // 2, lambda _, lead, r: [(lead - low, r), (lead - high, r)])
        return np.interp(100, s, u)

    return (4 * on(2 * n) - on(n)) / 3


def callable_bond(n=1000, steps=100):
    """Finite differences on two grids. Each year starts from the value just before its coupon."""

    def on(n, steps):
        r, h = np.linspace(-0.08, 0.17, n + 1, retstep=True)
        rows = generator(h, 0.2 * (0.05 - r), 0.01**2, r)
        identity, u = np.array([[0], [1], [0]]), np.full(n + 1, 100.0)
        for year in range(5, 0, -1):
            price = 100 if year > 2 else np.inf

            def choices(elapsed, lead, right, price=price):
                return (lead - rows, right), (identity, price + 5 * (1 - elapsed))

            u = march(np.minimum(u + 5, price + 5), 1, steps, choices)
        return float(CubicSpline(r, u)(0.04))

    return (4 * on(n, steps) - on(n // 2, steps // 2)) / 3
