"""What a report says: the findings, the figure that shows them best, and then the sections."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lazybandit.experiment.formulas import Formula
from lazybandit.experiment.parameters import is_implied
from lazybandit.policies.builtin import POLICIES
from lazybandit.quantities import quantity_names
from lazybandit.report import words
from lazybandit.report.data.axes import PlotAxis
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.verdicts import CONSISTENT, VIOLATED
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures import curves, index, maps, policies, violations
from lazybandit.report.figures.figure import Figure
from lazybandit.report.tables import Table, TableValue, one_line
from lazybandit.run.summary import Summary
from lazybandit.wording import counted

_MOST_VARIABLES = 12  # of users' quantities that get a figure
_MOST_ROWS = 30  # in a table of every cell
# A pair of figures: the map, and the curves that take its name where there is no map.
CURVES = {"gaps": "gap_curves", "difference": "difference_curves"}


class Answer(NamedTuple):
    topic: str
    text: str
    alarm: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Figure | Table | str]

    @property
    def figures(self) -> list[Figure]:
        return [part for part in self.parts if isinstance(part, Figure)]

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]

    @property
    def points(self) -> list[str]:
        return [part for part in self.parts if isinstance(part, str)]

    def rows(self) -> Iterator[tuple[bool, Iterator[Figure]]]:
        """Runs of figures that take the page's whole width, and of those that sit side by side."""
        return itertools.groupby(self.figures, lambda figure: figure.wide)


@dataclass(frozen=True)
class Contents:
    answers: Sequence[Answer]
    lead: Figure | None
    sections: Sequence[Section]

    @property
    def figures(self) -> list[Figure]:
        rest = [figure for section in self.sections for figure in section.figures]
        return [self.lead, *rest] if self.lead else rest

    @property
    def tables(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]


def _values(axis: PlotAxis) -> str:
    name, values = axis.symbol, axis.distinct
    if name != words.symbol(axis.name):  # formulas use the name
        name = f"{axis.name} = {name}"
    if axis.sampled:
        return f"{name} {words.span(values[0], values[-1])}"
    if values.size <= 8 and axis.name != "instance":
        return f"{name} ({', '.join(map(axis.text, values))})"
    if axis.names or axis.name == "instance":
        return counted(values.size, name)
    return f"{name} ({values.size:,} values {words.span(values[0], values[-1], 6)})"


def swept(view: StoreView) -> str:
    """What was swept, and what was held fixed."""
    experiment = view.experiment
    parts = [_values(axis) for axis in view.axes if not axis.sampled]
    if sampled := [_values(axis) for axis in view.axes if axis.sampled]:
        parts.append(f"{counted(view.sizes['sample'], 'sample')} of {words.listed(sampled)}")
    text = counted(view.cells, "cell") + (f" over {words.listed(parts)}" if parts else "")
    bandit = {"lagrangian_bound", "policy_value"} & set(view.data)
    fixed = {name: x for name, x in experiment.fixed.items() if name != "plays"}
    given = [words.setting(fixed, 10)] * bool(fixed)
    given += [
        f"{words.symbol(name)} = {one_line(str(value))}"
        for name, value in experiment.given.items()
        if isinstance(value, Formula) and not is_implied(value)
    ]
    text += f", with {', '.join(given)}." if given else "."
    if isinstance(view.config["K"], dict) and "probabilities" in view.config["K"]:
        text += " K is random."
    items = view.config["arms"]
    if own := [item for item in items if item.keys() - {"name", "count"}]:
        names = words.listed(f"“{one_line(item['name'])}”" for item in own[:3])
        who = f"{len(own):,} arms" if len(own) > 3 else f"the arm{'s' * (len(own) > 1)} {names}"
        text += f" The config gives {who} further values."
    if bandit:
        most = "up to " * bool(_growing(view))
        text += f" The bandit has {most}{counted(experiment.arm_count, 'arm')}"
        plays = experiment.fixed.get("plays")
        text += f", and plays {plays:,.0f} in each session." if plays else "."
    return text


