"""The condition at a truncated end of the grid, for a driver that sees gamma.

Such a driver may divide by gamma, as Merton's does, so the usual u_xx = 0 or u_x = 0 could make it
infinite. The slope at the end is prescribed instead. It starts as that of the terminal function,
and then changes in proportion to the slope halfway in toward x0. That is exact for an exponential,
a power and a logarithm, each times any function of t. For other shapes the slope stays as it is.
"""

from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...domain.record import Axis

_EXPONENTIAL = 0.2  # the relative misfit up to which a slope counts as exponential


class FarEnd(NamedTuple):
    end: int  # the index of the node, 0 or -1
    near: int  # that of its neighbour
    inner: int  # that of the cell whose slope is followed
    rise: float  # u[end] - u[near] is this much,
    ratio: float  # plus this multiple of the rise across the inner cell

    def prescribed_rise(self, u: Array) -> float:
        return self.rise + self.ratio * float(u[self.inner + 1] - u[self.inner])


def far_end(axis: Axis, x: Array, u: Array, end: int) -> FarEnd:
    """From the values `u` at the nodes `x`, both of shape (nodes,), at the end of a period."""
    near, w = 1 if end == 0 else -2, axis.lamperti.w(x)
    middle, inner = (int(np.abs(w[:-1] - part * w[end]).argmin()) for part in (0.75, 0.5))
    rise, slopes = float(u[end] - u[near]), np.diff(u) / np.diff(w)
    # Only a slope that is about exponential in w is followed. Any other might pass through zero.
    centres, cells = (w[1:] + w[:-1]) / 2, [end, middle, inner]
    logs = np.log(slopes[cells] * np.sign(slopes[end]))
    rates = np.diff(logs) / np.diff(centres[cells])
    if abs(rates[0] - rates[1]) * abs(w[end]) / 4 < _EXPONENTIAL:
        return FarEnd(end, near, inner, 0.0, rise / float(u[inner + 1] - u[inner]))
    return FarEnd(end, near, inner, rise, 0.0)
