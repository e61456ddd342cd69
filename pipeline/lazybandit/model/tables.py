"""Checks of vectors and matrices: lists, arrays of any precision, DataFrames or sparse matrices.

A table is checked as one array. Only a faulty one is read entry by entry, to name the entry.
"""

import struct
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks

Vector = Sequence[float] | Floats
Matrix = Sequence[Sequence[float]] | Floats

ROW_SLACK = 5e-7  # a float32 row may miss 1 by this much; solvers divide each row by its sum
_ENTRY_SLACK = 1e-12  # 1 − 0.9 − 0.1 is negative

_Check = Callable[[str, object], float]


def _array(values: Any, dimensions: int) -> Any:
    """The values as an array of real numbers, or None if they may be anything else."""
    if not hasattr(values, "__array__"):
        try:
            if not {*map(type, chain(*values) if dimensions == 2 else values)} <= {int, float}:
                return None  # NumPy would take True for 1
        except TypeError:
            return None
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array if array.dtype.kind in "fiu" and array.ndim == dimensions and array.size else None


def _by_entry(name: str, values: Any, shape: tuple[int | None, ...], check: _Check) -> Any:
    if not shape:
        return check(name, values)
    items = np.asarray(values).tolist() if hasattr(values, "__array__") else values
    if not isinstance(items, Sequence) or isinstance(items, str | bytes) or not items:
        raise InputError(f"{name} is {values!r:.60}, but it must be a list with an entry a state.")
    if len(items) != (size := shape[0] or len(items)):
        raise InputError(f"{name} has {len(items)} entries, but needs {size}: one for each state.")
    inner = tuple(length or size for length in shape[1:])
    return [_by_entry(f"{name}[{i}]", item, inner, check) for i, item in enumerate(items)]


def _entry(name: str, value: object) -> float:
    number = checks.number(name, value)
    nearest = min(max(number, 0.0), 1.0)
    return nearest if abs(number - nearest) <= _ENTRY_SLACK else checks.probability(name, value)


def probabilities(name: str, values: Any, shape: tuple[int | None, ...] = (None,)) -> Floats:
    """A new array. A length of None in `shape` is that of the first axis, whatever it is."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    array = _array(values, len(shape))
    if array is not None and array.shape == tuple(n or len(array) for n in shape):
        slack = ROW_SLACK if array.dtype == np.float32 else _ENTRY_SLACK
        low, high = float(array.min()), float(array.max())
        if low >= -slack and high <= 1 + slack:
            inside = array if low >= 0 and high <= 1 else array.clip(0, 1)
            return np.add(inside, 0.0, dtype=np.float64, order="C")  # type: ignore[no-any-return]
    return np.array(_by_entry(name, values, shape, _entry))


def distributions(name: str, values: Any, shape: tuple[int | None, ...] = (None, None)) -> Floats:
    """Probabilities that sum to 1 along the last axis. By default, a transition matrix."""
    chances = probabilities(name, values, shape)
    totals = chances.sum(axis=-1)
    if (misses := np.abs(totals - 1)).max() > ROW_SLACK:
        row = int((misses > ROW_SLACK).argmax())
        place = f"{name}[{row}]" if totals.ndim else name
        raise InputError(
            f"{place} sums to {totals.flat[row]:.12g}, but its probabilities must sum to 1."
        )
    return chances


def rewards(name: str, values: Any) -> Floats:
    array = _array(values, 1)
    if array is not None and float(np.abs(array).max()) <= checks.MAX_REWARD:
        return np.add(array, 0.0, dtype=np.float64)  # type: ignore[no-any-return]
    return np.array(_by_entry(name, values, (None,), checks.reward))


def in_one_order(values: dict[str, Any]) -> None:
    """Put labelled rows and columns in the order of the first, where they have the same labels."""
    order = None
    for name, table in values.items():
        if hasattr(table, "reindex") and hasattr(table, "axes"):  # a DataFrame or a Series
            order = table.index if order is None else order
            for axis, labels in enumerate(table.axes):
                if labels.is_unique and order.is_unique and set(labels) == set(order):
                    values[name] = values[name].reindex(order, axis=axis)


def as_tuples(table: Floats) -> tuple[Any, ...]:
    rows = struct.iter_unpack(f"{table.shape[-1]}d", np.ascontiguousarray(table, np.float64).data)
    return tuple(rows) if table.ndim == 2 else next(rows)  # a third faster than by way of lists
