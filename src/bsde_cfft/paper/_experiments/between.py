"""Schemes that differ from a published one in one part. Neither paper has them.

The 2017 scheme has a linear shift and chooses its damping at each step. The 2025 scheme has an
exponential shift and a fixed damping. The first two schemes here take one part from each, so that
the shift and the damping can be changed one at a time. The third changes the slopes at the ends.
"""

import math
from dataclasses import dataclass

from ... import ExponentialShift, Grid
from ..._checks import Array
from ..._core.algorithm1 import ExponentialBasis
from ..._core.basis import Basis, Shift, exponential_slopes, three_point_slopes
from ..._core.linear_shift import MARGIN, LinearBasis
from ..._core.schemes import BoundaryScheme, exponential_basis


@dataclass(frozen=True)
class FixedLinearShift(BoundaryScheme):
    """Transforms exp(damping x) (u + beta x + kappa), with beta and kappa chosen at each step."""

    damping: float

    def _bind(self, grid: Grid) -> Basis:
        return _FixedLinearBasis(grid, self.damping)


class _FixedLinearBasis(LinearBasis):
    def __init__(self, grid: Grid, alpha: float) -> None:
        super().__init__(grid)
        self.alpha = alpha

    def fit(self, u: Array) -> Shift:
        (sl, sr), half = three_point_slopes(u, self.dx), self.length / 2
        dl, dr = math.exp(-self.alpha * half), math.exp(self.alpha * half)
        beta = (dr * sr - dl * sl) / (dl - dr)
        kappa = (dr * (u[-1] + beta * half) - dl * (u[0] - beta * half)) / (dl - dr)
        return -self.alpha, beta, kappa


@dataclass(frozen=True)
class AdaptiveExponentialShift(BoundaryScheme):
    """Transforms exp(alpha x) (u - A exp(x) - B), with all three chosen at each step.

    The rule is that of the 2017 scheme with exp(x) in place of x. A makes the slope against exp(x)
    positive at both ends, alpha then matches the two slopes, and B the two values.
    """

    def _bind(self, grid: Grid) -> Basis:
        return _AdaptiveExponentialBasis(grid, -1.0, three_point_slopes)


class _AdaptiveExponentialBasis(ExponentialBasis):
    def fit(self, u: Array) -> Shift:
        (sl, sr), (el, er) = self.slopes(u, self.dx), self.growth[[0, -1]].tolist()
        steepest = max(abs(sl / el), abs(sr / er))
        a = -steepest - max(MARGIN, 1e-8 * steepest)
        self.set_damping(math.log((sl - a * el) / (sr - a * er)) / self.length)
        dl, dr = self.ends[:2]
        return a, (dr * (u[-1] - a * er) - dl * (u[0] - a * el)) / (dr - dl)


@dataclass(frozen=True)
class ExactSlopes(ExponentialShift):
    """The paper's scheme, but for end slopes that are exact on 1 and exp(x)."""

    def _bind(self, grid: Grid) -> Basis:
        return exponential_basis(grid, self.damping, exponential_slopes)
