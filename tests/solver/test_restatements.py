"""A problem keeps its answer however it is restated, and whichever method solves it."""

import numpy as np
import pytest
from problems import check

from bsde_cfft._adaptive.solve import solve_with
from tests.families import bases, restatements
from tests.families.restated import METHODS, restate

SLACK = 1e-3  # of the tolerance; every reference is at least this good


def name(function):
    return function.__name__


def combination(make, seed):
    """The base that `make` draws, under four restatements that the seed chooses."""
    rng = np.random.default_rng([seed, bases.BASES.index(make)])
    chosen = rng.choice(restatements.RESTATEMENTS, 4, replace=False).tolist()
    return restate(make, chosen, int(rng.integers(10**6)))


def check_restated(known, tolerance, label):
    print(label)  # pytest shows it on a failure, and it is the call that repeats the problem
    check(known.problem, known.y0, tolerance, slack=SLACK * tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("restatement", restatements.RESTATEMENTS, ids=name)
@pytest.mark.parametrize("make", [bases.wave, bases.european, bases.cosh], ids=name)
def test_one_restatement(make, restatement):
    """The terminals grow on neither side, on one and on both."""
    known, tolerance, label = restate(make, [restatement], 3)
    assert name(restatement) in label
    check_restated(known, tolerance, label)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", bases.BASES, ids=name)
def test_several_restatements(make, seed):
    check_restated(*combination(make, seed))


@pytest.mark.slow
@pytest.mark.parametrize("make", bases.BASES, ids=name)
def test_each_method_that_accepts_a_problem_is_right(make):
    known, tolerance, label = combination(make, 2)
    found = {method: solve_with(method, known.problem, tolerance) for method in METHODS}
    accepted = {method: s for method, s in found.items() if s is not None}
    assert accepted, label
    for method, s in accepted.items():
        assert s.error <= tolerance, (method, label)
        assert abs(s.y0 - known.y0) <= s.error + SLACK * tolerance, (method, label)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [bases.wave, bases.european, bases.cosh], ids=name)
def test_both_methods_accept_constant_coefficients(make, method):
    known, tolerance, _ = restate(make, [], 0)
    assert solve_with(method, known.problem, tolerance).y0 == pytest.approx(known.y0, abs=tolerance)


@pytest.mark.slow
def test_a_far_barrier_on_a_long_american_straddle():
    check_restated(*restate(bases.american_straddle, [restatements.far_barrier], 781032))
