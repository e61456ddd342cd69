"""What a name stands for: its value in one cell, and the dimensions on which that depends.

An arm's own value hides the top level's, also within a formula that the arm inherits. In an arm's
formula for a key, that same key means the top level's value.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lazybandit.errors import InputError, UndefinedError
from lazybandit.experiment import keys
from lazybandit.experiment.entries import Entry, keys_of, required_of
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.formulas import MAX_DEPTH, Formula, rounded
from lazybandit.experiment.parameters import (
    CHANCES,
    OF_ARM,
    OF_BANDIT,
    PARAMETERS,
    describe,
    is_implied,
    item_and_key,
)
from lazybandit.experiment.sampling import drawn
from lazybandit.experiment.values import VARYING, Given, Range

Dims = frozenset[str]
# Keys that reach an arm only through the formulas that they imply.
_INDIRECT = ("doppler", "outage", *(f"availability_{part}" for part in CHANCES))


class _Found(NamedTuple):
    item: int | None  # the arm that works out the formula, or None for the top level
    name: str
    given: Given  # None if nothing gives it
    own: bool  # whether the arm itself gives it


class Names:
    """The top level and the arms, under the values of one case or of one cell."""

    def __init__(
        self, top: Mapping[str, Given], arms: Sequence[Entry], chosen: Mapping[str, Given]
    ) -> None:
        self.top, self.arms, self.chosen = top, arms, chosen

    def find(self, name: str, item: int | None = None) -> _Found:
        if name.startswith("arms_") and (named := item_and_key(name)):
            item, name = named
            if item >= len(self.arms):
                return _Found(None, name, None, False)
        elif name not in OF_ARM:
            item = None
        if item is not None:
            given = self.chosen.get(f"arms_{item}_{name}", self.arms[item].given.get(name))
            if given is not None or name not in OF_ARM:
                return _Found(item, name, given, True)
        given = self.chosen.get(name, self.top.get(name))
        return _Found(item if type(given) is Formula else None, name, given, False)


class Scope(Names):
    """The values in one cell."""

    def __init__(
        self, top: Mapping[str, Given], arms: Sequence[Entry], chosen: Mapping[str, Given]
    ) -> None:
        super().__init__(top, arms, chosen)
        self._results: dict[tuple[Any, ...], Any] = {}

    def checked(self, name: str, item: int | None = None, copy: int = 0) -> Any:
        """A value for an arm or the bandit, or None. Raises UndefinedError if it is not valid."""
        found = self.find(name, item)
        if type(found.given) is not Formula:
            return found.given if type(found.given) is not Range else self._exact(found, copy)
        value = rounded(self._exact(found, copy))
        if type(value) is tuple:  # the arm checks its tables
            return value
        try:
            return describe(found.name).check(
                f"{_key(found.item, found.name)} = {found.given}", value
            )
        except InputError as error:
            raise UndefinedError(str(error)) from None

    def value(self, name: str, item: int | None = None, copy: int = 0) -> Any:
        """The same, even if it is out of range."""
        return rounded(self._exact(self.find(name, item), copy))

    def _exact(self, found: _Found, copy: int) -> Any:
        item, name, given, own = found
        if type(given) is Range and item is not None:
            seed, instance = int(self.checked("seed")), int(self.chosen["instance"])
            return drawn(given, seed, instance, self.arms[item].name, copy, name)
        if type(given) is not Formula:
            return given
        if (item, name, copy) not in self._results:
            values = {
                each: self._exact(self.find(each, None if own and each == name else item), copy)
                for each in given.names
            }
            try:
                self._results[item, name, copy] = given.value(values)
            except InputError as error:
                raise UndefinedError(
                    f"{_key(found.item, found.name)} is {given}, but {error}."
                ) from None
        return self._results[item, name, copy]


class _Dependencies(Names):
    """The dimensions on which each value depends in one case. `arm` marks an arm's own value."""

    def __init__(
        self, top: Mapping[str, Given], arms: Sequence[Entry], chosen: Mapping[str, Given]
    ) -> None:
        super().__init__(top, arms, chosen)
        self.used: set[str] = set()  # the names, in full, that were looked up and found
        self._known: dict[tuple[int | None, str], tuple[Dims, int]] = {}

    def add_to(self, known: dict[int | None, dict[str, Dims]]) -> set[str]:
        """Add the dimensions of the top level and of these items. Returns the names they use."""

        def note(name: str, item: int | None, full: str = "") -> bool:
            if (found := self.find(full or name, item)).given is not None:
                known[item][name] = self._trace(found, ())[0].union(known[item].get(name, ()))
            return found.given is not None

        for name in OF_BANDIT:
            if not note(name, None):
                raise InputError(f"{name} is missing. Give it a value, or several.")
        items = [item for item in known if item is not None]
        for item in items:
            entry = self.arms[item]
            place = f"arms.{item} ({keys.brief(entry.name)})"
            for name in (name for name in keys_of(entry.kind) if name not in _INDIRECT):
                if not note(name, item, f"arms_{item}_{name}") and name in required_of(entry.kind):
                    raise InputError(
                        f"{place}: {name} is missing. Give it in the arm, or at the top level."
                    )
            if "instance" in known[item]["count"]:
                raise InputError(f"{place}: count cannot depend on what the copies draw.")
        used = set(self.used)
        for item, name in itertools.product(items, _INDIRECT):
            if f"arms_{item}_{name}" in used or name in used:
                note(name, item)
        for name in (name for name in (*self.top, *self.chosen) if not item_and_key(name)):
            try:
                note(name, None)
            except InputError:
                if name not in used:  # else only the arms have all that its formula needs
                    raise
        return used

    def _trace(self, found: _Found, path: tuple[str, ...]) -> tuple[Dims, int]:
        """The dimensions, and how many formulas deep the value lies."""
        item, name, given, own = found
        full = f"arms_{item}_{name}" if own else name
        self.used.add(full)
        dims = frozenset(["arm"] * own + ["case"] * (full in self.chosen))
        if type(given) is Axis:
            return dims | {given.dim}, 0
        if type(given) is Range:
            seed = self._trace(self.find("seed"), path)[0]
            return dims | seed | {"instance" if own else "sample"}, 0
        if type(given) is not Formula:
            return dims, 0
        if (key := _key(item, name)) in path:
            cycle = " → ".join((*path[path.index(key) :], key))
            raise InputError(f"the formulas form a cycle: {cycle}. Give one of them a number.")
        if (item, name) not in self._known and len(path) < MAX_DEPTH:
            parts = [self._part(found, each, (*path, key)) for each in given.names]
            depth = 1 + max(depth for _, depth in parts)
            self._known[item, name] = dims.union(*(dims for dims, _ in parts)), depth
        if (item, name) not in self._known or self._known[item, name][1] > MAX_DEPTH:
            raise InputError(f"{key} is past the limit of {MAX_DEPTH} formulas that name another.")
        return self._known[item, name]

    def _part(self, whole: _Found, name: str, path: tuple[str, ...]) -> tuple[Dims, int]:
        found = self.find(name, None if whole.own and name == whole.name else whole.item)
        said = f"{path[-1]} is {keys.brief(str(whole.given))}, but"
        if found.given is None:
            if is_implied(whole.given):
                raise InputError(f"{describe(name).name} is missing, and {path[-1]} depends on it.")
            if name in PARAMETERS or name in OF_ARM:
                raise InputError(f"{said} {name} is not given there. Give it a value.")
            hint = keys.suggestion(name, [*self.top, *self.chosen])
            raise InputError(
                f"{said} {name} is no parameter. {hint}Give a number, or define {name} under let."
            )
        dims, depth = self._trace(found, path)
        if found.item in (None, whole.item):
            return dims, depth
        if "instance" in dims:
            raise InputError(f"{said} each copy draws its own {name}, which only that arm can use.")
        return dims - {"arm"}, depth


