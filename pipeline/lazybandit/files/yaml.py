"""Read a sweep file as plain data.

PyYAML only parses here. Its constructors follow YAML 1.1, in which `1e-3` is text, `010` is 8,
`no` is false and `12:00:00` is 43200; they also accept a key twice, and have no limits.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import yaml

from lazybandit.errors import InputError
from lazybandit.files.text import MAX_FILE_BYTES, composed, read_text
from lazybandit.files.values import MAX_DEPTH, MAX_VALUES, NULLS, TEXT_KEYS, refuse_function, scalar

_TAGS = {None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "seq", "map"))}
_TIGHT_COLON = re.compile(r"[ -]*([A-Za-z_][\w.]{0,40})(:(?![\s/])| ?= ?)(\S{1,60})")  # beta:0.9
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The file's keys and values, as dicts, lists, text, numbers, booleans and None."""
    text = _plain_spaces(read_text(path))
    try:
        data = _Builder(str(path), yaml.parse(text, _PARSER)).document()
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(str(path), text, error)) from None
    if data is None:
        return {}
    if not isinstance(data, dict):
        if found := _TIGHT_COLON.match(str(data)):
            raise InputError(f"{path}: {_spaced(found)}")
        raise InputError(f"{path} must hold keys and values, such as `beta: 0.9`, one a line.")
    return data


def _plain_spaces(text: str) -> str:
    """Text pasted from a page or a mail has no-break spaces, which YAML takes for letters."""
    return re.sub(r"(?<![\w.])\xa0+|\xa0(?![\w.])", lambda run: " " * len(run[0]), text)


def _syntax_message(name: str, text: str, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{name} is not valid YAML: {str(error).splitlines()[0]}. Save it as plain text."
    mark = error.problem_mark
    lines = text.split("\n")
    line = "".join(lines[mark.line : mark.line + 1])
    if "\t" in line[: mark.column + 1]:
        cure = "Indent with spaces, not tabs."
    elif found := next(filter(None, map(_TIGHT_COLON.match, lines[: mark.line + 1][-3:])), None):
        cure = _spaced(found)
    elif line.startswith("```"):
        cure = "Delete the ``` lines that were copied with the text."
    elif "nesting" in str(error.problem):  # the parser looks ahead, and has a limit of its own
        cure = f"Keep within the limit of {MAX_DEPTH} levels."
    elif "escape" in str(error.problem) or "hex" in str(error.problem):
        cure = "Put text with backslashes in 'single quotes'."
    else:
        cure = "Check the indentation, brackets and quotes"
        opened = error.context_mark
        cure += f" from line {opened.line + 1} on." if opened and opened.line < mark.line else "."
    return f"{name}, line {mark.line + 1}, column {mark.column + 1}: {error.problem}. {cure}"


def _spaced(found: re.Match[str]) -> str:
    return f"A key needs a colon and a space after it: write `{found[1]}: {found[3]}`."


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds values from parser events, and stops at a limit without reading further."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self.name = name
        self.events = events
        self.values = 0
        self.characters = 0
        self.anchors: dict[str, list[Any]] = {}  # the events of each anchored value
        self.recording: list[list[Any]] = []
        self.replays: list[Iterator[Any]] = []

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                more = self.value(self.next(), 0)
                if data is not None and more is not None:
                    self.fail(event, "`---` starts a second document, but a file holds one sweep.")
                data = data if more is None else more
        return data

    def fail(self, event: Any, message: str) -> NoReturn:
        raise InputError(f"{self.name}, line {_line(event)}: {message}")

    def next(self) -> Any:
        """The next event, with aliases written out, so that the limits see their full size."""
        while self.replays and (event := next(self.replays[-1], None)) is None:
            self.replays.pop()
        if not self.replays:
            event = next(self.events)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.fail(event, f"*{event.anchor} must come after the end of &{event.anchor}.")
            self.replays.append(iter(self.anchors[event.anchor]))
            return self.next()
        for events in self.recording:
            events.append(event)
        return event

    def check_limits(self, event: Any, depth: int) -> None:
        self.values += 1
        self.characters += len(getattr(event, "value", ""))
        if self.characters > MAX_FILE_BYTES:
            self.fail(event, f"aliases take the file past the limit of {MAX_FILE_BYTES >> 20} MiB.")
        if self.values > MAX_VALUES:
            self.fail(
                event,
                f"the file holds more than the limit of {MAX_VALUES:,} values, aliases included. "
                "Write long axes as {start, stop, num}, and many arms as a CSV file.",
            )
        if depth > MAX_DEPTH:
            self.fail(event, f"values are nested deeper than the limit of {MAX_DEPTH} levels.")

    def value(self, event: Any, depth: int, *, text: bool = False) -> Any:
        self.check_limits(event, depth)
        if event.tag not in _TAGS:
            self.fail(event, f"the tag {event.tag} is not allowed: a sweep file holds plain data.")
        anchor = None if self.replays else event.anchor
        if anchor:
            self.recording.append([event])
        result: Any
        if isinstance(event, yaml.MappingStartEvent):
            result = self.mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            result = [self.value(item, depth + 1) for item in self.items()]
        elif event.style or str(event.tag).endswith("str") or (text and event.value not in NULLS):
            result = event.value
        else:
            result = scalar(event.value)
        if anchor:
            self.anchors[anchor] = self.recording.pop()
        return result

    def items(self) -> Iterator[Any]:
        while not isinstance(event := self.next(), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        lines: dict[Any, int] = {}
        for event in self.items():
            if not isinstance(event, yaml.ScalarEvent):
                self.fail(event, "a key must be a word or a number, not a list or a mapping.")
            key = self.value(event, depth)
            if key in lines:
                self.fail(event, f"{key} is given twice, first on line {lines[key]}. Keep one.")
            lines[key] = _line(event)
            own[key] = self.value(self.next(), depth, text=key in TEXT_KEYS)
            if own[key] is None and (found := _TIGHT_COLON.match(str(key))):
                self.fail(event, _spaced(found))
            if isinstance(own[key], str) and key not in TEXT_KEYS:
                refuse_function(f"{self.name}, line {_line(event)}: {key}", own[key])
            if key == "name" and isinstance(own[key], str):  # a path keeps its very characters
                own[key] = composed(own[key])
            if key == "<<":
                own[key] = own[key] if isinstance(own[key], list) else [own[key]]
                if not all(isinstance(base, dict) for base in own[key]):
                    self.fail(event, "`<<` merges mappings, such as `<<: *base`, and nothing else.")
        merged: dict[Any, Any] = {}
        for base in reversed(own.pop("<<", [])):
            merged |= base
        return merged | own
