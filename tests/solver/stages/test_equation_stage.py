"""The equation: its terms, the shapes that it gives, and the tests of a user's functions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from staging import QUIET, equation_of

from bsde_cfft import FBSDE, SecondOrderBSDE
from bsde_cfft._adaptive.state.equation import Unknowns
from bsde_cfft._adaptive.state.functions import check_pointwise, functions_of_time, reads_time
from bsde_cfft._adaptive.trial import TrialError

pytestmark = QUIET
X = np.linspace(-1, 2, 13)
TERMS = {
    "driver": {"driver": lambda t, x, y, z: y},
    "obstacle": {"obstacle": 0.0},
    "upper_obstacle": {"upper_obstacle": 0.0},
    "barriers": {"barriers": (None, 1.0)},
    "jumps": {"jumps": lambda j: np.exp(-(j**2))},
    "events": {"events": {0.5: lambda x, after: after(x)}},
    "FBSDE": {"kind": FBSDE},
    "SecondOrderBSDE": {"kind": SecondOrderBSDE},
}


@pytest.mark.parametrize("name", TERMS)
def test_each_term_is_named_and_no_other(name):
    equation = equation_of(**TERMS[name])
    assert equation.terms == {name}
    assert equation.is_linear == (name not in ("driver", "FBSDE"))
    assert equation.has_obstacle == name.endswith("obstacle")


def test_coefficients_are_no_further_terms_and_only_callables_are_functions():
    equation = equation_of(drift=lambda t, x: -x, discount=lambda t, x: x, volatility=0.3)
    assert not equation.terms
    assert set(equation.functions) == {"drift", "discount"}


@pytest.mark.parametrize("drift", [0.3, lambda t, x: 0.3, lambda t, x: 0.3 + 0 * x])
def test_a_coefficient_on_a_line_has_one_value_for_each_point(drift):
    assert_array_equal(equation_of(drift=drift).sample("drift", 0.5, X), [0.3] * 13, strict=True)


@pytest.mark.parametrize("points", [1, 2, 3, 5])
def test_coefficients_in_a_plane_have_the_points_last_however_many_there_are(points):
    equation = equation_of(
        x0=[0, 0], drift=lambda t, x: [1.0, 2.0], volatility=lambda t, x: [[x[0], 0], [t, x[1]]]
    )
    x, ones = np.arange(2.0 * points).reshape(2, points), np.ones(points)
    assert_array_equal(equation.sample("drift", 0.5, x) * ones, [ones, 2 * ones])
    expected = [[x[0], 0 * ones], [0.5 * ones, x[1]]]
    assert_array_equal(equation.sample("volatility", 0.5, x), expected)


def test_z_is_the_transposed_volatility_times_the_gradient():
    sigma, gradient = np.array([[1.0, 0.0], [2.0, 3.0]]), np.arange(10.0).reshape(2, 5)
    equation = equation_of(x0=[0, 0], volatility=sigma)
    assert_allclose(equation.z(0.0, np.zeros((2, 5)), np.zeros(5), gradient), sigma.T @ gradient)


def test_z_solves_its_own_equation_when_the_volatility_depends_on_it():
    equation = equation_of(kind=FBSDE, volatility=lambda t, x, y, z: 1 + 0.2 * z)
    assert_allclose(equation.z(0.0, X, 0 * X, X), X / (1 - 0.2 * X), atol=1e-10)


def test_a_wrong_shape_is_refused_with_the_name_of_the_function():
    with pytest.raises(ValueError, match=r"drift returned shape \(12,\)"):
        equation_of(drift=lambda t, x: np.diff(x)).sample("drift", 0.0, X)


def test_a_sample_may_be_nan_and_a_value_may_not():
    equation = equation_of(volatility=lambda t, x: np.sqrt(x))
    assert_array_equal(np.isnan(equation.sample("volatility", 0.5, X)), X < 0)
    with pytest.raises(ValueError, match="volatility returned nan at t=0.5, x=-1"):
        equation.values("volatility", 0.5, X)


def test_an_overflow_of_the_driver_is_blamed_on_the_trial_only_if_y_is_huge():
    equation = equation_of(driver=lambda t, x, y, z: np.exp(y))
    with pytest.raises(TrialError, match="blows up"):
        equation.driver(0.5, X, Unknowns(1e200 + X, 0 * X))
    with pytest.raises(ValueError, match="driver returned inf"):
        equation.driver(0.5, X, Unknowns(1e3 + X, 0 * X))


def test_obstacles_that_cross_are_refused_at_the_crossing_nearest_to_x0():
    equation = equation_of(obstacle=lambda t, x: x, upper_obstacle=0.9)
    with pytest.raises(ValueError, match=r"cross at t=0.5, x=1;"):
        equation.obstacles(0.5, X)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_the_derivatives_of_a_driver_are_right_in_any_unit_of_y(unit):
    equation = equation_of(driver=lambda t, x, y, z: unit * np.sin(y / unit) + t * x * z**2 / unit)
    y, z = np.random.default_rng(0).normal(size=(2, len(X)))
    found = equation.linearised(0.5, X, Unknowns(unit * y, unit * z), size=unit)
    assert_allclose(found.value / unit, np.sin(y) + X * z**2 / 2)
    assert_allclose(found.by_y, np.cos(y), atol=1e-5)
    assert_allclose(found.by_z, X * z, atol=1e-5)


def test_a_driver_in_three_dimensions_has_a_derivative_for_each_entry_of_z():
    equation = equation_of(x0=[0, 0, 0], driver=lambda t, x, y, z: z[0] * z[1] + y * z[2])
    x, z = np.random.default_rng(1).normal(size=(2, 3, len(X)))
    found = equation.linearised(0.0, x, Unknowns(X, z), size=1.0)
    assert_allclose(found.by_z, [z[1], z[0], X], atol=1e-5)
    assert_allclose(found.by_y, z[2], atol=1e-5)


def test_a_driver_that_sees_gamma_has_a_derivative_in_it():
    equation = equation_of(kind=SecondOrderBSDE, driver=lambda t, x, y, z, gamma: y * gamma**2)
    found = equation.linearised(0.0, X, Unknowns(2 + X, 0 * X, X))
    assert_allclose(found.by_gamma, 2 * (2 + X) * X, atol=1e-4)


@pytest.mark.parametrize("side", [-1, 1])
def test_at_a_kink_of_the_driver_the_derivative_is_that_of_the_side_asked_for(side):
    equation = equation_of(driver=lambda t, x, y, z: np.abs(z))
    assert_allclose(equation.linearised(0.0, X, Unknowns(2 + X, 0 * X), side=side).by_z, side)


OF_TIME = {
    "broadcasts": lambda t, x: np.sin(t) * x,
    "ignores x": lambda t, x: t**2,
    "ignores t": lambda t, x: x,
    "needs a float": lambda t, x: math.sin(t) * x,
    "branches": lambda t, x: x if t < 0.5 else -x,
    "reduces the times": lambda t, x: np.max([t, 0.3 + 0 * t]) * x,
    "mixes the times": lambda t, x: np.mean(t) * x + t,
}


@pytest.mark.parametrize("count", [5, len(X), 300])
@pytest.mark.parametrize("name", OF_TIME)
def test_a_column_of_times_gives_what_single_calls_give(name, count):
    equation, times = equation_of(drift=OF_TIME[name]), np.linspace(0, 1, count)
    rows = equation.over_time("drift", X, equation.guessed_unknowns(X))(times)
    assert_allclose(rows, [OF_TIME[name](t, X) + 0 * X for t in times.tolist()], atol=1e-14)


def test_a_function_that_takes_a_column_is_spared_most_calls():
    calls = []
    equation = equation_of(drift=lambda t, x: calls.append(t) or t * x)
    equation.over_time("drift", X, equation.guessed_unknowns(X))(np.linspace(0, 1, 4000))
    assert 0 < len(calls) < 400


def swallows_errors(t, x):
    try:
        return x * math.exp(t)
    except Exception:
        return x


READERS = {
    "arithmetic": lambda t, x: t * x,
    "arithmetic on an array": lambda t, x: x + t,
    "a ufunc": lambda t, x: np.exp(t),
    "a comparison": lambda t, x: x if t < 1 else -x,
    "an equality": lambda t, x: x * (t == 0.5),
    "a truth value": lambda t, x: x if t else -x,
    "a look-up": lambda t, x: {0.5: 1.0}.get(t, 0.0),
    "itself": lambda t, x: t,
    "a nested list": lambda t, x: [[1.0, 0.0], [0.0, t]],
    "a filled array": lambda t, x: np.full(x.shape, t),
    "an interpolation": lambda t, x: np.interp(t, [0, 1], [1, 2]),
    "a function that swallows errors": swallows_errors,
}


@pytest.mark.parametrize("name", READERS)
def test_any_use_of_t_counts_as_reading_it(name):
    assert reads_time(READERS[name], X)


@pytest.mark.parametrize("function", [0.3, lambda t, x: np.sin(x), lambda t, x: [[x, 0], [0, 1]]])
def test_what_ignores_t_does_not_read_it(function):
    assert not reads_time(function, X)


def test_a_driver_that_reads_t_only_where_y_is_negative_is_found_under_a_positive_terminal():
    def driver(t, x, y, z):
        return np.array([t * each if each < 0 else 0.0 for each in y])

    equation = equation_of(np.exp, driver=driver, drift=lambda t, x: -x)
    assert functions_of_time(equation, ["drift", "driver"], X) == {"driver"}


NOT_POINTWISE = {
    "a maximum over the points": lambda x: np.max(x) + 0 * x,
    "a mean": lambda x: x - x.mean(),
    "a running sum": np.cumsum,
    "random numbers": lambda x: x + np.random.default_rng(0).normal(size=x.shape),
    "a truncation to integers": np.vectorize(lambda x: max(x, 0)),
}


@pytest.mark.parametrize("name", NOT_POINTWISE)
def test_a_function_that_is_not_pointwise_is_refused(name):
    with pytest.raises(ValueError, match="payoff is not pointwise"):
        check_pointwise("payoff", NOT_POINTWISE[name], np.linspace(-1, 2, 48))


@pytest.mark.parametrize(
    "function", [np.exp, np.sign, np.log, np.zeros_like, lambda x: np.array([x, x**2])]
)
def test_a_pointwise_function_passes_with_its_values(function):
    assert_array_equal(check_pointwise("payoff", function, X), function(X))
