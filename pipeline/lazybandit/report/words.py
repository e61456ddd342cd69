"""How parameters, numbers and lists are put into words."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from lazybandit.experiment.parameters import describe
from lazybandit.report.tables import show

SLACK = (
    "The slack is 1 where the advantage of playing falls steadily as the belief worsens, and "
    "negative where a threshold policy is not optimal."
)
MARGIN = "The margin is the least marginal work at a switch. It does not decide indexability."
_EVENTS = {"p₀₀": "bad → bad", "p₁₀": "good → bad", "ρ₀": "ACK | bad", "ρ₁": "ACK | good"}
# Vega keeps labels as the keys of JavaScript objects, which have these already.
_RESERVED = frozenset(
    {"__proto__", "constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable"}
    | {"toLocaleString", "toString", "valueOf"}
    | {f"__{verb}{noun}__" for verb in ("define", "lookup") for noun in ("Getter", "Setter")}
)


def symbol(parameter: str) -> str:
    return describe(parameter).symbol


def title(parameter: str) -> str:
    """The name of a parameter along the edge of a figure."""
    short, meaning = symbol(parameter), capital(describe(parameter).description)
    if events := [event for name, event in _EVENTS.items() if name in short]:
        return f"{short} = P({events[0]})"
    if short.lower() in meaning.lower().split():
        return short if meaning.endswith(short) else meaning
    if len(meaning) > 36:
        return short
    return meaning if short.isalpha() and len(short) > 6 else f"{meaning}, {short}"


def capital(text: str) -> str:
    """With a capital letter, unless it begins with a name such as p00."""
    return text[:1].upper() + text[1:] if re.match(r"[a-z]{2,}\b", text) else text


def literal(value: object) -> str:
    """Texts and numbers in a Vega expression, where they stay data."""
    return json.dumps(value)


def chart_labels(names: Iterable[str]) -> list[str]:
    """The names, with spaces added to any that a chart would confuse with something else."""
    labels: list[str] = []
    for name in names:
        while name in _RESERVED or name in labels:
            name += " "
        labels.append(name)
    return labels


def number(value: float, digits: int = 6) -> str:
    """A parameter's value. Just below 1, the digits are counted after the nines."""
    if 0.9 < value < 1:
        digits += math.floor(-math.log10(1 - value))
    elif 1 <= abs(value) < 1e9:  # and a whole number is written out
        digits = max(digits, len(f"{abs(value):.0f}"))
    return show(float(value), f".{digits}g")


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
