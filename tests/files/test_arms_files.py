import codecs
import csv
import io
import math
import random
import unicodedata

import pytest

from lazybandit import InputError
from lazybandit.config.arms_file import read_arms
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
