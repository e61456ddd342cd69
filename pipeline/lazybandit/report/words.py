"""How parameters, numbers and lists are put into words."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from lazybandit.report.tables import show

_SYMBOLS = {
    "beta": "β",
    "p00": "p₀₀",
    "p10": "p₁₀",
    "rho0": "ρ₀",
    "rho1": "ρ₁",
    "R0": "R₀",
    "R1": "R₁",
}
_MEANINGS = {
    "beta": "Discount factor",
    "K": "Transitions in a rest",
    "p00": "P(bad → bad)",
    "p10": "P(good → bad)",
    "rho0": "P(ACK | bad)",
    "rho1": "P(ACK | good)",
    "R0": "Reward when bad",
    "R1": "Reward when good",
}


def symbol(parameter: str) -> str:
    if parameter.startswith("assumed_"):
        return "assumed " + symbol(parameter.removeprefix("assumed_"))
    return _SYMBOLS.get(parameter, parameter)


def title(parameter: str) -> str:
    """The name of a parameter along the edge of a figure."""
    if parameter in _MEANINGS:
        return f"{_MEANINGS[parameter]}, {symbol(parameter)}"
    return symbol(parameter)[0].upper() + symbol(parameter)[1:]


def number(value: float, digits: int = 6) -> str:
    """A parameter's value. Just below 1, the digits are counted after the nines."""
    if 0.9 < value < 1:
        digits += math.floor(-math.log10(1 - value))
    return f"{value:.0f}" if 1 <= value < 1e9 and value % 1 == 0 else show(value, f".{digits}g")


def span(low: float, high: float, digits: int = 3) -> str:
    ends = number(low, digits), number(high, digits)
    return f"= {ends[0]}" if low == high else f"from {ends[0]} to {ends[1]}"


def nested(value: Any) -> str:
    """A number, a vector or a matrix, to four digits."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(nested, value))}]"
    return number(float(value), 4)


def setting(parameters: Mapping[str, float], digits: int = 4) -> str:
    return ", ".join(f"{symbol(name)} = {number(v, digits)}" for name, v in parameters.items())


def part(shown: int, total: int) -> str:
    """For the end of a caption, where a table lists only some."""
    return f" ({shown:,} of {total:,})" if shown < total else ""


def share(count: int, total: int) -> str:
    """A percentage that reads 100% only when it is all."""
    rounded = float(number(count / total, 3).replace("−", "-"))
    return f"{100 * rounded:.10f}".rstrip("0").rstrip(".") + "%"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
