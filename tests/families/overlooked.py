"""Problems with a feature that every trial on a first domain, or a first grid, may miss alike."""

import numpy as np

from bsde_cfft import BSDE, VectorBSDE
from tests.families.case import log_uniform, solved
from tests.families.vectors import case
from tests.references.systems import reverting_calls


def reverting_problem(strike, speeds, levels, sigma, generator, maturity):
    return VectorBSDE(
        lambda x: [np.maximum(x - strike, 0)] * len(speeds),
        driver=(lambda t, x, y, z: generator @ y) if generator.any() else None,
        drift=lambda t, x: speeds[:, None] * (levels[:, None] - x),
        volatility=sigma,
        maturity=maturity,
    )


def reverting_regimes(rng):
    """Regimes that revert at different speeds or to different levels, with or without switching."""
    m, sigma, maturity = rng.integers(2, 4), rng.uniform(0.2, 1), log_uniform(rng, 0.3, 10)
    speeds = np.exp(rng.uniform(np.log(0.5), np.log(50), m))
    speeds[-1] *= rng.random() < 0.6
    levels = rng.uniform(-2, 2, m) * (rng.random(m) < 0.5)
    generator = log_uniform(rng, 0.1, 20) * rng.random((m, m)) * (rng.random() < 0.6)
    generator -= np.diag(generator.sum(axis=1))
    widest = sigma * np.sqrt(min(maturity, 0.5 / (speeds.min() + 1e-9)))
    drawn = levels.max() + widest * rng.uniform(-1, 2.5), speeds, levels, sigma, generator, maturity
    label = f"speeds={speeds.round(1)}, levels={levels.round(1)}, T={maturity:.2g}"
    tolerance = log_uniform(rng, 3e-5, 3e-3)
    return case(reverting_problem(*drawn), reverting_calls(*drawn), tolerance, label=label)


def undone_drift(rng):
    """The driver's term in z replaces a fast reversion by a slow one, in one dimension or two."""
    fast, sigma, maturity = log_uniform(rng, 1, 30), rng.uniform(0.3, 1), log_uniform(rng, 1, 30)
    slow, level = rng.choice([0, log_uniform(rng, 0.01, 0.3)]), rng.uniform(-2, 2)
    strike = sigma * min(maturity, 0.5 / (slow + 1e-9)) ** 0.5 * rng.uniform(-0.5, 2.5)
    (answer,) = reverting_calls(
        strike, np.array([slow]), np.array([level]), sigma, np.zeros(1), maturity
    )

    def driver(t, x, y, z):
        return (fast * x + slow * (level - x)) * z / sigma

    parts = {"volatility": sigma, "maturity": maturity}
    if fast * maturity > 30 or rng.random() < 0.4:  # a plane takes long to undo more
        parts |= {"driver": driver, "drift": lambda t, x: -fast * x}
        problem, least = BSDE(lambda x: np.maximum(x - strike, 0), **parts), 1e-5
    else:
        parts |= {"driver": lambda t, x, y, z: driver(t, x[0], y, z[0]), "x0": [0, 0]}
        parts |= {"drift": lambda t, x: [-fast * x[0], 0]}
        problem, least = BSDE(lambda x: np.maximum(x[0] - strike, 0), **parts), 1e-3
    drawn = {"fast": fast, "slow": slow, "maturity": maturity, "dimensions": np.size(problem.x0)}
    return solved(problem, answer, log_uniform(rng, least, 3e-3), **drawn)


def narrow_waiting(rng):
    """Stop at a running cost, for a reward with a valley, or beside a wall that pays.

    Waiting is worth a parabola, on a region so narrow that the maturity does not matter.
    """
    sigma, slope, half_width = (
        rng.uniform(0.3, 2),
        log_uniform(rng, 0.3, 3),
        log_uniform(rng, 1e-3, 0.1),
    )
    half_width, centre, sign = half_width * sigma, rng.uniform(-1, 1), rng.choice([-1, 1])
    cost, offset = slope * sigma**2 / (2 * half_width), half_width * rng.choice([0, rng.random()])
    tilt, has_wall = rng.uniform(-1, 1), rng.random() < 0.3

    def reward(x):
        return sign * (tilt * (x - centre) + slope * np.abs(x - centre) * (not has_wall))

    parts = {"obstacle" if sign > 0 else "upper_obstacle": lambda t, x: reward(x)}
    answer = tilt * offset + slope * (offset**2 / half_width + half_width) / 2
    if has_wall:
        parts |= {"walls": (centre, None), "wall_driver": sign * (slope - tilt)}
        answer -= slope * offset
    problem = BSDE(
        reward,
        driver=lambda t, x, y, z: -sign * cost,
        volatility=sigma,
        maturity=1,
        x0=centre + offset,
        **parts,
    )
    tolerance = slope * half_width * log_uniform(rng, 1e-4, 1e-1)
    return solved(problem, sign * answer, tolerance, half_width=half_width, has_wall=has_wall)
