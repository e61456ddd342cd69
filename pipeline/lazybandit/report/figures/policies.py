"""Figures of the policies in one cell: values, cumulative reward and share of plays."""

import math

import numpy as np

from lazybandit.report import words
from lazybandit.report.data import ranking
from lazybandit.report.data.excerpt import MOST_ARMS, excerpt
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.figures.figure import Figure, excerpt_figures
from lazybandit.report.figures.style import (
    BLUE,
    DASHES,
    GREY,
    INK,
    Spec,
    heat_map,
    key,
    layer,
    nominal,
    panels,
    quantitative,
)

ASSUMED = " The assumed model's bound does not bound the true system."
REFERENCES = {
    "lagrangian_bound": "Lagrangian bound",
    "adp_bound": "ADP bound",
    "optimal_value": "optimum",
    "assumed_bound": "assumed model's bound",
}
_MOST_SESSIONS = 25
_UNEARNED = 1e-2  # a reward curve stops where only this share is still to come
# As in a table: two digits of the error, and the value to the same place.
_PLACES = (
    "clamp(min(8 - floor(log(abs(datum.value) || 1) / LN10), 1 - floor(log(datum.error) / LN10)),"
    " 0, 15)"
)
_VALUE_TEXT = (
    "datum.error > 0 ? format(datum.value, '.' + datum.places + 'f') + ' ± ' + format(max("
    "datum.error, pow(10, -datum.places)), '.' + datum.places + 'f') : format(datum.value, '.6g')"
)
_BARE = {"ticks": False, "domain": False, "labelPadding": 6}
_POLICY = nominal("policy", None, sort={"field": "policy_at", "op": "min"}, axis=_BARE)


def _rules(names: list[str], x: Spec) -> Spec:
    labels = [REFERENCES[name] for name in names]
    scale = {"domain": labels, "range": [DASHES[list(REFERENCES).index(name)] for name in names]}
    legend = key(labels, 300, symbolType="stroke", symbolSize=400, symbolStrokeWidth=1.2)
    rules = layer(
        {"type": "rule", "color": INK, "strokeWidth": 1.2},
        x={**x, "field": "level"},
        strokeDash=nominal("kind", None, scale=scale, legend=legend),
        tooltip=[nominal("kind", "Line"), quantitative("level", "Value", format=".7~g")],
    )
    rules["transform"] = [
        {"filter": "datum.policy_at == 0"},
        {"fold": names, "as": ["name", "level"]},
        {"calculate": f"{words.literal(REFERENCES)}[datum.name]", "as": "kind"},
    ]
    return rules


def policy_values(scan: StoreScan) -> list[Figure]:
    view = scan.view
    references = [name for name in REFERENCES if name in view.data]
    names = [name for name in (*ranking.VARIABLES[:3], *references) if name in view.data]
    budget = 20_000 * (2 + len(view.policies) * (ranking.PAIRED in names)) // 2
    part = excerpt(scan, {name: name for name in names}, budget)
    standing = ranking.standings({name: part.data[name].values for name in names})
    data = part.data.drop_dims("versus", errors="ignore")
    part.data = data = data.rename(policy_value="value", policy_stderr="error")
    for variable in data.values():
        variable.attrs["exact"] = True
    data["standing"] = data["value"].dims, standing

    y = _POLICY | {"axis": {**_BARE, "grid": True}}
    scale = {"zero": False, "padding": 10, "nice": False}
    axis = {"grid": False, "tickCount": 4, "labelSeparation": 6}
    x = quantitative("value", words.capital(view.reward), scale=scale, axis=axis)
    results = ["best", "tied for best", "behind"]
    styles = {"color": [BLUE, BLUE, GREY], "shape": ["diamond", "circle", "square"]}
    style = {
        channel: nominal("result", None, scale={"domain": results, "range": choices})
        | {"legend": {"orient": "bottom", "offset": 8}}
        for channel, choices in styles.items()
    }
    text = {"type": "text", "align": "left", "dx": 6, "color": INK, "x": "width", "fontSize": 10}
    spec = {
        "width": 240,
        "height": {"step": 24},
        "transform": [
            {"filter": "isValid(datum.value)"},
            {"calculate": f"{results}[2 - datum.standing]", "as": "result"},
            {"calculate": _PLACES, "as": "places"},
            {"calculate": _VALUE_TEXT, "as": "text"},
        ],
        "layer": [
            layer({"type": "point", "size": 70}, x=x, y=y, **style),
            layer({"type": "errorbar", "color": INK}, x=x, y=y, xError={"field": "error"}),
            layer(text, y=y, text={"field": "text"}),
            *([_rules(references, x)] if references else []),
        ],
    }
    caption = ranking.TIE_RULE + ASSUMED * ("assumed_bound" in references)
    title = "Policies against the bound" if "lagrangian_bound" in references else "Policy values"
    more = {"note": "± is one standard error.", "headings": {"value": view.reward}}
    return excerpt_figures(part, ["policy"], "policy_values", title, caption, spec, **more)


