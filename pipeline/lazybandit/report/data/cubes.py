"""Squeeze the cells of a sweep into a small cube, keeping the worst case of each bin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from lazybandit.compiled import Floats, Ints
from lazybandit.report import words

# Which end of each measure is the worst. The page's script combines bins by the same rule.
WORST = {"margin": "min", "ratio": "min", "alarm": "max", "gap": "max"}
KEEP = {name: np.fmin if end == "min" else np.fmax for name, end in WORST.items()}
UNDECIDED, VIOLATED = 1, 2  # the values of `alarm`, which is 0 for a consistent arm


def _digits_apart(values: Floats, least: int) -> int:
    """The fewest digits with which no two of the values read the same."""
    return next(
        (n for n in range(least, 17) if len({words.number(v, n) for v in values}) == len(values)),
        17,
    )


@dataclass(frozen=True, eq=False)
class PlotAxis:
    """A parameter that varies, along its own dimension or along `sample`."""

    name: str
    dim: str
    values: Floats

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.values)

    @cached_property
    def ranks(self) -> Ints:
        return np.searchsorted(self.distinct, self.values)

    @cached_property
    def digits(self) -> int:
        """How many to print of a value: six, or as many as tell those of a grid apart."""
        return 6 if self.sampled else _digits_apart(self.distinct, 6)

    @property
    def sampled(self) -> bool:
        return self.dim != self.name

    def groups(self, bins: int) -> list[Floats]:
        """The distinct values in each bin. `Cube.add` puts rank r in bin r · bins // count."""
        starts = -(-np.arange(1, bins) * self.distinct.size // bins)
        return np.split(self.distinct, starts)

    def coordinate(self, bins: int) -> xr.Variable:
        """The labels of the bins, with a short tick for each: the middle value."""
        groups = self.groups(bins)
        middles = np.array([group[group.size // 2] for group in groups])
        digits = _digits_apart(middles, 2 if self.sampled else 3)
        ticks = [words.number(middle, digits) for middle in middles]
        digits = max(digits, 3) if self.sampled else self.digits
        labels = [
            " to ".join(dict.fromkeys(words.number(end, digits) for end in group[[0, -1]]))
            for group in groups
        ]
        attrs = {"label": words.symbol(self.name), "title": words.title(self.name), "ticks": ticks}
        return xr.Variable(self.name, labels, attrs)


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

    def __init__(self, axes: Sequence[PlotAxis], bins: Sequence[int]) -> None:
        self.bins = dict(zip(axes, bins, strict=True))
        self._worst: dict[str, Floats] = {}

    def add(self, positions: Mapping[str, Ints], measures: Mapping[str, Floats]) -> None:
        """Take in some cells. A measure has a row for each, by arm or by policy, with NaNs."""
        codes = [
            axis.ranks[positions[axis.dim]] * bins // axis.distinct.size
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

    def dataset(self, arms: Sequence[str], policies: Sequence[str]) -> xr.Dataset:
        coords = {axis.name: axis.coordinate(bins) for axis, bins in self.bins.items()}
        dims, variables = list(coords), {}
        for name, worst in self._worst.items():
            dim, labels = ("policy", policies) if name == "gap" else ("arm", arms)
            coords[dim] = xr.Variable(dim, list(labels), {"label": dim})
            variables[name] = [dim, *dims], worst, {"worst": WORST[name]}
        return xr.Dataset(variables, coords)


def worst_arm(data: xr.Dataset) -> xr.Dataset:
    """The margins and alarms of a cube, with its arms combined."""
    names = ("margin", "ratio", "alarm")
    return xr.Dataset({name: data[name].reduce(KEEP[name].reduce, "arm") for name in names})
