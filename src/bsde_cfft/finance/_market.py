"""The market that an option is priced in, and the quote that pricing returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from typing import Any

import numpy as np

from .._checks import number, numbers

MAX_ENTRIES = 2**24  # of a chain; about 2 GB while it is priced

# How to state what a Market cannot hold, by the name of the argument that was given a function.
_AS_BSDE = {
    "rate": "a rate curve as BSDE(..., discount=lambda t, x: rate(t)), with the rate in its drift",
    "dividend": "a yield that varies as BSDE(..., drift=lambda t, x: (rate - dividend(t)) * x)",
    "volatility": "a volatility that varies as BSDE(..., volatility=lambda t, x: sigma(t, x) * x)",
    "borrow_rate": "a rate that varies in the driver of a BSDE, (R(t) - r) * max(z / sigma - y, 0)",
}


@dataclass(frozen=True)
class Market:
    """One stock and a bank account. Rates are continuously compounded, per unit of time.

    Each number may be an array. They broadcast with each other, the strikes and the maturity.

    Parameters
    ----------
    spot : float or array_like
        The price of the stock today.
    rate : float or array_like
        The interest rate that cash earns. For a rate that varies in time, state a `BSDE`.
    volatility : float or array_like
        The stock's volatility, which must be positive. A volatility of 20% is 0.2.
    dividend : float or array_like
        The stock's continuous dividend yield.
    borrow_rate : float or array_like, optional
        The interest rate that debt costs. It must be at least `rate`, which is the default.
    cash_dividends : {date: amount}, optional
        On each date the spot drops by that amount, but not below zero.
    """

    spot: Any
    rate: Any
    volatility: Any
    dividend: Any = 0.0
    borrow_rate: Any = None
    cash_dividends: Mapping[float, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", amounts("spot", self.spot))
        optional = () if self.borrow_rate is None else ("borrow_rate",)
        for name in ("rate", "volatility", "dividend", *optional):
            object.__setattr__(self, name, _parameter(name, getattr(self, name)))
        object.__setattr__(self, "cash_dividends", _schedule(self.cash_dividends))
        broadcast_shape(columns(self))
        if optional and (below := np.less(self.borrow_rate, self.rate)).any():
            borrow, rate = (
                np.broadcast_to(r, below.shape)[below][0] for r in (self.borrow_rate, self.rate)
            )
            raise ValueError(
                f"borrow_rate={borrow:g} is below rate={rate:g}, which is an "
                "arbitrage; pass a borrow_rate of at least the rate, or leave it out."
            )


class _StoredTheta:
    """Reads the theta of a `Quote`, or None if it has none. `dataclasses.replace` needs this."""

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return getattr(instance, "_theta_slot", None)


@dataclass(frozen=True)
class Quote:
    """The value of an option and its sensitivities.

    Each attribute is a float, or an array if any input was an array.

    Attributes
    ----------
    value : float or ndarray
        The price today.
    delta, gamma : float or ndarray
        The first and second derivatives of the value with respect to the spot.
    error : float or ndarray
        The estimated absolute error of `value`. The sensitivities have no such estimate.
    theta : float, ndarray or None
        The change of value per year as time passes. See `Quote.theta`.
    """

    # Callers unpack a quote into its four fields, with astuple() or vars(). Theta is therefore
    # kept in a slot, where neither of those sees it.
    __slots__ = ("__dict__", "__weakref__", "_theta_slot")

    value: Any
    delta: Any
    gamma: Any
    error: Any
    _: KW_ONLY
    _theta: InitVar[Any] = _StoredTheta()

    def __post_init__(self, _theta: Any) -> None:
        object.__setattr__(self, "_theta_slot", _theta)

    @property
    def theta(self) -> Any:
        """The change of value per year as time passes, with the spot held fixed.

        The maturity and the dates of dividends and of exercise stay fixed in the calendar, so
        they all draw nearer. Theta is zero for an option that has ended, because it is exercised
        now, is knocked out, or has matured. It is None for a quote that was built by hand, or
        that was pickled by a version without theta.
        """
        return getattr(self, "_theta_slot", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_theta": self.theta}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "_theta_slot", vars(self).pop("_theta", None))


def quote(rows: Any) -> Quote:
    """A quote from rows of value, delta, gamma, error and theta. Single numbers become floats."""
    rows = np.asarray(rows, dtype=float)
    value, delta, gamma, error, theta = rows if rows.ndim > 1 else rows.tolist()
    return Quote(value, delta, gamma, error, _theta=theta)


def columns(market: Market) -> dict[str, Any]:
    """Every number of `market`, by name."""
    named = {name: value for name, value in vars(market).items() if name != "cash_dividends"}
    return named | {
        f"cash_dividends[{t}]": paid for t, paid in (market.cash_dividends or {}).items()
    }


def broadcast_shape(named: Mapping[str, Any]) -> tuple[int, ...]:
    shapes = {name: value.shape for name, value in named.items() if isinstance(value, np.ndarray)}
    if not shapes:
        return ()
    listed = " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(
            f"{listed}; pass shapes that broadcast, such as a column of spots and a row of strikes."
        ) from None
    if (size := np.prod(shape, dtype=float)) > MAX_ENTRIES:
        raise ValueError(
            f"{listed}, which makes {size:.0f} entries, past the size limit of {MAX_ENTRIES}; "
            "price them in batches."
        )
    return shape


def amounts(name: str, value: Any) -> Any:
    """A float of 0 or more, or a read-only array of them."""
    checked = _checked(name, value, False)
    if (checked if isinstance(checked, float) else checked.min(initial=0)) < 0:
        if isinstance(checked, float):
            raise ValueError(f"{name}={value} is negative; pass 0 or more.")
        raise ValueError(f"{name} holds {checked.min():g}; pass numbers of 0 or more.")
    return checked


def _parameter(name: str, value: Any) -> Any:
    """Validate a rate or the volatility. If it needs a `BSDE`, the message says how to state it."""
    if callable(value):
        raise TypeError(
            f"{name}={value!r} is a function, and a Market is constant in time; pass a number, or "
            f"state {_AS_BSDE[name]}, and call solve(). docs/solver/recipes.md has an example of "
            "a curve."
        )
    if name == "volatility" and np.asarray(value).dtype.kind in "iuf" and not np.all(value):
        raise ValueError(
            f"{'volatility holds 0, which' if np.ndim(value) else f'volatility={value}'} leaves "
            "the spot with no noise; pass a positive number, such as 1e-6 for the limit, or solve "
            "BSDE(..., volatility=lambda t, x: 0)."
        )
    return _checked(name, value, name == "volatility")


def _checked(name: str, value: Any, positive: bool) -> Any:
    if isinstance(value, float | int | str) or not np.ndim(value):
        return number(name, value, positive=positive)
    array = numbers(name, value, positive=positive)
    array.setflags(write=False)
    return array


def _schedule(dividends: Any) -> dict[float, Any] | None:
    if dividends is None:
        return None
    if not hasattr(dividends, "items"):
        raise TypeError(f"cash_dividends={dividends!r} is not a mapping; pass {{date: amount}}.")
    schedule: dict[float, Any] = {}
    for date, amount in dividends.items():  # a pandas Series may repeat a date
        date = amounts("a date of cash_dividends", date)
        schedule[date] = schedule.get(date, 0.0) + amounts(f"cash_dividends[{date:g}]", amount)
    return dict(sorted(schedule.items())) or None
