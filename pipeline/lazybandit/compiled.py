"""Compile kernels with Numba, into a cache that can neither go stale nor fail a cell.

Numba's own cache checks only the file of the function that it saves, although that function holds
the code of every kernel it calls. It also trusts its files, and numbers them in an index that two
machines can race for. Here an entry is one file with a checksum. Its name is a hash of all that the
code depends on: the sources, the argument types, the processor and the compiler.

Only a kernel that Python calls gets machine code and an entry. One that a kernel calls is only
translated, and is optimised as a part of its caller. So it cannot reach Python: it does not print,
and its exceptions have constant messages.
"""

import gc
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import locket
import numba
import numpy as np
from numba.core import caching, codegen, compiler, serialize, sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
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
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_WAIT_SECONDS = 20  # for a process that compiles the same kernel, and may have been stopped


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


class _Cache(caching.NullCache):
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
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f"{uuid.uuid4().hex}.partial")
            try:
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


class _Unoptimised(codegen.JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translator(compiler.Compiler):
    def define_pipelines(self) -> Any:
        # Set this late, the flags do not make Numba compile np.empty and the like a second time.
        self.state.flags.no_cpython_wrapper = self.state.flags.no_compile = True
        library: Any = _Unoptimised
        self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_name)
        return compiler.Compiler.define_pipelines(self)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise f(x, 0) and f(x, 1) are compiled apart.
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template([types.unliteral(kind) for kind in args], plain)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=object())  # Numba finds the code by this key
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _Kernel(CPUDispatcher):
    """A kernel as Python sees it."""

    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)

    @cached_property
    def callee(self) -> _Callee:
        return _Callee(self.py_func, {}, self.targetoptions, _Translator)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def compile(self, signature: Any) -> Any:
        """Let one process compile, while the others wait and then load the result."""
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError, locket.LockError):  # some cluster file systems have no locks
                if not (path := self._cache.entry(signature, self.targetctx)).exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(locket.lock_file(f"{path}.lock", timeout=_WAIT_SECONDS))
            if gc.isenabled():  # a twentieth of the time
                gc.disable()
                stack.callback(gc.enable)
            return super().compile(signature)


def _compile(function: _Function, **options: Any) -> _Function:
    if getattr(numba.config, "DISABLE_JIT", False):
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _Kernel(function, {}, options)
    dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The kernel releases the GIL, and divides by zero as NumPy does."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops: it cannot allocate arrays, and so need not count references."""
    return _compile(function, _nrt=False)
