"""The items of `arms`, and the cases. The top level fills in whatever one leaves out."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.factors import Axis, Cases
from lazybandit.experiment.formulas import Formula, flat_name
from lazybandit.experiment.parameters import (
    MAX_ARMS,
    OF_ARM,
    PARAMETERS,
    TOP_KEYS,
    check_key,
    describe,
    flattened,
    is_free,
    is_implied,
    own_name,
    unambiguous,
    with_implied,
)
from lazybandit.experiment.values import (
    Check,
    Given,
    Range,
    parse_given,
    parse_table,
    spelt,
)
from lazybandit.model.arm import Arm
from lazybandit.model.kinds import KINDS, AnyArm, kind_of
from lazybandit.model.parameters import Parameter, parameters_of

MAX_CASES = 100_000


def _cell_check(parameter: Parameter) -> Check:
    """A list or a mapping in a cell is an axis, a range or a table, and is checked as one later."""
    return lambda key, x: x if isinstance(x, list | dict) else parameter.check(key, x)


# The columns of an arms file, with their checks.
COLUMNS = {
    parameter.name: _cell_check(parameter)
    for parameters in (OF_ARM, *map(parameters_of, KINDS.values()))
    for parameter in parameters.values()
}


@dataclass(frozen=True)
class Entry:
    """An item of `arms`: some copies of one arm, or copies that each draw their own values."""

    name: str
    kind: type[AnyArm]
    given: Mapping[str, Given]  # its own values, `count` among them

    @property
    def drawn(self) -> bool:
        return any(isinstance(value, Range) for value in self.given.values())

    @property
    def states(self) -> int:
        tables = tables_of(self.kind)
        return len(spelt(self.given[tables[0]])) if tables else 2

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.name}
        for name, value in self.given.items():
            if not is_implied(value):
                group, _, key = keys_of(self.kind)[name].rpartition(".")
                (record.setdefault(group, {}) if group else record)[key] = unambiguous(name, value)
        return record


def tables_of(kind: type[AnyArm]) -> tuple[str, ...]:
    """The fields that are vectors or matrices, which only the arm itself can give."""
    return tuple(name for name, each in parameters_of(kind).items() if each.shape != "number")


def required_of(kind: type[AnyArm]) -> tuple[str, ...]:
    return tuple(name for name, each in parameters_of(kind).items() if each.default is MISSING)


def keys_of(kind: type[AnyArm]) -> dict[str, str]:
    """The key of each value that an item of this kind can give, by name."""
    return _KEYS[kind]


def _keys_of(kind: type[AnyArm]) -> dict[str, str]:
    fields = parameters_of(kind)
    needs = {"doppler": "p00", "outage": "p00"}

    def applies(key: str) -> bool:
        field = key.removeprefix("assumed.").partition(".")[0]
        return needs.get(field, field) in fields or key == "belief"

    others = {name: each.name for name, each in OF_ARM.items() if applies(each.name)}
    return {"count": "count"} | {name: name for name in fields} | others


_KEYS = {kind: _keys_of(kind) for kind in KINDS.values()}


def _value(kind: type[AnyArm], name: str, value: object, dim: str) -> Given:
    if name in tables_of(kind) or (name == "belief" and kind is not Arm):
        return parse_table(name, value)
    return parse_given(OF_ARM[name], value, dim)


def parse_entry(item: Mapping[str, Any], number: int = 0) -> Entry:
    kind = kind_of(item)
    known = keys_of(kind)
    values = dict(flattened({"count": None, **item}))
    for key in {*values, *item} - {"name", "assumed"}:
        where = "an arm" if kind is Arm else f"a {kind.__name__}"
        check_key(where, key, ("name", *known.values()))
    if "assumed" in values:
        check_key("an arm", "assumed", known.values())
    values.setdefault("count", 1)
    given = {
        name: _value(kind, name, values[key], f"arms_{number}_{name}")
        for name, key in known.items()
        if key in values
    }
    if missing := [key for key in tables_of(kind) if key in required_of(kind) and key not in given]:
        raise InputError(f"a {kind.__name__} needs {', '.join(missing)} too.")
    tables = {name: given[name] for name in tables_of(kind) if name in given}
    if tables and not any(isinstance(table, Formula) for table in tables.values()):
        arm = kind(**tables)
        given |= {name: getattr(arm, name) for name in tables}
        if "belief" in given and not isinstance(given["belief"], Formula):
            given["belief"] = arm.start(given["belief"])
    elif tables and not isinstance(spelt(first := given[tables_of(kind)[0]]), list):
        raise InputError(f"{tables_of(kind)[0]} is {first}, but it must be a list of rows.")
    name = keys.text("name", values.get("name", f"arm {number + 1}"))
    return Entry(name, kind, with_implied(given))


def parse_entries(items: object) -> tuple[Entry, ...]:
    if isinstance(items, int) and items > 0:
        raise InputError(f"arms is {items}, but it is a list. Write arms: [{{count: {items}}}].")
    if not isinstance(items, list) or not items:
        raise InputError(
            f"arms is {keys.brief(items)}, but it must be a list of arms, such as [{{count: 5}}], "
            "or the path of a CSV file."
        )
    if len(items) > MAX_ARMS:
        raise InputError(f"arms has more than the limit of {MAX_ARMS:,}, copies included.")
    entries: dict[str, Entry] = {}
    for number, item in enumerate(items):
        try:
            if not isinstance(item, Mapping):
                raise InputError(f"{keys.brief(item)} is no arm. Write one as {{p00: 0.7, ...}}.")
            entry = parse_entry(item, number)
            if entries.setdefault(entry.name, entry) is not entry:
                raise InputError(f"the name {entry.name!r} is taken. Give each arm its own.")
        except InputError as error:
            raise InputError(f"{_place('arms', number, item)}: {error}") from None
    return tuple(entries.values())


def _place(key: str, number: int, item: object) -> str:
    called = item.get("name") if isinstance(item, Mapping) else None
    return f"{key}.{number}" + (f" ({keys.brief(called)})" if called else "")


def formula_names(own: Collection[str]) -> set[str]:
    """What an arm's formula can name, beside the values of other arms."""
    shared = {spelt for name, x in (PARAMETERS | OF_ARM).items() for spelt in (name, x.name)}
    return shared | {key for name in own for key in (name, f"let.{name}")}


