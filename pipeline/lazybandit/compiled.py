"""Compile kernels with Numba, into a cache that cannot go stale.

Numba checks only the file of the function that it caches, although that function holds the code
of every kernel it calls. So each module's cache folder is named by a hash of its own source and
of all that it imports from this package.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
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
def cache_root() -> Path | None:
    """The folder for compiled code, or None where there is no place to write."""
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        root = Path(base or Path.home() / ".cache") / "lazybandit"
        root.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return root if os.access(root, os.W_OK) else None


def _compile(function: _Function, **options: Any) -> _Function:
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    if (root := cache_root()) is None:
        return cast(_Function, jit()(function))
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / source_hash(function.__module__))
    try:
        dispatcher: Any = jit(cache=True)(function)
    finally:
        config.CACHE_DIR = previous
    if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
        folder = Path(dispatcher.stats.cache_path)
        dispatcher.compile = partial(_take_turns, dispatcher.compile, folder, function.__name__)
    return cast(_Function, dispatcher)


def _take_turns(compile_for: Callable[[Any], Any], folder: Path, name: str, types: Any) -> Any:
    """Let one process compile a kernel, while the others wait and then load it."""
    with global_compiler_lock, ExitStack() as stack:
        if not any(folder.glob(f"*.{name}-*.nbc")):
            with suppress(OSError):  # some cluster file systems have no locks
                stack.enter_context(locket.lock_file(str(folder / f"{name}.lock")))
        return compile_for(types)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The kernel releases the GIL, and divides by zero as NumPy does."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops: it cannot allocate arrays, and so need not count references."""
    return _compile(function, _nrt=False)
