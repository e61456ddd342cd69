"""The margin and the policies' gaps over the axes: maps over two, or lines along a single one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lazybandit.report import words
from lazybandit.report.charts import (
    BLUE,
    DASHES,
    INK,
    SHAPES,
    VERMILION,
    Spec,
    layer,
    nominal,
    panels,
    policy_scale,
    quantitative,
)
from lazybandit.report.cubes import UNDECIDED, VIOLATED
from lazybandit.report.figure import Figure
from lazybandit.report.survey import Survey
from lazybandit.report.verdicts import RATIO, RATIO_EDGES, Verdicts

MEASURES = {"margin": "Margin", "ratio": RATIO.capitalize()}
TICK_SPACING = 32  # pixels
_TIE = "#e4e4e4"


def channel(axis: xr.DataArray, field: str, length: int) -> Spec:
    """An axis of a map: one band for each bin, with a label on some of them."""
    ticks = axis.attrs["ticks"]
    step = -(-len(ticks) // (length // TICK_SPACING))
    return {
        "field": f"{field}_at",
        "type": "ordinal",
        "title": axis.attrs["title"],
        "scale": {"domain": list(range(len(ticks))), "reverse": field == "y"},
        "axis": {
            "values": list(range((len(ticks) - 1) % step // 2, len(ticks), step)),
            "labelExpr": f"{ticks}[datum.value]",  # numbers only, never a user's text
            "labelAngle": 0,
            "labelOverlap": True,
            "labelSeparation": 4,
        },
    }


def _marks(**position: Any) -> list[Spec]:
    """A cross wherever an arm is not indexable, and a ring wherever one is undecided."""
    cross = {"shape": "cross", "angle": 45, "fill": VERMILION, "stroke": "white", "size": 110}
    ring = {"fill": "white", "stroke": INK, "size": 22}
    return [
        layer({"type": "point", "strokeWidth": 1, **style}, f"datum.alarm == {alarm}", **position)
        for alarm, style in ((UNDECIDED, ring), (VIOLATED, cross))
    ]


def _map(data: xr.Dataset, plane: Sequence[str], layers: list[Spec], size: int) -> Spec:
    x, y = (data[name] for name in plane)
    encoding = {"x": channel(x, "x", size), "y": channel(y, "y", size)}
    return {"width": size, "height": size, "encoding": encoding, "layer": layers}


def _tiles(measure: str, title: str, where: str, color: Spec) -> Spec:
    # Tiles overlap a little, or viewers draw hairlines between them.
    mark = {"type": "rect", "width": {"band": 1.04}, "height": {"band": 1.04}, "clip": True}
    tooltip = [
        nominal("x", "Across"),
        nominal("y", "Up"),
        quantitative(measure, title, format=".5~g"),
    ]
    return layer(mark, f"isValid(datum.{measure}) && {where}", color=color, tooltip=tooltip)


def margin_map(data: xr.Dataset, plane: Sequence[str], measure: str, size: int = 270) -> Spec:
    title = MEASURES[measure]
    scale: Spec = {"type": "log", "scheme": "viridis", "nice": False}
    if measure == "ratio":  # often 1 everywhere, and rounding must not be spread over the scale
        scale["domain"] = {"unionWith": [1, 2]}
    legend = {"format": ".3~g", "titleOrient": "right", "gradientLength": size, "tickCount": 4}
    color = quantitative(measure, title, scale=scale, legend={**legend, "gradientThickness": 12})
    layers = [
        _tiles(measure, title, f"datum.{measure} > 0", color),
        _tiles(measure, title, f"datum.{measure} <= 0", {"value": VERMILION}),
        *_marks(),
    ]
    return _map(data, plane, layers, size)


def _gap_map(data: xr.Dataset, plane: Sequence[str], title: str) -> Spec:
    scale = {"type": "log", "scheme": "magma", "reverse": True, "nice": False}
    legend = {"format": ".3~g", "orient": "top", "gradientLength": 220, "gradientThickness": 10}
    color = quantitative("gap", title, scale=scale, legend={**legend, "tickCount": 4})
    layers = [
        _tiles("gap", title, "datum.gap > 0", color),
        _tiles("gap", title, "datum.gap <= 0", {"value": _TIE}),
    ]
    return panels("policy", _map(data, plane, layers, 160), columns=4)


def _margin_line(data: xr.Dataset, axis: str, measure: str) -> Spec:
    positive = bool(data[measure].min() > 0)
    scale: Spec = {"type": "log" if positive else "linear"}
    if measure == "ratio":
        scale["domain"] = {"unionWith": [1, 2]}
    y = quantitative(measure, MEASURES[measure], scale=scale, axis={"format": ".3~g"})
    tooltip = [nominal("x", data[axis].attrs["label"]), quantitative(measure, None, format=".5~g")]
    line = layer({"type": "line", "point": True, "color": BLUE}, y=y, tooltip=tooltip)
    return {
        "width": 340,
        "height": 230,
        "encoding": {"x": channel(data[axis], "x", 340)},
        "layer": [line, *_marks(y={"value": 8})],
    }


def _gap_lines(data: xr.Dataset, axis: str, title: str) -> Spec:
    policies = data["policy"].values.tolist()
    color = nominal("policy", None, scale=policy_scale(policies))
    shape = nominal("policy", None, scale=policy_scale(policies, SHAPES))
    dash = nominal("policy", None, scale=policy_scale(policies, DASHES), legend=None)
    tooltip = [nominal("policy", "Policy"), quantitative("gap", title, format=".5~g")]
    y = quantitative("gap", title, scale={"type": "sqrt"})
    return {
        "width": 460,
        "height": 260,
        "encoding": {"x": channel(data[axis], "x", 460), "y": y, "color": color},
        "layer": [layer("line", strokeDash=dash), layer("point", shape=shape, tooltip=tooltip)],
    }


def legend_of_marks(data: xr.Dataset) -> str:
    """Explain the marks and blanks that a map of the margin has, and no others."""
    notes = {
        " A cross marks an arm that is not indexable.": (data["alarm"] == VIOLATED).any(),
        " A ring marks an undecided arm.": (data["alarm"] == UNDECIDED).any(),
        " Blanks have no result.": data["alarm"].isnull().any(),
    }
    return "".join(note for note, needed in notes.items() if needed)


def _combining(survey: Survey, worst: str, arms: bool) -> str:
    """Say what each tile or point stands for."""
    sweep, plane = survey.sweep, survey.cubes[0]
    others = [words.symbol(axis.name) for axis in sweep.axes if axis.name not in plane.dims]
    over = ["the arms"] * (arms and len(sweep.arms) > 1) + others
    binned = any(
        cube.sizes[a.name] < a.distinct.size
        for cube in survey.cubes
        for a in sweep.axes
        if a.name in cube.dims
    )
    text = ""
    if over or binned:
        over += ["neighbouring values that share a bin"] * binned
        text = f" Cells are combined by their worst case, never averaged: the {worst} over {words.listed(over)}."
    if any(axis.sampled for axis in sweep.axes):
        text += " Along a sampled parameter, bins hold equal numbers of samples."
    return text


def _figure(
    survey: Survey, names: Sequence[str], spec: Spec, heading: tuple[str, str, str]
) -> Figure:
    data = survey.cubes[0]
    plane = [axis.name for axis in survey.plane]
    return Figure(*heading, spec, data[list(names)], plane=tuple(plane), cubes=survey.cubes)


def margin_figures(survey: Survey) -> list[Figure]:
    if not survey.cubes or not np.isfinite(survey.cubes[0]["margin"]).any():
        return []
    data, plane = survey.cubes[0], [axis.name for axis in survey.plane]
    notes = _combining(survey, "least", arms=True) + legend_of_marks(data)
    captions = {
        "margin": "The least marginal work at a switch. An arm is indexable while it is positive.",
        "ratio": "The margin against 1 − β, which is conjectured to be its least value.",
    }
    figures = []
    for measure, caption in captions.items():
        if len(plane) == 2:
            spec = margin_map(data, plane, measure)
        else:
            spec = _margin_line(data, plane[0], measure)
        name = "margin" if measure == "margin" else "margin_ratio"
        figures.append(
            _figure(survey, [measure, "alarm"], spec, (name, MEASURES[measure], caption + notes))
        )
    return figures


def histogram_figures(verdicts: Verdicts) -> list[Figure]:
    """How margin / (1 − β) is distributed, where there are arms enough for that to mean much."""
    if verdicts.histogram.sum() < 100:
        return []
    ends = {"arms": verdicts.histogram, "low": RATIO_EDGES[:-1], "high": RATIO_EDGES[1:]}
    data = xr.Dataset({name: ("bin", v) for name, v in ends.items()}).isel(
        bin=verdicts.histogram > 0
    )
    decades = [10.0**power for power in range(-2, 10)]
    scale = {"type": "log", "nice": False, "domain": {"unionWith": [0.5, 10]}}
    x = quantitative(
        "low",
        MEASURES["ratio"],
        scale=scale,
        axis={"values": decades, "format": ",~f", "grid": False},
    )
    y = quantitative(
        "arms",
        "Two-state arms",
        scale={"type": "log", "domainMin": 0.5, "nice": False},
        axis={"values": decades[2:], "format": ",d"},
    )
    bars = layer(
        {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
        x=x,
        x2={"field": "high"},
        y=y,
        y2={"datum": 0.5},
    )
    limit = layer(
        {"type": "rule", "color": VERMILION, "strokeDash": [4, 3]},
        "datum.bin_at == 0",
        x={"datum": 1},
    )
    caption = (
        "The number of arms by margin. The sharper conjecture puts none left of the dashed line."
    )
    spec = {"width": 340, "height": 230, "layer": [bars, limit]}
    return [Figure("margin_histogram", "How close the arms come to 1 − β", caption, spec, data)]


def gap_figures(survey: Survey) -> list[Figure]:
    contest = survey.contest
    if not survey.cubes or not contest or not (contest.bounded or len(contest.policies) > 1):
        return []
    data, plane = survey.cubes[0], [axis.name for axis in survey.plane]
    if len(plane) == 2:
        spec, tie = _gap_map(data, plane, contest.gap_title), "Grey is a tie:"
    else:
        spec, tie = _gap_lines(data, plane[0], contest.gap_title), "Zero is a tie:"
    caption = (
        f"How far each policy falls short of {contest.reference}. {tie} the gap is within the "
        f"noise.{_combining(survey, 'largest', arms=False)}"
    )
    return [_figure(survey, ["gap"], spec, ("gaps", f"Gap to {contest.reference}", caption))]
