"""Stores of format 1, as version 0.1.0 wrote them. Every later version must read them whole.

Never write the archive again, and never change what is expected here. A new format gets an
archive of its own. Nothing here computes, so the numerics are free to change.
"""

import hashlib
import shutil
from pathlib import Path

import pytest

import lazybandit as lb
from lazybandit.run.witnesses import write_witnesses
from lazybandit.store.reading import Store
from tests.reference import DATA

# The digests are of what plain xarray read when the stores were written.
STORES = {
    "arms.zarr": ("2216292325cce6de", "2 consistent, 4 violated, 0 undecided"),
    "bandit.zarr": ("94e9d8c7bf9bfbbb", "6 done, 2 pending, 4 invalid, 0 failed"),
}


@pytest.fixture(autouse=True)
def unpacked(command):
    shutil.unpack_archive(DATA / "stores-format-1.zip")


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
