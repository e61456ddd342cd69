"""Open a store, and refuse one that is foreign, newer or damaged."""

import json
import math
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import zarr
import zarr.abc.store
from numcodecs.checksum32 import CRC32C
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from lazybandit.errors import InputError
from lazybandit.store.layout import FORMAT, FORMAT_VERSION, STATUS, Array, Block, blocks, shape_of
from lazybandit.store.location import ROOT, Location

# Any other codec is refused before Zarr sees it: some, such as pickle, run what they read.
_CODECS = {"bytes", "vlen-utf8", "blosc", "crc32c"}
_QUICK_BLOCKS = 1000
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # what file browsers leave behind
_MARK = f"computed/{ROOT}"  # differs between any two stores that differ in their config


def damaged(shown: str, cause: str) -> InputError:
    return InputError(
        f"the store {shown} is damaged: {cause}. Restore it from a copy, or compute it afresh "
        "with overwrite=true."
    )


def is_ours(place: Location) -> bool:
    """Whether this is a store of ours, even a damaged one."""
    if _attributes(place, ROOT).get("format") == FORMAT:
        return True
    meanings = _attributes(place, f"status/{ROOT}").get("flag_meanings")
    return meanings == STATUS.attrs["flag_meanings"] and "config_hash" in _attributes(place, _MARK)


def check_replaceable(place: Location) -> None:
    """Refuse to remove anything that no sweep wrote."""
    if not is_ours(place):
        raise _foreign(place)
    for name in sorted(place.entries() - {ROOT} - _LITTER):
        inside = place.entries(name) - _LITTER
        strays = [e for e in inside if not (e == ROOT or _is_chunk(e) or e.endswith(".partial"))]
        if strays or place.fs.isfile(f"{place.path}/{name}"):
            raise InputError(
                f"the store {place.shown} holds {'/'.join([name, *sorted(strays)[:1]])}, which is "
                "no part of the sweep and would be lost. Move it out of the store."
            )


def _foreign(place: Location) -> InputError:
    return InputError(
        f"{place.shown} is not a lazybandit store, and is left as it is. Give another path."
    )


