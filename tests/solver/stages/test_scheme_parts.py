"""The pieces of the schemes: the stencil, the integral over jumps, and the sampling of Y."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from staging import QUIET, differences_for, domain_of, order_of

from bsde_cfft._adaptive.discretise.common import sampling
from bsde_cfft._adaptive.discretise.differences.initial import hat_averages
from bsde_cfft._adaptive.discretise.differences.jump_integral import JumpIntegral
from bsde_cfft._adaptive.discretise.differences.stencil import Stencil
from bsde_cfft._adaptive.domain.boundaries import Kind
from bsde_cfft._numerics.coordinates import Coordinates, Lattice

pytestmark = QUIET
OPEN = (Kind.OPEN, Kind.OPEN)


def uneven(rng, count=40):
    return np.cumsum(10 ** rng.uniform(-3, 0, count))


def generated(rates, u):
    """The chain's generator, applied to `u` at the inner nodes."""
    return rates.up[1:-1] * np.diff(u)[1:] - rates.down[1:-1] * np.diff(u)[:-1]


@pytest.mark.parametrize("gap", [1e-7, 1e-6, 1e-5, 1e-4])
def test_the_nodes_stay_in_order_between_kinks_that_nearly_coincide(gap):
    for kink in (-1.3, 0.37, 0.9):
        method = differences_for(
            volatility=lambda t, x, kink=kink: 0.5 + 0.4 * np.abs(x - kink),
            drift=lambda t, x, kink=kink: -np.abs(x - kink - gap),
        )
        (plan,) = method.plans
        assert len(plan.inner_knots) == 2
        for multiple in (1, 16):
            assert (np.diff(plan.nodes(0, multiple, is_doubled=True).x) > 0).all()


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_no_rate_of_the_stencil_is_negative_and_none_leads_off_the_grid(kind):
    rng = np.random.default_rng(0)
    for _ in range(20):
        x = uneven(rng)
        drift = rng.normal(size=len(x)) * 10 ** rng.uniform(-2, 3)
        diffusion = 10 ** rng.uniform(-6, 1, len(x)) * (rng.random(len(x)) < 0.8)
        if kind is Kind.REFLECTING:  # such a boundary repels
            drift[:2], drift[-2:] = np.abs(drift[:2]), -np.abs(drift[-2:])
        down, up = Stencil(x).rates(drift, diffusion, (kind, kind))
        assert (np.minimum(down, up) >= -1e-14 * (down + up)).all()
        assert down[0] == up[-1] == 0


@pytest.mark.parametrize("kind", [Kind.BARRIER, Kind.ABSORBING])
def test_the_chain_stays_on_an_end_that_stops_x(kind):
    down, up = Stencil(np.arange(5.0)).rates(0.3, 1.0, (kind, kind))
    assert up[0] == down[-1] == 0


def test_the_chain_has_the_mean_of_x_and_at_least_its_variance_on_any_nodes():
    rng = np.random.default_rng(1)
    x, drift, diffusion = uneven(rng), rng.normal(size=40), 10 ** rng.uniform(-4, 1, 40)
    rates, h = Stencil(x).rates(drift, diffusion, OPEN), np.diff(x)
    assert_allclose(generated(rates, x), drift[1:-1], atol=1e-9)
    half_variance = (rates.up[1:-1] * h[1:] ** 2 + rates.down[1:-1] * h[:-1] ** 2) / 2
    # The mean's term brings in the unevenness of the two cells.
    added = half_variance - drift[1:-1] * np.diff(h) / 2 - diffusion[1:-1]
    assert (added > -1e-12).all()
    assert (added <= np.abs(drift[1:-1]) * np.maximum(h[1:], h[:-1]) / 2 + 1e-12).all()


def test_the_stencil_is_of_second_order_on_smoothly_graded_nodes():
    errors = []
    for cells in (40, 80, 160):
        x = np.sinh(np.linspace(-1, 2, cells + 1))
        found = generated(Stencil(x).rates(x, 1 + x**2, OPEN), np.sin(x))
        errors.append(np.abs(found - (x * np.cos(x) - (1 + x**2) * np.sin(x))[1:-1]).max())
    assert order_of(errors) == pytest.approx(2, abs=0.15)


