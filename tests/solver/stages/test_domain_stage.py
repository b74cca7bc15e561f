"""The domain of processes whose laws are known, their boundaries, and the timeline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from staging import QUIET, domain_of, ends_of, lamperti_of

from bsde_cfft import FBSDE, ConvergenceError
from bsde_cfft._adaptive.domain.boundaries import Kind

pytestmark = QUIET
TOLERANCE = 1e-6


def assert_holds(axis, law, *, of=np.array):
    """The axis leaves out less than the tolerance, and is under twice as wide as that needs."""
    low, high = of(ends_of(axis))
    assert law.cdf(low) + law.sf(high) < TOLERANCE
    assert high - low < 2 * (law.isf(TOLERANCE / 100) - law.ppf(TOLERANCE / 100))


@pytest.mark.parametrize("drift", [0.0, 0.4, -0.4])
def test_the_domain_of_a_brownian_motion_holds_its_normal_law(drift):
    (axis,) = domain_of(x0=5.0, drift=drift, volatility=0.3, maturity=4.0).axes
    assert_holds(axis, stats.norm(5 + 4 * drift, 0.6))
    assert axis.length(np.array([5.0])) == pytest.approx(0.6)
    assert axis.travel == pytest.approx(abs(4 * drift) / 0.6)
    assert axis.boundaries == (None, None)


def test_the_domain_holds_the_whole_way_of_a_process_that_goes_and_returns():
    (axis,) = domain_of(drift=lambda t, x: 30 * np.pi * np.cos(np.pi * t)).axes
    low, high = ends_of(axis)
    assert stats.norm(30, 0.5**0.5).isf(TOLERANCE) < high < 45
    assert -15 < low < stats.norm.ppf(TOLERANCE)


def test_the_domain_holds_the_tails_from_both_ends_of_the_cover():
    low, high = ends_of(domain_of(cover=(-20, 50)).axes[0])
    assert low < stats.norm(-20).ppf(TOLERANCE) and stats.norm(50).isf(TOLERANCE) < high


def test_a_tighter_tolerance_widens_the_domain_to_match():
    low, high = ends_of(domain_of(tolerance=1e-15, drift=lambda t, x: 0 * x).axes[0])
    assert stats.norm.cdf(low) + stats.norm.sf(high) < 1e-15


def test_a_growing_terminal_function_draws_the_domain_to_where_its_mean_comes_from():
    low, high = ends_of(domain_of(lambda x: np.exp(6 * x - 18)).axes[0])
    assert stats.norm(6).cdf(low) + stats.norm(6).sf(high) < TOLERANCE


@pytest.mark.parametrize("speed", [0.5, 5.0, 50.0])
def test_mean_reversion_keeps_the_domain_as_narrow_as_the_ornstein_uhlenbeck_law(speed):
    (axis,) = domain_of(drift=lambda t, x: -speed * x, maturity=2.0).axes
    assert_holds(axis, stats.norm(0, (-np.expm1(-4 * speed) / (2 * speed)) ** 0.5))


def test_the_median_of_an_ornstein_uhlenbeck_process_decays_exponentially():
    (axis,) = domain_of(x0=3.0, drift=lambda t, x: 2 * (1 - x), volatility=0.2).axes
    times = np.array([0.25, 0.5, 1.0])
    medians = [axis.at(t, np.zeros(1))[0] for t in times]
    assert_allclose(medians, 1 + 2 * np.exp(-2 * times), atol=0.01)


def test_the_domain_of_a_lognormal_spot_holds_its_law_and_stays_clear_of_zero():
    (axis,) = domain_of(x0=100.0, drift=lambda t, x: 0.05 * x, volatility=lambda t, x: 0.4 * x).axes
    assert_holds(axis, stats.norm(np.log(100) - 0.03, 0.4), of=np.log)
    assert axis.at(1.0, np.zeros(1)) == pytest.approx(100 * np.exp(-0.03), rel=0.01)
    assert axis.boundaries == (None, None)


@pytest.mark.parametrize(("rate", "mean"), [(0.01, -3.0), (2.0, -0.5), (40.0, 0.2)])
def test_the_domain_with_jumps_holds_mertons_mixture_of_normal_laws(rate, mean):
    domain = domain_of(volatility=0.2, jumps=lambda j: rate * stats.norm.pdf(j, mean, 0.1))
    (low, high), n = ends_of(domain.axes[0]), np.arange(200)
    law, weights = stats.norm(n * mean, (0.04 + 0.01 * n) ** 0.5), stats.poisson.pmf(n, rate)
    assert weights @ (law.cdf(low) + law.sf(high)) < TOLERANCE
    assert domain.jumps.rate == pytest.approx(rate, rel=1e-9)
    assert domain.jumps.moment(2) == pytest.approx(rate * (mean**2 + 0.01), rel=0.01)


def test_the_domain_follows_an_event_that_moves_x():
    domain = domain_of(events={0.5: lambda x, after: after(x - 20)})
    low, high = ends_of(domain.axes[0])
    assert domain.is_moved_by_events
    assert -40 < low < stats.norm(-20).ppf(TOLERANCE)
    assert stats.norm(0, 0.5**0.5).isf(TOLERANCE) < high < 20


def test_an_event_that_scales_y_amplifies_errors_and_does_not_move_x():
    domain = domain_of(events={t: lambda x, after: 10 * after(x) for t in (0.3, 0.6)})
    assert domain.amplification == pytest.approx(100)
    assert domain.negligible * 100 < TOLERANCE
    assert not domain.is_moved_by_events


def test_the_domain_ends_on_a_barrier_that_x_reaches_and_not_on_one_out_of_reach():
    (axis,) = domain_of(barriers=(-1.0, 100.0)).axes
    assert axis.boundaries == ((-1.0, Kind.BARRIER), None)
    assert ends_of(axis)[0] == -1.0


def test_a_correlated_pair_has_its_marginal_laws_and_its_correlation():
    sigma = [[0.2, 0.0], [-0.8 * 3, 0.6 * 3]]
    domain = domain_of(x0=[1.0, -2.0], drift=[0.1, 0.0], volatility=sigma)
    assert_holds(domain.axes[0], stats.norm(1.1, 0.2))
    assert_holds(domain.axes[1], stats.norm(-2, 3))
    assert_allclose(domain.loadings @ domain.loadings.T, [[1, -0.8], [-0.8, 1]], atol=1e-6)
    assert np.corrcoef(domain.scattered(1.0, 2000))[0, 1] == pytest.approx(-0.8, abs=0.05)


def test_hestons_variance_reaches_zero_and_holds_its_noncentral_chi_square_law():
    speed, level, noise = 1.5, 0.04, 0.5

    def volatility(t, x):
        root = np.sqrt(x[1])
        return [[root, 0], [-0.6 * noise * root, 0.8 * noise * root]]

    log_spot, variance = domain_of(
        x0=[0.0, level],
        drift=lambda t, x: [-x[1] / 2, speed * (level - x[1])],
        volatility=volatility,
    ).axes
    scale = noise**2 * -np.expm1(-speed) / (4 * speed)
    law = stats.ncx2(4 * speed * level / noise**2, level * np.exp(-speed) / scale, scale=scale)
    low, high = ends_of(variance)
    assert variance.boundaries[0].kind is Kind.ZERO and 0 <= low < 1e-12
    assert law.isf(TOLERANCE) < high < 5 * law.isf(TOLERANCE / 100)
    # The left tail of the log-spot is far heavier than at a constant variance.
    assert ends_of(log_spot)[0] < 2 * stats.norm(0, level**0.5).ppf(TOLERANCE)


# The volatility, x0, a primitive of 1 / volatility, and a range of x.
TRANSFORMS = {
    "constant": (0.5, 1.0, lambda x: 2 * x, (-9, 9)),
    "lognormal": (lambda t, x: 0.2 * x, 100.0, lambda x: 5 * np.log(x), (5, 2000)),
    "square root": (lambda t, x: 0.5 * np.sqrt(x), 0.04, lambda x: 4 * np.sqrt(x), (1e-8, 2)),
    "hyperbolic": (lambda t, x: np.sqrt(1 + x**2), 0.5, np.arcsinh, (-50, 50)),
    "Jacobi": (lambda t, x: np.sqrt(x - x**2), 0.3, lambda x: np.arcsin(2 * x - 1), (0.001, 0.999)),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_the_lamperti_transform_and_its_inverses_match_the_closed_form(name):
    volatility, x0, primitive, ends = TRANSFORMS[name]
    lamperti, x = lamperti_of(volatility=volatility, x0=x0), np.linspace(*ends, 200)
    w = primitive(x) - primitive(x0)
    assert_allclose(lamperti.w(x), w, atol=0.01)
    for inverse in (lamperti.x, lamperti.smooth_x):
        assert_allclose(primitive(inverse(w)) - primitive(x0), w, atol=0.01)


def cir(level):
    """Feller's condition holds if `level` is at least 1/8."""
    return {"drift": lambda t, x: level - x, "volatility": lambda t, x: 0.5 * np.sqrt(x)}


