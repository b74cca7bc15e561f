"""The errors of the second stage: a cover that cannot be held, and a process that gets away."""

import math
from collections.abc import Sequence

import numpy as np

from ..._checks import EPS, Array, ConvergenceError
from ..._functions import COEFFICIENTS
from ..._scalars import MAX_INTERVALS
from ..state.request import Request
from .boundaries import Kind
from .lamperti import Lamperti
from .quantiles import SCORES, Quantiles
from .state_space import StateSpace

_MAX_COVER = (MAX_INTERVALS // 4, 2**17)  # in boxes of one standard deviation, for d = 1 and more


def cover_in_w(request: Request, axis: int, transform: Lamperti) -> tuple[float, float]:
    """The cover in w, without any part that is past a barrier."""
    low, high = transform.boundaries
    for x, end, sign in zip(request.cover[axis].tolist(), (low, high), (-1, 1), strict=True):
        rounding = 1e-9 * abs(end.x - transform.x0) + 1e-12 * (abs(end.x) + EPS * transform.sigma)
        if sign * (x - end.x) > rounding and end.kind is not Kind.BARRIER:
            where = f"{x:g}" if len(request.cover) == 1 else f"x[{axis}]={x:g}"
            raise ValueError(
                f"cover holds {where}, past an edge of the state space (a wall, a zero of the "
                f"volatility, a pole) or too far from x0; pass points between {low.x:.6g} and "
                f"{high.x:.6g}."
            )
    first, last = transform.clip(transform.w(request.cover[axis])).tolist()
    return first, last


def check_cover_size(
    request: Request, covers: Sequence[tuple[float, float]], found: Sequence[Quantiles]
) -> None:
    widths = ((high - low) / q.deviation for (low, high), q in zip(covers, found, strict=True))
    boxes, limit = math.prod(1 + width for width in widths), _MAX_COVER[len(covers) > 1]
    if boxes > limit:
        rows = ", ".join(f"({low:g}, {high:g})" for low, high in request.cover.tolist())
        raise ValueError(
            f"cover={rows} spans {boxes:.3g} cells of one standard deviation, past the size limit "
            f"of {limit}; solve for each part of it in turn, with x0 in that part."
        )


def check_ends(
    space: StateSpace, request: Request, found: Sequence[Quantiles], log_size: Array
) -> None:
    """Refuse a process that is likely to go where the equation does not say what happens.

    `log_size` is that of Y at each quantile, of shape (scores,).
    """
    for axis, each in enumerate(found):
        _check_axis(space, request, axis, each.w, log_size)


def _check_axis(space: StateSpace, request: Request, axis: int, w: Array, log_size: Array) -> None:
    equation, transform = space.equation, space.lampertis[axis]
    for sign, end, limit in zip((-1, 1), transform.boundaries, transform.limits, strict=True):
        if end.kind not in (Kind.UNDEFINED, Kind.ESCAPE):
            continue
        touches = (sign * w >= sign * limit).any(axis=0)
        score = max((sign * SCORES[touches]).min(initial=np.inf) - 0.5, 0.0)
        size = np.fmax.reduce(log_size[np.abs(SCORES) <= score + 1])
        if size - score**2 / 2 < math.log(request.strictest / 10):
            continue
        if end.kind is Kind.ESCAPE:
            name = "x" if equation.d == 1 else f"x[{axis}]"
            raise ConvergenceError(
                f"The forward process can run past {name}={end.x:.3g} before maturity, where the "
                "drift grows faster than linearly; cap it, or shorten the maturity."
            )
        line = np.sort(end.x + (end.x - transform.x0) * np.array([-1, 1e-3, 1e-6]))
        x = np.repeat(equation.x0[:, None], len(line), axis=1)
        x[axis] = line
        x = x[0] if equation.d == 1 else x
        for name in COEFFICIENTS:  # one of them raises an error that says where it is not finite
            for t in np.linspace(0, equation.maturity, 9).tolist():
                equation.values(name, t, x, equation.guessed_unknowns(x))
