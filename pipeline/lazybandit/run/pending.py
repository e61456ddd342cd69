"""The run's side of the store: which cells are still owed, and the results not yet written.

Only the run writes, a whole block at a time. It holds just the blocks that have cells under way.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lazybandit.compiled import Bools, Ints
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.worker import Outcome
from lazybandit.store.layout import RECORDS, Array, Block, Layout, Status
from lazybandit.store.reading import Store
from lazybandit.store.writing import write

SAVE_SECONDS = 2.0


@dataclass(frozen=True)
class Selection:
    """What a run is asked for, out of all that a store has room for."""

    masks: Sequence[Bools]  # along each axis
    quantities: Sequence[str]

    def bits(self, store: Store) -> int:
        return sum(1 << store.quantities.index(name) for name in self.quantities)

    def touches(self, block: Block) -> bool:
        return all(mask[part].any() for mask, part in zip(self.masks, block, strict=True))

    def cells(self, block: Block) -> Bools:
        parts = (mask[part] for mask, part in zip(self.masks, block, strict=True))
        return reduce(np.logical_and.outer, parts, np.array(True)).ravel()

    def lacking(self, store: Store, records: Mapping[str, Array]) -> Bools:
        settled = records["computed"] | records["undefined"]
        unfinished = np.isin(records["status"], (Status.PENDING, Status.FAILED))
        # The second kind was cut off between its results and its status.
        result: Bools = (~settled & self.bits(store) != 0) | (
            unfinished & _complete(store, settled)
        )
        return result

    def count_settled(self, store: Store) -> int:
        count = 0
        for block in filter(self.touches, store.started_blocks()):
            records = {name: store.read(name, block) for name in RECORDS}
            count += int((self.cells(block) & ~self.lacking(store, records)).sum())
        return count


def _complete(store: Store, settled: Array) -> Bools:
    result: Bools = settled == (1 << len(store.quantities)) - 1
    return result


class _Sheet(dict[str, Array]):
    """One block in memory. A variable is read when it is first needed."""

    def __init__(self, store: Store, block: Block) -> None:
        self.store, self.block = store, block
        self.started = store.is_started(block)
        self.parameters = store.parameters(block)
        self.changed: set[str] = set()
        self.owed = 0

    def __missing__(self, name: str) -> Array:
        store, block = self.store, self.block
        self[name] = store.read(name, block) if self.started else store.blank(name, block)
        return self[name]


@dataclass(frozen=True)
class Batch:
    """Some cells of one block."""

    sheet: _Sheet
    rows: Ints
    losses: int = 0  # how often a worker was lost while it had these cells

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Batch":
        return Batch(self.sheet, self.rows[part], self.losses)

    @property
    def parameters(self) -> dict[str, Array]:
        return {name: values[self.rows] for name, values in self.sheet.parameters.items()}


class Pending:
    def __init__(
        self, store: Store, layout: Layout, selection: Selection, confirm: Callable[[], None]
    ) -> None:
        self.finished = self.failed = 0
        self._store, self._selection, self._confirm = store, selection, confirm
        self._wanted = selection.bits(store)
        self._bit_of = {
            variable.name: 1 << store.quantities.index(name)
            for name, variables in layout.quantities.items()
            for variable in variables
        }
        self._open: list[_Sheet] = []
        self._next_save = time.monotonic() + SAVE_SECONDS

    def owed(self) -> Iterator[Batch]:
        """The cells to compute, a block at a time."""
        for block in filter(self._selection.touches, self._store.blocks()):
            sheet = _Sheet(self._store, block)
            lacking = self._selection.cells(block) & self._selection.lacking(self._store, sheet)
            if lacking.any():
                sheet.owed = int(lacking.sum())
                self._open.append(sheet)
                yield Batch(sheet, np.flatnonzero(lacking))

    def missing(self, batch: Batch) -> Array:
        """The bits of the quantities that each cell needs."""
        settled = batch.sheet["computed"][batch.rows] | batch.sheet["undefined"][batch.rows]
        result: Array = ~settled & self._wanted
        return result

    def enter(self, batch: Batch, outcome: Outcome) -> None:
        """Take in results. Ctrl-C may come between any two lines, so the records go last."""
        sheet, rows = batch.sheet, batch.rows
        sheet.changed |= {*outcome.values, "reason", *RECORDS}
        for name, values in outcome.values.items():
            new = outcome.computed & self._bit_of[name] != 0
            sheet[name][rows[new]] = values[new]
        reasons, undefined = sheet["reason"], sheet["undefined"][rows] | outcome.undefined
        reasons[rows[sheet["status"][rows] == Status.FAILED]] = ""
        for at, reason in (outcome.invalid | outcome.failed).items():
            reasons[rows[at]] = reason
        failed = list(outcome.failed)
        undefined[failed] = 0  # its reason has given way to the failure's, so a retry finds it anew
        computed = sheet["computed"][rows] | outcome.computed
        status = np.where(undefined, Status.INVALID, Status.DONE)
        status[~_complete(self._store, computed | undefined)] = Status.PENDING
        status[failed] = Status.FAILED
        for name, record in zip(RECORDS, (undefined, computed, status), strict=True):
            sheet[name][rows] = record
        sheet.owed -= len(rows)
        self.finished += len(rows)
        self.failed += len(failed)

    def fail(self, batch: Batch, reason: str) -> None:
        nothing = np.zeros(len(batch), np.uint16)
        reasons = dict.fromkeys(range(len(batch)), reason)
        self.enter(batch, Outcome({}, nothing, nothing, {}, reasons, 0.0))

    def save(self, *, everything: bool = False) -> None:
        """Write the blocks that are finished, and every few seconds those that are not."""
        start = time.monotonic()
        everything |= start >= self._next_save
        for sheet in self._open:
            if sheet.changed and (everything or not sheet.owed):
                try:
                    self._confirm()
                    write(self._store, sheet.block, {name: sheet[name] for name in sheet.changed})
                except InputError:
                    raise
                except Exception as error:  # S3's errors are no OSError
                    raise StoppedError.in_writing(self._store.place.shown, error) from error
                sheet.changed.clear()
        self._open = [sheet for sheet in self._open if sheet.owed]
        if everything:  # a slow store must not take all of the run's time
            now = time.monotonic()
            self._next_save = now + max(SAVE_SECONDS, 2 * (now - start))
