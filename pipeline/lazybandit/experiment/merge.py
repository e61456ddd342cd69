"""Set an experiment against the one that a store holds: their union, or what keeps them apart."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lazybandit.experiment.design import Design
from lazybandit.experiment.entries import case_record
from lazybandit.experiment.factors import Axis, Factor, Positions, same_number
from lazybandit.experiment.parameters import PARAMETERS, describe, is_implied, item_and_key
from lazybandit.experiment.values import Given, spelt

if TYPE_CHECKING:
    from lazybandit.experiment.experiment import Experiment


class Difference(NamedTuple):
    key: str
    stored: Any
    asked: Any
    cure: str = ""


@dataclass(frozen=True)
class Merged:
    """If there are `differences`, the rest means nothing."""

    differences: list[Difference]
    union: "Experiment"  # the cells of both, with the settings that are asked for
    old: dict[str, Positions]  # of the stored cells along each dimension of the union, and `arm`
    asked: dict[str, Positions]


def merge(asked: "Experiment", stored: "Experiment") -> Merged:
    if len(stored.arms) != len(asked.arms):
        counts = len(stored.arms), len(asked.arms)
        return Merged([Difference("the number of items in arms", *counts)], asked, {}, {})
    found: list[Difference] = []
    old, new = _filled(stored, asked), _filled(asked, stored)
    given = {**stored.given, **_merge_level("", old.given, new.given, found)}
    arms = []
    for item, (entry, theirs, ours) in enumerate(zip(stored.arms, old.arms, new.arms, strict=True)):
        found += differences(f"arms.{item}.name", theirs.name, ours.name)
        grown = _merge_level(f"arms_{item}_", theirs.given, ours.given, found)
        arms.append(replace(entry, given={**entry.given, **grown}))
    for key in ("cases", "instances", "samples"):
        before, now = (getattr(each, key) for each in (stored, asked))
        if (before is None) != (now is None):
            found.append(Difference(key, stored.record().get(key), asked.record().get(key)))
    cases = stored.cases
    if cases and asked.cases:
        for label in filter(cases.rows.__contains__, asked.cases.rows):
            rows = (case_record(label, each.rows[label]) for each in (cases, asked.cases))
            cure = "give the changed case a new name"
            found += [x._replace(cure=cure) for x in differences(f"cases[{label}]", *rows)]
        cases = asked.cases.merge(cases)
    if found:
        return Merged(found, asked, {}, {})

    instances = max(stored.instances or 0, asked.instances or 0) or None
    samples = max(stored.samples or 0, asked.samples or 0) or None
    design = Design(given, tuple(arms), cases, instances, samples)
    union = asked.parse(design.record() | asked.settings())
    old_cells, new_cells = (
        {factor.dim: factor.positions(_part(each, factor)) for factor in union.factors}
        for each in (old, new)
    )
    old_cells["arm"] = np.flatnonzero(np.isin(union.arm_labels, stored.arm_labels))
    return Merged([], union, old_cells, new_cells)


def _filled(design: Design, other: Design) -> Design:
    """Write out the numbers that one design leaves to a default, and the other gives.

    So a store with no `availability` takes availability=0.5,1, and one with K=1 takes arms.0.K=1,3.
    """
    top = {name: PARAMETERS[name].default for name in other.given if name in PARAMETERS}
    top = {name: x for name, x in top.items() if isinstance(x, float)} | dict(design.given)
    shared = {
        name: x
        for name, x in top.items()
        if isinstance(x, int | float)
        and other.given.get(name, x) == x
        and not (design.varies(name) or other.varies(name))
    }
    arms = tuple(
        replace(entry, given={n: shared[n] for n in theirs.given if n in shared} | {**entry.given})
        for entry, theirs in zip(design.arms, other.arms, strict=True)
    )
    return Design(top, arms, design.cases, design.instances, design.samples)


def _merge_level(
    prefix: str, stored: Mapping[str, Given], asked: Mapping[str, Given], found: list[Difference]
) -> dict[str, Given]:
    """The axes that grow. An axis takes any more values, and a constant one that includes it."""
    grown = {}
    for name in {**stored, **asked}:
        old, new = stored.get(name), asked.get(name)
        if old == new or (is_implied(old) and new is None) or (is_implied(new) and old is None):
            continue
        before, now = _as_axis(prefix + name, old), _as_axis(prefix + name, new)
        key = describe(prefix + name).name
        if not (before and now):
            found += differences(key, spelt(old), spelt(new))
        elif len(both := now.merge(before)) > len(now) and len(before) == 1:
            cure = f"make {key} an axis that includes {spelt(old)}"
            found.append(Difference(key, spelt(old), spelt(new), cure))
        elif len(both) > 1:
            grown[name] = both
    return grown


def _as_axis(dim: str, given: Given) -> Axis | None:
    if isinstance(given, int | float):
        return Axis(dim, "", (given,))
    return given if isinstance(given, Axis) else None


def _part(design: Design, factor: Factor) -> Any:
    """What one design has along a dimension of the union: a factor, or a constant."""
    if factor.dim in design.sizes:
        return next(each for each in design.factors if each.dim == factor.dim)
    own = item_and_key(factor.dim)
    return _as_axis("", design.arms[own[0]].given[own[1]] if own else design.given[factor.dim])


def differences(key: str, stored: Any, asked: Any) -> Iterator[Difference]:
    """Where two values from records differ by more than rounding."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        for name in stored | asked:
            yield from differences(f"{key}.{name}", stored.get(name), asked.get(name))
    elif not _same(stored, asked):
        yield Difference(key, stored, asked)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    return same_number(a, b) if isinstance(a, float) and isinstance(b, float) else bool(a == b)
