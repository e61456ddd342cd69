"""Read one typed value: a number, a word, a list, a mapping, or a function of Hydra's grammar.

Hydra's own parser refuses formulas and accents, and its functions change what was typed: in floats
range(0.1,0.4,0.1) includes its stop, sort(range(9,0,-2)) has other values than the range, and
tags are dropped. Here whatever is none of the above stays text, so that formulas pass through.
"""

import inspect
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

from lazybandit.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 1_000_000

# Under these keys `007` and `1.10` are what the user typed, not 7 and 1.1.
TEXT_KEYS = frozenset(
    {"name", "store", "report", "out", "queue", "account", "walltime", "address", "host"}
    | {"scheduler_file", "tls_ca_file", "tls_cert", "tls_key", "logs", "python", "interface"}
)
NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_WORDS = {"true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}(_[0-9]{3}){0,9}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?(\.?inf|infinity|∞)")
_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_TOKEN = re.compile(rf"""{_QUOTED}|\\.|[][(){{}},'"]""", re.DOTALL)
_PAIRS = {"(": ")", "[": "]", "{": "}"}
_SCALES = ("linear", "log", "logit")
_UNREADABLE = (
    "which cannot be read. Write a value, a list such as 0.9,0.99 or [0.9,0.99], or "
    "range(START,STOP,STEP), and close each bracket and quote."
)


