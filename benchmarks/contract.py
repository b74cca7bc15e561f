"""Hold the error contract against seeded random problems: python -m benchmarks.contract"""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import cases
from benchmarks.measure import publish
from bsde_cfft import ConvergenceError
from bsde_cfft.paper._tables.markup import Table

COUNTS = {cases.two_rate_driver: 100, cases.manufactured: 200}


def attempt(family, seed):
    """The true and the estimated error over the tolerance; the estimate is NaN if refused."""
    case = cases.draw(family, seed)
    try:
        value, error = case.run()
    except ConvergenceError:
        return math.nan, math.nan
    return abs(value - case.answer) / case.tolerance, error / case.tolerance


def main():
    rows = []
    with ProcessPoolExecutor() as pool:
        for name, family in cases.FAMILIES.items():
            seeds = range(COUNTS.get(family, 400))
            true, estimate = np.array(list(pool.map(partial(attempt, family), seeds))).T
            refused = np.isnan(estimate)
            counts = (
                len(seeds),
                refused.sum(),
                (np.isnan(true) & ~refused).sum(),
                (true > 1).sum(),
                (true > estimate).sum(),
            )
            rows.append([name, *map(str, counts), f"{np.nanmax(true):.2g}"])
    columns = [
        "problems_and_tolerance",
        "drawn",
        "ConvergenceError",
        "no_reference",
        "missed_the_tolerance",
        "estimate_below_true_error",
        "largest_error_/_tolerance",
    ]
    note = "From `python -m benchmarks.contract`; docs/accuracy.md has the method."
    publish("contract", Table("The error contract", note, columns, rows))


if __name__ == "__main__":
    main()
