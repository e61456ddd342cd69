"""The evidence on the conjecture, as Markdown with SVG figures and witness files.

python -m lazybandit.report.conjecture STORE [SEARCH_DIR ...] OUT_DIR
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from lazybandit.errors import InputError
from lazybandit.report import words
from lazybandit.report.conjecture.figures import Atlas
from lazybandit.report.conjecture.searches import RECORD, SearchRecord
from lazybandit.report.contents import swept
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.verdicts import VerdictTally
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import save_chart
from lazybandit.report.figures.violations import CAPTION, describe, read_violations, witness_figure
from lazybandit.report.output.folder import ReportFolder
from lazybandit.report.output.scripts import run_script
from lazybandit.report.tables import Table, markdown_text, one_line
from lazybandit.solvers.results import Witness
from lazybandit.witnesses.files import witness_json

PAGE = "README.md"
_MOST_CASES, _SHOWN = 30, 3  # violations with files, and on the page, for the sweep and each search
_TITLE = "# Are lazy restless bandits indexable?"
_PREAMBLE = """\
Kaza, Meshram, Mehta and Merchant conjecture that a two-state lazy arm with ρ₀ < ρ₁ and R₀ < R₁ is
indexable for every discount factor β. This page, which `make conjecture` writes, tests that
numerically. Arms with ρ₀ > ρ₁ count too, since they only swap the names of ACK and NACK.

An arm's *margin* is the least marginal work at a belief where the optimal action switches: the rate
at which a higher subsidy makes resting more attractive there. A violation needs it to reach 0. It
is estimated from above, so a dip between the beliefs checked could be missed."""


def _table(table: Table) -> str:
    return f"{markdown_text(table.caption)}\n\n{table.markdown()}".rstrip()


def _plot(files: ReportFolder, figure: Figure, name: str) -> str:
    save_chart(figure.chart(), files.new(f"figures/{name}.svg"))
    return f"figures/{name}.svg"


class _Case(NamedTuple):
    """A violation."""

    arm: str  # in a few words
    details: str
    witness: Witness
    file: str  # the text that `lazybandit verify` takes
    proof: str


def _cases(cases: Sequence[_Case], total: int, tag: str, files: ReportFolder) -> Iterator[str]:
    """Write a file and a plot for each violation. The page shows a few, and links to the rest."""
    if not cases:
        return
    yield f"### Violations{words.part(len(cases), total)}"
    yield CAPTION
    links = []
    for number, case in enumerate(cases, 1):
        name = f"{tag}-{number}"
        files.write(f"witnesses/{name}.json", case.file)
        plot = _plot(files, witness_figure({name: case.witness}), name)
        witness = f"[{name}.json](witnesses/{name}.json)"
        if number <= _SHOWN:
            story = markdown_text(f"{case.arm}. {case.details}{describe(case.witness)}")
            yield f"**{number}.** {story} The witness is {witness}, {case.proof}."
            yield f"![The advantage of playing against the subsidy]({plot})"
        else:
            links.append(
                f"{number}. {markdown_text(case.arm)}: [plot]({plot}) and {witness}, {case.proof}."
            )
    if links:
        yield "\n".join(links)


def _sweep_part(
    scan: StoreScan, verdicts: VerdictTally, atlas: Atlas, files: ReportFolder
) -> Iterator[str]:
    counts, *calls = verdicts.tables()
    yield "## The sweep"
    yield markdown_text(f"{swept(scan.sweep)} {scan.progress()}")
    yield markdown_text(f"{verdicts.resolution()} {verdicts.theorems()}".strip())
    yield from map(_table, [counts, *scan.troubles()])
    if verdicts.worst["margin"]:
        for figure in atlas.figures(verdicts):
            yield f"### {markdown_text(figure.title)}"
            yield f"![{markdown_text(figure.title)}]({_plot(files, figure, figure.name)})"
            yield markdown_text(figure.caption)
    if calls:
        yield "### Closest calls" + " and undecided arms" * (verdicts.counts["undecided"] > 0)
        yield from map(_table, calls)


def _violations_part(verdicts: VerdictTally, files: ReportFolder) -> Iterator[str]:
    sweep, cases = verdicts.sweep, []
    for found in read_violations(verdicts)[:_MOST_CASES]:
        cell, arm = found.call.cell, found.call.arm
        model = sweep.model(sweep.position(cell))
        file = witness_json(model.entries[arm], model.beta, found.witness)
        place = f"A violation{sweep.where(cell, arm)}"
        cases.append(_Case(place, "", found.witness, file, "for `lazybandit verify` to check"))
    return _cases(cases, verdicts.counts["violated"], "sweep", files)


def _search_part(search: SearchRecord, tag: str, files: ReportFolder) -> Iterator[str]:
    yield f"## The search among {search.kind} arms"
    yield markdown_text(search.method())
    yield _table(search.table())
    cases = [
        _Case(
            *search.arm(entry),
            search.witness(entry),
            search.witness_file(entry),
            "proved in exact arithmetic" if entry["proved"] else "which is **not** proved",
        )
        for entry in search.violations[:_MOST_CASES]
    ]
    yield from _cases(cases, len(search.violations), tag, files)


def _check_folder(folder: Path) -> None:
    """Arguments in the wrong order must not cost the reader a file."""
    page = folder / PAGE
    if (folder / RECORD).exists():
        raise InputError(f"{folder} holds a search. Give the report's own folder last.")
    if page.is_file() and not page.read_bytes().startswith(_TITLE.encode()):
        raise InputError(
            f"{page} is not an earlier report, and would be lost. Give another folder."
        )


def write_conjecture(store: str | Path, searches: Sequence[Path], folder: Path) -> Path:
    """Write the report of a sweep and some searches. Returns the path of its Markdown page."""
    _check_folder(folder)
    sweep, hunts = StoreView(store), [SearchRecord(path) for path in searches]
    atlas = Atlas(sweep)
    scan = StoreScan(sweep, atlas.cubes) if "verdict" in sweep.data else None
    if not scan or not (verdicts := scan.verdicts):
        raise InputError(f"{store} holds no verdicts. Run a sweep with indexability in `compute`.")
    findings = [
        verdicts.outcome(),
        scan.progress() if scan.unfinished else "",
        verdicts.undecided(),
        verdicts.least_margin(),
        verdicts.thresholds(),
        verdicts.sharper(),
        *(hunt.outcome() for hunt in hunts),
    ]
    commands = [sweep.data.attrs["command"], *(hunt.command for hunt in hunts)]
    with ReportFolder(folder, "markdown") as files:
        blocks = [_TITLE, _PREAMBLE, "## Findings"]
        blocks.append("\n".join(f"- {markdown_text(text)}" for text in findings if text))
        blocks += _sweep_part(scan, verdicts, atlas, files)
        blocks += _violations_part(verdicts, files)
        for number, hunt in enumerate(hunts, 1):
            blocks += _search_part(hunt, f"search{number}", files)
        blocks.append("## How this was made")
        blocks.append("\n".join(f"    {one_line(command)}" for command in commands))
        blocks.append(markdown_text(f"Versions: {sweep.versions}."))
        files.write(PAGE, "\n\n".join(blocks) + "\n")
    return folder / PAGE


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Write the evidence on the conjecture.")
    parser.add_argument("store")
    parser.add_argument("searches", nargs="*", type=Path, help="folders that `search` wrote")
    return run_script(write_conjecture, parser, arguments)


if __name__ == "__main__":
    sys.exit(main())
