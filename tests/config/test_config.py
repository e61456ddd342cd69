"""From a file and overrides to the axes of one cube."""

import json
import math
import re
from dataclasses import fields
from pathlib import Path

import hydra
import pytest

from lazybandit.config.compose import compose
from lazybandit.config.request import load_request
from lazybandit.config.shipped import shipped
from lazybandit.experiment.experiment import Experiment
from lazybandit.quantities import quantity_names
from tests.sweeps import small

pytestmark = pytest.mark.usefixtures("command")
SHIPPED = sorted(
    path.relative_to(shipped("sweeps")).with_suffix("").as_posix()
    for path in shipped("sweeps").rglob("*.yaml")
)


def experiment(*overrides, **changes):
    return load_request(small(**changes), overrides).experiment


@pytest.mark.parametrize(
    ("override", "values"),
    [
        ("p00=0.9,0.2", (0.2, 0.9)),
        ("p00=[0.9, .2, 2e-1]", (0.2, 0.9)),
        ("p00=choice(0.2,0.9)", (0.2, 0.9)),
        ("p00=range(0.1,0.4,0.1)", (0.1, 0.2, 0.3)),
        ("p00=range(0.9,0,-0.3)", (0.3, 0.6, 0.9)),
        ("p00={start:0.05,stop:0.95,num:7}", (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)),
        ("K=inf,2", (2, math.inf)),
        ("K=[.inf,2]", (2, math.inf)),
        ("K=range(1,4)", (1, 2, 3)),
        ("+R0=-.5,0", (-0.5, 0)),
        ("assumed.K=2,4", (2, 4)),
    ],
)
def test_an_override_replaces_an_axis_with_the_decimals_meant(override, values):
    name = override.lstrip("+").partition("=")[0].replace(".", "_")
    assert experiment(override).given[name].labels == values


def test_one_value_is_a_constant():
    found = experiment("p00=[0.4]", "K={probabilities:{1:0.5,inf:0.5}}", "~beliefs")
    assert not found.sizes
    assert (found.given["p00"], found.given["K"]) == (0.4, {1: 0.5, math.inf: 0.5})


def test_defaults_fill_in_what_a_file_leaves_out():
    Path("my study.yml").write_text("{beta: .9, p00: .7, p10: .2, rho0: .2, rho1: .8}")
    request = load_request("my study")
    assert list(request.quantities) == ["bound", "index", "indexability", "policies"]
    assert (request.experiment.arm_count, len(request.experiment.beliefs)) == (5, 101)
    assert (request.store.shown, request.report) == (
        "outputs/my study.zarr",
        Path("reports/my study"),
    )
    assert request.cluster["kind"] == "local"


def test_paths_are_relative_to_where_they_are_written():
    Path("études").mkdir()
    Path("études/arms.csv").write_text("name,rho0\nnear,0.1\n")
    Path("arms.csv").write_text("name,rho0\nhere,0.1\n")
    file = small("études/s.yaml", arms="arms.csv", report="out")
    request = load_request(file)
    assert request.experiment.arms[0].name == "near"
    assert (request.store.shown, request.report) == ("études/s.zarr", Path("études/out"))
    request = load_request(file, ["arms=arms.csv", "arms.0.count=2", "store=a=b, é.zarr"])
    assert (request.experiment.arms[0].name, request.experiment.arm_count) == ("here", 2)
    assert request.store.shown == "a=b, é.zarr"


def test_a_file_chooses_a_cluster_and_the_command_line_another():
    file = small(defaults=[{"override /cluster": "slurm"}], cluster={"queue": "long"})
    assert load_request(file).cluster.items() >= {"kind": "slurm", "queue": "long"}.items()
    assert "queue" not in load_request(file, ["cluster=local"]).cluster


def test_interpolations_stay_text():
    request = load_request(small(arms=[{"name": "${oc.env:HOME}"}]))
    assert request.experiment.arms[0].name == "${oc.env:HOME}"


def test_an_override_that_no_arm_inherits_gets_a_remark():
    request = load_request(small(arms=[{"rho0": 0.1}]), ["rho0=0.3"])
    assert request.remarks == ["rho0 changes nothing, since no arm takes it from the top level."]


def test_an_axis_that_no_formula_uses_gets_a_remark():
    (remark,) = load_request(small(let={"M": [5, 10], "d": 0.1})).remarks
    assert remark == "let.M varies, but no formula uses it, so it changes nothing."


def test_the_callers_own_hydra_is_left_as_it_was(tmp_path):
    Path("app.yaml").write_text("answer: 42")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert load_request(small(), ["cluster=lsf"]).cluster["kind"] == "lsf"
        assert hydra.compose("app").answer == 42


@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_sweep_loads_and_survives_its_record(name):
    config = load_request(name).experiment
    again = Experiment.parse(json.loads(json.dumps(config.record(), allow_nan=False)))
    for field in fields(Experiment):
        assert getattr(again, field.name) == getattr(config, field.name), field.name


def test_the_demo_is_a_real_sweep():
    request = load_request("demo")
    assert list(request.experiment.sizes) == ["beta", "K", "p00", "p10"]
    assert request.experiment.cells >= 1000
    assert request.quantities.keys() >= {"index", "indexability", "bound", "policies"}


def test_the_manual_names_every_key_and_quantity():
    page = (Path(__file__).parents[2] / "docs/sweeps.md").read_text(encoding="utf-8")
    names = [*compose("config", {}, []), *quantity_names()]
    assert [name for name in names if not re.search(rf"`{name}[`.]", page)] == []
