"""The errors along a scheme's own paths, as papers on BSDE solvers report them."""

import math
from typing import Any

import numpy as np

from .._checks import EPS, Array
from .._paths import Paths
from .._problem import BSDE, SAME_TIME, dimension
from .._solution import Solution
from .._system.problem import VectorBSDE, count_components
from .reference import Reference, Value


class ReferenceAlongPaths(Reference):
    """A reference at the points of one set of paths. Its values are flat, as a scheme's rows are.

    Y's error is the largest root mean square over the times. Z's is the root of the sum over the
    steps of dt times the mean square at the earlier end. A system has those of its worst component.
    """

    def __init__(self, problem: BSDE, paths: Paths, caller: str) -> None:
        super().__init__(problem)
        self.caller, self.t = caller, _times(problem, paths, caller)
        self.x, self.y, self.z = _arrays(problem, paths, len(self.t), caller)
        self.options = {"keep_times": self.t, "along_paths": True}
        self.dt, self.paths = np.diff(self.t), self.x.shape[-2]

    def both_errors(self) -> tuple[float, float]:
        y, z = self.errors("y", self.y.reshape(1, -1)), self.errors("z", self.z.reshape(1, -1))
        return y.item(), z.item()

    def _distances(self, name: str, values: Array) -> Array:
        differences = values - self.best[name].values
        if name == "y":
            squares = differences.reshape(-1, self.paths, len(self.t)) ** 2
            return np.sqrt([squares.mean(axis=1).max()])
        shape = (-1, dimension(self.problem), self.paths, len(self.dt))
        mean_squares = (differences.reshape(shape) ** 2).sum(axis=1).mean(axis=1)
        return np.sqrt([(mean_squares @ self.dt).max()])

    def _value(self, name: str, solution: Solution) -> Value:
        snapshots = solution.history if name == "y" else solution.history[:-1]
        estimates = [each.error if name == "y" else each.z_error for each in snapshots]
        values = np.stack([self._read(each, name, i) for i, each in enumerate(snapshots)], axis=-1)
        errors = np.array(estimates, float) + EPS * np.abs(values).max() + np.finfo(float).tiny
        error = errors.max() if name == "y" else math.hypot(*errors * np.sqrt(self.dt))
        return Value(values.ravel(), error, errors.max())

    def _read(self, snapshot: Any, name: str, index: int) -> Array:
        try:
            return getattr(snapshot, f"{name}_at")(self.x[..., index])
        except ValueError as error:
            place = str(error).partition(", where this solution holds")[0]
            raise ValueError(
                f"{self.caller} returned paths that the reference cannot read: at "
                f"t={snapshot.t:g}, {place}, where X may be at that time. Start the paths at x0, "
                "step them by the problem's drift and volatility, and keep them in its state space."
            ) from None
        finally:
            snapshot._profile.release()


def _times(problem: BSDE, paths: Paths, caller: str) -> Array:
    t, slack = np.asarray(paths.t, float), SAME_TIME * problem.maturity
    is_ascending = t.ndim == 1 and len(t) > 1 and (np.diff(t) > slack).all()
    if not (is_ascending and -slack < t[0] and t[-1] < problem.maturity + slack):
        raise ValueError(
            f"{caller} returned Paths with t={np.array2string(t, threshold=6)}; return two or more "
            f"ascending times between 0 and {problem.maturity:g}."
        )
    return t


def _arrays(problem: BSDE, paths: Paths, times: int, caller: str) -> tuple[Array, Array, Array]:
    """x and y, and z without its last time, which is empty if the scheme has no Z."""
    x, y = np.asarray(paths.x, float), np.asarray(paths.y, float)
    count = x.shape[-2] if x.ndim > 1 and x.size else 1
    in_x = np.shape(problem.x0)
    in_y = (count_components(problem),) if isinstance(problem, VectorBSDE) else ()
    z = np.empty(0) if paths.z is None else np.asarray(paths.z, float)
    for name, array, rows in (("x", x, in_x), ("y", y, in_y), ("z", z, in_y + in_x)):
        shape = (*rows, count, times)
        lacks_last_z = name == "z" and (not z.size or z.shape == (*rows, count, times - 1))
        if array.shape != shape and not lacks_last_z:
            raise ValueError(
                f"{caller} returned Paths whose {name} has shape {array.shape}; return the shape "
                f"{shape}, whose last two axes are the paths and the times."
            )
    if not np.isfinite(x).all():
        raise ValueError(
            f"{caller} returned Paths whose x holds {x[~np.isfinite(x)][0]}; keep the paths where "
            "the drift and the volatility are defined."
        )
    return x, y, z[..., : times - 1]
