"""Violations: V_S − V_NS against the subsidy, which for an indexable arm crosses zero once."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from lazybandit.model.kinds import AnyArm
from lazybandit.quantities.indexability import stored_witness
from lazybandit.report import words
from lazybandit.report.data.verdicts import LISTED, CheckedArm, VerdictTally
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import BLUE, GREY, INK, VERMILION, Spec, layer, quantitative
from lazybandit.report.tables import Table, TableValue, show
from lazybandit.solvers.results import Witness

CAPTION = (
    "The advantage of playing at one belief or state, against the subsidy for resting. For an "
    "indexable arm it never returns above zero. The two dots are the witness: resting is "
    "better at the lower subsidy, and playing at the higher."
)
_NOTE = "Dots: resting is better at the lower subsidy, and playing at the higher."


@dataclass(frozen=True)
class Violation:
    """An arm of a sweep that is not indexable."""

    place: CheckedArm
    arm: AnyArm
    beta: float
    witness: Witness


def read_violations(verdicts: VerdictTally, most: int | None = None) -> list[Violation]:
    """The worst violations of a sweep, with their witnesses."""
    view = verdicts.view
    names = [str(name) for name in view.data if str(name).startswith("witness_")]
    found = []
    for at in verdicts.worst["violated"][:most]:
        values = {name: view.read(name, at.cell, arm=at.arm) for name in names}
        cell = view.cell(view.position(at.cell))
        assert cell
        arm = view.arm(cell, at.arm)
        found.append(Violation(at, arm, cell.beta, stored_witness(values, arm)))
    return found


def place(witness: Witness) -> str:
    if witness.belief is None:
        return f"state {witness.state}"
    return f"belief {words.nested(witness.belief)}"


def describe(witness: Witness) -> str:
    low, high = (words.number(subsidy) for subsidy in witness.subsidies)
    rest, play = (show(abs(advantage), ".3g") for advantage in witness.advantages)
    return (
        f"At {place(witness)}, resting is better by {rest} at the subsidy {low}, and playing by "
        f"{play} at {high}."
    )


def _chart() -> Spec:
    scale = {"zero": False, "nice": False}
    x = quantitative("subsidy", "Subsidy η", scale=scale, axis={"grid": False, "tickCount": 5})
    y = quantitative(
        "advantage", "Value of playing − value of resting", axis={"grid": False, "format": ".3~g"}
    )
    y["scale"] = {"nice": False, "padding": 24}
    tooltip = [
        quantitative("subsidy", "η", format=".7~g"),
        quantitative("advantage", "Advantage", format=".4~g"),
    ]
    dot = {"type": "point", "color": VERMILION, "size": 70}
    # A violation can be too shallow to see, so each dot has its value beside it.
    label = {"type": "text", "color": INK, "align": "left", "dx": 4}
    label["dy"] = {"expr": "datum.advantage > 0 ? -12 : 14"}
    action = "(datum.advantage > 0 ? 'play: ' : 'rest: ') + format(datum.advantage, '+.2~g')"
    layers = [
        layer({"type": "rule", "color": GREY}, "datum.point_at == 0", y={"datum": 0}),
        layer({"type": "line", "color": BLUE}, "!datum.witness", x=x, y=y, tooltip=tooltip),
        layer(dot, "datum.witness", x=x, y=y, tooltip=tooltip),
        layer(label, "datum.witness", x=x, y=y, text={"value": {"expr": action}}),
    ]
    return {"width": 360, "height": 230, "layer": layers}


def witness_figure(witnesses: dict[str, Witness], note: str = "") -> Figure:
    """One figure, with a selector that has each witness by its label."""
    curves = np.array(
        [
            [
                [*witness.curve_subsidies, *witness.subsidies],
                [*witness.curve_advantages, *witness.advantages],
                [*np.zeros(len(witness.curve_subsidies)), 1, 1],
            ]
            for witness in witnesses.values()
        ]
    )
    names = ("subsidy", "advantage", "witness")
    data = xr.Dataset(
        {name: (("violation", "point"), curves[:, at]) for at, name in enumerate(names)},
        {"violation": ("violation", list(witnesses), {"label": "violation"})},
    )
    data["subsidy"].attrs["exact"] = True
    title = "Violation of indexability"
    first, *others = witnesses.values()
    foot = _NOTE if others else f"{words.capital(place(first))}. {_NOTE}"
    figure = Figure("violation", title, CAPTION + note, _chart(), data, {"violation": 0}, foot)
    return replace(figure, headings={name: name for name in names[:2]})


def violation_figure(violations: list[Violation], view: StoreView, total: int) -> Figure:
    witnesses = {}
    for number, found in enumerate(violations, 1):
        where = view.where(found.place.cell, found.place.arm)
        witnesses[f"{number} ({place(found.witness)}){where}"] = found.witness
    note = f" This figure covers the worst {len(violations)} of {total:,} violations."
    return witness_figure(witnesses, note * (len(violations) < total))


def violation_table(violations: list[Violation], view: StoreView, total: int) -> Table:
    rows: list[dict[str, TableValue]] = [
        {
            **view.columns(found.place.cell, found.place.arm),
            "at": place(found.witness),
            "rests at η": found.witness.subsidies[0],
            "plays at η": found.witness.subsidies[1],
            "slack": found.place.slack,
        }
        for found in violations[:LISTED]
    ]
    formats = {**view.formats, "rests at η": "#.6g", "plays at η": "#.6g", "slack": "#.3g"}
    caption = f"Arms that are not indexable, with their witnesses{words.part(len(rows), total)}."
    return Table(rows, formats, "violations", caption)
