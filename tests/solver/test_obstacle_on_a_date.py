"""The value of an obstacle on the date of an event is not used, and a warning says if it counts."""

import re
import warnings

import numpy as np
import pytest
from scipy.stats import norm

from bsde_cfft import BSDE, solve


def coupon(x, after):
    return after(x) + 5


def bond(event=coupon, **parts):
    """With no obstacle, Y is 100 + x after the date."""
    return BSDE(
        lambda x: 100 + np.atleast_2d(x)[0], volatility=2, maturity=3, events={2: event}, **parts
    )


def put(t, x):
    return 103.0 if t <= 2 else -np.inf


def call(t, x):
    return 97.0 if t == 2 else np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bound", "sign"), [("obstacle", put, 1), ("upper_obstacle", call, -1)]
)
def test_the_warning_gives_the_event_that_uses_the_value(name, bound, sign):
    with pytest.warns(UserWarning, match=f"^{name} would change Y .* t=2 ") as caught:
        solve(bond(**{name: bound}), 1e-3)
    assert [each.filename for each in caught] == [__file__]
    (text,) = re.findall(r"lambda x, after: .*\)\)\)", str(caught[0].message))
    event = eval(text, {"np": np, "event": coupon, name: bound})
    with warnings.catch_warnings(action="error"):
        found = solve(bond(event, **{name: bound}), 1e-3).y0
    # Bachelier's formula for the option at t = 2. Before that, waiting for the coupon is better.
    deviation = 2 * 2**0.5
    option = 3 * norm.cdf(3 / deviation) + deviation * norm.pdf(3 / deviation)
    assert abs(found - (105 + sign * option)) < 1e-3


@pytest.mark.slow
def test_it_warns_in_a_plane():
    with pytest.warns(UserWarning, match="obstacle would change Y") as caught:
        solve(bond(obstacle=put, x0=[0, 0]), 1e-1)
    assert len(caught) == 1


HARMLESS = {
    "it ends before the date": {"obstacle": lambda t, x: 103.0 if t < 2 else -np.inf},
    "it begins on the date": {"obstacle": lambda t, x: 103.0 if t >= 2 else -np.inf},
    "it is continuous": {"obstacle": lambda t, x: 105 - t},
    "Y does not come near it": {"obstacle": lambda t, x: 75.0 if t <= 2 else -np.inf},
    "its left limit does as much": {"obstacle": put, "event": lambda x, after: after(x) - 1},
    "it holds accrued interest": {"upper_obstacle": lambda t, x: 101 + 2.5 * (t % 2)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARMLESS)
def test_a_value_that_would_change_nothing_brings_no_warning(name):
    with warnings.catch_warnings(action="error"):
        solve(bond(**HARMLESS[name]), 1e-2)
