"""Implicit steps on fitted nodes, with the obstacles and barriers met exactly at each stage."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import dgtsv

from ..._checks import EPS, OVERFLOW, Array, Function, evaluate
from ..._core.runge_kutta import INSET
from ..._functions import (
    COEFFICIENTS,
    OBSTACLES,
    between,
    coefficient,
    obstacles,
    volatility_on,
    z_from_slope,
)
from ..._interpolation import LocalPolynomial
from ..._problem import FBSDE, SAME_TIME
from ..._profile import Profile, exact_profile
from ..._quadrature import Partition
from ..audit import dropped_detail
from ..findings import Level, blow_up
from ..plan.mesh import Leg, Step
from ..plan.nodes import Nodes
from ..survey.record import Survey
from ..survey.terrain import Kind
from . import pieces
from .differences import JumpIntegral, Stencil
from .march import Before, Grid
from .stepped import driven

DEGREE = 5
_GAMMA = 1 - 0.5**0.5  # makes two implicit stages L-stable and second order
_BESIDE = 2 * SAME_TIME
_ROOTS, _WEIGHTS = legendre.leggauss(4)
_DIFFERENCE = 1e-7  # relative step of a numerical derivative
_ITERATIONS = 60  # of Newton's method, besides those that move an exercise boundary by a node
_SETTLED = 1e-11  # of Y: a Newton correction that is round-off


class Implicit(Grid):
    def __init__(
        self, survey: Survey, nodes: Nodes, level: Level, cuts: dict[int, Partition]
    ) -> None:
        super().__init__()
        self.survey, self.problem, self.fitted = survey, survey.problem, nodes
        self.level, self.cuts, self.cells = level, cuts, len(nodes.x) - 1
        self.is_coupled = isinstance(self.problem, FBSDE)
        self.is_linear = survey.is_linear and not survey.jumps
        ends = zip(survey.ruler.edges, nodes.x[[0, -1]], strict=True)
        low, high = (edge.kind if edge.x == x else Kind.OPEN for edge, x in ends)
        self.kinds = low, high
        reached = (
            kind is edge.kind for kind, edge in zip(self.kinds, survey.edges, strict=True) if edge
        )
        assert all(reached) or level.domain < 0, "the nodes stop short of an edge or a barrier"
        self.barriers = [end for end, kind in ((0, low), (-1, high)) if kind is Kind.BARRIER]
        self.jumping = JumpIntegral(survey.jumps, nodes.x, nodes.cuts) if survey.jumps else None
        self.decay = self.problem.discount
        if survey.jumps and not survey.has_diffusive_jumps:
            self.decay += survey.jumps.rate
        self.changes = {
            group: bool(nodes.tracks) or not survey.timed.isdisjoint(group)
            for group in (COEFFICIENTS, OBSTACLES)
        }
        self.time: float | None = None
        self.on_lower = self.on_upper = np.zeros(len(nodes.x), dtype=bool)

    def start(self, before: Before, leg: Leg) -> None:
        self._move_to(leg.end - INSET * self.problem.maturity)
        x, reach, is_terminal = self.stencil.x, self.survey.reach, before.later is None
        # Averaging smears, so of an event it averages only the change that it makes.
        known = 0.0 if is_terminal else before.after(x)
        change: Function = before if is_terminal else lambda x: before(x) - before.after(x)
        found = self.cuts.get(self.level.domain) if is_terminal else None
        if found is None:
            ruler, kinks = self.survey.ruler, np.asarray(self.problem.kinks if is_terminal else ())
            span, negligible = tuple(ruler.w(x[[0, -1]])), reach.negligible
            if not is_terminal:  # what interpolation leaves in `after` is no feature
                negligible = max(negligible, reach.size / len(x) ** 3)
            found = pieces.cut(
                change, ruler.x, span, reach.spread, negligible, kinks, is_thorough=is_terminal
            )
        if is_terminal:
            self.cuts[self.level.domain] = found
        if found.unresolved.size:
            places, masses = found.unresolved
            self.miss(pieces.unresolved(self.survey, places, masses, is_terminal))
        self.u = known + _hat_averages(change, x, found.edges)
        self.u[[0, -1]] = before(x[[0, -1]])
        if not self.survey.is_linear:
            seen = LocalPolynomial(x, self.u, 1)
            self.miss(dropped_detail(self.survey, leg, before, seen, x))
        self.u = self._held(self.u)
        self.end = leg.end
        self.pace: Array | None = None  # -du/dt

    def steps(self, leg: Leg, parts: int) -> list[Step]:
        """Even in a root of the time that has passed, so that no step is much longer than that."""
        steps = []
        for start, end, grading in leg.blocks:
            if grading > 1:
                origin, power = end, grading
            roots = np.linspace(
                (origin - end) ** (1 / power), (origin - start) ** (1 / power), parts + 1
            )
            times = [end, *(origin - roots[1:-1] ** power).tolist(), start]
            steps += [(t, later - t) for later, t in pairwise(times) if t < later]
        return steps

    def step(self, t: float, dt: float) -> None:
        inset, start = min(INSET * self.problem.maturity, dt / 8), self.u
        if self.changes[OBSTACLES] or "rebate" in self.survey.timed:
            self._move_to(t + dt - inset)  # or the second stage would overshoot a jump in t
            start = self._held(start)
        theta, edges = _GAMMA * dt, self.survey.timeline.edges
        i = int(edges.searchsorted(t + dt - _BESIDE * self.problem.maturity))
        if self.fitted.has_cusps and dt > self.end - (t + dt):
            # The schemes below overshoot a jump that is this fresh, and the driver would grow it.
            theta, known, middle = dt, start, start
        elif (
            self.pace is None
            or edges[i : i + 1].min(initial=np.inf) < t + dt + _BESIDE * self.problem.maturity
        ):
            # Y or the equation may have jumped, so the first stage assumes nothing of du/dt.
            middle = self._stage(t + dt - theta, theta, start, start)
            known = start + (1 - _GAMMA) / _GAMMA * (middle - start)
        else:  # TR-BDF2, whose stages are second order even where the driver is stiff
            middle = self._stage(t + dt - 2 * theta, theta, start + theta * self.pace, start)
            known = start + (middle - start) / (4 * _GAMMA * (1 - _GAMMA))
        self.u = self._stage(t + inset, theta, known, middle)
        self.pace = (self.u - known) / theta

    def read(self, t: float, whole: bool) -> Profile:
        closed = tuple(kind not in (Kind.OPEN, Kind.UNDEFINED) for kind in self.kinds)
        likely = np.abs(self.u) * self.survey.reach.chance(self.survey.ruler.w(self.stencil.x))
        self.noise = max(self.noise, EPS * len(self.u) ** 0.5 * float(likely.max()))
        return fitted_profile(self.problem, t, self.nodes(t), self.u, self.fitted.cuts, closed)

    def exact(self, t: float, y: Function) -> Profile:
        return exact_profile(self.problem, t, y, self.nodes(t))

    def nodes(self, t: float) -> Array:
        return self.fitted.at(t)[0]

    def _move_to(self, t: float) -> None:
        """Evaluate at `t` all that does not depend on Y, unless it has not changed."""
        problem, is_first = self.problem, self.time is None
        if is_first or self.fitted.tracks:
            x, self.velocity = self.fitted.at(t)
            self.stencil = Stencil(x)
            if (jumps := self.survey.jumps) and self.survey.has_diffusive_jumps:
                moves = jumps.moment(1), jumps.moment(2) ** 0.5
                self.like_jumps = self.stencil.rates(*moves, 0.0, self.kinds)
        x, self.time = self.stencil.x, t
        if (is_first or self.changes[COEFFICIENTS]) and not self.is_coupled:
            self.drift, self.sigma = (coefficient(problem, name, t, x) for name in COEFFICIENTS)
            if problem.driver is None:
                self.rates = self.stencil.rates(
                    self.drift - self.velocity, self.sigma, 0.0, self.kinds
                )
        if is_first or self.changes[OBSTACLES]:
            self.lower, self.upper = obstacles(problem, t, x)
        if self.barriers and (is_first or self.changes[OBSTACLES] or "rebate" in self.survey.timed):
            ends = x[self.barriers]
            # Just inside a barrier the obstacles still hold, and that limit is what Y tends to.
            bounds = (None if b is None else b[self.barriers] for b in (self.lower, self.upper))
            self.rebate = between(evaluate("rebate", problem.rebate, ends, t, ends), *bounds)

    def _held(self, u: Array) -> Array:
        u = between(u.copy(), self.lower, self.upper)
        if self.barriers:
            u[self.barriers] = self.rebate
        return u

    def _stage(self, t: float, theta: float, known: Array, guess: Array) -> Array:
        """Solve u - theta (generator u + f) = known within the obstacles, by Newton's method."""
        self._move_to(t)
        lower, upper, u = self.lower, self.upper, self._held(guess)
        for obstacle, touching in ((lower, self.on_lower), (upper, self.on_upper)):
            if obstacle is not None and self.changes[OBSTACLES]:
                np.copyto(u, obstacle, where=touching & (np.abs(obstacle) < OVERFLOW))
        is_free = lower is None and upper is None
        slack = self.survey.reach.negligible * theta / self.problem.maturity
        for iteration in range(_ITERATIONS + (0 if is_free else len(u))):
            rest, by_y, below, above = self._linearised(t, theta, u, iteration)
            (down, up), rises = self.rates, u[1:] - u[:-1]
            rest = rest - self.problem.discount * u
            rest[:-1] += up[:-1] * rises
            rest[1:] -= down[1:] * rises
            residual = known - u + theta * rest
            if self.survey.has_diffusive_jumps:  # Newton's method takes them for a diffusion
                below, above = below + self.like_jumps[0], above + self.like_jumps[1]
            diagonal = theta * (below + above + (self.decay - by_y)) + 1
            fixed, is_same = self._choose(u, residual, diagonal)
            if iteration and is_same and self.is_linear:
                return u
            below, above = -theta * below, -theta * above
            below[fixed] = above[fixed] = 0.0
            change = dgtsv(below[1:], diagonal, above[:-1], residual, 1, 1, 1, 1)[3]
            u = u + change
            if self.is_linear and is_free:
                return u
            if (np.abs(change) <= _SETTLED * np.abs(u) + slack).all():
                return between(u, lower, upper)
            if not self.is_linear and not np.abs(u).max() < OVERFLOW * (1 + np.abs(known).max()):
                break
        raise blow_up(t)

    def _choose(self, u: Array, residual: Array, diagonal: Array) -> tuple[Any, bool]:
        """Give each node the equation that binds. Returns the fixed ones, and if none changed."""
        fixed: Any = self.barriers
        is_same, wish = True, residual / diagonal
        for name, obstacle, binds in (
            ("on_lower", self.lower, np.less),
            ("on_upper", self.upper, np.greater),
        ):
            if obstacle is not None:
                room = obstacle - u
                touching = binds(wish, room)
                is_same &= touching.tobytes() == getattr(self, name).tobytes()
                setattr(self, name, touching)
                np.copyto(residual, room, where=touching)
                fixed = self.on_lower | self.on_upper
                fixed[self.barriers] = True
        diagonal[fixed], residual[self.barriers] = 1.0, 0.0
        return fixed, is_same

    def _linearised(self, t: float, theta: float, u: Array, iteration: int) -> tuple[Any, ...]:
        """The driver and the jumps, their derivative in y, and the rates with that in z."""
        problem, stencil, x = self.problem, self.stencil, self.stencil.x
        rest = self.jumping(x, u) if self.jumping else 0.0
        if self.survey.is_linear:
            return rest, 0.0, *self.rates
        slope, by_y, push = stencil.slope(u), 0.0, 0.0 * x
        if self.is_coupled:
            self.sigma = volatility_on(problem, t, x, u, slope)
            self.drift = coefficient(problem, "drift", t, x, u, self.sigma * slope)
        if problem.driver is not None:
            z = self.sigma * slope
            f = driven(problem.driver, t, x, u, z)
            size = np.abs(u) + theta * np.abs(f) + np.finfo(float).tiny / EPS
            dy, dz = (
                np.copysign(_DIFFERENCE * size, u),
                _DIFFERENCE * (np.abs(z) + size / problem.maturity**0.5),
            )
            rest, by_y = rest + f, (driven(problem.driver, t, x, u + dy, z) - f) / dy
            push = self.sigma * (driven(problem.driver, t, x, u, z + dz) - f) / dz
        if self.is_coupled or not iteration:
            self.rates = stencil.rates(self.drift - self.velocity, self.sigma, push, self.kinds)
        below, above = self.rates[0] - push / stencil.span, self.rates[1] + push / stencil.span
        below[0] = above[-1] = 0.0
        return rest, by_y, below, above


def fitted_profile(problem: Any, t: float, x: Array, y: Array, cuts: Array, closed: Any) -> Profile:
    y_at = LocalPolynomial(x, y, DEGREE, cuts)
    z = z_from_slope(problem, t, x, y, y_at(x, 1))
    return Profile(t, x, y, z, y_at, LocalPolynomial(x, z, DEGREE, cuts), (x[0], x[-1]), closed)


def _hat_averages(function: Function, x: Array, breaks: Array) -> Array:
    """Averages against each node's hat function, which keep the mass and the place of a kink."""
    edges = np.union1d(x, breaks[(breaks > x[0]) & (breaks < x[-1])])
    half, cell = np.diff(edges)[:, None] / 2, x.searchsorted(edges[:-1], "right") - 1
    points = edges[:-1, None] + half * (1 + _ROOTS)
    masses = function(points.ravel()).reshape(points.shape) * half * _WEIGHTS
    h = np.diff(x)
    upper = (masses * (points - x[cell, None])).sum(axis=1) / h[cell]
    loads = np.bincount(cell, masses.sum(axis=1) - upper, len(x)) + np.bincount(
        cell + 1, upper, len(x)
    )
    return 2 * loads / (np.append(h, 0) + np.append(0, h))
