"""The progress of a run, on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
from collections import deque
from time import monotonic
from typing import Any

from lazybandit import wording

_LINE_SECONDS = 10.0
_WINDOW = 60.0  # seconds over which the rate is measured


class Progress:
    def __init__(self, total: int) -> None:
        self.total = total
        self._marks: deque[tuple[float, int]] = deque()
        self._start = self._said = monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        if sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(bar_width=20),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._bar.add_task("Starting the workers", total=self.total)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def update(self, done: int, workers: int) -> None:
        now, marks = monotonic(), self._marks
        if done and (not marks or now - marks[-1][0] > 0.2):  # from the first result: no start-up
            marks.append((now, done))
            if now - marks[0][0] > _WINDOW and marks[1][1] < done:
                marks.popleft()
        if self._bar:
            text = self._text(done, workers, now)
            self._bar.update(self._bar.task_ids[0], completed=done, description=text)
        elif done == self.total or now - self._said > max(_LINE_SECONDS, (now - self._start) / 20):
            self._said = now
            wording.say(self._text(done, workers, now))

    def warn(self, message: str) -> None:
        wording.say(f"Warning: {message}")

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
