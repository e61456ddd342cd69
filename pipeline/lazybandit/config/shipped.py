"""The folders of YAML files. Light, so that `--help` can list them."""

from pathlib import Path

SUFFIXES = (".yaml", ".yml")


def shipped(folder: str) -> Path:
    """conf/ or sweeps/: inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent.parent / folder


def files_in(folder: Path, pattern: str = "*") -> dict[str, Path]:
    """The YAML files that match, by their paths from the folder without the suffix."""
    found = (file for file in sorted(folder.glob(pattern)) if file.suffix in SUFFIXES)
    return {
        file.relative_to(folder).with_suffix("").as_posix(): file
        for file in found
        if not file.name.startswith(".")
    }
