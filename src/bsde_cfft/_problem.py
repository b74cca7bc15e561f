"""What the user states: the equation and, if they wish, its grid."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, count, number, numbers, probe
from ._limits import barrier_pair, check_walls, checked_barriers
from ._scalars import check_intervals
from ._shapes import Points, as_matrix, as_vector, in_space, warn_of_a_column

Coefficient = Any  # a number, nested lists of them, or a function
Bound = float | Callable[[float, Array], ArrayLike]
Event = Callable[[Array, Callable[[ArrayLike], Any]], ArrayLike]

MAX_DIMENSION = 3
MAX_EVENTS = 20_000
SAME_TIME = 1e-12  # of the maturity: times this close differ only by rounding


@dataclass(frozen=True)
class BSDE:
    """The system dX = drift dt + volatility dW, dY = -(driver - discount Y) dt + Z dW.

    Functions take a float t and read-only arrays of points, and return one value for each point,
    or a scalar. In d = 2 or 3 dimensions x and z have shape (d, points), and y (points,).

    Parameters
    ----------
    terminal : g(x)
        Y = g(X) at maturity.
    driver : f(t, x, y, z), optional
    drift, volatility : float or function of (t, x)
        In d dimensions, d entries and d x d entries, of which [i][j] is the effect of W_j on X_i.
        A volatility of one number, or of d, is a diagonal.
    maturity : float
    x0 : float or sequence of d floats
        X at t = 0.
    discount : float or function of (t, x)
        The rate at which Y is discounted, such as a rate curve or a short rate. It acts as the
        term -discount * y of a driver would, but a problem with no driver stays linear.
    obstacle, upper_obstacle : b(t, x) or float, optional
        Y is reflected above the first and below the second.
    kinks : sequence of float
        Where `terminal` has a kink or a jump. It is then integrated piecewise, not sampled.
    events : {date: function of (x, after)}, optional
        Y just before each date, from x and the function that gives Y just after it.
    barriers : (low, high), optional
        X stops on reaching one. None leaves that side open. In d dimensions, pass one such pair
        for each coordinate.
    rebate : float or function of (t, x)
        Y on or past a barrier.
    jumps : function of j, optional
        The rate density of jumps of X by j. They are not compensated.
    walls : (low, high), optional
        X is reflected at them, in one dimension. None leaves that side open, or to a barrier.
    wall_driver : float or function of (t, x, y)
        What Y earns for each unit by which a wall pushes X back. With n the inward normal,
        du/dn + wall_driver = 0 there.
    """

    terminal: Callable[[Array], ArrayLike]
    _: KW_ONLY
    driver: Callable[[float, Array, Array, Array], ArrayLike] | None = None
    drift: Coefficient = 0.0
    volatility: Coefficient
    maturity: float
    x0: Any = 0.0
    discount: Coefficient = 0.0
    obstacle: Bound | None = None
    kinks: ArrayLike = ()
    events: Mapping[float, Event] | None = field(default=None, hash=False)
    upper_obstacle: Bound | None = None
    barriers: Any = None
    rebate: Bound = 0.0
    jumps: Callable[[Array], ArrayLike] | None = None
    walls: Any = None
    wall_driver: Coefficient = 0.0

    def __post_init__(self) -> None:
        if not callable(self.terminal):
            raise TypeError(f"terminal={self.terminal!r} is not callable; pass a function g(x).")
        for name, form in (("driver", "f(t, x, y, z)"), ("jumps", "of j, the rate density,")):
            if not ((value := getattr(self, name)) is None or callable(value)):
                raise TypeError(
                    f"{name}={value!r} is not callable; pass a function {form} or None."
                )
        maturity = number("maturity", self.maturity, positive=True)
        x0 = _start(self.x0)
        values = {
            "maturity": maturity,
            "x0": x0,
            "kinks": tuple(sorted(set(numbers("kinks", self.kinks).ravel().tolist()))),
            "events": _events(self.events, maturity),
            "barriers": checked_barriers(self.barriers, x0),
            "walls": barrier_pair("walls", self.walls) if np.isscalar(x0) else self.walls,
        }
        for name in ("obstacle", "upper_obstacle", "rebate", "discount", "wall_driver"):
            value = getattr(self, name)
            if not (callable(value) or (value is None and name.endswith("obstacle"))):
                values[name] = self._level(name, value)
        if callable(self.discount) and takes(self.discount, 1, but_not=2):
            raise TypeError(
                "discount takes one argument, and it is passed (t, x); write a rate curve as "
                "lambda t, x: rate(t)."
            )
        for name, value in values.items():
            object.__setattr__(self, name, value)
        for name in ("drift", "volatility"):
            object.__setattr__(self, name, self._coefficient(name, getattr(self, name)))
        self._check_together()
        check_walls(self)

    def drift_at(self, t: float, x: ArrayLike) -> Array:
        """The drift at the points `x`, in their shape, whether it is a number or a function.

        This method, `volatility_at` and `driver_at` return new arrays. They pass on any NaN that
        the problem's functions return.
        """
        return self._coefficient_at("drift", t, x)

    def volatility_at(self, t: float, x: ArrayLike) -> Array:
        """As `drift_at`. In d dimensions the shape is (d, d, points), even for a diagonal."""
        return self._coefficient_at("volatility", t, x)

    def driver_at(self, t: float, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:
        """f(t, x, y, z) - discount y, with a value for each point, even if both are absent."""
        return self._driver_at(t, x, y=y, z=z)

    def _coefficient_at(self, name: str, t: float, x: ArrayLike, **state: ArrayLike) -> Array:
        t, points, part = number("t", t), Points(x, dimension(self)), getattr(self, name)
        if dimension(self) > 1:
            return points.shaped(in_space(name, part, t, points.x))
        flat = (points.flat(*pair) for pair in state.items())
        return points.shaped(probe(name, part, points.x, t, points.x, *flat))

    def _driver_at(self, t: float, x: ArrayLike, **state: ArrayLike) -> Array:
        t, points = number("t", t), Points(x, dimension(self))
        rows = {"z": points.x.shape[:-1]}
        y, *rest = (points.flat(name, each, rows.get(name, ())) for name, each in state.items())
        total = probe("driver", self.driver or 0.0, y, t, points.x, y, *rest)
        if self.discount:
            total = total - probe("discount", self.discount, y, t, points.x) * y
        return points.shaped(total)

    def _level(self, name: str, value: Any) -> Any:
        """An obstacle, a rebate or a rate that is not a function."""
        return number(name, value)

    def _coefficient(self, name: str, value: Any) -> Any:
        is_coupled, d = isinstance(self, FBSDE), dimension(self)
        if callable(value):
            if not is_coupled and takes(value, 4, but_not=2):
                raise TypeError(
                    f"{name} takes four arguments, and a BSDE passes (t, x); state an equation "
                    f"whose {name} depends on y or z as FBSDE(...), which has the same keywords."
                )
            if is_coupled and takes(value, 2, but_not=4):
                raise TypeError(
                    f"{name} takes two arguments, and an FBSDE passes (t, x, y, z); write it as "
                    "lambda t, x, y, z: ..., or use BSDE if neither coefficient needs y or z."
                )
            return value
        if d == 1:
            if np.ndim(value):
                raise TypeError(
                    f"{name}={value!r} is not a number; pass one, or an x0 with an entry for each "
                    "dimension."
                )
            return self._number(name, value)
        if not np.ndim(np.array(value, dtype=object)):
            return self._number(name, value)
        if name == "drift":
            return tuple(numbers(name, as_vector(name, value, d, 1)).ravel().tolist())
        matrix = numbers(name, as_matrix(name, value, d, 1))[..., 0]
        warn_of_a_column(name, value)
        return tuple(map(tuple, matrix.tolist()))

    def _number(self, name: str, value: Any) -> float:
        if name == "volatility" and isinstance(value, int | float) and value == 0:
            if isinstance(self, FBSDE | SecondOrderBSDE):  # Y, or the driver, may supply the rest
                return number(name, value)
            raise ValueError(
                f"volatility={value} leaves X with no noise; pass a positive number, or say that "
                "this is meant with volatility=lambda t, x: 0."
            )
        return number(name, value, positive=name == "volatility")

    def _check_together(self) -> None:
        is_second_order = isinstance(self, SecondOrderBSDE)
        if self.driver and not is_second_order and takes(self.driver, 5, but_not=4):
            raise TypeError(
                "driver takes five arguments, and it is passed (t, x, y, z); state an equation "
                "whose driver sees gamma as SecondOrderBSDE(...), which has the same keywords."
            )
        if self.driver and is_second_order and takes(self.driver, 4, but_not=5):
            raise TypeError(
                "driver takes four arguments, and a SecondOrderBSDE passes (t, x, y, z, gamma); "
                "add gamma, or use BSDE."
            )
        if callable(self.wall_driver) and any(
            takes(self.wall_driver, n, but_not=3) for n in (2, 4)
        ):
            raise TypeError("wall_driver is passed (t, x, y); write it as lambda t, x, y: ....")
        if self.jumps and is_second_order:
            raise ValueError(
                "jumps cannot be combined with a SecondOrderBSDE; jump on fixed dates with events."
            )
        if self.barriers is None and (callable(self.rebate) or np.any(self.rebate)):
            raise ValueError(
                f"rebate={self.rebate!r} is paid only at a barrier; pass barriers=(low, high)."
            )
        if self.barriers and self.jumps:
            raise ValueError(
                f"barriers={self.barriers} cannot be combined with jumps; watch the barrier on "
                "dates, with events."
            )
        lower, upper = self.obstacle, self.upper_obstacle
        if isinstance(lower, float) and isinstance(upper, float) and lower > upper:
            raise ValueError(
                f"obstacle={lower:g} and upper_obstacle={upper:g} cross; keep the first at or "
                "below the second."
            )
        for name in features(self) if dimension(self) > 1 else ():
            if name in _ONE_DIMENSIONAL:
                raise ValueError(
                    f"{name} is not offered in {dimension(self)} dimensions, as x0={self.x0} asks; "
                    f"{_ONE_DIMENSIONAL[name]}."
                )


@dataclass(frozen=True)
class FBSDE(BSDE):
    """A coupled system in one dimension: as `BSDE`, but X depends on Y and Z.

    `drift` and `volatility` are numbers or functions of (t, x, y, z), as the driver is. Then
    Z = volatility(t, x, Y, Z) du/dx is an equation for Z, which must have a solution.
    """

    def drift_at(self, t: float, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:  # type: ignore[override]
        return self._coefficient_at("drift", t, x, y=y, z=z)

    def volatility_at(self, t: float, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:  # type: ignore[override]
        return self._coefficient_at("volatility", t, x, y=y, z=z)


@dataclass(frozen=True)
class SecondOrderBSDE(BSDE):
    """A fully nonlinear equation in one dimension: as `BSDE`, but the driver also sees gamma.

    The driver is a function of (t, x, y, z, gamma), where gamma is the second derivative u_xx
    itself. With Y = u(t, X) and z = volatility u_x, the equation is

        u_t + drift u_x + volatility^2 u_xx / 2 - discount u + driver(t, x, u, z, u_xx) = 0.

    It is well posed while volatility^2 / 2 + d driver / d gamma is not negative. The volatility
    may be zero if the driver supplies the diffusion.
    """

    driver: Callable[..., ArrayLike] | None = None

    def driver_at(  # type: ignore[override]
        self, t: float, x: ArrayLike, y: ArrayLike, z: ArrayLike, gamma: ArrayLike
    ) -> Array:
        return self._driver_at(t, x, y=y, z=z, gamma=gamma)


_KINDS = ("FBSDE", "SecondOrderBSDE", "VectorBSDE")

# What more dimensions lack, and the nearest thing that works.
_ONE_DIMENSIONAL = {
    "jumps": "use one dimension, or jump on fixed dates with events",
    "walls": "use one dimension, or continue the problem past a wall as its mirror image",
    "kinks": "leave it out, for kinks need no declaring there",
    "FBSDE": "use one dimension, or a BSDE with the drift's dependence on y and z in its driver",
    "SecondOrderBSDE": "use one dimension, or a BSDE if the driver does not need gamma",
}


def dimension(problem: BSDE) -> int:
    return len(problem.x0) if isinstance(problem.x0, tuple) else 1


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, tuple) and not value)


def features(problem: BSDE) -> list[str]:
    """The names of the optional parts that `problem` has."""
    names = ("obstacle", "upper_obstacle", "barriers", "jumps", "events", "kinks", "walls")
    present = [name for name in names if _is_given(getattr(problem, name))]
    kinds = [kind.__name__ for kind in type(problem).__mro__ if kind.__name__ in _KINDS]
    return kinds + present


def _start(x0: Any) -> float | tuple[float, ...]:
    if isinstance(x0, float) or not np.ndim(x0):
        return number("x0", x0)
    point = numbers("x0", x0)
    if point.ndim > 1 or len(point) < 2:
        raise ValueError(f"x0 has shape {point.shape}; pass a number, or shape (2,) or (3,).")
    if len(point) > MAX_DIMENSION:
        raise ValueError(
            f"x0 has {len(point)} dimensions, and at most {MAX_DIMENSION} are offered; state the "
            "problem in the few combinations of X that it depends on, or use a Monte Carlo solver."
        )
    return tuple(point.tolist())


def _events(events: Any, maturity: float) -> dict[float, Event] | None:
    if events is None:
        return None
    if not hasattr(events, "items"):
        raise TypeError(
            f"events={events!r} is not a mapping; pass {{date: function of (x, after)}}."
        )
    if len(events) > MAX_EVENTS:
        raise ValueError(
            f"events holds {len(events)} dates, past the size limit of {MAX_EVENTS}; use fewer, or "
            "state them as an obstacle, barriers or a driver."
        )
    dated: dict[float, Event] = {}
    for date, event in sorted(
        ((number("a date of events", t), e) for t, e in events.items()), key=lambda pair: pair[0]
    ):
        if not -SAME_TIME <= date / maturity <= 1 + SAME_TIME:
            raise ValueError(
                f"events holds the date {date:g}; pass dates between 0 and {maturity:g}."
            )
        if not callable(event) or takes(event, 1, but_not=2):
            raise TypeError(
                f"events[{date:g}]={event!r} is not a function of (x, after); pass one."
            )
        dated[date] = event
    return dated or None


def takes(function: Any, arguments: int, *, but_not: int) -> bool:
    if inspect.isfunction(function) and function.__code__.co_argcount == but_not:
        return False  # a signature is slow to build, and there may be many events

    def binds(count: int) -> bool:
        try:
            inspect.signature(function).bind(*range(count))
        except (TypeError, ValueError):
            return False
        return True

    return not binds(but_not) and binds(arguments)


def has_constant_coefficients(problem: BSDE) -> bool:
    return not (callable(problem.drift) or callable(problem.volatility))


@dataclass(frozen=True)
class Grid:
    """``intervals + 1`` equally spaced nodes on x0 + [-length/2, length/2].

    `intervals` is even, so that x0 is a node, and lies between 4 and 2**22.
    """

    length: float
    intervals: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", number("length", self.length, positive=True))
        object.__setattr__(self, "intervals", count("intervals", self.intervals))
        check_intervals(self.intervals)
