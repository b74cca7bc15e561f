"""Sample paths of (X, Y, Z) from a solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ._checks import Array, evaluate, probe
from ._equation import volatility_at
from ._problem import BSDE

if TYPE_CHECKING:
    from ._solution import Profile

MAX_PATH_VALUES = 2**26  # paths x times; 2 GiB with X, Y, Z and W


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated paths.

    Attributes
    ----------
    t : ndarray, shape (times,)
    x, y, z : ndarray, shape (paths, times)
    w : ndarray, shape (paths, times)
        The Brownian motion that drove them.
    """

    t: Array
    x: Array
    y: Array
    z: Array
    w: Array


def _keep_inside(problem: BSDE, profile: "Profile", x: Array) -> None:
    """Hold back the paths that a discrete step carries to a zero of the volatility, or past it."""
    outside = (x < profile.x[0]) | (x > profile.x[-1])
    if outside.any():
        edge = np.clip(x[outside], profile.x[0], profile.x[-1])
        spacing = np.interp(edge, profile.x, np.gradient(profile.x))
        beyond = x[outside] + 16 * np.sign(x[outside] - edge) * spacing
        with np.errstate(all="ignore"):
            left = probe("volatility", problem.volatility, beyond, profile.t, beyond) > 0
        if left.any():
            raise ValueError(
                f"A path left [{profile.x[0]:.6g}, {profile.x[-1]:.6g}], where the BSDE was "
                f"solved, at t={profile.t:g}; solve again with closer keep_times or a wider cover."
            )
        x[outside] = edge


def simulate(
    problem: BSDE, history: Sequence["Profile"], paths: int, rng: np.random.Generator
) -> Paths:
    t = np.array([profile.t for profile in history])
    if paths * len(t) > MAX_PATH_VALUES:
        raise ValueError(
            f"paths={paths} on {len(t)} times is past the size limit of {MAX_PATH_VALUES} values; "
            "simulate in batches."
        )
    x, y, z, w = np.zeros((4, len(t), paths))
    x[0] = problem.x0
    for i, profile in enumerate(history):
        if i:
            now, dt, here = float(t[i - 1]), t[i] - t[i - 1], x[i - 1].copy()
            dw = np.sqrt(dt) * rng.standard_normal(paths)
            drift = evaluate("drift", problem.drift, here, now, here)
            x[i] = here + drift * dt + volatility_at(problem, now, here) * dw
            w[i] = w[i - 1] + dw
        _keep_inside(problem, profile, x[i])
        y[i], z[i] = profile.y_at(x[i].copy()), profile.z_at(x[i].copy())
    return Paths(t, x.T, y.T, z.T, w.T)
