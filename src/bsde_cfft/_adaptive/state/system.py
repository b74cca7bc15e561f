"""A system of BSDEs as two equations: the one that is stepped, and a scalar summary of it.

The domain and the examination ask where X goes, how large Y is, and where and when a function has a
kink. One scalar equation can answer that for all the components, so those stages see only the
`Summary`. What it hides is how the driver and the events mix them, which domain/system.py measures.
Each stage is given the summary. One that needs the rows finds them in its attribute `system`.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, Field
from ..._functions import OBSTACLES, is_in_place
from ..._problem import BSDE, Event
from ..._profile import Profile
from ..._system.problem import MAY_BE_SHARED, count_components, is_shared, rows_of
from ..._system.rows import mix, row_of
from .equation import Equation, Unknowns

# What an infinite obstacle counts as in a mix. It is a value that no obstacle is likely to take.
_ABSENT = 2**0.25
_LESSER = 0.1  # the share of the other volatilities beside the largest, which shows their kinks


class System(Equation):
    """Y, Z and every function's values have the shape (m, points)."""

    def __init__(self, problem: BSDE) -> None:
        super().__init__(problem)
        self.m = count_components(problem)
        self.shared = {name for name in MAY_BE_SHARED if is_shared(problem, name)}

    def sample(self, name: str, t: float, x: Array, at: Unknowns | None = None) -> Array:
        return rows_of(name, getattr(self.problem, name), self.m, t, *self.arguments(name, x, at))

    def sample_terminal(self, x: Array) -> Array:
        return rows_of("terminal", self.problem.terminal, self.m, x)

    def sample_event(
        self, date: float, event: Event, x: Array, after: Callable[[Array], Array]
    ) -> Array:
        def applied(x: Array) -> Any:
            def after_at(points: ArrayLike) -> Array:
                where = np.asarray(points, dtype=float)
                if is_in_place(where, x):
                    return after(x)
                return after(where.ravel()).reshape(self.m, *where.shape)

            return event(x, after_at)

        return rows_of(f"events[{date:g}]", applied, self.m, x)

    def z(self, t: float, x: Array, y: Array, gradient: Array) -> Array:
        return self.values("volatility", t, x) * gradient

    def guessed_unknowns(self, x: Array) -> Unknowns:
        """As for a scalar, but no two components are alike, and each is sometimes the larger."""
        y = self.finite_terminal(x)
        sizes = np.median(np.abs(y), axis=1, keepdims=True)
        sizes = np.where(sizes > 0, sizes, np.abs(y).max() or 1.0) / 3
        wave = sizes * np.cos(np.outer(np.sqrt(np.arange(self.m) + 1), np.arange(len(x))))
        return Unknowns(y + np.arange(len(x)) % 2 * np.abs(wave), wave)

    @cached_property
    def components(self) -> list[Equation]:
        """Each as a scalar equation without a driver, which is enough to read Y and Z."""
        return [self.component(i) for i in range(self.m)]

    def component(self, index: int, solution: Profile | None = None) -> Equation:
        """Given the `solution` at one time, it has a driver, which reads Y and Z from that."""

        def row(name: str, t: float, x: Array, *unknowns: Array) -> Array:
            at = Unknowns(solution.y_at(x), solution.z_at(x)) if solution and unknowns else None
            return self.sample(name, t, x, at)[index]

        optional = (*OBSTACLES, "driver") if solution else OBSTACLES
        names = [*MAY_BE_SHARED, *filter(self.has, optional)]
        parts = {name: partial(row, name) for name in names}
        return Equation(self.scalar(row_of(self.sample_terminal, index), parts))

    def scalar(self, terminal: Any, parts: dict[str, Any]) -> BSDE:
        """A scalar problem with these parts, which starts and ends as the system does."""
        kept = ("maturity", "x0", "kinks", "events", "barriers", "walls")
        return BSDE(terminal, **{name: getattr(self.problem, name) for name in kept}, **parts)


class Summary(Equation):
    """Each function is a mix of the system's rows, and X has the largest of the volatilities.

    The driver and the events may be given the system's own Y and Z, with their rows. Given a scalar
    guess, the driver sees zeros, so that it acts as a source alone.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        parts: dict[str, Any] = {name: self._coefficient(name) for name in MAY_BE_SHARED}
        present = {"rebate": "barriers", "wall_driver": "walls"}
        for name in ("driver", *OBSTACLES, *present):
            if system.has(present.get(name, name)):
                parts[name] = partial(self._mixed, name)
        super().__init__(system.scalar(lambda x: mix(system.sample_terminal(x)), parts))
        self.terms = system.terms

    def guessed_unknowns(self, x: Array) -> Unknowns:
        return self.system.guessed_unknowns(x)

    def sample_event(
        self, date: float, event: Event, x: Array, after: Callable[[Array], Array]
    ) -> Array:
        def rows(points: Array) -> Array:
            """A scalar guess moves each row of the terminal function by as much as their mix."""
            if (found := after(points)).ndim > 1:
                return found
            terminal = self.system.finite_terminal(points)
            return terminal + (found - mix(terminal))

        return mix(self.system.sample_event(date, event, x, rows))

    def _coefficient(self, name: str) -> Any:
        given = getattr(self.system.problem, name)
        if callable(given):
            return given if name in self.system.shared else partial(self._mixed, name)
        value = self._mixed(name, 0.0, self.system.start).item()  # which checks the entries
        return float(np.ravel(given)[0]) if name in self.system.shared else value

    def _mixed(self, name: str, t: float, x: Array, *unknowns: Array) -> Array:
        at = None
        if unknowns:
            y, z = unknowns[0], unknowns[-1]
            at = Unknowns(y, z) if y.ndim > 1 else Unknowns(*np.zeros((2, self.system.m, len(x))))
        values = self.system.sample(name, t, x, at)
        if name == "volatility":
            return np.abs(values).max(axis=0) + _LESSER * mix(np.abs(values))
        if name in OBSTACLES:
            values = np.where(np.isinf(values), np.copysign(_ABSENT, values), values)
        return mix(values)


def linearised_rows(
    terms: Callable[[Array, Array, int], Array], y: Array, z: Array, dy: Array, dz: Field
) -> tuple[Array, Array]:
    """The Jacobians in y and in z, each of shape (points, m, m), by differences with those steps.

    `terms` is called once, on a number of copies of the points, which it is told.
    """
    m, points = y.shape
    moved, rows = np.repeat(np.array([y, z])[:, :, None], 2 * m + 1, axis=2), np.arange(m)
    steps = np.concatenate([dy, dz + 0 * z])
    moved[0, rows, rows] += steps[:m]
    moved[1, rows, m + rows] += steps[m:]
    all_y, all_z = moved.reshape(2, m, -1)
    values = terms(all_y, all_z, 2 * m + 1).reshape(m, -1, points)
    slopes = np.nan_to_num((values[:, :-1] - values[:, -1:]) / steps, posinf=0, neginf=0)
    return slopes[:, :m].transpose(2, 0, 1), slopes[:, m:].transpose(2, 0, 1)
