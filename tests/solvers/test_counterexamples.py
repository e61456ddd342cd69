"""Two-state arms that are not indexable."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model.arm import standard_form
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.two_state import verdict, violation
from lazybandit.solvers.two_state.slack import solve_curve
from lazybandit.witnesses.exact import guesses, proof
from lazybandit.witnesses.exact.proof import Claim, prove
from tests.proofs.slopes import values

ITEMS = json.loads((Path(__file__).parents[1] / "data/counterexamples.json").read_text())
CASES = [(lb.Arm(**item["Arm"]), item["beta"]) for item in ITEMS]


def assert_proved(arm, beta, witness):
    """Exact bounds prove the witness, and hold its advantages."""
    conclusion, bounds = prove(Claim(arm, beta, witness.belief, witness.subsidies))
    assert conclusion == "proved"
    for (low, high), advantage in zip(bounds, witness.advantages, strict=True):
        assert low - witness.error < advantage < high + witness.error


@pytest.mark.parametrize(("arm", "beta"), CASES)
def test_the_reference_arms_are_violated_at_any_tolerance(arm, beta):
    for tol in (1e-1, 1e-3, 1e-4):
        found = lb.check_indexability(arm, beta, tol=tol)
        assert (found.verdict, found.proved_by, found.threshold_policy) == ("violated", None, False)
        assert found.slack < 0
    assert_proved(arm, beta, found.witness)


@pytest.mark.parametrize(("arm", "beta"), CASES)
def test_they_have_no_index_at_any_belief(arm, beta):
    for beliefs in (None, [0.0], [0.9]):
        table = lb.whittle_index(arm, beta, beliefs)
        assert not table.converged and np.isnan(table.index).all() and np.isinf(table.error).all()


def test_a_witness_is_in_the_user_s_states_and_rewards():
    arm, beta = lb.Arm(0.001, 0.999, 0.15, 0.175, R0=7, R1=-3), 0.999  # the third, renamed twice
    assert_proved(arm, beta, lb.check_indexability(arm, beta, margin=False).witness)


def test_a_very_patient_arm_with_long_rests():
    arm, beta = lb.Arm(0.0001, 0.9999, 0.8, 0.85, K=9), 0.9999
    assert_proved(arm, beta, lb.check_indexability(arm, beta, margin=False).witness)


@pytest.mark.parametrize(("p00", "p10", "beta"), [(0, 1, 0.9943), (0.0019, 0.9981, 0.9999)])
def test_the_farthest_arms_that_the_manual_names(p00, p10, beta):
    arm = lb.Arm(p00, p10, 0.79, 0.795)
    assert_proved(arm, beta, lb.check_indexability(arm, beta, margin=False).witness)


def test_a_witness_that_the_first_grid_misjudges_needs_no_huge_one(monkeypatch):
    monkeypatch.setattr(proof, "EFFORTS", 2)
    monkeypatch.setattr(guesses, "_MOST_FACTORED", 100)  # so that the iterative solver is tested
    claim = Claim(lb.Arm(0, 1, 0.78, 0.79), 0.9943, 0.50582, (0.5429007, 0.5429145))
    assert prove(claim).outcome == "proved"


def test_the_slack_is_that_of_the_threshold_policies_solved_one_by_one():
    arm, beta = CASES[1]
    chain = standard_form(arm, beta).chain
    nodes = nodes_around_q(chain, 4)
    slacks = solve_curve(chain, beta, nodes).slack
    for at in range(50, len(nodes) - 50, 3):
        gains = values(arm, beta, nodes[at], nodes)[1]
        drops = -np.diff(gains)
        sides = drops[at:], drops[:at][::-1]
        expected = min((side.cumsum() / np.abs(side).cumsum()).min() for side in sides)
        assert slacks[at] == pytest.approx(expected, abs=1e-6)
    assert slacks.min() == pytest.approx(-0.115, abs=0.005)


def test_a_failing_threshold_without_a_witness_is_undecided(monkeypatch):
    arm, beta = replace(CASES[0][0], rho1=0.831), 0.999
    monkeypatch.setattr(violation, "_MOST_NODES", 900)
    found, table = (
        lb.check_indexability(arm, beta, margin=False),
        lb.whittle_index(arm, beta, [0.3]),
    )
    verdict.judge.cache_clear()
    assert (found.verdict, found.threshold_policy, table.converged) == ("undecided", False, False)


@pytest.mark.parametrize("k", [1, 3, 9])
def test_arms_just_outside_the_region_are_consistent(k):
    found = lb.check_indexability(lb.Arm(1e-4, 1 - 1e-4, 0.79, 0.8, K=k), 0.99, margin=False)
    assert (found.verdict, found.threshold_policy, found.proved_by) == ("consistent", True, None)
    # This is about the worst feedback. An outside hill climb found 0.10 as the least, at K = 1.
    assert found.slack == pytest.approx(0.1, abs=0.05)


def test_a_theorem_settles_an_arm_however_near_1_beta_is():
    found = lb.check_indexability(lb.Arm(0.95, 0.05, 0.2, 0.8, K=2), 0.9999999999)
    assert (found.verdict, found.proved_by) == ("consistent", "theorem")
    assert math.isnan(found.slack) and found.margin > 0
