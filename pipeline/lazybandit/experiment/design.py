"""The cells of an experiment: its parameters and arms, and the factors that they span."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment.entries import Entry, case_record
from lazybandit.experiment.factors import Axis, Cases, Factor, Numbered, Positions
from lazybandit.experiment.formulas import Formula
from lazybandit.experiment.parameters import OF_ARM, describe, nested
from lazybandit.experiment.sampling import sampled
from lazybandit.experiment.scope import Analysis, Dims, Names, Scope, analyse
from lazybandit.experiment.values import VARYING, Given, Range

MAX_COORDINATE = 10_000_000  # values of a formula, which the driver works out one by one


class Coordinate(NamedTuple):
    """A parameter that varies without being an axis."""

    name: str
    long_name: str
    dims: tuple[str, ...]


@dataclass(frozen=True, eq=False)  # hashed by identity, so that it can key a cache
class Design:
    given: Mapping[str, Given]  # the top level and `let`, in the order of the dimensions
    arms: tuple[Entry, ...]
    cases: Cases | None
    instances: int | None
    samples: int | None

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """The dimensions of the store, in order."""
        values = itertools.chain(self.given.values(), *(e.given.values() for e in self.arms))
        factors: list[Factor] = [value for value in values if isinstance(value, Axis)]
        factors += [self.cases] if self.cases else []
        if self.instances:
            factors.append(Numbered("instance", "number of the random bandit", self.instances))
        if self.samples:
            factors.append(Numbered("sample", "number of the Sobol point", self.samples))
        return tuple(factors)

    @cached_property
    def analysis(self) -> Analysis:
        return analyse(self.given, self.arms, self.cases.rows if self.cases else {"": {}})

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {factor.dim: len(factor) for factor in self.factors}

    @property
    def cells(self) -> int:
        return math.prod(self.sizes.values())

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """The parameters that are sampled."""
        return {name: value for name, value in self.given.items() if isinstance(value, Range)}

    @property
    def inputs(self) -> tuple[str, ...]:
        """The dimensions and coordinates whose values make a cell."""
        return (*self.sizes, *self.ranges)

    @property
    def fixed(self) -> dict[str, float]:
        """The numbers of the top level that matter and are the same in all cells, but the seed."""
        same = (name for name, dims in self.analysis.top.items() if not dims and name != "seed")
        values = {name: self.given[name] for name in same if name in self.analysis.used}
        return {name: value for name, value in values.items() if isinstance(value, int | float)}

    @property
    def formulas(self) -> dict[str, str]:
        """The text of each formula, of the top level and then of the arms."""
        given = dict(self.given)
        for item, entry in enumerate(self.arms):
            given |= {f"arms_{item}_{name}": value for name, value in entry.given.items()}
        return {name: str(value) for name, value in given.items() if isinstance(value, Formula)}

    @cached_property
    def unused(self) -> list[str]:
        """The parameters, of the top level or of a case, on which the bandit does not depend."""
        return [name for name in {**self.given, **self.by_case} if name not in self.analysis.used]

    @cached_property
    def by_case(self) -> dict[str, None]:
        """The names that any case gives."""
        return dict.fromkeys(itertools.chain(*self.cases.rows.values()) if self.cases else ())

    def varies(self, name: str) -> bool:
        return name in self.by_case or isinstance(self.given.get(name), Axis | Range)

    @cached_property
    def misinformed(self) -> bool:
        """Whether the policies are given a model of their own."""
        return any(name.startswith("assumed_") for item in self.analysis.items for name in item)

    @property
    def average(self) -> bool:
        """Whether beta is 1. Raises InputError if it is in only some of the cells."""
        if len(self._averages) > 1:
            raise InputError(
                "beta is 1 in some cells and below 1 in others, but long-run averages and "
                "discounted totals have different units. Give beta=1 a store=PATH of its own, or "
                "compute only index and indexability."
            )
        return True in self._averages

    @cached_property
    def _averages(self) -> set[bool]:
        if "beta" in self.ranges:
            return {False}
        betas = (_number(scope, "beta") for scope in self._scopes(self.analysis.top["beta"], {}))
        return {beta == 1 for beta in betas if 0 < beta <= 1}

    # The dimension `arm`

    @cached_property
    def _most_copies(self) -> tuple[list[int], int]:
        """The most copies of each item in any cell, and of all items together."""
        dims = {item: each["count"] - {"arm"} for item, each in enumerate(self.analysis.items)}
        most = [entry.given["count"] for entry in self.arms]
        varying = [item for item in dims if dims[item] or isinstance(most[item], Formula)]
        for item in varying:
            most[item] = 1
        others, total = sum(most) - len(varying), len(varying)
        self.check_size("count", spanned := frozenset().union(*dims.values()))
        for scope in self._scopes(spanned, {}):
            counts = [_number(scope, "count", item) for item in varying]
            if all(count >= 1 and count % 1 == 0 for count in counts):  # else the cell is invalid
                total = max(total, int(sum(counts)))
                for item, count in zip(varying, counts, strict=True):
                    most[item] = max(most[item], int(count))
        return most, others + total

    @property
    def arm_count(self) -> int:
        """The most arms in any cell, copies included."""
        return self._most_copies[1]

    @cached_property
    def arm_rows(self) -> list[tuple[int, int]]:
        """The item and the copy behind each label of `arm`. Only drawn copies have their own."""
        items = enumerate(zip(self.arms, self._most_copies[0], strict=True))
        return [(at, copy) for at, (e, most) in items for copy in range(most if e.drawn else 1)]

    @cached_property
    def arm_items(self) -> list[Entry]:
        return [self.arms[item] for item, _ in self.arm_rows]

    @cached_property
    def arm_labels(self) -> tuple[str, ...]:
        pairs = zip(self.arm_items, self.arm_rows, strict=True)
        return tuple(f"{e.name} #{copy + 1}" if e.drawn else e.name for e, (_, copy) in pairs)

    @cached_property
    def arm_dims(self) -> list[Dims]:
        """For each label of `arm`, the dimensions on which that arm or beta depends."""
        return [
            self.analysis.top["beta"].union(*(dims[n] for n in dims if _is_field(n))) - {"arm"}
            for dims in (self.analysis.items[item] for item, _ in self.arm_rows)
        ]

    @cached_property
    def arm_inputs(self) -> list[str]:
        """The `inputs` on which the arms and their copies depend."""
        own = (x for dims in self.analysis.items for n, x in dims.items() if _makes_arms(n))
        dims = frozenset().union(*own)
        return [name for name in self.inputs if ("sample" if name in self.ranges else name) in dims]

    # Coordinates

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        """Sampled values, those of cases and of formulas, and those that differ by arm."""
        found = {
            name: dims
            for name, dims in self.analysis.top.items()
            if name not in self.sizes and (dims or isinstance(self.given.get(name), Formula))
        }
        if self._has_three_chances:
            found.pop("availability", None)
        names, items = Names(self.given, self.arms, {}), self.analysis.items
        for name in OF_ARM:
            having = [(item, dims[name]) for item, dims in enumerate(items) if name in dims]
            own = [(names.find(name, item).given, dims) for item, dims in having if "arm" in dims]
            if any("case" in dims or isinstance(x, Formula | Range) for x, dims in own):
                dims = frozenset().union(*(dims for _, dims in having))
                skip = name == "availability" and self._has_three_chances
                if not skip and self._size(dims) <= MAX_COORDINATE:
                    found[f"arm_{name}"] = dims
        return tuple(
            Coordinate(name, describe(name).description, self._ordered(dims))
            for name, dims in found.items()
        )

    @property
    def _has_three_chances(self) -> bool:
        return any(name.endswith("availability_play") for name in self.analysis.used)

    def coordinate_values(self, coordinate: Coordinate, block: Mapping[str, slice]) -> Floats:
        """Its values in a block, with NaN where it has none. A dimension left out is whole."""
        name, dims = coordinate.name, frozenset(coordinate.dims)
        sizes = self.sizes | {"arm": len(self.arm_rows)}
        spans = {dim: range(sizes[dim])[block.get(dim, slice(None))] for dim in coordinate.dims}
        values: Any
        if name in self.ranges:  # a column at a time, since there may be millions
            seeds = (scope.checked("seed") for scope in self._scopes(dims - {"sample"}, spans))
            values = [sampled(self.ranges, seed, spans["sample"])[name] for seed in seeds]
        elif "arm" in dims:
            rows = [self.arm_rows[row] for row in spans["arm"]]
            key = name.removeprefix("arm_")
            values = [
                _number(scope, key, item, copy) if key in self.analysis.items[item] else math.nan
                for scope in self._scopes(dims, spans)
                for item, copy in rows
            ]
        else:
            values = [_number(scope, name) for scope in self._scopes(dims, spans)]
        return np.array(values, np.float64).reshape([len(span) for span in spans.values()])

    def _ordered(self, dims: Dims) -> tuple[str, ...]:
        return tuple(dim for dim in (*self.sizes, "arm") if dim in dims)

    def _size(self, dims: Dims) -> int:
        return math.prod(len(self.arm_rows) if dim == "arm" else self.sizes[dim] for dim in dims)

    def check_size(self, name: str, dims: Dims) -> None:
        if (size := self._size(dims)) > MAX_COORDINATE:
            raise InputError(
                f"{name} takes {size:,} values, over {' × '.join(self._ordered(dims))}, but the "
                f"limit for a formula is {MAX_COORDINATE:,}. Use fewer values."
            )

    # Single cells

    def scope(self, point: Mapping[str, Any]) -> Scope:
        """The values of the cell that has these `inputs`."""
        if self.cases and "case" in point:
            point = {**self.cases.rows[point["case"]], **point}
        return Scope(self.given, self.arms, point)

    def point_at(self, position: Mapping[str, int]) -> dict[str, Any]:
        """The `inputs` at a position along each dimension. One that is left out is 0."""
        spans = {dim: range(at := position.get(dim, 0), at + 1) for dim in self.sizes}
        chosen = next(self._scopes(frozenset(spans), spans)).chosen
        return {name: chosen[name] for name in self.inputs}

    def trial_points(self, count: int, among: Mapping[str, Positions]) -> dict[str, Any]:
        """The `inputs` of some cells, chosen at random among these positions, to time them."""
        random = np.random.default_rng(0)
        points = {name: span.at(random.random(count)) for name, span in self.ranges.items()}
        for factor in self.factors:
            labels, allowed = factor.labels, among.get(factor.dim, range(len(factor)))
            chosen = random.integers(len(allowed), size=count)
            points[factor.dim] = np.array([labels[allowed[at]] for at in chosen])
        return points

    def _scopes(self, dims: Dims, spans: Mapping[str, range]) -> Iterator[Scope]:
        """The cells of a block over some dimensions, in order. Nothing else may be looked up."""
        factors = [factor for factor in self.factors if factor.dim in dims - {"sample"}]
        spans = {dim: range(size) for dim, size in self.sizes.items()} | dict(spans)
        labels = (f.labels[spans[f.dim].start : spans[f.dim].stop] for f in factors)
        for choice in itertools.product(*labels):
            point = {factor.dim: label for factor, label in zip(factors, choice, strict=True)}
            if "sample" not in dims:
                yield self.scope(point)
                continue
            columns = sampled(self.ranges, self.scope(point).checked("seed"), spans["sample"])
            for row in zip(spans["sample"], *(x.tolist() for x in columns.values()), strict=True):
                yield self.scope(point | dict(zip(("sample", *columns), row, strict=True)))

    def record(self) -> dict[str, Any]:
        record = nested(self.given) | {"arms": [entry.record() for entry in self.arms]}
        if self.cases:
            record["cases"] = [case_record(*case) for case in self.cases.rows.items()]
        counts = {"instances": self.instances, "samples": self.samples}
        return record | {key: count for key, count in counts.items() if count}


def _is_field(name: str) -> bool:
    return name not in ("count", "belief") and not name.startswith("assumed_")


def _makes_arms(name: str) -> bool:
    return name == "count" or _is_field(name)


def _number(scope: Scope, name: str, item: int | None = None, copy: int = 0) -> float:
    with suppress(UndefinedError, TypeError):  # nor is a random K or a table a number
        if not isinstance(value := scope.value(name, item, copy), VARYING):
            return float(value)
    return math.nan
