"""Implicit steps in one dimension, with the obstacles and barriers met exactly at each stage.

The scheme is TR-BDF2 (Bank et al., IEEE Trans. CAD 4, 1985), which is L-stable and of second order.
Where Y or the equation has just jumped, the two-stage diagonally implicit Runge-Kutta scheme with
the same diagonal takes its place. Newton's method solves each stage. It also gives each node
whichever of the equation and the obstacles binds there, which is Howard's policy iteration.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from ...._checks import OVERFLOW, Array, Field, Function
from ...._numerics.coordinates import Coordinates, Lattice
from ...._numerics.interpolation import LocalPolynomial
from ...._numerics.quadrature import Partition
from ...._profile import Profile, exact_profile
from ...domain.boundaries import Kind
from ...examine.breakpoints import Break
from ...state.equation import Equation, between
from ...trial import TrialError, blow_up
from ..audit.detail import dropped_on_a_line, restored_on_a_line
from ..common.coupling import check_for_shock, check_spread
from ..dates import ONE_SIDE, Before
from ..march import PeriodStepper, TrialRecord
from ..time_mesh import Period, Step
from . import jump_integral
from .dated_breaks import lasting_breaks
from .far_ends import FarEnd, far_end
from .generator import LineOperator
from .initial import initial_panels, initial_values
from .stencil import Rates

DEGREE = 5  # of the interpolation between nodes
# Where Y starts from a jump under a nonlinear driver it is self-similar, so every scale of time
# errs alike unless the steps shrink with this power.
SINGULAR_POWER = 4.0
_DIAGONAL = 1 - 0.5**0.5  # the diagonal that makes two implicit stages L-stable and second order
_ITERATIONS = 60  # of Newton's method, besides those that move a free boundary by a node
_EXPLOSIVE = 0.05  # df/dy times a stage's length; a lower one calls more failures a blow-up
# The part of a period in which a jump may still give gamma a false sign. More forgives a false
# gamma for longer, and less refuses true ones.
_SMOOTHING_TIME = 0.02
SETTLED = 1e-11  # of Y: a Newton correction that is round-off
_NEAR_A_ROOT = 1e-5  # of Y's range: a smaller correction keeps the upwinding, so that it settles
_TRUNCATED = (Kind.OPEN, Kind.UNDEFINED)  # the kinds of end at which the problem sets no condition
_DRIVER_PASSES = 2  # the work that a driver adds to an iteration


class Values(NamedTuple):
    u: Array  # Y at the nodes; this and the other arrays have the shape (nodes,)
    contact: Array  # at each node: 1 on the lower obstacle, -1 on the upper one, or else 0
    speed: Array | None = None  # -du/dt, once a step has found it
    variance: float = 0.0  # that X has gained at x0. Only an FBSDE keeps count.


class Tridiagonal(NamedTuple):
    """The tridiagonal equations for one of Newton's changes to u, with a row for each node."""

    below: Array
    diagonal: Array
    above: Array
    right: Array

    @classmethod
    def of_stage(cls, length: float, rates: Rates, decay: Field, right: Array) -> "Tridiagonal":
        """1 - length times the generator with these `rates` and that `decay`."""
        down, up = rates.down.ravel(), rates.up.ravel()
        return cls(-length * down, length * (down + up + decay) + 1, -length * up, right)

    def fix(self, rows: int | list[int] | Array, change: Field) -> None:
        self.below[rows], self.diagonal[rows], self.above[rows] = 0.0, 1.0, 0.0
        self.right[rows] = change

    def tie(self, far: FarEnd) -> None:
        """A far end will change by as much as its neighbour does."""
        outward = self.below if far.end == 0 else self.above
        self.diagonal[far.near] += outward[far.near]
        outward[far.near] = 0.0
        self.fix(far.end, 0.0)

    def bind(self, u: Array, obstacles: list[tuple[int, Array]]) -> Array:
        """Hold on an obstacle each node that its equation would take past it. Gives `contact`."""
        contact, unconstrained = np.zeros(len(u), dtype=np.int8), self.right / self.diagonal
        for sign, obstacle in obstacles:
            room = obstacle - u
            binds = unconstrained < room if sign > 0 else unconstrained > room
            contact[binds] = sign
            self.fix(binds, room[binds])
        return contact

    def solve(self, t: float) -> Array:
        *_, change, info = dgtsv(
            self.below[1:], self.diagonal, self.above[:-1], self.right, 1, 1, 1, 1
        )
        if info:
            raise singular(t)
        return change


