"""Stores to report on: real ones, and ones with made-up numbers whose answers a test knows."""

import json
import shutil
from pathlib import Path

import numpy as np
import xarray as xr

from lazybandit.api import run_sweep
from lazybandit.config.request import load_request
from lazybandit.run.plan import fresh_plan
from lazybandit.store.layout import Status
from tests.store.synthetic import write

DATA = Path(__file__).parents[1] / "data"
ARM = {"beta": 0.9, "p00": 0.7, "p10": 0.2, "rho0": 0.2, "rho1": 0.8}
RIVALS = [{"name": "swept"}, {"name": "rival", "count": 2, "p00": 0.6, "p10": 0.3}]
CONSISTENT, VIOLATED, UNDECIDED = 0, 1, 2


def sweep_file(folder, config):
    path = folder / "sweep.yaml"
    config = {**ARM, "store": str(folder / "store.zarr"), "report": None, **config}
    path.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
    return path


def computed(folder, config, client):
    """A real store, and its contents as plain xarray reads them."""
    store = folder / "store.zarr"
    run_sweep(sweep_file(folder, config), client=client)
    return store, xr.open_zarr(store, chunks=None).load()


def made_up(folder, config, edit=None):
    """A store of plausible numbers, after `edit(values, parameters)` on each block of cells."""
    store = fresh_plan(load_request(sweep_file(folder, config))).carry_out()
    random = np.random.default_rng(0)
    numbers = np.arange(np.prod(store.shape, dtype=int)).reshape(store.shape)
    names = ["status", "reason", *(name for each in store.sections for name in each.variables)]
    for block in store.blocks():
        parameters = {**ARM, **config, **store.parameters(block), "cell": numbers[block].ravel()}
        values = {name: store.blank(name, block) for name in names}
        _fill(values, np.reshape(parameters["beta"], (-1, 1)), random)
        if edit:
            edit(values, parameters)
        if "verdict" in values and VIOLATED not in values["verdict"]:  # blanks are slow to write
            values = {name: array for name, array in values.items() if "witness" not in name}
        write(store, block, values)
    return folder / "store.zarr"


def _fill(values, beta, random):
    """Arms are only consistent, the bound is 10, and policy n earns 9.5 − n ± 0.01."""
    constants = {"status": Status.DONE, "verdict": CONSISTENT, "threshold_policy": 1}
    constants |= {"resolution": 1e-3, "verdict_error": 1e-9, "theorem1": 0, "theorem2": 0}
    constants |= {"lagrangian_bound": 10, "bound_error": 0, "policy_stderr": 0.01}
    constants |= {"proved_by": 0, "policy_difference_stderr": 0.001}
    for name, array in values.items():
        if name in constants or name.endswith("_converged"):
            array[:] = constants.get(name, 1)
        elif name == "margin":
            array[:] = (1 - beta) * random.uniform(2, 9, array.shape)
        elif name == "policy_value":
            array[:] = 9.5 - np.arange(array.shape[1])
        elif array.dtype.kind == "f" and not name.startswith("witness"):
            array[:] = random.random(array.shape)


def violate(values, where):
    """Make the first arm of some cells not indexable."""
    values["verdict"][where, 0] = VIOLATED
    values["slack"][where, 0] = -0.25
    subsidies = np.linspace(0, 1, values["witness_curve_subsidy"].shape[-1])
    witness = {"belief": 0.4, "error": 0, "subsidies": [0.375, 0.625], "advantages": [-0.7, 0.7]}
    witness |= {"curve_subsidy": subsidies, "curve_advantage": np.sin(-2 * np.pi * subsidies)}
    for name, value in witness.items():
        values[f"witness_{name}"][where, 0] = value


def old_store(folder, name):
    """One of the frozen stores of the first release: `arms` or `bandit`."""
    shutil.unpack_archive(DATA / "stores-format-1.zip", folder)
    return folder / f"{name}.zarr"


def control(name):
    """An item of `arms` from the arms with known verdicts. K is left to the top level."""
    controls = json.loads((DATA / "controls.json").read_text())
    (case,) = (case for case in controls if case["name"] == name)
    arm = case.get("FiniteArm") or case["MultiStateArm"]
    return {"name": name} | {key: value for key, value in arm.items() if key != "K"}


def leave(values, where, status, reason=""):
    """Take the results out of some cells."""
    for array in values.values():
        array[where] = {"f": np.nan, "i": -1, "u": 0}.get(array.dtype.kind, reason)
    values["status"][where] = status
