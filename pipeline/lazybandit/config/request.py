"""What one command asks for: the config, the quantities, and where to compute and to write."""

import os
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lazybandit import clusters
from lazybandit.config.components import components, file_settings
from lazybandit.config.compose import compose, read_table
from lazybandit.config.mappings import plain_sweep
from lazybandit.config.shipped import files_in
from lazybandit.config.sources import find_sweep, is_switch
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.experiment import Experiment, switch
from lazybandit.experiment.parameters import describe
from lazybandit.quantities import Quantity, check_quantity, quantity_names
from lazybandit.store.location import Location

PathLike = str | os.PathLike[str]
# These change no number, and repeating `overwrite` would destroy the store.
_NOT_RECORDED = ("overwrite", "refresh", "cluster")


@dataclass(frozen=True, kw_only=True)
class Request:
    name: str
    command: str
    experiment: Experiment
    policies: Mapping[str, Any]  # by the labels in `experiment.policies`
    quantities: Mapping[str, Quantity]
    store: Location
    report: Path | None
    overwrite: bool
    refresh: bool  # whether to compute again what a changed setting or component has outdated
    cluster: Mapping[str, Any]
    remarks: Sequence[str]  # on input that is valid, but may not do what was meant


def load_request(
    sweep: PathLike | Mapping[str, Any],
    overrides: Sequence[str] = (),
    config_dir: PathLike | None = None,
) -> Request:
    """Read and check all of the input. Nothing is started or written."""
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    folder = _config_folder(config_dir)
    data = _composed(sweep, overrides, folder)
    for key in ("arms", "cases"):
        read_table(data, key)
    policies, quantities = components(data, folder)
    experiment = Experiment.parse(data | {"policies": list(policies)}, typed=True)
    for label, quantity in quantities.items():
        check_quantity(label, quantity, experiment)
    clusters.check_cluster(data["cluster"])

    name = keys.text("name", data["name"])
    store = _store_place(data["store"], name)
    return Request(
        name=name,
        command=_command(sweep, overrides, config_dir),
        experiment=experiment,
        policies={label: policies[label] for label in experiment.policies},
        quantities=dict(sorted(quantities.items())),
        store=store,
        report=_report_folder(data["report"], name, store),
        overwrite=switch("overwrite", data["overwrite"]),
        refresh=switch("refresh", data["refresh"]),
        cluster=data["cluster"],
        remarks=_remarks(experiment, overrides, {"policy": policies, "quantity": quantities}),
    )


def resolved_config(sweep: str, overrides: Sequence[str], config_dir: str | None) -> dict[str, Any]:
    """Every key with its value, and each chosen component's settings. No user's code is run."""
    data = _composed(sweep, overrides, folder := _config_folder(config_dir))
    for group, key in (("policy", "policies"), ("quantity", "compute")):
        chosen = data[key] if isinstance(data[key], list) else [data[key]]
        for name, file in files_in(folder / group).items() if folder else ():
            changes = data[group].get(name, {}) if isinstance(data[group], dict) else None
            if name in chosen and isinstance(changes, dict):
                data[group][name] = file_settings(file) | changes
    return data


def _composed(sweep: object, overrides: Sequence[str], folder: Path | None) -> dict[str, Any]:
    source: Path | dict[str, Any]
    if isinstance(sweep, Mapping):
        name, source = "sweep", plain_sweep(sweep)
    elif isinstance(sweep, str | os.PathLike):
        name, source = find_sweep(os.fspath(sweep), folder)
    else:
        raise InputError(
            f"sweep is {keys.brief(sweep)}, but it must be a name, a file or a mapping. "
            "Overrides come second, as in run_sweep('demo', ['K=1,3'])."
        )
    data = compose("config", source, overrides, folder)
    return data | {"name": name} if data["name"] is None else data


def _config_folder(given: PathLike | None) -> Path | None:
    if given is not None and not os.path.isdir(os.path.expanduser(given)):  # noqa: PTH111, PTH112
        raise InputError(
            f"the config folder {given} does not exist. Give the one that holds policy/, "
            "quantity/ or cluster/."
        )
    return None if given is None else Path(given).expanduser()


def _command(sweep: Any, overrides: Sequence[str], config_dir: PathLike | None) -> str:
    if isinstance(sweep, Mapping):
        return "lazybandit.run_sweep({...})"
    kept = [line for line in overrides if not line.lstrip("+").startswith(_NOT_RECORDED)]
    flags = [] if config_dir is None else ["--config-dir", os.fspath(config_dir)]
    return shlex.join(["lazybandit", "sweep", os.fspath(sweep), *flags, *kept])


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
            f"{key} is {path}, which the file system's encoding cannot represent. "
            "Set PYTHONUTF8=1 in the environment."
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
    if is_switch(value):
        return None
    shown = _path("report", value, name)
    folder = Path(os.path.expanduser(shown))  # noqa: PTH111
    real = Path(os.path.realpath(folder))
    if "://" in shown or not _can_write_in(real):
        raise InputError(f"report is {shown}, but it must be a local folder that can be written.")
    if store.local and real.is_relative_to(store.path):
        raise InputError(f"report is {shown}, but it must lie outside the store.")
    return folder


def _remarks(
    experiment: Experiment, overrides: Sequence[str], chosen: Mapping[str, Collection[str]]
) -> list[str]:
    """On input that has no effect."""
    typed = [line.lstrip("+").partition("=")[0] for line in overrides]
    remarks = [
        f"{key} changes nothing, since no arm takes it from the top level."
        for key in (describe(name).name for name in experiment.unused)
        if key in typed and not key.startswith("let.")
    ]
    if not {*chosen["quantity"]} - {*quantity_names()}:  # a user's quantity may read it
        remarks += [
            f"{key} varies, but no formula uses it, so it changes nothing."
            for key in (
                describe(name).name for name in filter(experiment.varies, experiment.unused)
            )
        ]
    for key, (group, *path) in ((key, key.split(".")) for key in typed):
        if group in chosen and path and path[0] not in chosen[group]:
            listed = "policies" if group == "policy" else "compute"
            remarks.append(f"{key} changes nothing, since {path[0]} is not listed in {listed}.")
    return remarks
