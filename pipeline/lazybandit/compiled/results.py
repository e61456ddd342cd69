"""Hand a kernel's result to Python without running any Python code.

Numba calls Python to find the class of an array or a named tuple. A Ctrl-C that came during the
kernel is raised there, unchecked, and crashes the process. So the classes are kept as constants.
"""

from typing import Any

from numba.core import cgutils, pythonapi, types


class Results(pythonapi.PythonAPI):
    constants: Any = None  # of the kernel, once its result is being made

    def from_native_value(self, kind: Any, value: Any, constants: Any = None) -> Any:
        self.constants = constants
        if not isinstance(kind, types.BaseNamedTuple):
            return super().from_native_value(kind, value, constants)
        named: Any = kind
        plain = types.Tuple.from_types(list(named))
        fields = cgutils.unpack_tuple(self.builder, value)
        items = self.from_native_value(
            plain, self.context.make_tuple(self.builder, plain, fields), constants
        )
        new, cls = self._constant(tuple.__new__), self._constant(named.instance_class)
        result = self.call_function_objargs(new, (cls, items))
        self.decref(items)
        return result

    def serialize_object(self, thing: Any) -> Any:
        return (
            thing if self.constants and isinstance(thing, type) else super().serialize_object(thing)
        )

    def unserialize(self, thing: Any) -> Any:
        if not isinstance(thing, type):
            return super().unserialize(thing)
        self.incref(found := self._constant(thing))
        return found

    def _constant(self, thing: Any) -> Any:
        """A borrowed reference."""
        return self.constants.read_const(self.constants.add_const(thing))
