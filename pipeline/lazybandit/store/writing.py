"""Write results, and build a store: afresh, or as the extension of another."""

import itertools
import json
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from lazybandit.store.layout import (
    FORMAT,
    FORMAT_VERSION,
    RECORDS,
    Array,
    Block,
    Dimension,
    Layout,
    Section,
    Variable,
    blocks,
    chunks_of,
    digest,
    fill_of,
    shape_of,
)
from lazybandit.store.location import ROOT, Location
from lazybandit.store.reading import DamageError, Store
from lazybandit.store.stamps import LoadedBlock

Positions = Mapping[str, Any]  # for each dimension, increasing integers: an array or a range


def write_block(loaded: LoadedBlock) -> None:
    """Write what has changed, so that wherever this is cut short, the records claim no more.

    Results that are replaced lose their stamps first. Then come the results, stamps and records.
    """
    store, sections = loaded.store, loaded.store.sections
    if not loaded.started:  # also over whatever an interrupted first write has left
        loaded.changed |= set(loaded.filled(store.variables))
    changed = [section for section in sections if section.stamp in loaded.changed]
    if loaded.started and loaded.replaces:
        held = [loaded.untouched(section) for section in sections]
        records = loaded.records(held)
        for name in reversed(RECORDS):
            _put_all(loaded, {name: records[name]})
        pairs = zip(sections, held, strict=True)
        _put_all(loaded, {s.stamp: loaded.seal(s, parts) for s, parts in pairs if s in changed})

    for section in changed:
        loaded.by_part(section.stamp)[:] = loaded.seal(section, loaded.held(section))
    loaded.update(loaded.records())
    stamps = {section.stamp for section in changed}
    for names in (loaded.changed - stamps - {*RECORDS}, stamps, *([name] for name in RECORDS)):
        _put_all(loaded, {name: loaded[name] for name in names})
    loaded.saved()
    store.started.add(store.key("status", loaded.block))


def _put_all(loaded: LoadedBlock, values: Mapping[str, Array]) -> None:
    """Returns when all of them are on the device."""
    store, block = loaded.store, loaded.block

    def put(name: str) -> None:
        _put(store.arrays[name], block, values[name])
        store.location.sync(name)
        store.missing.discard(f"{name}/{store.key(name, block)}")

    # In threads, the waits for the device or for S3 overlap, and Ctrl-C lets those under way end.
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(put, values))


def _put(array: Any, block: Block, rows: Array) -> None:
    config: Any = {"write_empty_chunks": not array.attrs.get("sparse")}
    target: Any = zarr.Array[Any](zarr.AsyncArray(array.metadata, array.store_path, config))
    target[(*block, ...)] = rows.reshape((*shape_of(block), *array.shape[len(block) :]))


def remove_partial_files(store: Store) -> None:
    """Drop the temporary files of writes that a kill cut short."""
    if store.location.local:
        for path in Path(store.location.path).glob("*/c*.partial"):
            path.unlink()


