"""The size of each error in the paper's index formulas, against the indices in a store."""

from collections.abc import Iterator
from itertools import product

import pandas as pd
import xarray as xr

from lazybandit.experiment.experiment import stored_experiment
from lazybandit.paper.closed_forms import closed_form_index
from lazybandit.paper.misprints import MISPRINTS, part
from lazybandit.report.tables import Table, TableValue

_AXES = ("beta", "p00", "p10")
_NOTES = {
    (1, "A2"): "wrong in Section V; equation (19) is right",
    (1, "A3"): "right in Section V; the appendix drops a β",
    (2, "A2(b)"): "C₁ is wrong",
    (2, "A2(c)"): "no formula is printed for this rest of A2",
    (2, "A4"): "wrong; Case 1's formula holds with γ₂ = q",
}


def formula_values(data: xr.Dataset) -> pd.DataFrame:
    """A row for each arm and belief of Cases 1 and 2, with the index in three versions."""
    columns = ["case", "part", "arm", *_AXES, "belief", "solved", "printed", "corrected"]
    return pd.DataFrame(_rows(data), columns=columns)


def _rows(data: xr.Dataset) -> Iterator[tuple[TableValue, ...]]:
    beliefs = data["belief"].values.tolist()
    for point in product(*(data[axis].values.tolist() for axis in _AXES)):
        place = dict(zip(_AXES, point, strict=True))
        if place["p00"] <= place["p10"]:
            continue
        beta, tables = place["beta"], data["whittle_index"].sel(place).values
        arms = stored_experiment(data.attrs["config"]).cell(place).arms
        for name, arm, table in zip(data["arm"].values, arms, tables, strict=True):
            case = 1 if arm.rho1 == 1 else 2
            for pi, solved in zip(beliefs, table, strict=True):
                key, shown, right = (case, part(arm, pi)), None, None
                if key != (2, "A3"):
                    right = closed_form_index(arm, beta, pi)[0]
                    shown = MISPRINTS[key](arm, beta, pi) if key in MISPRINTS else right
                yield *key, name, *point, pi, solved, None if key == (2, "A2(c)") else shown, right


def formula_errors(values: pd.DataFrame) -> Table:
    rows: list[dict[str, TableValue]] = []
    for (case, where), group in values.dropna(subset="corrected").groupby(["case", "part"]):
        errors = group[["printed", "corrected"]].sub(group["solved"], axis=0).abs()
        rows.append(
            {
                "Formula": f"Case {case}, {where}",
                "In the paper": _NOTES.get((case, where), "right"),
                "Beliefs": len(group),
                "Median error": errors["printed"].median(),
                "Largest error": errors["printed"].max(),
                "Largest, corrected": errors["corrected"].max(),
            }
        )
    return Table(rows, dict.fromkeys(list(rows[0])[3:], ".2g"))
