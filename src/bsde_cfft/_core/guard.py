"""Tell the user of a `Convolution` when their loop has gone wrong, and whether the shift did it.

The loop is theirs, so it cannot be run again as `solve_on_grid` is. The evidence is the values that
it passes: a shift goes wrong at the ends of the grid, and a step that is too long anywhere.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from .._checks import EPS, OVERFLOW, Array, ConvergenceError, sum_of_squares
from .._display.progress import warn
from .watch import NOTICEABLE, WILD, Watch

_NEAR_AN_END = 0.05  # of the grid's length
_SAME_TIME = 1e-3  # of a step: times this close differ by rounding
_SWAMPING = 1e10  # times g: the least Y whose round-off in an FFT may swamp the value at x0
_MIRROR = "pass boundary=MirroredEnds() to Convolution, which needs no shift"


class BlowUpError(ConvergenceError, ValueError):
    """Y has blown up in the user's loop, which callers may catch as either kind."""


class Guard:
    """It is shown what one `Convolution` computes.

    Parameters
    ----------
    g : ndarray
        The terminal values at the nodes.
    has_shift : bool
    distance : float
        From x0 to the nearest end, in standard deviations of X at maturity.
    longest_step : function
        Gives the length past which an explicit step of the driver is unstable at maturity.
    """

    def __init__(
        self, g: Array, has_shift: bool, distance: float, longest_step: Callable[[], float]
    ) -> None:
        self.g, self.has_shift, self.longest_step = g, has_shift, longest_step
        self.chance = ndtr(-distance)  # that X ends past the nearest end
        self.limit = _SWAMPING**2 * max(sum_of_squares(g), 1.0)
        self.watch, self.time, self.dt, self.has_warned = Watch(g), math.inf, 0.0, False

    def see_expectation(self, y: Array, mean: Array, dt: float) -> None:
        self.dt, squares = dt or self.dt, sum_of_squares(y)
        is_in_a_loop = math.isfinite(self.time)
        if (
            squares > self.limit
            and is_in_a_loop
            and EPS * squares**0.5 > NOTICEABLE * self._size(y)
        ):
            self.check_blow_up(y)
        # A mean that is far larger than all that it averages was made by the shift.
        if self.has_warned or sum_of_squares(mean) <= WILD**2 * squares:
            return
        largest = np.abs(mean).max()
        if self._is_at_an_end(mean) and largest * self.chance > NOTICEABLE * self._size(y):
            self._warn(
                f"The shift has turned values of at most {np.abs(y).max():.1e} into {largest:.1e} "
                f"at an end of the grid, and that can reach x0; {_MIRROR}."
            )

    def see_driver(self, t: float, y: Array) -> None:
        """Keep the first Y of each time, and judge them all at the last step of the loop."""
        if t > self.time + 2 * self.dt:  # a new loop, and not a stage that looks back
            self.watch, self.has_warned = Watch(self.g), False
        elif t >= self.time - _SAME_TIME * self.dt:
            return
        self.watch.record(y)
        self.time = t
        if t < 1.5 * self.dt and not self.has_warned and self.watch.is_unstable():
            self._warn(f"The loop is unstable, and that has reached x0. {self._cause(y)}")

    def check_blow_up(self, y: Array, z: Array | None = None) -> None:
        """When a result is lost, raise an error if `y` or `z` is so large as to be the cause."""
        largest, usual = np.abs(y).max(), max(np.abs(self.g).max(), self._size(y))
        if z is not None and np.abs(z).max() > max(OVERFLOW, largest):
            y, largest = np.abs(z).reshape(-1, *y.shape).max(axis=0), np.abs(z).max()
        if largest > OVERFLOW or (largest > WILD * usual and self._is_at_an_end(y)):
            message = f"The solution has blown up, to {largest:.1e}. {self._cause(y)}"
            raise BlowUpError(message) from None

    def _cause(self, y: Array) -> str:
        steps = f"The steps of dt={self.dt:g} are too long for the driver; take more steps"
        if not (self.has_shift and self._is_at_an_end(y)):
            return f"{steps}, or call solve(), which tells whether the BSDE itself blows up."
        if self.dt > self.longest_step():
            return f"{steps}. If Y still grows at an end of the grid, {_MIRROR}."
        return (
            "It is largest at an end of the grid, where the shift continues Y past the nodes and "
            f"the driver can feed on that; {_MIRROR}."
        )

    def _is_at_an_end(self, y: Array) -> bool:
        """Whether Y has grown most near an end, where the growth of g itself does not count."""
        growth = np.abs(y) / (np.abs(self.g) + (np.median(np.abs(self.g)) or 1.0))
        place, last = np.array(np.unravel_index(growth.argmax(), y.shape)), np.array(y.shape) - 1
        return bool((np.minimum(place, last - place) <= np.maximum(_NEAR_AN_END * last, 1)).any())

    def _size(self, y: Array) -> float:
        return np.abs(self.watch.around_x0(y)).max()

    def _warn(self, message: str) -> None:
        self.has_warned = True
        warn(message)
