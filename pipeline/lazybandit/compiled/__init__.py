"""Compile kernels with Numba. Only one that Python calls gets machine code and a cache entry."""

import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import locket
import numba
import numpy as np
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from lazybandit.compiled.cache import Cache
from lazybandit.compiled.pipeline import Compiler, Translator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WAIT_SECONDS = 20  # for a process that compiles the same kernel, and may have been stopped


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
        self._cache = Cache(self.py_func)

    @cached_property
    def callee(self) -> _Callee:
        return _Callee(self.py_func, {}, self.targetoptions, Translator)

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
    dispatcher = _Kernel(function, {}, options, Compiler)
    dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use. The kernel releases the GIL, and divides by zero as NumPy does."""
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for hot loops: it cannot allocate arrays, and so need not count references."""
    return _compile(function, _nrt=False)
