"""Coefficients that depend on t and x, frozen at each node."""

import numpy as np
import pytest
from problems import CEV_VALUE, brownian, cev
from scipy import fft

from bsde_cfft import (
    BalancedShift,
    Convolution,
    Euler,
    ExponentialShift,
    Grid,
    LinearShift,
    MirroredEnds,
    solve_on_grid,
)
from bsde_cfft._numerics.gaussian_means import gaussian_means
from tests.loops import euler_scheme
from tests.memory import memory_below
from tests.references.closed import normal_mean


@pytest.mark.parametrize("samples", [4, 18, 256])
def test_gaussian_means_against_the_sum_over_modes(samples):
    rng, period = np.random.default_rng(samples), 3.0
    spectrum = np.fft.rfft(rng.normal(size=samples))
    centres, variances = rng.uniform(-9, 9, 500), np.append(0, 10 ** rng.uniform(-9, 3, 499))
    w, weights = 2j * np.pi * np.arange(len(spectrum)) / period, 2 * spectrum / samples
    weights[[0, -1]] /= 2
    modes = np.exp(np.outer(centres, w) + np.outer(variances, w * w / 2))
    mean, slope = gaussian_means(spectrum, period, centres, variances)
    assert mean == pytest.approx((modes @ weights).real, abs=1e-11)
    assert slope == pytest.approx((modes @ (weights * w)).real, abs=1e-10 * samples)


@pytest.mark.parametrize("dt", [0, 1e-4, 0.3])
@pytest.mark.parametrize(
    ("boundary", "y"),
    [
        (BalancedShift((0, 1)), lambda x: 3 * np.exp(x) - 2 + np.exp(-4 * x * x)),
        (BalancedShift((0, 0)), lambda x: x * x + x + np.exp(-4 * x * x)),
        (BalancedShift((-1, 0.5)), lambda x: np.exp(-x) + np.exp(x / 2) + np.exp(-4 * x * x)),
        (BalancedShift((0.5, 0.5)), lambda x: x * x * np.exp(x / 2) + np.exp(-4 * x * x)),
        (ExponentialShift(-0.7), lambda x: 2 + np.exp(-4 * x * x)),
        (MirroredEnds(), lambda x: np.cos(np.pi * (x + 7) / 2)),
    ],
    ids=["option", "power", "two rates", "equal rates", "exponential", "mirrored"],
)
def test_one_step_is_each_nodes_own_gaussian(boundary, y, dt):
    problem = brownian(drift=lambda t, x: t - x / 3, volatility=lambda t, x: t * np.sin(x / 2))
    c, t = Convolution(problem, Grid(14, 256), boundary), 0.7
    mean, z = c.expect(y(c.x), dt, t)
    for node in range(0, 257, 16):
        x, sigma = c.x[node], problem.volatility(t, c.x[node])

        def after(w, x=x, sigma=sigma):
            return y(x + dt * problem.drift(t, x) + sigma * dt**0.5 * w)

        slope = (
            normal_mean(lambda w: w * after(w)) / dt**0.5
            if dt
            else sigma * y(x + 1e-20j).imag * 1e20
        )
        assert (mean[node], z[node]) == pytest.approx((normal_mean(after), slope), 1e-8, 1e-8)


@pytest.mark.parametrize("length", [10, 14])
@pytest.mark.parametrize("boundary", [BalancedShift(), ExponentialShift()], ids=str)
def test_the_far_ends_do_not_set_eulers_error(boundary, length):
    s = solve_on_grid(cev(), Grid(length, 1024), 100, boundary=boundary, stepper=Euler())
    assert s.y0 - CEV_VALUE == pytest.approx(4e-4, abs=2e-5)


@pytest.mark.slow
def test_the_cev_call_on_the_papers_grid():
    s = solve_on_grid(cev(), Grid(10, 4096), 1000, stepper=Euler())
    assert s.y0 - CEV_VALUE == pytest.approx(4e-5, abs=2e-6)
    assert s.y[[0, -1]] == pytest.approx([0, 100 * np.exp(5) - 100], abs=1e-5)


def test_the_loop_is_the_stepper():
    problem, grid = cev(kinks=(), driver=lambda t, x, y, z: -0.1 * np.abs(z)), Grid(6, 128)
    s = solve_on_grid(problem, grid, 20, stepper=Euler())
    assert np.ravel(euler_scheme(Convolution(problem, grid), 1, 20)) == pytest.approx([*s.y, *s.z])


def test_an_obstacle_and_a_discount_apply_with_it():
    """The call is worth more alive, so an obstacle at its discounted payoff never binds at x0."""
    problem = cev(discount=0.1, obstacle=lambda t, x: np.exp(0.1 * (t - 1)) * 100 * np.expm1(x))
    y0 = solve_on_grid(problem, Grid(8, 512), 100, stepper=Euler()).y0
    assert y0 == pytest.approx(np.exp(-0.1) * CEV_VALUE, abs=5e-4)


def test_coefficients_of_time_alone_take_no_more_ffts(monkeypatch):
    calls, irfft = [], fft.irfft
    monkeypatch.setattr(fft, "irfft", lambda *args: calls.append(args[0].shape) or irfft(*args))
    for problem in (brownian(), brownian(volatility=lambda t, x: 1 + t + 0 * x)):
        c = Convolution(problem, Grid(4 * np.pi, 64))
        mean, _ = c.expect(np.cos(c.x), 0.1, 0.5)
    assert calls == [(2, 33)] * 2 and mean[32] == pytest.approx(np.exp(-0.1 * 1.5**2 / 2))


def test_memory_grows_only_with_the_nodes():
    c = Convolution(cev(), Grid(10, 2**15))
    with memory_below(100 * c.x.nbytes):
        c.expect(np.exp(c.x), 0.01, 0)


def test_the_time_is_required_and_the_linear_shift_is_refused():
    with pytest.raises(TypeError, match=r"t=None, but drift is a function.*expect\(y, dt, t\)"):
        Convolution(cev(), Grid(4, 8)).expect(np.ones(9), 0.1)
    with pytest.raises(ValueError, match="drift is a function.*needs constant coefficients"):
        Convolution(cev(), Grid(4, 8), LinearShift())
