"""Figures of the policies in one cell: values, cumulative reward and share of plays."""

import math

import numpy as np

from lazybandit.report import words
from lazybandit.report.data.excerpt import MOST_ARMS, excerpt
from lazybandit.report.data.ranking import SIGMAS, TIE_RULE, standings
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import (
    BLUE,
    DASHES,
    GREY,
    INK,
    Spec,
    heat_map,
    layer,
    nominal,
    policy_scale,
    quantitative,
)
from lazybandit.report.tables import Table, TableValue

_MOST_STACKED, _MOST_SESSIONS = 6, 41
_UNEARNED = 1e-3  # a reward curve stops where only this share is still to come
# A value has five digits, and its error is rounded up to the last of them.
_PLACES = "clamp(4 - floor(log(abs(datum.value) || 1) / LN10), 0, 12)"
_VALUE_TEXT = (
    "format(datum.value, '.' + datum.places + 'f') + (datum.error > 0 ? ' ± ' + format("
    "ceil(datum.error * pow(10, datum.places) * (1 - 1e-9)) / pow(10, datum.places), "
    "'.' + datum.places + 'f') : '')"
)
_ASSUMED = " The assumed model's bound does not bound the true system."
_REFERENCES = {  # the label of each, and its dashes
    "lagrangian_bound": ("Lagrangian bound", [1, 0]),
    "adp_bound": ("ADP bound", [7, 3]),
    "optimal_value": ("optimum", [2, 2]),
    "assumed_bound": ("assumed model's bound", [8, 3, 2, 3]),
}


def _rules(names: list[str]) -> list[Spec]:
    labels = {name: _REFERENCES[name][0] for name in names}
    scale = {"domain": list(labels.values()), "range": [_REFERENCES[name][1] for name in names]}
    legend = {
        "orient": "top",
        "columns": 2,
        "symbolType": "stroke",
        "symbolSize": 400,
        "symbolStrokeWidth": 1.2,
    }
    rules = layer(
        {"type": "rule", "color": INK, "strokeWidth": 1.2},
        x=quantitative("level", None),
        strokeDash=nominal("kind", None, scale=scale, legend=legend),
        tooltip=[nominal("kind", "Line"), quantitative("level", "Value", format=".7~g")],
    )
    rules["transform"] = [
        {"filter": "datum.policy_at == 0"},
        {"fold": names, "as": ["name", "level"]},
        {"calculate": f"{labels}[datum.name]", "as": "kind"},
    ]
    return [rules] if names else []


def _values(scan: StoreScan) -> list[Figure]:
    references = [name for name in _REFERENCES if name in scan.sweep.data]
    names = {"policy_value": "value", "policy_stderr": "stderr"} | {n: n for n in references}
    part = excerpt(scan, names, 40_000)
    data = part.data
    for variable in data.values():
        variable.attrs["exact"] = True
    data["standing"] = data["value"].dims, standings(data["value"].values, data["stderr"].values)

    y = nominal(
        "policy",
        None,
        sort={"field": "policy_at", "op": "min"},
        axis={"grid": True, "ticks": False, "domain": False, "labelPadding": 8},
    )
    x = quantitative(
        "value",
        "Expected discounted reward",
        scale={"zero": False, "padding": 12},
        axis={"grid": False},
    )
    results = ["best", "tied for best", "behind"]
    color = nominal(
        "result",
        None,
        scale={"domain": results, "range": [BLUE, BLUE, GREY]},
        legend={"orient": "bottom"},
    )
    shape = nominal(
        "result", None, scale={"domain": results, "range": ["diamond", "circle", "square"]}
    )
    bars = {"type": "errorbar", "ticks": {"size": 14}, "color": INK}
    text = {"type": "text", "align": "left", "dx": 8, "color": INK, "x": "width"}
    spec = {
        "width": 270,
        "height": {"step": 27},
        "transform": [
            {"filter": "isValid(datum.value)"},
            {"calculate": f"{results}[2 - datum.standing]", "as": "result"},
            {"calculate": f"{SIGMAS} * datum.stderr", "as": "error"},
            {"calculate": _PLACES, "as": "places"},
            {"calculate": _VALUE_TEXT, "as": "text"},
        ],
        "layer": [
            layer(bars, x=x, y=y, xError={"field": "error"}),
            layer({"type": "point", "size": 70}, x=x, y=y, color=color, shape=shape),
            layer(text, y=y, text={"field": "text"}),
            *_rules(references),
        ],
    }
    caption = f"Bars and ± are two standard errors. {TIE_RULE}"
    caption += _ASSUMED * ("assumed_bound" in references)
    title = "Policies against the bound" if "lagrangian_bound" in references else "Policy values"
    return part.figures("policy_values", title, caption, spec)


