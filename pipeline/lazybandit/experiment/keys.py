"""Checks of a config's keys and words, with a suggestion for one that is misspelt."""

import difflib
import fnmatch
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from lazybandit.errors import InputError
from lazybandit.files.values import Choice as Choice
from lazybandit.files.values import refuse_function, scalar
from lazybandit.model import checks

_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxlevel = 80, 2
_LOOKALIKES = str.maketrans({"o": "0", "l": "1", "β": "beta", "ρ": "rh0", "_": "", ".": ""})
_COMPLEMENTS = {"p01": "p00", "p11": "p10"}
# What other tools and papers call our keys, and keys that lie a level down whatever the config.
_MEANT = {
    "beta": ("gamma", "discount", "discount_factor"),
    "plays": ("budget", "channels"),
    "policies": ("policy",),
    "compute": ("quantity", "quantities"),
    "arms.0.count": ("count", "copies", "n_arms", "num_arms", "n", "m"),
    "arms.0.belief": ("belief",),
    "paper.grid_step": ("grid_step",),
    "cluster.workers": ("n_workers", "n_jobs", "jobs", "processes", "threads", "cores", "cpus"),
    **{f"cluster.{key}": (key,) for key in ("account", "walltime", "memory", "address")},
    "cluster.queue": ("queue", "partition"),
    "queue": ("partition",),
    "account": ("project",),
    "setup": ("job_script_prologue", "env_extra"),
}


def brief(value: object) -> str:
    """A value for a message, however large it is."""
    return "null" if value is None else _BRIEF.repr(value)


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that names the closest known word, if one is close."""
    typed, known = str(word)[:100].casefold(), known if isinstance(known, Mapping) else list(known)
    if (other := typed[:-3] + _COMPLEMENTS.get(typed[-3:], "?")) in known:
        return f"{typed} is 1 − {other}, so give {other} instead. "
    sections = known.items() if isinstance(known, Mapping) else ()
    below = [f"{name}.{word}" for name, keys in sections if isinstance(keys, dict) and word in keys]
    below += [key for key, names in _MEANT.items() if typed in names and key.split(".")[0] in known]
    if below:
        return f"Did you mean {below[0]}? "
    spellings = {name.casefold().translate(_LOOKALIKES): name for name in known}
    close = difflib.get_close_matches(typed.translate(_LOOKALIKES), spellings, 3)
    if not close:
        return ""
    # Of names that are equally close, the one with the very letters is the likeliest.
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
    """One known word or several, in the order of `known`. `w*` is a pattern, and `~w*` excludes."""
    chosen: set[str] = set()
    for item in value if isinstance(value, list) else [value]:
        text = item if isinstance(item, str) else ""
        matches = fnmatch.filter(known, text.removeprefix("~")) or [word(key, item, known)]
        chosen = chosen.difference(matches) if text[0] == "~" else chosen.union(matches)
    if not chosen:
        raise InputError(f"{key} is empty, but needs one or more of {', '.join(known)}.")
    return tuple(name for name in known if name in chosen)


def numeric(key: str, value: object) -> object:
    """A value that should be one number. JSON and quoted YAML spell some numbers as text."""
    if isinstance(value, list | Mapping) or value is None:
        raise InputError(f"{key} is {brief(value)}, but it must be a single number.")
    if isinstance(value, str) and type(number := scalar(value)) in (int, float):
        return number
    if isinstance(value, str):
        refuse_function(key, value)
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
