"""Figures of one arm: its index, and its values of playing and resting."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from lazybandit.compiled import Ints
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.report import words
from lazybandit.report.data.excerpt import MOST_ARMS, Excerpt, excerpt, spread
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.style import (
    BLUE,
    GREY,
    VERMILION,
    Spec,
    layer,
    nominal,
    panels,
    quantitative,
)

_PLASMA = ("#0d0887", "#5302a3", "#8b0aa5", "#b83289", "#db5c68", "#ed7953", "#f89540", "#fdb42f")
_MOST_CURVES, _MOST_POINTS = len(_PLASMA), 201
_BELIEF = quantitative(
    "belief", "Belief π = P(bad)", axis={"values": [0, 0.25, 0.5, 0.75, 1], "format": ".2~f"}
)
_MYOPIC_KEY = {"title": "Myopic", "symbolStrokeWidth": 1.2, "symbolSize": 250}
_MEANING = "The subsidy at which playing and resting are worth the same."
_NO_INDEX = f"{_MEANING} An arm that is not indexable has no index."


def _arms(sweep: StoreView, kind: type) -> Ints:
    """The arms of one kind, or as many of them as a figure offers."""
    arms = np.flatnonzero([isinstance(arm, kind) for arm in sweep.first.entries])
    return arms[spread(arms.size, MOST_ARMS)]


def _shades(field: str, title: str, labels: Sequence[str | int]) -> Spec:
    """A colour for each value of a parameter, from dark to light."""
    scale = {"domain": labels, "range": [_PLASMA[at] for at in spread(len(_PLASMA), len(labels))]}
    legend = {"symbolType": "stroke", "symbolSize": 250}
    return {"field": field, "type": "ordinal", "title": title, "scale": scale, "legend": legend}


def _myopic(sweep: StoreView, part: Excerpt) -> xr.Variable:
    """R(π) of each arm, along those dimensions that change a reward."""
    dims = list({axis.dim: None for axis in sweep.axes if axis.name in ("R0", "R1")})
    belief, rewards = part.data["belief"].values, []
    for place in itertools.product(*(part.positions[dim] for dim in dims)):
        entries = sweep.model(dict(zip(dims, place, strict=True))).entries
        for arm in (entries[at] for at in part.positions["arm"]):
            assert isinstance(arm, Arm)
            rewards.append(belief * arm.R0 + (1 - belief) * arm.R1)
    dims += ["arm", "belief"]
    return xr.Variable(dims, np.reshape(rewards, [part.data.sizes[dim] for dim in dims]))


def _index_curves(data: xr.Dataset, by: str | None = None) -> Spec:
    y = quantitative("index", "Whittle index W(π)", scale={"zero": False})
    myopic = layer(
        {"type": "line", "color": GREY, "strokeWidth": 1.2},
        f"datum.{by}_at == 0" if by else None,
        y={**y, "field": "myopic"},
        strokeDash={"datum": "R(π)", "scale": {"range": [[5, 4]]}, "legend": _MYOPIC_KEY},
    )
    tooltip = [quantitative("belief", "π"), quantitative("index", "W(π)", format=".6~g")]
    color = {"color": _shades(by, words.symbol(by), data[by].values.tolist())} if by else {}
    curves = layer("line", None, y=y, tooltip=tooltip, **color)
    return {"width": 320, "height": 250, "encoding": {"x": _BELIEF}, "layer": [myopic, curves]}


def _belief_figures(scan: StoreScan) -> list[Figure]:
    sweep = scan.sweep
    keep = {"arm": _arms(sweep, Arm), "belief": spread(sweep.data.sizes["belief"], _MOST_POINTS)}
    # Where the rewards vary, the myopic reward may take as much room as the index.
    budget = 200_000 if {"R0", "R1"} & {axis.name for axis in sweep.axes} else 400_000
    most = {"K": _MOST_CURVES, "beta": _MOST_CURVES}
    part = excerpt(scan, {"whittle_index": "index"}, budget, keep, most)
    part.data["myopic"] = _myopic(sweep, part)
    caption = f"{_MEANING} The dashed line is the myopic reward R(π)."

    figures = []
    for by in most:
        if part.data.sizes.get(by, 1) > 1:
            title, spec = f"Index as {words.symbol(by)} varies", _index_curves(part.data, by)
            figures += part.figures(f"index_by_{by}", title, caption, spec, [by])
    if figures:
        return figures
    spec = _index_curves(part.data)
    if part.data.sizes["arm"] == 1:
        return part.figures("index", "Index against belief", caption, spec)
    spec = panels("arm", {**spec, "width": 160, "height": 130}, columns=5)
    return part.figures("index", "Index against belief", caption, spec, ["arm"])


def _state_figures(scan: StoreScan) -> list[Figure]:
    sweep = scan.sweep
    keep = {
        "arm": _arms(sweep, FiniteArm),
        "state": spread(sweep.data.sizes["state"], _MOST_POINTS),
    }
    part = excerpt(scan, {"state_index": "index"}, 30_000, keep, {"beta": _MOST_CURVES})
    drawn = ["beta"] if part.data.sizes.get("beta", 1) > 1 else []
    color = {"color": _shades("beta", "β", part.data["beta"].values.tolist())} if drawn else {}
    spec = layer(
        {"type": "line", "point": {"size": 30}, "strokeWidth": 1},
        "isValid(datum.index)",
        x=nominal("state", "State", axis={"labelAngle": 0, "labelOverlap": True}),
        y=quantitative("index", "Whittle index", scale={"zero": False, "padding": 8}),
        tooltip=[nominal("state", "State"), quantitative("index", "Index", format=".6~g")],
        **color,
    )
    spec |= {"width": 320, "height": 250}
    return part.figures("index_by_state", "Index of each state", _NO_INDEX, spec, drawn)


def _rest_figures(scan: StoreScan) -> list[Figure]:
    sweep = scan.sweep
    states = max(arm.states for arm in sweep.first.entries if isinstance(arm, MultiStateArm))
    keep = {"arm": _arms(sweep, MultiStateArm), "state": spread(states, _MOST_CURVES)}
    part = excerpt(scan, {"rested_index": "index"}, 50_000, keep)
    spec = layer(
        {"type": "line", "point": {"size": 16}},
        "isValid(datum.index)",
        x=quantitative("rests", "Rests since the last play", scale={"nice": False}),
        y=quantitative("index", "Whittle index", scale={"zero": False, "padding": 8}),
        color=_shades("state", "State seen", part.data["state"].values.tolist()),
        tooltip=[nominal("rests", "Rests"), quantitative("index", "Index", format=".6~g")],
    )
    spec |= {"width": 320, "height": 250}
    return part.figures("index_by_rests", "Index as an arm rests", _NO_INDEX, spec)


def index_figures(scan: StoreScan) -> list[Figure]:
    """The index of each kind of arm that the store has."""
    makers = {
        "whittle_index": _belief_figures,
        "state_index": _state_figures,
        "rested_index": _rest_figures,
    }
    return [f for name, make in makers.items() if name in scan.sweep.data for f in make(scan)]


def value_figures(scan: StoreScan) -> list[Figure]:
    sweep = scan.sweep
    if "play_value" not in sweep.data:
        return []
    most = {"arm": MOST_ARMS, "subsidy": 6, "belief": _MOST_POINTS}
    keep = {dim: spread(sweep.data.sizes[dim], count) for dim, count in most.items()}
    part = excerpt(scan, {"play_value": "play", "rest_value": "rest"}, 50_000, keep)
    part.data["subsidy"] = [f"η = {words.number(eta, 10)}" for eta in part.data["subsidy"].values]

    actions = ["play", "rest"]
    colors = {"domain": actions, "range": [BLUE, VERMILION]}
    legend = {"orient": "top", "symbolType": "stroke", "symbolSize": 400}
    curves = layer(
        "line",
        x=_BELIEF,
        y=quantitative("value", "Value", scale={"zero": False}),
        color=nominal("key", None, scale=colors, legend=legend),
        strokeDash=nominal("key", None, scale={"domain": actions, "range": [[1, 0], [6, 3]]}),
    )
    spec = panels("subsidy", {**curves, "width": 230, "height": 190}, columns=3)
    spec |= {"transform": [{"fold": actions}], "resolve": {"scale": {"y": "independent"}}}
    caption = "The value of playing and of resting at each subsidy η. They cross at the threshold."
    return part.figures("values", "Playing against resting", caption, spec)
