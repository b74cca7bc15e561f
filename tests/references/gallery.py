"""Y at t = 0 as a function of the start, for the gallery's entries that have no closed form.

None of it shares code with the package. Z0 is the volatility times the slope of that function.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import chi2

from tests.references import closed, recipes, systems

REGIMES = np.array([0.05, 0.1]), np.array([0.3, 0.8]), np.array([[-9, 9], [6, -6]])
_STENCIL = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840


def slope(function, x, h):
    """A central difference of eighth order."""
    return sum(w * function(x + k * h) for k, w in enumerate(_STENCIL, -4) if w) / h


def control(d):
    """Y0 at the origin, by Cole-Hopf: -ln E exp(-g), where |X|^2 / 2 is chi-squared."""
    root, weights = closed.gauss([0, d**0.5 + 9])
    return -np.log(2 / (1 + 2 * root**2) * chi2.pdf(root**2, d) * 2 * root @ weights)


def allen_cahn_in_100_dimensions(degree=100, top=300):
    """Chebyshev collocation in |X|^2 on [0, top], with an implicit Runge-Kutta method in time."""
    s = np.cos(np.pi * np.arange(degree + 1) / degree)
    signs = np.r_[2, np.ones(degree - 1), 2] * (-1.0) ** np.arange(degree + 1)
    d = np.outer(signs, 1 / signs) / (s[:, None] - s + np.eye(degree + 1))
    d, r = (d - np.diag(d.sum(axis=1))) * 2 / top, top * (1 + s) / 2
    generator = 200 * d + 4 * r[:, None] * d @ d
    generator[0] = 0  # X is held at the top, which it all but never reaches
    return solve_ivp(
        lambda t, u: generator @ u + u - u**3,
        (0, 0.3),
        1 / (2 + 0.4 * r),
        "Radau",
        jac=lambda t, u: generator + np.diag(1 - 3 * u**2),
        rtol=1e-10,
        atol=1e-12,
    ).y[-1, -1]


def burgers(x, sigma=0.15):
    """Cole-Hopf: Y is the mean of g under the weight exp(-(the integral of g) / sigma^2)."""

    def weight(w):
        return np.exp(np.cos(2 * np.pi * (x + sigma * w)) / (2 * np.pi * sigma**2))

    weighted = closed.normal_mean(lambda w: np.sin(2 * np.pi * (x + sigma * w)) * weight(w), (), 96)
    return weighted / closed.normal_mean(weight, (), 96)


def cash_dividends(spot):
    """A mean over the move to each of the two dates, of Black and Scholes's value after them."""
    w, weights = closed.gauss([-9, 9], 12)
    weights = weights * np.exp(-w * w / 2) / np.sqrt(2 * np.pi)
    for days in (60, 90):
        time = days / 365
        spot = np.multiply.outer(spot, np.exp(0.045 * time + 0.3 * time**0.5 * w)) - 0.5
    values = closed.option(spot, 40, 0.09, 0.3, 30 / 365)[0]
    return np.exp(-0.09 * 150 / 365) * weights @ values @ weights


def default_charge(x):
    forward = np.exp(x) - 105 * np.exp(-0.15)
    return np.array([forward, systems.default_charge(np.exp(x), 105, 0.03, 0.3, 5, 0.04)])


def sabr_gradient():
    """The formula is at the money alone, so the slope in F comes from two symmetries.

    Scaling F and K by c and alpha by its root scales the call by c. With no correlation, the time
    value is the same when F and K change places.
    """
    in_alpha = slope(lambda alpha: recipes.sabr_call(alpha=alpha), 0.5, 0.01)
    return np.array([((recipes.sabr_call() - 0.5 * in_alpha / 2) / 0.5 + 1) / 2, in_alpha])


# For each, the function of the start, and a step for its differences.
VALUES = {
    "quadratic": (lambda x: closed.entropic(lambda w: np.cos(x + w), 1)[0], 0.02),
    "Bermudan put": (
        lambda x: closed.bermudan_put(np.exp(x), 100, 0.05, 0.2, np.arange(1, 13) / 12),
        0.004,
    ),
    "cash dividends": (cash_dividends, 0.2),
    "Burgers": (burgers, 0.003),
    "call on the maximum of two": (
        lambda x: closed.two_asset_call(None, 100, 0.05, (0.2, 0.3), 0.25, 1, np.exp(x)),
        0.01,
    ),
    "Heston call": (
        lambda x: closed.heston_call(np.exp(x[0]), 100, 0.05, 1, x[1], 2, 0.04, 0.3, -0.7),
        0.002,
    ),
    "Bermudan swaption": (lambda x: recipes.bermudan_swaption(x0=x), 5e-4),
    "CGMY call": (lambda x: recipes.cgmy_call(0.02, spot=np.exp(x)), 0.01),
    "regime switching": (lambda x: systems.regime_puts(np.exp(x), 9, *REGIMES, 1), 0.02),
    # This step is a whole number of that program's cells.
    "swing option": (lambda x: systems.swing_puts(3, np.exp(x), 30, 0.12, 0.4, 12), 7.2 / 512),
    "default charge": (default_charge, 0.002),
    "lookback put": (lambda x: systems.lookback_put(np.exp(x), 0.05, 0.3, 1), 0.01),
}
