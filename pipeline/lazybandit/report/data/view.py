"""A store as the report reads it: in blocks or by chosen cells, and never all at once."""

import contextlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lazybandit.compiled import Bools, Ints
from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import Experiment
from lazybandit.model.arm import Arm
from lazybandit.report import words
from lazybandit.report.data.axes import PlotAxis
from lazybandit.report.tables import TableValue, one_line
from lazybandit.store.dataset import lazy_dataset
from lazybandit.store.layout import blocks, flag_code
from lazybandit.store.reading import Store

BLOCK_NUMBERS = 400_000  # of the widest variable in a block
_REPEATS = ("instance", "seed")
ARM_COUNT = "Number of arms"
# What a user's own parameter may turn out to be. Its name alone tells a reader little.
_MEANINGS: dict[str, Callable[[Any], float]] = {
    ARM_COUNT: lambda cell: sum(cell.counts),
    "1 − β": lambda cell: 1 - cell.beta,
    "1 − |p₀₀ − p₁₀|": lambda cell: 1 - abs(cell.entries[0].p00 - cell.entries[0].p10),
    "p₀₀ − p₁₀": lambda cell: cell.entries[0].p00 - cell.entries[0].p10,
    "ρ₁ − ρ₀": lambda cell: cell.entries[0].rho1 - cell.entries[0].rho0,
}


@dataclass(frozen=True)
class CellBlock:
    """Some cells. A cell's number is its place in the flattened sweep."""

    cells: Ints
    positions: dict[str, Ints]  # of each cell, along each dimension of the sweep
    values: dict[str, Any]  # an array for each variable, with the cells along its first axis

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


