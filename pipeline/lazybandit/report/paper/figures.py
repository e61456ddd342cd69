"""The paper's Figures 5 to 8, and three that it does not have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lazybandit.report import words
from lazybandit.report.figures.style import (
    BLUE,
    DASHES,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    Spec,
    heat_map,
    layer,
    nominal,
    panels,
    policy_scale,
    quantitative,
)
from lazybandit.report.paper import printed
from lazybandit.report.paper.printed import BOUND
from lazybandit.report.paper.stores import Stores
from lazybandit.report.paper.tables import ours

POLICIES = [name for name in printed.ABBREVIATIONS if name != BOUND]
MISPRINTED = {"beta": 0.9, "p00": 0.9, "p10": 0.1}  # the cell that shows the wrong formulas
_BELIEF = quantitative("belief", "Belief π that the arm is bad", axis={"format": ".2~f"})
_LINES = {"orient": "bottom", "symbolType": "stroke", "symbolSize": 500, "labelLimit": 300}
_BARE = {"ticks": False, "domain": False, "labelAngle": 0, "labelPadding": 6}


def _data(rows: Sequence[Mapping[str, Any]]) -> Spec:
    return {"data": {"values": rows}}


def _styled(field: str, names: Sequence[str]) -> Spec:
    """Two lines, told apart by colour and by dashes."""
    colours, dashes = (
        {"domain": names, "range": style[:2]} for style in ([BLUE, VERMILION], DASHES)
    )
    return {
        "color": nominal(field, None, scale=colours, legend=_LINES),
        "strokeDash": nominal(field, None, scale=dashes, legend=_LINES),
    }


def overview(stores: Stores) -> Spec:
    """Tables II to IV at a glance."""
    rows = [
        {"example": f"Example {example}", "example_at": example, "name": name}
        | {"printed": value, "ours": ours(stores[f"example{example}"], name)}
        for example, values in printed.VALUES.items()
        for name, value in values.items()
    ]
    x = quantitative("value", "Expected discounted reward", scale={"zero": False, "padding": 10})
    y = nominal("name", None, sort=list(printed.ABBREVIATIONS), axis={**_BARE, "grid": True})
    sources = ["ours", "printed"]
    points = layer(
        {"type": "point", "filled": False, "strokeWidth": 1.5},
        x=x,
        y=y,
        stroke=nominal("key", None, scale={"domain": sources, "range": [BLUE, VERMILION]}),
        fill=nominal("key", None, scale={"domain": sources, "range": [BLUE, "transparent"]}),
        size=nominal("key", None, scale={"domain": sources, "range": [28, 110]}),
    )
    gap = layer(
        {"type": "rule", "color": GREY}, x={**x, "field": "printed"}, x2={"field": "ours"}, y=y
    )
    spec = {
        "width": 200,
        "height": 170,
        "layer": [gap, points | {"transform": [{"fold": sources}]}],
    }
    return _data(rows) | panels("example", spec, 3) | {"resolve": {"scale": {"x": "independent"}}}


def action_values(data: xr.Dataset) -> Spec:
    """Figure 5."""
    actions = {"play_value": "Play now, V_S", "rest_value": "Rest now, V_NS"}
    rows: list[dict[str, Any]] = []
    for subsidy in data["subsidy"].values.tolist():
        one = data.sel(subsidy=subsidy).squeeze("arm")
        panel = {"panel": f"Subsidy η = {subsidy:g}", "panel_at": subsidy}
        for name, action in actions.items():
            pairs = zip(one["belief"].values, one[name].values, strict=True)
            rows += [panel | {"action": action, "belief": pi, "value": v} for pi, v in pairs]
        threshold = float(one["threshold"])
        rows.append(panel | {"belief": threshold, "text": f"threshold {threshold:.3f}"})
    y = quantitative("value", "Value", scale={"zero": False, "nice": False, "padding": 10})
    note = {"type": "text", "align": "right", "baseline": "top", "dx": -5, "y": 4, "color": INK}
    layers = [
        layer({"type": "rule", "color": GREY}, "datum.text", x=_BELIEF),
        layer(note, "datum.text", x=_BELIEF, text={"field": "text"}),
        layer("line", "datum.action", x=_BELIEF, y=y, **_styled("action", list(actions.values()))),
    ]
    spec = panels("panel", {"width": 320, "height": 220, "layer": layers}, 2)
    return _data(rows) | spec | {"resolve": {"scale": {"y": "independent"}}}


def _curves(runs: Mapping[str, xr.Dataset], bound: float, style: Spec) -> Spec:
    """The cumulative reward of each run, under the bound. Labels tell apart those that coincide."""
    last = next(iter(runs.values())).sizes["session"] - 1
    # Discounted rewards pile up fastest at first, so the sessions drawn are crowded there.
    drawn = np.unique((np.linspace(0, 1, 60) ** 2 * last).round().astype(int))
    rows = [
        {"run": name, "session": int(session), "value": value}
        for name, run in runs.items()
        for session, value in run["reward_curve"].isel(session=drawn).to_series().items()
    ]
    ends = {name: float(run["reward_curve"][-1]) for name, run in runs.items()} | {BOUND: bound}
    labels, height = [], 1.1 * bound
    for name in sorted(ends, key=ends.__getitem__, reverse=True):
        height = min(ends[name], height - 0.06 * bound)
        labels.append({"value": height, "text": f"{ends[name]:.2f} {name}"})
    y = quantitative("value", "Cumulative discounted reward", scale={"nice": False})
    note = {"type": "text", "align": "left", "x": "width", "dx": 6, "color": INK}
    layers = [
        _data(rows) | layer("line", x=quantitative("session", "Session"), y=y, **style),
        _data([{"value": bound}]) | layer({"type": "rule", "color": INK}, y=y),
        _data(labels) | layer(note, y=y, text={"field": "text"}),
    ]
    return {"title": "(a) Reward so far", "width": 250, "height": 230, "layer": layers}


def _rewards_and_shares(runs: Mapping[str, xr.Dataset], bound: float) -> Spec:
    names, legend = list(runs), {**_LINES, "columns": 3, "columnPadding": 8, "symbolSize": 350}
    style = {
        channel: nominal("run", None, scale=policy_scale(names, styles), legend=legend)
        for channel, styles in (("color", PALETTE), ("strokeDash", DASHES))
    }
    rows = [
        {"run": name, "arm": number, "share": 100 * share}
        for name, run in runs.items()
        for number, share in enumerate(run["choice_fraction"].values, 1)
    ]
    x, y = nominal("arm", "Arm", axis=_BARE), nominal("run", None, sort=names, axis=_BARE)
    shares = _data(rows) | {"title": "(b) Share of plays (%)", "width": 300, "height": {"step": 36}}
    shares["layer"] = heat_map("share", 100, {"field": "share", "format": ".0f"}, x=x, y=y)
    apart = {"scale": {"color": "independent", "strokeDash": "independent"}}
    return {"hconcat": [_curves(runs, bound, style), shares], "spacing": 30, "resolve": apart}


def two_models(stores: Stores) -> Spec:
    """Figure 6."""
    models = {"lazy model": "example0", "one-transition model": "example0_one_step"}
    runs = {model: stores[name].sel(policy="whittle") for model, name in models.items()}
    return _rewards_and_shares(runs, ours(stores["example0"], BOUND))


def policies(data: xr.Dataset) -> Spec:
    """Figures 7 and 8."""
    return _rewards_and_shares(
        {name: data.sel(policy=name) for name in POLICIES}, ours(data, BOUND)
    )


def sensitivity(maps: xr.Dataset, truth: Mapping[str, float]) -> Spec:
    """`loss` and `share` under each pair of assumed probabilities. A frame marks the true pair."""
    table = maps.to_dataframe().reset_index()
    table["policy_at"] = table["policy"].map(POLICIES.index)
    table["loss"] = table["loss"].round(1) + 0.0  # no −0.0
    axis = {**_BARE, "format": ".2f", "formatType": "number"}
    x, y = (nominal(name, words.title(name), axis=axis) for name in truth)
    y["sort"] = "descending"
    is_true = " && ".join(f"datum.{name} == {value}" for name, value in truth.items())
    outline = {"type": "rect", "fill": None, "stroke": VERMILION, "strokeWidth": 2}

    def row(title: str, field: str, style: str) -> Spec:
        tiles = heat_map(
            field, float(maps[field].max()), {"field": field, "format": style}, x=x, y=y
        )
        spec = {"width": 315, "height": 200, "layer": [*tiles, layer(outline, is_true, x=x, y=y)]}
        return panels("policy", spec, 2) | {"title": {"text": title, "anchor": "middle"}}

    rows = [
        row("(a) Value lost (%)", "loss", ".1f"),
        row("(b) Plays that go to the misjudged arms (%)", "share", ".0f"),
    ]
    apart = {"scale": {"color": "independent"}}
    return _data(table.to_dict("records")) | {"vconcat": rows, "spacing": 24, "resolve": apart}


def misprints(values: pd.DataFrame) -> Spec:
    """The index of one arm of each case, against the four wrong formulas."""
    chosen = (values[list(MISPRINTED)] == list(MISPRINTED.values())).all(axis=1)
    shown = values[chosen & values["arm"].isin(["case 1 a", "case 2 a"])]
    wrong = shown[shown["printed"].notna() & (shown["printed"] != shown["corrected"])]
    names = ["Whittle index", "as misprinted"]
    lines = [
        shown.assign(line=names[0], value=shown["solved"], part=""),
        wrong.assign(line=names[1], value=wrong["printed"]),
    ]
    table = pd.concat(lines)[["case", "part", "line", "belief", "value"]]
    table = table.assign(panel="Case " + table["case"].astype(str), panel_at=table["case"])
    y = quantitative("value", "Index", scale={"nice": False, "padding": 10})
    curves = layer("line", x=_BELIEF, y=y, detail={"field": "part"}, **_styled("line", names))
    note = {
        "type": "text",
        "align": "right",
        "baseline": "top",
        "dx": -3,
        "dy": 6,
        "color": VERMILION,
    }
    labels = layer(
        note,
        "datum.part",
        x={**_BELIEF, "aggregate": "median"},
        y={**y, "aggregate": "median"},
        text={"field": "part"},
    )
    spec = {"width": 320, "height": 220, "layer": [curves, labels]}
    return _data(table.to_dict("records")) | panels("panel", spec, 2)
