"""The Zarr store of a sweep: create, write, extend, open, export."""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def open_sweep(path: str | PathLike[str]) -> "xr.Dataset":
    """Open a store, whether its sweep is finished, unfinished or still running.

    A store of up to 64 MiB is read into memory. A larger one is read on demand, through Dask.
    """
    from lazybandit.store.dataset import open_dataset
    from lazybandit.store.reading import Store

    return open_dataset(Store.open(path), dask=True)
