"""What a Market cannot hold is refused with a route that works."""

import numpy as np
import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft.finance import Call, Market, Put, price

NUMBERS = {"spot": 100, "rate": 0.05, "volatility": 0.2}
FORWARD_VALUE = 100 - 100 * np.exp(-0.05)  # of a call at the money when nothing is random


@pytest.mark.parametrize(
    ("name", "route"),
    [
        ("rate", "discount=lambda t, x"),
        ("dividend", "drift=lambda t, x"),
        ("volatility", "volatility=lambda t, x"),
        ("borrow_rate", "driver"),
    ],
)
def test_a_function_is_sent_to_a_bsde(name, route):
    with pytest.raises(TypeError, match=f"^{name}=.* is a function.*pass a number.*{route}"):
        Market(**NUMBERS | {name: lambda t: 0.1})


@pytest.mark.parametrize("zero", [0, 0.0, np.float32(0), [0.2, 0.0]])
def test_a_volatility_of_zero_is_given_two_routes(zero):
    with pytest.raises(ValueError, match="^volatility.*0.*no noise.*1e-6.*lambda t, x: 0"):
        Market(100, 0.05, zero)


def test_a_small_volatility_gives_the_limit():
    market = Market(100, 0.05, 1e-6)
    assert price(Call(100), market, 1).value == pytest.approx(FORWARD_VALUE, abs=1e-7)
    assert price(Put(110), market, 1, american=True).value == pytest.approx(10, abs=1e-4)


@pytest.mark.slow
def test_a_bsde_may_have_no_noise():
    problem = BSDE(
        lambda x: np.maximum(x - 100, 0),
        drift=lambda t, x: 0.05 * x,
        volatility=lambda t, x: 0,
        maturity=1,
        x0=100,
        discount=0.05,
    )
    assert solve(problem).y0 == pytest.approx(FORWARD_VALUE, abs=1e-6)
