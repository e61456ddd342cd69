"""Users' rankings, and their policies with a memory."""

import itertools
import math
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.policies.evaluate import evaluate_policies
from tests import reference, slow_simulation
from tests.policies.own import Remembering, StayWhileAcked, copy_of_myopic

ARMS = reference.arms("example2.csv")[3:7]
WRONG = [replace(arm, p00=0.95, p10=0.05 * (m + 1), K=1) for m, arm in enumerate(ARMS)]


@pytest.mark.parametrize(
    "options", [{}, {"plays": 2, "assumed": WRONG, "beliefs": [0, 0.3, 0.6, 1]}]
)
def test_a_copy_of_myopic_gives_its_values_in_both_simulators(options):
    policies = ["myopic", copy_of_myopic, Remembering(copy_of_myopic)]
    built_in, *copies = evaluate_policies(ARMS, policies, 0.8, sessions=60, **options).values()
    for found in copies:
        for field in ("value", "stderr", "reward_curve", "choice_fraction", "noise"):
            assert getattr(found, field) == pytest.approx(getattr(built_in, field), abs=1e-10)


def test_a_continuous_ranking_is_called_once_for_each_distinct_arm():
    calls = []

    def kinked(arm, beta, beliefs):
        calls.append((arm, beta))
        return -abs(beliefs - 0.41)

    lb.evaluate_policy(ARMS * 2, kinked, 0.9)
    assert calls == [(arm, 0.9) for arm in ARMS]


def test_the_index_itself_is_a_ranking():
    found = evaluate_policies(ARMS, ["whittle", lb.whittle_index], 0.9)
    assert found["whittle_index"].value == pytest.approx(found["whittle"].value, abs=1e-12)


@pytest.mark.parametrize("high", [1.0, 1e12, math.inf])
def test_a_ranking_may_jump_just_where_resting_arms_gather(high):
    """The second arm is played only until its belief is above q, which it then never leaves."""
    arms = [lb.Arm(0.5, 0.5, 0, 1, 0.6, 0.6), lb.Arm(0.8, 0.2, 0, 1, K=3)]

    def ranking(arm, beta, beliefs):
        return (
            np.where(beliefs < 0.5 - 1e-13, high, -high) if arm.K == 3 else 0 * beliefs - high / 2
        )

    if high == math.inf:  # the tie at -inf goes to the first arm
        assert ranking(arms[0], 0.9, np.ones(1)) == ranking(arms[1], 0.9, np.ones(1))
    found = lb.evaluate_policy(arms, ranking, 0.9, beliefs=[0.5, 0.2])
    expected = (0.8 + 0.9 * 0.2 * 0.6 / 0.1) / (1 - 0.9 * 0.8)
    assert found.value == pytest.approx(expected, abs=4 * found.stderr)


def test_a_ranking_with_steps_matches_a_simulation_of_the_hidden_states():
    def steps(beliefs):
        return -np.floor(8 * beliefs + 0.01)

    random = np.random.default_rng(0)
    returns = slow_simulation.simulate(ARMS, steps, 0.8, random, paths=40_000, cutoff=1e-3)
    found = lb.evaluate_policy(ARMS, lambda arm, beta, beliefs: steps(beliefs), 0.8)
    assert found.value == pytest.approx(returns.mean(), abs=4 * returns.std() / 200)


def test_an_arm_of_infinite_priority_is_always_or_never_played():
    def ranking(arm, beta, beliefs):
        return {ARMS[0]: -math.inf, ARMS[3]: math.inf}.get(arm, 0) - beliefs

    shares = lb.evaluate_policy(ARMS, ranking, 0.9, plays=2).choice_fraction
    assert shares[[0, 3]].tolist() == [0, pytest.approx(0.5)]


