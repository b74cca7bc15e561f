"""The third stage: all that a method may know of a problem, each fact found on the whole domain.

A fact is worked out when a method first asks for it, for the quickest solves need hardly any.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ..._checks import Array
from ..._functions import COEFFICIENTS, OBSTACLES
from ..._numerics.quadrature import uneven_edges
from ..domain.boundaries import Kind
from ..domain.girsanov import volatility_with
from ..domain.growth import STRONG
from ..domain.quantiles import MEDIAN
from ..domain.record import Domain
from ..domain.timeline import Timeline
from ..state.equation import Equation, Unknowns
from ..state.functions import may_have_features
from ..state.request import Request
from .breakpoints import Break
from .features import PANELS, TimeInterval, find_intervals, find_terminal_breaks
from .waiting import Region, narrow_regions

JUST_BEFORE = 1 - 1e-9  # times a date: where a function that jumps on it still has its left limit
DENSE = 8192  # points at which a coefficient must have one value, to count as constant
_SLOPE_STEP = 1e-6  # standard deviations
_CORE = 49  # points at which the driver is differentiated
_FAR = 24.0  # standard deviations: what is carried less far shows even in the first trials
_SMOOTH = 0.1  # of the range of g: the most by which a g without detail differs from a parabola
_CANCELLED = 0.05  # of the largest volatility: a grid cannot tell a smaller one from none
_CHECKPOINTS = (0.875, 0.625, 0.375, 0.125)  # of the maturity
_ROOTS, _WEIGHTS = legendre.leggauss(6)  # which integrate a panel of the timeline exactly


@dataclass(frozen=True)
class Facts:
    equation: Equation
    request: Request
    domain: Domain

    @property
    def timeline(self) -> Timeline:
        return self.domain.timeline

    @cached_property
    def varying(self) -> frozenset[str]:
        """Those of the drift, the volatility and the discount that are not functions of t alone."""
        equation, timeline = self.equation, self.timeline
        names = [name for name in (*COEFFICIENTS, "discount") if name in equation.functions]
        x = self.domain.throughout(DENSE) if names else equation.start

        def varies(name: str) -> bool:
            if equation.sees_solution(name) or name in timeline.varying:
                return True
            samples = (equation.sample(name, t, x) for t in timeline.times_for(name))
            return any((each != each[..., :1]).any() for each in samples)

        return frozenset(filter(varies, names))

    @cached_property
    def searched(self) -> list[str]:
        """The names of the functions that may have kinks, jumps or fine detail in x."""
        equation, on_ends = self.equation, {"rebate", "wall_driver"}
        constant = {*COEFFICIENTS, "discount", *on_ends} - self.varying
        names = (name for name in equation.functions if name not in constant)
        return [name for name in names if may_have_features(getattr(equation.problem, name))]

    @cached_property
    def terminal_breaks(self) -> tuple[tuple[Break, ...], ...]:
        """For each axis, the kinks and jumps of the terminal function that lie square to it."""
        axes = range(self.equation.d)
        return tuple(find_terminal_breaks(self.equation, self.domain, axis) for axis in axes)

    @cached_property
    def time_intervals(self) -> tuple[tuple[TimeInterval, ...], ...]:
        """For each axis, the kinks and jumps of the other functions that lie square to it."""
        axes = range(self.equation.d)
        return tuple(find_intervals(self.equation, self.domain, i, self.searched) for i in axes)

    @cached_property
    def narrow_waiting(self) -> tuple[tuple[Region, ...], ...]:
        """For each axis, where Y leaves an obstacle only between the nodes of a usual grid."""
        equation = self.equation
        if not equation.has_obstacle or not (equation.untrusted or equation.has("walls")):
            return ((),) * equation.d
        kinks = enumerate([each.x for each in breaks] for breaks in self.terminal_breaks)
        return tuple(tuple(narrow_regions(equation, self.domain, *each)) for each in kinks)

    @cached_property
    def broken(self) -> list[str]:
        """The names of the functions that have any such break."""
        time_intervals = (each for axis in self.time_intervals for each in axis)
        return sorted(
            {name for each in time_intervals for name, found in each.breaks.items() if found}
        )

    @cached_property
    def detail(self) -> float:
        """The length on which the terminal function varies, in standard deviations, if d = 1."""
        (axis,) = self.domain.axes
        w = axis.quantiles[-1, MEDIAN] + axis.deviation * uneven_edges(-3, 3, PANELS)
        x = axis.lamperti.x(np.concatenate([w, w + _SLOPE_STEP * axis.deviation]))
        y, beside = np.split(self.equation.sample_terminal(x), 2)
        ratio = y.std() / np.sqrt(np.mean((beside - y) ** 2)) * _SLOPE_STEP
        return float(np.nan_to_num(ratio, nan=np.inf, posinf=np.inf))

    @cached_property
    def carried_detail(self) -> float:
        """How many standard deviations the drift carries any kink or wave of g to x0, if d = 1."""
        (axis,), scores = self.domain.axes, uneven_edges(-3, 3, _CORE)
        if axis.travel < _FAR:
            return 0.0
        y = self.equation.finite_terminal(axis.at(self.equation.maturity, scores))
        detail = np.ptp(y - np.polyval(np.polyfit(scores, y, 2), scores))
        return axis.travel if detail > max(_SMOOTH * np.ptp(y), self.request.tolerance) else 0.0

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether a driver that sees gamma cancels the diffusion in places, which makes fronts."""
        equation, t = self.equation, self.timeline.times[-1]
        if not (equation.is_second_order and equation.has("driver")):
            return False
        x = self.domain.throughout(PANELS)
        share = volatility_with(equation, t, x, x) / np.abs(equation.sample("volatility", t, x))
        return bool(np.fmin.reduce(share) < _CANCELLED * np.fmax.reduce(share))

    @cached_property
    def stiffness(self) -> tuple[float, float]:
        """The least and the greatest |df/dy| times the maturity, over likely points.

        A discount that varies in x counts as part of the driver f.
        """
        equation, rates = self.equation, [np.zeros(0)]
        x = self.domain.scattered(equation.maturity, _CORE, 2.5)
        at = Unknowns(equation.finite_terminal(x), 0 * x, equation.guessed_unknowns(x).gamma)
        for t in self.timeline.times[::3]:
            rate = -equation.sample("discount", t, x) * ("discount" in self.varying)
            if equation.has("driver"):
                rate = rate + equation.linearised(t, x, at, size=self.domain.size).by_y
            rates.append(np.nan_to_num(np.abs(rate), posinf=0) * equation.maturity)
        return float(np.concatenate(rates).min()), float(np.concatenate(rates).max())

    @cached_property
    def audit_times(self) -> list[float]:
        """The times at which the functions are compared with what a grid saw of them."""
        times = self.timeline.times[:: 1 if self.equation.d == 1 else 3]
        if len(times) == 1 and any(axis.travel > 1 for axis in self.domain.axes):  # it may move
            return [self.equation.maturity * part for part in (0.1, 0.5, 0.9)]
        return times

    @cached_property
    def checkpoint_times(self) -> list[float]:
        """The times at which a trial keeps Y for the estimate to look at, the latest first."""
        equation = self.equation
        times = [part * equation.maturity for part in _CHECKPOINTS]
        if equation.d == 1 or not equation.has_obstacle:
            return [] if equation.is_linear and self.domain.growth <= STRONG else times
        if self.timeline.changes(*OBSTACLES):  # an obstacle may be in force only briefly
            times += self.timeline.times[::2]
        return sorted(times, reverse=True)

    def integral(self, name: str, start: float, end: float, power: int = 1) -> float:
        """The integral over time of a power of a scalar coefficient, at x0."""
        equation, given = self.equation, getattr(self.equation.problem, name)
        if not callable(given):
            return given**power * (end - start)
        edges = self.timeline.edges
        edges = np.concatenate([[start], edges[(edges > start) & (edges < end)], [end]])
        half = np.diff(edges)[:, None] / 2
        times: Array = edges[:-1, None] + half * (1 + _ROOTS)
        values = [equation.values(name, t, equation.start)[0] for t in times.ravel().tolist()]
        return float((np.reshape(values, times.shape) ** power * half @ _WEIGHTS).sum())


