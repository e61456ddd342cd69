import codecs
import csv
import datetime
import io
import math
import random
import re
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest

from lazybandit import InputError
from lazybandit.config.arms_file import read_arms, read_cases
from tests.files.saving import reading

CLEAN = """\
name,count,p00,p10,R0,K
Zürich,1,0.7,0.07,-0.25,3
café,4,0.625,0.2,1250.5,inf
"""
ARMS = [
    {"name": "Zürich", "count": 1, "p00": 0.7, "p10": 0.07, "R0": -0.25, "K": 3},
    {"name": "café", "count": 4, "p00": 0.625, "p10": 0.2, "R0": 1250.5, "K": math.inf},
]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

LAYOUTS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "decimal commas with tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()
    ),
    "percentages": CLEAN.replace("0.07", "7%").replace("0.625", "62.5 %"),
    "percentages with decimal commas": GERMAN.replace("0,625", "62,5\xa0%"),
    "exponents": CLEAN.replace("0.07", "7.00E-02").replace(",3\n", ",3.0\n"),
    "no leading zero": CLEAN.replace(",0.", ",."),
    "thousands": CLEAN.replace("1250.5", '"1,250.50"'),
    "thousands with decimal commas": GERMAN.replace("1250,5", "1.250,5"),
    "header in another case": " Name , COUNT,P00 ,P_10,r0, k \n" + BODY,
    "another order": "K,R0,p10,p00,count,name\n"
    + "".join(",".join(line.split(",")[::-1]) + "\n" for line in BODY.splitlines()),
    "title": "Arms of the north link; June, 2024\n\n" + CLEAN,
    "padded title": "My arms;;;;;\n;;;;;\n" + GERMAN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n  \n"),
    "spaces": CLEAN.replace(",", " , "),
    "spaces around quotes": CLEAN.replace("café,", ' "café" ,'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "no last line end": CLEAN.rstrip(),
    "pandas": pd.DataFrame(ARMS).to_csv(),
    "pandas, filtered": pd.DataFrame(ARMS, index=[7, 3]).to_csv(),
    "pandas, twice": pd.read_csv(io.StringIO(pd.DataFrame(ARMS).to_csv())).to_csv(),
    "pandas, reset": pd.DataFrame(ARMS).reset_index().to_csv(),
    "R": pd.DataFrame(ARMS, index=["1", "2"]).to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "remarks": HEADER + ",Remarks\n" + BODY.replace("\n", ',"new, 0,5"\n'),
}


@pytest.fixture
def read(tmp_path):
    return reading(read_arms, tmp_path / "arms.csv")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_encoding_with_every_line_end(read, layout):
    for ending in ("\n", "\r\n", "\r", "\r\r\n"):
        text = LAYOUTS[layout].replace("\n", ending)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"):
            assert read(text.encode(encoding)) == ARMS, (ending, encoding)
        assert read(codecs.BOM_UTF16_BE + text.encode("utf-16-be")) == ARMS


def test_typographic_headings_and_numbers(read):
    assert read("ρ₀,R₀,K,p00\n0.5\u200b,−2,∞,０．７\n") == [
        {"rho0": 0.5, "R0": -2, "K": math.inf, "p00": 0.7}
    ]


def test_accents_saved_apart_from_their_letters(read):
    assert read(unicodedata.normalize("NFD", CLEAN)) == ARMS


def test_blank_cells_are_left_out_and_assumed_values_are_nested(read):
    assert read("p00,belief,assumed.K,Assumed p10\n,0.5,2,\n0.1,,,0.3\n") == [
        {"belief": 0.5, "assumed": {"K": 2}},
        {"p00": 0.1, "assumed": {"p10": 0.3}},
    ]


