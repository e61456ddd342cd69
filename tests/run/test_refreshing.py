"""More policies, other settings, edited code and later versions, on a finished store."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.quantities import policies
from tests.own import Cautious, Memory
from tests.run.rigged import substitute
from tests.sweeps import DONE, PENDING, SMALL, STORE, assert_same, files

WHOLE = "whole.zarr"
RIVALS = [{"name": "a"}, {"name": "b", "count": 2, "p00": 0.8, "p10": 0.3, "K": 2}]
BANDIT = {"arms": RIVALS, "p00": 0.1, "sessions": 5, "compute": ["policies", "reward_curve"]}


@pytest.fixture
def run(command, client):
    return lambda **changes: lb.run_sweep(SMALL | changes, client=client)


@pytest.fixture
def evaluated(command, monkeypatch):
    """Returns the policies evaluated since it was last called, once for each cell."""
    log = Path("policies.log").resolve()

    @dataclass(frozen=True)
    class Logged(policies.PoliciesQuantity):
        def compute(self, cell, parts):
            with log.open("a") as file:
                file.write(" ".join(parts) + "\n")
            return super().compute(cell, parts)

    def since():
        found = sorted(log.read_text().split())
        log.write_text("")
        return found

    substitute("policies", Logged, monkeypatch)
    return since


def test_a_finished_store_takes_more_policies_and_computes_only_those(run, evaluated):
    run(**BANDIT, policies=["myopic"])
    assert evaluated() == ["myopic"] * 2
    run(**BANDIT, policies=["whittle", Cautious()])  # before and after the stored one
    assert evaluated() == ["cautious"] * 2 + ["whittle"] * 2
    data = run(**BANDIT, policies=["whittle", "myopic", Cautious()], store=WHOLE)
    assert_same(STORE, WHOLE)

    arms = lb.arms_of(data.sel(K=3))
    named = {"whittle": "whittle", "myopic": "myopic", "cautious": Cautious()}
    found = {
        label: lb.evaluate_policy(arms, each, 0.9, sessions=5) for label, each in named.items()
    }
    for one, other in itertools.product(named, named):
        stored = data.policy_difference_stderr.sel(K=3, policy=one, versus=other)
        assert stored == pytest.approx(np.linalg.norm(found[one].noise - found[other].noise), 1e-4)


def test_new_cells_lack_only_the_own_policies_that_are_not_given(run):
    run(**BANDIT, policies=["whittle", "myopic", Cautious()])
    cell = run(**BANDIT, policies=["myopic"], K=2).sel(K=2)
    assert cell.policy_value.notnull().values.tolist() == [True, True, False]
    assert cell.status == PENDING
    assert (run(**BANDIT, policies=[Cautious()], K=2).status == DONE).all()


def test_a_changed_policy_is_noticed_and_only_it_is_computed_again(run, evaluated):
    def edited(arm, beta, beliefs):
        return beliefs

    run(**BANDIT, policies=["myopic", Cautious()])
    for changed, message in (
        (Cautious(2.0), "weight of the policy cautious is 0.5 there and 2.0 here"),
        ({"cautious": edited}, "the source hash of the policy cautious"),
    ):
        evaluated()
        before, both = files(STORE), BANDIT | {"policies": ["myopic", changed]}
        with pytest.raises(lb.InputError, match=f"{message}.*refresh=true"):
            run(**both)
        assert files(STORE) == before
        run(**both, refresh=True)
        assert evaluated() == ["cautious"] * 2
        run(**both, store=WHOLE, overwrite=True)
        assert_same(STORE, WHOLE)


def test_a_policy_that_fails_spares_the_others(run):
    def broken(arm, beta, beliefs):
        return beliefs * np.nan

    with pytest.warns(RuntimeWarning, match="2 of 2 cells failed"):
        data = run(**BANDIT, policies=["myopic", broken])
    assert "the policy broken returned NaN" in data.reason.values[0]
    assert data.policy_value.notnull().values.tolist() == [[True, False]] * 2
    assert (run(**BANDIT, policies=["myopic", {"broken": Cautious()}]).status == DONE).all()


def test_a_smaller_stderr_is_reached_and_leaves_the_index_alone(run, rig):
    sweep = BANDIT | {"compute": ["index", "policies"], "policies": ["uniform_random", "myopic"]}
    loose = run(**sweep, stderr=0.1)
    goal = float(loose.policy_stderr.max()) / 3
    Path("raise-0.1").touch()  # if the index is computed again
    with pytest.raises(lb.InputError, match=r"stderr is 0\.1 there.*refresh=true"):
        run(**sweep, stderr=goal)
    assert 0 < run(**sweep, stderr=goal, refresh=True).policy_stderr.max() <= goal
    Path("raise-0.1").unlink()
    run(**sweep, stderr=goal, store=WHOLE)
    assert_same(STORE, WHOLE)


@pytest.mark.filterwarnings("ignore:Some results come from")
def test_cells_that_a_refresh_leaves_out_keep_their_values_and_are_counted(run, command):
    before = run(tol=0.1)
    data = run(tol=1e-7, K=1, refresh=True)
    assert data.whittle_index.sel(K=3).equals(before.whittle_index.sel(K=3))
    assert "since been replaced: index in 3 cells" in command("status", STORE).out
    run(tol=1e-7, refresh=True)
    run(tol=1e-7, store=WHOLE)
    assert_same(STORE, WHOLE)
    assert "Warning" not in command("status", STORE).out
    unchanged = files(STORE)
    run(tol=1e-7, refresh=True)
    assert files(STORE) == unchanged


def test_results_of_another_shape_are_dropped_only_if_all_are_computed_again(run):
    run()
    with pytest.raises(lb.InputError, match=r"beliefs is 5 there.*index in all its cells"):
        run(beliefs=7, K=1, refresh=True)
    run(beliefs=7, refresh=True)
    run(beliefs=7, store=WHOLE)
    assert_same(STORE, WHOLE)


def test_refresh_never_changes_a_parameter(run):
    run()
    with pytest.raises(lb.InputError, match=r"beta is 0\.9 there and 0\.5 here"):
        run(beta=0.5, refresh=True)


@pytest.mark.filterwarnings("ignore:Some results come from")
def test_a_later_version_fills_new_cells_and_leaves_the_old_until_a_refresh(run, command):
    run(compute=[Memory()], p00=0.1)
    with pytest.warns(UserWarning, match="older numerics: memory in 2 cells"):
        run(compute=[Memory(power=2, version=2)], p00=0.1)
    later = {"compute": [Memory(power=2, version=2)], "p00": [0.1, 0.3]}
    data = run(**later).sel(K=1, arm="a")
    assert data.memory.values == pytest.approx([-0.6, 0.16])
    assert data.memory_version.values.tolist() == [1, 2]
    assert "older numerics: memory in 2 cells" in command("status", STORE).out
    with pytest.raises(lb.InputError, match="version of the quantity memory is 2 there and 1 here"):
        run(compute=[Memory()], refresh=True)
    assert run(**later, refresh=True).memory.sel(K=1, arm="a").values == pytest.approx([0.36, 0.16])
