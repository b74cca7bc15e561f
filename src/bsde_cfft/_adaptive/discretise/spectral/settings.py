"""How the spectral method is set for a problem in one dimension, by the terms that it has.

One convolution accounts for coefficients that are the same at every node, for jumps and for
events. Each setting consumes certain further terms, and a problem with any other is declined.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...._checks import EPS, Array
from ...._functions import COEFFICIENTS
from ...._numerics.coordinates import Coordinates
from ...._system.problem import MAY_BE_SHARED
from ...domain.axis_maps import fit_axis_map
from ...domain.boundaries import Kind
from ...examine.facts import DENSE, Facts
from ...trial import FINER, SHORTER, Level, Refinement
from ..time_mesh import Grading
from .convolution import ExactConvolution, KnockOut
from .layout import Layout, lay_out
from .line import INTERPOLATION_NOISE, Line
from .reflection import Reflection, stopping_gain
from .runge_kutta import STIFF, RungeKutta
from .system import SystemConvolution
from .weight import Weight

STEPPED_TERMS = {"driver", "FBSDE", "drift", "volatility", "discount"}
# If the finest feature of the terminal function has a width in this range of standard deviations,
# the steps and the spacing are fitted to it.
_FINEST_DETAIL, _FINE_DETAIL = 1e-3, 0.2
_ROUNDING = 1e-12  # relative: coefficients that differ by no more than this are constant
_AT_A_KINK = Grading(8, 1.8)
_BOTH = "the time step and grid spacing"
_MAX_EXPONENT = 200.0  # of the weight across the domain, between barriers
_CELLS_PER_LAYER = 7.0  # at an obstacle; fewer make the convergence irregular
# If X travels this many times further than the boundary layer is thin, the drift outweighs the
# diffusion in the first steps.
_DRIFTING = 8.0


@dataclass(frozen=True)
class Settings:
    name: str
    stepper: type[Line[Any]]
    layout: Layout
    cells_per_deviation: float  # at level 0
    grading: Grading = Grading(1, 1.0)
    refinements: tuple[Refinement, ...] = ()
    checks_domain: bool = True
    edges: Array = field(default_factory=lambda: np.empty(0))  # times that steps must end on


def left_over(facts: Facts) -> set[str]:
    """The terms that one convolution does not account for."""
    terms = set(facts.equation.terms | facts.varying) - {"jumps", "events", "kinks"}
    terms -= {"barriers", "walls"}  # which count below, if X reaches them
    ends = (end for axis in facts.domain.axes for end in axis.boundaries if end)
    return terms | {"barriers" if end.kind is Kind.BARRIER else "boundary" for end in ends}


def settings_for(facts: Facts) -> Settings | None:
    terms, equation = left_over(facts), facts.equation
    stepper = ExactConvolution
    if equation.system and equation.system.shared == set(MAY_BE_SHARED):
        terms, stepper = terms - {"VectorBSDE"}, SystemConvolution
    if not terms or (terms <= set(COEFFICIENTS) and _is_constant_in_its_map(facts)):
        return _exact(facts, stepper)
    if equation.has("VectorBSDE"):
        return None
    if terms <= STEPPED_TERMS:
        return _stepped(facts)
    is_constant = not equation.has("jumps") and set(equation.functions) <= {"obstacle"}
    if terms == {"barriers"} and is_constant:
        return _between_barriers(facts)
    if terms == {"obstacle"} and is_constant and not equation.has("events"):
        # A put's kink points away from Y, so it does not make the obstacle `broken`.
        is_simple = not facts.timeline.timed and not facts.broken
        return _reflected(facts) if is_simple else None
    return None


def _is_constant_in_its_map(facts: Facts) -> bool:
    """Whether X has constant coefficients in the grid's variable, as a lognormal price has."""
    equation, (axis,) = facts.equation, facts.domain.axes
    if facts.domain.jumps or facts.timeline.changes(*COEFFICIENTS):
        return False
    frame = Coordinates.along_axes([fit_axis_map(axis.lamperti, axis.span)[0]])
    x = facts.domain.throughout(DENSE)
    (scale,), (bend,) = frame.derivatives(x[None])
    drift, sigma = (equation.sample(name, 0.0, x) / scale for name in COEFFICIENTS)
    speed = np.abs(drift) + np.abs(sigma) / equation.maturity**0.5
    is_even = np.ptp(sigma**2) <= _ROUNDING * np.min(sigma**2)
    return bool(is_even and np.ptp(drift - bend * sigma**2 / 2) <= _ROUNDING * speed.min())


def _exact(facts: Facts, stepper: type[ExactConvolution], weight: Weight | None = None) -> Settings:
    domain, dates = facts.domain, len(facts.equation.problem.events or ())
    jumps = domain.jumps.rate * facts.equation.maturity if domain.jumps else 0.0
    noise = EPS / 2 * (max(INTERPOLATION_NOISE * dates, 1) + jumps)
    layout = lay_out(facts, noise, math.inf if weight else 0.0, weight)
    # The tails of a Gaussian are known, and those of anything else are checked.
    checks_domain = bool(domain.jumps or facts.varying) or domain.is_moved_by_events
    return Settings(
        "exact", stepper, layout, layout.cells_per_deviation, checks_domain=checks_domain
    )


