"""Curves along one axis: gaps, the difference between two policies, bounds, and any variable."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lazybandit.report import words
from lazybandit.report.data import ranking
from lazybandit.report.data.axes import PlotAxis
from lazybandit.report.data.excerpt import MOST_ARMS, Excerpt, excerpt, spread
from lazybandit.report.data.ranking import Difference
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.figures.figure import Figure, excerpt_figures
from lazybandit.report.figures.policies import ASSUMED, REFERENCES
from lazybandit.report.figures.style import (
    GREY,
    PALETTE,
    Spec,
    layer,
    nominal,
    quantitative,
    series,
)
from lazybandit.report.tables import one_line

_MOST_POINTS, _MOST_CURVES = 48, 6
_SPREAD = (0.1, 0.9)  # the quantiles over instances or seeds at the ends of a bar
_SIZE = {"width": 340, "height": 240}


def _along(part: Excerpt, axis: PlotAxis | None, otherwise: str = "policy") -> Spec:
    """The x channel for an axis. Without one, the labels of another dimension stand there."""
    if axis is None:
        order = {"field": f"{otherwise}_at", "op": "min"}
        return nominal(otherwise, words.capital(otherwise), sort=order, axis={"labelAngle": -30})
    dim, values = part.keys[axis.dims[0]], axis.values[part.positions[axis.dims[0]]]
    if not axis.continuous:
        style = {"labelAngle": -30 * bool(axis.names), "labelOverlap": True}
        return nominal(
            dim, axis.title, scale={"domain": part.data[dim].values.tolist()}, axis=style
        )
    part.data["x"] = dim, values, {"exact": True}
    x = quantitative("x", axis.title, scale={"zero": False, "nice": False, "padding": 18})
    x["axis"] = {"format": ",.6~g", "labelSeparation": 4}
    if axis.logarithmic:
        x["title"] += " (log scale)"
        x["scale"]["type"] = "log"
        x["axis"] |= _log_ticks(values)
    elif values.size <= 6 or (values % 1 == 0).all():
        x["axis"] |= {"values": values.tolist()} if values.size <= 10 else {"tickMinStep": 1}
    return x


def _log_ticks(values: Any) -> Spec:
    low, high = np.log10([np.nanmin(values), np.nanmax(values)])
    leads = (1, 2, 5) if high - low < 2.5 else (1,)
    ticks = [float(f"{lead}e{p}") for p in range(int(low) - 2, int(high) + 2) for lead in leads]
    return {"values": ticks, "tickCount": 12, "format": ",.6~g"}


def _estimates(
    scan: StoreScan, drawn: Mapping[PlotAxis, int], measure: Callable[[Any], Difference]
) -> Excerpt:
    """A measure of the policies with its bars, averaged over any instances and seeds."""
    view = scan.view
    names = {name: name for name in ranking.VARIABLES if name in view.data}
    part = excerpt(scan, names, 6000 * len(view.policies), drawn=drawn, pooled=view.repeats)
    found, like = measure({n: v.values for n, v in part.data.items()}), part.data["policy_value"]
    like = like if found.value.ndim == like.ndim else like.isel(policy=0, drop=True)
    value, error, noise = (like.copy(data=np.broadcast_to(x, like.shape)) for x in found)
    low, high = value - error, value + error
    if pooled := [part.keys[dim] for dim in view.repeats]:
        known, count = value.notnull(), value.count(pooled)
        filled = value.where(count > 0, 0)  # so that a curve with no result gives no warning
        low, high = (filled.quantile(q, pooled).drop_vars("quantile") for q in _SPREAD)
        value = filled.mean(pooled).where(count > 0)
        error, noise = ((x.where(known) ** 2).sum(pooled) ** 0.5 / count for x in (error, noise))
    data = xr.Dataset({"value": value, "error": error, "low": low, "high": high, "noise": noise})
    return replace(part, data=data)


def _note(scan: StoreScan, part: Excerpt, hollow: str) -> str:
    """What the bars and the hollow markers mean."""
    view, note = scan.view, "Bars: ± one standard error."
    if view.repeats:
        over = words.listed(f"{view.sizes[dim]:,} {dim}s" for dim in view.repeats)
        note = f"Points: means over {over}. Bars: their 10th to 90th percentile."
    note += f" Hollow: {hollow}." * bool((abs(part.data["value"]) <= part.data["noise"]).any())
    return note + " Values are long-run averages." * view.average


def _estimate_chart(x: Spec, y: Spec, style: Spec, dodge: int, joined: bool) -> Spec:
    """Lines with markers and bars. A marker is hollow where the value is within the noise of 0.

    Curves stand `dodge` pixels apart, or they and their bars would hide each other.
    """
    color = {"color": style["color"]} if style else {}
    shift = {}
    if dodge and style:
        middle = (len(style["color"]["scale"]["domain"]) - 1) / 2
        shift = {"xOffset": {"expr": f"(datum.{style['color']['field']}_at - {middle}) * {dodge}"}}
    tooltip = [nominal(channel["field"], channel["title"]) for channel in (x, *color.values())]
    tooltip += [quantitative(name, name, format=".4~g") for name in ("value", "error")]
    shape = {"shape": style["shape"]} if style else {}
    bars = {"y": {**y, "field": "low"}, "y2": {"field": "high"}}
    hollow = {"type": "point", "color": "white", "size": 16, **shift}
    in_noise = {"condition": {"test": "abs(datum.value) <= datum.noise", "value": 1}, "value": 0}
    layers = [
        *[layer({"type": "line", "strokeWidth": 1.2, **shift}, y=y, **color)] * joined,
        layer({"type": "rule", "strokeWidth": 1.2, **shift}, **bars, **color),
        layer({"type": "point", **shift}, y=y, tooltip=tooltip, **style),
        layer(hollow, y=y, tooltip=tooltip, opacity=in_noise, **shape),
    ]
    valid = [{"filter": "isValid(datum.value)"}]
    return {**_SIZE, "transform": valid, "encoding": {"x": x}, "layer": layers}


def _with_trend(
    figure: Figure, axis: PlotAxis, what: str, unit: str, curves: Mapping[str, Mapping[str, int]]
) -> Figure:
    """Add how some curves change from one end to the other. Each has a phrase and a position."""
    if axis.sampled or axis.names:
        return figure
    data = figure.data.isel(figure.choice).dropna(axis.key, how="any", subset=["value"])
    if data.sizes[axis.key] < 2:
        return figure
    ends, stories = data.isel({axis.key: [0, -1]}), []
    for phrase, at in curves.items():
        pairs = zip(ends["value"].isel(at).values, ends["noise"].isel(at).values, strict=True)
        values = [words.number(x, 2) + unit if abs(x) > noise else "about 0" for x, noise in pairs]
        one = values[0] == values[1]
        stories.append(
            (f"stays at {values[0]}" if one else f"goes from {' to '.join(values)}") + phrase
        )
    setting = f" ({figure.chosen().removesuffix('.')})" * bool(figure.chosen())
    start = f"As {axis.symbol} goes from {' to '.join(ends[axis.key].values)}{setting}"
    return replace(figure, finding=f"{start}, the {what} {', and '.join(stories)}.")


def gap_curves(scan: StoreScan, name: str, per_arm: PlotAxis | None = None) -> list[Figure]:
    """Each policy's gap along the first axis, or its gap for each arm along `per_arm`."""
    view, standings = scan.view, scan.standings
    axis = per_arm or next(iter(scan.curve_axes), None)
    if not (standings and (axis or view.repeats)):
        return []
    drawn = {axis: _MOST_POINTS} if axis else {}
    part = _estimates(scan, drawn, lambda values: standings.gaps(values, relative=not per_arm))
    title, what = standings.gap_title, f"gap to {standings.reference}"
    if per_arm:
        counts = part.each_cell(lambda cell: sum(cell.counts) if cell else np.nan)
        counts = counts.isel(
            dict.fromkeys(map(part.keys.get, view.repeats), 0), missing_dims="ignore"
        )
        part.data, what = part.data / counts, f"{what} per arm"
        title = words.capital(what)
    data, dims = part.data, ["policy", *([part.keys[axis.dims[0]]] if axis else [])]
    data["shown"], y, hollow = data["value"], quantitative("shown", title), "within the noise of 0"
    clear = data["value"].where(data["value"] > data["noise"])
    if clear.count() and (per_arm or clear.max() > 20 * clear.min()):
        # A log scale has no 0, so a gap that is tiny or within the noise stands at an upper limit.
        floor = clear.fillna(float(clear.min())).max(dims) / (1e5 if per_arm else 1e3)
        data["noise"] = np.maximum(data["noise"], floor)
        clear = clear.where(clear > floor)
        data["shown"] = clear.fillna(data["value"].clip(0) + data["noise"])
        data["low"] = data["low"].clip(floor).where(clear.notnull(), data["shown"])
        data["high"] = np.maximum(data["high"], data["shown"])
        y = quantitative("shown", f"{title}, log scale", scale={"type": "log", "nice": False})
        y["scale"]["padding"] = 10
        y["axis"] = _log_ticks(data["shown"])
        hollow = "only an upper limit"
    note = _note(scan, part, hollow)
    style = series("policy", None, data["policy"].values.tolist(), "shape")
    dodge, joined = (6 if view.repeats else 2) * bool(axis), bool(axis and not axis.names)
    spec = _estimate_chart(_along(part, axis), y, style, dodge, joined)
    caption = f"How far each policy's {view.reward} is below {standings.reference}"
    caption += ", divided by the number of arms." if per_arm else "."
    heading = words.capital(what) + (f" against {axis.symbol}" if axis else "")
    more = {"note": note, "headings": {"value": title}}
    figures = excerpt_figures(part, dims, name, heading, caption, spec, **more)
    unit = "%" * (standings.relative and not per_arm)
    pair = {f" for {name}": {"policy": view.policies.index(name)} for name in standings.pair}
    what = "mean " * bool(view.repeats) + what
    return [_with_trend(f, axis, what, unit, pair) if axis else f for f in figures]


