"""Reduce the cells of a sweep to small cubes, keeping the worst case of each bin."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from lazybandit.compiled import Floats, Ints
from lazybandit.report import words
from lazybandit.report.data.axes import PlotAxis

MOST_BINS = 40  # along one edge of a map
_MOST_PANELS = 12
_NUMBERS = 40_000  # in each of: the cube with panels, all pairs of axes, and the cube of all axes
# The dimension of each measure, and the end that a bin keeps. page.js combines bins likewise.
MEASURES = {
    "outcome": ("arm", "max"),
    "slack": ("arm", "min"),
    "margin": ("arm", "min"),
    "gap": ("policy", "max"),
    "ahead": (None, "max"),
    "behind": (None, "min"),
}
KEEP = {name: np.fmin if end == "min" else np.fmax for name, (_, end) in MEASURES.items()}


def shrink(sizes: Sequence[int], budget: float, floors: Sequence[int] = ()) -> list[int]:
    """Cut the largest sizes, but none below its floor, until their product is within the budget."""
    result, floors = list(sizes), floors or [1] * len(sizes)
    while math.prod(result) > budget:
        if not (loose := [at for at, floor in enumerate(floors) if result[at] > floor]):
            break
        largest = max(loose, key=result.__getitem__)
        result[largest] -= max(1, result[largest] // 16)
    return result


class Cube:
    """The worst value of each measure in each bin of some axes, gathered block by block."""

    def __init__(self, axes: Sequence[PlotAxis], budget: float, whole: int = 0) -> None:
        """It has at most `budget` bins. Those of the last `whole` axes hold one value each."""
        sizes = [min(axis.distinct.size, MOST_BINS) for axis in axes]
        sampled = [at for at, axis in enumerate(axes) if axis.sampled and sizes[at] == MOST_BINS]
        for at in sampled:  # few enough that the samples fill them
            filled = (axes[at].values.size / 4) ** (1 / max(2, len(sampled)))
            sizes[at] = min(sizes[at], max(4, int(filled)))
        floors = [1] * (len(axes) - whole) + sizes[len(axes) - whole :]
        self.bins = dict(zip(axes, shrink(sizes, budget, floors), strict=True))
        self._worst: dict[str, Floats] = {}

    def add(self, positions: Mapping[str, Ints], measures: Mapping[str, Floats]) -> None:
        """Take in some cells. A measure has a row for each, with NaN where it is unknown."""
        codes = [
            axis.ranks[axis.index(positions)] * bins // axis.distinct.size
            for axis, bins in self.bins.items()
        ]
        shape = tuple(self.bins.values())
        places = np.ravel_multi_index(codes, shape)
        for name, values in measures.items():
            if name not in self._worst:
                self._worst[name] = np.full((values.shape[1], *shape), np.nan)
            rows = self._worst[name].reshape(-1, math.prod(shape))
            for row, column in zip(rows, values.T, strict=True):
                KEEP[name].at(row, places, column)

    def dataset(self, labels: Sequence[str]) -> xr.Dataset:
        coords = {axis.key: axis.coordinate(bins) for axis, bins in self.bins.items()}
        dims, variables = list(coords), {}
        for name, worst in self._worst.items():
            dim, end = MEASURES[name]
            dim = dim if labels else None
            if dim:
                coords[dim] = xr.Variable(dim, words.chart_labels(labels), {"label": dim})
            array = ([dim, *dims], worst) if dim else (dims, worst[0])
            variables[name] = *array, {"worst": end}
        return xr.Dataset(variables, coords)


class MapCubes:
    """The cubes behind some maps, from which a map's selectors pick. The finest come first."""

    def __init__(
        self,
        axes: list[PlotAxis],
        hidden: list[PlotAxis],
        labels: Sequence[str],
        width: int,
        panels: int = 1,
    ) -> None:
        """Maps open with the first two axes. A bin holds `width` numbers, by arm or by policy.

        Those have `labels`, unless the sweep has only one arm.
        Short axes get panels, as far as there is room beside the `panels` that a map has anyway.
        The `hidden` axes are always combined.
        """
        self.axes, self.hidden, self.plane, self._labels = axes, hidden, axes[:2], labels
        self.panels: list[PlotAxis] = []
        for axis in sorted(axes[2:], key=lambda axis: axis.name != "K"):
            if not axis.sampled and panels * axis.distinct.size <= _MOST_PANELS:
                panels *= axis.distinct.size
                self.panels.insert(0, axis)
        budget = _NUMBERS / width
        pairs = list(itertools.combinations(axes, len(self.plane)))
        self._cubes = [Cube(self.plane, budget)]
        self._cubes += [Cube(pair, budget / len(pairs)) for pair in pairs[1:]]
        if self.panels:
            self._cubes.append(Cube([*self.plane, *self.panels], budget, len(self.panels)))
        if len(axes) > 2 + len(self.panels):
            self._cubes.append(Cube(axes, budget))

    def add(self, positions: Mapping[str, Ints], measures: Mapping[str, Floats]) -> None:
        for cube in self._cubes:
            cube.add(positions, measures)

    @cached_property
    def datasets(self) -> list[xr.Dataset]:
        return [cube.dataset(self._labels) for cube in self._cubes]
