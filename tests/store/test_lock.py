"""The lease that takes the place of a file lock, on a file system that has none."""

import errno
import json
from pathlib import Path

import pytest

from lazybandit.errors import InputError
from lazybandit.store import lock
from lazybandit.store.location import Location
from lazybandit.store.lock import locked


@pytest.fixture
def place(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.05)
    return Location.of(tmp_path / "s.zarr")


def plant_lease(place):
    record = {"holder": "process 7 on node9", "machine": "node9", "pid": 7, "token": "theirs"}
    (lease := Path(place.beside("lease").path)).write_text(json.dumps(record))
    return lease


def test_a_living_holder_keeps_others_out_until_it_leaves(place, tmp_path):
    with locked(place) as confirm:
        with pytest.raises(InputError, match="in use by another run"), locked(place):
            pass
        confirm()
    assert not list(tmp_path.iterdir())


def test_a_lease_that_is_not_renewed_lapses(place, monkeypatch):
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.2)
    lease = plant_lease(place)
    with locked(place):
        assert json.loads(lease.read_text())["token"] != "theirs"


def test_a_stalled_run_that_lost_its_lease_may_not_write(place, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 600)
    with locked(place) as confirm:
        lease = plant_lease(place)
        with pytest.raises(InputError, match="took over while this one was stalled"):
            confirm()
    assert json.loads(lease.read_text())["token"] == "theirs"
