"""The look of every figure, as parts of Vega-Lite specifications.

Specifications are plain dictionaries, so the same one is drawn in Python and by the page's script.
"""

from collections.abc import Sequence
from typing import Any

from lazybandit.policies.builtin import POLICIES

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#8a8a8a"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY, INK)
DASHES = ([1, 0], [7, 3], [2, 2], [8, 3, 2, 3], [4, 4], [12, 3], [1, 3], [5, 2, 1, 2])
SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"]
SHAPES += ["triangle-left", "triangle-right"]

_TEXT = {"labelColor": INK, "titleColor": INK, "labelFontSize": 11, "titleFontSize": 12}
THEME: Spec = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "background": "white",
    "padding": {"left": 10, "right": 10, "top": 6, "bottom": 6},  # a viewer's font may be wider
    "view": {"stroke": None, "continuousWidth": 360, "continuousHeight": 240},
    "axis": {
        **_TEXT,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "domainColor": "#555555",
        "tickColor": "#555555",
        "tickSize": 4,
        "gridColor": "#ececec",
        "labelFlush": False,
    },
    "axisQuantitative": {"tickCount": 6},
    "legend": {**_TEXT, "titleFontWeight": "normal", "titleLimit": 400, "symbolOpacity": 1},
    "header": {**_TEXT, "labelFontSize": 12, "labelPadding": 4, "title": None},
    "title": {"fontSize": 13, "fontWeight": "normal", "color": INK},
    "facet": {"spacing": 16},
    "line": {"strokeWidth": 1.8, "strokeJoin": "round"},
    "point": {"filled": True, "size": 55, "opacity": 1},
    "mark": {"color": BLUE, "aria": False},  # a description of every mark would triple an SVG
    "range": {"category": list(PALETTE)},
}


def policy_scale(policies: Sequence[str], styles: Sequence[Any] = PALETTE) -> Spec:
    """A scale that gives a built-in policy the same colour (or dash, or shape) in every figure.

    A user's policies take the styles that are left.
    """
    places = {name: at for at, name in enumerate(POLICIES) if name in policies}
    spare = [at for at in reversed(range(len(styles))) if at not in places.values()]
    spare += range(len(policies))
    places |= zip([name for name in policies if name not in places], spare, strict=False)
    return {"domain": list(policies), "range": [styles[places[n] % len(styles)] for n in policies]}


def key(labels: Sequence[Any], width: float = 400, /, **more: Any) -> Spec:
    """A legend above the chart, with as many columns as fit."""
    entry = 5.6 * min(max(len(str(label)) for label in labels), 32) + 36
    columns = max(1, int(width // entry))
    layout = {"orient": "top", "direction": "horizontal", "columnPadding": 10, "offset": 10}
    return {**more, **layout, "columns": columns, "labelLimit": 190}


def series(field: str, title: str | None, labels: Sequence[Any], second: str) -> Spec:
    """Channels that tell curves apart by colour, and in grey by `strokeDash` or by `shape`."""
    channels = {}
    for channel, styles in (("color", PALETTE), (second, SHAPES if second == "shape" else DASHES)):
        scale = {"domain": list(labels), "range": styles}
        legend = {} if second == "shape" else {"symbolType": "stroke", "symbolSize": 450}
        channels[channel] = nominal(
            field,
            title,
            scale=policy_scale(labels, styles) if field == "policy" else scale,
            legend=key(labels, **legend),
        )
    return channels


def quantitative(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **more}


def nominal(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "nominal", "title": title, **more}


def layer(mark: str | Spec, where: str | None = None, /, **encoding: Any) -> Spec:
    """One mark, drawn for the rows that satisfy the Vega expression `where`."""
    spec = {"mark": mark, "encoding": encoding}
    return {**spec, "transform": [{"filter": where}]} if where else spec


def heat_map(field: str, most: float, text: Spec, **place: Spec) -> list[Spec]:
    """Tiles that darken as a field rises to `most`, each with a number on it."""
    scale = {"domain": [0, most], "range": ["#f4f8fb", BLUE], "type": "sqrt", "clamp": True}
    shade = quantitative(field, None, scale=scale, legend=None)
    ink = {"condition": {"test": f"datum.{field} > {0.45 * most}", "value": "white"}, "value": INK}
    return [
        layer({"type": "rect", "stroke": "white"}, None, **place, color=shade),
        layer({"type": "text", "fontSize": 10}, None, **place, text=text, color=ink),
    ]


def panels(field: str, spec: Spec, columns: int, count: int = 1) -> Spec:
    """A panel for each value of a field, in the order of the field named `{field}_at`."""
    facet = nominal(field, None, sort={"field": f"{field}_at", "op": "min"})
    facet["header"] = {"labelLimit": spec.get("width", 0) + 12}
    # A shared axis would also be drawn under the empty places of the last row.
    resolve = {"axis": {"x": "independent" if count % columns else "shared"}}
    return {"facet": facet, "columns": columns, "spec": spec, "resolve": resolve}
