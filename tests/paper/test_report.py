"""Each sentence that sums up a table, written again from the committed table."""

import csv
import re
from collections import Counter

import numpy as np
import pytest
from oracles import ROOT

from bsde_cfft.paper._tables.ablation import ablation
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
    count = Counter(row["verdict"] for row in table("claims") if row["kind"] != "ours")
    tally = (
        f"{count['holds']} hold, {count['holds in part']} hold in part and {count['fails']} fail."
    )
    assert f"Of {count.total()} claims, {tally}" in REPORT
    assert f"[{count.total()} claims](tables/claims.md), {tally}" in README


def test_the_opening_table_names_each_claim_that_fails():
    failed = [row["where"] for row in table("claims") if row["verdict"] == "fails"]
    assert failed == [
        "(3.12), (3.14)",
        "(3.13)",
        "Lemma 3.2",
        "Proposition 3.1",
        "Theorem 3.1",
        "After Theorem 3.1",
        "Section 4",
    ]
    assert claim("from the spacing")["verdict"] == claim("as printed")["verdict"] == "fails"
    assert figures("from the spacing", "order is # in Δx, and # in") == [2, 0]


def test_the_sentences_on_the_match():
    rows = [row for row in table("verdict") if "vertex" in row["quantity"]]
    assert f"All {len(rows)} vertices outside" in REPORT
    assert sum(row["tolerance"] != "0.05" for row in rows) == 3 and "the three lowest" in REPORT
    cells = {row["literal_reading"]: row for row in table("deviations")}
    near, past, far = (cells[f"α = −{alpha}"]["literal_result"] for alpha in (2.9, 3.1, 2))
    assert f"only {near} at −2.9, {past} at −3.1 and {far} at −2" in REPORT
    assert f"Of its {cells['α = −2']['matching_result']} cells with n = 1000, all match" in REPORT


def test_the_sentences_on_the_theorem():
    orders = figures("along paths", "they are # and #.* has # and #.* has # and #")
    assert orders == pytest.approx([0.5, 0.5, 0.5, 0.5, 1, 1], abs=0.05)
    agree, cases = figures("continues it", "below 1% in # of #")
    assert agree == cases and f"in all {cases:.0f} cases in which it is clear" in REPORT
    assert claim("Fourier coefficients")["verdict"] == "holds"


def test_the_sentences_on_where_the_gain_stops():
    length, size, share, refined, mild = figures(
        "stable and convergent", "L = # and N = # its largest is # times.* becomes # .* and # with"
    )
    assert f"L = {length:.0f} and N = {size:.0f} just meet it" in REPORT and refined < share / 2
    assert f"errs by {share} times the largest spot" in REPORT and round(mild, 5) == 3e-5

    new, old, whole, old_whole = figures(
        "more general", "right for # of 6.* for # of 6.* whole grid for #, .* scheme for #"
    )
    blown = claim("more general")["result"].count("blow-up")
    assert not whole and f"right at the start on {new:.0f}, blows up on {blown}, and" in REPORT
    assert f"on all {old:.0f}, and over the whole grid on {old_whole:.0f}." in REPORT
    assert f"starting point on {new:.0f}, and the 2017 scheme on {old:.0f}." in REPORT

    better, grids, puts = figures("Algorithm 1 is more", "on # of # that meet.* put on #")
    assert not puts and better in (12, 13)  # at L = 28 and N = 8192 the processor decides
    assert f"on 12 or 13 of the {grids:.0f} grids in the figure" in REPORT
    assert claim("oscillates")["verdict"] == claim("delta surface")["verdict"] == "holds"
    assert re.search(
        "round-off on Figure 1's.* real on the coarsest", claim("oscillates")["result"]
    )
    assert figures("delta surface", "at # of # times, and at none before the last #") == [
        9,
        1000,
        9,
    ]

    assert (
        figures("delta surface", "at t = 0, # of") == [15] and "meet it on 15 of the 27" in REPORT
    )

    fixed, adaptive = figures("cheaper", "# exponentials against #")
    assert f"FFTs, and {adaptive / fixed:.0f} times fewer exponentials" in REPORT
    assert figures("damping alone", "in # of # cases") == [1, 8] and "only 1 of 8 cases" in REPORT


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
        ("in place of the linear one", "2017", "2017, new shift"),
        ("chosen at each step", "2017, new shift", "2025, no floor"),
        ("Then the floor", "2025, no floor", "2025"),
    ):
        assert f"{words} | {worded(gain(old, new, 10))} | {worded(gain(old, new, 14))} |" in REPORT
    assert {worded(gain("2017", "2017, floored", length)) for length in (10, 14)} == {"within 10%"}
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
def test_the_committed_ablation_is_what_the_code_gives():
    errors = compute("ablation_errors", PAPER)
    for ours, committed in zip(ablation(errors).rows, table("ablation"), strict=True):
        cells = list(committed.values())
        assert ours[:9] == cells[:9]
        expected = pytest.approx(np.array(cells[9:], float), rel=0.02, abs=1e-4)
        assert np.array(ours[9:], float) == expected
