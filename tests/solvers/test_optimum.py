from itertools import combinations, product

import numpy as np
import pytest

import lazybandit as lb
from tests import random_arms, reference
from tests.paper.support import (
    FIGURE5,
    allowed,
    any_arm,
    chain_value,
    forgetful_arm,
    paper_arm,
    tree_value,
)


@pytest.mark.parametrize(("count", "plays"), [(1, 1), (2, 1), (3, 1), (3, 2), (4, 2), (5, 1)])
def test_the_optimum_of_forgetful_arms_is_exact(count, plays):
    rng = np.random.default_rng([7, count, plays])
    arms = [forgetful_arm(rng) for _ in range(count)]
    best = lb.optimal_value(arms, 0.95, plays=plays, tol=1e-7)
    assert best.converged
    assert best.error <= 1e-7
    exact = chain_value(arms, 0.95, allowed(arms, plays))
    assert best.value - 1e-10 <= exact <= best.value + best.error + 1e-10


@pytest.mark.parametrize("tol", [1, 1e-5])
@pytest.mark.parametrize(("count", "plays", "depth"), [(2, 1, 7), (3, 1, 5), (3, 2, 4)])
def test_the_error_brackets_a_search_of_every_history(count, plays, depth, tol):
    rng, beta = np.random.default_rng([8, count, plays]), 10 ** (-5 / depth)
    arms, beliefs = [any_arm(rng) for _ in range(count)], rng.random(count)
    best = lb.optimal_value(arms, beta, plays=plays, beliefs=beliefs, tol=tol)
    searched = tree_value(arms, beta, allowed(arms, plays), beliefs, depth)
    tail = plays * beta**depth / (1 - beta)
    assert best.converged
    assert best.value - tail <= searched <= best.value + best.error + tail


def test_the_brackets_of_coarse_and_fine_grids_are_nested():
    rng = np.random.default_rng(9)
    arms = [paper_arm(rng, R0=0, R1=1) for _ in range(3)]
    coarse, fine = (lb.optimal_value(arms, 0.9, tol=tol) for tol in (1, 1e-3))
    assert fine.converged
    assert fine.error <= 1e-3 < coarse.error
    assert coarse.value <= fine.value <= fine.value + fine.error <= coarse.value + coarse.error


@pytest.mark.parametrize(("count", "plays"), [(2, 1), (3, 1), (3, 2), (3, 3)])
def test_every_policy_is_below_the_optimum_and_the_optimum_below_the_bounds(count, plays):
    rng = np.random.default_rng([10, count, plays])
    for start in (None, rng.random(count)):
        arms = [paper_arm(rng, R0=0, R1=1) for _ in range(count)]
        bandit = {"plays": plays, "beliefs": start}
        best = lb.optimal_value(arms, 0.9, tol=1e-3, **bandit)
        assert best.converged
        for policy in lb.POLICIES:
            found = lb.evaluate_policy(arms, policy, 0.9, **bandit)
            assert found.value <= best.value + best.error + 4 * found.stderr + 1e-9, policy
        adp, bound = lb.adp_bound(arms, 0.9, **bandit), lb.lagrangian_bound(arms, 0.9, **bandit)
        assert best.value <= bound.value
        assert best.value <= adp.value <= bound.value + 1e-3


def test_a_tolerance_out_of_reach_is_reported():
    rng = np.random.default_rng(11)
    assert not lb.optimal_value([forgetful_arm(rng)] * 2, 0.9, tol=1e-16).converged


def test_an_arm_that_never_changes_needs_a_belief():
    arms = [lb.Arm(1, 0, 0, 1), lb.Arm(0.5, 0.5, 0, 1)]
    # Try the first arm once. Keep it if it is good, and otherwise take the second for ever.
    best = lb.optimal_value(arms, 0.9, beliefs=[0.5, None])
    assert best.value == pytest.approx(0.5 + 9 * (0.5 * 1 + 0.5 * 0.5), abs=1e-4)
    with pytest.raises(lb.UndefinedError):
        lb.optimal_value(arms, 0.9)


