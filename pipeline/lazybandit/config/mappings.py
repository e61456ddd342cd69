"""A sweep that is given in Python, as the plain data that a file would hold."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lazybandit.errors import InputError
from lazybandit.experiment.entries import formula_names
from lazybandit.files.values import MAX_DEPTH, MAX_VALUES, TEXT_KEYS
from lazybandit.model.arm import RandomK
from lazybandit.model.kinds import AnyArm, arm_values, plain

_COMPONENTS = ("policies", "compute")
_REFERENCE = re.compile(r"\$\{\s*\.*([\w.]+)\s*\}")


def plain_sweep(sweep: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with lists for arrays, and mappings for arms. Policies and quantities stay objects."""
    if isinstance(sweep, DictConfig):
        try:
            sweep = _resolved(sweep, sweep)
        except OmegaConfBaseException as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{error.full_key or 'the config'} has no value: {cause}.") from None
    return {
        key: value if key in _COMPONENTS else _plain(str(key), value, 0)
        for key, value in sweep.items()
    }


def _plain(key: str, value: Any, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(f"{key} is nested deeper than the limit of {MAX_DEPTH} levels.")
    if value is None or type(value) in (float, int, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, AnyArm):
        value = arm_values(value)
    elif isinstance(value, RandomK):
        return plain(value)
    elif hasattr(value, "columns") and key in ("arms", "cases"):  # a DataFrame, blanks and all
        value = [{k: x for k, x in row.items() if x == x} for row in value.to_dict("records")]
    elif hasattr(value, "columns") or hasattr(value, "toarray"):
        return value  # a matrix, which the arm reads by its labels
    elif hasattr(value, "__array__"):
        array = value.__array__()
        # Through text, so that 0.1 in single precision is 0.1.
        value = (array.astype(str).astype(float) if array.dtype == "f4" else array).tolist()
    if isinstance(value, Mapping):
        return {name: _plain(str(name), item, depth + 1) for name, item in value.items()}
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return value
    if key == "availability" and isinstance(value, tuple) and len(value) == 3:
        return dict(zip(("play", "rest", "absent"), _plain("", value, depth), strict=True))
    limited = zip(range(MAX_VALUES + 1), value, strict=False)
    return [_plain("", item, depth + 1) for _, item in limited]


def _resolved(node: Any, sweep: DictConfig) -> Any:
    """Interpolations are the caller's own, but `${p00}` must stay a reference.

    Resolved, it would be a copy of that axis, and make a second dimension.
    """
    raw: Any = OmegaConf.to_container(node)
    for key in raw if isinstance(node, DictConfig) else range(len(node)):
        if OmegaConf.is_interpolation(node, key) and key not in TEXT_KEYS:
            text = _REFERENCE.sub(lambda found: _reference(found, sweep), raw[key])
            if text != raw[key]:
                raw[key] = _others_resolved(text, node)
                continue
        value = node[key]
        raw[key] = _resolved(value, sweep) if isinstance(value, DictConfig | ListConfig) else value
    return raw


def _reference(found: re.Match[str], sweep: DictConfig) -> str:
    """The name of one of the sweep's own parameters, or else the interpolation as it is."""
    prefix, path = sweep._get_full_key(None), found[1]
    outside = OmegaConf.select(sweep._get_root(), path.partition(".")[0]) is not None
    if prefix and path.startswith(f"{prefix}."):
        path = path.removeprefix(f"{prefix}.")
    elif prefix and outside and not found[0].startswith("${."):
        return found[0]
    ours = path in formula_names(sweep.get("let") or ()) or path.startswith("arms.")
    return path if ours else found[0]


def _others_resolved(text: str, node: Any) -> str:
    return re.sub(
        r"\$\{[^{}]*\}", lambda found: str(OmegaConf.create([found[0]], parent=node)[0]), text
    )
