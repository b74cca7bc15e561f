"""The boundary schemes and the steppers that a user chooses from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import ShapeError, number, numbers
from .._problem import BSDE, Grid
from .._scalars import MAX_EXPONENT, check_damping
from .algorithm1 import ExponentialBasis, algorithm1
from .balanced_shift import BalancedBasis
from .basis import Basis, EndSlopes, FixedBasis, exponential_slopes, three_point_slopes
from .equation import GridEquation, State
from .linear_shift import LinearBasis
from .mirror import MirrorBasis
from .rates import OPTION_RATES, read_rates
from .runge_kutta import runge_kutta


class BoundaryScheme(ABC):
    @abstractmethod
    def _bind(self, grid: Grid) -> Basis: ...

    def _bind_to(self, problem: BSDE, grid: Grid) -> Basis:
        """As `_bind`, for a scheme that may read something from the problem."""
        return self._bind(grid)


@dataclass(frozen=True)
class LinearShift(BoundaryScheme):
    """Linear shift with adaptive damping, after Hyndman & Oyono Ngou (2017).

    Transforms exp(-a x) (u + beta x + kappa), with all three parameters chosen anew at each
    step. The formulas are a reconstruction: see docs/replication.md. Works with `Euler` only.
    """

    def _bind(self, grid: Grid) -> Basis:
        return LinearBasis(grid)


@dataclass(frozen=True)
class ExponentialShift(BoundaryScheme):
    """Exponential shift with fixed damping: Algorithm 1 of Gao & Hyndman (2025).

    Transforms exp(damping x) (u - A exp(x) - B), with A and B chosen at each step.
    """

    damping: float = -3.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "damping", number("damping", self.damping))
        check_damping(self.damping)

    def _bind(self, grid: Grid) -> Basis:
        return exponential_basis(grid, self.damping, three_point_slopes)


@dataclass(frozen=True)
class BalancedShift(BoundaryScheme):
    """The shift A exp(p x) + B exp(q x), with the damping -(p + q) / 2.

    It has no boundary error if Y is of that form near each end, with any A and B there. Equal rates
    mean (A x + B x^2) exp(p x), which is also exact if Y is (A + B x) exp(p x) near each end. So
    (0, 0) suits a Y that is bounded or grows like a power. docs/method.md derives this.

    Parameters
    ----------
    rates : (p, q), optional
        By default they are read from the problem near the ends of the grid: from `terminal`, and
        where that is flat from the driver and the obstacle. An option in the log-price has (0, 1).
    """

    rates: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.rates is not None:
            rates = numbers("rates", self.rates)
            if rates.shape != (2,):
                raise ShapeError(
                    f"rates={self.rates!r} is not a pair; pass (p, q), such as (0, 2)."
                )
            object.__setattr__(self, "rates", tuple(rates.tolist()))

    def _bind(self, grid: Grid) -> Basis:
        p, q = sorted(self.rates or OPTION_RATES)
        if (p, q) == OPTION_RATES:  # the paper's own shift, which needs only two points at each end
            return exponential_basis(grid, -0.5, exponential_slopes)
        if max(-p, q) * grid.length > MAX_EXPONENT:
            raise ValueError(
                f"rates=({p:g}, {q:g}) overflow on a grid of length={grid.length:g}; keep each "
                f"|rate| * length below {MAX_EXPONENT}, or call solve(), which needs no shift."
            )
        return BalancedBasis(grid, p, q)

    def _bind_to(self, problem: BSDE, grid: Grid) -> Basis:
        with np.errstate(all="ignore"):  # a rate that is not finite is no rate
            return BalancedShift(self.rates or read_rates(problem, grid))._bind(grid)


@dataclass(frozen=True)
class MirroredEnds(BoundaryScheme):
    """No shift: Y is continued past each end as its mirror image.

    A shift continues the slope of Y past the ends, and a nonlinear driver can feed on that until
    it blows up. A mirror image cannot, for it holds only values that are on the grid. Its price is
    a slope of zero at both ends, so the nodes near them are wrong unless Y is flat there.
    """

    def _bind(self, grid: Grid) -> Basis:
        return MirrorBasis(grid)


def exponential_basis(grid: Grid, damping: float, slopes: EndSlopes) -> ExponentialBasis:
    check_damping(damping, grid.length)
    return ExponentialBasis(grid, damping, slopes)


class Stepper(ABC):
    @abstractmethod
    def _march(
        self, equation: GridEquation, basis: Basis, times: Iterable[float], dt: float
    ) -> Iterator[State]: ...


@dataclass(frozen=True)
class Euler(Stepper):
    """The paper's explicit Euler step, Y = E[Y] + dt f(t, x, E[Y], Z). First order.

    The problem's `discount` multiplies E[Y] but not that step's Z, as in the paper's Table 1. If
    the volatility depends on x, it and the drift are frozen at each node, as in its Section 2.
    """

    def _march(
        self, equation: GridEquation, basis: Basis, times: Iterable[float], dt: float
    ) -> Iterator[State]:
        return algorithm1(equation, basis, times, dt)


@dataclass(frozen=True)
class RungeKutta4(Stepper):
    """Exponential Runge-Kutta (ETDRK4 of Cox & Matthews, 2002). Fourth order in Y and Z.

    An obstacle is applied after each step, which is first order. The convolution takes the largest
    volatility on the grid, so one that is far larger at an end than at x0 needs many steps.
    """

    def _march(
        self, equation: GridEquation, basis: Basis, times: Iterable[float], dt: float
    ) -> Iterator[State]:
        if not isinstance(basis, FixedBasis):
            raise ValueError(
                "boundary=LinearShift() changes its damping at every step, so it has no fixed "
                "modes for a multi-stage stepper to combine; pass stepper=Euler(), or another "
                "boundary."
            )
        return runge_kutta(equation, basis, times, dt)
