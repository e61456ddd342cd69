"""Read a design from the keys of a config, and refuse one that cannot work."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.design import Design
from lazybandit.experiment.entries import (
    case_keys,
    parse_cases,
    parse_entries,
)
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.formulas import Formula
from lazybandit.experiment.parameters import (
    CHANCES,
    MAX_ARMS,
    MAX_OWN,
    PARAMETERS,
    TOP_KEYS,
    check_key,
    describe,
    flattened,
    own_name,
    with_implied,
)
from lazybandit.experiment.values import Given, Range, parse_given

MAX_CELLS = 1_000_000_000
MAX_SAMPLES = 2**27
MAX_INSTANCES = 1_000_000


def parse_design(data: Mapping[str, Any]) -> Design:
    """From a composed config or a record. It is not checked as a whole yet."""
    let = data.get("let") or {}
    if not isinstance(let, Mapping) or len(let) > MAX_OWN:
        raise InputError(
            f"let is {keys.brief(let)}, but it must be a mapping such as {{M: [5, 10], d: 0.6}}, "
            f"within the limit of {MAX_OWN} names."
        )
    own = sorted(map(own_name, let))
    known = [parameter.name for parameter in PARAMETERS.values()]
    top = {key: data.get(key) for key in TOP_KEYS}
    if type(chances := top["availability"]) is list and len(chances) == len(CHANCES):
        top["availability"] = _ordered_availabilities(chances)
    values = dict(flattened(top))
    for key in values:
        check_key("the config", key, known)
    values |= {f"let.{name}": let[name] for name in own if let[name] is not None}
    given: dict[str, Given] = {}
    for name in (*PARAMETERS, *own):
        if (parameter := describe(name)).name in values:
            given[name] = parse_given(parameter, values[parameter.name])
            check_cells({key: len(x) for key, x in given.items() if isinstance(x, Axis)})
    if isinstance(given.get("seed"), Formula):
        raise InputError(f"seed is {given['seed']}, but it must be a whole number, or several.")
    arms = parse_entries(data["arms"])
    cases = None if data.get("cases") is None else parse_cases(data["cases"], case_keys(data), arms)
    instances, samples = (
        None if data.get(key) is None else keys.count(key, data[key], most)
        for key, most in (("instances", MAX_INSTANCES), ("samples", MAX_SAMPLES))
    )
    return Design(with_implied(given), arms, cases, instances, samples)


def _ordered_availabilities(values: list[Any]) -> keys.Choice:
    """At the top level a list is an axis. Three values out of order were not meant as one."""
    with suppress(TypeError):
        if values not in (ordered := sorted(values), ordered[::-1]) or len({*values}) < len(values):
            meant = ", ".join(f"{part}: {x}" for part, x in zip(CHANCES, values, strict=True))
            raise InputError(
                f"availability is {values}, but a list at the top level is an axis. For the three "
                f"chances of one arm write {{{meant}}}, and for an axis sort the values."
            )
    return keys.Choice(values)


def check_design(design: Design) -> None:
    """Refuse what no cell could make good."""
    _check_factors(design)
    for name, dims in design.analysis.top.items():
        if isinstance(design.given.get(name), Formula):
            design.check_size(name, dims)
    if design.arm_count > MAX_ARMS:
        raise InputError(f"arms has more than the limit of {MAX_ARMS:,}, copies included.")
    if not isinstance(plays := design.given.get("plays"), Formula | None):
        most = plays.labels[-1] if isinstance(plays, Axis) else plays
        if most > design.arm_count and "case" not in design.analysis.top["plays"]:
            raise InputError(
                f"plays is {most}, but it can be at most the number of arms, {design.arm_count}."
            )
    _check_effects(design)
    _check_labels(design)


def _check_effects(design: Design) -> None:
    for name in filter(design.varies, design.unused):
        if name in PARAMETERS:
            key = PARAMETERS[name].name
            raise InputError(
                f"{key} varies, but no arm takes {key} from the top level, so it would change "
                "nothing. Leave it out of the arms that should follow it."
            )
    for item, entry in enumerate(design.arms):
        outage = entry.given.get("outage")
        if isinstance(outage, Axis | Range) and "doppler" not in design.analysis.items[item]:
            raise InputError(f"arms.{item}.outage varies, but needs a doppler to take effect.")


def _check_labels(design: Design) -> None:
    if len({*design.arm_labels}) < len(design.arm_labels):
        raise InputError("an arm has the name of a drawn copy, such as 'link #1'. Rename it.")
    arrays: dict[str, str] = {}
    for name in (*design.sizes, *(coordinate.name for coordinate in design.coordinates)):
        if arrays.setdefault(name.lower(), name) != name:
            raise InputError(
                f"{arrays[name.lower()]} and {name} both vary, but some file systems cannot "
                "tell their arrays apart. Rename the one under let."
            )


def _check_factors(design: Design) -> None:
    if design.ranges and not design.samples:
        key = describe(next(iter(design.ranges))).name
        raise InputError(
            f"{key} is a range to sample, but samples is not set. Give the number of points, "
            "such as samples=1024. For each copy to draw its own, put the range in the arm."
        )
    if design.samples and not design.ranges:
        raise InputError(
            f"samples is {design.samples}, but no parameter is a range to sample. "
            "Write one at the top level as {low: 0.1, high: 0.9}, or set samples=null."
        )
    drawn = [entry.name for entry in design.arms if entry.drawn]
    if drawn and not design.instances:
        raise InputError(
            f"the arm {keys.brief(drawn[0])} draws from a range, but instances is not set. "
            "Give the number of random bandits, such as instances=50."
        )
    if design.instances and not drawn:
        raise InputError(
            f"instances is {design.instances}, but no arm has a range to draw from. "
            "Write one in an arm as p00: {low: 0.5, high: 0.9}, or set instances=null."
        )
    for name in design.by_case:
        if name in design.inputs:
            raise InputError(
                f"{describe(name).name} is given by a case, and varies outside the cases too. "
                "Give it one value there, or none."
            )
    seed = design.given.get("seed")
    if isinstance(seed, Axis) and seed.labels[-1] > 2**53:
        raise InputError(f"seed has {seed.labels[-1]}, but the limit on an axis is 2^53.")
    check_cells(design.sizes)


def check_cells(sizes: Mapping[str, int]) -> None:
    if (cells := math.prod(sizes.values())) > MAX_CELLS:
        product = " × ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"{product} make {cells:,} cells, but the limit for one store is {MAX_CELLS:,}. "
            "Use fewer values, or sample them."
        )
