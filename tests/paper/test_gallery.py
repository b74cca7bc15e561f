"""The gallery, solved from the lines that its table prints."""

import pytest

from bsde_cfft.paper._experiments.gallery import GALLERY
from bsde_cfft.paper._experiments.solved import statement
from bsde_cfft.paper._tables.beyond import IMPORTS

LOOSER = {"Bermudan call on the maximum of three": 3e-2, "control in three dimensions": 1e-4}


@pytest.mark.parametrize("name", GALLERY)
def test_the_printed_statement_gives_the_answer(name):
    entry, names = GALLERY[name], {}
    tolerance = LOOSER.get(name, entry.tolerance)
    exec(f"{IMPORTS}\n{statement(entry._replace(tolerance=tolerance))}", names)
    assert abs(names["solution"].y0 - float(entry.answer)) <= tolerance
    assert names["solution"].error <= tolerance
