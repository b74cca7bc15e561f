"""What loads what."""

import ast
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from oracles import ROOT

import bsde_cfft
from bsde_cfft import finance
from bsde_cfft.paper._workflow.catalogue import PRODUCTS
from bsde_cfft.paper._workflow.recipes import code_files
from bsde_cfft.paper._workflow.sources import sources


@pytest.mark.slow
def test_the_solver_imports_neither_finance_nor_plotting():
    script = "import sys; from bsde_cfft import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"bsde_cfft.finance", "bsde_cfft.paper", "matplotlib", "yaml"} & set(loaded)


@pytest.mark.slow
def test_the_gallery_needs_only_numpy_and_scipy():
    script = "import sys, bsde_cfft.gallery; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"bsde_cfft._adaptive", "bsde_cfft.paper", "matplotlib", "yaml"} & set(loaded)


@pytest.mark.slow
def test_the_classes_of_problems_are_in_the_namespace_at_once():
    script = "import bsde_cfft; print(*vars(bsde_cfft))"
    names = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"BSDE", "FBSDE", "SecondOrderBSDE", "VectorBSDE"} <= set(names)


@pytest.mark.slow
def test_the_tests_need_only_the_dependencies_installed(tmp_path, monkeypatch):
    """As in the conda environment. The test that is run imports the package in a subprocess too."""
    venv.create(tmp_path, symlinks=True)
    # A folder that is added like this has its own .pth files, and so an editable install, ignored.
    (packages,) = tmp_path.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    test = f"{__file__}::{test_the_solver_imports_neither_finance_nor_plotting.__name__}"
    command = [tmp_path / "bin/python", "-m", "pytest", "-p", "no:cacheprovider", test]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout + done.stderr


def test_imports_point_one_way():
    package = ROOT / "src/bsde_cfft"
    stages = ["state", "domain", "examine", "discretise", "estimate", "refine", "solve"]
    layers = [
        "_numerics",
        "",
        "_core",
        "_adaptive",
        *stages,
        "_study",
        "gallery",
        "finance",
        "paper",
    ]

    def layer(module):
        parts = module.relative_to(package).with_suffix("").parts
        if parts[0] in ("_checks", "_scalars"):  # the types and checks, which everything uses
            return -1
        names = parts[:2] if parts[0] == "_adaptive" else parts[:1]
        return max((layers.index(name) for name in names if name in layers), default=1)

    modules = [each for each in package.rglob("*.py") if each.name != "__init__.py"]
    uses = {each: set(sources(each)) & set(modules) - {each} for each in modules}
    for module, used in uses.items():
        assert all(layer(each) <= layer(module) for each in used), module
        assert not any(module in uses[each] for each in used), f"{module} is in a circle"


@pytest.mark.parametrize("package", [bsde_cfft, finance])
def test_the_lazy_names_are_those_that_a_type_checker_sees(package):
    tree = ast.parse(Path(package.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    typed = {alias.name for node in imports if node.level for alias in node.names} - {"lazy_names"}
    assert typed == set(package.__all__) <= set(dir(package))
    assert all(getattr(package, name) for name in package.__all__)
    with pytest.raises(AttributeError, match="has no attribute 'slove'"):
        _ = package.slove


@pytest.mark.slow
def test_no_result_of_the_paper_needs_the_solver(tmp_path):
    products = [name for name in PRODUCTS if not name.startswith("beyond_")]
    experiments = {each for name in products for each in PRODUCTS[name].experiments}
    for name in {*products, *experiments}:  # a job is run again when one of these files changes
        assert not [path for path in code_files(name) if {"_adaptive", "_beyond"} & set(path.parts)]

    small = "grid: {steps: 20, intervals: 128}\nsweep: {steps: 10, lengths: 6, intervals: 64}"
    (tmp_path / "small.yaml").write_text(small)
    script = "import sys; from bsde_cfft.paper.__main__ import main; main(); print(*sys.modules)"
    command = [sys.executable, "-c", script, *products, "--config", "small.yaml"]
    loaded = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "bsde_cfft._core.algorithm1" in loaded and "bsde_cfft._adaptive" not in loaded
