"""The paper's lemmas and theorems, each on seeded arms that meet its conditions.

The paper's "increasing" and "decreasing" allow a constant stretch in Lemmas 2, 3 and 5, as its
proofs do. test_errata.py holds the claims that fail.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model.arm import chain_of
from lazybandit.model.beliefs import ACK, NACK, REST, update
from tests.paper.support import (
    allowed,
    chain_value,
    forgetful_arm,
    outcomes,
    paper_arm,
    pick,
    reward,
    tree_value,
)

BELIEFS = np.linspace(0, 1, 41)
ROUNDING = 1e-11


def values(arm, beta, subsidy):
    """V_S, V_NS and V as rows, and their error."""
    found = lb.value_functions(arm, beta, subsidy, BELIEFS, tol=1e-6)
    assert found.converged
    return np.array([found.play, found.rest, found.value]), found.error + ROUNDING


def some_beta(rng):
    return pick(rng, (rng.uniform(0.05, 0.9), 0.9, 0.99))


def some_subsidy(rng, arm):
    """Mostly one at which both actions are in use."""
    return reward(arm, rng.uniform(min(arm.p00, arm.p10) - 0.1, max(arm.p00, arm.p10) + 0.1))


def covered(rng, condition, sign):
    """An arm and a β that meet one condition of Theorem 1, often only just."""
    arm, beta = paper_arm(rng, sign), some_beta(rng)
    if rng.random() < 0.5:
        arm = replace(arm, R0=0, R1=1)  # then b = 1, and the condition is at its widest
    limit = min(1, (arm.R1 - arm.R0) / (arm.rho1 - arm.rho0)) / 5
    within = limit * pick(rng, (0.999, rng.uniform(0.1, 1)))
    if condition == 1:
        arm = replace(arm, K=math.inf)
    elif condition == 4:
        beta = within
    else:
        p10 = rng.uniform(0.2, 0.8)
        arm = replace(arm, p10=p10, p00=p10 + sign * within)
    assert condition in lb.theorem_coverage(arm, beta).conditions
    return arm, beta


def test_lemma_1_values_are_convex_in_the_belief():
    rng = np.random.default_rng(21)
    for arm in (paper_arm(rng) for _ in range(100)):
        rows, error = values(arm, some_beta(rng), some_subsidy(rng, arm))
        assert np.diff(rows, 2).min() >= -2 * error, arm


def test_lemma_1_values_are_convex_and_rising_in_the_subsidy():
    rng = np.random.default_rng(22)
    for arm in (paper_arm(rng) for _ in range(25)):
        beta, subsidies = some_beta(rng), np.linspace(2 * arm.R0 - arm.R1, arm.R1, 9)
        rows, errors = zip(*(values(arm, beta, subsidy) for subsidy in subsidies), strict=True)
        assert np.diff(rows, axis=0).min() >= -max(errors), arm
        assert np.diff(rows, 2, axis=0).min() >= -2 * max(errors), arm


@pytest.mark.parametrize("sign", [+1, -1], ids=["lemma 2", "lemma 5"])
def test_lemmas_2_and_5_the_shape_of_the_belief_updates(sign):
    rng = np.random.default_rng(23)
    for arm in (paper_arm(rng, sign) for _ in range(100)):
        chain = chain_of(arm)
        ack, nack, rest = gammas = np.array(
            [[update(chain, outcome, pi)[1] for pi in BELIEFS] for outcome in (ACK, NACK, REST)]
        )
        written = [[x for _, x in outcomes(arm, pi, 1) + outcomes(arm, pi, 0)] for pi in BELIEFS]
        np.testing.assert_allclose(gammas.T, written, atol=ROUNDING)
        assert (sign * np.diff([ack, nack])).min() > 0
        assert (sign * np.diff(ack, 2)).min() > 0 > (sign * np.diff(nack, 2)).max()
        assert (sign * np.array([ack - arm.p10, nack - ack, arm.p00 - nack])).min() >= -ROUNDING
        assert sign < 0 or np.diff(rest).min() >= 0


def test_lemma_3_values_fall_with_the_belief_under_positive_correlation():
    rng = np.random.default_rng(24)
    for arm in (paper_arm(rng, +1) for _ in range(100)):
        rows, error = values(arm, some_beta(rng), some_subsidy(rng, arm))
        assert np.diff(rows).max() <= error, arm


def test_remark_2_under_negative_correlation_they_need_not():
    arm = lb.Arm(p00=0.05, p10=0.95, rho0=0.4, rho1=0.5, K=1)
    (play, _, _), error = values(arm, 0.99, 0.55)
    assert np.diff(play).max() > 1000 * error


@pytest.mark.parametrize(
    ("condition", "sign"),
    [(1, +1), (2, +1), (4, +1), (3, -1), (4, -1)],
    ids=["lemma 4.1", "lemma 4.2", "lemma 4.3", "lemma 6.1", "lemma 6.2"],
)
def test_lemmas_4_and_6_the_advantage_of_playing_falls_with_the_belief(condition, sign):
    rng = np.random.default_rng([25, condition, sign + 1])
    for arm, beta in (covered(rng, condition, sign) for _ in range(60)):
        (play, rest, _), error = values(arm, beta, some_subsidy(rng, arm))
        assert np.diff(play - rest).max() < -2 * error, (arm, beta)


@pytest.mark.parametrize(
    ("condition", "sign"), [(1, +1), (1, -1), (2, +1), (3, -1), (4, +1), (4, -1)]
)
def test_theorem_1_a_threshold_policy_is_optimal(condition, sign):
    rng, inside = np.random.default_rng([26, condition, sign + 1]), 0
    for arm, beta in (covered(rng, condition, sign) for _ in range(50)):
        found = lb.value_functions(arm, beta, some_subsidy(rng, arm), BELIEFS, tol=1e-6)
        toward_the_right_action = np.sign(found.threshold - BELIEFS) * (found.play - found.rest)
        assert toward_the_right_action.min() >= -found.error - ROUNDING, (arm, beta)
        assert lb.check_indexability(arm, beta).threshold_policy, (arm, beta)
        inside += 0 < found.threshold < 1
    assert inside >= 40


def test_theorem_2_a_small_beta_makes_an_arm_indexable():
    rng = np.random.default_rng(27)
    for arm in (paper_arm(rng) for _ in range(40)):
        beta, subsidies = pick(rng, (0.333, rng.uniform(0.01, 0.333))), np.linspace(-1, 1.01, 9)
        assert lb.theorem_coverage(arm, beta).theorem2
        assert lb.check_indexability(arm, beta).verdict == "consistent"
        # Definition 2 itself: the beliefs that rest grow from none to all.
        rows = np.array([values(arm, beta, arm.R0 + (arm.R1 - arm.R0) * x)[0] for x in subsidies])
        resting = (rows[:, 0] <= rows[:, 1]).astype(int)
        assert (resting[0].max(), resting[-1].min(), np.diff(resting, axis=0).min()) == (0, 1, 0)


def decomposed(arms, beta, plays, price, beliefs):
    """Equation (11). A price on plays is a subsidy for rests, less price/(1 − β)."""
    pairs = zip(arms, beliefs, strict=True)
    each = [lb.value_functions(arm, beta, price, [pi], tol=1e-7).value[0] for arm, pi in pairs]
    return sum(each) + (plays - len(arms)) * price / (1 - beta)


@pytest.mark.parametrize("plays", [1, 2])
def test_lemma_8_the_relaxation_is_a_sum_over_the_arms(plays):
    rng = np.random.default_rng([28, plays])
    for price in (-0.2, 0.3, 0.5, 0.7):
        arms = [forgetful_arm(rng) for _ in range(3)]
        joint = chain_value(arms, 0.9, allowed(arms, plays, price))
        summed = decomposed(arms, 0.9, plays, price, [arm.q for arm in arms])
        assert summed == pytest.approx(joint, abs=1e-6)

        arms, beliefs = [paper_arm(rng) for _ in range(2)], rng.random(2)
        joint = tree_value(arms, 0.1, allowed(arms, plays, price), beliefs, depth=4)
        assert decomposed(arms, 0.1, plays, price, beliefs) == pytest.approx(joint, abs=3e-4)


@pytest.mark.parametrize(("count", "plays"), [(2, 1), (3, 1), (3, 2), (4, 3)])
def test_the_optimum_is_at_most_the_adp_bound_which_is_at_most_the_lagrangian(count, plays):
    rng, gaps = np.random.default_rng([29, count, plays]), []
    for _ in range(5):
        arms = [replace(forgetful_arm(rng), R0=0, R1=1) for _ in range(count)]
        best = chain_value(arms, 0.9, allowed(arms, plays))
        adp = lb.adp_bound(arms, 0.9, plays=plays, points=3).value  # exact for these arms
        assert best - 1e-9 <= adp <= lb.lagrangian_bound(arms, 0.9, plays=plays).value + 1e-7
        gaps.append(adp - best)
    assert max(gaps) > 0.01


@pytest.mark.parametrize("plays", [1, 2, 4])
def test_with_a_multiplier_of_either_sign_adp_equals_lagrangian(plays):
    """The paper claims it for one play."""
    rng = np.random.default_rng([30, plays])
    for _ in range(8):
        arms, beta = [paper_arm(rng) for _ in range(5)], some_beta(rng)
        bandit = {"plays": plays, "beliefs": rng.random(5), "points": 41}
        adp, lagrangian = lb.adp_bound(arms, beta, **bandit), lb.lp_bound(arms, beta, **bandit)
        assert adp.value == pytest.approx(lagrangian.value, abs=1e-6)
