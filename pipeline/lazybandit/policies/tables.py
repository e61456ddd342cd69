"""Functions of a two-state arm's belief, tabulated once for each distinct arm.

A table spans the beliefs that can occur, evenly on each side of the belief that rests lead to. So
for a plain arm q, p00 and p10, where paths gather and the index bends, are on it exactly.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import Bandit

CACHED = 256  # arms; a sweep's fixed arms come back in cell after cell
HALF = 256  # cells on each side of the centre
_WIDTH = 2 * HALF + 2  # a spare entry serves a belief at the very top
_MIXTURES = (1 - abs(np.arange(4 * HALF + 1) / (2 * HALF) - np.arange(3)[:, None])).clip(min=0)
_NARROWEST = 1e-9  # a narrower side is one belief

cached_chain = lru_cache(CACHED)(chain_of)


class Span(NamedTuple):
    low: float
    centre: float
    high: float

    @property
    def nodes(self) -> Floats:
        return _nodes(self)

    @property
    def layout(self) -> tuple[float, float, float]:
        """The cells per unit of belief below and above the centre, and the centre."""
        sides = (self.centre - self.low, self.high - self.centre)
        below, above = (HALF / side if side > _NARROWEST else 0.0 for side in sides)
        return below, above, self.centre


@lru_cache(CACHED)
def nodes_and_midpoints(span: Span) -> Floats:
    return np.asarray(np.minimum(np.dot(span, _MIXTURES), 1.0))


@lru_cache(CACHED)
def _nodes(span: Span) -> Floats:
    return nodes_and_midpoints(span)[::2].copy()


def span_of(arm: Arm, starts: Iterable[float]) -> Span:
    """Every belief after the first is a mixture of what follows states 0 and 1."""
    p00, p10, _, _, shift, memory = cached_chain(arm)
    centre = shift / (1 - memory) if memory < 1 - _NARROWEST else 0.5
    ends = (p00, p10, shift, shift + memory, *starts)
    centre = min(max(centre, 0.0), 1.0)
    return Span(max(min(centre, *ends), 0.0), centre, min(max(centre, *ends), 1.0))


class Tables(NamedTuple):
    """One function for each arm. Copies of an arm share their values."""

    values: Floats  # one table after another
    layout: Floats  # by arm: that of its span, and then its first entry


class Grids:
    """The span of each distinct arm among those with these numbers, and its places among them."""

    def __init__(self, bandit: Bandit, numbers: list[int]) -> None:
        self.rows: dict[Arm, list[int]] = {}
        for row, m in enumerate(numbers):
            self.rows.setdefault(bandit.arms[m], []).append(row)
        self.spans: dict[Arm, Span] = {}
        self.layout = np.empty((len(numbers), 4))
        for place, (arm, rows) in enumerate(self.rows.items()):
            span = self.spans[arm] = span_of(arm, (bandit.start[numbers[row]] for row in rows))
            self.layout[rows] = (*span.layout, _WIDTH * place)

    def tabulate(self, function: Callable[[Arm, Span], Floats]) -> Tables:
        values = np.empty((len(self.spans), _WIDTH))
        for row, (arm, span) in enumerate(self.spans.items()):
            values[row, :-1] = function(arm, span)
        values[:, -1] = values[:, -2]
        return Tables(values.ravel(), self.layout)


def ranges(tables: Tables) -> list[float]:
    """How much each distinct arm's function varies."""
    rows = tables.values.reshape(-1, _WIDTH)
    widths: list[float] = (rows.max(axis=1) - rows.min(axis=1)).tolist()
    return widths


@inner_kernel
def position_of(below: float, above: float, centre: float, belief: float) -> float:
    """In cells from the start of a table."""
    offset = belief - centre
    return HALF + min(max(max(offset, 0.0) * above + min(offset, 0.0) * below, -HALF), HALF)


@inner_kernel
def read(values: Floats, first: int, position: float) -> float:
    cell = int(position)
    at = np.uint64(first + cell)  # unsigned: no test for a negative index
    left: float = values[at]
    right: float = values[at + np.uint64(1)]
    return left + (right - left) * (position - cell)


@inner_kernel
def look_up(tables: Tables, m: np.uint64, belief: float) -> float:
    position = position_of(tables.layout[m, 0], tables.layout[m, 1], tables.layout[m, 2], belief)
    return read(tables.values, int(tables.layout[m, 3]), position)


@inner_kernel
def look_up_all(tables: Tables, beliefs: Floats, result: Floats) -> None:
    """For arrays [arm, path]. The first pass over the paths is vectorised."""
    for m in range(len(result)):
        below, above, centre = tables.layout[m, 0], tables.layout[m, 1], tables.layout[m, 2]
        first = int(tables.layout[m, 3])
        for p in range(result.shape[1]):
            result[m, p] = position_of(below, above, centre, beliefs[m, p])
        for p in range(result.shape[1]):
            result[m, p] = read(tables.values, first, result[m, p])


@inner_kernel
def extremes(tables: Tables, m: np.uint64, low: float, high: float) -> tuple[float, float]:
    """The least and the most that a table gives between two beliefs."""
    below, above, centre = tables.layout[m, 0], tables.layout[m, 1], tables.layout[m, 2]
    start, end = position_of(below, above, centre, low), position_of(below, above, centre, high)
    least, most = np.inf, -np.inf
    for node in range(int(start), int(end) + 2):
        value = read(tables.values, int(tables.layout[m, 3]), min(max(node, start), end))
        least, most = min(least, value), max(most, value)
    return least, most
