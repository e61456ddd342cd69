"""A store as an xarray dataset."""

from typing import TYPE_CHECKING, Any

from lazybandit.store.layout import RECORDS
from lazybandit.store.reading import Store

if TYPE_CHECKING:
    import xarray as xr

_IN_MEMORY = 64 * 2**20


def lazy_dataset(store: Store, *, dask: bool = False) -> "xr.Dataset":
    """The store with its variables left where they lie."""
    import xarray as xr

    chunks: Any = {} if dask else None
    dataset: xr.Dataset = xr.open_zarr(
        store.source, chunks=chunks, consolidated=True, zarr_format=3
    )
    return dataset


def open_dataset(store: Store, *, dask: bool) -> "xr.Dataset":
    small = sum(array.nbytes for array in store.arrays.values()) <= _IN_MEMORY
    dataset = lazy_dataset(store, dask=dask and not small)
    if small:
        # Against the order of writing, so that a cell which reads as done has its results.
        for name in (*reversed(RECORDS), *dataset.variables):
            dataset.variables[name].load()
    return dataset
