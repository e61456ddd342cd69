"""A sweep as a file that builds on others, as a mapping, or as a DictConfig."""

import copy
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

import lazybandit as lb
from lazybandit.config.request import load_request
from tests.config import lab
from tests.sweeps import SMALL, small

pytestmark = pytest.mark.usefixtures("command")


def record(sweep, *overrides, config_dir=None):
    return load_request(sweep, overrides, config_dir).experiment.record()


def test_a_file_builds_on_others():
    files = {
        "common/base.yaml": "defaults: [demo]\nlet: {a: 1, b: 2}\narms: arms.csv\ntol: 0.01",
        "common/arms.csv": "name,count\nnorth,2\nsouth,3",
        "study.yaml": "defaults: [common/base, _self_]\nlet: {b: 3}\narms.1.count: 9\n"
        "p00: {low: 0.1, high: 0.9}\nsamples: 4",
        "under.yaml": "defaults: [_self_, common/base]\ntol: 0.5\nhorizon: 7",
    }
    lab.write("work", files)
    found = record("work/study.yaml", "K=3")
    assert (found["let"], found["tol"], found["K"]) == ({"a": 1, "b": 3}, 0.01, 3)
    assert found["beta"] == [0.8, 0.9, 0.95]
    assert found["p00"] == {"low": 0.1, "high": 0.9, "scale": "linear"}
    assert found["arms"] == [{"name": "north", "count": 2}, {"name": "south", "count": 9}]
    assert record("study", "K=3", config_dir="work") == found
    assert load_request("work/study.yaml").name == "study"
    assert record("work/under.yaml").items() >= {"tol": 0.01, "horizon": 7}.items()


def test_a_base_that_is_missing_or_circular_is_refused():
    lab.write(".", {"a.yaml": "defaults: [b]", "b.yaml": "defaults: [a]"})
    with pytest.raises(lb.InputError, match="defaults has a, so the file builds on itself"):
        load_request("a.yaml")
    with pytest.raises(lb.InputError, match="Did you mean demo"):
        load_request({"defaults": ["dmeo"]})


def test_a_mapping_means_what_a_file_does():
    given = SMALL | {
        "K": range(1, 4, 2),
        "p00": np.float32([0.1, 0.3, 0.5]),
        "rho0": np.float64(0.2),
    }
    given |= {"arms": ({"name": "a"},), "beliefs": np.int64(5), "store": Path("s.zarr")}
    assert record(given) == record(small()) == record(OmegaConf.create(SMALL))
    before = copy.deepcopy(SMALL)
    assert record(SMALL, "arms.0.count=2")["arms"] == [{"name": "a", "count": 2}]
    assert before == SMALL
    with pytest.raises(lb.InputError, match="Overrides come second"):
        load_request(["K=1"])


def test_a_mapping_takes_arms_and_tables_as_python_has_them():
    chain = pd.DataFrame([[0.1, 0.9], [0.7, 0.3]], index=["x", "y"], columns=["y", "x"])
    arms = [
        lb.Arm(0.8, 0.1, 0, 1, K={1: 0.5, math.inf: 0.5}, availability=(0.5, 0.9, 0.4)),
        lb.FiniteArm(np.eye(2), np.eye(2), [0, 0], [0, 1]),
    ]
    cases = pd.DataFrame({"name": ["one", "two"], "K": [2, None]})
    given = {"beta": 0.9, "arms": [*arms, {"P": chain, "R": [0, 1]}], "cases": cases}
    found = load_request(given | {"compute": "index"}).experiment
    assert found.cell({"case": "one"}).arms == [*arms, lb.MultiStateArm(chain, [0, 1], K=2)]
    assert found.cell({"case": "two"}).arms[2].K == 1


@pytest.mark.parametrize("reference", ["${p00}", "${sweep.p00}", "${.p00}"])
def test_a_dictconfig_resolves_the_callers_values_and_keeps_references(reference):
    sweep = SMALL | {"R0": f"${{app.cost}} * {reference}", "R1": reference, "beta": "${beta}"}
    app = OmegaConf.create({"app": {"cost": -2}, "beta": 0.5, "out": "o", "sweep": sweep})
    app.sweep.store = "${out}/my.zarr"
    request = load_request(app.sweep)
    assert (request.store.shown, request.experiment.sizes) == ("o/my.zarr", {"K": 2, "p00": 3})
    cell = request.experiment.cell({"K": 1, "p00": 0.3})
    assert (cell.beta, cell.arms[0].R0, cell.arms[0].R1) == (0.5, -0.6, 0.3)
    with pytest.raises(lb.InputError, match="beta has no value"):
        load_request(OmegaConf.create(SMALL | {"beta": "???"}))


@pytest.mark.parametrize("name", ["demo", "scaling", "instances", "paper/example2"])
def test_the_printed_config_is_a_sweep_file_for_the_same_sweep(command, name):
    changes = ("policies=whittle,cautious", "policy.cautious.weight=0.5", "name=1e3", "plays=1,2")
    result = command("sweep", name, "-m", *changes, "--cfg", "job", "--config-dir", lab.write())
    assert (result.status, result.err) == (0, "")
    assert "cautious: {_target_: mine.Cautious, weight: 0.5}" in result.out
    Path("printed.yaml").write_text(result.out)
    assert record("printed.yaml", config_dir="lab") == record(name, *changes, config_dir="lab")
    assert load_request("printed.yaml", [], "lab").name == "1e3"
    assert not Path("outputs").exists()


def test_a_sweep_with_no_name_says_that_it_builds_on_the_demo(command):
    for override in ("K=1", "~arms.1"):
        assert "builds on the demo" in command("sweep", override, "--cfg", "job").err
    assert command("sweep", "-cn", "demo", "K=1", "--cfg", "job").err == ""


def test_the_help_lists_the_keys_and_the_shipped_sweeps(command, capsys):
    with pytest.raises(SystemExit):
        command("sweep", "--help")
    text = capsys.readouterr().out
    keys = [line.partition(":")[0] for line in command("sweep", "--cfg=job").out.splitlines()]
    assert [key for key in keys if key[0].isalpha() and f"\n  {key}:" not in text] == []
    assert all(f"\n  {name} " in text for name in ("demo", "scaling", "paper/example2"))
