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
_IMPORT = re.compile(
    rb"^[ \t]*(?:import (lazybandit[\w.]*)|from (lazybandit[\w.]*) import (\([^)]*|.*))",
    re.MULTILINE,
)
_SOURCE_ROOT = Path(__file__).parent.parent


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The source of a module or a package, and every name in it that may be one of our modules."""
    stem = _SOURCE_ROOT / module.replace(".", "/")
    paths = [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
    source, imported = paths[0].read_bytes() if paths else b"", []
    for plain, parent, names in _IMPORT.findall(source):
        imported += [plain or parent, *(parent + b"." + n for n in re.findall(rb"\w+", names))]
    return source, [name.decode() for name in imported]


@cache
def source_hash(module: str) -> str:
    """A hash of a module and of all that it imports from this package, however indirectly."""
    found = [module]
    for name in found:  # the list grows meanwhile
        found += [other for other in dict.fromkeys(_read(name)[1]) if other not in found]
    return hashlib.sha256(b"\0".join(_read(name)[0] for name in found)).hexdigest()[:16]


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
