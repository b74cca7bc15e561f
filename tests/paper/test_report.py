"""Each sentence that sums up a table, written again from the committed table."""

import csv
import re
from collections import Counter

import numpy as np
import pytest
from oracles import ROOT

from bsde_cfft.paper._tables.ablation import ablation
from bsde_cfft.paper._tables.claims import analysis, numerical
from bsde_cfft.paper._workflow.catalogue import compute
from bsde_cfft.paper._workflow.settings import PAPER


def prose(path):
    return " ".join((ROOT / path).read_text(encoding="utf-8").split())


def table(name):
    with open(ROOT / f"tables/{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


REPORT, README = prose("docs/replication.md"), prose("README.md")


def claim(words):
    (row,) = (row for row in table("claims") if words in row["claim"])
    return row


def figures(words, pattern):
    found = re.search(pattern.replace("#", r"([\d,.]*\d(?:e[+-]\d+)?)"), claim(words)["result"])
    return [float(each.replace(",", "")) for each in found.groups()]


def ablated(payoff, length, variant, column):
    key = {"payoff": payoff, "L": str(length), "variant": variant}
    (row,) = (row for row in table("ablation") if key.items() <= row.items())
    return float(row[column])


def test_the_tally_of_the_claims():
    rows = table("claims")
    assert list(rows[0]) == ["claim", "where", "test", "result", "verdict"]
    count = Counter(row["verdict"] for row in rows)
    tally = f"{count['holds']} hold, {count['holds in part']} hold in part and none fails"
    assert not count["fails"] and f"Of {len(rows)} claims, {tally}" in REPORT
    assert f"[{len(rows)} claims](tables/claims.md), {count['holds']} hold and" in README
    assert f"{count['holds in part']} hold in part." in README


def test_the_claims_that_hold():
    for words in ("oscillates", "delta surface", "cheaper", "length of the grid", "along paths"):
        assert claim(words)["verdict"] == "holds"
    for words in ("Fourier coefficients", "Y in one step", "Z in one step", "corrected"):
        assert claim(words)["verdict"] == "holds"
    fixed, adaptive, *ffts = figures("cheaper", "# exponentials against #, .* # values against #")
    assert adaptive / fixed > 400 and ffts[0] == ffts[1] and "over 400 times fewer" in REPORT
    assert figures("Z in one step", "bound is #")[0] > 10_000 and "over 10,000 times" in REPORT
    orders = figures("along paths", "are # and #.* has # and #.* has # and #")
    assert orders == pytest.approx([0.5, 0.5, 0.5, 0.5, 1, 1], abs=0.05)


def test_where_the_claims_stop():
    assert claim("stable and convergent")["verdict"] == "holds in part"
    times, length, size, converge, cases = figures(
        "stable and convergent", r"which is # times .* L = #, N = #\).* in # of # cases"
    )
    assert times > 100 and converge == cases
    assert f"L = {length:.0f} and N = {size:.0f} meet it" in REPORT
    assert size / length == 4096 / 10 and "over 100 times the largest spot" in REPORT

    at_x0, whole = figures("more general", "right for # of 6.* whole grid for #")
    blown = claim("more general")["result"].count("blow-up")
    assert not whole and f"right at the start on {at_x0:.0f}, blows up on {blown}, and" in REPORT
    assert figures("from the spacing", "order is # in Δx, and # in") == [2, 0]
    first, last = figures("depends on α alone", "As L doubles.* from # to # for the put")
    assert last > 2 * first
    assert figures("more stable", "in # of # cases") == [1, 8] and "only 1 of 8 cases" in REPORT
    assert claim("as printed")["verdict"] == "holds in part"


def test_the_sentences_on_both_schemes():
    rows = table("both_schemes")

    def ratio(column):
        values = np.array([float(row[column]) for row in rows])
        return values[1::2] / values[::2]

    assert [row["scheme"] for row in rows[:2]] == ["linear", "exponential"]
    meets = np.array(
        [int(r["N"]) >= float(r["L"]) / 0.2 * (2 * int(r["n"])) ** 0.5 for r in rows[::2]]
    )
    right = ratio("price_error_right")
    worse, level = right > 1, (right <= 1) & (right > 1 / 2)
    assert max(ratio("price_error_left")) < 1 and max(ratio("delta_error_left")) < 1
    assert f"in {worse.sum()} rows, and within a factor of 2 in {level.sum()} more" in REPORT
    assert (worse | level).sum() == 8 and not meets[worse | level].any()
    assert meets.sum() == 5 and right[meets].max() < 1 / 500
    assert f"fails in {(~meets).sum()} of the table's {len(meets)} rows" in REPORT


def test_the_sentences_on_the_ablation():
    def gain(old, new, length):
        return ablated("call", length, old, "price_error_right") / ablated(
            "call", length, new, "price_error_right"
        )

    def worded(factor):
        if 0.9 < factor < 1.1:
            return "within 10%"
        return f"{factor:.0f} times better" if factor > 1 else f"{1 / factor:.0f} times worse"

    for words, old, new in (
        ("in place of the linear one", "2017", "c"),
        ("chosen at each step", "c", "d"),
        ("Then the floor", "d", "2025"),
    ):
        assert f"{words} | {worded(gain(old, new, 10))} | {worded(gain(old, new, 14))} |" in REPORT
    assert worded(gain("2017", "a", 10)) == worded(gain("2017", "a", 14)) == "within 10%"
    assert 900 < gain("2017", "2025", 10) < 1200
    assert "about 1000 times less" in REPORT and "about 1000 times less" in README

    assert ablated("put", 10, "2025", "price_error_right") <= 1e-12
    assert f"errs by about {ablated('put', 10, '2025', 'largest_delta_error') // 10:.0f}0" in REPORT
    assert f"price errs by {ablated('put', 14, '2025', 'largest_price_error'):.1e} inside" in REPORT
    balanced = [row for row in table("ablation") if row["variant"] == "balanced"]
    edges = [float(row[f"price_error_{end}"]) for row in balanced for end in ("left", "right")]
    assert len(edges) == 8 and max(edges) < 1e-4
    for row in balanced:
        assert float(row["largest_price_error"]) < 1.01 * float(row["price_error_spot"])


@pytest.mark.slow
def test_the_committed_tables_are_what_the_code_gives():
    errors, bounds = compute("ablation_errors", PAPER), compute("error_bounds", PAPER)
    for ours, committed in zip(ablation(errors).rows, table("ablation"), strict=True):
        cells = list(committed.values())
        assert ours[:9] == cells[:9]
        expected = pytest.approx(np.array(cells[9:], float), rel=0.02, abs=1e-4)
        assert np.array(ours[9:], float) == expected
    for tested in (
        numerical.fixed_damping_is_more_stable(errors),
        numerical.grows_with_length(bounds),
        analysis.lemma_1(bounds),
        analysis.lemma_2(bounds),
        analysis.bound_on_z(bounds),
        analysis.truncation_term(bounds),
    ):
        committed = claim(tested.claim)
        assert (tested.test, tested.verdict) == (committed["test"], committed["verdict"])
