"""A second command on the same store computes only what is new, or is refused."""

from pathlib import Path

import pytest

import lazybandit as lb
from lazybandit.store import layout
from tests.run.rigged import LOG, logged
from tests.sweeps import DONE, PENDING, STORE, assert_part_of, assert_same, files, small

WHOLE = "whole.zarr"
INF = float("inf")


@pytest.fixture
def computed(sweep, rig):
    """Runs a sweep, and returns (beta, K, p00) of the cells whose index was computed."""

    def run(*words):
        Path(LOG).unlink(missing_ok=True)
        sweep(*words)
        return sorted(tuple(cell) for _, *cell in logged())

    return run


def test_the_same_command_computes_and_changes_nothing(computed):
    assert len(computed(small())) == 6
    before = files(STORE)
    assert computed("s.yaml") == []
    assert files(STORE) == before


def test_new_values_before_between_and_after_the_old(computed, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 5)  # so that cells move between chunks
    computed(small())
    wider = ("K=1,3,inf", "p00=0,0.1,0.2,0.3,0.5")
    assert computed("s.yaml", *wider) == [
        *((0.9, k, p00) for k in (1, 3) for p00 in (0, 0.2)),
        *((0.9, INF, p00) for p00 in (0, 0.1, 0.2, 0.3, 0.5)),
    ]
    computed("s.yaml", *wider, f"store={WHOLE}")
    assert_same(STORE, WHOLE)


def test_a_constant_becomes_an_axis(computed):
    assert computed(small(K=3, p00=0.3)) == [(0.9, 3, 0.3)]
    assert computed("s.yaml", "p00=0.1,0.3") == [(0.9, 3, 0.1)]
    assert computed("s.yaml", "p00=0.1,0.3", "beta=0.5,0.9") == [(0.5, 3, 0.1), (0.5, 3, 0.3)]
    computed("s.yaml", "p00=0.1,0.3", "beta=0.5,0.9", f"store={WHOLE}")
    assert_same(STORE, WHOLE)


def test_a_new_quantity_leaves_the_old_alone(computed):
    computed(small())
    more = "compute=bound,index,indexability"  # one sorts before the old, and one after
    assert computed("s.yaml", more) == []
    computed("s.yaml", more, f"store={WHOLE}")
    assert_same(STORE, WHOLE)


def test_asking_for_less_deletes_nothing(computed):
    computed(small(compute=["index", "indexability"]))
    before = files(STORE)
    for less in (["p00=0.1,0.5"], ["p00=0.3", "K=3"], ["compute=index"]):
        assert computed("s.yaml", *less) == []
        assert files(STORE) == before


def test_cells_and_quantities_that_nobody_asked_for_stay_pending(computed):
    computed(small())
    assert computed("s.yaml", "K=2", "p00=0.2") == [(0.9, 2, 0.2)]
    status = lb.open_sweep(STORE).status
    assert status.sel(K=2).values.tolist() == [PENDING, DONE, PENDING, PENDING]
    assert (status == DONE).sum() == 7

    computed("s.yaml", "K=1", "compute=indexability")
    data = lb.open_sweep(STORE)
    assert data.verdict.sel(p00=0.1, arm="a").values.tolist() == [0, -1, -1]
    assert data.status.sel(p00=0.1).values.tolist() == [DONE, PENDING, PENDING]
    assert data.whittle_index.sel(K=3, p00=0.1).notnull().all()

    everything = ("K=1,2,3", "p00=0.1,0.2,0.3,0.5", "compute=index,indexability")
    assert len(computed("s.yaml", *everything)) == 5
    computed("s.yaml", *everything, f"store={WHOLE}")
    assert_same(STORE, WHOLE)


def test_more_samples_follow_the_old(computed):
    file = small(p00={"low": 0.1, "high": 0.6}, samples=5)
    first = computed(file)
    second = computed(file, "samples=8")
    assert (len(first), len(second)) == (10, 6)
    assert computed(file, "samples=2") == []
    assert computed(file, "samples=8", f"store={WHOLE}") == sorted(first + second)
    assert_same(STORE, WHOLE)


def test_changes_that_would_mix_results_are_refused(sweep):
    sweep(small())
    before = files()
    for change, difference in {
        "beta=0.95": "beta is 0.9 there and 0.95 here. Undo the change, make beta an axis that",
        "beta=0.5,0.6": "beta is 0.9 there and [0.5, 0.6] here",
        "seed=1": "seed is 0 there and 1 here",
        "tol=1e-3": "tol is 0.0001 there and 0.001 here",
        "beliefs=7": "beliefs is 5 there and 7 here",
        "solver.index=paper": "solver.index is 'default' there and 'paper' here",
        "assumed.K=2": "assumed.K is null there and 2 here",
        "arms.0.rho0=0.1": "arms.0.rho0 is 0.2 there and 0.1 here",
        "arms=[{name:a},{name:b}]": "the number of items in arms is 1 there and 2 here",
        "K={probabilities:{1:0.5,3:0.5}}": "K is [1, 3] there and {'probabilities'",
    }.items():
        message = sweep("s.yaml", change, status=2).err
        assert difference in message
        assert "choose another store=PATH, or replace it with overwrite=true" in message
    assert files() == before


def test_settings_that_no_stored_result_reads_are_free(command, computed):
    computed(small())
    free = ("cluster.workers=3", "name=other", "stderr=0.1", "policies=myopic", "report=null")
    assert "6 cells, 0 to compute" in command("sweep", "s.yaml", *free).err
    computed("s.yaml", "compute=values", "subsidies=0.5")
    computed("s.yaml", "p00=0.1,0.2")  # with the default subsidies, but without `values`
    assert lb.open_sweep(STORE).subsidy.values.tolist() == [0.5]


def test_new_cells_get_all_of_the_stores_policies(sweep):
    sweep(small(K=1, compute=["policies"], policies=["whittle", "myopic"]))
    assert "4 cells, 1 to compute" in sweep("s.yaml", "policies=myopic", "p00=.1,.3,.5,.6").err
    assert lb.open_sweep(STORE).policy_value.sel(policy=["whittle", "myopic"]).notnull().all()


def test_only_overwrite_replaces_a_store(sweep):
    sweep(small())
    sweep("s.yaml", "beta=0.5", "K=2", "overwrite=true")
    sweep("s.yaml", "beta=0.5", "K=2", f"store={WHOLE}")
    assert_same(STORE, WHOLE)
    assert assert_part_of(STORE, WHOLE) == 3
    assert "overwrite" not in lb.open_sweep(STORE).attrs["command"]


@pytest.mark.parametrize("overwrite", ["overwrite=true", "overwrite=false"])
def test_what_is_not_ours_is_never_removed(sweep, overwrite):
    sweep(small())
    Path("thesis").mkdir()
    Path("thesis/draft.tex").write_text("years of work")
    Path(STORE, "notes.txt").write_text("mine")
    lb.open_sweep(STORE)[["status"]].drop_attrs().to_zarr("theirs.zarr", consolidated=False)
    before = files()
    for place in ("thesis", "thesis/draft.tex", "theirs.zarr"):
        message = sweep("s.yaml", f"store={place}", overwrite, status=2).err
        assert f"{place} is not a lazybandit store, and is left as it is" in message
    assert "holds notes.txt" in sweep("s.yaml", "K=1,2,3", overwrite, status=2).err
    assert files() == before