# The coefficients, and the class of the boundary at 0.
AT_ZERO = {
    "CIR with Feller's condition": (cir(0.5), Kind.ZERO),
    "CIR without it": (cir(0.02), Kind.ZERO),
    "CEV": ({"volatility": lambda t, x: x**0.7}, Kind.ZERO),
    "CEV, continued below zero": ({"volatility": lambda t, x: np.abs(x) ** 0.3}, Kind.ZERO),
    "CEV, clipped": ({"volatility": lambda t, x: np.maximum(x, 0) ** 0.5}, Kind.ZERO),
    "CEV with a negative power": ({"volatility": lambda t, x: x**-0.5}, Kind.ABSORBING),
    "Bessel of dimension 3": ({"drift": lambda t, x: 1 / x}, Kind.REFLECTING),
    "Bessel of dimension 1.5": ({"drift": lambda t, x: 0.25 / x}, Kind.REFLECTING),
    "Bessel of dimension -1": ({"drift": lambda t, x: -1 / x}, Kind.ABSORBING),
    "a drift with no value below zero": ({"drift": lambda t, x: np.sqrt(x)}, Kind.UNDEFINED),
}


@pytest.mark.parametrize("name", AT_ZERO)
def test_a_boundary_at_zero_is_placed_and_classified(name):
    parts, kind = AT_ZERO[name]
    low, high = lamperti_of(x0=0.7, **parts).boundaries
    assert (low.kind, high.kind) == (kind, Kind.OPEN)
    assert 0 <= low.x < 1e-10


