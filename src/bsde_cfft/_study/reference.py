"""A solution from `solve` that is made as accurate as a scheme's errors need."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._adaptive.solve import solve
from .._checks import EPS, Array, ConvergenceError
from .._problem import BSDE
from .._solution import Solution

_ASKED = 100  # the smallest error over the tolerance that is asked for
# An error is shown if it is this many times the reference's. The reference then moves an order
# between n and 2n by 0.1 at the very most. A larger number hides more rows.
_RESOLVED = 30
_FIRST = 1e-4  # of the size of the values: the tightest first tolerance, as a tighter may be slow
_ROOM = 3  # on the error that a refusal reached, for a tolerance that can be met
_ROUNDS = 8  # of tightening; from the first tolerance, this many reach round-off


class Value(NamedTuple):
    values: Array  # flat, with each entry of Y or of Z
    error: float
    tolerance: float  # the least that `solve` would have accepted these values at


class Reference:
    """The best values of Y and Z so far, under the names "y" and "z", and what limited them."""

    def __init__(self, problem: BSDE) -> None:
        self.problem = problem
        self.best = dict.fromkeys("yz", Value(np.full(1, np.nan), math.inf, math.inf))
        self.options: dict[str, Any] = {}  # of `solve`
        self.y_tolerance = 1.0  # the first that was asked for, which serves while Z is refined
        self.notes: list[str] = []

    def errors(self, name: str, values: Array) -> Array:
        """The error in each row of `values`, or NaN where the reference cannot resolve it."""
        if not values.size:
            self.notes.append("The scheme gave no Z.")
            return np.full(len(values), np.nan)
        is_finite = np.isfinite(values).all(axis=1)
        errors = np.full(len(values), np.inf)
        if not is_finite.all():
            self.notes.append(f"inf in {name.upper()}: the scheme's result is not finite.")
        if is_finite.any():
            errors[is_finite] = self._resolved(name, values[is_finite])
        return errors

    def _resolved(self, name: str, values: Array) -> Array:
        reason = self._refine(name, values)
        errors, bound = self._distances(name, values), self.best[name].error
        is_resolved = errors > _RESOLVED * bound
        if not is_resolved.all():
            reach = f"is good only to {bound:.1e}" if math.isfinite(bound) else "has no value"
            self.notes.append(
                f"nan in {name.upper()}: the reference {reach}, and cannot resolve this error. "
                f"The cause: {reason}"
            )
        return np.where(is_resolved, errors, np.nan)

    def _refine(self, name: str, values: Array) -> str:
        """Solve until the errors of `values` are resolved. If they are not, return the cause."""
        for _ in range(_ROUNDS):
            errors, best = self._distances(name, values), self.best[name]
            if np.all(errors > _RESOLVED * best.error):
                return ""
            if math.isfinite(best.error):
                tolerance = max(errors.min(), best.error) * (best.tolerance / best.error) / _ASKED
            else:
                tolerance = _first_tolerance(values)
            if (refusal := self._tighten(name, tolerance)) is not None:
                self._salvage(name, refusal.solution)
                return str(refusal)
        return "the scheme agrees with solve at every tolerance that was tried."

    def _distances(self, name: str, values: Array) -> Array:
        return np.abs(values - self.best[name].values).max(axis=1)

    def _tighten(self, name: str, tolerance: float) -> ConvergenceError | None:
        """Solve with `tolerance` on Y or on Z, and keep what is better. Return any refusal."""
        try:
            if name == "y":
                solution = solve(self.problem, tolerance, **self.options)
            else:
                solution = solve(
                    self.problem,
                    max(tolerance, self.y_tolerance),
                    z_tolerance=tolerance,
                    **self.options,
                )
        except ConvergenceError as refusal:
            return refusal
        if name == "y" and not math.isfinite(self.best["y"].error):
            self.y_tolerance = tolerance
        for each in "yz":
            self.best[each] = min(
                self.best[each], self._value(each, solution), key=lambda v: v.error
            )
        return None

    def _salvage(self, name: str, refused: Solution | None) -> None:
        """A refused solution has not passed every check, so ask again for what it reached."""
        if refused is not None:
            tolerance = _ROOM * max(
                self._reached(name, refused), _round_off(refused.y0, refused.y0)
            )
            if tolerance < self.best[name].tolerance:
                self._tighten(name, tolerance)

    def _reached(self, name: str, solution: Solution) -> float:
        """The least tolerance that `solution` meets, at t = 0 and at each kept time."""
        errors = [s.error if name == "y" else s.z_error for s in (solution, *solution.history)]
        return max(math.inf if each is None else each for each in errors)

    def _value(self, name: str, solution: Solution) -> Value:
        at_x0 = solution.y0 if name == "y" else solution.z0
        error = max(self._reached(name, solution), _round_off(solution.y0, at_x0))
        return Value(np.ravel(at_x0), error, error)


class ExactReference(Reference):
    """Values that the user knows, which are taken to be right to round-off."""

    def __init__(self, problem: BSDE, y0: Array, z0: Array) -> None:
        super().__init__(problem)
        error = _round_off(y0, np.append(y0, z0))
        self.best["y"] = Value(y0, error, error)
        if z0.size:
            self.best["z"] = Value(z0, error, error)

    def _refine(self, name: str, values: Array) -> str:
        return "round-off." if math.isfinite(self.best[name].error) else "exact holds no z0."


def _round_off(y0: Array, values: Array) -> float:
    """The scheme has this much too, however small the reference's own error is."""
    return float(EPS * (np.abs(y0).max() + np.abs(values).max()) + np.finfo(float).tiny)


def _first_tolerance(values: Array) -> float:
    """The least change between two rows hints at the least error. The rows may have blown up."""
    changes = np.abs(np.diff(values, axis=0)).max(axis=1)
    size = np.abs(values).max(axis=1).min()
    return max(min(changes.min(initial=size), size) / _ASKED, _FIRST * size) or _FIRST