def _words(value: object) -> Iterator[str]:
    """The names in the formulas of a part of a config."""
    if isinstance(value, str):
        yield from re.findall(r"(?<![\w.])(?:let\.)?([A-Za-z]\w*+)(?![.(])", value)
    elif isinstance(value, Mapping):
        yield from _words([x for key, x in value.items() if key not in ("name", "scale")])
    elif isinstance(value, list):
        for item in value:
            yield from _words(item)


def case_keys(data: Mapping[str, Any]) -> dict[str, str]:
    """The name behind each key that a case can give: also any that only a formula mentions."""
    let, items = data.get("let"), data["arms"]
    mentioned = _words([let, items, *(data.get(key) for key in TOP_KEYS)])
    own = [*map(str, let if isinstance(let, Mapping) else ()), *filter(is_free, mentioned)]
    names = {each.name: name for name, each in PARAMETERS.items()}
    names |= {key: name for name in own for key in (name, f"let.{name}")}
    for number, item in enumerate(items if isinstance(items, list) else []):
        known = keys_of(kind_of(item if isinstance(item, Mapping) else ()))
        names |= {f"arms.{number}.{key}": f"arms_{number}_{name}" for name, key in known.items()}
    return names


def parse_cases(items: object, known: Mapping[str, str], arms: Sequence[Entry]) -> Cases:
    """A case with lists stands for each combination of their values."""
    if not isinstance(items, list) or not items:
        raise InputError(
            f"cases is {keys.brief(items)}, but it must be a list such as "
            "[{name: slow, p00: 0.95, p10: 0.05}], or the path of a CSV file."
        )
    rows: dict[str, dict[str, Given]] = {}
    for number, item in enumerate(items):
        try:
            name, given = _parse_case(item, known, arms)
            axes = {key: value for key, value in given.items() if isinstance(value, Axis)}
            if len(rows) + math.prod(map(len, axes.values())) > MAX_CASES:
                raise InputError(f"it takes the cases past the limit of {MAX_CASES:,}.")
            for values in itertools.product(*(axis.labels for axis in axes.values())):
                row = given | dict(zip(axes, values, strict=True))
                settings = (_setting(key, row[key]) for key in (axes if name else row))
                label = " ".join(filter(None, (name, *settings)))
                if name and label in rows:
                    raise InputError(f"the name {label!r} is taken. Give each case its own.")
                rows[label] = with_implied(row)
        except InputError as error:
            raise InputError(f"{_place('cases', number, item)}: {error}") from None
    return Cases(rows)


def _parse_case(
    item: object, known: Mapping[str, str], arms: Sequence[Entry]
) -> tuple[str, dict[str, Given]]:
    if not isinstance(item, Mapping) or not (values := dict(flattened(item))):
        raise InputError(f"{keys.brief(item)} is no case. Write one as {{name: slow, p00: 0.9}}.")
    label = keys.text("name", values.pop("name")) if "name" in values else ""
    given = {}
    for key, value in values.items():
        if key not in known and not key.startswith("let."):
            hint = keys.suggestion(key, itertools.islice(known, 1000))
            raise InputError(
                f"{keys.brief(key)} is no parameter. {hint}A case gives parameters, keys such as "
                "arms.0.count, and names that let defines or a formula uses."
            )
        name = known.get(key) or own_name(key.removeprefix("let."))
        if key.startswith("arms."):
            _, number, rest = key.split(".", 2)
            given[name] = _value(arms[int(number)].kind, flat_name(rest), value, name)
        else:
            given[name] = parse_given(describe(name), value)
        if isinstance(given[name], Range):
            raise InputError(f"{key} is a range, but a case takes values, lists and formulas.")
    order = {name: at for at, name in enumerate(PARAMETERS)}
    return label, dict(sorted(given.items(), key=lambda x: (order.get(x[0], math.inf), x[0])))


def _setting(name: str, value: Given) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else value
    return f"{describe(name).name.removeprefix('let.')}={text}"


def case_record(label: str, row: Mapping[str, Given]) -> dict[str, Any]:
    given = {describe(name).name: spelt(x) for name, x in row.items() if not is_implied(x)}
    return {"name": label, **given}