# The density, and the integral of exp(i j) - 1 against it.
DENSITIES = {
    "normal": (lambda j: 2 * stats.norm.pdf(j, -0.3, 0.4), 2 * np.expm1(-0.3j - 0.08)),
    "exponential": (lambda j: 5 * np.exp(-5 * np.abs(j)) * (j > 0), 5 / (5 - 1j) - 1),
    "uniform": (lambda j: 1.0 * ((j > -0.9) & (j < 0.1)), (np.exp(0.1j) - np.exp(-0.9j)) / 1j - 1),
}


@pytest.mark.parametrize("name", DENSITIES)
def test_the_integral_over_jumps_of_a_wave_converges_to_its_characteristic_exponent(name):
    (density, exponent), errors = DENSITIES[name], []
    jumps = domain_of(jumps=density).jumps
    for cells in (50, 100, 200):
        x = 3 * np.sinh(np.linspace(-1.8, 1.8, cells + 1))
        integral = JumpIntegral(jumps, x).on(x, np.empty(0, dtype=int))
        assert_allclose(integral(np.ones(len(x))), 0, atol=1e-12)
        error = integral(np.cos(x)) - (exponent * np.exp(1j * x)).real
        errors.append(np.abs(error[np.abs(x) < 2]).max())
    assert order_of(errors) > 2.5 and errors[-1] < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_hat_averages_are_the_integrals_and_keep_the_mass_and_the_place_of_a_jump(seed):
    rng = np.random.default_rng(seed)
    x = uneven(rng, 9)
    a, b = np.sort(rng.uniform(x[0], x[-1], 2))
    found = hat_averages(lambda s: 1.0 * ((s > a) & (s < b)), x, np.array([a, b]))
    areas = np.array([np.trapezoid(hat, x) for hat in np.eye(len(x))])
    integrals = [quad(np.interp, a, b, (x, hat), points=x)[0] for hat in np.eye(len(x))]
    assert_allclose(found * areas, integrals, atol=1e-12)
    assert_allclose([found @ areas, found @ (areas * x)], [b - a, (b**2 - a**2) / 2])


def sampled_mean(function, count, along):
    """The mean of `function` under a standard normal law in a plane, from count^2 samples."""
    s, h = np.linspace(-7, 7, count, retstep=True)
    weights, lattice = h * stats.norm.pdf(s)[None], Lattice(Coordinates.identity(2), (s, s))
    return sampling.project(
        lambda x, known: function(x), None, lattice, [weights] * 2, along, 1e-12
    ).values.item()


@pytest.mark.parametrize("along", [0, 1])
def test_a_jump_square_to_an_axis_is_sampled_far_better_than_by_the_midpoint_rule(along):
    # That rule errs by up to half a cell times the density, which is 2e-2 here.
    for place in np.random.default_rng(0).uniform(-1, 1, 6):
        found = sampled_mean(lambda x, place=place: 1.0 * (x[along] > place), 141, along)
        assert found == pytest.approx(stats.norm.sf(place), abs=1e-4)


def test_a_jump_along_a_circle_is_sampled_to_better_than_first_order():
    def error(count, radius):
        found = sampled_mean(lambda x: 1.0 * (np.hypot(*x) < radius), count, 1)
        return abs(found + np.expm1(-(radius**2) / 2))

    radii = np.random.default_rng(0).uniform(1, 2, 6)
    assert order_of([max(error(n, r) for r in radii) for n in (70, 140, 280)]) > 1.2


def test_a_smooth_function_is_sampled_exactly_in_one_slab_or_many():
    for count in (60, 600):
        found = sampled_mean(lambda x: np.cos(x[0] + 2 * x[1]), count, 0)
        assert found == pytest.approx(np.exp(-2.5), abs=1e-9)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_jumps_are_sought_along_the_axis_that_crosses_them(axis):
    x = np.array(np.meshgrid(*[np.linspace(-1, 1, 20)] * 3, indexing="ij"))
    assert sampling.most_crossed(1.0 * (x[axis] + 0.2 * x.sum(axis=0) > 0.1)) == axis
