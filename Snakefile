"""Rebuild the figures and tables: settings -> results/*.npz -> figures/ and tables/.

src/bsde_cfft/paper/_catalogue.py lists the experiments and what is made from them. There is a rule
for each, under its name.
"""

import json
import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import min_version

min_version("9.0")

# Jobs use this checkout and this Python, whatever else is installed or active.
ROOT = Path(workflow.basedir)
sys.path.insert(0, str(ROOT / "src"))
os.environ.update(
    PYTHONPATH=os.pathsep.join([str(ROOT / "src"), str(ROOT)]),
    PATH=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]),
)

from bsde_cfft.paper._catalogue import EXPERIMENTS, PRODUCTS, outputs, settings_for, sources
from bsde_cfft.paper._settings import SettingsError, load, sweep_rows

try:
    SETTINGS = load(Path("config.yaml") if os.path.exists("config.yaml") else ROOT / "config.yaml", config)
except SettingsError as error:
    raise WorkflowError(str(error)) from None

ROWS = {f"n{n}_L{length}_N{size}": (n, length, size) for n, length, size in sweep_rows(SETTINGS)}


localrules:
    all,
    sweep,
    benchmarks,


rule all:
    input:
        expand("results/{name}.built", name=PRODUCTS),
        [path for name in PRODUCTS for path in outputs(name)],


for experiment in [name for name in EXPERIMENTS if name != "sweep"]:

    rule:
        name:
            experiment
        input:
            [os.path.relpath(path) for path in sources(experiment)],
        output:
            f"results/{experiment}.npz",
        log:
            f"logs/{experiment}.log",
        conda:
            "environment.yml"
        resources:
            mem_mb=1000,
            runtime=10,
        params:
            what=experiment,
            settings=json.dumps(settings_for(experiment, SETTINGS)),
        shell:
            "python -m bsde_cfft.paper._job compute {params.what} {params.settings:q} {output} 2> {log}"


rule sweep_row:
    input:
        [os.path.relpath(path) for path in sources("sweep")],
    output:
        "results/sweep/{row}.npz",
    log:
        "logs/sweep/{row}.log",
    conda:
        "environment.yml"
    resources:
        mem_mb=lambda wildcards: 500 + ROWS[wildcards.row][2] // 2000,
        runtime=lambda wildcards: 5 + ROWS[wildcards.row][0] * ROWS[wildcards.row][2] // 10**8,
    params:
        settings=lambda wildcards: json.dumps(settings_for("sweep", SETTINGS, ROWS[wildcards.row])),
    shell:
        "python -m bsde_cfft.paper._job compute sweep {params.settings:q} {output} 2> {log}"


rule sweep:
    input:
        expand("results/sweep/{row}.npz", row=ROWS),
    output:
        "results/sweep.npz",
    log:
        "logs/sweep.log",
    conda:
        "environment.yml"
    params:
        order=list(ROWS),
    shell:
        "python -m bsde_cfft.paper._job stack {output} {input} 2> {log}"


for product_name, product in PRODUCTS.items():

    rule:
        name:
            product_name
        input:
            results=[f"results/{experiment}.npz" for experiment in product.experiments],
            code=[os.path.relpath(path) for path in sources(product_name)],
        output:
            [
                report(
                    path,
                    category="Beyond the paper" if "beyond" in path else "Replication",
                    labels={"result": product_name, "format": Path(path).suffix[1:]},
                )
                for path in outputs(product_name)
            ],
            # The files are committed and this marker is not, so a fresh clone really rebuilds them.
            touch(f"results/{product_name}.built"),
        log:
            f"logs/{product_name}.log",
        conda:
            "environment.yml"
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            what=product_name,
            settings=json.dumps(SETTINGS if product.reads_settings else {}),
        shell:
            "python -m bsde_cfft.paper._job publish {params.what} {params.settings:q} {input.results} 2> {log}"


rule benchmarks:
    """Not part of `all`, for timings differ from run to run. It takes every core, to run alone."""
    input:
        [os.path.relpath(path) for path in [*sources("bid_ask"), *sorted(ROOT.glob("benchmarks/*.py"))]],
    output:
        "benchmarks/results/speed.md",
        "benchmarks/results/fft.md",
        multiext("benchmarks/results/work_precision", ".png", ".pdf"),
        touch("results/benchmarks.built"),
    log:
        "logs/benchmarks.log",
    conda:
        "environment.yml"
    threads: 1024
    resources:
        mem_mb=2000,
        runtime=20,
    shell:
        "python -m benchmarks > {log} 2>&1"
