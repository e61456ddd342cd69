"""The parameters of a sweep: the numbers that the kinds of arm declare, and those of the bandit.

A key such as `assumed.K` or `arms.1.p00` has the name `assumed_K` or `arms_1_p00` in formulas and
in a store.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.formulas import FADING, FUNCTIONS, Formula, flat_name
from lazybandit.experiment.values import Given, spelt
from lazybandit.model import checks
from lazybandit.model.fading import DOPPLER, OUTAGE
from lazybandit.model.kinds import KINDS
from lazybandit.model.parameters import BETA, Parameter, parameters_of

MAX_ARMS = 100_000
MAX_OWN = 100  # names under let

ASSUMED = ("K", "p00", "p10", "rest_p00", "rest_p10")
CHANCES = {"play": "a play", "rest": "a rest", "absent": "an absence"}  # of `availability`

_FIELDS = {
    name: parameter
    for kind in KINDS.values()
    for name, parameter in parameters_of(kind).items()
    if parameter.shape == "number"
}
_FIRST = ("K", "p00", "p10", "rho0", "rho1", "R0", "R1")


def _whole(key: str, description: str, most: int, least: int = 1) -> Parameter:
    return Parameter(key, key, description, partial(keys.count, most=most, least=least), whole=True)


def _assumed(name: str) -> Parameter:
    true, description = _FIELDS[name], f"{name} as the policies believe it"
    return true._replace(
        name=f"assumed.{name}", symbol=f"assumed {true.symbol}", description=description
    )


def _chance(part: str, event: str) -> Parameter:
    description = f"probability of being available after {event}"
    symbol = f"availability after {event}"
    return Parameter(f"availability.{part}", symbol, description, checks.probability)


def _named(*parameters: Parameter) -> dict[str, Parameter]:
    return {flat_name(parameter.name): parameter for parameter in parameters}


# The top level, in the order of a store's dimensions. A new name must not change that order.
PARAMETERS = _named(
    BETA,
    *(_FIELDS[name] for name in _FIRST),
    _whole("plays", "arms played in each session", MAX_ARMS),
    *map(_assumed, ASSUMED),
    *_FIELDS.values(),
    *(_chance(*item) for item in CHANCES.items()),
    DOPPLER,
    OUTAGE,
    _whole("seed", "seed of the random numbers", 2**64 - 1, least=0),
)
TOP_KEYS = tuple(dict.fromkeys(each.name.partition(".")[0] for each in PARAMETERS.values()))
OF_BANDIT = ("beta", "plays", "seed")
# What an item of `arms` can give itself.
OF_ARM = _named(
    _whole("count", "copies of the arm", MAX_ARMS),
    *(parameter for name, parameter in PARAMETERS.items() if name not in OF_BANDIT),
    Parameter("belief", "initial belief", "initial belief", checks.probability),
)

_THREE_CHANCES = Formula.table(
    [Formula.parse("availability", f"availability.{part}") for part in CHANCES]
)
# A key, and the formulas that it brings with it.
_IMPLIED = {"doppler": FADING} | {
    f"availability_{part}": {"availability": _THREE_CHANCES} for part in CHANCES
}
_OWN_NAME = re.compile(r"arms_(0|[1-9]\d{0,8})_(\w+)")
_FREE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_GROUP = re.compile(r"let|arms(\.\d+)?|(arms\.\d+\.)?assumed")
_RESERVED = {*PARAMETERS, *OF_ARM, *FUNCTIONS, "name", "inf", "nan", "true", "false", "null"}
_RESERVED |= {"arm", "arms", "assumed", "let", "case", "instance", "sample", "policy"}


def item_and_key(name: str) -> tuple[int, str] | None:
    """(1, "p00") for `arms_1_p00`."""
    found = _OWN_NAME.fullmatch(name)
    return (int(found[1]), found[2]) if found else None


def describe(name: str) -> Parameter:
    """The key, symbol, description and check behind the name of a dimension or a coordinate."""
    if name in PARAMETERS or name in OF_ARM:
        return PARAMETERS.get(name) or OF_ARM[name]
    if own := item_and_key(name):
        shared = OF_ARM.get(own[1]) or Parameter(own[1], own[1], own[1], checks.number)
        item = f"arms.{own[0]}"
        symbol, description = f"{shared.symbol} of {item}", f"{shared.description}, in {item}"
        return shared._replace(name=f"{item}.{shared.name}", symbol=symbol, description=description)
    if name.startswith("arm_") and (each := OF_ARM.get(name[4:])):
        return each._replace(description=f"{each.description}, for each arm")
    return Parameter(f"let.{name}", name, f"the sweep's own parameter {name}", _own_number)


def _own_number(key: str, value: object) -> float:
    number = checks.number(key, value)
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number


def is_free(name: str) -> bool:
    """Whether `let` can define it."""
    taken = name in _RESERVED or name.startswith(("arm_", "arms_"))
    return bool(_FREE_NAME.fullmatch(name)) and not taken


def own_name(name: object) -> str:
    """A name under `let`, which may become that of an array and of its folder."""
    if not (isinstance(name, str) and _FREE_NAME.fullmatch(name)):
        raise InputError(
            f"let has {keys.brief(name)}, but a name is a letter and then up to 39 letters, digits "
            "or underscores, as in M or mean_p00."
        )
    if not is_free(name):
        cure = "Give it outside let." if name in PARAMETERS else "Choose another."
        raise InputError(f"let has {name}, but that name has a meaning already. {cure}")
    return name


def flattened(level: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of the top level, an arm or a case, by dotted keys. Nulls are left out."""
    for key, value in level.items():
        key = f"{prefix}{key}"
        group = bool(_GROUP.fullmatch(key))
        if key.rpartition(".")[2] == "availability":
            if type(value) is list and len(value) == len(CHANCES):
                value = dict(zip(CHANCES, value, strict=True))
            group = isinstance(value, Mapping) and not value.keys() & {"start", "low", "high"}
        if group and isinstance(value, Mapping):
            yield from flattened(value, f"{key}.")
        elif value is not None:
            yield key, value


