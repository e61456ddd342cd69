"""Read KEY=VALUE from the command line, and apply it. Hydra's sweeps become axes of one cube."""

import copy
import re
from typing import Any, NamedTuple

from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.files.values import TEXT_KEYS, parse_value

_TEXT_OR_LIST_KEYS = frozenset({"arms", "cases", "setup", "directives"})
_NAMED_KEYS = frozenset({"compute", "policies"})
_ORDERED_KEYS = frozenset({"arms", "cases", "initial_beliefs", "availability", "rho", "belief"})


class Removal(NamedTuple):
    """The value of ~KEY. With ~KEY=VALUE, the key must have that value."""

    expected: Any = None


RESET = Removal()


class Override(NamedTuple):
    path: list[str]
    value: Any


def parse_override(line: object) -> Override:
    key, equals, text = (part.strip() for part in str(line).partition("="))
    path = re.sub(r"\[(\d+)\]", r".\1", key.lstrip("+~")).split(".")
    if key.startswith("~") and all(path):
        return Override(path, Removal(_value(path, text)) if text else RESET)
    if not (isinstance(line, str) and equals and text and all(path)):
        meant = re.fullmatch(r"([\w.]+): ?(\S.{0,60})", key)
        raise InputError(
            f"{keys.brief(line)} is no override. "
            + (
                f"Write = in place of the colon: {meant[1]}={meant[2]}."
                if meant
                else "Write KEY=VALUE without spaces, as in beta=0.9,0.99."
            )
        )
    return Override(path, _value(path, text))


def _value(path: list[str], text: str) -> Any:
    key, last = ".".join(path), "" if path[0] == "let" else path[-1]
    if key == "arms" and text.isdecimal():
        raise InputError(
            f"arms is {text}, but it is a list of arms or the path of a file. "
            f"For {text} copies of one arm, write arms=[{{count:{text}}}] or arms.0.count={text}."
        )
    if last in TEXT_KEYS or (last in _TEXT_OR_LIST_KEYS and text[0] not in "[{"):
        if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
            return text[1:-1]
        return None if text == "null" else text
    if re.search(r"\bglob\s*\(", text) and last not in _NAMED_KEYS:
        raise InputError(
            f"{key} is {keys.brief(text)}, but glob(...) chooses only among compute and policies."
        )
    if re.search(r"\bshuffle\s*\(", text) and last in _ORDERED_KEYS:
        raise InputError(
            f"{key} is {keys.brief(text)}, but its order matters. Leave out shuffle(...)."
        )
    return parse_value(key, text)


def apply(data: dict[str, Any], path: list[str], value: Any, defaults: Any = None) -> None:
    """Set a value. A removal deletes an item of a list, and gives a key its default back."""
    node: Any = data
    for depth, part in enumerate(path, 1):
        at: Any = part
        if isinstance(node, list):
            if not (part.isdecimal() and len(part) < 10 and (at := int(part)) < len(node)):
                raise InputError(
                    f"{'.'.join(path)} does not exist: {'.'.join(path[: depth - 1])} is a list "
                    f"of {len(node)}, numbered from 0."
                )
        else:
            at = next((key for key in node if str(key) == part), part)  # K.probabilities.4
        if depth < len(path):
            if not isinstance(node[at] if isinstance(node, list) else node.get(at), dict | list):
                node[at] = {}
            node, defaults = node[at], defaults.get(at) if isinstance(defaults, dict) else None
    if not isinstance(value, Removal):
        node[at] = value
        return
    present = node[at] if isinstance(node, list) else node.get(at)
    if value.expected not in (None, present):
        name = ".".join(path)
        raise InputError(
            f"~{name} is given the value {keys.brief(value.expected)}, but {name} is "
            f"{keys.brief(present)}. Write ~{name} alone, or ~{name}.0 for a list's first item."
        )
    if isinstance(defaults, dict) and isinstance(node, dict) and at in defaults:
        node[at] = copy.deepcopy(defaults[at])
    elif isinstance(node, list) or at in node:
        del node[at]
    else:
        node[at] = None  # so that a misspelt key is noticed
