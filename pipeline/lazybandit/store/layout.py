"""What a store holds, and how its cells are cut into blocks of one chunk each."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = "lazybandit"
FORMAT_VERSION = 2

# A run rewrites its open chunks every few seconds, so they must stay cheap to write.
CHUNK_BYTES = 4 * 2**20
CHUNK_CELLS = 2**14
MAX_QUANTITIES = 16  # the bits of `computed`

Array = NDArray[Any]
Block = tuple[slice, ...]

# What was done in each cell, in the order of writing. They never claim what is not on disk.
RECORDS = ("undefined", "computed", "status")

_FILLS: dict[str, float | str] = {"f": math.nan, "i": -1, "u": 0, "T": ""}


class Status(IntEnum):
    """How far a cell has come."""

    PENDING = 0
    DONE = 1
    INVALID = 2  # its values combine into something undefined
    FAILED = 3  # it raised an error, or crashed its worker


@dataclass(frozen=True)
class Dimension:
    """A dimension of a variable, and its labels.

    Parameters
    ----------
    name : str
        Its name in the store. Variables that share a name must give it the same labels.
    long_name : str
        What it stands for, in a few words.
    values : sequence of float or of str
        The labels, all different.
    whole : bool
        Whether to store them as integers. A `range` always is.

    Examples
    --------
    >>> Dimension("level", "quantile of the index", [0.1, 0.5, 0.9]).dtype
    'float64'
    """

    name: str
    long_name: str
    values: Sequence[float] | Sequence[str]
    whole: bool = False

    @property
    def dtype(self) -> str:
        if self.whole or isinstance(self.values, range):
            return "int64"
        return "T" if isinstance(self.values[0], str) else "float64"


@dataclass(frozen=True)
class Variable:
    """One result of a quantity: an array over the axes of the sweep and over `dims`.

    Parameters
    ----------
    name : str
        Its name in the store.
    long_name : str
        What it holds, in a few words.
    dims : tuple of Dimension
        The dimensions of one cell's value. With none, that value is a number.
    dtype : str
        A float or a signed integer type. What was not computed reads as NaN or −1.
    attrs : mapping
        Further attributes, such as `units`.
    optional : bool
        Whether a cell may leave it out or give NaN. Otherwise that fails the cell.
    sparse : bool
        Whether most cells leave it out. Chunks without a value are then not written.

    Examples
    --------
    >>> ends = Dimension("end", "end of the range", ["least", "greatest"])
    >>> Variable("index_range", "range of the index", (ends,)).shape
    (2,)
    >>> Variable.yes_no("falls", "whether the index falls with the belief").dtype
    'int8'
    """

    name: str
    long_name: str
    dims: tuple[Dimension, ...] = ()
    dtype: str = "float64"
    attrs: Mapping[str, Any] = field(default_factory=dict)
    optional: bool = False
    sparse: bool = False

    @classmethod
    def flags(
        cls, name: str, long_name: str, words: Sequence[str], dims: tuple[Dimension, ...] = ()
    ) -> "Variable":
        """A variable that takes the position of one of `words`."""
        meanings = " ".join(["not_computed", *words])
        attrs = {"flag_values": list(range(-1, len(words))), "flag_meanings": meanings}
        return cls(name, long_name, dims, "int8", attrs)

    @classmethod
    def yes_no(cls, name: str, long_name: str, dims: tuple[Dimension, ...] = ()) -> "Variable":
        """A variable that takes a bool."""
        return cls.flags(name, long_name, ("no", "yes"), dims)

    @cached_property
    def fill(self) -> float | str:
        return fill_of(self.name, self.dtype)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of one cell's value."""
        return tuple(len(dim.values) for dim in self.dims)

    @property
    def dim_names(self) -> tuple[str, ...]:
        return tuple(dim.name for dim in self.dims)

    @property
    def cell_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def blank(self, cells: int) -> Array:
        return np.full((cells, *self.shape), self.fill, self.dtype)


