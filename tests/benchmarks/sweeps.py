"""Sweeps through Dask into Zarr, against a bare loop and against a tenth of the cells."""

import itertools
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

import lazybandit as lb
from tests.benchmarks.timing import Line, duration, require, timed

SWEEP = """
beta: [0.9, 0.99]
K: [1, 2, 3, 5, inf]
p00: {{start: 0.05, stop: 0.941, num: {rows}}}
p10: {{start: 0.05, stop: 0.941, num: {columns}}}
rho0: 0.2
rho1: 0.8
arms: [{{name: swept}}]
compute: [index, indexability]
report: null
cluster: {{workers: 2}}
"""
AXES = ("beta", "K", "p00", "p10")


class Run(NamedTuple):
    data: xr.Dataset
    seconds: float
    megabytes: float  # the peak resident memory of all its processes together


def sweep(rows, columns):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bench.yaml").write_text(SWEEP.format(rows=rows, columns=columns))
        command, quiet = (sys.executable, "-m", "lazybandit", "sweep", "bench"), subprocess.DEVNULL
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.25)
        seconds = time.perf_counter() - start
        data = lb.open_sweep(Path(folder, "outputs", "bench.zarr")).load()
    require((data.status == 1).all(), "the sweep did not finish")
    return Run(data.squeeze("arm").transpose(*AXES, ...), seconds, peak / 1e6)


def bare_loop(data):
    beliefs, cells = data.belief.values, data.status.size
    index, margin = np.empty((cells, len(beliefs))), np.empty(cells)
    values = itertools.product(*(data[axis].values.tolist() for axis in AXES))
    for cell, (beta, k, p00, p10) in enumerate(values):
        arm = lb.Arm(p00, p10, 0.2, 0.8, K=k)
        index[cell] = lb.whittle_index(arm, beta, beliefs).index
        margin[cell] = lb.check_indexability(arm, beta).margin
    return index, margin


def lines():
    bare_loop(sweep(2, 2).data)  # compile, on both sides
    start_up = sweep(2, 2).seconds
    small, large = sweep(10, 100), sweep(100, 100)
    (index, margin), seconds = timed(partial(bare_loop, large.data))
    require(np.array_equal(index.ravel(), large.data.whittle_index.values.ravel()), "indices")
    require(np.array_equal(margin, large.data.margin.values.ravel()), "margins")
    yield Line(
        "100,000 cells on two workers, against half a bare loop",
        f"{duration(large.seconds - start_up)} + {duration(start_up)} start-up",
        duration(seconds / 2),
        (large.seconds - start_up) / (seconds / 2),
        1.3,
        "identical",
        at_most=True,
    )

    require(large.data.margin.sel(p00=small.data.p00).equals(small.data.margin), "shared cells")
    for work, show, first, second, target in (
        ("time", duration, large.seconds, small.seconds, 10),
        ("peak memory", "{:.0f} MB".format, large.megabytes, small.megabytes, 1.3),
    ):
        work = f"100,000 cells, against 10,000: {work}"
        yield Line(work, show(first), show(second), first / second, target, "identical", True)
