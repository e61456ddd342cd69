"""What the page says: the answers, then the sections that a store has something for."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lazybandit.experiment.experiment import Experiment
from lazybandit.report import words
from lazybandit.report.data.cubes import PlotAxis
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.index import index_figures, value_figures
from lazybandit.report.figures.maps import gap_figures, histogram_figures, margin_figures
from lazybandit.report.figures.policies import bound_figures, bound_tables, policy_figures
from lazybandit.report.figures.violations import read_violations, violation_figure, violation_table
from lazybandit.report.tables import Table, one_line
from lazybandit.wording import counted


class Answer(NamedTuple):
    topic: str
    text: str
    alarm: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    points: Sequence[str] = ()

    def rows(self) -> Iterator[tuple[bool, Iterator[Figure]]]:
        """Runs of figures that take the page's whole width, and of those that sit side by side."""
        return itertools.groupby(self.figures, lambda figure: figure.wide)


def _values(axis: PlotAxis) -> str:
    name, values = words.symbol(axis.name), axis.distinct
    if axis.sampled:
        return f"{name} {words.span(values[0], values[-1])}"
    if values.size <= 8:
        return f"{name} ({', '.join(map(words.number, values))})"
    return f"{name} ({values.size:,} values {words.span(values[0], values[-1], 6)})"


def swept(sweep: StoreView) -> str:
    """What was swept, and what was held fixed."""
    parts = [_values(axis) for axis in sweep.axes if not axis.sampled]
    if sampled := [_values(axis) for axis in sweep.axes if axis.sampled]:
        parts.append(f"{counted(sweep.sizes['sample'], 'sample')} of {words.listed(sampled)}")
    text = counted(sweep.cells, "cell") + (f" over {words.listed(parts)}" if parts else "")
    config = Experiment.parse(sweep.config)
    fixed = {
        name: value
        for name, value in config.parameters.constants.items()
        if isinstance(value, int | float) and name not in (*config.unused, "plays")
    }
    text += f", with {words.setting(fixed, 10)}." if fixed else "."
    if "K" in config.parameters.constants and "K" not in (*fixed, *config.unused):
        text += " K is random."
    shared = {*fixed, *(axis.name for axis in sweep.axes)}
    own = [entry for entry in config.arms if shared & entry.own.keys()]
    if len(own) > 2:
        text += f" Of the arms, {len(own):,} have some values of their own."
    else:
        for entry in own:
            numbers = {key: x for key, x in entry.own.items() if isinstance(x, int | float)}
            values = words.setting(numbers, 10) or "K"
            text += f" The arm “{one_line(entry.name)}” has its own {values}."
    if {"lagrangian_bound", "policy_value"} & set(sweep.data):
        text += f" The bandit has {counted(config.arm_count, 'arm')}"
        if "plays" in config.parameters.constants:
            text += f", and plays {sweep.first.plays:,} in each session"
        text += "."
    return text


def answers(scan: StoreScan) -> list[Answer]:
    found = [Answer("Swept", swept(scan.sweep))]
    if verdicts := scan.verdicts:
        found.append(Answer("Indexability", verdicts.outcome(), verdicts.counts["violated"] > 0))
        found.append(Answer("Margin", verdicts.least_margin()))
    if scan.ranking:
        found.append(Answer("Policies", scan.ranking.winner()))
    found.append(Answer("Status", scan.progress(), scan.unfinished))
    return [answer for answer in found if answer.text]


def sections(scan: StoreScan) -> list[Section]:
    found = []
    if verdicts := scan.verdicts:
        if violations := read_violations(verdicts):
            about = violations, scan.sweep, verdicts.counts["violated"]
            found.append(
                Section("Violations", [violation_figure(*about)], [violation_table(*about)])
            )
        figures = [*margin_figures(scan), *histogram_figures(verdicts)]
        found.append(Section("Indexability", figures, verdicts.tables(), verdicts.evidence()))
    found.append(Section("Whittle index", index_figures(scan)))
    found.append(Section("Value functions", value_figures(scan)))
    if scan.ranking:
        figures = [*gap_figures(scan), *policy_figures(scan)]
        found.append(Section("Policies", figures, [scan.ranking.table()]))
    else:
        found.append(Section("Bounds", bound_figures(scan), bound_tables(scan)))
        found.append(Section("Policies", policy_figures(scan)))
    found.append(Section("Cells without a result", tables=scan.troubles()))
    return [section for section in found if section.figures or section.tables]
