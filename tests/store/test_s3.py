"""Stores on S3, against moto's server on loopback."""

import os
import select
import socket
import socketserver
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import s3fs
import xarray as xr

import lazybandit as lb
from lazybandit.store import s3 as retrying
from lazybandit.store.export import export
from lazybandit.store.location import Location
from lazybandit.store.lock import locked
from tests.clusters.small import assert_whole, lazybandit, sweep_file
from tests.daemons import free_port, listening, running, until
from tests.run.rigged import logged


@pytest.fixture(scope="module", autouse=True)
def s3(tmp_path_factory):
    """Whatever this machine's own AWS settings are, nothing reaches further than moto."""
    log = tmp_path_factory.mktemp("moto") / "log"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        with running(sys.executable, "-m", "moto.server", "-H127.0.0.1", "-p0", log=log) as moto:
            (address,) = set(until(lambda: listening(moto.pid), "moto"))
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{address.port}")
            s3fs.S3FileSystem.clear_instance_cache()
            yield s3fs.S3FileSystem(use_listings_cache=False)
            s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def bucket(s3):
    s3.mkdir(name := uuid.uuid4().hex)
    return name


@pytest.fixture
def sweep(tmp_path, client):
    def sweep(store, *overrides):
        return lb.run_sweep(sweep_file(tmp_path), [f"store={store}", *overrides], client=client)

    return sweep


def test_a_store_is_made_extended_and_read(s3, bucket, sweep, tmp_path):
    store = f"s3://{bucket}/my runs/é.zarr"
    s3.pipe_file(f"{store}2/notes", b"a neighbour whose name begins the same")
    assert_whole(sweep(store))
    result = lazybandit("sweep", "small.yaml", f"store={store}", "K=1,2,3", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "4 to compute" in result.stderr
    assert result.stderr.splitlines()[-1].startswith("4/4 cells")  # and no noise on the way out
    assert_whole(xr.open_zarr(store, chunks=None), ks=(1, 2, 3))
    with pytest.raises(lb.InputError, match="seed"):
        sweep(store, "seed=1")
    assert "skipped, since the store is on S3" in result.stdout
    export(store, tmp_path / "out.csv", ["status"])
    assert (tmp_path / "out.csv").read_text().count("done") == 12
    assert s3.ls(f"{bucket}/my runs") == [f"{bucket}/my runs/é.zarr", f"{bucket}/my runs/é.zarr2"]
    assert {path.name for path in tmp_path.iterdir()} == {"small.yaml", "out.csv"}


def test_a_store_in_use_is_refused(bucket, sweep):
    store = f"s3://{bucket}/s.zarr"
    with locked(Location.of(store)), pytest.raises(lb.InputError, match="in use by another run"):
        sweep(store)


def test_what_is_not_a_store_is_never_overwritten(s3, bucket, sweep):
    s3.pipe_file(f"{bucket}/data/thesis.tex", b"mine")
    with pytest.raises(lb.InputError, match="not a lazybandit store"):
        sweep(f"s3://{bucket}/data", "overwrite=true")
    assert s3.find(bucket) == [f"{bucket}/data/thesis.tex"]


def test_a_missing_bucket_is_named(sweep):
    with pytest.raises(lb.InputError, match=r"s3://missing/s\.zarr.*bucket"):
        sweep("s3://missing/s.zarr")


@contextmanager
def relaying(port, target):
    """Forward a loopback port to another. Afterwards its connections are cut, and refused."""
    closing = threading.Event()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", target)) as server, suppress(OSError):
                ends = {self.request: server, server: self.request}
                while not closing.is_set():
                    for end in select.select(ends, [], [], 0.1)[0]:
                        if not (data := end.recv(2**16)):
                            return
                        ends[end].sendall(data)

    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = True

    with Server(("127.0.0.1", port), Relay) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            closing.set()
            server.shutdown()


def test_a_sweep_outlasts_an_outage(bucket, sweep, rig, monkeypatch):
    moto, port = int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2]), free_port()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")  # so that a short outage is too long for botocore
    monkeypatch.setattr(s3fs.S3FileSystem, "cachable", False)
    monkeypatch.setattr(retrying.RetryingS3, "cachable", False)
    Path("pause").write_text("0.3")
    with ThreadPoolExecutor() as pool:
        with relaying(port, moto):
            run = pool.submit(sweep, f"s3://{bucket}/s.zarr")
            until(lambda: logged() or run.done(), "a cell")
        time.sleep(4)
        assert not run.done()
        with relaying(port, moto):
            assert_whole(run.result())
