"""The items of `arms`. The top level of the config fills in whatever one leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.parameters import ASSUMED, PARAMETERS, Parameters, constant
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm

MAX_ARMS = 100_000

AnyArm = Arm | FiniteArm | MultiStateArm

# What each kind of arm can take from the top level, and what it must give itself.
SHARED: dict[type[AnyArm], tuple[str, ...]] = {
    Arm: ("p00", "p10", "rho0", "rho1", "R0", "R1", "K"),
    MultiStateArm: ("K",),
    FiniteArm: (),
}
TABLES: dict[type[AnyArm], tuple[str, ...]] = {
    Arm: (),
    MultiStateArm: ("P", "R"),
    FiniteArm: ("P_rest", "P_play", "R_rest", "R_play"),
}


@dataclass(frozen=True)
class Entry:
    """`count` copies of one arm."""

    name: str
    count: int
    kind: type[AnyArm]
    own: Mapping[str, Any]  # the arm's own parameters
    assumed: Mapping[str, Any]
    belief: float | None

    @property
    def inherited(self) -> list[str]:
        """The names in `PARAMETERS` that this arm takes from the top level, if they are there."""
        believed = ASSUMED if self.kind is Arm else ()
        return [name for name in SHARED[self.kind] if name not in self.own] + [
            f"assumed_{name}" for name in believed if name not in self.assumed
        ]

    @property
    def states(self) -> int:
        return 2 if self.kind is Arm else len(self.own[TABLES[self.kind][0]])

    def record(self) -> dict[str, Any]:
        record = {"name": self.name, "count": self.count}
        record |= {key: keys.plain(value) for key, value in self.own.items()}
        if self.assumed:
            record["assumed"] = {key: keys.plain(value) for key, value in self.assumed.items()}
        return record if self.belief is None else record | {"belief": self.belief}


def kind_of(item: Mapping[str, Any]) -> type[AnyArm]:
    return next((kind for kind, tables in TABLES.items() if item.keys() & tables), Arm)


def parse_entry(item: Mapping[str, Any], default_name: str) -> Entry:
    kind = kind_of(item)
    extras = ("assumed", "belief") if kind is Arm else ()
    known = ("name", "count", *TABLES[kind], *SHARED[kind], *extras)
    given = keys.section("an arm" if kind is Arm else f"a {kind.__name__}", item, known)
    if missing := [key for key in TABLES[kind] if key not in given]:
        raise InputError(f"a {kind.__name__} needs {', '.join(missing)} too.")
    own: dict[str, Any] = {}
    if kind is not Arm:
        checked = kind(**{key: given[key] for key in TABLES[kind]})
        own = {key: getattr(checked, key) for key in TABLES[kind]}
    assumed = keys.section("assumed", given.get("assumed"), ASSUMED)
    belief = given.get("belief")
    if belief is not None:
        belief = checks.probability("belief", keys.numeric("belief", belief))
    return Entry(
        name=keys.text("name", given.get("name", default_name)),
        count=keys.count("count", given.get("count", 1), MAX_ARMS),
        kind=kind,
        own=own | {key: _own(key, given[key]) for key in SHARED[kind] if key in given},
        assumed={key: _own(f"assumed_{key}", assumed[key]) for key in ASSUMED if key in assumed},
        belief=belief,
    )


def _own(name: str, value: object) -> object:
    key, _, check = PARAMETERS[name]
    if isinstance(value, list) or (isinstance(value, Mapping) and value.keys() & {"start", "low"}):
        raise InputError(
            f"{key} is {keys.brief(value)}, but an arm's own value is a single one. "
            f"To sweep {key}, give it at the top level and leave it out of the arm."
        )
    return constant(key, value, check)


def parse_entries(items: object, parameters: Parameters) -> tuple[Entry, ...]:
    if not isinstance(items, list) or not items:
        raise InputError(
            f"arms is {keys.brief(items)}, but it must be a list of arms, such as [{{count: 5}}], "
            "or the path of a CSV file."
        )
    entries: dict[str, Entry] = {}
    total = 0
    for number, item in enumerate(items):
        try:
            if not isinstance(item, Mapping):
                raise InputError(f"{keys.brief(item)} is no arm. Write one as {{p00: 0.7, ...}}.")
            entry = parse_entry(item, f"arm {number + 1}")
            if entry.name in entries:
                raise InputError(f"the name {entry.name!r} is taken. Give each arm its own.")
            for name in SHARED[entry.kind]:
                if name not in entry.own and name not in parameters:
                    raise InputError(f"{name} is missing. Give it in the arm, or at the top level.")
        except InputError as error:
            called = item.get("name") if isinstance(item, Mapping) else None
            label = f"arms.{number}" + (f" ({keys.brief(called)})" if called else "")
            raise InputError(f"{label}: {error}") from None
        entries[entry.name] = entry
        if (total := total + entry.count) > MAX_ARMS:
            raise InputError(f"arms has more than the limit of {MAX_ARMS:,}, copies included.")
    return tuple(entries.values())
