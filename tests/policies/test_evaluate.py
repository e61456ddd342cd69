import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.policies.evaluate import evaluate_policies
from lazybandit.policies.simulation import sampling
from tests import random_arms, reference, slow_simulation, slow_solver

ARMS = reference.arms("example2.csv")[3:7]
RANKED = lb.POLICIES[:4]


@pytest.mark.parametrize("case", reference.bandits(), ids=lambda c: f"{c['arms']}-{c['plays']}")
def test_reference_values(case):
    arms = reference.arms(case["arms"])
    found = evaluate_policies(arms, lb.POLICIES, case["beta"], plays=case["plays"], stderr=0.005)
    assert found.keys() == case["policies"].keys()
    for policy, expected in case["policies"].items():
        allowed = 4 * math.hypot(found[policy].stderr, expected["stderr"]) + 1e-4
        assert found[policy].converged
        assert found[policy].stderr <= 0.005
        assert found[policy].value == pytest.approx(expected["value"], abs=allowed), policy


def exact_myopic(arms, beta):
    """The value and the reward curve where a play reveals the state and a rest forgets it."""
    # A state is the arm played last and what it showed, or none at the start.
    states = [None, *itertools.product(range(len(arms)), (0, 1))]
    moves, rewards = np.zeros((len(states),) * 2), np.zeros(len(states))
    for row, state in enumerate(states):
        beliefs = [arm.q for arm in arms]
        if state:
            beliefs[state[0]] = (arms[state[0]].p00, arms[state[0]].p10)[state[1]]
        expected = [b * arm.R0 + (1 - b) * arm.R1 for b, arm in zip(beliefs, arms, strict=True)]
        m = int(np.argmax(expected))
        rewards[row], moves[row, 1 + 2 * m : 3 + 2 * m] = expected[m], (beliefs[m], 1 - beliefs[m])
    curve = [(np.linalg.matrix_power(beta * moves, t) @ rewards)[0] for t in range(50)]
    return np.linalg.solve(np.eye(len(states)) - beta * moves, rewards)[0], np.cumsum(curve)


REVEALING = [replace(arm, rho0=0, rho1=1, K=math.inf) for arm in reference.arms("example0.csv")]


@pytest.mark.parametrize(("beta", "stderr"), [(0.3, None), (0.9, 1e-3), (0.99, None)])
def test_standard_errors_are_calibrated_and_paths_end_without_bias(beta, stderr):
    arms = [replace(arm, R0=0, R1=1) for arm in REVEALING]
    exact = exact_myopic(arms, beta)[0]
    runs = [lb.evaluate_policy(arms, "myopic", beta, stderr=stderr, seed=s) for s in range(200)]
    scores = np.array([(run.value - exact) / run.stderr for run in runs])
    # Each limit is three standard deviations, for 200 draws.
    assert 0.91 <= np.mean(abs(scores) < 2) <= 0.998
    assert abs(scores.mean()) < 0.22
    assert 0.85 < scores.std() < 1.15


def test_the_reward_curve_is_the_cumulative_discounted_reward():
    arms = [replace(arm, R0=0, R1=1) for arm in REVEALING]
    found = lb.evaluate_policy(arms, "myopic", 0.95, stderr=1e-3, sessions=50)
    assert found.reward_curve == pytest.approx(exact_myopic(arms, 0.95)[1], abs=0.03)


@pytest.mark.parametrize("policy", lb.POLICIES)
def test_the_curve_ends_at_the_value_and_the_shares_sum_to_one(policy):
    found = lb.evaluate_policy(ARMS, policy, 0.9, plays=2, sessions=300)
    assert found.reward_curve[-1] == pytest.approx(found.value, abs=0.03)
    assert found.choice_fraction.sum() == pytest.approx(1)
    assert lb.evaluate_policy(ARMS, policy, 0.9, plays=2, sessions=1).value == found.value