def difference_curves(scan: StoreScan, name: str) -> list[Figure]:
    """What one policy gains over another, with a curve for each value of a second axis."""
    standings, axes = scan.standings, scan.curve_axes[:2]
    if not (standings and axes and len(standings.pair) == 2):
        return []
    part = _estimates(
        scan, dict(zip(axes, (_MOST_POINTS, _MOST_CURVES), strict=False)), standings.difference
    )
    dims = [part.keys[axis.dims[0]] for axis in axes]
    style, outer = {}, {"": dict[str, int]()}
    if len(axes) == 2:
        labels = part.data[dims[1]].values.tolist()
        style = series(dims[1], axes[1].title, labels, "shape")
        outer = {f" at {axes[1].symbol} = {labels[at]}": {dims[1]: at} for at in (0, -1)}
    y = quantitative("value", standings.difference_title, scale={"padding": 10, "nice": False})
    dodge = 6 * bool(scan.view.repeats)
    spec = _estimate_chart(_along(part, axes[0]), y, style, dodge, not axes[0].names)
    ends = {"x": {"value": 0}, "x2": {"value": "width"}}
    spec["layer"].insert(0, layer({"type": "rule", "color": GREY}, y={"datum": 0}, **ends))
    first, second = standings.pair
    caption = f"The {scan.view.reward} of {first}, less that of {second}. {ranking.TIE_RULE}"
    note = _note(scan, part, "a tie")
    more = {"note": note, "headings": {"value": standings.difference_title}}
    heading = f"{first} against {second}, along {axes[0].symbol}"
    figures = excerpt_figures(part, dims, name, heading, caption, spec, **more)
    what, unit = f"gain of {first} over {second}", "%" * standings.relative
    return [_with_trend(figure, axes[0], what, unit, outer) for figure in figures]


