"""Snakemake on a small config, in a copy that holds the committed outputs as a clone does."""

import re
import shutil
import subprocess
import sys

import pytest
from oracles import ROOT

from bsde_cfft.paper.__main__ import main
from bsde_cfft.paper._catalogue import EXPERIMENTS, PRODUCTS, outputs

SMALL = """\
grid: {steps: 20, length: 6, intervals: 128}
sweep: {steps: [10], lengths: [6], intervals: [64, 128]}
"""
FILES = [path for name in PRODUCTS for path in outputs(name)]


def clone(folder):
    for name in ("src", "profiles", "figures", "tables"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    (folder / "config.yaml").write_text(SMALL)
    return folder


def snakemake(folder, *arguments, succeeds=True):
    command = [sys.executable, "-m", "snakemake", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def pending(folder):
    return set(re.findall(r"^(?:local)?rule (\w+):", snakemake(folder, "--dry-run"), re.MULTILINE))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = clone(tmp_path_factory.mktemp("clone"))
    snakemake(folder)
    return folder


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


def test_the_first_build_recomputes_and_the_second_does_nothing(built):
    assert (built / "tables/table1.csv").read_text().count("\n") == 3
    assert "no longer comparable" in (built / "tables/verdict.md").read_text(encoding="utf-8")
    assert all(
        (built / path).stat().st_mtime > (built / "config.yaml").stat().st_mtime for path in FILES
    )
    assert "Nothing to be done" in snakemake(built)


def test_the_command_line_builds_the_same_bytes(built, tmp_path):
    names = ["figure1", "figure2", "figure3", "table1", "verdict", "record"]
    main([*names, "--config", str(built / "config.yaml"), "--output", str(tmp_path)])
    for path in (path for name in names for path in outputs(name)):
        assert (tmp_path / path).read_bytes() == (built / path).read_bytes(), path


def test_a_setting_reruns_what_it_affects(copy):
    (copy / "config.yaml").write_text(SMALL + "damping: -2\n")
    rules = pending(copy)
    assert {"exponential_errors", "figure2", "sweep_row", "table1", "verdict", "record"} <= rules
    assert not {"linear_errors", "figure1", "bid_ask"} & rules


@pytest.mark.parametrize(("source", "solves"), [("_steppers.py", True), ("paper/_style.py", False)])
def test_an_edit_reruns_what_it_affects(copy, source, solves):
    with open(copy / "src/bsde_cfft" / source, "a") as file:
        file.write("# edited\n")
    rules = pending(copy)
    assert "figure1" in rules
    assert rules & set(EXPERIMENTS) == (set(EXPERIMENTS) if solves else set())


def test_a_bad_setting_stops_it_before_any_job(tmp_path):
    output = snakemake(clone(tmp_path), "--config", "dampng=-2", succeeds=False)
    assert "'dampng' is not a setting; did you mean 'damping'?" in output
    assert not (tmp_path / "results").exists()


def test_lint_and_report(built):
    assert "good condition" in snakemake(built, "--lint")
    snakemake(built, "--report", "report.html")
    assert "figure2.png" in (built / "report.html").read_text(encoding="utf-8")


def test_cluster_jobs_give_identical_tables(built, tmp_path):
    snakemake(clone(tmp_path), "table1", "--profile", "profiles/cluster-generic")
    for path in (*outputs("table1"), "results/sweep.npz"):
        assert (tmp_path / path).read_bytes() == (built / path).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["figure9"], "NAME='figure9' is unknown"),
        (["--config", "absent.yaml"], "absent.yaml: No such file"),
    ],
)
def test_command_line_errors(arguments, message, capsys):
    with pytest.raises(SystemExit) as caught:
        main(arguments)
    assert message in str(caught.value) + capsys.readouterr().err
