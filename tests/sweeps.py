"""A small sweep that tests vary, and comparisons of stores."""

import json
from pathlib import Path

import numpy as np

import lazybandit as lb

PENDING, DONE, INVALID, FAILED = range(4)
STORE = "s.zarr"
SMALL = {
    "beta": 0.9,
    "K": [1, 3],
    "p00": [0.1, 0.3, 0.5],
    "p10": 0.7,
    "rho0": 0.2,
    "rho1": 0.8,
    "arms": [{"name": "a"}],
    "beliefs": 5,
    "compute": ["index"],
    "store": STORE,
    "report": None,
}


def small(file="s.yaml", **changes):
    """Write the sweep, with these changes, and return the file."""
    Path(file).write_text(json.dumps(SMALL | changes))
    return file


def control(name):
    """A reference arm with a known verdict."""
    controls = json.loads((Path(__file__).parent / "data/controls.json").read_text())
    return next(each for each in controls if each["name"] == name)


def files(folder="."):
    """Every file and folder below this one, with its content."""
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def assert_same(store, other):
    """Two stores have the same labels, and the same bits in every array."""
    ours, theirs = lb.open_sweep(store), lb.open_sweep(other)
    assert set(ours.variables) == set(theirs.variables)
    for name, array in ours.variables.items():
        assert (array.dims, array.dtype) == (theirs[name].dims, theirs[name].dtype), name
        np.testing.assert_array_equal(array, theirs[name], err_msg=name)


def assert_part_of(store, whole):
    """Each cell that reads as done has the results of `whole`. Returns how many there are."""
    part = lb.open_sweep(store)
    done = part.status == DONE
    expected = lb.open_sweep(whole).sel({axis: part[axis] for axis in done.dims})
    for name in set(part.data_vars) - {"reason"}:
        np.testing.assert_array_equal(part[name].where(done), expected[name].where(done), name)
    return int(done.sum())
