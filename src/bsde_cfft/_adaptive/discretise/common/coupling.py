"""Notice the two ways in which an FBSDE breaks down: a shock, and a volatility without bound.

Neither method can be trusted past either, and trials at two levels might still agree.
"""

import numpy as np

from ...._checks import Array, Field
from ...trial import Level, TrialError, blow_up

_LEAST_ROOM = 3.0  # standard deviations
_FRONT = 0.2  # of the range of Y: a rise between two nodes that the grid no longer resolves
_INVISCID = 50  # a cell Peclet number past which no volatility is about to smooth a front


def check_spread(t: float, variance: float, room: float) -> None:
    """`variance` is what X has gained at x0 since maturity, and the domain reaches `room` from x0.

    A domain that is short beside the spread of X would flatten Y, and so hold the volatility down.
    """
    if _LEAST_ROOM**2 * variance > room**2:
        raise TrialError(
            "the volatility at x0 outgrows each domain, as when z = volatility(t, x, y, z) * du/dx "
            f"has no solution near t={t:.3g}; weaken its dependence on y and z, or shorten the "
            "maturity. If it only starts near zero, state the problem as a SecondOrderBSDE.",
            t,
            Level(time=1, domain=3),
        )


def check_for_shock(
    t: float, x: Array, y: Array, drift: Field, sigma: Field, negligible: float, is_unstable: bool
) -> None:
    """Raise if Y has a front that the drift closes faster than the volatility can smooth it.

    The arrays have the shape (nodes,), at the user's ascending `x`. A step `is_unstable` if it is
    explicit and crosses a cell, which makes fronts of its own.
    """
    rises = np.abs(np.diff(y))
    i = int(rises.argmax())
    if not rises[i] > _FRONT * np.ptp(y) > negligible:
        return
    # Back in time, values travel against the drift, so they collide where it diverges.
    closing = np.diff(drift + 0 * x)[i] * (x[i + 1] - x[i])
    if closing <= _INVISCID * (sigma + 0 * x)[i] ** 2:
        return
    if is_unstable:
        raise blow_up(t)
    raise TrialError(
        f"a shock forms near t={t:.3g}, x={x[i]:.3g}, and before that time Y has no slope there; "
        "shorten the maturity, or raise the volatility.",
        t,
        Level(time=1, space=2),
    )
