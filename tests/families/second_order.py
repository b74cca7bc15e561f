"""Fully nonlinear equations, whose driver also sees gamma."""

import math

import numpy as np

from bsde_cfft import SecondOrderBSDE
from tests.families.case import Known, log_uniform, ordinary, solved, vanilla
from tests.references import closed


def uncertain(payoff, rate, low, high, maturity, pick=np.maximum, **rest):
    """The volatility lies in [low, high]; `pick` gives the highest price or the lowest.

    The state is the spot. Where `low` is zero, the driver supplies all of the diffusion.
    """
    return SecondOrderBSDE(
        payoff,
        driver=lambda t, x, y, z, gamma: (high**2 - low**2) * x**2 * pick(gamma, 0) / 2,
        drift=lambda t, x: rate * x,
        volatility=(lambda t, x: low * x) if low else 0,
        maturity=maturity,
        **{"x0": 100, "discount": rate} | rest,
    )


def exponential_utility(aversion, sharpe, rate, maturity, wealth):
    """Merton's problem. The driver takes back the unit diffusion, which only makes z the slope."""
    problem = SecondOrderBSDE(
        lambda x: -np.exp(-aversion * x),
        driver=lambda t, x, y, z, gamma: -((sharpe * z) ** 2 / gamma + gamma) / 2,
        drift=lambda t, x: rate * x,
        volatility=1,
        maturity=maturity,
        x0=wealth,
    )
    grown = aversion * math.exp(rate * maturity)
    y0 = -math.exp(-grown * wealth - sharpe**2 * maturity / 2)
    return Known(problem, y0, -grown * y0)


def power_utility(power, sharpe, rate, maturity, wealth):
    """The same with the utility x^power / power, and a volatility that makes z = x du/dx."""
    problem = SecondOrderBSDE(
        lambda x: x**power / power,
        driver=lambda t, x, y, z, gamma: -((sharpe * z / x) ** 2 / gamma + x**2 * gamma) / 2,
        drift=lambda t, x: rate * x,
        volatility=lambda t, x: x,
        maturity=maturity,
        x0=wealth,
    )
    growth = power * (rate + sharpe**2 / (2 - 2 * power))
    y0 = wealth**power / power * math.exp(growth * maturity)
    return Known(problem, y0, power * y0)


def uncertain_volatility(rng):
    """Gamma keeps the sign of the position, so one end of the range is always taken."""
    (rate, high, maturity, strike), (side, sign) = ordinary(rng), rng.choice([-1, 1], 2)
    low = high * rng.uniform(0.3, 0.9) * (sign < 0 or rng.random() < 0.7)
    problem = uncertain(lambda x: sign * vanilla(strike, side)(x), rate, low, high, maturity)
    value, delta, _ = closed.option(100, strike, rate, high if sign > 0 else low, maturity, side)
    tolerance, z0 = log_uniform(rng, 1e-5, 1e-2), sign * 100 * low * delta
    return solved(problem, sign * value, tolerance, z0, low=low, high=high, sign=sign, side=side)


def transaction_costs(rng):
    """Leland's model in the log-spot, where the cash gamma is u_xx - u_x."""
    (rate, sigma, maturity, strike), (side, sign) = ordinary(rng), rng.choice([-1, 1], 2)
    leland = rng.uniform(0.05, 0.8)
    problem = SecondOrderBSDE(
        lambda x: sign * vanilla(strike, side)(np.exp(x)),
        driver=lambda t, x, y, z, gamma: leland * sigma**2 / 2 * np.abs(gamma - z / sigma),
        drift=rate - sigma**2 / 2,
        volatility=sigma,
        maturity=maturity,
        x0=math.log(100),
        discount=rate,
    )
    adjusted = sigma * math.sqrt(1 + sign * leland)
    value, delta, _ = closed.option(100, strike, rate, adjusted, maturity, side)
    tolerance, z0 = log_uniform(rng, 1e-5, 1e-2), sign * 100 * sigma * delta
    return solved(problem, sign * value, tolerance, z0, leland=leland, sign=sign, side=side)


def portfolio(rng):
    market = {
        "sharpe": rng.uniform(0.2, 0.6),
        "rate": rng.uniform(0, 0.05),
        "maturity": rng.uniform(0.5, 3),
        "wealth": rng.uniform(0.5, 2),
    }
    if rng.random() < 0.5:
        utility = {"aversion": rng.uniform(0.5, 2)}
        problem, y0, z0 = exponential_utility(**utility, **market)
    else:
        utility = {"power": rng.choice([-2, -1, 0.3, 0.5])}
        problem, y0, z0 = power_utility(**utility, **market)
    return solved(problem, y0, abs(y0) * log_uniform(rng, 1e-6, 1e-3), z0, **utility, **market)


def manufactured_second_order(rng):
    """u = sin(k x + w t). The driver's slope in gamma never outweighs the diffusion."""
    k, w, x0, in_yz = rng.uniform(0.5, 2), rng.uniform(-1, 1), rng.normal(), rng.uniform(-1, 1)
    sigma, maturity, share = rng.uniform(0.3, 1), rng.uniform(0.3, 2), rng.uniform(-0.8, 0.8)
    bend = (np.tanh, np.sin, np.abs)[kind := rng.integers(3)]

    def coupling(y, z, gamma):
        return in_yz * y * z + share * sigma**2 / 2 * bend(gamma)

    def driver(t, x, y, z, gamma):
        u, cosine = np.sin(k * x + w * t), np.cos(k * x + w * t)
        source = w * cosine - (sigma * k) ** 2 / 2 * u + coupling(u, sigma * k * cosine, -k * k * u)
        return coupling(y, z, gamma) - source

    problem = SecondOrderBSDE(
        lambda x: np.sin(k * x + w * maturity),
        driver=driver,
        volatility=sigma,
        maturity=maturity,
        x0=x0,
    )
    tolerance, z0 = log_uniform(rng, 1e-6, 1e-3), sigma * k * math.cos(k * x0)
    return solved(problem, math.sin(k * x0), tolerance, z0, kind=kind, share=share, k=k)
