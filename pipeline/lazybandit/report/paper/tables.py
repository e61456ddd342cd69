"""The paper's tables with our values beside them, and those that go beyond the paper."""

from itertools import product
from typing import cast

import xarray as xr

from lazybandit.model.arm import chain_of
from lazybandit.report.paper import printed
from lazybandit.report.paper.printed import ABBREVIATIONS, BOUND
from lazybandit.report.paper.stores import Stores
from lazybandit.report.tables import Table, TableValue, WithError

Row = dict[str, TableValue]
INDEX_POLICIES = ("whittle", "modified_whittle", "myopic")
_COMPARED = {"Printed": ".2f", "Difference": "+z.2f", "Gain, printed": "z.1%", "Gain, ours": "z.1%"}


def ours(data: xr.Dataset, name: str) -> float:
    """The value of a policy, or the bound, in one cell."""
    found = data["lagrangian_bound"] if name == BOUND else data["policy_value"].sel(policy=name)
    return float(found)


def estimate(data: xr.Dataset, name: str) -> WithError:
    error = 0.0 if name == BOUND else float(data["policy_stderr"].sel(policy=name))
    return WithError(ours(data, name), error)


def label(name: str) -> str:
    return f"{name} ({ABBREVIATIONS[name]})" if name in ABBREVIATIONS else name


def _gain(value: float, baseline: float) -> float:
    return value / baseline - 1


def rests() -> Table:
    """Table I."""
    rows: list[Row] = []
    for arm, gamma2, q in printed.TABLE_I:
        chain = chain_of(arm)
        row: Row = {
            "p₀₀": arm.p00,
            "p₁₀": arm.p10,
            "ρ₀": arm.rho0,
            "ρ₁": arm.rho1,
            "K": cast(float, arm.K),
        }
        row |= {"γ₂, printed": gamma2, "γ₂(0)": chain.shift, "γ₂(1)": chain.shift + chain.memory}
        rows.append({**row, "q, printed": q, "q": arm.q})
    return Table(rows, {"γ₂(0)": ".5f", "γ₂(1)": ".5f"})


def thresholds(stores: Stores) -> Table:
    """Those of Figure 5."""
    methods = {"Algorithm 2, grid step 0.02": "figure5_grid", "Default solver": "figure5"}
    rows: list[Row] = [
        {"Subsidy η": subsidy, "Printed": threshold}
        | {
            method: stores[name]["threshold"].sel(subsidy=subsidy).item()
            for method, name in methods.items()
        }
        for subsidy, threshold in printed.THRESHOLDS.items()
    ]
    return Table(rows, {"Default solver": ".3f"})


def models(stores: Stores) -> Table:
    """Example 0: each policy on the true arms, knowing them or under the one-transition model."""
    known, misled = stores["example0"], stores["example0_one_step"]
    baseline = ours(known, "uniform_random")
    rows: list[Row] = [
        {
            "Policy": label(policy),
            "Lazy model": estimate(known, policy),
            "Gain": _gain(ours(known, policy), baseline),
            "One-transition model": estimate(misled, policy),
            "Its gain": _gain(ours(misled, policy), baseline),
        }
        for policy in (*INDEX_POLICIES, "uniform_random")
    ]
    return Table(rows, {"Gain": "z.1%", "Its gain": "z.1%"})


def values(stores: Stores, example: int) -> Table:
    """Table II, III or IV. Our `lagrangian` policy is not in the paper."""
    data, theirs = stores[f"example{example}"], printed.VALUES[example]
    rows: list[Row] = []
    for name in (*theirs, "lagrangian"):
        value, shown = ours(data, name), theirs.get(name)
        rows.append(
            {
                "": label(name),
                "Printed": shown,
                "Ours": estimate(data, name),
                "Difference": shown and value - shown,
                "Gain, printed": shown and _gain(shown, theirs["uniform_random"]),
                "Gain, ours": _gain(value, ours(data, "uniform_random")),
            }
        )
    return Table(rows, _COMPARED)


def wrong_k(stores: Stores) -> Table:
    """Table V, with a row for each printed value."""
    data, baseline = stores["example4"], ours(stores["example3"], "uniform_random")
    rows: list[Row] = []
    for name, theirs in printed.TABLE_V.items():
        for at, (k, shown) in enumerate(theirs.items()):
            cell = data.sel(assumed_K=k)
            value = float(cell["assumed_bound"]) if name == BOUND else ours(cell, name)
            title = "assumed bound (Lb)" if name == BOUND else label(name)
            rows.append(
                {
                    "": "" if at else title,
                    "Assumed K": k,
                    "Printed": shown,
                    "Ours": WithError(value, 0) if name == BOUND else estimate(cell, name),
                    "Difference": value - shown,
                    "Gain, printed": _gain(shown, printed.VALUES[3]["uniform_random"]),
                    "Gain, ours": _gain(value, baseline),
                }
            )
    return Table(rows, _COMPARED)


def gaps(stores: Stores) -> Table:
    """The optimum between the policies and the bounds."""
    small = stores["three_arms"]
    cells = {"Example 0": stores["example0"]} | {
        f"3 arms, {plays:g} played, K = {k:g}": small.sel(plays=plays, K=k)
        for plays, k in product(small["plays"].values, small["K"].values)
    }
    rows: list[Row] = []
    for name, cell in cells.items():
        best, bound = float(cell["optimal_value"]), ours(cell, BOUND)
        whittle = min(ours(cell, "whittle"), best)  # only noise puts a policy above the optimum
        row: Row = {"Bandit": name}
        row |= {policy: estimate(cell, policy) for policy in ("myopic", "whittle")}
        row |= {"Optimum": best, "ADP": float(cell["adp_bound"]), "Lagrangian": bound}
        rows.append({**row, "whittle's fault": (best - whittle) / (bound - whittle)})
    formats = dict.fromkeys(("Optimum", "ADP", "Lagrangian"), ".3f")
    return Table(rows, {**formats, "whittle's fault": ".0%"})
