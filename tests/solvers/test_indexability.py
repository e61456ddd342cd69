import itertools
import math
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model.arm import standard_chain
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.certificate import bellman_residual
from lazybandit.solvers.two_state.controller import room_for_cuts, solve_controller
from lazybandit.solvers.two_state.grid import first_nodes
from lazybandit.solvers.two_state.grid_index import solve_on_grid
from lazybandit.solvers.two_state.scan import scan_thresholds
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


def test_the_residual_is_the_largest_over_all_beliefs():
    """Against one Bellman step at 20,001 beliefs, of a value that a wrong kink has spoilt."""
    x, cuts, sizes = np.linspace(0, 1, 20_001), room_for_cuts(), []
    for arm in (lb.Arm(0.95, 0.05, 0.3, 0.7), lb.Arm(0.05, 0.9, 0.2, 0.7, K=3)):
        for z in np.arange(1, 20) / 20:
            right = solve_controller(standard_chain(arm), 0.9, z, cuts)
            if not 0 < right.size < 100:
                continue
            wrong, hinges = right._replace(kink=1.5 * right.kink), cuts[:2, : right.size].copy()

            def value(at, wrong=wrong, hinges=hinges):
                return wrong.slope * at + wrong.kink * (at[:, None] - hinges[0]).clip(0) @ hinges[1]

            moves = [slow_solver.step(branch, x) for branch in slow_solver.branches(arm)]
            nack, ack, rest = (0.9 * chance * value(to) for chance, to in moves)
            gain = np.maximum(1 - x + nack + ack, wrong.subsidy + rest) - value(x)
            gain -= (1 + nack + ack)[0]  # V(0) is that of playing there
            found = bellman_residual(standard_chain(arm), 0.9, wrong, cuts)
            assert gain.max() - 1e-12 <= found <= abs(gain).max() + 1e-4
            sizes.append(right.size)
    assert max(sizes) > 20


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


# No lazy arm is known whose best policy is not a threshold. This is not one: a rest reflects its
# belief about one half and doubles the distance, as far as 0 or 1.
NO_THRESHOLD = Chain(p00=0.8, p10=0.2, rho0=0.2, rho1=0.8, shift=1.5, memory=-2.0)


def gain_from_the_other_action(chain, beta, z, subsidy):
    """The most that "play below z" loses by its action at any belief, from value iteration."""
    x, values = np.linspace(0, 1, 2001), np.zeros(2001)
    nack, ack, _ = slow_solver.branches(lb.Arm(*chain[:4]))
    moves = [slow_solver.step(branch, x) for branch in (nack, ack)]
    for _ in range(400):
        play = 1 - x + beta * sum(chance * np.interp(to, x, values) for chance, to in moves)
        rest = subsidy + beta * np.interp(chain.shift + chain.memory * x, x, values)
        values = np.maximum(play, rest)
    return np.max(values - np.where(x < z, play, rest))


def test_the_grid_certificate_fails_just_where_a_threshold_policy_is_not_optimal():
    chain = NO_THRESHOLD
    for z, optimal in ((0.3, False), (0.5, False), (0.7, True)):
        found = solve_on_grid(chain, 0.9, z, 1e-3, first_nodes(chain))
        assert (gain_from_the_other_action(chain, 0.9, z, found.subsidy) < 1e-3) == optimal
        assert (found.residual < 1e-3) == optimal
    assert not scan_thresholds(chain, 0.9, 1e-2).optimal


def test_the_certificate_fails_on_the_policy_of_an_arm_that_it_does_not_suit():
    """The threshold 0.5 is right for K = 1 at its subsidy, and is handed over for K = 3."""
    suited, other = lb.Arm(0.8, 0.1, 0.1, 0.9, K=1), lb.Arm(0.8, 0.1, 0.1, 0.9, K=3)
    cuts = room_for_cuts()
    controller = solve_controller(standard_chain(suited), 0.9, 0.5, cuts)
    play, rest = slow_solver.action_values(other, 0.9, controller.subsidy, [0.499])
    assert rest > play + 0.01  # and yet the policy plays there
    assert bellman_residual(standard_chain(suited), 0.9, controller, cuts) <= controller.rounding
    assert bellman_residual(standard_chain(other), 0.9, controller, cuts) > 0.01


@pytest.mark.parametrize("step", [-1e-6, 1e-6, 0.1])
def test_the_certificate_fails_on_a_policy_that_suits_another_subsidy(step):
    for arm in random_arms.seeded(random_arms.ordinary, 30, seed=5):
        chain, cuts = standard_chain(arm), room_for_cuts()
        controller = solve_controller(chain, 0.9, 0.45, cuts)
        if controller.size:
            assert bellman_residual(chain, 0.9, controller, cuts) <= controller.rounding
            wrong = controller._replace(subsidy=controller.subsidy + step)
            assert bellman_residual(chain, 0.9, wrong, cuts) > abs(step) / 2