def reward_curves(scan: StoreScan) -> list[Figure]:
    """A panel for each policy, since good policies would hide each other's curves."""
    view = scan.view
    last = view.data.sizes["session"] - 1
    if not view.average:
        last = min(last, max(10, math.ceil(math.log(_UNEARNED, view.highest_beta))))
    # Rewards change fastest at first, so the sessions shown are crowded there.
    sessions = np.unique((np.linspace(0, 1, _MOST_SESSIONS) ** 2 * last).round().astype(np.int64))
    part = excerpt(scan, {"reward_curve": "value"}, 60_000, {"session": sessions})
    part.data["top"] = part.data["value"].reduce(np.fmax.reduce, "policy")
    title = "Mean reward so far" if view.average else "Discounted reward so far"
    x = quantitative("session", "Session", scale={"nice": False}, axis={"tickCount": 4})
    y = quantitative("value", title, scale={"zero": not view.average}, axis={"tickCount": 4})
    tooltip = [quantitative("session", "Session"), quantitative("value", "Reward", format=".5~g")]
    total = {"type": "text", "align": "right", "x": "width", "y": "height", "dx": -4, "dy": -10}
    layers = [
        layer({"type": "line", "color": BLUE}, x=x, y=y, tooltip=tooltip),
        layer(
            {"type": "line", "color": INK, "strokeWidth": 0.8, "strokeDash": [3, 2]},
            x=x,
            y={**y, "field": "top"},
        ),
        layer(
            {**total, "color": INK},
            f"datum.session_at == {sessions.size - 1} && isValid(datum.value)",
            text={"field": "value", "format": ".4g"},
        ),
    ]
    count = len(view.policies)
    spec = panels("policy", {"width": 150, "height": 130, "layer": layers}, min(count, 4), count)
    caption = f"The expected {title.lower()}, under each policy."
    note = "Dashed: the highest of the policies. A number is the value at the curve's end."
    more = {"note": note, "headings": {"value": title.lower()}}
    drawn = ["policy", "session"]
    return excerpt_figures(part, drawn, "cumulative_reward", title, caption, spec, **more)


def shares_of_plays(scan: StoreScan) -> list[Figure]:
    view = scan.view
    caption = "How each policy divides its plays among the arms. Copies of an arm count together."
    arms = np.arange(len(view.arms))
    if arms.size > MOST_ARMS:
        played = np.nan_to_num(view.read("choice_fraction", scan.featured)).max(axis=0)
        arms = np.sort(np.argsort(-played, kind="stable")[:MOST_ARMS])
        caption += " The arms shown are those most played in the opening view."
    part = excerpt(scan, {"choice_fraction": "value"}, 20_000, {"arm": arms})
    names = part.data["arm"].values.tolist()
    width = min(70, max(24, 340 // arms.size))
    slant = 0 if 6 * max(map(len, names)) <= width else -40
    axis = {**_BARE, "labelAngle": slant}
    x = nominal("arm", "Share of plays by arm (%)", scale={"domain": names}, axis=axis)
    tooltip = [nominal("arm", "Arm"), quantitative("value", "Share", format=".2%")]
    spec = {
        "width": width * arms.size,
        "height": {"step": 24},
        "transform": [
            {"filter": "isValid(datum.value)"},
            {"calculate": "100 * datum.value", "as": "percent"},
        ],
        "encoding": {"x": x, "y": _POLICY, "tooltip": tooltip},
        "layer": heat_map("value", 1, {"field": "percent", "format": ".0f"}),
    }
    about = "share_of_plays", "Share of plays", caption
    return excerpt_figures(part, ["policy", "arm"], *about, spec, headings={"value": "share"})
