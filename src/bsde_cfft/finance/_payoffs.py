"""Payoffs, and the portfolios that their sums and multiples form."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, number, numbers, probe
from ._market import Market, amounts, broadcast_shape, columns


class Leg(NamedTuple):
    """A standard option. `side` is 1 if it pays above the strike and -1 if below."""

    weight: Any
    strike: Any
    side: int
    digital: bool

    @property
    def name(self) -> str:
        kind = "Call" if self.side > 0 else "Put"
        return f"Digital{kind}({self.strike})" if self.digital else f"{kind}({self.strike})"

    def pays(self, spot: Array) -> Array:
        gain = spot - self.strike if self.side > 0 else self.strike - spot
        paid = np.heaviside(gain, 0.0) if self.digital else np.maximum(gain, 0.0)
        return paid if self.weight == 1 else self.weight * paid

    def slope(self, spot: Array) -> Array:
        in_the_money = np.heaviside(self.side * (spot - self.strike), 0.5)
        return self.weight * self.side * (not self.digital) * in_the_money


class Custom(NamedTuple):
    """A user's function of the spot."""

    weight: float
    function: Callable[[Array], ArrayLike]
    kinks: tuple[float, ...]

    def pays(self, spot: Array) -> Array:
        flat = spot.ravel()
        return self.weight * probe("payoff", self.function, flat, flat.copy()).reshape(spot.shape)

    def slope(self, spot: Array) -> Array:
        low, high = spot * (1 - 1e-6), np.maximum(spot * (1 + 1e-6), 1e-9 * (spot == 0))
        return (self.pays(high) - self.pays(low)) / (high - low)


class Payoff:
    """A payment that depends on the spot.

    Payoffs can be added, subtracted, negated and multiplied by numbers, which gives the payoff of
    a portfolio. Calling a payoff with a spot returns what it pays there.

    Parameters
    ----------
    function : callable
        Takes an array of spots and returns what is paid at each.
    kinks : sequence of float, optional
        All the spots at which the function has a kink or a jump. If none is given, the solver
        searches for them.
    """

    __array_ufunc__ = None  # so that a numpy number times a payoff is a payoff
    _legs: tuple[Leg, ...] = ()
    _customs: tuple[Custom, ...] = ()

    def __init__(self, function: Callable[[Array], ArrayLike], kinks: ArrayLike = ()) -> None:
        if not callable(function):
            raise TypeError(
                f"payoff={function!r} is not callable; pass Call(strike) or the like, or a "
                "function of the spot."
            )
        points = numbers("kinks", kinks, positive=True).ravel()
        self._customs = (Custom(1.0, function, tuple(points.tolist())),)

    def __call__(self, spot: ArrayLike) -> Any:
        """What is paid at `spot`."""
        spots = numbers("spot", spot)
        check_finite(self, spots.ravel())
        return pays(self, spots)[()]

    def __add__(self, other: "Payoff") -> "Payoff":
        if not isinstance(other, Payoff):
            return NotImplemented
        return portfolio(self._legs + other._legs, self._customs + other._customs)

    def __radd__(self, other: int) -> "Payoff":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def __sub__(self, other: "Payoff") -> "Payoff":
        return self + -other if isinstance(other, Payoff) else NotImplemented

    def __neg__(self) -> "Payoff":
        return self * -1

    def __mul__(self, factor: float) -> "Payoff":
        factor = number("factor", factor)
        return portfolio(
            (leg._replace(weight=factor * leg.weight) for leg in self._legs),
            (custom._replace(weight=factor * custom.weight) for custom in self._customs),
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Payoff":
        return self * (1 / number("divisor", divisor))

    def __repr__(self) -> str:
        names = [leg.name for leg in self._legs] + [
            f"Payoff({c.function!r})" for c in self._customs
        ]
        text = ""
        for part, name in zip(parts(self), names, strict=True):
            factor = "" if abs(part.weight) == 1 else f"{abs(part.weight):g} * "
            text += f" {'-' if part.weight < 0 else '+'} {factor}{name}"
        return f"-{text[3:]}" if text[1] == "-" else text[3:]


class _Standard(Payoff):
    _side: int
    _digital = False

    def __init__(self, strike: ArrayLike) -> None:
        self._legs = (Leg(1.0, amounts("strike", strike), self._side, self._digital),)


class Call(_Standard):
    """Pays max(spot - strike, 0). Pass an array of strikes to price many calls at once."""

    _side = 1


class Put(_Standard):
    """Pays max(strike - spot, 0). Pass an array of strikes to price many puts at once."""

    _side = -1


class DigitalCall(_Standard):
    """Pays 1 if the spot is above the strike."""

    _side, _digital = 1, True


class DigitalPut(_Standard):
    """Pays 1 if the spot is below the strike."""

    _side, _digital = -1, True


def portfolio(standard: Iterable[Leg], custom: Iterable[Custom]) -> Payoff:
    payoff = object.__new__(Payoff)
    payoff._legs, payoff._customs = tuple(standard), tuple(custom)
    return payoff


def legs(payoff: Payoff) -> tuple[Leg, ...]:
    return payoff._legs


def customs(payoff: Payoff) -> tuple[Custom, ...]:
    return payoff._customs


def parts(payoff: Payoff) -> tuple[Leg | Custom, ...]:
    return payoff._legs + payoff._customs


def pays(payoff: Payoff, spot: Array) -> Array:
    first, *rest = [part.pays(spot) for part in parts(payoff)]
    return sum(rest, first)


def slope(payoff: Payoff, spot: Array) -> Array:
    first, *rest = [part.slope(spot) for part in parts(payoff)]
    return sum(rest, first)


def check_finite(payoff: Payoff, spot: Array) -> None:
    for custom in payoff._customs:
        with np.errstate(all="ignore"):
            values = probe("payoff", custom.function, spot, spot)
        if not np.isfinite(values).all():
            i = int(np.argmin(np.isfinite(values)))
            raise ValueError(
                f"payoff returned {values[i]} at spot={spot[i]:.6g}; extend or clip it so that it "
                "is finite at every spot."
            )


def kinks(payoff: Payoff) -> list[float]:
    return [leg.strike for leg in payoff._legs] + [
        k for part in payoff._customs for k in part.kinks
    ]


def is_convex(payoff: Payoff) -> bool:
    return not payoff._customs and all(leg.weight > 0 and not leg.digital for leg in payoff._legs)


def chain_shape(payoff: Payoff, market: Market, maturity: Any) -> tuple[int, ...]:
    strikes = {f"the strike of leg {i}": leg.strike for i, leg in enumerate(payoff._legs, 1)}
    return broadcast_shape(columns(market) | strikes | {"maturity": maturity})
