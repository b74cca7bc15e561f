"""One job of the workflow: python -m bsde_cfft.paper._workflow.job [RESULT.npz ...] RECIPE.json"""

import sys
from pathlib import Path

from .catalogue import PRODUCTS, compute, publish, stack
from .files import load_arrays, save_arrays
from .recipes import read_recipe


def main(*inputs: str) -> None:
    *results, path = map(Path, inputs)
    recipe, arrays = read_recipe(path), [load_arrays(result) for result in results]
    if recipe.name in PRODUCTS:
        publish(recipe.name, arrays, recipe.settings, Path())
    else:
        made = stack(arrays) if arrays else compute(recipe.name, recipe.settings)
        save_arrays(Path(recipe.outputs[0]), made)
    recipe.sign()


if __name__ == "__main__":
    main(*sys.argv[1:])
