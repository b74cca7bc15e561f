"""One job of the workflow: python -m bsde_cfft.paper._workflow.job [RESULT.npz ...] RECIPE.json"""

import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from .arrays import load_arrays, save_arrays, stack
from .catalogue import PRODUCTS, compute, publish
from .files import write_together
from .recipes import read_recipe


def main(*inputs: str) -> None:
    *results, path = map(Path, inputs)
    recipe, arrays = read_recipe(path), [load_arrays(result) for result in results]
    if recipe.name in PRODUCTS:
        # Made aside, for Snakemake is told to keep whatever a failed job leaves.
        with TemporaryDirectory() as folder:
            files = publish(recipe.name, arrays, recipe.settings, Path(folder))
            write_together({file.relative_to(folder): file.read_bytes() for file in files})
    else:
        made = stack(arrays) if arrays else compute(recipe.name, recipe.settings)
        save_arrays(Path(recipe.outputs[0]), made)
    recipe.sign()


if __name__ == "__main__":
    # A cluster cancels a job with SIGTERM, whose default action would leave partial files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    main(*sys.argv[1:])
