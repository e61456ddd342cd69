"""Turn the bytes of a user's file into text."""

import codecs
import re
import unicodedata
from pathlib import Path

from lazybandit.errors import InputError

MAX_FILE_BYTES = 16 * 2**20
MAX_LINES = 2_000_000  # a spreadsheet may save a million empty rows

_MARKS = {  # UTF-32 first, since its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ZIP = b"PK\x03\x04"  # how an .xlsx file begins
_WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")
# Western text has its accents among plain letters. These bytes are none of its characters, or
# part of a UTF-8 one, or a word in another script.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}|[\x80-\x9f\xa1-\xff]{4}"
)


def read_text(path: str | Path, data: bytes | None = None) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" for line ends."""
    if (data := read_bytes(Path(path)) if data is None else data).startswith(_WORKBOOKS):
        raise InputError(
            f"{path} is a workbook or an archive, not text. Save a table as .xlsx or CSV, and "
            "name it under arms or cases in a sweep file."
        )
    text = _decode(data, str(path))
    # Joined files have a byte-order mark in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} is longer than the limit of {MAX_LINES:,} lines.")
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path}, line {line}: the control character {found[0]!r} does not belong in a text "
            "file. Save it as plain text, in UTF-8."
        )
    return text


def composed(name: str) -> str:
    """A name with each accent joined to its letter, since macOS may save the two apart."""
    return unicodedata.normalize("NFC", name)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as a file: {cause}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
    return data


def _decode(data: bytes, name: str) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and not _NOT_WESTERN.search(data):
            return data.decode("cp1252")
        line = data.count(b"\n", 0, error.start) + 1
        tried = f"not valid {encoding.upper()}" if encoding else "neither UTF-8 nor Windows-1252"
        raise InputError(
            f"{name}, line {line}: the text is {tried}. Save the file as UTF-8."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero in every other byte of its ASCII characters.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
