"""Write results, and build a store: afresh, or as the extension of another."""

import hashlib
import json
import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from lazybandit.store.layout import (
    CHUNK_CELLS,
    FORMAT,
    FORMAT_VERSION,
    RECORDS,
    Array,
    Block,
    Dimension,
    Layout,
    Status,
    Variable,
    blocks,
    shape_of,
)
from lazybandit.store.location import ROOT, Location
from lazybandit.store.reading import Store


def write(store: Store, block: Block, values: Mapping[str, Array]) -> None:
    """Write whole blocks of some variables. A block's first write fills in the others."""
    names = set(values)
    if not store.is_started(block):
        names |= set(store.dense)

    def put(name: str) -> None:
        _put(
            store.arrays[name], block, values[name] if name in values else store.blank(name, block)
        )

    # In threads, S3 takes the writes side by side, and Ctrl-C waits for those under way.
    with ThreadPoolExecutor(1 if store.place.local else 16) as pool:
        list(pool.map(put, names - set(RECORDS)))
        for name in RECORDS:
            pool.submit(put, name).result()
    store.started.add(store.key(block))


def _put(array: "zarr.Array[Any]", block: Block, rows: Array) -> None:
    config: Any = {"write_empty_chunks": not array.attrs.get("sparse")}
    target: Any = zarr.Array[Any](zarr.AsyncArray(array.metadata, array.store_path, config))
    target[(*block, ...)] = rows.reshape((*shape_of(block), *rows.shape[1:]))


def remove_partial_files(store: Store) -> None:
    """Drop the temporary files of writes that a kill cut short."""
    if store.place.local:
        for path in Path(store.place.path).glob("*/c*.partial"):
            path.unlink()


class Builder:
    """Builds a store beside its place. Nothing there changes until `commit`."""

    def __init__(self, place: Location, layout: Layout, attrs: Mapping[str, Any]) -> None:
        self._place, self._layout = place, layout
        self._attrs = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "axes": json.dumps([axis.name for axis in layout.axes]),
            **attrs,
        }
        self._arrays: dict[str, zarr.Array[Any]] = {}
        dims = {dim.name: dim for variable in layout.variables for dim in variable.dims}
        for dim in (*layout.axes, *dims.values()):
            self._add_labels(dim)
        for variable in layout.variables:
            self._add_variable(variable)

    def add_samples(self, long_names: Mapping[str, str], points: Iterable[Array]) -> None:
        """Add coordinates along `sample`, the last axis, from pieces with a column for each."""
        size, step = self._layout.shape[-1], self._layout.chunks[-1]
        arrays = [
            self._create(name, {"sample": size}, (step,), "float64", math.nan, {"long_name": text})
            for name, text in long_names.items()
        ]
        start = 0
        for piece in points:
            for array, column in zip(arrays, piece.T, strict=True):
                array[start : start + len(piece)] = column
            start += len(piece)
        self._attrs["coordinates"] = " ".join(long_names)

    def copy_from(self, old: Store, positions: Mapping[str, Any]) -> None:
        """Take over the results of a store whose cells lie at these positions of each axis."""
        for name in old.sampled:  # another machine may round a point's last bit otherwise
            size, step = old.shape[-1], 64 * CHUNK_CELLS
            for part in (slice(at, min(at + step, size)) for at in range(0, size, step)):
                self._arrays[name][part] = old.arrays[name][part]
        names = [axis.name for axis in self._layout.axes]
        for block in blocks(self._layout.shape, self._layout.chunks):
            source, offsets = {}, []
            for name, part in zip(names, block, strict=True):
                spots = positions[name]
                source[name] = slice(bisect_left(spots, part.start), bisect_left(spots, part.stop))
                offsets.append(np.array(spots[source[name]], dtype=np.intp) - part.start)
            if all(offset.size for offset in offsets):
                rows = np.ravel_multi_index(np.ix_(*offsets), shape_of(block)) if block else 0
                self._copy_block(old, tuple(source[a] for a in old.axes), block, np.ravel(rows))

    def _copy_block(self, old: Store, source: Block, block: Block, rows: Array) -> None:
        changed = {name: old.read(name, source) for name in RECORDS}
        if not any(record.any() for record in changed.values()):
            return
        if (quantities := list(self._layout.quantities)) != old.quantities:
            changed["status"][changed["status"] != Status.FAILED] = Status.PENDING
            for record in ("undefined", "computed"):
                had, changed[record] = changed[record], np.zeros_like(changed[record])
                for bit, name in enumerate(old.quantities):
                    changed[record] |= (had >> bit & 1) << quantities.index(name)
        for variable in self._layout.variables:
            values = variable.blank(math.prod(shape_of(block)))
            if variable.name in changed:
                values[rows] = changed[variable.name]
            elif variable.name in old.arrays:
                values[rows] = old.read(variable.name, source)
            _put(self._arrays[variable.name], block, values)

    def commit(self) -> None:
        """Write the root, which makes the new store whole, and swap it in."""
        staging = self._place.staging
        members = {name: json.loads(staging.read(f"{name}/{ROOT}") or "") for name in self._arrays}
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self._attrs,
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": members,
            },
        }
        staging.write(ROOT, json.dumps(root, indent=1, allow_nan=False).encode())
        self._place.swap()

    def _add_labels(self, dim: Dimension) -> None:
        size, dtype = len(dim.values), dim.dtype
        step = min(size, 64 * CHUNK_CELLS)
        fill = {"T": "", "int64": 0, "float64": math.nan}[dtype]
        attrs = {"long_name": dim.long_name}
        array = self._create(dim.name, {dim.name: size}, (step,), dtype, fill, attrs)
        for start in range(0, size, step):
            array[start : start + step] = np.array(dim.values[start : start + step], dtype=dtype)

    def _add_variable(self, variable: Variable) -> None:
        sizes = {dim.name: len(dim.values) for dim in (*self._layout.axes, *variable.dims)}
        attrs = {"long_name": variable.long_name, **variable.attrs}
        if variable.sparse:
            attrs["sparse"] = 1
        if variable.name == "computed":
            attrs["config_hash"] = hashlib.sha256(self._attrs["config"].encode()).hexdigest()[:16]
        chunks = (*self._layout.chunks, *variable.shape)
        self._create(variable.name, sizes, chunks, variable.dtype, variable.fill, attrs)

    def _create(
        self,
        name: str,
        sizes: Mapping[str, int],
        chunks: tuple[int, ...],
        dtype: str,
        fill: object,
        attrs: dict[str, Any],
    ) -> "zarr.Array[Any]":
        # An array at a store's own root, since Zarr would give a nested one its parent at once.
        self._arrays[name] = zarr.create_array(
            self._place.staging.inside(name).zarr_store(read_only=False),
            shape=tuple(sizes.values()),
            chunks=chunks,
            dtype=str if dtype == "T" else dtype,
            fill_value=fill,
            attributes=attrs,
            dimension_names=tuple(sizes),
            compressors=(BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()),
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": not attrs.get("sparse")},
        )
        return self._arrays[name]
