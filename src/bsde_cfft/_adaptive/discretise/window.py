"""Where trials are compared and results are returned: the cover, and a margin around it.

A window cuts that region into bins, and measures an `Estimate` on them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ..._checks import EPS, Array, Field
from ..._profile import Profile
from ..._system.rows import largest
from ..domain.growth import STRONG
from ..domain.record import MARGIN
from ..examine.facts import Facts
from ..state.request import Z_MARGIN
from ..trial import Estimate, Trial
from .law import Sample, root_mean_square, sample_law

_BIN = 1 / 4  # standard deviations; a bin also counts the differences in its two neighbours
_FRONT = 0.1  # of the size of Y near x0: a difference this large is a front that has moved
_MAX_BINS = 2**16
# Each kept time that is measured lies this many times as far before a date as the last, counted in
# kept times. A smaller ratio follows the error more closely, and reads the trials more often.
_THINNING = 1.5


class Window(ABC):
    bins: int
    cover_bins: slice  # the bins that the tolerance applies to
    history_bins: slice  # those that the error at a kept time refers to
    centre = 0  # the bin of x0

    def __init__(self, facts: Facts) -> None:
        self.facts, request = facts, facts.request
        self.along_paths, self.times = request.along_paths, np.array([0.0, *request.later.tolist()])
        self.z_weight = request.tolerance / request.z_tolerance if request.z_tolerance else 0.0
        # At each time, an error in Y that varies over the distance that X diffuses until the next
        # date is this many times as large in Z.
        self.z_per_y = facts.equation.smoothing_times(self.times) ** -0.5
        # Where to look for a front, if the growth of Y can bring one.
        self.near = facts.domain.near_start() if facts.domain.bounded_growth > STRONG else None
        self._law: list[Sample] = []

    def worst(self, estimate: Estimate) -> float:
        """The largest error that the tolerances bind, with Z's times tolerance / z_tolerance."""
        in_y = float(estimate.mean_y.max(initial=estimate.y[self.cover_bins].max()))
        if not self.z_weight:
            return in_y
        return max(in_y, self.z_weight * float(estimate.mean_z.max(initial=estimate.z)))

    def as_estimate(self, error: Field | Estimate, kept: int) -> Estimate:
        """For an error in Y that is one number or one for each bin, at so many `kept` times too."""
        if isinstance(error, Estimate):
            return error
        y, to_z = error + np.zeros(self.bins), Z_MARGIN * self.z_per_y
        now = Estimate(y, to_z[0] * y[self.centre])
        if not kept:
            return now
        if self.along_paths:
            return replace(
                now, mean_y=np.full(kept, y[self.centre]), mean_z=to_z[1:] * y[self.centre]
            )
        return replace(now, kept_y=np.tile(y, (kept, 1)), kept_z=to_z[1:] * y.max())

    def difference(self, trial: Trial, other: Trial) -> Estimate:
        assert trial.z0 is not None and other.z0 is not None
        y = self.difference_in_y(trial.now, other.now)
        # A front that moves much between two trials may yet come to x0, where they agree.
        if self.near is not None and y.max() > _FRONT * np.abs(trial.now.y_at(self.near)).max():
            y = np.full(self.bins, y.max())
        # Two values of Z at one point may agree by chance, but then those of Y near it do not.
        z = max(np.abs(trial.z0 - other.z0).max(), self.z_per_y[0] * y[self.centre])
        if not trial.kept:
            return Estimate(y, z)
        return replace(self.at_kept_times(partial(self.kept_difference, trial, other)), y=y, z=z)

    def at_kept_times(self, measure: Callable[[int], tuple[Field, float]]) -> Estimate:
        """An estimate that is zero at t = 0, from the parts for Y and Z at each kept time.

        A time that is not measured takes the larger error of the two nearest that are.
        """
        y, z, measured = np.zeros((len(self.times), self.bins)), 0 * self.times, self._measured
        for i in measured.tolist():
            if self.times[i] < self.facts.equation.maturity:  # where Y is exact
                y[i], z[i] = measure(i - 1)
        if self.along_paths:
            return Estimate(y[0], 0.0, mean_y=y[1:, 0], mean_z=z[1:])
        every = np.arange(1, len(z))
        before, after = measured.searchsorted(every, "right") - 1, measured.searchsorted(every)
        return Estimate(
            y[0], 0.0, *(np.maximum(a[measured[before]], a[measured[after]]) for a in (y, z))
        )

    @cached_property
    def _measured(self) -> Array:
        """The rows to measure: all that the tolerance binds, or else mostly those near a date."""
        rows = np.arange(1, len(self.times))
        if self.along_paths:
            return rows
        firsts = self.times.searchsorted(list(self.facts.equation.dates), "right")
        back = np.append(0, _THINNING ** np.arange(math.log(len(rows), _THINNING) + 2)).astype(int)
        chosen = [np.append(np.maximum(b - 1 - back, a), a) for a, b in pairwise(firsts) if a < b]
        return np.unique(np.concatenate(chosen))

    def law(self, trial: Trial, index: int) -> Sample:
        """That of X at the kept time with that index. An FBSDE's follows the first `trial` seen."""
        self._law = self._law or sample_law(self.facts, trial)
        return self._law[index]

    def trusted(self, profile: Profile, row: Array, tolerance: float) -> tuple[Profile, float]:
        """`profile` on the bins that are as accurate as is asked of the cover, and its error.

        `row` holds its error in each bin.
        """
        core = self.history_bins if profile.t else self.cover_bins
        error = float(row[core].max())
        bad = (row > max(tolerance, error)).nonzero()[0].tolist()
        first = max((i + 1 for i in bad if i < core.start), default=0)
        last = min((i for i in bad if i >= core.stop), default=len(row))
        return self.trimmed(profile, first, last), error

    @abstractmethod
    def kept_difference(self, trial: Trial, other: Trial, index: int) -> tuple[Field, float]:
        """The parts for Y and for Z of the difference at that kept time."""

    @abstractmethod
    def within_reach(self, profile: Profile) -> Profile:
        """With nodes that span all that paths of X reach at its time."""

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
        nodes = _shared_nodes(new, old, self.edges)
        x, row = new.x[nodes], np.zeros(self.bins + 2)
        starts = np.minimum(x.searchsorted(self.edges[:-1]), len(x) - 1)
        row[1:-1] = np.maximum.reduceat(np.abs(largest(new.y[..., nodes] - old.y_at(x))), starts)
        # A difference may change sign where the error does not, so the neighbours count too.
        return np.maximum(np.maximum(row[:-2], row[2:]), row[1:-1])

    def kept_difference(self, trial: Trial, other: Trial, index: int) -> tuple[Field, float]:
        new, old = trial.kept[index](), other.kept[index]()
        nodes = _shared_nodes(new, old, self.extent(new.t))
        x = new.x[nodes]
        in_z = new.z[..., nodes] - old.z_at(x)
        if not self.along_paths:
            return self.difference_in_y(new, old), float(np.abs(in_z).max())
        # Nodes are dense where Y is rough, so a sum over them sees layers that samples of X miss.
        weights = self.law(trial, index).cell_weights(x)
        in_y = new.y[..., nodes] - old.y_at(x)
        return root_mean_square(in_y, weights), root_mean_square(in_z, weights)

    def extent(self, t: float) -> Array:
        """The least and the greatest x at which trials are compared at the time t."""
        if not (self.along_paths and t):
            return self.edges[[0, -1]]
        (axis,) = self.facts.domain.axes
        return axis.lamperti.x(np.array(axis.reach(t)))

    def rounding(self, profile: Profile, of_y: float = 0.0) -> Array:
        """For each bin, the error in Y from the round-off in x, and from `of_y` roundings of Y."""
        edges, y = self.edges, np.interp(self.edges, profile.x, largest(profile.y))
        from_x = np.fmax(2 * np.abs(edges[1:] * (y[1:] - y[:-1])) / (edges[1:] - edges[:-1]), 0)
        return EPS * (from_x + of_y * np.abs(y[1:]))

    def trimmed(self, profile: Profile, first: int, last: int) -> Profile:
        return _spanning(profile, self.edges[[first, last]])

    def within_reach(self, profile: Profile) -> Profile:
        return _spanning(profile, self.extent(profile.t))


def _shared_nodes(new: Profile, old: Profile, edges: Array) -> slice:
    """Those of `new` between the outermost `edges` at which `old` holds, and at least one."""
    ends = max(edges[0], old.domain[0]), min(edges[-1], old.domain[1])
    first, last = new.x.searchsorted(ends).tolist()
    return slice(min(first, len(new.x) - 1), max(last, first + 1))


def _spanning(profile: Profile, ends: Array) -> Profile:
    start, stop = profile.x.searchsorted(ends).tolist()
    nodes = slice(max(start - 1, 0), stop + 1)
    return replace(profile, x=profile.x[nodes], y=profile.y[..., nodes], z=profile.z[..., nodes])
