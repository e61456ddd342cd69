"""One figure or table of a store, for the cells that the user picks, as a file of its own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from lazybandit.errors import InputError
from lazybandit.files.whole import write_whole
from lazybandit.report.contents import CURVES, sections
from lazybandit.report.data.ranking import default_pair
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView, matching
from lazybandit.report.figures.figure import Figure
from lazybandit.report.output.images import KINDS, font_warnings, save_chart
from lazybandit.report.tables import Table, one_line
from lazybandit.store.reading import Store

TABLE_KINDS = {".tex": Table.latex, ".csv": Table.csv, ".md": Table.markdown}
_UNITS = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # in an inch; TeX's points
_LENGTH = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(_UNITS)})")
_WIDTHS = (2, 20)  # inches
_MOST_ROWS = 10_000
_OPTIONS = ("width", "across", "up", "versus", "foot")


class Gallery:
    """The figures and tables of a store, narrowed by KEY=VALUE settings."""

    def __init__(self, path: str, settings: Mapping[str, str]) -> None:
        store = Store.open(path)
        whole, self._options, picks = StoreView(store), {}, {}
        for name, text in settings.items():
            dim = name.replace(".", "_").removeprefix("let_") if "." in name else name
            if dim in whole.data.dims and dim != "versus" and not _LENGTH.fullmatch(text):
                labels = whole.data[dim].values.tolist()
                picks[dim] = [text] if text in labels else text.strip("[]").split(",")
            elif name in _OPTIONS:
                self._options[name] = text
            elif dim not in whole.experiment.fixed:
                known = ", ".join([*(str(d) for d in whole.data.dims if _pickable(d)), *_OPTIONS])
                raise InputError(f"{name} is no dimension of this store. The keys are {known}.")
            elif matching([fixed := whole.experiment.fixed[dim]], text) is None:
                raise InputError(f"{name} is {text}, but it is {fixed} throughout this store.")
        pair = self._pair(whole, picks)
        view = StoreView(store, picks)
        self.scan = StoreScan(view, self._edges(view), pair)
        parts = [part for section in sections(self.scan) for part in section.parts]
        self.figures = {part.name: part for part in parts if isinstance(part, Figure)}
        self.tables = {part.name: part for part in parts if isinstance(part, Table)}
        self._remarks = [part for part in parts if isinstance(part, str) and "left out" in part]
        if standings := self.scan.standings:  # its rows are read only if it is asked for
            self.tables["policy_values"] = Table([], caption=standings.value_caption)
        single = [dim for dim in picks if view.data.sizes[dim] == 1 and dim != "policy"]
        symbols = {axis.name: axis.symbol for axis in view.parameters}
        self._picked = ", ".join(
            f"{symbols.get(dim, dim)} = "
            + (view.label(dim, 0) if dim in view.sizes else one_line(str(view.data[dim].values[0])))
            for dim in single
        )

    def _pair(self, whole: StoreView, picks: dict[str, list[str]]) -> list[str] | None:
        """The two policies to compare: the first that is picked, against `versus` or the next."""
        chosen = picks.get("policy", [])
        if versus := self._options.get("versus"):
            if versus not in whole.policies:
                known = ", ".join(whole.policies) or "none"
                raise InputError(f"versus is {versus}, but the store's policies are {known}.")
            if chosen:
                picks["policy"] = [*chosen, versus]
            others = (n for n in (*chosen, *default_pair(whole.policies)) if n != versus)
            return [*list(others)[:1], versus]
        return list(dict.fromkeys(chosen))[:2] if len(chosen) == 2 else None

    def _edges(self, view: StoreView) -> list[str]:
        known = [axis.name for axis in view.axes if axis.name not in view.repeats]
        edges = [self._options.get(edge, "") for edge in ("across", "up")]
        for edge, name in zip(("across", "up"), edges, strict=True):
            if name and name not in known:
                choices = ", ".join(known) or "none"
                raise InputError(f"{edge} is {name}, but the axes that vary here are {choices}.")
        return edges

    def _inches(self) -> float | None:
        if (text := self._options.get("width")) is None:
            return None
        length = _LENGTH.fullmatch(text)
        inches = float(length[1]) / _UNITS[length[2]] if length else 0
        if not _WIDTHS[0] <= inches <= _WIDTHS[1]:
            raise InputError(
                f"width is {text}, but it must be from {_WIDTHS[0]} to {_WIDTHS[1]} inches, with "
                "its unit: 3.5in, 8.8cm, 88mm or 252pt."
            )
        return inches

    def write(self, name: str, path: Path) -> list[str]:
        """Write a figure or a table in the format of the file's suffix. Returns any warnings."""
        kind, inches = path.suffix.lower(), self._inches()
        if kind not in (*KINDS, *TABLE_KINDS):
            raise InputError(f"{path} must end in one of {', '.join([*KINDS, *TABLE_KINDS])}.")
        if (foot := self._options.get("foot", "true").lower()) not in ("true", "false"):
            raise InputError(f"foot is {foot}, but it must be true or false.")
        plain = {curves: each for each, curves in CURVES.items() if not self.scan.policy_cubes}
        figure = self.figures.get(plain.get(name, name))
        if name == "index" and not figure:
            figure = next((f for n, f in self.figures.items() if n.startswith("index")), None)
        if not (figure or name in self.tables):
            raise InputError(
                f"{name} is not among the figures and tables of these cells, which are "
                f"{', '.join({**self.figures, **self.tables}) or 'none'}. A figure along an axis "
                f"needs several values of it. {' '.join(self._remarks)}".strip()
            )
        if kind in TABLE_KINDS:
            table = self._table(name, figure)
            write_whole(path, text := TABLE_KINDS[kind](table))
            rows = "".join(line for line in text.splitlines() if not line.startswith("%"))
            if kind == ".tex" and (foreign := "".join(sorted({c for c in rows if c > "ſ"}))):
                return [f"pdfLaTeX cannot draw “{foreign}”. Use XeLaTeX, or change the name."]
            return []
        if not figure:
            raise InputError(f"{name} is a table. End the file in {', '.join(TABLE_KINDS)}.")
        chart = figure.chart(self._picked)
        if foot == "false":
            chart.pop("title", None)
        return font_warnings(save_chart(chart, path, inches=inches))

    def _table(self, name: str, figure: Figure | None) -> Table:
        view, table, cell = self.scan.view, self.tables.get(name), self._picked
        if name == "policy_values" and self.scan.standings:
            if view.cells > _MOST_ROWS:
                raise InputError(
                    f"the table would have {view.cells:,} rows, and the limit is {_MOST_ROWS:,}. "
                    "Pick a value of some axes, or use `lazybandit export`."
                )
            table = self.scan.standings.value_table()
        elif figure and not table:
            table, cell = figure.table(), figure.chosen(cell)
        assert table
        return replace(table, caption=f"{table.caption.rstrip('.')}. {cell}".strip())


def _pickable(dim: object) -> bool:
    return not str(dim).startswith(("witness", "versus", "batch"))