class Implicit(PeriodStepper[Values]):
    def __init__(
        self,
        generator: LineOperator,
        record: TrialRecord,
        period: Period,
        has_singularities: bool,
        terminal_panels: dict[int, Partition],
        refitted: Callable[[list[Break]], LineOperator | None],
        restores_detail: bool,
    ) -> None:
        """`refitted` gives a generator with nodes on some breaks, or None if this one has them."""
        self.refitted, self.restores_detail = refitted, restores_detail
        self.generator, self.record, self.period = generator, record, period
        self.facts, self.equation = generator.facts, generator.equation
        self.must_not_overshoot, self.terminal_panels = has_singularities, terminal_panels
        may_be_nonlinear = generator.integral or "wall_driver" in self.equation.functions
        self.is_linear = self.equation.is_linear and not may_be_nonlinear
        self.passes = (
            1
            + _DRIVER_PASSES * self.equation.has("driver")
            + jump_integral.PASSES * bool(generator.integral)
        )
        self.far_ends: list[FarEnd] = []
        record.cells = max(record.cells, len(generator.nodes.x) - 1)

    def initial(self, before: Before) -> Values:
        x = self.generator.nodes.at(before.t)[0]
        found = initial_panels(self.facts, self.record, before, x, self.terminal_panels)
        if found and before.events and self.equation.is_second_order:
            self._follow_breaks(before, found)
        generator, t = self.generator, before.t - ONE_SIDE * self.equation.maturity
        x = generator.nodes.at(before.t)[0]
        u = initial_values(self.facts, before, x, generator.nodes.cuts, found)
        if not self.equation.is_linear and (before.events or not before.later):
            u = self._with_detail_counted(before, x, u)
        if self.equation.is_second_order:
            ends = (end for end in (0, -1) if generator.ends[end] in _TRUNCATED)
            self.far_ends = [far_end(self.facts.domain.axes[0], x, before(x), end) for end in ends]
        obstacles, rebate = generator.constraints(t)
        u = between(u.flatten(), *obstacles)
        u[generator.barriers] = rebate
        return Values(u, np.zeros(len(u), dtype=np.int8))

    def steps(self, parts: int, state: Values) -> Iterable[Step]:
        return self.period.graded_steps(parts)

    def step(self, state: Values, t: float, dt: float) -> Values:
        maturity, start, length = self.equation.maturity, state.u, _DIAGONAL * dt
        edges, end = self.facts.timeline.edges, t + dt
        i = int(edges.searchsorted(end - ONE_SIDE * maturity))
        is_on_edge = i < len(edges) and edges[i] < end + ONE_SIDE * maturity
        if self.must_not_overshoot and dt > self.period.end - end:
            # Both schemes overshoot a jump that is this fresh, and the driver would grow that.
            length, known, middle = dt, start, state  # so this step is backward Euler
        elif state.speed is None or is_on_edge:
            middle = self._stage(end - length, length, start, state)
            known = start + (1 - _DIAGONAL) / _DIAGONAL * (middle.u - start)
        else:
            middle = self._stage(end - 2 * length, length, start + length * state.speed, state)
            known = start + (middle.u - start) / (4 * _DIAGONAL * (1 - _DIAGONAL))
        # A coefficient may jump at t, so the last stage stays just inside this step.
        inside = t + min(ONE_SIDE * maturity, dt / 8)
        u, contact = self._stage(inside, length, known, middle)[:2]
        self._check(inside, u)
        variance = self._spread(inside, dt, u, state.variance) if self.equation.is_coupled else 0.0
        return Values(u, contact, (u - known) / length, variance)

    def step_aside(self, state: Values, t: float, dt: float) -> Values:
        return self.step(state, t, dt)._replace(speed=None)

    def read(self, state: Values, t: float, whole: bool) -> Profile:
        return self._profile(self.equation, t, state.u)

    def _profile(self, equation: Equation, t: float, u: Array) -> Profile:
        x, record = self.generator.nodes.at(t)[0], self.record
        low, high = (kind not in _TRUNCATED for kind in self.generator.ends)
        # Each bound on the size of Y fails in its own way: at a pole of g, or in a steep tail.
        likely = float((np.abs(u) * self.facts.domain.probability(x)).max())
        record.largest = max(record.largest, min(likely, self.facts.domain.size))
        record.roundings = len(x) ** 0.5
        return profile_on_nodes(equation, t, x, u, self.generator.nodes.cuts, (low, high))

    def exact(self, t: float, y: Function) -> Profile:
        return exact_profile(self.equation.problem, t, y, self.generator.nodes.at(t)[0], t > 0)

    def nodes(self, t: float) -> Lattice:
        return Lattice(Coordinates.identity(1), (self.generator.nodes.at(t)[0],))

    def _follow_breaks(self, before: Before, found: Partition) -> None:
        """Fit the nodes and the steps to the breaks that the events have just made."""
        nodes = self.generator.nodes
        breaks = lasting_breaks(self.facts, before, found.edges, nodes.at(before.t)[0][nodes.cuts])
        self.must_not_overshoot |= bool(breaks)
        self.generator = self.refitted(breaks) or self.generator
        if any(each.jump for each in breaks):
            first, *rest = self.period.blocks
            self.period = replace(self.period, blocks=[first._replace(power=SINGULAR_POWER), *rest])

    def _with_detail_counted(self, before: Before, x: Array, u: Array) -> Array:
        """Report the error from what the nodes drop of Y, less what is restored to `u`."""
        given = self.facts, self.period, before, self._between_nodes(x, u), x
        if self.restores_detail:
            change, error = restored_on_a_line(*given)
        else:
            change, error = 0 * u, dropped_on_a_line(*given)
        self.record.add_error(error)
        return u + change

    def _between_nodes(self, x: Array, u: Array) -> Function:
        return LocalPolynomial(x, u, 1)

    def _stage(self, t: float, length: float, known: Array, guess: Values) -> Values:
        """Solve u + length * u_t = known within the constraints."""
        found = self._newton(t, length, known, guess)
        if found is None:  # a stage smooths a rough Y so much that it is a poor guess
            found = self._newton(
                t, length, known, guess._replace(u=self._diffused(t, length, guess.u))
            )
        if found is None:
            self._check(t, guess.u)
            raise blow_up(t) if self._is_exploding(t, length, guess.u) else unsettled(t)
        return found

    def _diffused(self, t: float, length: float, u: Array) -> Array:
        """`u` after an implicit Euler step under the volatility alone."""
        given = self.generator.coefficients(t)
        rates = given.stencil.rates(0.0, given.volatility**2 / 2, self.generator.ends)
        return Tridiagonal.of_stage(length, rates, 0.0, u.copy()).solve(t)

    def _newton(self, t: float, length: float, known: Array, guess: Values) -> Values | None:
        """None if the iterates do not settle."""
        generator, equation = self.generator, self.equation
        given, (bounds, rebate) = generator.coefficients(t), generator.constraints(t)
        obstacles = [(sign, b) for sign, b in zip((1, -1), bounds, strict=True) if b is not None]
        # The first iteration moves a barrier's node to the rebate, together with its neighbours.
        # Moved alone it would give the driver a false gamma, from which a false root may be found.
        u, contact = between(guess.u.copy(), *bounds), guess.contact
        for sign, obstacle in obstacles if generator.constraints_change else ():
            np.copyto(u, obstacle, where=(contact == sign) & (np.abs(obstacle) < OVERFLOW))
        rises = [(far, far.prescribed_rise(guess.u)) for far in self.far_ends]
        slack, own_rates = self.facts.domain.negligible * length / equation.maturity, None
        has_free_boundary = bool(obstacles) or equation.is_second_order
        # A front is followed only where X is likely to be.
        probability = (
            self.facts.domain.probability(given.stencil.x) if equation.is_second_order else 0
        )

        for iteration in range(_ITERATIONS + len(u) * has_free_boundary):
            self.record.budget.spend(self.passes, len(u))
            for far, rise in rises:
                u[far.end] = u[far.near] + rise
            value, rates, decay, own_rates = generator.linearised(t, given, u, length, own_rates)
            system = Tridiagonal.of_stage(length, rates, decay, known - u + length * value)
            for far in self.far_ends:
                system.tie(far)
            last, contact = contact, system.bind(u, obstacles) if obstacles else contact
            if self.is_linear and iteration and contact.tobytes() == last.tobytes():
                return Values(u, contact)  # the last iteration solved these same equations
            if generator.barriers:
                system.fix(generator.barriers, rebate - u[generator.barriers])
            change = self._solve(system, Values(u, contact), t, length)
            u = u + change
            is_exact = self.is_linear and not obstacles
            if is_exact or (np.abs(change) <= SETTLED * np.abs(u) + slack).all():
                return Values(between(u, *bounds), contact)
            if not self.is_linear and not np.abs(u).max() < OVERFLOW * (1 + np.abs(known).max()):
                break
            if equation.is_second_order and iteration < len(u) and _is_far(change * probability, u):
                own_rates = None  # a front is still moving, and its upwinding must follow
        return None

    def _solve(self, system: Tridiagonal, iterate: Values, t: float, length: float) -> Array:
        return system.solve(t)

    def _is_exploding(self, t: float, length: float, u: Array) -> bool:
        """Whether Y feeds its own growth too fast for a stage of that `length` to follow."""
        given = self.generator.coefficients(t)
        value, _, decay, _ = self.generator.linearised(t, given, u, length, None)
        fastest = np.argmax(value * np.sign(u))
        return bool(-length * (decay + 0 * u)[fastest] > _EXPLOSIVE)

    def _check(self, t: float, u: Array) -> None:
        equation = self.equation
        if equation.is_second_order and equation.has("driver"):
            is_smoothed = self.period.end - t > _SMOOTHING_TIME * (
                self.period.end - self.period.start
            )
            self.generator.check_well_posed(t, u, is_smoothed)
        if equation.is_coupled and "drift" in equation.functions:
            stencil = self.generator.coefficients(t).stencil
            drift, sigma = equation.coupled_coefficients(t, stencil.x, u, stencil.slope(u))
            check_for_shock(t, stencil.x, u, drift, sigma, self.facts.domain.negligible, False)

    def _spread(self, t: float, dt: float, u: Array, variance: float) -> float:
        """Add one step to the variance of an FBSDE, in Lamperti's w, and check it."""
        stencil = self.generator.coefficients(t).stencil
        lamperti = self.facts.domain.axes[0].lamperti
        x, start = stencil.x, self.equation.inner_start
        y, slope = (np.interp(start, x, each) for each in (u, stencil.slope(u)))
        sigma = self.equation.coupled_coefficients(t, start, y, slope)[1]
        variance += dt * (sigma / lamperti.volatility(start)).item() ** 2
        if Kind.OPEN in self.generator.ends:
            check_spread(t, variance, float(np.abs(lamperti.w(x[[0, -1]])).max()))
        return variance


def _is_far(change: Array, u: Array) -> bool:
    return np.abs(change).max() > _NEAR_A_ROOT * np.ptp(u)


def unsettled(t: float) -> TrialError:
    return TrialError(
        f"Newton's method does not settle near t={t:.3g} however short the step; smooth any jump "
        "or pole that the functions of the problem have in y, z or gamma.",
        t,
    )


def singular(t: float) -> TrialError:
    return TrialError(
        f"an implicit step is singular near t={t:.3g} however short it is; limit how steeply the "
        "functions of the problem depend on y and z, or shorten the maturity.",
        t,
    )


def profile_on_nodes(
    equation: Equation, t: float, x: Array, y: Array, cuts: Array, closed: tuple[bool, bool]
) -> Profile:
    """Interpolate `y` between the nodes `x`, both of shape (nodes,), but not across the `cuts`."""
    y_at = LocalPolynomial(x, y, DEGREE, cuts)
    z = equation.z(t, x, y, y_at(x, 1))
    return Profile(t, x, y, z, y_at, LocalPolynomial(x, z, DEGREE, cuts), (x[0], x[-1]), closed)