def _attributes(place: Location, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(place.read(name) or "")["attributes"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return {}


class _Guarded(WrapperStore[zarr.abc.store.Store]):
    """Checks each chunk as it is read, which for a lazy dataset may be long after opening."""

    def __init__(self, store: zarr.abc.store.Store, shown: str, mark: bytes | None) -> None:
        super().__init__(store)
        self._shown, self._mark = shown, mark

    def _with_store(self, store: zarr.abc.store.Store) -> "_Guarded":
        return _Guarded(store, self._shown, self._mark)

    def with_read_only(self, read_only: bool = False) -> "_Guarded":
        return self._with_store(self._store.with_read_only(read_only))

    async def get(
        self,
        key: str,
        prototype: BufferPrototype,
        byte_range: zarr.abc.store.ByteRequest | None = None,
    ) -> Buffer | None:
        value = await self._store.get(key, prototype, byte_range)
        if key.rpartition("/")[2].partition(".")[0] != "c":
            return value
        if self._mark is not None:
            mark = await self._store.get(_MARK, prototype)
            if mark is None or mark.to_bytes() != self._mark:
                raise InputError(
                    f"the store {self._shown} was extended, replaced or removed after it was "
                    "opened. Open it again."
                )
        if value is not None and byte_range is None:
            _check_chunk(self._shown, key, value.as_numpy_array())
        return value


class Store:
    """A store, read block by block. Values come with one row for each cell of the block."""

    def __init__(self, place: Location, *, writable: bool = False) -> None:
        self.place = place
        mark = None if writable else place.read(_MARK)  # the writer's lock keeps others away
        self.source = _Guarded(place.zarr_store(read_only=not writable), place.shown, mark)
        group = zarr.open_group(
            self.source, mode="r+" if writable else "r", zarr_format=3, use_consolidated=True
        )
        self.attrs: dict[str, Any] = group.attrs.asdict()
        self.arrays = dict(sorted(group.arrays()))
        self.axes: tuple[str, ...] = tuple(json.loads(str(self.attrs["axes"])))
        self.shape: tuple[int, ...] = self.arrays["status"].shape
        self.chunks: tuple[int, ...] = self.arrays["status"].chunks
        self.quantities = str(self.arrays["computed"].attrs["flag_meanings"]).split()
        self.started = place.entries("status")  # the chunks that a run has written

    @classmethod
    def open(cls, where: str | os.PathLike[str] | Location, *, writable: bool = False) -> "Store":
        place = where if isinstance(where, Location) else Location.of(where)
        while True:
            whole = place.whole()
            mark = whole.read(_MARK)
            try:
                return cls._checked(whole, writable)
            except InputError:  # unless a run has just swapped a new store in
                if (place.whole(), whole.read(_MARK)) == (whole, mark):
                    raise

    @classmethod
    def _checked(cls, place: Location, writable: bool) -> "Store":
        if place.vacant():
            near = place.fs.exists(f"{place.path}.zarr/{ROOT}")
            cure = f"Did you mean {place.shown}.zarr?" if near else "`lazybandit sweep` makes one."
            raise InputError(f"there is no store at {place.shown}. {cure}")
        if not is_ours(place):
            raise _foreign(place)
        try:
            _check_metadata(place)
            store = cls(place, writable=writable)
            store._check_files()
        except InputError:
            raise
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            RecursionError,
            OSError,
        ) as error:
            cause = f"its {ROOT} cannot be read ({type(error).__name__}: {error})"
            raise damaged(place.shown, cause) from None
        return store

    @cached_property
    def variables(self) -> list[str]:
        """The names of the arrays over the cells."""
        return [name for name in self.arrays if not self._is_coordinate(name)]

    @cached_property
    def dense(self) -> list[str]:
        """The variables that have a chunk wherever `status` has one."""
        return [name for name in self.variables if not self.arrays[name].attrs.get("sparse")]

    @cached_property
    def sampled(self) -> list[str]:
        """The parameters that lie along `sample`."""
        return str(self.attrs.get("coordinates", "")).split()

    def blocks(self) -> Iterator[Block]:
        return blocks(self.shape, self.chunks)

    def key(self, block: Block) -> str:
        """The name of the block's chunk of `status`."""
        position = (str(part.start // step) for part, step in zip(block, self.chunks, strict=True))
        return ".".join(("c", *position))

    def is_started(self, block: Block) -> bool:
        """Whether any cell of the block has been written."""
        return self.key(block) in self.started

    def started_blocks(self) -> Iterator[Block]:
        """The blocks in which any cell has been written, in order."""
        keys = (key.split(".")[1:] for key in self.started if _is_chunk(key))
        for position in sorted([int(at) for at in key] for key in keys):
            spans = zip(position, self.chunks, self.shape, strict=True)
            yield tuple(slice(at * step, min((at + 1) * step, size)) for at, step, size in spans)

    def flags(self, name: str) -> dict[int, str]:
        """The word for each value of a variable such as `status`."""
        attrs: Any = self.arrays[name].attrs
        return dict(zip(attrs["flag_values"], attrs["flag_meanings"].split(), strict=True))

    def blank(self, name: str, block: Block) -> Array:
        array, cells = self.arrays[name], math.prod(shape_of(block))
        return np.full((cells, *array.shape[len(self.axes) :]), array.fill_value, array.dtype)

    def read(self, name: str, block: Block) -> Array:
        array: Any = self.arrays[name]
        values = np.array(array[(*block, ...)], dtype=array.dtype, copy=None, order="C")
        return values.reshape(math.prod(shape_of(block)), *array.shape[len(block) :])

    def parameters(self, block: Block) -> dict[str, Array]:
        """The value of each parameter that varies, in each cell of the block."""
        grids = np.unravel_index(np.arange(math.prod(shape_of(block))), shape_of(block) or (1,))
        values: dict[str, Array] = {}
        for axis, part, grid in zip(self.axes, block, grids, strict=False):
            if axis == "sample":
                values |= {name: np.asarray(self.arrays[name][part])[grid] for name in self.sampled}
            else:
                values[axis] = self._labels[axis][part][grid]
        return values

    @cached_property
    def _labels(self) -> dict[str, Array]:
        return {axis: np.asarray(self.arrays[axis][:]) for axis in self.axes if axis != "sample"}

    def verify(self) -> None:
        """Check every chunk now, if that is quick. Any chunk is checked when it is read."""
        for name in self.arrays if self.place.local and len(self.started) <= _QUICK_BLOCKS else ():
            for entry in filter(_is_chunk, self.place.entries(name)):
                key = f"{name}/{entry}"
                _check_chunk(self.place.shown, key, self.place.read(key) or b"")

    def _is_coordinate(self, name: str) -> bool:
        metadata: Any = self.arrays[name].metadata
        return name in self.sampled or metadata.dimension_names == (name,)

    def _check_files(self) -> None:
        """Zarr reads a missing chunk as the fill value, so look for missing files here."""
        for name, array in self.arrays.items():
            if self._is_coordinate(name):
                needed = {f"c.{number}" for number in range(array.nchunks)}
            elif name in self.dense:
                suffix = ".0" * (array.ndim - len(self.axes))
                needed = {key + suffix for key in self.started if _is_chunk(key)}
            else:
                needed = set()
            if missing := (needed | {ROOT}) - self.place.entries(name):
                raise damaged(self.place.shown, f"{name}/{min(missing)} is missing")


def _check_chunk(shown: str, key: str, content: bytes | Array) -> None:
    try:
        CRC32C(location="end").decode(content)
    except (RuntimeError, ValueError):
        raise damaged(shown, f"{key} fails its checksum") from None


def _is_chunk(entry: str) -> bool:
    head, *position = entry.split(".")
    return head == "c" and all(part.isdigit() for part in position)


def _check_metadata(place: Location) -> None:
    if (text := place.read(ROOT)) is None:
        raise damaged(place.shown, f"{ROOT} is missing")
    root = json.loads(text)
    if (version := root["attributes"]["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"the store {place.shown} has format version {version}, but this lazybandit reads "
            f"versions up to {FORMAT_VERSION}. Upgrade lazybandit."
        )
    for key in ("config", "versions"):
        dict(json.loads(root["attributes"][key]))
    if missing := {"name", "command", "numerics_version"} - root["attributes"].keys():
        raise damaged(place.shown, f"the attribute {min(missing)} is missing")
    for name, array in root["consolidated_metadata"]["metadata"].items():
        if not name.isidentifier() or array["node_type"] != "array":
            raise damaged(place.shown, f"it holds {name!r}, which is no array of a sweep")
        if foreign := {codec["name"] for codec in array["codecs"]} - _CODECS:
            raise damaged(place.shown, f"{name} uses the unknown codec {min(foreign)}")
