"""The kinds of arm, and their one spelling as JSON."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING
from typing import Any

from lazybandit.errors import InputError
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.parameters import arm_values as arm_values
from lazybandit.model.parameters import parameters_of

AnyArm = Arm | FiniteArm | MultiStateArm
KINDS: dict[str, type[AnyArm]] = {kind.__name__: kind for kind in (Arm, MultiStateArm, FiniteArm)}


def checked_arm(name: str, arm: object) -> AnyArm:
    if not isinstance(arm, AnyArm):
        raise InputError(
            f"{name} is {arm!r:.200}, but it must be an Arm, a FiniteArm or a MultiStateArm."
        )
    return arm


def kind_of(keys: Iterable[str]) -> type[AnyArm]:
    """The kind whose required tables are among these keys. Without any, an Arm."""
    given = set(keys)
    for kind in KINDS.values():
        for name, declared in parameters_of(kind).items():
            if name in given and declared.shape != "number" and declared.default is MISSING:
                return kind
    return Arm


def plain(value: Any) -> Any:
    """A checked value as strict JSON, which has no infinity."""
    if isinstance(value, Mapping):  # a random K
        return {"probabilities": {str(k): chance for k, chance in value.items()}}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return "inf" if value == math.inf else value


def k_from_record(value: Any) -> Any:
    """The K that `plain` spelt so."""
    if not isinstance(value, Mapping):
        return math.inf if value == "inf" else value
    if "probabilities" not in value:
        raise InputError('a random K must be a JSON object with the key "probabilities".')
    chances = value["probabilities"]
    try:
        k = {float(key): chance for key, chance in chances.items()}
        if len(k) == len(chances):
            return k
    except (AttributeError, ValueError):
        pass
    raise InputError(
        f"the probabilities of K are {chances!r:.60}, but must give each K once, "
        'as in {"1": 0.5, "inf": 0.5}.'
    )


def arm_record(arm: AnyArm) -> dict[str, Any]:
    """{the kind of arm: its parameters}."""
    name = next(name for name, kind in KINDS.items() if isinstance(arm, kind))
    return {name: {key: plain(value) for key, value in arm_values(arm).items()}}


def arm_from_record(record: Mapping[str, Any], within: str = "the record") -> AnyArm:
    """The arm in a mapping that holds an `arm_record`, and perhaps other keys."""
    names = [name for name in KINDS if name in record]
    if len(names) != 1:
        raise InputError(f"{within} must have exactly one of the keys {', '.join(sorted(KINDS))}.")
    (name,) = names
    values, known = record[name], parameters_of(KINDS[name])
    for key, declared in known.items():
        if declared.default is MISSING and not (isinstance(values, Mapping) and key in values):
            raise InputError(f'{name} must be a JSON object with the key "{key}".')
    if stray := [key for key in known if key in record]:  # a reader would think that it counts
        raise InputError(f"{stray[0]} stands outside {name}. Move it inside, or remove it.")
    if unknown := [key for key in values if key not in known]:
        raise InputError(f"{name} has no key {unknown[0]!r:.60}. It has {', '.join(known)}.")
    return KINDS[name](**{k: k_from_record(v) if k == "K" else v for k, v in values.items()})
