"""Lay a user's file, and then the overrides, over what Hydra composes from conf/.

A user's values never enter OmegaConf, so `${...}` and `_target_` in them are only text.
"""

import copy
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lazybandit.config.arms_file import read_arms
from lazybandit.config.overrides import RESET, Override, parse_override
from lazybandit.errors import InputError
from lazybandit.experiment import keys


def shipped(folder: str) -> Path:
    """conf/ or sweeps/: inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent.parent / folder


def compose(config_name: str, file: Mapping[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """conf/NAME.yaml with a cluster's defaults, the file and the overrides, as plain data."""
    changes = [parse_override(line) for line in overrides]
    own = normalised(file)
    cluster = own.pop("cluster", {})
    kind = cluster.get("kind", "local")
    for at, (path, value) in enumerate(changes):
        if path == ["cluster"]:
            changes[at] = Override(path, value := _cluster_section(value))
            kind = value.get("kind", kind)
        elif path == ["cluster", "kind"]:
            kind = value
    kinds = sorted(path.stem for path in (shipped("conf") / "cluster").glob("*.yaml"))
    defaults = _hydra_defaults(config_name, keys.word("cluster", kind, kinds))
    data = copy.deepcopy(defaults)
    keys.check_keys("the config", [*own, *(change.path[0] for change in changes)], data)

    for key, value in own.items():
        both = isinstance(value, dict) and isinstance(data[key], dict)
        data[key] = data[key] | value if both else value
    if cluster.get("kind", kind) == kind:  # the settings of one kind mean nothing to another
        data["cluster"] |= cluster
    for path, value in changes:
        if path == ["cluster"]:
            data["cluster"] |= value
        else:
            _assign(data, path, _default(defaults, path) if value is RESET else value)
    data["cluster"]["kind"] = kind
    return data


@cache
def _hydra_defaults(config_name: str, kind: str) -> dict[str, Any]:
    import hydra
    from hydra.core.global_hydra import GlobalHydra
    from omegaconf import OmegaConf

    # The caller may be a Hydra application, and a process has only one Hydra at a time.
    theirs, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with hydra.initialize_config_dir(str(shipped("conf")), version_base="1.3"):
            composed: Any = OmegaConf.to_container(hydra.compose(config_name, [f"cluster={kind}"]))
    finally:
        GlobalHydra.instance().hydra = theirs
    return dict(composed)


def normalised(file: Mapping[str, Any]) -> dict[str, Any]:
    """A file's keys with dotted ones nested, and `cluster` a mapping however it was chosen."""
    data = {key: value for key, value in file.items() if "." not in str(key)}
    data["cluster"] = _cluster_section(data.get("cluster"))
    listed = data.pop("defaults", None) or []
    for item in listed if isinstance(listed, list) else [listed]:
        if isinstance(item, dict) and [str(k).split()[-1:] for k in item] in (
            [["cluster"]],
            [["/cluster"]],
        ):
            data["cluster"].setdefault("kind", *item.values())
        elif item not in ("_self_", "config", "/config"):
            raise InputError(
                f"defaults has {keys.brief(item)}, but a sweep file can choose only a cluster "
                "there, as in `- override /cluster: slurm`."
            )
    for key, value in file.items():
        if "." in str(key):
            if _default(data, path := str(key).split(".")) is not None:
                raise InputError(f"{key} is given twice, once under {path[0]}. Keep one.")
            _assign(data, path, value)
    return data


def _cluster_section(value: object) -> dict[str, Any]:
    if value is None or value is RESET:
        return {}
    return dict(value) if isinstance(value, dict) else {"kind": value}


def _default(node: Any, path: list[str]) -> Any:
    for part in path:
        node = node.get(part) if isinstance(node, dict) else None
    return copy.deepcopy(node)


def _assign(data: dict[str, Any], path: list[str], value: Any) -> None:
    if path[0] == "arms" and len(path) > 1 and isinstance(data.get("arms"), str):
        data["arms"] = read_arms(Path(data["arms"]).expanduser())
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
            node.setdefault(at, None)
        if depth == len(path):
            node[at] = value
        elif not isinstance(node[at], dict | list):
            node[at] = {}
        node = node[at]
