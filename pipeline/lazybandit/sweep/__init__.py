"""From a config to a filled store: axes, cells, quantities, and the Dask runner."""