def _key(item: int | None, name: str) -> str:
    return describe(name if item is None else f"arms_{item}_{name}").name


class Analysis(NamedTuple):
    top: dict[str, Dims]  # the dimensions on which each value of the top level depends
    items: list[dict[str, Dims]]  # and each value of each item of `arms`
    used: set[str]  # the names on which the bandit depends


def analyse(
    top: Mapping[str, Given], arms: Sequence[Entry], cases: Mapping[str, Mapping[str, Given]]
) -> Analysis:
    """Follow every formula, and refuse one that cannot work.

    Cases, or items, that differ only in their constants depend on the same, so one stands for all.
    """
    kinds: dict[Any, str] = {}
    for label, row in cases.items():
        kinds.setdefault(_pattern(row), label)
    named = {own[0] for kind in kinds for name, _ in kind if (own := item_and_key(name))}
    firsts: dict[Any, int] = {}
    stands_for = [
        item if item in named else firsts.setdefault((entry.kind, _pattern(entry.given)), item)
        for item, entry in enumerate(arms)
    ]
    found: dict[int | None, dict[str, Dims]] = {item: {} for item in (None, *stands_for)}
    used: set[str] = set()
    for label in kinds.values():
        try:
            used |= _Dependencies(top, arms, cases[label]).add_to(found)
        except InputError as error:
            raise InputError(f"in the case {label!r}, {error}" if label else error) from None
    return Analysis(found[None], [found[item] for item in stands_for], used)


def _pattern(given: Mapping[str, Given]) -> tuple[Any, ...]:
    return tuple((name, x if isinstance(x, VARYING) else None) for name, x in given.items())
