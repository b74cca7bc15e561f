"""Where trials are compared and results are returned: the cover, and a margin around it.

A window cuts that region into bins. An estimate of the error is an array of shape (kept times,
bins + 1), whose first row is for t = 0. It has a column for Y in each bin, and a last one for Z at
x0.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ..._checks import EPS, Array, Field
from ..._profile import Profile
from ..domain.growth import STRONG
from ..domain.record import MARGIN
from ..examine.facts import Facts
from ..state.request import Z_MARGIN
from ..trial import Trial

_BIN = 1 / 4  # standard deviations; a bin also counts the differences in its two neighbours
_FRONT = 0.1  # of the size of Y near x0: a difference this large is a front that has moved
_MAX_BINS = 2**16


class Window(ABC):
    bins: int
    cover_bins: slice  # the bins that the tolerance applies to
    history_bins: slice  # those that the error at a kept time refers to
    centre = 0  # the bin of x0

    def __init__(self, facts: Facts) -> None:
        request = facts.request
        self.z_weight = request.tolerance / request.z_tolerance if request.z_tolerance else 0.0
        # An error in Y that varies over one standard deviation is this many times as large in Z.
        self.z_per_y = facts.equation.first_date**-0.5
        # Where to look for a front, if the growth of Y can bring one.
        self.near = facts.domain.near_start() if facts.domain.bounded_growth > STRONG else None

    def worst(self, estimate: Array) -> float:
        """The larger of the error of Y, and that of Z times tolerance / z_tolerance."""
        in_y = float(estimate[0, self.cover_bins].max())
        return max(in_y, self.z_weight * estimate.item(0, -1)) if self.z_weight else in_y

    def as_estimate(self, error: Field) -> Array:
        """Of shape (1, bins + 1), for an error in Y that is one number, or one for each bin."""
        row = np.empty((1, self.bins + 1))
        row[0, :-1] = error
        row[0, -1] = Z_MARGIN * self.z_per_y * row[0, self.centre]
        return row

    def difference(self, trial: Trial, other: Trial) -> Array:
        """The distance between two trials, in the shape of an estimate."""
        assert trial.z0 is not None and other.z0 is not None
        rows = np.zeros((len(trial.profiles), self.bins + 1))
        for row, new, old in zip(rows, trial.profiles, other.profiles, strict=True):
            row[:-1] = self.difference_in_y(new, old)
        if self.near is not None:
            # A front that moves much between two trials may yet come to x0, where they agree.
            largest = rows[0, :-1].max()
            if largest > _FRONT * np.abs(trial.profiles[0].y_at(self.near)).max():
                rows[0, :-1] = largest
        # Two values of Z at one point may agree by chance, but then those of Y near it do not.
        rows[0, -1] = max(np.abs(trial.z0 - other.z0).max(), self.z_per_y * rows[0, self.centre])
        return rows

    def trusted(self, profile: Profile, row: Array, tolerance: float) -> tuple[Profile, float]:
        """`profile` on the bins that are as accurate as is asked of the cover, and its error."""
        core, row = self.history_bins if profile.t else self.cover_bins, row[:-1]
        error = float(row[core].max())
        bad = (row > max(tolerance, error)).nonzero()[0].tolist()
        first = max((i + 1 for i in bad if i < core.start), default=0)
        last = min((i for i in bad if i >= core.stop), default=len(row))
        return self.trimmed(profile, first, last), error

    @abstractmethod
    def difference_in_y(self, new: Profile, old: Profile) -> Array:
        """The largest in each bin, of shape (bins,)."""

    @abstractmethod
    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        """With only the nodes of the bins from `first` up to `last`."""


class Interval(Window):
    """The window in one dimension, whose bins are the intervals between the `edges`, in x."""

    def __init__(self, facts: Facts, *, is_generous: bool) -> None:
        """A generous window holds the tolerance half a standard deviation around x0, for plots."""
        super().__init__(facts)
        (axis,) = facts.domain.axes
        low = max(axis.reported[0] - MARGIN * axis.deviation, axis.lamperti.limits[0])
        high = min(axis.reported[1] + MARGIN * axis.deviation, axis.lamperti.limits[1])
        width = max(_BIN * axis.deviation / axis.steepness, (high - low) / _MAX_BINS)
        inner = width * np.arange(math.floor(low / width + 0.6) + 0.5, high / width - 0.1)
        self.edges = axis.lamperti.x(np.concatenate([[low], inner, [high]]))
        self.bins, extra = len(inner) + 1, 2 * width * is_generous
        held = min(axis.cover[0], -extra), max(axis.cover[1], extra)
        first, last, start, end, self.centre = inner.searchsorted(
            [*held, *axis.reported, 0]
        ).tolist()
        self.cover_bins = slice(first, last + 1)
        self.history_bins = slice(start, end + 1)

    def difference_in_y(self, new: Profile, old: Profile) -> Array:
        low = max(self.edges[0], old.domain[0])
        high = min(self.edges[-1], old.domain[1])
        first, last = new.x.searchsorted([low, high]).tolist()
        nodes = slice(min(first, len(new.x) - 1), max(last, first + 1))
        x, row = new.x[nodes], np.zeros(self.bins + 2)
        starts = np.minimum(x.searchsorted(self.edges[:-1]), len(x) - 1)
        row[1:-1] = np.maximum.reduceat(np.abs(new.y[nodes] - old.y_at(x)), starts)
        # A difference may change sign where the error does not, so the neighbours count too.
        return np.maximum(np.maximum(row[:-2], row[2:]), row[1:-1])

    def rounding(self, profile: Profile, of_y: float = 0.0) -> Array:
        """For each bin, the error in Y from the round-off in x, and from `of_y` roundings of Y."""
        edges, y = self.edges, np.interp(self.edges, profile.x, profile.y)
        from_x = np.fmax(2 * np.abs(edges[1:] * (y[1:] - y[:-1])) / (edges[1:] - edges[:-1]), 0)
        return EPS * (from_x + of_y * np.abs(y[1:]))

    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        start, stop = profile.x.searchsorted(self.edges[[first, last]]).tolist()
        nodes = slice(max(start - 1, 0), stop + 1)
        return replace(profile, x=profile.x[nodes], y=profile.y[nodes], z=profile.z[nodes])
