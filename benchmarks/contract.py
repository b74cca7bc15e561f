"""Hold the error contract against seeded random problems: python -m benchmarks.contract"""

import argparse
import math
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.measure import machine, publish, show
from bsde_cfft import ConvergenceError
from bsde_cfft.paper._tables.markup import Table
from tests.families import FAMILIES, draw
from tests.families.case import Outcome

SLOW = 10  # seconds
COLUMNS = [
    "problems_and_tolerance",
    "drawn",
    "refused",
    f"over_{SLOW}_s",
    "no_reference",
    "missed_the_tolerance",
    "estimate_below_true_error",
    "z_error_below_true_error",
    "largest_error_/_tolerance",
    "median_seconds",
]


def attempt(family, seed):
    """The true and the estimated error over the tolerance, the same two for Z0, and the time.

    All four errors are NaN after a refusal, and a true error is NaN if there is no reference. The
    estimate is infinite if the solver makes none.
    """
    case = draw(family, seed)
    start, remark = time.perf_counter(), ""
    try:
        found = case.find()
    except ConvergenceError as refusal:
        found, remark = Outcome(math.nan, math.nan), str(refusal)
    seconds = time.perf_counter() - start
    true = np.max(np.abs(found.value - case.answer))
    estimate = math.inf if found.error is None else np.max(found.error)
    true_z = np.max(np.abs(found.z0 - case.z0))
    if true_z > found.z_error:
        remark = f"Z0 has the error {true_z:.1e} and the estimate {found.z_error:.1e}."
    if remark or true > min(estimate, case.tolerance) or seconds > SLOW:
        figures = f"error {true:.1e}, estimate {estimate:.1e}, tolerance {case.tolerance:.1e}"
        show(f"{family.__name__} {seed}: {figures}, {seconds:.1f} s, {case.label} {remark}")
    return true / case.tolerance, estimate / case.tolerance, true_z, found.z_error, seconds


def underestimates(true, estimate):
    """Counted among the problems that have both a reference and an estimate."""
    known = np.isfinite(true + estimate).sum()
    return f"{(true > estimate).sum()} of {known}" if known else "–"


def summary(name, results):
    true, estimate, true_z, z_error, seconds = np.transpose(results)
    refused = np.isnan(estimate)
    counted = (
        refused,
        (seconds > SLOW) & ~refused,
        np.isnan(true) & ~refused,
        true > 1,
    )
    counts = [len(results), *(each.sum() for each in counted)]
    below = [underestimates(true, estimate), underestimates(true_z, z_error)]
    largest, median = np.fmax.reduce(true), np.median(seconds)
    return [name, *map(str, counts), *below, f"{largest:.2g}", f"{median:.2g}"]


def main():
    families = {family.__name__: family for family in FAMILIES}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.contract", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1, help="of each family's own count")
    parser.add_argument("--count", type=int, help="problems of each family (default: its own)")
    parser.add_argument(
        "--only", nargs="+", choices=families, metavar="FAMILY", help=", ".join(families)
    )
    options = parser.parse_args()

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each process has a core to itself
    rows, everything = [], []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        pending = {}
        for family in map(families.get, options.only or families):
            count = options.count or math.ceil(options.share * FAMILIES[family][1])
            seeds = options.first_seed + np.arange(count)
            pending[family] = pool.map(partial(attempt, family), seeds.tolist())
        for family, results in pending.items():
            rows.append(summary(FAMILIES[family][0], results := list(results)))
            everything += results
    note = (
        f"From `python -m benchmarks.contract --first-seed {options.first_seed} --share "
        f"{options.share:g}`; docs/solver/accuracy.md has the method. {machine()}"
    )
    table = Table("The error contract", note, COLUMNS, [*rows, summary("**all**", everything)])
    if options.only or options.count:  # a part of the run does not replace the published whole
        show(table.render("md").decode())
    else:
        publish("contract", table)


if __name__ == "__main__":
    main()
