"""The equation at a node that lies on a wall, in one dimension.

The condition du/dn + wall_driver = 0 gives the slope there, and with it the value at a ghost node
beyond the wall. The equation then holds at the node as at any other, which keeps the second order.
Arrays have the shape (nodes,), after any rows of a system.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array, Field
from .stencil import Rates, Stencil


class Wall(NamedTuple):
    end: int  # the index of its node, 0 or -1
    earned: Field  # the wall driver there

    @property
    def slope(self) -> Field:
        """The condition itself, from which the rest follows."""
        return self.earned if self.end else -self.earned

    def ghost_rise(self, stencil: Stencil) -> Field:
        """How far the ghost node lies above the neighbour that it mirrors."""
        return 2 * stencil.h[self.end] * (self.slope if self.end else -self.slope)

    def term(self, stencil: Stencil, rates: Rates, drift: Field) -> Field:
        """What the wall adds to the equation at its node, whose `rates` are those of a flat Y."""
        inward = (rates.down if self.end else rates.up)[..., self.end]
        drift_here = np.broadcast_to(drift, rates.up.shape)[..., self.end]
        return inward * self.ghost_rise(stencil) / 2 + drift_here * self.slope


def slope_with(walls: list[Wall], stencil: Stencil, u: Array) -> Array:
    slope = stencil.slope(u)
    for wall in walls:
        slope[wall.end] = wall.slope
    return slope


def curvature_with(walls: list[Wall], stencil: Stencil, u: Array) -> Array:
    gamma = stencil.curvature(u)
    for wall in walls:
        rise = u[-2 if wall.end else 1] - u[wall.end]
        gamma[wall.end] = (2 * rise + wall.ghost_rise(stencil)) / stencil.h[wall.end] ** 2
    return gamma
