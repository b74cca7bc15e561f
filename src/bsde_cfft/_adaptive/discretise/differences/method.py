"""The method of finite differences, which is the general one: it takes all that a BSDE offers."""

from typing import Any

from ...._functions import OBSTACLES
from ...examine.facts import Facts
from ...state.equation import Equation
from ..method import Method
from .box_method import DifferencesOnABox
from .line_method import DifferencesOnALine
from .system import DifferencesForASystem

# The terms that it consumes, by their names in `Equation.terms`.
_ON_A_BOX = frozenset({"driver", *OBSTACLES, "barriers", "events"})
_ON_A_LINE = _ON_A_BOX | {"kinks", "jumps", "walls", "FBSDE", "SecondOrderBSDE", "VectorBSDE"}


def differences(facts: Facts) -> Method[Any] | None:
    """None if the problem has a term that this method cannot consume."""
    if _unconsumed(facts.equation):
        return None
    if facts.equation.system:
        return DifferencesForASystem(facts, facts.equation.system)
    return DifferencesOnALine(facts) if facts.equation.d == 1 else DifferencesOnABox(facts)


def declined(equation: Equation) -> ValueError:
    """The error for a problem that every method declines, and so this one too."""
    terms = _unconsumed(equation)
    remedy = "state the problem without it"
    if equation.d > 1 and terms <= _ON_A_LINE:
        remedy += ", or in one dimension"
    return ValueError(
        f"No method of solve takes {' or '.join(sorted(terms))} in this {equation.d}-dimensional "
        f"problem; {remedy}."
    )


def _unconsumed(equation: Equation) -> frozenset[str]:
    return equation.terms - (_ON_A_LINE if equation.d == 1 else _ON_A_BOX)
