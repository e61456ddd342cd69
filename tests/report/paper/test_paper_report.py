"""`make paper`, with looser tolerances: every sweep, and then the report from their stores."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import zarr

import lazybandit as lb
from lazybandit.report.paper.__main__ import main
from lazybandit.report.paper.stores import SWEEPS, open_stores, unconverged
from tests import reference

ROOT = Path(__file__).parents[3]
ROWS = {"WI": "whittle", "MWI": "modified_whittle", "MP": "myopic", "NUR": "weighted_random"}
ROWS |= {"RR": "round_robin", "UR": "uniform_random"}


@pytest.fixture(scope="module")
def stores(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    for name in SWEEPS:
        lb.run_sweep(name, [f"store={folder / name}.zarr", "report=null", "stderr=0.2"], client)
    return folder


@pytest.fixture(scope="module")
def folder(stores, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert main([str(stores), str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return (folder / "README.md").read_text("utf-8")


def table(page, heading):
    """The rows of the first table under a heading, each by column."""
    section = page[re.search(f"^#+ {re.escape(heading)}", page, re.MULTILINE).start() :]
    lines = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].splitlines()
    head, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(head, row, strict=True)) for row in rows]


def number(text):
    return float(text.replace("−", "-").rstrip("%"))


def estimate(text):
    value, _, stderr = text.partition(" ± ")
    return number(value), number(stderr or "0")


def test_the_report_reads_every_sweep_of_the_paper():
    shipped = {f"paper/{path.stem}" for path in (ROOT / "sweeps/paper").iterdir()}
    assert set(SWEEPS) == shipped | {"sensitivity"}


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        (1, {"Lb": 72, "WI": 65.52, "MWI": 65.44, "MP": 61.73, "NUR": 50.53, "RR": 49.88}),
        (2, {"Lb": 71.68, "WI": 70.25, "MP": 68.26, "MWI": 67.87, "NUR": 60.79, "RR": 60.08}),
        (3, {"Lb": 62.49, "WI": 60.48, "MWI": 58, "MP": 55.48, "NUR": 45.35, "RR": 44.25}),
    ],
)
def test_tables_2_to_4_put_the_printed_values_beside_the_reference_ones(page, example, printed):
    case = reference.bandits()[example]
    rows = {row[""].partition("(")[2][:-1]: row for row in table(page, f"Example {example}")}
    assert {key: number(rows[key]["Printed"]) for key in printed} == printed
    assert number(rows["Lb"]["Ours"]) == pytest.approx(case["bound"], abs=6e-4)
    for key, policy in ROWS.items():
        row, expected = rows[key], case["policies"][policy]
        (value, stderr), shown = estimate(row["Ours"]), number(row["Printed"])
        assert (stderr > 0) == (expected["stderr"] > 0)
        assert abs(value - expected["value"]) <= 4 * np.hypot(stderr, expected["stderr"]) + 6e-4
        assert number(row["Difference"]) == pytest.approx(value - shown, abs=0.006)
        gain = 100 * (value / case["policies"]["uniform_random"]["value"] - 1)
        assert number(row["Gain, ours"]) == pytest.approx(gain, abs=0.06)


def test_table_1_and_figure_5(page):
    for row in table(page, "Table I:"):
        p00, p10 = number(row["p₀₀"]), number(row["p₁₀"])
        power = np.linalg.matrix_power([[p00, 1 - p00], [p10, 1 - p10]], int(row["K"]))
        assert [number(row["γ₂(1)"]), number(row["γ₂(0)"])] == pytest.approx(power[:, 0], abs=6e-6)
        assert row["q"] == row["q, printed"]
    thresholds = [list(row.values()) for row in table(page, "Figure 5")]
    assert thresholds == [["0.5", "0.72", "0.72", "0.735"], ["0.6", "0.58", "0.58", "0.579"]]


def test_the_bounds_of_table_5_follow_the_assumed_model(page):
    rows = table(page, "Example 4")
    assert [row["Assumed K"] for row in rows] == ["1", "2", "3", "4", "5", "10"] * 4
    assert all(-0.3 < number(row["Difference"]) < -0.15 for row in rows[:6])
    assert f"true system is {reference.bandits()[3]['bound']:.3f}," in page


def test_policies_lie_below_the_optimum_and_the_optimum_below_the_bounds(page):
    rows = table(page, "How much of the gap")
    assert len(rows) == 7
    for row in rows:
        best, adp, bound = (number(row[name]) for name in ("Optimum", "ADP", "Lagrangian"))
        for value, stderr in (estimate(row[policy]) for policy in ("whittle", "myopic")):
            assert value - 4 * stderr <= best < adp <= bound + 0.001


def test_the_errata_measure_each_misprint_and_its_correction(page):
    rows = table(page, "The index formulas")
    wrong = {row["Formula"] for row in rows if number(row["Largest error"] or "0") > 1e-9}
    assert wrong == {"Case 1, A2", "Case 1, A3", "Case 2, A2(b)", "Case 2, A4"}
    assert max(number(row["Largest, corrected"]) for row in rows) < 1e-9


def test_the_figures_are_whole_and_the_links_lead_somewhere(page, folder):
    links = {link.partition("#")[0] for link in re.findall(r"\]\((.*?)\)", page)}
    figures = {link for link in links if link.endswith(".svg")}
    assert {folder / link for link in figures} == set(folder.rglob("*.svg"))
    assert figures >= {f"figures/figure{n}.svg" for n in (5, 6, 7, 8)}
    for text in [page, *((folder / link).read_text("utf-8") for link in figures)]:
        assert not re.search(r"\b(nan|NaN|undefined|None)\b", text)
    assert (
        "threshold 0.735" in ElementTree.parse(folder / "figures/figure5.svg").getroot().itertext()
    )
    assert all((ROOT / "reports/paper" / link).exists() for link in links)
    assert sum(path.stat().st_size for path in folder.rglob("*")) < 2e6
    assert "Every solver met its tolerance." in page


def test_a_missed_tolerance_is_named(stores):
    opened = open_stores(stores)
    opened["example1"]["policy_converged"][0] = 0
    assert unconverged(opened) == ["policy_converged in example1"]


@pytest.mark.parametrize("fault", ["does not exist", "in beta", "is not finished"])
def test_a_store_that_cannot_stand_for_the_paper_is_refused(
    stores, client, tmp_path, capsys, fault
):
    store = tmp_path / f"{SWEEPS[0]}.zarr"
    if fault == "in beta":
        lb.run_sweep(SWEEPS[0], [f"store={store}", "report=null", "beta=0.5"], client)
    elif fault == "is not finished":
        shutil.copytree(stores / f"{SWEEPS[0]}.zarr", store)
        status = zarr.open_array(store / "status")
        status[...] = status.fill_value
    capsys.readouterr()
    assert main([str(tmp_path), str(tmp_path / "report")]) == 2
    assert re.search(f"{fault}.*lazybandit sweep {SWEEPS[0]} ", capsys.readouterr().err)
    assert not (tmp_path / "report").exists()
