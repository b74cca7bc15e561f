"""What the user states: the equation and, if they wish, its grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from ._checks import Array, count, number, numbers

Coefficient = float | Callable[[float, Array], ArrayLike]

MAX_INTERVALS = 2**22


@dataclass(frozen=True)
class BSDE:
    """The system dX = drift dt + volatility dW, dY = -(driver - discount Y) dt + Z dW.

    Functions take a float t and one-dimensional, read-only arrays, and return an array of the
    same shape or a scalar.

    Parameters
    ----------
    terminal : g(x)
        Y = g(X) at maturity.
    driver : f(t, x, y, z), optional
    drift, volatility : float or function of (t, x)
    maturity : float
    x0 : float
        X at t = 0.
    discount : float
        Adds -discount * y to the driver. This term is integrated exactly.
    obstacle : b(t, x) or float, optional
        Y is reflected above it.
    kinks : sequence of float
        Where `terminal` has a kink or a jump. It is then integrated piecewise, not sampled.
    """

    terminal: Callable[[Array], ArrayLike]
    _: KW_ONLY
    driver: Callable[[float, Array, Array, Array], ArrayLike] | None = None
    drift: Coefficient = 0.0
    volatility: Coefficient
    maturity: float
    x0: float = 0.0
    discount: float = 0.0
    obstacle: Coefficient | None = None
    kinks: ArrayLike = ()

    def __post_init__(self) -> None:
        if not callable(self.terminal):
            raise TypeError(f"terminal={self.terminal!r} is not callable; pass a function g(x).")
        if not (self.driver is None or callable(self.driver)):
            raise TypeError(
                f"driver={self.driver!r} is not callable; pass a function f(t, x, y, z) or None."
            )
        optional = () if self.obstacle is None else ("obstacle",)
        for name in ("drift", "volatility", "maturity", "x0", "discount", *optional):
            value = getattr(self, name)
            if not (callable(value) and name in ("drift", "volatility", "obstacle")):
                positive = name in ("volatility", "maturity")
                object.__setattr__(self, name, number(name, value, positive=positive))
        kinks = numbers("kinks", self.kinks).ravel().tolist()
        object.__setattr__(self, "kinks", tuple(sorted(set(kinks))))


def has_constant_coefficients(problem: BSDE) -> bool:
    return not (callable(problem.drift) or callable(problem.volatility))


def is_pure_convolution(problem: BSDE) -> bool:
    """Whether, obstacle aside, a step of any length is exactly one convolution."""
    return problem.driver is None and has_constant_coefficients(problem)


@dataclass(frozen=True)
class Grid:
    """``intervals + 1`` equally spaced nodes on x0 + [-length/2, length/2].

    `intervals` is even, so that x0 is a node, and lies between 4 and 2**22.
    """

    length: float
    intervals: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", number("length", self.length, positive=True))
        object.__setattr__(self, "intervals", count("intervals", self.intervals))
        if self.intervals < 4:
            raise ValueError(
                f"intervals={self.intervals} is too few for the three-point stencil at each end; "
                "pass at least 4."
            )
        if self.intervals > MAX_INTERVALS:
            raise ValueError(
                f"intervals={self.intervals} is past the size limit; pass at most {MAX_INTERVALS}."
            )
        if self.intervals % 2:
            raise ValueError(
                f"intervals={self.intervals} is odd, which leaves no node at x0; "
                f"pass an even number such as {self.intervals + 1}."
            )
