"""Test problems of every class, with answers that do not come from this solver.

`GALLERY` is a read-only mapping from the names in tables/beyond_bsdes.md to entries::

    entry = GALLERY["sine"]
    study = convergence(entry.problem, scheme, [8, 16, 32], exact=(entry.y0, entry.z0))

Each problem is stated in the public API as the body of a function, and the function's docstring
gives its equation. The table prints both, and the tests solve the printed lines. Unless a docstring
says otherwise, X is a Brownian motion that starts at 0 and the maturity is 1.
"""

from ._contents import GALLERY

__all__ = ["GALLERY"]
