"""What the shift, the damping and the floor are each worth, and what the damping costs."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ... import BalancedShift, ExponentialShift, LinearShift
from ..._checks import Array
from ..._core.algorithm1 import algorithm1
from ..._core.equation import GridEquation
from ..._core.schemes import BoundaryScheme
from .._workflow.arrays import Arrays, stack
from .._workflow.settings import Settings
from .between import AdaptiveExponentialShift, FixedLinearShift
from .model import figure_grid, figure_row, table_problem
from .summary import attempt, grid_columns, summary


class Variant(NamedTuple):
    name: str
    parent: str  # the variant from which this one differs in one thing
    shift: str
    damping: str
    floor: bool  # whether Y is kept at or above 0
    boundary: BoundaryScheme


def variants(alpha: float) -> list[Variant]:
    fixed, half = ExponentialShift(alpha), ExponentialShift(-0.5)
    balanced = BalancedShift()  # on an option this is `half`, but for its end slopes
    adaptive, damping = AdaptiveExponentialShift(), f"{alpha:g}"
    return [
        Variant("2017", "", "linear", "each step", False, LinearShift()),
        Variant("2017, floored", "2017", "linear", "each step", True, LinearShift()),
        Variant("2017, fixed damping", "2017", "linear", damping, False, FixedLinearShift(alpha)),
        Variant("2017, new shift", "2017", "exponential", "each step", False, adaptive),
        Variant("2025, no floor", "2017, new shift", "exponential", damping, False, fixed),
        Variant("2025", "2025, no floor", "exponential", damping, True, fixed),
        Variant("2025, adaptive damping", "2025", "exponential", "each step", True, adaptive),
        Variant("2025, mild damping", "2025", "exponential", "-0.5", True, half),
        Variant("mild, no floor", "2025, mild damping", "exponential", "-0.5", False, half),
        Variant("balanced", "mild, no floor", "exponential, exact slopes", "-0.5", False, balanced),
    ]


def ablation_errors(settings: Settings) -> Arrays:
    """Each variant on a call and a put, on the figures' grid and on the sweep's coarsest."""
    fine, sweep = figure_row(settings), settings["sweep"]
    steps, _, _ = fine
    coarse = (steps, max(sweep["lengths"]), min(sweep["intervals"]))
    rows = []
    for grid, row in (("fine", fine), ("coarse", coarse)):
        for payoff in ("call", "put"):
            option = settings | {"payoff": payoff}
            for variant in variants(settings["damping"]):
                problem = table_problem(option, floor=variant.floor)
                errors = summary(option, attempt(problem, row, variant.boundary))
                labels: dict[str, Any] = variant._asdict() | {"payoff": payoff, "grid": grid}
                del labels["boundary"]
                rows.append(labels | grid_columns(settings, row) | errors)
    return stack(rows)


def _exponentials(settings: Settings, boundary: BoundaryScheme) -> int:
    """How many values of the damping, its inverse and the multipliers a solve computes.

    Each is an exponential, the one costly operation of a step beside its FFTs. Unlike a time, the
    count repeats exactly.
    """
    problem, steps = table_problem(settings, floor=True), settings["grid"]["steps"]
    basis: Any = boundary._bind(figure_grid(settings))
    dt, total = problem.maturity / steps, 0
    earlier: list[Array] = []
    with np.errstate(all="ignore"):  # a solution that blows up costs as much
        for _ in algorithm1(GridEquation(problem, basis.x), basis, dt * np.arange(steps)[::-1], dt):
            # `known` is the basis's store of multipliers. An array is counted when it is new.
            used = [basis.damping, basis.undamping, *itertools.chain(*basis.known.values())]
            total += sum(each.size for each in used if not any(each is old for old in earlier))
            earlier = used
    return total


def damping_cost(settings: Settings) -> Arrays:
    return {
        "fixed": np.array(_exponentials(settings, ExponentialShift(settings["damping"]))),
        "adaptive": np.array(_exponentials(settings, AdaptiveExponentialShift())),
    }
