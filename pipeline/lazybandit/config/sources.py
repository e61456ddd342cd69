"""Find a sweep, and read it with the files that it builds on."""

# ruff: noqa: PTH111, PTH113 (os.path does not raise on a name that is too long, or on ~nobody)
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lazybandit import clusters
from lazybandit.config.overrides import apply
from lazybandit.config.shipped import SUFFIXES, files_in, shipped
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.files.values import MAX_DEPTH
from lazybandit.files.yaml import read_yaml

MAX_BASES = 1000
GROUPS = ("cluster", "policy", "quantity")  # the folders of a config folder
# How deep a mapping is merged with an earlier one. Any other value is replaced whole, so that
# {low, high} never blends into {start, stop, num}.
_MERGED = {"let": 1, "assumed": 1, "solver": 1, "paper": 1, "policy": 2, "quantity": 2}


def sweep_folders(config_dir: Path | None) -> list[Path]:
    return [*([config_dir] if config_dir else []), Path("sweeps"), shipped("sweeps")]


def _candidates(name: str, folders: Iterable[Path]) -> list[tuple[Path, Path]]:
    suffixes = [""] if name.lower().endswith(SUFFIXES) else SUFFIXES
    pairs = ((folder, folder / (name + suffix)) for folder in folders for suffix in suffixes)
    return [(folder, file) for folder, file in pairs if os.path.isfile(file)]


def find_sweep(sweep: str, config_dir: Path | None = None) -> tuple[str, Path]:
    """A sweep's name and its file."""
    path, folders = os.path.expanduser(sweep), sweep_folders(config_dir)
    if os.path.isfile(path) or path.lower().endswith(SUFFIXES):
        there = config_dir and not os.path.isfile(path) and os.path.isfile(config_dir / path)
        return Path(path).stem, config_dir / path if config_dir and there else Path(path)
    for folder, file in _candidates(path, [*folders, Path()]):
        return file.stem if folder == Path() or Path(path).is_absolute() else sweep, file
    names = {name for folder in folders for name in files_in(folder, "**/*")}
    known = sorted(name for name in names if name.partition("/")[0] not in GROUPS)
    raise InputError(
        f"there is no sweep or file called {keys.brief(sweep)}. {keys.suggestion(sweep, known)}"
        f"The sweeps are {', '.join(known)}."
    )


def layers(
    source: Path | Mapping[str, Any], folders: Sequence[Path], within: tuple[Path, ...] = ()
) -> list[tuple[Path, dict[str, Any]]]:
    """A file and those that its `defaults` name, each with its folder. Later ones win."""
    here, data = Path(), source
    if isinstance(data, Path):
        if len(within) > MAX_DEPTH:
            raise InputError(f"{data}: defaults go deeper than the limit of {MAX_DEPTH} files.")
        here, within, data = data.parent, (*within, data.resolve()), read_yaml(data)
    own = dict(data)
    listed = own.pop("defaults", None) or []
    listed = listed if isinstance(listed, list) else [listed]
    place = f"{source}: " if isinstance(source, Path) else ""
    found: list[tuple[Path, dict[str, Any]]] = []
    for item in listed if "_self_" in listed else [*listed, "_self_"]:
        group = [str(key).split()[-1:] for key in item] if isinstance(item, dict) else []
        if item == "_self_":
            found.append((here, own))
        elif isinstance(item, dict) and group in ([["cluster"]], [["/cluster"]]):
            found.append((here, {"cluster": next(iter(item.values()))}))
        elif not isinstance(item, str):
            raise InputError(
                f"{place}defaults has {keys.brief(item)}, but it lists files to build on, and may "
                "choose a cluster, as in [base, {override /cluster: slurm}]. Name policies under "
                "policies, and quantities under compute."
            )
        elif base := _base(item, [here, *folders], within, place):
            found += layers(base, folders, within)
        if len(found) > MAX_BASES:
            raise InputError(f"{place}defaults name more than the limit of {MAX_BASES:,} files.")
    return found


def _base(name: str, folders: Sequence[Path], within: tuple[Path, ...], place: str) -> Path | None:
    """A file may build on another of its own name, as demo.yaml on the shipped demo."""
    spellings = dict.fromkeys([os.path.expanduser(name), name.lstrip("/")])
    files = [file for each in spellings for _, file in _candidates(each, folders)]
    if others := [file for file in files if file.resolve() not in within]:
        return others[0]
    if name.lstrip("/") == "config":  # conf/config.yaml, on which every sweep builds
        return None
    if files:
        raise InputError(f"{place}defaults has {name}, so the file builds on itself. Remove it.")
    hint = keys.suggestion(name, [each for folder in folders for each in files_in(folder)])
    raise InputError(
        f"{place}defaults has {keys.brief(name)}, but there is no such file. {hint}"
        f"It was looked for in {', '.join(dict.fromkeys(map(str, folders)))}."
    )


def read_sweep(source: Path | Mapping[str, Any], config_dir: Path | None = None) -> dict[str, Any]:
    """What a sweep and its bases give together, with dotted keys nested."""
    data: dict[str, Any] = {}
    for folder, layer in layers(source, sweep_folders(config_dir)):
        own = _nested(layer)
        rebase_paths(own, folder, ("arms", "cases", "store", "report"))
        rebase_paths(own.get("cluster", {}), folder, clusters.PATH_KEYS)
        # Dotted keys come last. They may reach into a base's value, as `arms.1.count: 9` does.
        overlay(data, {key: own[key] for key in sorted(own, key=lambda key: "." in str(key))})
    return data


def overlay(data: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        for earlier in [each for each in data if str(each).startswith(f"{key}.")]:
            del data[earlier]
        if key == "cluster":  # the settings of one kind mean nothing to another
            before = data.get(key, {})
            same = "kind" not in value or before.get("kind", value["kind"]) == value["kind"]
            data[key] = before | value if same else value
        else:
            data[key] = _merged(data.get(key), value, _MERGED.get(key, 0))


def _merged(old: Any, new: Any, depth: int) -> Any:
    if not (depth and isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value, depth - 1) for key, value in new.items()}


def _nested(layer: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted keys of sections go into them, and `cluster` is a mapping however it is chosen."""
    dotted = [
        key for key in layer if "." in str(key) and key.split(".")[0] in (*_MERGED, "cluster")
    ]
    data = {key: value for key, value in layer.items() if key not in dotted}
    data["cluster"] = cluster_section(data.get("cluster"))
    for key in (key for key in layer if "." in str(key)):
        node: Any = data
        for part in (path := key.split(".")):
            node = node.get(part) if isinstance(node, dict) else None
        if node is not None:
            raise InputError(f"{key} is given twice, once under {path[0]}. Keep one.")
        if key in dotted:
            apply(data, path, layer[key])
    return data


def cluster_section(value: object) -> dict[str, Any]:
    return dict(value) if isinstance(value, dict) else {} if value is None else {"kind": value}


def rebase_paths(section: dict[str, Any], folder: Path, names: Iterable[str]) -> None:
    """A path in a file is relative to that file."""
    for key in names:
        value = section.get(key)
        if isinstance(value, str) and value and "://" not in value and not is_switch(value):
            section[key] = str(folder / os.path.expanduser(value))


def is_switch(value: object) -> bool:
    return str(value).lower() in ("none", "false", "true")
