"""What other programs see in a store."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lazybandit as lb
from lazybandit.config.request import load_request
from lazybandit.quantities import quantity_names
from lazybandit.run.continuation import make_plan
from lazybandit.store import dataset, layout
from lazybandit.store.layout import Dimension, Layout, Section, Variable, blocks
from lazybandit.versions import NUMERICS_VERSION
from tests.sweeps import PENDING, STORE, assert_same, small

PLAIN_XARRAY = """
import math, sys, warnings
sys.modules["lazybandit"] = None
import xarray, zarr
warnings.simplefilter("error")
data = xarray.open_zarr("s.zarr").load()
cell = data.sel(p00=0.3, K=math.inf, belief=0.7, arm="a name of any length: é, 状態")
print(cell.status.item(), cell.status.dtype, cell.verdict.dtype, repr(cell.whittle_index.item()))
"""


def test_plain_xarray_opens_a_store_without_a_warning(sweep):
    arms = [{"name": "a name of any length: é, 状態"}]
    sweep(small(arms=arms, beliefs=11), "p00=range(0.1,0.4,0.1)", "compute=index,indexability")
    sweep("s.yaml", "K=inf", "compute=index,indexability")  # and so does an extended one
    result = subprocess.run([sys.executable, "-"], input=PLAIN_XARRAY.encode(), capture_output=True)
    index = lb.whittle_index(lb.Arm(0.3, 0.7, 0.2, 0.8, K=math.inf), 0.9, 0.7).index.item()
    assert (result.stdout.decode().split(), result.stderr) == (
        ["1", "int8", "int8", repr(index)],
        b"",
    )


@pytest.fixture
def untouched(command):
    """A store of every quantity, in which nothing is computed yet."""
    file = small(compute=quantity_names(), assumed={"K": [1, "inf"]})
    make_plan(load_request(file)).carry_out()
    return lb.open_sweep(STORE)


def test_a_cell_that_was_not_computed_never_reads_as_a_result(untouched):
    assert (untouched.status == PENDING).all()
    for name, array in untouched.drop_vars([*layout.RECORDS, "reason"]).items():
        assert (array.isnull() if array.dtype.kind == "f" else array == -1).all(), name


def test_a_store_describes_itself(untouched):
    assert all(array.attrs["long_name"] for array in untouched.variables.values())
    assert untouched.status.dims == ("K", "p00", "assumed_K")
    assert untouched.play_value.dims[3:] == ("arm", "subsidy", "belief")
    assert untouched.status.flag_meanings == "pending done invalid failed"
    assert untouched.verdict.flag_meanings == "not_computed consistent violated undecided"
    assert (untouched.format_version, untouched.numerics_version) == (2, NUMERICS_VERSION)
    assert json.loads(untouched.versions)["numpy"] == np.__version__
    for path in Path(STORE).rglob("zarr.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)  # JSON has no NaN or Infinity


def test_the_manual_names_every_variable(untouched):
    page = (Path(__file__).parents[2] / "docs/store.md").read_text(encoding="utf-8")
    names = [name for name in untouched.data_vars if not name.endswith(("_stamp", "_version"))]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_stored_config_is_a_sweep_file_for_the_same_store(sweep):
    sweep(small(K=[2, "inf"], arms=[{"name": "a", "rho0": 0.1}]), "seed=5")
    Path("again.yaml").write_text(lb.open_sweep(STORE).attrs["config"])
    sweep("again.yaml", "report=null")
    assert_same("outputs/again.zarr", STORE)


def test_a_large_store_is_read_on_demand_and_notices_its_replacement(sweep, monkeypatch):
    sweep(small())
    whole = lb.open_sweep(STORE)
    monkeypatch.setattr(dataset, "_IN_MEMORY", 0)
    lazy = lb.open_sweep(STORE)
    assert lazy.whittle_index.chunks
    assert lazy.compute().identical(whole)
    sweep("s.yaml", "p00=0.2")
    with pytest.raises(lb.InputError, match="was extended, replaced or removed"):
        lazy.whittle_index.compute()


@pytest.mark.parametrize("shape", [(), (1000,), (7, 11, 13), (3, 1001), (2, 2, 150, 2)])
def test_blocks_tile_the_cube_within_the_size_of_a_chunk(shape):
    axes = tuple(Dimension(f"x{at}", "", range(size)) for at, size in enumerate(shape))
    wide = Variable("wide", "", (Dimension("y", "", range(5000)),))
    covered = np.zeros(shape, int)
    for block in blocks(shape, Layout(axes, [Section("q", 1, ["wide"])], {"wide": wide}).chunks):
        covered[block] += 1
        assert covered[block].size * 5000 * 8 <= layout.CHUNK_BYTES
    assert (covered == 1).all()


@pytest.mark.parametrize("in_memory", [2**26, 0], ids=["small", "large"])
def test_results_work_with_xarray_and_pandas(sweep, monkeypatch, in_memory):
    cases = [{"name": "slow", "p00": 0.9}, {"name": "fast", "p00": 0.4}]
    sweep(small(arms=[{}, {"p00": 0.7}], p00=None, cases=cases, compute="policies"), "sessions=1")
    monkeypatch.setattr(dataset, "_IN_MEMORY", in_memory)
    data = lb.open_sweep(STORE)
    value = data.policy_value
    best = value.idxmax("policy").compute(scheduler="sync")
    assert value.sel(policy=best).values.tolist() == value.max("policy").values.tolist()
    assert data.where(data.K > 1).reason.isnull().sum() == 2
    assert data.reindex(policy=["myopic", "other"]).policy_value.isnull().sum() == 4
    assert (data.policy.min(), data.case.max()) == ("lagrangian", "slow")
    assert data.min("K").status.dims == ("case",)
    assert xr.concat([data, data], "again").sortby("case").case.values.tolist() == ["fast", "slow"]
    assert value.to_dataframe().groupby("policy").size().tolist() == [4] * len(lb.POLICIES)
    data.to_netcdf("copy.nc", engine="h5netcdf")
    assert xr.load_dataset("copy.nc").policy_value.equals(value)
