"""Stores of each format, as they were written. Every later version must read them whole.

Never write an archive again, and never change what is expected here. A new format gets an
archive of its own.
"""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import lazybandit as lb
from lazybandit.run.witnesses import write_witnesses
from lazybandit.store.reading import Store
from tests.own import Cautious, Memory
from tests.reference import DATA
from tests.sweeps import DONE, assert_same, files

# The digests are of what plain xarray read when the stores were written.
STORES = {
    "arms.zarr": ("2216292325cce6de", "2 consistent, 4 violated, 0 undecided"),
    "bandit.zarr": ("94e9d8c7bf9bfbbb", "6 done, 2 pending, 4 invalid, 0 failed"),
    "own.zarr": ("a441e13e013f0b4e", "8 done, 6 pending, 4 invalid, 0 failed"),
}
# The sweep of own.zarr, in format 2. The case "bad" is invalid, and some cells are pending.
FORMAT_2 = {
    "let": {"M": [1, 2, 3]},
    "cases": [
        {"name": "a", "p10": 0.1},
        {"name": "bad", "p10": "M + 1"},
        {"name": "é", "p10": 0.4},
    ],
    "instances": 2,
    "arms": [{"name": "link", "count": "M", "p00": {"low": 0.5, "high": 0.9}}],
    **{"beta": 0.5, "K": 2, "rho0": 0.2, "rho1": "1 - rho0", "beliefs": 3},
    "compute": ["index", "indexability", "policies", Memory()],
    "policies": ["myopic", Cautious()],
    "store": "own.zarr",
    "report": None,
}


@pytest.fixture(autouse=True)
def unpacked(command):
    for archive in DATA.glob("stores-format-*.zip"):
        shutil.unpack_archive(archive)


@pytest.mark.parametrize("store", STORES)
def test_a_frozen_store_opens_whole(command, store):
    digest, summary = STORES[store]
    data = lb.open_sweep(store)
    content = [
        (name, data[name].dims, data[name].values.tolist()) for name in sorted(data.variables)
    ]
    assert hashlib.sha256(repr(content).encode()).hexdigest()[:16] == digest
    assert summary in command("status", store).out
    assert command("export", store, "all.nc").status == 0
    assert command("report", store, "report").status == 0


def test_its_witnesses_still_hold(command):
    assert write_witnesses(Store.open("arms.zarr")) == 4
    assert [command("verify", path).status for path in Path("arms.witnesses").iterdir()] == [0] * 4


def sweep_file(store):
    Path("s.yaml").write_text(lb.open_sweep(store).attrs["config"])
    return "s.yaml", f"store={store}", "report=null"


def assert_kept(old, store):
    """Each result of a cell that was done in `old` is in the store, to the bit."""
    new = lb.open_sweep(store).sel({dim: old[dim] for dim in old.dims})
    done = old.status == DONE
    for name in old.data_vars.keys() - {"reason"}:
        np.testing.assert_array_equal(new[name].where(done), old[name].where(done), name)


def test_a_finished_store_is_left_as_it_is_with_a_warning(command, sweep):
    words, before = sweep_file("arms.zarr"), files("arms.zarr")
    for text in (command("status", "arms.zarr").out, sweep(*words).out):
        assert "older numerics: index in 2 cells, indexability in 2 cells" in text
        assert "Older verdicts can be wrong" in text
    assert files("arms.zarr") == before


def test_old_verdicts_stay_beside_new_ones_until_a_refresh(command, sweep):
    old, words = lb.open_sweep("arms.zarr"), (*sweep_file("arms.zarr"), "beta=0.5,0.9,0.95")
    assert "3 cells, 1 to compute" in sweep(*words).err
    assert_kept(old, "arms.zarr")
    data = lb.open_sweep("arms.zarr").sel(arm="two-state")
    assert data.indexability_version.values.tolist() == [2, 1, 1]
    assert (data.proved_by >= 0).values.tolist() == [True, False, False]
    assert "indexability in 2 cells" in command("status", "arms.zarr").out

    refreshed = sweep(*words, "refresh=true")
    assert "3 cells, 2 to compute" in refreshed.err
    assert "older" not in refreshed.out
    sweep(*words, "store=whole.zarr")
    assert_same("arms.zarr", "whole.zarr")


def test_an_old_store_is_finished_extended_and_refreshed(sweep):
    old, words = lb.open_sweep("bandit.zarr"), sweep_file("bandit.zarr")
    assert "12 cells, 2 to compute" in sweep(*words).err
    assert_kept(old, "bandit.zarr")
    wider = ("K=1,2,3,inf", "policies=whittle,myopic,round_robin", "compute=bound,index,policies")
    assert "older numerics: policies in 10 cells" in sweep(*words, *wider).out
    assert_kept(old.drop_vars("computed"), "bandit.zarr")
    versions = lb.open_sweep("bandit.zarr").policies_version.sel(K=1, p00=0.5, sample=0)
    assert versions.values.tolist() == [1, 2, 1]

    assert "16 cells, 10 to compute" in sweep(*words, *wider, "refresh=true").err
    sweep(*words, *wider, "store=whole.zarr")
    new, whole = lb.open_sweep("bandit.zarr"), lb.open_sweep("whole.zarr")
    for name in ("status", "policy_value", "policy_difference_stderr", "whittle_index"):
        np.testing.assert_array_equal(new[name], whole[name], name)
    assert_kept(old[["status", "lagrangian_bound"]], "bandit.zarr")  # its version is still 1


def test_a_corrupt_chunk_of_an_old_store_is_computed_again(command, sweep):
    words = sweep_file("arms.zarr")
    Path("arms.zarr/margin/c.0.0").write_bytes(b"cut")
    assert "margin/c.0.0 fails its checksum" in command("status", "arms.zarr").err
    assert "2 done" in sweep(*words).out
    assert lb.open_sweep("arms.zarr").verdict.values.tolist() == [[0, 1, 1]] * 2


def test_a_blank_in_a_finished_cell_of_an_old_store_is_no_result(command, sweep):
    words = sweep_file("bandit.zarr")
    zarr.open_array("bandit.zarr/policy_value")[0, 0, 0] = np.nan
    assert "policy_value is lost or stale in 1 cell" in command("status", "bandit.zarr").err
    assert "3 to compute" in sweep(*words).err
    assert lb.open_sweep("bandit.zarr").policy_value[0, 0, 0].notnull().all()


@pytest.mark.filterwarnings("ignore:Some results come from")
def test_a_store_of_format_2_is_finished_without_the_code_that_it_names(client):
    old = lb.open_sweep("own.zarr")
    built_in = {"compute": ["index", "indexability", "policies"], "policies": ["myopic"]}
    data = lb.run_sweep(FORMAT_2 | built_in, client=client)
    assert data.policy_value.sel(case="é", policy="myopic").notnull().all()
    assert_kept(old, "own.zarr")
