"""The Markdown report on the conjecture."""

import json
import re

import pytest
import xarray as xr

from lazybandit.report import write_report
from lazybandit.report.conjecture.__main__ import main
from tests.report.stores import UNDECIDED, computed, control, made_up

RANGE = {"low": 0.01, "high": 0.99}
SAMPLED = dict.fromkeys(("beta", "p00", "p10", "rho0", "rho1"), RANGE)


@pytest.fixture
def write(tmp_path):
    """Writes the report, checks that its links and its files match, and returns its text."""

    def run(*sources):
        folder = tmp_path / "report"
        assert main([*map(str, sources), str(folder)]) == 0
        text = (folder / "README.md").read_text(encoding="utf-8")
        files = {path.relative_to(folder).as_posix() for path in folder.glob("*/*")}
        assert set(re.findall(r"\]\((.*?)\)", text)) == files
        return text

    return run


def test_a_sampled_sweep_with_undecided_arms(tmp_path, write):
    def edit(values, cells):
        values["verdict"][(cells["beta"] > 0.9) & (cells["K"] == 2)] = UNDECIDED

    config = {**SAMPLED, "samples": 256, "K": [1, 2, "inf"], "compute": ["indexability"]}
    store = made_up(tmp_path, config, edit)
    text, data = write(store), xr.open_zarr(store, chunks=None)
    betas = data.beta.values[data.beta.values > 0.9]
    assert f"in 768 arms checked. For {betas.size} (" in text and "not a proof" in text
    assert f"The undecided arms have K = 2, β from {betas.min():.4g} to" in text
    assert f"Where the {betas.size} undecided arms lie." in text
    assert f"holds for all {768 - betas.size} two-state arms with a clear verdict" in text
    assert "A ring marks an undecided arm." in text
    assert "K = ∞" in (tmp_path / "report/figures/ratio_p00_p10.svg").read_text(encoding="utf-8")

    table = text.partition("The arms with the least margin")[2].split("\n\n")[1]
    samples = [int(row.split("|")[1]) for row in table.splitlines()[2:]]
    assert samples == data.margin.min(["K", "arm"]).argsort().values[:10].tolist()


def test_real_violations_and_searches(tmp_path, write, client, scheduler_address, command):
    config = {"beta": [0.9, 0.92, 0.94, 0.95], "K": 2, "compute": ["indexability"]}
    config |= dict.fromkeys(("p00", "p10", "rho0", "rho1")) | {
        "arms": [control("three_state_lazy")]
    }
    store, _ = computed(tmp_path, config, client)
    cluster = "cluster=scheduler", f"cluster.address={scheduler_address}"
    for out, *words in (
        ("two", "states=2", "evaluations=40", "K=inf"),
        ("three", "states=3", "evaluations=1500", "K=2", "beta=0.95"),
    ):
        assert command("search", *words, "restarts=1", f"out={out}", *cluster).status == 0

    text = write(store, "two", "three")
    assert "4 of 4 arms checked are not indexable." in text
    least = json.loads((tmp_path / "two/search.json").read_text())["closest"][0]["relative_margin"]
    assert f"no violation. The least margin / (1 − β) that it reached is {least:.6f}." in text
    assert "It kept 1 witness, and exact arithmetic proves 1." in text
    assert len(list(tmp_path.glob("report/witnesses/*"))) == 5
    for name in ("sweep-4", "search2-1"):
        assert command("verify", f"report/witnesses/{name}.json").status == 0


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
        ([store, tmp_path], "is not an earlier report"),
    ):
        assert main(list(map(str, arguments))) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "README.md").read_text() == "mine" and not out.exists()
