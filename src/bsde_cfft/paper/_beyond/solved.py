"""Solve the problems of the gallery."""

import inspect
import math
import re
import textwrap
from typing import Any

import numpy as np

from ... import solve
from ...gallery import GALLERY
from ...gallery._entry import Recipe
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings

_MOST_DECIMALS = 10  # later ones vary with the processor


def other_bsdes(settings: Settings) -> Arrays:
    return _solved(is_slow=False)


def slow_bsdes(settings: Settings) -> Arrays:
    return _solved(is_slow=True)


def statement(recipe: Recipe) -> str:
    """The lines that a reader copies: the body of the entry's function, and the call of `solve`."""
    body = textwrap.dedent(inspect.getsource(recipe.state).rpartition('"""\n')[2]).lstrip()
    body = re.sub(r"^return ", "problem = ", body, flags=re.MULTILINE)
    body = re.sub(r"^def .*", _without_annotations, body, flags=re.MULTILINE)
    # A function that is no longer nested needs a second blank line on each side, to pass ruff.
    body = re.sub(r"^( .*\n(?=\n\S)|\S.*\n(?=\ndef ))", r"\1\n", body, flags=re.MULTILINE)
    return f"{body}solution = solve(problem, {recipe.tolerance:.0e})"


def _without_annotations(header: re.Match[str]) -> str:
    """The first line of a function without its types, which the reader would have to import."""
    return re.sub(r": \w+| -> \w+", "", header[0])


def _known_digits(values: Any, error: float) -> str:
    """`values`, separated by spaces, to the last decimal whose unit is at least twice `error`."""
    decimals = min(math.floor(-math.log10(2 * error)), _MOST_DECIMALS) if error else _MOST_DECIMALS
    return " ".join(f"{each:z.{max(decimals, 0)}f}" for each in np.ravel(values))


def _answer(values: Any, error: float) -> str:
    """Outside values, whose `error` is about a unit of their last digit."""
    texts = _known_digits(values, error / 2.5).split()
    return " ".join(re.sub(r"\.?0{5,}$", "", text) if error < 1e-10 else text for text in texts)


def _solved(*, is_slow: bool) -> Arrays:
    rows = []
    for name, entry in GALLERY.items():
        if (recipe := entry._recipe).is_slow == is_slow:
            s = solve(entry.problem, recipe.tolerance)
            shown = -1 if np.ndim(s.y0) else ...  # of a system, the last component
            y0, z0, answer = (np.asarray(each)[shown] for each in (s.y0, s.z0, entry.y0))
            outside = (
                ""
                if entry.z0 is None
                else _answer(np.asarray(entry.z0)[shown], entry.z0_error or 0)
            )
            rows.append(
                {
                    "problem": name,
                    "equation": recipe.state.__doc__,
                    "statement": statement(recipe),
                    "answer": _answer(answer, entry.y0_error),
                    "true_error": abs(y0 - answer),
                    "source": entry.source,
                    "tolerance": recipe.tolerance,
                    "y0": y0,
                    "z0": _known_digits(z0, s.z_error or 0),
                    "outside_z0": outside,
                    "error": s.error,
                    "steps": s.steps,
                    "nodes": s.intervals,
                    "work": s.work,
                }
            )
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
