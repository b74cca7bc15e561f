"""Options in a Black-Scholes market, priced as BSDEs."""

from ._black_scholes import black_scholes
from ._market import Market, Quote
from ._payoffs import Call, DigitalCall, DigitalPut, Payoff, Put
from ._price import price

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
