"""A worker that is paused, stopped or hung costs seconds, and batches grow with the cluster."""

import heapq
import os
import queue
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


class SimulatedCluster:
    """Stands for the clock, the connection and the queue of answers. A cell takes 100 ms, and the
    scheduler, which handles one task at a time, needs 10 ms for each."""

    def __init__(self, workers):
        self.now = self.scheduler_free = 0.0
        self.free = dict.fromkeys(map(str, range(workers)), 0.0)
        self.running, self.answers, self.cells = [], [], 0

    def monotonic(self):
        return self.now

    def workers(self):
        return [dict.fromkeys(self.free, 1)] * 2

    def submit(self, batch, worker, done):
        self.scheduler_free = max(self.scheduler_free, self.now) + 0.01
        self.free[worker] = max(self.free[worker], self.scheduler_free) + 0.1 * len(batch)
        self.cells += len(batch)
        answer = remote.Answer(batch, 0.1 * len(batch))
        heapq.heappush(self.running, (self.free[worker], worker, answer, done))
        return lambda: None

    def put(self, answer):
        self.answers.append(answer)

    def qsize(self):
        return sum(end <= self.now for end, *_ in self.running[:1])

    def get(self, timeout=0):
        if not self.running or self.running[0][0] > self.now + timeout:
            self.now += timeout
            raise queue.Empty
        end, _, answer, done = heapq.heappop(self.running)
        self.now = max(self.now, end)
        done(answer)
        return self.answers.pop()


@pytest.mark.parametrize(("workers", "seconds"), [(2, 10), (200, 60), (1000, 240)])
def test_batches_grow_so_that_a_large_cluster_stays_busy(monkeypatch, workers, seconds):
    simulated, cells = SimulatedCluster(workers), range(workers * seconds * 10)
    monkeypatch.setattr(remote, "Connection", lambda _: simulated)
    monkeypatch.setattr(dispatch, "time", simulated)
    loop = dispatch._Loop(None, [cells], len(cells), lambda batch, _: batch, 1, len)
    loop._answers = simulated
    parts = sorted((b for ended in loop.rounds() for b, _ in ended), key=lambda b: b.start)
    assert [0, *(part.stop for part in parts)] == [*(part.start for part in parts), len(cells)]
    assert seconds / simulated.now > 0.9
