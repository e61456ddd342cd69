"""Read numbers as spreadsheets write them, in any country."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from lazybandit.errors import InputError

_PLAIN = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ '’.,])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_TWO_READINGS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,250 is 1.25 or 1250
_INFINITY = re.compile(r"\+?(\.?inf|infinity|infinite|∞)")
_LOOKALIKES = str.maketrans("−–－\xa0\u202f\u2009０１２３４５６７８９．", "---   0123456789.")


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The one decimal mark that a file's numbers show beyond doubt; None if they show both."""
    marks: set[str] = set()
    for cell in cells:
        digits = _digits(cell)
        if _PLAIN.fullmatch(digits) and not _TWO_READINGS.fullmatch(digits):
            marks.update(mark for mark in ".," if mark in digits)
    return marks.pop() if len(marks) == 1 else None if marks else default


def parse_number(name: str, cell: str, mark: str | None) -> float:
    """The number in a cell. `mark` settles 1,250 and 1.250, which are refused without it."""
    digits = _digits(cell)
    if _INFINITY.fullmatch(digits):
        return math.inf
    if doubt := _TWO_READINGS.fullmatch(digits):
        if doubt[1] != mark:
            raise InputError(
                f"{name} is {cell!r}, where {doubt[1]!r} may mark decimals or thousands. "
                f"Write {digits.replace(doubt[1], '')} or {digits}0."
            )
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if not _PLAIN.fullmatch(digits):
        raise InputError(f"{name} is {cell!r}, but it must be a number, such as 0.25 or 25%.")
    digits = digits.replace(",", ".")
    # In decimal, so that 7% is the same float as 0.07.
    value = float(Decimal(digits).scaleb(-2) if cell.endswith("%") else digits)
    if math.isinf(value):
        raise InputError(f"{name} is {cell!r}, which is too large to be a floating-point number.")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _digits(cell: str) -> str:
    return cell.translate(_LOOKALIKES).lower().removesuffix("%").rstrip()
