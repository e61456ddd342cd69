"""A worker that is paused, stopped or hung costs seconds, and batches grow with the cluster."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import Status

import lazybandit as lb
from lazybandit.errors import StoppedError, UndefinedError
from lazybandit.run import dispatch, remote
from tests.daemons import until
from tests.own import Given
from tests.run.rigged import logged
from tests.sweeps import SMALL, STORE, assert_same, small

WHOLE = "whole.zarr"
PATIENCE = 100  # seconds; Dask itself would take five minutes, or for ever


@pytest.fixture
def cluster(client, scheduler_address, monkeypatch):
    client.wait_for_workers(2)
    monkeypatch.setattr(dispatch, "OVERDUE_SECONDS", 0.5)
    return {"kind": "scheduler", "address": scheduler_address, "wait": 60}


@contextmanager
def stopped(client, pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextmanager
def paused(client, *pids):
    """As Dask does when a worker nears its memory limit."""

    def switch(dask_worker, status):
        if os.getpid() in pids:
            dask_worker.status = status

    client.run(switch, status=Status.paused)
    try:
        yield
    finally:
        client.run(switch, status=Status.running)


@pytest.mark.parametrize("trouble", [stopped, paused])
def test_a_sweep_ends_without_a_bad_worker(sweep, client, cluster, rig, trouble):
    file = small(p00={"start": 0.01, "stop": 0.4, "num": 40})
    sweep(file, f"store={WHOLE}")
    before = len(logged())
    Path("pause").write_text("0.04")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lb.run_sweep, file, client=client)
        until(lambda: len(logged()) > before + 10, "some cells")
        with trouble(client, logged()[-1][0]):
            assert not run.done()
            run.result(PATIENCE)
    assert_same(STORE, WHOLE)


def test_a_run_whose_workers_are_all_paused_speaks_of_memory(command, client, cluster):
    with (
        paused(client, *client.run(os.getpid).values()),
        pytest.raises(StoppedError, match="give them more memory"),
    ):
        lb.run_sweep(small(), ["cluster.wait=0.5"], client=client)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_worker_that_stops_with_its_result_holds_back_no_other(client, cluster):
    """It stops itself as it packs the result, which the scheduler has been told is ready."""
    (first, pid), (second, _) = client.run(os.getpid).items()
    code = """type("Stopping", (), {"__reduce__": lambda self: (
        __import__("os").kill(__import__("os").getpid(), 19), (int, ()))[1]})()"""
    connection, answers = remote.Connection(client), {}
    cancel = connection.submit(remote.pack_call(eval, code, {}), first, lambda _: None)
    try:
        until(lambda: Path(f"/proc/{pid}/stat").read_text().split()[2] == "T", "the stop")
        for n in range(12):
            connection.submit(
                remote.pack_call(abs, -n), second, lambda got, n=n: answers.update({n: got.result})
            )
        until(lambda: len(answers) == 12, "the others", PATIENCE)
    finally:
        cancel()
        os.kill(pid, signal.SIGCONT)
    assert answers == {n: n for n in range(12)}


def test_a_task_that_hangs_is_given_to_another_worker(cluster, tmp_path):
    code = f"""
import pathlib, time
folder = pathlib.Path({str(tmp_path)!r})
if number == 3 and not (folder / "hung").exists():
    (folder / "hung").touch()
    while not (folder / "free").exists():
        time.sleep(0.05)
"""
    with ThreadPoolExecutor() as pool:
        results = dispatch.map_unordered(cluster, exec, [(code, {"number": n}) for n in range(6)])
        try:
            numbers = [number for number, _ in pool.submit(list, results).result(PATIENCE)]
        finally:
            (tmp_path / "free").touch()
    assert sorted(numbers) == list(range(6))


def test_batches_begin_with_different_quantities_and_give_the_same_reason(command, client, cluster):
    log = Path("order").absolute()

    def refusing(name):
        class Refusing(Given):
            def compute(self, cell):
                with log.open("a") as file:
                    file.write(f"{cell.entries[0].p00} {name}\n")
                raise UndefinedError(f"{name} has no value")

        return {name: Refusing([lb.Variable(f"{name}_value", "nothing")])}

    data = lb.run_sweep(SMALL | {"K": 1, "compute": [*map(refusing, "ab")]}, client=client)
    firsts = dict(map(str.split, reversed(log.read_text().splitlines())))
    assert set(firsts.values()) == {"a", "b"}
    assert set(data.reason.values.tolist()) == {"a has no value"}


def test_calls_end_in_any_order_and_pass_on_their_errors(cluster):
    results = dict(dispatch.map_unordered(cluster, pow, [(2, n) for n in range(9)]))
    assert results == {n: 2**n for n in range(9)}
    with pytest.raises(ZeroDivisionError):
        list(dispatch.map_unordered(cluster, pow, [(2, 1), (0, -1)]))


@pytest.mark.parametrize(("workers", "seconds"), [(2, 1), (200, 6), (1000, 30)])
def test_batches_grow_with_the_cluster(monkeypatch, workers, seconds):
    sizes = []

    class Instant:
        """Workers on which each cell claims to have taken 10 ms."""

        def __init__(self, client):
            pass

        def workers(self):
            return [dict.fromkeys(map(str, range(workers)), 1)] * 2

        def submit(self, batch, worker, done):
            sizes.append(len(batch))
            done(remote.Answer(batch, 0.01 * len(batch)))
            return lambda: None

    monkeypatch.setattr(remote, "Connection", Instant)
    cells = range(workers * seconds * 3000)
    loop = dispatch._Loop(None, [cells], len(cells), lambda batch, _: batch, 1, len)
    parts = sorted((b for ended in loop.rounds() for b, _ in ended), key=lambda b: b.start)
    assert [part.start for part in parts[1:]] == [part.stop for part in parts[:-1]]
    assert sum(sizes) == len(cells)
    assert max(sizes) == pytest.approx(100 * seconds, abs=1)
