"""Numbers and a user's text, fit for a terminal. Messages are logged, and cli/ shows them."""

import logging
import sys
from collections.abc import Iterable

LOGGER = logging.getLogger("lazybandit")
PROGRESS = 5  # the level of the records that only move a progress bar


def printable(text: str) -> str:
    """Text in which no control character can drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(message: str) -> None:
    LOGGER.info(printable(message))


def warn(message: str) -> None:
    LOGGER.warning(printable(message))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{int(seconds < 10 * length)}f} {unit}"
    return f"{seconds:.{int(seconds < 10)}f} s"


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{max(count / 1e3, 1):.0f} kB"


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Labelled lines, one for each row."""
    return "\n".join(f"{label:<13} {text}".replace("\n", "\\n") for label, text in rows)


class _Fallback(logging.Handler):
    """Prints messages for a Python program that does not show them itself."""

    def emit(self, record: logging.LogRecord) -> None:
        streams = [getattr(handler, "stream", None) for handler in logging.root.handlers]
        if LOGGER.handlers == [self] and sys.stderr not in streams and sys.stdout not in streams:
            prefix = "Warning: " * (record.levelno == logging.WARNING)
            print(prefix + record.getMessage(), file=sys.stderr, flush=True)


LOGGER.addHandler(_Fallback(logging.INFO))
LOGGER.setLevel(logging.INFO)
