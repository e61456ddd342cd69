"""The page suits whatever was swept, and a user's text stays text."""

import csv
from dataclasses import dataclass
from xml.etree import ElementTree

import pytest

import lazybandit as lb
from lazybandit.report import write_report
from lazybandit.store.layout import Status
from tests.report.browser import Reader
from tests.report.stores import ARM, RIVALS, computed, control, leave, made_up, violate

TWO = ["whittle", "myopic"]
RANGE = {"low": 0.1, "high": 0.9}
POLICIES = {"compute": ["bound", "policies"], "policies": TWO}
VERDICTS = {"compute": ["indexability"]}
CURVES = ["gaps", "difference", "policy_values"]
# The figures of each, of which the first leads the page.
SHAPES = {
    "no axis": ({"policies": TWO}, ["policy_values", "index"]),
    "one axis": (
        {"K": [1, 2, "inf"], "policies": TWO},
        [*CURVES, "verdicts", "margin", "index_by_K"],
    ),
    "six axes": (
        dict.fromkeys(("beta", "p00", "p10", "rho0"), (0.3, 0.6))
        | {"K": [1, "inf"], "plays": [1, 2], "compute": ["index", "policies"], "policies": TWO},
        "gaps difference_curves gap_curves policy_values index_by_K index_by_beta index_by_rho0",
    ),
    "sampled": (
        {"samples": 64, "p00": RANGE, "p10": RANGE, "K": [1, 2], **VERDICTS},
        ["verdicts", "margin"],
    ),
    "bound only": ({"beta": [0.5, 0.9], "compute": ["bound"]}, ["bounds"]),
    "curves only": (
        {"compute": ["values", "reward_curve"], "K": {"probabilities": {1: 0.5, 2: 0.5}}},
        ["cumulative_reward", "values"],
    ),
    "no axis of the arms": ({"assumed": {"K": [1, 3]}, **VERDICTS}, []),
    "wrong model": ({"assumed": {"K": [1, 3]}, **POLICIES}, CURVES),
    "seeds": ({"seed": [0, 1, 2], **POLICIES}, ["gaps", "policy_values"]),
    "cases": (
        {"cases": [{"name": "slow", "p00": 0.9}, {"name": "<b>", "p00": 0.5}], "policies": TWO},
        [*CURVES, "verdicts", "index_by_case"],
    ),
    "an arm's own axes": (
        {"arms": [{"count": [2, 4]}, {"p00": [0.5, 0.6]}], **POLICIES},
        "gap_per_arm difference_curves gap_curves policy_values share_of_plays gaps",
    ),
    "drawn copies": (
        {"instances": 3, "arms": [{"count": [2, 3], "p00": RANGE}], "policies": TWO},
        "gap_per_arm difference gaps policy_values share_of_plays index",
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
    names = read(made_up(tmp_path, {"beliefs": 5, **config})).names
    assert names == (figures.split() if isinstance(figures, str) else figures)


@dataclass(frozen=True)
class Spread:
    version = 1

    def variables(self, experiment):
        steps = lb.Dimension("value", "steps ahead", [1, 2, 3])  # also a field of every chart
        return [
            lb.Variable(
                "memory", "p00 less p10, for each arm", lb.shared_dimensions(experiment, "arm")
            ),
            lb.Variable("gaps", "memory after some steps", (steps,)),
        ]

    def compute(self, cell):
        memory = [arm.p00 - arm.p10 for arm in cell.entries]
        return {"memory": memory, "gaps": [memory[0] ** n for n in (1, 2, 3)]}


def contrary(arm, beta, beliefs):
    return beliefs


def test_own_policies_and_quantities(read, tmp_path, client):
    config = {**ARM, "p00": [0.6, 0.7, 0.9], "arms": RIVALS, "policies": ["whittle", contrary]}
    config |= {"compute": ["policies", Spread()], "store": str(tmp_path / "s.zarr"), "report": None}
    lb.run_sweep(config, client=client)
    reader = read(tmp_path / "s.zarr")
    assert "whittle beats contrary in 3" in reader.answers["Policies"]
    swept, rival = ([point["value"] for point in line] for line in reader.lines("memory"))
    assert (swept, rival) == (pytest.approx([0.4, 0.5, 0.7]), pytest.approx([0.3] * 3))
    reader.choose("gaps_own", {"p₀₀": "0.7"})
    (line,) = reader.lines("gaps_own")
    assert [point["value"] for point in line] == pytest.approx([0.5, 0.25, 0.125])


def test_averages_and_new_parameters_are_labelled(read, tmp_path):
    config = {"beta": 1, "availability": [0.5, 1], "rest_R1": 0.25, "beliefs": 5, "policies": TWO}
    reader = read(made_up(tmp_path, config))
    assert "long-run average reward" in reader.answers["Policies"]
    assert "iscounted" not in reader.page.inner_text("body")
    assert any("availab" in text for text in reader.labels("gaps"))
    myopic = reader.lines("index_by_availability")[0]
    assert [point["myopic"] for point in myopic] == pytest.approx([0.75, 0.5625, 0.375, 0.1875, 0])


def test_an_unfinished_store(read, tmp_path):
    def edit(values, cells):
        leave(values, cells["K"] == 2, Status.PENDING)
        leave(values, cells["cell"] == 0, Status.FAILED, "<b>boom</b>")
        leave(values, cells["cell"] == 3, Status.INVALID, "no stationary belief")

    axes = {"K": [1, 2], "p00": [0.5, 0.7], "p10": [0.1, 0.2]}
    reader = read(made_up(tmp_path, {**axes, "compute": ["index", "indexability"]}, edit))
    status = reader.answers["Status"]
    assert status.startswith("Of 8 cells, 2 are done, 4 are pending, 1 is invalid and 1 is failed.")
    assert "All 2 distinct arms" in reader.answers["Indexability"]
    assert [tuple(row.values()) for row in reader.table("problems")] == [
        ("1", "0.5", "0.1", "failed", "<b>boom</b>"),
        ("1", "0.7", "0.2", "invalid", "no stationary belief"),
    ]
    reader.choose("index_by_K", {"p₀₀": "0.5", "p₁₀": "0.1"})
    assert reader.count("index_by_K") == 0
    assert reader.figure("index_by_K").get_by_text("no result for this choice").is_visible()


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
    assert reader.answers["Indexability"].startswith("Of 6 distinct arms, 2 are not indexable")
    assert reader.answers["Status"] == "All 2 cells are done."
    assert {"violation", "index_by_beta", "index_by_state", "index_by_rests"} <= {*reader.names}
    crosses = {(mark["arm"], mark["x"]) for mark in reader.marks("verdicts", "symbol")}
    assert crosses == {("finite", "0.95"), ("three_state_lazy", "0.95")}

    label = reader.figure("violation").locator("option").last.text_content()
    assert label.endswith("for “three_state_lazy” at β = 0.95")
    reader.choose("violation", {"violation": label})
    stored = data.sel(beta=0.95, arm="three_state_lazy")
    rest, play = reader.marks("violation", "symbol")
    assert [rest["subsidy"], play["subsidy"]] == stored.witness_subsidies.values.tolist()
    assert rest["advantage"] < 0 < play["advantage"]
    (curve,) = reader.lines("violation")
    assert {*stored.witness_curve_subsidy.values} <= {point["subsidy"] for point in curve}


def test_a_map_of_nothing_but_violations(read, tmp_path):
    config = {"p00": [0.5, 0.7], "p10": [0.1, 0.2], "compute": ["indexability"]}
    reader = read(made_up(tmp_path, config, lambda values, _: violate(values, slice(None))))
    assert reader.names[0] == "violation"
    assert "every tile is “not indexable”" in reader.page.inner_text("body")


def test_names_stay_text(read, tmp_path):
    config = {"name": "<i>x</i>", "arms": [{"name": name} for name in NAMES], "beliefs": 5}
    reader = read(made_up(tmp_path, config, lambda values, _: violate(values, [0])))
    assert reader.page.title().startswith("<i>x</i>")
    assert reader.page.locator("img, i").count() == 0
    assert {row["arm"] for row in reader.table("least_margins")} == {*NAMES}
    assert [line[0]["arm"].strip() for line in reader.lines("index")[::2]] == NAMES
    assert {mark["arm"].strip() for mark in reader.marks("share_of_plays", "rect")} == {*NAMES}

    folder = tmp_path / "report"
    for name in ("index", "share_of_plays"):
        text = "".join(ElementTree.parse(folder / f"figures/{name}.svg").getroot().itertext())
        assert all(arm[:12] in text for arm in NAMES)
    with (folder / "tables/least_margins.csv").open(encoding="utf-8-sig") as file:
        assert f"'{NAMES[1]}" in [row["arm"] for row in csv.DictReader(file)]
    assert "\\input" not in (folder / "tables/least_margins.tex").read_text(encoding="utf-8")
