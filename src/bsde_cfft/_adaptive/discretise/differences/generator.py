"""The equation on the nodes of one dimension, and its linearisation for Newton's method.

All that does not depend on Y is evaluated once for each time, or once for all if it ignores t.

The nodes are in x, and every array has the shape (nodes,) unless its comment says otherwise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...._checks import Array, Field, finite_or_zero
from ...._functions import COEFFICIENTS, OBSTACLES
from ...domain.boundaries import Kind
from ...examine.facts import Facts
from ...state.equation import DIFFERENCE, Obstacles, Unknowns, between
from ...trial import Level, TrialError
from .jump_integral import JumpIntegral
from .nodes import Nodes, kinds_of_ends
from .stencil import Rates, Stencil
from .walls import Wall, curvature_with, slope_with

_FREQUENT = 12  # jumps by maturity: more than the steps of a first trial
_SMALL = 4  # their variance over the diffusion's, below which they act much as it does
_PAST_NOISE = 100  # times gamma's round-off: a longer chord is nearer the slope, and less local
_ROUNDING = 1e-4  # of the diffusion: how far a numerical derivative may take it below zero


class Coefficients(NamedTuple):
    stencil: Stencil
    drift: Field  # relative to the nodes, if they move
    volatility: Field
    discount: Field
    rates: Rates | None  # unless they depend on Y
    jumps: Callable[[Array], Array] | None


class Constraints(NamedTuple):
    obstacles: Obstacles
    rebate: Array  # at those ends that are barriers


class Linearised(NamedTuple):
    """-u_t and its tridiagonal Jacobian, which is the `rates` less `decay` on the diagonal."""

    value: Array
    rates: Rates
    decay: Field
    own_rates: Rates  # those of the drift and the diffusion alone


class Driven(NamedTuple):
    """The driver, and what its derivatives add to the coefficients of the linearised equation."""

    value: Field = 0.0
    growth: Field = 0.0
    drift: Field = 0.0
    diffusion: Field = 0.0


def are_jumps_diffusive(facts: Facts) -> bool:
    """Whether the jumps are so frequent and small that they act much as more volatility would."""
    jumps, maturity = facts.domain.jumps, facts.equation.maturity
    if not jumps or jumps.rate * maturity < _FREQUENT:
        return False
    return bool(
        jumps.moment(2) * maturity < _SMALL * facts.domain.axes[0].length(facts.equation.x0) ** 2
    )


class LineOperator:
    def __init__(self, facts: Facts, nodes: Nodes, integral: JumpIntegral | None) -> None:
        self.facts = facts
        self.equation = facts.equation
        self.nodes = nodes
        self.integral = integral
        self.ends = kinds_of_ends(facts.domain.axes[0], nodes.x)
        self.barriers = [i for i in (0, -1) if self.ends[i] is Kind.BARRIER]
        self.walls = [i for i in (0, -1) if self.ends[i] is Kind.WALL]
        is_moving, changes = bool(nodes.trajectories), facts.timeline.changes
        self.coefficients_change = is_moving or changes(*COEFFICIENTS, "discount")
        self.constraints_change = is_moving or changes(*OBSTACLES, "rebate")
        self._coefficients: Coefficients | None = None
        self._constraints: Constraints | None = None
        # The Jacobian must stay tridiagonal. In it alone, frequent small jumps are replaced by a
        # diffusion, and other jumps by -rate * u.
        self.like_jumps: Rates | None = None
        self.jump_rate, jumps = 0.0, facts.domain.jumps
        # Frequent jumps damp oscillations as a diffusion would, so less upwinding is needed.
        is_frequent = jumps and jumps.rate * self.equation.maturity >= _FREQUENT
        jump_diffusion = jumps.moment(2) / 2 if jumps and is_frequent else 0.0
        self.other_diffusion = jump_diffusion + _needs_no_upwinding(facts, nodes.x)
        if jumps and are_jumps_diffusive(facts):
            self.like_jumps = Stencil(nodes.x).rates(
                jumps.moment(1), jumps.moment(2) / 2, self.ends
            )
        elif jumps:
            self.jump_rate = jumps.rate

    def coefficients(self, t: float) -> Coefficients:
        last, equation = self._coefficients, self.equation
        if last and not self.coefficients_change:
            return last
        x, velocity = self.nodes.at(t)
        if last and not self.nodes.trajectories:
            stencil, jumps = last.stencil, last.jumps
        else:
            stencil = Stencil(x)
            jumps = self.integral.on(x, self.nodes.cuts) if self.integral else None
        drift, sigma = (
            0.0 if equation.is_coupled else equation.field(n, t, x) for n in COEFFICIENTS
        )
        drift = drift - velocity
        rates = None
        if equation.is_linear:
            rates = stencil.rates(drift, sigma * sigma / 2, self.ends, 0.0, self.other_diffusion)
        self._coefficients = Coefficients(
            stencil, drift, sigma, equation.field("discount", t, x), rates, jumps
        )
        return self._coefficients

    def constraints(self, t: float) -> Constraints:
        if self._constraints is None or self.constraints_change:
            x = self.nodes.at(t)[0]
            obstacles, rebate = self.equation.obstacles(t, x), np.empty(0)
            if self.barriers:
                # Just inside a barrier the obstacles still hold, and that limit is what Y tends to.
                bounds = (None if each is None else each[self.barriers] for each in obstacles)
                rebate = between(self.equation.values("rebate", t, x[self.barriers]), *bounds)
            self._constraints = Constraints(obstacles, rebate)
        return self._constraints

    def linearised(
        self, t: float, given: Coefficients, u: Array, length: float, own_rates: Rates | None
    ) -> Linearised:
        """Linearise around `u`, for an implicit stage of that `length` in time.

        `own_rates` may hold those of an earlier iterate, which are then kept. Their upwinding could
        otherwise change with each iterate, and keep Newton's method from settling.
        """
        stencil, drift, walls, driven = (
            given.stencil,
            given.drift,
            self._walls(t, given, u),
            Driven(),
        )
        if given.rates:
            own_rates = rates = given.rates
        else:
            sigma, slope = given.volatility, slope_with(walls, stencil, u)
            if self.equation.is_coupled:
                coupled, sigma = self.equation.coupled_coefficients(t, stencil.x, u, slope)
                drift, own_rates = drift + coupled, None
            if self.equation.has("driver"):
                gamma = curvature_with(walls, stencil, u) if self.equation.is_second_order else None
                driven = self._driver(t, stencil, Unknowns(u, sigma * slope, gamma), sigma, length)
            own_rates = own_rates or self._upwinded(stencil, drift, sigma, driven)
            rates = self._with_driver(stencil, own_rates, driven)

        value = own_rates.applied(u) - given.discount * u + driven.value
        decay = given.discount + self.jump_rate - driven.growth
        if given.jumps:
            value += given.jumps(u)
        if self.like_jumps:
            rates = Rates(rates.down + self.like_jumps.down, rates.up + self.like_jumps.up)
        for wall in walls:
            value[wall.end] += wall.term(stencil, own_rates, drift)
        if "wall_driver" in self.equation.functions:
            decay = decay - self._growth_at_walls(t, given, u, walls, rates, drift + driven.drift)
        return Linearised(value, rates, decay, own_rates)

    def _driver(
        self, t: float, stencil: Stencil, at: Unknowns, sigma: Field, length: float
    ) -> Driven:
        """A derivative only guides Newton's method, so one that is not finite counts as zero."""
        x, f = stencil.x, self.equation.driver(t, stencil.x, at)
        _, by_y, by_z, by_gamma = self.equation.linearised(
            t, x, at, value=f, size=length * np.abs(f), length=stencil.span * len(x)
        )
        if at.gamma is not None:
            by_gamma = self._ties_broken(t, stencil, at, f, finite_or_zero(by_gamma), length)
            by_gamma = np.maximum(by_gamma, -sigma * sigma / 2)
        return Driven(f, finite_or_zero(by_y), sigma * finite_or_zero(by_z), by_gamma)

    def _upwinded(self, stencil: Stencil, drift: Field, sigma: Field, driven: Driven) -> Rates:
        """The rates of the drift and the diffusion, with the upwinding that the driver needs."""
        diffusion, others = sigma * sigma / 2, driven.diffusion + self.other_diffusion
        if self.equation.is_second_order and self.equation.has("driver"):
            others = others - _for_fronts(stencil, driven.drift)
        return stencil.rates(drift, diffusion, self.ends, driven.drift, others)

    def _with_driver(self, stencil: Stencil, own: Rates, driven: Driven) -> Rates:
        """The rates of the Jacobian, to which the driver adds through z and through gamma."""
        through_z = driven.drift / stencil.span
        through_z[self.walls] = 0.0  # there the slope does not depend on the neighbour
        down, up = own.down - through_z, own.up + through_z
        if self.equation.is_second_order:
            bend = 2 * driven.diffusion / stencil.span
            bend[[end for end in (0, -1) if end not in self.walls]] = 0.0
            down[1:] += bend[1:] / stencil.h
            up[:-1] += bend[:-1] / stencil.h
        down[0] = up[-1] = 0.0
        return Rates(down, up)

    def _walls(self, t: float, given: Coefficients, u: Array) -> list[Wall]:
        if "wall_driver" not in self.equation.functions:
            return [Wall(end, self.equation.problem.wall_driver) for end in self.walls]
        x, y = given.stencil.x[self.walls], u[self.walls]
        return list(
            map(Wall, self.walls, self.equation.values("wall_driver", t, x, Unknowns(y, y)))
        )

    def _growth_at_walls(
        self, t: float, given: Coefficients, u: Array, walls: list[Wall], rates: Rates, drift: Field
    ) -> Array:
        """The derivative in y of what the walls add."""
        y, step = u[self.walls], DIFFERENCE * (np.abs(u[self.walls]) + self.facts.domain.size)
        x, growth = given.stencil.x[self.walls], np.zeros(len(u))
        moved = self.equation.sample("wall_driver", t, x, Unknowns(y + step, y))
        for wall, by_y in zip(walls, (moved - [each.earned for each in walls]) / step, strict=True):
            growth[wall.end] = Wall(wall.end, by_y).term(given.stencil, rates, drift)
        return finite_or_zero(growth)

    def _ties_broken(
        self, t: float, stencil: Stencil, at: Unknowns, f: Array, by_gamma: Field, length: float
    ) -> Field:
        """Where gamma is zero but for round-off, take the larger of the driver's slopes in it.

        The smaller may leave no diffusion. Newton's method would then spread a change by one node
        in each iteration, or swing between the two sides for ever.
        """
        y, z, gamma = at
        assert gamma is not None
        noise = stencil.curvature_noise(y)
        is_tied = np.abs(gamma) <= noise
        if not is_tied.any():
            return by_gamma
        size = np.abs(y) + length * np.abs(f) + self.facts.domain.negligible
        step = _PAST_NOISE * noise + DIFFERENCE * size / (stencil.span * len(y)) ** 2
        step = np.where(is_tied, -np.copysign(step, gamma), 0.0)
        other = (
            self.equation.sample("driver", t, stencil.x, Unknowns(y, z, gamma + step)) - f
        ) / step
        return np.where(is_tied, np.maximum(by_gamma, finite_or_zero(other)), by_gamma)

    def check_well_posed(self, t: float, u: Array, is_smoothed: bool) -> None:
        """Refuse a SecondOrderBSDE whose whole diffusion is negative where that matters.

        Until Y `is_smoothed`, a jump at its start may still give gamma a false sign at a node.
        """
        equation, domain, given = self.equation, self.facts.domain, self.coefficients(t)
        stencil, x = given.stencil, given.stencil.x
        gamma = stencil.curvature(u)
        at = Unknowns(u, given.volatility * stencil.slope(u), gamma)
        f, _, by_z, by_gamma = equation.linearised(t, x, at, length=stencil.span * len(x))
        # Just ahead of a front Y may undershoot a little, which that further diffusion outweighs.
        half = given.volatility**2 / 2 + _for_fronts(
            stencil, given.volatility * finite_or_zero(by_z)
        )
        backward = (
            np.fmax(-by_gamma - half * (1 + _ROUNDING), 0) * np.abs(gamma) * domain.probability(x)
        )
        self._refuse_if_ill_posed(
            t,
            x,
            backward,
            "volatility^2 / 2 + d driver / d gamma is negative; weaken the driver's dependence on "
            "gamma, or raise the volatility.",
        )
        if is_smoothed:
            self._check_for_pole(t, x, at, f, half)

    def _check_for_pole(self, t: float, x: Array, at: Unknowns, f: Array, half: Field) -> None:
        """Refuse a gamma that changes sign across a pole of the driver, such as Merton's has.

        The diffusion is positive on each side, so only a chord shows that the root is false.
        """
        y, z, gamma = at
        assert gamma is not None
        beside = np.append(gamma[1:], gamma[-1])
        changes = gamma * beside < 0
        if not changes.any():
            return
        rise = self.equation.sample("driver", t, x, Unknowns(y, z, beside)) - f
        rise += half * (1 + _ROUNDING) * (beside - gamma)
        fall = np.fmax(rise * np.sign(gamma), 0) * changes * self.facts.domain.probability(x)
        self._refuse_if_ill_posed(
            t,
            x,
            fall,
            "gamma changes sign and the driver falls as gamma rises through zero; bound the "
            "control, or keep the payoffs and the rebate from bending Y the other way.",
        )

    def _refuse_if_ill_posed(self, t: float, x: Array, rate: Array, why: str) -> None:
        """`rate` is how fast a backward diffusion changes Y, times the probability of each node."""
        if rate.max() * self.equation.maturity > self.facts.request.strictest:
            where = f"t={t:.3g}, x={x[rate.argmax()]:.3g}"
            verdict = f"the equation is ill-posed near {where}, where {why}"
            raise TrialError(verdict, t, Level(time=1, space=2), retries=2)


def _for_fronts(stencil: Stencil, drift: Field) -> Array:
    """The further diffusion that upwinding needs to serve the largest `drift` nearby.

    Where the equation's own diffusion vanishes, a front moves at the speed of the nodes behind it.
    With only its own speed it could stand still, which is not the viscosity solution.
    """
    return (maximum_filter1d(np.abs(drift), 5) - np.abs(drift)) * stencil.span / 2


def _needs_no_upwinding(facts: Facts, x: Array) -> Array:
    """An infinite diffusion where the drift sweeps X away from x0, and elsewhere none.

    No grid resolves the noise there, so upwinding would stay of first order. Nor can a layer form
    there, unless an obstacle or a nonlinear drift or diffusion makes one.
    """
    added, (axis,) = facts.domain.added_drift, facts.domain.axes
    has_layers = facts.equation.has(*OBSTACLES, "FBSDE", "SecondOrderBSDE")
    is_smooth = not (has_layers or added.low.any() or added.high.any())
    return np.where(is_smooth & axis.lamperti.is_outrun(x), np.inf, 0.0)
