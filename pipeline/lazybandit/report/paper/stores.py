"""The stores that the report reads: one for each sweep, finished, and of the paper's setting."""

import json
import shlex
from pathlib import Path

import xarray as xr

from lazybandit.config.request import load_request
from lazybandit.errors import InputError
from lazybandit.store import open_sweep
from lazybandit.store.layout import flag_code

Stores = dict[str, xr.Dataset]  # by the last part of the sweep's name

SWEEPS = (
    "paper/figure5",
    "paper/figure5_grid",
    "paper/example0",
    "paper/example0_one_step",
    "paper/example1",
    "paper/example2",
    "paper/example3",
    "paper/example4",
    "paper/three_arms",
    "paper/closed_forms",
    "paper/negative_multiplier",
    "sensitivity",
)
_FREE = ("seed", "stderr", "tol")  # these change how sharp our numbers are, and not their meaning


def open_stores(folder: Path) -> Stores:
    return {Path(name).name: _open(name, folder / f"{name}.zarr") for name in SWEEPS}


def _open(name: str, path: Path) -> xr.Dataset:
    command = shlex.join(["lazybandit", "sweep", name, f"store={path}", "report=null"])
    if not path.exists():
        raise InputError(f"{path} does not exist. Make it with `{command}`.")
    data, request = open_sweep(path), load_request(name, ["report=null"])
    stored = json.loads(data.attrs["config"])
    expected = request.experiment.record()
    other = [key for key in expected | stored if stored.get(key) != expected.get(key)]
    if other := [key for key in other if key not in (*_FREE, "compute")]:
        raise InputError(
            f"{path} differs from the sweep {name} in {', '.join(other)}, so it cannot be "
            f"compared with the paper. Move it away, and run `{command}`."
        )
    status = data["status"]
    done = flag_code(status.attrs, "done")
    quantities = request.quantities.values()
    needed = {
        item.name for quantity in quantities for item in quantity.variables(request.experiment)
    }
    if (status != done).any() or not needed <= set(data):
        raise InputError(f"{path} is not finished. Finish it with `{command}`.")
    return data


def unconverged(stores: Stores) -> list[str]:
    """Each store and flag that says a tolerance was missed."""
    return [
        f"{flag} in {name}"
        for name, data in stores.items()
        for flag in map(str, data)
        if flag.endswith("converged") and (data[flag] == 0).any()
    ]
