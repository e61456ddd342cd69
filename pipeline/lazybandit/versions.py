"""The versions that a store records, and that every worker must share with the run."""

import platform
from functools import cache
from importlib import metadata

# Raise this with any change that alters a stored number, so that old and new are never mixed.
NUMERICS_VERSION = 1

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
