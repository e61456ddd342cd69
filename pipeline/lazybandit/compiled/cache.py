"""A cache of machine code that can neither go stale nor fail a cell.

Numba's own cache checks only the file of the function that it saves, although that function holds
the code of every kernel it calls. It also trusts its files, and numbers them in an index that two
machines can race for. Here an entry is one file with a checksum. Its name is a hash of all that the
code depends on: the sources, the argument types, the processor and the compiler.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils

from lazybandit.files.whole import draft_of

_IMPORT = re.compile(
    rb"^[ \t]*(?:import (lazybandit[\w.]*)|from (lazybandit[\w.]*) import (\([^)]*|.*))",
    re.MULTILINE,
)
_SOURCE_ROOT = Path(__file__).parents[2]
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")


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


class Cache(caching.NullCache):
    """The saved machine code of one function. An entry that cannot be used is only a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.sources = source_hash(function.__module__)  # now, while they are what was imported
        # The sources say all that a function does only at the top level of one of our modules.
        self.usable = bool(_read(function.__module__)[0]) and "." not in function.__qualname__

    def entry(self, signature: Any, context: Any) -> Path:
        if not self.usable or (root := cache_root()) is None:
            raise OSError(f"{self.name} cannot be saved")
        arguments = sigutils.normalize_signature(signature)[0]
        tools = sys.version, numba.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = repr((arguments, context.codegen().magic_tuple(), tools, settings))
        return root / self.sources / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            path = self.entry(signature, context)
            saved = path.read_bytes()
            if saved[:32] == _checksum(path, code := saved[32:]):
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        code = serialize.dumps(result._reduce())
        with suppress(OSError):
            path = self.entry(signature, result.target_context)
            with draft_of(path) as draft:
                draft.write_bytes(_checksum(path, code) + code)


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()
