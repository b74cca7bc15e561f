"""Hold the fixed grid's contract against seeded problems: python -m benchmarks.grid_contract"""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

from benchmarks.measure import machine, publish, show
from bsde_cfft.paper._tables.markup import Table
from tests.families.on_grid import FAMILIES, METHODS, judge

COUNT = 40  # problems of each family
KINDS = ["accurate", "accurate, but warned", "shows its order", "warned", "raised", "silent"]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.grid_contract", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=COUNT, help="problems of each family")
    options = parser.parse_args()

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each process has a core to itself
    seeds = range(options.first_seed, options.first_seed + options.count)
    runs, counts = list(product(FAMILIES, METHODS, seeds)), {name: Counter() for name in METHODS}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for run, verdict in zip(runs, pool.map(judge, *zip(*runs, strict=True)), strict=True):
            family, method, seed = run
            counts[method][verdict.kind] += 1
            if verdict.kind in ("silent", "accurate, but warned"):
                show(f"{family.__name__} {seed}, {method}: {verdict.error:.1e} {verdict.message}")
    counts["**all**"] = sum(counts.values(), Counter())
    rows = [
        [name, str(each.total()), *(str(each[kind]) for kind in KINDS)]
        for name, each in counts.items()
    ]
    note = (
        f"From `python -m benchmarks.grid_contract --first-seed {options.first_seed}`; "
        f"docs/your-own-scheme.md has the method. {machine()}"
    )
    table = Table("The fixed grid's contract", note, ["method", "runs", *KINDS], rows)
    if options.count == COUNT:
        publish("grid_contract", table)
    else:  # a part of the run does not replace the published whole
        show(table.render("md").decode())


if __name__ == "__main__":
    main()
