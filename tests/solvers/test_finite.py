from dataclasses import astuple, replace

import numpy as np
import pytest

import lazybandit as lb
from tests.finite_arms import CONTROLS, advantages, control, exact_indices, peer_indices
from tests.random_arms import seeded


def assert_matches(arm, beta, expected, slack=1e-15):
    """`expected` holds the indices, or is None for an arm that is not indexable."""
    found, table = lb.check_indexability(arm, beta), lb.whittle_index(arm, beta)
    assert found.verdict == ("violated" if expected is None else "consistent"), (arm, beta)
    if expected is not None:
        assert table.converged
        assert (np.abs(table.index - expected) <= table.error + slack).all(), (arm, beta)


@pytest.mark.parametrize("name", CONTROLS)
def test_every_control_gets_its_verdict(name):
    found = lb.check_indexability(*control(name))
    assert found.verdict == CONTROLS[name]["verdict"]
    assert (found.witness is not None) == (found.margin < 0) == ("witness" in CONTROLS[name])


@pytest.mark.parametrize("name", ["finite", "three_state_lazy"])
def test_an_arm_that_is_not_indexable_has_no_index_table(name):
    table = lb.whittle_index(*control(name))
    assert np.isnan(table.index).all()
    assert np.isinf(table.error).all()
    assert not table.converged


def test_a_witness_and_its_curve_match_policy_iteration():
    arm, beta = control("finite")
    arm = replace(arm, R_rest=[7, 7, 7], R_play=[100 * reward - 3 for reward in arm.R_play])
    witness = lb.check_indexability(arm, beta).witness
    assert (witness.state, witness.belief) == (2, None)
    assert witness.advantages[0] < -witness.error < witness.error < witness.advantages[1]
    subsidies = (*witness.subsidies, *witness.curve_subsidies)
    expected = [advantages(astuple(arm), beta, subsidy)[2] for subsidy in subsidies]
    assert [*witness.advantages, *witness.curve_advantages] == pytest.approx(expected, abs=1e-10)
    assert witness.curve_advantages[0] > 0 > witness.curve_advantages[-1]


def sparse_arm(random):
    """Rows with a few likely entries, among which arms that are not indexable are less rare."""
    states = random.choice([2, 3, 4, 5, 6, 8, 12, 20])
    moves = random.dirichlet(np.full(states, 0.6 / states), (2, states))
    return lb.FiniteArm(*moves, *random.random((2, states))), random.choice([0.5, 0.9, 0.95, 0.99])


def test_markovianbandit_agrees_on_2000_arms():
    """They never disagree. If they did, `exact_indices` would tell which is right."""
    not_indexable = 0
    for arm, beta in seeded(sparse_arm, 2000, seed=0):
        expected = peer_indices(tuple(vars(arm).values()), beta)
        assert_matches(arm, beta, expected, slack=1e-10)
        not_indexable += expected is None
    assert not_indexable >= 10


def tied_arm(random):
    """Few distinct numbers, so that switches coincide and actions tie over whole ranges."""
    states, parts = random.integers(1, 5), random.choice([1, 1, 2])
    moves = random.multinomial(parts, np.ones(states) / states, (2, states)) / parts
    rewards = random.integers(0, 3, (2, states)) * [[random.integers(2)], [1]]
    return lb.FiniteArm(*moves, *rewards), float(random.choice([0.5, 0.75, 0.9, 1 - 1e-8]))


def test_ties_and_coinciding_switches_match_exact_arithmetic():
    coinciding = not_indexable = 0
    for arm, beta in seeded(tied_arm, 250, seed=1):
        assert_matches(arm, beta, expected := exact_indices(arm, beta))
        not_indexable += expected is None
        coinciding += expected is not None and len(set(expected)) < arm.states
    assert coinciding > 50
    assert not_indexable > 0


@pytest.mark.parametrize("name", ["finite", "indexable"])
def test_twenty_copies_of_each_state_switch_together(name):
    """Too many states for fractions, so floating point alone must get through the ties."""
    arm, beta = control("finite")
    arm = arm if name == "finite" else replace(arm, R_play=[0.6, 0.5, 0.3])
    expected, shared = exact_indices(arm, beta), np.full((20, 20), 1 / 20)
    assert (expected is None) == (name == "finite")
    moves = (np.kron(arm.P_rest, shared), np.kron(arm.P_play, shared))
    copies = lb.FiniteArm(*moves, np.repeat(arm.R_rest, 20), np.repeat(arm.R_play, 20))
    assert_matches(copies, beta, None if expected is None else np.repeat(expected, 20))


def fork(padding=0):
    """State 0 chooses between two endless states. Between their indices 0 and 1, its advantage is
    reward − η + β (η − 1) / (1 − β), so at β = 1/2 and the reward 1 its actions tie throughout.
    """
    moves = np.array([np.eye(3 + padding)] * 2)
    moves[:, 0] = moves[0, 1:3]  # a rest leads to state 1, and a play to state 2
    return lb.FiniteArm(*moves, np.zeros(3 + padding), [1, 1, 0] + [0] * padding)


def test_a_tie_over_a_range_is_no_violation_and_the_index_is_its_least_subsidy():
    assert_matches(fork(), 0.5, [0, 1, 0])
    assert lb.check_indexability(fork(), 0.5).margin == 0


def test_a_violation_within_rounding_is_settled_in_fractions():
    """With β a little over 1/2, the advantage rises by 4e-15 between the subsidies 0 and 1."""
    arm, beta = replace(fork(), R_rest=[-2e-15, 0, 0]), 0.500000000000001
    assert exact_indices(arm, beta) is None
    found = lb.check_indexability(arm, beta)
    assert found.verdict == "violated"
    assert found.witness.advantages == pytest.approx((-2e-15, 2e-15), rel=0.06, abs=0)


def test_what_cannot_be_settled_is_undecided():
    arm = fork(padding=40)
    found, table = lb.check_indexability(arm, 0.5), lb.whittle_index(arm, 0.5)
    assert (found.verdict, found.witness, table.converged) == ("undecided", None, False)
    assert table.error[0] >= 0.5  # the tie spans the subsidies 0 to 1


def test_actions_that_move_alike_have_the_difference_in_rewards_as_the_index():
    random = np.random.default_rng(2)
    moves = random.dirichlet(np.ones(50), 50)
    rewards = np.array([np.full(50, 1e6), np.arange(50)])
    arm = lb.FiniteArm(moves, moves, *rewards)
    assert_matches(arm, 0.999, rewards[1] - rewards[0])
    found = lb.check_indexability(arm, 0.999)
    assert (found.margin, found.threshold_policy, found.resolution) == (pytest.approx(1), True, 0)
    shuffled = replace(arm, R_play=random.permutation(50))
    assert not lb.check_indexability(shuffled, 0.999).threshold_policy


def test_changing_a_result_does_not_change_the_next():
    arm = fork()
    lb.whittle_index(arm, 0.25).index[:] = 9
    assert lb.whittle_index(arm, 0.25).index == pytest.approx([1, 1, 0])


def test_a_finite_arm_is_indexed_at_the_states_asked_for():
    assert lb.whittle_index(fork(), 0.25, [2, 0]).index == pytest.approx([0, 1])
    for beliefs in ([0.5], [3], [], "ab", [[0, 1]]):
        with pytest.raises(lb.InputError, match="indexed by state"):
            lb.whittle_index(fork(), 0.25, beliefs)
