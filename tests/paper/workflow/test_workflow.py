"""Snakemake on a small config, in a copy that holds the committed outputs as a clone does."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial

import pytest
from oracles import ROOT

from bsde_cfft.paper.__main__ import main
from bsde_cfft.paper._workflow.catalogue import EXPERIMENTS, PRODUCTS, outputs

SMALL = """\
grid: {steps: 20, length: 6, intervals: 128}
sweep: {steps: [10], lengths: [6], intervals: [64, 128]}
"""
FILES = [path for name in PRODUCTS if PRODUCTS[name].by_default for path in outputs(name)]
PAPERS_OWN = {name for name in PRODUCTS if not name.startswith("beyond_")}


def clone(folder):
    for name in ("src", "profiles", "workflow", "figures", "tables"):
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


def pending(folder, *targets):
    plan = snakemake(folder, *targets, "--dry-run")
    return set(re.findall(r"^(?:local)?rule (\w+):", plan, re.MULTILINE))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = clone(tmp_path_factory.mktemp("clone"))
    snakemake(folder)
    return folder


@pytest.fixture
def copy(built, tmp_path):
    return shutil.copytree(built, tmp_path / "copy")


@pytest.mark.slow
def test_the_first_build_recomputes_and_the_second_does_nothing(built):
    assert (built / "tables/table1.csv").read_text().count("\n") == 3
    assert "no longer comparable" in (built / "tables/verdict.md").read_text(encoding="utf-8")
    assert all(
        (built / path).stat().st_mtime > (built / "config.yaml").stat().st_mtime for path in FILES
    )
    assert "Nothing to be done" in snakemake(built)


@pytest.mark.slow
def test_the_command_line_builds_the_same_bytes(built, tmp_path):
    names = ["figure1", "figure2", "figure3", "table1", "verdict", "record"]
    main([*names, "--config", str(built / "config.yaml"), "--output", str(tmp_path)])
    for path in (path for name in names for path in outputs(name)):
        assert (tmp_path / path).read_bytes() == (built / path).read_bytes(), path


@pytest.mark.slow
def test_a_setting_reruns_what_it_affects(copy):
    (copy / "config.yaml").write_text(SMALL + "damping: -2\n")
    rules = pending(copy)
    assert {"exponential_errors", "figure2", "sweep_row", "table1", "verdict", "record"} <= rules
    assert not {"linear_errors", "figure1", "bid_ask"} & rules


@pytest.mark.parametrize(
    ("source", "reruns", "spares"),
    [
        ("_core/algorithm1.py", {"exponential_errors", "sweep_row", "figure1"}, set()),
        ("_adaptive/refine/search.py", {"bid_ask", "other_bsdes"}, PAPERS_OWN),
        ("paper/_figures/style.py", {"figure1"}, {"table1", *EXPERIMENTS}),
    ],
)
@pytest.mark.slow
def test_an_edit_reruns_what_it_affects(copy, source, reruns, spares):
    with open(copy / "src/bsde_cfft" / source, "a") as file:
        file.write("# edited\n")
    rules = pending(copy)
    assert reruns <= rules and not spares & rules


@pytest.mark.slow
def test_a_file_is_never_of_other_settings(copy):
    verdict = copy / "tables/verdict.md"
    for name in ("results", ".snakemake"):  # as in a fresh clone
        shutil.rmtree(copy / name)
    for _ in range(2):  # the second time, as after `git checkout tables`
        shutil.copy(ROOT / "tables/verdict.md", verdict)
        snakemake(copy, "tables/verdict.md")
        assert "Full match" not in verdict.read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_interrupted_rule_keeps_its_files_and_recovers(copy):
    figure, log = copy / "figures/figure3.png", copy / "logs/figure3.log"
    before = figure.read_bytes()
    log.unlink()
    command = [sys.executable, "-m", "snakemake", "figure3", "--force"]
    # Tests that were started in the background would hand on their deafness to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=copy, start_new_session=True, preexec_fn=listen) as process:
        while not log.exists() and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
    assert process.returncode and figure.read_bytes() == before
    snakemake(copy, "figure3")
    assert figure.read_bytes() == before


@pytest.mark.slow
def test_a_job_needs_nothing_from_the_environment(copy):
    """Snakemake clears PYTHONPATH in a conda job, where the package is not installed."""
    output = snakemake(copy, "record", "--force", "--dry-run", "--printshellcmds")
    assert "PYTHONPATH=src:. " in output


@pytest.mark.slow
def test_other_files_of_settings_go_through_our_reader(copy):
    (copy / "other.yaml").write_text("grid:\n  steps: 050\n")
    snakemake(copy, "record", "--configfile", "other.yaml", "--config", "market={rate: 1e-3}")
    record = (copy / "tables/record.md").read_text()
    assert "| grid.steps | 50 |" in record and "| market.rate | 0.001 |" in record
    (copy / "other.yaml").write_text("damping: -2\ndamping: -3\n")
    assert "appears again" in snakemake(copy, "--configfile", "other.yaml", succeeds=False)


@pytest.mark.slow
def test_without_numpy_it_reads_the_rules_and_a_bad_setting_stops_it(tmp_path, monkeypatch):
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden/sitecustomize.py").write_text("import sys; sys.modules['numpy'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hidden"))
    output = snakemake(clone(tmp_path), "--config", "dampng=-2", succeeds=False)
    assert "'dampng' is not a setting; did you mean 'damping'?" in output
    assert "singular" in snakemake(tmp_path, "--config", "damping=-1", succeeds=False)
    assert not (tmp_path / "results").exists()
    wanted = {"figure1", "figure2", "figure3", "table1", "comparison", "overlay", "verdict"}
    assert pending(tmp_path, "replication") & set(PRODUCTS) == wanted


@pytest.mark.slow
def test_lint_and_report(built):
    assert "good condition" in snakemake(built, "--lint")
    snakemake(built, "--report", "report.html")
    report = (built / "report.html").read_text(encoding="utf-8")
    assert "Not comparable." in report and "Figure 2: the errors" in report
    assert '"caption": ""' not in report
    snakemake(built, "figure2", "--report", "one.html")
    assert "Unknown target name" not in (built / "one.html").read_text(encoding="utf-8")


@pytest.mark.slow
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
