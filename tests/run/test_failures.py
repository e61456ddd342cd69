"""Cells that raise or crash, and workers that die or are not fit for the work."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import lazybandit as lb
from lazybandit.clusters import common
from lazybandit.errors import StoppedError
from tests.daemons import running, until
from tests.run.rigged import logged
from tests.sweeps import DONE, FAILED, PENDING, STORE, assert_part_of, assert_same, small

WHOLE = "whole.zarr"
FORTY = {"start": 0.01, "stop": 0.4, "num": 40}


def test_a_cell_that_raises_fails_alone_and_is_tried_again(command, sweep, rig):
    file = small(compute=["index", "indexability"])
    sweep(file, f"store={WHOLE}")
    Path("raise-0.3").touch()
    result = sweep(file, status=1)
    assert "2 cells failed" in result.err
    for text in (result.out, command("status", STORE).out):
        assert "4 done, 0 pending, 0 invalid, 2 failed" in text
        assert "at K=1 p00=0.3: index raised ArithmeticError: as ordered" in text
    data = lb.open_sweep(STORE)
    assert data.status.values.tolist() == [[DONE, FAILED, DONE]] * 2
    assert data.whittle_index.sel(p00=0.3).isnull().all()
    assert assert_part_of(STORE, WHOLE) == 4

    Path("raise-0.3").unlink()
    before = len(logged())
    sweep(file)
    assert [p00 for *_, p00 in logged()[before:]] == [0.3, 0.3]
    assert_same(STORE, WHOLE)


def test_from_python_a_failed_cell_warns(client, rig):
    Path("raise-0.3").touch()
    with pytest.warns(RuntimeWarning, match="2 of 6 cells failed"):
        data = lb.run_sweep(small(), client=client)
    assert data.reason.sel(K=3, p00=0.3).item() == "index raised ArithmeticError: as ordered"


def test_a_cell_that_crashes_its_worker_fails_alone(sweep, rig):
    file = small(K=1, p00=FORTY)
    sweep(file, f"store={WHOLE}")
    Path("crash-0.2").touch()
    assert "at p00=0.2: its worker crashed or was killed" in sweep(file, status=1).out
    assert lb.open_sweep(STORE).status.sel(p00=0.2) == FAILED
    assert assert_part_of(STORE, WHOLE) == 39
    Path("crash-0.2").unlink()
    assert "40 cells, 1 to compute" in sweep(file).err
    assert_same(STORE, WHOLE)


def test_a_killed_worker_costs_only_time(sweep, client, rig):
    file = small(p00=FORTY)
    sweep(file, f"store={WHOLE}")
    Path("pause").write_text("0.05")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lb.run_sweep, file, client=client)
        until(lambda: len(logged()) > 80 + 15, "some cells")
        os.kill(logged()[-1][0], signal.SIGKILL)
        assert not run.done()
        run.result()
    assert_same(STORE, WHOLE)
    client.wait_for_workers(2)


@pytest.fixture
def empty_cluster(command):
    options = {"host": "127.0.0.1", "scheduler_kwargs": common.scheduler_options(None)}
    with (
        LocalCluster(n_workers=0, silence_logs=50, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def worker(client, prelude):
    """A real `dask worker`, after some lines of Python."""
    script = f"{prelude}\nfrom dask.__main__ import main\nmain()"
    flags = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--no-nanny")
    before = set(client.nthreads())
    command = (sys.executable, "-c", script, "worker", client.scheduler.address, *flags)
    with running(*command, "--nthreads=1", log=Path("worker.log")):
        yield until(lambda: set(client.nthreads()) - before, "the worker").pop()


OTHER_NUMERICS = "from lazybandit import versions; versions.NUMERICS_VERSION = -7"
NO_PACKAGE = "import sys; sys.modules['lazybandit'] = None"


def test_a_worker_without_the_package_adds_nothing(empty_cluster):
    message = "no worker can run this sweep: ModuleNotFoundError: .*lazybandit.*Install the same"
    with worker(empty_cluster, NO_PACKAGE), pytest.raises(lb.InputError, match=message):
        lb.run_sweep(small(), ["cluster.wait=1"], client=empty_cluster)
    assert (lb.open_sweep(STORE).status == PENDING).all()


def test_a_worker_with_other_numerics_is_named_and_left_out(client, rig, caplog):
    client.wait_for_workers(2)
    fit = set(client.run(os.getpid).values())
    Path("pause").write_text("0.02")
    with worker(client, OTHER_NUMERICS) as address:
        data = lb.run_sweep(small(p00=FORTY), client=client)
    assert (data.status == DONE).all()
    assert {pid for pid, *_ in logged()} <= fit
    warning = f"the worker at {address} gets no work: it has lazybandit"
    assert warning in (errors := caplog.text)
    assert "with numerics version -7, but this run has" in errors


def test_a_client_without_workers_does_not_hang(empty_cluster):
    with pytest.raises(StoppedError, match=r"no worker for 0\.3 s, which is cluster\.wait"):
        lb.run_sweep(small(), ["cluster.wait=0.3"], client=empty_cluster)


def test_a_scheduler_that_goes_away_stops_the_run(empty_cluster):
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lb.run_sweep, small(), client=empty_cluster)
        until(Path(STORE).exists, "the store")
        empty_cluster.cluster.close()
        with pytest.raises(StoppedError, match="the Dask scheduler no longer answers"):
            run.result(100)