def check_key(where: str, key: str, known: Collection[str]) -> None:
    """Refuse an unknown dotted key, and name the keys of its own group."""
    if key not in known:
        group, _, name = key.partition(".")
        inside = [each.partition(".")[2] for each in known if each.startswith(f"{group}.")]
        if inside and not name:
            raise InputError(f"{key} must be a mapping with keys from {', '.join(inside)}.")
        tops = dict.fromkeys(each.partition(".")[0] for each in known)
        keys.check_keys(group, [name], inside) if inside else keys.check_keys(where, [key], tops)


def with_implied(given: Mapping[str, Given]) -> dict[str, Given]:
    """Add the formulas for p00 and p10 beside `doppler`, and `availability` beside its parts."""
    result = dict(given)
    for name in given:
        own = item_and_key(name)
        key = own[1] if own else name
        for target, formula in _IMPLIED.get(key, {}).items():
            if (target := name.removesuffix(key) + target) in given:
                first, second = describe(name).name, describe(target).name
                raise InputError(
                    f"{first} and {second} are both given, but {first} decides {second}. "
                    f"Remove one, or write {second}=null."
                )
            result[target] = formula
    return result


def is_implied(given: Given) -> bool:
    return isinstance(given, Formula) and given in (_THREE_CHANCES, *FADING.values())


def nested(given: Mapping[str, Given]) -> dict[str, Any]:
    """What was given, as a sweep file would spell it."""
    record: dict[str, Any] = {}
    for name, value in given.items():
        if is_implied(value):
            continue
        group, _, key = describe(name).name.rpartition(".")
        (record.setdefault(group, {}) if group else record)[key] = spelt(value)
    return record


def unambiguous(name: str, given: Given) -> Any:
    """The spelling of a value in an arm, where three availabilities would not read as an axis."""
    three = name == "availability" and isinstance(given, Axis) and len(given) == len(CHANCES)
    return [*spelt(given), given.labels[-1]] if three else spelt(given)
