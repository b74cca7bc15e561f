"""Every claim is computed anew, and every condition in its rule is shown to matter."""

import csv

import numpy as np
import pytest
from oracles import ROOT

from bsde_cfft.paper._tables.claims.claim import Claim
from bsde_cfft.paper._tables.claims.table import claims
from bsde_cfft.paper._workflow.arrays import stack
from bsde_cfft.paper._workflow.catalogue import PRODUCTS, compute, settings_for
from bsde_cfft.paper._workflow.settings import PAPER, sweep_rows

HOLDS, IN_PART, FAILS = "holds", "holds in part", "fails"


@pytest.mark.parametrize("kind", ["lemma", "proposition", "theorem", "bound", "order", "formula"])
def test_one_case_refutes_what_is_stated_for_all(kind):
    verdicts = [Claim("", "", kind, "", "", cases).verdict for cases in ([1, 1], [1, 0], [])]
    assert verdicts == [HOLDS, FAILS, "not tested"]


@pytest.mark.parametrize("kind", ["experience", "ours"])
def test_a_report_may_hold_in_part(kind):
    verdicts = [Claim("", "", kind, "", "", cases).verdict for cases in ([1], [1, 0], [0], [])]
    assert verdicts == [HOLDS, IN_PART, FAILS, "not tested"]


@pytest.fixture(scope="module")
def evidence():
    def computed(name, row=()):
        return compute(name, settings_for(name, PAPER, row))

    return {
        name: stack([computed(name, row) for row in sweep_rows(PAPER)])
        if name == "sweep"
        else computed(name)
        for name in PRODUCTS["claims"].experiments
    }


def verdict(words, evidence):
    (row,) = (row for row in claims(*evidence.values(), PAPER).rows if words in row[0])
    return row[4]


def edit(experiment, key, change):
    """A change of the evidence: a value to fill in, or a function of the array and its fellows."""

    def apply(evidence):
        arrays = evidence[experiment]
        new = change(arrays[key], arrays) if callable(change) else change
        return evidence | {experiment: arrays | {key: new + np.zeros(arrays[key].shape)}}

    return apply


def ablated(scheme, key, value, **where):
    """Set `key` in the rows of the ablation that have this (shift, damping, floor)."""

    def change(values, rows):
        labels = dict(zip(("shift", "damping", "floor"), scheme, strict=True)) | where
        return np.where(np.all([rows[k] == v for k, v in labels.items()], axis=0), value, values)

    return edit("ablation_errors", key, change)


def power(exponent, ratio=2.0):
    """A series that is multiplied by ratio**exponent from each value to the next."""
    return lambda values, _: ratio ** (exponent * np.arange(len(values)))


def copied(key, factor=1.0):
    return lambda _, arrays: factor * arrays[key]


def sweep(key, change):
    return edit("sweep", key, change)


def bounds(key, change):
    return edit("error_bounds", key, change)


def refined(key, change):
    return edit("counterexamples", key, change)


def problems(key, change):
    return edit("other_problems", key, change)


NEW, MILD = ("exponential", "-3", True), ("exponential", "-0.5", True)
FIXED_LINEAR, HUGE = ("linear", "-3", False), 1e30
CONVERGING = [refined("cosine", power(-0.5, 4)), refined("put", power(-0.5, 4))]
STALLED = [refined(name, 1.0) for name in ("cosine", "put", "put_floored")]

