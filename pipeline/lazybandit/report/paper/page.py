"""Fill page.md, in which every number of ours comes from a store."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from lazybandit.experiment.cells import Cell
from lazybandit.experiment.experiment import stored_experiment
from lazybandit.report.output.folder import ReportFolder
from lazybandit.report.output.images import save_chart
from lazybandit.report.output.scripts import PAGE, fill_page
from lazybandit.report.paper import errata, figures, printed, tables
from lazybandit.report.paper.printed import BOUND
from lazybandit.report.paper.stores import Stores, open_stores, unconverged
from lazybandit.report.paper.tables import INDEX_POLICIES, ours

_BLIND = ("weighted_random", "round_robin", "uniform_random")
_NEAR = 0.05  # a small error in a transition probability


def _first_cell(data: xr.Dataset) -> Cell:
    return stored_experiment(data.attrs["config"]).cell_at({})


def _largest_difference(stores: Stores, names: tuple[str, ...]) -> dict[str, Any]:
    """Where, in Tables II to IV, one of these values is farthest from the printed one."""
    entries: list[dict[str, Any]] = [
        {
            "example": n,
            "name": name,
            "printed": values[name],
            "ours": ours(stores[f"example{n}"], name),
        }
        for n, values in printed.VALUES.items()
        for name in names
    ]
    sized = [entry | {"size": abs(entry["ours"] - entry["printed"])} for entry in entries]
    return max(sized, key=lambda entry: entry["size"])


def _verdicts(stores: Stores) -> dict[str, int]:
    """How many arms of the examples are proved, and how many the paper's theorems cover."""
    examples = [data for data in stores.values() if "verdict" in data]
    counts = {
        name: sum(int((data[name] > 0).sum()) for data in examples)
        for name in ("theorem1", "theorem2")
    }
    counts["proved"] = sum(int((data["proved_by"] > 0).sum()) for data in examples)
    return counts | {"arms": sum(data.sizes["arm"] for data in examples)}


def _wrong_k(stores: Stores) -> dict[str, Any]:
    data, theirs = stores["example4"], printed.TABLE_V[BOUND]
    offsets = [value - float(data["assumed_bound"].sel(assumed_K=k)) for k, value in theirs.items()]
    first = data.isel(assumed_K=0)
    return {
        "offsets": (min(offsets), max(offsets)),
        "true_bound": ours(first, BOUND),
        "k": int(first["assumed_K"]),
        "printed": theirs[int(first["assumed_K"])],
        "attained": ours(stores["example3"], "whittle"),
    }


def _sensitivity(stores: Stores) -> dict[str, Any]:
    data = stores["sensitivity"]
    arm = _first_cell(data).arms[0]
    truth = {"assumed_p00": arm.p00, "assumed_p10": arm.p10}
    informed, shown = data.sel(truth), data.sel(policy=["whittle", "myopic"])
    losses = 100 * (1 - shown["policy_value"] / ours(informed, "whittle"))
    shares = 100 * shown["choice_fraction"].isel(arm=0, drop=True)
    near = {name: slice(p - _NEAR - 1e-9, p + _NEAR + 1e-9) for name, p in truth.items()}
    return {
        "arm": arm,
        "chart": figures.sensitivity(xr.Dataset({"loss": losses, "share": shares}), truth),
        "informed": informed,
        "radius": _NEAR,
        "near": float(losses.sel(near).sel(policy="whittle").max()),
        "worst": float(losses.sel(policy="whittle").max()),
        "stderr": 100 * float(data["policy_stderr"].max()) / ours(informed, "whittle"),
    }


def _algorithm3(stores: Stores) -> dict[str, float]:
    """The printed constant exceeds the right one by Mλ/(1 − β)."""
    data = stores["example2"]
    cell, price = _first_cell(data), float(data["multiplier"])
    return {"bound": ours(data, BOUND), "excess": len(cell.arms) * price / (1 - cell.beta)}


def _negative_multiplier(stores: Stores) -> dict[str, float]:
    data = stores["negative_multiplier"]
    cell = _first_cell(data)
    start = data.sel(subsidy=0, belief=(cell.beliefs or [])[0])
    alone = max(start["play_value"].item(), start["rest_value"].item())
    found = {name: float(data[name]) for name in ("multiplier", "lagrangian_bound", "adp_bound")}
    return found | {"at_zero": len(cell.arms) * alone}


def write_paper(stores_folder: Path, folder: Path) -> Path:
    """Write the report from the stores of the paper's sweeps. Returns the path of its page."""
    stores = open_stores(stores_folder)
    formulas, sensitivity = errata.formula_values(stores["closed_forms"]), _sensitivity(stores)
    charts = {
        "overview": figures.overview(stores),
        "figure5": figures.action_values(stores["figure5"]),
        "figure6": figures.two_models(stores),
        "figure7": figures.policies(stores["example1"]),
        "figure8": figures.policies(stores["example3"]),
        "sensitivity": sensitivity["chart"],
        "misprints": figures.misprints(formulas),
    }
    attrs = stores["example1"].attrs
    page = fill_page(
        __package__,
        abs=abs,
        stores=stores,
        tables=tables,
        bounds=_largest_difference(stores, (BOUND,)),
        blind=_largest_difference(stores, _BLIND),
        ranked=_largest_difference(stores, INDEX_POLICIES),
        verdicts=_verdicts(stores),
        wrong_k=_wrong_k(stores),
        sensitivity=sensitivity,
        formula_errors=errata.formula_errors(formulas),
        algorithm3=_algorithm3(stores),
        negative=_negative_multiplier(stores),
        unconverged=unconverged(stores),
        versions=json.loads(attrs["versions"]) | {"numerics": attrs["numerics_version"]},
    )
    with ReportFolder(folder, "markdown") as out:
        for name, chart in charts.items():
            save_chart(chart, out.new(f"figures/{name}.svg"))
        out.write(PAGE, page)
    return folder / PAGE
