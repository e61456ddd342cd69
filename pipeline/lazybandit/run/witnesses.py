"""Write the witnesses in a store as files that `lazybandit verify` takes."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from lazybandit.experiment.cells import cell_of
from lazybandit.files.whole import write_whole
from lazybandit.quantities.indexability import CODES, stored_witness
from lazybandit.solvers.results import Verdict
from lazybandit.store.location import Location
from lazybandit.store.reading import Store

MAX_FILES = 10_000


def witness_folder(place: Location) -> Path:
    """Beside a local store. For one on S3, under outputs/."""
    path = Path(place.shown).expanduser()
    if not place.local:
        path = Path("outputs", path.name)
    return path.with_name(path.name.removesuffix(".zarr") + ".witnesses")


def write_witnesses(store: Store) -> int:
    """Make the folder match the store, and return how many files that is."""
    folder, names = witness_folder(store.place), set()
    for name, text in islice(_witnesses(store), MAX_FILES):
        write_whole(folder / name, text)
        names.add(name)
    for path in folder.glob(f"arm-*-{'[0-9a-f]' * 10}.json"):
        if path.name not in names:
            path.unlink()
    return len(names)


def _witnesses(store: Store) -> Iterator[tuple[str, str]]:
    if "verdict" not in store.arrays or store.place.entries("witness_error") <= {"zarr.json"}:
        return
    from lazybandit.witnesses.files import witness_json, witness_name

    for block in store.started_blocks():
        violated = np.argwhere(store.read("verdict", block) == CODES[Verdict.VIOLATED])
        if not violated.size:
            continue
        stored = {n: store.read(n, block) for n in store.variables if n.startswith("witness_")}
        parameters = store.parameters(block)
        for row, at in violated.tolist():
            if np.isnan(stored["witness_error"][row, at]):
                continue  # a run was cut off between the two, and the cell is still pending
            cell = cell_of(store.attrs["config"], {n: v[row].item() for n, v in parameters.items()})
            arm = cell.entries[at]
            witness = stored_witness({name: rows[row, at] for name, rows in stored.items()}, arm)
            text = witness_json(arm, cell.beta, witness)
            yield witness_name(f"arm-{at}", text), text