# For each claim: the changes of the evidence under which it holds, and then changes of which each
# alone must spoil that. A blow-up is recorded as an infinite error.
RULES = {
    "go wrong at the edges": ([], [sweep(f"linear_{q}_edge", 1e-9) for q in ("price", "delta")]),
    "at the edges is smaller": (
        [sweep("exponential_price_edge", 1e-9), ablated(NEW, "delta_edge", 1e-9)],
        [sweep(f"exponential_{q}_edge", HUGE) for q in ("price", "delta")]
        + [ablated(NEW, f"{q}_edge", HUGE, payoff="put") for q in ("price", "delta")],
    ),
    "oscillates": ([], [sweep("exponential_sign_changes", copied("linear_sign_changes"))]),
    "comparable grids": (
        [sweep("exponential_price_largest", 1e-9)],
        [sweep(f"exponential_{q}_largest", HUGE) for q in ("price", "delta")],
    ),
    "out of the money": (
        [ablated(NEW, "delta_out_of_the_money", 0.0)],
        [sweep(f"exponential_{q}_out_of_the_money", 2e-6) for q in ("price", "delta")]
        + [ablated(NEW, f"{q}_out_of_the_money", 2e-6) for q in ("price", "delta")],
    ),
    "delta surface": (
        [edit("surface_errors", "largest", 1.0)],
        [edit("surface_errors", "edge", lambda v, _: np.append(v[:-1], 2e-3))],
    ),
    "length of the grid": ([], [bounds("longer_errors", np.array([1, 3, 2]))]),
    "within a multiple": (
        [],
        [bounds("right_errors", lambda _, a, k=k: np.exp(k * a["right_x"])) for k in (-1, 3.5)],
    ),
    "The damping is what": (
        [ablated(MILD, "price_right", 1e-9)],
        [ablated(MILD, "price_right", HUGE, grid=grid) for grid in ("fine", "coarse")],
    ),
    "cheaper": ([], [edit("damping_cost", "fixed", copied("adaptive"))]),
    "Algorithm 1 is more stable": (
        [edit("stability_map", "exponential_price_largest", 1e-9)]
        + [ablated(NEW, f"{q}_largest", 1e-9) for q in ("price", "delta")],
        [edit("stability_map", f"exponential_{q}_largest", np.inf) for q in ("price", "delta")]
        + [ablated(NEW, f"{q}_largest", HUGE, payoff="put") for q in ("price", "delta")],
    ),
    "Fourier coefficients": ([], [bounds("wave_errors", each) for each in (power(-1.8), np.inf)]),
    "Without a shift": ([], [bounds("unshifted_errors", copied("largest_payoff", 0.09))]),
    "smaller bound": ([], [bounds("call_f_hat_by_N", copied("largest_payoff"))]),
    "Y in one step": (
        [bounds("cosine_y_by_N", power(-2))],
        [bounds(f"{g}_y_by_N", power(-1.8)) for g in ("call", "cosine")],
    ),
    "stated multiple": (
        [bounds(f"cosine_z_by_{way}", 1e-9) for way in "NL"],
        [
            bounds(f"{g}_z_by_{way}", copied(f"{g}_z_bound_by_{way}", 1.01))
            for g in ("call", "cosine")
            for way in "NL"
        ],
    ),
    "O(1/Δt)": ([], [bounds(f"{g}_z_by_n", power(1.2)) for g in ("call", "cosine")]),
    "α alone": (
        [bounds("local_put_longer", 1.0), bounds("cosine_y_by_L", 1.0)],
        [
            bounds(f"local_{p}_{way}", power(1))
            for p in ("call", "put")
            for way in ("finer", "longer")
        ]
        + [bounds("cosine_y_by_L", power(1)), bounds("local_call_finer", np.inf)],
    ),
    "stable and convergent": (
        # An error that is huge, but falls, refutes nothing.
        [*CONVERGING, bounds("long_shares", HUGE), refined("put", lambda v, _: HUGE * v)],
        [*STALLED, refined("cosine", 1e-9), refined("cosine", np.inf)],
    ),
    "along paths": (
        CONVERGING,
        [*STALLED, *(edit("path_errors", f"{p}_theorem", power(-0.3)) for p in ("call", "put"))],
    ),
    "from the spacing": (
        [bounds("space_by_n", power(-1)), bounds("space_by_N", power(-1))],
        [bounds("space_by_n", power(-0.8)), bounds("space_by_N", power(-0.85))],
    ),
    "cutting off": ([], [bounds("cut_errors", power(-2))]),
    "Black–Scholes": (
        [],
        [edit("surface_errors", "at_spot", np.array(each)) for each in ([2e-3, 0], [0, 2e-3])],
    ),
    "as printed": (
        [problems("american_printed", copied("american_right"))],
        [problems("american_printed", copied("american_right", np.array([1, 1, 0.998])))],
    ),
    "more general": (
        [problems("general_x0", 0.0)],
        [problems("general_x0", np.array([0, 0, 0, 0, 0, 2e-3]))],
    ),
    "damping alone": (
        [
            ablated(s, f"{q}_largest", 1e-20)
            for s in (NEW, FIXED_LINEAR)
            for q in ("price", "delta")
        ],
        [ablated(s, f"{q}_largest", HUGE) for s in (NEW, FIXED_LINEAR) for q in ("price", "delta")],
    ),
    "continues it": ([], [refined("term_error", copied("term_predicted", 1.02))]),
    "corrected": ([], [problems("american_corrected", copied("american_right", 1.002))]),
}


@pytest.mark.slow
def test_the_committed_claims_are_what_the_code_gives(evidence):
    table = claims(*evidence.values(), PAPER)
    with open(ROOT / "tables/claims.csv", encoding="utf-8") as file:
        columns, *committed = csv.reader(file)
    assert columns == table.columns == ["claim", "where", "test", "result", "verdict", "kind"]
    # A result may print round-off, which depends on the processor.
    assert [row[:3] + row[4:] for row in table.rows] == [row[:3] + row[4:] for row in committed]
    assert all(sum(words in row[0] for words in RULES) == 1 for row in committed)
    theirs = [row for row in committed if row[5] != "ours"]
    assert f"Of the paper's {len(theirs)} claims" in table.note and len(theirs) < len(committed)


@pytest.mark.slow
@pytest.mark.parametrize("words", RULES)
def test_other_evidence_gives_another_verdict(evidence, words):
    mends, faults = RULES[words]
    for mend in mends:
        evidence = mend(evidence)
    assert verdict(words, evidence) == HOLDS
    assert faults and HOLDS not in [verdict(words, fault(evidence)) for fault in faults]
