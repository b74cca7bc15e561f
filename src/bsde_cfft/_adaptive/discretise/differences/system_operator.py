"""A system's equations on the nodes of one dimension, and their linearisation.

To the scalar stepper, the m rows laid end to end look like one long line of nodes, with no link
from the last node of a row to the first of the next. So arrays of values are flat, of length m *
nodes. What links the rows is kept apart as a `Coupling`, which makes the matrix of a step a banded
one.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbsv

from ...._checks import Array
from ...._functions import COEFFICIENTS
from ...examine.facts import Facts
from ...state.equation import DIFFERENCE, Unknowns, between
from ...state.system import System, linearised_rows
from .generator import Coefficients, Constraints, Linearised, LineOperator
from .implicit import Tridiagonal, singular
from .jump_integral import JumpIntegral
from .nodes import Nodes
from .stencil import Rates, Stencil
from .walls import Wall

_BORROWED = 1e-4  # of the largest component: the least size by which another is differentiated


class Coupling(NamedTuple):
    """Derivatives of the driver's row i in another component j, each of shape (nodes, m, m)."""

    by_y: Array
    by_rise: Array | None  # in the difference between the two neighbours; None if it is all zero
    strength: float  # the largest sum of their magnitudes along a row

    def solve(self, own: Tridiagonal, is_free: Array, t: float, length: float) -> Array:
        """Add these terms to the free rows of `own`, and solve with the unknowns node by node."""
        nodes, m, _ = self.by_y.shape
        width, middle = (m, 2 * m) if self.by_rise is None else (2 * m - 1, 4 * m - 2)
        below, diagonal, above, right, free = (a.reshape(m, nodes).T for a in (*own, is_free))
        # LAPACK stores each column of the matrix from its band's top. So the derivative of row i in
        # component j is at [node, j, middle + i - j], and a neighbouring node is m further along.
        band, scale = np.zeros((nodes, m, 3 * width + 1)), -length * free
        for j in range(m):
            block = slice(middle - j, middle - j + m)
            band[:, j, block] = scale * self.by_y[..., j]
            if self.by_rise is not None:
                rises = scale * self.by_rise[..., j]
                band[1:, j, block.start - m : block.start] = rises[:-1]
                band[:-1, j, block.stop : block.stop + m] = -rises[1:]
                band[0, j, block] -= rises[0]  # an end is its own neighbour
                band[-1, j, block] += rises[-1]
        band[:, :, middle] = diagonal
        band[1:, :, middle - m], band[:-1, :, middle + m] = above[:-1], below[1:]
        *_, change, info = dgbsv(width, width, band.reshape(nodes * m, -1).T, right.ravel(), 1, 1)
        if info:
            raise singular(t)
        return change.reshape(nodes, m).T.ravel()