def test_a_jacobi_process_is_held_between_two_zeros_of_its_volatility():
    (axis,) = domain_of(
        x0=0.3, drift=lambda t, x: 0.2 * (0.5 - x), volatility=lambda t, x: np.sqrt(x * (1 - x))
    ).axes
    assert [end.kind for end in axis.boundaries] == [Kind.ZERO, Kind.ZERO]
    assert_allclose(ends_of(axis), [0, 1], atol=1e-10)


def test_cir_without_fellers_condition_reaches_zero_and_far_inside_it_does_not():
    reaching, safe = (domain_of(x0=level, **cir(level)).axes[0] for level in (0.02, 20.0))
    assert reaching.boundaries[0].kind is Kind.ZERO
    assert safe.boundaries == (None, None)


def test_a_zero_of_the_volatility_that_the_drift_crosses_is_no_boundary():
    low, _ = lamperti_of(x0=1.0, drift=-1.0, volatility=lambda t, x: x).boundaries
    assert low.kind is Kind.OPEN and low.x < -100


def test_a_process_that_explodes_is_refused():
    with pytest.raises(ConvergenceError, match="faster than linearly"):
        domain_of(x0=2.0, drift=lambda t, x: x**2)


def test_a_process_that_goes_where_a_coefficient_has_no_value_is_refused():
    with pytest.raises(ValueError, match="drift returned nan"):
        domain_of(x0=0.7, drift=lambda t, x: np.sqrt(x))


