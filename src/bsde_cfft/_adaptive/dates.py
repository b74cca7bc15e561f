"""What happens to Y on a date: the events, and the obstacles on each side of it.

Y just after a date meets the obstacles' limits from the right. The events turn that into Y just
before it, which meets their limits from the left. The two limits differ where an obstacle jumps on
the date, as a call price with accrued interest does when the coupon is paid.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array, finite
from .._functions import OBSTACLES
from .._problem import SAME_TIME, Event
from .._profile import Profile
from .equation import Equation, between

ONE_SIDE = 2 * SAME_TIME  # of the maturity: far enough from a date to be on one side of it


@dataclass(frozen=True)
class Before:
    """Y just before the time t, as a function of x."""

    equation: Equation
    t: float
    events: tuple[Event, ...]  # the latest first
    later: Profile | None  # Y as the later period left it at t; None at maturity

    def __call__(self, x: Array, known: Array | None = None) -> Array:
        """`known` may hold the values of `later` at `x`, which spares interpolating them."""
        y = self._after_events(x, known)
        # An obstacle that this package wrote ignores t, so its two limits are the same.
        may_differ = self.events or not set(OBSTACLES).isdisjoint(self.equation.untrusted)
        return self._clipped(-1, x, y) if may_differ else y

    def after(self, x: Array, known: Array | None = None) -> Array:
        """Y just after t. Past a barrier it is the rebate."""
        equation, later = self.equation, self.later
        if later is None:
            y = equation.sample_terminal(x)
        elif known is not None:
            y = known
        elif x.ndim > 1:
            y = later.y_at(x)
        else:  # the domain ends where the process does not go
            y = later.y_at(np.minimum(np.maximum(x, later.domain[0]), later.domain[1]))
            if equation.is_second_order:
                y = y + _bend_past_the_ends(later, x)
        y = self._clipped(+1, x, y)
        if equation.has("barriers"):
            low, high = equation.barriers.T[..., None]
            past = ((x < low) | (x > high)).any(axis=0)
            if past.any():
                y = y.copy()
                y[past] = equation.sample("rebate", self.t, x[..., past])
        return y

    def _after_events(self, x: Array, known: Array | None) -> Array:
        """Y with the events applied, before it is clipped to the obstacles' left limits."""
        if not self.events:
            y = self.after(x, known)
            return y if self.later else finite("terminal", y, x)
        after = (
            replace(self, events=self.events[:-1])._after_events if self.events[1:] else self.after
        )

        def read(points: Array) -> Array:
            return after(points, known if points is x else None)

        values = self.equation.sample_event(self.t, self.events[-1], x, read)
        return finite(f"events[{self.t:g}]", values, x)

    def _clipped(self, side: int, x: Array, y: Array) -> Array:
        """`y` between the obstacles on that side of t. At 0 and at maturity, t itself is a side."""
        equation, maturity = self.equation, self.equation.maturity
        if not equation.has_obstacle:
            return y
        t = min(max(self.t + side * ONE_SIDE * maturity, 0.0), maturity)
        # An event may read Y at an infinite point, such as the logarithm of zero.
        return between(y, *equation.obstacles(t, np.where(np.isfinite(x), x, equation.start)))


def _bend_past_the_ends(later: Profile, x: Array) -> Array:
    """Continue Y past an open end as a parabola, for a driver may divide by a gamma of zero."""
    rise, width = np.zeros(len(x)), later.domain[1] - later.domain[0]
    for sign, is_closed in zip((1, -1), later.closed, strict=True):
        (a, b, c), y = later.x[::sign][:3], later.y[::sign][:3]
        first, second = np.diff(y) / np.array([b - a, c - b])
        past = 0.0 if is_closed else sign * np.clip(sign * (x - a), -width, 0)
        rise += past * (first + (second - first) / (c - a) * (past + a - b))
    return rise
