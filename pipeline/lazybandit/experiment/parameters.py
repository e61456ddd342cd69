"""The parameters of a sweep. Each is a constant, an axis of the cube, or a range to sample."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.model import checks
from lazybandit.model.arm import RandomK

MAX_CELLS = 1_000_000_000
MAX_AXIS = 1_000_000
MAX_SAMPLES = 2**27

Check = Callable[[str, object], float]


class Parameter(NamedTuple):
    key: str  # in a config
    long_name: str
    check: Check


# By the name of its dimension, in the order of the cube.
PARAMETERS = {
    parameter.key.replace(".", "_"): parameter
    for parameter in (
        Parameter("beta", "discount factor", checks.discount),
        Parameter("K", "transitions in a rest", checks.transitions),
        Parameter("p00", "probability of staying in the bad state", checks.probability),
        Parameter(
            "p10", "probability of moving from the good state to the bad", checks.probability
        ),
        Parameter("rho0", "probability of an ACK in the bad state", checks.probability),
        Parameter("rho1", "probability of an ACK in the good state", checks.probability),
        Parameter("R0", "reward in the bad state", checks.reward),
        Parameter("R1", "reward in the good state", checks.reward),
        Parameter("plays", "arms played in each session", checks.whole),
        Parameter("assumed.K", "K as the policies believe it", checks.transitions),
        Parameter("assumed.p00", "p00 as the policies believe it", checks.probability),
        Parameter("assumed.p10", "p10 as the policies believe it", checks.probability),
    )
}
ASSUMED = ("K", "p00", "p10")

_SPACED, _SAMPLED = ("start", "stop", "num"), ("low", "high", "scale")
_SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "linear": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (lambda x: np.log(x / (1 - x)), lambda y: 1 / (1 + np.exp(-y))),
}


@dataclass(frozen=True)
class Range:
    """An interval whose samples lie evenly on a scale. `logit` crowds the edges, 0 and 1."""

    low: float
    high: float
    scale: str = "linear"

    def at(self, shares: Floats) -> Floats:
        """The values that lie these shares of the way from `low` to `high`."""
        forth, back = _SCALES[self.scale]
        values = back(forth(self.low) * (1 - shares) + forth(self.high) * shares)
        result: Floats = np.clip(values, self.low, self.high)
        return result


def constant(key: str, value: object, check: Check) -> float | RandomK:
    """One value of a parameter. For K, that may be a distribution."""
    if not (check is checks.transitions and isinstance(value, Mapping)):
        return check(key, keys.numeric(key, value))
    chances = value.get("probabilities")
    if len(value) > 1 or not isinstance(chances, Mapping) or not chances:
        raise InputError(
            f"{key} is {keys.brief(value)}, but a random K is written "
            "{probabilities: {1: 0.5, 4: 0.5}}."
        )
    numbers: Any = {keys.numeric(key, k): keys.numeric(key, p) for k, p in chances.items()}
    return RandomK(numbers, key)


def spaced(start: float, stop: float, num: int) -> list[float]:
    """Evenly spaced values with both ends, each the float nearest to the decimal that is meant."""
    first, last, steps = Fraction(str(start)), Fraction(str(stop)), max(num - 1, 1)
    unit = math.lcm(first.denominator, last.denominator)
    a, b = int(first * unit), int(last * unit)
    return [(a * (steps - i) + b * i) / (unit * steps) for i in range(num)]


def values_of(key: str, value: object, check: Check, most: int = MAX_AXIS) -> tuple[float, ...]:
    """A number, a list or {start, stop, num}, as sorted distinct values."""
    items: Sequence[object] = value if isinstance(value, list) else [value]
    if isinstance(value, Mapping):
        if "step" in value:
            raise InputError(f"{key} has a step, but takes num: how many values, with both ends.")
        given = _complete(key, keys.section(key, value, _SPACED), _SPACED)
        start, stop = (_finite(f"{key}.{end}", given[end], check) for end in _SPACED[:2])
        num = keys.count(f"{key}.num", given["num"], most)
        if num == 1 and start != stop:
            raise InputError(f"{key}.num is 1, but it takes 2 or more to reach from start to stop.")
        items = spaced(start, stop, num)
    if not items:
        raise InputError(f"{key} is an empty list, but it needs at least one value.")
    if len(items) > most:
        raise InputError(f"{key} has {len(items):,} values, but the limit is {most:,}.")
    numbers = (item if type(item) is float else keys.numeric(key, item) for item in items)
    return tuple(sorted({check(key, number) for number in numbers}))


def spelling(values: Sequence[float]) -> Any:
    """What `values_of` reads as these values: short, where they are evenly spaced."""
    start, stop, num = values[0], values[-1], len(values)
    if num > 6 and stop < math.inf and spaced(start, stop, num) == list(values):
        return {"start": start, "stop": stop, "num": num}
    return keys.plain(values)


def _complete(key: str, given: dict[str, Any], needed: Sequence[str]) -> dict[str, Any]:
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{key} has no {missing[0]}, but needs each of {', '.join(needed)}.")
    return given


def _finite(key: str, value: object, check: Check) -> float:
    if (result := check(key, keys.numeric(key, value))) == math.inf:
        raise InputError(f"{key} is inf, but a range has finite ends. Give inf in a list.")
    return result


def range_of(key: str, value: Mapping[str, Any], check: Check) -> Range:
    if check in (checks.transitions, checks.whole):
        raise InputError(f"{key} is a whole number, so it cannot be sampled. List its values.")
    given = _complete(key, keys.section(key, value, _SAMPLED), _SAMPLED[:2])
    low, high = (_finite(f"{key}.{end}", given[end], check) for end in _SAMPLED[:2])
    scale = keys.word(f"{key}.scale", given.get("scale", "linear"), _SCALES)
    if not low < high:
        raise InputError(f"{key} has low {low} and high {high}, but low must lie below high.")
    if (scale != "linear" and low <= 0) or (scale == "logit" and high >= 1):
        inside = "above 0" if scale == "log" else "strictly between 0 and 1, such as 0.001 to 0.999"
        raise InputError(f"{key} runs from {low} to {high}, but a {scale} scale lies {inside}.")
    return Range(low, high, scale)


@dataclass(frozen=True)
class Parameters:
    """The top level of a config, by the names in `PARAMETERS`."""

    constants: Mapping[str, float | RandomK]
    axes: Mapping[str, tuple[float, ...]]
    ranges: Mapping[str, Range]
    samples: int | None

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Parameters":
        assumed = keys.section("assumed", data.get("assumed"), ASSUMED)
        given = {**data, **{f"assumed.{name}": value for name, value in assumed.items()}}
        constants, axes, ranges = {}, {}, {}
        samples = None
        if data.get("samples") is not None:
            samples = keys.count("samples", data["samples"], MAX_SAMPLES)
        for name, (key, _, check) in PARAMETERS.items():
            if (value := given.get(key)) is None:
                continue
            fields = value.keys() if isinstance(value, Mapping) else set()
            if check is checks.transitions and fields and not fields & {*_SPACED, *_SAMPLED}:
                constants[name] = constant(key, value, check)
            elif fields & {*_SAMPLED[:2]}:
                ranges[name] = range_of(key, value, check)
            elif len(values := values_of(key, value, check)) == 1:
                constants[name] = values[0]
            else:
                axes[name] = values
                cls(constants, axes, ranges, samples).check_size()
        if ranges and samples is None:
            raise InputError(
                f"{PARAMETERS[next(iter(ranges))].key} is a range to sample, but samples is not "
                "set. Give the number of points, such as samples=1024."
            )
        if samples and not ranges:
            raise InputError(
                f"samples is {samples}, but no parameter is a range to sample. "
                "Write one as {low: 0.1, high: 0.9}, or set samples=null."
            )
        return cls(constants, axes, ranges, samples)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension of the cube."""
        sizes = {name: len(values) for name, values in self.axes.items()}
        return sizes | ({"sample": self.samples} if self.samples else {})

    @property
    def cells(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def varying(self) -> tuple[str, ...]:
        return (*self.axes, *self.ranges)

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.axes or name in self.ranges

    def check_size(self) -> None:
        if self.cells > MAX_CELLS:
            product = " × ".join(f"{size:,} {name}" for name, size in self.sizes.items())
            raise InputError(
                f"{product} make {self.cells:,} cells, but the limit for one store is "
                f"{MAX_CELLS:,}. Use fewer values, or sample them."
            )

    def spelt(self, name: str) -> Any:
        """One parameter as a sweep file would give it."""
        if name in self.ranges:
            return asdict(self.ranges[name])
        if name in self.axes:
            return spelling(self.axes[name])
        return keys.plain(self.constants.get(name))

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for name in filter(self.__contains__, PARAMETERS):
            group, _, key = PARAMETERS[name].key.rpartition(".")
            (record.setdefault(group, {}) if group else record)[key] = self.spelt(name)
        return record | ({"samples": self.samples} if self.samples else {})