def _growing(view: StoreView) -> PlotAxis | None:
    """The axis along which the number of arms changes, if there is one."""
    for axis in view.axes:
        if axis.continuous and not axis.sampled and axis.name not in view.repeats:
            cells = (
                view.cell({axis.name: at})
                for at in (0, axis.values.size // 2, axis.values.size - 1)
            )
            if len({sum(cell.counts) for cell in cells if cell}) > 1:
                return axis
    return None


def progress(summary: Summary) -> Answer:
    """What is pending, invalid, failed, inexact or out of date."""
    counts, total = summary.status, summary.status.total()
    if counts["done"] == total:
        text = f"All {total:,} cells are done." if total > 1 else "The one cell is done."
    else:
        parts = (
            f"{n:,} {'is' if n == 1 else 'are'} {w}" for w, n in counts.items() if n or w == "done"
        )
        text = f"Of {counted(total, 'cell')}, {words.listed(parts)}."
    if unfinished := counts["pending"] + counts["failed"] > 0:
        text += " This report covers only what was computed. Run the sweep again to finish it."
    for name, count in summary.missed.items():
        if count:
            text += f" In {counted(count, 'cell')} a solver missed its tolerance ({name} is false)."
    warnings = list(summary.warnings())
    return Answer("Status", " ".join([text, *warnings]), unfinished or bool(warnings))


def problems(view: StoreView, summary: Summary) -> list[Table]:
    """Some of the cells that have no result, with the reasons."""
    rows: list[dict[str, TableValue]] = [
        {**view.columns(view.number(position)), "status": status, "reason": reason[:500]}
        for status, position, reason in sorted(summary.problems, key=lambda each: each.status)
    ]
    part = words.part(len(rows), summary.status["failed"] + summary.status["invalid"])
    caption = f"Failed and invalid cells{part}."
    return [Table(rows, view.formats, "problems", caption)] if rows else []


def _ranges(view: StoreView, labels: dict[str, str], name: str, caption: str) -> list[Table]:
    """The least and the greatest value of some variables."""
    rows: list[dict[str, TableValue]] = []
    for variable, label in labels.items():
        least, greatest = view.extent(variable)
        single = all(view.data[each].size == 1 for each in labels)
        ends = {"value": least} if single else {"least": least, "greatest": greatest}
        rows += [] if np.isnan(least) else [{"quantity": label, **ends}]
    formats = dict.fromkeys(("least", "greatest", "value"), ".6g")
    return [Table(rows, formats, name, caption)] if rows else []


def _verdict_sections(scan: StoreScan) -> Iterator[Section]:
    if not (tally := scan.verdicts):
        return
    if found := violations.read_violations(tally):
        about = found, scan.view, tally.counts[VIOLATED]
        parts = violations.violation_figure(*about), violations.violation_table(*about)
        yield Section("Violations", parts)
    figures = [*maps.verdict_map(scan), *maps.margin_map(scan)]
    yield Section("Indexability", [*tally.details(), *figures, *tally.tables()])


def _policy_section(scan: StoreScan) -> Section:
    view, parts = scan.view, list[Figure | Table | str]()
    if standings := scan.standings:
        if axis := _growing(view):
            parts += curves.gap_curves(scan, "gap_per_arm", axis)
        kinds = {"difference": (maps.difference_map, curves.difference_curves)}
        if standings.bounded or len(view.policies) > 1:
            kinds["gaps"] = maps.gap_map, curves.gap_curves
        for name, (mapped, along) in kinds.items():
            parts += mapped(scan)
            parts += along(scan, CURVES[name] if scan.policy_cubes else name)
        parts += policies.policy_values(scan)
        parts += policies.shares_of_plays(scan) if len(view.arms) > 1 else []
        parts.append(standings.table())
        parts += [standings.value_table()] if 1 < view.cells <= _MOST_ROWS else []
    if "reward_curve" in view.data:
        parts += policies.reward_curves(scan)
    return Section("Policies", sorted(parts, key=lambda part: getattr(part, "wide", False)))


def _bound_section(scan: StoreScan) -> Section:
    labels = {name: text for name, text in policies.REFERENCES.items() if name in scan.view.data}
    if scan.standings or not labels:
        return Section("Bounds", [])
    table = _ranges(scan.view, labels, "bounds", f"Bounds on the {scan.view.reward}.")
    return Section("Bounds", [*curves.bound_curves(scan), *table])


def _own_section(scan: StoreScan, taken: set[str]) -> Section:
    """The numeric variables of users' quantities."""
    view = scan.view
    results = [names for key, names in view.store.results.items() if key not in quantity_names()]
    names = [name for name in itertools.chain(*results) if view.data[name].dtype.kind in "fiub"]
    drawn = names[:_MOST_VARIABLES]
    figures = [f for n in drawn for f in curves.variable_curves(scan, n, 40_000 // len(drawn))]
    figures = [replace(f, name=f"{f.name}_own") if f.name in taken else f for f in figures]
    labels = {name: one_line(f"{name}: {view.data[name].attrs['long_name']}") for name in names}
    table = _ranges(view, labels, "own_quantities", "The range of each of your own variables.")
    return Section("Your own quantities", [*figures, *table])


def sections(scan: StoreScan) -> list[Section]:
    found = [_policy_section(scan), _bound_section(scan), *_verdict_sections(scan)]
    found.append(Section("Whittle index", index.index_figures(scan)))
    found.append(Section("Value functions", index.value_figures(scan)))
    return [*found, _own_section(scan, {f.name for part in found for f in part.figures})]


def _lead_names(scan: StoreScan) -> Iterator[str]:
    """The figures that could answer the question of a sweep with this shape, the best first."""
    counts, standings = scan.verdicts.counts if scan.verdicts else [], scan.standings
    if any(counts[VIOLATED:]) or (any(counts[CONSISTENT:]) and not standings):
        yield from ("verdicts", "violation")
    if standings:
        yield "gap_per_arm"
        misjudged = any(axis.name.startswith("assumed") for axis in scan.axes[:2])
        if standings.pair[0] not in POLICIES:  # the user's own
            yield "difference"
        if scan.view.repeats or len(scan.axes) == 1 or not any(standings.wins):
            yield from ("gap_curves", "gaps")
        elif misjudged:
            yield "gaps"
        elif len(scan.curve_axes) == len(scan.axes) == 2 and scan.axes[1].distinct.size <= 6:
            yield "gap_curves" if len(scan.view.policies) > 2 else "difference_curves"
        yield from ("difference", "gaps", "policy_values")


def contents(scan: StoreScan) -> Contents:
    view, summary = scan.view, Summary(scan.view.store, full=True)
    parts = [*sections(scan), Section("Cells without a result", problems(view, summary))]
    figures = {figure.name: figure for section in parts for figure in section.figures}
    lead = next((figures[name] for name in (*_lead_names(scan), *figures) if name in figures), None)
    parts = [replace(s, parts=[part for part in s.parts if part is not lead]) for s in parts]

    answers = []
    if standings := scan.standings:
        texts = lead.finding if lead else "", standings.duel(), standings.winner()
        answers.append(Answer("Policies", " ".join(filter(None, texts))))
    if tally := scan.verdicts:
        violated = tally.counts[VIOLATED] > 0
        text = f"{tally.outcome()} {tally.region(VIOLATED)}".strip()
        answers.insert(0 if violated else 1, Answer("Indexability", text, violated))
    answers += [Answer("Swept", swept(view)), progress(summary)]
    return Contents(answers, lead, [section for section in parts if section.parts])
