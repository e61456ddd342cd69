"""What a store holds, and how its cells are cut into blocks of one chunk each."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = "lazybandit"
FORMAT_VERSION = 1

# A run rewrites its open chunks every few seconds, so they must stay cheap to write.
CHUNK_BYTES = 4 * 2**20
CHUNK_CELLS = 2**14

Array = NDArray[Any]
Block = tuple[slice, ...]

# What was done in each cell, in the order of writing. They never claim what is not on disk.
RECORDS = ("undefined", "computed", "status")


class Status(IntEnum):
    """How far a cell has come."""

    PENDING = 0
    DONE = 1
    INVALID = 2  # its values combine into something undefined
    FAILED = 3  # it raised an error, or crashed its worker


@dataclass(frozen=True)
class Dimension:
    """A dimension and its labels."""

    name: str
    long_name: str
    values: Sequence[float] | Sequence[str]
    whole: bool = False  # whether to store integers, as a `range` does unasked

    @property
    def dtype(self) -> str:
        if self.whole or isinstance(self.values, range):
            return "int64"
        return "T" if isinstance(self.values[0], str) else "float64"


@dataclass(frozen=True)
class Variable:
    """An array over the axes and `dims`. It reads as `fill` where nothing was computed."""

    name: str
    long_name: str
    dims: tuple[Dimension, ...] = ()
    dtype: str = "float64"
    fill: float | str = math.nan
    attrs: Mapping[str, Any] = field(default_factory=dict)
    sparse: bool = False  # most cells leave it out, and chunks without a value are not written

    @classmethod
    def yes_no(cls, name: str, long_name: str, dims: tuple[Dimension, ...] = ()) -> "Variable":
        """A variable that takes a bool, and can also say that it was not computed."""
        attrs = {"flag_values": [-1, 0, 1], "flag_meanings": "not_computed no yes"}
        return cls(name, long_name, dims, "int8", -1, attrs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one cell's value."""
        return tuple(len(dim.values) for dim in self.dims)

    @property
    def cell_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def blank(self, cells: int) -> Array:
        return np.full((cells, *self.shape), self.fill, self.dtype)


STATUS = Variable(
    "status",
    "state of the cell",
    dtype="int8",
    fill=Status.PENDING.value,
    attrs={
        "flag_values": [status.value for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    },
)
REASON = Variable("reason", "why the cell is invalid or failed", dtype="T", fill="")


@dataclass(frozen=True)
class Layout:
    """The axes, and the variables of each quantity."""

    axes: tuple[Dimension, ...]
    quantities: Mapping[str, Sequence[Variable]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def variables(self) -> list[Variable]:
        """Every array over the cells: the results, then the records of what was done."""
        attrs = {
            "flag_masks": [1 << bit for bit in range(len(self.quantities))],
            "flag_meanings": " ".join(self.quantities),
        }
        return [
            *itertools.chain(*self.quantities.values()),
            REASON,
            Variable("undefined", "quantities that are undefined here", (), "uint16", 0, attrs),
            Variable("computed", "quantities that the cell holds", (), "uint16", 0, attrs),
            STATUS,
        ]

    @property
    def cell_bytes(self) -> int:
        return sum(variable.cell_bytes for variable in self.variables)

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a block: whole trailing axes, and an even share of one more."""
        widest = max(variable.cell_bytes for variable in self.variables)
        room = min(CHUNK_CELLS, max(1, CHUNK_BYTES // widest))
        chunks = []
        for size in reversed(self.shape):
            pieces = -(-size // room)
            chunks.append(-(-size // pieces))
            room = max(1, room // size)
        return tuple(reversed(chunks))


def flag_code(attrs: Mapping[Any, Any], meaning: str) -> int:
    """The number that stands for a word, by a variable's CF attributes."""
    return int(attrs["flag_values"][attrs["flag_meanings"].split().index(meaning)])


def blocks(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Block]:
    """The blocks that tile a cube, in order."""
    cuts = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, chunks, strict=True)
    )
    return itertools.product(*cuts)


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)
