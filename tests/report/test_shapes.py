"""The page suits whatever was swept, and a user's text stays text."""

import csv
from xml.etree import ElementTree

import pytest

from lazybandit.report import write_report
from lazybandit.store.layout import Status
from tests.report.browser import Reader
from tests.report.stores import RIVALS, computed, control, leave, made_up, violate

MAPS = ["margin", "margin_ratio"]
TWO = ["whittle", "myopic"]
RANGE = {"low": 0.1, "high": 0.9}
SHAPES = {
    "no axis": ({"policies": TWO}, ["index", "policy_values"]),
    "one axis": (
        {"K": [1, 2, "inf"], "policies": TWO},
        [*MAPS, "index_by_K", "gaps", "policy_values"],
    ),
    "six axes": (
        dict.fromkeys(("beta", "p00", "p10", "rho0"), (0.3, 0.6))
        | {"K": [1, "inf"], "plays": [1, 2], "compute": ["index", "policies"], "policies": TWO},
        ["index_by_K", "index_by_beta", "gaps", "policy_values"],
    ),
    "sampled": (
        {"samples": 64, "p00": RANGE, "p10": RANGE, "K": [1, 2], "compute": ["indexability"]},
        [*MAPS, "margin_histogram"],
    ),
    "bound only": ({"beta": [0.5, 0.9], "compute": ["bound"]}, ["bounds"]),
    "curves only": (
        {"compute": ["values", "reward_curve"], "K": {"probabilities": {1: 0.5, 2: 0.5}}},
        ["values", "cumulative_reward"],
    ),
    "no axis of the arms": ({"assumed": {"K": [1, 3]}, "compute": ["indexability"]}, []),
    "one axis of the arms": (
        {"assumed": {"K": [1, 2, 3], "p00": [0.1, 0.2]}, "K": [1, 2], "compute": ["indexability"]},
        MAPS,
    ),
    "wrong model": (
        {"assumed": {"K": [1, 3]}, "compute": ["bound", "policies"], "policies": TWO},
        ["gaps", "policy_values"],
    ),
}
NAMES = [
    "</script><img src=x onerror=alert(1)>",
    '=cmd|"/c calc"!A1',
    "\\input{x} 5% & $_^#",
    "{{ 7*7 }} ]]> é₁",
    "__proto__",
    "constructor",
]


@pytest.fixture
def read(browser, tmp_path):
    """Opens the report of a store, and checks that no panel is empty and nothing goes wrong."""
    readers = []

    def open_report(store):
        readers.append(reader := Reader(browser, write_report(store, tmp_path / "report")))
        assert [name for name in reader.names if not reader.count(name)] == []
        assert not {"NaN", "nan", "undefined", "null", "inf", "Infinity"} & {
            word.strip("%.,()")
            for text in reader.page.locator("#answers, section:not(#provenance)").all_inner_texts()
            for word in text.split()
        }
        return reader

    yield open_report
    for reader in readers:
        assert reader.faults == []
        reader.page.close()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_figures_suit_the_sweep(read, tmp_path, shape):
    config, figures = SHAPES[shape]
    assert read(made_up(tmp_path, {"beliefs": 5, **config})).names == figures


def test_an_unfinished_store(read, tmp_path):
    def edit(values, cells):
        leave(values, cells["K"] == 2, Status.PENDING)
        leave(values, cells["cell"] == 0, Status.FAILED, "<b>boom</b>")
        leave(values, cells["cell"] == 3, Status.INVALID, "no stationary belief")

    axes = {"K": [1, 2], "p00": [0.5, 0.7], "p10": [0.1, 0.2]}
    reader = read(made_up(tmp_path, {**axes, "compute": ["index", "indexability"]}, edit))
    status = reader.answers["Status"]
    assert status.startswith("Of 8 cells, 2 are done, 4 are pending, 1 is invalid and 1 is failed.")
    assert "in 2 arms checked" in reader.answers["Indexability"]
    assert [tuple(row.values()) for row in reader.table("problems")] == [
        ("1", "0.5", "0.1", "failed", "<b>boom</b>"),
        ("1", "0.7", "0.2", "invalid", "no stationary belief"),
    ]
    assert len(reader.marks("margin", "rect")) == 2
    reader.choose("margin", {"across": "p₀₀", "up": "p₁₀", "K": "2"})
    assert reader.count("margin") == 0
    assert reader.figure("margin").get_by_text("no result for this choice").is_visible()


def test_a_store_with_nothing_in_it_yet(read, tmp_path):
    reader = read(made_up(tmp_path, {"K": [1, 2]}, lambda v, _: leave(v, ..., Status.PENDING)))
    assert reader.names == []
    assert list(reader.answers) == ["Swept", "Status"]
    assert reader.answers["Status"].startswith("Of 2 cells, 0 are done and 2 are pending.")


def test_arms_that_are_not_indexable(read, tmp_path, client):
    arms = [control("finite"), control("three_state_lazy"), RIVALS[0]]
    config = {"beta": [0.5, 0.95], "K": 2, "arms": arms, "compute": ["index", "indexability"]}
    store, data = computed(tmp_path, config, client)
    reader = read(store)
    assert reader.answers["Indexability"] == "2 of 6 arms checked are not indexable."
    assert reader.answers["Status"] == "All 2 cells are done."
    assert {"violation", "index_by_beta", "index_by_state", "index_by_rests"} <= {*reader.names}
    assert [m["x"] for m in reader.marks("margin", "symbol") if m["alarm"] == 2][-1:] == ["0.95"]

    reader.choose("violation", {"violation": "2, for “three_state_lazy” at β = 0.95"})
    stored = data.sel(beta=0.95, arm="three_state_lazy")
    rest, play = reader.marks("violation", "symbol")
    assert [rest["subsidy"], play["subsidy"]] == stored.witness_subsidies.values.tolist()
    assert rest["advantage"] < 0 < play["advantage"]
    (curve,) = reader.lines("violation")
    assert {*stored.witness_curve_subsidy.values} <= {point["subsidy"] for point in curve}


def test_a_map_of_nothing_but_violations(read, tmp_path):
    config = {"p00": [0.5, 0.7], "p10": [0.1, 0.2], "compute": ["indexability"]}
    reader = read(made_up(tmp_path, config, lambda values, _: violate(values, slice(None))))
    assert len(reader.marks("margin", "rect")) == len(reader.marks("margin", "symbol")) == 4


def test_names_stay_text(read, tmp_path):
    config = {"name": "<i>x</i>", "arms": [{"name": name} for name in NAMES], "beliefs": 5}
    reader = read(made_up(tmp_path, config, lambda values, _: violate(values, [0])))
    assert reader.page.title().startswith("<i>x</i>")
    assert reader.page.locator("img, i").count() == 0
    assert NAMES[0] in reader.answers["Margin"]
    assert {row["arm"] for row in reader.table("closest_calls")} == {*NAMES}
    assert [line[0]["arm"].strip() for line in reader.lines("index")[::2]] == NAMES
    assert {mark["arm"].strip() for mark in reader.marks("share_of_plays", "rect")} == {*NAMES}

    folder = tmp_path / "report"
    for name in ("index", "share_of_plays"):
        text = "".join(ElementTree.parse(folder / f"figures/{name}.svg").getroot().itertext())
        assert all(arm[:12] in text for arm in NAMES)
    with (folder / "tables/closest_calls.csv").open(encoding="utf-8-sig") as file:
        assert f"'{NAMES[1]}" in [row["arm"] for row in csv.DictReader(file)]
    assert "\\input" not in (folder / "tables/closest_calls.tex").read_text(encoding="utf-8")
