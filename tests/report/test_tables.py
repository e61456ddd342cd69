"""Tables in each format, and a user's text in them."""

import csv
import io
import math

import pytest
from markdown_it import MarkdownIt

from lazybandit.report import words
from lazybandit.report.tables import Table, WithError, latex_text, show


@pytest.mark.parametrize(
    "text",
    ["a|b", "*bold* _it_ `code`", "<img src=x>", "[a](b)", "a\\", "~~x~~ &amp;", "round_robin"],
)
def test_markdown_shows_text_as_typed(text):
    markdown = Table([{"arm": text, "n": 1}]).markdown()
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown)
    cells = [token.children for token in tokens if token.type == "inline"]
    assert [[(part.type, part.content) for part in cell] for cell in cells[2:]] == [
        [("text", text)],
        [("text", "1")],
    ]


def test_latex_escapes_each_special_character():
    assert latex_text(r"\input{x} 5% & $a_b^c$ #~") == (
        r"\textbackslash{}input\{x\} 5\% \& \$a\_b\textasciicircum{}c\$ \#\textasciitilde{}"
    )
    assert latex_text("[1cm]\n\nx") == "{[}1cm{]}  x"


def test_latex_table():
    rows = [{"arm": "a", "p₀₀": 0.5, "K": math.inf}, {"arm": "b", "p₀₀": None, "K": 1200}]
    lines = Table(rows, {"p₀₀": ".2f"}, caption="One\ntwo").latex().splitlines()
    assert lines[0] == "% One two"
    assert lines[2:] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"arm & $p_{00}$ & $K$ \\",
        r"\midrule",
        r"a & 0.50 & $\infty$ \\",
        r"b &  & 1,200 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_csv_keeps_every_digit_and_starts_no_formula():
    names = ["=1+1", " @SUM(A1)", "-2", "+3", 'a,"b"\nc']
    table = Table([{"arm": name, "x": -1 / 3, "y": math.nan} for name in names], {"x": ".1f"})
    _, *rows = csv.reader(io.StringIO(table.csv()))
    assert [row[0] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2", "'+3", 'a,"b"\nc']
    assert {(float(x), y) for _, x, y in rows} == {(-1 / 3, "")}


def test_numbers():
    assert [show(x, ".2f") for x in (-0.001, -1.5, math.inf, math.nan)] == [
        "0.00",
        "−1.50",
        "∞",
        "",
    ]
    assert show(0.9999999, ".6g") == "0.9999999"
    assert [words.number(x, 2) for x in (0.99987, 0.123, 1500.0)] == ["0.99987", "0.12", "1500"]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (7.345678, 0.00123, "7.3457 ± 0.0012"),
        (7.345678, 0.0996, "7.35 ± 0.10"),
        (-12345.6, 234.0, "−12350 ± 230"),
        (7.345678, 1e-15, "7.34567800 ± 0.00000001"),
        (7.345678, 0.0, "7.34568"),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, error, shown):
    assert show(WithError(value, error)) == shown


def test_a_share_reads_as_all_or_none_only_when_it_is():
    shares = [words.share(count, 10**6) for count in (0, 1, 500_000, 999_999, 10**6)]
    assert shares == ["0%", "0.0001%", "50%", "99.9999%", "100%"]
