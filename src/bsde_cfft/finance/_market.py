"""What a price depends on, and what it comes back as."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import number, numbers


@dataclass(frozen=True)
class Market:
    """One stock and a bank account. Rates are continuously compounded, per unit of time.

    Parameters
    ----------
    spot : float or array_like
    rate : float
        Earned on cash.
    volatility : float
    dividend : float
        The stock's continuous yield.
    borrow_rate : float, optional
        Paid on debt; at least `rate`, which is the default.
    """

    spot: Any
    rate: float
    volatility: float
    dividend: float = 0.0
    borrow_rate: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", prices("spot", self.spot))
        optional = () if self.borrow_rate is None else ("borrow_rate",)
        for name in ("rate", "volatility", "dividend", *optional):
            value = number(name, getattr(self, name), positive=name == "volatility")
            object.__setattr__(self, name, value)
        if self.borrow_rate is not None and self.borrow_rate < self.rate:
            raise ValueError(
                f"borrow_rate={self.borrow_rate:g} is below rate={self.rate:g}, which is an "
                "arbitrage; pass a borrow_rate of at least the rate, or leave it out."
            )


@dataclass(frozen=True)
class Quote:
    """A value with its first two derivatives in the spot. Arrays if spot or strike was one.

    Attributes
    ----------
    value, delta, gamma : float or ndarray
    error : float or ndarray
        Estimated absolute error of `value`.
    """

    value: Any
    delta: Any
    gamma: Any
    error: Any


def quote(rows: Any) -> Quote:
    """From value, delta, gamma and error: plain floats unless they are arrays."""
    rows = np.asarray(rows, dtype=float)
    return Quote(*(rows if rows.ndim > 1 else rows.tolist()))


def prices(name: str, value: Any) -> Any:
    """A positive float, or a read-only array of them."""
    if isinstance(value, float | int):
        return number(name, value, positive=True)
    array = numbers(name, value, positive=True)
    array.setflags(write=False)
    return array if array.ndim else float(array)


def lifetime(maturity: float) -> float:
    maturity = number("maturity", maturity)
    if maturity < 0:
        raise ValueError(f"maturity={maturity:g} is in the past; pass a time of 0 or more.")
    return maturity
