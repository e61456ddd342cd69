"""Tables, written as Markdown, CSV and LaTeX. In each of them, text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lazybandit.store.export import spreadsheet_text


class WithError(NamedTuple):
    """A value and its standard error, which is 0 for an exact one."""

    value: float
    error: float


TableValue = str | int | float | WithError | None  # None and NaN are blank

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        # At the start of a row, [ and * would be read as arguments of the \\ before them.
        **{character: "{" + character + "}" for character in "[]*"},
        **{chr(0x2080 + digit): f"$_{{{digit}}}$" for digit in range(10)},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "β": r"$\beta$",
        "η": r"$\eta$",
        "γ": r"$\gamma$",
        "λ": r"$\lambda$",
        "π": r"$\pi$",
        "ρ": r"$\rho$",
        "∞": r"$\infty$",
        "±": r"$\pm$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "×": r"$\times$",
        "−": "$-$",
        "→": r"$\to$",
        "–": "--",
        "“": "``",
        "”": "''",
    }
)


def one_line(text: str) -> str:
    """Text without line breaks and control characters, which SVG and table rows cannot hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def markdown_text(text: str) -> str:
    # An underscore inside a word is plain text already.
    return re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def latex_text(text: str) -> str:
    """Text as typed, except that a symbol such as p₀₀ or K becomes mathematics."""
    parts = re.split(r"((?<![^\W_])[A-Za-zγρ][₀-₉]+|^[A-Z]$)", one_line(text))
    for at, part in enumerate(parts):
        parts[at] = part.translate(_LATEX)
        if at % 2:
            parts[at] = "$" + parts[at].replace("}$$_{", "").replace("$", "") + "$"
    return "".join(parts)


def _with_error(value: float, error: float) -> str:
    """Two digits of the error, and the value to the same place, but to at most nine digits."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return show(value, "#.6g")
    places = 1 - math.floor(math.log10(error := max(float(f"{error:.1e}"), 1e-300)))
    places = min(places, 8 - math.floor(math.log10(abs(value) or error)))
    shown = (round(number, places) for number in (value, max(error, 10.0**-places)))
    return " ± ".join(show(float(number), f".{max(places, 0)}f") for number in shown)


def show(value: TableValue, style: str = ".4g") -> str:
    """An entry as a reader sees it. `style` is the format of a float."""
    if isinstance(value, str):
        return value
    if isinstance(value, WithError):
        return _with_error(*value)
    if value is None or math.isnan(value):
        return ""
    text = f"{value:,}" if isinstance(value, int) else format(value, style)
    if style.endswith("g") and 0 < abs(value) < 1 and text in ("1", "-1"):
        text = f"{value:.15g}"  # a β just below 1 must not read as 1
    return re.sub(r"^-(?=[0.]*$)", "", text).replace("inf", "∞").replace("-", "−")


@dataclass(frozen=True)
class Table:
    """Rows that map the same column headings to text or numbers."""

    rows: Sequence[Mapping[str, TableValue]]
    formats: Mapping[str, str] = field(default_factory=dict)  # by heading; CSV keeps every digit
    name: str = "table"  # the stem of its files
    caption: str = ""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def numeric(self) -> list[bool]:
        """Whether each column holds numbers only, and so is aligned to the right."""
        return [
            not any(isinstance(row.get(column), str) for row in self.rows)
            for column in self.columns
        ]

    def shown(self) -> list[list[str]]:
        styles = {column: self.formats.get(column, ".4g") for column in self.columns}
        return [[show(row.get(c), style) for c, style in styles.items()] for row in self.rows]

    def markdown(self) -> str:
        head, *body = (map(markdown_text, row) for row in [self.columns, *self.shown()])
        rule = ("---:" if right else "---" for right in self.numeric)
        return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])

    def latex(self) -> str:
        """A `tabular` in the style of booktabs, to be `\\input` inside the reader's own float."""
        head, *body = (
            " & ".join(map(latex_text, row)) + r" \\" for row in [self.columns, *self.shown()]
        )
        alignment = "".join("r" if right else "l" for right in self.numeric)
        lines = [
            f"% {one_line(self.caption)}".rstrip(),
            r"% Needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def csv(self) -> str:
        """Every digit. A standard error has a column of its own."""
        text, columns = io.StringIO(), dict[str, list[str | float | None]]()
        for name in self.columns:
            entries = [row.get(name) for row in self.rows]
            columns[name] = [x.value if isinstance(x, WithError) else x for x in entries]
            errors: list[str | float | None] = [getattr(x, "error", None) for x in entries]
            if any(error is not None for error in errors):
                columns[f"{name}, standard error"] = errors
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(text).writerows([_for_spreadsheet(entry) for entry in row] for row in rows)
        return "\ufeff" + text.getvalue()  # without the mark, Excel garbles the Greek letters


def _for_spreadsheet(entry: str | float | None) -> str | float | None:
    if isinstance(entry, str):
        return spreadsheet_text(entry)
    return None if entry is None or math.isnan(entry) else entry
