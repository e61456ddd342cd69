"""The versions that a store records, and that every worker must share with the run."""

import platform
from functools import cache
from importlib import metadata

# Raised with the version of any quantity, so that no worker with other numerics joins a run.
NUMERICS_VERSION = 2

_PACKAGES = ("lazybandit", "numpy", "numba", "scipy", "dask", "xarray", "zarr", "hydra-core")


@cache
def package_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # imported from a folder, without being installed
        return "unknown"


def package_versions() -> dict[str, str]:
    return {name: package_version(name) for name in _PACKAGES} | {
        "python": platform.python_version()
    }
