import math
import random

import pytest
import yaml

from lazybandit import InputError
from lazybandit.files.yaml import read_yaml
from tests.files.saving import reading

SWEEP = """\
# @package _global_
beta: [0.9, .99]
K: [1, inf]
store: résultats/my sweep.zarr
arms:
  - &first {name: café, p00: 0.7}
  - <<: *first
    name: 007
cluster:
  walltime: 12:00:00
"""
MEANT = {
    "beta": [0.9, 0.99],
    "K": [1, math.inf],
    "store": "résultats/my sweep.zarr",
    "arms": [{"name": "café", "p00": 0.7}, {"name": "007", "p00": 0.7}],
    "cluster": {"walltime": "12:00:00"},
}


@pytest.fixture
def read(tmp_path):
    return reading(read_yaml, tmp_path / "sweep.yml")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(read, encoding, ending):
    assert read(SWEEP.replace("\n", ending).encode(encoding)) == MEANT


def test_pasted_text_and_document_marks(read):
    assert read(SWEEP.replace("  ", "\xa0\xa0").replace(": ", ":\xa0")) == MEANT
    assert read(f"---\n{SWEEP}...\n") == read(f"{SWEEP}---\n") == MEANT
    assert read("# nothing yet\n") == {}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((word, math.inf) for word in ("inf", ".inf", "Inf", ".INF", "infinity", "∞")),
        ("1e-3", 0.001),
        ("1E6", 1e6),
        (".5", 0.5),
        ("-.5", -0.5),
        ("−0.5", -0.5),
        ("010", 10),
        ("1_000", 1000),
        ("no", "no"),
        ("True", True),
        ("null", None),
        ("12:00:00", "12:00:00"),
        ("2024-06-01", "2024-06-01"),
        ("1e999", "1e999"),
        ("'3'", "3"),
        (r"C:\runs\new", r"C:\runs\new"),
        ("${oc.env:HOME}", "${oc.env:HOME}"),
    ],
)
def test_a_value_means_what_was_typed(read, typed, meant):
    value = read(f"x: {typed}")["x"]
    assert (value, type(value)) == (meant, type(meant))


def test_loose_accents_are_joined_in_a_name_but_not_in_a_path(read):
    assert read("{name: e\u0301, arms: e\u0301.csv}") == {"name": "\xe9", "arms": "e\u0301.csv"}


def test_aliases_and_merges_agree_with_pyyaml(read):
    text = """
    a: &a {x: 1, y: &y [2, 3]}
    b: &b {<<: *a, x: 4, z: *y}
    c: {w: 0, <<: [*b, *a]}
    d: [*b, *y, &s text, *s]
    e: |
      two
      lines
    """
    assert read(text) == yaml.safe_load(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("K: 1\nbeta: 0.9\nK: 2\n", "line 3: K is given twice, first on line 1"),
        ("arms:\n- {p00: 0.1, p00: 0.2}\n", "line 2: p00 is given twice"),
        ("K: {probabilities: {1: 0.5, 1.0: 0.5}}", "line 1: 1.0 is given twice"),
        ("cluster:\n\tjobs: 2\n", "line 2, column 1: .*spaces, not tabs"),
        ("K: [1, 2\nbeta: 0.9\n", "line 2, .*from line 1 on"),
        ('store: "C:\\data\\sweep"\n', "line 1, .*'single quotes'"),
        ("K: 1\n---\nK: 2\n", "line 2: `---` starts a second document"),
        ("```yaml\nK: 1\n```\n", "line 1, column 1: .*Delete the ``` lines"),
        ("- 1\n- 2\n", "must hold keys and values"),
        ("a: &a [*a]\n", r"line 1: \*a must come after the end of &a"),
        ("[1, 2]: 3\n", "line 1: a key must be a word or a number"),
        ("a: {<<: 3}\n", "line 1: `<<` merges mappings"),
    ],
)
def test_a_wrong_file_is_refused_with_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"sweep.yml.*{message}"):
        read(content)


def test_a_tag_runs_nothing(read, tmp_path):
    with pytest.raises(InputError, match="is not allowed"):
        read(f"K: !!python/object/apply:os.mkdir ['{tmp_path}/ran']")
    assert not (tmp_path / "ran").exists()


def test_ten_thousand_arms_are_within_the_limits(read):
    arms = read("arms:\n" + "- {p00: 0.7, p10: 0.2}\n" * 10_000)["arms"]
    assert arms == [{"p00": 0.7, "p10": 0.2}] * 10_000


def test_the_limit_on_nesting(read):
    with pytest.raises(InputError, match="limit of 32 levels"):
        read("K: " + "[" * 100_000)
    chain = "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))
    with pytest.raises(InputError, match="limit of 32 levels"):
        read("a0: &a0 1\n" + chain)


def test_the_limits_on_aliases(read):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(12))
    with pytest.raises(InputError, match="limit of 1,000,000 values"):
        read("a0: &a0 ''\n" + levels)
    with pytest.raises(InputError, match="limit of 16 MiB"):
        read(f"a0: &a0 {'x' * 2**20}\n" + levels)


def test_a_mangled_file_gives_data_or_one_message(read):
    rng = random.Random(0)
    refused = 0
    for _ in range(400):
        data = bytearray(SWEEP.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = [rng.choice(b"[]{}:,&*!|>'\"\\#%-?\n\t \xff\x7f")]
        try:
            assert isinstance(read(bytes(data)), dict)
        except InputError:
            refused += 1
    assert 0 < refused < 400
