"""The workflow's jobs, run in this process on a small grid."""

import csv
from pathlib import Path

import numpy as np
import pytest

from bsde_cfft.paper._beyond.figures import beyond_damping
from bsde_cfft.paper._workflow import job
from bsde_cfft.paper._workflow.catalogue import PRODUCTS, compute
from bsde_cfft.paper._workflow.recipes import recipe_for
from bsde_cfft.paper._workflow.settings import load, sweep_rows
from tests.references.closed import option

SMALL = load(
    overrides={
        "grid": {"steps": 20, "length": 6, "intervals": 128},
        "sweep": {"steps": [10], "lengths": [6], "intervals": [64]},
    }
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build(name, row=()):
    """Run the job of `name` after those that it needs, and return its first file."""
    inputs = [build(each) for each in PRODUCTS[name].experiments] if name in PRODUCTS else []
    if name == "sweep" and not row:
        inputs = [build(name, each) for each in sweep_rows(SMALL)]
    recipe = recipe_for(name, SMALL, row)
    recipe.offer()
    job.main(*inputs, str(recipe.path))
    return recipe.outputs[0]


def test_a_job_counts_as_built_until_its_file_changes():
    recipe = recipe_for("record", SMALL)
    assert not recipe.is_built()
    path = Path(build("record"))
    assert "| grid.steps | 20 | 1000 |" in path.read_text(encoding="utf-8")
    assert recipe.is_built()
    path.write_text("edited")
    assert not recipe.is_built()


def test_a_table_is_made_from_the_files_of_its_experiments():
    with open(build("deviations"), encoding="utf-8") as file:
        *_, dividend = csv.DictReader(file)
    price = option(100, 100, 0.01, 0.2, 1, dividend=0.03)[0]
    assert float(dividend["matching_result"]) == pytest.approx(price, abs=1e-6)


def test_the_damping_figure_draws_the_errors_as_measured():
    errors = compute("edge_errors", SMALL)
    drawn = [line.get_ydata() for ax in beyond_damping(errors).axes for line in ax.lines]
    assert any(np.array_equal(y, errors["put_three_point"], equal_nan=True) for y in drawn)
