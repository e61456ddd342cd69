"""A few cells of a store, small enough for the page, for figures that show one cell at a time."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lazybandit.compiled import Ints
from lazybandit.report import words
from lazybandit.report.data.cubes import shrink
from lazybandit.report.data.scan import MOST_BINS, StoreScan
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import Spec

MOST_ARMS = 20
_MOST_SAMPLES, _FEWEST_CURVES = 12, 4
# Vega keeps labels as the keys of JavaScript objects, which have these already.
_RESERVED = frozenset(
    {"__proto__", "constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable"}
    | {"toLocaleString", "toString", "valueOf"}
    | {f"__{verb}{noun}__" for verb in ("define", "lookup") for noun in ("Getter", "Setter")}
)


def spread(size: int, most: int, including: int | None = None) -> Ints:
    """At most `most` positions from the first to the last, evenly spaced."""
    positions = np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)
    if including is not None:
        positions[np.abs(positions - including).argmin()] = including
    return positions


def _chart_labels(names: Iterable[str]) -> list[str]:
    """The names, with spaces added to any that a chart would confuse with something else."""
    labels: list[str] = []
    for name in names:
        while name in _RESERVED or name in labels:
            name += " "
        labels.append(name)
    return labels


@dataclass
class Excerpt:
    data: xr.Dataset  # in memory, with a text label at each position of an axis
    positions: dict[str, Ints]  # in the store, of the cells and arms that were read
    choice: dict[str, int]  # in `data`, of the featured cell
    note: str  # on what was left out

    def figures(
        self, name: str, title: str, caption: str, spec: Spec, drawn: Collection[str] = ()
    ) -> list[Figure]:
        """A figure with a selector for each axis that is not drawn, or none if it would be empty.

        It opens as near the featured cell as it can, and still have something to show.
        """
        choice = {dim: at for dim, at in self.choice.items() if dim not in drawn}
        main = next(iter(self.data.values())).transpose(*choice, ...).values
        known = np.argwhere(np.isfinite(main).reshape(*main.shape[: len(choice)], -1).any(axis=-1))
        if not len(known):
            return []
        nearest = known[np.abs(known - list(choice.values())).sum(axis=1).argmin()]
        choice = dict(zip(choice, nearest.tolist(), strict=True))
        return [Figure(name, title, caption + self.note, spec, self.data, choice)]


def excerpt(
    scan: StoreScan,
    names: Mapping[str, str],
    budget: int,
    keep: Mapping[str, Ints] = {},
    most: Mapping[str, int] = {},
) -> Excerpt:
    """Read about `budget` numbers of some variables, renamed by `names`.

    `keep` has positions along dimensions that are not axes, and `most` limits the axes with curves.
    """
    sweep = scan.sweep
    featured = sweep.position(scan.featured)
    data = sweep.data[list(names)].reset_coords(drop=True).rename(names).isel(keep)
    each = sum(variable.size // sweep.cells for variable in data.values())
    floors = [_FEWEST_CURVES if dim in most else 1 for dim in sweep.sizes]
    most = {"sample": _MOST_SAMPLES, **most}
    limits = [min(size, most.get(dim, MOST_BINS)) for dim, size in sweep.sizes.items()]
    picked = {
        dim: spread(sweep.sizes[dim], count, featured[dim])
        for dim, count in zip(sweep.sizes, shrink(limits, budget / each, floors), strict=True)
    }
    data = data.isel(picked).load()
    labels = {dim: [sweep.label(dim, at) for at in picked[dim]] for dim in picked}
    choice = {dim: picked[dim].tolist().index(at) for dim, at in featured.items()}

    parts = []
    if (cells := math.prod(map(len, picked.values()))) < sweep.cells:
        parts.append(f"{cells:,} of the {sweep.cells:,} cells")
    if "arm" in data.dims:
        picked["arm"] = keep.get("arm", np.arange(len(sweep.arms)))
        labels["arm"], choice["arm"] = _chart_labels(sweep.arms[at] for at in picked["arm"]), 0
        if (arms := len(picked["arm"])) < len(sweep.arms):
            some = f"{arms} of the {len(sweep.arms):,} arms"
            parts.append(some if arms > 1 else f"the arm “{labels['arm'][0]}”")
    coords = {dim: (dim, labels[dim], {"label": words.symbol(dim)}) for dim in labels}
    note = f" This figure covers {words.listed(parts)}." if parts else ""
    return Excerpt(data.assign_coords(coords), picked, choice, note)