class SystemOperator(LineOperator):
    def __init__(self, facts: Facts, nodes: Nodes, integral: JumpIntegral | None) -> None:
        super().__init__(facts, nodes, integral)
        system: System = facts.equation.system
        count = len(nodes.x)
        self.system, self.barrier_ends = system, self.barriers
        self.barriers = [
            row * count + end % count for row in range(system.m) for end in self.barriers
        ]
        self.coupling = Coupling(np.empty(0), None, 0.0)
        self._own_terms: tuple[Array, Array] | None = None  # the diagonals of the two Jacobians

    def forget_jacobian(self) -> None:
        self._own_terms = None

    def coefficients(self, t: float) -> Coefficients:
        """They have a row for each component, and are not flat."""
        if self._coefficients is None or self.coefficients_change:
            x, velocity = self.nodes.at(t)
            drift, sigma, discount = (
                self.system.values(n, t, x) for n in (*COEFFICIENTS, "discount")
            )
            # Upwinding is of first order where a component has little noise, so only an obstacle,
            # which needs a monotone scheme, gets it.
            other = self.other_diffusion if self.system.has_obstacle else np.inf
            stencil, drift = Stencil(x), drift - velocity
            pairs = zip(drift, sigma * sigma / 2, strict=True)
            rows = [stencil.rates(b, a, self.ends, 0.0, other) for b, a in pairs]
            down, up = np.array(rows).swapaxes(0, 1).copy()
            self._coefficients = Coefficients(
                stencil, drift, sigma, discount, Rates(down, up), None
            )
        return self._coefficients

    def constraints(self, t: float) -> Constraints:
        if self._constraints is None or self.constraints_change:
            x, rebate = self.nodes.at(t)[0], np.empty(0)
            lower, upper = (b if b is None else b.ravel() for b in self.system.obstacles(t, x))
            if self.barriers:
                bounds = (b if b is None else b[self.barriers] for b in (lower, upper))
                rebate = between(
                    self.system.values("rebate", t, x[self.barrier_ends]).ravel(), *bounds
                )
            self._constraints = Constraints((lower, upper), rebate)
        return self._constraints

    def linearised(
        self, t: float, given: Coefficients, u: Array, length: float, own_rates: Rates | None
    ) -> Linearised:
        """The Jacobian leaves out the `coupling`, and is an old one until that is forgotten."""
        assert given.rates is not None
        y, (down, up), decay = u.reshape(self.system.m, -1), given.rates, np.asarray(given.discount)
        value = given.rates.applied(y) - decay * y
        if self.system.has("driver") or self.walls:
            slope = given.stencil.slope(y)
            driven = self._driven(t, given, y, slope, 1)
            if self._own_terms is None:
                self._own_terms = self._differentiate(t, given, y, slope, length * np.abs(driven))
            by_y, by_rise = self._own_terms
            value, decay, down, up = value + driven, decay - by_y, down - by_rise, up + by_rise
            down[:, 0] = up[:, -1] = 0.0
        return Linearised(
            value.ravel(), Rates(down.ravel(), up.ravel()), decay.ravel(), given.rates
        )

    def _driven(self, t: float, given: Coefficients, y: Array, slope: Array, copies: int) -> Array:
        """The driver and the wall driver, on so many copies of the nodes."""
        assert given.rates is not None
        stencil, total, count = given.stencil, np.zeros(y.shape), len(given.stencil.x)
        x, sigma = stencil.x, given.volatility
        if copies > 1:
            x, sigma = np.tile(x, copies), np.tile(sigma, copies)
        for end in self.walls:
            on, slope = slice(end % count, None, count), slope.copy()
            earned = self.system.values("wall_driver", t, x[on], Unknowns(y[:, on], y[:, on]))
            wall = Wall(end, earned.T)  # with a row for each copy
            slope.T[on], total.T[on] = wall.slope, wall.term(stencil, given.rates, given.drift)
        if self.system.has("driver"):
            at = Unknowns(y, sigma * slope)
            # A derivative only guides Newton's method, so a moved point may leave the driver's
            # range.
            total += (
                self.system.sample("driver", t, x, at)
                if copies > 1
                else self.system.driver(t, x, at)
            )
        return total

    def _differentiate(
        self, t: float, given: Coefficients, y: Array, slope: Array, change: Array
    ) -> tuple[Array, Array]:
        """Renew the `coupling`, and return the diagonals. `change` is that of Y in a stage."""
        stencil, domain, rows = given.stencil, self.facts.domain, np.arange(self.system.m)
        size = np.abs(y) + change
        size += _BORROWED * (size.max(axis=0) + domain.size)
        steps = DIFFERENCE * (np.abs(slope) + size / domain.axes[0].length(stencil.x))
        by_y, by_slope = linearised_rows(
            lambda *at: self._driven(t, given, *at),
            y,
            slope,
            np.copysign(DIFFERENCE * size, y),
            steps,
        )
        by_rise = by_slope / stencil.span[:, None, None]
        own = by_y[:, rows, rows].T, by_rise[:, rows, rows].T
        by_y[:, rows, rows] = by_rise[:, rows, rows] = 0.0
        strength = float((np.abs(by_y) + 2 * np.abs(by_rise)).sum(axis=2).max())
        self.coupling = Coupling(by_y, by_rise if by_rise.any() else None, strength)
        return own