class Builder:
    """Builds a store beside its location. Nothing there changes until `commit`."""

    def __init__(self, location: Location, layout: Layout, attrs: Mapping[str, Any]) -> None:
        self._location, self._layout = location, layout
        self._attrs = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "axes": json.dumps([axis.name for axis in layout.axes]),
            "quantities": json.dumps([asdict(section) for section in layout.sections]),
            **attrs,
        }
        self._arrays: dict[str, Any] = {}
        for variable in layout.variables:
            self._add_variable(variable)

    def add_coordinate(
        self,
        name: str,
        long_name: str,
        dims: Sequence[Dimension],
        values: Callable[[dict[str, slice]], Array],
    ) -> None:
        """`values` is a function of a region, which names a slice of each dimension."""
        chunks = chunks_of([len(dim.values) for dim in dims], 8)
        array = self._create(name, dims, chunks, "float64", {"long_name": long_name})
        for block in blocks(array.shape, chunks):
            array[(*block, ...)] = values({d.name: at for d, at in zip(dims, block, strict=True)})
        self._attrs["coordinates"] = f"{self._attrs.get('coordinates', '')} {name}".strip()

    def copy_coordinate(self, name: str, old: Store, positions: Positions) -> None:
        """Keep the stored values: another machine may round a sample's last bit otherwise."""
        array, dims = self._arrays[name], self._arrays[name].metadata.dimension_names
        for block in blocks(old.arrays[name].shape, old.arrays[name].chunks):
            spans = dict(zip(old.dims(name), block, strict=True))
            spots = tuple(np.asarray(positions[dim][spans.get(dim, slice(1))]) for dim in dims)
            with suppress(DamageError):
                array.oindex[spots] = old.values(name, block).reshape([*map(len, spots)])

    def copy_results(self, old: Store, kept: Sequence[Section], positions: Positions) -> None:
        """Take over the intact results of some quantities. `positions` places the old labels."""
        _copy(old, Store(self._location.staging, self._root(), writable=True), kept, positions)

    def commit(self) -> None:
        """Put the store in its place."""
        staging = self._location.staging
        for name in (*self._arrays, ""):
            staging.sync(name)
        staging.write(ROOT, json.dumps(self._root(), indent=1, allow_nan=False).encode())
        staging.sync()
        self._location.swap()

    def _root(self) -> dict[str, Any]:
        staging = self._location.staging
        members = {name: json.loads(staging.read(f"{name}/{ROOT}") or "") for name in self._arrays}
        return {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self._attrs,
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": dict(sorted(members.items())),
            },
        }

    def _add_labels(self, dim: Dimension) -> None:
        size, step = len(dim.values), 2**20
        attrs = {"long_name": dim.long_name}
        array = self._create(dim.name, [dim], (min(size, step),), dim.dtype, attrs)
        for start in range(0, size, step):
            array[start : start + step] = np.array(dim.values[start : start + step], dim.dtype)

    def _add_variable(self, variable: Variable) -> None:
        attrs = {"long_name": variable.long_name, **variable.attrs}
        if variable.sparse:
            attrs["sparse"] = 1
        if variable.name in ("computed", *(section.stamp for section in self._layout.sections)):
            attrs["config_hash"] = digest([self._attrs["config"], self._attrs["quantities"]])
        dims, chunks = (*self._layout.axes, *variable.dims), (*self._layout.chunks, *variable.shape)
        self._create(variable.name, dims, chunks, variable.dtype, attrs)

    def _create(
        self,
        name: str,
        dims: Sequence[Dimension],
        chunks: tuple[int, ...],
        dtype: str,
        attrs: dict[str, Any],
    ) -> Any:
        for dim in dims:
            if dim.name != name and dim.name not in self._arrays:
                self._add_labels(dim)
        # An array at a store's own root, since Zarr would give a nested one its parent at once.
        self._arrays[name] = zarr.create_array(
            self._location.staging.inside(name).zarr_store(read_only=False),
            shape=tuple(len(dim.values) for dim in dims),
            chunks=chunks,
            dtype=str if dtype == "T" else dtype,
            fill_value=fill_of(name, dtype),
            attributes=attrs,
            dimension_names=tuple(dim.name for dim in dims),
            compressors=(BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()),
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": not attrs.get("sparse")},
        )
        return self._arrays[name]


def _copy(old: Store, new: Store, kept: Sequence[Section], positions: Positions) -> None:
    names = [name for s in kept for name in (*s.variables, s.versions, s.stamp)]

    @lru_cache(maxsize=4)
    def load(position: tuple[int, ...]) -> LoadedBlock:
        loaded = LoadedBlock(old, old.block_at(position))
        loaded.check(kept)
        return loaded

    for block in new.blocks():
        target = LoadedBlock(new, block)
        for position, source_rows, rows in _overlaps(old, new, block, positions):
            source = load(position)
            for name in source.filled([*names, "reason", "status"]):
                sizes = zip(new.own_dims(name), target[name].shape[1:], strict=True)
                inner = [positions.get(dim, range(size)) for dim, size in sizes]
                values = source[name][source_rows].reshape(len(rows), *map(len, inner))
                target[name][np.ix_(rows, *inner)] = values
        if target:
            write_block(target)


def _overlaps(
    old: Store, new: Store, block: Block, positions: Positions
) -> Iterable[tuple[tuple[int, ...], Array, Array]]:
    """Each started block of `old` with cells in this one: its position, and their rows in both."""
    steps = dict(zip(old.axes, old.chunks, strict=True))
    pieces = []
    for axis, part in zip(new.axes, block, strict=True):
        spots, step = positions[axis], steps.get(axis, 1)
        first, end = bisect_left(spots, part.start), bisect_left(spots, part.stop)
        cuts = [first, *range(first // step * step + step, end, step), end] if first < end else []
        pieces.append(
            [
                (low // step, np.arange(low, high) % step, np.asarray(spots[low:high]) - part.start)
                for low, high in itertools.pairwise(cuts)
            ]
        )
    for piece in itertools.product(*pieces):
        kept = [each for axis, each in zip(new.axes, piece, strict=True) if axis in steps]
        position = tuple(at for at, *_ in kept)
        if old.is_started(source := old.block_at(position)):
            yield position, _rows([e[1] for e in kept], source), _rows([e[2] for e in piece], block)


def _rows(offsets: list[Array], block: Block) -> Array:
    """The rows of a block at every combination of these offsets along its axes."""
    return np.ravel(np.ravel_multi_index(np.ix_(*offsets), shape_of(block)) if block else 0)
