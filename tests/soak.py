"""`make soak`: run the demo through kills, stopped workers and damaged chunks, again and again.

Each time that it is finished, its arrays must be those of a clean run, to the bit.
Usage: python -m tests.soak [KILLS [SEED]]
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import psutil

from tests.daemons import until
from tests.sweeps import assert_same

# The command itself, but with small blocks, so that a store has many.
MAIN = """
from lazybandit import cli
from lazybandit.store import layout
layout.CHUNK_CELLS = 64
raise SystemExit(cli.main())
"""
SWEEP = ("sweep", "demo", "margin=false", "stderr=0.01", "report=null", "cluster.workers=3")
LOG = Path("run.log")
DAMAGES = {
    "cut short": lambda path, data: path.write_bytes(data[: len(data) // 2]),
    "emptied": lambda path, data: path.write_bytes(b""),
    "changed": lambda path, data: path.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]),
    "deleted": lambda path, data: path.unlink(),
}


class Run:
    """One start of the command, and its workers."""

    def __init__(self, store):
        with LOG.open("w") as log:
            command = [sys.executable, "-c", MAIN, *SWEEP, f"store={store}"]
            self.process = psutil.Popen(command, stdout=log, stderr=log)
        self.store, self.stopped, self.damaged = store, None, False

    def await_results(self):
        """So that the faults leave time for work, however slow the machine."""

        def saved():
            with suppress(FileNotFoundError):
                return Path(self.store, "status").stat().st_mtime_ns

        before = saved()
        until(lambda: self.ended() or saved() != before, "more results", seconds=600)

    def workers(self):
        """They are the children of the fork server."""
        with suppress(psutil.NoSuchProcess):
            return [worker for child in self.process.children() for worker in child.children()]
        return []

    def ended(self):
        return self.process.poll() is not None

    def stop(self, worker):
        self.resume()
        self.stopped = worker
        worker.suspend()

    def resume(self):
        with suppress(psutil.NoSuchProcess):
            if self.stopped:
                self.stopped.resume()

    def kill(self):
        """Kill the driver alone. Its workers must end by themselves."""
        workers = self.workers()
        self.process.kill()
        self.process.wait()
        self.resume()
        until(lambda: not any(map(is_alive, workers)), "the workers of a killed run to end")

    def check(self):
        """Whether it did all. It may only report three kills of a cell, or damage while it ran."""
        try:
            status = self.process.wait(1800)
        except subprocess.TimeoutExpired:
            self.kill()
            raise
        self.resume()
        said = LOG.read_text()
        killed = status == 1 and "crashed or was killed" in said
        assert status == 0 or killed or (self.damaged and "Run its sweep again" in said), said
        assert "Traceback" not in said, said
        return status == 0


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def damage(store, rng, done):
    """Spoil a chunk of any result or status. Those of the axes cannot be computed again."""
    chunks = sorted(path for path in Path(store).glob("*/c.*.*.*.*") if path.suffix != ".partial")
    if chunks and len(data := (path := rng.choice(chunks)).read_bytes()) > 9:
        kind = rng.choice(list(DAMAGES))
        DAMAGES[kind](path, data)
        done[f"chunks {kind}"] += 1


def disturb(store, rng, done, kills):
    """Put in faults until the sweep ends, or `kills` are reached. Then let it end."""
    run = Run(store)
    try:
        while done["killed runs"] + done["killed workers"] < kills and not run.ended():
            if rng.random() < 1 / 3:
                run.await_results()
            time.sleep(rng.expovariate(2))
            if not (workers := run.workers()):
                continue
            with suppress(psutil.NoSuchProcess, FileNotFoundError):
                match rng.choices(["run", "worker", "stop", "chunk"], [1, 7, 2, 2])[0]:
                    case "run":
                        run.kill()
                        run = Run(store)
                        done["killed runs"] += 1
                    case "worker":
                        rng.choice(workers).send_signal(signal.SIGKILL)
                        done["killed workers"] += 1
                    case "stop":
                        run.stop(rng.choice(workers))
                        done["stopped workers"] += 1
                    case "chunk":
                        run.damaged = True
                        damage(store, rng, done)
        run.check()
    finally:
        if not run.ended():
            run.kill()


def main(kills=200, seed=None):
    seed = int.from_bytes(os.urandom(3)) if seed is None else seed
    rng, done = random.Random(seed), Counter()
    with chdir(folder := tempfile.mkdtemp(prefix="soak-")):
        print(f"Seed {seed}. The stores and the last log stay in {folder}.", flush=True)
        assert Run("clean.zarr").check()
        while done["killed runs"] + done["killed workers"] < kills:
            store = f"{done['sweeps']}.zarr"
            disturb(store, rng, done, kills)
            assert Run(store).check()  # for what was damaged after the last run had begun
            assert_same(store, "clean.zarr")
            done["sweeps"] += 1
            print("The same arrays, after:", dict(sorted(done.items())), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