@pytest.mark.parametrize("plays", [1, 2])
@pytest.mark.parametrize("start", [None, [0.9, 0.1, 0.5, 1.0]])
def test_a_wrong_model_matches_a_simulation_of_the_hidden_states(plays, start):
    assumed = [replace(arm, p00=0.95, p10=0.05 * (m + 1), K=1) for m, arm in enumerate(ARMS)]
    low, high = np.array([(arm.R0, arm.R1) for arm in ARMS]).T
    options = {"plays": plays, "assumed": assumed}
    returns = slow_simulation.simulate(
        ARMS,
        lambda belief: high + (low - high) * belief,
        0.8,
        np.random.default_rng(0),
        paths=40_000,
        cutoff=1e-3,
        start=start,
        **options,
    )
    found = lb.evaluate_policy(ARMS, "myopic", 0.8, beliefs=start, **options)
    allowed = 4 * math.hypot(found.stderr, returns.std() / 200)
    assert found.value == pytest.approx(returns.mean(), abs=allowed)
    informed = lb.evaluate_policy(ARMS, "myopic", 0.8, plays=plays, beliefs=start)
    assert abs(informed.value - found.value) > allowed


@pytest.mark.parametrize("plays", [1, 2, 3])
def test_round_robin_is_exact(plays):
    beliefs, value = [0.9, 0.1, 0.5, 1.0], 0.0
    found = lb.evaluate_policy(ARMS, "round_robin", 0.8, plays=plays, beliefs=beliefs)
    for t in range(200):
        for m, arm in enumerate(ARMS):
            shift, memory = slow_solver.rest_map(arm)
            if m in [(t * plays + k) % 4 for k in range(plays)]:
                value += 0.8**t * (beliefs[m] * arm.R0 + (1 - beliefs[m]) * arm.R1)
                shift, memory = arm.p10, arm.p00 - arm.p10
            beliefs[m] = shift + memory * beliefs[m]
    assert (found.value, found.stderr) == (pytest.approx(value, abs=1e-12), 0)


def test_no_policy_beats_the_bound():
    for seed in range(25):
        random = np.random.default_rng(seed)
        arms = [random_arms.ordinary(random) for _ in range(random.integers(2, 6))]
        options = {"plays": random.integers(1, len(arms) + 1), "beliefs": random.random(len(arms))}
        beta = random.choice([0.2, 0.8, 0.97])
        bound = lb.lagrangian_bound(arms, beta, **options).value
        for policy, found in evaluate_policies(arms, lb.POLICIES, beta, **options).items():
            assert found.value <= bound + 4 * found.stderr, (seed, policy)


def test_policies_share_their_random_numbers():
    """Identical arms with positive correlation are ranked alike by every priority."""
    arms = [lb.Arm(0.7, 0.2, 0.2, 0.8, K=2)] * 3
    found = evaluate_policies(arms, ["whittle", "myopic"], 0.9)
    assert found["whittle"].value == pytest.approx(found["myopic"].value, abs=1e-12)
    assert lb.evaluate_policy(arms, "myopic", 0.9).value == found["myopic"].value
    assert lb.evaluate_policy(arms, "myopic", 0.9, seed=1).value != found["myopic"].value


@pytest.mark.parametrize("policy", RANKED)
@pytest.mark.parametrize("reward", [0, 1])
def test_ties_go_to_the_lowest_arm_number(policy, reward):
    arms = [lb.Arm(0.4, 0.4, 0.2, 0.8, 0, reward)] * 4
    found = lb.evaluate_policy(arms, policy, 0.9, plays=2)
    assert found.choice_fraction.tolist() == [0.5, 0.5, 0, 0]


def test_weights_are_shifted_up_when_a_reward_is_negative():
    arms = [lb.Arm(0.5, 0.5, 0, 1, reward, reward) for reward in (-1, 0, 2)]
    found = lb.evaluate_policy(arms, "weighted_random", 0.9, sessions=5000)
    assert found.choice_fraction == pytest.approx([0, 0.25, 0.75], abs=0.01)
    assert found.value == pytest.approx(0.75 * 2 / 0.1, abs=4 * found.stderr + 1e-9)


