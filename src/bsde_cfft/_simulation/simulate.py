"""Sample paths of (X, Y, Z) from a solution."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, probe
from .._functions import OBSTACLES, is_in_place
from .._limits import barrier_rows
from .._numerics.tensor import CosineSeries, TensorPolynomial
from .._paths import Paths
from .._problem import BSDE, FBSDE, dimension, features
from .._profile import Profile, Stopped
from .._system.rows import is_system
from .forward import Dynamics, Walk, coefficients
from .reflecting import reflection
from .reopened import with_functions

MAX_PATH_VALUES = 2**26  # paths x times x entries; 2.5 GiB with X, Y, Z, W and K
_NEAR = 0.02  # of the domain: a zero of the volatility this far past its end counts as its end
_REMEDY = (
    "solve again with closer keep_times, since a long Euler step can go where X does not, or with "
    "along_paths=True if that was not set, or with a wider cover"
)


def simulate(
    problem: BSDE,
    dynamics: Dynamics | None,
    history: Sequence[Profile],
    was_pickled: bool,
    paths: int,
    rng: np.random.Generator,
) -> Paths:
    t, d = np.array([profile.t for profile in history]), dimension(problem)
    rows = history[0].y.shape[: is_system(history[0])]
    width = max(d, *rows, 1)
    if paths * len(t) * width > MAX_PATH_VALUES:
        raise ValueError(
            f"paths={paths} on {len(t)} times is past the size limit of {MAX_PATH_VALUES // width} "
            "values; simulate in batches."
        )
    walk = Walk(problem, dynamics or _assumed_dynamics(problem), paths)
    if was_pickled:
        history = [with_functions(problem, walk.dynamics, each) for each in history]
    x, w = np.zeros((2, len(t), *walk.points.shape))
    y, k = np.zeros((2, len(t), *rows, paths))
    z = np.zeros(y.shape if rows else x.shape)
    has_obstacle = not set(OBSTACLES).isdisjoint(features(problem))
    for i, profile in enumerate(history):
        live = walk.is_moving if i else np.full(paths, True)
        if i:
            earlier, dt = history[i - 1], t[i] - t[i - 1]
            dw = np.sqrt(dt) * rng.standard_normal((d, paths))
            inside = walk.x.clip(*walk.barriers.T[..., None]).reshape(x[i].shape)
            _check_events(problem, earlier, profile.t, inside)
            walk.step(*coefficients(problem, earlier.t, inside, y[i - 1], z[i - 1]), dt, dw, rng)
            w[i], y[i], k[i] = w[i - 1] + dw.reshape(x[i].shape), y[i - 1], k[i - 1]
        _keep_inside(problem, profile, was_pickled and profile.has_event, walk)
        x[i], reached = walk.points, walk.points[..., live]
        if reached.size:
            y[i][..., live], z[i][..., live] = profile.y_at(reached), profile.z_at(reached)
        if i and has_obstacle and reached.size:
            start = x[i - 1][..., live]
            k[i][..., live] += reflection(problem, walk.dynamics, earlier, profile, start)
        history[max(i - 1, 0)].release()
    return Paths(t, *(np.moveaxis(each, 0, -1) for each in (x, y, z, w, k)))


def _assumed_dynamics(problem: BSDE) -> Dynamics:
    """For a solution from `solve_on_grid`, or from an older pickle."""
    if dimension(problem) > 1 or problem.jumps:
        raise ValueError(
            "This solution was stored by a version that could not simulate jumps or more than one "
            "dimension, and lacks what that takes; solve again."
        )
    return Dynamics(barrier_rows(problem), None)


def _check_events(problem: BSDE, profile: Profile, until: float, x: Array) -> None:
    """Refuse any event of this step that reads Y elsewhere than at the paths `x`."""
    reads = []

    def after(points: ArrayLike) -> Array:
        if isinstance(points, list | tuple):  # it may mix numbers and arrays
            points = np.broadcast_arrays(*points)
        where = np.asarray(points, dtype=float)
        reads.append(is_in_place(where, x))
        return (
            profile.y_at(x)
            if reads[-1]
            else np.zeros(profile.y.shape[: is_system(profile)] + where.shape[x.ndim - 1 :])
        )

    for date, event in (problem.events or {}).items():
        if profile.t <= date < until:
            with np.errstate(all="ignore"):
                event(x, after)
            if not all(reads):
                raise ValueError(
                    f"simulate does not follow X through events[{date:g}], which moves it; solve "
                    "with along_paths=True, draw the paths of X yourself, and read Y and Z along "
                    "them with y_at and z_at of each snapshot in history."
                )


def _keep_inside(problem: BSDE, profile: Profile, is_table: bool, walk: Walk) -> None:
    """Hold back a path that has stepped out of the state space, and refuse one off the grid."""
    if profile.lattice is not None:
        x = walk.x[:, walk.is_moving]
        if (outside := ~_is_solved(profile, is_table, x)).any():
            where = (
                "a pickle holds Y on an event's date; simulate before pickling, or"
                if is_table
                else "the BSDE was solved;"
            )
            raise ValueError(
                f"A path reached x={x[:, outside][:, 0].tolist()} at t={profile.t:g}, past where "
                f"{where} {_REMEDY}."
            )
        return
    (low, high), x = profile.domain, walk.x[0]
    for end, is_closed, outside in zip(
        (low, high), profile.closed, (x < low, x > high), strict=True
    ):
        outside &= walk.is_moving
        if outside.any() and not is_closed:
            beyond = x[outside] + np.sign(x[outside] - end) * _NEAR * (high - low)
            with np.errstate(all="ignore"):
                moves = isinstance(problem, FBSDE) or np.any(
                    np.abs(probe("volatility", problem.volatility, beyond, profile.t, beyond)) > 0
                )
            if moves or problem.jumps:
                raise ValueError(
                    f"A path left [{low:.6g}, {high:.6g}], where the BSDE was solved, at "
                    f"t={profile.t:g}; {_REMEDY}."
                )
        x[outside] = end


def _is_solved(profile: Profile, is_table: bool, x: Array) -> Array:
    """Whether the grid held each point, in two or three dimensions."""
    assert profile.lattice is not None
    y_at = profile.y_at.inside if isinstance(profile.y_at, Stopped) else profile.y_at
    if is_table:
        return profile.lattice.contains(x)
    if isinstance(y_at, TensorPolynomial | CosineSeries):
        return y_at.lattice.contains(x)
    return np.full(x.shape[1], True)  # on a date Y is a function that is known everywhere
