"""Fill page.md from some sweeps and searches, with figures and witness files beside it."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lazybandit.errors import InputError
from lazybandit.report import words
from lazybandit.report.conjecture.searches import RECORD, Counterexample, SearchRecord
from lazybandit.report.contents import problems, progress, swept
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.verdicts import VIOLATED
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures import violations
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.maps import verdict_map
from lazybandit.report.output.folder import ReportFolder
from lazybandit.report.output.images import save_chart
from lazybandit.report.output.scripts import PAGE, fill_page
from lazybandit.run.summary import Summary
from lazybandit.witnesses.files import witness_json

_TITLE = "# Are lazy restless bandits indexable?"
_MOST_OF_SWEEP, _MOST_OF_SEARCH = 10, 40  # witness files


def _check_folder(folder: Path) -> None:
    """Arguments in the wrong order must not cost the reader a file."""
    page = folder / PAGE
    if (folder / RECORD).exists() or _is_store(str(folder)):
        raise InputError(f"{folder} holds results. Give the report's own folder last.")
    if page.is_file() and not page.read_bytes().startswith(_TITLE.encode()):
        raise InputError(
            f"{page} is not an earlier report, and would be lost. Give another folder."
        )


def _is_store(path: str) -> bool:
    return "://" in path or Path(path).suffix == ".zarr" or (Path(path) / "zarr.json").exists()


class _Sweep:
    def __init__(self, store: str) -> None:
        self.view = view = StoreView(store)
        self.scan = StoreScan(view)
        if not self.scan.verdicts:
            raise InputError(
                f"{store} holds no verdicts. Run a sweep with indexability in `compute`."
            )
        self.tally, summary = self.scan.verdicts, Summary(view.store, full=True)
        self.swept, self.status = swept(view), progress(summary)
        self.tables = [*self.tally.tables(), *problems(view, summary)]
        self.counterexamples = []
        for found in violations.read_violations(self.tally, _MOST_OF_SWEEP):
            text = witness_json(found.arm, found.beta, found.witness)
            self.counterexamples.append(Counterexample(json.loads(text), found.witness, text, None))


class _Files:
    """What the page calls to write the files that it links to."""

    def __init__(self, folder: ReportFolder) -> None:
        self._folder, self._counts = folder, Counter[str]()

    def _plot(self, figure: Figure, name: str) -> str:
        save_chart(figure.chart(), self._folder.new(path := f"figures/{name}.svg"))
        return path

    def map(self, scan: StoreScan, name: str) -> dict[str, Any] | None:
        figures = [part for part in verdict_map(scan) if isinstance(part, Figure)]
        return next(({"path": self._plot(f, name), "caption": f.caption} for f in figures), None)

    def witness(self, found: Counterexample) -> str:
        """Write its file, named by its number of states, and return that name."""
        self._counts[found.kind] += 1
        name = f"{found.kind}-{self._counts[found.kind]}"
        self._folder.write(f"witnesses/{name}.json", found.text)
        return name

    def plot(self, found: Counterexample, name: str) -> str:
        return self._plot(violations.witness_figure({name: found.witness}), name)


def _extremes(found: Sequence[Counterexample]) -> str:
    """How far the proved counterexamples with the paper's kind of arm reach."""
    arms = [each.record for each in found if each.proved and "Arm" in each.record]
    if not arms:
        return ""
    beta = min(arm["beta"] for arm in arms)
    memory = min(abs(arm["Arm"]["p00"] - arm["Arm"]["p10"]) for arm in arms)
    rests = sorted({float(arm["Arm"]["K"]) for arm in arms})
    return (
        f"The searches below have {len(arms):,} of them, each proved in exact arithmetic, with K = "
        f"{words.listed(map(words.number, rests))}. Their least β is {words.number(beta, 3)}, and "
        f"their least |p₀₀ − p₁₀| is {words.number(memory, 3)}."
    )


def write_conjecture(store: str, sources: Sequence[str], folder: Path) -> Path:
    """`sources` are further stores and searches. Returns the path of the Markdown page."""
    _check_folder(folder)
    searches = [
        SearchRecord(Path(path), _MOST_OF_SEARCH) for path in sources if not _is_store(path)
    ]
    sweeps = [_Sweep(path) for path in (store, *filter(_is_store, sources))]
    with ReportFolder(folder, "markdown") as out:
        page = fill_page(
            __package__,
            title=_TITLE,
            files=_Files(out),
            sweeps=sweeps,
            searches=searches,
            extremes=_extremes([found for each in searches for found in each.counterexamples]),
            violations=violations,
            VIOLATED=VIOLATED,
        )
        out.write(PAGE, page)
    return folder / PAGE
