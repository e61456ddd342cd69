"""What the benchmarks share: a clock, and a line of the table."""

import time
from typing import NamedTuple


class Line(NamedTuple):
    work: str
    ours: str
    other: str
    ratio: float
    target: float
    agreement: str
    at_most: bool = False  # whether the target is a ceiling

    @property
    def met(self):
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def timed(function, repeats=1):
    """The result, and the median of the seconds that the calls took."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return result, sorted(seconds)[repeats // 2]


def duration(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def require(condition, message):
    """A speed means nothing unless both sides got the same answer."""
    if not condition:
        raise SystemExit(f"The two sides disagree: {message}")
