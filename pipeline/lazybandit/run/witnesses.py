"""Write the witnesses in a store as files that `lazybandit verify` takes."""

from itertools import chain
from pathlib import Path

from lazybandit.files.whole import write_whole
from lazybandit.quantities import built_in_members
from lazybandit.store.location import Location
from lazybandit.store.reading import Store

MAX_FILES = 10_000


def witness_folder(location: Location) -> Path:
    """Beside a local store. For one on S3, under outputs/."""
    path = Path(location.shown).expanduser()
    if not location.local:
        path = Path("outputs", path.name)
    return path.with_name(path.name.removesuffix(".zarr") + ".witnesses")


def write_witnesses(store: Store) -> int:
    """Make the folder match the store, and return how many files that is."""
    folder, names = witness_folder(store.location), set()
    sources = built_in_members(store.quantities, "witnesses").values()
    for name, text in chain.from_iterable(source(store) for source in sources):
        if name not in names:
            write_whole(folder / name, text)
            names.add(name)
        if len(names) == MAX_FILES:
            break
    for path in folder.glob(f"arm-*-{'[0-9a-f]' * 10}.json"):
        if path.name not in names:
            path.unlink()
    return len(names)
