"""The equation's coefficients, and boxes of points, in the coordinates of a frame."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...._checks import Array, matmul
from ...._numerics.coordinates import Coordinates
from ...state.equation import Equation, covariance_of


class FrameCoefficients(NamedTuple):
    """Of u_t + sum of a_ij u_ij + sum of b_i u_i, and of Z = sigma^T grad u. Points come last."""

    sigma: Array
    a: Array
    b: Array


def factors(
    equation: Equation, frame: Coordinates, velocity: Array, t: float, x: Array
) -> FrameCoefficients:
    """The coefficients in the coordinates s of a frame whose q has that velocity."""
    scale, bend = frame.derivatives(x)
    sigma = equation.values("volatility", t, x) / scale[:, None]
    drift = equation.values("drift", t, x) / scale - (sigma**2).sum(axis=1) / 2 * bend
    sigma = matmul(frame.inverse, sigma.reshape(len(sigma), -1)).reshape(sigma.shape)
    a = covariance_of(sigma) / 2
    return FrameCoefficients(sigma, a, matmul(frame.inverse, drift - velocity))


def extremes(points: Array) -> Array:
    """A row (low, high) for each axis."""
    return np.column_stack([points.min(axis=1), points.max(axis=1)])


def vertices(box: Array) -> Array:
    return np.array(list(product(*box))).T
