"""The second stage, from an equation to its domain in space and in time.

Where X goes depends on the coefficients at all times, and the times that matter can be found only
where X goes. So the extent is found first, the functions of t are scanned on it, and the extent is
found again if the scan shows more than its few sample times did.
"""

from dataclasses import replace

import numpy as np

from ..._functions import COEFFICIENTS
from ..state.equation import Equation
from ..state.functions import check_functions, functions_of_time
from ..state.request import Request
from . import system, time_scan
from .extent import find_extent
from .learned import Learned
from .quantiles import SCORES
from .record import Domain
from .state_space import state_space
from .timeline import Timeline

_AROUND = np.sinh(np.linspace(-8, 8, 33)) / 10  # of |x0|: for before any length is known
_NEAR = 0.01  # the same in several dimensions, where the state space is not searched first
_CHECKED = 48  # points at which a function is tested for being pointwise
_DENSE = 2048  # points at which it is tested for reading t, which it may do on one branch only
_LIKELY = np.linspace(-3, 3, 9)  # the scores at which a system is linearised,
_DISTANT = np.array([-30.0, -15, -7, 7, 15, 30])  # and those from which a front may come
_SCANS = 3  # at most. One is enough unless a brief pulse carries X somewhere new.
_GROWN = 1.5  # times the range that was scanned: a wider one is scanned again


def first_guess(equation: Equation) -> Learned:
    """What a domain must allow for that it does not read from `equation` itself."""
    if not equation.system:
        return Learned()
    timeline = _first_timeline(equation)
    space, at_x0 = state_space(equation, timeline, {}), np.zeros((1, len(SCORES)))
    (lamperti,), (found,) = space.lampertis, space.quantiles(at_x0, at_x0)
    likely, distant = (lamperti.x(np.interp(s, SCORES, found.w[-1])) for s in (_LIKELY, _DISTANT))
    gain = system.guessed_gain(equation.system, timeline.times[::3], likely, distant)
    return Learned(**gain._asdict())


def find_domain(equation: Equation, request: Request, learned: Learned) -> Domain:
    timeline = _first_timeline(equation)
    domain = find_extent(equation, request, timeline, learned)
    if not equation.untrusted:
        return domain
    likely = domain.scattered(equation.maturity, _CHECKED, 1.5)
    check_functions(equation, equation.untrusted, likely, timeline.times)
    return _scanned(equation, request, domain, learned)


def _first_timeline(equation: Equation) -> Timeline:
    names = [name for name in equation.functions if name in equation.untrusted]
    if not names:
        return Timeline(equation.maturity)
    if equation.d == 1:
        x = equation.x0 + (abs(equation.x0[0]) or 1.0) * _AROUND
    else:
        noise = np.random.default_rng(0).standard_normal((equation.d, _CHECKED))
        x = equation.start * (1 + _NEAR * noise)
    x = x.clip(*equation.limits.T[..., None]).reshape(x.shape)
    coefficients = [name for name in names if name in COEFFICIENTS]
    timeline = Timeline(equation.maturity, functions_of_time(equation, coefficients, x))
    check_functions(equation, coefficients, x, timeline.times)
    return timeline


def _scanned(equation: Equation, request: Request, domain: Domain, learned: Learned) -> Domain:
    for _ in range(_SCANS):
        known = domain.timeline
        others = [n for n in equation.functions if n in equation.untrusted and n not in known.timed]
        timed = known.timed
        if others:
            timed |= functions_of_time(equation, others, domain.throughout(_DENSE))
        if learned.values:
            timed |= functions_of_time(equation, others, *learned.values)
        if not timed:
            break
        timeline = time_scan.scan(equation, domain, timed, request.strictest, learned.values)
        if timed == known.timed and not timeline.edges.size:
            return replace(domain, timeline=timeline)
        scanned = np.ptp(time_scan.likely_range(domain), axis=1)
        domain = find_extent(equation, request, timeline, learned)
        if (np.ptp(time_scan.likely_range(domain), axis=1) <= _GROWN * scanned).all():
            break
    return domain
