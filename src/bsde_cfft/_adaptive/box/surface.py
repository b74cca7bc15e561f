"""Results in several dimensions: arrays on a lattice around the cover, in nested shells."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from ..._checks import Array, Function
from ..._profile import Profile
from ..findings import Trial
from ..window import Window
from .frame import Frame, coefficient
from .series import Series
from .survey import SHOWN, BoxSurvey

_SHELL = 0.25  # standard deviations
_CORE_SHELLS = 2  # beyond the cover, where the tolerance also holds; that guards against luck
_SPACING = {2: 1 / 8, 3: 1 / 4}  # standard deviations
_MAX_POINTS = {2: 97, 3: 33}  # to an axis
_SLOPE_STEP = 1e-6  # standard deviations


@dataclass(frozen=True)
class Lattice:
    """Points p, even along each axis, at which x = chart(centre + shear p)."""

    frame: Frame
    centre: Array
    axes: tuple[Array, ...]

    def x(self) -> Array:
        p = np.array(np.meshgrid(*self.axes, indexing="ij"))
        return self.frame.from_chart(
            self.centre + self.frame.matrix @ p.reshape(len(p), -1)
        ).reshape(p.shape)

    def p(self, x: Array) -> Array:
        return self.frame.inverse @ (self.frame.to_chart(x) - self.centre)


@dataclass(frozen=True, eq=False)
class Surface(Profile):
    lattice: Lattice = field(kw_only=True)

    def read(self, function: Function, points: Array) -> Any:
        d = len(self.x)
        if points.shape[:1] != (d,):
            raise ValueError(f"x has shape {points.shape}; pass shape ({d},) or ({d}, points).")
        flat = points.reshape(d, -1)
        with np.errstate(all="ignore"):
            low, high = np.array([axis[[0, -1]] for axis in self.lattice.axes]).T[..., None]
            p, slack = self.lattice.p(flat), 1e-9 * (high - low)
        outside = ~((p >= low - slack) & (p <= high + slack)).all(axis=0)
        if outside.any():
            raise ValueError(
                f"x={flat[:, outside][:, 0].tolist()} is outside the nodes, where this solution "
                "holds; pass cover to solve(), with a row (low, high) for each coordinate."
            )
        values = function(flat)
        return values.reshape(values.shape[:-1] + points.shape[1:])[()]

    def _extent(self) -> str:
        return f"in {len(self.x)} dimensions"


@dataclass(frozen=True)
class Known:
    """A function that calls the user's, which may not pickle. Its `stand_in` pickles instead."""

    function: Function
    stand_in: Callable[[], Function]

    def __call__(self, x: Array) -> Array:
        return self.function(x)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Known":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.stand_in(),)


def _restored(function: Function) -> Function:
    return function


class _Lost:
    def __call__(self, x: Array) -> Array:
        raise ValueError(
            "This snapshot lies on maturity or on an event, and was pickled without the functions "
            "that give it between nodes; use its arrays y and z, or read it before pickling."
        )


@dataclass(frozen=True)
class _Table:
    lattice: Lattice
    values: Array

    def __call__(self, x: Array) -> Array:
        axes = self.lattice.axes
        values = np.moveaxis(self.values, 0, -1)
        knots = []
        for i, axis in enumerate(axes):
            spline = scipy.interpolate.make_interp_spline(
                axis, values, min(5, len(axis) - 1), axis=i
            )
            knots.append(spline.t)
            values = np.moveaxis(spline.c, 0, i)
        degrees = tuple(min(5, len(axis) - 1) for axis in axes)
        return scipy.interpolate.NdBSpline(tuple(knots), values, degrees)(self.lattice.p(x).T).T


class Shells(Window):
    """Bin 0 is the cover with its core, and each further bin a shell around it."""

    now = later = slice(0, 1)

    def __init__(self, survey: BoxSurvey) -> None:
        self.survey, d = survey, len(survey.cover)
        self.bins = round(SHOWN[d] / _SHELL) - _CORE_SHELLS + 1

    def lattice(self, t: float) -> Lattice:
        survey, d, axes = self.survey, len(self.survey.cover), []
        centre, room = (
            survey.placement.centre(t),
            survey.placement.limits - survey.placement.middle(t),
        )
        for (low, high), (least, most) in zip(
            survey.cover + SHOWN[d] * np.array([-1, 1]), room, strict=True
        ):
            h = max(_SPACING[d], (high - low) / (_MAX_POINTS[d] - 1))
            axis = h * np.arange(np.ceil(low / h - 1e-9), np.floor(high / h + 1e-9) + 1)
            axes.append(
                np.unique(
                    np.clip(axis if h <= _SHELL else np.append(axis, [low, high]), least, most)
                )
            )
        return Lattice(Frame(survey.frame.charts, survey.placement.shear), centre, tuple(axes))

    def surface(self, t: float, y_at: Function) -> Surface:
        """Z is left for `with_z`, as no estimate needs it."""
        lattice = self.lattice(t)
        x = lattice.x()
        y = y_at(x.reshape(len(x), -1)).reshape(x.shape[1:])
        return Surface(t, x, y, x, y_at, y_at, (0.0, 0.0), lattice=lattice)

    def with_z(self, surface: Any) -> Surface:
        survey, t, y_at = self.survey, surface.t, surface.y_at
        frame, is_series = survey.frame, isinstance(y_at, Series)

        def z_at(x: Array) -> Array:
            s = frame.s(t, x)
            if is_series:
                gradient = y_at.gradient(s)
            else:
                steps = _SLOPE_STEP * np.eye(len(x))[..., None]
                gradient = np.array(
                    [y_at(frame.x(t, s + h)) - y_at(frame.x(t, s - h)) for h in steps]
                )
                gradient /= 2 * _SLOPE_STEP
            with np.errstate(
                all="ignore"
            ):  # at a root's zero the volatility vanishes with the chart's slope
                in_x = np.nan_to_num(
                    frame.inverse.T @ gradient / frame.stretch(x)[0], posinf=0, neginf=0
                )
            return (coefficient(survey.problem, "volatility", t, x) * in_x[:, None]).sum(axis=0)

        z = z_at(surface.x.reshape(len(surface.x), -1)).reshape(surface.x.shape)
        if is_series:
            return replace(surface, z=z, z_at=Known(z_at, lambda: _Table(surface.lattice, z)))
        return replace(surface, z=z, y_at=Known(y_at, _Lost), z_at=Known(z_at, _Lost))

    def difference(self, trial: Trial, other: Trial) -> Array:
        pairs = zip(trial.profiles, other.profiles, strict=True)
        return np.array(
            [
                [np.abs(new.y - old.y)[self._within(new, i)].max() for i in range(self.bins)]
                for new, old in pairs
            ]
        )

    def trimmed(self, profile: Any, first: int, last: int) -> Profile:
        inside = self._within(profile, last - 1)
        axes = tuple(axis[part] for axis, part in zip(profile.lattice.axes, inside, strict=True))
        x = profile.x[:, *inside]
        return replace(
            profile, x=x, y=profile.y[inside], lattice=replace(profile.lattice, axes=axes)
        )

    def _within(self, surface: Any, shell: int) -> tuple[slice, ...]:
        """The points of that shell and all inside it, and at least those of the cover."""
        margin = (shell + _CORE_SHELLS) * _SHELL
        return tuple(
            slice(
                max(axis.searchsorted(low - margin + 1e-9) - 1, 0),
                axis.searchsorted(high + margin - 1e-9) + 1,
            )
            for axis, (low, high) in zip(surface.lattice.axes, self.survey.cover, strict=True)
        )
