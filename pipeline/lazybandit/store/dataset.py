"""A store as an xarray dataset, whose values are checked as they are read."""

import itertools
import uuid
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from lazybandit.store import stamps
from lazybandit.store.layout import RECORDS, Array
from lazybandit.store.reading import Store

_IN_MEMORY = 64 * 2**20


def _plain(dtype: Any) -> Any:
    """Text becomes objects: `where`, `idxmax` and others fail on NumPy's StringDType."""
    return np.dtype(object) if dtype.kind == "T" else dtype


class _CheckedArray(BackendArray):
    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self.shape, self.dtype = store.arrays[name].shape, _plain(store.arrays[name].dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, region: tuple[Any, ...]) -> Array:
        store = self._store
        if self._name in store.variables:
            spots = (
                np.r_[range(size)[part] if isinstance(part, slice) else part].astype(int)
                for part, size in zip(region, store.shape, strict=False)
            )
            touched = (np.unique(x // n).tolist() for x, n in zip(spots, store.chunks, strict=True))
            for position in itertools.product(*touched):
                stamps.check(store, store.block_at(position), self._name)
        return store.values(self._name, region).astype(self.dtype, copy=False)


def lazy_dataset(store: Store) -> xr.Dataset:
    """The store with its variables left on disk."""
    store.check_coordinates()
    variables = {}
    for name, array in store.arrays.items():
        lazy = indexing.LazilyIndexedArray(_CheckedArray(store, name))
        variables[name] = xr.Variable(store.dims(name), lazy, _described(array.attrs))
    coordinates = {name: variables.pop(name) for name in store.arrays.keys() - store.variables}
    return xr.Dataset(variables, dict(sorted(coordinates.items())), _described(store.attrs))


def _described(attrs: Any) -> dict[str, Any]:
    """Without the attributes in which xarray encodes a dataset."""
    return {key: attrs[key] for key in attrs if key not in ("coordinates", "_FillValue")}


def open_dataset(store: Store, *, dask: bool) -> xr.Dataset:
    dataset = lazy_dataset(store)
    if sum(array.nbytes for array in store.arrays.values()) <= _IN_MEMORY:
        for block in store.started_blocks():
            stamps.check(store, block)
        # Against the order of writing, so that a cell which reads as done has its results.
        for name in (*reversed(RECORDS), *dataset.variables):
            dataset.variables[name].load()
    elif dask:
        token = uuid.uuid4().hex  # or Dask would hash the store to name its tasks
        dataset = dataset.chunk(dict(zip(store.axes, store.chunks, strict=True)), token=token)
    return dataset
