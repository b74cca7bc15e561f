"""Features that every trial could miss alike, so that the trials agree on a wrong value."""

import numpy as np
import pytest
from problems import brownian, check
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import j0, jn_zeros
from scipy.stats import norm

from bsde_cfft import FBSDE, ConvergenceError, SecondOrderBSDE, VectorBSDE, solve
from tests.families.overlooked import reverting_problem
from tests.references.systems import reverting_calls

pytestmark = pytest.mark.slow


def system(terminal, **parts):
    return VectorBSDE(terminal, **{"volatility": 1, "maturity": 1} | parts)


def bachelier(strike, variance):
    d = -strike / variance**0.5
    return variance**0.5 * (d * norm.cdf(d) + norm.pdf(d))


def is_right_or_refused(problem, right, tolerance):
    try:
        return solve(problem, tolerance, max_work=1.2e8).y0 == pytest.approx(right, abs=tolerance)
    except ConvergenceError as error:
        return "max_work" in str(error)


@pytest.mark.parametrize(
    ("strike", "speeds", "levels", "sigma", "switching", "maturity"),
    [
        (2, [30, 0], [0, 0], 1, 0, 1),
        (2, [20, 20, 20], [0, 0, 2], 0.3, 0, 5),
        (0, [5, 0], [0, 0], 0.4, 0.5, 10),
    ],
    ids=["speeds", "levels", "switching"],
)
def test_regimes_that_revert_differently(strike, speeds, levels, sigma, switching, maturity):
    generator = switching * (1 - len(speeds) * np.eye(len(speeds)))
    drawn = strike, np.array(speeds), np.array(levels), sigma, generator, maturity
    assert solve(reverting_problem(*drawn), 1e-4).y0 == pytest.approx(
        reverting_calls(*drawn), abs=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"keep_times": [15], "along_paths": True}])
def test_a_driver_that_undoes_the_reversion(options):
    problem = brownian(
        lambda x: np.maximum(x - 9, 0),
        drift=lambda t, x: -x,
        driver=lambda t, x, y, z: x * z,
        maturity=30,
    )
    check(problem, bachelier(9, variance=30), 1e-4, **options)


def test_a_driver_that_undoes_it_only_near_maturity():
    problem = brownian(
        lambda x: np.maximum(x - 1.5, 0),
        drift=lambda t, x: -50 * x,
        driver=lambda t, x, y, z: 50 * x * z * (t > 9),
        maturity=10,
    )
    check(problem, bachelier(1.5, variance=1.01), 1e-4)


def test_a_brief_drift_in_one_regime():
    problem = system(
        lambda x: [np.maximum(x - 8, 0)] * 2,
        drift=lambda t, x: [0, 200 * (0.7 < t < 0.74)],
        volatility=0.5,
    )
    assert solve(problem, 0.05).y0 == pytest.approx([0, bachelier(0, variance=0.25)], abs=0.05)


@pytest.mark.parametrize("events", [None, {0.5: lambda x, after: after(x)}])
def test_a_driver_that_moves_one_coordinate_by_the_other(events):
    # The second coordinate gains four times the integral of the first.
    problem = brownian(
        lambda x: np.maximum(x[1] - 3, 0),
        driver=lambda t, x, y, z: 4 * x[0] * z[1] / 0.2,
        volatility=np.diag([1, 0.2]),
        x0=[0, 0],
        events=events,
    )
    check(problem, bachelier(3, variance=16 / 3 + 0.04), 1e-2)


def valley(x):
    return np.abs(x if x.ndim == 1 else x[0])


@pytest.mark.parametrize(("x0", "tolerance"), [(0, 1e-6), ([0, 0], 1e-3)])
def test_a_narrow_region_of_waiting(x0, tolerance):
    problem = brownian(
        valley, obstacle=lambda t, x: valley(x), driver=lambda t, x, y, z: -30, x0=x0
    )
    check(problem, 1 / 120, tolerance)


def test_the_same_at_a_wall_and_in_a_system():
    cost = {"driver": lambda t, x, y, z: -100, "walls": (0, None), "wall_driver": 1}
    check(brownian(np.zeros_like, obstacle=0, **cost), 1 / 400, 1e-5)
    both = system(lambda x: [0, 0], obstacle=[0, -np.inf], **cost)
    assert solve(both, 1e-4).y0 == pytest.approx([1 / 400, (2 / np.pi) ** 0.5 - 100], abs=1e-4)


def test_walds_sequential_test():
    def risk(p):
        return np.minimum(p, 1 - p)

    problem = brownian(
        risk,
        upper_obstacle=lambda t, p: risk(p),
        driver=lambda t, x, y, z: 2,
        volatility=lambda t, p: p * (1 - p),
        maturity=20,
        x0=0.5,
    )
    # Y'' = -4 / (p (1 - p))^2 while waiting, which ends at the p where that is best.
    p = np.linspace(0.45, 0.5, 100_001)
    check(problem, np.min(p + 4 * (2 * p - 1) * np.log(p / (1 - p))), 1e-6, slack=1e-10)


