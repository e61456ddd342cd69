"""What a parameter can be given as: a constant, an axis, a range or a formula."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, repeat
from typing import Any

import numpy as np

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.formulas import WORKING, Formula, flat_name, rounded
from lazybandit.files.values import scalar
from lazybandit.model.kinds import plain
from lazybandit.model.parameters import Parameter

MAX_AXIS = 1_000_000

Check = Callable[[str, Any], Any]
Given = Any  # a checked constant, an Axis, a Range or a Formula

_SPACED, _SAMPLED = ("start", "stop", "num", "scale"), ("low", "high", "scale")
_SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "linear": (lambda x: x, lambda y: y),
    "log": (np.log, np.exp),
    "logit": (lambda x: np.log(x / (1 - x)), lambda y: 1 / (1 + np.exp(-y))),
}


@dataclass(frozen=True)
class Range:
    """An interval whose samples lie evenly on a scale. `logit` crowds the edges, 0 and 1."""

    low: float
    high: float
    scale: str = "linear"

    def at(self, shares: Any) -> Any:
        """The values that lie these shares of the way from `low` to `high`."""
        forth, back = _SCALES[self.scale]
        values = back(forth(self.low) * (1 - shares) + forth(self.high) * shares)
        return np.minimum(np.maximum(values, self.low), self.high)


VARYING = (Axis, Range, Formula)


def parse_given(parameter: Parameter, value: object, dim: str = "") -> Given:
    """A parameter as a sweep file gives it. `dim` names its axis, by default after itself."""
    key, check = parameter.name, parameter.check
    if isinstance(value, Mapping) and value.keys() & {"low", "high"}:
        if parameter.whole:
            raise InputError(f"{key} is a whole number, so it cannot be sampled. List its values.")
        return range_of(key, value, check)
    is_k = key.rpartition(".")[2] == "K"
    if is_k and isinstance(value, Mapping) and not value.keys() & {*_SPACED}:
        return _random_k(key, value, check)
    if not isinstance(value, list | Mapping):
        found = number_or_formula(key, value)
        return found if isinstance(found, Formula) else check(key, found)
    labels = values_of(key, value, check, whole=parameter.whole)
    # K can be infinite, so its labels are floats even where they are all whole.
    axis = Axis(dim or flat_name(key), parameter.description, labels, whole=not is_k)
    return axis if len(labels) > 1 else labels[0]


def number_or_formula(key: str, value: object) -> Any:
    """A formula that names nothing, such as 1/3, is a number. What is neither stays as it is."""
    if not isinstance(value, str):
        return value if type(value) is float else keys.numeric(key, value)
    if type(number := scalar(value.strip())) in (int, float):
        return number
    if (formula := Formula.parse(key, value)).names:
        return formula
    try:
        return rounded(formula.value({}))
    except InputError as error:
        raise InputError(f"{key} is {keys.brief(value)}, but {error}.") from None


def parse_table(key: str, value: object, depth: int = 2) -> Any:
    """A vector or a matrix: as a Formula if an entry is one, and otherwise as lists."""
    if not isinstance(value, list | tuple) or not depth:
        return number_or_formula(key, value)
    items = [parse_table(f"{key}[{at}]", item, depth - 1) for at, item in enumerate(value)]
    if not any(isinstance(item, Formula) for item in items):
        return items
    try:
        return Formula.table([Formula.table(x) if isinstance(x, list) else x for x in items])
    except InputError as error:
        raise InputError(f"in {key}, {error}.") from None


def spelt(given: Given) -> Any:
    """Strict JSON that reads back as what was given."""
    if isinstance(given, Axis):
        return spelling(given.labels)
    if isinstance(given, Range):
        return asdict(given)
    return plain(given.spelling if isinstance(given, Formula) else given)


def _random_k(key: str, value: Any, check: Check) -> Any:
    chances = value.get("probabilities")
    if len(value) > 1 or not isinstance(chances, Mapping) or not chances:
        raise InputError(
            f"{key} is {keys.brief(value)}, but a random K is written "
            "{probabilities: {1: 0.5, 4: 0.5}}."
        )
    return check(key, {_number(key, k): _number(key, p) for k, p in chances.items()})


def _number(key: str, value: object) -> Any:
    if isinstance(found := number_or_formula(key, value), Formula):
        raise InputError(
            f"{key} has {keys.brief(value)}, but only a number can stand there. A formula is a "
            "parameter's whole value: put the list or the range under let, and name it."
        )
    return found


def spaced(start: float, stop: float, num: int) -> list[float]:
    """Evenly spaced values with both ends, each the float nearest to the decimal that is meant."""
    first, last, steps = Fraction(str(start)), Fraction(str(stop)), max(num - 1, 1)
    unit = math.lcm(first.denominator, last.denominator)
    a, b = int(first * unit), int(last * unit)
    return [(a * (steps - i) + b * i) / (unit * steps) for i in range(num)]


def _log_spaced(start: float, stop: float, num: int) -> list[float]:
    """The same on a log scale, with digits to spare, so that 1 to 1,000 in four has exactly 100."""
    first, last = Decimal(str(start)), Decimal(str(stop))
    ratio = WORKING.power(WORKING.divide(last, first), WORKING.divide(1, max(num - 1, 1)))
    return list(map(float, accumulate(repeat(ratio, num - 1), WORKING.multiply, initial=first)))


def values_of(
    key: str, value: object, check: Check, most: int = MAX_AXIS, *, whole: bool = False
) -> tuple[float, ...]:
    """A number, a list or {start, stop, num, scale}, as sorted distinct values."""
    items: Sequence[object] = value if isinstance(value, list) else [value]
    if isinstance(value, Mapping):
        if "step" in value:
            raise InputError(f"{key} has a step, but takes num: how many values, with both ends.")
        given = _complete(key, keys.section(key, value, _SPACED), _SPACED[:3])
        start, stop = (_finite(f"{key}.{end}", given[end], check) for end in _SPACED[:2])
        num = keys.count(f"{key}.num", given["num"], most)
        if num == 1 and start != stop:
            raise InputError(f"{key}.num is 1, but it takes 2 or more to reach from start to stop.")
        if keys.word(f"{key}.scale", given.get("scale", "linear"), ("linear", "log")) == "linear":
            items = spaced(start, stop, num)
        elif min(start, stop) <= 0:
            raise InputError(f"{key} runs from {start} to {stop}, but a log scale lies above 0.")
        else:
            items = [round(x) if whole else x for x in _log_spaced(start, stop, num)]
    if not items:
        raise InputError(f"{key} is an empty list, but it needs at least one value.")
    if len(items) > most:
        raise InputError(f"{key} has {len(items):,} values, but the limit is {most:,}.")
    return tuple(sorted({check(key, _number(key, item)) for item in items}))


def spelling(values: Sequence[float]) -> Any:
    """What `values_of` reads as these values: short, where they are evenly spaced."""
    start, stop, num = values[0], values[-1], len(values)
    if num > 6 and math.isfinite(stop - start) and spaced(start, stop, num) == list(values):
        return {"start": start, "stop": stop, "num": num}
    return plain(values)


def _complete(key: str, given: dict[str, Any], needed: Sequence[str]) -> dict[str, Any]:
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{key} has no {missing[0]}, but needs each of {', '.join(needed)}.")
    return given


def _finite(key: str, value: object, check: Check) -> float:
    result: float = check(key, _number(key, value))
    if math.isinf(result):
        raise InputError(f"{key} is inf, but a range has finite ends. Give inf in a list.")
    return result


def range_of(key: str, value: Mapping[str, Any], check: Check) -> Range:
    given = _complete(key, keys.section(key, value, _SAMPLED), _SAMPLED[:2])
    low, high = (float(_finite(f"{key}.{end}", given[end], check)) for end in _SAMPLED[:2])
    scale = keys.word(f"{key}.scale", given.get("scale", "linear"), _SCALES)
    if not low < high:
        raise InputError(f"{key} has low {low} and high {high}, but low must lie below high.")
    if (scale != "linear" and low <= 0) or (scale == "logit" and high >= 1):
        inside = "above 0" if scale == "log" else "strictly between 0 and 1, such as 0.001 to 0.999"
        raise InputError(f"{key} runs from {low} to {high}, but a {scale} scale lies {inside}.")
    return Range(low, high, scale)
