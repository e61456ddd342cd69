"""Open a store, and read it a block at a time."""

import json
import math
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.storage import StorePath

from lazybandit.errors import InputError
from lazybandit.store.layout import (
    FORMAT_VERSION,
    Array,
    Block,
    Dimension,
    Section,
    Variable,
    blocks,
    fill_of,
    label_text,
    shape_of,
)
from lazybandit.store.location import ROOT, Location
from lazybandit.store.metadata import MARK, checked_root, foreign, is_chunk, is_ours, unusable


class DamageError(InputError):
    """Part of a store is lost, and a run of its sweep computes that part again."""

    def __init__(self, shown: str, cause: str) -> None:
        super().__init__(shown, cause)

    def __str__(self) -> str:
        return (
            f"the store {self.args[0]} is damaged: {self.args[1]}. Run its sweep again, which "
            "computes only what was lost, or restore it from a copy."
        )


class MovedError(InputError):
    """A store is no longer the one that was opened."""


class Store:
    """A store, read block by block. Values come with one row for each cell of the block.

    `read` checks that a chunk is intact. `stamps.check` also checks that it is the right one.
    """

    def __init__(self, location: Location, root: Any, *, writable: bool = False) -> None:
        """`root` is the content of the root's zarr.json, which a new store does not have yet."""
        self.location, self.mark = location, location.read(MARK)
        self.source = location.zarr_store(read_only=not writable)
        self.attrs: dict[str, Any] = root["attributes"]
        self.arrays: dict[str, Any] = {
            name: zarr.Array.from_dict(StorePath(self.source, name), metadata)
            for name, metadata in sorted(root["consolidated_metadata"]["metadata"].items())
        }
        status = self.arrays["status"]
        self.axes: tuple[str, ...] = tuple(json.loads(str(self.attrs["axes"])))
        self.shape: tuple[int, ...] = status.shape
        self.chunks: tuple[int, ...] = status.chunks
        self.quantities = str(self.arrays["computed"].attrs["flag_meanings"]).split()
        self.stamped = self.attrs["format_version"] > 1
        self.sections = [Section(name, self.attrs["numerics_version"]) for name in self.quantities]
        if self.stamped:
            self.sections = [Section(**each) for each in json.loads(self.attrs["quantities"])]
        # The arrays that are not axes, but describe the cells. xarray moves this attribute.
        named = [self.attrs, *(array.attrs for array in self.arrays.values())]
        self.coordinates = list(
            dict.fromkeys(name for attrs in named for name in attrs.get("coordinates", "").split())
        )
        # A copy that xarray wrote has other names for its chunks, and leaves out blank ones.
        self.native = status.metadata.chunk_key_encoding.separator == "."
        self.started = set(filter(is_chunk, location.entries("status")))
        self.missing = self._missing_files()
        self.checked: set[tuple[str, str]] = set()  # chunks of `status`, with a quantity

    @classmethod
    def open(
        cls,
        where: str | os.PathLike[str] | Location,
        *,
        writable: bool = False,
        damaged: bool = False,
    ) -> "Store":
        """With `damaged`, files may be missing, and only reading them is an error."""
        location = where if isinstance(where, Location) else Location.of(where)
        while True:
            whole = location.whole()
            mark = whole.read(MARK)
            try:
                store = cls._checked(whole, writable)
                if store.missing and not damaged:
                    raise DamageError(whole.shown, f"{min(store.missing)} is missing")
                return store
            except InputError:  # unless a run has just swapped a new store in
                if (location.whole(), whole.read(MARK)) == (whole, mark):
                    raise

    @classmethod
    def _checked(cls, location: Location, writable: bool) -> "Store":
        shown = location.shown
        if location.vacant():
            near = location.fs.exists(f"{location.path}.zarr/{ROOT}")
            cure = f"Did you mean {shown}.zarr?" if near else "`lazybandit sweep` makes one."
            raise InputError(f"there is no store at {shown}. {cure}")
        if not is_ours(location):
            raise foreign(location)
        try:
            return cls(location, checked_root(location), writable=writable)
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
            raise unusable(shown, cause) from None

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(self.arrays[name].metadata.dimension_names or ())

    def own_dims(self, name: str) -> tuple[str, ...]:
        """The dimensions of an array that are not axes."""
        return tuple(dim for dim in self.dims(name) if dim not in self.axes)

    @property
    def is_current(self) -> bool:
        """Whether a run can write to it as it is."""
        return bool(self.native and self.attrs["format_version"] == FORMAT_VERSION)

    @cached_property
    def variables(self) -> list[str]:
        """The names of the arrays over the cells."""
        return [n for n in self.arrays if n not in self.coordinates and self.dims(n) != (n,)]

    @cached_property
    def dense(self) -> list[str]:
        """The variables that have a chunk wherever `status` has one."""
        return [name for name in self.variables if not self.arrays[name].attrs.get("sparse")]

    @property
    def results(self) -> dict[str, list[str]]:
        """The variables of each quantity that are meant for people. Format 1 does not list them."""
        return {
            section.name: [n for n in section.variables if "internal" not in self.arrays[n].attrs]
            for section in self.sections
        }

    def variable(self, name: str) -> Variable:
        """A variable as its quantity declared it."""
        array, attrs = self.arrays[name], dict(self.arrays[name].attrs)
        dims = tuple(map(self.dimension, self.own_dims(name)))
        long_name, sparse = attrs.pop("long_name"), bool(attrs.pop("sparse", 0))
        attrs = {key: attrs[key] for key in attrs if key not in ("coordinates", "_FillValue")}
        return Variable(name, long_name, dims, array.dtype.name, attrs, sparse=sparse)

    def dimension(self, name: str) -> Dimension:
        labels, long_name = self.values(name), self.arrays[name].attrs["long_name"]
        return Dimension(name, long_name, labels.tolist(), whole=labels.dtype.kind == "i")

    def blocks(self) -> Iterator[Block]:
        return blocks(self.shape, self.chunks)

    def block_at(self, position: tuple[int, ...]) -> Block:
        """The block at this position among the blocks."""
        spans = zip(position, self.chunks, self.shape, strict=True)
        return tuple(slice(at * step, min((at + 1) * step, size)) for at, step, size in spans)

    def key(self, name: str, block: Block) -> str:
        """The name of the block's chunk of an array."""
        array = self.arrays[name]
        position = [part.start // step for part, step in zip(block, array.chunks, strict=False)]
        padded = (*position, *[0] * (array.ndim - len(position)))
        return str(array.metadata.encode_chunk_key(padded))

    def is_started(self, block: Block) -> bool:
        """Whether any cell of the block has been written."""
        return not self.native or self.key("status", block) in self.started

    def started_blocks(self) -> Iterator[Block]:
        """The blocks in which any cell has been written, in order."""
        if not self.native:
            return self.blocks()
        positions = sorted(tuple(map(int, key.split(".")[1:])) for key in self.started)
        return map(self.block_at, positions)

    def has_chunk(self, name: str, block: Block) -> bool:
        """Whether the block of a sparse variable can hold a value."""
        path = f"{self.location.path}/{name}/{self.key(name, block)}"
        return not self.native or bool(self.location.fs.exists(path))

    def blank(self, name: str, block: Block) -> Array:
        array, cells = self.arrays[name], math.prod(shape_of(block))
        shape = (cells, *array.shape[len(self.axes) :])
        return np.full(shape, fill_of(name, array.dtype), array.dtype)

    def values(self, name: str, region: tuple[Any, ...] = ()) -> Array:
        """Any region of any array, in its own shape."""
        array, key = self.arrays[name], f"a chunk of {name}"
        if all(isinstance(part, slice) and part.start is not None for part in region):
            key = f"{name}/{self.key(name, region)}"
        try:
            if key in self.missing:
                raise DamageError(self.location.shown, f"{key} is missing")
            try:
                lists = any(isinstance(part, np.ndarray) for part in region)
                values = array.oindex[region] if lists else array[(*region, ...)]
                return np.array(values, dtype=array.dtype, copy=None, order="C")
            except (ValueError, RuntimeError, EOFError):
                raise DamageError(self.location.shown, f"{key} fails its checksum") from None
        finally:
            self.check_in_place()

    def read(self, name: str, block: Block) -> Array:
        values = self.values(name, block)
        return values.reshape(math.prod(shape_of(block)), *values.shape[len(block) :])

    def spread(self, name: str, block: Block) -> Array:
        """The labels of an axis, or a coordinate, with a row for each cell of the block."""
        spans, dims = dict(zip(self.axes, block, strict=True)), self.dims(name)
        values = self.values(name, tuple(spans[dim] for dim in dims if dim in spans))
        values = np.expand_dims(values, [at for at, axis in enumerate(spans) if axis not in dims])
        inner = values.shape[len(block) :]
        return np.broadcast_to(values, (*shape_of(block), *inner)).reshape(-1, *inner)

    def parameters(self, block: Block) -> dict[str, Array]:
        """The label along each axis, and each coordinate of the whole cell, for a block's cells."""
        names = [name for name in self.coordinates if {*self.dims(name)} <= {*self.axes}]
        return {name: self.spread(name, block) for name in (*self.axes, *names)}

    def describe(self, block: Block, row: int) -> str:
        """A phrase that says which cell this is."""
        named = {name: column.item(row) for name, column in self.parameters(block).items()}
        shown = " ".join(f"{name}={label_text(value)}" for name, value in named.items())
        return f"at {shown}" if self.axes else "in the one cell"

    def check_in_place(self) -> None:
        if self.location.read(MARK) != self.mark:
            raise MovedError(
                f"the store {self.location.shown} was extended, replaced or removed after it was "
                "opened. Open it again."
            )

    def check_coordinates(self) -> None:
        """Check all but the chunks of the variables."""
        for key in sorted(self.missing):
            if key.endswith(ROOT) or key.partition("/")[0] not in self.variables:
                raise DamageError(self.location.shown, f"{key} is missing")
        for name, array in self.arrays.items():
            for block in () if name in self.variables else blocks(array.shape, array.chunks):
                self.values(name, block)

    def has_coordinates(self) -> bool:
        try:
            self.check_coordinates()
        except DamageError:
            return False
        return True

    def _missing_files(self) -> set[str]:
        """Zarr reads a missing chunk as the fill value, so look for missing files here."""
        missing = set()
        for name, array in self.arrays.items():
            needed = {ROOT}
            if self.native and name not in self.variables:
                needed |= {self.key(name, block) for block in blocks(array.shape, array.chunks)}
            elif self.native and name in self.dense:
                needed |= {key + ".0" * (array.ndim - len(self.axes)) for key in self.started}
            missing |= {f"{name}/{key}" for key in needed - self.location.entries(name)}
        return missing
