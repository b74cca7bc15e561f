"""The lists of dependencies, and the script that installs them."""

import os
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from oracles import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def requirements(*extras):
    listed = PROJECT["dependencies"] + [
        each for extra in extras for each in PROJECT["optional-dependencies"][extra]
    ]
    return [each for each in listed if not each.startswith(PROJECT["name"])]


def test_the_conda_environment_is_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = {
        f"python{PROJECT['requires-python']}",
        "pip",
        *requirements("paper", "workflow", "test"),
    }
    assert {*conda, *pip["pip"]} == expected


def test_the_pins_satisfy_pyproject():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = {
        canonicalize_name(line.split("==")[0]): line.split("==")[1]
        for line in lines
        if "==" in line
    }
    for each in map(Requirement, requirements(*PROJECT["optional-dependencies"])):
        assert pins[canonicalize_name(each.name)] in each.specifier


def run(folder, python):
    environment = os.environ | {"PYTHON": str(python)}
    return subprocess.run(
        [shutil.copy(ROOT / "run", folder), "true"], env=environment, capture_output=True, text=True
    )


def test_run_names_a_python_that_is_too_old(tmp_path):
    old = tmp_path / "python3.9"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.1\n')
    old.chmod(0o755)
    done = run(tmp_path, old)
    assert done.returncode == 1
    assert "3.11 or later" in done.stderr and "Python 3.9.1" in done.stderr


def test_run_starts_afresh_after_an_unfinished_install(tmp_path, monkeypatch):
    for name in ("requirements.txt", "pyproject.toml", ".venv/bin/python"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    # A stand-in for the venv module, which shows how it was called and then fails.
    (tmp_path / "venv.py").write_text("import sys; sys.exit(' '.join(sys.argv))")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = run(tmp_path, sys.executable)
    assert done.returncode == 1 and "--clear" in done.stderr and "the install failed" in done.stderr
    assert not (tmp_path / ".venv/installed").exists()


def fake_install(tmp_path, monkeypatch, pip):
    """A stand-in for the venv module. Its Python records pip's arguments and runs `pip`, in sh."""
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).touch()
    script = f'#!/bin/sh\necho "$@" > arguments\n{pip}\n'
    (tmp_path / "venv.py").write_text(
        "import pathlib\n"
        "python = pathlib.Path('.venv/bin/python')\n"
        "python.parent.mkdir(parents=True, exist_ok=True)\n"
        f"python.write_text({script!r})\n"
        "python.chmod(0o755)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.parametrize(("version", "is_pinned"), [("3.14.0", True), ("3.15.0", False)])
def test_run_is_quiet_and_drops_pins_that_do_not_suit(tmp_path, monkeypatch, version, is_pinned):
    fake_install(tmp_path, monkeypatch, "seq 200")
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.version = '{version} (stand-in)'")
    done = run(tmp_path, sys.executable)
    assert done.returncode == 0 and len(done.stderr.splitlines()) < 5
    assert ("--constraint" in (tmp_path / "arguments").read_text()) == is_pinned
    assert ("newest versions" not in done.stderr) == is_pinned


@pytest.mark.parametrize("compiler", ["absent-cc", "sh"])
def test_run_says_in_a_line_that_a_compiler_is_missing(tmp_path, monkeypatch, compiler):
    fake_install(tmp_path, monkeypatch, "seq 200; echo Failed building wheel for slots; exit 1")
    monkeypatch.setenv("CC", compiler)
    done = run(tmp_path, sys.executable)
    is_named = "a C compiler is needed for slots; install absent-cc" in done.stderr
    assert done.returncode == 1
    assert is_named == (len(done.stderr.splitlines()) < 5) == (compiler == "absent-cc")


def test_run_prefers_a_python_that_the_pins_suit(tmp_path, monkeypatch):
    fake_install(tmp_path, monkeypatch, "true")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/python3").write_text(  # as Python 3.15, which only the last search accepts
        '#!/bin/sh\ncase "$2" in *"<= 99"*) exit 0;; esac\nexit 1\n'
    )
    (tmp_path / "bin/python3").chmod(0o755)
    (tmp_path / "bin/python").write_text(
        f'#!/bin/sh\n[ "$1" = -c ] || exec {shlex.quote(sys.executable)} "$@"\n'
    )
    (tmp_path / "bin/python").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    assert run(tmp_path, "").returncode == 0


def test_the_benchmarks_print_in_any_encoding(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    command = [sys.executable, "-c", "from benchmarks.measure import show; show('a \\u0394t')"]
    assert subprocess.check_output(command, cwd=ROOT).strip() == b"a ?t"
