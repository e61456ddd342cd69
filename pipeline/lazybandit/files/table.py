"""Read a table of parameters, with one arm or one case a row."""

import difflib
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from lazybandit import wording
from lazybandit.errors import InputError
from lazybandit.files.numbers import decimal_mark, parse_number
from lazybandit.files.sheets import Row, Sheet, read_sheets
from lazybandit.files.text import composed
from lazybandit.files.values import parse_value

MAX_ROWS = 100_000
_HEADER_WITHIN = 100  # rows that are not blank

_REMARKS = frozenset({"note", "notes", "comment", "comments", "remark", "remarks", "description"})
_ROW_NUMBERS = re.compile(r"|unnamed:\d+|index|level0|#|no|nr|row")
_TOTAL = re.compile(
    r"\W*((grand|sub)\W?)?(totals?|totale?|totaal|sums?|summe|somme|suma|gesamt\w*|σ|∑|итого|合计)"
    r"(\W*|\s*[(:].*|\s+(of|count|arms|cases)\b.*)"
)
_STATISTIC = re.compile(r"\W*(mean|average|avg|median|min|max|minimum|maximum|all|overall)\b.*")
_FOOTNOTE = re.compile(r"[*#†‡(¹²³©].*|.*(: |\.$).*|(sources?|notes?|end)\W*", re.DOTALL)

Columns = Mapping[str, Callable[[str, Any], Any]]


def read_table(
    path: str | Path, columns: Columns, noun: str, names: Collection[str] = ()
) -> list[dict[str, Any]]:
    """One dict for each row of a CSV or .xlsx file. Blank cells are left out.

    `columns` has the check of each key, which is given a number, or the list or mapping of a cell
    in brackets. A formula in the `names` is left as text. `name` is always a column, and `noun`
    is what a row is.
    """
    sheets = read_sheets(path)
    try:
        records = (table := _Table(sheets, columns, noun)).records(names)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if doubt := _doubt(records):
        wording.warn(
            f"{path}, row {table.rows[-1].number}: this counts as one of the {noun}s, although it "
            f"{doubt}. If it is not one, delete the row."
        )
    return records


def _spelling(heading: str) -> str:
    """What is left of a heading without case, spaces and punctuation: `ρ₀` is `rho0`."""
    folded = unicodedata.normalize("NFKC", heading[:100]).casefold()
    return re.sub(r"[\s._-]", "", folded).replace("ρ", "rho").replace("β", "beta")