@pytest.mark.parametrize(("kind", "x0"), [("scalar", 5), ("system", 3)])
def test_growth_at_a_wall(kind, x0):
    parts = {"x0": x0, "walls": (0, None), "wall_driver": lambda t, x, y: 2 * x0 * y}
    problem = (
        brownian(np.ones_like, **parts) if kind == "scalar" else system(lambda x: [1], **parts)
    )
    assert solve(problem, 1e-2).y0 == pytest.approx(3 - 4 * norm.sf(x0), abs=1e-2)


def test_growth_of_one_wavelength():
    problem = system(
        lambda x: [np.exp(-18) * np.cos(6 * x), 0], driver=lambda t, x, y, z: [6 * z[1], -6 * z[0]]
    )
    assert solve(problem, 0.1).y0[0] == pytest.approx(0.5, abs=0.1)


def test_a_fast_rotation_is_followed_or_named():
    problem = system(lambda x: [np.cos(x), 0], driver=lambda t, x, y, z: [300 * y[1], -300 * y[0]])
    with pytest.raises(ConvergenceError, match="a fast rotation between the components") as caught:
        solve(problem, 1e-4, max_work=1e8)
    best, right = caught.value.solution, np.exp(-0.5) * np.array([np.cos(300), -np.sin(300)])
    assert best.y0 == pytest.approx(right, abs=best.error) and np.hypot(*best.y0) > 0.3


def test_a_damped_rotation_of_a_large_y_is_not_lost():
    problem = system(
        lambda x: [np.exp(x), 0],
        driver=lambda t, x, y, z: [500 * y[1] - 32 * y[0], -500 * y[0] - 32 * y[1]],
        volatility=8,
    )
    assert is_right_or_refused(problem, [np.cos(500), -np.sin(500)], 0.05)


def test_a_wave_that_a_fast_drift_carries_is_not_flattened():
    problem = system(
        lambda x: [np.cos(x)] * 2, drift=100 * np.pi, driver=lambda t, x, y, z: y[::-1] - y
    )
    assert is_right_or_refused(problem, np.exp(-0.5), 1e-2)


def test_y_earns_the_wall_driver_all_the_way_back():
    problem = brownian(
        np.ones_like,
        wall_driver=lambda t, x, y: 2 * y,
        volatility=0.1,
        x0=2,
        walls=(0, None),
        events={1: lambda x, after: after(x - 4)},
    )
    check(problem, np.exp(4.02), 1e-5)


def porous(terminal, growth=0, **parts):
    """u_t = (u^2)_xx + growth u (1 - u), forward in time."""

    def driver(t, x, y, z, gamma):
        return (2 * y - 0.5) * gamma + 2 * z**2 + growth * y * (1 - y)

    return SecondOrderBSDE(terminal, driver=driver, volatility=1, **parts)


def mound(x, t):
    return t ** (-1 / 3) * np.maximum(1 - x**2 / (12 * t ** (2 / 3)), 0)


def test_a_mound_spreads_from_beyond_the_reach_of_the_given_volatility():
    check(porous(lambda x: mound(x, 1e-5), maturity=0.004, x0=0.52), mound(0.52, 0.00401), 0.1)


def test_a_front_comes_from_a_distant_barrier():
    # u = (100 t - 10 x)+ solves u_t = u u_xx + u_x^2, forward in time.
    problem = SecondOrderBSDE(
        np.zeros_like,
        driver=lambda t, x, y, z, gamma: (y - 0.5) * gamma + z**2,
        volatility=1,
        maturity=1,
        x0=8,
        barriers=(0, None),
        rebate=lambda t, x: 100 * (1 - t),
    )
    check(problem, 20, 1)


@pytest.mark.parametrize("damp", [0, 1e-4])
def test_the_front_of_barenblatts_solution_moves(damp):
    problem = porous(lambda x: mound(x, 0.001) + damp, maturity=0.009, x0=0.2, walls=(-1, 1))
    check(problem, mound(0.2, 0.01), 1e-2, slack=damp)


def test_the_error_is_bounded_where_a_front_is_a_square_root():
    def cubic_mound(x, t):  # Barenblatt's solution of u_t = (u^3)_xx
        return t**-0.25 * np.maximum(1 - x**2 / (12 * t**0.5), 0) ** 0.5

    def driver(t, x, y, z, gamma):
        return (3 * y.clip(0) ** 2 - 0.5) * gamma + 6 * y.clip(0) * z**2

    parts = {"driver": driver, "volatility": 1, "maturity": 3, "x0": 3.6}
    for tolerance in (0.01, 0.03):
        try:
            s = solve(
                SecondOrderBSDE(lambda x: cubic_mound(x, 1), **parts), tolerance, max_work=4e7
            )
        except ConvergenceError as error:
            s = error.solution
        assert s.y0 == pytest.approx(cubic_mound(3.6, 4), abs=s.error)


