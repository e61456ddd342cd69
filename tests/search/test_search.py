import json
import math
from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.config.compose import compose
from lazybandit.search import restart
from lazybandit.search.space import Space
from lazybandit.witnesses.files import read_witness
from tests.finite_arms import advantages, unrolled


@pytest.fixture
def search(command, scheduler_address):
    def run(*words):
        return command(
            "search", *words, "cluster=scheduler", f"cluster.address={scheduler_address}"
        )

    return run


def space_of(*overrides):
    return Space.parse(compose("search", {}, overrides))


def test_it_finds_a_three_state_counterexample_that_verify_proves(search, command):
    status, out, _ = search("states=3", "restarts=2", "evaluations=4000")
    record = json.loads(Path("outputs/search-3/search.json").read_text())
    assert status == 0
    assert record["command"] == "lazybandit search states=3 restarts=2 evaluations=4000"
    assert sum(record["verdicts"].values()) == record["evaluations"] <= 4000
    closest = record["closest"][0]
    assert (closest["verdict"], closest["proved"]) == ("violated", True)
    assert closest["margin"] < 0
    path = Path("outputs/search-3", closest["file"])
    assert f"{path} (proved)" in out
    assert command("verify", path).status == 0

    arm, beta, belief, subsidies = read_witness(path)
    matrices = unrolled(arm, 150)
    at = np.abs(matrices[1][:, :3] - belief).max(axis=1).argmin()
    expected = [advantages(matrices, beta, subsidy)[at] for subsidy in subsidies]
    assert expected[0] < 0 < expected[1]
    assert closest["witness"]["advantages"] == pytest.approx(expected, abs=1e-6)


def test_a_two_state_search_keeps_to_its_ranges_and_repeats_itself(search):
    words = ("beta=0.8,0.95", "p00=0.6,0.7", "rho0=0", "K=2,inf", "restarts=3", "evaluations=180")
    records = []
    for out, seed in (("a", 0), ("b", 0), ("c", 1)):
        assert search(*words, f"seed={seed}", f"out={out}").status == 0
        assert [path.name for path in Path(out).iterdir()] == ["search.json"]
        records.append(json.loads(Path(out, "search.json").read_text()))
    assert records[0] == records[1]
    assert records[0]["closest"] != records[2]["closest"]
    assert len(records[0]["closest"]) == 3
    for call in records[0]["closest"]:
        arm, beta = call["Arm"], call["beta"]
        assert (0.8 <= beta <= 0.95, 0.6 <= arm["p00"] <= 0.7, arm["rho0"]) == (True, True, 0)
        assert arm["K"] in (2, "inf")
        again = lb.check_indexability(lb.Arm(**arm | {"K": float(arm["K"])}), beta, tol=1e-3)
        assert (again.proved_by, again.margin) == (call["proved_by"], call["margin"])


def test_the_first_restart_of_the_default_search_proves_a_two_state_counterexample(search, command):
    status, out, _ = search("beta=0.9986,0.999", "restarts=1", "evaluations=5000")
    record = json.loads(Path("outputs/search-2/search.json").read_text())
    (closest,) = record["closest"]
    assert (status, record["version"], record["verdicts"]["violated"]) == (0, 2, 1)
    assert (closest["verdict"], closest["proved"], closest["slack"] < 0) == ("violated", True, True)
    assert f"{closest['file']} (proved)" in out


def test_a_grid_too_coarse_for_the_feedback_does_not_mislead_the_search():
    """Two coarse grids agree on a slack of −1 here. With even K, none below 0.98 is known."""
    assert restart.score(lb.Arm(0.00101, 0.99891, 0.8244, 0.7914, K=4), 0.9989, 1e-3)[1] > 0.98


def test_the_optimiser_finds_a_minimum_that_random_arms_miss(monkeypatch):
    def bowl(arm, beta, tol):
        return lb.Verdict.CONSISTENT, math.dist((arm.p00, arm.p10), (0.3, 0.6))

    monkeypatch.setattr(restart, "score", bowl)
    found = restart.run_restart(space_of(), 2000, 1e-3, (0, 0))
    assert found.verdicts.total() <= 2000
    assert found.closest.score < 1e-5  # 2,000 random arms come within about 1e-2


def test_the_restarts_share_out_the_range_of_beta():
    parts = [part.ranges["beta"] for part in space_of("beta=0.5,0.9").slices(2)]
    ends = [end for part in parts for end in (part.high, part.low)]
    assert ends == pytest.approx([0.9, 0.75, 0.75, 0.5])  # the odds are 9, 3 and 1
    assert [part.at(np.full(6, 0.3))[1] for part in space_of("beta=0.9").slices(2)] == [0.9, 0.9]


def test_undefined_arms_are_passed_over():
    found = restart.run_restart(space_of("p00=0", "p10=1", "K=1,inf", "beta=0.5"), 40, 1e-3, (0, 0))
    assert 0 < found.verdicts.total() < 40
    assert found.closest.arm.K == 1


def test_a_worker_of_another_version_is_refused(search, monkeypatch):
    monkeypatch.setattr("lazybandit.versions.NUMERICS_VERSION", -1)
    status, _, err = search("restarts=1", "evaluations=40")
    assert status == 2
    assert "Install the same version" in err


def test_it_stops_when_no_worker_is_left(search, monkeypatch):
    monkeypatch.setattr("lazybandit.run.remote.Connection.workers", lambda _: ({}, {}))
    status, _, err = search("restarts=1", "evaluations=40", "cluster.wait=0.2")
    assert status == 1
    assert "no worker" in err and "kept in search.json" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("states=1", "states is 1"),
        ("states=9", "the limit is 8"),
        ("states=3 p00=0.5", "p00 means nothing with states=3"),
        ("weights=1", "weights means nothing with states=2"),
        ("states=3 weights=0,1", "weights is 0"),
        ("beta=0.9,0.5", "low must lie below high"),
        ("beta=0.1,0.2,0.3", "the two ends of a range"),
        ("beta=0.5,1", "strictly between 0 and 1"),
        ("K=0", "K is 0"),
        ("p00=1 p10=0 K=inf", "K=inf is undefined"),
        ("evaluations=10", "Change evaluations or restarts"),
        ("restart=3", "Did you mean"),
        ("out=taken", "out is taken, which cannot be written"),
        ("out=s3://bucket/search", "local folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, tmp_path, words, message):
    (tmp_path / "taken").write_text("mine")
    status, out, err = command("search", *words.split())
    assert (status, out) == (2, "")
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
