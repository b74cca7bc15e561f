"""Where the package is found, and what the parallel run, pytest -n auto, needs."""

import os
import sys
from pathlib import Path

import pytest

# Tests, their subprocesses and notebook kernels import this checkout, installed or not.
SOURCE = str(Path(__file__).resolve().parents[1] / "src")
sys.path.insert(0, SOURCE)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [SOURCE, os.getenv("PYTHONPATH")]))

# Without cached bytecode, each subprocess spends seconds on compiling what it imports.
os.environ["PYTHONDONTWRITEBYTECODE"] = ""
os.environ.setdefault("PYTHONPYCACHEPREFIX", str(Path(SOURCE).parent / ".pytest_cache/bytecode"))

# Each worker has one core, and threads that wait for another only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    if config.getoption("dist", None) == "load":  # a file's tests share their builds
        config.option.dist, config.option.loadscopereorder = "loadfile", False


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        is_quick_core = item.path.parent.name == "core" and not item.get_closest_marker("slow")
        if is_quick_core or item.path.name == "test_published_numbers.py":
            item.add_marker("replication")
    # The workflow's tests are the longest, so they start first.
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
