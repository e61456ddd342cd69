"""Whatever stops a run, the same command finishes it, with the arrays of an unbroken run."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import lazybandit as lb
from tests.daemons import running, until
from tests.run.rigged import COMMAND, launching, logged
from tests.sweeps import DONE, STORE, assert_part_of, assert_same, small

WHOLE = "whole.zarr"
LONG = {"start": 0.001, "stop": 0.4, "num": 400}


@pytest.fixture(scope="module")
def launcher():
    with launching() as started:
        yield started


@pytest.fixture
def shared(scheduler_address):
    return "cluster=scheduler", f"cluster.address={scheduler_address}"


def wait_for_cells(count):
    until(lambda: len(logged()) >= count, f"{count} cells")


def assert_tidy():
    assert not [*Path().glob(f"{STORE}.*"), *Path(STORE).rglob("*.partial")]


def test_twenty_kills_at_random_moments(sweep, launcher, shared):
    file, draw = small(p00=LONG, K=[1, 2, 3]), random.Random(0)
    sweep(file, f"store={WHOLE}")
    Path("pause").write_text("0.02")
    saved = [0]
    for kill in range(20):
        axis = "K=1,3" if kill < 10 else "K=1,2,3"  # half way, the sweep is widened
        cells = len(logged())
        pid = launcher.start("sweep", file, axis, *shared, chunk_cells=25)
        if kill % 5:  # the others come while the store is being made, opened or extended
            wait_for_cells(cells + draw.randint(1, 50))
        time.sleep(draw.uniform(0, 0.25))
        os.kill(pid, signal.SIGKILL)
        assert launcher.wait() == -signal.SIGKILL
        saved.append(assert_part_of(STORE, WHOLE) if kill else 0)
    assert saved == sorted(saved)
    assert 0 < saved[-1] < 1200
    Path("pause").unlink()
    assert f"{1200 - saved[-1]:,} to compute" in sweep(file).err
    assert_same(STORE, WHOLE)
    assert_tidy()


def test_kills_between_the_file_changes_of_an_extension(sweep, launcher, shared):
    file, wider = small(), "p00=0.1,0.2,0.3,0.5"
    sweep(file, wider, f"store={WHOLE}")
    sweep(file, "store=before.zarr")
    shutil.copytree("before.zarr", STORE)
    launcher.start("sweep", file, wider, *shared)
    assert launcher.wait() == 0
    changes = json.loads(Path("changes.json").read_text())
    swap = changes.index(["os.rename", str(Path(STORE).resolve())])
    # Around the swap, before each record of the last block, and a few others.
    moments = {*range(swap - 1, swap + 4), *range(len(changes) - 4, len(changes))}
    for moment in sorted(moments | {*random.Random(0).sample(range(len(changes)), 4)}):
        shutil.rmtree(STORE)
        shutil.copytree("before.zarr", STORE)
        launcher.start("sweep", file, wider, *shared, die_at=moment)
        assert launcher.wait() == -signal.SIGKILL, changes[moment]
        assert assert_part_of(STORE, WHOLE) >= 6, changes[moment]
        sweep(file, wider)
        assert_same(STORE, WHOLE)
        assert_tidy()


def test_kills_while_a_refresh_replaces_results(sweep, launcher, shared):
    file, other = small(K=3, p00=0.1, compute="bound"), ("initial_beliefs=0.9", "refresh=true")
    sweep(file, *other, f"store={WHOLE}")
    sweep(file, "store=before.zarr")
    shutil.copytree("before.zarr", STORE)
    launcher.start("sweep", file, *other, *shared)
    assert launcher.wait() == 0
    changes = json.loads(Path("changes.json").read_text())
    in_place = [at for at, (_, path) in enumerate(changes) if f"{STORE}/" in path]
    either = [lb.open_sweep(store).lagrangian_bound for store in ("before.zarr", WHOLE)]
    assert either[0] != either[1]
    for moment in in_place[1::3]:
        shutil.rmtree(STORE)
        shutil.copytree("before.zarr", STORE)
        launcher.start("sweep", file, *other, *shared, die_at=moment)
        assert launcher.wait() == -signal.SIGKILL, changes[moment]
        data = lb.open_sweep(STORE)
        assert data.status != DONE or data.lagrangian_bound in either, changes[moment]
        sweep(file, *other)
        assert_same(STORE, WHOLE)


def test_a_kill_costs_each_worker_only_seconds(sweep, launcher, shared):
    pause, cells = 0.05, 360
    Path("pause").write_text(str(pause))
    pid = launcher.start("sweep", small(p00=LONG), *shared)
    wait_for_cells(cells)
    os.kill(pid, signal.SIGKILL)
    launcher.wait()
    Path("pause").unlink()
    lost = cells - int((lb.open_sweep(STORE).status == DONE).sum())
    assert lost * pause / 2 < 6


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_to_a_local_run_and_its_workers(sweep, number):
    file, log = small(p00=LONG, K=1), Path("log")
    sweep(file, f"store={WHOLE}")
    Path("pause").write_text("0.05")
    with running(*COMMAND, "sweep", file, "cluster.workers=1", log=log, process_group=0) as run:
        wait_for_cells(12)
        os.killpg(run.pid, number)  # as a terminal or a job queue does
        assert run.wait(120) == 128 + number
    assert log.read_text().splitlines()[-1].startswith("Stopped. The results so far are kept")
    assert "Traceback" not in log.read_text()
    assert 0 < assert_part_of(STORE, WHOLE) < 400
    assert_tidy()
    sweep(file)
    assert_same(STORE, WHOLE)


CTRL_C_AT_START = """
import os, signal, sys, distributed, lazybandit.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
start = distributed.Client.start
def interrupted(*arguments, **options):
    os.kill(os.getpid(), signal.SIGINT)
    start(*arguments, **options)
    print("the client is whole")
