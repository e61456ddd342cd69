"""Stamps, which tie the results in a cell to the records that call them done.

Each part of a quantity in each cell has a stamp: −1 if the cell lacks that part, or else

    recipe << 29 | undefined << 28 | checksum

The recipe is a hash of the settings and the code. The checksum covers the part's values in all of
the quantity's variables, so it outlasts a new chunking, and no stale or missing file passes it.
`computed`, `undefined` and `status` follow from the stamps, and are written after them.
"""

import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from lazybandit import wording
from lazybandit.store.layout import RECORDS, Array, Block, Section, Status, fill_of
from lazybandit.store.reading import DamageError, Store

_UNDEFINED = 1 << 28
_RECIPE = 2 * _UNDEFINED
_NEVER_BLANK = ("_index", "_value", "_bound", "_curve", "_converged", "verdict")  # in format 1
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _mix(words: Array) -> Array:
    """Spread each bit over its word, in place. 0 stays 0."""
    for shift in (32, 29):
        words ^= words >> np.uint64(shift)
        words *= _ODD
    return words


@lru_cache(maxsize=256)
def _weights(name: str, count: int) -> Array:
    return _mix(np.arange(count, dtype=np.uint64) + (zlib.crc32(name.encode()) << 32)) | 1


def _hashes(name: str, values: Array, parts: int) -> Array:
    """A word for each value of each part of each cell. It is 0 for a blank."""
    values = values.reshape(len(values), parts, -1)
    floats = values.dtype.kind == "f"
    words = values.astype(np.float64 if floats else np.int64).view(np.uint64) + np.uint64(1)
    words[np.isnan(values) if floats else values == -1] = 0
    return _mix(_mix(words) * _weights(name, values.shape[-1]))


