"""Every kind of dimension runs, agrees with the Python functions, extends, exports and dry-runs."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lazybandit as lb
from tests.sweeps import DONE, INVALID, STORE, assert_same, small

BASE = {"K": 2, "p00": 0.8, "p10": 0.2, "compute": ["index", "bound", "policies"]}
BASE |= {"policies": ["whittle", "myopic"], "sessions": 5, "stderr": 0.05, "arms": [{"count": 2}]}
SLOW, FAST = {"name": "slow", "p00": 0.95, "p10": 0.05}, {"name": "fast", "p00": 0.6, "p10": 0.4}
DRAWN = {"p00": {"low": 0.5, "high": 0.9}, "p10": {"low": 0.1, "high": 0.4}}
# A sweep, its sizes, an override that leaves out some of its cells, and how many.
SWEEPS = {
    "let": (
        {
            "let": {"M": [5, 10, 20], "q": [0.3, 0.5], "d": 0.6},
            "p10": "q * (1 - d)",
            "p00": "p10 + d",
            "R0": "${rho0}",
            "plays": "M // 5",
            "arms": [{"name": "link", "count": "M"}],
        },
        {"M": 3, "q": 2},
        "let.M=5,20",
        2,
    ),
    "instances": (
        {"instances": 3, "K": [1, 3], "arms": [{"name": "link", "count": 3, **DRAWN}, {}]},
        {"K": 2, "instance": 3},
        "instances=2",
        2,
    ),
    "copies": (
        {"instances": 2, "arms": [{"name": "link", "count": [2, 4], **DRAWN}, {}]},
        {"arms_0_count": 2, "instance": 2},
        "arms.0.count=2",
        2,
    ),
    "cases": ({"cases": [SLOW, FAST], "K": [1, 3]}, {"K": 2, "case": 2}, "~cases.0", 2),
    "own axes": (
        {"seed": [0, 1], "arms": [{"count": 2}, {"p00": [0.5, 0.7]}]},
        {"seed": 2, "arms_1_p00": 2},
        "arms.1.p00=0.7",
        2,
    ),
    "sampled": (
        {"let": {"d": {"low": 0.1, "high": 0.7}}, "p00": "p10 + d", "samples": 2, "seed": [0, 1]},
        {"seed": 2, "sample": 2},
        "seed=1",
        2,
    ),
    "fading": (
        {"p00": None, "p10": None, "doppler": [0.01, 0.05, 0.1], "outage": 0.2},
        {"doppler": 3},
        "doppler=0.01,0.1",
        1,
    ),
}


def cells(data):
    sizes = data.status.sizes
    for position in itertools.product(*map(range, sizes.values())):
        yield data.isel(dict(zip(sizes, position, strict=True)))


def assert_agrees_with_the_functions(cell):
    arms, plays = lb.arms_of(cell), int(cell.get("plays", 1))
    assert cell.lagrangian_bound == lb.lagrangian_bound(arms, 0.9, plays=plays).value
    settings = {"plays": plays, "seed": int(cell.get("seed", 0)), "sessions": 5, "stderr": 0.05}
    for policy in BASE["policies"]:
        value = lb.evaluate_policy(arms, policy, 0.9, **settings).value
        assert cell.policy_value.sel(policy=policy) == value
    tables = [lb.whittle_index(arm, 0.9, cell.belief.values).index for arm in dict.fromkeys(arms)]
    np.testing.assert_array_equal(cell.whittle_index.dropna("arm"), tables)


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_that_grows_computes_only_the_new_cells(sweep, command, name):
    keys, sizes, fewer, new = SWEEPS[name]
    file, total = small(**BASE | keys), np.prod(list(sizes.values()))
    sweep(file, "store=whole.zarr")
    data = lb.open_sweep("whole.zarr")
    assert dict(data.status.sizes) == sizes
    for cell in cells(data):
        assert_agrees_with_the_functions(cell)

    sweep(file, fewer)
    assert f"{total}, of which {new} to do" in command("sweep", file, "--dry-run").out
    assert f"{total} cells, {new} to compute" in sweep(file).err
    assert_same(STORE, "whole.zarr")

    assert command("export", STORE, "out.csv", "lagrangian_bound").status == 0
    table = pd.read_csv("out.csv", converters={"lagrangian_bound": float})
    assert table.lagrangian_bound.tolist() == data.lagrangian_bound.values.ravel().tolist()
    assert {*sizes} <= {*table}


def test_a_dry_run_of_one_value_from_a_stored_axis(sweep, command):
    sweep(small(let={"d": [0.1, 0.2]}, p10="d"))
    text = command("sweep", "s.yaml", "let.d=0.3", "K=3", "--dry-run").out
    assert "3, of which 3 to do" in text
    assert "about" in text


def test_drawn_copies_have_an_entry_and_coordinates_each(sweep):
    sweep(small(**BASE | SWEEPS["instances"][0]), "compute=index")
    data = lb.open_sweep(STORE)
    assert data.arm.values.tolist() == ["link #1", "link #2", "link #3", "arm 2"]
    one = data.sel(instance=1)
    assert one.arm_p00.values.tolist() == [arm.p00 for arm in lb.arms_of(one.sel(K=3))]
    with pytest.raises(lb.InputError, match=r"vary along K\. Select one, as in data\.sel\(K=1"):
        lb.arms_of(one)
    with pytest.raises(lb.InputError, match="depend on K, which was dropped"):
        lb.arms_of(one.sel(K=3, drop=True))
    with pytest.raises(lb.InputError, match="This DataArray has none"):
        lb.arms_of(one.status)


def test_a_value_out_of_range_makes_its_cell_invalid(sweep):
    sweep(small(K=1, p00=[0.1, 0.5], p10="p00 + 0.7"))
    data = lb.open_sweep(STORE)
    assert data.status.values.tolist() == [DONE, INVALID]
    assert data.p10.values.tolist() == [0.8, 1.2]
    assert "p10 = p00 + 0.7 is 1.2, but a probability" in data.reason.values[1]


def test_a_value_that_differs_only_by_rounding_is_not_computed_again(sweep, command):
    sweep(small(K=1))
    assert "2 cells, 0 to compute" in sweep("s.yaml", "p00=0.1,0.30000000000000004").err
    assert lb.open_sweep(STORE).p00.values.tolist() == [0.1, 0.3, 0.5]
    assert "0.30000000001" in command("sweep", "s.yaml", "p00=0.3,0.30000000001", "--dry-run").out


def test_a_random_k_takes_its_own_store(sweep):
    k = "K={probabilities:{1:0.01,2:0.07,3:0.35,4:0.57}}"
    assert "3 to compute" in sweep(small(), k).err
    assert "0 to compute" in sweep("s.yaml", k).err


def test_an_arms_own_assumed_values_decide_how_it_is_played(command, client):
    """Believed as the top level says, the rival would look the worse arm, and never be played."""
    rival = {"p00": 0.3, "p10": 0.1, "K": 1}
    arms = [{"name": "plain", "p00": 0.6, "p10": 0.5}, {"name": "rival", **rival, "assumed": rival}]
    keys = {"beta": 0.9, "rho0": 0.2, "rho1": 0.8, "assumed": {"p00": 0.6, "p10": 0.5}}
    keys |= {"arms": arms, "compute": "policies", "policies": "myopic", "report": None}
    data = lb.run_sweep(keys, client=client).squeeze()
    assert data.choice_fraction.values.tolist() == [0, 1]
    assert data.policy_value == pytest.approx(8.75, abs=4 * float(data.policy_stderr) + 1e-6)
    assert json.loads(data.attrs["config"])["arms"][1]["assumed"] == rival
    assert Path("outputs/sweep.zarr").is_dir()