def test_one_column_with_decimal_commas(read):
    assert read("p00\n0,5\n0,25\n") == [{"p00": 0.5}, {"p00": 0.25}]


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_names_stay_as_typed(read, delimiter):
    names = ["007", "=1+1", "${oc.env:HOME}", "NA", "inf", 'the "old" , 5" ; dish', "a\nb", "p00"]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("name", "K"), *((n, 1) for n in names)])
    assert [arm["name"] for arm in read(text.getvalue())] == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n\np10,p00\n0.1,0.2\n\n0.1,1.2\n", "row 6, column B: p00 is 1.2, but a probab"),
        ("p00,p10\n0.5,n/a\n", "row 2, column B: p10 is 'n/a', but it must be a number"),
        ("p00,p10\nNaN,0.5\n", "row 2, column A: p00 is 'NaN'"),
        ("K,R1\n2.5,1\n", "row 2, column A: K is 2.5, but it must be a whole number"),
        ("K,R1\n2,1e999\n", "row 2, column B: R1 is '1e999', which is too large"),
        ("K;R1\n2;1,250\n", "row 2, column B: .* decimals or thousands. Write 1250 or 1,2500"),
        ("p00;R1\n0,5;1.250\n", "row 2, column B: .* may mark decimals or thousands"),
        ('p00,R1\n0.5,"1,250"\n', "row 2, column B: .* may mark decimals or thousands"),
        ("p00,p10\n0,7,0,2\n", "row 2: the header has 2 cells and this row has 4.*decimal comma"),
        ("p00,p10,K\n0.1,0.2,1\n0.1,1\n", "row 3: the header has 3 cells and this row has 2"),
        ("p00,,K\n0.1,0.2,1\n", "row 2, column B: '0.2' has no heading"),
        ("p00,rho_o\n0.1,0.2\n", "row 1, column B: 'rho_o' is not a column.*Did you mean rho0"),
        ("poo,K\n0.1,2\n", "row 1, column A: .*Did you mean p00"),
        ("p00,K,P00\n0.1,1,0.2\n", "row 1, column C: P00 is given twice"),
        ("0.1,0.2\np00,p10\n0.3,0.4\n", "row 1: these numbers stand above the header"),
        ("0.1,0.2\n0.3,0.4\n", "there is no header"),
        ("", "there is no header"),
        ("p00,p10\n", "row 1: the header has no arms below it"),
        ('name,K\na,1\n"b,2\nc,3\n', "row 3: a quote is left open"),
        ("name,count\na,2\nb,3\nTotal,5\n", "row 4, column A: 'Total' looks like a sum"),
        ("name,count\na,2\nSubtotal,2\nb,3\n", "row 3, column A: 'Subtotal' looks like a sum"),
        ("name,count\na,2\nb,3\nTotal (2 links),5\n", "row 4, .* looks like a sum"),
        ("name,count\na,2\nb,3\n,5\n", "row 4, column B: '5' looks like a sum"),
        ("name,count,p00\na,2,.7\nb,3,.6\nYhteensä,5,\n", "row 4, .* looks like a sum"),
        ("count,p00\n2,.7\n3,.6\n5,\n", "row 4, .* looks like a sum"),
        ("count,p00\n2,.1\n3,.6\n5,.7\n", "row 4, .* looks like a sum"),
        ("name,p00,K\na,.7,1\nb,.6,2\nc,.1,2\nMean,.47,1.67\n", "row 5, .* or an average"),
        ("name,p00\na,.7\nb,.6\n,.65\n", "row 4, .* or an average"),
        ("name,p00\na,.7\nSource: the lab,\n", "row 3, column A: .* like a footnote"),
        ("name,p00\na,.7\nmeasured in June,\n", "row 3, column A: .* like a footnote"),
        ("name,p00\na,.7\n,\nConfidential,\n", "row 4, column A: .* like a footnote"),
        ("name,p00\nNorth site,\na,.7\n", "row 2, column A: .* like a footnote or a heading"),
        ("name,p00\na,.7\n* estimated\n", "row 3, column A: .* like a footnote"),
        ("p00,K\n.7,1\nSee the log,\n", "row 3, column A: .* like a footnote"),
        ("name\na\nb\n\nMeasured in June\n", "row 5, column A: .* like a footnote"),
        (",p00\n5,.1\n5,.2\n", "row 2, column A: '5' has no heading"),
        (",p00\na,.1\nb,.2\n", "row 2, column A: 'a' has no heading"),
        ("p01,p10\n.1,.2\n", "It is 1 − p00"),
        ("K,notes\n1,\n,see above\n", "row 3: there is a note but no arm"),
        ("name,K\nЛиния,1\n".encode("cp1251"), "line 2: the text is neither UTF-8 nor Windows"),
        ("name,K\nné,1\n".encode() + b"\xe9,2\n", "line 3: the text is neither"),
        ("name,K\na\x1b[31m,1\n", "line 2: the control character"),
        (b"PK\x03\x04", "is a workbook"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"arms.csv.*{message}"):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_arms(tmp_path / "arms.csv")
    with pytest.raises(InputError, match="cannot be read as a file"):
        read_arms(tmp_path)


def test_ten_thousand_arms_are_within_the_limits(read):
    assert read(HEADER + "\n" + BODY * 5000) == ARMS * 5000


