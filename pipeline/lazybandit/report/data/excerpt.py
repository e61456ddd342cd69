"""A few cells of a store, small enough for the page, for figures that show exact values."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lazybandit.compiled import Ints
from lazybandit.experiment.cells import Cell
from lazybandit.report import words
from lazybandit.report.data.axes import PlotAxis
from lazybandit.report.data.bins import MOST_BINS, shrink
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView

MOST_ARMS = 20
_MOST_SAMPLES, _MOST_REPEATS = 12, 1000
_POOLED = 50  # times the budget may be read, where repeats are averaged before they are drawn


def spread(size: int, most: int, including: int | None = None) -> Ints:
    """At most `most` positions from the first to the last, evenly spaced."""
    positions = np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)
    if including is not None:
        positions[np.abs(positions - including).argmin()] = including
    return positions


@dataclass
class Excerpt:
    view: StoreView
    data: xr.Dataset  # in memory, with a text label at each position of an axis
    keys: dict[str, str]  # the name in `data` of each dimension of the sweep
    positions: dict[str, Ints]  # in the view, of the cells and arms that were read
    featured: dict[str, int]  # the position in `data` of the featured cell
    note: str  # on what was left out

    def each_cell(self, measure: Callable[[Cell | None], object], *dims: str) -> xr.Variable:
        """A measure of each cell's bandit, without the dimensions along which it is constant."""
        places = itertools.product(*(self.positions[dim] for dim in self.keys))
        values = [measure(self.view.cell(dict(zip(self.keys, at, strict=True)))) for at in places]
        shape = [len(self.positions[dim]) for dim in self.keys]
        array = np.array(values, dtype=np.float64)
        found = xr.Variable([*self.keys.values(), *dims], array.reshape((*shape, *array.shape[1:])))
        for key in self.keys.values():
            if (found == (first := found.isel({key: 0}))).all():
                found = first
        return found


def excerpt(
    scan: StoreScan,
    names: Mapping[str, str],
    budget: int,
    keep: Mapping[str, Ints] = {},
    drawn: Mapping[PlotAxis, int] = {},
    pooled: Sequence[str] = (),
) -> Excerpt:
    """Read about `budget` numbers of some variables, renamed by `names`, as dimensions can be.

    `keep` has positions along dimensions that are not axes. Each axis in `drawn` has up to the
    given number of values, whatever the budget, and so do the dimensions in `pooled`.
    """
    view = scan.view
    featured = view.position(scan.featured)
    data = view.data[list(names)].reset_coords(drop=True).isel(keep)
    each = sum(variable.size // view.cells for variable in data.values())
    picked = {dim: spread(view.sizes[dim], _MOST_REPEATS) for dim in pooled}
    each *= max(1, math.prod(map(len, picked.values())) // _POOLED)
    for axis, most in drawn.items():
        order = np.argsort(axis.values, kind="stable")
        picked[axis.dims[0]] = order[spread(order.size, most)]
        each *= min(order.size, most)
    free = [dim for dim in view.sizes if dim not in picked]
    limits = [min(view.sizes[d], _MOST_SAMPLES if d == "sample" else MOST_BINS) for d in free]
    for dim, count in zip(free, shrink(limits, budget / each), strict=True):
        picked[dim] = spread(view.sizes[dim], count, featured[dim])
    data = data.isel(picked).load()
    for name, variable in data.items():
        if variable.dtype.kind == "i":
            data[name] = variable.where(variable != view.store.arrays[str(name)].fill_value)

    axes = {axis.name: axis for axis in view.parameters}
    keys = {dim: axes[dim].key if dim in axes else dim for dim in view.sizes}
    coords = {
        dim: (dim, [view.label(dim, at) for at in picked[dim]], {"label": dim})
        for dim in view.sizes
    }
    for dim in coords.keys() & axes.keys():
        coords[dim][2]["label"] = axes[dim].symbol
    start = {keys[dim]: int(np.abs(picked[dim] - at).argmin()) for dim, at in featured.items()}
    parts = []
    if (cells := math.prod(map(len, picked.values()))) < view.cells:
        parts.append(f"{cells:,} of the {view.cells:,} cells")
    for dim, labels in (("arm", view.arms), ("policy", view.policies)):
        if dim in data.dims:
            picked[dim] = keep.get(dim, np.arange(len(labels)))
            coords[dim] = dim, words.chart_labels(labels[at] for at in picked[dim]), {"label": dim}
    if "arm" in picked and (arms := len(picked["arm"])) < len(view.arms):
        some = f"{arms} of the {len(view.arms):,} arms"
        parts.append(some if arms > 1 else f"the arm “{coords['arm'][1][0]}”")
    note = f" This figure covers {words.listed(parts)}." if parts else ""
    data = data.assign_coords(coords).rename({**keys, **names})
    return Excerpt(view, data, keys, picked, start, note)
