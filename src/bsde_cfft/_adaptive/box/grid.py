"""Y on a box: sampled finely at the start of each leg, and stepped by ETDRK4."""

import math
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from itertools import combinations_with_replacement

import numpy as np

from ..._checks import EPS, Array, Function
from ..._core.runge_kutta import INSET, etdrk4_step, etdrk4_weights, low_pass
from ..._profile import Profile
from ..._progress import retain_heap
from ..audit import overdamped
from ..findings import Finding, Level, blow_up
from ..plan.chart import Square
from ..plan.mesh import Leg
from ..run.convolution import TOO_FEW_MODES
from ..run.march import ROUNDINGS, Before, Grid
from ..run.stepped import MAX_GROWTH, driven
from .audit import dropped_detail
from .frame import Factors
from .series import Axis, Sampled, Series, transform
from .surface import Shells
from .survey import BoxSurvey

_SLAB = 2**16  # samples at a time: larger leaves the cache, smaller is mostly overhead
_NO_TERM = 1e-11  # of the largest factor: a smaller term is left out
_MAX_SPLINE = 2**24  # points from which an event's reads are interpolated
_CROSS_TERMS = {
    2: 1.0,
    3: 1.5,
}  # on the convolved diffusion, so that explicit cross terms are stable


class Box(Grid):
    excess = 0.0  # the largest so far: see `overdamped`

    def __init__(
        self,
        survey: BoxSurvey,
        shells: Shells,
        axes: Callable[[Leg], list[Axis]],
        outer: list[Array],
        is_exact: bool,
    ) -> None:
        """The convolution also covers the diffusion at the values of s in `outer`."""
        super().__init__()
        self.survey, self.problem, self.frame = survey, survey.problem, survey.frame
        self.shells, self.axes_of, self.is_exact = shells, axes, is_exact
        self.is_constant = survey.placement.is_constant
        self.outer = outer
        self.time: float | None = None
        self.analysis = cache(Axis.analysis)

    def start(self, before: Before, leg: Leg) -> None:
        self.axes = axes = self.axes_of(leg)
        self.shape = tuple(axis.cells for axis in axes)
        self.cells, self.time = max(self.cells, math.prod(self.shape)), None
        retain_heap(8 * len(axes) * max(self.cells, _SLAB))
        self.modes = self._project(before, leg.end)
        self.noise = max(self.noise, ROUNDINGS * EPS * float(np.abs(self.modes).sum()))
        self.limit = MAX_GROWTH * max(1.0, float(np.abs(self.modes).max()))
        self._move_to(leg.end - INSET * self.problem.maturity)
        if self.is_exact:
            return
        # As in one dimension, the remainder is filtered to keep the mirror's ringing out of it.
        self.waves = [[a.waves(a.points(), k) * low_pass(a.cells) for k in range(3)] for a in axes]
        self.centre = np.ravel_multi_index([np.abs(a.points()).argmin() for a in axes], self.shape)
        self.weights = lru_cache(maxsize=1)(
            lambda diffusion, dt: etdrk4_weights(self.symbol(diffusion), dt)
        )
        self.miss(dropped_detail(self.survey, leg, before, self._series(leg.end)))

    def step(self, t: float, dt: float) -> None:
        self._move_to(t + dt / 2)
        diffusion = self.diffusion
        if self.is_exact:
            self.modes = self.modes * np.exp(dt * self.symbol(diffusion))
            return

        a = self.factors.a
        near_x0 = np.diag(a[..., self.centre if a.shape[-1] > 1 else 0])
        self.excess = max(self.excess, 2 * dt * float(np.max(diffusion - near_x0)))

        def remainder(stage: int, time: float, modes: Array) -> Array:
            self._move_to(time)
            return self.remainder(time, modes, diffusion)

        weights, inset = self.weights(diffusion, dt), INSET * self.problem.maturity
        self.modes = etdrk4_step(self.modes, t, dt, weights, remainder, inset)
        if not np.abs(self.modes).max() <= self.limit:
            raise blow_up(t)

    def read(self, t: float, whole: bool) -> Profile:
        series = self._series(t)
        if not t:
            self.miss(overdamped(self.excess, self.survey.size))
        if self.is_exact:  # no trial with more nodes is run, so the last modes stand for the next
            last = sum(float(np.abs(self.modes.take(-1, i)).sum()) for i in range(self.modes.ndim))
            self.miss(Finding(TOO_FEW_MODES, last, Level(space=1)))
        if t and t not in self.survey.request.keep or t in (self.problem.events or ()):
            # Only an event reads this, so it needs no arrays.
            room = int((_MAX_SPLINE / self.modes.size) ** (1 / len(self.axes)))
            density = min(math.ceil(self.axes[0].samples / self.axes[0].cells), room)
            empty = np.empty(0)
            return Profile(t, empty, empty, empty, Sampled(series, max(density, 1)), series, (0, 0))
        return self.shells.surface(t, series)

    def exact(self, t: float, y: Function) -> Profile:
        return self.shells.surface(t, y)

    def nodes(self, t: float) -> Array:
        return np.array(self.axes)

    def _series(self, t: float) -> Series:
        filters = [np.ones(1) if self.is_exact else low_pass(axis.cells) for axis in self.axes]
        return Series(self.frame, t, self.axes, reduce(np.multiply, np.ix_(*filters), self.modes))

    def _project(self, before: Before, t: float) -> Array:
        """The low modes of many more samples than there are nodes, taken a slab at a time."""
        first, *rest = (axis.points(axis.samples) for axis in self.axes)
        along, *across = (self.analysis(axis, axis.samples) for axis in self.axes)
        after = before.later.y_at if before.later else None
        if isinstance(after, Sampled):
            waves = [a.waves(s) for a, s in zip(after.series.axes, (first, *rest), strict=True)]
            layers = np.tensordot(waves[0], after.series.modes, 1)
        parts, rows = [], max(_SLAB // math.prod(map(len, rest)), 1)
        for start in range(0, len(first), rows):
            slab = slice(start, start + rows)
            x = self.frame.lattice(t, [first[slab], *rest])
            if isinstance(after, Sampled):
                after.known = x, transform(np.moveaxis(layers[slab], 0, -1), waves[1:]).ravel()
            values = before(x).reshape(-1, *map(len, rest))
            if self.is_exact and not self.survey.reads_elsewhere:
                values = self._without_corners(values, [first[slab], *rest])
            parts.append(transform(np.moveaxis(values, 0, -1), across))
        return np.tensordot(along, np.concatenate(parts), 1)

    def _without_corners(self, values: Array, s: list[Array]) -> Array:
        """Y draws on a ball, and the far larger values in the box's corners only add round-off."""
        core, domain = self.survey.core, self.survey.domain
        if ROUNDINGS * EPS * max(values.max(), -values.min()) < self.survey.negligible:
            return values
        beyond = [
            np.maximum(np.maximum(low - each, each - high), 0) ** 2
            for each, (low, high) in zip(s, core, strict=True)
        ]
        return values * (sum(np.ix_(*beyond)) < np.abs(domain - core).max() ** 2)

    def _move_to(self, t: float) -> None:
        is_first = self.time is None
        if not self.is_exact and (is_first or (self.frame.motions and t != self.time)):
            self.x = self.frame.lattice(t, [axis.points() for axis in self.axes])
        if is_first or not (self.survey.is_steady or t == self.time):
            x = np.array(self.problem.x0)[:, None] if self.is_constant else self.x
            self.factors: Factors = self.frame.factors(self.problem, t, x)
            self.diffusion = self._diffusion(t)
            self.terms = {} if self.is_exact else self._terms(self.diffusion)
        self.time = t

    def _diffusion(self, t: float) -> tuple[float, ...]:
        """The largest along each axis, so that what is left over is stable when explicit."""
        (_, a, b), d = self.factors, len(self.axes)
        largest = np.einsum("iip->ip", a).max(axis=1)
        if not self.is_constant:
            outside = self.frame.factors(self.problem, t, self.frame.lattice(t, self.outer)).a
            largest = np.maximum(largest, np.einsum("iip->ip", outside).max(axis=1))
        if np.abs(a[np.triu_indices(d, 1)]).max() > largest.min() / 2 and not self.is_exact:
            largest = largest * _CROSS_TERMS[d]
        for i, (axis, chart) in enumerate(zip(self.axes, self.frame.charts, strict=True)):
            if isinstance(chart, Square) and axis.left == self.survey.placement.limits[i, 0]:
                # On an even function, a drift c / s acts like a diffusion c.
                pole = float(b[i].reshape(self.shape).take(0, i).max()) * axis.ds / 2
                largest[i] += max(pole, 0.0)
        return tuple(largest.tolist())

    def symbol(self, diffusion: tuple[float, ...]) -> Array:
        rates = [
            -each * axis.frequencies**2 for each, axis in zip(diffusion, self.axes, strict=True)
        ]
        return sum(np.ix_(*rates), np.array(-self.problem.discount))

    def _terms(self, diffusion: tuple[float, ...]) -> dict[tuple[int, ...], Array]:
        """The factors that the convolution leaves out, by the order of derivative on each axis."""
        (_, a, b), unit = self.factors, np.eye(len(self.axes), dtype=int)
        terms = {tuple(row): each for row, each in zip(unit.tolist(), b, strict=True)}
        for i, j in combinations_with_replacement(range(len(unit)), 2):
            excess = a[i, i] - diffusion[i] if i == j else 2 * a[i, j]
            terms[tuple((unit[i] + unit[j]).tolist())] = excess
        least = _NO_TERM * max(*diffusion, 1 / self.problem.maturity)
        return {orders: factor for orders, factor in terms.items() if np.abs(factor).max() > least}

    def remainder(self, t: float, modes: Array, diffusion: tuple[float, ...]) -> Array:
        """The modes of what a convolution with that `diffusion` leaves out of -u_t."""

        @cache
        def derivative(orders: tuple[int, ...]) -> Array:
            """Those that start with the same orders share that part of the work."""
            if not orders:
                return modes
            return transform(derivative(orders[:-1]), [self.waves[len(orders) - 1][orders[-1]]])

        rest, d = np.zeros(modes.size), modes.ndim
        if self.problem.driver is not None:
            gradient = [derivative(tuple(row)).ravel() for row in np.eye(d, dtype=int).tolist()]
            sigma, y = self.factors.sigma, derivative((0,) * d).ravel()
            z = (
                sigma[..., 0].T @ gradient
                if sigma.shape[-1] == 1
                else np.einsum("ijp,ip->jp", sigma, gradient)
            )
            rest += driven(self.problem.driver, t, self.x, y, z)
        terms = self.terms if diffusion == self.diffusion else self._terms(diffusion)
        for orders, factor in terms.items():
            rest += factor * derivative(orders).ravel()
        derivative.cache_clear()  # it refers to itself, so its arrays would wait for the collector
        return transform(rest.reshape(modes.shape), map(self.analysis, self.axes))
