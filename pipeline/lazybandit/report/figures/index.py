"""Figures of one arm: its index, and its values of playing and resting."""

from dataclasses import replace

import numpy as np
import xarray as xr

from lazybandit.compiled import Ints
from lazybandit.experiment.cells import Cell
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.report import words
from lazybandit.report.data.excerpt import MOST_ARMS, Excerpt, excerpt, spread
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure, excerpt_figures
from lazybandit.report.figures.style import (
    DASHES,
    GREY,
    PALETTE,
    Spec,
    layer,
    nominal,
    panels,
    quantitative,
    series,
)

_MOST_CURVES, _MOST_POINTS = 6, 201
_SIZE = {"width": 330, "height": 240}
_BELIEF = quantitative(
    "belief", "Belief π = P(bad)", axis={"values": [0, 0.25, 0.5, 0.75, 1], "format": ".2~f"}
)
_MYOPIC = "myopic"
_MEANING = "The subsidy at which playing and resting are worth the same."
_INDEX = quantitative("index", "Whittle index", scale={"zero": False, "padding": 8})
_HEADINGS = {"index": "Whittle index"}


def _arms(view: StoreView, kind: type, most: int = MOST_ARMS) -> Ints:
    """The arms of one kind, or as many of them as a figure offers."""
    arms = np.flatnonzero([each is kind for each in view.kinds])
    return arms[spread(arms.size, most)]


def _add_myopic(part: Excerpt) -> None:
    """What a play earns beyond a rest, in the bad state and in the good one."""

    def gains(cell: Cell | None) -> list[tuple[float, float]]:
        arms = (part.view.arm(cell, at) for at in part.positions["arm"])
        return [(a.R0 - a.rest_R0, a.R1 - a.rest_R1) if a else (np.nan, np.nan) for a in arms]

    both = part.each_cell(gains, "arm", "state")
    part.data["bad"], part.data["good"] = both.isel(state=0), both.isel(state=1)


def _index_curves(data: xr.Dataset, by: str | None = None) -> Spec:
    labels = data[by].values.tolist() if by else ["Whittle"]
    title = data[by].attrs["label"] if by else None
    style = series("curve", None, [f"{title} = {x}" if by else x for x in labels], "strokeDash")
    for channel, extra in (("color", GREY), ("strokeDash", DASHES[-2])):
        scale = style[channel]["scale"]
        scale["range"] = [*(PALETTE if channel == "color" else DASHES)[: len(labels)], extra]
        scale["domain"] = [*scale["domain"], _MYOPIC]
    curve = f"{words.literal(f'{title} = ')} + datum.{by}" if by else "'Whittle'"
    tooltip = [quantitative("belief", "π"), quantitative("index", "W(π)", format=".6~g")]
    myopic = layer("line", f"datum.{by}_at == 0" if by else "true", y={**_INDEX, "field": _MYOPIC})
    myopic["transform"] += [
        {"calculate": "lerp([datum.good, datum.bad], datum.belief)", "as": _MYOPIC},
        {"calculate": words.literal(_MYOPIC), "as": "curve"},
    ]
    curves = layer("line", y=_INDEX, tooltip=tooltip)
    curves["transform"] = [{"calculate": curve, "as": "curve"}]
    return {**_SIZE, "encoding": {"x": _BELIEF, **style}, "layer": [myopic, curves]}


def _belief_figures(scan: StoreScan) -> list[Figure]:
    view = scan.view
    caption = f"{_MEANING} The myopic index is what a play earns at once."
    beliefs = spread(view.data.sizes["belief"], _MOST_POINTS)
    changing = set[str]().union(*(view.arm_dims[at] for at in _arms(view, Arm)))
    axes = [axis for axis in scan.axes if axis.name in changing]
    usual = [axis for name in ("K", "beta") for axis in axes if axis.name == name]
    # The transition probabilities would draw too many curves to be worth a figure of their own.
    others = [axis for axis in axes if axis.name not in ("K", "beta", "p00", "p10")]
    figures = []
    for axis in (usual + others)[:3]:
        keep = {"arm": _arms(view, Arm, 10), "belief": beliefs}
        part = excerpt(scan, {"whittle_index": "index"}, 50_000, keep, {axis: _MOST_CURVES})
        _add_myopic(part)
        about = f"index_by_{axis.name}", f"Index as {axis.symbol} varies", caption
        spec = _index_curves(part.data, axis.key)
        figures += excerpt_figures(part, [axis.key, "belief"], *about, spec, headings=_HEADINGS)
    if figures:
        return figures
    keep = {"arm": _arms(view, Arm), "belief": beliefs}
    part = excerpt(scan, {"whittle_index": "index"}, 150_000, keep)
    _add_myopic(part)
    spec, count = _index_curves(part.data), part.data.sizes["arm"]
    if count > 1:
        spec = panels("arm", {**spec, "width": 150, "height": 130}, min(count, 5), count)
    about = "index", "Index against belief", caption
    return excerpt_figures(part, ["arm", "belief"], *about, spec, headings=_HEADINGS)


