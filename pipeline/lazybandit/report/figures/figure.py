"""A figure: a chart, and the data that its selectors choose from.

The chart reads a table named `rows`. A row holds a label and a position for each dimension that
is drawn (`policy` and `policy_at`, say), and the value of each variable there. `page.js` makes
the same rows in the browser, for whatever the reader selects.
"""

import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from lazybandit.report.data.excerpt import Excerpt
from lazybandit.report.figures.style import Spec
from lazybandit.report.tables import Table, TableValue, WithError


def foot(text: str, width: int) -> Spec:
    """Small print under a chart, in lines of up to `width` characters that break no formula."""
    unbroken = re.sub(r" ([=−]) ", "\0\\1\0", text)
    lines = [line.replace("\0", " ") for line in textwrap.wrap(unbroken, width)]
    place = {"orient": "bottom", "offset": 10, "anchor": "middle", "frame": "bounds"}
    return {"text": lines, "fontSize": 10, "color": "#555555", **place}


@dataclass(frozen=True)
class Figure:
    name: str  # the stem of its files
    title: str
    caption: str
    spec: Spec
    data: xr.Dataset
    choice: Mapping[str, int] = field(default_factory=dict)  # where each selector starts
    note: str = ""  # what its files need to say, since they have no caption
    finding: str = ""  # what it shows, for the top of the page
    headings: Mapping[str, str] = field(default_factory=dict)  # of the variables, in a table
    # A map's `data` is the worst case over all but the axes of its `plane` and its `panels`.
    # Its selectors pick from `cubes`, the last of which has every axis.
    plane: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    cubes: Sequence[xr.Dataset] = ()
    combined: str = ""  # what a tile stands for

    @property
    def wide(self) -> bool:
        return bool(self.spec.get("columns", 1) > 1)

    @property
    def sources(self) -> Sequence[xr.Dataset]:
        return self.cubes or [self.data]

    def rows(self) -> list[dict[str, Any]]:
        view = self.data.isel(self.choice, drop=True)
        view = view.rename(dict(zip(self.plane, "xy", strict=False)))
        view = view.assign_coords({f"{d}_at": (d, np.arange(n)) for d, n in view.sizes.items()})
        frame = view.to_dataframe().reset_index().replace([np.inf, -np.inf], np.nan)
        rows: list[dict[str, Any]] = (
            frame.astype(object).where(frame.notna(), None).to_dict("records")
        )
        names = {dim: view[dim].attrs["label"] + " = " for dim in self.panels if "axis" in dim}
        for row in rows if self.panels else ():
            row["panel"] = ", ".join(names.get(dim, "") + row[dim] for dim in self.panels)
            row["panel_at"] = sum(row[f"{d}_at"] * 100.0**-n for n, d in enumerate(self.panels))
        return rows

    def chosen(self, picked: str = "") -> str:
        """The opening view in words, after any values that were `picked` beforehand."""
        fixed = [
            f"{self.data[dim].attrs['label']} = {self.data[dim].values[at]}"
            for dim, at in self.choice.items()
            if self.data.sizes[dim] > 1
        ]
        setting = ", ".join([picked] * bool(picked) + fixed)
        return f"{setting}{'.' * bool(setting)} {self.combined}".strip()

    def chart(self, picked: str = "") -> Spec:
        """The view that the page opens with. Its foot stands in for the selectors."""
        spec = {**self.spec, "data": {"values": self.rows()}}
        text = f"{self.chosen(picked)} {self.note}".strip()
        return spec | ({"title": foot(text, 110 if self.wide else 70)} if text else {})

    def table(self) -> Table:
        """The numbers that `chart` draws."""
        fields = dict(zip(self.plane, "xy", strict=False))
        dims = {
            fields.get(str(dim), str(dim)): self.data[dim].attrs.get("label", dim)
            for dim in self.data.dims
            if dim not in self.choice
        }
        first, rows = next(iter(self.headings)), []
        for row in self.rows():
            if row[first] is None:
                continue
            if classes := self.data[first].attrs.get("classes"):
                row[first] = classes[int(row[first])]
            elif "error" in row:
                row[first] = WithError(row[first], row["error"] or 0.0)
            entries: dict[str, TableValue] = {label: row[dim] for dim, label in dims.items()}
            rows.append(entries | {label: row[name] for name, label in self.headings.items()})
        return Table(rows, dict.fromkeys(self.headings.values(), "#.6g"), self.name, self.title)


def excerpt_figures(
    part: Excerpt,
    drawn: Collection[str],
    name: str,
    title: str,
    caption: str,
    spec: Spec,
    **more: Any,
) -> list[Figure]:
    """A figure with a selector for each dimension that is not drawn, or none if it is empty.

    It opens as near the featured cell as it can, and still have something to show.
    """
    main = next(iter(part.data.values()))
    choice = {str(dim): part.featured.get(str(dim), 0) for dim in main.dims if dim not in drawn}
    values = main.transpose(*choice, ...).values
    known = np.argwhere(np.isfinite(values).reshape(*values.shape[: len(choice)], -1).any(axis=-1))
    if not len(known):
        return []
    nearest = known[np.abs(known - list(choice.values())).sum(axis=1).argmin()]
    choice = dict(zip(choice, nearest.tolist(), strict=True))
    return [Figure(name, title, caption + part.note, spec, part.data, choice, **more)]
