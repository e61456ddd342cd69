import math
from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model import rational
from lazybandit.model.rational import exact, exact_rows, rest_moves
from lazybandit.witnesses.exact import hidden, models, proof
from lazybandit.witnesses.exact.proof import Claim, Conclusion, advantage_bounds, prove
from tests import random_arms, slow_solver
from tests.finite_arms import CONTROLS, advantages, control, unrolled
from tests.random_arms import noisy
from tests.slow_lattice import Lattice

FORK = np.eye(3)[[[1, 1, 2], [2, 1, 2]]]  # from state 0, each action leads to its own endless state


def claim_of(name):
    witness = CONTROLS[name]["witness"]
    return Claim(*control(name), witness.get("state") or witness["belief"], witness["subsidies"])


@pytest.mark.parametrize("name", ["finite", "three_state_lazy"])
def test_the_bounds_meet_the_reference_advantages(name):
    outcome, bounds = prove(claim_of(name))
    assert outcome is Conclusion.PROVED
    expected = CONTROLS[name]["witness"]["advantage_of_playing"]
    for (low, high), advantage in zip(bounds, expected, strict=True):
        assert type(low) is type(high) is Fraction  # no float has crept in
        assert advantage - 5e-8 <= low <= high <= advantage + 5e-8


def test_the_bounds_of_two_state_arms_hold_the_slow_solver_s_value():
    random = np.random.default_rng(0)
    for arm in random_arms.seeded(random_arms.ordinary, 12, seed=1):
        belief, subsidy = random.random(), arm.R0 + random.random() * (arm.R1 - arm.R0)
        low, high = advantage_bounds(Claim(arm, 0.9, belief, ()), subsidy, effort=2)
        play, rest = slow_solver.action_values(arm, 0.9, subsidy, [belief])
        assert type(low) is type(high) is Fraction
        assert low - 1e-6 <= play[0] - rest[0] <= high + 1e-6  # the slow solver's own error
        assert 0 <= high - low < 1e-5


def _true_advantage(claim, subsidy):
    arm, beta = claim.arm, claim.beta
    if isinstance(arm, lb.Arm):
        return np.subtract(*slow_solver.action_values(arm, beta, subsidy, [claim.place]))[0]
    return advantages(astuple(arm) if claim.place == 2 else unrolled(arm, 50), beta, subsidy)[2]


@pytest.mark.parametrize("name", ["finite", "three_state_lazy", "two_state"])
@pytest.mark.parametrize("size", [1e-5, 1e-2, 10])
def test_bad_guesses_only_widen_the_bounds(monkeypatch, name, size):
    random, guess = np.random.default_rng(0), proof.guess_values
    two_state = Claim(lb.Arm(0.8, 0.1, 0.2, 0.7, K=2), 0.9, 0.4, (0.3, 0.6))
    claim = two_state if name == "two_state" else claim_of(name)

    def spoilt(*arguments):
        return [value + Fraction(random.normal(0, size)) for value in guess(*arguments)]

    monkeypatch.setattr(proof, "guess_values", spoilt)
    grid = {Fraction(x): int(x < 0.5 if size < 1e-3 else x > 0.5) for x in random.uniform(-1, 2, 9)}
    nodes = {(x, 1 - x): plays for x, plays in grid.items()}
    monkeypatch.setattr(hidden, "guess_nodes", lambda *_: nodes)
    for subsidy in claim.subsidies:
        low, high = advantage_bounds(claim, subsidy, effort=0)
        assert low < _true_advantage(claim, subsidy) < high


def test_a_chain_too_slow_to_unroll_is_still_bracketed():
    arm = lb.MultiStateArm([[0.9999, 0.0001], [0.0001, 0.9999]], [0, 1])
    bracket = models.revealed(arm, exact(0.999), exact(0.5), arm.P[0], effort=0)
    assert bracket.below.process[-1][0].reward == 0 < bracket.above.process[-1][0].reward == 1
    low, high = advantage_bounds(Claim(arm, 0.999, arm.P[0], ()), 0.5, effort=0)
    values = lb.value_functions(lb.Arm(0.9999, 0.0001, 0, 1), 0.999, 0.5, [0.9999])
    assert low < values.play[0] - values.rest[0] < high


@pytest.mark.parametrize("kind", ["two_state", "multi_state"])
def test_the_bounds_allow_for_a_rounded_rest(monkeypatch, kind):
    """With rests rounded to sixteenths, the bounds hold only through their slack."""
    monkeypatch.setattr(rational, "_GRAIN", 16)
    arm = lb.Arm(0.83, 0.21, 0, 1, K=2)
    same = lb.MultiStateArm([[0.83, 0.17], [0.21, 0.79]], [0, 1], K=2)
    claim = Claim(arm, 0.9, 0.83, ()) if kind == "two_state" else Claim(same, 0.9, same.P[0], ())
    low, high = advantage_bounds(claim, 0.4, effort=1)
    assert low < np.subtract(*slow_solver.action_values(arm, 0.9, 0.4, [0.83]))[0] < high


