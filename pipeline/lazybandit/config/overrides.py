"""Read KEY=VALUE from the command line. Hydra's sweeps become lists and ranges of one cube."""

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.files.yaml import scalar

RESET = object()  # the value of ~KEY

# Hydra's grammar has no accents and no second `=`, so these are taken as they were typed.
_TEXT_KEYS = frozenset(
    {"name", "store", "report", "out", "queue", "account", "walltime", "address", "host"}
    | {"scheduler_file", "tls_ca_file", "tls_cert", "tls_key", "logs", "python", "interface"}
)
_TEXT_OR_LIST_KEYS = frozenset({"arms", "setup", "directives"})
_ESCAPED = re.compile(r"_U([0-9a-f]{6})_")


class Override(NamedTuple):
    path: list[str]
    value: Any


def parse_override(line: object) -> Override:
    key, equals, value = str(line).partition("=")
    key, value = key.strip(), value.strip()
    path = re.sub(r"\[(\d+)\]", r".\1", key.lstrip("+~")).split(".")
    if key.startswith("~") and all(path):
        return Override(path, RESET)
    if not (isinstance(line, str) and equals and value and all(path)):
        raise InputError(
            f"{keys.brief(line)} is no override. Write KEY=VALUE without spaces, "
            "as in beta=0.9,0.99."
        )
    if path[-1] in _TEXT_KEYS or (path[-1] in _TEXT_OR_LIST_KEYS and value[0] not in "[{"):
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            return Override(path, value[1:-1])
        return Override(path, None if value == "null" else value)
    numbers = [scalar(item.strip()) for item in value.split(",")]
    if all(type(number) in (int, float) for number in numbers):  # no need to load the grammar
        return Override(path, numbers if len(numbers) > 1 else numbers[0])
    return Override(path, _parsed(key, value))


def _parsed(key: str, text: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    escaped = re.sub(r"[^\x00-\x7f]|=|_(?=U)", lambda found: f"_U{ord(found[0]):06x}_", text)
    try:
        return _plain(OverridesParser.create().parse_override(f"key={escaped}")._value)
    except InputError as error:
        raise InputError(f"{key} is {keys.brief(text)}, {error}") from None
    except (HydraException, RecursionError, ValueError, ArithmeticError):
        raise InputError(
            f"{key} is {keys.brief(text)}, which cannot be read. Write a value, a list such as "
            "0.9,0.99 or [0.9,0.99], or range(START,STOP,STEP), and close each bracket and quote."
        ) from None


def _plain(value: Any) -> Any:
    from hydra.core.override_parser import types

    if isinstance(value, types.ChoiceSweep):
        return _plain(value.list)
    if isinstance(value, types.RangeSweep):
        return _range(*(Fraction(str(end)) for end in (value.start, value.stop, value.step)))
    if isinstance(value, types.IntervalSweep):
        return {"low": value.start, "high": value.end}
    if isinstance(value, types.QuotedString):
        return _unescaped(value.text)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return scalar(_unescaped(value)) if isinstance(value, str) else value


def _unescaped(text: str) -> str:
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)


def _range(start: Fraction, stop: Fraction, step: Fraction) -> dict[str, float]:
    """Count in exact decimals: in floats, range(0.1,0.4,0.1) would include its stop."""
    num = math.ceil((stop - start) / step) if step else 0
    if num < 1:
        raise InputError("which is empty. The step must lead from the start towards the stop.")
    return {"start": float(start), "stop": float(start + (num - 1) * step), "num": num}
