"""BSDEs of every class, with answers that do not come from this solver.

Each problem is stated in the public API as the body of a function, and the function's docstring
gives its equation. The gallery's table prints both, and the tests solve the printed lines. Unless
a docstring says otherwise, X is a Brownian motion that starts at 0 and the maturity is 1.
"""

from .contents import GALLERY
from .entry import Entry

__all__ = ["GALLERY", "Entry"]
