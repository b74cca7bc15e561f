"""A table of text, as CSV, Markdown or LaTeX."""

import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    headings: Sequence[str] = ()  # for Markdown, where they differ from the CSV's columns
    latex_headings: Sequence[str] = ()
    appendix: str = ""  # Markdown that follows the table
    bold: Collection[tuple[int, int]] = ()  # the row and the column of each cell, for Markdown

    def render(self, suffix: str) -> bytes:
        return {"csv": self._csv, "md": self._markdown, "tex": self._latex}[suffix]().encode()

    def _csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.columns, *self.rows])
        return text.getvalue()

    def _markdown(self) -> str:
        headings = self.headings or [column.replace("_", " ") for column in self.columns]
        body = [
            [f"**{cell}**" if (i, j) in self.bold else cell for j, cell in enumerate(row)]
            for i, row in enumerate(self.rows)
        ]
        rows = [headings, ["---"] * len(self.columns), *body]
        lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
        return "\n".join([f"# {self.title}", "", self.note, "", *lines, ""]) + (
            self.appendix and f"\n{self.appendix}\n"
        )

    def _latex(self) -> str:
        header, *body = (" & ".join(row) + r" \\" for row in [self.latex_headings, *self.rows])
        opening = [
            f"% {self.title}. Needs the booktabs package.",
            # Ten columns of numbers fit the text of the article class only in small type.
            r"\begingroup\footnotesize\setlength{\tabcolsep}{2.5pt}\noindent",
            rf"\begin{{tabular}}{{@{{}}{'r' * len(self.columns)}@{{}}}}",
        ]
        return "\n".join(
            [
                *opening,
                r"\toprule",
                header,
                r"\midrule",
                *body,
                r"\bottomrule",
                r"\end{tabular}\endgroup",
                "",
            ]
        )
