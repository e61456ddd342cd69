"""Users' own policies and quantities: what a store records of them, and how they reach workers.

Both follow a component through the functions, classes and constants that it uses, as far as those
lie outside installed packages. The hash is of the code as it was loaded, without its comments or
line numbers. So it is true of a notebook's code too, and of a file that has been edited since.
"""

import dis
import functools
import hashlib
import io
import json
import math
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from lazybandit.errors import InputError
from lazybandit.store.layout import digest

_LONGEST_SETTING = 1000  # characters of JSON. A longer one is recorded by its hash
_WRAPPED = ("__wrapped__", "fget")  # what a decorator or a property stands for
_CACHED = type(functools.cache(int))


def identity(component: Any) -> dict[str, Any]:
    """The name of its function or class, its settings, and a hash of its code."""
    settings: dict[str, Any] = {}
    if isinstance(component, functools.partial):
        settings = {str(at): value for at, value in enumerate(component.args)} | component.keywords
        component = component.func
    if not hasattr(component, "__qualname__"):
        settings |= _settings(component)
        component = type(component)
    walk = _Walk(str(component.__module__).partition(".")[0])
    source = digest(walk.describe(component))
    for name, value in settings.items():
        plain = walk.describe(value)
        settings[name] = plain if len(json.dumps(plain)) <= _LONGEST_SETTING else digest(plain)
    return {"name": component.__name__, "settings": settings, "source": source}


def _settings(instance: Any) -> dict[str, Any]:
    if is_dataclass(instance):
        return {each.name: getattr(instance, each.name, None) for each in fields(instance)}
    if isinstance(instance, tuple):
        return {str(at): value for at, value in enumerate(instance)}
    state: Any = object.__getstate__(instance)  # with slots, a pair
    return {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else dict(state or {})


def dumps(job: object, components: Mapping[str, object]) -> bytes:
    """A pickle that carries the code of these components, each under a phrase that names it."""
    walk = _Walk()
    walk.describe(list(components.values()))
    with ExitStack() as stack:
        for name in (
            walk.modules & sys.modules.keys()
        ) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        for name, component in components.items():
            try:
                _pickled(component)
            except Exception as error:
                raise InputError(
                    f"{name} cannot be sent to the workers ({error}). Let it open files and "
                    "connections when it is called, instead of holding them."
                ) from None
        return _pickled(_Parcel(job, walk.imported))


class _Parcel:
    """Unpickles as the job, once the modules that its functions import are in place."""

    def __init__(self, job: object, modules: Mapping[str, ModuleType]) -> None:
        self._arguments = job, modules

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._arguments


def _unpack(job: object, modules: Mapping[str, ModuleType]) -> object:
    sys.modules.update(modules)
    return job


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and _is_own(value.__module__):  # else it would go by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pickled(value: object) -> bytes:
    _Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


def _is_own(module: str | None) -> bool:
    """Whether a module is a user's file, script or notebook, which a worker may not have."""
    package = str(module).partition(".")[0]
    if package == "lazybandit" or package in sys.stdlib_module_names:
        return False
    try:
        spec = None if package == "__main__" else find_spec(package)
    except ValueError:  # it was made in memory
        return True
    places = [spec.origin or next(iter(spec.submodule_search_locations or ()), "")] if spec else []
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")]
    return not any(Path(place).is_relative_to(folder) for place in places for folder in installed)


class _Walk:
    """Turns values into JSON. It enters the user's own code, and that of one further package."""

    def __init__(self, package: str = "") -> None:
        self._package = "" if package == "lazybandit" else package
        self._seen: dict[int, tuple[int, object]] = {}  # kept alive, so that no id is used twice
        self.modules: set[str] = set()  # that were entered
        self.imported: dict[str, ModuleType] = {}  # inside a function

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            numbers = value.size > 100 and value.dtype.kind in "biufc"
            return self.describe((value.shape, value.tobytes()) if numbers else value.tolist())
        if value is None or isinstance(value, int | float | str):
            return value if not isinstance(value, float) or math.isfinite(value) else repr(value)
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()[:16]
        if isinstance(value, set | frozenset):
            return sorted(map(self.describe, sorted(value, key=repr)), key=json.dumps)
        if type(value) is tuple:
            return [*map(self.describe, value)]
        if id(value) in self._seen:
            return f"#{self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, list):
            return [*map(self.describe, value)]
        if isinstance(value, dict):
            return {json.dumps(self.describe(k)).strip('"'): self.describe(value[k]) for k in value}
        return self._describe_object(value)

    def _describe_object(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            steps = (step for step in dis.get_instructions(value) if step.opname != "NOP")
            return [[step.opname, self.describe(step.argval)] for step in steps]
        if isinstance(value, ModuleType) or value is os.environ:
            return getattr(value, "__name__", "environ")
        if isinstance(value, type | FunctionType):
            if not self._enters(value.__module__):
                return f"{str(value.__module__).partition('.')[0]}.{value.__qualname__}"
            return self.describe(_members(value) if isinstance(value, type) else self._uses(value))
        if isinstance(value, functools.cached_property):
            return self.describe(value.func)
        for name in _WRAPPED:
            if callable(inner := getattr(value, name, None)):
                return self.describe((type(value), inner))
        try:
            reduced = value.__reduce_ex__(2)  # what a pickle would hold
        except Exception:
            return self.describe(type(value))
        if isinstance(reduced, str):
            return reduced
        return self.describe([list(x) if isinstance(x, Iterator) else x for x in reduced])

    def _enters(self, module: str | None) -> bool:
        if own := str(module).partition(".")[0] == self._package or _is_own(module):
            self.modules.add(str(module))
        return own

    def _uses(self, function: FunctionType) -> list[Any]:
        """Its code, and the values of the names in it."""
        steps = list(_instructions(function.__code__))
        names = [step.argval for step in steps if step.opcode in dis.hasname]
        loaded = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        values = [
            function.__globals__.get(name) for name in dict.fromkeys(loaded) if name[:2] != "__"
        ]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                values.append(cell.cell_contents)
        values += self._imports(function, steps)
        for value in values:  # which grows, to follow package.module.name
            if isinstance(value, ModuleType) and self._enters(value.__name__):
                members = (vars(value).get(name) for name in dict.fromkeys(names))
                values += [x for x in members if not any(x is other for other in values)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, values]

    def _imports(self, function: FunctionType, steps: list[dis.Instruction]) -> list[ModuleType]:
        """The user's own modules that it imports when it is called."""
        found: dict[str, ModuleType] = {}
        for at, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            with suppress(Exception):  # the call then fails with the same error, and names it
                relative = "." * steps[at - 2].argval + step.argval
                name = resolve_name(relative, function.__globals__.get("__package__"))
                if _is_own(name):
                    __import__(name, fromlist=steps[at - 1].argval)
                    package = name.partition(".")[0]
                    names = [n for n in sys.modules if n.partition(".")[0] == package]
                    self.imported |= {each: sys.modules[each] for each in names}
                    found |= {each: import_module(each) for each in (package, name)}
        return list(found.values())


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of a function, and of the functions and classes inside it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _members(kind: type) -> list[Any]:
    """The bases, methods and constants of a class, without what Python keeps there for itself."""
    members = sorted(vars(kind).items())
    own = {n: x for n, x in members if callable(x) or not n.startswith(("__", "_abc_"))}
    return [kind.__bases__, own]
