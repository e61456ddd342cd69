"""What a store holds, in a few lines. Each quantity adds its own."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lazybandit import wording
from lazybandit.quantities import built_in_members
from lazybandit.store import stamps
from lazybandit.store.layout import Array, Block, Status, shape_of
from lazybandit.store.reading import DamageError, Store

QUICK_BYTES = 2**28  # of results that are checked unasked
_PROBLEMS, _SHOWN = 10, 3  # cells kept, and reasons shown, for each of invalid and failed


class Problem(NamedTuple):
    status: str
    position: dict[str, int]  # along each axis
    reason: str


class Summary:
    """Counts of cells, gathered a block at a time. `full` checks every result, however many."""

    def __init__(self, store: Store, *, full: bool = False) -> None:
        self._store, cells = store, math.prod(store.shape)
        self.status = Counter(dict.fromkeys(("done", "pending", "invalid", "failed"), 0))
        self.missed: Counter[str] = Counter()  # by the flag that says so
        self.older: Counter[str] = Counter()  # by quantity: from its earlier versions
        self.superseded: Counter[str] = Counter()  # from settings or code that were replaced since
        self.problems: list[Problem] = []
        self._reasons: dict[str, dict[str, str]] = {"invalid": {}, "failed": {}}
        current = built_in_members(store.quantities, "version")
        self._sections = [
            replace(s, version=current.get(s.name, s.version)) for s in store.sections
        ]
        self._explains = built_in_members(store.quantities, "explains").values()

        started = list(store.started_blocks())
        share = sum(math.prod(shape_of(block)) for block in started) / cells
        size = share * sum(store.arrays[name].nbytes for name in store.dense)
        self.checked = full or (store.location.local and size <= QUICK_BYTES)
        if self.checked:
            stamps.check_all(store)
        for block in started:
            self._add(block)
        self.status["pending"] += cells - self.status.total()

    def _add(self, block: Block) -> None:
        store, loaded = self._store, stamps.LoadedBlock(self._store, block)
        for word in self.status:
            rows = np.flatnonzero(loaded["status"] == Status[word.upper()])
            self.status[word] += len(rows)
            if word in self._reasons and len(rows):
                self._add_problems(word, loaded, rows)
        explained = {n: mask for each in self._explains for n, mask in each(loaded).items()}
        for name in store.variables:
            if name.endswith("_converged"):
                missed = (loaded[name] == 0) & np.logical_not(explained.get(name, False))
                self.missed[name] += int(missed.reshape(len(missed), -1).any(axis=1).sum())
        loaded.load_stamps()
        for section in self._sections:
            older = loaded.older(section).any(axis=1)
            superseded = loaded.superseded(section).any(axis=1) & ~older
            self.older[section.name] += int(older.sum())
            self.superseded[section.name] += int(superseded.sum())
        self.older, self.superseded, self.missed = +self.older, +self.superseded, +self.missed
        if loaded.faults:
            raise DamageError(store.location.shown, loaded.faults[0])

    def _add_problems(self, word: str, loaded: stamps.LoadedBlock, rows: Array) -> None:
        store, block, examples = self._store, loaded.block, self._reasons[word]
        for row in rows[: _PROBLEMS - sum(each.status == word for each in self.problems)]:
            offsets = zip(store.axes, block, np.unravel_index(row, shape_of(block)), strict=True)
            position = {axis: part.start + int(offset) for axis, part, offset in offsets}
            self.problems.append(Problem(word, position, str(loaded["reason"][row])))
        if len(examples) < _SHOWN:
            for reason, first in zip(*np.unique(loaded["reason"][rows], True), strict=True):
                if len(examples) < _SHOWN and reason not in examples:
                    examples[reason] = store.describe(block, rows[first])

    def warnings(self) -> Iterator[str]:
        """Sentences on the results that `refresh=true` would compute again."""
        caveats = built_in_members(list(self.older), "caveat").values()
        for counts, origin, remarks in (
            (self.older, "older numerics", caveats),
            (self.superseded, "settings or code that have since been replaced", ()),
        ):
            if counts:
                shown = ", ".join(f"{q} in {wording.counted(n, 'cell')}" for q, n in counts.items())
                cure = "Run the sweep with refresh=true to compute them again."
                yield " ".join([f"Some results come from {origin}: {shown}.", *remarks, cure])

    def rows(self) -> Iterator[tuple[str, str]]:
        store = self._store
        cube = " × ".join(f"{n:,} {axis}" for axis, n in zip(store.axes, store.shape, strict=True))
        counts = ", ".join(f"{n:,} {word}" for word, n in self.status.items())
        yield "Sweep", f"{store.attrs['name']}: {', '.join(store.quantities)}"
        yield "Cells", f"{math.prod(store.shape):,}{f' ({cube})' if cube else ''}: {counts}"
        for summary in built_in_members(store.quantities, "summary").values():
            yield from summary(store)
        for name, count in self.missed.items():
            yield "Tolerance", f"missed in {wording.counted(count, 'cell')}: see {name}"
        for word, examples in self._reasons.items():
            for reason, where in examples.items():
                yield word.capitalize(), f"{where}: {reason}"
        for warning in self.warnings():
            yield "Warning", warning
        if not self.checked:
            why = "is large" if store.location.local else "is on S3"
            cure = "`lazybandit status STORE --full` reads and checks all of it"
            yield "Check", f"skipped, since the store {why}. {cure}"
