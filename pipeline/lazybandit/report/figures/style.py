"""The look of every figure, and how a Vega-Lite specification becomes SVG and PDF.

Specifications are plain dictionaries, so the same one is drawn here and by the page's script.
"""

import re
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import vl_convert

from lazybandit.errors import InputError
from lazybandit.policies.evaluate import POLICIES

Spec = dict[str, Any]

# It leaves no core file, and sets 4 GB aside for all else that a report needs.
_TRIAL = """
import mmap, resource, vl_convert
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
aside = mmap.mmap(-1, 4 << 30, mmap.MAP_PRIVATE, prot=0)
vl_convert.vegalite_to_svg({"mark": "point"})
"""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#8a8a8a"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, GREY)
DASHES = ([1, 0], [7, 3], [2, 2], [8, 3, 2, 3], [4, 4], [12, 3], [1, 3], [5, 2, 1, 2])
SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "triangle-left")

_TEXT = {"labelColor": INK, "titleColor": INK, "labelFontSize": 11, "titleFontSize": 12}
THEME: Spec = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "background": "white",
    "padding": {"left": 20, "right": 14, "top": 6, "bottom": 6},  # a viewer's font may be wider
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
    "legend": {**_TEXT, "titleFontWeight": "normal", "symbolStrokeWidth": 2, "symbolOpacity": 1},
    "header": {**_TEXT, "labelFontSize": 12, "labelPadding": 4, "title": None},
    "title": {"fontSize": 13, "fontWeight": "normal", "color": INK},
    "facet": {"spacing": 16},
    "line": {"strokeWidth": 1.8, "strokeJoin": "round"},
    "point": {"filled": True, "size": 55, "opacity": 1},
    "mark": {"color": BLUE, "aria": False},  # a description of every mark would triple an SVG
    "range": {"category": list(PALETTE)},
}


def policy_scale(policies: Sequence[str], styles: Sequence[Any] = PALETTE) -> Spec:
    """A scale that gives a policy the same colour (or dash, or shape) in every figure."""
    order = list(dict.fromkeys([*POLICIES, *policies]))
    chosen = [styles[order.index(policy) % len(styles)] for policy in policies]
    return {"domain": list(policies), "range": chosen}


def quantitative(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **more}


def nominal(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "nominal", "title": title, **more}


def layer(mark: str | Spec, where: str | None = None, **encoding: Any) -> Spec:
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


def panels(field: str, spec: Spec, columns: int) -> Spec:
    """A panel for each value of a field, in the order of the field named `{field}_at`."""
    facet = nominal(field, None, sort={"field": f"{field}_at", "op": "min"})
    facet["header"] = {"labelLimit": spec.get("width", 0)}
    # A shared axis would also be drawn under the empty places of the last row.
    resolve = {"axis": {"x": "independent"}}
    return {"facet": facet, "columns": columns, "spec": spec, "resolve": resolve}


@cache
def check_room() -> None:
    """vl-convert reserves tens of gigabytes of addresses, and aborts the process if refused."""
    if sys.platform == "linux":
        import resource

        limited = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
        trial = [sys.executable, "-c", _TRIAL]
        if limited and subprocess.run(trial, capture_output=True).returncode:
            raise InputError(
                "the report cannot be drawn under this limit on virtual memory (ulimit -v). The "
                "store is not affected: lift the limit, or write its report on another machine."
            )


def to_svg(spec: Spec) -> str:
    """Draw a chart in the theme. Its data must be inline: nothing is fetched."""
    check_room()
    svg = vl_convert.vegalite_to_svg(spec, config=THEME, allowed_base_urls=[])
    svg = re.sub(r' (?:d|transform)="[^"<>]*"(?=[^<>]*>)', _round_coordinates, svg)
    return re.sub(r"([₀-₉]+)([^<>₀-₉]*)(?=[^<>]*<)", _lower_digits, svg)


def _round_coordinates(attribute: re.Match[str]) -> str:
    return re.sub(r"(\.\d\d)\d+", r"\1", attribute[0])


def _lower_digits(text: re.Match[str]) -> str:
    """The font lacks subscript digits, and a PDF would borrow them from a different one."""
    digits = "".join(str(ord(digit) - ord("₀")) for digit in text[1])
    return f'<tspan dy="2.5" font-size="75%">{digits}</tspan><tspan dy="-2.5">{text[2]}</tspan>'


def save_chart(spec: Spec, *paths: Path) -> None:
    """Draw a chart once, and write it to each path, which ends in .svg or .pdf."""
    svg = to_svg(spec)
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(vl_convert.svg_to_pdf(svg) if path.suffix == ".pdf" else svg.encode())
