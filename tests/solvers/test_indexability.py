import itertools
import math
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest

import lazybandit as lb
from tests import random_arms, reference, slow_solver


@pytest.mark.parametrize("row", reference.rows("margins.csv"), ids=lambda row: row["name"])
def test_reference_margins(row):
    found = lb.check_indexability(reference.arm_of(row), row["beta"])
    assert (found.verdict, found.threshold_policy, found.witness) == ("consistent", True, None)
    assert found.margin == pytest.approx(row["margin"], rel=0.01)
    assert 0 < found.resolution <= 0.03


def test_the_margin_is_no_higher_than_the_marginal_work_anywhere():
    random = np.random.default_rng(0)
    for arm in random_arms.seeded(random_arms.ordinary, 60, seed=3):
        switches = [slow_solver.exact_switch(arm, 0.95, z) for z in random.random(15)]
        least = min(switch[1] for switch in switches if switch)
        assert 0 < lb.check_indexability(arm, 0.95).margin <= 1.01 * least


def test_the_margin_reaches_the_limit_beside_a_cycle_of_a_rest_and_an_ack():
    """At 1e-13 from the cycle's belief, g is still over 1% above its limit."""
    arm = lb.Arm(0.17, 0.31, 0.05, 0.98, K=1)
    with localcontext(prec=60):
        _, ack, rest = slow_solver.branches(arm, Decimal)
        z = Decimal("0.3")
        for _ in range(100):
            z = slow_solver.step(ack, slow_solver.step(rest, z)[1])[1]
        near, nearer = (
            slow_solver.exact_switch(arm, 0.999, z + Decimal(step), most_cuts=400)[1]
            for step in ("1e-13", "1e-55")
        )
    assert near > 1.01 * nearer
    assert lb.check_indexability(arm, 0.999).margin == pytest.approx(nearer, rel=0.005)


def test_the_verdict_depends_on_neither_the_rewards_nor_the_names():
    for arm in random_arms.seeded(random_arms.ordinary, 40, seed=4):
        found = lb.check_indexability(arm, 0.9)
        for other in (
            replace(arm, R0=50 * arm.R0 - 9, R1=50 * arm.R1 - 9),
            replace(arm, rho0=1 - arm.rho0, rho1=1 - arm.rho1),
            lb.Arm(1 - arm.p10, 1 - arm.p00, arm.rho1, arm.rho0, arm.R1, arm.R0, arm.K),
        ):
            again = lb.check_indexability(other, 0.9)
            assert again.verdict == found.verdict
            assert again.margin == pytest.approx(found.margin, rel=1e-3)


def test_rounding_in_a_long_controller_is_no_failed_certificate():
    """This chain nearly always flips and its feedback is nearly silent, so it has many cuts."""
    p00, p10 = 0.0045236446327201855, 0.9951420531746178
    arm, beta = lb.Arm(p00, p10, 0.9969380776560818, 0.9964676340973811, K=3), 0.9954759760921289
    found = lb.check_indexability(arm, beta, tol=1e-3)
    assert (found.verdict, found.threshold_policy) == ("consistent", True)
    assert found.margin >= 1 - beta


def test_a_rough_grid_does_not_pull_the_margin_down():
    """The least g is the limit at the fixed point of an ACK, with g = 1 on the other side."""
    p00, p10 = 0.9989911134072889, 0.0010029864949275583
    arm, beta = lb.Arm(p00, p10, 0.9974040706576701, 0.9931620459969521, K=3), 0.18722697190261814
    ack, chance, z = slow_solver.branches(arm)[1], None, 0.5
    for _ in range(20_000):
        chance, z = slow_solver.step(ack, z)
    margin = lb.check_indexability(arm, beta, tol=1e-3).margin
    assert margin == pytest.approx(1 - beta * chance, rel=1e-5)


def test_the_limit_above_q_holds_however_small_a_positive_d_to_the_k_is():
    """Just below q, an arm that rests once rests for ever, so g there does not depend on K."""
    arm = lb.Arm(0.3, 0.4, 0.2, 0.8, K=2)
    limit = (1 - 0.99) * slow_solver.exact_switch(arm, 0.99, arm.q - 1e-9)[1]
    for k in (2, 30, 1000):
        assert lb.check_indexability(replace(arm, K=k), 0.99).margin == pytest.approx(limit)


def test_no_limit_is_taken_where_rounding_hides_the_cycle():
    arm = lb.Arm(1 - 1e-12, 1e-12, 1, 1 - 1e-12, K=3)
    assert lb.check_indexability(arm, 0.99).margin >= 1 - 0.99


def test_equal_rewards_are_consistent():
    assert lb.check_indexability(lb.Arm(0.9, 0.1, 0.2, 0.8, 3, 3), 0.99).verdict == "consistent"


def test_probabilities_of_zero_and_one():
    """Theorem 2 makes these arms indexable, as β < 1/3."""
    for p00, p10, rho0, rho1, k in itertools.product(
        [0, 0.6, 1], [0, 0.3, 1], [0, 0.2], [0.7, 1], [1, 2, math.inf]
    ):
        if abs(p00 - p10) < 1 or k < math.inf:
            found = lb.check_indexability(lb.Arm(p00, p10, rho0, rho1, K=k), 0.3)
            assert found.verdict == "consistent"
            assert 1 - 0.3 / 0.7 <= found.margin <= 1 + 1e-12  # the future adds at most β / (1 − β)