@pytest.mark.parametrize("floor", [1e-8, 1e-300])
def test_a_drift_that_is_huge_only_where_the_terminal_function_ends(floor):
    def driver(t, x, y, z):  # under which Y^2 is a martingale
        return z**2 / (2 * np.maximum(y, floor))

    def volatility(t, x, y, z):  # which makes that the porous medium equation
        return 2 * np.maximum(y, 0) ** 0.5

    square, _ = quad(lambda x: mound(x, 1) ** 2 * norm.pdf(x, 3), -(12**0.5), 12**0.5)
    check(brownian(lambda x: mound(x, 1), driver=driver, x0=3), square**0.5, 1e-3)
    coupled = FBSDE(lambda x: mound(x, 1), driver=driver, volatility=volatility, maturity=2, x0=3)
    assert is_right_or_refused(coupled, mound(3, 3), 1e-3)


@pytest.mark.parametrize("speed", [1e8, 1e40])
def test_a_huge_added_drift_does_not_pass_for_noise_that_hides_a_mound(speed):
    problem = brownian(
        lambda x: mound(x, 1),
        driver=lambda t, x, y, z: speed * np.abs(z),
        volatility=lambda t, x: 1 + 0.1 * np.cos(x),
        x0=3,
    )
    with pytest.raises(ConvergenceError):
        solve(problem, 1e-3, max_work=2e7)


def test_the_porous_fisher_wave():
    problem = porous(lambda x: np.maximum(1 - np.exp(x / 2), 0), 1, maturity=2, x0=1)
    check(problem, 1 - np.exp(-0.5), 2e-2)


def test_a_market_maker_whose_driver_is_huge_at_zero():
    q, arrivals = np.arange(-3, 4), 50

    def driver(t, s, y, z):
        f, step = -0.05 * z**2, y[1:] - y[:-1] - s
        f[:-1] += arrivals / 1.5 * np.exp(1.5 * step)
        f[1:] += arrivals / 1.5 * np.exp(-1.5 * step)
        return f

    s = solve(system(lambda s: np.outer(q, s), driver=driver, volatility=2, x0=100), 1e-3)
    # Avellaneda and Stoikov's equations are linear in exp(1.5 (Y - q s)).
    linear = expm(arrivals * (np.eye(7, k=1) + np.eye(7, k=-1)) - np.diag(0.3 * q**2))
    assert s.y0 == pytest.approx(100 * q + np.log(linear.sum(axis=1)) / 1.5, abs=1e-3)


@pytest.mark.parametrize("walls", [None, (0, None)])
def test_the_centre_of_a_disc(walls):
    (zero,) = jn_zeros(0, 1)
    problem = brownian(
        lambda r: j0(zero * r),
        drift=lambda t, r: 1 / r,
        volatility=2**0.5,
        barriers=(None, 1),
        walls=walls,
    )
    s = check(problem, np.exp(-(zero**2)), 1e-6, cover=(0, 0.5))
    assert s.y_at([0, 0.5]) == pytest.approx(np.exp(-(zero**2)) * j0([0, zero / 2]), abs=1e-6)


def test_a_rate_with_the_noise_of_a_difference_quotient_takes_few_calls():
    calls = []

    def rate(t, x):
        calls.append(float(t))
        return (
            np.log(
                np.exp(-0.02 * t - 0.002 * t * t)
                / np.exp(-0.02 * (t + 1e-4) - 0.002 * (t + 1e-4) ** 2)
            )
            / 1e-4
        )

    s = solve(brownian(lambda x: 100 + x, discount=rate, maturity=3), 1e-7)
    assert s.y0 == pytest.approx(100 * np.exp(-0.078 - 6e-7), abs=1e-7) and len(calls) < 20_000


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (lambda: system(lambda x: [x, x], volatility=[]), r"volatility=\[\] is empty"),
        (lambda: brownian(walls=(0, 1e-300)), r"walls=\(0.0, 1e-300\).*smaller unit"),
        (
            lambda: brownian(maturity=np.timedelta64(30, "ns")),
            "maturity=.* is a date or a duration",
        ),
        (lambda: brownian(events={np.timedelta64(1, "D"): max}), "a date of events=.* duration"),
        (
            lambda: brownian(walls=(0, 1), wall_driver=lambda t, x, y: np.nan),
            "wall_driver returned nan",
        ),
    ],
)
def test_bad_input_is_named(state, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(state())
