"""The experiments behind the table of claims."""

import numpy as np
import pytest
from oracles import slope

from bsde_cfft import Grid
from bsde_cfft.finance import Market
from bsde_cfft.paper._experiments.ablation import variants
from bsde_cfft.paper._experiments.between import AdaptiveExponentialShift, FixedLinearShift
from bsde_cfft.paper._experiments.model import euler, table_problem
from bsde_cfft.paper._experiments.summary import paper_summary, summary
from bsde_cfft.paper._tables.claims import numerical
from bsde_cfft.paper._workflow.catalogue import compute
from bsde_cfft.paper._workflow.settings import PAPER, load
from tests.references import peers
from tests.references.closed import option


def test_the_summary_looks_between_the_end_nodes():
    put = PAPER | {"payoff": "put"}
    errors = paper_summary(put, (1000, 14, 1024))
    assert errors["price_edge"] < 1e-4 and errors["price_largest"] == pytest.approx(
        1.4e10, rel=0.05
    )
    assert all(np.isinf(value) for value in summary(put, None).values())


@pytest.mark.parametrize("boundary", [FixedLinearShift(-2), AdaptiveExponentialShift()], ids=str)
def test_the_schemes_between_are_periodic_and_right_at_the_spot(boundary):
    basis = boundary._bind(Grid(2, 20_000))
    u = np.cosh(basis.x - 0.3)
    periodic = basis.damp(u, basis.x, basis.fit(u))
    slopes = np.gradient(periodic, basis.dx, edge_order=2)
    assert periodic[0] == pytest.approx(periodic[-1], rel=1e-10)
    assert slopes[0] == pytest.approx(slopes[-1], rel=1e-5)
    price = euler(table_problem(PAPER), (20, 6, 1024), boundary).y0
    assert price == pytest.approx(option(100, 100, 0.01, 0.2, 1)[0], abs=1e-3)


def test_each_variant_changes_one_thing():
    parts = {each.name: (each.shift, each.damping, each.floor) for each in variants(-3)}
    for each in variants(-3)[1:]:
        assert sum(a != b for a, b in zip(parts[each.name], parts[each.parent], strict=True)) == 1


def test_the_count_of_exponentials():
    cost = compute("damping_cost", load(overrides={"grid": {"steps": 50, "intervals": 256}}))
    once = 2 * 257 + 129 + 2  # the damping and its inverse, the modes, and the shift's two terms
    assert (cost["fixed"], cost["adaptive"]) == (once, 50 * once)
    assert numerical.fixed_damping_is_cheaper(cost).verdict == "holds"


@pytest.mark.slow
def test_the_error_along_paths_is_that_of_a_brownian_motion():
    paths = compute("path_errors", PAPER)
    for payoff, side in (("call", 1), ("put", -1)):
        assert slope(paths["dt"], paths[f"{payoff}_theorem"]) == pytest.approx(0.5, abs=0.05)
        assert slope(paths["dt"], paths[f"{payoff}_at_steps"]) == pytest.approx(1, abs=0.1)
        # E sup |W| on [0, dt] is sqrt(pi dt / 2), and sampling 16 times misses a ninth of it.
        z = 0.2 * 100 * abs(option(100, 100, 0.01, 0.2, 1, side)[1])
        expected = z * np.sqrt(np.pi * paths["dt"] / 2) * 8 / 9
        assert paths[f"{payoff}_held_still"] == pytest.approx(expected, rel=0.4)


@pytest.mark.slow
def test_the_american_calls_against_quantlib():
    found = compute("other_problems", PAPER)
    markets = zip(found["american_borrow_rate"], found["american_dividend"], strict=True)
    right = [peers.fixed_point(True, 100, Market(100, r, 0.2, d), 1.0) for r, d in markets]
    assert found["american_right"] == pytest.approx(right, abs=1e-3)
    assert found["american_corrected"] == pytest.approx(right, abs=3e-3)
    no_dividend = [option(100, 100, rate, 0.2, 1)[0] for rate in found["american_borrow_rate"]]
    assert found["american_printed"] == pytest.approx(no_dividend, abs=3e-3)
