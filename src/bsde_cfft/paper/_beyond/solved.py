"""Solve the problems of the gallery."""

import inspect
import re
import textwrap

import numpy as np

from ... import solve
from .._workflow.arrays import Arrays
from .._workflow.settings import Settings
from .gallery import GALLERY, Entry


def other_bsdes(settings: Settings) -> Arrays:
    return _solved(is_slow=False)


def slow_bsdes(settings: Settings) -> Arrays:
    return _solved(is_slow=True)


def statement(entry: Entry) -> str:
    """The lines that a reader copies: the body of the entry's function, and the call of `solve`."""
    body = textwrap.dedent(inspect.getsource(entry.state).rpartition('"""\n')[2]).lstrip()
    body = re.sub(r"^return ", "problem = ", body, flags=re.MULTILINE)
    body = re.sub(r"^def .*", _without_annotations, body, flags=re.MULTILINE)
    # A function that is no longer nested needs a second blank line on each side, to pass ruff.
    body = re.sub(r"^( .*\n(?=\n\S)|\S.*\n(?=\ndef ))", r"\1\n", body, flags=re.MULTILINE)
    return f"{body}solution = solve(problem, {entry.tolerance:.0e})"


def _without_annotations(header: re.Match[str]) -> str:
    """The first line of a function without its types, which the reader would have to import."""
    return re.sub(r": \w+| -> \w+", "", header[0])


def _solved(*, is_slow: bool) -> Arrays:
    rows = []
    for name, entry in GALLERY.items():
        if entry.is_slow == is_slow:
            s = solve(entry.state(), entry.tolerance)
            y0, z0 = (s.y0[-1], s.z0[-1]) if np.ndim(s.y0) else (s.y0, s.z0)
            rows.append(
                {
                    "problem": name,
                    "equation": entry.state.__doc__,
                    "statement": statement(entry),
                    "answer": entry.answer,
                    "source": entry.source,
                    "tolerance": entry.tolerance,
                    "y0": y0,
                    "z0": " ".join(f"{z:z.8f}" for z in np.ravel(z0)),
                    "error": s.error,
                    "steps": s.steps,
                    "nodes": s.intervals,
                    "work": s.work,
                }
            )
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
