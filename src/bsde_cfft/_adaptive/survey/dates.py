"""What the events read, and how much they magnify it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array, probe
from ..._problem import BSDE, Event
from .functions import check_pointwise, is_trusted

_NUDGE = 1e-3  # of the size of Y
_ENDLESS = 16.0  # how far from x0 a read at infinity is taken: the log of zero, to 1e-7


@dataclass(frozen=True)
class Reading:
    size: Array  # of the event's value at each point
    lowest: Array  # the extremes of where it read `after` for each point, the point included
    highest: Array
    gain: float  # how much it changes with `after`, at most


def spy(problem: BSDE, date: float, event: Event, x: Array, *, check: bool) -> Reading:
    """Run `event` with the terminal function standing in for `after`."""
    name, reads = f"events[{date:g}]", [x]
    like = x if x.ndim == 1 else x[0]

    def run(x: Array, nudge: Any = 0.0) -> Array:
        def after(points: Any) -> Any:
            points = np.asarray(points, dtype=float)
            reads.append(points)
            shape = points.shape[x.ndim - 1 :]
            flat = points.reshape(*x.shape[:-1], -1)
            values = probe("terminal", problem.terminal, flat if x.ndim == 1 else flat[0], flat)
            return np.nan_to_num(values, posinf=0, neginf=0).reshape(shape) + nudge

        return probe(name, event, x if x.ndim == 1 else x[0], x, after)

    values = run(x)
    lowest = highest = x
    x0 = np.array(problem.x0)[..., None]
    for points in reads[1:]:
        if points is not x and points.size:
            low = high = points
            if points.shape != x.shape:
                flat = points.reshape(*x.shape[:-1], -1)
                low, high = (f.reduce(flat, axis=-1, keepdims=True) for f in (np.fmin, np.fmax))
            lowest = np.fmin(lowest, np.where(low == -np.inf, x0 - _ENDLESS, low))
            highest = np.fmax(highest, np.where(high == np.inf, x0 + _ENDLESS, high))
    nudge = _NUDGE * (abs(float(values[len(like) // 2])) or 1.0)
    change = np.abs(run(x, nudge) - values)
    gain = np.fmax.reduce(change[np.abs(values) < nudge / _NUDGE**3], initial=0) / nudge
    if check and not is_trusted(event):
        check_pointwise(name, run, x)
    return Reading(np.abs(values), lowest, highest, float(gain))
