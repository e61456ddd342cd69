"""The policies and quantities that a sweep names: built in, from a config folder, or objects.

A sweep only names components and changes their settings. Which code runs is said by a file in the
config folder, and that code lies in the folder too.
"""

import importlib
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lazybandit.config import sources
from lazybandit.config.shipped import files_in
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.policies.builtin import POLICIES, labelled
from lazybandit.quantities import Quantity, is_built_in, load_quantity, quantity_names

_on_path: set[str] = set()  # the config folders that were put on sys.path


def components(
    data: Mapping[str, Any], config_dir: Path | None
) -> tuple[dict[str, Any], dict[str, Quantity]]:
    """The policies and the quantities of a composed config, by their labels."""
    if config_dir:
        _forget_modules()
    policies = _chosen(data, "policies", "policy", POLICIES, _policy_label, config_dir)
    quantities = _chosen(data, "compute", "quantity", quantity_names(), _quantity_label, config_dir)
    for label, given in quantities.items():
        quantities[label] = load_quantity(given) if isinstance(given, str) else given
        if label in quantity_names() and not is_built_in(label, quantities[label]):
            raise InputError(f"the quantity {label} has a built-in one's name. Give it another.")
    return labelled(policies), quantities


def _forget_modules() -> None:
    """A folder's modules are read afresh, since they may have been edited, or be another's."""
    while _on_path:
        folder = _on_path.pop()
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__") or ""
            own = str(Path(folder, name.partition(".")[0]))  # not a virtual environment in there
            if file.startswith((f"{own}.py", own + os.sep)):
                del sys.modules[name]
        with suppress(ValueError):
            sys.path.remove(folder)


def _policy_label(policy: Any) -> str:
    return next(iter(labelled([policy])))


def _quantity_label(quantity: Any) -> str:
    kind = getattr(quantity, "__name__", type(quantity).__name__)
    return str(
        getattr(quantity, "name", None) or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind).lower()
    )


def _chosen(
    data: Mapping[str, Any],
    key: str,
    group: str,
    built_in: Collection[str],
    label_of: Callable[[Any], str],
    config_dir: Path | None,
) -> dict[str, Any]:
    """By label, each built-in component as its name, and each other as an object."""
    files = files_in(config_dir / group) if config_dir else {}
    settings = _settings(data[group], group, files)
    given = data[key]
    items = list(given) if isinstance(given, list | tuple | set) else [given]
    pairs = [pair for item in items for pair in _labelled_objects(key, item, label_of)]
    names = [item for item in items if not _labelled_objects(key, item, label_of)]
    try:
        named = keys.words(key, names, [*built_in, *files]) if names or not pairs else ()
    except InputError as error:
        cure = f" One of your own needs --config-dir DIR, with DIR/{group}/NAME.yaml."
        raise InputError(f"{error}{cure * (not files)}") from None

    chosen: dict[str, Any] = {name: name for name in named}
    for name in filter(files.__contains__, named):
        if name in built_in:
            raise InputError(f"{files[name]}: {name} is a built-in {group}. Rename the file.")
        chosen[name] = _from_file(f"the {group} {name}", files[name], settings.get(name, {}))
    for label, item in pairs:
        if chosen.setdefault(label, item) is not item:
            raise InputError(
                f"{key} has two called {label}. Give them labels, as in {{'first': ..., "
                "'second': ...}."
            )
    return chosen


def _labelled_objects(key: str, item: Any, label_of: Callable[[Any], str]) -> list[tuple[str, Any]]:
    """The objects in one item of the list. Only Python can give any."""
    if isinstance(item, Mapping) and not all(map(_is_data, item.values())):
        return [(keys.text(f"a label in {key}", label), each) for label, each in item.items()]
    return [] if _is_data(item) else [(label_of(item), item)]


def _is_data(value: object) -> bool:
    return isinstance(value, str | int | float | list | dict | None)


