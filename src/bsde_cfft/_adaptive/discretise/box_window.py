"""The window in two or three dimensions: a lattice around the cover, cut into nested boxes.

Every trial is read on this one lattice, whatever its own grid, and the result is returned on it.

An offset is a distance from the median along one axis of the lattice, in standard deviations. A
profile has x and z of shape (d, *lattice.shape), and y of shape lattice.shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._checks import Array, Function
from ..._numerics.coordinates import Lattice
from ..._numerics.tensor import CosineSeries, TensorPolynomial, values_on
from ..._profile import Profile
from ..examine.facts import Facts
from .window import Window

SHOWN = {2: 1.5, 3: 1.0}  # standard deviations beyond the cover on which Y may be reported
BIN_WIDTH = 0.25  # standard deviations
_SPACING = {2: 1 / 8, 3: 1 / 4}  # standard deviations
_MAX_POINTS = {2: 97, 3: 33}  # to an axis
_SLOPE_STEP = 1e-6  # standard deviations

# From a time and offsets along each axis, in standard deviations from the median, to their lattice.
Placement = Callable[[float, Sequence[Array]], Lattice]


class BoxWindow(Window):
    """Bin 0 is the cover with a margin around it, and each further bin is a larger box."""

    cover_bins = history_bins = slice(0, 1)

    def __init__(
        self,
        facts: Facts,
        cover: Array,
        room: Callable[[float], Array],
        place: Placement,
        core: int,
    ) -> None:
        """`cover`, and the `room` in the state space at a time, are offsets of shape (d, 2).

        The tolerance holds on `core` widths of a bin beyond the cover too, since two trials may
        agree by chance on a smaller region.
        """
        super().__init__(facts)
        self.facts, self.cover, self.room, self.place, self.core = facts, cover, room, place, core
        self.bins = round(SHOWN[len(cover)] / BIN_WIDTH) - core + 1

    def offsets(self, t: float) -> list[Array]:
        """Those of the lattice at the time t, as one increasing array for each axis."""
        d, axes = len(self.cover), []
        shown = self.cover + SHOWN[d] * np.array([-1, 1])
        for (low, high), (least, most) in zip(shown, self.room(t), strict=True):
            h = max(_SPACING[d], (high - low) / (_MAX_POINTS[d] - 1))
            axis = h * np.arange(np.ceil(low / h - 1e-9), np.floor(high / h + 1e-9) + 1)
            axis = axis if h <= BIN_WIDTH else np.append(axis, [low, high])
            axes.append(np.unique(np.clip(axis, least, most)))
        return axes

    def profile(self, t: float, y_at: Function, *, is_shown: bool = True) -> Profile:
        """Its array of Z waits for `trimmed`. One that only an event reads needs no arrays."""
        z_at = partial(_z, self.facts, t, y_at)
        if not is_shown:
            return Profile(t, np.empty(0), np.empty(0), np.empty(0), y_at, z_at)
        lattice = self.place(t, self.offsets(t))
        x = lattice.points()
        y = (
            values_on(y_at, lattice)
            if isinstance(y_at, TensorPolynomial)
            else y_at(x).reshape(lattice.shape)
        )
        x = x.reshape(-1, *lattice.shape)
        return Profile(t, x, y, x, y_at, z_at, lattice=lattice)

    def difference_in_y(self, new: Profile, old: Profile) -> Array:
        change, offsets = np.abs(new.y - old.y), self.offsets(new.t)
        return np.array([change[self._within(offsets, i)].max() for i in range(self.bins)])

    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        assert profile.lattice is not None
        inside = self._within(self.offsets(profile.t), last - 1)
        axes = tuple(axis[part] for axis, part in zip(profile.lattice.axes, inside, strict=True))
        x, lattice = profile.x[:, *inside], replace(profile.lattice, axes=axes)
        z = profile.z_at(x.reshape(len(x), -1)).reshape(x.shape)
        return replace(profile, x=x, y=profile.y[inside], z=z, lattice=lattice)

    def _within(self, offsets: Sequence[Array], index: int) -> tuple[slice, ...]:
        """The points in the box of the bin with that `index`, and at least those of the cover."""
        margin = (index + self.core) * BIN_WIDTH
        return tuple(
            slice(
                max(axis.searchsorted(low - margin + 1e-9) - 1, 0),
                axis.searchsorted(high + margin - 1e-9) + 1,
            )
            for axis, (low, high) in zip(offsets, self.cover, strict=True)
        )


def _z(facts: Facts, t: float, y_at: Function, x: Array) -> Array:
    if isinstance(y_at, TensorPolynomial | CosineSeries):
        return facts.equation.z(t, x, x[0], y_at.gradient(x))
    gradient = np.empty(x.shape)
    for i, axis in enumerate(facts.domain.axes):
        h, (low, high) = _SLOPE_STEP * axis.length(x[i]), axis.lamperti.boundaries
        below, above = x.copy(), x.copy()
        below[i], above[i] = np.maximum(x[i] - h, low.x), np.minimum(x[i] + h, high.x)
        gradient[i] = np.nan_to_num((y_at(above) - y_at(below)) / (above[i] - below[i]))
    return facts.equation.z(t, x, x[0], gradient)