distributed.Client.start = interrupted
sys.exit(lazybandit.cli.main())
"""


def test_ctrl_c_leaves_no_half_made_client_to_hang_the_exit(shared, command):
    words = [sys.executable, "-c", CTRL_C_AT_START, "sweep", small(), *shared]
    result = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stdout) == (130, "the client is whole\n")
    assert "Traceback" not in result.stderr


def test_a_store_in_use_can_be_read_but_not_written(command, sweep, launcher, shared):
    file = small(p00=LONG)
    Path("pause").write_text("0.2")
    pid = launcher.start("sweep", file, *shared)
    try:
        wait_for_cells(1)
        until(lambda: (lb.open_sweep(STORE).status == DONE).any(), "the first results")
        for more in ([], ["overwrite=true"]):
            assert f"in use by another run (process {pid} on" in sweep(file, *more, status=2).err
        assert " 0 pending" not in command("status", STORE).out
        assert command("report", STORE, "early").status == 0
        assert "pending" in Path("early/report.html").read_text()
    finally:
        os.kill(pid, signal.SIGKILL)
        launcher.wait()
        Path("pause").unlink()
    sweep(file)  # the dead run's lock is no obstacle
    assert (lb.open_sweep(STORE).status == DONE).all()


@pytest.fixture
def disk(command):
    """A real file system, whose size can be set. It is mounted only for a process of ours."""
    Path("disk").mkdir()
    script = "mount -t tmpfs none disk && echo mounted && exec sleep 600"
    mount = ("unshare", "-rm", "sh", "-c", script)
    if sys.platform != "linux" or subprocess.run([*mount[:2], "true"]).returncode:
        pytest.skip("a small disk needs Linux's mount namespaces")
    with running(*mount, log=Path("mount.log")) as holder:
        until(lambda: "mounted" in Path("mount.log").read_text(), "the disk")
        folder = Path("disk").resolve()
        inside = ("nsenter", f"--target={holder.pid}", "-U", "-m", "--preserve-credentials")

        def run(*words):
            words = [*inside, f"--wd=/proc/{holder.pid}/cwd", *map(str, words)]
            return subprocess.run(words, capture_output=True, text=True, timeout=300)

        def resize(size):
            assert run("mount", "-o", f"remount,size={size}", folder).returncode == 0

        yield run, resize


def test_a_full_disk(sweep, shared, disk):
    run, resize = disk
    file = small(p00=LONG | {"num": 60}, beliefs=2001, store="disk/s.zarr")
    lazybandit = (sys.executable, "-m", "lazybandit", "sweep", file, *shared)

    def copy_out():
        shutil.rmtree(STORE, ignore_errors=True)
        assert run("cp", "-r", "disk/s.zarr", STORE).returncode == 0
        assert run("ls", "disk").stdout.split() == ["s.zarr"]

    def assert_stops(*more):
        result = run(*lazybandit, *more)
        assert result.returncode == 1, result.stderr
        assert "disk/s.zarr cannot be written: No space left on device" in result.stderr
        assert "Traceback" not in result.stderr
        copy_out()

    sweep(file, "K=1,2,3", f"store={WHOLE}")
    resize("300k")
    assert_stops()  # while it computes
    assert assert_part_of(STORE, WHOLE) < 120
    resize("20m")
    assert run(*lazybandit).returncode == 0
    resize(f"{int(run('du', '-sk', 'disk').stdout.split()[0]) * 3 // 2}k")
    assert_stops("K=1,2,3")  # while it extends
    assert assert_part_of(STORE, WHOLE) == 120
    sweep(file, "K=1,2,3", f"store={STORE}")
    assert_same(STORE, WHOLE)
