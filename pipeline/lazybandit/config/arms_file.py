"""Read a CSV or .xlsx file with one arm, or one case, a row."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from lazybandit.errors import InputError
from lazybandit.experiment.entries import COLUMNS
from lazybandit.files.table import read_table


def read_arms(path: str | Path, names: Collection[str] = ()) -> list[dict[str, Any]]:
    """One dict for each arm, as a sweep file would list it. A formula may use the `names`."""
    arms = read_table(path, COLUMNS, "arm", names)
    for arm in arms:
        for group, _, name in [key.partition(".") for key in arm if "." in key]:
            if not isinstance(arm.setdefault(group, {}), dict):
                raise InputError(f"{path}: an arm has both {group} and {group}.{name}. Keep one.")
            arm[group][name] = arm.pop(f"{group}.{name}")
    return arms


def read_cases(path: str | Path, columns: Collection[str]) -> list[dict[str, Any]]:
    """One dict for each case, by the keys in `columns`, which a formula may use too."""
    known = {key: COLUMNS.get(key, lambda _, value: value) for key in columns if key != "name"}
    return read_table(path, known, "case", known)
