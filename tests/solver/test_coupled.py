"""Forward coefficients that depend on Y and Z."""

import numpy as np
import pytest
from problems import brownian, check, gallery
from scipy.optimize import brentq

from bsde_cfft import FBSDE, ConvergenceError, Grid, solve, solve_on_grid


def inviscid(maturity, volatility=0, x0=0.4):
    return FBSDE(
        np.sin, drift=lambda t, x, y, z: -y, volatility=volatility, maturity=maturity, x0=x0
    )


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [0, lambda t, x, y, z: 0 * y])
def test_the_volatility_may_vanish_until_a_shock_forms(volatility):
    check(inviscid(0.8, volatility), brentq(lambda y: y - np.sin(0.4 - 0.8 * y), -1, 1), 1e-7)
    with pytest.raises(ConvergenceError, match=r"a shock forms near t=0\.(4[6-9]|5[0-2]?)"):
        solve(inviscid(1.5, volatility, x0=3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "when"),
    [
        (FBSDE(lambda x: x, volatility=lambda t, x, y, z: 1 + z, maturity=1), "t=1,"),
        (FBSDE(np.sin, volatility=lambda t, x, y, z: 1 + z * z, maturity=1), "t=1,"),
        (
            # The slope grows as exp(T - t) / 2, and reaches 1 at t = T - ln 2.
            FBSDE(
                lambda x: x / 2,
                driver=lambda t, x, y, z: y,
                volatility=lambda t, x, y, z: 0.1 + z,
                maturity=1,
            ),
            r"t=0\.3",
        ),
    ],
)
def test_z_may_have_no_solution(problem, when):
    with pytest.raises(ConvergenceError, match=f"has no solution near {when}"):
        solve(problem, 1e-4)


@pytest.mark.slow
def test_the_domain_follows_the_solution():
    """A source lifts Y to 10 (1 - t), which carries X five units, far past its own noise."""
    problem = FBSDE(
        lambda x: 1e-3 * x,
        driver=lambda t, x, y, z: 10.0,
        drift=lambda t, x, y, z: y,
        volatility=0.1,
        maturity=1,
    )
    check(problem, (10 - 5e-3) / (1 - 1e-3), 1e-7)


def test_a_lognormal_state():
    problem = FBSDE(np.log, volatility=lambda t, x, y, z: 0.3 * x + 0.1 * z * x, maturity=1, x0=1)
    check(problem, -1 / 18, 1e-6, 1 / 3)


@pytest.mark.slow
def test_paths_follow_the_coupled_coefficients():
    s = solve(gallery("y in the volatility"), 1e-6, keep_times=np.linspace(0, 1, 21))
    p = s.simulate(200, np.random.default_rng(0))
    assert p.y == pytest.approx(np.sin(p.x), abs=1e-5)
    assert np.diff(p.x) == pytest.approx(0.4 * p.y[:, :-1] * np.diff(p.w))


def test_each_class_points_to_the_other():
    with pytest.raises(TypeError, match="drift takes four arguments.*FBSDE"):
        brownian(drift=lambda t, x, y, z: -y)
    with pytest.raises(TypeError, match=r"volatility takes two arguments.*\(t, x, y, z\)"):
        FBSDE(np.sin, volatility=lambda t, x: 1, maturity=1)
    with pytest.raises(ValueError, match="has no FBSDE; call solve"):
        solve_on_grid(gallery("Burgers"), Grid(4, 64), 10)
