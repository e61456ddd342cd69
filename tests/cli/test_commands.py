"""What each command prints, and where."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lazybandit as lb
from lazybandit.cli.terminal import showing
from lazybandit.run.progress import Progress
from tests import reference
from tests.sweeps import STORE, control, files, small


def rows(text):
    return {line[:13].strip(): line[14:] for line in text.splitlines()}


def imported_by(*words):
    command = [sys.executable, "-X", "importtime", "-m", "lazybandit", *words]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}


def test_quick_commands_import_only_what_they_need():
    heavy = {"dask", "xarray", "zarr", "hydra", "pandas", "scipy.optimize"}
    assert not imported_by("--help") & {"numpy", "numba", *heavy}
    assert imported_by("arm", "p00=.2", "p10=.9", "K=inf") & {"numba", *heavy} == {"numba"}


def test_a_sweep_ends_with_a_summary_and_its_report(command, sweep):
    result = sweep(small(compute=["indexability"], report="my report"))
    margin = lb.open_sweep(STORE).margin.to_series()
    k, p00, _ = margin.idxmin()
    found = rows(result.out)
    assert found.pop("Computed").startswith("6 cells in")
    assert Path(found.pop("Report")).samefile("my report/report.html")
    assert found == {
        "Sweep": "s: indexability",
        "Cells": "6 (2 K × 3 p00): 6 done, 0 pending, 0 invalid, 0 failed",
        "Verdicts": "6 proved, 0 consistent, 0 violated, 0 undecided",
        "Least margin": f"{margin.min():.4g}, for arm 'a' at K={k:g} p00={p00}",
        "Store": STORE,
    }
    assert result.err.splitlines()[0] == "s: 6 cells, 6 to compute."
    assert result.err.splitlines()[-1].startswith("6/6 cells")
    assert rows(command("status", STORE).out) == found


def test_report_and_export_take_their_defaults(command, sweep):
    sweep(small(name="../up", K=1, p00=0.1))
    assert Path(rows(command("report", STORE).out)["Report"]).samefile("reports/up/report.html")
    assert command("export", STORE, "errors.csv", "index_error").status == 0
    heading = Path("errors.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert "index_error" in heading
    assert "whittle_index" not in heading


def test_export_replaces_an_export_but_not_an_arms_file(command, sweep):
    sweep(small(K=1))
    Path("arms.csv").write_text(arms := "name,p00\nnorth,0.3\n")
    status, _, err = command("export", STORE, "arms.csv")
    assert (status, Path("arms.csv").read_text()) == (2, arms)
    assert "is an arms file" in err
    Path("cases.csv").write_text("name,beta,arms.0.count\nmany,0.5,9\n")
    assert "is a cases file" in command("export", STORE, "cases.csv").err
    assert [command("export", STORE, "out.csv", "status").status for _ in range(2)] == [0, 0]
    assert f"Did you mean {STORE}?" in command("status", STORE.removesuffix(".zarr")).err


def test_a_dry_run_tells_the_work_and_writes_nothing(command, sweep):
    def dry_run(*overrides):
        before = files()
        result = command("sweep", "s.yaml", "--dry-run", *overrides)
        assert result.status == 0, result.err
        assert files() == before
        return result.out

    small()
    text = dry_run("cluster.workers=3")
    assert "K: 1, 3 (2 values)" in text
    assert rows(text)["Cells"] == "6, of which 6 to do"
    assert re.fullmatch(r"about .+ on 3 workers, plus start-up \(.+ a cell\)", rows(text)["Time"])
    assert rows(text)["Store"] == "s.zarr would be created"
    sweep("s.yaml")
    assert rows(dry_run())["Store"] == "s.zarr would be left as it is"
    assert rows(dry_run("overwrite=true"))["Store"] == "s.zarr would be replaced"
    text = dry_run("K=1,2,3", "cluster=slurm", "cluster.queue=long")
    assert rows(text)["Cells"] == "9, of which 3 to do"
    assert rows(text)["Store"] == "s.zarr would be extended"
    assert "#SBATCH -p long" in text


def test_the_limits_leave_room_for_real_use(command):
    many = {"start": 0.1, "stop": 0.9, "num": 10_000}
    file = small(K=1, p00=many, p10=many, arms=[{"count": 10_000}], beliefs=101)
    found = rows(command("sweep", file, "--dry-run").out)
    assert (found["Arms"], found["Cells"]) == ("10,000", "100,000,000, of which 100,000,000 to do")
    assert 80.8 < float(found["Size"].removesuffix(" GB before compression")) < 90  # 808 B a table


def test_one_arm_matches_the_reference(command):
    known = reference.rows("index.csv")
    known = [row for row in known if row["name"] == known[0]["name"]]
    words = [f"{key}={known[0][key]}" for key in (*reference.PARAMETERS, "beta")]
    result = command("arm", *words, f"beliefs={[row['belief'] for row in known]}")
    assert (result.status, result.err) == (0, "")
    assert rows(result.out)["Verdict"].startswith("consistent: proved indexable")
    table = [line.split() for line in result.out.splitlines()[-len(known) :]]
    expected = {row["belief"]: row["index"] for row in known}
    assert {float(pi): float(index) for pi, index, _ in table} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["finite", "three_state_lazy", "same_chain_not_lazy"])
def test_one_arm_with_more_states(command, name):
    known = control(name)
    arm = known.get("FiniteArm") or known["MultiStateArm"]
    words = [f"{key}={json.dumps(value)}" for key, value in arm.items()]
    result = command("arm", *words, f"beta={known['beta']}")
    found, violated = rows(result.out), known["verdict"] == "violated"
    assert result.status == 0
    assert found["Verdict"].startswith(known["verdict"])
    assert ("Witness" in found) == violated
    assert bool(re.search(r"state +rests +index", result.out)) != violated


@pytest.mark.parametrize("section", ["rest_chain_index", "collapsing_index", "availability_index"])
def test_one_arm_of_the_wider_models(command, section):
    known = json.loads((Path(__file__).parents[1] / "data/wider.json").read_text())[section]
    case = known["cases"][0]
    given = case["Arm"] | {"beta": case["beta"], "beliefs": case["beliefs"]}
    result = command("arm", *(f"{key}={value}" for key, value in given.items()))
    table = [line.split() for line in result.out.splitlines()[-len(case["beliefs"]) :]]
    expected = [index for _, index in sorted(zip(case["beliefs"], case["index"], strict=True))]
    assert [float(row[1]) for row in table] == pytest.approx(expected, abs=known["tolerance"])


def test_a_noisy_arm_with_two_states_is_an_ordinary_one(command):
    def index(*words):
        return float(command("arm", *words, "beta=0.9").out.split()[-2])

    hidden = index("P=[[0.8,0.2],[0.1,0.9]]", "R=[0,1]", "rho=0.1,0.9", "beliefs=[[0.3,0.7]]")
    plain = index("p00=0.8", "p10=0.9-p00", "rho0=0.1", "rho1=1-rho0", "beliefs=[0.3]")
    assert hidden == pytest.approx(plain, abs=2e-4)


def test_a_violated_arm_gives_a_witness_file_that_is_proved(command):
    arm = ("p00=0", "p10=1", "rho0=0.8", "rho1=0.83", "witness=found.json")
    assert "found.json is not written" in command("arm", *arm, "beta=0.5").err
    assert not Path("found.json").exists()
    found = rows(command("arm", *arm, "beta=0.999").out)
    assert found["Verdict"].startswith("violated")
    assert float(found["Slack"].split()[0]) < 0
    assert command("verify", "found.json").out.startswith("Proved")


def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(monkeypatch):
    def shown(terminal):
        class Screen(io.StringIO):
            def isatty(self):
                return terminal

        now = 0
        monkeypatch.setattr("lazybandit.run.progress.monotonic", lambda: now)
        monkeypatch.setattr(sys, "stderr", screen := Screen())
        with showing(), Progress(9000) as progress:
            for now in range(12):
                progress.update(100 * now, workers=2)
        return screen.getvalue()

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    line = "1,100/9,000 cells, 100 cells/s, 79 s left, 2 workers"
    assert shown(terminal=False) == line + "\n"
    assert line in (bar := shown(terminal=True))
    assert "\x1b[" in bar