def test_a_huge_cost_of_an_arm_that_is_never_played_changes_nothing():
    arms = [lb.Arm(0.8, 0.2, 0.1, 0.9), lb.Arm(0.7, 0.1, 0.2, 0.8), lb.Arm(0.9, 0.3, 0, 1, 0.3)]
    expected = evaluate_policies(arms, RANKED, 0.9, stderr=2e-3)
    for costly in (lb.Arm(0.5, 0.5, 0, 1, -1e11, -1e11), lb.Arm(0.7, 0.2, 0, 1, -1e11, -0.9e11)):
        for policy, found in evaluate_policies([costly, *arms], RANKED, 0.9, stderr=2e-3).items():
            assert found.converged, policy
            assert found.value == pytest.approx(expected[policy].value, abs=0.01), policy


def sure(reward):
    return lb.Arm(0.5, 0.5, 0, 1, reward, reward)


def test_lagrangian_takes_its_multiplier_and_its_values_from_the_assumed_model():
    """Only a policy that knows the first arm to be slow, at the right price, ever tries it."""
    true = [lb.Arm(0.95, 0.05, 0, 1), sure(0.55)]
    value = partial(lb.evaluate_policy, true, "lagrangian", 0.9)
    assert value().value > 6
    richer = [replace(arm, R0=arm.R0 + 5, R1=arm.R1 + 5) for arm in true]
    assert value(assumed=richer).value == pytest.approx(value().value, abs=0.01)
    assert value(assumed=[lb.Arm(0.5, 0.5, 0, 1), sure(0.55)]).value == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("arm", "start"),
    [
        (lb.Arm(0.95, 0.05, 0, 1, K=math.inf), 0.2),
        (lb.Arm(0.95, 0.05, 0, 1, K=math.inf, availability=0.99), 0.2),
        (lb.MultiStateArm([[0.95, 0.05], [0.05, 0.95]], [0, 1], K=math.inf), [0.2, 0.8]),
    ],
)
@pytest.mark.parametrize(("horizon", "played"), [(1, 1), (2, 1), (3, 0), (1000, 0)])
def test_the_horizon_is_the_sessions_that_modified_whittle_looks_ahead(arm, start, horizon, played):
    """The first arm's advantage is 0.8, then 0.8 + 0.9 · 0.27, then 0.8 + 0.9 · 0.27 · 1.81."""
    options = {"beliefs": [start, None], "horizon": horizon, "sessions": 1, "stderr": 0.1}
    found = lb.evaluate_policy([arm, sure(1.1)], "modified_whittle", 0.9, **options)
    assert found.choice_fraction[played] == 1


def test_converged_is_false_where_the_work_runs_out(monkeypatch):
    monkeypatch.setattr(sampling, "_MAX_WORK", 1e7)
    found = lb.evaluate_policy(ARMS, "myopic", 0.9, stderr=1e-7)
    assert found.stderr > 1e-7
    assert not found.converged


def test_converged_is_false_where_the_priorities_miss_their_tolerance():
    def too_tight(arm, beta, beliefs):
        return replace(lb.whittle_index(arm, beta, beliefs), converged=False)

    found = evaluate_policies(ARMS, [too_tight, lb.whittle_index], 0.9)
    assert [result.converged for result in found.values()] == [False, True]


@pytest.mark.parametrize(
    ("p00", "p10", "rho0", "rho1"),
    [(0, 1, 0.8, 0.83), (0.0001, 0.9999, 0.85, 0.88), (0.001, 0.999, 0.825, 0.85)],
)
def test_whittle_runs_on_an_arm_without_an_index(p00, p10, rho0, rho1):
    arms = [lb.Arm(p00, p10, rho0, rho1), lb.Arm(0.5, 0.5, 0, 1, 0.6, 0.6)]
    found = evaluate_policies(arms, ["whittle", "uniform_random"], 0.999, stderr=1)
    bound = lb.lagrangian_bound(arms, 0.999, tol=1e-2).value
    assert found["uniform_random"].value < found["whittle"].value <= bound + 4


