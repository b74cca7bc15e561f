"""Every result responds to the settings that it should, and is drawn whole under any of them."""

import numpy as np
import pytest

from bsde_cfft.paper._figures.replication import figure2
from bsde_cfft.paper._workflow.catalogue import EXPERIMENTS, compute, settings_for
from bsde_cfft.paper._workflow.settings import flatten, load

SMALL = {
    "market": {},
    "grid": {"steps": 20, "length": 6, "intervals": 128},
    "sweep": {"steps": [10], "lengths": [6], "intervals": [64]},
}
OTHER = {
    "payoff": "put",
    "market.borrow_rate": 0.04,
    "market.spot": 103,
    "market.strike": 98,
    "market.rate": 0.02,
    "market.dividend": 0.03,
    "market.expected_return": 0.08,
    "market.volatility": 0.25,
    "market.maturity": 0.8,
    "damping": -2,
    "grid.steps": 24,
    "grid.length": 7,
    "grid.intervals": 160,
    "sweep.steps": [12],
    "sweep.lengths": [7],
    "sweep.intervals": [80],
}
# What an experiment is given but has no use for: it prices risk-neutrally, or varies it itself.
UNUSED = {
    "sweep": {"market.expected_return"},
    "edge_errors": {"market.expected_return", "grid.steps"},
    "convergence": {"grid.steps", "grid.intervals"},
    "ablation_errors": {"market.expected_return", "sweep.steps"},
    "stability_map": {"market.expected_return"},
    "other_problems": {"market.dividend"},
    "bid_ask": {"market.expected_return"},
    "exercise_boundary": {"market.expected_return", "market.rate", "market.spot"},
}
# The first only counts operations. The second takes seconds, and has a test of its own.
SKIPPED = {"damping_cost", "path_errors"}


def result(name, key=None):
    changes = {section: dict(values) for section, values in SMALL.items()}
    if key:
        section, _, leaf = key.rpartition(".")
        (changes[section] if section else changes)[leaf] = OTHER[key]
    settings = load(overrides=changes)
    row = tuple(settings["grid"].values()) if name == "sweep" else ()
    return compute(name, settings_for(name, settings, row))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [n for n, each in EXPERIMENTS.items() if each.sections and n not in SKIPPED]
)
def test_each_setting_that_is_given_counts(name):
    assert OTHER.keys() == flatten(load()).keys()
    base = result(name)
    sections = EXPERIMENTS[name].sections
    given = [key for key in OTHER if key.split(".")[0] in sections]
    ignored = {key for key in given if is_same(result(name, key), base)}
    assert ignored == UNUSED.get(name, set()) | (
        {"market.borrow_rate"} if "market" in sections and "payoff" not in sections else set()
    )


def is_same(first, second):
    return all(np.asarray(v).tobytes() == np.asarray(second[k]).tobytes() for k, v in first.items())


def test_the_axes_grow_to_hold_a_large_error():
    errors = compute("exponential_errors", load(overrides={"damping": 2, "grid": {"steps": 50}}))
    assert figure2(errors).axes[1].get_ylim()[1] >= np.log(errors["delta"].max()) > 10
