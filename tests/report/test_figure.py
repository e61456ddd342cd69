"""`lazybandit figure`: one figure or table, for the cell that is picked, at the width asked."""

import csv
import re
import struct
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.report.stores import RIVALS, computed, made_up, old_store

SWEEP = {
    "beta": [0.6, 0.9],
    "K": [1, 3, 5, "inf"],
    "p00": [0.7, 0.9],
    "arms": RIVALS,
    "beliefs": 11,
    "sessions": 20,
    "compute": ["index", "indexability", "bound", "policies", "reward_curve", "values"],
    "policies": ["whittle", "myopic", "round_robin"],
}


@pytest.fixture(scope="module")
def results(tmp_path_factory, client):
    return computed(tmp_path_factory.mktemp("figure"), SWEEP, client)


@pytest.fixture
def figure(command, results):
    def run(*words, store=results[0], status=0):
        result = command("figure", store, *words)
        assert result.status == status, result.err
        return result

    return run


def listed(result):
    return [re.findall(r"^  (\w+)", part, re.MULTILINE) for part in result.out.split("Tables")]


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_every_listed_figure_fits_a_column_without_shrinking_its_text(figure, tmp_path):
    figures, tables = listed(figure())
    assert {"difference", "gaps", "index_by_K", "values"} <= {*figures}
    for name in figures:
        figure(name, "out.svg", "width=3.5in")
        root = ElementTree.parse(tmp_path / "out.svg").getroot()
        assert root.get("width") == "336"
        assert float(root.get("viewBox").split()[2]) == pytest.approx(336, rel=0.1), name
    for name in tables:
        figure(name, "out.csv")
        assert rows(tmp_path / "out.csv")


def test_a_pdf_and_a_png_have_the_width(figure, tmp_path):
    figure("index_by_K", "index.pdf", "beta=0.9", "p00=0.7", "width=3.5in")
    about, text = (
        subprocess.check_output([*words], text=True)
        for words in (("pdfinfo", "index.pdf"), ("pdftotext", "index.pdf", "-"))
    )
    assert re.search(r"Page size: +252 x", about) and "β = 0.9" in text
    figure("gaps", "gaps.png", "width=5.08cm")
    assert struct.unpack(">I", (tmp_path / "gaps.png").read_bytes()[16:20]) == (600,)


def test_curves_differ_in_colour_and_in_dashes(figure, tmp_path):
    figure("index_by_K", "index.svg")
    paths = ElementTree.parse(tmp_path / "index.svg").iterfind(".//{*}g[@class]")
    lines = [path for group in paths if "mark-line" in group.get("class") for path in group]
    for style in ("stroke", "stroke-dasharray"):
        assert len({line.get(style) for line in lines}) == len(lines) == 5


def test_the_numbers_are_those_of_the_picked_cell(figure, results, tmp_path):
    figure("index_by_K", "index.csv", "beta=0.6", "p00=0.9", "arm=swept")
    stored = results[1].whittle_index.sel(beta=0.6, p00=0.9, arm="swept")
    drawn = {(r["K"], float(r["belief"])): r["Whittle index"] for r in rows(tmp_path / "index.csv")}
    assert float(drawn["∞", 0.5]) == stored.sel(K=np.inf, belief=0.5)
    assert len(drawn) == stored.size


def test_any_two_policies_can_be_compared(figure, results, tmp_path):
    figure("difference", "d.csv", "beta=0.9", "p00=0.9", "policy=round_robin", "versus=myopic")
    cells = results[1].sel(beta=0.9, p00=0.9)
    value, base = (cells.policy_value.sel(policy=name) for name in ("round_robin", "myopic"))
    error = cells.policy_difference_stderr.sel(policy="round_robin", versus="myopic")
    _, *found = np.array([list(row.values()) for row in rows(tmp_path / "d.csv")]).T
    np.testing.assert_allclose(np.double(found), [100 * (value / base - 1), 100 * error / base])


def test_a_latex_table_gives_value_and_error(figure, results, tmp_path):
    figure("policy_values", "values.tex", "K=3")
    lines = (tmp_path / "values.tex").read_text(encoding="utf-8").splitlines()
    assert "K = 3" in lines[0]
    assert lines[4].startswith(r"$\beta$ & $p_{00}$ & whittle & myopic & round\_robin")
    value, error = lines[9].split(" & ")[2].split(r" $\pm$ ")
    stored = results[1].sel(K=3, beta=0.9, p00=0.9, policy="whittle")
    assert float(error) == float(f"{stored.policy_stderr.item():.1e}")
    assert value == f"{stored.policy_value.item():.{len(error) - 2}f}"


def test_a_name_that_no_font_has_gets_a_warning(figure, tmp_path):
    arms = [{"name": "près ρ"}, {"name": "a\U0001e290"}]  # a letter of Toto, which few fonts have
    store = made_up(tmp_path, {"arms": arms, "compute": ["index"]})
    assert (
        "no font on this machine can draw “\U0001e290”" in figure("index", "i.pdf", store=store).err
    )
    assert figure("index", "i.pdf", "arm=près ρ", store=store).err == ""
    assert "pdfLaTeX cannot draw" in figure("index", "i.tex", store=store).err


@pytest.mark.parametrize("name", ["arms", "bandit"])
def test_a_store_of_the_first_release(figure, command, tmp_path, name):
    store = old_store(tmp_path, name)
    assert command("report", store, "report").status == 0
    figures, _ = listed(figure(store=store))
    assert figures and {*figures} == {path.stem for path in tmp_path.glob("report/figures/*")}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gap out.pdf", "gap is not among the figures"),
        ("gaps", "a name, a file and any settings"),
        ("gaps out.jpg", "must end in one of .pdf"),
        ("policies out.pdf", "policies is a table"),
        ("gaps out.pdf K=4", "K is 4, but the store has only 1, 3, 5, inf"),
        ("gaps out.pdf rho0=0.3", "it is 0.2 throughout this store"),
        ("gaps out.pdf k=3", "k is no dimension"),
        ("gaps out.pdf width=3.5", "with its unit"),
        ("gaps out.pdf across=rho0", "the axes that vary here are"),
        ("difference out.pdf versus=me", "the store's policies are"),
        ("index_by_K out.pdf K=3", "needs several values"),
    ],
)
def test_bad_input_is_refused_with_the_cure(figure, tmp_path, words, message):
    assert message in figure(*words.split(), status=2).err
    assert list(tmp_path.iterdir()) == []