def test_an_infinite_mean_is_refused():
    with pytest.raises(ConvergenceError, match="expectation is infinite"):
        domain_of(lambda x: np.exp(x**2))


def test_the_timeline_names_only_the_functions_that_read_t():
    timeline = domain_of(drift=lambda t, x: -x, discount=lambda t, x: t**2).timeline
    assert timeline.timed == {"discount"}
    assert not timeline.edges.size and not timeline.breaks.size


@pytest.mark.parametrize("seed", range(3))
def test_both_ends_of_a_brief_pulse_are_found_and_a_sample_time_lies_in_it(seed):
    start = np.random.default_rng(seed).uniform(0.1, 1.9)
    end = start + 2 / 3000
    timeline = domain_of(maturity=2.0, driver=lambda t, x, y, z: (start < t) & (t < end)).timeline
    assert_allclose(timeline.breaks, [start, end], rtol=0, atol=1e-10)
    assert set(timeline.breaks) <= set(timeline.edges)
    assert any(start < t < end for t in timeline.times)


def test_a_kink_in_t_is_placed():
    timeline = domain_of(volatility=lambda t, x: 1 + abs(t - 0.37)).timeline
    assert_allclose(timeline.breaks, [0.37], atol=1e-8)


def test_a_jump_of_an_obstacle_in_t_restarts_the_steps_and_one_of_the_drift_does_not():
    timeline = domain_of(
        drift=lambda t, x: 1.0 * (t > 0.31), obstacle=lambda t, x: 1.0 * (t < 0.77)
    ).timeline
    assert_allclose(timeline.breaks, [0.31, 0.77], atol=1e-10)
    assert_allclose(timeline.restarts, [0.77], atol=1e-10)


def test_the_domain_holds_where_a_brief_pulse_of_drift_carries_x():
    (axis,) = domain_of(drift=lambda t, x: 3e4 * ((t > 0.411) & (t < 0.412))).axes
    assert stats.norm(30).isf(TOLERANCE) < ends_of(axis)[1] < 50


@pytest.mark.parametrize("slope", [-8.0, 0.5])
def test_a_driver_that_is_linear_in_z_adds_girsanovs_drift(slope):
    domain = domain_of(volatility=0.5, maturity=4.0, driver=lambda t, x, y, z: slope * z)
    # The drift 0.5 slope acts for a time 4, and a standard deviation is 1.
    added, law = domain.added_drift, stats.norm(2 * slope)
    assert_allclose([added.low, added.high], 2 * slope, rtol=1e-4)
    low, high = ends_of(domain.axes[0])
    assert law.cdf(low) + law.sf(high) < TOLERANCE


def test_a_driver_with_a_kink_in_z_adds_a_drift_to_each_side():
    added = domain_of(driver=lambda t, x, y, z: 2 * np.abs(z)).added_drift
    assert_allclose([added.low, added.high], [[-2], [2]], rtol=1e-4)


def test_in_a_plane_the_added_drift_is_the_volatility_times_the_slope_in_z():
    sigma, slope = np.array([[1.0, 0.0], [1.2, 1.6]]), np.array([3.0, -1.0])
    added = domain_of(x0=[0, 0], volatility=sigma, driver=lambda t, x, y, z: slope @ z).added_drift
    assert_allclose([added.low, added.high], [sigma @ slope / [1, 2]] * 2, rtol=1e-3)


def test_the_domain_of_an_fbsde_follows_the_drift_that_y_gives():
    (axis,) = domain_of(lambda x: 20 + 0 * x, kind=FBSDE, drift=lambda t, x, y, z: y).axes
    assert stats.norm(20).isf(TOLERANCE) < ends_of(axis)[1] < 40
