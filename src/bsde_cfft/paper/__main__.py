"""Build figures and tables in one process, without Snakemake."""

import argparse
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from .. import ConvergenceError


def main(arguments: Sequence[str] | None = None) -> None:
    if missing := [name for name in ("matplotlib", "yaml") if find_spec(name) is None]:
        sys.exit(f"{missing[0]} is not installed; install bsde-cfft with its 'paper' extra.")
    from ._workflow.arrays import Arrays, stack
    from ._workflow.catalogue import PRODUCTS, compute, publish, settings_for
    from ._workflow.settings import SettingsError, load, sweep_rows

    parser = argparse.ArgumentParser(
        prog="python -m bsde_cfft.paper",
        description="Rebuild the figures and tables of Gao & Hyndman (2025), and those beyond it.",
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of {', '.join(PRODUCTS)} (default: all but the slow)",
    )
    parser.add_argument(
        "--config", type=Path, help="a YAML file of settings (default: the paper's)"
    )
    parser.add_argument(
        "--output", type=Path, default=Path(), help="where figures/ and tables/ go (default: here)"
    )
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in PRODUCTS:
            parser.error(f"NAME={name!r} is unknown; choose from {', '.join(PRODUCTS)}.")

    @cache
    def result(name: str) -> Arrays:
        if name == "sweep":
            return stack(
                [compute(name, settings_for(name, settings, row)) for row in sweep_rows(settings)]
            )
        return compute(name, settings_for(name, settings))

    try:
        settings = load([options.config] if options.config else [])
        for name in options.names or [name for name, each in PRODUCTS.items() if each.by_default]:
            results = [result(experiment) for experiment in PRODUCTS[name].experiments]
            print(*publish(name, results, settings, options.output), flush=True)
    except (SettingsError, ConvergenceError) as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"Cannot write under --output={options.output}: {error}. Pass a writable folder.")


if __name__ == "__main__":
    main()
