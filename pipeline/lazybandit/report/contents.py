"""What the page says: the answers, then the sections that a store has something for."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lazybandit.experiment.experiment import Experiment
from lazybandit.report import words
from lazybandit.report.cubes import Axis
from lazybandit.report.curves import index_figures, value_figures
from lazybandit.report.figure import Figure
from lazybandit.report.maps import gap_figures, histogram_figures, margin_figures
from lazybandit.report.policies import bound_figures, bound_tables, policy_figures
from lazybandit.report.source import Sweep
from lazybandit.report.survey import Survey
from lazybandit.report.tables import Table, one_line
from lazybandit.report.violations import read_violations, violation_figure, violation_table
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


def _values(axis: Axis) -> str:
    name, values = words.symbol(axis.name), axis.distinct
    if axis.sampled:
        return f"{name} {words.span(values[0], values[-1])}"
    if values.size <= 8:
        return f"{name} ({', '.join(map(words.number, values))})"
    return f"{name} ({values.size:,} values {words.span(values[0], values[-1], 6)})"


def swept(sweep: Sweep) -> str:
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


def answers(survey: Survey) -> list[Answer]:
    found = [Answer("Swept", swept(survey.sweep))]
    if verdicts := survey.verdicts:
        found.append(Answer("Indexability", verdicts.outcome(), verdicts.counts["violated"] > 0))
        found.append(Answer("Margin", verdicts.least_margin()))
    if survey.contest:
        found.append(Answer("Policies", survey.contest.winner()))
    found.append(Answer("Status", survey.progress(), survey.unfinished))
    return [answer for answer in found if answer.text]


def sections(survey: Survey) -> list[Section]:
    found = []
    if verdicts := survey.verdicts:
        if violations := read_violations(verdicts):
            about = violations, survey.sweep, verdicts.counts["violated"]
            found.append(
                Section("Violations", [violation_figure(*about)], [violation_table(*about)])
            )
        figures = [*margin_figures(survey), *histogram_figures(verdicts)]
        found.append(Section("Indexability", figures, verdicts.tables(), verdicts.evidence()))
    found.append(Section("Whittle index", index_figures(survey)))
    found.append(Section("Value functions", value_figures(survey)))
    if survey.contest:
        figures = [*gap_figures(survey), *policy_figures(survey)]
        found.append(Section("Policies", figures, [survey.contest.table()]))
    else:
        found.append(Section("Bounds", bound_figures(survey), bound_tables(survey)))
        found.append(Section("Policies", policy_figures(survey)))
    found.append(Section("Cells without a result", tables=survey.troubles()))
    return [section for section in found if section.figures or section.tables]
