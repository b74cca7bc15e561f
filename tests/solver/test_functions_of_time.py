"""What happens in t is seen, however briefly, and a problem that ignores t does not pay for it."""

import numpy as np
import pytest
from problems import brownian, check
from scipy.integrate import quad
from scipy.special import ndtr

from bsde_cfft import solve
from bsde_cfft._adaptive.state.functions import reads_time

BRIEF = 1 / 4000


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["driver", "drift", "obstacle"])
def test_a_pulse_of_a_day_in_ten_years(name, seed):
    start = np.random.default_rng(seed).uniform(0, 1 - BRIEF)

    def pulse(t, *_):
        return (start <= t < start + BRIEF) * (1.0 if name == "obstacle" else 1 / BRIEF)

    check(brownian(lambda x: x if name == "drift" else 0 * x, **{name: pulse}), 1, 1e-6)


@pytest.mark.slow
def test_a_smooth_pulse_in_one_place():
    def driver(t, x, y, z):
        return np.exp(-(((t - 0.61) / BRIEF) ** 2) / 2) * np.cos(x) / (BRIEF * np.sqrt(2 * np.pi))

    check(brownian(lambda x: 0, driver=driver), np.exp(-0.61 / 2 + BRIEF**2 / 8), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "length"), [(0.4372, 1e-3), (0.2, 0.07)])
def test_a_pulse_on_a_narrow_range(start, length):
    def driver(t, x, y, z):
        return (start < t < start + length) * (x > 0.345) * (x < 0.395) / length

    mean = quad(lambda t: ndtr(0.395 / t**0.5) - ndtr(0.345 / t**0.5), start, start + length)[0]
    check(brownian(lambda x: 0, driver=driver), mean / length, 1e-5)


@pytest.mark.slow
def test_pillars_cost_calls_in_proportion_to_their_number():
    calls = {}
    for pillars in (250, 2500):
        sigmas = np.random.default_rng(0).uniform(0.5, 1.5, pillars)

        def volatility(t, x, sigmas=sigmas, pillars=pillars):
            calls[pillars] = calls.get(pillars, 0) + 1
            return sigmas[min(int(t * pillars), pillars - 1)]

        check(brownian(volatility=volatility), np.exp(-np.mean(sigmas**2) / 2), 1e-8)
    assert calls[2500] < 11 * calls[250]


def test_a_function_that_ignores_t_is_not_scanned():
    calls = []
    solve(brownian(drift=lambda t, x: calls.append(1) or -x), 1e-3)
    assert len(calls) < 500


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: t,
        lambda t, x: [x, t],
        lambda t, x: x * (t == 0.5),
        lambda t, x: x if t else 0,
        lambda t, x: {0.5: 1}.get(t, 0),
        lambda t, x: np.where(t, x, 0),
        lambda t, x: np.interp(t, [0, 1], [1, 2]),
        lambda t, x: x * isinstance(t, float),
        lambda t, x: np.full(x.shape, t),
        np.vectorize(lambda t, x: t + x),
    ],
)
def test_any_use_of_t_is_noticed(function):
    assert reads_time(function, np.ones(5))
    assert not reads_time(lambda t, x: [x, 1], np.ones(5))
