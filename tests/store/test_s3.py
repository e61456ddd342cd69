"""Stores on S3, against moto's server on loopback."""

import os
import sys
import uuid

import pytest
import s3fs
import xarray as xr

import lazybandit as lb
from lazybandit.store.export import export
from lazybandit.store.location import Location
from lazybandit.store.lock import locked
from tests.clusters.small import assert_whole, lazybandit, sweep_file
from tests.daemons import listening, running, until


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