@pytest.mark.parametrize(
    ("piece", "times", "limit"),
    [
        ("1\n", 100_001, "100,000 arms"),
        (",", 16_384, "16,384 columns"),
        ("\n", 2_000_000, "2,000,000 lines"),
        (" ", 2**24, "16 MiB"),
    ],
)
def test_limits(read, piece, times, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read("K\n" + piece * times)


def test_a_mangled_file_gives_arms_or_one_message(read):
    rng = random.Random(0)
    refused = 0
    for _ in range(400):
        data = bytearray(rng.choice(list(LAYOUTS.values())).encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = [rng.choice(b',;\t"\n.%e-09 \xff\x00')]
        try:
            assert all(0 <= arm.get("p00", 0) <= 1 for arm in read(bytes(data)))
        except InputError:
            refused += 1
    assert 0 < refused < 400


@pytest.mark.parametrize(
    "content",
    [
        "K\n1\n2\n3\n",
        "name,count,p00\na,1,0.1\nb,2,0.2\nc,3,0.3\n",
        "name,p00\nlink 1,0.1\nlink 2,0.2\nlink 3,\n",
        "name,p00\nmin,0.1\nbaseline,\nmax,0.9\n",
        "name,p00\nfirst link,0.1\nsum rate,0.2\ntotal outage,0.9\n",
    ],
)
def test_arms_that_only_resemble_sums_and_footnotes(read, content):
    assert len(read(content)) == 3


@pytest.mark.parametrize(
    ("last", "doubt"),
    [("Together,7", "has the sum of the counts"), ("Preliminary,", "has only a name"), ("c,8", "")],
)
def test_a_last_row_that_may_or_may_not_be_an_arm_gets_a_warning(read, caplog, last, doubt):
    assert len(read(f"name,count\na,5\nb,2\n{last}\n")) == 3
    assert doubt in caplog.text
    assert ("row 4: this counts as one of the arms" in caplog.text) == bool(doubt)


def workbook(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_workbook_gives_what_its_csv_gives(read):
    pd.DataFrame(ARMS).to_excel(saved := io.BytesIO())
    assert read(saved.getvalue()) == ARMS
    rows = [["My arms"], [], list(ARMS[0]), ["Zürich", 1, "0.7", "7%", -0.25, 3.0], []]
    rows.append(["café", 4, 0.625, 0.2, 1250.5, "∞"])
    legend = [["p00", "stays bad"], ["K", "transitions"]]
    assert read(workbook(legend, rows, change=lambda b: b["Sheet2"].merge_cells("A1:C1"))) == ARMS
    assert read(workbook([["R1", "K"], [1.125]])) == [{"R1": 1.125}]


def test_a_formula_in_a_workbook_gives_its_saved_result(read):
    source = zipfile.ZipFile(io.BytesIO(workbook([["p00", "p10"], [0.75, "=1-A2"]])))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as calculated:
        for name in source.namelist():
            calculated.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0.25</v>", source.read(name)))
    assert read(saved.getvalue()) == [{"p00": 0.75, "p10": 0.25}]


@pytest.mark.parametrize(
    ("sheets", "merged", "message"),
    [
        ([[["p00", "K"], ["=1/2", 1]]], "", "row 2, column A: p00 is '=1/2'"),
        ([[["p00", "K"], ["#DIV/0!", 1]]], "", "row 2, column A: p00 is '#DIV/0!'"),
        ([[["K"], [datetime.date(2024, 5, 1)]]], "", "row 2, column A: K is '2024-05-01"),
        ([[["K"], [1, 2]]], "", "row 2, column B: '2' has no heading"),
        ([[["p00", "K"], [0.1, 1], [0.2]]], "B2:B3", "cells B2:B3: they are merged"),
        ([[["K"], [1]], [["K"], [2]]], "", "each has a table of arms"),
    ],
)
def test_a_doubtful_workbook(read, sheets, merged, message):
    content = workbook(*sheets, change=lambda book: merged and book["Sheet1"].merge_cells(merged))
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_workbook_that_unpacks_past_the_limit(read):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(65 * 2**20))
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read(saved.getvalue())


def test_cases_take_own_parameters_formulas_and_lists(tmp_path):
    columns = ["name", "p00", "K", "k", "q", "assumed.K", "v"]
    read = reading(lambda path: read_cases(path, columns), tmp_path / "cases.csv")
    assert read("Name;P00;k;K;Assumed K;v\nslow;min(1, 2*q);0,5;2;inf;[1, 2]\n") == [
        {"name": "slow", "p00": "min(1, 2*q)", "k": 0.5, "K": 2, "assumed.K": math.inf, "v": [1, 2]}
    ]
    for cell in ("n/a", "${q}", "1/2", "2*r"):
        with pytest.raises(InputError, match="row 2, column A: p00 is"):
            read(f"p00,K\n{cell},1\n")