class LoadedBlock(dict[str, Array]):
    """One block in memory, with a row for each cell. A variable is read when it is first needed.

    What is found damaged is dropped, as if it had never been computed, and named in `faults`.
    """

    def __init__(self, store: Store, block: Block) -> None:
        self.store, self.block, self.started = store, block, store.is_started(block)
        self._chunks = dict.fromkeys(store.dense, True)  # whether each variable has one here
        self.faults: list[str] = []
        self.changed: set[str] = set()
        self.replaces = False  # whether a part was dropped that has a stamp on disk
        self._touched: dict[str, Array] = {}  # by quantity, the parts dropped since the last write

    def __missing__(self, name: str) -> Array:
        try:
            on_disk = self.started and self._has_chunk(name)
            self[name] = (self.store.read if on_disk else self.store.blank)(name, self.block)
        except DamageError as error:
            self.faults.append(error.args[1])
            self.changed.add(name)
            self[name] = self.store.blank(name, self.block)
        return self[name]

    def _has_chunk(self, name: str) -> bool:
        if name not in self._chunks:
            self._chunks[name] = self.store.has_chunk(name, self.block)
        return self._chunks[name]

    def filled(self, names: Iterable[str]) -> Iterator[str]:
        """Those of these variables that can hold a value here. Most sparse ones need no reading."""
        return (name for name in names if name in self or self._has_chunk(name))

    def by_part(self, name: str) -> Array:
        """A view with one row for each cell. Stamps and versions have a column for each part."""
        return self[name].reshape(len(self["status"]), -1)

    def held(self, section: Section) -> Array:
        return self.by_part(section.stamp) >= 0

    def untouched(self, section: Section) -> Array:
        """The parts that are held, and are the same on disk."""
        return self.held(section) & np.logical_not(self._touched.get(section.name, False))

    def saved(self) -> None:
        self.started, self.replaces, self.changed, self._touched = True, False, set(), {}

    def undefined(self, section: Section) -> Array:
        return np.where(self.held(section), self.by_part(section.stamp) & _UNDEFINED != 0, False)

    def older(self, section: Section) -> Array:
        """The parts that an earlier version of the quantity computed."""
        return self.held(section) & (self.by_part(section.versions) < section.version)

    def superseded(self, section: Section) -> Array:
        """The parts that were computed with other settings or other code."""
        recipes = self.by_part(section.stamp) // _RECIPE
        return np.where(self.held(section), recipes != section.recipes, False)

    def drop(self, section: Section, parts: Array, rows: Array | slice = slice(None)) -> None:
        """Blank some parts of some cells. The stamps go first, as Ctrl-C may come at any line."""
        where = np.zeros_like(untouched := self.untouched(section))
        where[rows] = parts
        if not where.any():
            return
        self.replaces |= bool((where & untouched).any())
        self._touched[section.name] = self._touched.get(section.name, False) | where
        at = np.nonzero(where)
        for name in self.filled((section.stamp, section.versions, *section.variables)):
            self.changed.add(name)
            values, fill = self[name], self._fill(name)
            values.reshape(*where.shape, -1)[at] = fill
            if self._is_paired(section, name):
                values.swapaxes(1, 2)[at] = fill

    def stamp(self, section: Section, rows: Array, parts: Array, undefined: Array) -> None:
        """Record that these rows now hold some parts. `seal` adds the checksums."""
        stamps = section.recipes * _RECIPE + undefined * _UNDEFINED
        for name, new in ((section.versions, section.version), (section.stamp, stamps)):
            self.changed.add(name)
            self.by_part(name)[rows] = np.where(parts, new, self.by_part(name)[rows])

    def seal(self, section: Section, held: Array) -> Array:
        """The stamps of these parts, with the checksums of the values as they are now."""
        total = np.zeros(held.shape, np.uint64)
        for name in self.filled((section.versions, *section.variables) if held.any() else ()):
            hashes = _hashes(name, self[name], held.shape[1])
            if self._is_paired(section, name):  # a pair counts once both of its parts are held
                hashes *= held[:, None, :]
            total += hashes.sum(axis=2)
        checksums = (total >> np.uint64(36)).astype(np.int64)
        stamps = self.by_part(section.stamp) // _UNDEFINED * _UNDEFINED + checksums
        return np.where(held, stamps, -1)

    def records(self, held: list[Array] | None = None) -> dict[str, Array]:
        """`RECORDS` as they follow from the parts that are held. A failed cell stays failed."""
        undefined, computed = np.zeros((2, len(self["status"])), np.uint16)
        for bit, section in enumerate(self.store.sections):
            whole = (self.held(section) if held is None else held[bit]).all(axis=1)
            some = self.undefined(section).any(axis=1)
            undefined[whole & some] |= 1 << bit
            computed[whole & ~some] |= 1 << bit
        status = np.where(undefined, Status.INVALID, Status.DONE).astype(np.int8)
        status[undefined | computed != (1 << len(self.store.sections)) - 1] = Status.PENDING
        status[self["status"] == Status.FAILED] = Status.FAILED
        return {"undefined": undefined, "computed": computed, "status": status}

    def check(self, sections: Iterable[Section]) -> None:
        """Check the records, and the results of these quantities."""
        store = self.store
        for name in reversed(RECORDS):  # against the order of writing, for a run may be under way
            self[name]
        if not store.stamped:
            return self._check_format_1()
        self.load_stamps()
        claimed = self.records()
        final = np.isin(self["status"], (Status.DONE, Status.INVALID))
        wrong = (self["reason"] == "") & (self["status"] == Status.INVALID)
        for name in RECORDS:  # an interruption leaves them behind the stamps, but never ahead
            wrong |= final & (self[name] != claimed[name])
            wrong |= name != "status" and self[name] & ~claimed[name] != 0
        for section in sections:
            held = self.held(section)
            if (lost := self.seal(section, held) != self.by_part(section.stamp)).any():
                self._note(f"the results of {section.name} are lost or stale", lost.any(axis=1))
                self.drop(section, lost)
        if wrong.any():
            self._note("the status does not match the results", wrong)
        for section in store.sections if self.faults else ():
            self.drop(section, self.undefined(section) & (self["reason"] == "")[:, None])
        return None

    def _check_format_1(self) -> None:
        """With no stamps, all that shows is an unreadable chunk, or a blank in a finished cell."""
        values = {name: self.by_part(name) for name in self.filled(self.store.variables)}
        lost = np.full(len(self["status"]), bool(self.faults))
        sound = self["status"] == Status.DONE
        for name in (name for name in values if name.endswith("_converged")):
            sound &= values[name].all(axis=1)
        for name in (name for name in values if name.endswith(_NEVER_BLANK)):
            blank = (np.isnan(values[name]) | (values[name] == self._fill(name))).all(axis=1)
            if (blank := blank & sound).any():
                self._note(f"{name} is lost or stale", blank)
                lost |= blank
        for name in self.filled(self.store.variables) if lost.any() else ():
            self[name][lost] = self._fill(name)
        self.load_stamps()

    def _fill(self, name: str) -> float | str:
        return fill_of(name, self[name].dtype)

    def load_stamps(self) -> None:
        """Format 1 has none, and gets them from its records."""
        for bit, section in enumerate(self.store.sections):
            if self.store.stamped:
                self[section.stamp]
                continue
            shape = (len(self["status"]), len(section.parts))
            self[section.stamp], self[section.versions] = np.full((2, *shape), -1)
            undefined = self["undefined"][:, None] >> bit & 1 == 1
            held = undefined | (self["computed"][:, None] >> bit & 1 == 1)
            self.stamp(section, np.arange(len(held)), held, undefined)

    def _is_paired(self, section: Section, name: str) -> bool:
        return name in self.store.arrays and section.pairs(self.store.own_dims(name))

    def _note(self, fault: str, cells: Array) -> None:
        count, key = wording.counted(int(cells.sum()), "cell"), self.store.key("status", self.block)
        self.faults.append(f"{fault} in {count} of the block {key}")


def check(store: Store, block: Block, variable: str | None = None) -> None:
    """Raise unless the block's records are true of this variable's quantity, or of them all."""
    key = store.key("status", block)
    owners = [s for s in store.sections if variable in (None, s.versions, *s.variables)]
    sections = [section for section in owners if (key, section.name) not in store.checked]
    if not store.is_started(block) or (not sections and (key, "") in store.checked):
        return
    previous = None
    while True:
        loaded = LoadedBlock(store, block)
        loaded.check(sections)
        if not loaded.faults:
            store.checked |= {(key, name) for name in ("", *(each.name for each in sections))}
            return
        # A run that replaces results changes their stamps first, so a lasting fault is damage.
        now = b"".join(
            store.read(s.stamp, block).tobytes() for s in store.sections if store.stamped
        )
        if previous == now:
            raise DamageError(store.location.shown, loaded.faults[0])
        previous = now


def check_all(store: Store) -> None:
    store.check_coordinates()
    for block in store.started_blocks():
        check(store, block)
