"""`Convolution` in two and three dimensions."""

import pickle

import numpy as np
import pytest
from oracles import slope
from problems import brownian, gallery

from bsde_cfft import (
    BalancedShift,
    ConvergenceError,
    Convolution,
    ExponentialShift,
    Grid,
    LinearShift,
    MirroredEnds,
    convergence,
    solve_on_grid,
)
from bsde_cfft.paper._beyond.plane import plane_errors
from tests.loops import ORDERS, euler_scheme, theta_scheme
from tests.references.closed import entropic

UNEQUAL = [Grid(8, 64), Grid(6, 48), Grid(5, 12)]
DRIFT = np.array([0.03, -0.05, 0.1])


def matrix(rho, sigmas=(0.2, 0.3)):
    return np.array(sigmas)[:, None] * [[1, 0], [rho, np.sqrt(1 - rho**2)]]


def plane(terminal=lambda x: np.cos(x[0]), **changes):
    return brownian(terminal, **{"x0": [0, 0], **changes})


def product_form(x, volatility, time):
    """The mean after `time` of S1 S2 + S1 - 3, times x3^2 if there is one, and its gradient."""
    covariance, d = time * volatility @ volatility.T, len(x)
    centre, total = (x.T + time * DRIFT[:d]).T, np.zeros((d + 1, *x.shape[1:]))
    for weight, rates in ((1, [1, 1, 0]), (1, [1, 0, 0]), (-3, [0, 0, 0])):
        w = np.array(rates[:d])
        growth = weight * np.exp(np.tensordot(w, centre, 1) + w @ covariance @ w / 2)
        third = centre[2] + covariance[2] @ w if d == 3 else 0
        factor = third**2 + covariance[2, 2] if d == 3 else 1
        total += np.multiply.outer([1, *w], growth * factor)
        total[-1] += 2 * third * growth
    return total[0], total[1:]


