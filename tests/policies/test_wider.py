"""Policies on every kind of arm, and the long-run average."""

import json
import math
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.policies.evaluate import evaluate_policies
from tests.policies import hidden_states
from tests.policies.arms import (
    ABSENT,
    COLLAPSING,
    FINITE,
    NOISY,
    OWN_REST,
    PLAIN,
    SHOWN,
    SMALL_FINITE,
)
from tests.policies.own import Remembering

WIDER = json.loads((Path(__file__).parents[1] / "data/wider.json").read_text())
BANDITS = {
    "rest": ([OWN_REST, COLLAPSING, PLAIN], 1, [0.0, 1.0, None]),
    "absent": ([ABSENT, ABSENT, replace(OWN_REST, availability=0.6)], 2, None),
    "few finite": ([FINITE, SMALL_FINITE, FINITE], 1, [2, 1, None]),
    "many finite": ([FINITE, SMALL_FINITE] * 4, 3, None),
    "shown": ([SHOWN] * 3, 1, [[0.2, 0.3, 0.5], None, [1, 0, 0]]),
    "noisy": ([NOISY, NOISY, PLAIN], 1, None),
    "mixed": ([NOISY, ABSENT, FINITE, SHOWN, OWN_REST], 2, [[0.5, 0, 0.5], 0.9, 1, None, None]),
}


def plain_priority(policy, arms, plays):
    def myopic(m, arm, session):
        gains = arm.rewards[1] - arm.rewards[0]
        return gains[arm.state] if isinstance(arm.arm, lb.FiniteArm) else arm.belief @ gains

    def drawn(m, arm, session):
        """The highest of weight / an exponential number is a draw in proportion to the weights."""
        weight = myopic(m, arm, session) - lowest if policy == "weighted_random" else 1
        return weight / arm.random.exponential(size=len(arm.state))

    rewards = (hidden_states.Paths(arm, None, 1, np.random.default_rng(0)).rewards for arm in arms)
    lowest = min(0, *(np.min(play - rest) for rest, play in rewards))
    if policy == "round_robin":
        return lambda m, arm, session: -((m - session * plays) % len(arms))
    return myopic if policy == "myopic" else drawn


def agree(found, plain):
    return abs(found.value - plain[0]) <= 4 * math.hypot(found.stderr, plain[1])


@pytest.mark.parametrize("beta", [0.7, 1])
@pytest.mark.parametrize("name", BANDITS)
def test_a_simulation_of_the_hidden_states_agrees_and_no_policy_beats_the_bound(name, beta):
    arms, plays, beliefs = BANDITS[name]
    options = {"plays": plays, "beliefs": beliefs}
    found = evaluate_policies(arms, lb.POLICIES, beta, stderr=3e-3, sessions=1, **options)
    bound = lb.lagrangian_bound(arms, beta, tol=1e-3, **options).value
    for policy, result in found.items():
        assert result.stderr <= 3e-3
        assert result.value <= bound + 4 * result.stderr, policy
    for policy in ("myopic", "weighted_random", "uniform_random", "round_robin"):
        plain = hidden_states.simulate(arms, plain_priority(policy, arms, plays), beta, **options)
        assert agree(found[policy], plain), policy
    assert found["whittle"].value > found["uniform_random"].value


def public_priority(policy, arms, beta, plays):
    """From the public functions, at the nearest of a few beliefs."""
    price = lb.lagrangian_bound(arms, beta, plays=plays).multiplier * (policy == "lagrangian")

    @cache
    def table(arm):
        beliefs = np.arange(3) if isinstance(arm, lb.FiniteArm) else np.linspace(0, 1, 101)
        if isinstance(arm, lb.MultiStateArm):
            beliefs = np.array([(i, j, 30 - i - j) for i in range(31) for j in range(31 - i)]) / 30
        if policy == "whittle":
            return beliefs, lb.whittle_index(arm, beta, beliefs, tol=1e-2).index
        values = lb.value_functions(arm, beta, price, beliefs, tol=1e-2)
        return beliefs, values.play - values.rest

    def priority(m, paths, session):
        (beliefs, values), known = table(paths.arm), paths.known()
        if known.ndim == 1:
            return np.interp(known, beliefs, values)
        return values[((beliefs**2).sum(axis=1) - 2 * known @ beliefs.T).argmin(axis=1)]

    return priority


@pytest.mark.parametrize("policy", ["whittle", "modified_whittle", "lagrangian"])
def test_solved_rankings_play_what_the_public_functions_say(policy):
    arms = BANDITS["mixed"][0]
    priority = public_priority(policy, arms, 0.8, 2)
    found = lb.evaluate_policy(arms, policy, 0.8, plays=2, stderr=5e-3, sessions=1)
    assert agree(found, hidden_states.simulate(arms, priority, 0.8, plays=2, paths=6000))


@pytest.mark.parametrize("case", WIDER["finite_bandits"]["cases"])
def test_small_finite_bandits_are_exact(case):
    arms = [lb.FiniteArm(**arm) for arm in case["FiniteArms"]]
    options = {"plays": case["plays"], "beliefs": case["starts"], "sessions": 300}
    found = lb.evaluate_policy(arms, "whittle", case["beta"], **options)
    assert (found.value, found.stderr) == (pytest.approx(case["whittle"], abs=1e-6), 0)
    assert found.reward_curve[-1] == pytest.approx(found.value)


