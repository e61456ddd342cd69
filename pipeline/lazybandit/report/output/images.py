"""Draw a chart as SVG, PDF or PNG, at its natural size or at a given width."""

import copy
import html
import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import vl_convert

from lazybandit.errors import InputError
from lazybandit.files.whole import draft_of
from lazybandit.report.figures.figure import foot
from lazybandit.report.figures.style import THEME, Spec, key

KINDS = (".pdf", ".svg", ".png")
PIXELS_PER_INCH = 96  # so that a label of 11 pixels is about 8 points high
_PNG_DPI = 300
_NARROWEST_PANEL = 84  # pixels
_ROOT = re.compile(r'<svg ([^>]*?)width="([\d.]+)" height="([\d.]+)"')

# It leaves no core file, and sets 4 GB aside for all else that a report needs.
_TRIAL = """
import mmap, resource, vl_convert
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
aside = mmap.mmap(-1, 4 << 30, mmap.MAP_PRIVATE, prot=0)
vl_convert.vegalite_to_svg({"mark": "point"})
"""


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


def _size(svg: str) -> tuple[float, float]:
    root = _ROOT.match(svg)
    assert root
    return float(root[2]), float(root[3])


def _fit_legends(part: Any, width: float) -> None:
    if isinstance(part, dict):
        if "columns" in (part.get("legend") or {}):
            part["legend"] = key(part["scale"]["domain"], width, **part["legend"])
        part = [value for name, value in part.items() if name != "data"]
    for inner in part if isinstance(part, list) else ():
        _fit_legends(inner, width)


def fitted(spec: Spec, width: float) -> str:
    """Draw a chart `width` pixels wide. Its panels grow or shrink, and its text keeps its size."""
    spec = copy.deepcopy(spec)
    body, columns = spec.get("spec", spec), spec.get("columns", 1)
    if "facet" in spec:
        count = len({row.get(spec["facet"]["field"]) for row in spec["data"]["values"]})
        fits = max(1, int((width - 60) // (_NARROWEST_PANEL + 16)))
        columns = min(count, columns if columns <= fits else max(1, fits - (columns % fits > 0)))
        spec["columns"], spec["resolve"]["axis"]["x"] = columns, "shared"
        if count % columns:
            spec["resolve"]["axis"]["x"] = "independent"
    # The panels alone decide their size. Text above and below them is then wrapped to match.
    lines, spec["title"] = spec.get("title", {}).get("text", []), None
    _fit_legends(spec, 0)
    natural = body["width"]
    for _ in range(2):
        spare = (width - _size(to_svg(spec))[0]) / columns
        body["width"] = max(body["width"] + spare, _NARROWEST_PANEL * 0.8)
    if not isinstance(body.get("height", {}), dict):
        body["height"] *= min(body["width"] / natural, 1.4) ** (1 if "facet" in spec else 0.6)
    _fit_legends(spec, (body["width"] + 16) * columns)
    if lines:
        spec["title"] = foot(" ".join(lines), int(width / 5.3))
    return to_svg(spec)


def save_chart(spec: Spec, *paths: Path, inches: float | None = None) -> str:
    """Draw a chart once, write it to each path by its suffix, and return it as SVG."""
    svg = fitted(spec, inches * PIXELS_PER_INCH) if inches else to_svg(spec)
    width, height = _size(svg)
    for path in paths:
        kind, shown = path.suffix.lower(), inches or width / PIXELS_PER_INCH
        wide = shown * {".pdf": 72, ".png": _PNG_DPI, ".svg": PIXELS_PER_INCH}[kind]
        size = f'width="{wide:.6g}" height="{height * wide / width:.6g}"'
        sized = _ROOT.sub(rf"<svg \1{size}", svg, count=1)
        if kind == ".png":  # the converter takes the drawing's pixels for points
            content = vl_convert.svg_to_png(sized, scale=72 / _PNG_DPI, ppi=_PNG_DPI)
        else:
            content = vl_convert.svg_to_pdf(sized) if kind == ".pdf" else sized.encode()
        with draft_of(path) as draft:
            draft.write_bytes(content)
    return svg


@cache
def _glyph(character: str) -> bytes:
    text = f'<text y="18" font-size="18" font-family="{THEME["font"]}">{character}</text>'
    return vl_convert.svg_to_png(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="24" height="24">{text}</svg>'
    )


def font_warnings(svg: str) -> list[str]:
    """A warning for each text with a character that no font on this machine has."""
    texts = dict.fromkeys(map(html.unescape, re.findall(r">([^<>]+)<", svg)))
    lacking = "\U0010fffd"  # reserved for private use, so it shows what a missing character does
    return [
        f"no font on this machine can draw “{''.join(missing)}” in “{text.strip()}”, so a PDF or "
        "a PNG shows boxes there. Install a font that has it, or change the name."
        for text in texts
        if (missing := [c for c in text if c > "ſ" and _glyph(c) == _glyph(lacking)])
    ]
