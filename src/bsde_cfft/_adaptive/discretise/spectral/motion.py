"""A smooth displacement in time, by which a spectral grid follows the drift of X."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from ...._checks import Array

_DEGREE = 12  # higher follows a turning path better, and asks for more steps


@dataclass(frozen=True)
class Motion:
    """A Chebyshev series in time that is zero at t = 0."""

    maturity: float
    series: Array  # shape (2, terms): for the displacement in q, and for the velocity

    @classmethod
    def steady(cls, velocity: float) -> "Motion":
        return cls(math.inf, np.array([[0.0], [velocity]]))

    def __call__(self, t: float) -> tuple[float, float]:
        """The displacement and the velocity."""
        if self.series.shape[1] == 1:
            return self.series.item(1) * t, self.series.item(1)
        angle = math.acos(min(2 * t / self.maturity - 1, 1.0))
        shift, velocity = (self.series @ np.cos(angle * np.arange(self.series.shape[1]))).tolist()
        return shift * bool(t), velocity


def fit_motion(times: Array, path: Array) -> Motion:
    """A motion near `path`, which holds q at each of the `times` and starts at 0.

    It is a polynomial, so that it has no feature for a step to pass over.
    """
    maturity = float(times[-1])
    if np.abs(path - path[-1] * times / maturity).max() <= 1e-9 * abs(path[-1]):
        return Motion.steady(path[-1] / maturity)
    even = np.linspace(0, maturity, 8 * _DEGREE)
    fitted = Chebyshev.fit(even, np.interp(even, times, path), _DEGREE)
    fitted -= fitted(0)
    return Motion(maturity, np.array([fitted.coef, np.append(fitted.deriv().coef, 0)]))
