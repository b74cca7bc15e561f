"""A uniform, mirrored grid in one dimension: what its three ways of stepping share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._checks import EPS, Array, Function
from ..._functions import z_from_slope
from ..._interpolation import LocalPolynomial
from ..._profile import Profile, exact_profile
from ..._progress import retain_heap
from ..._quadrature import Partition, gauss_phases
from ..findings import Level
from ..plan.layout import Layout
from ..plan.mesh import Leg
from ..survey.functions import may_have_features
from ..survey.record import MARGIN, Survey
from . import pieces
from .march import ROUNDINGS, Before, Grid
from .mirror import Mirror

DENSITY = 4  # reported points to a cell, so that interpolating between them loses nothing
DEGREE = 9
_LARGEST_ARRAY = 24  # times the nodes: the spectra of the Gauss points
INTERPOLATION_NOISE = 100  # times round-off, each time that an event reads Y between the points


class Line(Grid):
    is_odd = False  # whether the mirror image has the opposite sign

    def __init__(
        self,
        survey: Survey,
        layout: Layout,
        level: Level,
        spacing: Callable[[Leg], float],
        cuts: dict[int, Partition],
    ) -> None:
        """`cuts` keeps the pieces of the terminal function, by domain, from trial to trial."""
        super().__init__()
        self.survey, self.problem, self.layout = survey, survey.problem, layout
        self.level, self.spacing, self.cuts = level, spacing, cuts
        self.phases = lru_cache(maxsize=1)(gauss_phases)  # evenly spaced dates share them
        self.largest, self.roundings = 0.0, ROUNDINGS
        self.density = DENSITY * (2 if self.problem.events else 1)

    def start(self, before: Before, leg: Leg) -> None:
        layout, reach, t = self.layout, self.survey.reach, leg.end
        self.basis = basis = Mirror(*layout.lattice(self.level, self.spacing(leg)))
        self.cells = max(self.cells, basis.n)
        retain_heap(basis.s.nbytes * _LARGEST_ARRAY)

        def weighted(s: Array) -> Array:
            x = layout.x(t, s)
            y = self.less_steady(x, before(x))
            return y / layout.weight.on(s)[0] if layout.weight.rates else y

        is_terminal = before.later is None
        found = self._pieces(weighted, before)
        if not is_terminal:
            self.roundings += INTERPOLATION_NOISE
        if found.unresolved.size:
            s, masses = found.unresolved
            x = layout.x(t, s)
            masses = masses * layout.weight.on(s)[0] * layout.chart.stretch(layout.chart.q(x))[0]
            self.miss(pieces.unresolved(self.survey, x, masses, is_terminal))
        self.modes = basis.project(weighted, found.edges, self.is_odd, self.phases)
        self.largest *= reach.gains.get(t, 1.0)
        self._round(t, float(np.abs(self.modes).sum()) / basis.n)
        self.prepare(before, leg)

    def _pieces(self, weighted: Function, before: Before) -> Partition:
        problem, layout, basis = self.problem, self.layout, self.basis
        is_terminal, key = before.later is None, self.level.domain
        if is_terminal and key in self.cuts:
            return self.cuts[key]
        kinks = layout.s(before.t, np.asarray(problem.kinks if is_terminal else ()))
        is_alone = is_terminal and not before.events and not may_have_features(problem.obstacle)
        if is_alone and not may_have_features(problem.terminal):
            return Partition(kinks, np.empty(0), np.empty(0))
        negligible = self.survey.reach.negligible / layout.gain / (1 + len(problem.events or ()))
        span = basis.left, basis.left + basis.n * basis.ds
        is_thorough = is_terminal and not kinks.size
        found = pieces.cut(
            weighted, np.asarray, span, layout.spread, negligible, kinks, is_thorough=is_thorough
        )
        return self.cuts.setdefault(key, found) if is_terminal else found

    @abstractmethod
    def prepare(self, before: Before, leg: Leg) -> None:
        """Get ready to step, once the basis and the modes are there."""

    def less_steady(self, x: Array, y: Array) -> Array:
        return y

    @abstractmethod
    def sample(self, t: float, s: Array) -> tuple[Array, Array]:
        """Y and its derivative in s, at `density` points to a cell."""

    def resampled(self, t: float, modes: Array, s: Array) -> Array:
        rows = self.basis.resample(modes, s[0], self.density, len(s))
        self._round(t, float(np.abs(rows[0]).max()))
        return rows

    def _round(self, t: float, size: float) -> None:
        """Note values of that size, whose round-off grows with them from t back to 0."""
        self.largest = max(self.largest, size * self.layout.gain ** (t / self.problem.maturity))
        self.noise = EPS * self.roundings * self.largest

    def read(self, t: float, whole: bool) -> Profile:
        s = self._points(whole)
        y, slope = self.sample(t, s)
        x, chart = self.layout.x(t, s), self.layout.chart
        scale = chart.stretch(chart.q(x))[0]
        z = z_from_slope(self.problem, t, x, y, slope / scale)
        is_even = isinstance(scale, float)
        y_at, z_at = (LocalPolynomial(x, each, DEGREE, is_even=is_even) for each in (y, z))
        return Profile(t, x, y, z, y_at, z_at, (x[0], x[-1]))

    def exact(self, t: float, y: Function) -> Profile:
        return exact_profile(self.problem, t, y, self.layout.x(t, self._points(True)))

    def nodes(self, t: float) -> Array:
        return self.layout.x(t, self.basis.s)

    def _points(self, whole: bool) -> Array:
        """Fine points, of which s = 0 is one. They overhang the mirror, unless the space ends."""
        basis, layout, reach = self.basis, self.layout, self.survey.reach
        ds = basis.ds / self.density
        low, high = basis.left, basis.left + basis.n * basis.ds
        if not whole:
            ends = np.add(reach.cover, [-MARGIN * reach.spread, MARGIN * reach.spread])
            first, last = layout.s(0.0, self.survey.ruler.x(ends)).tolist()
            low, high = max(low, first - 3 * basis.ds), min(high, last + 3 * basis.ds)
        if not self.is_odd:
            low, high = max(low, layout.limits[0] + ds), min(high, layout.limits[1] - ds)
        return ds * np.arange(math.floor(low / ds), math.ceil(high / ds) + 1)
