"""Functions whose own handlers and tests of type could hide their use of t."""

import math
from datetime import timedelta

import numpy as np
import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft._adaptive.state.functions import reads_time


def with_fallback(rate, value):
    def guarded(t, x):
        try:
            return rate(t)
        except:  # noqa: E722
            return value

    return guarded


def pulse(t):
    return 100.0 if 0.4 < t < 0.401 else 0.0


def table(t):
    return float(np.interp(t, [0.4, 0.401, 0.402], [0, 100, 0]))


RATES = {  # each with its integral over [0, 1]
    "a curve": (with_fallback(lambda t: float(np.interp(t, [0.25, 1], [0, 0.3])), 0.3), 0.1125),
    "a pulse": (with_fallback(pulse, 0.0), 0.1),
    "a pulse on a trend": (lambda t, x: with_fallback(pulse, 0.0)(t, x) + t, 0.6),
    "a table on a trend": (lambda t, x: with_fallback(table, 0.0)(t, x) + t, 0.6),
    "a test of isinstance": (lambda t, x: pulse(t) if isinstance(t, float) else 0.0, 0.1),
    "a test of the type": (lambda t, x: t if type(t) is float else 0.0, 0.5),
    "a test in compiled code": (with_fallback(lambda t: timedelta(t) / timedelta(1), 0.0), 0.5),
}


@pytest.mark.parametrize("name", RATES)
def test_the_use_of_t_is_found(name):
    rate, integral = RATES[name]
    found = solve(BSDE(np.ones_like, volatility=1, maturity=1, discount=rate), 1e-6).y0
    assert abs(found - math.exp(-integral)) < 1e-6


def test_a_time_that_a_function_keeps_is_a_number():
    times = []
    assert not reads_time(lambda t, x: times.append(t) or x, np.ones(5), end=0.01)
    assert all(isinstance(t, float) and 0 < t < 0.01 for t in times)
    assert 0 < np.mean(times) < max(times) and f"{times[-1]:.1f}" == "0.0"
