"""Short code for the operations that kernels are made of, and a memory for their types.

Numba compiles `min`, `int` or `np.zeros` as a function of its own for each kind of argument, emits
forty instructions to read an array, and searches all its templates anew for every `+`. Any call
that is not covered here is left to Numba, and so is all code outside the kernels.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numpy as np
from numba.core import cgutils, types
from numba.core.datamodel.registry import default_manager
from numba.core.typing.context import Context
from numba.extending import lower_builtin, models, register_model

_NUMBERS = types.int64, types.float64


def _indices(kind: Any) -> list[Any]:
    """The types of the numbers in an index or a shape, or none unless all are whole."""
    kinds: list[Any] = [*cast(Any, kind)] if isinstance(kind, types.BaseTuple) else [kind]
    return kinds if all(kind in (types.int64, types.uint64) for kind in kinds) else []


def _unpack(builder: Any, kind: Any, value: Any) -> Any:
    return cgutils.unpack_tuple(builder, value) if isinstance(kind, types.BaseTuple) else [value]


def _type_extreme(*kinds: Any) -> Any:
    if len(kinds) > 1 and all(kind in _NUMBERS for kind in kinds):
        common = types.float64 if types.float64 in kinds else types.int64
        return common(*[common] * len(kinds))
    return None


def _extreme(beats: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    compare = context.get_function(beats, types.boolean(*signature.args[:2]))
    best = values[0]
    for value in values[1:]:  # in Python's order, which decides where a NaN wins
        best = builder.select(compare(builder, (value, best)), value, best)
    return best


def _type_int(*kinds: Any) -> Any:
    return types.int64(*kinds) if kinds in [(types.float64,), (types.boolean,)] else None


def _int(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], types.int64)


def _type_entry(array: Any, index: Any, *value: Any) -> Any:
    plain = type(array) is types.Array and array.layout == "C" and array.aligned
    if not plain or not array.ndim == len(_indices(index)) > 0:
        return None
    if not all(isinstance(kind, types.Number | types.Boolean) for kind in (array.dtype, *value)):
        return None
    if value:
        return types.none(array, index, array.dtype) if array.mutable else None
    return array.dtype(array, index)


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Read one entry of an array, or write the third value to it."""
    array, index = signature.args[:2]
    field, place = default_manager[array].get_field_position, None
    for axis, at in enumerate(_unpack(builder, index, values[1])):
        size = builder.extract_value(values[0], [field("shape"), axis])
        if _indices(index)[axis].signed:
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, at, size, axis)
        place = at if place is None else builder.add(builder.mul(place, size), at)
    address = builder.gep(builder.extract_value(values[0], field("data")), [place])
    if len(values) == 2:
        return context.unpack_value(builder, array.dtype, address)
    context.pack_value(builder, array.dtype, values[2], address)
    return context.get_dummy_value()


def _type_array(shape: Any, *dtype: Any) -> Any:
    if (
        _indices(shape)
        and len(dtype) < 2
        and all(type(kind) is types.NumberClass for kind in dtype)
    ):
        entry = dtype[0].dtype if dtype else types.float64
        return types.Array(entry, len(_indices(shape)), "C")(shape, *dtype)
    return None


def _array(cleared: bool, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    from numba.np.arrayobj import _empty_nd_impl, _parse_shape  # not every command needs it

    shape = _parse_shape(context, builder, signature.args[0], values[0])
    array = _empty_nd_impl(context, builder, signature.return_type, shape)
    if cleared:
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
    return array._getvalue()


# What gives the signature, or None to leave these arguments to Numba; and what emits the code.
_DIRECT: dict[Any, tuple[Callable[..., Any], Callable[..., Any]]] = {
    min: (_type_extreme, lambda *call: _extreme(operator.lt, *call)),
    max: (_type_extreme, lambda *call: _extreme(operator.gt, *call)),
    int: (_type_int, _int),
    operator.getitem: (_type_entry, _entry),
    operator.setitem: (_type_entry, _entry),
    np.empty: (_type_array, lambda *call: _array(False, *call)),
    np.zeros: (_type_array, lambda *call: _array(True, *call)),
}
for _emit in {emit for _, emit in _DIRECT.values()}:
    lower_builtin(_emit, types.VarArg(types.Any))(_emit)


class _Operation(types.Function):
    """The type of a built-in function or an operator, as kernels see it."""

    _impl_keys: dict[Any, Any]  # by which Numba finds the code for a signature

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self.known: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        key = (*args, *dict(kws).items())
        signature: Any = self.known.get(key)
        if signature:
            return signature
        if self.typing_key in _DIRECT and not kws:
            signature_of, emit = _DIRECT[self.typing_key]
            if signature := signature_of(*map(types.unliteral, args)):
                self._impl_keys[signature.args] = emit
        signature = signature or super().get_call_type(context, args, kws)
        # Code that returns an array depends on whether its caller counts references.
        if not default_manager[signature.return_type].contains_nrt_meminfo():
            self.known[key] = signature
        return signature


register_model(_Operation)(models.OpaqueModel)
_operation = cache(_Operation)


class Typing(Context):
    """A view of Numba's typing context, in which functions have the type above."""

    def __init__(self, shared: Context) -> None:
        self.__dict__ = shared.__dict__

    def resolve_value_type(self, value: Any) -> Any:
        kind = super().resolve_value_type(value)
        return _operation(kind.templates) if type(kind) is types.Function else kind
