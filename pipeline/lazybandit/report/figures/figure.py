"""A figure: a chart, and the data that its selectors choose from.

The chart reads a table named `rows`. A row holds a label and a position for each dimension that
is drawn (`policy` and `policy_at`, say), and the value of each variable there. `page.js` makes
the same rows in the browser, for whatever the reader selects.
"""

import base64
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lazybandit.report.figures.style import Spec

FOOT = {"orient": "bottom", "offset": 10, "fontSize": 10, "color": "#555555", "anchor": "middle"}


@dataclass(frozen=True)
class Figure:
    name: str  # the stem of its files
    title: str
    caption: str
    spec: Spec
    data: xr.Dataset
    choice: Mapping[str, int] = field(default_factory=dict)  # where each selector starts
    # A map's `data` is the worst case over two axes. The page also gets every other pair of
    # axes, and last the cube of all of them, from which its selectors pick.
    plane: tuple[str, ...] = ()
    cubes: Sequence[xr.Dataset] = ()
    combined: str = ""  # what a map's tiles stand for, since its files have no caption

    @property
    def wide(self) -> bool:
        return "facet" in self.spec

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
        return rows

    def chart(self) -> Spec:
        """The view that the page opens with. Its foot stands in for the selectors."""
        spec = {**self.spec, "data": {"values": self.rows()}}
        fixed = [
            f"{self.data[dim].attrs['label']} = {self.data[dim].values[at]}"
            for dim, at in self.choice.items()
            if self.data.sizes[dim] > 1
        ]
        if foot := textwrap.wrap(self.combined or ", ".join(fixed), 70):
            spec["title"] = {"text": foot, **FOOT}
        return spec


def _compact(variable: xr.DataArray) -> NDArray[np.floating]:
    """The values in single precision, unless a chart could show the difference."""
    values = variable.values.astype("<f8")
    known = values[np.isfinite(values)]
    size = np.abs(known).max(initial=0)
    if variable.attrs.get("exact") or not (size == 0 or 1e-30 < size < 1e30):
        return values
    flat = size > 0 and 0 < np.ptp(known) < 1e-3 * size and "worst" not in variable.attrs
    return values if flat else values.astype("<f4")


def pack(data: xr.Dataset) -> dict[str, Any]:
    """A dataset as the page's script reads it, with each array in base 64."""
    variables = {}
    for name, variable in data.data_vars.items():
        values = _compact(variable)
        variables[name] = {
            "dims": variable.dims,
            "worst": variable.attrs.get("worst"),
            "bytes": values.itemsize,
            "base64": base64.b64encode(values.tobytes()).decode(),
        }
    dims = {dim: {**data[dim].attrs, "values": data[dim].values.tolist()} for dim in data.dims}
    return {"dims": dims, "variables": variables}
