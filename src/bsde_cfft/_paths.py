"""Sample paths of (X, Y, Z) from a solution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._checks import Array, evaluate, probe
from ._problem import BSDE
from ._profile import Profile

MAX_PATH_VALUES = 2**26  # paths x times; 2 GiB with X, Y, Z and W
_NEAR = 0.02  # of the domain: a zero of the volatility this far past its end counts as its end


@dataclass(frozen=True, eq=False, repr=False)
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

    def __repr__(self) -> str:
        return f"Paths({len(self.x)} paths at {len(self.t)} times from 0 to {self.t[-1]:g})"


def _keep_inside(problem: BSDE, profile: Profile, x: Array) -> None:
    """Hold back the paths that a discrete step carries past an edge of the state space."""
    low, high = profile.domain
    for end, is_closed, outside in zip(
        (low, high), profile.closed, (x < low, x > high), strict=True
    ):
        if outside.any() and not is_closed:
            beyond = x[outside] + np.sign(x[outside] - end) * _NEAR * (high - low)
            with np.errstate(all="ignore"):
                moves = probe("volatility", problem.volatility, beyond, profile.t, beyond) > 0
            if moves.any():
                raise ValueError(
                    f"A path left [{low:.6g}, {high:.6g}], where the BSDE was solved, at "
                    f"t={profile.t:g}; solve again with closer keep_times or a wider cover."
                )
        x[outside] = end


def simulate(
    problem: BSDE, history: Sequence[Profile], paths: int, rng: np.random.Generator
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
            sigma = evaluate("volatility", problem.volatility, here, now, here)
            x[i] = here + drift * dt + sigma * dw
            w[i] = w[i - 1] + dw
        _keep_inside(problem, profile, x[i])
        y[i], z[i] = profile.y_at(x[i].copy()), profile.z_at(x[i].copy())
    return Paths(t, x.T, y.T, z.T, w.T)
