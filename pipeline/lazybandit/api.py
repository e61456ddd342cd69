"""Run a sweep from Python."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lazybandit.config.request import load_request
from lazybandit.run.sweep import run_request
from lazybandit.run.witnesses import write_witnesses
from lazybandit.store.dataset import open_dataset
from lazybandit.store.reading import Store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run_sweep(
    sweep: str | os.PathLike[str] = "demo",
    overrides: Sequence[str] = (),
    client: "Client | None" = None,
) -> "xr.Dataset":
    """Do what `lazybandit sweep` does, and return the whole store.

    `sweep` is a name or a file. With a Dask `client`, its workers compute the cells and it is left
    running. Cells that fail give a warning, and have the status `failed`.
    """
    request = load_request(sweep, overrides)
    for remark in request.remarks:
        warnings.warn(remark, stacklevel=2)
    run = run_request(request, client)
    store = Store.open(request.store)
    write_witnesses(store)
    if run.failed:
        message = f"{run.failed:,} of {run.computed:,} cells failed: see the variable `reason`."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if request.report:
        from lazybandit.report import write_report

        write_report(request.store.shown, request.report)
    # Without Dask, which would send the reading to workers that may not see the store.
    return open_dataset(store, dask=False)
