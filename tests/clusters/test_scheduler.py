"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from distributed import Security

import lazybandit as lb
from lazybandit import signals
from lazybandit.clusters import connect
from tests.clusters.small import assert_whole, lazybandit, sweep_file
from tests.daemons import running, until

DASK = (sys.executable, "-m", "dask")
LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


def tls_files(folder):
    """A new certificate that is its own authority, as config keys."""
    folder.mkdir(exist_ok=True)
    tls = Security.temporary().get_tls_config_for_role("client")
    (folder / "cert.pem").write_text(tls["cert"])
    (folder / "key.pem").write_text(tls["key"])
    cert, key = str(folder / "cert.pem"), str(folder / "key.pem")
    return {"tls_ca_file": cert, "tls_cert": cert, "tls_key": key}


def flags(tls):
    return [f"--{key.replace('_', '-')}={path}" for key, path in tls.items()]


@contextmanager
def scheduler_in(folder, *options):
    file = folder / "scheduler.json"
    command = (*DASK, "scheduler", *LOOPBACK, "--port=0", f"--scheduler-file={file}", *options)
    with running(*command, log=folder / "scheduler.log"):
        until(lambda: file.exists() and file.read_text().endswith("}"), "the scheduler")
        yield json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A scheduler with TLS, and its folder."""
    folder = tmp_path_factory.mktemp("scheduler")
    tls = tls_files(folder)
    with scheduler_in(folder, "--protocol=tls", *flags(tls)) as address:
        yield {"kind": "scheduler", "address": address, "wait": 120, **tls}, folder


def test_a_sweep_on_workers_that_cannot_see_the_store(secure):
    cluster, folder = secure
    store = folder / "store"
    store.mkdir()
    # The worker has its own mounts, with an empty folder in the place of the store's.
    blind = ("unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', store)
    if sys.platform != "linux" or subprocess.run([*blind, "true"]).returncode:
        pytest.skip("hiding the store from a worker needs Linux's mount namespaces")
    tls = {key: path for key, path in cluster.items() if key.startswith("tls")}
    worker = (*DASK, "worker", cluster["address"], *LOOPBACK, "--no-nanny", *flags(tls))
    file = sweep_file(
        folder,
        "cluster: {kind: scheduler, scheduler_file: scheduler.json,\n"
        "  tls_ca_file: cert.pem, tls_cert: cert.pem, tls_key: key.pem}\n",
    )
    with running(*blind, *worker, "--protocol=tls", "--nthreads=2", log=folder / "worker.log"):
        result = lazybandit("sweep", file, cwd=folder.parent)
        assert result.returncode == 0, result.stderr
        assert_whole(lb.open_sweep(store / "small.zarr"))
        with connect(cluster) as client:  # both were left running
            assert list(client.run(os.listdir, str(store)).values()) == [[]]
            assert_whole(lb.run_sweep(file, overrides=["K=1,3,5"], client=client), ks=(1, 3, 5))
            assert client.submit(sum, [1, 2]).result() == 3


def test_wrong_tls_settings_are_named(secure, tmp_path):
    cluster, _ = secure
    other = tls_files(tmp_path)
    plain = cluster["address"].replace("tls", "tcp")
    for changes, message in [
        (other, "cannot be reached: .*certificate"),
        (dict.fromkeys(other), "needs cluster.tls_ca_file"),
        ({"tls_key": other["tls_key"]}, "the key must belong to the certificate"),
        ({"address": plain}, "must begin tls://"),
    ]:
        with pytest.raises(lb.InputError, match=message), connect(cluster | changes | {"wait": 2}):
            pass


def test_a_scheduler_without_workers_ends_the_run_with_a_message(tmp_path):
    with scheduler_in(tmp_path) as address:
        where = ("cluster=scheduler", f"cluster.address={address}", "cluster.wait=2")
        result = lazybandit("sweep", sweep_file(tmp_path), *where, cwd=tmp_path)
    assert result.returncode == 2
    assert f"no worker arrived within 2 s. Start one with `dask worker {address}`" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_scheduler_that_is_not_there(tmp_path):
    (tmp_path / "other.json").write_text("[]")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        for where, message in [
            ({"address": f"127.0.0.1:{closed.getsockname()[1]}"}, "cannot be reached"),
            ({"scheduler_file": str(tmp_path / "missing.json")}, "missing.json does not exist"),
            ({"scheduler_file": str(tmp_path / "other.json")}, "other.json holds no address"),
        ]:
            cluster = {"kind": "scheduler", "wait": 0.2, **where}
            with pytest.raises(lb.InputError, match=message), connect(cluster):
                pass


def test_a_signal_ends_the_wait_for_a_scheduler():
    with socket.socket() as closed, signals.orderly_stop():
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        stop = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGTERM))
        # Left to run out, the wait would raise InputError.
        with pytest.raises(SystemExit):
            stop.start()
            with connect({"kind": "scheduler", "address": address}):
                pass