def _rewards(scan: StoreScan) -> list[Figure]:
    store, policies = scan.sweep.data, scan.sweep.policies
    # Discounted rewards pile up fastest at first, so the sessions shown are crowded there.
    beta = scan.sweep.beta({dim: np.arange(n) for dim, n in scan.sweep.sizes.items()}).max()
    last = min(store.sizes["session"] - 1, max(10, math.log(_UNEARNED, beta)))
    sessions = np.unique((np.linspace(0, 1, _MOST_SESSIONS) ** 2 * last).round().astype(np.int64))
    part = excerpt(scan, {"reward_curve": "value"}, 100_000, {"session": sessions})
    legend = {"symbolType": "stroke", "symbolSize": 500}
    spec = layer(
        "line",
        x=quantitative("session", "Session", scale={"nice": False}),
        y=quantitative("value", "Cumulative discounted reward"),
        color=nominal("policy", None, scale=policy_scale(policies), legend=legend),
        strokeDash=nominal("policy", None, scale=policy_scale(policies, DASHES)),
        tooltip=[
            nominal("policy", "Policy"),
            quantitative("session", "Session"),
            quantitative("value", "Reward", format=".5~g"),
        ],
    )
    caption = "The expected discounted reward earned up to each session."
    spec |= {"width": 330, "height": 250}
    return part.figures("cumulative_reward", "Cumulative reward", caption, spec)


def _shares(scan: StoreScan) -> list[Figure]:
    sweep = scan.sweep
    caption = "How each policy divides its plays among the arms. Copies of an arm count together."
    arms = np.arange(len(sweep.arms))
    if arms.size > MOST_ARMS:
        played = sweep.read("choice_fraction", scan.featured).max(axis=0)
        arms = np.sort(np.argsort(-played, kind="stable")[:MOST_ARMS])
        caption += " The arms shown are those most played in the opening view."
    part = excerpt(scan, {"choice_fraction": "value"}, 40_000, {"arm": arms})

    order = {"field": "policy_at", "op": "min"}
    y = nominal(
        "policy", None, sort=order, axis={"ticks": False, "domain": False, "labelPadding": 8}
    )
    tooltip = [nominal("arm", "Arm"), quantitative("value", "Share", format=".2%")]
    names = {"domain": part.data["arm"].values.tolist()}
    spec: Spec
    if arms.size <= _MOST_STACKED:
        spec = layer(
            {"type": "bar", "stroke": "white", "height": {"band": 0.75}},
            x=quantitative(
                "value",
                "Share of plays",
                axis={"format": "%", "grid": False},
                scale={"domain": [0, 1]},
            ),
            y=y,
            color=nominal(
                "arm",
                None,
                scale=names,
                legend={"orient": "top", "columns": 3, "symbolType": "square"},
            ),
            order={"field": "arm_at"},
            tooltip=tooltip,
        ) | {"width": 330}
    else:
        slant = 0 if max(map(len, names["domain"])) <= 4 else -40
        x = nominal(
            "arm",
            "Share of plays by arm (%)",
            scale=names,
            axis={"labelAngle": slant, "ticks": False, "domain": False, "labelPadding": 6},
        )
        spec = {
            "width": max(330, 26 * arms.size),
            "transform": [{"calculate": "100 * datum.value", "as": "percent"}],
            "encoding": {"x": x, "y": y, "tooltip": tooltip},
            "layer": heat_map("value", 1, {"field": "percent", "format": ".0f"}),
        }
    spec |= {"height": {"step": 27}}
    return part.figures("share_of_plays", "Share of plays", caption, spec, ["arm"])


def policy_figures(scan: StoreScan) -> list[Figure]:
    figures = _values(scan) if scan.ranking else []
    if "reward_curve" in scan.sweep.data:
        figures += _rewards(scan)
    if scan.ranking and len(scan.sweep.arms) > 1:
        figures += _shares(scan)
    return figures


def bound_figures(scan: StoreScan) -> list[Figure]:
    """Where no policy was evaluated: the bounds along the longest axis of a grid."""
    sweep = scan.sweep
    names = [name for name in _REFERENCES if name in sweep.data]
    grid = [axis for axis in sweep.axes if not axis.sampled]
    if not (names and grid):
        return []
    along = max(grid, key=lambda axis: axis.distinct.size).name
    part = excerpt(scan, {name: name for name in names}, 40_000)
    labels = {name: _REFERENCES[name][0] for name in names}
    x = nominal(
        along,
        words.title(along),
        scale={"domain": part.data[along].values.tolist()},
        axis={"labelAngle": 0, "labelOverlap": True, "labelSeparation": 6},
    )
    spec = layer(
        {"type": "line", "point": True},
        x=x,
        y=quantitative("value", "Expected discounted reward", scale={"zero": False}),
        color=nominal("kind", None, legend={"orient": "top", "columns": 2}),
    )
    spec |= {
        "width": 380,
        "transform": [{"fold": names}, {"calculate": f"{labels}[datum.key]", "as": "kind"}],
    }
    caption = "What a policy can earn at most." + _ASSUMED * ("assumed_bound" in names)
    caption += " Lines may coincide." * (len(names) > 1)
    return part.figures("bounds", f"Bounds as {words.symbol(along)} varies", caption, spec, [along])


def bound_tables(scan: StoreScan) -> list[Table]:
    rows: list[dict[str, TableValue]] = []
    for name, (label, _) in _REFERENCES.items():
        if name in scan.sweep.data:
            least, greatest = scan.sweep.extent(name)
            ends = {"least": least, "greatest": greatest} if scan.sweep.axes else {"value": least}
            rows += [{"quantity": label, **ends}] if np.isfinite(least) else []
    formats = dict.fromkeys(("least", "greatest", "value"), ".6g")
    return (
        [Table(rows, formats, "bounds", "Bounds on the expected discounted reward.")]
        if rows
        else []
    )
