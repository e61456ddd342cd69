"""The margin and the policies' gaps over the axes: maps over two, or lines along a single one."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from lazybandit.report import words
from lazybandit.report.data.cubes import UNDECIDED, VIOLATED, worst_arm
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.verdicts import RATIO, RATIO_EDGES, VerdictTally
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import (
    BLUE,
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

MEASURES = {"margin": "Margin", "ratio": RATIO.capitalize()}
TICK_SPACING = 38  # pixels
_BELOW = "#f4b183"
_LIMIT = {"type": "rule", "color": VERMILION, "strokeDash": [4, 3]}
_GAP_COLOURS = (
    "#d9d9d9",
    "#fdf2b3",
    "#fec98d",
    "#fd9668",
    "#e95462",
    "#b5367a",
    "#721f81",
    "#2c115f",
)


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


def _marks() -> list[Spec]:
    """A cross wherever an arm is not indexable, and a ring wherever one is undecided."""
    cross = {"shape": "cross", "angle": 45, "fill": VERMILION, "stroke": "white", "size": 110}
    ring = {"fill": "white", "stroke": INK, "size": 22}
    return [
        layer({"type": "point", "strokeWidth": 1, **style}, f"datum.alarm == {alarm}")
        for alarm, style in ((UNDECIDED, ring), (VIOLATED, cross))
    ]


def _map(data: xr.Dataset, plane: Sequence[str], layers: list[Spec], size: int) -> Spec:
    x, y = (data[name] for name in plane)
    encoding = {"x": channel(x, "x", size), "y": channel(y, "y", size)}
    return {"width": size, "height": size, "encoding": encoding, "layer": layers}


def _tiles(measure: str, title: str, color: Spec) -> Spec:
    # Tiles overlap a little, or viewers draw hairlines between them.
    mark = {"type": "rect", "width": {"band": 1.04}, "height": {"band": 1.04}, "clip": True}
    tooltip = [
        nominal("x", "Across"),
        nominal("y", "Up"),
        quantitative(measure, title, format=".5~g"),
    ]
    return layer(mark, f"isValid(datum.{measure})", color=color, tooltip=tooltip)


def margin_map(data: xr.Dataset, plane: Sequence[str], measure: str, size: int = 270) -> Spec:
    title = MEASURES[measure]
    scale = {"type": "log", "scheme": "viridis", "nice": False}
    legend = {"titleOrient": "right", "gradientLength": size, "gradientThickness": 12}
    # Ratios crowd just above 1, so the scale is logarithmic in the excess.
    if measure == "ratio":
        clear, shade = "datum.ratio >= 1", "max(datum.ratio - 1, 1e-6)"
        label = "format(1 + datum.value, datum.value < 0.001 ? '.6~f' : '.4~g')"
    else:
        clear, shade, label = "datum.margin > 0", "datum.margin", "format(datum.value, '.3~g')"
    legend |= {"labelExpr": label, "tickCount": 5, "labelSeparation": 18}
    color = quantitative("shade", title, scale=scale, legend=legend)
    tiles = _tiles(measure, title, color | {"condition": {"test": f"!({clear})", "value": _BELOW}})
    tiles["transform"] += [
        # Rounded, or a map that is level would spread its rounding errors over the scale.
        {"calculate": f"{clear} ? toNumber(format({shade}, '.3e')) : 0", "as": "shade"},
        # The other tiles borrow a value, since a scale needs one even if no tile is on it.
        {"joinaggregate": [{"op": "max", "field": "shade", "as": "top"}], "groupby": []},
        {"calculate": "datum.shade || datum.top || 1", "as": "shade"},
    ]
    return _map(data, plane, [tiles, *_marks()], size)


def _gap_steps(widest: float) -> list[float]:
    """The six steps of the series 1, 3, 10, 30 that lie next below the widest gap."""
    top = math.floor(math.log10(widest)) if widest > 0 else 0
    steps = [float(f"{lead}e{power}") for power in range(top - 4, top + 1) for lead in (1, 3)]
    return [step for step in steps if step <= widest or widest <= 0][-6:]


def _gap_map(data: xr.Dataset, plane: Sequence[str], title: str) -> Spec:
    # The classes are fixed, so a colour means the same whatever the reader selects.
    steps = _gap_steps(float(data["gap"].max()))
    ends = [words.number(step) for step in steps]
    labels = ["tie", f"below {ends[0]}", *map(" to ".join, pairwise(ends)), f"{ends[-1]} or more"]
    rank = " + ".join(["(datum.gap > 0)", *(f"(datum.gap >= {step})" for step in steps)])
    scale = {"domain": labels, "range": _GAP_COLOURS}
    legend = {"orient": "top", "columns": 4, "symbolType": "square", "symbolSize": 170}
    tiles = _tiles("gap", title, nominal("class", title, scale=scale, legend=legend))
    tiles["transform"].append({"calculate": f"{labels}[{rank}]", "as": "class"})
    return panels("policy", _map(data, plane, [tiles], 176), columns=4)


def _margin_line(data: xr.Dataset, axis: str, measure: str) -> Spec:
    scale = {"type": "log" if data[measure].min() > 0 else "linear"}
    y = quantitative(measure, MEASURES[measure], scale=scale, axis={"format": ".3~g"})
    tooltip = [nominal("x", data[axis].attrs["label"]), quantitative(measure, None, format=".5~g")]
    line = layer({"type": "line", "point": True, "color": BLUE}, y=y, tooltip=tooltip)
    limit = layer(_LIMIT, "datum.x_at == 0", x={"value": 0}, x2={"value": "width"}, y={"datum": 1})
    # Placed in pixels, since a layer with no rows must not take part in the scale.
    on_line = {"value": {"expr": f"scale('y', datum.{measure})"}}
    marks = [{**mark, "encoding": {"y": on_line}} for mark in _marks()]
    return {
        "width": 340,
        "height": 230,
        "encoding": {"x": channel(data[axis], "x", 340)},
        "layer": [line, *[limit] * (measure == "ratio"), *marks],
    }


def _gap_lines(data: xr.Dataset, axis: str, title: str) -> Spec:
    policies = data["policy"].values.tolist()
    color = nominal("policy", None, scale=policy_scale(policies))
    shape = nominal("policy", None, scale=policy_scale(policies, SHAPES))
    tooltip = [nominal("policy", "Policy"), quantitative("gap", title, format=".5~g")]
    y = quantitative("gap", title, scale={"type": "sqrt"})
    return {
        "width": 320,
        "height": 250,
        "encoding": {"x": channel(data[axis], "x", 320), "y": y, "color": color},
        "layer": [
            layer({"type": "line", "strokeWidth": 1.2}),
            layer("point", shape=shape, tooltip=tooltip),
        ],
    }


def legend_of_marks(data: xr.Dataset, measure: str) -> str:
    """Explain the marks and blanks that a map of the margin has, and no others."""
    below = data["ratio"] < 1 if measure == "ratio" else data["margin"] <= 0
    limit = "below 1" if measure == "ratio" else "0 or less"
    notes = {
        f" Pale orange is {limit}.": below.ndim > 1 and below.any(),
        " A cross marks an arm that is not indexable.": (data["alarm"] == VIOLATED).any(),
        " A ring marks an undecided arm.": (data["alarm"] == UNDECIDED).any(),
        " Blanks have no result.": data["alarm"].isnull().any(),
    }
    return "".join(note for note, needed in notes.items() if needed)


def _combined(scan: StoreScan, plane: xr.Dataset, worst: str, arms: bool) -> str:
    """Say what each tile or point stands for, if that is more than one value."""
    sweep = scan.sweep
    over = ["the arms"] * (arms and len(sweep.arms) > 1)
    over += [words.symbol(axis.name) for axis in sweep.axes if axis.name not in plane.dims]
    if any(scan.cubes[-1].sizes[axis.name] < axis.distinct.size for axis in sweep.axes):
        over.append("neighbouring values that share a bin")
    return f"Worst case, never an average: the {worst} over {words.listed(over)}." if over else ""


def _figure(
    scan: StoreScan, data: xr.Dataset, spec: Spec, name: str, title: str, caption: str
) -> Figure:
    gaps = "gap" in data
    combined = _combined(scan, data, "largest" if gaps else "least", arms=not gaps)
    caption = f"{caption} {combined}".strip()
    if any(axis.sampled for axis in scan.sweep.axes):
        caption += " Along a sampled parameter, bins hold equal numbers of samples."
    plane = tuple(str(dim) for dim in data.dims if dim != "policy")
    return Figure(name, title, caption, spec, data, {}, plane, scan.cubes, combined)


def margin_figures(scan: StoreScan) -> list[Figure]:
    if (cube := scan.arm_cube()) is None or not np.isfinite(cube["margin"]).any():
        return []
    data = worst_arm(cube)
    plane = [str(dim) for dim in data["margin"].dims]
    captions = {
        "margin": "The least marginal work at a switch. A violation needs it to reach 0.",
        "ratio": "For a two-state arm, this is conjectured to be at least 1.",
    }
    figures = []
    for measure, caption in captions.items():
        if len(plane) == 2:
            spec = margin_map(data, plane, measure)
        else:
            spec = _margin_line(data, plane[0], measure)
        name = "margin" if measure == "margin" else "margin_ratio"
        heading = name, MEASURES[measure], caption + legend_of_marks(data, measure)
        figures.append(_figure(scan, data[[measure, "alarm"]], spec, *heading))
    return figures


def histogram_figures(verdicts: VerdictTally) -> list[Figure]:
    """How margin / (1 − β) is distributed, where there are arms enough for that to mean much."""
    if verdicts.histogram.sum() < 100:
        return []
    ends = {"arms": verdicts.histogram, "low": RATIO_EDGES[:-1], "high": RATIO_EDGES[1:]}
    data = xr.Dataset({name: ("bin", v) for name, v in ends.items()}).isel(
        bin=verdicts.histogram > 0
    )
    decades = [10.0**power for power in range(-2, 10)]
    domain = [min(float(data["low"][0]), 0.5), max(float(data["high"][-1]), 10)]
    scale = {"type": "log", "nice": False, "domain": domain}
    x = quantitative(
        "low",
        MEASURES["ratio"],
        scale=scale,
        axis={"values": decades, "format": ",.2~f", "grid": False},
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
    limit = layer(_LIMIT, "datum.bin_at == 0", x={"datum": 1})
    caption = (
        "The number of arms by margin. The sharper conjecture puts none left of the dashed line."
    )
    caption += " The first bar has all that lie lower." * bool(verdicts.histogram[0])
    spec = {"width": 340, "height": 230, "layer": [bars, limit]}
    return [Figure("margin_histogram", "How close the arms come to 1 − β", caption, spec, data)]


def gap_figures(scan: StoreScan) -> list[Figure]:
    ranking = scan.ranking
    if not scan.cubes or not ranking or not (ranking.bounded or len(ranking.policies) > 1):
        return []
    data, plane = scan.cubes[0], [axis.name for axis in scan.plane]
    if len(plane) == 2:
        spec, tie = _gap_map(data, plane, ranking.gap_title), "Grey"
    else:
        spec, tie = _gap_lines(data, plane[0], ranking.gap_title), "Zero"
    caption = f"How far each policy falls short of {ranking.reference}."
    caption += f" {tie} is a tie: the gap is within the noise."
    caption += " Blanks have no result." * bool(data["gap"].isnull().any())
    return [_figure(scan, data[["gap"]], spec, "gaps", f"Gap to {ranking.reference}", caption)]
