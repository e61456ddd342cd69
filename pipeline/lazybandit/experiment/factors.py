"""The dimensions of a store. An experiment has a cell for each choice of one label from each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from lazybandit.compiled import Ints

Positions = range | Ints


class Factor(Protocol):
    @property
    def dim(self) -> str: ...

    @property
    def long_name(self) -> str: ...

    @property
    def labels(self) -> Sequence[Any]: ...

    @property
    def dtype(self) -> str:
        """That of the labels: float64, int64, or T for text."""

    def __len__(self) -> int: ...

    def merge(self, stored: Self) -> Self:
        """The factor with the labels of both. The stored ones keep their order."""

    def positions(self, part: Self) -> Positions:
        """Where the labels of a factor that was merged into this one lie, in increasing order."""


def same_number(a: float, b: float) -> bool:
    """Whether two values differ only by rounding, as 0.1 + 0.2 and 0.3 do."""
    if a == b or math.isinf(a - b) or (a % 1 == 0 and b % 1 == 0):
        return a == b
    # A probability near 1 matters by its distance from 1.
    return abs(a - b) <= max(2 * math.ulp(max(abs(a), abs(b))), 1e-12 * min(abs(a), abs(1 - a)))


@dataclass(frozen=True)
class Axis:
    """The values of one parameter, in increasing order."""

    dim: str
    long_name: str
    labels: tuple[float, ...]
    whole: bool = False  # whether whole numbers are stored as integers

    @property
    def dtype(self) -> str:
        fits = self.whole and all(type(x) is int and abs(x) < 2**63 for x in self.labels)
        return "int64" if fits else "float64"

    def __len__(self) -> int:
        return len(self.labels)

    def merge(self, stored: Self) -> Self:
        nearest = (stored.labels[at] for at in stored._nearest(self.labels))
        new = [x for x, old in zip(self.labels, nearest, strict=True) if not self._same(x, old)]
        return replace(self, labels=tuple(sorted((*stored.labels, *new))))

    def positions(self, part: Self) -> Positions:
        return np.unique(self._nearest(part.labels))

    def without_repeats(self) -> Self:
        """Of values that differ only by rounding, keep the one with the fewest digits."""
        kept: list[float] = []
        for x in self.labels:
            if kept and self._same(kept[-1], x):
                x = min(kept.pop(), x, key=lambda value: len(repr(value)))
            kept.append(x)
        return replace(self, labels=tuple(kept))

    def _same(self, a: float, b: float) -> bool:
        # At exactly 1, beta means the long-run average.
        return a == b if self.dim == "beta" and 1 in (a, b) else same_number(a, b)

    def _nearest(self, values: Sequence[float]) -> Ints:
        labels, wanted = np.array(self.labels, float), np.array(values, float)
        above = np.searchsorted(labels, wanted).clip(max=len(labels) - 1)
        below = (above - 1).clip(min=0)
        with np.errstate(invalid="ignore"):  # inf − inf
            return np.where(wanted - labels[below] < labels[above] - wanted, below, above)


@dataclass(frozen=True)
class Numbered:
    """Samples or instances. More of them only add to the earlier ones."""

    dim: str
    long_name: str
    size: int

    @property
    def labels(self) -> range:
        return range(self.size)

    @property
    def dtype(self) -> str:
        return "int64"

    def __len__(self) -> int:
        return self.size

    def merge(self, stored: Self) -> Self:
        return replace(self, size=max(self.size, stored.size))

    def positions(self, part: Self) -> Positions:
        return part.labels


@dataclass(frozen=True)
class Cases:
    """Named sets of values, which take the place of those that the sweep gives."""

    rows: Mapping[str, Mapping[str, Any]]
    dim: str = "case"
    long_name: str = "name of the case"

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.rows)

    @property
    def dtype(self) -> str:
        return "T"

    def __len__(self) -> int:
        return len(self.rows)

    def merge(self, stored: Self) -> Self:
        # A new case goes before the next stored one, as it would in a fresh store.
        before: dict[str, list[str]] = {}
        new: list[str] = []
        for label in self.rows:
            if label in stored.rows:
                before[label], new = new, []
            else:
                new.append(label)
        order = [label for old in stored.rows for label in (*before.get(old, ()), old)] + new
        rows = {**self.rows, **stored.rows}
        return replace(self, rows={label: rows[label] for label in order})

    def positions(self, part: Self) -> Positions:
        return np.flatnonzero([label in part.rows for label in self.rows])
