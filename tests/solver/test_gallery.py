"""The gallery, solved from the lines that its table prints."""

import answers
import numpy as np
import pytest

from bsde_cfft.paper._beyond.gallery import GALLERY
from bsde_cfft.paper._beyond.solved import statement
from bsde_cfft.paper._beyond.tables import IMPORTS
from bsde_cfft.paper._workflow.recipes import code_files
from tests.references import systems

REGIMES = np.array([0.05, 0.1]), np.array([0.3, 0.8]), np.array([[-9, 9], [6, -6]])
LOOSER = {"Bermudan call on the maximum of three": 3e-2, "control in three dimensions": 1e-4}


@pytest.mark.slow
@pytest.mark.parametrize("name", GALLERY)
def test_the_printed_statement_gives_the_answer(name):
    entry, names = GALLERY[name], {}
    tolerance = LOOSER.get(name, entry.tolerance)
    exec(f"{IMPORTS}\n{statement(entry._replace(tolerance=tolerance))}", names)
    assert abs(np.ravel(names["solution"].y0)[-1] - float(entry.answer)) <= tolerance
    assert names["solution"].error <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "compute"),
    [
        ("rate curve", answers.call_on_a_rate_curve),
        ("Bermudan swaption", answers.bermudan_swaption),
        ("callable bond", answers.callable_bond),
        ("CGMY call", lambda: answers.cgmy_call(0.02)),
        ("uncertain volatility", answers.uncertain_butterfly),
        ("Merton's portfolio", answers.merton_portfolio),
        ("SABR call", answers.sabr_call),
        ("regime switching", lambda: systems.regime_puts(9, 9, *REGIMES, 1)[1]),
        ("swing option", lambda: systems.swing_puts(3, 30, 30, 0.12, 0.4, 12)[2]),
        ("default charge", lambda: systems.default_charge(100, 105, 0.03, 0.3, 5, 0.04)),
        ("lookback put", lambda: systems.lookback_put(1.1, 0.05, 0.3, 1)),
        ("dividends until ruin", lambda: systems.dividends_until_ruin(1, 3, 0.5, 1, 0.1)),
    ],
)
def test_an_answer_is_what_its_source_gives(name, compute):
    entry = GALLERY[name]
    assert compute() == pytest.approx(float(entry.answer), abs=entry.tolerance / 20)


def test_cgmy_with_all_its_jumps_has_the_price_of_fang_and_oosterlee():
    assert answers.cgmy_call(0) == pytest.approx(19.812948843, abs=1e-9)


@pytest.mark.slow
def test_the_table_is_rebuilt_when_any_entry_changes():
    stated_in = {entry.state.__code__.co_filename for entry in GALLERY.values()}
    assert stated_in <= set(map(str, code_files("other_bsdes")))
