import numpy as np
import pytest

import lazybandit as lb
from lazybandit.solvers.finite.dense import Dense
from lazybandit.solvers.two_state import general, verdict
from tests import random_arms, reference
from tests.finite_arms import advantages, control, rounded_to_nodes

ARM, BETA = control("false_alarm_on_a_nearest_neighbour_grid")


def test_it_finds_thresholds_without_assuming_them():
    for arm in random_arms.seeded(random_arms.ordinary, 25, seed=0):
        found = general.general_check(arm, 0.9, 1e-2)
        assert (found.verdict, found.threshold_policy, found.witness) == ("consistent", True, None)
        assert found.error <= 1e-2 * abs(arm.R1 - arm.R0)
        assert 0 < found.resolution <= 1 / 16


@pytest.mark.parametrize("row", reference.rows("margins.csv"), ids=lambda row: row["name"])
def test_its_margin_is_an_estimate_from_above(row):
    found = general.general_check(reference.arm_of(row), row["beta"], 1e-2)
    assert 0.99 * row["margin"] <= found.margin <= 1


def test_the_paper_s_grid_raises_a_false_alarm_and_this_one_does_not():
    assert lb.check_indexability(rounded_to_nodes(ARM, 101), BETA).verdict == "violated"
    assert general.general_check(ARM, BETA, 1e-2).verdict == "consistent"


@pytest.mark.parametrize(
    "failure", [{"optimal": False}, {"nested": False}, {"margin": -1.0}, {"error": 1.0}]
)
def test_it_decides_when_the_scan_does_not(monkeypatch, failure):
    arm, scan = lb.Arm(0.7, 0.2, 0.2, 0.8, K=2), verdict.scan_thresholds
    expected = general.general_check(arm, 0.9, 1e-3)
    assert lb.check_indexability(arm, 0.9, tol=1e-3).resolution != expected.resolution
    monkeypatch.setattr(verdict, "scan_thresholds", lambda *a: scan(*a)._replace(**failure))
    found = lb.check_indexability(arm, 0.9, tol=1e-3)
    assert (found.verdict, found.resolution) == ("consistent", expected.resolution)


@pytest.mark.parametrize("arm", [ARM, lb.Arm(0.888, 0.126, 0.019, 0.136, K=4)])
def test_a_tolerance_out_of_reach_is_undecided_with_an_error_that_holds(monkeypatch, arm):
    """With weak feedback the grid's error falls slowly. The threshold solver gives the truth."""
    grids, find = [], general.find_crossings

    def spy(model, *arguments):
        grids.append((1 - model._rewards[1], find(model, *arguments)))
        return grids[-1][1]

    monkeypatch.setattr(general, "_CELLS", (32, 64, 128))
    monkeypatch.setattr(general, "find_crossings", spy)
    found = general.general_check(arm, 0.9, 1e-4)
    assert (found.verdict, found.witness) == ("undecided", None)
    beliefs, crossings = grids[-1]
    missed = np.abs(crossings.subsidy - lb.whittle_index(arm, 0.9, beliefs, tol=1e-5).index).max()
    assert missed <= found.error <= 10 * missed


@pytest.fixture
def misleading_grid(monkeypatch):
    """No two-state counterexample is known, so hand the check the paper's grid as its own."""
    grid = rounded_to_nodes(ARM, 101)
    moves, rewards = np.array([grid.P_rest, grid.P_play]), np.array([grid.R_rest, grid.R_play])
    monkeypatch.setattr(general, "_CELLS", (100, 100))
    monkeypatch.setattr(general, "_finer", lambda *_: np.linspace(0, 1, 101))
    monkeypatch.setattr(general, "_on_grid", lambda *_: Dense(moves, rewards, BETA))
    return (*moves, *rewards)


def test_a_violation_of_the_grid_alone_is_undecided(misleading_grid):
    found = general.general_check(ARM, BETA, 1e-3)
    assert (found.verdict, found.threshold_policy, found.witness) == ("undecided", False, None)


def test_a_violation_that_the_arm_s_values_confirm_is_reported(misleading_grid, monkeypatch):
    def action_values(arm, beta, subsidy, beliefs, tol):
        gaps = advantages(misleading_grid, beta, subsidy)[np.rint(100 * beliefs).astype(int)]
        return gaps, 0 * gaps, 100 * tol

    monkeypatch.setattr(general, "action_values", action_values)
    found = general.general_check(ARM, BETA, 1e-3)
    assert (found.verdict, found.witness.belief, found.witness.state) == ("violated", 0.8, None)
    assert -found.witness.advantages[0] > found.witness.error < found.witness.advantages[1]