class StoreView:
    """A store's axes, arms and policies, with its variables left on disk in `data`.

    `picks` narrows it to some labels of some dimensions, as a user types them.
    """

    def __init__(self, store: Store | str | Path, picks: Mapping[str, Sequence[str]] = {}) -> None:
        self.store = store = store if isinstance(store, Store) else Store.open(store)
        # Without Dask, which would send the reading to any client that the caller has open.
        data = lazy_dataset(store)
        self.name = one_line(data.attrs["name"])
        self.config: dict[str, Any] = json.loads(data.attrs["config"])
        self.experiment = Experiment.parse(self.config)
        self._kept = {dim: _find(dim, data[dim].values, texts) for dim, texts in picks.items()}
        if "policy" in picks and "versus" in data.dims:
            self._kept["versus"] = self._kept["policy"]
        self.data = data = data.isel(self._kept)
        self.sizes = {dim: data.sizes[dim] for dim in store.axes}
        self.cells = math.prod(self.sizes.values())
        self.arms, self.policies = (
            [one_line(name) for name in data[dim].values.tolist()] if dim in data.dims else []
            for dim in ("arm", "policy")
        )
        sampled = [name for name in self.experiment.inputs if name not in self.sizes]
        names = [*(dim for dim in self.sizes if dim != "sample"), *sampled]
        self.parameters = [self._axis(name, f"axis{at}") for at, name in enumerate(names)]
        self.axes = [axis for axis in self.parameters if axis.distinct.size > 1]
        # The dimensions that repeat one experiment. A seed that draws the samples does not.
        drawn = {dim for axis in self.axes if axis.sampled for dim in axis.dims}
        self.repeats = [dim for dim in _REPEATS if self.sizes.get(dim, 1) > 1 and dim not in drawn]

    def _axis(self, name: str, key: str) -> PlotAxis:
        array, symbol, title = self.data[name], words.symbol(name), words.title(name)
        dims, values, names = tuple(map(str, array.dims)), array.values, tuple[str, ...]()
        if values.dtype.kind not in "fiu" or name == "seed":  # a float would round a long seed
            names, values = tuple(one_line(str(text)) for text in values), np.arange(values.size)
        elif name in self.config.get("let", ()) and (meaning := self._meaning(name)):
            symbol, title = (name, f"{meaning}, {name}") if meaning == ARM_COUNT else (meaning,) * 2
        return PlotAxis(name, key, dims, values.astype(np.float64), symbol, title, names)

    def _meaning(self, name: str) -> str | None:
        """The entry of `_MEANINGS` that an own parameter equals in a sample of the cells."""
        cells = [(cell.value(name), cell) for cell in self._some_cells]
        if len({value for value, _ in cells}) < 2:
            return None
        for meaning, measure in _MEANINGS.items():
            with contextlib.suppress(AttributeError):  # not a two-state arm
                if all(math.isclose(x, measure(cell), rel_tol=1e-6) for x, cell in cells):
                    return meaning
        return None

    @cached_property
    def _some_cells(self) -> list[Cell]:
        """Of the whole store, so that what is picked changes no label."""
        sizes, cells = self.experiment.sizes, []
        for places in np.random.default_rng(0).integers([*sizes.values()], size=(24, len(sizes))):
            with contextlib.suppress(UndefinedError):
                cells.append(
                    self.experiment.cell_at(dict(zip(sizes, places.tolist(), strict=True)))
                )
        return cells

    def _stored(self, dim: str, at: int) -> int:
        return int(self._kept[dim][at] if dim in self._kept else at)

    def position(self, cell: int) -> dict[str, int]:
        places = np.unravel_index(cell, tuple(self.sizes.values()))
        return {dim: int(at) for dim, at in zip(self.sizes, places, strict=True)}

    def number(self, position: Mapping[str, int]) -> int:
        places = [position[dim] for dim in self.sizes]
        return int(np.ravel_multi_index(places, tuple(self.sizes.values()))) if places else 0

    def cell(self, position: Mapping[str, int]) -> Cell | None:
        """The bandit at a position, if it is defined. A dimension left out is at its start."""
        stored = {dim: self._stored(dim, position.get(dim, 0)) for dim in self.sizes}
        try:
            return self.experiment.cell_at(stored)
        except UndefinedError:
            return None

    def arm(self, cell: Cell | None, at: int) -> Any:
        """The arm at a place along the dimension `arm`, or None if the cell lacks it."""
        arms = dict(zip(cell.rows, cell.entries, strict=True)) if cell else {}
        return arms.get(self._stored("arm", at))

    @cached_property
    def arm_dims(self) -> list[tuple[str, ...]]:
        """For each arm, the dimensions along which it or β changes."""
        every = self.experiment.arm_dims
        return [
            tuple(d for d, n in self.sizes.items() if n > 1 and d in every[self._stored("arm", at)])
            for at in range(len(self.arms))
        ]

    @cached_property
    def kinds(self) -> list[type]:
        items = self.experiment.arm_items
        return [items[self._stored("arm", at)].kind for at in range(len(self.arms))]

    @cached_property
    def two_state(self) -> Bools:
        return np.array([kind is Arm for kind in self.kinds])

    @cached_property
    def highest_beta(self) -> float:
        fixed = self.experiment.fixed
        return fixed["beta"] if "beta" in fixed else float(self.data["beta"].max())

    @property
    def average(self) -> bool:
        """Whether values are long-run averages. A store never has both kinds."""
        return self.highest_beta == 1

    @property
    def reward(self) -> str:
        return "long-run average reward per session" if self.average else "discounted reward"

    @property
    def versions(self) -> str:
        """Those of the packages that computed the store, of their numerics, and of its format."""
        attrs = self.data.attrs
        versions = json.loads(attrs["versions"])
        versions |= {"numerics": attrs["numerics_version"], "store format": attrs["format_version"]}
        return ", ".join(f"{name} {version}" for name, version in versions.items())

    def flagged(self, block: CellBlock, name: str, meaning: str) -> Bools:
        """Where a variable such as `verdict` holds the code of a word."""
        found: Bools = block[name] == flag_code(self.data[name].attrs, meaning)
        return found

    def holds(self, block: CellBlock, quantity: str) -> Bools:
        """The cells that have all of a quantity. A run may be part-way through writing others."""
        held: Bools = block["computed"] >> self.store.quantities.index(quantity) & 1 == 1
        return held

    def setting(self, position: Mapping[str, int], axes: Iterable[PlotAxis]) -> str:
        values = ((axis, axis.values[axis.index(position)]) for axis in axes)
        return ", ".join(f"{a.symbol} = {a.text(x, 4 if a.sampled else 0)}" for a, x in values)

    def where(self, cell: int, arm: int | None = None) -> str:
        """A phrase that places a cell or an arm of it, after a comma. Empty if there is one."""
        parts = [f"for “{self.arms[arm]}”"] if arm is not None and len(self.arms) > 1 else []
        if axes := self._placing(arm):
            parts.append(f"at {self.setting(self.position(cell), axes)}")
        return ", " + " ".join(parts) if parts else ""

    def _placing(self, arm: int | None) -> list[PlotAxis]:
        return [a for a in self.axes if arm is None or set(a.dims) & set(self.arm_dims[arm])]

    def columns(self, cell: int, arm: int | None = None) -> dict[str, TableValue]:
        """The columns of a table that place a cell, and an arm of it."""
        position, row = self.position(cell), dict[str, TableValue]()
        if "sample" in self.sizes:
            row["sample"] = self._stored("sample", position["sample"])
        for axis in self.axes:
            value = float(axis.values[axis.index(position)])
            shown = axis.text(value) if axis.names else value
            row[axis.symbol] = shown if axis in self._placing(arm) else None
        if arm is not None and (len(self.arms) > 1 or not row):
            row["arm"] = self.arms[arm]
        return row

    @property
    def formats(self) -> dict[str, str]:
        """The format of each of those columns."""
        return {axis.symbol: f".{axis.digits}g" for axis in self.axes}

    def label(self, dim: str, at: int) -> str:
        """One position along a dimension, as a selector shows it."""
        if dim != "sample":
            return next(a.text(a.values[at]) for a in self.parameters if a.name == dim)
        values = self.setting({dim: at}, (a for a in self.parameters if a.dims == (dim,)))
        return f"{self._stored(dim, at)}" + f" ({values})" * bool(values)

    def extent(self, name: str) -> tuple[float, float]:
        """The least and the greatest value of a variable, or NaN if it has none."""
        least = greatest = np.nan
        for block in self.blocks([name]):
            values = block[name].astype(np.float64)
            if block[name].dtype.kind == "i":
                values[values == self.store.arrays[name].fill_value] = np.nan
            least = np.fmin.reduce(values, axis=None, initial=least)
            greatest = np.fmax.reduce(values, axis=None, initial=greatest)
        return float(least), float(greatest)

    def read(self, name: str, cell: int, **more: int) -> Any:
        """The value of a variable in one cell."""
        return self.data[name].variable.isel(self.position(cell) | more).values[()]

    def blocks(self, names: Iterable[str]) -> Iterator[CellBlock]:
        """Every cell once, in blocks of whole chunks, with those variables that the store has."""
        variables = {name: self.data[name].variable for name in names if name in self.data}
        width = max(variable.size // self.cells for variable in variables.values())
        shape = tuple(self.sizes.values())
        for spans in blocks(shape, _enlarged(self.store.chunks, shape, BLOCK_NUMBERS // width)):
            grid = tuple(np.mgrid[spans].reshape(len(spans), -1)) if spans else ()
            cells = np.ravel_multi_index(grid, shape) if spans else np.zeros(1, np.int64)
            values = {
                name: variable[spans].values.reshape(len(cells), *variable.shape[len(shape) :])
                for name, variable in variables.items()
            }
            yield CellBlock(cells, dict(zip(self.sizes, grid, strict=True)), values)


def _enlarged(chunks: Sequence[int], shape: Sequence[int], cells: int) -> list[int]:
    """The shape of a block of whole chunks that holds about this many cells."""
    steps = [min(step, size) for step, size in zip(chunks, shape, strict=True)]
    for dim in reversed(range(len(steps))):
        steps[dim] = min(shape[dim], steps[dim] * max(1, cells // math.prod(steps)))
    return steps


def matching(labels: Any, text: str) -> int | None:
    """The position of the label that a text names. A number may be rounded, to three digits."""
    if text in (spelled := [str(label) for label in labels]):
        return spelled.index(text)
    with contextlib.suppress(ValueError):
        values, typed = np.asarray(labels, dtype=np.float64), float(text.replace("∞", "inf"))
        at = int(np.abs(np.nan_to_num(values) / 2 - np.nan_to_num(typed) / 2).argmin())
        if any(words.number(values[at], n) == words.number(typed, 15) for n in range(3, 16)):
            return at
    return None


def _find(dim: str, labels: Any, texts: Sequence[str]) -> Ints:
    found = [matching(labels, text) for text in texts]
    if None in found:
        known = [f"{x:.10g}" if isinstance(x, float) else str(x) for x in labels.tolist()]
        known = known if len(known) <= 24 else [*known[:12], "…", *known[-3:]]
        raise InputError(
            f"{dim} is {texts[found.index(None)]}, but the store has only {', '.join(known)}. "
            "Pick from these."
        )
    return np.unique(np.array(found))
