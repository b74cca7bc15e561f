"""drift_at, volatility_at and driver_at, on every kind of problem."""

import numpy as np
import pytest
from problems import brownian, gallery

from bsde_cfft import VectorBSDE


@pytest.mark.parametrize("shape", [(), (1,), (5,), (2, 3)])
def test_numbers_functions_and_absent_parts_give_new_arrays(shape):
    x = np.full(shape, 2.0)
    plain = brownian(drift=0.5)
    full = brownian(
        drift=lambda t, x: x,
        volatility=lambda t, x: t,
        discount=lambda t, x: x,
        driver=lambda t, x, y, z: z,
    )
    found = [
        plain.drift_at(0, x),
        plain.driver_at(0, x, x, x),
        full.drift_at(0, x),
        full.volatility_at(0.25, x),
        full.driver_at(0, x, 3, x),
    ]
    for array, value in zip(found, [0.5, 0, 2, 0.25, -4], strict=True):
        assert array.shape == shape and (array == value).all() and array.flags.writeable
        assert x.flags.writeable and not np.shares_memory(array, x)


@pytest.mark.parametrize("points", [(), (2,), (5,), (3, 4)])
def test_two_dimensions(points):
    x, heston = np.full((2, *points), 0.04), gallery("Heston call")
    assert pytest.approx(np.broadcast_to([0.03, 0], x.T.shape)) == heston.drift_at(0, x).T
    assert heston.volatility_at(0, x)[1, 0] == pytest.approx(np.full(points, -0.042))
    assert heston.driver_at(0, x, x[0], x) == pytest.approx(np.full(points, -0.002))
    diagonal = brownian(volatility=[1, 2], x0=[0, 0]).volatility_at(0, x)
    assert diagonal.shape == (2, 2, *points) and (np.diag([1, 2]) == diagonal.T).all()


def test_the_further_arguments_of_a_subclass():
    x = np.array([1.0, 2])
    assert gallery("Burgers").drift_at(0, x, x, 0).tolist() == [-1, -2]
    assert gallery("Burgers").volatility_at(0, x, x, 0).tolist() == [0.15, 0.15]
    assert gallery("uncertain volatility").driver_at(0, x, 1, 0, -1) == pytest.approx(
        [-0.12, -0.18]
    )


@pytest.mark.parametrize("points", [2, 3])
def test_a_system(points):
    x, y = np.zeros(points), np.outer([1.0, 2], np.ones(points))
    regimes, charge = gallery("regime switching"), gallery("default charge")
    assert regimes.volatility_at(0, x).T.tolist() == [[0.3, 0.8]] * points
    assert charge.volatility_at(0, x).tolist() == [0.3] * points
    assert regimes.driver_at(0, x, y, 0) == pytest.approx(np.outer([8.95, -6.2], np.ones(points)))
    bare = VectorBSDE(lambda x: [x, x], volatility=[lambda t, x: 1 + x, 2], maturity=1)
    assert bare.driver_at(0, x, y, y).shape == bare.volatility_at(0, x).shape == (2, points)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: gallery("Heston call").drift_at(0, np.ones((5, 2))), r"x has shape \(5, 2\)"),
        (lambda: brownian().driver_at(0, np.ones(3), np.ones(4), 0), r"y has shape \(4,\)"),
        (lambda: brownian().drift_at(np.ones(3), np.ones(3)), "t=.* is not a number"),
        (lambda: brownian().drift_at(0, "x"), "x='x' is not numeric"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises((TypeError, ValueError), match=message):
        use()