def _state_figures(scan: StoreScan) -> list[Figure]:
    view = scan.view
    keep = {"arm": _arms(view, FiniteArm), "state": spread(view.data.sizes["state"], _MOST_POINTS)}
    drawn = {axis: _MOST_CURVES for axis in scan.axes if axis.name == "beta" and not axis.sampled}
    part = excerpt(scan, {"state_index": "index"}, 25_000, keep, drawn)
    style = {}
    for axis in drawn:
        style = series(axis.key, axis.title, part.data[axis.key].values.tolist(), "shape")
    spec = layer(
        "point",
        "isValid(datum.index)",
        x=nominal("state", "State", axis={"labelAngle": 0, "labelOverlap": True}),
        y=_INDEX,
        tooltip=[nominal("state", "State"), quantitative("index", "Index", format=".6~g")],
        **style,
    )
    dims = ["state", *(axis.key for axis in drawn)]
    about = "index_by_state", "Index of each state", _MEANING
    return excerpt_figures(part, dims, *about, spec | _SIZE, headings=_HEADINGS)


def _rest_figures(scan: StoreScan) -> list[Figure]:
    view = scan.view
    keep = {"arm": _arms(view, MultiStateArm), "state": spread(view.data.sizes["state"], 8)}
    part = excerpt(scan, {"rested_index": "index"}, 40_000, keep)
    states = part.data["state"].values.tolist()
    spec = layer(
        "line",
        "isValid(datum.index)",
        x=quantitative("rests", "Rests since then", scale={"nice": False}),
        y=_INDEX,
        tooltip=[nominal("rests", "Rests"), quantitative("index", "Index", format=".6~g")],
        **series("state", "State at the last play", states, "strokeDash"),
    )
    caption = f"{_MEANING} With noisy feedback, a curve starts from certainty about the state."
    about = "index_by_rests", "Index as an arm rests", caption
    return excerpt_figures(part, ["state", "rests"], *about, spec | _SIZE, headings=_HEADINGS)


def index_figures(scan: StoreScan) -> list[Figure]:
    """The index of each kind of arm that the store has."""
    makers = {
        Arm: ("whittle_index", _belief_figures),
        FiniteArm: ("state_index", _state_figures),
        MultiStateArm: ("rested_index", _rest_figures),
    }
    present = (makers[kind] for kind in makers if kind in scan.view.kinds)
    figures = [figure for name, make in present if name in scan.view.data for figure in make(scan)]
    if scan.verdicts and scan.verdicts.classes["violated"]:
        return [replace(f, note="An arm that is not indexable has no index.") for f in figures]
    return figures


def value_figures(scan: StoreScan) -> list[Figure]:
    view = scan.view
    if "play_value" not in view.data:
        return []
    most = {"arm": 10, "subsidy": 6, "belief": _MOST_POINTS}
    keep = {dim: spread(view.data.sizes[dim], count) for dim, count in most.items()}
    part = excerpt(scan, {"play_value": "play", "rest_value": "rest"}, 25_000, keep)
    subsidies = part.data["subsidy"].values
    part.data["subsidy"] = [f"Subsidy η = {words.number(eta, 10)}" for eta in subsidies]
    title = "Relative value" if view.average else "Value"
    curves = layer(
        "line",
        x=_BELIEF,
        y=quantitative("value", title, scale={"zero": False}),
        **series("key", None, ["play", "rest"], "strokeDash"),
    )
    spec = panels("subsidy", {**curves, "width": 210, "height": 180}, min(subsidies.size, 3))
    spec["transform"], spec["resolve"]["scale"] = [{"fold": ["play", "rest"]}], {"y": "independent"}
    caption = "The value of playing and of resting at each subsidy η. They cross at the threshold."
    about = "values", "Playing against resting", caption
    headings = {"play": "play", "rest": "rest"}
    return excerpt_figures(part, ["subsidy", "belief"], *about, spec, headings=headings)
