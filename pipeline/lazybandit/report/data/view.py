"""A store as the report reads it: in blocks or by chosen cells, and never all at once."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.experiment.cells import Cell, cell_of
from lazybandit.model.arm import Arm
from lazybandit.report import words
from lazybandit.report.data.cubes import PlotAxis
from lazybandit.report.tables import TableValue, one_line
from lazybandit.store.dataset import lazy_dataset
from lazybandit.store.layout import blocks, flag_code
from lazybandit.store.reading import Store

BLOCK_NUMBERS = 400_000  # of the widest variable in a block


@dataclass(frozen=True)
class CellBlock:
    """Some cells. A cell's number is its place in the flattened sweep."""

    cells: Ints
    positions: dict[str, Ints]  # of each cell, along each dimension of the sweep
    values: dict[str, Any]  # an array for each variable, with the cells along its first axis

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


class StoreView:
    """A store's axes, arms and policies, with its variables left on disk in `data`."""

    def __init__(self, path: str | Path) -> None:
        store = Store.open(path)
        # Without Dask, which would send the reading to any client that the caller has open.
        self.data = data = lazy_dataset(store)
        self.name = one_line(data.attrs["name"])
        self.config: dict[str, Any] = json.loads(data.attrs["config"])
        self.sizes = dict(zip(store.axes, store.shape, strict=True))
        self.cells = math.prod(store.shape)
        self._chunks, self._quantities = store.chunks, store.quantities
        self.parameters = [
            PlotAxis(name, dim, np.asarray(data[name].values, dtype=np.float64))
            for dim in self.sizes
            for name in (store.sampled if dim == "sample" else [dim])
        ]
        self.axes = [axis for axis in self.parameters if axis.distinct.size > 1]
        self.arms, self.policies = (
            [one_line(name) for name in data[dim].values.tolist()] if dim in data.dims else []
            for dim in ("arm", "policy")
        )

    @property
    def versions(self) -> str:
        """Those of the packages that computed the store, of their numerics, and of its format."""
        attrs = self.data.attrs
        versions = json.loads(attrs["versions"])
        versions |= {"numerics": attrs["numerics_version"], "store format": attrs["format_version"]}
        return ", ".join(f"{name} {version}" for name, version in versions.items())

    def code(self, name: str, meaning: str) -> int:
        """The number that stands for a word in `status` or `verdict`."""
        return flag_code(self.data[name].attrs, meaning)

    def holds(self, block: CellBlock, quantity: str) -> Bools:
        """The cells that have all of a quantity. A run may be part-way through writing others."""
        held: Bools = block["computed"] >> self._quantities.index(quantity) & 1 == 1
        return held

    def position(self, cell: int) -> dict[str, int]:
        places = np.unravel_index(cell, tuple(self.sizes.values()))
        return {dim: int(at) for dim, at in zip(self.sizes, places, strict=True)}

    def model(self, position: Mapping[str, int]) -> Cell:
        """The arms and β of one cell. A dimension that is left out takes its first value."""
        values = {a.name: float(a.values[position.get(a.dim, 0)]) for a in self.parameters}
        return cell_of(self.data.attrs["config"], values)

    @cached_property
    def first(self) -> Cell:
        """The first cell, which tells whatever is not swept."""
        return self.model({})

    @cached_property
    def two_state(self) -> Bools:
        return np.array([isinstance(arm, Arm) for arm in self.first.entries])

    def beta(self, positions: Mapping[str, Ints]) -> Floats:
        for axis in self.parameters:
            if axis.name == "beta":
                return axis.values[positions[axis.dim]]
        return np.array([self.first.beta])

    def _varying(self, cell: int) -> dict[str, float]:
        position = self.position(cell)
        return {axis.name: float(axis.values[position[axis.dim]]) for axis in self.axes}

    def where(self, cell: int, arm: int) -> str:
        """A phrase that places an arm of a cell, after a comma. Empty if there is no other."""
        parts = [f"for “{self.arms[arm]}”"] if len(self.arms) > 1 else []
        parts += [f"at {words.setting(self._varying(cell))}"] if self.axes else []
        return ", " + " ".join(parts) if parts else ""

    def columns(self, cell: int, arm: int | None = None) -> dict[str, TableValue]:
        """The columns of a table that place a cell, and an arm of it."""
        row: dict[str, TableValue] = {}
        if "sample" in self.sizes:
            row["sample"] = self.position(cell)["sample"]
        row |= {words.symbol(name): value for name, value in self._varying(cell).items()}
        if arm is not None and (len(self.arms) > 1 or not row):
            row["arm"] = self.arms[arm]
        return row

    @property
    def formats(self) -> dict[str, str]:
        """The format of each of those columns."""
        return {words.symbol(axis.name): f".{axis.digits}g" for axis in self.axes}

    def label(self, dim: str, at: int) -> str:
        """One position along a dimension, as a selector shows it."""
        values = {axis.name: axis.values[at] for axis in self.parameters if axis.dim == dim}
        if dim == "sample":
            return f"{at} ({words.setting(values)})"
        return next(words.number(values[dim], a.digits) for a in self.parameters if a.dim == dim)

    def extent(self, name: str) -> tuple[float, float]:
        """The least and the greatest value of a variable, or NaN if it has none."""
        least = greatest = np.nan
        for block in self.blocks([name]):
            least = np.fmin.reduce(block[name], axis=None, initial=least)
            greatest = np.fmax.reduce(block[name], axis=None, initial=greatest)
        return float(least), float(greatest)

    def read(self, name: str, cell: int, **more: int) -> Any:
        """The value of a variable in one cell."""
        return self.data[name].variable.isel(self.position(cell) | more).values[()]

    def blocks(self, names: Iterable[str]) -> Iterator[CellBlock]:
        """Every cell once, in blocks of whole chunks, with those variables that the store has."""
        variables = {name: self.data[name].variable for name in names if name in self.data}
        width = max(variable.size // self.cells for variable in variables.values())
        shape = tuple(self.sizes.values())
        for spans in blocks(shape, _enlarged(self._chunks, shape, BLOCK_NUMBERS // width)):
            grid = tuple(np.mgrid[spans].reshape(len(spans), -1)) if spans else ()
            cells = np.ravel_multi_index(grid, shape) if spans else np.zeros(1, np.int64)
            values = {
                name: variable[spans].values.reshape(len(cells), *variable.shape[len(shape) :])
                for name, variable in variables.items()
            }
            yield CellBlock(cells, dict(zip(self.sizes, grid, strict=True)), values)


def _enlarged(chunks: Sequence[int], shape: Sequence[int], cells: int) -> list[int]:
    """The shape of a block of whole chunks that holds about this many cells."""
    steps = list(chunks)
    for dim in reversed(range(len(steps))):
        steps[dim] = min(shape[dim], steps[dim] * max(1, cells // math.prod(steps)))
    return steps
