"""What one command asks for: the config, the quantities, and where to compute and to write."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lazybandit import clusters
from lazybandit.config.arms_file import read_arms
from lazybandit.config.compose import compose, normalised, shipped
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.experiment import Experiment, switch
from lazybandit.experiment.parameters import PARAMETERS
from lazybandit.files.yaml import read_yaml
from lazybandit.quantities import Quantity, check_quantity, load_quantity, quantity_names
from lazybandit.store.location import Location

_SUFFIXES = (".yaml", ".yml")
# These change no number, and repeating `overwrite` would destroy the store.
_NOT_RECORDED = ("overwrite", "refresh", "cluster")


@dataclass(frozen=True, kw_only=True)
class Request:
    name: str
    command: str
    config: Experiment
    quantities: Mapping[str, Quantity]
    store: Location
    report: Path | None
    overwrite: bool
    refresh: bool  # whether to compute again what a changed setting or component has outdated
    cluster: Mapping[str, Any]
    remarks: Sequence[str]  # on input that is valid, but may not do what was meant


def load_request(sweep: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Request:
    """Read and check all of the input. Nothing is started or written."""
    sweep = os.fspath(sweep)
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    name, file = _find(sweep)
    data = compose("config", _with_paths_from(file, normalised(read_yaml(file))), overrides)
    if isinstance(data["arms"], str):
        data["arms"] = read_arms(os.path.expanduser(data["arms"]))  # noqa: PTH111
    config = Experiment.parse(data)
    wanted = keys.words("compute", data["compute"], quantity_names())
    quantities = {quantity: load_quantity(quantity) for quantity in wanted}
    for item in quantities.items():
        check_quantity(*item, config)
    clusters.check_cluster(data["cluster"])

    name = keys.text("name", name if data["name"] is None else data["name"])
    store = _store_place(data["store"], name)
    kept = [line for line in overrides if not line.lstrip("+").startswith(_NOT_RECORDED)]
    return Request(
        name=name,
        command=shlex.join(["lazybandit", "sweep", sweep, *kept]),
        config=config,
        quantities=quantities,
        store=store,
        report=_report_folder(data["report"], name, store),
        overwrite=switch("overwrite", data["overwrite"]),
        refresh=switch("refresh", data["refresh"]),
        cluster=data["cluster"],
        remarks=_idle_overrides(config, overrides),
    )


def _find(sweep: str) -> tuple[str, Path]:
    """A sweep's name and file. A name is looked for in ./sweeps, among those shipped, then here."""
    path = os.path.expanduser(sweep)  # noqa: PTH111
    if os.path.isfile(path) or path.lower().endswith(_SUFFIXES):  # noqa: PTH113
        return Path(path).stem, Path(path)
    for folder in (Path("sweeps"), shipped("sweeps"), Path()):
        for suffix in _SUFFIXES:
            if os.path.isfile(file := folder / (path + suffix)):  # noqa: PTH113
                return file.stem if folder == Path() or Path(path).is_absolute() else sweep, file
    known = sorted(
        {
            file.relative_to(folder).with_suffix("").as_posix()
            for folder in (Path("sweeps"), shipped("sweeps"))
            for file in folder.rglob("*.y*ml")
        }
    )
    raise InputError(
        f"there is no sweep or file called {keys.brief(sweep)}. {keys.suggestion(sweep, known)}"
        f"The sweeps are {', '.join(known)}."
    )


def _with_paths_from(file: Path, data: dict[str, Any]) -> dict[str, Any]:
    """A path in a sweep file is relative to that file."""
    for section, names in (
        (data, ("arms", "store", "report")),
        (data["cluster"], clusters.PATH_KEYS),
    ):
        for key in names:
            value = section.get(key)
            if isinstance(value, str) and value and "://" not in value and not _is_switch(value):
                section[key] = str(file.parent / os.path.expanduser(value))  # noqa: PTH111
    return data


def _is_switch(value: object) -> bool:
    return str(value).lower() in ("none", "false", "true")


def _path(key: str, value: object, name: str) -> str:
    if "${" in (path := keys.text(key, value)):
        raise InputError(
            f"{key} is {path}, but ${{...}} is not expanded. Give the path itself, or let the "
            f'shell expand it, as in {key}="$HOME/folder".'
        )
    try:
        os.fsencode(path := path.replace("{name}", name))
    except UnicodeEncodeError:
        raise InputError(
            f"{key} is {path}, which this locale cannot spell. Set PYTHONUTF8=1 in the environment."
        ) from None
    return path


def _can_write_in(folder: Path) -> bool:
    """Whether the folder, or else the one in which it would be made, takes new files."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _store_place(value: object, name: str) -> Location:
    place = Location.of(_path("store", value, name))
    if place.local and Path.cwd().is_relative_to(place.path):
        raise InputError(
            f"store is {place.shown}, but it must be a folder of its own, such as store=my.zarr, "
            "and not one that holds the current folder."
        )
    if place.local and not _can_write_in(Path(place.path).parent):
        raise InputError(
            f"store is {place.shown}, but it must lie in a folder that can be written."
        )
    return place


def _report_folder(value: object, name: str, store: Location) -> Path | None:
    if str(value).lower() == "true":
        raise InputError("report is true, but it must be a folder, or null for no report.")
    if _is_switch(value):
        return None
    shown = _path("report", value, name)
    folder = Path(os.path.expanduser(shown))  # noqa: PTH111
    real = Path(os.path.realpath(folder))
    if "://" in shown or not _can_write_in(real):
        raise InputError(f"report is {shown}, but it must be a local folder that can be written.")
    if store.local and real.is_relative_to(store.path):
        raise InputError(f"report is {shown}, but it must lie outside the store.")
    return folder


def _idle_overrides(config: Experiment, overrides: Sequence[str]) -> list[str]:
    typed = {line.lstrip("+").partition("=")[0] for line in overrides}
    return [
        f"{key} changes nothing, since no arm takes it from the top level."
        for key in (PARAMETERS[name].key for name in config.unused)
        if key in typed
    ]
