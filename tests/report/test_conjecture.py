"""The Markdown report on the conjecture."""

import json
import re
import shutil

import pytest

from lazybandit.report import write_report
from lazybandit.report.conjecture.__main__ import main
from tests.report.stores import DATA, UNDECIDED, computed, made_up, old_store, violate

RANGE = {"low": 0.01, "high": 0.99}
SAMPLED = dict.fromkeys(("beta", "p00", "p10", "rho0", "rho1"), RANGE)
VERDICTS = {"compute": ["indexability"]}


@pytest.fixture
def write(tmp_path):
    """Writes the report, checks that its links and its files match, and returns its text."""

    def run(*sources):
        folder = tmp_path / "report"
        assert main([*map(str, sources), str(folder)]) == 0
        text = (folder / "README.md").read_text(encoding="utf-8")
        files = {path.relative_to(folder).as_posix() for path in folder.glob("*/*")}
        assert set(re.findall(r"\]\((.*?)\)", text)) - {"../../docs/theory.md"} == files
        assert not re.search(r"\b(nan|None)\b", text)
        return text

    return run


def test_it_leads_with_the_map_and_gives_four_shares(tmp_path, write):
    def sampled(values, cells):
        values["proved_by"][cells["cell"] < 192] = 1
        values["verdict"][cells["cell"] >= 240] = UNDECIDED

    def mapped(values, cells):
        violate(values, (cells["a"] == 0.001) & (cells["b"] == 0.001))

    steps = [0.001, 0.01, 0.1]
    boundary = {"let": {"a": steps, "b": steps}, "beta": "1 - b", "p00": "a / 2", "p10": "1 - p00"}
    (tmp_path / "map").mkdir()
    text = write(
        made_up(tmp_path, {**SAMPLED, "samples": 128, "K": [1, 2], **VERDICTS}, sampled),
        made_up(tmp_path / "map", boundary | VERDICTS, mapped),
    )
    assert text.index("(figures/boundary.svg)") < text.index("## What is proved")
    assert "| 256 | 192 (75%) | 0 (0%) | 48 (18.8%) | 16 (6.25%) |" in text
    assert "| 9 | 0 (0%) | 1 (11.1%) | 8 (88.9%) | 0 (0%) |" in text
    assert "The violated arms have 1 − \\|p₀₀ − p₁₀\\| = 0.001 and 1 − β = 0.001." in text
    assert "1 − β" in (tmp_path / "report/figures/boundary.svg").read_text(encoding="utf-8")


def test_witnesses_are_named_by_their_states_and_can_be_verified(tmp_path, write, client, command):
    case = json.loads((DATA / "counterexamples.json").read_text())[0]
    store, _ = computed(tmp_path, {**case["Arm"], "beta": case["beta"], **VERDICTS}, client)
    text = write(store, DATA / "search-1/two", DATA / "search-1/three")
    assert "It kept 1 witness, and exact arithmetic proves 1." in text
    assert "The search used older numerics" in text
    names = sorted(path.name for path in tmp_path.glob("report/witnesses/*"))
    assert names == ["three-state-1.json", "two-state-1.json"]
    for name in names:
        assert command("verify", f"report/witnesses/{name}").status == 0


def test_a_frozen_search_of_version_2(tmp_path, write, command):
    text = write(old_store(tmp_path, "arms"), DATA / "search-2")
    assert "From 22 random starts, it tried 97,569 arms" in text
    assert "It kept 3 witnesses, and exact arithmetic proves 3." in text
    assert command("verify", "report/witnesses/two-state-1.json").status == 0


def test_a_search_of_this_version(tmp_path, write, scheduler_address, command):
    cluster = "cluster=scheduler", f"cluster.address={scheduler_address}"
    assert command("search", "evaluations=40", "K=2", "restarts=1", "out=s", *cluster).status == 0
    (closest,) = json.loads((tmp_path / "s/search.json").read_text())["closest"]
    text = write(old_store(tmp_path, "arms"), "s")
    assert f"| {closest['Arm']['rho1']:.5g} |" in text
    assert "Older verdicts can be wrong." in text.partition("## The sweep")[0]


def test_the_html_report_can_share_the_folder(tmp_path, write):
    """`lazybandit report` writes to reports/NAME, which is where this report lies."""
    store = made_up(tmp_path, {"K": [1, 2], "compute": ["indexability"]})
    write(store)
    before = set(tmp_path.glob("report/**/*"))
    write_report(store, tmp_path / "report")
    assert before < set(tmp_path.glob("report/**/*"))


def test_bad_arguments_cost_nothing(tmp_path, capsys):
    store = made_up(tmp_path, {"compute": ["bound"]})
    (tmp_path / "README.md").write_text("mine")
    out = tmp_path / "out"
    for arguments, message in (
        ([store, out], "holds no verdicts"),
        ([store, tmp_path / "nowhere", out], "search.json is missing or damaged"),
        ([store, shutil.copytree(DATA / "search-1/two", tmp_path / "two")], "holds results"),
        ([store, tmp_path], "is not an earlier report"),
    ):
        assert main(list(map(str, arguments))) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "README.md").read_text() == "mine" and not out.exists()
