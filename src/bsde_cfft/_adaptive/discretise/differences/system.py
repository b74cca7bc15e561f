"""Finite differences for a system, with the scalar steps, Newton's method and extrapolation."""

import math
from functools import partial

import numpy as np

from ...._checks import Array, Function
from ...._numerics.interpolation import LocalPolynomial
from ...._profile import Contact, Profile, exact_profile
from ...._system.rows import Stacked, components, row_of, stacked
from ...domain.growth import STRONG
from ...examine.facts import Facts
from ...state.system import System
from ...trial import Level, Trial
from ...work import Budget
from ..common.contact import contact_of
from ..common.free_boundary import one_sided
from ..dates import Before
from ..march import TrialRecord, march
from .implicit import SETTLED, Implicit, Tridiagonal, Values
from .line_method import DifferencesOnALine, extrapolated
from .plan import around
from .system_operator import SystemOperator

_THINNEST = 1e3  # times narrower than usual that a cluster gets, for a component with little noise
_MAX_BAND = 2**24  # nodes times m^2; the matrix of a step then takes up to 1 GB
# A coupling this weak over a stage is left out of the matrix, and Newton's method gains this factor
# in each iteration. A larger one spares more banded solves, and takes more iterations.
_WEAK = 0.01
# Iterations of a stage that may use an old Jacobian. More spare calls of the driver where it is
# nearly linear, and converge more slowly where it is not.
_PATIENCE = 4
_UNEVEN = 4.0  # the ratio of volatilities from which the calmest component gets nodes of its own
_BANDED = 16  # components at which a banded solve takes as long as the rest of an iteration
# Under strong growth, as in audit/growth.py: e-folds to a step, and to the diffusion across a cell.
_LONGEST_STEP, _WIDEST_CELL = 1.0, 2.0


class SystemStepper(Implicit):
    generator: SystemOperator
    _was_free, _iterations = b"", 0  # the latter of this stage, since the free nodes last changed

    def initial(self, before: Before) -> Values:
        self.passes *= 1 + self.equation.has("driver") * (self.generator.system.m // _BANDED) ** 2
        return super().initial(before)

    def read(self, state: Values, t: float, whole: bool) -> Profile:
        equations = self.generator.system.components
        rows = zip(equations, state.u.reshape(len(equations), -1), strict=True)
        return stacked([self._profile(equation, t, u) for equation, u in rows])

    def exact(self, t: float, y: Function) -> Profile:
        x, rows = self.generator.nodes.at(t)[0], enumerate(self.generator.system.components)
        return stacked([exact_profile(each.problem, t, row_of(y, i), x, t > 0) for i, each in rows])

    def _between_nodes(self, x: Array, u: Array) -> Function:
        return Stacked(tuple(LocalPolynomial(x, row, 1) for row in u))

    def _diffused(self, t: float, length: float, u: Array) -> Array:
        rates = self.generator.coefficients(t).rates
        assert rates is not None
        return Tridiagonal.of_stage(length, rates, 0.0, u.copy()).solve(t)

    def _newton(self, t: float, length: float, known: Array, guess: Values) -> Values | None:
        self._iterations = 0
        return super()._newton(t, length, known, guess)

    def _solve(self, system: Tridiagonal, iterate: Values, t: float, length: float) -> Array:
        is_free = iterate.contact == 0
        is_free[self.generator.barriers] = False
        # A change of the free nodes is no fault of the Jacobian's.
        self._iterations = self._iterations + 1 if is_free.tobytes() == self._was_free else 1
        self._was_free = is_free.tobytes()
        if self._iterations >= _PATIENCE:
            self.generator.forget_jacobian()
        if (coupling := self.generator.coupling).strength * length < _WEAK:
            return system.solve(t)
        slack = self.facts.domain.negligible * length / self.equation.maturity
        if (np.abs(system.right) <= SETTLED * np.abs(iterate.u) + slack).all():
            return np.zeros(len(iterate.u))  # which spares a banded solve
        return coupling.solve(system, is_free, t, length)


class DifferencesForASystem(DifferencesOnALine):
    implicit, operator = SystemStepper, SystemOperator

    def __init__(self, facts: Facts, system: System) -> None:
        super().__init__(facts)
        self.system, start = system, system.inner_start
        sigma = np.abs([system.sample("volatility", t, start) for t in facts.timeline.times]).max(0)
        # The calmest component changes over the shortest distance.
        thinness, sharp = min(float(sigma.max() / sigma.min()), _THINNEST), []
        if thinness > _UNEVEN:
            sharp = [start.item(), *(each.x for each in facts.terminal_breaks[0])]
        self.plans = [around(plan, sharp, thinness if sharp else 1.0) for plan in self.plans]

    def cells(self, level: Level) -> int:
        return self.system.m * super().cells(level)

    def too_large(self, level: Level) -> str:
        if self.system.has("driver") and self.system.m * self.cells(level) > _MAX_BAND:
            return f"{super().cells(level)} nodes would pass the limit on memory for this system."
        return super().too_large(level)

    def first_level(self, budget: Budget) -> Level:
        """Coarser trials could all miss a strong growth, or damp a fast rotation, and so agree."""
        level, growth = super().first_level(budget), self.domain.growth
        if (fastest := max(growth, self.domain.turning)) <= STRONG:
            return level
        steps = fastest * self.longest_step(Level()) / self.equation.maturity / _LONGEST_STEP
        cells = math.sqrt(growth / _WIDEST_CELL) / self.plans[0].density
        time, space = (math.ceil(math.log2(max(each, 1))) for each in (steps, cells))
        return Level(max(time, level.time), max(2 * space, level.space))

    def run(self, level: Level, budget: Budget, keeps: bool = False) -> Trial:
        record = TrialRecord(level, budget)
        stepper_of = partial(self.stepper, record)
        return march(self.facts, self.periods, self.parts(level), stepper_of, record, keeps)

    def extrapolated(self, fine: Profile, coarse: Profile, weight: float) -> Profile:
        rows = zip(self.system.components, components(fine), components(coarse), strict=True)
        return stacked([extrapolated(*each, weight) for each in rows])

    def with_final_z(self, profile: Profile, trial: Trial) -> Profile:
        if not self.equation.has_obstacle:
            return profile
        rows, cover = (
            zip(self.system.components, components(profile), strict=True),
            self.facts.request.cover,
        )
        return stacked([one_sided(equation, each, 0.0, cover[0]) for equation, each in rows])

    def contact(self, profile: Profile, trial: Trial) -> Contact:
        extent, rows = self.window.extent(profile.t), enumerate(components(profile))
        return tuple(contact_of(self.system.component(i, profile), p, 0.0, extent) for i, p in rows)
