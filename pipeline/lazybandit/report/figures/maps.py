"""Maps over two axes: verdicts, margins, gaps, and the difference between two policies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from lazybandit.report import words
from lazybandit.report.data.bins import MapCubes
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.verdicts import CONSISTENT, OUTCOMES, UNDECIDED
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import INK, Spec, key, layer, nominal, panels, quantitative

# Every list of colours runs from light to dark, so that it survives printing in grey.
_SLACK_STEPS = (0.5, 0.2)
_VERDICT_CLASSES = {
    **dict(zip(OUTCOMES, ("#eef3f8", "#bcd9ee", "#f2c57c"), strict=False)),
    "consistent, slack 0.5 or more": "#f0b35a",
    "consistent, slack 0.2 to 0.5": "#e58a35",
    "consistent, slack below 0.2": "#c85a1e",
    OUTCOMES[-2]: "#606060",
    "not indexable": "#5c0017",
}
_GAP_COLOURS = ("#fde69a", "#fec287", "#fb8761", "#e55064", "#b5367a", "#721f81", "#2c115f")
_MARGIN_COLOURS = ("#f7f4b8", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")
_GAINS = ("#c3dcef", "#86bcdf", "#3f8fc5", "#0b4a8f")
_LOSSES = ("#fdd9b4", "#fbb26f", "#ee7f26", "#c25204")
_TIE = "#f4f4f4"
_OVERLAP = (("", -0.5), ("2", 0.54))  # or viewers draw hairlines between the tiles


@dataclass(frozen=True)
class _Classes:
    """The colours of a map. `rank` gives the place in `colours` of each tile, or NaN."""

    title: str | None
    colours: dict[str, str]
    rank: Callable[[xr.Dataset], xr.DataArray]
    expression: str  # the same rank in Vega, for the tiles that a reader combines


def _stepped(
    name: str, title: str, steps: Sequence[float], colours: Sequence[str], tie: bool
) -> _Classes:
    ends = [words.number(step) for step in steps]
    labels = [f"below {ends[0]}", *map(" to ".join, pairwise(ends)), f"{ends[-1]} or more"]
    edges = [1e-300] * tie + list(steps)
    return _Classes(
        title,
        dict(zip(["tie"] * tie + labels, colours, strict=False)),
        lambda data: sum((data[name] >= edge for edge in edges), 0 * data[name]),
        " + ".join(["0", *(f"(datum.{name} >= {edge})" for edge in edges)]),
    )


def _steps(top: float, count: int, leads: Sequence[int] = (1, 3)) -> list[float]:
    """Those steps of a series such as 1, 3, 10, 30 that lie next below `top`."""
    top = top if top > 0 else 1
    powers = range(math.floor(math.log10(top)) - count, math.floor(math.log10(top)) + 1)
    return [x for p in powers for lead in leads if (x := float(f"{lead}e{p}")) <= top][-count:]


def _mark(where: str, **style: Any) -> Spec:
    return layer({"type": "point", "strokeWidth": 1, **style}, where)


def _map(
    cubes: MapCubes,
    headings: dict[str, str],
    classes: _Classes,
    *,
    name: str,
    title: str,
    caption: str,
    worst: str,
    note: str = "",
    marks: Callable[[float], list[Spec]] = lambda _: [],
) -> list[Figure | str]:
    """A map of the variables in `headings`, or a line of text if it would be one flat colour.

    `worst` is the word for what a tile shows of several cells.
    """
    names, sources = list(headings), cubes.datasets
    ranks = np.unique(np.concatenate([classes.rank(s).values.ravel() for s in sources]))
    labels = list(classes.colours)
    used = [labels[int(rank)] for rank in ranks[np.isfinite(ranks)]]
    if len(used) < 2:
        return [f"The map “{title}” is left out: every tile is “{x}”." for x in used]
    shown = cubes.plane + cubes.panels * ("policy" not in sources[0][names[0]].dims)
    data = next(s for s in sources if all(axis.key in s.dims for axis in shown))[names]
    plane = tuple(axis.key for axis in cubes.plane)
    apart = [dim for dim in ("arm", "policy") if dim in data.dims]
    apart += [axis.key for axis in shown[2:]]
    count = math.prod(data.sizes[dim] for dim in apart)
    last = data.sizes[apart[-1]] if apart else 1
    columns = last if 1 < last <= 4 or (last < count and last <= 6) else min(count, 4)
    columns = 3 if count in (5, 6, 9) and last > 4 else columns
    size = 270 if count == 1 else 200 if columns < 4 else 150

    scale = {"domain": used, "range": [classes.colours[label] for label in used]}
    legend = key(used, max(380, columns * size), symbolType="square", symbolSize=170)
    legend |= {"symbolStrokeColor": "#999999", "symbolStrokeWidth": 0.5}
    tooltip = [nominal(e, axis.symbol) for e, axis in zip("xy", cubes.plane, strict=False)]
    tooltip += [nominal("class", "Class")]
    tooltip += [quantitative(n, headings[n], format=".4~g") for n in names if n != "outcome"]
    edges = {
        e: {"field": f"{e}_at", "type": "quantitative", **data[dim].attrs["edge"]}
        for e, dim in zip("xy", plane, strict=False)
    }
    corners = {
        e + end: {"field": f"{e}{end}_edge", **({} if end else {"type": "quantitative"})}
        for e in edges
        for end in ("", "2")
    }
    color = nominal("class", classes.title, scale=scale, legend=legend)
    tiles = layer({"type": "rect", "clip": True}, color=color, tooltip=tooltip, **corners)
    offsets = {f"{e}{end}_edge": f"datum.{e}_at + {by}" for e in edges for end, by in _OVERLAP}
    body = {"width": size, "height": size if len(plane) == 2 else 30, "encoding": edges}
    body["view"] = {"stroke": "#bbbbbb"}
    body["layer"] = [tiles, *marks(size / max(data.sizes[dim] for dim in plane))]
    spec = panels("panel", body, columns, count) if apart else body
    spec["transform"] = [
        {"filter": f"isValid(datum.{names[0]})"},
        {"calculate": f"{words.literal(labels)}[{classes.expression}]", "as": "class"},
        *({"calculate": value, "as": field} for field, value in offsets.items()),
    ]

    over = [axis.symbol for axis in cubes.hidden + [a for a in cubes.axes if a not in shown]]
    if any(data.sizes[axis.key] < axis.distinct.size for axis in cubes.plane):
        over.append("neighbouring values")
    combined = f"A tile is the {worst} over {words.listed(over)}." if over else ""
    caption = f"{caption} {combined}".strip()
    if any(axis.sampled for axis in cubes.plane):
        caption += " Along a sampled parameter, bins hold equal numbers of samples."
    note += " Blanks have no result." * bool(data[names[0]].isnull().any())
    figure = Figure(name, title, caption, spec, data, note=note.strip(), headings=headings)
    return [replace(figure, plane=plane, panels=tuple(apart), cubes=sources, combined=combined)]


def verdict_map(scan: StoreScan) -> list[Figure | str]:
    if not scan.arm_cubes:
        return []

    def rank(data: xr.Dataset) -> xr.DataArray:
        outcome, slack = data["outcome"], data["slack"]
        outcome.attrs["classes"] = OUTCOMES
        steps = sum((slack < step for step in _SLACK_STEPS), 1 * slack.notnull())
        return outcome + 3 * (outcome > CONSISTENT) + steps * (outcome == CONSISTENT)

    def marks(tile: float) -> list[Spec]:
        size = min(70, 0.45 * tile**2)
        return [
            _mark(f"datum.outcome == {UNDECIDED}", filled=False, stroke="white", size=size / 2),
            _mark(f"datum.outcome > {UNDECIDED}", shape="cross", angle=45, fill="white", size=size),
        ]

    steps = " + ".join(f"(datum.slack < {step})" for step in _SLACK_STEPS)
    expression = (
        f"datum.outcome + (datum.outcome > {CONSISTENT} ? 3 : "
        f"datum.outcome == {CONSISTENT} && isValid(datum.slack) ? 1 + {steps} : 0)"
    )
    counts = scan.verdicts.counts if scan.verdicts else [0] * len(OUTCOMES)
    note = "A cross marks an arm that is not indexable. " * bool(counts[-1])
    note += "A ring marks an undecided arm. " * bool(counts[UNDECIDED])
    note += "Consistent: neither a violation nor a proof was found. " * bool(counts[CONSISTENT])
    note += "Less slack is closer to failing." * bool(
        scan.verdicts and scan.verdicts.worst["slack"]
    )
    return _map(
        scan.arm_cubes,
        {"outcome": "verdict", "slack": "slack"},
        _Classes(None, _VERDICT_CLASSES, rank, expression),
        name="verdicts",
        title="Where arms are indexable",
        caption="The verdict on each arm that varies."
        + f" {words.SLACK}" * bool(counts[CONSISTENT]),
        worst="worst case",
        note=note,
        marks=marks,
    )


def margin_map(scan: StoreScan) -> list[Figure | str]:
    if not (scan.arm_cubes and scan.verdicts and scan.verdicts.worst["margin"]):
        return []
    top = min(float(scan.arm_cubes.datasets[-1]["margin"].max()), 0.99)
    steps = _steps(top, len(_MARGIN_COLOURS) - 1, (1, 2, 5))
    title = "Margin: the least marginal work at a switch"
    return _map(
        scan.arm_cubes,
        {"margin": "margin"},
        _stepped("margin", title, steps, _MARGIN_COLOURS[::-1], tie=False),
        name="margin",
        title="Margin",
        caption=words.MARGIN,
        worst="least",
    )


def gap_map(scan: StoreScan) -> list[Figure | str]:
    if not (scan.policy_cubes and (standings := scan.standings)):
        return []
    steps = _steps(float(scan.policy_cubes.datasets[0]["gap"].max()), len(_GAP_COLOURS) - 1)
    return _map(
        scan.policy_cubes,
        {"gap": standings.gap_title},
        _stepped("gap", standings.gap_title, steps, (_TIE, *_GAP_COLOURS), tie=True),
        name="gaps",
        title=f"Gap to {standings.reference}",
        caption=f"How far each policy's {scan.view.reward} is below {standings.reference}.",
        worst="largest gap",
        note="Tie: within two standard errors.",
    )


def difference_map(scan: StoreScan) -> list[Figure | str]:
    """Where each of two policies beats the other. A tile shows the larger of their leads."""
    if not (scan.policy_cubes and (standings := scan.standings)) or len(standings.pair) < 2:
        return []
    first, second = standings.pair
    plane = scan.policy_cubes.datasets[0]
    steps = _steps(float(max(plane["ahead"].max(), -plane["behind"].min())), len(_GAINS) - 1)
    ends = ["0", *(f"±{words.number(step)}" for step in steps)]
    sizes = [*map(" to ".join, pairwise(ends)), f"beyond {ends[-1]}"]
    losses, gains = ([size.replace("±", sign) for size in sizes] for sign in "−+")
    colours = (*_LOSSES[::-1], _TIE, *_GAINS)

    def rank(data: xr.Dataset) -> xr.DataArray:
        lead = data["ahead"].where(data["ahead"] >= -data["behind"], data["behind"])
        size = 1 + sum(abs(lead) >= step for step in steps)
        return lead.copy(data=len(sizes) + np.sign(lead.values) * np.asarray(size))

    def marks(tile: float) -> list[Spec]:
        """Colour alone would not tell a loss from a gain in grey."""
        half = min(0.28 * tile, 5)
        minus = {"type": "tick", "orient": "horizontal", "size": 2 * half, "thickness": 1.3}
        return [layer({**minus, "color": INK, "opacity": 1}, "datum.behind < 0")]

    lead = "max(datum.ahead, -datum.behind)"
    size = " + ".join([f"({lead} > 0)", *(f"({lead} >= {step})" for step in steps)])
    expression = f"{len(sizes)} + (datum.ahead >= -datum.behind ? 1 : -1) * ({size})"
    named = dict(zip([*losses[::-1], "tie", *gains], colours, strict=True))
    dashes = f"A dash marks where {second} wins. " * bool(standings.wins[1])
    return _map(
        scan.policy_cubes,
        {"ahead": "largest gain", "behind": "least gain"},
        _Classes(standings.difference_title, named, rank, expression),
        name="difference",
        title=f"{first} against {second}",
        caption=f"The {scan.view.reward} of {first}, less that of {second}.",
        worst="widest lead",
        note=dashes + "Tie: within two standard errors of the difference.",
        marks=marks,
    )