class _Table:
    def __init__(self, sheets: list[Sheet], checks: Columns, noun: str) -> None:
        self.checks, self.noun, self.names = checks, noun, ("name", *checks)
        self.spellings = {_spelling(name): name for name in reversed(self.names)}
        self.sheet, self.header = self._find_header(sheets)
        self.rows = list(islice(self._body(), MAX_ROWS + 1))
        if not self.rows:
            raise InputError(
                f"row {self.header.number}: the header has no {noun}s below it. Add one a row."
            )
        if len(self.rows) > MAX_ROWS:
            raise InputError(
                f"row {self.rows[-1].number}: the file is past the limit of {MAX_ROWS:,} {noun}s."
            )
        self.numbered = self._count_row_numbers()
        self.columns = self._columns()

    def records(self, names: Collection[str]) -> list[dict[str, Any]]:
        self._check_widths()
        numeric = [at for at, key in self.columns.items() if key != "name"]
        cells = {row.cells[at] for row in self.rows for at in numeric}
        mark = decimal_mark(cells, "." if self.sheet.delimiter in ("", ",") else None)
        known = set(names)
        parsed = [self._parsed(row, mark, known) for row in self.rows]
        self._check_footnotes(parsed)
        self._check_sums(parsed)
        return list(map(self._checked, self.rows, parsed))

    def _find_header(self, sheets: list[Sheet]) -> tuple[Sheet, Row]:
        """The sheet or the delimiter, and the row, that give the most known headings."""

        def known(row: Row) -> int:
            return len({_spelling(cell) for cell in row.cells[:1000]} & self.spellings.keys())

        found = [
            (sheet, row)
            for sheet in sheets
            for row in islice(sheet.rows(False), _HEADER_WITHIN)
            if known(row)
        ]
        if not found:
            raise InputError(
                f"row 1: there is no header. Name the columns ({', '.join(self.names)}) above the "
                f"{self.noun}s, with commas, semicolons or tabs between them."
            )
        best = max(found, key=lambda candidate: known(candidate[1]))
        for sheet, row in found:  # a sheet of notes may have a row for each heading
            if sheet.title != best[0].title and known(row) >= min(2, known(best[1])):
                raise InputError(
                    f"sheets {best[0].title!r} and {sheet.title!r}: each has a table of "
                    f"{self.noun}s. Hide or delete all but one."
                )
        return best

    def _body(self) -> Iterator[Row]:
        header = self.header
        for name, first in self.sheet.merged:
            if first > header.number:
                raise InputError(f"cells {name}: they are merged. Give each its own value.")
        for row in self.sheet.rows(True):
            if row.number > header.number:
                if not self.sheet.delimiter:  # a workbook does not save the blanks at a row's end
                    row.cells.extend([""] * (len(header.cells) - len(row.cells)))
                yield row
            elif row.number < header.number and _looks_like_values(row):
                raise InputError(
                    f"row {row.number}: these numbers stand above the header, which is in row "
                    f"{header.number}. Move them below it, or delete them."
                )

    def _count_row_numbers(self) -> int:
        """How many columns at the left only number the rows."""
        for at, heading in enumerate(self.header.cells):
            cells = [row.cells[at] for row in self.rows if len(row.cells) > at and row.cells[at]]
            counts = "0" in cells or len(set(cells)) == len(cells)  # joined tables start again
            if heading in self.names or not (
                _ROW_NUMBERS.fullmatch(_spelling(heading))
                and counts
                and all(map(str.isdecimal, cells))
            ):
                break
        return at

    def _columns(self) -> dict[int, str]:
        """The key of each column that holds one, by position."""
        columns: dict[int, str] = {}
        for at, heading in enumerate(self.header.cells):
            spelling = _spelling(heading)
            key = heading if heading in self.names else self.spellings.get(spelling)
            if at < self.numbered or not heading or (not key and spelling in _REMARKS):
                continue
            if not key:
                raise InputError(
                    f"{self.header.where(at)}: {heading[:100]!r} is not a column of a table of "
                    f"{self.noun}s. {self._suggestion(spelling)}"
                    f"The columns are {', '.join(self.names)}, and notes for anything else."
                )
            if key in columns.values():
                raise InputError(
                    f"{self.header.where(at)}: {heading} is given twice. Keep one column."
                )
            columns[at] = key
        return columns

    def _suggestion(self, spelling: str) -> str:
        zeros = re.sub("(?<!rh)o(?=[o01]*$)", "0", spelling)  # poo is p00
        if re.search("p[01]1$", zeros) and (key := self.spellings.get(zeros[:-1] + "0")):
            return f"It is 1 − {key}, so give {key} instead. "
        close = difflib.get_close_matches(zeros, self.spellings, 1)
        return f"Did you mean {self.spellings[close[0]]}? " if close else ""

    def _check_widths(self) -> None:
        """A row with a cell more or less has its values under the wrong headings."""
        headings = self.header.cells
        named = max(at for at, heading in enumerate(headings) if heading) + 1
        widths = {len(row.cells) for row in self.rows}
        # A delimiter at the end of every row, or of the header alone, shifts nothing.
        width = min(widths) if len(widths) == 1 and min(widths) >= named else len(headings)
        comma = " Put a decimal comma in quotes, or use a point." * (self.sheet.delimiter == ",")
        for row in self.rows:
            if len(row.cells) == 1 < named and not _is_number(row.cells[0]):
                raise self._footnote(row, 0)
            if self.sheet.delimiter and (
                len(row.cells) != width or any(row.cells[len(headings) :])
            ):
                raise InputError(
                    f"row {row.number}: the header has {len(headings)} cells and this row has "
                    f"{len(row.cells)}, so it is unclear which is which."
                    + (comma if len(row.cells) > named else " Keep the delimiters of blank cells.")
                )
            for at, cell in enumerate(row.cells[self.numbered :], self.numbered):
                if cell and not any(headings[at : at + 1]):
                    raise InputError(
                        f"{row.where(at)}: {cell[:100]!r} has no heading. Name the column "
                        "(notes, if it is not a parameter) or delete it."
                    )

    def _parsed(self, row: Row, mark: str | None, names: set[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for at, key in self.columns.items():
            if not (cell := composed(row.cells[at])):
                continue
            try:
                if key == "name" or _is_formula(cell, names):
                    values[key] = cell
                elif cell[0] in "[{" or (cell[0] == "(" and cell.count(",") > 1):
                    values[key] = _numbers_only(key, parse_value(key, cell))
                else:
                    values[key] = parse_number(key, cell, mark)
            except InputError as error:
                if sum(map(bool, row.cells)) == 1 and len(self.columns) > 1 and " " in cell:
                    raise self._footnote(row, at) from None
                raise InputError(f"{row.where(at)}: {error}") from None
        if not values:
            raise InputError(
                f"row {row.number}: there is a note but no {self.noun}. Fill it in or delete it."
            )
        return values

    def _checked(self, row: Row, values: dict[str, Any]) -> dict[str, Any]:
        for at, key in self.columns.items():
            if not isinstance(values.get(key, ""), str):
                try:
                    values[key] = self.checks[key](key, values[key])
                except InputError as error:
                    raise InputError(f"{row.where(at)}: {error}") from None
        return values

    def _footnote(self, row: Row, at: int) -> InputError:
        return InputError(
            f"{row.where(at)}: {row.cells[at][:100]!r} stands alone, like a footnote or a heading. "
            f"Delete the row, or fill in a parameter if it is one of the {self.noun}s."
        )

    def _check_footnotes(self, parsed: list[dict[str, Any]]) -> None:
        """The top level would fill in a line of text, and make it one more arm or case."""
        stems = {_stem(values.get("name", "")) for values in parsed if values.keys() - {"name"}}
        at = {key: at for at, key in self.columns.items()}.get("name", 0)
        for before, row, values in zip((self.rows[0], *self.rows), self.rows, parsed, strict=False):
            if values.keys() != {"name"}:
                continue
            name, apart = values["name"], row.number > before.number + 1
            unlike = _stem(name) not in stems and (
                (stems and (" " in name or apart))
                or (apart and row is self.rows[-1] and " " in name)
            )
            if unlike or _FOOTNOTE.fullmatch(name.casefold()):
                raise self._footnote(row, at)

    def _check_sums(self, parsed: list[dict[str, Any]]) -> None:
        """So would a row of sums or averages pass for one."""
        doubtful = [
            row
            for row, values in zip(self.rows[1:], parsed[1:], strict=True)
            if _TOTAL.fullmatch(values.get("name", "").casefold())
        ]
        if len(parsed) > 2 and _sums_up(parsed[-1], parsed[:-1]):
            doubtful.append(self.rows[-1])
        if doubtful:
            at = next(at for at in self.columns if doubtful[0].cells[at])
            raise InputError(
                f"{doubtful[0].where(at)}: {doubtful[0].cells[at][:100]!r} looks like a sum or an "
                "average of the rows above. Delete the row. If it is one of the "
                f"{self.noun}s, give it another name or move it up."
            )


def _sums_up(last: dict[str, Any], above: list[dict[str, Any]]) -> bool:
    """Whether a row's numbers follow from the others', and something else sets it apart."""
    filled = last.keys() - {"name"}
    ways: list[Any] = [math.fsum]
    named, all_named = "name" in last, all("name" in values for values in above)
    labelled = bool(_STATISTIC.fullmatch(last.get("name", "").casefold()))
    if apart := labelled or (all_named and not named):
        ways += [statistics.fmean, statistics.median, min, max] if labelled else [statistics.fmean]
    for key in filled:
        column = [values[key] for values in above if key in values]
        if not column or not all(
            type(x) in (int, float) and math.isfinite(x) for x in (*column, last[key])
        ):
            return False
        if not any(
            math.isclose(way(column), last[key], rel_tol=0.02 if apart else 1e-9) for way in ways
        ):
            return False
    blanks = set.intersection(*(set(values) for values in above)) - last.keys()
    if apart or blanks:
        return bool(filled)
    if named:  # 1, 2, 3 is no sum, so with nothing else to go by it takes more of a coincidence
        return len(filled) > 1 and len(above) > 2
    return len(filled) > 1 or len(above) > 2 or "count" in filled


def _doubt(records: list[dict[str, Any]]) -> str:
    """What sets apart a last row that passes for an arm or a case, and may well be one."""
    *above, last = records
    if above and last.keys() == {"name"} and all(values.keys() - {"name"} for values in above):
        return "has only a name, like a footnote"
    counts: list[Any] = [values.get("count") for values in above]
    if len(above) > 1 and {*map(type, counts)} == {int} and last.get("count") == sum(counts):
        return "has the sum of the counts above it"
    return ""


def _numbers_only(key: str, value: Any) -> Any:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _numbers_only(key, item)
    elif type(value) not in (int, float):
        raise InputError(f"{key} holds {value!r}, but a list in a table holds only numbers.")
    return value


def _is_formula(cell: str, names: set[str]) -> bool:
    """`n/a` is a formula only where n and a are parameters, and `${...}` never is."""
    if not (names and re.fullmatch(r"[\w\s.,+*/%^()-]+", cell)):
        return False
    used = set(re.findall(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()", cell))
    return bool(used) and used <= names


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9.,]+ ?%?", cell))


def _looks_like_values(row: Row) -> bool:
    return sum(map(_is_number, row.cells)) > 1


def _stem(name: str) -> str:
    """What `link 1` and `link 2`, or `site A` and `site B`, have in common."""
    return re.sub(r"\d+| \w$", "", name).strip()