def _between_barriers(facts: Facts) -> Settings | None:
    problem = facts.equation.problem
    rate = problem.drift / problem.volatility
    has_stationary = rate**2 + 2 * problem.discount > 1e-6 / problem.maturity
    exponent = abs(rate) * np.ptp(facts.domain.axes[0].span)
    if (problem.rebate and not has_stationary) or exponent > _MAX_EXPONENT:
        return None
    return _exact(facts, KnockOut, Weight((-rate / problem.volatility,), (0.0,)))


def _stepped(facts: Facts) -> Settings | None:
    """Fourth order in time and spectral in space, so the two are refined apart if they can be."""
    if any(found.jumps for each in facts.time_intervals[0] for found in each.breaks.values()):
        return None  # a series would converge at first order, and too irregularly to estimate
    # Only a constant drift is removed exactly by moving the grid. For any other, the motion adds
    # to what the steps must resolve, so it pays only if X travels far.
    is_constant = not (facts.varying or facts.timeline.changes(*COEFFICIENTS))
    layout = lay_out(facts, noise=1e-14, least_travel=0.0 if is_constant else 3.0)
    apart = (
        Refinement(SHORTER, "the time step", max_ratio=16),
        Refinement(FINER, "the grid spacing", max_ratio=4, min_factor=1.5),
    )
    # Equal steps could alias a periodic driver.
    smooth = Settings(
        "smooth", RungeKutta, layout, 4.0, Grading(4, 1.07), apart, edges=facts.timeline.edges
    )
    is_kinked = bool(facts.terminal_breaks[0])
    if is_kinked and is_constant and not facts.domain.added_drift.is_wide:
        # A kink under a driver makes the error algebraic in the step and in the spacing alike.
        both = (Refinement(Level(1, 2), _BOTH, max_ratio=8, min_factor=1.3),)
        return replace(
            smooth, name="kinked", cells_per_deviation=16.0, grading=_AT_A_KINK, refinements=both
        )
    if not is_kinked and _FINEST_DETAIL < facts.detail < _FINE_DETAIL:
        # Diffusion smooths such a feature in detail^2 of the maturity, as long as the first block.
        grading = Grading(_AT_A_KINK.blocks, -2 * math.log(facts.detail, _AT_A_KINK.blocks))
        return replace(smooth, cells_per_deviation=1 / facts.detail, grading=grading)
    if is_kinked or facts.equation.has("events") or facts.stiffness[1] > STIFF:
        return replace(smooth, grading=_AT_A_KINK)
    return smooth


def _reflected(facts: Facts) -> Settings:
    """Exact convolutions above an obstacle: second order, with a spacing like the step's root."""
    # The maximum with the obstacle turns noise into a bias, so more noise is allowed for. The grid
    # seldom moves, since the obstacle would then have to be evaluated at every step.
    layout, maturity = lay_out(facts, noise=1e-9, least_travel=12.0), facts.equation.maturity
    moved = abs(layout.motion(maturity)[0]) / layout.deviation if layout.motion else 0.0
    travel, grading = max(facts.domain.axes[0].travel, moved), Grading(8, 2.2, parts=4)
    thinness = _boundary_layer(facts, travel)
    # The steps are also graded toward t = 0, down to the time scale of the boundary layer.
    first = maturity * (1 - (1 - 1 / grading.blocks) ** grading.power)
    edges = first * 0.5 ** np.arange(1, 2 * math.log2(max(thinness / 1.5, 1)))[::-1]
    # Under a strong drift a first-order term competes with the second-order one, and can hide it.
    max_ratio, min_factor = (2, 2.0) if travel > _DRIFTING * thinness else (4, 0.7)
    both = (Refinement(Level(1, 1), _BOTH, max_ratio, min_factor),)
    cells = max(16.0, _CELLS_PER_LAYER * thinness)
    return Settings("reflected", Reflection, layout, cells, grading, both, False, edges)


def _boundary_layer(facts: Facts, travel: float) -> float:
    """How many times thinner than a standard deviation a boundary layer near x0 can be.

    Against a drift, the obstacle is felt only within 1 / travel standard deviations of its
    boundary, and only for a time maturity / travel^2. Coarser trials would agree on missing it.
    """
    if travel <= 2:
        return 1.0
    equation, (axis,) = facts.equation, facts.domain.axes
    low, high = axis.cover[0] - 3 * axis.deviation, axis.cover[1] + 3 * axis.deviation
    x = axis.lamperti.x(np.linspace(low, high, 256))
    gain = stopping_gain(equation.problem, equation.obstacle("obstacle", 0.0, x), x[1] - x[0])
    is_felt = gain[2:-2].max() * equation.maturity / travel**2 > 10 * facts.domain.negligible
    return travel if is_felt else 1.0
