"""Show what the package logs on standard error, with progress as a bar on a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lazybandit import wording


@contextmanager
def showing() -> Iterator[None]:
    logger, handler = wording.LOGGER, _Terminal()
    before = logger.level, logger.propagate
    logger.setLevel(wording.PROGRESS)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()
        logger.setLevel(before[0])
        logger.propagate = before[1]


class _Terminal(logging.Handler):
    _bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress") and sys.stderr.isatty():
            self._draw(record.progress, record.getMessage())
        elif record.levelno >= logging.INFO:
            prefix = "Warning: " if record.levelno == logging.WARNING else ""
            print(prefix + record.getMessage(), file=sys.stderr, flush=True)

    def close(self) -> None:
        self._draw(None, "")
        super().close()

    def _draw(self, counts: tuple[int, int] | None, text: str) -> None:
        if counts is None:
            if self._bar:
                self._bar.stop()
            self._bar = None
            return
        if not self._bar:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(bar_width=20),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._bar.add_task(text, total=counts[1])
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=counts[0], description=text)
