"""Own parameters, instances and cases in a store: they extend like any other axis."""

from pathlib import Path

import pandas as pd
import pytest

import lazybandit as lb
from lazybandit.store import layout
from tests.run.rigged import LOG, logged
from tests.sweeps import DONE, STORE, assert_same, small

WHOLE = "whole.zarr"
DRAWN = [{"name": "link", "count": "M", "p00": {"low": 0.5, "high": 0.9}}]
SLOW, FAST = {"name": "slow", "p00": 0.9}, {"name": "fast é", "p00": 0.6}
BASE = {"p00": 0.8, "p10": 0.2, "compute": ["index", "bound", "policies"], "policies": "myopic"}
# A sweep, the changes that widen it, and the cells that this adds.
WIDENINGS = {
    "let": ({"let": {"q": [0.1, 0.3]}, "p10": "q / 2"}, {"let": {"q": [0.1, 0.2, 0.3]}}, 2),
    "constant": ({"let": {"q": 0.3}, "p10": "q / 2"}, {"let": {"q": [0.1, 0.3]}}, 2),
    "instance": ({"let": {"M": 2}, "arms": DRAWN, "instances": 2}, {"instances": 3}, 2),
    "copies": (
        {"let": {"M": [2, 3]}, "arms": [*DRAWN, {}], "instances": 2},
        {"let": {"M": [2, 3, 5]}},
        4,
    ),
    "case": ({"cases": [FAST]}, {"cases": [SLOW, FAST]}, 2),
    "seed": ({"p00": {"low": 0.5, "high": 0.9}, "samples": 2, "seed": 1}, {"seed": [0, 1]}, 4),
    "count": ({"arms": [{"count": [2, 4]}]}, {"arms": [{"count": [2, 3, 4]}]}, 2),
}


@pytest.mark.parametrize(("first", "wider", "new"), WIDENINGS.values(), ids=list(WIDENINGS))
def test_only_new_cells_are_computed_and_the_bits_are_those_of_one_run(
    sweep, rig, monkeypatch, first, wider, new
):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 3)
    sweep(small(**BASE | first))
    Path(LOG).unlink()
    file = small(**BASE | first | wider)
    assert f"of which {new} to do" in sweep(file, "--dry-run").out
    Path(LOG).unlink()
    sweep(file)
    assert len(logged()) == new
    sweep(file, f"store={WHOLE}")
    assert_same(STORE, WHOLE)
    assert (lb.open_sweep(STORE).status == DONE).all()


def test_formulas_and_draws_are_coordinates_in_the_store_and_in_an_export(command, sweep):
    sweep(small(let={"M": [1, 2]}, K=1, p00=None, p10="1 / (2 * M)", arms=DRAWN, instances=3))
    data = lb.open_sweep(STORE)
    assert (data.p10.dims, data.p10.values.tolist()) == (("M",), [0.5, 0.25])
    assert data.arm.values.tolist() == ["link #1", "link #2"]
    assert data.whittle_index.sel(M=1, arm="link #2").isnull().all()
    assert command("export", STORE, "out.csv", "whittle_index").status == 0
    table = pd.read_csv("out.csv")
    assert len(table) == 3 * 3 * 5
    for row in table.itertuples():
        arm = lb.Arm(row.arm_p00, row.p10, 0.2, 0.8)
        assert row.whittle_index == pytest.approx(lb.whittle_index(arm, 0.9, row.belief).index[0])
