"""Each error in docs/errata.md, shown by two methods that share no solver."""

import math
from collections import defaultdict

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.paper.misprints import MISPRINTS, part
from tests import reference
from tests.paper.support import allowed, case1_arm, case2_arm, tree_value

SEEN = lb.Arm(p00=0.9, p10=0.1, rho0=0, rho1=1, K=2)
NO_FALSE_ACK = lb.Arm(p00=0.9, p10=0.1, rho0=0, rho1=0.6, R0=0, R1=0.6, K=math.inf)


def advantage(arm, subsidy, belief):
    """V_S − V_NS from the linear program. It is zero at the index."""
    found = lb.lp_values(arm, 0.9, subsidy, [belief], points=401)
    return found.play[0] - found.rest[0]


@pytest.mark.parametrize(
    ("case", "where", "arm", "belief", "printed", "true"),
    [
        (1, "A2", SEEN, 0.4, 0.6, 0.8219),
        (1, "A3", SEEN, 0.7, -0.5196, 0.4014),
        (2, "A2(b)", NO_FALSE_ACK, 0.45, 0.3603, 0.4277),
        (2, "A4", NO_FALSE_ACK, 1.0, 0, -0.7714),
    ],
)
def test_a_misprinted_index(case, where, arm, belief, printed, true):
    assert part(arm, belief) == where
    wrong = MISPRINTS[case, where](arm, 0.9, belief)
    right = lb.closed_form_index(arm, 0.9, [belief])[0]
    assert lb.whittle_index(arm, 0.9, [belief]).index[0] == pytest.approx(right, abs=1e-9)
    assert abs(advantage(arm, right, belief)) < 1e-6
    assert abs(advantage(arm, wrong, belief)) > 0.01
    assert (round(wrong, 4), round(right, 4)) == (printed, true)  # as docs/errata.md has them


@pytest.mark.parametrize(("case", "draw"), [(1, case1_arm), (2, case2_arm)])
def test_the_misprints_are_wrong_for_most_arms(case, draw):
    rng, errors = np.random.default_rng(31), defaultdict(list)
    for arm in (draw(rng) for _ in range(300)):
        beliefs = rng.uniform(arm.p10, 1, 10)
        for pi, index in zip(beliefs, lb.whittle_index(arm, 0.9, beliefs).index, strict=True):
            if formula := MISPRINTS.get((case, part(arm, pi))):
                errors[formula].append(abs(formula(arm, 0.9, pi) - index))
    assert len(errors) == 2
    assert all(np.median(sizes) > 1e-3 for sizes in errors.values())


def test_case_2_leaves_out_part_of_a2():
    arm = lb.Arm(p00=0.95, p10=0.05, rho0=0, rho1=0.3, R0=0, R1=0.3, K=math.inf)
    assert arm.q > 0.4
    assert part(arm, 0.4) == "A2(c)"
    assert abs(advantage(arm, lb.closed_form_index(arm, 0.9, [0.4])[0], 0.4)) < 1e-6


def summed_values(arms, subsidy, solver):
    return sum(solver(arm, 0.99, subsidy, [arm.q]).value[0] for arm in arms)


@pytest.mark.parametrize("solver", [lb.gauss_seidel_values, lb.value_functions])
def test_algorithm_3_adds_the_wrong_constant(solver):
    case = reference.bandits()[2]
    arms, price = reference.arms(case["arms"]), case["multiplier"]
    total, forever = summed_values(arms, price, solver), price / (1 - 0.99)
    assert total - (len(arms) - 1) * forever == pytest.approx(case["bound"], abs=0.2)
    assert total + forever == pytest.approx(case["bound"] + 699.4, abs=0.2)


@pytest.mark.parametrize("solver", [lb.gauss_seidel_values, lb.value_functions])
def test_algorithm_3_steps_away_from_the_minimum(solver):
    case = reference.bandits()[2]
    arms = reference.arms(case["arms"])
    prices, bounds = [case["multiplier"] + 0.01, case["multiplier"] + 0.02], []
    for t in range(8):
        bounds.append(summed_values(arms, prices[t], solver) - 9 * prices[t] / (1 - 0.99))
        if t:
            slope = (bounds[t] - bounds[t - 1]) / (prices[t] - prices[t - 1])
            prices.append(prices[t] + 0.001 * slope)
    assert np.diff(bounds).min() > 0
    assert bounds[-1] > 1.5 * case["bound"]


def test_a_multiplier_kept_above_zero_breaks_the_equality_with_adp_for_one_play():
    arms, beta, start = [lb.Arm(0.95, 0.3, 0, 1, K=10)] * 2, 0.3, {"beliefs": [1, 1]}
    bound = lb.lagrangian_bound(arms, beta, **start)
    assert bound.multiplier < 0  # so by convexity the best λ ≥ 0 is 0
    assert lb.lp_bound(arms, beta, **start).multiplier < 0
    assert lb.adp_bound(arms, beta, **start).value == pytest.approx(bound.value, abs=1e-6)
    at_zero = 2 * lb.value_functions(arms[0], beta, 0, [1]).value[0]
    searched = tree_value(arms, beta, allowed(arms, 1, price=0), [1, 1], depth=12)
    assert at_zero == pytest.approx(searched, abs=1e-5)
    assert (round(at_zero, 4), round(bound.value, 4)) == (0.121, 0.1017)


def test_a_multiplier_kept_above_zero_loosens_the_bound_from_stationary_beliefs():
    arm = lb.Arm(0.95, 0.3, 0, 1, K=10)
    for bound, values in ((lb.lagrangian_bound, lb.value_functions), (lb.lp_bound, lb.lp_values)):
        free = bound([arm] * 3, 0.99, plays=2)
        assert free.multiplier < 0
        assert summed_values([arm] * 3, 0, values) - free.value == pytest.approx(2.40, abs=0.005)
