"""The fields of an arm. Config keys, CSV columns, labels and witness files follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, field, fields
from functools import cache
from typing import Any, Literal, NamedTuple

from lazybandit.model import checks

Shape = Literal["number", "vector", "matrix"]


class Parameter(NamedTuple):
    name: str
    symbol: str
    description: str
    check: Callable[[str, Any], Any]  # (name, value) -> the value in its plain type
    default: Any = MISSING
    shape: Shape = "number"
    whole: bool = False  # so it cannot be sampled
    optional: bool = False  # left out of records while it has its default


BETA = Parameter("beta", "β", "discount factor", checks.beta)


def parameter(symbol: str, description: str, check: Callable[[str, Any], Any], **more: Any) -> Any:
    """A dataclass field that carries its `Parameter`."""
    declared = Parameter("", symbol, description, check, **more)
    return field(default=declared.default, metadata={"parameter": declared})


@cache
def _declared(kind: type) -> dict[str, Parameter]:
    return {each.name: each.metadata["parameter"]._replace(name=each.name) for each in fields(kind)}


def parameters_of(kind: object) -> Mapping[str, Parameter]:
    """The parameters of an arm, or of a kind of arm, in the order of its fields."""
    return _declared(kind if isinstance(kind, type) else type(kind))


def check_fields(arm: object) -> None:
    """Replace each field of a new arm by its checked value."""
    values = vars(arm)
    for name, declared in parameters_of(arm).items():
        if (value := values[name]) is not declared.default:
            values[name] = declared.check(name, value)


def arm_values(arm: object) -> dict[str, Any]:
    """The arm's fields, without the optional ones that have their defaults."""
    return {
        name: getattr(arm, name)
        for name, declared in parameters_of(arm).items()
        if not (declared.optional and getattr(arm, name) == declared.default)
    }


def arm_repr(arm: object) -> str:
    values = ", ".join(f"{name}={value!r}" for name, value in arm_values(arm).items())
    return f"{type(arm).__name__}({values})"
