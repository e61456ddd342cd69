"""Read a CSV file with one arm a row."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from lazybandit.errors import InputError
from lazybandit.files.numbers import decimal_mark, parse_number
from lazybandit.files.text import composed, read_text
from lazybandit.model import checks

MAX_ROWS = 100_000
MAX_COLUMNS = 16_384  # as many as a spreadsheet has
_HEADER_WITHIN = 100  # rows that are not blank

_CHECKS: dict[str, Callable[[str, object], float]] = {
    "count": checks.whole,
    "p00": checks.probability,
    "p10": checks.probability,
    "rho0": checks.probability,
    "rho1": checks.probability,
    "R0": checks.reward,
    "R1": checks.reward,
    "K": checks.transitions,
    "belief": checks.probability,
    "assumed.K": checks.transitions,
    "assumed.p00": checks.probability,
    "assumed.p10": checks.probability,
}
_COLUMNS = ("name", *_CHECKS)
_REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks", "description"})
_TOTALS = frozenset({"total", "totals", "total:", "grandtotal", "sum"})


class _Row(NamedTuple):
    number: int  # as a spreadsheet counts, from 1
    cells: list[str]


def read_arms(path: str | Path) -> list[dict[str, Any]]:
    """One dict for each arm, as `arms:` in a sweep file would list it. Blank cells are left out."""
    text = read_text(path).replace("\u200b", "")  # a zero-width space
    try:
        return _arms(text)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _arms(text: str) -> list[dict[str, Any]]:
    delimiter, header = _find_header(text)
    columns = _columns(header)
    rows = list(islice(_body(text, delimiter, header), MAX_ROWS + 1))
    if not rows:
        raise InputError(f"row {header.number}: the header has no arms below it. Add one a row.")
    if len(rows) > MAX_ROWS:
        raise InputError(f"row {rows[-1].number}: the file is past the limit of {MAX_ROWS:,} arms.")
    _check_widths(header, rows, delimiter)
    numeric = [at for at, key in columns.items() if key != "name"]
    mark = decimal_mark(
        {row.cells[at] for row in rows for at in numeric}, "." if delimiter == "," else None
    )
    _check_last_row(rows, columns)
    return [_arm(row, columns, mark) for row in rows]


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[_Row]:
    """The rows that are not blank."""
    # Spaces after a closing quote are harmless, but the strict reader would stop at them.
    text = re.sub(rf'(?<!")("(?:"")*+) ++(?=[{delimiter}]|$)', r"\1", text, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"row {number}: it is past the limit of {MAX_COLUMNS:,} columns.")
            if "".join(cells).strip():
                yield _Row(number, [cell.strip() for cell in cells])
    except csv.Error as error:
        if strict:
            raise InputError(
                f"row {number + 1}: a quote is left open or stands inside a cell ({error}). "
                'Put the whole cell in quotes, and write a quote within it as "".'
            ) from None


def _spelling(heading: str) -> str:
    """What is left of a heading without case, spaces and punctuation: `ρ₀` is `rho0`."""
    folded = unicodedata.normalize("NFKC", heading[:100]).casefold()
    return re.sub(r"[\s._-]", "", folded).replace("ρ", "rho")


_KEYS = {_spelling(column): column for column in _COLUMNS}


def _find_header(text: str) -> tuple[str, _Row]:
    """The delimiter and the row that together give the most known headings."""

    def known(row: _Row) -> int:
        return len({_spelling(cell) for cell in row.cells[:1000]} & _KEYS.keys())

    # The comma comes last: under a lone heading, 0,5 is one number.
    candidates = [
        (delimiter, row)
        for delimiter in ";\t|,"
        for row in islice(_rows(text, delimiter, strict=False), _HEADER_WITHIN)
        if known(row)
    ]
    if not candidates:
        raise InputError(
            f"row 1: there is no header. Name the columns ({', '.join(_COLUMNS)}) above the arms, "
            "with commas, semicolons or tabs between them."
        )
    return max(candidates, key=lambda candidate: known(candidate[1]))


def _columns(header: _Row) -> dict[int, str]:
    """The key of each column that holds one, by position."""
    columns: dict[int, str] = {}
    for at, heading in enumerate(header.cells):
        spelling = _spelling(heading)
        if not heading or spelling in _REMARKS:
            continue
        if spelling not in _KEYS:
            zeros = re.sub("(?<!rh)o(?=[o01]*$)", "0", spelling)  # poo is p00
            close = difflib.get_close_matches(zeros, _KEYS, 1)
            raise InputError(
                f"{_place(header, at)}: {heading[:100]!r} is not a column of an arms file. "
                + (f"Did you mean {_KEYS[close[0]]}? " if close else "")
                + f"The columns are {', '.join(_COLUMNS)}, and notes for anything else."
            )
        if _KEYS[spelling] in columns.values():
            raise InputError(f"{_place(header, at)}: {heading} is given twice. Keep one column.")
        columns[at] = _KEYS[spelling]
    return columns


def _body(text: str, delimiter: str, header: _Row) -> Iterator[_Row]:
    for row in _rows(text, delimiter, strict=True):
        if row.number > header.number:
            yield row
        elif row.number < header.number and _looks_like_an_arm(row):
            raise InputError(
                f"row {row.number}: these numbers stand above the header, which is in row "
                f"{header.number}. Move them below it, or delete them."
            )


def _looks_like_an_arm(row: _Row) -> bool:
    return sum(bool(re.fullmatch(r"[-+]?[0-9.,]+ ?%?", cell)) for cell in row.cells) > 1


def _check_widths(header: _Row, rows: list[_Row], delimiter: str) -> None:
    """A row with a cell more or less has its values under the wrong headings."""
    named = max(at for at, heading in enumerate(header.cells) if heading) + 1
    widths = {len(row.cells) for row in rows}
    # A delimiter at the end of every row, or of the header alone, shifts nothing.
    width = min(widths) if len(widths) == 1 and min(widths) >= named else len(header.cells)
    hint = " Put a decimal comma in quotes, or use a point." if delimiter == "," else ""
    for row in rows:
        if len(row.cells) != width or any(row.cells[len(header.cells) :]):
            raise InputError(
                f"row {row.number}: the header has {len(header.cells)} cells and this row has "
                f"{len(row.cells)}, so it is unclear which is which."
                + (hint if len(row.cells) > named else " Keep the delimiters of blank cells.")
            )
        for at, (heading, cell) in enumerate(zip(header.cells, row.cells, strict=False)):
            if cell and not heading:
                raise InputError(
                    f"{_place(row, at)}: {cell[:100]!r} has no heading. Name the column "
                    "(notes, if it is not a parameter) or delete it."
                )


def _check_last_row(rows: list[_Row], columns: dict[int, str]) -> None:
    """A line of sums, such as the total of `count`, could pass for one more arm."""
    for at, key in columns.items():
        if key == "name" and len(rows) > 1 and _spelling(name := rows[-1].cells[at]) in _TOTALS:
            raise InputError(
                f"{_place(rows[-1], at)}: {name!r} looks like a sum of the rows above. "
                "Delete the row, or rename it if it is an arm."
            )


def _arm(row: _Row, columns: dict[int, str], mark: str | None) -> dict[str, Any]:
    arm: dict[str, Any] = {}
    for at, key in columns.items():
        if not (cell := composed(row.cells[at])):
            continue
        try:
            value = cell if key == "name" else _CHECKS[key](key, parse_number(key, cell, mark))
        except InputError as error:
            raise InputError(f"{_place(row, at)}: {error}") from None
        group, _, name = key.rpartition(".")
        (arm.setdefault(group, {}) if group else arm)[name] = value
    if not arm:
        raise InputError(f"row {row.number}: there is a note but no arm. Fill it in or delete it.")
    return arm


def _place(row: _Row, at: int) -> str:
    """A cell's row and column as a spreadsheet shows them."""
    letters = ""
    while at >= 0:
        letters = chr(ord("A") + at % 26) + letters
        at = at // 26 - 1
    return f"row {row.number}, column {letters}"
