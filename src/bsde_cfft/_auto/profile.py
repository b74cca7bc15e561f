"""What the solvers return."""

from dataclasses import dataclass
from functools import cached_property

from .._checks import Array, Function
from .interpolation import LocalPolynomial


@dataclass(frozen=True, eq=False)
class Profile:
    """Y and Z at one time on a whole grid, edges included."""

    t: float
    x: Array
    y: Array
    z: Array
    smooth: bool
    exact: tuple[Function, Function] | None = None
    corners: tuple[float, ...] = ()

    @cached_property
    def y_at(self) -> Function:
        if self.exact:
            return self.exact[0]
        return LocalPolynomial(self.x, self.y, 9 if self.smooth else 3, self.corners)

    @cached_property
    def z_at(self) -> Function:
        if self.exact:
            return self.exact[1]
        # Z has a kink where Y meets an obstacle, and a higher degree would overshoot there.
        return LocalPolynomial(self.x, self.z, 9 if self.smooth else 1)