def test_a_tie_is_never_proved():
    """At state 0 the advantage is exactly η/2 − 1/4, for η between 0 and 1."""
    arm = lb.FiniteArm(*FORK, [0, 0, 0], [1.25, 1, 0])
    assert prove(Claim(arm, 0.6, 0, (0.4, 0.6))).outcome is Conclusion.PROVED
    for subsidies in ((0.5, 0.6), (0.4, 0.5)):
        assert prove(Claim(arm, 0.6, 0, subsidies)).outcome is not Conclusion.PROVED


def test_a_violation_far_below_rounding_is_proved():
    """At state 0 the advantage is 2e-15 (2η − 1), nearly, for η between 0 and 1."""
    arm = lb.FiniteArm(*FORK, [-2e-15, 0, 0], [1, 1, 0])
    assert prove(Claim(arm, 0.500000000000001, 0, (0.49, 0.51))).outcome is Conclusion.PROVED
    assert prove(Claim(arm, 0.500000000000001, 0, (0.48, 0.49))).outcome is Conclusion.REFUTED


@pytest.mark.parametrize("k", [1, 6, 1001, math.inf, {2: 0.25, math.inf: 0.75}])
def test_a_rest_is_within_its_stated_error_of_the_closed_form(k):
    rest, error = rest_moves(exact_rows([[0.8, 0.2], [0.1, 0.9]]), k)
    chances = k if isinstance(k, dict) else {k: 1}
    memory = sum(exact(p) * Fraction(7, 10) ** n for n, p in chances.items() if n < math.inf)
    expected = [Fraction(1, 3) + memory * (start - Fraction(1, 3)) for start in (1, 0)]
    assert rest.sum(axis=1).tolist() == [1, 1]
    assert np.abs(rest[:, 0] - expected).max() <= error < 1e-70


def test_an_endless_rest_of_a_chain_with_two_ends():
    rest, _ = rest_moves(exact_rows([[1, 0, 0], [0.1, 0.6, 0.3], [0, 0, 1]]), math.inf)
    assert rest.tolist() == [[1, 0, 0], [0.25, 0, 0.75], [0, 0, 1]]


@pytest.mark.parametrize("draw", [random_arms.with_own_rest, random_arms.sometimes_absent, noisy])
def test_the_bounds_of_wider_arms_hold_the_slow_solver_s_value(draw):
    random = np.random.default_rng(6)
    for _ in range(2):
        arm, subsidy = draw(random), random.random()
        belief = random_arms.belief_of(arm, random)
        low, high = advantage_bounds(Claim(arm, 0.8, belief, ()), subsidy, effort=1)
        slow, missed = (
            (Lattice(arm, 0.8, 1000), 1e-5) if arm.states == 2 else (Lattice(arm, 0.8, 40), 1e-3)
        )
        rest, play, _ = slow.values(subsidy, [belief])
        assert type(low) is type(high) is Fraction
        assert low - missed <= play[0] - rest[0] <= high + missed
        assert 0 <= high - low < 0.02 * abs(high)


def test_bad_shares_only_widen_the_bounds(monkeypatch):
    random = np.random.default_rng(7)
    arm, belief = noisy(random), (0.2, 0.3, 0.5)
    tight = advantage_bounds(Claim(arm, 0.8, belief, ()), 0.5, effort=1)

    def spoilt(arm, nodes, beliefs):
        picks = random.integers(-2, len(nodes) + 2, (len(beliefs), 3)).tolist()
        return [[(Fraction(random.uniform(-1, 2)), node) for node in row] for row in picks]

    monkeypatch.setattr(hidden, "guess_shares", spoilt)
    low, high = advantage_bounds(Claim(arm, 0.8, belief, ()), 0.5, effort=0)
    assert low < tight[0] <= tight[1] < high


@pytest.mark.parametrize("size", [0, 1e-6, 1e-3])
@pytest.mark.parametrize("draw", [random_arms.finite, random_arms.revealed])
def test_the_bounds_for_the_average_hold_whatever_the_guess(monkeypatch, draw, size):
    random, guess = np.random.default_rng(8), proof.guess_relative
    arm = draw(random)
    place = 1 if isinstance(arm, lb.FiniteArm) else arm.P[1]

    def spoilt(process):
        values, times = guess(process)
        return [value + Fraction(random.normal(0, size / 100)) for value in values], times

    monkeypatch.setattr(proof, "guess_relative", spoilt)
    low, high = advantage_bounds(Claim(arm, 1, place, ()), 0.2, effort=0)
    rest, play, _ = Lattice(arm, 1, 1).values(0.2, [place])
    assert low - 1e-9 <= play[0] - rest[0] <= high + 1e-9
    assert high - low < 1e-8 + 1000 * size


def test_where_it_is_best_to_rest_for_ever_a_play_gains_only_its_reward():
    arm = random_arms.revealed(np.random.default_rng(8))
    assert (np.array(arm.P) @ arm.R < 0.3).all()
    low, high = advantage_bounds(Claim(arm, 1, arm.P[1], ()), 0.3, effort=0)
    assert low <= np.dot(arm.P[1], arm.R) - 0.3 <= high < low + 1e-8


def test_nothing_is_proved_about_an_average_that_depends_on_the_start():
    arm = lb.FiniteArm(*FORK, [0, 0, 0], [1.25, 1, 0])
    for subsidies in ((0.4, 0.6), (2, 3)):
        assert prove(Claim(arm, 1, 0, subsidies)).outcome is Conclusion.NO_AVERAGE
