"""One writer at a time, on file systems whose locks are missing or hold on one node only."""

import errno
import json
import subprocess
import sys
from pathlib import Path

import pytest

from lazybandit.errors import InputError
from lazybandit.store import lock
from lazybandit.store.location import Location
from lazybandit.store.lock import locked


@pytest.fixture(params=[None, errno.ENOLCK, 524], ids=["localflock", "no locks", "Cray"])
def location(tmp_path, monkeypatch, request):
    def flock(*_):
        if request.param:
            raise OSError(request.param, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.05)
    return Location.of(tmp_path / "s.zarr")


def plant_lease(location):
    record = {"holder": "process 7 on node9", "machine": "node9", "pid": 7, "token": "theirs"}
    (lease := Path(location.beside("lease").path)).write_text(json.dumps(record))
    return lease


def test_a_living_holder_keeps_others_out_until_it_leaves(location, tmp_path):
    with locked(location) as confirm:
        with pytest.raises(InputError, match="in use by another run"), locked(location):
            pass
        confirm()
    assert not list(tmp_path.iterdir())


def test_a_lease_that_is_not_renewed_lapses(location, monkeypatch):
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.2)
    lease = plant_lease(location)
    with locked(location):
        assert json.loads(lease.read_text())["token"] != "theirs"


def test_a_stalled_run_that_lost_its_lease_may_not_write(location, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 600)
    with locked(location) as confirm:
        lease = plant_lease(location)
        with pytest.raises(InputError, match="took over while this one was stalled"):
            confirm()
    assert json.loads(lease.read_text())["token"] == "theirs"


@pytest.mark.parametrize("location", [None], indirect=True)
def test_the_lease_of_a_dead_run_on_this_machine_is_taken_at_once(location, monkeypatch):
    monkeypatch.setattr(lock.time, "sleep", None)
    code = "import os, sys; from lazybandit.store import lock, location\n"
    code += "with lock.locked(location.Location.of(sys.argv[1])): os._exit(0)"
    subprocess.run([sys.executable, "-c", code, location.path], check=True)
    assert Path(location.beside("lease").path).exists()
    with locked(location) as confirm:
        confirm()


def test_a_suspended_run_keeps_its_store_where_locks_work(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 600)
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0)
    location = Location.of(tmp_path / "s.zarr")
    with locked(location), pytest.raises(InputError, match="in use by"), locked(location):
        pass


def test_a_run_whose_folder_was_renamed_may_not_write(tmp_path):
    with locked(Location.of(tmp_path / "old" / "s.zarr")) as confirm:
        (tmp_path / "old").rename(tmp_path / "new")
        with pytest.raises(InputError, match="was moved"):
            confirm()
