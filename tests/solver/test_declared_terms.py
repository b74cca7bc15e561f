"""A method consumes every term of a problem, or declines it."""

import pytest

from bsde_cfft import BSDE, solve
from bsde_cfft._adaptive.solve import METHODS, solve_with
from bsde_cfft._adaptive.state import equation

UNKNOWN = [(0, "memory"), ([0, 0], "memory"), ([0, 0], "jumps"), ([0, 0], "kinks")]


def with_term(monkeypatch, x0, term):
    """`BSDE` itself would refuse the term."""
    monkeypatch.setattr(equation, "features", lambda problem: [term])
    return BSDE(lambda x: 1.0, volatility=1, maturity=1, x0=x0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("x0", "term"), UNKNOWN)
def test_a_method_declines_a_term_that_it_does_not_know(monkeypatch, method, x0, term):
    assert solve_with(method, with_term(monkeypatch, x0, term), 1e-2) is None


@pytest.mark.parametrize(("x0", "term"), UNKNOWN)
def test_solve_names_a_term_that_every_method_declines(monkeypatch, x0, term):
    with pytest.raises(ValueError, match=f"No method of solve takes {term} in"):
        solve(with_term(monkeypatch, x0, term))
