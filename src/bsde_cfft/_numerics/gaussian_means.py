"""Means of a periodic function under Gaussians that each have their own centre and variance.

A single variance is one multiplication of the spectrum. Here the points are put in groups whose
variances lie within a factor of two. For each group, one inverse FFT applies most of the variance,
and the trapezoidal rule applies each point's own rest. That rest is a few spacings wide, so the
rule is exact to about 1e-11 and needs some forty values. This is the Gaussian gridding of the
nonuniform FFT, with a kernel that differs from point to point.
"""

import math

import numpy as np
from scipy import fft

from .._checks import Array

# The least variance of a kernel, in squared spacings. The trapezoidal rule errs by
# exp(-pi^2 times this), and a larger number widens the kernels.
_KERNEL_VARIANCE = 2.84
_REACH = 7.0  # standard deviations of a kernel that are summed; the rest weighs 3e-12
_FLAT = 2.0  # in squared periods: this variance leaves only the function's mean


def gaussian_means(spectrum: Array, period: float, centres: Array, variances: Array) -> Array:
    """Two rows: the mean of p, and of its slope, under each Gaussian. A variance may be zero.

    p is the trigonometric interpolant whose values at an even number of points from 0 have the
    real FFT `spectrum`.
    """
    finest = period / (4 * (len(spectrum) - 1))  # half of the spacing of those points
    variances = np.minimum(variances, _FLAT * period**2)
    groups = np.floor(np.log2(np.maximum(variances / (_KERNEL_VARIANCE * finest**2), 1)))
    tables: list[Array] = []
    table_of = np.empty(len(centres), int)
    shared = []  # the variance that each table holds; if it is negative, the table is sharpened
    for group in np.unique(groups):
        members = groups == group
        least = variances[members].min()
        # A coarser table omits only modes that the variance removes.
        spacing = max(finest, math.sqrt(least / (2 * _KERNEL_VARIANCE)))
        size = fft.next_fast_len(math.ceil(period / spacing), real=True)
        table_of[members] = len(tables)
        shared.append(least - _KERNEL_VARIANCE * (period / size) ** 2)
        tables.append(_smoothed(spectrum, period, shared[-1], size))

    spacings = period / np.array([len(table) for table in tables])[table_of]
    own = (variances - np.array(shared)[table_of]) / spacings**2
    mean, slope = _trapezoidal(tables, table_of, centres % period / spacings, own)
    return np.array([mean, slope / spacings])


def _smoothed(spectrum: Array, period: float, variance: float, size: int) -> Array:
    """The mean of p under this variance, at `size` equally spaced centres."""
    samples = 2 * (len(spectrum) - 1)
    kept = spectrum[: (size + 1) // 2]
    modes = kept * np.exp(-variance / 2 * (2 * np.pi / period * np.arange(len(kept))) ** 2)
    if len(kept) == len(spectrum):
        modes[-1] = modes[-1].real / 2  # the highest mode is a cosine, and now counts twice
    return fft.irfft(modes, size) * (size / samples)


def _trapezoidal(
    tables: list[Array], table_of: Array, centres: Array, variances: Array
) -> tuple[Array, Array]:
    """As `gaussian_means`, where each point reads a periodic table. Lengths are in its spacings."""
    reach = math.ceil(_REACH * math.sqrt(variances.max()))
    padded = [
        table.take(np.arange(-reach, len(table) + reach + 1), mode="wrap") for table in tables
    ]
    values, nearest = np.concatenate(padded), np.rint(centres)
    first = np.cumsum([0, *map(len, padded)])[table_of] + nearest.astype(int)
    central = values[first + reach]  # taken out of the sums, so that a constant is exact

    # The kernels are summed from left to right. The ratio of neighbouring weights changes by a
    # constant factor, which spares an exponential for each weight.
    distance = nearest - reach - centres
    weight = np.exp(-(distance**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    ratio, factor = np.exp(-(distance + 0.5) / variances), np.exp(-1 / variances)
    total, summed_totals = np.zeros((2, len(centres)))
    for offset in range(2 * reach + 1):
        total += weight * (values[offset:][first] - central)
        summed_totals += total
        weight *= ratio
        ratio *= factor
    # The mean of the slope is the covariance of p with the distance, over the variance. The sum of
    # the running totals counts each term once for every offset from its own to the last.
    covariance = (distance + 2 * reach + 1) * total - summed_totals
    return central + total, covariance / variances
