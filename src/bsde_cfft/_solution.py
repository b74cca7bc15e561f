"""What the solvers return."""

from __future__ import annotations

import math
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, count, instance, numbers
from ._display.plot import plot
from ._paths import Paths
from ._problem import BSDE, SAME_TIME
from ._profile import Contact, Profile
from ._simulation.forward import Dynamics
from ._simulation.simulate import simulate
from ._storage.old_pickles import current_profile
from ._storage.problem import ProblemLost, StoredProblem, opened_problem, stored_problem
from ._storage.profile import FORMAT, Record, check_format, plain, restored, stored_profile
from ._system.problem import check_one_x

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_KEPT_TIMES = 500_000
MAX_KEPT_VALUES = 2**26  # times x nodes; 1.5 GiB with x, Y and Z
_ARRAYS = ("x", "y", "z")
_NUMBERS = ("y0", "z0", "steps", "intervals", "work", "stability_ratio", "z_error")


# Pickles name this class and `Solution`, so both must stay importable from this module.
@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """Y = u(t, x) and Z = volatility * du/dx at one time.

    Attributes
    ----------
    t : float
        On the date of an event, the snapshot holds Y just before it.
    x, y, z : ndarray, shape (nodes,)
        In d dimensions y has an axis for each, and x and z have one more, of length d, in front.
        For a system of m components, y and z have shape (m, nodes).
        Changing them in place does not change what `y_at` and `z_at` return.
    error : float or None
        Estimated absolute error of `y`. None from `solve_on_grid`, which makes no estimate.
        With ``along_paths=True`` it is the root-mean-square error over the law of X at that time.
    z_error : float or None
        The same for `z`. At t = 0 it refers to x0 alone.
    contact : tuple of (low, high), or None
        In one dimension, the intervals of x on which Y lies on an obstacle, in ascending order.
        An end is infinite if its interval runs on past what was solved. A system has one such
        tuple for each component. None in more dimensions, and from `solve_on_grid`.
    """

    _profile: Profile
    error: float | None
    _problem: BSDE | StoredProblem | None = None

    @property
    def t(self) -> float:
        return self._profile.t

    @property
    def z_error(self) -> float | None:
        return self._profile.z_error

    @property
    def contact(self) -> Contact | None:
        return self._profile.contact

    @cached_property
    def x(self) -> Array:
        return self._profile.x.copy()

    @cached_property
    def y(self) -> Array:
        return self._profile.y.copy()

    @cached_property
    def z(self) -> Array:
        return self._profile.z.copy()

    def y_at(self, x: ArrayLike) -> Any:
        """Y at a point or an array of points within the span of the nodes."""
        return self._profile.read(self._profile.y_at, numbers("x", x))

    def z_at(self, x: ArrayLike) -> Any:
        """Z at a point or an array of points within the span of the nodes."""
        return self._profile.read(self._profile.z_at, numbers("x", x))

    def __getstate__(self) -> Record:
        problem = self._problem if isinstance(self._problem, BSDE) else None
        return self._record(stored_profile(self._profile, self.error, problem))

    def _record(self, profile: Record) -> Record:
        edited = {
            name: vars(self)[name]
            for name in _ARRAYS
            if name in vars(self)
            and not np.array_equal(vars(self)[name], getattr(self._profile, name))
        }
        return {"format": FORMAT, "profile": profile, "error": plain(self.error), "edited": edited}

    def __setstate__(self, state: Record) -> None:
        if "format" not in state:  # from version 0.2.0
            vars(self).update(state, _profile=current_profile(state["_profile"]))
            return
        check_format(state["format"])
        profile = restored(state["profile"])
        vars(self).update(state["edited"], _profile=profile, error=state["error"])

    def __copy__(self) -> Self:
        """Unlike a pickle, a copy keeps the functions of the problem."""
        copied = object.__new__(type(self))
        vars(copied).update(vars(self), x=self.x, y=self.y, z=self.z)
        return copied

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The profile and the problem are shared, because nothing can change them."""
        copied = object.__new__(type(self))
        for name, value in vars(self).items():
            is_shared = name in ("_profile", "_problem")
            vars(copied)[name] = value if is_shared else deepcopy(value, memo)
        return copied

    def __repr__(self) -> str:
        return f"Snapshot({self._profile})"


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Snapshot):
    """The `Snapshot` at t = 0, with a record of how it was reached.

    It can be pickled, and loaded by another program or a later version. Only `simulate`, and the
    obstacles and x0 in `plot`, then need the functions of the problem.

    Attributes
    ----------
    y0, z0 : float
        Y and Z at x0. In d dimensions z0 has shape (d,). For a system both have shape (m,).
    error : float or None
        Estimated absolute error of `y0`, in its worst entry. None from `solve_on_grid`, which makes
        no estimate.
    z_error : float or None
        The same for `z0`, in its worst entry. Where Z jumps at x0, it is at least half the jump.
    history : tuple of Snapshot
        One for each distinct time in `keep_times`, earliest first.
    steps, intervals : int
        The final discretisation.
    work : int or None
        What `solve` spent over all its attempts, in the units of `max_work`.
    stability_ratio : float or None
        From `solve_on_grid`: N / ((L / sigma) sqrt(2 / dt)). The paper's sufficient condition
        holds if this is at least 1; many accurate solves fall short of it.
    """

    _problem: BSDE | StoredProblem | None = field()  # None if it could not be pickled
    y0: Any
    z0: Any
    history: tuple[Snapshot, ...]
    steps: int
    intervals: int
    work: int | None
    stability_ratio: float | None
    z_error: float | None = None
    _dynamics: Dynamics | None = None  # from `solve`, if times are kept

    def __post_init__(self) -> None:
        if self._profile.lattice is not None:  # each snapshot needs the volatility to pickle its Z
            history = tuple(replace(each, _problem=self._problem) for each in self.history)
            object.__setattr__(self, "history", history)

    def simulate(self, paths: int, rng: np.random.Generator) -> Paths:
        """Simulate X by Euler-Maruyama on the kept times, and read Y and Z along each path.

        A path stops at a barrier, also between two kept times, and its Y then stays at the rebate.
        Events must leave X where it is.
        """
        instance("rng", rng, np.random.Generator, "numpy.random.default_rng(seed)")
        problem = opened_problem(self._problem, self._profiles())
        check_one_x(problem, "simulate")
        if len(self.history) < 2 or self.history[0].t != 0:
            raise ValueError(
                f"keep_times held {len(self.history)} times, and paths need at least two that "
                "start at 0; solve again with keep_times=numpy.linspace(0, maturity, 101)."
            )
        profiles, was_pickled = self._profiles()[1:], not isinstance(self._problem, BSDE)
        return simulate(problem, self._dynamics, profiles, was_pickled, count("paths", paths), rng)

    def to_arrays(self, x: ArrayLike) -> dict[str, Array]:
        """Y and Z at the points `x`, as plain arrays for ``numpy.savez`` or ``scipy.io.savemat``.

        Returns
        -------
        dict
            "t" holds 0 and each kept time, in ascending order, and "x" the points. "y" and "z" have
            a row for each time, which is what `y_at` and `z_at` give there, with NaN wherever they
            would refuse. "error" and "z_error" hold each time's estimates, or else NaN.
        """
        snapshots = [self, *(each for each in self.history if each.t > 0)]
        first, size = self._profile, np.size(x)
        # Y and Z have these axes before that of the points: a system's components, or dimensions.
        y_rows, z_rows = np.shape(self.y0), np.shape(self.z0)
        if len(snapshots) * size * math.prod(y_rows) > MAX_KEPT_VALUES:
            raise ValueError(
                f"x holds {size} values, which at {len(snapshots)} times is past the size limit of "
                f"{MAX_KEPT_VALUES} values in Y or Z; pass fewer points at once."
            )
        points = numbers("x", x)
        flat, shape = first.flatten(points)
        y, z = (np.full((len(snapshots), *r, flat.shape[-1]), np.nan) for r in (y_rows, z_rows))
        for row, profile in enumerate(each._profile for each in snapshots):
            is_known = profile.holds_at(flat)
            if not is_known.any():
                continue
            for table, function in ((y, profile.y_at), (z, profile.z_at)):
                with suppress(ValueError):  # a pickle may lack a function, and then refuses all
                    table[row][..., is_known] = function(flat[..., is_known])
            profile.release()
        return {
            "t": np.array([each.t for each in snapshots]),
            "x": points,
            "y": y.reshape((*y.shape[:-1], *shape)),
            "z": z.reshape((*z.shape[:-1], *shape)),
            "error": np.array([each.error for each in snapshots], float),
            "z_error": np.array([each.z_error for each in snapshots], float),
        }

    def plot(self) -> Figure:
        """Draw Y and Z on a new matplotlib figure.

        In one dimension they are curves against x, at t = 0 and at each kept time, with any
        obstacles and a diamond at each end of `contact`. In two dimensions they are contours at t =
        0, and the region where Y touches an obstacle is hatched. In three dimensions the contours
        lie on the plane through x0 on which the third coordinate is constant. A dot marks x0. A
        solution that has lost its problem in pickling is drawn without the obstacles and the dot.

        Each curve and each contour plot ends where its nodes do, because it is not known to be
        accurate beyond them. To see more, pass a wider `cover` to `solve`.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. In a script, call its ``savefig``, or ``matplotlib.pyplot.show()``.

        Raises
        ------
        ImportError
            If matplotlib is not installed.
        """
        try:
            problem = opened_problem(self._problem, self._profiles())
        except ProblemLost:
            problem = None
        # New snapshots have the arrays as they were solved, even if the user has edited these.
        return plot(replace(self, history=tuple(replace(each) for each in self.history)), problem)

    def _profiles(self) -> list[Profile]:
        return [self._profile, *(snapshot._profile for snapshot in self.history)]

    def __getstate__(self) -> Record:
        state, problem = super().__getstate__(), self._problem
        if isinstance(problem, BSDE):
            problem = stored_problem(problem, self._profiles())
        history = [
            each._record(state["profile"])
            if each._profile is self._profile
            else each.__getstate__()
            for each in self.history
        ]
        return (
            state
            | {name: plain(getattr(self, name)) for name in _NUMBERS}
            | {"history": history, "problem": problem and problem._asdict()}
            | {"dynamics": self._dynamics and self._dynamics._asdict()}
        )

    def __setstate__(self, state: Record) -> None:
        super().__setstate__(state)
        if "format" not in state:
            return
        history = tuple(object.__new__(Snapshot) for _ in state["history"])
        for snapshot, record in zip(history, state["history"], strict=True):
            snapshot.__setstate__(record)
        problem = state["problem"] and StoredProblem(**state["problem"])
        dynamics = state.get("dynamics") and Dynamics(**state["dynamics"])  # new in format 2
        vars(self).update({name: state[name] for name in _NUMBERS}, history=history)
        vars(self).update(_problem=problem, _dynamics=dynamics)

    def __repr__(self) -> str:
        error = "" if self.error is None else f", error={self.error:.1e}"
        return (
            f"Solution(y0={listed(self.y0)}, z0={listed(self.z0)}{error}, "
            f"steps={self.steps}, intervals={self.intervals})"
        )


def listed(value: Any) -> str:
    """A number, or the entries of an array in brackets."""
    entries = ", ".join(f"{each:.12g}" for each in np.ravel(value))
    return f"[{entries}]" if np.ndim(value) else entries


class HistoryTooLarge(ValueError):
    pass


def check_history_size(times: int, nodes: int) -> None:
    if times * nodes > MAX_KEPT_VALUES:
        raise HistoryTooLarge(
            f"keep_times asks for {times} times on {nodes} nodes, past the size limit of "
            f"{MAX_KEPT_VALUES} values; keep fewer times or use fewer nodes."
        )


def kept_times(keep_times: ArrayLike, maturity: float) -> Array:
    """Validate `keep_times`; return the distinct ones sorted, with the ends then made exact."""
    times = numbers("keep_times", keep_times).ravel()
    if not times.size:
        return times
    if times.size > MAX_KEPT_TIMES:
        raise ValueError(
            f"keep_times holds {times.size} times, past the size limit of {MAX_KEPT_TIMES}; "
            "keep fewer."
        )
    times = np.unique(times)
    times[np.abs(times - maturity) < SAME_TIME * maturity] = maturity
    times[(times < 0) & (times > -SAME_TIME * maturity)] = 0.0
    outside = (times < 0) | (times > maturity)
    if outside.any():
        raise ValueError(
            f"keep_times holds {times[outside][0]:g}; pass times between 0 and {maturity:g}."
        )
    return times
