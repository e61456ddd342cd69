"""Lay a user's sweep, and then the overrides, over what Hydra composes from conf/.

A sweep's values never enter OmegaConf, whose merge refuses beta=0.9,0.99 and whose `${...}` can
read the environment.
"""

import copy
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lazybandit import clusters
from lazybandit.config import sources
from lazybandit.config.arms_file import read_arms, read_cases
from lazybandit.config.overrides import Override, Removal, apply, parse_override
from lazybandit.config.shipped import files_in, shipped
from lazybandit.experiment import keys
from lazybandit.experiment.entries import case_keys, formula_names


def compose(
    config_name: str,
    sweep: Path | Mapping[str, Any],
    overrides: Iterable[str],
    config_dir: Path | None = None,
) -> dict[str, Any]:
    """conf/NAME.yaml with a cluster's defaults, the sweep and the overrides, as plain data."""
    own = sources.read_sweep(sweep, config_dir)
    changes = [parse_override(line) for line in overrides]
    cluster = _cluster(own.pop("cluster"), changes, config_dir)
    defaults = _hydra_defaults(config_name, cluster["kind"])
    changes[:0] = [Override(key.split("."), own.pop(key)) for key in [*own] if "." in str(key)]
    keys.check_keys("the config", own, defaults)
    data = copy.deepcopy(defaults)
    sources.overlay(data, own | {"cluster": cluster})
    keys.check_keys("the config", [change.path[0] for change in changes], data)
    for path, value in changes:
        if path == ["cluster"]:
            data["cluster"] |= value if isinstance(value, dict) else {}
            continue
        if len(path) > 1:
            read_table(data, path[0])
        apply(data, path, value, defaults)
    data["cluster"]["kind"] = cluster["kind"]
    return data


def read_table(data: dict[str, Any], key: str) -> None:
    """Where `arms` or `cases` is the path of a file, put its rows there."""
    if key not in ("arms", "cases") or not isinstance(data.get(key), str):
        return
    path = os.path.expanduser(data[key])  # noqa: PTH111
    own = [*map(str, data["let"])] if isinstance(data["let"], dict) else []
    if key == "arms":
        data[key] = read_arms(path, formula_names(own))
    else:
        read_table(data, "arms")
        data[key] = read_cases(path, case_keys(data))


def _cluster(
    section: dict[str, Any], changes: list[Override], config_dir: Path | None
) -> dict[str, Any]:
    """The sweep's settings for the chosen cluster, over those of a site's profile."""
    chosen = section.get("kind", "local")
    for path, value in changes:
        if path in (["cluster"], ["cluster", "kind"]):
            reset = isinstance(value, Removal)
            chosen = chosen if reset else sources.cluster_section(value).get("kind", chosen)
    if section.get("kind", chosen) != chosen:  # the settings of one kind mean nothing to another
        section = {}
    kinds = files_in(shipped("conf") / "cluster")
    profiles = files_in(config_dir / "cluster") if config_dir else {}
    profile = {"kind": keys.word("cluster", chosen, kinds | profiles)}
    if chosen in profiles:
        for folder, layer in sources.layers(profiles[chosen], [shipped("conf") / "cluster"]):
            if not folder.is_relative_to(shipped("conf")):
                sources.rebase_paths(layer, folder, clusters.PATH_KEYS)
            profile |= layer
        keys.word(f"{profiles[chosen]}: kind", profile["kind"], kinds)
    return profile | section | {"kind": profile["kind"]}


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
