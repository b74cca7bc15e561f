"""What a job is given and what it leaves, tried on single rules that need no earlier build."""

import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest
from oracles import ROOT
from test_workflow import clone, snakemake

from bsde_cfft.paper._workflow.arrays import save_arrays
from bsde_cfft.paper._workflow.catalogue import compute, settings_for
from bsde_cfft.paper._workflow.recipes import recipe_for
from bsde_cfft.paper._workflow.settings import PAPER

CLUSTER = ["--profile", "profiles/cluster-generic"]


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def resources(folder, *arguments):
    output = snakemake(folder, "record", *arguments)  # a dry run may show them as "TBD"
    return set(re.search(r"resources: (.*)", output)[1].split(", "))


@pytest.mark.slow
def test_the_command_for_a_slurm_account_keeps_memory_and_runtime(tmp_path):
    suggested = re.search(
        "--default-resources.*", (ROOT / "profiles/slurm/config.yaml").read_text()
    )
    given = resources(clone(tmp_path), *suggested[0].split())
    assert {"slurm_account=NAME", "mem_mb=1000", "runtime=10"} <= given


@pytest.mark.parametrize(
    ("defaults", "expected"),
    [
        ("", {"mem_mb=1000", "runtime=10"}),
        ("default-resources: {mem_mb: 3000, runtime: 45}", {"mem_mb=3000", "runtime=45"}),
    ],
)
@pytest.mark.slow
def test_the_default_resources_of_a_site_come_before_ours(tmp_path, defaults, expected):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/config.yaml").write_text(f"jobs: 1\n{defaults}")
    assert expected <= resources(clone(tmp_path), "--profile", "site")


@pytest.mark.slow
def test_a_conda_job_runs_the_python_of_its_environment(tmp_path, monkeypatch):
    base = tmp_path / "conda"
    # A stand-in, with one reply for all that Snakemake asks but the version.
    reply = f'{{"conda_prefix": "{base}", "platform": "linux-64", "get": {{}}}}'
    script(base / "bin/conda", f"[ $1 = --version ] && echo 25.1.0 || echo '{reply}'")
    # Conda puts an environment where the active one was in PATH, which need not be the front.
    script(base / "bin/activate", f'export CONDA_PREFIX="{base}/env" PATH="$PATH:{base}/env/bin"')
    script(base / "env/bin/python", f'touch used; exec {shlex.quote(sys.executable)} "$@"')
    monkeypatch.setenv("PATH", str(base / "bin"), prepend=":")
    snakemake(clone(tmp_path), "record", "--sdm", "conda")
    assert (tmp_path / "used").exists()


@pytest.mark.parametrize("executor", [[], CLUSTER], ids=["local", "cluster"])
@pytest.mark.slow
def test_a_job_runs_our_python_and_if_it_fails_loses_nothing(tmp_path, monkeypatch, executor):
    script(tmp_path / "bin/python", "exit 1")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    before = contents(clone(tmp_path) / "tables")
    with open(tmp_path / "src/bsde_cfft/paper/_tables/record.py", "a") as file:
        file.write("import sys; sys.exit(f'failed in {sys.prefix}')\n")
    snakemake(tmp_path, "record", *executor, succeeds=False)
    assert (tmp_path / "logs/record.log").read_text() == f"failed in {sys.prefix}\n"
    assert contents(tmp_path / "tables") == before
    assert "rule record:" in snakemake(tmp_path, "record", "--dry-run")


@pytest.mark.parametrize(
    "mishap", ["raise OSError('disk full')", "signal.raise_signal(signal.SIGTERM)"]
)
@pytest.mark.slow
def test_a_job_that_stops_in_its_last_file_changes_none(tmp_path, monkeypatch, mishap):
    monkeypatch.chdir(tmp_path)
    small = PAPER | {"grid": {"steps": 2, "length": 6.0, "intervals": 16}}
    save_arrays(
        tmp_path / "errors.npz", compute("linear_errors", settings_for("linear_errors", small))
    )
    recipe = recipe_for("figure1", small)
    recipe.offer()
    before = contents(shutil.copytree(ROOT / "figures", tmp_path / "figures"))
    code = f"""
import pathlib, runpy, signal
write = pathlib.Path.write_bytes
def write_half(path, content):
    if path.match("figures/*.pdf*") and not path.is_absolute():
        write(path, content[:100])
        {mishap}
    write(path, content)
pathlib.Path.write_bytes = write_half
runpy.run_module("bsde_cfft.paper._workflow.job", run_name="__main__")
"""
    command = [sys.executable, "-c", code, "errors.npz", recipe.path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert contents(tmp_path / "figures") == before
    assert "OSError: disk full" in done.stderr or done.returncode == 128 + signal.SIGTERM
