"""Checks of a config's keys and words, with a suggestion for one that is misspelt."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from lazybandit.errors import InputError
from lazybandit.files.yaml import scalar
from lazybandit.model import checks

_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxlevel = 80, 2
_LOOKALIKES = str.maketrans({"o": "0", "l": "1", "β": "beta", "ρ": "rh0", "_": "", ".": ""})


def brief(value: object) -> str:
    """A value for a message, however large it is."""
    return "null" if value is None else _BRIEF.repr(value)


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that names the closest known word, if one is close."""
    typed = str(word)[:100].casefold()
    spellings = {name.casefold().translate(_LOOKALIKES): name for name in known}
    close = difflib.get_close_matches(typed.translate(_LOOKALIKES), spellings, 3)
    if not close:
        return ""
    # p01 is as close to p00 as to p10, but has the very letters of p10.
    best = min((spellings[name] for name in close), key=lambda name: sorted(name) != sorted(typed))
    return f"Did you mean {best}? "


def check_keys(where: str, given: Iterable[object], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise InputError(
                f"{brief(key)} is not a key of {where}. {suggestion(key, known)}"
                f"The keys are {', '.join(known)}."
            )


def section(key: str, value: object, known: Collection[str]) -> dict[str, Any]:
    """A mapping with some of the known keys. Those that are null are left out."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{key} is {brief(value)}, but it must be a mapping with keys from {', '.join(known)}."
        )
    check_keys(key, value, known)
    return {name: item for name, item in value.items() if item is not None}


def word(key: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f"{key} has {brief(value)}, but takes only {', '.join(known)}. "
            f"{suggestion(value, known)}".rstrip()
        )
    return value


def words(key: str, value: object, known: Collection[str]) -> tuple[str, ...]:
    """One known word or several, in the order of `known`."""
    chosen = {word(key, item, known) for item in (value if isinstance(value, list) else [value])}
    if not chosen:
        raise InputError(f"{key} is empty, but needs one or more of {', '.join(known)}.")
    return tuple(name for name in known if name in chosen)


def numeric(key: str, value: object) -> object:
    """A value that should be one number. JSON and quoted YAML spell some numbers as text."""
    if isinstance(value, list | Mapping) or value is None:
        raise InputError(f"{key} is {brief(value)}, but it must be a single number.")
    if isinstance(value, str) and type(number := scalar(value)) in (int, float):
        return number
    if isinstance(value, str) and "," in value:
        raise InputError(
            f"{key} is {brief(value)}, but it must be a number. Write a decimal point, or put a "
            "list in brackets, as in [0.5, 0.9]."
        )
    return value


def count(key: str, value: object, most: int, least: int = 1) -> int:
    if (result := checks.whole(key, numeric(key, value), least)) > most:
        raise InputError(f"{key} is {value}, but the limit is {most:,}.")
    return result


def text(key: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise InputError(f"{key} is {brief(value)}, but it must be text.")
    if "\0" in (result := str(value)) or result != result.encode(errors="replace").decode():
        raise InputError(f"{key} is {brief(value)}, but it must be text in UTF-8.")
    return result


def plain(value: Any) -> Any:
    """A checked value as strict JSON, spelt as a sweep file would."""
    if isinstance(value, Mapping):  # a random K
        return {"probabilities": {str(k): chance for k, chance in value.items()}}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return "inf" if value == math.inf else value
