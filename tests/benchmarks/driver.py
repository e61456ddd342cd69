"""How busy one driver keeps hundreds of Dask workers, on a quantity that sleeps.

As on a queue, the scheduler runs in the driver's process, and traffic is encrypted. The workers are
forked from one process, so that they share its memory. As a program, this module is that process.
"""

import asyncio
import gc
import logging
import os
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
from distributed import Client, Scheduler, Security, SpecCluster, Worker

import lazybandit as lb
from lazybandit.clusters import common
from tests.benchmarks.timing import duration, require

HEADER = ("Workers", "Processes", "Cells", "A cell", "The run", "Busy", "Target", "Driver's CPU")
RUNS = ((200, 200, 0.1, 240), (1000, 50, 0.5, 240))  # workers, processes, seconds: cell, worker
TARGET = 0.9


@dataclass(frozen=True)
class Sleep:
    seconds: float
    version = 1

    def variables(self, experiment):
        draw = lb.Dimension("draw", "draw", range(128))
        return [lb.Variable("slept", "seconds asleep"), lb.Variable("noise", "1 kB", (draw,))]

    def compute(self, cell):
        time.sleep(self.seconds)
        return {"slept": self.seconds, "noise": np.random.default_rng().random(128)}


def tls(key):
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": str(key) for role in roles for part in ("cert", "key")}
    return Security(tls_ca_file=str(key), require_encryption=True, **files)


@contextmanager
def cluster(folder, workers, processes):
    made, key = Security.temporary().get_tls_config_for_role("worker"), folder / "tls.pem"
    key.write_text(made["key"] + made["cert"])
    options = {"host": "127.0.0.1", "protocol": "tls://", "port": 0, "security": tls(key)}
    scheduler = {"cls": Scheduler, "options": options | common.scheduler_options(None)}
    with (
        dask.config.set(common.dask_settings(None)),
        SpecCluster(scheduler=scheduler, security=tls(key), silence_logs=50) as spec,
        Client(spec, security=tls(key), set_as_default=False) as client,
    ):
        words = (spec.scheduler_address, key, processes, workers // processes)
        command = [sys.executable, "-m", __spec__.name, *map(str, words)]
        with subprocess.Popen(command, stdin=subprocess.PIPE):
            client.wait_for_workers(workers, timeout=600)
            yield client


def serve(address, key, processes, each):
    """Workers that live until standard input closes."""
    import lazybandit.run.dispatch  # noqa: F401

    async def work():
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
        scratch = Path(key).with_name(str(os.getpid()))
        for _ in range(int(each)):
            worker = Worker(
                address, nthreads=1, security=tls(key), local_directory=scratch, **options
            )
            await worker
            for name in ("monitor", "tick", "ticks", "find-missing", "shift_counters"):
                worker.periodic_callbacks[
                    name
                ].stop()  # hundreds of these would fill a small machine
        os.write(started, b".")
        await asyncio.to_thread(sys.stdin.read)

    dask.config.set(common.WORKER_SETTINGS)
    logging.disable()
    gc.freeze()
    waiting, started = os.pipe()
    for _ in range(int(processes)):
        if not os.fork():
            try:
                asyncio.new_event_loop().run_until_complete(work())
            except Exception:
                traceback.print_exc()
            finally:
                os.write(started, b".")
                os._exit(0)
        os.read(waiting, 1)  # one at a time, so that none runs out of time to connect
    for _ in range(int(processes)):
        os.wait()


def measure(workers, processes, cell, seconds):
    """Busy is the time asleep, as a share of all workers' time from the call to its return."""
    axis = {"start": 0.01, "stop": 0.99}
    with tempfile.TemporaryDirectory() as name, cluster(Path(name), workers, processes) as client:
        sweep = {"beta": 0.9, "K": 1, "rho0": 0.2, "rho1": 0.8, "compute": [Sleep(cell)]}
        sweep |= {"p00": axis | {"num": workers}, "p10": axis | {"num": round(seconds / cell)}}
        start, cpu = time.perf_counter(), time.process_time()
        data = lb.run_sweep(sweep | {"store": f"{name}/s.zarr", "report": None}, client=client)
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu
        require(data.slept.notnull().all(), "some cells were not computed")
        busy, cells = float(data.slept.sum()) / workers / wall, data.slept.size
    target = f"≥ {TARGET:.0%}" + ("" if busy >= TARGET else ", MISSED")
    counts = (f"{count:,}" for count in (workers, processes, cells))
    return *counts, duration(cell), duration(wall), f"{busy:.1%}", target, f"{cpu / wall:.0%}"


def rows():
    return (measure(*run) for run in RUNS)


if __name__ == "__main__":
    serve(*sys.argv[1:])