def _settings(section: object, group: str, files: Collection[str]) -> dict[str, Any]:
    if section is not None and not isinstance(section, dict):
        key = "policies" if group == "policy" else "compute"
        raise InputError(
            f"{group} is {keys.brief(section)}, but it holds settings, as in {group}.NAME.KEY=1. "
            f"To choose what to compute, write {key}=[NAME,...]."
        )
    for name, changes in (section or {}).items():
        if name not in files:
            raise InputError(
                f"{group}.{name} is given settings, but no --config-dir has a file "
                f"{group}/{name}.yaml. {keys.suggestion(name, files)}".rstrip()
            )
        if not isinstance(changes, dict):
            raise InputError(f"{group}.{name} must hold settings, as in {group}.{name}.KEY=1.")
        if axes := [key for key, value in changes.items() if isinstance(value, keys.Choice)]:
            raise InputError(
                f"{group}.{name}.{axes[0]} has several values, but a setting cannot be an axis. "
                f"To compare them, give each a file with `defaults: [{name}]`. For one setting "
                "that is a list, use brackets."
            )
    return section or {}


def file_settings(file: Path) -> dict[str, Any]:
    """A component's file, over those that it builds on, with its interpolations resolved."""
    own = {key: value for _, layer in sources.layers(file, []) for key, value in layer.items()}
    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(own), resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{file}: {str(error).splitlines()[0]}. Give the value itself.") from None
    return dict(resolved)


def _from_file(who: str, file: Path, changes: Mapping[str, Any]) -> Any:
    own = file_settings(file)
    try:
        return _instantiated(file.parent.parent, own, changes)
    except InputError as error:
        raise InputError(f"{who} ({file}): {error}") from None
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise InputError(f"{who} ({file}) cannot be built: {cause}") from error


def _instantiated(folder: Path, own: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    """What a file's `_target_` names, with its settings. These may have targets of their own."""
    if not isinstance(target := own.get("_target_"), str) or "." not in target:
        raise InputError("it needs a line such as `_target_: mine.Cautious`, for mine.py.")
    settings = {**own, **changes}
    if settings.pop("_target_") != target:
        raise InputError("the sweep gives a _target_, but only that file can say which code runs.")
    for key, value in own.items():
        if isinstance(value, dict) and isinstance(inner := changes.get(key, {}), dict):
            nested = "_target_" in value
            settings[key] = _instantiated(folder, value, inner) if nested else value | inner
    return _built(_imported_from(folder, target), settings)


def _imported_from(folder: Path, target: str) -> Any:
    top, place = target.partition(".")[0], str(folder.resolve())
    importlib.invalidate_caches()
    if not (spec := PathFinder.find_spec(top, [place])):
        raise InputError(
            f"_target_ is {target}, but {folder} has no {top}.py. Code runs only from that "
            f"folder: for an installed package, import what you need in a file there."
        )
    if top in sys.modules and getattr(sys.modules[top].__spec__, "origin", None) != spec.origin:
        raise InputError(f"a module called {top} is imported already. Rename {top}.py in {folder}.")
    if place not in _on_path:  # it stays, for imports within the functions
        _on_path.add(place)
        sys.path.insert(0, place)
    # Cached bytecode would miss an edit within the same second.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return pkgutil.resolve_name(target)
    finally:
        sys.dont_write_bytecode = before


def _built(target: Any, settings: dict[str, Any]) -> Any:
    """A class or a factory is called with the settings. A ranking gets them as keywords."""
    wrapped = settings.pop("_partial_", False)
    if not (inspect.isclass(target) or inspect.isroutine(target) or settings):
        return target
    signature = inspect.signature(target)
    if all(each.kind is not each.VAR_KEYWORD for each in signature.parameters.values()):
        keys.check_keys("its settings", settings, signature.parameters)
    lacking = signature.parameters.keys() - settings.keys()
    needed = [name for name in lacking if signature.parameters[name].default is signature.empty]
    if inspect.isclass(target) or not (wrapped or needed):
        return target(**settings)
    return partial(target, **settings) if settings else target
