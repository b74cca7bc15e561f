"""Builds the input of each stage of the solver, so that the tests can enter at any one."""

import numpy as np
import pytest

from bsde_cfft import BSDE
from bsde_cfft._adaptive.discretise.differences.method import differences
from bsde_cfft._adaptive.discretise.spectral.method import spectral
from bsde_cfft._adaptive.discretise.time_mesh import make_periods
from bsde_cfft._adaptive.domain.find import find_domain
from bsde_cfft._adaptive.domain.lamperti import transform
from bsde_cfft._adaptive.domain.learned import Learned
from bsde_cfft._adaptive.domain.marginal import marginal
from bsde_cfft._adaptive.examine.facts import examine
from bsde_cfft._adaptive.state.equation import Equation
from bsde_cfft._adaptive.state.request import checked_request
from bsde_cfft._adaptive.trial import Level, Trial
from bsde_cfft._adaptive.work import Budget
from bsde_cfft._display.progress import StatusLine
from bsde_cfft._profile import Profile

# The stages probe functions where they are not finite, and leave it to their caller to hush numpy.
QUIET = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def _bounded(x):
    return np.cos(x if x.ndim == 1 else x.sum(axis=0))


def equation_of(terminal=_bounded, *, kind=BSDE, **parts):
    """Unless `parts` say otherwise, X is a standard Brownian motion for one unit of time."""
    return Equation(kind(terminal, **{"volatility": 1.0, "maturity": 1.0} | parts))


def facts_of(*terminal, tolerance=1e-6, cover=(), keep=(), **parts):
    equation = equation_of(*terminal, **parts)
    request = checked_request(equation, tolerance, cover=cover, keep_times=keep)
    return examine(equation, request, find_domain(equation, request, Learned()))


def domain_of(*terminal, **parts):
    return facts_of(*terminal, **parts).domain


def spectral_for(*terminal, **parts):
    return spectral(facts_of(*terminal, **parts))


def differences_for(*terminal, **parts):
    return differences(facts_of(*terminal, **parts))


def lamperti_of(**parts):
    equation = equation_of(**parts)
    return transform(marginal(equation, 0), [equation.maturity / 2])


def periods_of(grading, *, keep=(), edges=(), restarts=(), **parts):
    keep, edges, restarts = (np.array(each, dtype=float) for each in (keep, edges, restarts))
    return make_periods(equation_of(**parts), keep, grading, edges, restarts, 0.0)


def ends_of(axis):
    """The least and the greatest x of an axis of a domain."""
    return axis.lamperti.x(np.array(axis.span))


def breaks_of(facts, name, axis=0):
    (stretch,) = facts.time_intervals[axis]
    return stretch.breaks[name]


def budget_of(limit=1e12):
    return Budget(limit, StatusLine(False))


def profile_of(t, function, x):
    """Y is `function` on the nodes `x` and between them, and Z is zero."""
    return Profile(t, x, function(x), 0 * x, function, np.zeros_like, (x[0], x[-1]))


def trial_of(profile, *, nodes=None, checkpoints=()):
    return Trial(profile, [], 1, len(profile.x), 0.0, (), nodes, list(checkpoints), {})


def ladder(move, count, first=None):
    """`count` levels, each one `move` above the last."""
    return [(first or Level()).moved(move, k) for k in range(count)]


def errors_at(method, levels, x, exact, *, is_extrapolated=False):
    """For each level, the largest error at t = 0 over the points `x`."""
    trials = {}

    def run(level):
        if level not in trials:
            trials[level] = method.run(level, budget_of())
        return trials[level]

    found = (method.combined(level, run) if is_extrapolated else run(level) for level in levels)
    return np.array([np.abs(each.now.y_at(x) - exact(x)).max() for each in found])


def order_of(errors):
    """The observed order, if the step or the spacing halves from each error to the next."""
    return -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]
