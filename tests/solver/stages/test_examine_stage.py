"""The facts of a problem: its kinks and jumps, and which of its coefficients vary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from staging import QUIET, breaks_of, facts_of

from bsde_cfft._adaptive.examine.breakpoints import find_breaks

pytestmark = QUIET
EDGES = np.linspace(-4, 4, 200)


def search(function):
    return find_breaks(function, EDGES, np.ones(len(EDGES)))


@pytest.mark.parametrize("seed", range(8))
def test_a_kink_and_a_jump_on_a_smooth_background_are_placed_and_measured(seed):
    rng = np.random.default_rng(seed)
    a, b, unit = rng.uniform(-3, -0.1), rng.uniform(0.1, 3), 10 ** rng.uniform(-6, 6)
    turn, rise = rng.uniform(0.2, 2, 2) * rng.choice([-1, 1], 2)
    kink, jump = search(lambda x: unit * (np.sin(x) + turn * np.maximum(x - a, 0) + rise * (x > b)))
    assert_allclose([kink.x, jump.x], [a, b], atol=1e-6)
    assert_allclose(
        [kink.jump, kink.slope_change, jump.jump], [0, unit * turn, unit * rise], rtol=1e-3
    )


@pytest.mark.parametrize("function", [np.zeros_like, np.exp, lambda x: np.tanh(5 * x)])
def test_a_smooth_function_has_no_breaks(function):
    assert search(function) == []


def test_noise_is_reported_as_rough():
    rng = np.random.default_rng(0)
    assert search(lambda x: rng.normal(size=x.shape)) is None


def test_the_three_strikes_of_a_butterfly_on_a_lognormal_spot_are_found():
    facts = facts_of(
        lambda x: np.maximum(10 - np.abs(x - 105), 0), x0=100.0, volatility=lambda t, x: 0.2 * x
    )
    (found,) = facts.terminal_breaks
    assert_allclose([each.x for each in found], [95, 105, 115], rtol=1e-6)
    assert_allclose([each.slope_change for each in found], [1, -2, 1], rtol=1e-3)


def test_a_kink_of_the_drift_and_a_jump_of_the_volatility_stand_still():
    facts = facts_of(
        drift=lambda t, x: (1 + t) * np.abs(x - 0.3),
        volatility=lambda t, x: 1 + 0.5 * (x > -0.4),
        discount=lambda t, x: np.sin(x),
    )
    assert facts.broken == ["drift", "volatility"]
    for name, place, jumps in (("drift", 0.3, False), ("volatility", -0.4, True)):
        found = breaks_of(facts, name)
        assert_allclose([each.x for each in found.standing], [place], atol=1e-6)
        assert found.jumps == jumps and not found.moving and not found.irregular


def test_a_kink_of_the_terminal_function_is_not_taken_for_one_of_the_driver():
    assert facts_of(np.abs, driver=lambda t, x, y, z: np.abs(z) - y).broken == []


@pytest.mark.parametrize(("name", "sign"), [("obstacle", 1), ("upper_obstacle", -1)])
def test_only_the_kinks_of_an_obstacle_that_point_toward_y_count(name, sign):
    facts = facts_of(**{name: lambda t, x: sign * np.maximum(1 - np.abs(x - 0.2), 0)})
    assert_allclose([each.x for each in breaks_of(facts, name).standing], [0.2], atol=1e-6)


def test_a_moving_kink_is_followed_with_its_velocity():
    facts = facts_of(obstacle=lambda t, x: -np.abs(x - 0.5 * np.exp(t)))
    found, t = breaks_of(facts, "obstacle"), np.linspace(0, 1, 7)
    (trajectory,) = found.moving
    assert not found.standing and not found.irregular
    assert_allclose(trajectory.path(t), 0.5 * np.exp(t), atol=1e-6)
    assert_allclose(trajectory.velocity(t), 0.5 * np.exp(t), atol=1e-4)


def test_a_kink_that_leaps_on_a_date_stands_still_on_each_side_of_it():
    facts = facts_of(obstacle=lambda t, x: -np.abs(x - np.where(t < 0.4, -0.3, 0.6)))
    found = {b.x for each in facts.time_intervals[0] for b in each.breaks["obstacle"].standing}
    assert_allclose(sorted(found), [-0.3, 0.6], atol=1e-6)


def test_in_a_plane_only_a_kink_that_lies_square_to_an_axis_is_recorded():
    facts = facts_of(lambda x: np.abs(x[1] - 0.3) + np.abs(x[0] + x[1]), x0=[0, 0])
    first, second = facts.terminal_breaks
    assert not first
    assert_allclose([each.x for each in second], [0.3], atol=1e-6)


VARIES = {
    "a number": (0.5, False),
    "a constant function": (lambda t, x: 0.5 + 0 * x, False),
    "a function of t": (lambda t, x: 0.5 + t + 0 * x, False),
    "a function of x": (lambda t, x: 0.5 + 0.1 * np.sin(x), True),
    "a narrow band": (lambda t, x: 0.5 + 0.1 * (np.abs(x - 0.4) < 0.003), True),
    "a change in the tail": (lambda t, x: 0.5 + 0.1 * (x > 2.4), True),
    "a brief spell": (lambda t, x: 0.5 + 0.1 * np.sin(x) * (np.abs(t - 0.613) < 0.001), True),
    "a change out of reach": (lambda t, x: 0.5 + 0.1 * (x > 100), False),
}


@pytest.mark.parametrize("name", ["drift", "volatility", "discount"])
@pytest.mark.parametrize("form", VARIES)
def test_a_coefficient_varies_only_if_it_depends_on_x_where_the_process_goes(form, name):
    function, varies = VARIES[form]
    assert facts_of(**{name: function}).varying == ({name} if varies else set())


def test_a_coefficient_is_integrated_exactly_across_its_jump_in_t():
    facts = facts_of(volatility=lambda t, x: np.where(t < 0.4, 1.0, np.exp(t)))
    exact = 0.3 + (np.exp(1.8) - np.exp(0.8)) / 2
    assert facts.integral("volatility", 0.1, 0.9, power=2) == pytest.approx(exact, rel=1e-10)


def test_the_stiffness_is_the_drivers_slope_in_y_times_the_maturity():
    facts = facts_of(maturity=2.0, driver=lambda t, x, y, z: -np.where(x > 0, 30, 5) * y)
    assert_allclose(facts.stiffness, [10, 60], rtol=1e-4)


def test_the_detail_of_a_wave_is_one_over_its_frequency():
    assert facts_of(lambda x: np.sin(20 * x), volatility=0.5).detail == pytest.approx(0.1, rel=0.05)


def test_a_driver_that_has_no_value_on_the_terminal_function_is_blamed_at_once():
    with pytest.raises(ValueError, match="driver returned nan"):
        facts_of(driver=lambda t, x, y, z: np.sqrt(y))
