"""The run's side of the store: which cells are still to do, and the results not yet written.

Only the run writes, a whole block at a time. It holds just the blocks that have cells under way.
"""

import time
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from lazybandit.compiled import Bools, Ints
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.worker import COMPUTED, UNDEFINED, Outcome, Step
from lazybandit.store.layout import Array, Block, Status
from lazybandit.store.reading import MovedError, Store
from lazybandit.store.stamps import LoadedBlock
from lazybandit.store.writing import Positions, write_block

SAVE_SECONDS = 2.0


@dataclass(frozen=True)
class Selection:
    """What a run is asked for, out of all that a store has room for."""

    positions: Positions  # along each axis. One that is left out is whole
    steps: Sequence[Step]
    refreshed: Collection[str]  # the labels of the parts that are computed again if outdated

    def cells(self, store: Store, block: Block) -> Bools:
        """Which cells of a block are asked for."""
        masks = []
        for axis, part in zip(store.axes, block, strict=True):
            spots = self.positions.get(axis, range(part.stop))
            inside = spots[bisect_left(spots, part.start) : bisect_left(spots, part.stop)]
            masks.append(np.isin(np.r_[part], inside))
        return reduce(np.logical_and.outer, masks, np.array(True)).ravel()

    def missing(self, loaded: LoadedBlock) -> Bools:
        """For each cell and each part of each step, whether to compute it.

        The block may be one of the store that is about to be extended, and lack some parts.
        """
        stored = {section.name: section for section in loaded.store.sections}
        columns = []
        for step in self.steps:
            lacks = dict.fromkeys(step.parts, np.ones(len(loaded["status"]), bool))
            if old := stored.get(step.section.name):
                parts = {label: step.section.parts.get(label) for label in old.parts}
                wanted = replace(step.section, parts=parts)
                outdated = loaded.older(wanted) | loaded.superseded(wanted)
                outdated &= [label in self.refreshed for label in old.parts]
                found = zip(old.parts, (outdated | ~loaded.held(old)).T, strict=True)
                lacks |= {label: column for label, column in found if label in lacks}
            never = np.zeros(len(loaded["status"]), bool)
            columns += [lacks.get(label, never) for label in step.section.parts]
        return np.asarray(
            np.column_stack(columns) & self.cells(loaded.store, loaded.block)[:, None]
        )

    def to_do(self, loaded: LoadedBlock, missing: Bools) -> Bools:
        """Also redo cells that have all their results, but whose status does not say so."""
        unfinished = np.isin(loaded["status"], (Status.PENDING, Status.FAILED))
        complete = np.all([loaded.held(each).all(axis=1) for each in loaded.store.sections], axis=0)
        result: Bools = missing.any(axis=1) | (
            unfinished & complete & self.cells(loaded.store, loaded.block)
        )
        return result


@dataclass
class _OpenBlock:
    loaded: LoadedBlock
    parameters: dict[str, Array]
    missing: Bools
    left: int  # cells under way


@dataclass(frozen=True)
class Batch:
    """Some cells of one block."""

    block: _OpenBlock
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Batch":
        return Batch(self.block, self.rows[part])

    @property
    def parameters(self) -> dict[str, Array]:
        return {name: values[self.rows] for name, values in self.block.parameters.items()}


