"""The rows of a study as text for other programs."""

import math
from collections.abc import Iterable, Sequence

Row = Sequence[float]  # steps, Y's error and order, Z's error and order, and seconds


def csv(rows: Iterable[Row]) -> str:
    lines = [",".join([f"{row[0]:.0f}", *(repr(float(each)) for each in row[1:])]) for row in rows]
    return "\n".join(["steps,y_error,y_order,z_error,z_order,seconds", *lines, ""])


def latex(rows: Iterable[Row], notes: Iterable[str]) -> str:
    """A tabular that needs no package, followed by the notes as comments."""
    header = r"steps & $Y$ error & order & $Z$ error & order & seconds \\"
    lines = [r"\begin{tabular}{rrrrrr}", r"\hline", header, r"\hline"]
    for steps, *values in rows:
        cells = map(_cell, values, (".2e", ".2f", ".2e", ".2f", ".3g"))
        lines.append(" & ".join([f"{steps:.0f}", *cells]) + r" \\")
    comments = [f"% {line}" for note in notes for line in note.splitlines()]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", *comments, ""])


def _cell(value: float, form: str) -> str:
    if not math.isfinite(value):
        return "--" if math.isnan(value) else r"$\infty$"
    digits, _, power = format(value, form).partition("e")
    return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$"
