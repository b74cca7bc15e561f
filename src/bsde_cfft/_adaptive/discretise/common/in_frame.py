"""The equation's coefficients, and boxes of points, in the coordinates of a frame."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ...._numerics.coordinates import Coordinates
from ...._numerics.products import matmul
from ...state.equation import Equation, covariance_of


class FrameCoefficients(NamedTuple):
    """Of u_t + sum of a_ij u_ij + sum of b_i u_i, and of Z = sigma^T grad u, with derivatives in s.

    The last axis has length 1 if a coefficient is the same at every point.
    """

    sigma: Array  # shape (d, d, points)
    a: Array  # shape (d, d, points)
    b: Array  # shape (d, points)


def factors(
    equation: Equation, frame: Coordinates, velocity: Array, t: float, x: Array
) -> FrameCoefficients:
    """The coefficients in the coordinates s of `frame`, at the user's `x` of shape (d, points).

    The frame's origin moves through q with the `velocity`, of shape (d, 1).
    """
    scale, bend = frame.derivatives(x)
    sigma = equation.values("volatility", t, x) / scale[:, None]
    drift = equation.values("drift", t, x) / scale - (sigma**2).sum(axis=1) / 2 * bend
    sigma = matmul(frame.inverse, sigma.reshape(len(sigma), -1)).reshape(sigma.shape)
    a = covariance_of(sigma) / 2
    return FrameCoefficients(sigma, a, matmul(frame.inverse, drift - velocity))


def extremes(points: Array) -> Array:
    """The box around `points` of shape (d, points). It has a row (low, high) for each axis."""
    return np.column_stack([points.min(axis=1), points.max(axis=1)])


def vertices(box: Array) -> Array:
    """The corners of such a box, of shape (d, 2^d)."""
    return np.array(list(product(*box))).T
