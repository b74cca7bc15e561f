"""Each scheme's observed order against a closed form, and the terms that each method takes."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from staging import (
    QUIET,
    budget_of,
    differences_for,
    errors_at,
    facts_of,
    ladder,
    order_of,
    spectral_for,
)

from bsde_cfft import FBSDE, SecondOrderBSDE
from bsde_cfft._adaptive.discretise.spectral.method import spectral
from bsde_cfft._adaptive.trial import FINER, SHORTER, Level

pytestmark = QUIET
X = np.linspace(-0.5, 0.5, 21)
TIGHT = {"tolerance": 1e-11}  # so that the ends of the domain add no error


def points(d):
    return np.random.default_rng(0).uniform(-0.3, 0.3, (d, 30))


def call(x):
    return np.maximum(x - 0.1, 0)


def bachelier(mean, deviation):
    """The mean of `call` under a normal law."""
    score = (mean - 0.1) / deviation
    return deviation * (score * ndtr(score) + stats.norm.pdf(score))


def wave(x):
    return np.log(2 + np.cos(x))


def quadratic(t, x, y, z):
    return np.atleast_2d(z**2).sum(axis=0) / 2


def cole_hopf(x, variance=1.0):
    """Y for the terminal function `wave` and the driver `quadratic`: exp Y is a martingale."""
    return np.log(2 + np.exp(-variance / 2) * np.cos(x))


def images(x, drift=0.3, barrier=-0.7):
    """The mean of `call` over the paths of a Brownian motion that stay above a barrier."""
    image = np.exp(2 * drift * (barrier - x)) * bachelier(2 * barrier - x + drift, 1.0)
    return bachelier(x + drift, 1.0) - image


def merton(x):
    n = np.arange(40)[:, None]
    return stats.poisson.pmf(n[:, 0], 2.0) @ bachelier(x - 0.3 * n, np.sqrt(1 + 0.16 * n))


def perpetual_put(x):
    """At a rate of 1/2 and a volatility of 1, in the log-spot. As a terminal value it stays put."""
    return np.where(x < np.log(0.5), 1 - np.exp(x), np.exp(-x) / 4)


AMERICAN = {"discount": 0.5, "obstacle": lambda t, x: np.maximum(1 - np.exp(x), 0)}
JUMPS = {"jumps": lambda j: 2 * np.exp(-((j + 0.3) ** 2) / 0.32) / (0.32 * np.pi) ** 0.5}
# The terminal function, the other parts, and Y at t = 0.
LINEAR = {
    "a call": (
        call,
        {"drift": 0.3, "discount": 0.1},
        lambda x: np.exp(-0.1) * bachelier(x + 0.3, 1.0),
    ),
    "a digital": (lambda x: 1.0 * (x > 0.1), {}, lambda x: ndtr(x - 0.1)),
    "an exponential": (lambda x: np.exp(2 * x - 2), {}, lambda x: np.exp(2 * x)),
    "coefficients of t": (
        call,
        {"drift": lambda t, x: t, "volatility": lambda t, x: np.where(t < 0.4, 1.0, 2.0)},
        lambda x: bachelier(x + 0.5, 2.8**0.5),
    ),
    "jumps": (call, JUMPS, merton),
    "an event": (
        np.cos,
        {"events": {0.4: lambda x, after: after(x - 1) + call(x)}},
        lambda x: np.exp(-0.5) * np.cos(x - 1) + bachelier(x, 0.4**0.5),
    ),
    "a barrier": (call, {"drift": 0.3, "barriers": (-0.7, None)}, images),
    "two barriers with a rebate": (
        lambda x: np.cosh(x) / np.cosh(1) + np.cos(np.pi * x / 2),
        {"discount": 0.5, "barriers": (-1, 1), "rebate": 1.0},
        lambda x: np.cosh(x) / np.cosh(1) + np.exp(-0.5 - np.pi**2 / 8) * np.cos(np.pi * x / 2),
    ),
}
NONLINEAR_OR_VARYING = {
    "a quadratic driver": (wave, {"driver": quadratic}, cole_hopf),
    "mean reversion": (
        np.cos,
        {"drift": lambda t, x: -x},
        lambda x: np.cos(x / np.e) * np.exp(np.expm1(-2) / 4),
    ),
    "a short rate": (np.ones_like, {"discount": lambda t, x: x}, lambda x: np.exp(1 / 6 - x)),
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_convolution_is_exact_at_its_first_level(name):
    terminal, parts, exact = LINEAR[name]
    method = spectral_for(terminal, **parts, **TIGHT)
    assert not method.refinements
    assert errors_at(method, [Level()], X, exact) < 1e-10


@pytest.mark.parametrize("name", NONLINEAR_OR_VARYING)
def test_etdrk4_on_a_line_is_of_fourth_order(name):
    terminal, parts, exact = NONLINEAR_OR_VARYING[name]
    method = spectral_for(terminal, **parts, **TIGHT)
    errors = errors_at(method, ladder(SHORTER, 3, Level(time=1, space=2)), X, exact)
    assert 3.5 < order_of(errors) < 4.5


def test_the_spectral_error_in_space_falls_faster_than_a_power():
    # The terminal function has poles near the real line, so a coarse grid does not hold it.
    def exact(x, t=0.0):
        return np.log(1.1 + np.exp(-(1 - t) / 2) * np.cos(x))

    method = spectral_for(lambda x: exact(x, 1.0), driver=quadratic, **TIGHT)
    errors = errors_at(method, ladder(FINER, 2, Level(time=6)), X, exact)
    assert errors[1] < max(errors[0] / 2**6, 1e-9)


SIGMA = np.array([[0.8, 0.0, 0.0], [-0.3, 0.5, 0.0], [0.2, 0.3, 0.6]])


def on_a_box(d):
    """The parts of a correlated problem, and the variance of the sum of the coordinates."""
    sigma = SIGMA[:d, :d]
    return {"x0": [0.0] * d, "volatility": sigma}, (sigma.sum(axis=0) ** 2).sum()


@pytest.mark.parametrize("d", [2, 3])
def test_a_convolution_on_a_box_is_exact_for_a_smooth_function(d):
    parts, variance = on_a_box(d)
    method = spectral_for(lambda x: np.cos(x.sum(axis=0)), drift=0.1, **parts, tolerance=1e-9)

    def exact(x):
        return np.exp(-variance / 2) * np.cos(x.sum(axis=0) + 0.1 * d)

    assert errors_at(method, [Level()], points(d), exact) < 1e-9


def test_etdrk4_on_a_box_is_of_fourth_order():
    parts, variance = on_a_box(2)
    method = spectral_for(lambda x: wave(x.sum(axis=0)), driver=quadratic, **parts, tolerance=1e-9)
    levels = ladder(SHORTER, 3, Level(space=3))
    errors = errors_at(method, levels, points(2), lambda x: cole_hopf(x.sum(axis=0), variance))
    assert 3.5 < order_of(errors) < 4.5


def test_reflection_is_of_second_order_in_the_step():
    method = spectral_for(perpetual_put, **AMERICAN, **TIGHT)
    errors = errors_at(method, ladder(Level(time=1, space=1), 5), X, perpetual_put)
    assert order_of(errors) > 1.7


@pytest.mark.parametrize("name", LINEAR | NONLINEAR_OR_VARYING)
def test_tr_bdf2_is_of_second_order_and_extrapolation_removes_that_term(name):
    terminal, parts, exact = (LINEAR | NONLINEAR_OR_VARYING)[name]
    method = differences_for(terminal, **parts, **TIGHT)
    levels = ladder(method.together, 3, method.together)
    plain = errors_at(method, levels, X, exact)
    extrapolated = errors_at(method, levels, X, exact, is_extrapolated=True)
    assert 1.8 < order_of(plain) < 2.2
    assert extrapolated[-1] < plain[-1] / 30
    if name != "jumps":  # there the higher terms nearly cancel on the coarse grids
        assert order_of(extrapolated) > 2.6


def test_tr_bdf2_above_an_obstacle_errs_by_no_more_than_the_square_of_the_spacing():
    # The error swings with the boundary's place among the nodes, so it has no steady ratio. The
    # second derivative jumps by 1 there, and missing it by h / 2 costs h^2 / 8.
    method = differences_for(perpetual_put, **AMERICAN, **TIGHT)
    for level in ladder(method.together, 5):
        now = method.run(level, budget_of()).now
        h = np.interp(np.log(0.5), now.x, np.gradient(now.x))
        assert np.abs(now.y_at(X) - perpetual_put(X)).max() < h**2 / 4


def test_tr_bdf2_is_of_second_order_when_the_driver_chooses_the_volatility():
    # A call is convex, so the larger variance is always chosen.
    method = differences_for(
        call, kind=SecondOrderBSDE, driver=lambda t, x, y, z, gamma: np.maximum(gamma, 0) / 2
    )
    errors = errors_at(method, ladder(method.together, 3), X, lambda x: bachelier(x, 2**0.5))
    assert 1.8 < order_of(errors) < 2.2


def test_tr_bdf2_is_of_second_order_up_to_the_zero_of_a_cir_process():
    def exact(x):  # the Laplace transform of a noncentral chi-square law
        denominator = 1 - np.expm1(-1) / 8
        return denominator ** (-8 * 0.05) * np.exp(-x / np.e / denominator)

    method = differences_for(
        lambda x: np.exp(-x),
        x0=0.05,
        drift=lambda t, x: 0.05 - x,
        volatility=lambda t, x: 0.5 * np.sqrt(x),
    )
    errors = errors_at(method, ladder(method.together, 4), np.linspace(1e-9, 0.2, 21), exact)
    assert order_of(errors) > 1.7


HALVING = Level(time=2, space=2)  # on a box


def orders_on_a_box(method, exact, d, count):
    levels = ladder(HALVING, count, HALVING.moved(HALVING))
    return [errors_at(method, levels, points(d), exact, is_extrapolated=k) for k in (False, True)]


BOXES = {
    "a wave": (np.cos, {}, lambda s, variance: np.exp(-variance / 2) * np.cos(s)),
    "an oblique kink": (call, {}, lambda s, variance: bachelier(s, variance**0.5)),
    "a quadratic driver": (wave, {"driver": quadratic}, cole_hopf),
}


@pytest.mark.parametrize("name", BOXES)
def test_alternating_directions_in_a_plane_are_of_second_order_and_extrapolation_gains(name):
    (terminal, more, exact), (parts, variance) = BOXES[name], on_a_box(2)
    method = differences_for(lambda x: terminal(x.sum(axis=0)), **parts, **more, tolerance=1e-8)
    plain, extrapolated = orders_on_a_box(method, lambda x: exact(x.sum(axis=0), variance), 2, 2)
    assert 1.7 < order_of(plain) < 2.3
    assert extrapolated[-1] < plain[-1] / 3


def test_alternating_directions_in_three_dimensions_are_of_second_order():
    (terminal, _, exact), (parts, variance) = BOXES["a wave"], on_a_box(3)
    method = differences_for(lambda x: terminal(x.sum(axis=0)), **parts, tolerance=1e-4)
    levels = ladder(HALVING, 2)
    errors = errors_at(method, levels, points(3), lambda x: exact(x.sum(axis=0), variance))
    assert 1.7 < order_of(errors) < 2.5


def test_alternating_directions_are_of_second_order_at_a_barrier():
    method = differences_for(
        lambda x: call(x[0]) * np.cos(x[1]),
        x0=[0, 0],
        drift=[0.3, 0.0],
        barriers=[(-0.7, None), None],
    )
    levels = ladder(HALVING, 2, HALVING)
    errors = errors_at(method, levels, points(2), lambda x: images(x[0]) * np.cos(x[1]) / np.e**0.5)
    assert 1.7 < order_of(errors) < 2.5


def test_alternating_directions_converge_above_an_obstacle():
    def exact(x):
        return perpetual_put(0.6 * x[0] + 0.8 * x[1])

    def obstacle(t, x):
        return AMERICAN["obstacle"](t, 0.6 * x[0] + 0.8 * x[1])

    method = differences_for(exact, x0=[0, 0], discount=0.5, obstacle=obstacle)
    assert order_of(errors_at(method, ladder(HALVING, 3), points(2), exact)) > 0.9


DRIVER, BARRIER, PLANE = {"driver": quadratic}, {"barriers": (-1, None)}, {"x0": [0, 0]}
VARYING = {"drift": lambda t, x: -x}
NOT_SPECTRAL = {
    "an upper obstacle": {"upper_obstacle": 0.5},
    "an obstacle and a driver": {"obstacle": 0.5, **DRIVER},
    "an obstacle and jumps": {"obstacle": 0.5, **JUMPS},
    "an obstacle and a barrier": {"obstacle": 0.5, **BARRIER},
    "an obstacle and an event": {"obstacle": 0.5, "events": {0.5: lambda x, after: after(x) + 1}},
    "an obstacle and a varying drift": {"obstacle": 0.5, **VARYING},
    "an obstacle and a rate curve": {"obstacle": 0.5, "discount": lambda t, x: t},
    "an obstacle that reads t": {"obstacle": lambda t, x: t},
    "an obstacle with a peak": {"obstacle": lambda t, x: 2 - np.abs(x)},
    "a barrier and a driver": BARRIER | DRIVER,
    "a barrier and a varying drift": BARRIER | VARYING,
    "a barrier and a drift of t": {"drift": lambda t, x: t, **BARRIER},
    "a barrier and a rebate of t": {"rebate": lambda t, x: t, **BARRIER},
    "a barrier and an FBSDE": {"kind": FBSDE, "drift": lambda t, x, y, z: y, **BARRIER},
    "a zero that X reaches": {"x0": 0.1, "volatility": lambda t, x: np.sqrt(x)},
    "a volatility that jumps in x": {"volatility": lambda t, x: 1.0 + (x > 0.3)},
    "gamma": {"kind": SecondOrderBSDE, "driver": lambda t, x, y, z, gamma: np.abs(gamma) / 4},
    "an obstacle in a plane": {"obstacle": 0.5, **PLANE},
    "a barrier in a plane": {"barriers": [(-1, None), None], **PLANE},
    "a zero in a plane": {"x0": [0, 0.1], "volatility": lambda t, x: [1, np.sqrt(x[1])]},
}


@pytest.mark.parametrize("name", NOT_SPECTRAL)
def test_the_spectral_method_declines_what_it_cannot_consume(name):
    assert spectral(facts_of(**NOT_SPECTRAL[name])) is None


@pytest.mark.parametrize("name", NOT_SPECTRAL)
def test_the_differences_apply_each_part_of_what_they_take(name):
    """A part that they dropped would change Y by no more than the error of the grid."""
    parts = NOT_SPECTRAL[name]

    def y0(parts, level=HALVING):
        method = differences_for(tolerance=1e-3, **parts)
        return method.run(level, budget_of()).now.y_at(method.equation.start)[0]

    whole = y0(parts)
    grid_error = abs(whole - y0(parts, Level())) / 3
    for dropped in parts.keys() - {"x0", "kind"} - ({"barriers"} if "rebate" in parts else set()):
        without = {key: value for key, value in parts.items() if key != dropped}
        assert abs(y0(without) - whole) > 2 * grid_error, dropped


def test_a_barrier_out_of_reach_does_not_make_the_spectral_method_decline():
    method = spectral_for(wave, driver=quadratic, barriers=(-100, None))
    assert errors_at(method, [Level(time=2)], X, cole_hopf) < 1e-5
