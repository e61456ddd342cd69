"""Write a store as one CSV, Parquet or NetCDF file, a block at a time.

A table has a column for each dimension and each variable. Variables with the same dimensions share
their rows, and leave the other columns blank, so every value appears exactly once.
"""

import codecs
import math
import os
import re
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lazybandit.errors import InputError
from lazybandit.files.whole import draft_of
from lazybandit.store import stamps
from lazybandit.store.layout import Array, Block, blocks, fill_of, shape_of
from lazybandit.store.reading import Store

PIECE_ROWS = 2**16

_FIRST = ("status", "reason", "verdict", "margin", "lagrangian_bound", "policy_value")  # columns
_FORMULA = re.compile(r"(^|[;\t\r\n])(?= *[=+@-])")  # some countries split a line at ;


def export(
    store: str | os.PathLike[str], file: str | os.PathLike[str], variables: Sequence[str] = ()
) -> None:
    """Write these variables, or all. The file appears, or is replaced, only once it is whole."""
    target = Path(file).expanduser()
    if (suffix := target.suffix.lower()) not in _FORMATS:
        raise InputError(f"{file} must end in one of {', '.join(_FORMATS)}.")
    if "://" in str(file):
        raise InputError(f"{file} is an address, but an export is a local file. Give a path.")
    write, packages = _FORMATS[suffix]
    if not all(map(find_spec, packages)):
        raise InputError(f"{file} needs more packages. Run `pip install {' '.join(packages)}`.")
    source = _Source(Store.open(store), variables)
    try:
        with draft_of(target) as draft:
            write(source, draft)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror or error}.") from None


