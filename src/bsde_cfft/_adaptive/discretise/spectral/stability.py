"""How short the steps of ETDRK4 must be, for a drift that the convolution does not take."""

import numpy as np

from ...trial import Level
from ..march import State
from ..method import Method

_PECLET, _COURANT = 8.0, 2.5  # the scheme's limits are about 11 and 2.8


def stable_level(method: Method[State], drift: float, diffusion: float, frequency: float) -> Level:
    """The first level whose steps are stable up to that frequency. Starting there saves time."""
    if not drift > 0:
        return Level()
    dt = max(_PECLET * diffusion / drift**2, _COURANT / (drift * frequency))
    return Level(time=int(np.clip(np.ceil(np.log2(method.longest_step(Level()) / dt)), 0, 40)))