def scalar(text: str) -> Any:
    """What an unquoted value means."""
    if text in NULLS:
        return None
    word = text.lower().replace("−", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _DECIMAL.fullmatch(word) and math.isfinite(value := float(word)):
        return value
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    return _WORDS.get(word, text)


def parse_value(key: str, text: str) -> Any:
    """The value of `key` as a sweep file would give it: ranges and intervals become mappings."""
    try:
        items = [_element(part, 0) for part in _split(text)]
        return _plain(items[0] if len(items) == 1 else _choice(*items))
    except InputError as error:
        shown = text if len(text) < 80 else f"{text[:76]}..."
        raise InputError(f"{key} is {shown!r}, {error}") from None


def refuse_function(key: object, text: str) -> None:
    """Hydra's functions mean nothing in a file or a mapping. Say what to write instead."""
    if found := re.match(r"(range|interval|choice|tag|sort|shuffle)\s*\(", text):
        try:
            meant = str(parse_value("", text)).replace("'", "")
        except InputError:
            meant = "a list, {start: 0.1, stop: 0.9, num: 9} or {low: 0.1, high: 0.9}"
        raise InputError(
            f"{key} is {text[:80]!r}, but {found[1]}(...) is for the command line. "
            f"Write {meant[:200]} instead."
        )


def _split(text: str) -> list[str]:
    """The parts between the commas that stand outside brackets and quotes."""
    cuts = [-1, *(at for at, mark in _outermost(text) if mark == ","), len(text)]
    return [text[a + 1 : b].strip() for a, b in pairwise(cuts)]


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    closers: list[str] = []
    for token in _TOKEN.finditer(text):
        if (mark := token[0]) in _PAIRS:
            closers.append(_PAIRS[mark])
        elif mark in ("'", '"') or (mark in ")]}" and (not closers or closers.pop() != mark)):
            raise InputError(_UNREADABLE)
        elif not closers:
            yield token.start(), mark
    if closers:
        raise InputError(_UNREADABLE)


def _element(text: str, depth: int, *, as_text: bool = False) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(f"which is nested deeper than the limit of {MAX_DEPTH} levels.")
    if not text:
        raise InputError("which has a comma too many, or a blank. Write lists without spaces.")
    if re.fullmatch(_QUOTED, text, re.DOTALL):
        # As in Hydra, a backslash is special only before a quote.
        return re.sub(rf"(\\+)(?={text[0]}|\Z)", lambda run: run[0][: len(run[0]) // 2], text[1:-1])
    opening = re.match(r"(\w*)\s*([({\[])", text)
    if opening and next(_outermost(text))[0] == len(text) - 1:
        inside = text[opening.end() : -1].strip()
        name, bracket, parts = opening[1], opening[2], _split(inside) if inside else []
        if bracket == "(" and name in _FUNCTIONS:
            return _call(name, parts, depth + 1)
        if not name and bracket == "{":
            return _mapping(parts, depth + 1)
        if not name and (bracket == "[" or len(parts) > 1):
            return _joined([_element(part, depth + 1) for part in parts])
    text = re.sub(r"\\([][(){}:=, \\])", r"\1", text)
    if as_text and text not in NULLS:
        return text
    if isinstance(number := scalar(re.sub(r"(?<=\d)_(?=\d)", "", text)), str):
        return math.nan if text.lower() == "nan" else text
    return number


def _mapping(parts: list[str], depth: int) -> dict[Any, Any]:
    result = {}
    for part in parts:
        name, colon, text = (piece.strip() for piece in part.partition(":"))
        if not (name and colon) or isinstance(key := _element(name, depth), list | dict | _Range):
            raise InputError("but a mapping is written {key:value,key:value}.")
        if key in result:
            raise InputError(f"in which {key} is given twice. Keep one.")
        result[key] = _element(text, depth, as_text=key in TEXT_KEYS)
    return result


def _call(name: str, parts: list[str], depth: int) -> Any:
    listed, named = [], {}
    for part in parts:
        if found := re.match(r"(\w+)\s*=\s*", part):
            if found[1] in named:
                raise InputError(f"in which {found[1]} is given twice. Keep one.")
            named[found[1]] = _element(part[found.end() :], depth)
        else:
            listed.append(_element(part, depth))
    function, usage = _FUNCTIONS[name]
    for alias in ("value", "sweep", "list"):  # Hydra's names for what a function acts on
        listed += [named.pop(alias)] if alias in named else []
    try:
        inspect.signature(function).bind(*listed, **named)
    except TypeError:
        raise InputError(f"but that function is written {name}({usage}).") from None
    return function(*listed, **named)


@dataclass(frozen=True)
class _Range:
    first: Fraction
    step: Fraction
    num: int

    def at(self, place: int) -> float:
        exact = self.first + place * self.step
        return int(exact) if exact.denominator == 1 else float(exact)


class Choice(list[Any]):
    """Values typed as 1,2,3: always an axis, where [1,2,3] may be one value with three parts."""


def _plain(value: Any) -> Any:
    if isinstance(value, _Range):
        return {"start": value.at(0), "stop": value.at(value.num - 1), "num": value.num}
    if isinstance(value, list):
        return type(value)(map(_plain, value))
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def _joined(items: Any) -> list[Any]:
    if sum(item.num for item in items if isinstance(item, _Range)) > MAX_VALUES:
        raise InputError(f"which has more than the limit of {MAX_VALUES:,} values.")
    result: list[Any] = []
    for item in items:
        if isinstance(item, _Range):
            result += map(item.at, range(item.num))
        else:
            result += item if isinstance(item, Choice) else [item]
    return result


def _choice(first: Any, *others: Any) -> Choice:
    return Choice(_joined((first, *others)))


def _exact(*numbers: Any) -> list[Fraction]:
    if not all(type(number) in (int, float) and math.isfinite(number) for number in numbers):
        raise InputError("but range(...) and interval(...) take only finite numbers.")
    return [Fraction(str(number)) for number in numbers]


def _range(start: Any, stop: Any = None, step: Any = 1) -> _Range:
    start, stop, step = _exact(0, start, step) if stop is None else _exact(start, stop, step)
    if not step or (num := math.ceil((stop - start) / step)) < 1:
        raise InputError("which is empty. The step must lead from the start towards the stop.")
    return _Range(start, step, num)


def _interval(start: Any, end: Any) -> dict[str, Any]:
    return dict(zip(("low", "high"), map(float, _exact(start, end)), strict=True))


def _is_interval(value: Any) -> bool:
    return isinstance(value, dict) and "low" in value


def _tag(first: Any, *others: Any) -> Any:
    *tags, sweep = first, *others
    if _is_interval(sweep):
        scales = {str(tag) for tag in tags} | {sweep.get("scale")} - {None}
        if len(scales) > 1 or not scales <= set(_SCALES):
            raise InputError(f"but an interval takes one tag, its scale: {', '.join(_SCALES)}.")
        return sweep | {"scale": scales.pop()} if scales else sweep
    if isinstance(sweep, _Range) and any("log" in str(tag).lower() for tag in tags):
        raise InputError(
            "but a range has even steps. Write {start:0.01,stop:1,num:3,scale:log} for an axis, "
            "or tag(log,interval(0.01,1)) for samples."
        )
    if not isinstance(sweep, _Range | Choice):
        raise InputError("but tag(...) ends with an interval, a range or a choice.")
    return sweep


def _shuffle(first: Any, *others: Any) -> Any:
    """An axis is stored in ascending order whatever is typed, so there is nothing to do."""
    if not others and _is_interval(first):
        raise InputError("but an interval has no order. Write interval(LOW,HIGH) alone.")
    return _choice(first, *others) if others else first


def _sort(first: Any, *others: Any, reverse: Any = False) -> Any:
    values = _shuffle(first, *others)
    if isinstance(values, _Range) and (values.step < 0) != bool(reverse):
        return replace(
            values, first=values.first + (values.num - 1) * values.step, step=-values.step
        )
    try:
        return (
            type(values)(sorted(values, reverse=bool(reverse)))
            if isinstance(values, list)
            else values
        )
    except TypeError:
        raise InputError("but only numbers, or only words, can be sorted.") from None


def _cast(kind: type, first: Any, *others: Any) -> Any:
    value = _choice(first, *others) if others else first
    if isinstance(value, _Range) or _is_interval(value):
        whole = isinstance(value, _Range) and value.first % 1 == value.step % 1 == 0
        if kind is float or (kind is int and whole):
            return value
        raise InputError("but that cast changes the values. For whole numbers, write range(1,9).")
    if isinstance(value, list):
        return type(value)(_cast(kind, item) for item in value)
    if isinstance(value, dict):
        return {key: _cast(kind, item) for key, item in value.items()}
    if kind is str:
        return str(value).lower() if isinstance(value, bool) else str(value)
    value = scalar(value) if isinstance(value, str) else value
    if not isinstance(value, int | float) or (kind is int and not math.isfinite(value)):
        cure = " In a formula, write round(...) or //." * (kind is int)
        raise InputError(f"but {value} cannot be cast to {kind.__name__}.{cure}")
    return kind(value)


def _glob(include: Any, exclude: Any = None) -> Choice:
    """Patterns, which `keys.words` matches against the known names."""
    wanted, unwanted = (x if isinstance(x, list) else [x] for x in (include, exclude or []))
    return Choice([*map(str, wanted), *(f"~{pattern}" for pattern in unwanted)])


_FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    "choice": (_choice, "1,2,3"),
    "range": (_range, "START,STOP,STEP"),
    "interval": (_interval, "LOW,HIGH"),
    "tag": (_tag, "log,interval(LOW,HIGH)"),
    "sort": (_sort, "3,1,2,reverse=false"),
    "shuffle": (_shuffle, "1,2,3"),
    "glob": (_glob, "PATTERN,exclude=PATTERN"),
    **{kind.__name__: (partial(_cast, kind), "VALUE") for kind in (int, float, str, bool)},
}
