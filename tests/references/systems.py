"""Right values for systems and for walls, by quadrature and closed forms."""

import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.signal import fftconvolve
from scipy.sparse.linalg import splu
from scipy.special import exprel, log_ndtr
from scipy.stats import norm

from tests.references import closed


def regime_puts(spot, strike, rates, sigmas, generator, maturity):
    """A European put in each regime, by Lewis's integral over a matrix exponential."""

    def moments(w):
        """The discounted mean of (S / strike)^w at maturity, from each regime."""
        exponents = np.multiply.outer(w - 1, rates) + np.multiply.outer(w * (w - 1) / 2, sigmas**2)
        matrices = generator + exponents[..., None] * np.eye(len(rates))
        return (spot / strike) ** w[:, None] * expm(maturity * matrices).sum(axis=-1)

    furthest = 9 / (sigmas.min() * maturity**0.5)
    u, weights = closed.gauss(np.append(0, np.geomspace(0.25, furthest, 40)), panels=1)
    integral = weights / (u * u + 0.25) @ moments(0.5 + 1j * u).real
    return strike * (moments(np.zeros(1))[0] - integral / np.pi)


def swing_puts(rights, spot, strike, rate, sigma, dates, maturity=1.0):
    """The value of 1, 2, ... rights, of which one may be used on each of the equally spaced dates.

    Backward induction by the trapezoidal rule, which is good to about 1e-8 of the strike.
    """
    x, h = np.linspace(-1, 1, 2**15 + 1, retstep=True)
    x, h, dt = x * 9 * sigma * maturity**0.5, h * 9 * sigma * maturity**0.5, maturity / dates
    weights = norm.pdf(-x, (rate - sigma**2 / 2) * dt, sigma * dt**0.5) * h * np.exp(-rate * dt)
    payoff, values = np.maximum(strike - spot * np.exp(x), 0), np.zeros((1 + rights, len(x)))
    for _ in range(dates):
        best = np.maximum(values[1:], values[:-1] + payoff)
        values[1:] = [fftconvolve(row, weights, "same") for row in best]
    return values[1:, len(x) // 2]


def default_charge(spot, strike, rate, sigma, maturity, hazard):
    """On a forward: the mean of its discounted positive value at the time of default."""

    def at(root):
        t = root * root
        exposure = closed.option(spot, strike * np.exp(-rate * maturity), 0.0, sigma, t)[0]
        return 2 * root * hazard * np.exp(-hazard * t) * exposure

    return quad(at, 0, maturity**0.5, epsabs=1e-12)[0]


def lookback_put(ratio, rate, sigma, maturity):
    """With a floating strike, in units of the spot, when the maximum so far is `ratio` times it."""
    mean, spread = (rate - sigma**2 / 2) * maturity, sigma * maturity**0.5

    def beyond(level):
        """e^level times the probability of reaching it, by the reflection principle."""
        mirrored = 2 * mean * level / spread**2 + log_ndtr((-level - mean) / spread)
        return np.exp(level + log_ndtr((mean - level) / spread)) + np.exp(level + mirrored)

    start = np.log(ratio)
    tail = quad(beyond, start, start + abs(mean) + spread * (12 + spread), epsabs=1e-13)[0]
    return np.exp(-rate * maturity) * (ratio + tail) - 1


def dividends_until_ruin(x0, level, drift, sigma, discount):
    """All above `level` is paid out for ever: h(x0) / h'(level), with h the scale function."""
    root = np.sqrt(drift**2 + 2 * discount * sigma**2)
    rates = np.array([root - drift, -root - drift]) / sigma**2
    return float(np.diff(np.exp(rates * x0))[0] / np.diff(rates * np.exp(rates * level))[0])


def reverting_calls(strike, speeds, levels, sigma, generator, maturity):
    """E (X - strike)+ from 0 in each regime, where X reverts at that regime's speed to its level.

    Without switching X is normal. With it, the values come from central differences and BDF2 on
    two grids, which have a node on the strike.
    """
    deviations = sigma * np.sqrt(maturity * exprel(-2 * speeds * maturity))
    if not generator.any():
        d = (-levels * np.expm1(-speeds * maturity) - strike) / deviations
        return deviations * (d * norm.cdf(d) + norm.pdf(d))

    def on(h, steps):
        reach = np.abs(levels).max() + abs(strike) + 7 * deviations.max()
        x = strike + h * np.arange(-(reach // h), reach // h + 1)
        blocks = []
        for drift in speeds[:, None] * (levels[:, None] - x):
            down, up = (sigma**2 / (2 * h * h) + side * drift / (2 * h) for side in (-1, 1))
            down[0], up[0], down[-1], up[-1] = 0, drift[0] / h, -drift[-1] / h, 0
            blocks.append(sparse.diags([down[1:], -down - up, up[:-1]], [-1, 0, 1]))
        step = sparse.block_diag(blocks) + sparse.kron(generator, sparse.eye(len(x)))
        step, one = step * maturity / steps, sparse.eye(step.shape[0])
        euler, bdf = (splu((lead * one - step).tocsc()).solve for lead in (1, 1.5))
        older = np.tile(np.maximum(x - strike, 0), len(speeds))
        u = euler(older)
        for _ in range(steps - 1):
            older, u = u, bdf(2 * u - older / 2)
        return CubicSpline(x, u.reshape(len(speeds), -1), axis=1)(0)

    h = deviations.min() / 12
    return (4 * on(h / 2, 800) - on(h, 400)) / 3
