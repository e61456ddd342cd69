"""Compile kernels with Numba, into a cache that cannot go stale.

Numba checks only the file of the function that it caches, although that function holds the code
of every kernel it calls. So each module's cache folder is named by a hash of its own source and
of all that it imports from this package.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(rb"^from (lazybandit[\w.]*) import \(?([\w, ]*)", re.MULTILINE)
_SOURCE_ROOT = Path(__file__).parent.parent


@cache
def source_hash(module: str) -> str:
    """A hash of one module of this package and, recursively, of those that it imports."""
    path = _SOURCE_ROOT / (module.replace(".", "/") + ".py")
    if not path.is_file():
        return ""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for parent, names in _IMPORT.findall(source):
        for imported in (parent, *(parent + b"." + name.strip() for name in names.split(b","))):
            digest.update(source_hash(imported.decode()).encode())
    return digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The folder for compiled code, or None where there is no place to write."""
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        root = Path(base or Path.home() / ".cache") / "lazybandit"
        root.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return root if os.access(root, os.W_OK) else None


def _compile(function: _Function, **options: Any) -> _Function:
    root = _cache_root()
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(root / source_hash(function.__module__)) if root else previous
    try:
        jit = numba.njit(cache=root is not None, nogil=True, error_model="numpy", **options)
        return cast(_Function, jit(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: _Function) -> _Function:
    """Compile on first use. The kernel releases the GIL, and divides by zero as NumPy does."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops: it cannot allocate arrays, and so need not count references."""
    return _compile(function, _nrt=False)
