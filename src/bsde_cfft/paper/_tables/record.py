"""The table of versions and settings."""

import platform
from importlib import metadata

from ... import __version__
from .._workflow.settings import PAPER, Settings, flatten
from .markup import Table


def record(settings: Settings) -> Table:
    rows = [["python", platform.python_version(), ""], ["bsde-cfft", __version__, ""]]
    for package in ("numpy", "scipy", "matplotlib", "snakemake"):
        try:
            rows.append([package, metadata.version(package), ""])
        except metadata.PackageNotFoundError:
            rows.append([package, "not installed", ""])
    paper = flatten(PAPER)
    rows += [[name, str(value), str(paper[name])] for name, value in flatten(settings).items()]
    return Table(
        "Versions and settings",
        "What these figures and tables were built with.",
        ["name", "value", "paper"],
        rows,
    )
