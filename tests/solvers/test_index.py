import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.solvers.two_state.grid import refine
from tests import random_arms, reference, slow_solver

ROWS = reference.rows("index.csv")
BELIEFS = np.arange(21) / 20
HARD = lb.Arm(0.95, 0.05, 0.3, 0.7)


@pytest.mark.parametrize("name", dict.fromkeys(row["name"] for row in ROWS))
@pytest.mark.parametrize("tol", [1e-4, 1e-6])
def test_reference_indices(name, tol):
    for row in (row for row in ROWS if row["name"] == name):
        table = lb.whittle_index(reference.arm_of(row), row["beta"], [row["belief"]], tol=tol)
        assert table.converged
        assert table.error[0] <= tol * abs(row["R1"] - row["R0"]) + 1e-15
        assert abs(table.index[0] - row["index"]) <= table.error[0] + row["uncertainty"]


@pytest.mark.parametrize("seed", range(4))
def test_the_true_error_is_within_the_stated_one(seed):
    """2,000 arms. Each belief with a small controller, and one in turn of the others."""
    random, exact, gridded = np.random.default_rng(seed), 0, 0
    for number, (arm, beta) in enumerate(random_arms.seeded(random_arms.extreme, 500, seed)):
        for place, belief in enumerate((arm.q, arm.p00, arm.p10, random.random())):
            if switch := slow_solver.exact_switch(arm, beta, belief):
                table, exact = lb.whittle_index(arm, beta, [belief]), exact + 1
                assert abs(table.index[0] - switch[0]) <= min(table.error[0], 1e-9), (arm, beta)
            elif place == number % 4:
                rough, fine = (slow_solver.grid_index(arm, beta, belief, n) for n in (750, 3000))
                gridded += 1
                for tol in (1e-3, 1e-4):
                    table = lb.whittle_index(arm, beta, [belief], tol=tol)
                    allowed = table.error[0] + abs(fine - rough) + 1e-9
                    assert table.converged
                    assert abs(table.index[0] - fine) <= allowed, (arm, beta, belief)
    assert exact > 1500
    assert gridded > 50


def test_playing_and_resting_are_equally_good_at_the_index():
    """By the definition, from a solver that assumes no threshold."""
    for arm in random_arms.seeded(random_arms.ordinary, 20, seed=1):
        index = lb.whittle_index(arm, 0.9, [0.4], tol=1e-6).index[0]
        for step in (-1e-3, 1e-3):
            play, rest = slow_solver.action_values(arm, 0.9, index + step, [0.4])
            assert np.sign(rest - play) == np.sign(step)


def test_a_missed_tolerance_is_reported():
    for belief, closes in ((0.01, True), (0.6, False)):
        assert (slow_solver.exact_switch(HARD, 0.1, belief) is not None) == closes
        table = lb.whittle_index(HARD, 0.1, [belief], tol=1e-17)
        assert not table.converged
        assert 1e-17 < table.error[0] < 1e-12


def test_a_grid_stops_growing_at_its_memory_limit():
    nodes, errors = np.linspace(0, 1, 101), np.full((3, 100), 0.5)
    sizes = [len(refine(nodes, errors, 1e6, growth)) for growth in (30_000.0, 4.3, 1.0)]
    assert sizes == [401, 201, 101]


def assert_same(first, second, scale=1, offset=0):
    allowed = scale * first.error + second.error + 1e-12
    assert (abs(offset + scale * first.index - second.index) <= allowed).all()


def test_invariances():
    for arm in [HARD, *random_arms.seeded(random_arms.ordinary, 100, seed=2)]:
        table = lb.whittle_index(arm, 0.95, BELIEFS)
        rescaled = replace(arm, R0=7 * arm.R0 - 3, R1=7 * arm.R1 - 3)
        assert_same(table, lb.whittle_index(rescaled, 0.95, BELIEFS), scale=7, offset=-3)
        nack_for_ack = replace(arm, rho0=1 - arm.rho0, rho1=1 - arm.rho1)
        assert_same(table, lb.whittle_index(nack_for_ack, 0.95, BELIEFS))
        renamed = lb.Arm(1 - arm.p10, 1 - arm.p00, arm.rho1, arm.rho0, arm.R1, arm.R0, arm.K)
        assert_same(table, lb.whittle_index(renamed, 0.95, 1 - BELIEFS))
        assert_same(
            lb.whittle_index(replace(arm, K=math.inf), 0.95, BELIEFS),
            lb.whittle_index(replace(arm, K=10_000), 0.95, BELIEFS),
        )


def test_a_random_k_acts_through_the_mean_of_d_to_the_k():
    mixed = lb.Arm(0.7, 0.2, 0.2, 0.8, K={1: 0.5, math.inf: 0.5})  # half of d = 0.5 is d²
    assert_same(lb.whittle_index(mixed, 0.95), lb.whittle_index(replace(mixed, K=2), 0.95))


@pytest.mark.parametrize(
    "arm",
    [
        lb.Arm(0.3, 0.3, 0.1, 0.9, -1, 2, K=4),  # no memory
        lb.Arm(0.9, 0.2, 0.4, 0.4, -1, 2, K=1),  # a play teaches nothing and changes nothing
        lb.Arm(0.9, 0.2, 0.1, 0.9, 2, 2, K=3),
    ],
)
def test_the_index_is_the_reward_where_the_future_does_not_depend_on_the_action(arm):
    expected = BELIEFS * arm.R0 + (1 - BELIEFS) * arm.R1
    assert lb.whittle_index(arm, 0.99, BELIEFS).index == pytest.approx(expected, abs=1e-12)


def test_an_arm_that_never_changes_has_its_gittins_index():
    good = 1 - BELIEFS  # one play reveals the state, and then a good arm is played for ever
    table = lb.whittle_index(lb.Arm(1, 0, 0, 1), 0.9, BELIEFS)
    assert table.index == pytest.approx(good / (1 - 0.9 + 0.9 * good), abs=1e-12)


def test_probabilities_of_zero_and_one():
    values = itertools.product([0, 0.6, 1], [0, 0.3, 1], [0, 0.2, 1], [0, 0.7, 1], [1, 2])
    for p00, p10, rho0, rho1, k in values:
        arm = lb.Arm(p00, p10, rho0, rho1, K=k)
        table = lb.whittle_index(arm, 0.8, [0, 0.45, 1])
        assert table.converged, arm
        for belief, index in zip(table.beliefs, table.index, strict=True):
            play, rest = slow_solver.action_values(arm, 0.8, index, [belief], cells=100)
            assert play == pytest.approx(rest, abs=5e-4), (arm, belief)
