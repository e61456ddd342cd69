"""Write the report of a store: one HTML page, with its figures and tables in folders beside it."""

import base64
import contextlib
import json
import shlex
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import vl_convert
import xarray as xr
import yaml

from lazybandit.compiled.cache import cache_root
from lazybandit.errors import InputError
from lazybandit.files.whole import write_whole
from lazybandit.report.contents import Contents, contents
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure, foot
from lazybandit.report.figures.style import THEME
from lazybandit.report.output.folder import ReportFolder
from lazybandit.report.output.images import font_warnings, save_chart

PAGE = "report.html"
_LONGEST_VALUE = 20_000  # characters
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("lazybandit.report.output"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {}  # unsorted, so selectors keep the store's order


def write_page(store: str | Path, folder: Path) -> Path:
    """Scan a store, write its figures and tables, and last the page."""
    view = StoreView(store)
    if folder.resolve().is_relative_to(Path(store).expanduser().resolve()):
        raise InputError(f"the report's folder {folder} is inside the store. Give another folder.")
    with ReportFolder(folder) as files:
        parts, drawn = contents(StoreScan(view)), []
        for figure in parts.figures:
            paths = (files.new(f"figures/{figure.name}.{kind}") for kind in ("svg", "pdf"))
            drawn.append(save_chart(figure.chart(), *paths))
        for table in parts.tables:
            files.write(f"tables/{table.name}.csv", table.csv())
            files.write(f"tables/{table.name}.tex", table.latex())
        again = shlex.join(["lazybandit", "report", str(store), str(folder)])
        files.write(PAGE, _page(view, parts, again))
    for warning in font_warnings("".join(drawn))[:3]:
        warnings.warn(warning, stacklevel=3)
    return folder / PAGE


def _page(view: StoreView, parts: Contents, again: str) -> str:
    return _TEMPLATES.get_template("page.html").render(
        name=view.name,
        contents=parts,
        config=_config(view.config),
        versions=view.versions,
        commands=f"{view.data.attrs['command']}\n{again}",
        data=_script_data(parts.figures),
        vega=_vega() if parts.figures else "",
    )


def _config(config: dict[str, Any]) -> str:
    """The config as a sweep file. Thousands of arms or states would swamp the page."""
    long = [key for key, value in config.items() if len(json.dumps(value)) > _LONGEST_VALUE]
    shown = {key: value for key, value in config.items() if key not in long}
    text = yaml.safe_dump(shown, allow_unicode=True, sort_keys=False, default_flow_style=None)
    note = "# {} is too long for this page. The store's attribute `config` has it.\n"
    return "".join([text, *map(note.format, long)])


def _script_data(figures: Sequence[Figure]) -> dict[str, Any]:
    """What page.js reads. Figures that share a dataset share its one copy."""
    datasets = {id(data): data for figure in figures for data in figure.sources}
    places = {key: at for at, key in enumerate(datasets)}
    return {
        "theme": THEME,
        "foot": foot("", 1),
        "datasets": [_pack(data) for data in datasets.values()],
        "figures": [
            {
                "name": figure.name,
                "spec": figure.spec,
                "datasets": [places[id(data)] for data in figure.sources],
                "variables": list(figure.data),
                "choice": dict(figure.choice),
                "plane": figure.plane,
                "panels": figure.panels,
                "note": figure.note,
            }
            for figure in figures
        ],
    }


def _pack(data: xr.Dataset) -> dict[str, Any]:
    """A dataset as the page's script reads it, with each array in base 64."""
    variables = {}
    for name, variable in data.data_vars.items():
        values = variable.values.astype("<f8")
        known = values[np.isfinite(values)]
        size = np.abs(known).max(initial=0)
        flat = size > 0 and 0 < np.ptp(known) < 1e-3 * size and "worst" not in variable.attrs
        # Single precision, unless a chart could show the difference.
        if not (flat or variable.attrs.get("exact")) and (size == 0 or 1e-30 < size < 1e30):
            values = values.astype("<f4")
        variables[name] = {
            "dims": variable.dims,
            "worst": variable.attrs.get("worst"),
            "bytes": values.itemsize,
            "base64": base64.b64encode(values.tobytes()).decode(),
        }
    dims = {dim: {**data[dim].attrs, "values": data[dim].values.tolist()} for dim in data.dims}
    return {"dims": dims, "variables": variables}


def _vega() -> str:
    """Vega, Vega-Lite and Vega-Embed as one script. Bundling takes seconds, so it is cached."""
    bundle: Callable[..., str] = vl_convert.javascript_bundle  # its stub lacks the default
    root = cache_root()
    if root is None:
        return bundle()
    path = root / f"vega-{version('vl-convert-python')}.js"
    with contextlib.suppress(OSError):
        return path.read_text(encoding="utf-8")
    script = bundle()
    with contextlib.suppress(OSError):
        write_whole(path, script)
    return script