class Pending:
    def __init__(
        self, store: Store, selection: Selection, inputs: Sequence[str], confirm: Callable[[], None]
    ) -> None:
        """`inputs` name the arrays that make a cell. `confirm` raises if the lock is lost."""
        self.finished = self.failed = 0
        self._store, self._selection = store, selection
        self._inputs, self._confirm = inputs, confirm
        self._open: list[_OpenBlock] = []
        self._next_save = time.monotonic() + SAVE_SECONDS

    def owed(self) -> Iterator[Batch]:
        """The cells to compute, a block at a time."""
        store, selection = self._store, self._selection
        for block in store.blocks():
            if not selection.cells(store, block).any():
                continue
            with self._stopping():
                loaded = LoadedBlock(store, block)
                if not selection.to_do(loaded, selection.missing(loaded)).any():
                    continue
                if loaded.started:  # all of it is stamped anew, so nothing may be taken on trust
                    loaded.check(store.sections)
                missing = selection.missing(loaded)
                rows = np.flatnonzero(selection.to_do(loaded, missing))
                parameters = {name: store.spread(name, block) for name in self._inputs}
            self._open.append(_OpenBlock(loaded, parameters, missing, len(rows)))
            yield Batch(self._open[-1], rows)

    def missing(self, batch: Batch) -> Array:
        """The parts that each cell needs."""
        return batch.block.missing[batch.rows]

    def enter(self, batch: Batch, outcome: Outcome) -> None:
        """Take in results. Ctrl-C may come between any two lines, so the stamps go last."""
        loaded, rows, failed = batch.block.loaded, batch.rows, batch.rows[list(outcome.failed)]
        loaded.changed |= {"reason", *outcome.values}
        loaded["status"][rows] = Status.PENDING
        loaded["status"][failed] = Status.FAILED
        for at, reason in outcome.invalid.items():
            loaded["reason"][rows[at]] = reason
        for step in self._selection.steps:
            if (states := outcome.computed[:, step.columns]).any():
                loaded.drop(step.section, states != 0, rows)
                _enter_values(loaded, step, rows, states == COMPUTED, outcome.values)
                loaded.stamp(step.section, rows, states != 0, states == UNDEFINED)
        invalid = np.zeros(len(rows), bool)
        for section in self._store.sections:
            undefined = loaded.undefined(section)
            if len(failed):  # the failure's reason replaces theirs, so a retry finds it anew
                loaded.drop(section, undefined[failed], failed)
            invalid |= undefined[rows].any(axis=1)
        loaded["reason"][rows[~invalid]] = ""
        for at, reason in outcome.failed.items():
            loaded["reason"][rows[at]] = reason
        batch.block.left -= len(rows)
        self.finished += len(rows)
        self.failed += len(failed)

    def fail(self, batch: Batch, reason: str) -> None:
        nothing = np.zeros(self.missing(batch).shape, np.int8)
        self.enter(batch, Outcome({}, nothing, {}, dict.fromkeys(range(len(batch)), reason)))

    def save(self, *, everything: bool = False) -> None:
        """Write the blocks that are finished, and every few seconds those that are not."""
        start = time.monotonic()
        everything |= start >= self._next_save
        for block in self._open:
            if block.loaded.changed and (everything or not block.left):
                self._write(block.loaded)
        self._open = [block for block in self._open if block.left]
        if everything:  # a slow store must not take all of the run's time
            now = time.monotonic()
            self._next_save = now + max(SAVE_SECONDS, 2 * (now - start))

    def repair(self, blocks: Sequence[Block]) -> None:
        """Make pending whatever is lost in these blocks."""
        for block in blocks:
            loaded = LoadedBlock(self._store, block)
            loaded.check(self._store.sections)
            self._write(loaded)

    def _write(self, loaded: LoadedBlock) -> None:
        with self._stopping():
            self._confirm()
            self._store.check_in_place()
            write_block(loaded)

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        """Turn a failure of the store into an error that says what became of the results."""
        location = self._store.location
        try:
            yield
        except Exception as error:  # S3's errors are no OSError
            if isinstance(error, MovedError | FileNotFoundError):
                cause = "was moved, replaced or removed during the run. Give its new path, if any"
                raise StoppedError(f"the store {location.shown} {cause}") from None
            if isinstance(error, InputError):
                raise
            raise StoppedError.in_writing(location.shown, error) from error


def _enter_values(
    loaded: LoadedBlock, step: Step, rows: Ints, computed: Bools, values: Mapping[str, Array]
) -> None:
    cells, parts = np.nonzero(computed)
    for name in step.variables.keys() & values.keys():
        if step.section.along:
            loaded[name][rows[cells], parts] = values[name][cells, parts]
        else:
            loaded[name][rows[cells]] = values[name][cells]
    if combine := getattr(step.quantity, "combine", None):
        for name, pairs in combine({name: loaded[name][rows] for name in step.variables}).items():
            loaded[name][rows] = pairs
