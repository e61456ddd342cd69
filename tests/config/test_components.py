"""A sweep names policies, quantities and clusters. A config folder or Python supplies them."""

from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.config.request import load_request
from tests.config import lab
from tests.sweeps import SMALL, small

pytestmark = pytest.mark.usefixtures("command")


def request(*overrides, files=None, folder="lab"):
    return load_request(small(), overrides, lab.write(folder, lab.FILES | (files or {})))


def test_a_folder_supplies_components_and_the_command_line_their_settings():
    found = request("policies=[cautious,whittle]", "compute=memory,index")
    assert (list(found.policies), list(found.quantities)) == (
        ["whittle", "cautious"],
        ["index", "memory"],
    )
    assert (found.policies["cautious"].weight, found.quantities["memory"].power) == (0.1, 2)
    found = request("policies=cautious", "policy.cautious.weight=0.2", "quantity.memory.power=3")
    assert found.policies["cautious"].weight == 0.2
    assert found.remarks == [
        "quantity.memory.power changes nothing, since memory is not listed in compute."
    ]
    assert "--config-dir lab" in found.command


@pytest.mark.parametrize(
    ("text", "priority"),
    [
        ("_target_: mine.tilted", 0.5),
        ("_target_: mine.tilted\ntilt: 1", 1),
        ("_target_: mine.tilted\n_partial_: true\ntilt: 1", 1),
        ("_target_: mine.make\nweight: 1", 0.25),
        ("defaults: [cautious]\nweight: 2", 0),
        ("_target_: mine.Cautious\nweight: ${oc.decode:${oc.env:UNSET_WEIGHT,'2'}}", 0),
    ],
)
def test_a_target_is_a_class_a_ranking_or_a_factory(text, priority):
    ranking = request("policies=other", files={"policy/other.yaml": text}).policies["other"]
    assert ranking(lb.Arm(0.8, 0.2, 0, 1), 0.9, np.array([0.5])) == [priority]


def test_a_setting_may_be_built_too():
    files = {
        "other.py": "def negated(arm, beta, beliefs, base): return -base(arm, beta, beliefs)",
        "policy/x.yaml": "_target_: other.negated\nbase: {_target_: mine.Cautious, weight: 0}",
    }
    ranking = request("policies=x", "policy.x.base.weight=1", files=files).policies["x"]
    assert ranking(lb.Arm(0.8, 0.2, 0, 1), 0.9, 0.5) == -0.25
    with pytest.raises(lb.InputError, match="only that file can say"):
        request("policies=x", "policy.x.base._target_=mine.make", files=files)


def test_an_edit_or_another_folder_is_seen_by_the_same_process():
    def priority(value, folder):
        files = {"helpers.py": f"def reward(arm, beliefs): return {value}"}
        ranking = request("policies=cautious", files=files, folder=folder).policies["cautious"]
        return ranking(None, 0.9, 0)

    assert [priority(1, "lab"), priority(2, "lab"), priority(3, "other")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("overrides", "files", "message"),
    [
        ("policies=cautios", {}, "Did you mean cautious"),
        ("policy=cautious", {}, r"write policies=\[NAME"),
        ("policy.bold.weight=1", {}, "no --config-dir has a file policy/bold.yaml"),
        ("policies=cautious policy.cautious._target_=mine.make", {}, "only that file can say"),
        ("policies=[{_target_:os.getcwd}]", {}, "takes only whittle"),
        ("policies=cautious policy.cautious.wieght=1", {}, "cautious.* Did you mean weight"),
        ("policies=cautious policy.cautious.weight=1,2", {}, "a setting cannot be an axis"),
        ("policies=x", {"policy/x.yaml": "weight: 1"}, "needs a line such as `_target_"),
        ("policies=x", {"policy/x.yaml": "_target_: os.getcwd"}, "lab has no os.py"),
        ("policies=x", {"policy/x.yaml": "_target_: mine.Lost"}, "policy x .*no attribute 'Lost'"),
        ("policies=x", {"policy/x.yaml": "_target_: mine.Memory"}, "start, choose and observe"),
        ("policies=x", {"policy/x.yaml": "_target_: json.f", "json.py": ""}, "Rename json.py"),
        ("policies=cautious", {"helpers.py": "1 / 0"}, "policy cautious .*ZeroDivisionError"),
        ("policies=myopic", {"policy/myopic.yaml": "_target_: mine.Cautious"}, "is a built-in"),
        ("cluster=x", {"cluster/x.yaml": "queue: long"}, "x.yaml: kind has 'x'"),
    ],
)
def test_a_wrong_component_is_named(overrides, files, message):
    with pytest.raises(lb.InputError, match=message):
        request(*overrides.split(), files=files)


def test_without_a_folder_no_code_is_found():
    lab.write(".")
    with pytest.raises(lb.InputError, match="needs --config-dir DIR, with DIR/policy/NAME"):
        load_request(small(policies=["cautious"]))


def test_a_sites_profile_lies_between_its_kind_and_the_sweep():
    cluster = request("cluster=site", "cluster.cores=8").cluster
    expected = {"kind": "slurm", "queue": "long", "walltime": "12:00:00", "cores": 8, "wait": 3600}
    assert cluster.items() >= expected.items()
    assert Path(cluster["logs"]) == Path("lab/cluster/logs")
    file = small(cluster={"kind": "site", "queue": "short"})
    assert load_request(file, [], "lab").cluster["queue"] == "short"


def test_objects_are_labelled_by_their_names():
    def bold(arm, beta, beliefs):
        return -beliefs

    class LongMemory:
        version = 1

        def variables(self, experiment):
            return [lb.Variable("long_memory", "a number")]

        def compute(self, cell):
            return {"long_memory": 1}

    given = {"policies": [bold, "myopic", {"again": bold}], "compute": ["index", LongMemory()]}
    found = load_request(SMALL | given)
    assert list(found.policies) == ["myopic", "again", "bold"]
    assert list(found.quantities) == ["index", "long_memory"]
    with pytest.raises(lb.InputError, match="compute has two called long_memory"):
        load_request(SMALL | {"compute": [LongMemory(), LongMemory()]})
    with pytest.raises(lb.InputError, match="the quantity index has a built-in one's name"):
        load_request(SMALL | {"compute": {"index": LongMemory()}})
