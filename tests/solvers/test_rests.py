import math

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.solvers.finite.rests import Rests
from tests.finite_arms import advantages, control, peer_indices, unrolled
from tests.random_arms import KS, seeded


def mixing_arm(random):
    """It forgets its state fast enough for 32 rests to reach its stationary belief."""
    states = random.integers(2, 5)
    moves = 0.5 * random.dirichlet(np.full(states, 0.5), states) + 0.5 / states
    return lb.MultiStateArm(moves, random.uniform(-1, 2, states), KS[random.integers(8)])


def test_each_index_is_the_subsidy_at_which_the_actions_tie():
    for arm in seeded(mixing_arm, 20, seed=0):
        table, matrices = lb.whittle_index(arm, 0.9), unrolled(arm, 32)
        assert table.converged
        assert table.index.shape == (arm.states, 32)
        beliefs = table.beliefs.swapaxes(0, 1).reshape(-1, arm.states)
        assert beliefs == pytest.approx(matrices[1][:, : arm.states], abs=1e-11)
        for rests in (0, 1, 2, 31):
            for seen, index in enumerate(table.index[:, rests]):
                assert abs(advantages(matrices, 0.9, index)[rests * arm.states + seen]) < 1e-9


def test_markovianbandit_agrees_on_the_controls():
    lazy, beta = control("three_state_lazy")
    assert peer_indices(unrolled(lazy, 15), beta) is None
    arm, beta = control("same_chain_not_lazy")
    expected = peer_indices(unrolled(arm, 40), beta).reshape(40, 3).T
    assert lb.whittle_index(arm, beta).index == pytest.approx(expected[:, :32], abs=1e-7)


@pytest.mark.parametrize("k", [1, 2, 5, math.inf, {1: 0.5, 4: 0.5}])
@pytest.mark.parametrize(("p00", "p10"), [(0.9, 0.2), (0.1, 0.95), (0.99, 0.02), (1, 0.3)])
def test_two_hidden_states_make_an_arm_with_perfect_feedback(p00, p10, k):
    table = lb.whittle_index(lb.MultiStateArm([[p00, 1 - p00], [p10, 1 - p10]], [2, 5], k), 0.95)
    beliefs = table.beliefs[:, :6, 0].ravel()
    expected = lb.whittle_index(lb.Arm(p00, p10, 0, 1, 2, 5, k), 0.95, beliefs, tol=1e-9)
    assert table.converged
    assert table.index[:, :6].ravel() == pytest.approx(expected.index, abs=1e-8)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_chain_that_cycles_is_a_finite_arm(k):
    cycle, rewards = np.roll(np.eye(3), 1, axis=1), [0, 0.3, 1]
    known = peer_indices((np.linalg.matrix_power(cycle, k), cycle, np.zeros(3), rewards), 0.6)
    arm = lb.MultiStateArm(cycle, rewards, k)
    states = (np.arange(3)[:, None] + 1 + k * np.arange(32)) % 3
    assert lb.whittle_index(arm, 0.6).index == pytest.approx(known[states], abs=1e-12)
    assert lb.check_indexability(arm, 0.6).resolution == 0


@pytest.mark.parametrize("depth", [2, 6, 20])
def test_the_stated_error_covers_the_cut(depth):
    arm = lb.MultiStateArm([[0.9, 0.1, 0], [0.05, 0.85, 0.1], [0, 0.15, 0.85]], [0, 0.7, 1])
    model, deep, worst = Rests(arm, np.array(arm.R), 0.7, depth), unrolled(arm, 100), 0
    for piece in list(model.pieces())[:: depth // 2]:
        missed = np.abs(piece.advantages[1] - advantages(deep, 0.7, piece.ends[1])[: model.states])
        worst = max(worst, (missed / np.repeat(model.cut_error, 3)).max())
    assert 0.01 < worst <= 1  # a bound, and not an idle one


def test_the_witness_names_a_belief_and_matches_policy_iteration():
    arm, beta = control("three_state_lazy")
    witness = lb.check_indexability(arm, beta).witness
    assert (witness.belief, witness.state) == (pytest.approx([0.05, 0.9, 0.05]), None)
    matrices = unrolled(arm, 50)
    expected = [advantages(matrices, beta, subsidy)[2] for subsidy in witness.subsidies]
    assert witness.advantages == pytest.approx(expected, abs=1e-10)


def test_rests_are_added_until_the_verdict_is_clear(monkeypatch):
    arm = lb.MultiStateArm([[0.995, 0.005], [0.005, 0.995]], [0, 1])
    monkeypatch.setattr("lazybandit.solvers.finite.verdict._MOST_BELIEFS", (128,))
    found, table = lb.check_indexability(arm, 0.99, tol=2e-4), lb.whittle_index(arm, 0.99, tol=2e-4)
    assert (found.verdict, table.converged) == ("undecided", False)
    truth = lb.whittle_index(lb.Arm(0.995, 0.005, 0, 1), 0.99, table.beliefs[..., 0].ravel())
    assert (np.abs(table.index.ravel() - truth.index) <= table.error.ravel()).all()

    monkeypatch.setattr("lazybandit.solvers.finite.verdict._MOST_BELIEFS", (128, 2048))
    found = lb.check_indexability(arm, 0.99)
    assert found.verdict == "consistent"
    assert 0 < found.resolution < 0.1


def test_equal_rewards_have_that_reward_as_their_index():
    arm, beta = control("three_state_lazy")
    table = lb.whittle_index(lb.MultiStateArm(arm.P, [4, 4, 4], 2), beta)
    assert table.converged
    assert table.index == pytest.approx(4, abs=1e-12)


def any_arm(random):
    """Often with a rare transition, or with beliefs that alternate for hundreds of rests."""
    n = int(random.integers(2, 6))
    moves = random.dirichlet(np.full(n, random.choice([0.3, 1])), n)
    return lb.MultiStateArm(moves, random.random(n), K=int(random.choice([1, 1, 2, 3])))


def drawn(seed, numbers):
    arms = seeded(any_arm, max(numbers) + 1, seed)
    return [arms[number] for number in numbers]


@pytest.mark.parametrize("arm", drawn(0, [5, 11, 23, 89]) + drawn(1, [71]), ids=range(5))
def test_the_average_index_is_the_limit_of_the_discounted_one(arm):
    """The two share no solver. Waiting can be free at β = 1, so late rests must teach nothing."""
    table, limit = lb.whittle_index(arm, 1), lb.whittle_index(arm, 1 - 1e-8)
    assert table.converged and limit.converged
    assert (np.abs(table.index - limit.index) <= table.error + limit.error + 1e-6).all()


@pytest.mark.parametrize("gap", [1e-8, 1e-10, 1e-12])
def test_rounding_near_a_discount_of_one_makes_no_violation(gap):
    for arm in seeded(lambda random: lb.Arm(*random.uniform(0.1, 0.9, 2), 0, 1), 6, seed=0):
        same = lb.MultiStateArm([[arm.p00, 1 - arm.p00], [arm.p10, 1 - arm.p10]], [0, 1])
        verdict = lb.check_indexability(same, 1 - gap).verdict
        assert verdict == "consistent" if gap == 1e-8 else verdict != "violated"
    assert all(lb.check_indexability(arm, 1 - gap).witness is None for arm in drawn(0, range(6)))
