"""What an earlier solution showed that the domain had guessed wrongly.

The domain is found before there is a solution, so it reads the driver and the events with the
terminal function in place of Y. estimate/guesses.py checks those guesses against the solution.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._checks import Array, Function
from ..state.equation import Unknowns
from .paths import Drifts


@dataclass(frozen=True)
class Learned:
    """Points have the shape (points,) in one dimension and (d, points) in more."""

    drifts: tuple[Drifts, ...] = ()  # that solutions have added to X
    growth: float = 0.0  # as `growth.bounded_growth` gives it
    values: tuple[Array, Unknowns] | None = None  # points in x, and the Y and Z found there
    after: Mapping[float, Function] = field(default_factory=dict)  # Y just after some dates
    amplification: float = 1.0  # by how much a system multiplies an error, beyond any growth
    turning: float = 0.0  # the angle through which its components rotate by maturity
