"""The paper's published numbers, and the tables that compare ours with them."""

import csv

import numpy as np
import pytest
from oracles import ROOT

from bsde_cfft.paper._experiments import replication
from bsde_cfft.paper._tables import published
from bsde_cfft.paper._tables.verdict import verdict
from bsde_cfft.paper._workflow.arrays import stack
from bsde_cfft.paper._workflow.catalogue import compute, settings_for
from bsde_cfft.paper._workflow.settings import PAPER, load, sweep_rows
from tests.references.closed import option


@pytest.fixture(scope="module")
def curves():
    return compute("linear_errors", PAPER), compute("exponential_errors", PAPER)


@pytest.fixture(scope="module")
def results(curves):
    rows = [settings_for("sweep", PAPER, row) for row in sweep_rows(PAPER)]
    sweep = stack([replication.table1_row(row) for row in rows])
    return *curves, sweep


@pytest.mark.slow
def test_table1_to_the_last_printed_digit(results):
    sweep, table = results[2], published.table1()
    assert list(table) == sweep_rows(PAPER) and len(table) == 27
    for i, row in enumerate(table.values()):
        for column, printed in row.items():
            assert format(sweep[column][i], ".3e" if "e" in printed else ".6f") == printed


@pytest.mark.parametrize(("figure", "quantity"), published.READINGS)
def test_figure_readings(curves, figure, quantity):
    errors = curves[figure - 1]
    logs = np.interp(published.READ_AT, errors["moneyness"], np.log(errors[quantity] + 1e-300))
    for ours, reading in zip(logs, published.READINGS[figure, quantity], strict=True):
        assert ours < -30 if reading is None else ours == pytest.approx(reading, abs=0.05)


@pytest.mark.slow
def test_the_committed_verdict_is_what_the_code_gives(results):
    table = verdict(*results, PAPER)
    assert table.note.startswith("**Full match.**") and len(table.rows) == 52 + 162 + 336 + 2
    with open(ROOT / "tables/verdict.csv", encoding="utf-8") as file:
        committed = list(csv.reader(file))[1:]
    assert committed[: 52 + 162] == table.rows[: 52 + 162]
    # Near the band of round-off, our value depends on the processor.
    assert [row[:3] + row[4:] for row in committed] == [row[:3] + row[4:] for row in table.rows]


@pytest.mark.slow
def test_the_verdict_notices_a_wrong_number(results):
    linear, exponential, sweep = results
    off = sweep | {"abs_error_z": sweep["abs_error_z"] * np.where(np.arange(27) == 3, 1.001, 1)}
    table = verdict(linear | {"price": 1.2 * linear["price"]}, exponential, off, PAPER)
    assert table.note.startswith("**Mismatch.**")
    assert "Figure 1: 13 of 26" in table.note and "Table 1: 161 of 162" in table.note
    assert "Figure 1: 189 of 189" not in table.note and "Figure 2: 147 of 147" in table.note


@pytest.mark.slow
def test_the_verdict_notices_one_vertex_and_a_louder_noise(results):
    linear, exponential, sweep = results
    in_band = np.abs(linear["moneyness"] + 2.3) < 1.4
    louder = linear | {"delta": np.where(in_band, 10, 1) * linear["delta"]}
    at_vertex = np.abs(exponential["moneyness"] - published.curve(2, "price")[0, 1]) < 1e-4
    moved = exponential | {"price": np.where(at_vertex, 1.07, 1) * exponential["price"]}
    note = verdict(louder, moved, sweep, PAPER).note
    assert "Figure 1: 1 of 2 levels" in note and "Figure 2: 146 of 147" in note


@pytest.mark.slow
def test_changed_settings_are_no_longer_comparable(results):
    note = verdict(*results, load(overrides={"damping": -2})).note
    assert "Figure 1: 26 of 26" in note
    assert "Table 1: no longer comparable with the paper; changed: damping" in note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "key"),
    [({"payoff": "put"}, "payoff"), ({"market": {"borrow_rate": 0.03}}, "market.borrow_rate")],
)
def test_another_option_leaves_table1_comparable(results, change, key):
    settings = load(overrides=change)
    note = verdict(*results, settings).note
    assert f"Figure 1: no longer comparable with the paper; changed: {key}." in note
    assert "Figure 3 and the comparison: no longer" in note and "Table 1: 162 of 162" in note
    assert settings_for("sweep", settings) == settings_for("sweep", PAPER)


@pytest.mark.parametrize(("payoff", "side", "rate"), [("Call", 1, 0.04), ("put", -1, 0.01)])
def test_a_call_borrows_and_a_put_lends(payoff, side, rate):
    grid = {"steps": 200, "length": 4, "intervals": 1024}
    settings = load(overrides={"payoff": payoff, "market": {"borrow_rate": 0.04}, "grid": grid})
    for name in ("linear_errors", "exponential_errors"):
        assert compute(name, settings_for(name, settings))["price"][512] < 3e-3
    delta = compute("delta_surface", settings)["delta"][0, 512]
    assert delta == pytest.approx(option(100, 100, rate, 0.2, 1, side)[1], abs=2e-3)


@pytest.mark.slow
def test_the_literal_readings_miss_the_published_numbers(results):
    literal = compute("literal", PAPER)
    paper = {
        "drift": 5.351e-6,
        "discount": 5.351e-6,
        "stencil": 2.448e-7,
        "stencil_spot": 2.448e-7,
        "floor_coarse": 1.153e-6,
    }
    for name, value in paper.items():
        assert [float(f"{each:.3e}") == value for each in literal[name]] == [False, True]
    for name in ("ends_price", "floor_edge"):
        assert list(np.abs(np.log(literal[name]) + 1.87) < 0.05) == [False, True]
    prices = [option(100, 100, 0.01, 0.2, 1, dividend=dividend)[0] for dividend in (0, 0.03)]
    assert literal["dividend"][:2] == pytest.approx(prices, abs=1e-7)
    assert np.count_nonzero(results[2]["stability"] < 1) == 22


def test_the_delta_surface_is_the_black_scholes_delta():
    surface = compute("delta_surface", PAPER)
    spot, left = 100 * np.exp(surface["x"]), 1 - surface["t"][:-1, None]
    assert np.abs(surface["delta"][:-1] - option(spot, 100, 0.01, 0.2, left)[1]).max() < 1e-3
