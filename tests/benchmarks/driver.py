"""How many workers one driver can feed. The driver's CPU time includes its Dask scheduler's."""

import io
import tempfile
import time
from contextlib import redirect_stderr
from dataclasses import replace
from unittest import mock

import numpy as np

from lazybandit import clusters
from lazybandit.config.request import load_request
from lazybandit.experiment.cells import CellMaker
from lazybandit.run import dispatch
from lazybandit.run.sweep import run_request
from tests.benchmarks.timing import duration

HEADER = ("Quantity", "A worker's time for a cell", "The driver's", "Cells a second", "Workers fed")


def demo_cells(name):
    """The mean seconds that a cell of the demo takes, and one cell's results."""
    request, random = load_request("demo", [f"compute=[{name}]"]), np.random.default_rng(0)
    config, compute = request.config, request.quantities[name].compute
    maker, axes = CellMaker(config), config.parameters.axes
    first, *cells = (
        maker.cell({axis: float(random.choice(values)) for axis, values in axes.items()})
        for _ in range(201)
    )
    results, start = compute(first, config), time.perf_counter()
    for cell in cells:
        compute(cell, config)
    return (time.perf_counter() - start) / len(cells), results


def drive(client, name, results, points):
    """The driver's CPU seconds for a cell, and the cells a second, when the work is free."""
    arrays = {key: np.asarray(value) for key, value in results.items()}

    def copy(cell, _):  # scaled, so that it compresses no better than real results
        scale = cell.beta + cell.entries[0].p00 * cell.entries[0].p10
        return {key: x * scale if x.dtype.kind == "f" else x for key, x in arrays.items()}

    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        grid = [f"{axis}=range(0.1,0.9,{0.8 / points:.4f})" for axis in ("p00", "p10")]
        request = load_request("demo", [*grid, f"compute=[{name}]", f"store={folder}/free.zarr"])
        free = {name: replace(request.quantities[name], compute=copy)}
        start = time.process_time()
        run = run_request(replace(request, quantities=free), client)
        return (time.process_time() - start) / run.computed, run.computed / run.seconds


def rows():
    with clusters.connect({"kind": "local", "workers": 2}) as client:
        results = demo_cells("bound")[1]
        drive(client, "bound", results, points=2)
        with mock.patch.object(dispatch, "BATCH_SECONDS", 0):  # a batch for each cell
            per_batch = drive(client, "bound", results, points=10)[0]
        for name in ("index", "indexability", "bound", "policies"):
            work, results = demo_cells(name)
            per_cell, rate = drive(client, name, results, points=100)
            fed = 1 / (per_cell / work + per_batch / dispatch.BATCH_SECONDS)
            driver = f"{per_cell * 1e6:.0f} µs a cell + {duration(per_batch)} a batch"
            yield f"`{name}`", duration(work), driver, f"{rate:,.0f}", f"{fed:.0f}"