def spreadsheet_text(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return _FORMULA.sub(r"\1'", text)


class _Source:
    """The chosen variables of a store, as floats and words. NaN and "" are blank."""

    def __init__(self, store: Store, variables: Sequence[str]) -> None:
        self.store = store
        for name in variables:
            if name not in store.variables:
                known = ", ".join(store.variables)
                raise InputError(
                    f"{store.location.shown} has no variable {name!r}. It has {known}."
                )
        self.variables = list(dict.fromkeys(variables)) or sorted(store.variables, key=self._rank)
        self.inner = list(dict.fromkeys(dim for v in self.variables for dim in store.own_dims(v)))
        dims = [*store.axes, *self.inner]
        self.coordinates = [name for name in store.coordinates if {*store.dims(name)} <= {*dims}]
        self.columns = [*store.axes, *self.coordinates, *self.inner, *self.variables]
        store.check_coordinates()
        texts = [axis for axis in store.axes if self.is_text(axis)]
        self.labels = {dim: _plain(store.values(dim)) for dim in (*texts, *self.inner)}

    def _rank(self, name: str) -> tuple[Any, ...]:
        """Short tables first, so that a spreadsheet's limit on rows cuts off only curves."""
        dims = self.store.own_dims(name)
        size = math.prod(self.store.arrays[name].shape[len(self.store.axes) :])
        return "internal" in self.attrs(name), len(dims), size, dims, (*_FIRST, name).index(name)

    def attrs(self, name: str) -> dict[str, Any]:
        return dict(self.store.arrays[name].attrs)

    def is_text(self, name: str) -> bool:
        return "flag_meanings" in self.attrs(name) or self.store.arrays[name].dtype.kind == "T"

    def read(self, name: str, block: Block) -> Array:
        stamps.check(self.store, block, name)
        values = self.store.read(name, block)
        fill = fill_of(name, values.dtype)
        if "flag_meanings" not in (attrs := self.attrs(name)):
            return (
                np.where(values == fill, np.nan, values)
                if values.dtype.kind in "iu"
                else _plain(values)
            )
        codes, found = pd.factorize(values.ravel())
        blank = None if name == "status" else fill  # that a cell is pending is worth saying
        words = ["" if code == blank else _words(int(code), attrs) for code in found]
        return np.reshape(np.array(words, dtype=object).take(codes), values.shape)

    def pieces(self) -> Iterator[dict[str, Array]]:
        """Runs of rows, each with the columns that it fills. Rows without a value are left out."""
        tables: dict[tuple[str, ...], list[str]] = {}
        for name in self.variables:
            tables.setdefault(self.store.own_dims(name), []).append(name)
        for dims, names in tables.items():
            for block in self.blocks(names):
                yield from self._pieces(block, dims, names)

    def blocks(self, names: Sequence[str]) -> Iterator[Block]:
        """The blocks in which these variables can have a value."""
        return self.store.blocks() if "status" in names else self.store.started_blocks()

    def _pieces(
        self, block: Block, dims: tuple[str, ...], names: list[str]
    ) -> Iterator[dict[str, Array]]:
        values = {name: self.read(name, block) for name in names}
        filled = np.logical_or.reduce([~_is_blank(column) for column in values.values()])
        rows = np.flatnonzero(filled)
        parameters = {
            name: _plain(self.store.spread(name, block))
            for name in (*self.store.axes, *self.coordinates)
            if {*self.store.own_dims(name)} <= {*dims}
        }
        for start in range(0, len(rows), PIECE_ROWS):
            at = np.unravel_index(rows[start : start + PIECE_ROWS], filled.shape)
            spots = dict(zip(dims, at[1:], strict=True))
            yield (
                {
                    name: column[(at[0], *(spots[dim] for dim in self.store.own_dims(name)))]
                    for name, column in parameters.items()
                }
                | {dim: self.labels[dim][spots[dim]] for dim in dims}
                | {name: column[at] for name, column in values.items()}
            )


def _plain(values: Array) -> Array:
    return values.astype(object) if values.dtype.kind == "T" else values


def _is_blank(values: Array) -> Array:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def _words(code: int, attrs: dict[str, Any]) -> str:
    """What a code means, by its CF attributes."""
    meanings = attrs["flag_meanings"].split()
    if "flag_masks" in attrs:
        flags = zip(attrs["flag_masks"], meanings, strict=True)
        return " ".join(word for mask, word in flags if code & mask) or "none"
    return str(meanings[attrs["flag_values"].index(code)])


def _write_csv(source: _Source, path: Path) -> None:
    with path.open("wb") as file:
        # Excel reads accents rightly only after a byte-order mark, which other readers dislike.
        if not all(str(label).isascii() for labels in source.labels.values() for label in labels):
            file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(source.columns)}\n".encode())
        for piece in source.pieces():
            blank = [""] * len(next(iter(piece.values())))
            columns = [_fields(piece[name]) if name in piece else blank for name in source.columns]
            file.write(("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode())


def _fields(values: Array) -> list[str]:
    """Each distinct value is formatted once, which is several times as fast as the csv module."""
    codes, found = pd.factorize(values)
    if values.dtype == object:
        texts = [_quoted(spreadsheet_text(text)) for text in found]
    else:
        texts = [repr(number).removesuffix(".0") for number in found.tolist()]
    fields: list[str] = np.array([*texts, ""], dtype=object)[codes].tolist()  # NaN has code -1
    return fields


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text


def _write_parquet(source: _Source, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def field(name: str) -> Any:
        dtype = "float64" if name in source.variables else source.store.arrays[name].dtype
        kind = pa.string() if source.is_text(name) else pa.from_numpy_dtype(dtype)
        return pa.field(name, kind, metadata={"long_name": source.attrs(name)["long_name"]})

    about = {key: str(value) for key, value in source.store.attrs.items()}
    schema = pa.schema(map(field, source.columns), metadata=about)
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for piece in source.pieces():
            rows = len(next(iter(piece.values())))
            columns = [
                pa.array(piece[name], kind, mask=_is_blank(piece[name]))
                if name in piece
                else pa.nulls(rows, kind)
                for name, kind in zip(schema.names, schema.types, strict=True)
            ]
            writer.write_table(pa.table(columns, schema=schema))


def _write_netcdf(source: _Source, path: Path) -> None:
    import h5netcdf

    store = source.store
    with h5netcdf.File(path, "w") as file:
        file.attrs.update({key: store.attrs[key] for key in store.attrs if key != "coordinates"})
        if source.coordinates:
            file.attrs["coordinates"] = " ".join(source.coordinates)
        for dim in (*store.axes, *source.inner):
            file.dimensions[dim] = store.arrays[dim].shape[0]
        for name in (*store.axes, *source.inner, *source.coordinates):
            array, target = store.arrays[name], _netcdf_variable(file, source, name)
            for block in blocks(array.shape, array.chunks):
                target[(*block, ...)] = _plain(store.values(name, block))
        for name in source.variables:
            target = _netcdf_variable(file, source, name)
            for block in source.blocks([name]):
                values = source.read(name, block)
                if _is_blank(values).all():
                    continue
                if "flag_meanings" in source.attrs(name):
                    values = values.astype(f"S{target.shape[-1]}")[..., None].view("S1")
                target[(*block, ...)] = values.reshape((*shape_of(block), *values.shape[1:]))


def _netcdf_variable(file: Any, source: _Source, name: str) -> Any:
    import h5py

    array, attrs = source.store.arrays[name], source.attrs(name)
    dims, chunks = source.store.dims(name), array.chunks
    dtype: Any = h5py.string_dtype() if array.dtype.kind == "T" else array.dtype
    fill = None
    if meanings := attrs.get("flag_meanings"):
        # Rows of characters can be compressed, and strings cannot. Readers join them into words.
        width = max(map(len, meanings.split())) if "flag_values" in attrs else max(len(meanings), 4)
        if (letters := f"letters{width}") not in file.dimensions:
            file.dimensions[letters] = width
        dims, chunks, dtype = (*dims, letters), (*chunks, width), "S1"
        attrs["_Encoding"] = "utf-8"
    elif name in source.variables and not source.is_text(name):
        dtype, fill = "float64", math.nan
    packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1} if dims else {}
    variable = file.create_variable(name, dims, dtype, fillvalue=fill, **packing)
    kept = ("long_name", "units", "_Encoding")
    variable.attrs.update({key: attrs[key] for key in kept if key in attrs})
    return variable


_FORMATS = {
    ".csv": (_write_csv, ()),
    ".parquet": (_write_parquet, ("pyarrow",)),
    ".nc": (_write_netcdf, ("h5netcdf", "h5py")),
}
