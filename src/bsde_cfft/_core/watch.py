"""Signs of an instability, read from the values of Y around x0 as the steps go by.

Where the steps resolve Y, its differences in time get smaller with their order. An unstable mode
is multiplied by a factor far from 1 at each step, so its third differences are about as large as
its second. A step at which that is so is called rough here.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import Array

# Of Y's size around x0: the least error that is worth a warning. With a smaller number, more runs
# that are good enough would warn.
NOTICEABLE = 5e-4
WILD = 100  # times the values that Y came from: a Y that is larger is suspect
_KEPT = 4096  # of the latest steps; more would only take memory
_APART = 128  # the five nodes that are watched are the grid's length over this apart
# Third differences over second, above which a step is rough. A smaller number suspects more runs.
_ROUGH = 0.25
_E_FOLDINGS = 3  # over a whole run: growth this fast is suspect too, however smooth it is
_GROWTH = 10  # of the third differences, which a transient does not show
_NOISE = 1e-9  # of Y's size: differences below this are rough from round-off alone
_LASTING = 4  # rough steps in a row; a jump of the driver in t makes three


class Watch:
    def __init__(self, g: Array) -> None:
        self._watched = tuple(_around_the_middle(nodes) for nodes in g.shape)
        self._least_size = float(np.abs(self.around_x0(g)).max())  # for a Y that decays to zero
        self._history: deque[list[float]] = deque(maxlen=_KEPT)

    def around_x0(self, y: Array) -> Array:
        return y[self._watched].ravel()

    def record(self, y: Array) -> None:
        self._history.append(self.around_x0(y).tolist())

    @property
    def latest(self) -> Array:
        return np.array(self._history[-1])

    @property
    def size(self) -> float:
        return max(float(np.abs(self.latest).max()), self._least_size)

    def is_suspect(self) -> bool:
        """Whether an instability may have reached x0. It is quick, and errs toward yes."""
        steps = len(self._history) - 1
        if steps < _LASTING:  # too few to tell
            return True
        _, second, third, sizes = self._differences()
        is_rough = third > min(_ROUGH, _E_FOLDINGS / steps) * second
        # An error that grows slowly is several times its third difference.
        is_large = third > NOTICEABLE / 10 * sizes
        return bool((is_rough & is_large)[-2:].any()) or self.is_unstable()

    def is_unstable(self) -> bool:
        """Whether rough steps have lasted and have grown, or Y ends in a zigzag that grows."""
        if len(self._history) < 4:
            return False
        first, second, third, sizes = self._differences()
        is_large = third > NOTICEABLE * sizes
        if is_large[-1] and third[-1] > second[-1] > first[-1] > first[:-1].max(initial=0):
            return True
        if len(third) < _LASTING:
            return False
        is_rough = (third > _ROUGH * second) & (third > _NOISE * sizes)
        has_lasted = sliding_window_view(is_rough, _LASTING).all(axis=1)
        calmest = np.minimum.accumulate(np.maximum(third[:-1], third[1:]))
        has_grown = third[_LASTING - 1 :] > _GROWTH * calmest[: len(third) - _LASTING + 1]
        return bool((has_lasted & has_grown & is_large[_LASTING - 1 :]).any())

    def _differences(self) -> list[Array]:
        """For each four times in a row, the largest difference of each order, and the largest Y."""
        history = np.array(self._history)
        first, second, third, sizes = (
            sliding_window_view(np.abs(np.diff(history, k, axis=0)).max(axis=1), 4 - k).max(axis=1)
            for k in (1, 2, 3, 0)
        )
        return [first, second, third, np.maximum(sizes, self._least_size)]


def _around_the_middle(nodes: int) -> slice:
    middle, apart = nodes // 2, max(1, nodes // _APART)
    return slice(middle - 2 * apart, middle + 2 * apart + 1, apart)