def test_a_policy_with_a_memory_is_told_its_feedback():
    arms = [lb.Arm(0.8, 0.1, 0.3, 0.9), lb.Arm(0.6, 0.3, 0.1, 0.7, 0.2, 0.9)]
    # Its exact chain, over the arm that it plays and both hidden states.
    joint = reduce(np.kron, [[[a.p00, 1 - a.p00], [a.p10, 1 - a.p10]] for a in arms])
    moves, rewards = np.zeros((2, 4, 2, 4)), np.zeros((2, 4))
    for m, (row, states) in itertools.product((0, 1), enumerate(np.ndindex(2, 2))):
        ack = (arms[m].rho0, arms[m].rho1)[states[m]]
        moves[m, row, m], moves[m, row, 1 - m] = ack * joint[row], (1 - ack) * joint[row]
        rewards[m, row] = (arms[m].R0, arms[m].R1)[states[m]]
    values = np.linalg.solve(np.eye(8) - 0.9 * moves.reshape(8, 8), rewards.ravel())
    expected = np.kron(*([a.q, 1 - a.q] for a in arms)) @ values[:4]

    policy = StayWhileAcked()
    found = lb.evaluate_policy(arms, policy, 0.9)
    assert found.converged
    assert found.value == pytest.approx(expected, abs=4 * found.stderr)
    assert not vars(policy)  # only its copies were used


def test_a_policy_draws_from_the_seed():
    class Drawing(Remembering):
        def choose(self, session):
            return session.random.integers(len(self.arms), size=len(session.available))

    exact = lb.evaluate_policy(ARMS, "uniform_random", 0.7).value
    first, again = (lb.evaluate_policy(ARMS, Drawing(None), 0.7, stderr=0.005) for _ in range(2))
    assert first.value == again.value == pytest.approx(exact, abs=4 * first.stderr)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda b: 1.0, "returned 1.0, but a ranking returns one number for each belief"),
        (lambda b: None, "returned None"),
        (lambda b: b[1:], r"returned float64 in the shape \(\d+,\)"),
        (lambda b: b[:, None], r"in the shape \(\d+, 1\)"),
        (lambda b: b + 1j, "complex128"),
        (lambda b: [[1], [1, 2]], r"returned \[\[1\]"),
        (lambda b: np.where(b > 0.4, np.nan, b), r"returned NaN at the belief 0\.\d+ of Arm"),
        (lambda b: 1 // 0, "raised ZeroDivisionError: integer division"),
    ],
)
def test_a_faulty_ranking_is_named(answer, message):
    def mine(arm, beta, beliefs):
        return answer(beliefs)

    with pytest.raises(lb.InputError, match=f"the policy mine .*{message}"):
        lb.evaluate_policy(ARMS, mine, 0.9)


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        ([0], r"in the shape \(paths, plays\)"),
        ([0.0, 1.0], "chose float64"),
        ([1, 1], r"\[1, 1\] in session 0, but an arm can be played only once"),
        ([0, 4], "the arms are 0 to 3"),
        ([-1, 0], "the arms are 0 to 3"),
    ],
)
def test_a_faulty_choice_is_named(arms, message):
    class Mine(Remembering):
        def choose(self, session):
            return [arms] * len(session.available)

    with pytest.raises(lb.InputError, match=f"the policy Mine .*{message}"):
        lb.evaluate_policy(ARMS, Mine(None), 0.9, plays=2)


@pytest.mark.parametrize("method", ["start", "choose", "observe"])
def test_an_exception_in_any_method_is_named(method):
    policy = type("Mine", (StayWhileAcked,), {method: lambda *_: {}["key"]})()
    with pytest.raises(lb.InputError, match="the policy Mine raised KeyError: 'key'"):
        lb.evaluate_policy(ARMS, policy, 0.9)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (["wittle"], "must be one of whittle"),
        ([3], "policy is 3"),
        ([StayWhileAcked], r"Give an instance: StayWhileAcked\(...\)"),
        ({"myopic": copy_of_myopic}, "myopic has a built-in policy's name"),
        ([StayWhileAcked(), StayWhileAcked()], "two policies are named StayWhileAcked"),
    ],
)
def test_what_is_no_policy_or_clashes_is_refused(policies, message):
    with pytest.raises(lb.InputError, match=message):
        evaluate_policies(ARMS, policies, 0.9)
