"""Tell a store of ours from anything else, and refuse one that is newer or unusable."""

import json
from typing import Any

from lazybandit.errors import InputError
from lazybandit.store.layout import FORMAT, FORMAT_VERSION, STATUS
from lazybandit.store.location import ROOT, Location

# Any other codec is refused before Zarr sees it: some, such as pickle, run what they read.
_CODECS = {"bytes", "vlen-utf8", "blosc", "zstd", "gzip", "crc32c"}
MARK = f"computed/{ROOT}"  # differs between any two stores that differ in their config


def unusable(shown: str, cause: str) -> InputError:
    return InputError(
        f"the store {shown} is damaged: {cause}. Restore it from a copy, or compute it afresh "
        "with overwrite=true."
    )


def is_ours(location: Location) -> bool:
    """Whether this is a store of ours, even a damaged one."""
    if _attributes(location, ROOT).get("format") == FORMAT:
        return True
    meanings = _attributes(location, f"status/{ROOT}").get("flag_meanings")
    marked = "config_hash" in _attributes(location, MARK)
    return marked and meanings == STATUS.attrs["flag_meanings"]


def check_replaceable(location: Location) -> None:
    """Refuse to remove anything that no sweep wrote."""
    if not is_ours(location):
        raise foreign(location)
    for name in sorted(location.entries() - {ROOT}):
        inside = location.entries(name)
        strays = [e for e in inside if not (e == ROOT or is_chunk(e) or e.endswith(".partial"))]
        if strays or location.fs.isfile(f"{location.path}/{name}"):
            raise InputError(
                f"the store {location.shown} holds {'/'.join([name, *sorted(strays)[:1]])}, which "
                "is no part of the sweep and would be lost. Move it out of the store."
            )


def foreign(location: Location) -> InputError:
    return InputError(
        f"{location.shown} is not a lazybandit store, and is left as it is. Give another path."
    )


def _attributes(location: Location, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(location.read(name) or "")["attributes"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return {}


def is_chunk(entry: str) -> bool:
    head, *position = entry.split(".")
    return head == "c" and all(part.isdigit() for part in position)


def checked_root(location: Location) -> Any:
    shown = location.shown
    if (text := location.read(ROOT)) is None:
        raise unusable(shown, f"{ROOT} is missing")
    root = json.loads(text)
    if (version := root["attributes"]["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"the store {shown} has format version {version}, but this lazybandit reads "
            f"versions up to {FORMAT_VERSION}. Upgrade lazybandit."
        )
    for key in ("config", "versions"):
        dict(json.loads(root["attributes"][key]))
    if missing := {"name", "command", "numerics_version"} - root["attributes"].keys():
        raise unusable(shown, f"the attribute {min(missing)} is missing")
    if not root.get("consolidated_metadata"):  # a copy made with to_zarr(consolidated=False)
        texts = {name: location.read(f"{name}/{ROOT}") for name in location.entries()}
        members = {name: json.loads(text) for name, text in texts.items() if text}
        root["consolidated_metadata"] = {"metadata": members}
    for name, array in root["consolidated_metadata"]["metadata"].items():
        if not name.isidentifier() or array["node_type"] != "array":
            raise unusable(shown, f"it holds {name!r}, which is no array of a sweep")
        if unknown := {codec["name"] for codec in array["codecs"]} - _CODECS:
            raise unusable(shown, f"{name} uses the unknown codec {min(unknown)}")
        mark = array["attributes"].get("config_hash")
        if mark and mark != _attributes(location, f"{name}/{ROOT}").get("config_hash", mark):
            raise unusable(shown, f"{name} comes from another store than its {ROOT} does")
    return root
