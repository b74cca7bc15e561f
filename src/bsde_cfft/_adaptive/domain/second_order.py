"""A volatility for a SecondOrderBSDE, whose driver f reads gamma = u_xx and so diffuses too.

Linearised about a solution, the equation has the variance volatility^2 + 2 df/dgamma. There is no
solution yet, so the derivatives of the terminal function g are used in its place. Every array here
has the shape (points,), and points and lengths are in x.
"""

import numpy as np

from ..._checks import Array
from ..state.equation import Equation, Unknowns

_STEP = 1e-3  # of a length, for differences of g: smaller loses g'' to round-off
_WIDER = 3  # times that step, for a second difference that must agree with the first
_LEAST_CURVATURE = 1e-3  # of Y over a length squared: the gamma that is used where g is straight
_TINY_GAMMA = 1e-150  # the gamma that is used where g is 0; its square does not underflow
_LARGE_GAMMA = 1e3  # times g'', since the gamma of the solution will differ from that
_CANCELLED = 1e-5  # of the variance: what is left of it below this is the error of a derivative


def effective_volatility(equation: Equation, t: float, x: Array) -> Array:
    """The root of the linearised variance, at whichever of a few gammas makes it largest."""
    if not equation.has("driver"):
        return np.abs(equation.sample("volatility", t, x))
    x = np.append(x, equation.inner_start)  # the last point is x0
    given = equation.sample("volatility", t, x) ** 2
    (y, z, gamma), length = terminal_unknowns(equation, t, x)
    assert gamma is not None

    def variance(multiple: float) -> Array:
        found = equation.linearised(t, x, Unknowns(y, z, multiple * gamma), length=length)
        return given + 2 * np.nan_to_num(found.by_gamma, posinf=0)

    # The solution may bend either way, so gamma takes both signs.
    at_terminal = np.maximum(variance(-1.0), variance(1.0))
    # A driver may cancel the given variance only while gamma is small. A large gamma may restore
    # that variance, but is too much of a guess to be allowed to exceed it.
    at_large = np.minimum(np.maximum(variance(-_LARGE_GAMMA), variance(_LARGE_GAMMA)), given)
    largest = np.maximum(at_terminal, at_large)
    # The driver of a control problem may cancel most of the given variance. But no point keeps a
    # smaller share of it than x0 does, for a zero would be taken for a boundary. If nothing is left
    # at x0 there is no share to go by, and the given variance is kept.
    share = largest[-1] / given[-1]
    least = given * (share if _CANCELLED < share < 1 else 1.0)
    return np.sqrt(np.maximum(largest, least))[:-1]


def terminal_unknowns(equation: Equation, t: float, x: Array) -> tuple[Unknowns, Array]:
    """Y = g, Z = volatility g' and gamma = g'', and the length over which g is taken to vary."""
    x, length = _clear_of_barriers(equation, x)
    y = equation.sample_terminal(x)

    def derivatives(h: Array) -> tuple[Array, Array]:
        below, above = equation.sample_terminal(x - h), equation.sample_terminal(x + h)
        return (above - below) / (2 * h), (above - 2 * y + below) / h**2

    # A power or a logarithm of x is singular at 0. Where g bends too much within a step, the length
    # is therefore cut to the distance from 0.
    h = _STEP * length
    is_resolved = np.abs(derivatives(h)[1]) * h**2 <= _STEP * np.abs(y)
    length = np.where(is_resolved | (x == 0), length, np.minimum(np.abs(x), length))
    slope, gamma = derivatives(_STEP * length)

    # At a kink the second difference depends on the step, and says nothing of the gamma to come.
    _, wider = derivatives(_WIDER * _STEP * length)
    gamma *= np.abs(gamma - wider) < np.abs(wider) / 2

    # Gamma is kept away from zero, where a driver may have a kink or a pole.
    least = _LEAST_CURVATURE * (np.abs(y) + np.abs(slope * length)) / length**2
    gamma = np.copysign(np.maximum(np.abs(gamma), least + _TINY_GAMMA), gamma)
    sigma = equation.sample("volatility", t, x, Unknowns(y, 0 * y))
    return Unknowns(y, sigma * slope, gamma), length


def _clear_of_barriers(equation: Equation, x: Array) -> tuple[Array, Array]:
    """The points, and a length of about |x| for each, with no difference past a barrier or wall."""
    (low, high), reach = equation.limits[0], (_WIDER + 1) * _STEP
    length = np.maximum(np.abs(x), abs(equation.x0[0]) or 1.0)
    room = np.minimum(reach * length, (high - low) / 2)
    return x.clip(low + room, high - room), np.minimum(length, room / reach)
