import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import lazybandit as lb
from tests import random_arms, reference, slow_solver


@pytest.mark.parametrize("case", reference.bandits(), ids=lambda c: f"{c['arms']}-{c['plays']}")
def test_reference_bounds(case):
    bound = lb.lagrangian_bound(reference.arms(case["arms"]), case["beta"], plays=case["plays"])
    assert bound.converged
    assert bound.error <= 1e-4
    assert -case["bound_uncertainty"] <= bound.value - case["bound"]
    assert bound.value - case["bound"] <= bound.error + case["bound_uncertainty"]
    assert bound.multiplier == pytest.approx(case["multiplier"], abs=2e-3)


def relaxation(arms, beta, plays, beliefs, multiplier):
    values = (
        max(slow_solver.action_values(arm, beta, multiplier, [belief], cells=200))[0]
        for arm, belief in zip(arms, beliefs, strict=True)
    )
    return sum(values) - (len(arms) - plays) * multiplier / (1 - beta)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tol", [1e-1, 1e-6])
def test_the_bound_brackets_the_exact_relaxation(seed, tol):
    """Where a play reveals the state, the slow solver's grid holds the beliefs that matter."""
    arms = random_arms.seeded(random_arms.ordinary, 3, seed)
    arms = [replace(arm, rho0=0, rho1=1, K=40) for arm in arms]
    beliefs, plays = np.random.default_rng(seed).random(3), 1 + seed % 2
    exact = minimize_scalar(
        lambda multiplier: relaxation(arms, 0.9, plays, beliefs, multiplier),
        method="golden",
        options={"xtol": 1e-9},
    ).fun
    bound = lb.lagrangian_bound(arms, 0.9, plays=plays, beliefs=beliefs, tol=tol)
    assert bound.converged
    assert bound.value - bound.error - 1e-7 <= exact <= bound.value + 1e-7


def test_a_rough_bound_is_never_below_a_sharp_one():
    for seed in range(25):
        arms, betas = zip(*random_arms.seeded(random_arms.extreme, 3, seed), strict=True)
        rough, sharp = (lb.lagrangian_bound(arms, betas[0], tol=tol) for tol in (1e-1, 1e-3))
        assert rough.converged
        assert sharp.converged
        assert rough.value >= sharp.value - sharp.error
        assert sharp.value >= rough.value - rough.error


def test_the_multiplier_is_negative_where_resting_pays():
    row = next(row for row in reference.rows("index.csv") if row["name"] == "index_below_rewards")
    arms = [reference.arm_of(row)] * 30
    bound = lb.lagrangian_bound(arms, row["beta"], plays=29)
    at_zero = 30 * max(slow_solver.action_values(arms[0], row["beta"], 0, [arms[0].q]))[0]
    assert bound.multiplier < 0
    assert bound.value < at_zero - 0.01


def test_playing_every_arm_gives_its_value_and_the_highest_multiplier():
    arms = [lb.Arm(0.7, 0.2, 0.2, 0.8, 0.1, 1, K=3), lb.Arm(0.2, 0.6, 0, 1, 2, -1, K=2)]
    beliefs = [arm.q for arm in arms]
    always = sum(arm.q * arm.R0 + (1 - arm.q) * arm.R1 for arm in arms) / (1 - 0.9)
    bound = lb.lagrangian_bound(arms, 0.9, plays=2)
    assert bound.value - bound.error <= always <= bound.value
    assert relaxation(arms, 0.9, 2, beliefs, bound.multiplier) == pytest.approx(always, abs=1e-6)
    assert relaxation(arms, 0.9, 2, beliefs, bound.multiplier + 0.01) > always + 1e-4


def test_the_bound_is_affine_in_the_rewards_and_ignores_the_order_of_the_arms():
    arms = random_arms.seeded(random_arms.ordinary, 5, seed=7)
    moved = [replace(arm, R0=3 * arm.R0 - 5, R1=3 * arm.R1 - 5) for arm in reversed(arms)]
    first, second = (lb.lagrangian_bound(some, 0.95, plays=2) for some in (arms, moved))
    allowed = 3 * first.error + second.error
    assert second.value == pytest.approx(3 * first.value - 5 * 2 / 0.05, abs=allowed)


def test_constant_rewards():
    arms = [lb.Arm(0.7, 0.2, 0.2, 0.8, reward, reward) for reward in (1, 3, 2)]
    bound = lb.lagrangian_bound(arms, 0.9, plays=2)
    assert bound.value - bound.error <= (3 + 2) / (1 - 0.9) <= bound.value


def test_value_functions_match_policy_iteration():
    beliefs = np.arange(11) / 10
    for arm in random_arms.seeded(random_arms.ordinary, 15, seed=8):
        subsidy = lb.whittle_index(arm, 0.9, [0.45]).index[0]
        found = lb.value_functions(arm, 0.9, subsidy, beliefs)
        play, rest = slow_solver.action_values(arm, 0.9, subsidy, beliefs)
        assert found.converged
        assert found.threshold == pytest.approx(0.45, abs=1e-3)
        for ours, theirs in ((found.play, play), (found.rest, rest)):
            assert (ours - found.error <= theirs + 1e-9).all()
            assert ours == pytest.approx(theirs, abs=found.error + 1e-5)


def test_value_functions_where_a_belief_becomes_certain():
    for p00, p10, rewards in itertools.product([0, 1], [0, 1], [(-0.8, 1.3), (1.3, -0.8)]):
        arm = lb.Arm(p00, p10, 0, 1, *rewards, K=2)
        found = lb.value_functions(arm, 0.99, 0.24, [0, 0.5, 1])
        play, rest = slow_solver.action_values(arm, 0.99, 0.24, [0, 0.5, 1], cells=10)
        assert np.r_[found.play, found.rest] == pytest.approx(np.r_[play, rest], abs=1e-4)
