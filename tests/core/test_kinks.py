"""Terminal values that stand for a kink or a jump."""

import numpy as np
import pytest
from oracles import slope
from problems import brownian
from scipy.special import ndtr

from bsde_cfft import Convolution, Grid, convergence
from tests.loops import theta_scheme
from tests.references.closed import normal_mean

PAYOFFS = {
    "call": (lambda s: np.maximum(s - 100, 0), [100]),
    "call between nodes": (lambda s: np.maximum(s - 103, 0), [103]),
    "spread": (lambda s: np.clip(s, 95, 105) - 95, [95, 105]),
    "spread within a cell": (lambda s: np.clip(s, 100.5, 101) - 100.5, [100.5, 101]),
    "digital": (lambda s: 1.0 * (s > 103), [103]),
    "digital on a node": (lambda s: 1.0 * (s > 100), [100]),
}


def option(payoff, **changes):
    return brownian(
        lambda x: payoff(100 * np.exp(x)),
        driver=lambda t, x, y, z: -0.01 * y - 0.2 * z,
        drift=0.03,
        volatility=0.2,
        **changes,
    )


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("name", PAYOFFS)
def test_the_theta_scheme_shows_order_two(name, is_declared):
    payoff, strikes = PAYOFFS[name]
    kinks, steps = np.log(np.divide(strikes, 100)), np.array([8, 32, 128])
    c = Convolution(option(payoff, kinks=kinks if is_declared else ()), Grid(10, 512))
    right = [
        normal_mean(lambda w, k=k: w**k * payoff(100 * np.exp(0.2 * w - 0.01)), 5 * kinks + 0.05)
        for k in (0, 1)
    ]
    found = [np.array(theta_scheme(c, 1, n, integrate_kinks=True))[:, 256] for n in steps]
    errors = np.abs(found - np.exp(-0.01) * np.array(right))
    assert slope(1 / steps, errors) == pytest.approx([2, 2], abs=0.1)


def test_the_z_of_a_jump_is_a_point_mass_at_its_own_volatility():
    problem = brownian(lambda x: 3.0 * (x > 0.123), volatility=lambda t, x: t + x * x)
    c = Convolution(problem, Grid(10, 256))
    y, z = c.terminal(integrate_kinks=True)
    kernel = np.exp(-(c.x**2) * 2) / np.sqrt(np.pi / 2) * 10 / 256
    assert y @ kernel == pytest.approx(3 * ndtr(-0.246), abs=1e-10)
    density = np.exp(-2 * 0.123**2) / np.sqrt(np.pi / 2)
    assert z @ kernel == pytest.approx(3 * (1 + 0.123**2) * density, abs=1e-7)


@pytest.mark.parametrize(
    ("terminal", "changed"), [(np.cos, 0), (lambda x: np.abs(x - 1), 8), (lambda x: x > 4.9, 0)]
)
def test_only_the_nodes_around_an_inner_kink_change(terminal, changed):
    c = Convolution(brownian(terminal), Grid(10, 256))
    assert np.sum(c.terminal(integrate_kinks=True)[0] != c.terminal()[0]) == changed


def test_convergence_says_when_errors_stop_falling():
    problem = option(PAYOFFS["call"][0])
    c = Convolution(problem, Grid(10, 512))

    def table(**options):
        def scheme(n):
            return [each[256] for each in theta_scheme(c, 1, n, **options)]

        return str(convergence(problem, scheme, [64, 16, 32]))

    assert "in Y and Z have stopped falling, so something other than the steps" in table()
    assert "stopped" not in table(integrate_kinks=True)
