"""Options in a Black-Scholes market, priced as BSDEs."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names
from ._black_scholes import black_scholes
from ._market import Market, Quote
from ._payoffs import Call, DigitalCall, DigitalPut, Payoff, Put

if TYPE_CHECKING:
    from ._price import price
else:  # only `price` needs the code of `solve`
    __getattr__, __dir__ = lazy_names(__name__, {"._price": ["price"]})

__all__ = [
    "Call",
    "DigitalCall",
    "DigitalPut",
    "Market",
    "Payoff",
    "Put",
    "Quote",
    "black_scholes",
    "price",
]
