"""What happens to Y on a date: the events, and the obstacles on each side of it.

Y just after a date meets the obstacles' limits from the right. The events turn that into Y just
before it, which meets their limits from the left. The two limits differ where an obstacle jumps on
the date, as a call price with accrued interest does when the coupon is paid. The obstacle's value
on the date itself is not used, so a solve warns where that value would matter.

Points are in x, with the shape (points,) in one dimension and (d, points) in more. Values of Y have
the shape (points,).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Array, finite
from ..._display.progress import warn
from ..._functions import OBSTACLES
from ..._problem import SAME_TIME, Event
from ..._profile import Profile
from ..domain.quantiles import SCORES
from ..domain.record import Domain
from ..state.equation import Equation, between

ONE_SIDE = 2 * SAME_TIME  # of the maturity: far enough from a date to be on one side of it
_POINTS = 512  # at which an obstacle on a date is compared with Y; more see narrower parts of it
_WIDTH = 2.5  # of their spread over that of X: wider sees rarer contact, and less of the likely
_LISTED = 5  # further dates that a warning names

Omissions = dict[tuple[float, str], float]  # by date and obstacle: about how far it would move y0


@dataclass(frozen=True)
class Before:
    """Y just before the time t, as a function of x."""

    equation: Equation
    t: float
    events: tuple[Event, ...]  # the latest first
    later: Profile | None  # Y as the later period left it at t; None at maturity
    on_date: str = ""  # an obstacle whose value at t itself also binds Y just after t

    def __call__(self, x: Array, known: Array | None = None) -> Array:
        """`known` may hold the values of `later` at `x`, which spares interpolating them."""
        y = self._after_events(x, known)
        # An obstacle that this package wrote ignores t, so its two limits are the same.
        may_differ = self.events or not set(OBSTACLES).isdisjoint(self.equation.untrusted)
        return self._clipped(-1, x, y) if may_differ else y

    def after(self, x: Array, known: Array | None = None) -> Array:
        """Y just after t. Past a barrier it is the rebate, and a wall pushes X back."""
        equation, later = self.equation, self.later
        if equation.has("walls") and (np.abs((inside := x.clip(*equation.walls)) - x) > 0).any():
            return equation.past_a_wall(self.t, x, self.after(inside))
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
        if self.on_date:
            bound = equation.sample(self.on_date, self.t, self._finite(x))
            y = np.fmax(y, bound) if self.on_date == "obstacle" else np.fmin(y, bound)
        if equation.has("barriers"):
            low, high = equation.barriers.T[..., None]
            past = ((x < low) | (x > high)).any(axis=0)
            if past.any():
                y = y.copy()
                y[..., past] = equation.sample("rebate", self.t, x[..., past])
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
        return between(y, *equation.obstacles(t, self._finite(x)))

    def _finite(self, x: Array) -> Array:
        """An event may read Y at an infinite point, such as the logarithm of zero."""
        return np.where(np.isfinite(x), x, self.equation.start)


def _bend_past_the_ends(later: Profile, x: Array) -> Array:
    """Continue Y past an open end as a parabola, for a driver may divide by a gamma of zero."""
    rise, width = np.zeros(len(x)), later.domain[1] - later.domain[0]
    for sign, is_closed in zip((1, -1), later.closed, strict=True):
        (a, b, c), y = later.x[::sign][:3], later.y[::sign][:3]
        first, second = np.diff(y) / np.array([b - a, c - b])
        past = 0.0 if is_closed else sign * np.clip(sign * (x - a), -width, 0)
        rise += past * (first + (second - first) / (c - a) * (past + a - b))
    return rise


def omissions(before: Before, domain: Domain) -> Omissions:
    """The mean change in Y just before an event, were each obstacle's value on its date used."""
    equation, t = before.equation, before.t
    names = sorted(domain.timeline.timed.intersection(OBSTACLES))
    if not (names and before.events and before.later):
        return {}
    # Importance sampling, since contact may be rare and still matter at a fine tolerance.
    noise = np.random.default_rng(0).standard_normal((equation.d, _POINTS))
    weights = _WIDTH**equation.d * np.exp((1 - _WIDTH**2) * (noise**2).sum(axis=0) / 2)
    rows = zip(domain.axes, _WIDTH * domain.loadings @ noise, strict=True)
    x = np.array([axis.at(t, row.clip(*SCORES[list(axis.columns)])) for axis, row in rows])
    x = np.clip(x, *equation.limits.T[..., None])
    x, found = x[0] if equation.d == 1 else x, {}
    for name in names:
        later = min(t + ONE_SIDE * equation.maturity, equation.maturity)
        gap = equation.sample(name, t, x) - equation.sample(name, later, x)
        if ((gap if name == "obstacle" else -gap) > domain.negligible).any():
            change = np.abs(replace(before, on_date=name)(x) - before(x))
            found[t, name] = domain.amplification * float(np.mean(weights * change))
    return found


def warn_of_omissions(found: Omissions, tolerance: float) -> None:
    if not sum(found.values()) > tolerance:
        return
    t, name = max(found, key=found.__getitem__)
    others = sorted(
        {date for (date, _), size in found.items() if size > tolerance / len(found)} - {t}
    )
    listed = ", ".join(f"{date:g}" for date in others[:_LISTED])
    if len(others) > _LISTED:
        listed += ", ..."
    date, clip = repr(t).removesuffix(".0"), "np.maximum" if name == "obstacle" else "np.minimum"
    warn(
        f"{name} would change Y if its value at t={date} itself were used, but on the date of an "
        "event only its limits from each side are. If it also binds Y just after the event, "
        f"replace that event by lambda x, after: event(x, lambda x: {clip}(after(x), "
        f"{name}({date}, x))). If not, give it at t={date} the value that it has just after."
        + (f" The same goes for t={listed}." if others else ""),
        topic="an obstacle on a date",
    )
