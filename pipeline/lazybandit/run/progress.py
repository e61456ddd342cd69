"""The progress of a run, as log records: a line now and then, and more often for a bar."""

import logging
from collections import deque
from time import monotonic

from lazybandit import wording

_LINE_SECONDS = 10.0
_BAR_SECONDS = 0.2
_WINDOW = 60.0  # seconds over which the rate is measured


class Progress:
    def __init__(self, total: int) -> None:
        self.total = total
        self._marks: deque[tuple[float, int]] = deque()
        self._start = self._said = self._drawn = monotonic()

    def __enter__(self) -> "Progress":
        _log(wording.PROGRESS, "Starting the workers", (0, self.total))
        return self

    def __exit__(self, *_: object) -> None:
        _log(wording.PROGRESS, "", None)

    def update(self, done: int, workers: int) -> None:
        now, marks = monotonic(), self._marks
        if now - self._drawn < _BAR_SECONDS and done < self.total:
            return
        self._drawn, level = now, wording.PROGRESS
        if done:  # from the first result, so that start-up does not count
            marks.append((now, done))
            if now - marks[0][0] > _WINDOW and marks[1][1] < done:
                marks.popleft()
        if done == self.total or now - self._said > max(_LINE_SECONDS, (now - self._start) / 20):
            self._said, level = now, logging.INFO
        _log(level, self._text(done, workers, now), (done, self.total))

    def _text(self, done: int, workers: int, now: float) -> str:
        parts = [f"{done:,}/{self.total:,} cells"]
        if self._marks and done > self._marks[0][1]:
            rate = (done - self._marks[0][1]) / (now - self._marks[0][0])
            parts.append(f"{rate:,.0f} cells/s" if rate >= 10 else f"{rate:.2g} cells/s")
            parts.append(f"{wording.duration(max(self.total - done, 0) / rate)} left")
        elif workers and not done:
            parts.append("kernels compile on first use")
        parts.append(wording.counted(workers, "worker") if workers else "waiting for a worker")
        return ", ".join(parts)


def _log(level: int, text: str, counts: tuple[int, int] | None) -> None:
    wording.LOGGER.log(level, text, extra={"progress": counts})
