"""What an entry of the gallery holds, and where its answer may come from."""

from collections.abc import Callable
from typing import NamedTuple

from .... import BSDE

CLOSED = "closed form"
QUADRATURE = "quadrature"
DIFFERENCES = "finite differences"  # a separate program, with Richardson extrapolation
SPECTRAL = "a spectral solver"  # a separate program, run at two resolutions
TWO_SOLVERS = "two other solvers"  # both of the above, which agree

Statement = Callable[[], BSDE]


class Entry(NamedTuple):
    state: Statement
    answer: str  # as text, so that it has only the digits that are known
    source: str  # of the answer
    tolerance: float
    is_slow: bool  # whether it is left out of the default build


class Section(dict[str, Entry]):
    """The entries of one module, by name."""

    def entry(
        self, name: str, answer: str, source: str, tolerance: float, *, is_slow: bool = False
    ) -> Callable[[Statement], None]:
        """A decorator that adds the function which states a problem."""

        def add(state: Statement) -> None:
            self[name] = Entry(state, answer, source, tolerance, is_slow)

        return add