def differences_over_seeds(arms, other, beta, seeds=200):
    """Whittle's gain over the other policy, and its stated error, for each seed."""
    run = partial(evaluate_policies, arms, ["whittle", other], beta, stderr=0.01, sessions=1)
    pairs = [run(seed=seed).values() for seed in range(seeds)]
    return np.array([(a.value - b.value, a.difference_stderr(b)) for a, b in pairs]).T


@pytest.mark.parametrize("beta", [0.9, 1])
@pytest.mark.parametrize("other", ["myopic", "lagrangian", "weighted_random", "round_robin"])
def test_the_error_of_a_difference_is_its_spread_over_seeds(other, beta):
    arms = [
        lb.Arm(0.9, 0.1, 0.2, 0.8, K=2),
        lb.Arm(0.3, 0.6, 0.2, 0.8, K=2),
        lb.Arm(0.7, 0.3, 0.3, 0.8, K=2),
        lb.Arm(0.6, 0.4, 0.1, 0.9, 0.1, 0.95),
    ]
    differences, errors = differences_over_seeds(arms, other, beta)
    assert differences.std() == pytest.approx(errors.mean(), rel=0.2)


NEARLY_ALIKE = [lb.Arm(0.85, 0.25, 0.2, 0.8, K=2)] + [lb.Arm(0.7, 0.2, 0.2, 0.8, K=2)] * 4


@pytest.mark.parametrize("other", ["myopic", "lagrangian"])
def test_policies_that_seldom_differ_have_the_right_mean_square_error(other):
    """Many seeds show no difference at all, and then state an error of 0, so this takes more."""
    differences, errors = differences_over_seeds(NEARLY_ALIKE, other, 0.9, seeds=2000)
    assert differences.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)


@pytest.mark.parametrize("other", ["myopic", "lagrangian"])
def test_averages_that_seldom_differ_have_the_right_mean_square_error(other):
    """Long paths do show the difference, but by few events, so the stated errors vary widely."""
    differences, errors = differences_over_seeds(NEARLY_ALIKE, other, 1)
    assert differences.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)


@pytest.mark.parametrize("chance", [1e-3, 1e-4])
def test_errors_are_not_understated_where_rare_events_carry_them(chance):
    arms = [lb.Arm(0.9, chance, 0, 1, 0, 1, math.inf), lb.Arm(0.5, 0.5, 0, 1, 0.8, 0.8, math.inf)]
    exact = exact_myopic(arms, 0.9)[0]
    runs = [lb.evaluate_policy(arms, "myopic", 0.9, seed=s, sessions=1) for s in range(40)]
    assert max(abs(run.value - exact) / run.stderr for run in runs) < 4


def test_a_value_does_not_depend_on_the_policies_before_it():
    """A ranking that repeats an earlier one's choices takes its result. The others must not."""
    outcomes = set()
    for p00, p10 in itertools.product((0.15, 0.55, 0.85), (0.15, 0.25)):
        arms = [lb.Arm(p00, p10, 0.2, 0.8, K=2)] + [lb.Arm(0.7, 0.2, 0.2, 0.8, K=2)] * 4
        together = evaluate_policies(arms, RANKED, 0.9, sessions=50)
        outcomes.add(len({found.value for found in together.values()}))
        for policy, found in together.items():
            lb.evaluate_policy(arms[:2], "round_robin", 0.9)  # only the last bandit is remembered
            alone = lb.evaluate_policy(arms, policy, 0.9, sessions=50)
            assert (alone.value, alone.stderr) == (found.value, found.stderr)
            assert (alone.reward_curve == found.reward_curve).all()
            found.reward_curve[:] = 0
    assert 1 in outcomes
    assert max(outcomes) > 1
