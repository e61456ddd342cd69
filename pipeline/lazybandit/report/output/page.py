"""Write the report of a store: one HTML page, with its figures and tables in folders beside it."""

import contextlib
import json
import shlex
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import vl_convert
import yaml

from lazybandit.compiled import cache_root
from lazybandit.errors import InputError
from lazybandit.files.whole import write_whole
from lazybandit.report.contents import Section, answers, sections
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import FOOT, Figure, pack
from lazybandit.report.figures.maps import TICK_SPACING
from lazybandit.report.figures.style import THEME, save_chart
from lazybandit.report.output.folder import ReportFolder

PAGE = "report.html"
_LONGEST_VALUE = 100_000  # characters
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("lazybandit.report.output"),
    autoescape=jinja2.select_autoescape(["html"]),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {}  # unsorted, so selectors keep the store's order


def write_page(store: str | Path, folder: Path) -> Path:
    """Survey a store, write its figures and tables, and last the page."""
    sweep = StoreView(store)
    if folder.resolve().is_relative_to(Path(store).expanduser().resolve()):
        raise InputError(f"the report's folder {folder} is inside the store. Give another folder.")
    with ReportFolder(folder) as files:
        scan = StoreScan(sweep)
        parts = sections(scan)
        for section in parts:
            for figure in section.figures:
                save_chart(
                    figure.chart(),
                    *(files.new(f"figures/{figure.name}.{kind}") for kind in ("svg", "pdf")),
                )
            for table in section.tables:
                # Without the byte-order mark, Excel garbles the Greek letters.
                files.write(f"tables/{table.name}.csv", "\ufeff" + table.csv())
                files.write(f"tables/{table.name}.tex", table.latex())
        again = shlex.join(["lazybandit", "report", str(store), str(folder)])
        files.write(PAGE, _page(scan, parts, again))
    return folder / PAGE


def _page(scan: StoreScan, parts: Sequence[Section], again: str) -> str:
    sweep = scan.sweep
    attrs = sweep.data.attrs
    figures = [figure for section in parts for figure in section.figures]
    return _TEMPLATES.get_template("page.html").render(
        name=sweep.name,
        answers=answers(scan),
        sections=parts,
        config=_config(sweep.config),
        versions=sweep.versions,
        commands=f"{attrs['command']}\n{again}",
        data=_script_data(figures),
        vega=_vega() if figures else "",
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
        "foot": FOOT,
        "tickSpacing": TICK_SPACING,
        "datasets": [pack(data) for data in datasets.values()],
        "figures": [
            {
                "name": figure.name,
                "spec": figure.spec,
                "datasets": [places[id(data)] for data in figure.sources],
                "variables": list(figure.data),
                "choice": dict(figure.choice),
                "plane": figure.plane,
            }
            for figure in figures
        ],
    }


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
