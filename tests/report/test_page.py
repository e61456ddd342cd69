"""The page of a real sweep, in Chromium: what it draws and says is what the store holds."""

import csv
import json
import math
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest

from lazybandit.config.request import load_request
from lazybandit.report import write_report
from tests.report.browser import Reader
from tests.report.stores import RIVALS, computed

SWEEP = {
    "beta": [0.6, 0.8],
    "K": [1, "inf"],
    "p00": [0.5, 0.7, 0.9],
    "p10": [0.2, 0.3],
    "R0": 0.25,
    "arms": RIVALS,
    "beliefs": 11,
    "sessions": 20,
    "compute": ["index", "indexability", "bound", "policies", "reward_curve"],
    "policies": ["whittle", "myopic", "uniform_random"],
}
FIGURES = [
    *("difference", "difference_curves", "gap_curves", "policy_values", "share_of_plays"),
    *("gaps", "cumulative_reward", "margin", "index_by_K", "index_by_beta"),
]
CELL = {"beta": 0.6, "K": math.inf, "p00": 0.5, "p10": 0.3}
CHOICE = {"β": "0.6", "K": "∞", "p₀₀": "0.5", "p₁₀": "0.3"}
SINGLE = 1e-7  # the page keeps most numbers in single precision


@pytest.fixture(scope="module")
def report(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("page")
    store, data = computed(folder, SWEEP, client)
    return write_report(store, folder / "my report"), data


@pytest.fixture
def data(report):
    return report[1]


@pytest.fixture(scope="module")
def opened(browser, report):
    return Reader(browser, report[0])


@pytest.fixture
def reader(opened):
    yield opened
    assert opened.faults == []  # no console message, and no request


def tiles(reader, name, field, **where):
    marks = [mark for mark in reader.marks(name, "rect") if where.items() <= mark.items()]
    grid = np.full([max(mark[edge] for mark in marks) + 1 for edge in ("x_at", "y_at")], np.nan)
    for mark in marks:
        grid[mark["x_at"], mark["y_at"]] = mark[field]
    return grid


def test_every_figure_draws(reader):
    assert reader.names == FIGURES
    assert all(reader.count(name) >= 3 for name in FIGURES)


def gains(data):
    """Those of whittle over myopic in per cent, with 0 for a tie."""
    first, second = (data.policy_value.sel(policy=n, drop=True) for n in ("whittle", "myopic"))
    error = data.policy_difference_stderr.sel(policy="whittle", versus="myopic", drop=True)
    return (100 * (first / second - 1)).where(abs(first - second) > 2 * error + 1e-9, 0)


def test_the_answers_are_the_stores(reader, data):
    answers, gain = reader.answers, gains(data)
    assert list(answers) == ["Policies", "Indexability", "Swept", "Status"]
    assert answers["Swept"].startswith("24 cells over β (0.6, 0.8), K (1, ∞), p₀₀ (0.5, 0.7, 0.9)")
    assert answers["Indexability"] == "All 28 distinct arms are proved indexable (by a theorem)."
    assert f"whittle beats myopic in {int((gain > 0).sum())} (by up to" in answers["Policies"]
    assert f"they tie in {int((gain == 0).sum())}." in answers["Policies"]
    mean = (100 * (1 - data.policy_value / data.lagrangian_bound)).mean(list(CELL))
    assert f"is {mean.min().item():.3g}% below the bound on average" in answers["Policies"]
    assert answers["Status"] == "All 24 cells are done."
    shown = {row["policy"]: row["mean gap (%)"] for row in reader.table("policies")}
    assert shown == {policy: f"{gap:.3f}" for policy, gap in mean.to_series().items()}


def test_the_signed_map_has_each_cell(reader, data):
    drawn = tiles(reader, "difference", "ahead", panel="β = 0.8, K = 1")
    np.testing.assert_allclose(drawn, gains(data).sel(beta=0.8, K=1), 1e-6)
    marks = reader.marks("difference", "rect")
    signs = {(np.sign(m["ahead"]), m["class"]) for m in marks if "class" in m}
    assert all({1: "+", 0: "tie", -1: "−"}[sign] in text for sign, text in signs)


def test_the_margin_map_shows_only_the_arm_that_varies(reader, data):
    swept = data.margin.sel(arm="swept")
    drawn = tiles(reader, "margin", "margin", panel="swept, β = 0.6, K = ∞")
    np.testing.assert_allclose(drawn, swept.sel(beta=0.6, K=math.inf), SINGLE)
    assert len(reader.marks("margin", "rect")) == 24

    reader.choose("margin", {"across": "K", "up": "β"})
    turned = swept.min(["p00", "p10"]).transpose("K", "beta")
    np.testing.assert_allclose(tiles(reader, "margin", "margin"), turned, SINGLE)
    reader.choose("margin", {"p₀₀": "0.7"})
    turned = swept.sel(p00=0.7).min("p10").transpose("K", "beta")
    np.testing.assert_allclose(tiles(reader, "margin", "margin"), turned, SINGLE)
    assert {"∞", "Transitions in a rest, K", "Discount factor, β"} <= {*reader.labels("margin")}


def test_gap_curves_have_bars_of_one_standard_error(reader, data):
    reader.choose("gap_curves", {name: CHOICE[name] for name in ("β", "K", "p₁₀")})
    cells = data.sel(beta=0.6, K=math.inf, p10=0.3, policy="whittle")
    bars = [bar for bar in reader.marks("gap_curves", "rule") if bar["policy"] == "whittle"]
    error = 100 * cells.policy_stderr / cells.lagrangian_bound
    np.testing.assert_allclose([bar["error"] for bar in bars], error, 1e-6)
    assert any(text.startswith("Gap to the bound (%)") for text in reader.labels("gap_curves"))


def test_the_gap_map_has_the_largest_gap(reader, data):
    gap = 100 * (1 - data.policy_value.sel(policy="uniform_random") / data.lagrangian_bound)
    drawn = tiles(reader, "gaps", "gap", policy="uniform_random")
    np.testing.assert_allclose(drawn, gap.max(["beta", "K"]), SINGLE)
    for mark in reader.marks("gaps", "rect"):
        if " to " in mark["class"]:
            low, high = map(float, mark["class"].split(" to "))
            assert low <= mark["gap"] < high


def test_index_curves_stand_beside_the_myopic_reward(reader, data):
    reader.choose("index_by_K", {name: CHOICE[name] for name in ("β", "p₀₀", "p₁₀")})
    myopic, *curves = reader.lines("index_by_K")
    assert [point["myopic"] for point in myopic] == pytest.approx(np.linspace(1, 0.25, 11))
    assert [curve[0]["curve"] for curve in curves] == ["K = 1", "K = ∞"]
    expected = data.whittle_index.sel(beta=0.6, p00=0.5, p10=0.3, arm="swept")
    np.testing.assert_allclose([[p["index"] for p in curve] for curve in curves], expected, SINGLE)
    assert {"0.25", "0.75"} <= {*reader.labels("index_by_K")}


def test_the_figures_of_one_cell(reader, data):
    cell = data.sel(CELL)
    for name in ("policy_values", "share_of_plays", "cumulative_reward"):
        reader.choose(name, CHOICE)
    points = reader.marks("policy_values", "symbol")
    assert [point["value"] for point in points] == cell.policy_value.values.tolist()
    assert [point["error"] for point in points] == cell.policy_stderr.values.tolist()
    rules = reader.marks("policy_values", "rule")
    assert [rule["level"] for rule in rules if "level" in rule] == [cell.lagrangian_bound]

    shares = {(m["policy"], m["arm"]): m["value"] for m in reader.marks("share_of_plays", "rect")}
    assert shares == pytest.approx(cell.choice_fraction.to_series().to_dict())
    curves = reader.lines("cumulative_reward")
    assert len(curves) == 6  # each policy has a panel, with the best one dashed
    for point in (point for curve in curves for point in curve):
        stored = cell.reward_curve.sel(policy=point["policy"], session=point["session"])
        assert point["value"] == pytest.approx(stored.item())


def test_a_saved_view_names_its_choice(reader):
    reader.choose("policy_values", CHOICE)
    with reader.page.expect_download() as download:
        reader.figure("policy_values").locator("button").click()
    text = "".join(ElementTree.parse(download.value.path()).getroot().itertext())
    assert "β = 0.6, K = ∞, p₀₀ = 0.5, p₁₀ = 0.3" in text and "whittle" in text


@pytest.mark.parametrize(("media", "width"), [("screen", 360), ("print", 700)])
def test_the_page_fits_a_phone_and_a_sheet(reader, media, width):
    reader.page.emulate_media(media=media)
    reader.resize(width)
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= width
    scales = reader.page.locator(".chart svg").evaluate_all(
        "all => all.map(svg => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width)"
    )
    assert len(scales) == len(FIGURES) and min(scales) > 0.7


def test_each_figure_and_table_has_its_files(reader, report, data):
    folder = report[0].parent
    assert {path.name for path in folder.glob("figures/*")} == {
        f"{name}.{kind}" for name in FIGURES for kind in ("svg", "pdf")
    }
    for name in FIGURES:
        assert (folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        marks = ElementTree.parse(folder / f"figures/{name}.svg").iterfind(".//{*}g[@class]")
        assert any("role-mark" in group.get("class") and len(group) for group in marks)
    assert "the largest gap over" in (folder / "figures/gaps.svg").read_text(encoding="utf-8")

    tables = reader.page.locator(".table").evaluate_all("all => all.map(t => t.id.slice(6))")
    assert {path.name for path in folder.glob("tables/*")} == {
        f"{name}.{kind}" for name in tables for kind in ("csv", "tex")
    }
    distinct = [*data.margin[..., 0].values.flat, *data.margin[:, :, 0, 0, 1].values.flat]
    with (folder / "tables/least_margins.csv").open(encoding="utf-8-sig") as file:
        margins = [float(row["margin"]) for row in csv.DictReader(file)]
    assert margins == sorted(distinct)[:10]


def test_the_page_ends_with_what_makes_it_again(reader, report, data, command, tmp_path):
    (tmp_path / "again.yaml").write_text(reader.page.text_content("#config"), encoding="utf-8")
    again = load_request("again.yaml")
    record = {**again.experiment.record(), "compute": sorted(again.quantities)}
    assert record == json.loads(data.attrs["config"])
    assert f"numpy {np.__version__}" in reader.page.text_content("#versions")

    before = report[0].read_bytes()
    report[0].unlink()
    _, *words = shlex.split(reader.page.text_content("#commands").splitlines()[-1])
    assert command(*words).status == 0
    assert report[0].read_bytes() == before
