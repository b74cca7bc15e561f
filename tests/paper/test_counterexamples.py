"""The counterexamples to Theorem 3.1, and each cause that the report names."""

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from bsde_cfft import ExponentialShift, LinearShift
from bsde_cfft.paper._experiments import counterexamples
from bsde_cfft.paper._experiments.model import euler, in_market, signed_errors, table_problem
from bsde_cfft.paper._experiments.summary import paper_summary
from bsde_cfft.paper._workflow.settings import PAPER
from tests.references import long_double
from tests.references.closed import option

wider = pytest.mark.skipif(not long_double.IS_WIDER, reason="long double is a double here")


@pytest.fixture(scope="module")
def found():
    return counterexamples.counterexamples(PAPER)


def test_the_error_for_a_cosine_persists_with_or_without_the_floor(found):
    for name in ("cosine", "raised_cosine_floored"):
        assert found[name] == pytest.approx(np.full(4, 1.1e5), rel=0.07)
    assert found["cosine_2017"][-1] == pytest.approx(6e-9, abs=5e-10)


@wider
def test_a_separate_program_gives_that_error_in_long_double(found):
    _, y = long_double.algorithm1(np.cos, 0, 1, 64, 10, 114, -3)
    assert y[57] - np.exp(-0.5) == pytest.approx(found["cosine"][1], rel=1e-6)


def test_the_put_stalls_because_of_the_slopes_at_the_ends(found):
    assert option(100, 100, 0, 1, 1, -1)[0] == pytest.approx(38.29, abs=0.005)
    assert found["put"].min() > 250
    for name in ("put_floored", "put_exact_slopes"):
        assert found[name][1:] / found[name][:-1] == pytest.approx(0.25, abs=0.02)
        assert round(found[name][-1], 4) == 1.4e-3

    def error(steps, intervals):
        y0 = euler(counterexamples._PUT, (steps, 10, intervals), ExponentialShift()).y0
        return y0 - option(100, 100, 0, 1, 1, -1)[0]

    assert error(256, 1024) / error(256, 2048) == pytest.approx(4, rel=0.1)  # like dx^2
    assert error(256, 1024) / error(64, 1024) == pytest.approx(4, rel=0.1)  # like 1 / dt


def test_the_rough_size_of_the_missing_term():
    for length in (6, 10, 14):
        rough = np.exp(3 * length) * ndtr(-length / 2)
        assert 0.01 < abs(counterexamples.missing_term(-3, 1, length)) / rough < 1
    assert round(counterexamples.missing_term(-3, 1, 10) / (np.exp(30) * ndtr(-5)), 2) == 0.04
    assert 3 * 10 + log_ndtr(-25) < np.log(1e-120)  # on the paper's grid


@wider
@pytest.mark.slow
@pytest.mark.parametrize(("length", "intervals", "is_round_off"), [(28, 6272, 0), (40, 16384, 1)])
def test_whether_a_long_grid_errs_in_long_double_too(length, intervals, is_round_off):
    def call(x):
        return 100 * np.maximum(np.exp(x) - 1, 0)

    x, y = long_double.algorithm1(call, -0.01, 0.2, 1000, length, intervals, -3, 0.01, floor=0)
    spot = 100 * np.exp(x)
    error = np.abs(y - option(spot, 100, 0.01, 0.2, 1)[0]).max()
    ratio = paper_summary(PAPER, (1000, length, intervals))["price_largest"] / error
    assert ratio > 100 if is_round_off else ratio == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("row", "is_real"), [((1000, 10, 4096), False), ((1000, 14, 1024), True)])
def test_a_real_oscillation_repeats_under_other_round_off(row, is_real):
    first, second = (
        signed_errors(settings, euler(table_problem(settings), row, LinearShift()))["delta"]
        for settings in (PAPER, in_market(PAPER, spot=100 + 1e-9, strike=100 + 1e-9))
    )
    changes = np.flatnonzero(first[1:] * first[:-1] < 0)
    repeats = np.abs(second - first)[changes] < 0.1 * np.abs(first[changes])
    assert len(changes) > 20 and (repeats.mean() > 0.5) == is_real
    assert np.abs(second - first)[np.abs(first) < 1e-6].max() < 1e-7 or is_real