def test_a_large_bandit_is_refused_with_the_limit():
    with pytest.raises(lb.InputError, match=r"has 7 arms.*at most 6"):
        lb.optimal_value([FIGURE5] * 7, 0.9)


def joint_optimum(arms, beta, plays, starts, there=None):
    """Value iteration on the joint chain of finite arms. `there` says in which states each is."""
    there = there or [np.ones(arm.states, int) for arm in arms]
    states = list(product(*(range(arm.states) for arm in arms)))
    present = np.array([[there[m][i] for m, i in enumerate(state)] for state in states])
    moves, rewards = [], []
    for action in combinations(range(len(arms)), plays):
        chain, earned = np.ones((1, 1)), np.zeros(1)
        for m, arm in enumerate(arms):
            chain = np.kron(chain, arm.P_play if m in action else arm.P_rest)
            earned = np.add.outer(earned, arm.R_play if m in action else arm.R_rest).ravel()
        full = present[:, action].sum(axis=1) == np.minimum(present.sum(axis=1), plays)
        moves.append(chain)
        rewards.append(np.where(full, earned, -np.inf))
    values, start = np.zeros(len(states)), states.index(tuple(starts))
    for _ in range(300):
        before, values = values, (np.array(rewards) + beta * np.array(moves) @ values).max(axis=0)
    return values[start] - before[start] * (beta == 1)


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("case", reference.wider("finite_bandits"))
def test_the_optimum_of_finite_arms_is_that_of_their_joint_chain(case, beta):
    arms, plays = [lb.FiniteArm(**arm) for arm in case["FiniteArms"]], case["plays"]
    best = lb.optimal_value(arms, beta, plays=plays, beliefs=case["starts"], tol=1e-7)
    assert best.converged
    assert best.value == pytest.approx(joint_optimum(arms, beta, plays, case["starts"]), abs=2e-7)


@pytest.mark.parametrize("beta", [0.9, 1])
def test_an_arm_that_is_there_must_be_played_even_at_a_loss(beta):
    """Arms with constant rewards are finite ones, whose states are there and absent."""
    hidden, seen = [], []
    for reward, chances in ((1, (0.3, 0.8, 0.4)), (-0.5, (0.9, 0.6, 0.2)), (0.4, (0.5,) * 3)):
        hidden.append(lb.Arm(0.7, 0.2, 0, 0, reward, reward, availability=chances))
        played, rested, absent = ([chance, 1 - chance] for chance in chances)
        seen.append(lb.FiniteArm([rested, absent], [played, absent], [0, 0], [reward, 0]))
    best = lb.optimal_value(hidden, beta, plays=2, tol=1e-6)
    expected = joint_optimum(seen, beta, 2, [0] * 3, [[1, 0]] * 3)
    assert best.value == pytest.approx(expected, abs=2e-6)


def test_myopic_is_optimal_for_two_like_channels():
    case = reference.wider("myopic_average")[2]
    best = lb.optimal_value([lb.Arm(**case["Arm"])] * case["count"], 1, tol=1e-6)
    assert best.value == pytest.approx(case["value"], abs=2e-6)


@pytest.mark.parametrize("beta", [0.8, 1])
@pytest.mark.parametrize("draw", random_arms.WIDER)
def test_the_optimum_of_mixed_arms_lies_between_a_policy_and_the_bound(draw, beta):
    random = np.random.default_rng(12)
    arms = [draw(random), random_arms.finite(random)]
    best = lb.optimal_value(arms, beta, tol=1e-3)
    whittle = lb.evaluate_policy(arms, "whittle", beta)
    assert best.converged
    assert whittle.value - 4 * whittle.stderr <= best.value + best.error + 1e-9
    assert best.value <= lb.lagrangian_bound(arms, beta, tol=1e-3).value
