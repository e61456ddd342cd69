"""Functions of a two-state belief, tabulated once for each distinct arm, for the simulator.

A table spans the beliefs that can occur, evenly on each side of the belief that rests lead to. So
for a plain arm q, p00 and p10, where paths gather and the index bends, are on it exactly.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import Bandit

HALF = 256  # cells on each side of the centre
_SIDE = np.arange(HALF + 1) / HALF
_NARROWEST = 1e-9  # a narrower side is one belief


class Span(NamedTuple):
    low: float
    centre: float
    high: float

    def beliefs(self) -> Floats:
        low, centre, high = self
        below, above = low + (centre - low) * _SIDE[:-1], high - (high - centre) * _SIDE[-2::-1]
        return np.concatenate((below, [centre], above))


def span_of(arm: Arm, starts: Iterable[float]) -> Span:
    """Every belief after the first is a mixture of what follows states 0 and 1."""
    p00, p10, _, _, shift, memory = chain_of(arm)
    centre = shift / (1 - memory) if memory < 1 - _NARROWEST else 0.5
    ends = [min(max(end, 0.0), 1.0) for end in (centre, p00, p10, shift, shift + memory, *starts)]
    return Span(min(ends), ends[0], max(ends))


class Tables(NamedTuple):
    """One function for each arm. Copies of an arm share their values."""

    values: Floats  # one table after another, each with a spare entry for a belief at its very top
    layout: Floats  # by arm: the density of cells below and above the centre, the centre, its entry


class Grids:
    """The span of each distinct arm of a bandit."""

    def __init__(self, bandit: Bandit) -> None:
        self.spans: dict[Arm, Span] = {}
        self.layout = np.empty((len(bandit.arms), 4))
        for row, (arm, where) in enumerate(bandit.copies().items()):
            span = self.spans[arm] = span_of(arm, (bandit.start[m] for m in where))
            sides = (span.centre - span.low, span.high - span.centre)
            density = (HALF / side if side > _NARROWEST else 0.0 for side in sides)
            self.layout[where] = (*density, span.centre, (2 * HALF + 2) * row + HALF)

    def tabulate(self, function: Callable[[Arm, Span], Floats]) -> Tables:
        values = np.empty((len(self.spans), 2 * HALF + 2))
        for row, (arm, span) in zip(values, self.spans.items(), strict=True):
            row[:-1] = function(arm, span)
        values[:, -1] = values[:, -2]
        return Tables(values.ravel(), self.layout)


@inner_kernel
def look_up(tables: Tables, m: np.uint64, belief: float) -> float:
    offset = belief - tables.layout[m, 2]
    cells = offset * tables.layout[m, np.uint64(offset > 0)]
    position = HALF + min(max(cells, -HALF), HALF)
    cell = np.int64(position)
    at = np.uint64(np.int64(tables.layout[m, 3]) - HALF + cell)  # unsigned: no test for a negative
    left: float = tables.values[at]
    right: float = tables.values[at + np.uint64(1)]
    share: float = position - cell
    return left + (right - left) * share
