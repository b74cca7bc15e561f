"""The step of the paper's Section 2, for a drift and a volatility that depend on x.

From each node, X moves by a Gaussian whose mean and variance are frozen at that node. That is no
longer one convolution, but the shift and the damping still make Y periodic.
"""

import numpy as np

from .._checks import Array
from .._numerics.gaussian_means import gaussian_means
from .basis import Basis, FixedBasis, Generator, Shift


def frozen_step(
    basis: Basis, spectrum: Array, shift: Shift, generator: Generator, dt: float
) -> Array:
    """Rows of the expectation of Y, and of its slope, a time `dt` after X was at each node."""
    assert isinstance(basis, FixedBasis)  # the linear shift is refused with such coefficients
    centres, variances = basis.x + dt * generator.drift, 2 * dt * generator.diffusion
    # Y less the shift is exp(a x) times the periodic part. A Gaussian times exp(a x) is a multiple
    # of another Gaussian, whose centre lies a times the variance further on.
    a, period = basis.w[0].real, 2 * (len(spectrum) - 1) * basis.dx
    rows = gaussian_means(spectrum, period, centres + a * variances - basis.x[0], variances)
    rows[1] += a * rows[0]
    rows *= np.exp(a * (centres + a * variances / 2))
    return rows + basis.shift_means(shift, centres, variances)
