"""A grid whose axes are not those of x, for a process that a square grid suits badly.

Under a strong correlation X keeps to a thin diagonal band, which few nodes of a square grid lie in.
So the grid is sheared until the coordinates are uncorrelated. Under a drift that turns X round and
round, the error of differencing the drift adds up over every turn. So the grid turns with X.

No plane of such nodes can follow a barrier, a boundary or a kink of a coefficient.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._checks import Array
from ...._numerics.coordinates import AxisMap, Coordinates
from ...domain.axis_maps import fit_axis_map, is_clear_of_boundaries
from ...domain.lamperti import transform
from ...domain.marginal import Marginal
from ...domain.paths import SamplePaths, drift_jacobian, quantiles_of, simulate
from ...domain.quantiles import MEDIAN, SIDE, by_side
from ...domain.record import Axis
from ...examine.facts import Facts
from ..common.in_frame import extremes, vertices
from .frame import LEAST_TRAVEL

# The correlation past which the grid is sheared, by whether a payoff has a kink square to an axis.
# Shearing gives up the plane of nodes on such a kink.
_STRONG = {False: 0.55, True: 0.9}
_LEAST_ANGLE = 1.5  # that X turns through: a grid that turns must evaluate everything each step
_CLEARANCE = 4.0  # times the domain: how far off a boundary must be, for a widened box to miss it
_SINGULAR = 1e-6  # added to a correlation matrix, so that a perfect one has a Cholesky factor
_MAX_ADDED = 10.0  # standard deviations of added drift, past which the sheared grid is no smaller


@dataclass(frozen=True)
class ObliqueFrame:
    """At t = 0 the nodes are at q = matrix s. They move with the velocity rotation q + speed."""

    maps: tuple[AxisMap, ...]  # from each coordinate of x to that of q
    matrix: Array  # shape (d, d)
    rotation: Array  # shape (d, d)
    speed: Array  # shape (d, 1)
    axes: tuple[Axis, ...] = ()  # the domain in s

    @property
    def is_moving(self) -> bool:
        return bool(self.rotation.any() or self.speed.any())

    @cached_property
    def frequency(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.rotation)).max())

    def coordinates(self, t: float, within: float = 0.0) -> Coordinates:
        if not self.rotation.any():
            return Coordinates(self.maps, self.matrix, t * self.speed)
        # Rodrigues' formula, for in up to three dimensions there is one plane of rotation.
        unit, angle = self.rotation / self.frequency, self.frequency * t
        turn = np.sin(angle) * unit + (1 - np.cos(angle)) * unit @ unit
        origin = -turn @ unit @ self.speed / self.frequency
        return Coordinates(self.maps, self.matrix + turn @ self.matrix, origin)

    def velocity(self, x: Array) -> Array:
        """That of the grid in q, at points x of shape (d, points). It broadcasts to that shape."""
        if not self.rotation.any():
            return self.speed
        return np.einsum("ij,jp->ip", self.rotation, self._start.q(x)) + self.speed

    @cached_property
    def _start(self) -> Coordinates:
        return self.coordinates(0.0)

    def seen(self, paths: SamplePaths) -> SamplePaths:
        """The same paths in s."""
        rows = zip(paths.times.tolist(), paths.x, strict=True)
        return replace(paths, x=np.array([self.coordinates(t).s(x) for t, x in rows]))


def oblique_frame(facts: Facts) -> ObliqueFrame | None:
    """None if a square grid is needed, or would do as well."""
    equation, domain = facts.equation, facts.domain
    lampertis = [axis.lamperti for axis in domain.axes]
    rotation, speed = _rotation(facts)
    if not (_is_correlated(facts) or rotation.any()) or equation.has("barriers") or facts.broken:
        return None
    maps = tuple(
        AxisMap(a.lamperti.x0) if rotation.any() else fit_axis_map(a.lamperti, a.span)[0]
        for a in domain.axes
    )
    rows = zip(domain.axes, maps, strict=True)
    is_clear = all(is_clear_of_boundaries(a.lamperti, a.span, each, _CLEARANCE) for a, each in rows)
    if not is_clear or _added_drift(facts) > _MAX_ADDED:
        return None
    paths = domain.paths or simulate(equation, lampertis, domain.timeline, {})
    frame = _decorrelated(ObliqueFrame(maps, np.eye(equation.d), rotation, speed), paths)
    return frame and replace(frame, axes=_axes(facts, frame, frame.seen(paths)))


def _is_correlated(facts: Facts) -> bool:
    """Whether both X and its noise are. If only X is, a shear would add mixed terms."""
    equation, loadings = facts.equation, facts.domain.loadings
    sigma = equation.values("volatility", equation.maturity / 2, equation.inner_start)[..., 0]
    noise = np.nan_to_num(sigma / np.linalg.norm(sigma, axis=1, keepdims=True))
    pairs = np.triu_indices(equation.d, 1)
    least = np.minimum(*(np.abs(each @ each.T)[pairs] for each in (noise, loadings)))
    return bool(least.max() > _STRONG[any(facts.terminal_breaks)])


def _rotation(facts: Facts) -> tuple[Array, Array]:
    """The part of the linearised drift that only turns X about its point of rest, if it matters."""
    equation, d = facts.equation, facts.equation.d
    none = np.zeros((d, d)), np.zeros((d, 1))
    if "drift" not in equation.functions:
        return none
    jacobian = drift_jacobian(equation, [axis.lamperti for axis in facts.domain.axes])
    rates, vectors = np.linalg.eig(jacobian)
    # Damping ends the turning early.
    if (rates.imag / np.maximum(np.abs(rates.real), 1 / equation.maturity)).max() < _LEAST_ANGLE:
        return none
    rotation = (vectors * 1j * rates.imag @ np.linalg.inv(vectors)).real
    drift = equation.values("drift", equation.maturity / 2, equation.start)
    return rotation, rotation @ np.linalg.lstsq(jacobian, drift, rcond=None)[0]


def _decorrelated(frame: ObliqueFrame, paths: SamplePaths) -> ObliqueFrame | None:
    """Sheared so that s has unit covariance where it is widest. None if some q never spreads."""
    q = frame.seen(paths).x
    covariance = max(map(np.cov, q), key=lambda each: float(np.prod(np.diag(each))))
    variances = np.diag(covariance)
    if not (np.isfinite(q).all() and variances.min() > (_SINGULAR * q[-1].mean()) ** 2):
        return None
    frame = replace(frame, matrix=np.linalg.cholesky(covariance + _SINGULAR * np.diag(variances)))
    travel = q[-1].mean(axis=1, keepdims=True)
    if frame.is_moving or np.abs(np.linalg.solve(frame.matrix, travel)).max() < LEAST_TRAVEL:
        return frame
    return replace(frame, speed=travel / paths.times[-1])


def _added_drift(facts: Facts) -> float:
    """A bound along any axis of s, in standard deviations, from its range along each of x."""
    added, loadings = facts.domain.added_drift, facts.domain.loadings
    return float((np.abs(np.linalg.inv(loadings)) @ np.maximum(-added.low, added.high)).max())


def _axes(facts: Facts, frame: ObliqueFrame, paths: SamplePaths) -> tuple[Axis, ...]:
    """The quantiles of each s, widened by the added drift and by a margin of one deviation."""
    line = transform(Marginal(0.0, 1.0, 0.0, 1.0), [0.0])  # on which w is s itself
    covers = extremes(frame.coordinates(0.0).s(vertices(facts.request.cover)))
    axes = []
    for i, (axis, (low, high)) in enumerate(zip(facts.domain.axes, covers.tolist(), strict=True)):
        found = quantiles_of(paths, i, line, by_side(low, 0.0, high))
        deviation = max(found.deviation, 1.0)
        w = found.w + SIDE * (1 + _added_drift(facts)) * deviation
        placed = replace(axis, lamperti=line, times=found.times, quantiles=w, deviation=deviation)
        axes.append(
            replace(placed, cover=(low, high), reported=(low, high), own_median=found.w[:, MEDIAN])
        )
    return tuple(axes)
