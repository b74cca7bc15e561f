"""The settings, and the few helpers that the rules use."""

import os
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod
from snakemake.utils import min_version

min_version("9.0")

# Jobs use this checkout, whatever else is installed.
ROOT = Path(workflow.basedir)
sys.path.insert(0, str(ROOT / "src"))

from bsde_cfft.paper._workflow.catalogue import PRODUCTS, outputs
from bsde_cfft.paper._workflow.recipes import Recipe, recipe_for, row_name
from bsde_cfft.paper._workflow.settings import SettingsError, load, sweep_rows

ENVIRONMENT = str(ROOT / "environment.yml")
# PATH is not asked, for conda may put its environment behind the one that runs Snakemake.
if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
    INTERPRETER = '"$CONDA_PREFIX/bin/python"'
else:
    # In a variable, for a command that changed with the Python's path would rerun every job.
    os.environ.update(BSDE_CFFT_PYTHON=sys.executable)
    INTERPRETER = '"$BSDE_CFFT_PYTHON"'
# Where Python may not cache bytecode beside its sources, every job would compile numpy again, which
# takes longer than most jobs do. They share a cache among Snakemake's own files instead.
if sys.dont_write_bytecode:
    cache = os.environ.get("PYTHONPYCACHEPREFIX") or os.path.abspath(".snakemake/bytecode")
    os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=cache)
# Set in the command itself, for Snakemake clears PYTHONPATH in a conda job.
SEARCH_PATH = shlex.quote(os.pathsep.join(map(os.path.relpath, [ROOT / "src", ROOT])))
PYTHON = f"PYTHONPATH={SEARCH_PATH} {INTERPRETER}"
JOB = " ".join([PYTHON, "-m bsde_cfft.paper._workflow.job {input:q} 2> {log:q}"])
BENCHMARKS = " ".join([PYTHON, "-m benchmarks > {log:q} 2>&1"])

# Files given with --configfile are read again, for Snakemake's reader takes 050 for 40.
DEFAULTS = Path("config.yaml") if os.path.exists("config.yaml") else ROOT / "config.yaml"
try:
    SETTINGS = load([DEFAULTS, *workflow.overwrite_configfiles], workflow.config_settings.config)
except SettingsError as error:
    raise WorkflowError(str(error)) from None

ROWS = {row_name(row): row for row in sweep_rows(SETTINGS)}


def fill_default_resources(**values):
    """Add to the user's default resources. A profile could only replace them, or be replaced."""
    settings = workflow.resource_settings
    if hasattr(settings, "_parsed_default_resources"):
        defaults = settings._parsed_default_resources
    else:  # older versions of Snakemake
        defaults = settings.default_resources.parsed
    for name, value in values.items():
        if name not in defaults:  # not every version has setdefault
            defaults[name] = value


fill_default_resources(mem_mb=1000, runtime=10)


def offered(recipe):
    if workflow.is_main_process:  # a cluster job reads this file again, and must change nothing
        recipe.offer()
    return str(recipe.path)


def recipe(name, row=()):
    """The input that holds a job's settings, and changes when they or its code do."""
    return offered(recipe_for(name, SETTINGS, row))


def shown(*paths):
    """Committed results. They stay in place while a job runs, and go into the report."""
    stem = Path(paths[0]).stem
    entry = {
        "caption": str(ROOT / "workflow/report/caption.rst"),
        "category": "Past the paper" if "beyond" in stem else "Gao & Hyndman replicated",
    }
    return [update(report(path, labels={"file": Path(path).name}, **entry)) for path in paths]


def report_texts():
    """What the templates in workflow/report read. A rule's docstring is its caption."""
    verdict = "The results are not those of the present settings and code: run snakemake first."
    if recipe_for("verdict", SETTINGS).is_built():
        text = Path("tables/verdict.md").read_text(encoding="utf-8")
        verdict = text.partition("\n\n")[2].partition("\n\n|")[0]
    captions = {rule.name: " ".join((rule.docstring or "").split()) for rule in workflow.rules}
    return {"verdict": verdict, "captions": captions}
