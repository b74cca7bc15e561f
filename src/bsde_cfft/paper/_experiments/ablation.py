"""What the shift, the damping and the floor are each worth, and what the damping costs."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import fft

from ... import BalancedShift, ExponentialShift, LinearShift
from ..._core.schemes import BoundaryScheme
from .._workflow.catalogue import stack
from .._workflow.files import Arrays
from .._workflow.settings import Settings
from .between import AdaptiveExponentialShift, FixedLinearShift
from .model import figure_row, table_problem
from .summary import attempt, grid_columns, summary


class Variant(NamedTuple):
    name: str
    parent: str  # the variant from which this one differs in one thing
    shift: str
    damping: str
    floor: bool
    boundary: BoundaryScheme


def variants(alpha: float) -> list[Variant]:
    fixed, half = ExponentialShift(alpha), ExponentialShift(-0.5)
    adaptive, damping = AdaptiveExponentialShift(), f"{alpha:g}"
    return [
        Variant("2017", "", "linear", "each step", False, LinearShift()),
        Variant("a", "2017", "linear", "each step", True, LinearShift()),
        Variant("b", "2017", "linear", damping, False, FixedLinearShift(alpha)),
        Variant("c", "2017", "exponential", "each step", False, adaptive),
        Variant("d", "c", "exponential", damping, False, fixed),
        Variant("2025", "d", "exponential", damping, True, fixed),
        Variant("e", "2025", "exponential", "each step", True, adaptive),
        Variant("f", "2025", "exponential", "-0.5", True, half),
        Variant("g", "f", "exponential", "-0.5", False, half),
        Variant("balanced", "g", "exponential, exact slopes", "-0.5", False, BalancedShift()),
    ]


def ablation_errors(settings: Settings) -> Arrays:
    """Each variant on a call and a put, on the figures' grid and on the sweep's coarsest."""
    fine, sweep = figure_row(settings), settings["sweep"]
    coarse = (fine[0], max(sweep["lengths"]), min(sweep["intervals"]))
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


def operation_counts(settings: Settings, boundary: BoundaryScheme) -> list[int]:
    """How many exponentials a solve evaluates in arrays, and how many values it Fourier transforms.

    These are the two costly operations of a step. Unlike times, their counts repeat exactly.
    """
    counts: Counter[str] = Counter()

    def counted(kind: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            result = function(*arguments)
            counts[kind] += max(np.size(arguments[0]), np.size(result))
            return result

        return call

    with (
        patch.object(np, "exp", counted("exp", np.exp)),
        patch.object(fft, "rfft", counted("fft", fft.rfft)),
        patch.object(fft, "irfft", counted("fft", fft.irfft)),
    ):
        attempt(table_problem(settings, floor=True), figure_row(settings), boundary)
    return [counts["exp"], counts["fft"]]


def damping_cost(settings: Settings) -> Arrays:
    return {
        "fixed": np.array(operation_counts(settings, ExponentialShift(settings["damping"]))),
        "adaptive": np.array(operation_counts(settings, AdaptiveExponentialShift())),
    }