def fill_of(name: str, dtype: Any) -> float | str:
    """What an array holds where nothing was computed."""
    return Status.PENDING.value if name == "status" else _FILLS[np.dtype(dtype).kind]


STATUS = Variable(
    "status",
    "state of the cell",
    dtype="int8",
    attrs={
        "flag_values": [status.value for status in Status],
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    },
)
REASON = Variable("reason", "why the cell is invalid or failed", dtype="T")


@dataclass(frozen=True)
class Section:
    """One quantity as a store records it.

    A cell holds a quantity in parts, which are computed independently. Most quantities are one
    part, labelled "". Others have one for each label of the dimension `along[0]`, with which all
    their variables begin. A variable that goes on with `along[1]` holds pairs of parts.
    """

    name: str
    version: int
    variables: list[str] = field(default_factory=list)
    component: Any = None  # the name, settings and source hash of a user's own
    reads: Mapping[str, Any] = field(default_factory=dict)  # the experiment's settings, by key
    along: list[str] = field(default_factory=list)
    parts: Mapping[str, Any] = field(default_factory=lambda: {"": None})  # a component for each

    @property
    def stamp(self) -> str:
        return f"{self.name}_stamp"

    @property
    def versions(self) -> str:
        return f"{self.name}_version"

    def pairs(self, dims: Sequence[str]) -> bool:
        """Whether a variable with these dimensions of its own holds pairs of parts."""
        return len(dims) == 2 and list(dims) == self.along

    @cached_property
    def recipes(self) -> Array:
        """For each part, a hash of all that decides its numbers but the version and the cell."""
        recipes = ([self.component, self.reads, part] for part in self.parts.values())
        return np.array([int(digest(recipe)[:6], 16) for recipe in recipes])


@dataclass(frozen=True)
class Layout:
    """The axes, the quantities, and the variables that those name."""

    axes: tuple[Dimension, ...]
    sections: Sequence[Section]
    results: Mapping[str, Variable]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @cached_property
    def variables(self) -> list[Variable]:
        """Every array over the cells: the results, then the records of what was done."""
        variables = [*self.results.values(), REASON]
        for section in self.sections:
            dims = self.results[section.variables[0]].dims[:1] if section.along else ()
            for name, text, dtype in (
                (section.versions, f"version of {section.name} that computed this", "int32"),
                (section.stamp, f"hash of the settings and results of {section.name}", "int64"),
            ):
                variables.append(Variable(name, text, dims, dtype, {"internal": 1}))
        attrs = {
            "flag_masks": [1 << bit for bit in range(len(self.sections))],
            "flag_meanings": " ".join(section.name for section in self.sections),
        }
        return [
            *variables,
            Variable("undefined", "quantities that are undefined here", (), "uint16", attrs),
            Variable("computed", "quantities that the cell holds", (), "uint16", attrs),
            STATUS,
        ]

    @property
    def cell_bytes(self) -> int:
        return sum(variable.cell_bytes for variable in self.variables)

    @property
    def chunks(self) -> tuple[int, ...]:
        return chunks_of(self.shape, max(variable.cell_bytes for variable in self.variables))


def digest(record: object) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]


def label_text(label: float | str) -> str:
    """A label with all of its digits, so that it can be typed back."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def flag_code(attrs: Mapping[Any, Any], meaning: str) -> int:
    """The number that stands for a word, by a variable's CF attributes."""
    return int(attrs["flag_values"][attrs["flag_meanings"].split().index(meaning)])


def chunks_of(shape: Sequence[int], cell_bytes: int) -> tuple[int, ...]:
    """The shape of a block: whole trailing axes, and an even share of one more."""
    room, chunks = min(CHUNK_CELLS, max(1, CHUNK_BYTES // cell_bytes)), []
    for size in reversed(shape):
        pieces = -(-size // room)
        chunks.append(-(-size // pieces))
        room = max(1, room // size)
    return tuple(reversed(chunks))


def blocks(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Block]:
    """The blocks that tile a cube, in order."""
    cuts = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, chunks, strict=True)
    )
    return itertools.product(*cuts)


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)
