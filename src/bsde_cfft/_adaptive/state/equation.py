"""The first stage: the problem as one equation, whose terms are in view.

With Y = u(t, X), every problem that `solve` takes is

    u_t + drift . grad u + trace(volatility volatility^T hess u) / 2 - discount u
        + (the integral over jumps) + driver(t, x, u, z, u_xx) = 0,

with obstacles, barriers, walls and events. `Equation` names the terms that are present, and makes
every call of the user's functions, so that shapes and values are checked in one place.

An array of points has the shape (points,) in one dimension and (d, points) in more. Z and the
drift have that shape too, and in d dimensions the volatility has the shape (d, d, points).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..._checks import (
    EPS,
    OVERFLOW,
    Array,
    Field,
    Function,
    all_finite,
    digits,
    finite,
    finite_or_zero,
    probe,
)
from ..._functions import COEFFICIENTS, OBSTACLES, is_in_place, volatility_on
from ..._limits import barrier_rows, limit_rows, wall_row
from ..._problem import BSDE, SAME_TIME, Event, dimension, features
from ..._shapes import in_space
from ..trial import blow_up

FUNCTIONS_OF_TIME = (*COEFFICIENTS, "discount", "driver", *OBSTACLES, "rebate", "wall_driver")
NO_OBSTACLE = 1e100  # stands for an infinite obstacle, and keeps the arithmetic finite
DIFFERENCE = 1e-7  # relative step of a numerical derivative: about the root of round-off
_TOUCHING = 1e-13  # obstacles may cross by this part of their size, which is rounding
_PUSH_ERROR = 1e-13  # relative, of Y on its way back to a wall; less would meet round-off
_BESIDE_A_POLE = 1e3 * EPS  # of x0
_COLUMN = 128  # times in one call: more leave the cache
_CONFIRMATIONS = 8  # calls at single times that a column of them must agree with

Obstacles = tuple[Array | None, Array | None]  # the lower and the upper one at some points


class Unknowns(NamedTuple):
    """What a driver, or a coefficient of an FBSDE, sees of the solution at some points."""

    y: Array
    z: Array
    gamma: Array | None = None  # u_xx, for a SecondOrderBSDE


class Linearisation(NamedTuple):
    """The driver and its derivatives. `by_z` has the shape of z."""

    value: Array
    by_y: Array
    by_z: Array
    by_gamma: Field


class Equation:
    system: Any = None  # the `System` that this equation summarises, if it does
    pole_side: int | None = None  # 0 if there is a pole just below x0, and 1 if just above

    def __init__(self, problem: BSDE) -> None:
        self.problem, self.maturity, self.d = problem, problem.maturity, dimension(problem)
        self.x0 = np.array(problem.x0, ndmin=1)
        self.start = self.x0 if self.d == 1 else self.x0[:, None]  # x0 as an array of points
        # Those parts that are given as functions of (t, x), and not as numbers.
        self.functions = [name for name in FUNCTIONS_OF_TIME if callable(getattr(problem, name))]
        # The terms beyond a drift, a diffusion and a discount, by the names that the user knows.
        self.terms = frozenset(features(problem))
        if problem.driver is not None:
            self.terms |= {"driver"}
        self.is_coupled = self.has("FBSDE")
        self.is_second_order = self.has("SecondOrderBSDE")
        self.is_linear = not self.has("driver", "FBSDE")
        self.has_obstacle = self.has(*OBSTACLES)
        self._source: Function | None = None
        # The functions that the user wrote, which must be tested. See `functions.trusted`.
        given = {name: [getattr(problem, name)] for name in ("terminal", *self.functions)}
        given["events"] = list((problem.events or {}).values())
        self.untrusted = [
            n for n, each in given.items() if not all(hasattr(f, "_is_trusted") for f in each)
        ]

    @property
    def stepped(self) -> "Equation":
        """The equation that trials solve. It is this one, unless this summarises a system."""
        return self.system or self

    def step_off_a_pole(self) -> None:
        """If x0 lies on a pole of the drift, as at the centre of a disc, start just beside it.

        X never comes back across a pole, so that side is the whole state space.
        """
        if self.d > 1 or self.is_coupled or "drift" not in self.functions:
            return
        x = self.x0 + np.array([0, 1, -1]) * max(_BESIDE_A_POLE * abs(self.x0[0]), EPS**2)
        on, above, below = self.sample("drift", self.maturity / 2, x.clip(*self.limits[0]))
        if not np.isfinite(on) and np.isfinite([above, below]).any():
            self.pole_side = 0 if np.isfinite(above) else 1
            self.x0 = self.start = x[[1 + self.pole_side]]

    def has(self, *terms: str) -> bool:
        """Whether any of these terms is present."""
        return not self.terms.isdisjoint(terms)

    @cached_property
    def barriers(self) -> Array:
        return barrier_rows(self.problem)

    @cached_property
    def limits(self) -> Array:
        """As `barriers`, with the walls too."""
        return limit_rows(self.problem)

    @cached_property
    def walls(self) -> Array:
        return wall_row(self.problem)

    @cached_property
    def inner_start(self) -> Array:
        """`start`, or the nearest point to it that is not past a barrier."""
        if not self.has("barriers"):
            return self.start
        return np.clip(self.x0, *self.barriers.T).reshape(self.start.shape)

    @cached_property
    def dates(self) -> dict[float, tuple[Event, ...]]:
        """The events by date, ascending, and on one date the latest first.

        Dates that differ only by rounding are one date. Both 0 and the maturity are dates.
        """
        maturity, date = self.maturity, 0.0
        dated: dict[float, tuple[Event, ...]] = {0.0: (), maturity: ()}
        for t, event in (self.problem.events or {}).items():
            if t > date + SAME_TIME * maturity:
                date = t if t < maturity * (1 - SAME_TIME) else maturity
            dated[date] = (event, *dated.get(date, ()))
        return dict(sorted(dated.items()))

    def smoothing_times(self, times: Array) -> Array:
        """How long Y has had to become smooth by each of the `times`: until the next date."""
        dates = np.array([*self.dates, 2 * self.maturity])
        return dates[dates.searchsorted(times, "right")] - times

    def sees_solution(self, name: str) -> bool:
        return name in ("driver", "wall_driver") or (self.is_coupled and name in COEFFICIENTS)

    def arguments(self, name: str, x: Array, at: Unknowns | None) -> tuple[Array, ...]:
        """What the function `name` takes after t."""
        if name == "wall_driver":  # it need exist only on a wall, so x is taken to the nearer one
            low, high = self.walls
            return np.where(x - low < high - x, low, high), 0 * x if at is None else at.y
        if at is None or not self.sees_solution(name):
            return (x,)
        if self.is_second_order:
            return x, at.y, at.z, 0 * x if at.gamma is None else at.gamma
        return x, at.y, at.z

    def sample(self, name: str, t: float, x: Array, at: Unknowns | None = None) -> Array:
        """Any function of (t, x), or the number that stands for it. The values may be NaN.

        In d dimensions, the last axis of a coefficient that is the same everywhere has length 1.
        """
        function = getattr(self.problem, name)
        if self.d == 1 or name not in COEFFICIENTS:
            return probe(name, function, _one_per_point(x), t, *self.arguments(name, x, at))
        return in_space(name, function, t, x)

    def values(self, name: str, t: float, x: Array, at: Unknowns | None = None) -> Array:
        """As `sample`, but a value that is not finite is an error."""
        return finite(name, self.sample(name, t, x, at), t, *self.arguments(name, x, at)[:3])

    def field(self, name: str, t: float, x: Array, at: Unknowns | None = None) -> Field:
        """As `values`, but a number stays a number, which spares arithmetic on arrays."""
        given = getattr(self.problem, name)
        return self.values(name, t, x, at) if callable(given) else given

    def over_time(self, name: str, x: Array, at: Unknowns) -> Callable[[Array], Array]:
        """A function from an array of times to the samples of `name`, in a flat row for each.

        Many functions accept a column of times, which is far quicker than a call for each. Such a
        result is used only if it has a row for each time, and agrees with calls at single times.
        """
        function, arguments = getattr(self.problem, name), self.arguments(name, x, at)
        takes_column, zero = self.d == 1, np.zeros(x.shape[-1])
        shape = (self.sample(name, self.maturity / 2, x, at) + zero).shape

        def singly(times: Array) -> Array:
            rows = np.empty((len(times), *shape))
            is_scalar = len(shape) == 1  # and the call above has checked what it returns
            for i, t in enumerate(times.tolist()):
                rows[i] = function(t, *arguments) if is_scalar else self.sample(name, t, x, at)
            return rows.reshape(len(times), -1)

        def rows(times: Array) -> Array:
            nonlocal takes_column
            if takes_column and len(times) > _CONFIRMATIONS:
                found = _with_column(function, times, arguments)
                tried = len(times) // _CONFIRMATIONS
                takes_column = found is not None and np.allclose(
                    found[::tried], singly(times[::tried]), 1e-13, 0.0, equal_nan=True
                )
                if takes_column and found is not None:
                    return found
            return singly(times)

        return rows

    def sample_terminal(self, x: Array) -> Array:
        return probe("terminal", self.problem.terminal, _one_per_point(x), x)

    def terminal(self, x: Array) -> Array:
        return finite("terminal", self.sample_terminal(x), x)

    def finite_terminal(self, x: Array) -> Array:
        """The terminal function as a guess for Y, with zero for what is not finite."""
        return finite_or_zero(self.sample_terminal(x))

    def sample_jumps(self, sizes: Array) -> Array:
        return probe("jumps", self.problem.jumps, sizes, sizes)

    def sample_event(
        self, date: float, event: Event, x: Array, after: Callable[[Array], Array]
    ) -> Array:
        """Run `event`. It may read `after` at points of any shape, which here gets flat ones."""
        name = f"events[{date:g}]"

        def after_at(points: ArrayLike) -> Array:
            if isinstance(points, list | tuple) and x.ndim > 1:  # it may mix numbers and arrays
                points = np.broadcast_arrays(*points)
            where = np.asarray(points, dtype=float)
            if is_in_place(where, x):
                return after(x)
            if where.shape[: x.ndim - 1] != x.shape[:-1]:
                raise ValueError(
                    f"{name} passed shape {where.shape} to after; pass shape ({len(x)}, points)."
                )
            return after(where.reshape(*x.shape[:-1], -1)).reshape(where.shape[x.ndim - 1 :])[()]

        return probe(name, event, _one_per_point(x), x, after_at)

    def obstacle(self, name: str, t: float, x: Array) -> Array:
        """One obstacle. Where it is infinite, and so not in force, it is `NO_OBSTACLE` away."""
        values = self.sample(name, t, x)
        if name == "obstacle":
            return finite(name, np.maximum(values, -NO_OBSTACLE), t, x)
        return finite(name, np.minimum(values, NO_OBSTACLE), t, x)

    def obstacles(self, t: float, x: Array) -> Obstacles:
        lower, upper = (self.obstacle(n, t, x) if n in self.terms else None for n in OBSTACLES)
        if lower is not None and upper is not None:
            crossing = lower - upper > _TOUCHING * np.abs(lower)
            if crossing.any():
                distance = np.atleast_2d(np.abs(x - self.start)).sum(axis=0)
                i = np.unravel_index(np.argmin(np.where(crossing, distance, np.inf)), lower.shape)
                raise ValueError(
                    f"obstacle={lower[i]:.6g} and upper_obstacle={upper[i]:.6g} cross at "
                    f"t={t:.6g}, x={digits(x[..., i[-1]])}; keep the first at or below the second."
                )
        return lower, upper

    def past_a_wall(self, t: float, x: Array, y: Array) -> Array:
        """Y at the points `x`, from `y` where the walls push them back to.

        On the way back Y earns the wall driver, which is an ordinary differential equation in the
        distance. The result is NaN from where that blows up.
        """

        def rate(_: float, y: Array, wall: Array) -> Array:
            at = Unknowns(*[y.reshape(*rows, 1)] * 2)
            return self.values("wall_driver", t, wall, at).ravel()

        y, rows = y.copy(), y.shape[:-1]
        for wall, distance in zip(
            self.walls[:, None], (self.walls[0] - x, x - self.walls[1]), strict=True
        ):
            if (past := (distance > 0) & (distance < np.inf)).any():
                start, furthest = y[..., past.argmax()].ravel(), distance[past].max()
                size = np.abs([start, furthest * rate(0, start, wall)]).max() or 1.0
                errors = {"rtol": _PUSH_ERROR, "atol": _PUSH_ERROR * size / 1e3}
                found = scipy.integrate.solve_ivp(
                    rate, (0, furthest), start, "LSODA", dense_output=True, args=(wall,), **errors
                )
                y[..., past] = np.where(
                    distance[past] > found.t[-1], np.nan, found.sol(distance[past])
                )
        return y

    def coupled_coefficients(
        self, t: float, x: Array, y: Array, slope: Array
    ) -> tuple[Field, Field]:
        """The drift and the volatility of an FBSDE, where u = `y` and u_x = `slope`."""
        volatility = volatility_on(self.problem, t, x, y, slope)
        return self.field("drift", t, x, Unknowns(y, volatility * slope)), volatility

    def z(self, t: float, x: Array, y: Array, gradient: Array) -> Array:
        """Z, where u = `y` and its gradient is `gradient`."""
        if self.d == 1:
            return volatility_on(self.problem, t, x, y, gradient) * gradient
        return (self.values("volatility", t, x) * gradient[:, None]).sum(axis=0)

    def driver(self, t: float, x: Array, at: Unknowns) -> Array:
        """The driver on the values of a trial, which is blamed if they are about to overflow."""
        values = self.sample("driver", t, x, at)
        if self._source is not None:
            values = values + self._source(at.y)
        if all_finite(values):
            return values
        if not max(np.abs(at.y).max(), np.abs(at.z).max()) < OVERFLOW:
            raise blow_up(t)
        return finite("driver", values, t, x, at.y, at.z)

    @contextmanager
    def perturbed(self, source: Function) -> Iterator[None]:
        """Add `source`, a function of y, to the driver that trials see."""
        self._source = source
        try:
            yield
        finally:
            self._source = None

    def linearised(
        self,
        t: float,
        x: Array,
        at: Unknowns,
        *,
        value: Array | None = None,
        size: Field = 0.0,
        length: Field = 1.0,
        side: int = 1,
    ) -> Linearisation:
        """Differentiate the driver, whose `value` may be known already. The result may hold NaN.

        The differences are one-sided, toward `side` in z, so that at a kink they give the slope of
        one branch. Their steps are relative to the size of Y at each point, with `size` added to
        it. Y changes by that much over the `length` in x, which only gamma needs.
        """
        f = self.sample("driver", t, x, at) if value is None else value
        y, z, gamma = at
        size = np.abs(y) + size + np.finfo(float).tiny / EPS

        def change(moved: Unknowns) -> Array:
            return self.sample("driver", t, x, moved) - f

        dy = np.copysign(DIFFERENCE * size, y)
        dz = side * DIFFERENCE * (np.abs(z) + size / self.maturity**0.5)
        steps = [dz] if self.d == 1 else dz * np.eye(self.d)[..., None]
        by_z = np.reshape([change(Unknowns(y, z + h, gamma)) for h in steps], z.shape) / dz
        by_gamma: Field = 0.0
        if gamma is not None:
            h = np.copysign(DIFFERENCE * (np.abs(gamma) + size / length**2), gamma)
            by_gamma = change(Unknowns(y, z, gamma + h)) / h
        return Linearisation(f, change(Unknowns(y + dy, z, gamma)) / dy, by_z, by_gamma)

    def guessed_unknowns(self, x: Array) -> Unknowns:
        """Values like those that the solution will take, for examining functions before it exists.

        They follow the terminal function, and vary from point to point so that none is all zero.
        """
        y = self.finite_terminal(x)
        size = (np.median(np.abs(y)) or np.abs(y).max() or 1.0) / 3
        wave = size * np.cos(np.arange(x.size)).reshape(x.shape)
        lifted = y + np.arange(len(y)) % 2 * np.copysign(size, y)
        return Unknowns(lifted, wave, wave[::-1] if self.is_second_order else None)


def between(y: Array, lower: Array | None, upper: Array | None) -> Array:
    """`y` held between the obstacles."""
    y = y if lower is None else np.maximum(y, lower)
    return y if upper is None else np.minimum(y, upper)


def covariance_of(volatility: Array) -> Array:
    """The volatility times its transpose at each point. Both have the shape (d, d, points)."""
    return np.einsum("ikp,jkp->ijp", volatility, volatility)


def _with_column(
    function: Callable[..., ArrayLike], times: Array, arguments: tuple[Array, ...]
) -> Array | None:
    """The values of shape (times, points), or None if `function` wants one time at once."""
    parts = []
    for part in np.array_split(times, -(-len(times) // _COLUMN)):
        column = part[:, None].copy().view(_Column)
        column.misuses = []
        try:
            values = np.asarray(function(column, *arguments), dtype=float)
            parts.append(np.broadcast_to(values, (len(part), len(arguments[0]))))
        except Exception:  # whatever it is, the calls at single times will show if it is real
            return None
        if column.misuses or values.ndim < 2 or len(values) != len(part):
            return None
    return np.concatenate(parts)


class _Column(np.ndarray[Any, Any]):
    """Times that record an attempt to read them as one number, for its failure may be caught."""

    misuses: list[bool]  # shared with the arrays that are computed from these

    def __array_finalize__(self, source: object) -> None:
        self.misuses = getattr(source, "misuses", [])

    def __array_function__(self, *call: Any) -> Any:
        result = super().__array_function__(*call)
        if type(result) is np.ndarray:  # as from np.interp and np.where
            column = result.view(_Column)
            column.misuses = self.misuses
            return column
        return result

    def _as_number(self) -> NoReturn:
        self.misuses.append(True)
        raise TypeError("t is a column of times.")

    __bool__ = __float__ = __int__ = _as_number


def _one_per_point(x: Array) -> Array:
    return x if x.ndim == 1 else x[0]