def _plain_chart(part: Excerpt, x: Spec, title: str, by: str | None, joined: bool) -> Spec:
    dense = part.data.sizes.get(x["field"], 0) > _MOST_POINTS
    style = {}
    if by:
        labels = part.data[by].values.tolist()
        name = None if by in ("policy", "kind") else part.data[by].attrs.get("label", by)
        style = series(by, name, labels, "strokeDash" if dense else "shape")
    y = quantitative("value", title, scale={"zero": False, "padding": 8})
    tooltip = [nominal(x["field"], x["title"]), quantitative("value", title, format=".6~g")]
    line = layer("line", **{name: value for name, value in style.items() if name != "shape"})
    layers = [*[line] * joined, *[layer("point", tooltip=tooltip, **style)] * (not dense)]
    return {**_SIZE, "encoding": {"x": x, "y": y}, "layer": layers}


def variable_curves(scan: StoreScan, name: str, budget: int) -> list[Figure]:
    """Any numeric variable: along a numeric dimension of its own, or else along the first axis.

    A dimension with labels tells the curves apart.
    """
    view, variable = scan.view, scan.view.data[name]
    own = [str(dim) for dim in variable.dims if dim not in view.sizes]
    long = [dim for dim in own if variable.sizes[dim] > 1]
    numeric = [dim for dim in long if view.data[dim].dtype.kind in "fiu"][-1:]
    axis = None if numeric else next(iter(scan.curve_axes), None)
    across = [] if axis else numeric or long[-1:]
    if not (axis or across):
        return []
    by = [dim for dim in long if dim not in across][:1]
    most = dict.fromkeys(by, len(PALETTE)) | dict.fromkeys(across, 101 if numeric else MOST_ARMS)
    keep = {dim: spread(variable.sizes[dim], most.get(dim, 2)) for dim in own}
    # A user's dimension may have any name, so it gets one that no field has.
    fields = {dim: dim if dim in ("arm", "policy") else f"own{at}" for at, dim in enumerate(own)}
    drawn = {axis: _MOST_POINTS} if axis else {}
    part = excerpt(scan, {name: "value", **fields}, budget, keep, drawn)
    for dim, field in fields.items():
        if dim not in (field, *numeric):
            part.data[field] = words.chart_labels(one_line(str(x)) for x in part.data[field].values)
        part.data[field].attrs = {"label": dim}
    x = _along(part, axis, *(fields[dim] for dim in across))
    for dim in across:
        title = words.capital(one_line(view.data[dim].attrs.get("long_name") or dim))
        x = quantitative(fields[dim], title, scale={"zero": False}) if numeric else x
        x["title"] = title
    meaning = words.capital(one_line(variable.attrs.get("long_name") or name))
    joined, series_by = bool(numeric or (axis and not axis.names)), fields[by[0]] if by else None
    spec = _plain_chart(part, x, meaning if len(meaning) <= 45 else name, series_by, joined)
    dims = [*(fields[dim] for dim in across + by), *(part.keys[each.dims[0]] for each in drawn)]
    return excerpt_figures(part, dims, name, name, f"{meaning}.", spec, headings={"value": name})


def bound_curves(scan: StoreScan) -> list[Figure]:
    """Where no policy was evaluated: the bounds along the first axis."""
    view = scan.view
    names = [name for name in REFERENCES if name in view.data]
    if not (names and scan.curve_axes):
        return []
    axis = scan.curve_axes[0]
    part = excerpt(scan, {name: name for name in names}, 20_000, drawn={axis: _MOST_POINTS})
    stacked = part.data.to_dataarray("kind").assign_coords(kind=[REFERENCES[n] for n in names])
    part.data = stacked.to_dataset(name="value")
    spec = _plain_chart(part, _along(part, axis), words.capital(view.reward), "kind", True)
    caption = "What a policy can earn at most." + ASSUMED * ("assumed_bound" in names)
    drawn, title = ["kind", part.keys[axis.dims[0]]], f"Bounds against {axis.symbol}"
    return excerpt_figures(part, drawn, "bounds", title, caption, spec, headings={"value": "value"})
