"""The rows of a CSV file or an .xlsx workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lazybandit.errors import InputError
from lazybandit.files.text import MAX_FILE_BYTES, ZIP, read_bytes, read_text

MAX_COLUMNS = 16_384  # as many as a spreadsheet has
MAX_UNPACKED = 4 * MAX_FILE_BYTES
MAX_CELLS = 4_000_000  # of a workbook, with the blanks before each row's last cell


class Row(NamedTuple):
    number: int  # as a spreadsheet counts, from 1
    cells: list[str]

    def where(self, at: int) -> str:
        """A cell's row and column as a spreadsheet shows them."""
        letters = ""
        while at >= 0:
            letters = chr(ord("A") + at % 26) + letters
            at = at // 26 - 1
        return f"row {self.number}, column {letters}"


class Sheet(NamedTuple):
    """A sheet of a workbook, or a text file as one delimiter would cut it."""

    rows: Callable[[bool], Iterator[Row]]  # those that are not blank; true for a strict reading
    delimiter: str = ""
    title: str = ""
    merged: tuple[tuple[str, int], ...] = ()  # ranges of merged cells, each with its first row


def read_sheets(path: str | Path) -> list[Sheet]:
    if not (data := read_bytes(Path(path))).startswith(ZIP):
        text = read_text(path, data).replace("\u200b", "")  # a zero-width space
        # The comma comes last: under a lone heading, 0,5 is one number.
        return [Sheet(partial(_rows, text, delimiter), delimiter) for delimiter in ";\t|,"]
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            return list(_worksheets(data))
    except InputError as error:
        raise InputError(f"{path}{error}") from None
    except Exception as error:  # openpyxl passes on whatever a damaged file makes its parsers raise
        raise InputError(
            f"{path} is a workbook or an archive, but cannot be read as .xlsx ({error}). "
            "Save it as .xlsx without a password, or as CSV."
        ) from None


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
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
                yield Row(number, [cell.strip() for cell in cells])
    except csv.Error as error:
        if strict:
            raise InputError(
                f"row {number + 1}: a quote is left open or stands inside a cell ({error}). "
                'Put the whole cell in quotes, and write a quote within it as "".'
            ) from None


def _worksheets(data: bytes) -> Iterator[Sheet]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f" unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB.")
    book = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    results, formulas = (book(io.BytesIO(data), data_only=only) for only in (True, False))
    cells = 0
    for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some writers state them wrongly
        typed.reset_dimensions()
        rows = []
        for number, pair in enumerate(zip(sheet.rows, typed.rows, strict=True), 1):
            if (cells := cells + 1 + len(pair[0])) > MAX_CELLS:
                raise InputError(f" has more than the limit of {MAX_CELLS:,} cells.")
            row = Row(number, list(map(_shown, *pair)))
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            rows += [row] if row.cells else []
        ranges = re.findall(
            rb'mergeCell ref="([A-Z]+(\d+):\w+)"', archive.read(sheet._worksheet_path)
        )
        merged = tuple((name.decode(), int(first)) for name, first in ranges)
        yield Sheet(partial(lambda rows, _: iter(rows), rows), "", sheet.title, merged)


def _shown(cell: Any, typed: Any) -> str:
    """A cell's value in full. A formula stands for itself until a spreadsheet has worked it out."""
    if cell.value is None:
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    return str(cell.value).replace("\u200b", "").strip()
