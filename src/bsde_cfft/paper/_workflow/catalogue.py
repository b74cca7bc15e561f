"""What can be built, and from what. The Snakefile and the command line both read this.

Each function is given by the name of its module and imported when it is needed. A job therefore
imports only the code that it runs, and is rerun only when that code changes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .files import write
from .settings import Settings, as_call_at_one_rate

if TYPE_CHECKING:  # the Snakefile reads this file, and may have no numpy
    from .arrays import Arrays


class Experiment(NamedTuple):
    """A computation. A function of the same name in `module` reads `sections` of the settings.

    Unless those name the payoff, it is given the paper's call, and one rate to borrow and to lend.
    """

    module: str
    sections: tuple[str, ...]


class Product(NamedTuple):
    """A figure or table. A function of the same name in `module` makes it from `experiments`."""

    module: str
    experiments: tuple[str, ...]
    suffixes: tuple[str, ...] = ("png", "pdf")
    reads_settings: bool = False
    by_default: bool = True

    @property
    def is_figure(self) -> bool:
        return "png" in self.suffixes


_FIGURES, _SCHEME = ("payoff", "market", "grid"), ("market", "grid", "damping")
EXPERIMENTS = {
    "linear_errors": Experiment("_experiments.replication", _FIGURES),
    "exponential_errors": Experiment("_experiments.replication", (*_FIGURES, "damping")),
    "delta_surface": Experiment("_experiments.replication", (*_FIGURES, "damping")),
    "sweep": Experiment("_experiments.replication", ("market", "damping")),  # each row is its grid
    "literal": Experiment("_experiments.literal", (*_SCHEME, "sweep")),
    "ablation_errors": Experiment("_experiments.ablation", (*_SCHEME, "sweep")),
    "damping_cost": Experiment("_experiments.ablation", _SCHEME),
    "stability_map": Experiment("_experiments.stability", _SCHEME),
    "path_errors": Experiment("_experiments.theorem", _SCHEME),
    "counterexamples": Experiment("_experiments.counterexamples", ("damping",)),
    "error_bounds": Experiment("_experiments.bounds", _SCHEME),
    "surface_errors": Experiment("_experiments.scope", _SCHEME),
    "other_problems": Experiment("_experiments.scope", _SCHEME),
    "balanced_errors": Experiment("_beyond.experiments", _FIGURES),
    "edge_errors": Experiment("_beyond.experiments", ("market", "grid")),
    "shift_errors": Experiment("_beyond.shifts", ()),
    "plane_errors": Experiment("_beyond.plane", ()),
    "convergence": Experiment("_beyond.experiments", ("market", "grid")),
    "bid_ask": Experiment("_beyond.experiments", ("market",)),
    "exercise_boundary": Experiment("_beyond.experiments", ("market",)),
    "other_bsdes": Experiment("_beyond.solved", ()),
    "slow_bsdes": Experiment("_beyond.solved", ()),
}
_BOTH, _TEXT = ("linear_errors", "exponential_errors"), ("csv", "md")
_EVIDENCE = (
    "sweep",
    "ablation_errors",
    "stability_map",
    "path_errors",
    "counterexamples",
    "error_bounds",
    "surface_errors",
    "damping_cost",
    "other_problems",
)
PRODUCTS = {
    "figure1": Product("_figures.replication", ("linear_errors",)),
    "figure2": Product("_figures.replication", ("exponential_errors",)),
    "figure3": Product("_figures.replication", ("delta_surface",)),
    "comparison": Product("_figures.replication", _BOTH),
    "overlay": Product("_figures.replication", _BOTH, reads_settings=True),
    "table1": Product("_tables.replication", ("sweep",), (*_TEXT, "tex")),
    "both_schemes": Product("_tables.replication", ("sweep",), _TEXT),
    "verdict": Product("_tables.verdict", (*_BOTH, "sweep"), _TEXT, reads_settings=True),
    "deviations": Product("_tables.deviations", ("literal", "sweep"), _TEXT, reads_settings=True),
    "claims": Product("_tables.claims.table", _EVIDENCE, _TEXT, reads_settings=True),
    "ablation": Product("_tables.ablation", ("ablation_errors",), _TEXT),
    "stability": Product("_figures.claims", ("stability_map", "sweep")),
    "theorem": Product("_figures.claims", ("counterexamples", "path_errors")),
    "record": Product("_tables.record", (), ("md",), reads_settings=True),
    "beyond_schemes": Product("_beyond.figures", (*_BOTH, "balanced_errors")),
    "beyond_damping": Product("_beyond.figures", ("edge_errors",)),
    "beyond_shifts": Product("_beyond.figures", ("shift_errors",)),
    "beyond_plane": Product("_beyond.figures", ("plane_errors",)),
    "beyond_convergence": Product("_beyond.figures", ("convergence",)),
    "beyond_bid_ask": Product("_beyond.figures", ("bid_ask",)),
    "beyond_exercise": Product("_beyond.figures", ("exercise_boundary",)),
    "beyond_orders": Product("_beyond.tables", ("convergence",), _TEXT),
    "beyond_bsdes": Product("_beyond.tables", ("other_bsdes",), _TEXT),
    "beyond_slow_bsdes": Product("_beyond.tables", ("slow_bsdes",), _TEXT, by_default=False),
}


def outputs(name: str) -> list[str]:
    product = PRODUCTS[name]
    folder = "figures" if product.is_figure else "tables"
    return [f"{folder}/{name}.{suffix}" for suffix in product.suffixes]


def settings_for(name: str, settings: Settings, row: Sequence[Any] = ()) -> Settings:
    """The settings that experiment `name` reads. A change to any other does not rerun it."""
    sections = EXPERIMENTS[name].sections
    if "market" in sections and "payoff" not in sections:
        settings, sections = as_call_at_one_rate(settings), ("payoff", *sections)
    chosen = {section: settings[section] for section in sections}
    if row:
        chosen["grid"] = {"steps": int(row[0]), "length": float(row[1]), "intervals": int(row[2])}
    return chosen


def _function(module: str, name: str) -> Callable[..., Any]:
    return getattr(import_module(f"..{module}", __package__), name)


def compute(name: str, settings: Settings) -> Arrays:
    return _function(EXPERIMENTS[name].module, name)(settings)


def publish(name: str, results: Sequence[Arrays], settings: Settings, folder: Path) -> list[Path]:
    """Write the files of product `name`. Every format is rendered before any is written."""
    product = PRODUCTS[name]
    make = _function(product.module, name)
    arguments = [*results, settings] if product.reads_settings else results
    if product.is_figure:
        # Looked up like the figure itself, so that experiments do not depend on the style.
        render = _function("_figures.style", "render")
        with _function("_figures.style", "styled")():
            contents = [render(make(*arguments), suffix) for suffix in product.suffixes]
    else:
        contents = [make(*arguments).render(suffix) for suffix in product.suffixes]
    paths = [folder / output for output in outputs(name)]
    for path, content in zip(paths, contents, strict=True):
        write(path, content)
    return paths
