"""The Zarr store of a sweep: create, write, extend, open, export."""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def open_sweep(path: str | PathLike[str]) -> "xr.Dataset":
    """Open a store, whether its sweep is finished, unfinished or still running.

    Parameters
    ----------
    path : str or path
        A folder, or an `s3://` address.

    Returns
    -------
    xarray.Dataset
        In memory for a store of up to 64 MiB. A larger one is read on demand, through Dask.

    Raises
    ------
    InputError
        If results are lost or stale. For a large store, that is when they are read.

    Examples
    --------
    >>> import tempfile, lazybandit as lb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     store = f"{folder}/my.zarr"
    ...     cell = ["beta=0.9", "K=1,3", "p00=0.7", "p10=0.2", "compute=index"]
    ...     _ = lb.run_sweep("demo", [*cell, f"store={store}", "report=null"])
    ...     lb.open_sweep(store).whittle_index.dims
    ('K', 'arm', 'belief')
    """
    from lazybandit.store.dataset import open_dataset
    from lazybandit.store.reading import Store

    return open_dataset(Store.open(path), dask=True)