@pytest.mark.parametrize("steps", [1, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "volatility",
    [
        *(matrix(rho) for rho in (0, 0.5, -0.9, 1)),
        matrix(0, (0.2, 0)),
        np.array([[0.2, 0, 0], [0.1, 0.3, 0], [-0.2, 0.1, 0.3]]),
    ],
    ids=["independent", "positive", "negative", "singular", "one still", "three"],
)
def test_the_shifts_form_is_exact_at_every_node(volatility, steps):
    d = len(volatility)
    problem = brownian(
        lambda x: product_form(x, volatility, 0)[0],
        drift=DRIFT[:d],
        volatility=volatility,
        x0=[0] * d,
    )
    c = Convolution(problem, UNEQUAL[:2] if d == 2 else [Grid(8, 16), Grid(6, 20), UNEQUAL[2]])
    y, z = c.terminal()
    size = 1 + np.abs(y) + np.exp(c.x[:2]).max(axis=0)
    assert (
        np.abs(z - np.tensordot(volatility.T, product_form(c.x, volatility, 0)[1], 1)).max()
        < 1e-4 * size.max()
    )
    for _ in range(steps):
        y, z = c.expect(y, 1 / steps)
    right, gradient = product_form(c.x, volatility, 1)
    assert y.shape == c.x.shape[1:] and z.shape == c.x.shape
    assert np.max(np.abs(y - right) / size) < 1e-10
    assert np.max(np.abs(z - np.tensordot(volatility.T, gradient, 1)) / size) < 1e-10


@pytest.mark.parametrize(
    "second", [BalancedShift((0, 2)), ExponentialShift(-2), MirroredEnds()], ids=str
)
@pytest.mark.parametrize("first", [BalancedShift(), ExponentialShift(), MirroredEnds()], ids=str)
def test_independent_axes_each_take_the_step_of_one_dimension(first, second):
    factors, sigmas = (lambda x: np.maximum(np.exp(x) - 1, 0), np.tanh), (0.2, 0.3)
    grids, x0, (mean, z) = [Grid(3, 32), Grid(4, 24)], [0.1, -0.2], ([], [])
    for i, boundary in enumerate((first, second)):
        problem = brownian(factors[i], drift=DRIFT[i], volatility=sigmas[i], x0=x0[i])
        c = Convolution(problem, grids[i], boundary)
        for found, value in zip((mean, z), c.expect(c.terminal()[0], 0.5), strict=True):
            found.append(value)
    problem = plane(
        lambda x: factors[0](x[0]) * factors[1](x[1]), drift=DRIFT[:2], volatility=sigmas, x0=x0
    )
    c = Convolution(problem, grids, [first, second])
    found = c.expect(c.terminal()[0], 0.5)
    assert found[0] == pytest.approx(np.outer(*mean), 1e-6, 1e-7)
    assert found[1][1] == pytest.approx(np.outer(mean[0], z[1]), 1e-6, 1e-7)


def quadratic(d=2):
    """Y depends on one combination of X, which is a standard Brownian motion."""
    volatility = matrix(-0.5, (1, 1)) if d == 2 else np.eye(3) / 3**0.5
    return brownian(
        lambda x: np.tanh(x.sum(axis=0) + 0.5),
        driver=lambda t, x, y, z: (z**2).sum(axis=0) / 2,
        volatility=volatility,
        x0=[0] * d,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("boundary", [BalancedShift(), MirroredEnds()], ids=str)
@pytest.mark.parametrize("scheme", ORDERS, ids=lambda scheme: scheme.__name__)
def test_the_manuals_loops_show_their_orders(scheme, boundary):
    c, steps = (
        Convolution(quadratic(), [Grid(12, 48), Grid(12, 64)], boundary),
        np.array([8, 16, 32]),
    )
    right = entropic(lambda w: np.tanh(w + 0.5), 1)[0]
    errors = [abs(scheme(c, 1, n)[0][24, 32] - right) for n in steps]
    assert slope(1 / steps, errors) == pytest.approx(ORDERS[scheme], abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_convergence_measures_a_loop(d):
    c = Convolution(quadratic(d), Grid(12, 64) if d == 2 else Grid(6, 24))
    middle = (..., *(n // 2 for n in c.x.shape[1:]))
    study = convergence(quadratic(d), lambda n: [a[middle] for a in euler_scheme(c, 1, n)], [8, 16])
    assert [*study.y_orders, *study.z_orders] == pytest.approx([1, 1], abs=0.2)


def test_the_driver_holds_the_discount_and_takes_flat_points():
    def driver(t, x, y, z):
        assert x.shape == z.shape == (2, len(y))
        return t * z[1] + x[0]

    c = Convolution(plane(driver=driver, discount=lambda t, x: x[1]), [Grid(4, 8), Grid(4, 4)])
    y, z = np.ones((9, 5)), 2 * c.x
    assert c.driver(0.5, y, z) == pytest.approx(c.x[0])
    assert y.flags.writeable and z.flags.writeable and not c.x.flags.writeable
    assert repr(c) == "Convolution(9 x 5 nodes on [-2, 2] x [-2, 2])"


def test_it_pickles():
    c = Convolution(brownian(np.linalg.norm, x0=[0, 0]), Grid(4, 8))
    assert np.array_equal(
        pickle.loads(pickle.dumps(c)).expect(c.x[0], 1)[1], c.expect(c.x[0], 1)[1]
    )


def test_a_loop_that_goes_wrong_says_so():
    with pytest.warns(UserWarning, match="unstable"):
        euler_scheme(Convolution(plane(discount=50), Grid(12, 16)), 1, 10)
    problem = plane(driver=lambda t, x, y, z: 2 * (z**2).sum(axis=0))
    with pytest.raises(ConvergenceError, match="MirroredEnds"):
        euler_scheme(Convolution(problem, [Grid(20, 256), Grid(4, 4)]), 1, 200)
    y, _ = theta_scheme(Convolution(problem, [Grid(20, 256), Grid(4, 4)], MirroredEnds()), 1, 100)
    assert y[128, 2] == pytest.approx(entropic(np.cos, 4)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: Convolution(plane(drift=lambda t, x: x), Grid(4, 8)), "drift is a function"),
        (lambda: Convolution(gallery("SABR call"), Grid(4, 8)), "volatility is a function"),
        (lambda: Convolution(plane(), Grid(4, 8), [BalancedShift(), LinearShift()]), "LinearShift"),
        (lambda: Convolution(plane(), Grid(4, 8)).terminal(True), "integrate_kinks=True"),
        (lambda: Convolution(plane(barriers=[(-1, 1)] * 2), Grid(4, 8)), "has no barriers"),
        (lambda: Convolution(plane(), UNEQUAL), "grid has 3 entries, and x0 has 2"),
        (lambda: Convolution(plane(), [Grid(4, 8), 8]), "grid=8 is the wrong kind"),
        (lambda: Convolution(plane(), [Grid(4, 4096), Grid(4, 4)]), "size limit"),
        (lambda: Convolution(plane(x0=[0, 0, 0]), Grid(4, 200)), r"\(201, 201, 201\) nodes"),
        (lambda: Convolution(plane(), Grid(4, 8)).expect(np.ones(9), 1), r"pass shape \(9, 9\)"),
        (lambda: solve_on_grid(plane(), Grid(4, 8), 1), "2 dimensions.*Convolution"),
    ],
)
def test_refusals(use, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use()


@pytest.mark.slow
def test_what_the_figure_shows():
    errors = {name: each.max() for name, each in plane_errors({}).items()}
    assert errors["basket_balanced"] < 2e-3 < 1e-2 < errors["exchange_balanced"] < 1
    assert errors["basket_mirrored"] > 0.1 and errors["basket_exponential"] > 100  # round-off