def examine(equation: Equation, request: Request, domain: Domain) -> Facts:
    """Also blames a function that fails on true values, so that no trial's overshoot need be."""
    if equation.has("driver") or (equation.has_obstacle and equation.untrusted):
        x, stepped = domain.throughout(PANELS), equation.stepped
        for t in (0.0, *domain.timeline.times, equation.maturity):
            stepped.obstacles(t, x)
        if equation.has("driver") and not equation.is_second_order:
            t, y = equation.maturity * JUST_BEFORE, stepped.terminal(x)
            slope = np.gradient(y, x, axis=-1) if equation.d == 1 else np.zeros(x.shape)
            inner = np.flatnonzero(np.isfinite(np.atleast_2d(slope)[0]))[1:-1]
            x, y, slope = x[..., inner], y[..., inner], slope[..., inner]
            stepped.values("driver", t, x, Unknowns(y, stepped.z(t, x, y, slope)))
    if "wall_driver" in equation.functions:
        x = np.array([end.x for end in domain.axes[0].boundaries if end and end.kind is Kind.WALL])
        if x.size:
            y = equation.stepped.terminal(x)
            equation.stepped.values(
                "wall_driver", equation.maturity * JUST_BEFORE, x, Unknowns(y, y)
            )
    return Facts(equation, request, domain)
