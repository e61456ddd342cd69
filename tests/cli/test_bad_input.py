"""Bad input gets exit status 2 and one message, before anything is started or written."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from lazybandit import clusters
from tests.sweeps import control, small

REFUSED = {
    "beta=1.5": "beta is 1.5, but a discount factor lies strictly between 0 and 1",
    "p00=0.5,1.2": "p00 is 1.2, but a probability lies between 0 and 1.",
    "p00=range(0.5,1.6,0.5)": "p00.stop is 1.5, but a probability",
    "K=1,2.5": "K is 2.5, but it must be a whole number from 1 up, or inf.",
    "K={probabilities:{1:0.5,4:0.4}}": "the probabilities of K sum to 0.9",
    "K={1:0.5,4:0.5}": "a random K is written {probabilities:",
    "beta=nan": "beta is nan, but it must be a number.",
    "beta=null": "beta is missing.",
    "p10=null": "arms.0 ('a'): p10 is missing. Give it in the arm, or at the top level.",
    "bta=0.9": "'bta' is not a key of the config. Did you mean beta?",
    "p01=0.2": "p01 is 1 − p00",
    "_target_=os.getcwd": "'_target_' is not a key of the config.",
    "beta=": "'beta=' is no override.",
    "beta=[0.5": "beta is '[0.5', which cannot be read.",
    "p00=range(1,0)": "p00 is 'range(1,0)', which is empty.",
    "p00=[]": "p00 is an empty list",
    "p00={start:0,stop:1}": "p00 has no num",
    "p00={start:0,stop:1,step:0.1}": "p00 has a step, but takes num",
    "K='1,3'": "put a list in brackets",
    "plays=1,2": "plays is 2, but it can be at most the number of arms, 1.",
    "arms.0.p00=0.3": "p00 varies, but no arm takes p00 from the top level",
    "arms.1.p10=0.1": "arms.1.p10 does not exist",
    "arms=[{name:a},{name:a}]": "arms.1 ('a'): the name 'a' is taken.",
    "arms=missing.csv": "missing.csv does not exist.",
    "compute=indx": "Did you mean index?",
    "policies=whitle": "Did you mean whittle?",
    "tol=1,2": "tol is [1, 2], but it must be a single number.",
    "tol=0": "tol is 0, but it must be a finite number above 0.",
    "assumed.rho0=0.1": "'rho0' is not a key of assumed. The keys are K, p00, p10,",
    "solver.index=fast": "solver.index has 'fast', but takes only default, paper.",
    "paper.grid_step=0.3": "paper.grid_step is 0.3, but it must cut [0, 1]",
    "initial_beliefs=[0.1,0.2]": "initial_beliefs has 2 values, but needs one for each arm (1).",
    "samples=8": "samples is 8, but no parameter is a range to sample.",
    "p00=interval(0,1)": "p00 is a range to sample, but samples is not set.",
    "samples=8 p00={low:0,high:1,scale:logit}": "a logit scale lies strictly between 0 and 1",
    "samples=8 K=interval(1,5)": "K is a whole number, so it cannot be sampled.",
    "store=s.yaml/x": "store is s.yaml/x, but it must lie in a folder that can be written.",
    "store=. overwrite=true": "store is ., but it must be a folder of its own",
    "store=${HOME}/x": "${...} is not expanded.",
    "report=s.zarr/report": "it must lie outside the store.",
    "report=true": "report is true, but it must be a folder, or null",
    "overwrite=yes": "overwrite is 'yes', but it is true or false.",
    "cluster=slrum": "Did you mean slurm?",
    "cluster.workers=0": "cluster.workers is 0",
}
TOO_LARGE = {
    "p00=range(0,1,1e-12)": "p00.num is 1000000000000, but the limit is 1,000,000.",
    "p00={start:0,stop:1,num:3e4} p10={start:0,stop:1,num:3e4}": (
        "2 K × 30,000 p00 × 30,000 p10 make 1,800,000,000 cells, but the limit"
    ),
    "samples=1e12 p00=interval(0,1)": "the limit is 134,217,728.",
    "arms=[{count:1e9}]": "the limit is 100,000.",
    "arms=[{count:60000},{count:60000}]": "arms has more than the limit of 100,000",
    "beliefs=1e9": "the limit is 100,001.",
    "sessions=1e9": "the limit is 1,000,000.",
    "compute=values beliefs=5000 subsidies={start:0,stop:1,num:9000}": "the limit is 512 MiB",
}


@pytest.fixture
def refused(command, monkeypatch):
    monkeypatch.delattr(clusters, "connect")

    def run(*words):
        before = set(Path().rglob("*"))
        status, out, err = command(*words)
        assert (status, out) == (2, "")
        assert err.startswith("Error: ")
        assert err.count("\n") == 1
        assert set(Path().rglob("*")) == before
        return err

    return run


@pytest.mark.parametrize(("overrides", "message"), REFUSED.items(), ids=list(REFUSED))
def test_a_bad_override(refused, overrides, message):
    assert message in refused("sweep", small(), *overrides.split())


@pytest.mark.parametrize(("overrides", "message"), TOO_LARGE.items(), ids=list(TOO_LARGE))
def test_input_past_a_limit_is_refused_before_it_takes_memory(refused, overrides, message):
    refused("sweep", small(), "compute=values", "overwrite=1")  # so that imports do not count
    tracemalloc.start()
    try:
        assert message in refused("sweep", "s.yaml", *overrides.split())
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_quantity_that_an_arm_does_not_support(refused):
    file = small(arms=[{"name": "seen", **control("finite")["FiniteArm"]}], K=1, p00=None)
    message = refused("sweep", file, "compute=index,adp")
    assert "compute has adp, which takes only" in message
    assert "'seen' is a FiniteArm" in message
    assert "which takes only two-state arms" in refused("sweep", file, "solver.index=paper")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sweep dmeo", "there is no sweep or file called 'dmeo'. Did you mean demo?"),
        ("sweep missing.yaml", "missing.yaml does not exist"),
        ("sweep scaling M=5,10", "Did you mean let.M?"),
        ("sweep demo --config-dir lab", "the config folder lab does not exist"),
        ("sweep demo beta 0.9", "'beta' is no override"),
        ("status nowhere.zarr", "there is no store at nowhere.zarr"),
        ("report nowhere.zarr", "there is no store at nowhere.zarr"),
        ("export nowhere.zarr out.csv", "there is no store at nowhere.zarr"),
        ("verify nothing.json", "nothing.json does not exist"),
        ("arm p00=0.2", "p10 is missing"),
        ("arm p00=1.2 p10=0.3", "p00 is 1.2, but a probability"),
        ("arm p00=0.2,0.3 p10=0.3", "p00 is [0.2, 0.3], but it must be a single number."),
        ("arm p00=0.2 p10=0.3 bta=0.9", "Did you mean beta?"),
        ("arm p00=1 p10=0 K=inf", "K=inf is undefined. Give a finite K."),
    ],
)
def test_a_bad_command(refused, words, message):
    assert message in refused(*words.split())


def test_a_path_that_the_file_systems_encoding_cannot_represent(tmp_path):
    file = small(tmp_path / "s.yaml", store="café.zarr")
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = [sys.executable, "-m", "lazybandit", "sweep", file, "--dry-run"]
    result = subprocess.run(words, env=locale, capture_output=True, text=True)
    refusal = (result.returncode, "Set PYTHONUTF8=1" in result.stderr)
    assert refusal == ((2, True) if sys.platform == "linux" else (0, False))


def test_a_message_cannot_drive_the_terminal(refused):
    assert "\\x1b[2J" in refused("status", "\x1b[2J")