@pytest.mark.parametrize("case", WIDER["myopic_average"]["cases"])
def test_the_average_of_myopic(case):
    found = lb.evaluate_policy([lb.Arm(**case["Arm"])] * case["count"], "myopic", 1)
    assert found.converged
    assert found.value == pytest.approx(case["value"], abs=3.5 * found.stderr + 1e-6)


def test_averages_have_honest_errors_and_forget_a_lucky_start():
    arms = [lb.Arm(0.95, 0.05, 0, 1)] * 2
    exact = 0.725  # 1/2 + (p00 − p10) / 4, for two symmetric arms
    run = partial(lb.evaluate_policy, arms, "myopic", 1, beliefs=[0, 0], stderr=2e-3, sessions=1)
    scores = np.array([(r.value - exact) / r.stderr for r in (run(seed=s) for s in range(200))])
    assert abs(scores.mean()) < 0.22
    assert 0.85 < scores.std() < 1.15


def test_a_policy_that_settles_late_gets_longer_paths():
    class Late(Remembering):
        def choose(self, session):
            return np.full(len(session.available), int(session.number >= 200))

    arms = [lb.Arm(0.5, 0.5, 0, 1, reward, reward) for reward in (0, 1)]
    found = lb.evaluate_policy(arms, Late(None), 1)
    assert found.converged
    assert found.value == pytest.approx(1, abs=1e-9)


ABSORBED = lb.FiniteArm(*[[[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]] * 2, [0, 0, 0], [0, 0, 1])


@pytest.mark.parametrize("policy", lb.POLICIES)
@pytest.mark.parametrize("arms", [[ABSORBED] * 2, [ABSORBED, PLAIN], [lb.Arm(1, 0, 0, 1)] * 2])
def test_an_average_that_depends_on_luck_is_undefined(arms, policy):
    beliefs = [0.5 if isinstance(arm, lb.Arm) else None for arm in arms]
    with pytest.raises(lb.UndefinedError, match=f"the policy {policy} has no value.*beta below 1"):
        lb.evaluate_policy(arms, policy, 1, beliefs=beliefs, stderr=0.01)


def test_a_policy_that_locks_in_its_first_luck_has_no_average():
    class Loyal(Remembering):
        def choose(self, session):
            return self.arm if session.number else np.zeros(len(session.available), int)

        def observe(self, chosen, feedback):
            self.arm = getattr(self, "arm", feedback[:, 0])

    arms = [lb.Arm(0.5, 0.5, 0, 1), lb.Arm(0.2, 0.2, 0, 1)]
    with pytest.raises(lb.UndefinedError, match="settle on different averages"):
        lb.evaluate_policy(arms, Loyal(None), 1)


def test_three_states_of_which_two_are_alike_give_the_values_of_two():
    two = lb.Arm(0.7, 0.2, 0.2, 0.8, K=2)
    rows = [[0.7, 0.1, 0.2], [0.2, 0.5, 0.3], [0.2, 0.1, 0.7]]
    three = lb.MultiStateArm(rows, [0, 1, 1], K=2, rho=[0.2, 0.8, 0.8])
    rival = lb.Arm(0.9, 0.15, 0.1, 0.9)
    expected, found = (
        evaluate_policies([arm, arm, rival], lb.POLICIES, 0.8, stderr=2e-3, sessions=1)
        for arm in (two, three)
    )
    for policy, result in found.items():
        assert agree(result, (expected[policy].value, expected[policy].stderr + 1e-12)), policy


@pytest.mark.parametrize("name", ["absent", "many finite", "mixed"])
def test_a_memory_sees_the_beliefs_and_the_random_numbers_of_a_ranking(name):
    def copy_of_myopic(arm, beta, beliefs):
        rest, play = arm.dynamics().reward
        return arm.distributions(beliefs) @ (play - rest)

    arms, plays, beliefs = BANDITS[name]
    policies = ["myopic", copy_of_myopic, Remembering(copy_of_myopic)]
    options = {"plays": plays, "beliefs": beliefs, "stderr": 0.01, "sessions": 20}
    built_in, *copies = evaluate_policies(arms, policies, 0.7, **options).values()
    for found in copies:
        assert found.value == pytest.approx(built_in.value, abs=1e-9)
        assert found.choice_fraction == pytest.approx(built_in.choice_fraction)


def test_a_wrong_model_of_a_hidden_arm_is_what_the_policy_follows():
    """It takes a chain that stays for one that flips, and so plays after a bad state."""
    stays, flips = lb.Arm(0.9, 0.1, 0, 1), lb.Arm(0.1, 0.9, 0, 1)
    expected = lb.evaluate_policy([stays] * 2, "myopic", 0.7, assumed=[flips] * 2)
    for rho in (None, [0, 1]):
        true, assumed = (
            [lb.MultiStateArm([[p, 1 - p], [1 - p, p]], [0, 1], rho=rho)] * 2 for p in (0.9, 0.1)
        )
        found = lb.evaluate_policy(true, "myopic", 0.7, assumed=assumed, stderr=3e-3, sessions=1)
        assert agree(found, (expected.value, expected.stderr))
    assert expected.value < 0.5 / (1 - 0.7) - 0.05
