"""Give a profile in two or three dimensions back what pickling took from it.

A pickle holds no function of the problem, only tables, which end with the nodes and cannot follow
every kink. `simulate` has the problem itself, so it uses that instead.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._checks import Array, Function, probe
from .._functions import OBSTACLES, terminal_at
from .._limits import barrier_rows
from .._numerics.slopes import sharp_slope
from .._numerics.tensor import CosineSeries, TensorPolynomial
from .._problem import BSDE, SAME_TIME
from .._profile import Profile, Stopped
from .._shapes import in_space
from .forward import Dynamics

_SLOPE_STEP = 1e-6  # of the span of the nodes; a shorter step loses more to round-off


def with_functions(problem: BSDE, dynamics: Dynamics, profile: Profile) -> Profile:
    """Y just before an event stays as it was stored, for what the event read is not kept."""
    if profile.lattice is None or profile.has_event:
        return profile
    y_at = profile.y_at.inside if isinstance(profile.y_at, Stopped) else profile.y_at
    if isinstance(y_at, TensorPolynomial | CosineSeries):
        gradient: Function = partial(_exact_gradient, y_at)
    elif profile.t > problem.maturity * (1 - SAME_TIME):
        spans = np.ptp(profile.x.reshape(len(profile.x), -1), axis=1)
        y_at = partial(_at_maturity, problem)
        gradient = partial(_differenced_gradient, y_at, _SLOPE_STEP * spans, dynamics.ends)
    else:
        return profile

    def z_at(x: Array) -> Array:
        volatility = in_space("volatility", problem.volatility, profile.t, x)
        return (volatility * gradient(x)[:, None]).sum(axis=0)

    if problem.barriers is None:
        return replace(profile, y_at=y_at, z_at=z_at)
    barriers = barrier_rows(problem)
    stopped = Stopped(y_at, lambda x: probe("rebate", problem.rebate, x[0], profile.t, x), barriers)
    return replace(profile, y_at=stopped, z_at=Stopped(z_at, 0.0, barriers))


def _at_maturity(problem: BSDE, x: Array) -> Array:
    y = terminal_at(problem, x)
    for name, clip in zip(OBSTACLES, (np.maximum, np.minimum), strict=True):
        if (obstacle := getattr(problem, name)) is not None:
            y = clip(y, probe(name, obstacle, y, problem.maturity, x))
    return y


def _exact_gradient(y_at: TensorPolynomial | CosineSeries, x: Array) -> Array:
    return y_at.with_gradient(x)[1:]


def _differenced_gradient(y_at: Function, steps: Array, ends: Array, x: Array) -> Array:
    def along(axis: int, line: Array) -> Array:
        return y_at(np.where(np.arange(len(x))[:, None] == axis, line, x))

    return np.array(
        [
            sharp_slope(partial(along, i), row, steps[i] + 0 * row, *ends[i])
            for i, row in enumerate(x)
        ]
    )
