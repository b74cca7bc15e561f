"""Set-up that the parallel run, pytest -n auto, needs."""

import os

# Each worker has one core, and threads that wait for another only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    if config.getoption("dist", None) == "load":  # a file's tests share their builds
        config.option.dist, config.option.loadscopereorder = "loadfile", False


def pytest_collection_modifyitems(items):
    """The workflow's tests take half of the time, so they start first."""
    items.sort(key=lambda item: item.path.name != "test_workflow.py")
