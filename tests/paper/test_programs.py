from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog

import lazybandit as lb
from lazybandit.model.bandit import Bandit
from lazybandit.paper.programs import refined_adp_bound
from tests import reference
from tests.paper.support import (
    FIGURE5,
    allowed,
    any_arm,
    forgetful_arm,
    joint_chain,
    reward,
)

BELIEFS = np.linspace(0, 1, 11)
BOUNDS = [lb.lp_bound, lb.adp_bound]


def test_program_7_falls_to_the_default_solver():
    rng, errors = np.random.default_rng(4), np.zeros(3)
    for arm in [FIGURE5, *(any_arm(rng) for _ in range(7))]:
        subsidy = reward(arm, arm.q)
        exact = lb.value_functions(arm, 0.95, subsidy, BELIEFS, tol=1e-7)
        for k, points in enumerate((5, 41, 401)):
            found = lb.lp_values(arm, 0.95, subsidy, BELIEFS, points=points)
            excess = np.array([found.play - exact.play, found.rest - exact.rest])
            assert excess.min() >= -exact.error - 1e-7
            errors[k] = max(errors[k], excess.max())
        assert found.threshold == pytest.approx(exact.threshold, abs=1e-3)
    assert errors[0] > 5 * errors[1] > 25 * errors[2]
    assert errors[2] < 1e-4


@pytest.mark.parametrize("program", BOUNDS)
@pytest.mark.parametrize("number", [0, 1, 4])
def test_programs_13_and_14_fall_to_the_reference_bounds(program, number):
    case = reference.bandits()[number]
    arms, slack = reference.arms(case["arms"]), case["bound_uncertainty"]
    found = [program(arms, 0.99, plays=case["plays"], points=n) for n in (5, 41, 401)]
    excess = [bound.value - case["bound"] for bound in found]
    assert all(coarse + slack >= fine >= -slack for coarse, fine in pairwise(excess))
    assert excess[-1] < 1e-4
    assert [bound.error for bound in found] == pytest.approx(excess, abs=1e-4)
    assert found[-1].multiplier == pytest.approx(case["multiplier"], abs=1e-3)


def program_14_in_full(arms, beta, plays):
    """One row for each joint belief and each action. The variables are θ, then each V_m."""
    states, rewards, matrices = joint_chain(arms, allowed(arms, plays))
    own = [np.unique(column, return_inverse=True)[1] for column in np.transpose(states)]
    basis = np.hstack([np.ones((len(states), 1)), *(np.eye(3)[node] for node in own)])
    rows = np.vstack(beta * matrices @ basis - basis)
    return linprog(basis[0], rows, -rewards.ravel(), bounds=(None, None)).fun


@pytest.mark.parametrize(("count", "plays"), [(2, 1), (3, 1), (3, 2), (4, 2)])
def test_the_short_form_of_program_14_equals_the_full_one(count, plays):
    rng = np.random.default_rng([5, count, plays])
    for _ in range(3):
        arms = [forgetful_arm(rng) for _ in range(count)]
        found = lb.adp_bound(arms, 0.9, plays=plays, points=3)
        assert found.value == pytest.approx(program_14_in_full(arms, 0.9, plays), abs=1e-7)


@pytest.mark.parametrize("program", BOUNDS)
@pytest.mark.parametrize("beta", [0.01, 0.5, 0.99])
def test_any_arms_copies_beliefs_and_plays(program, beta):
    rng = np.random.default_rng(6)
    for plays in (1, 2, 3, 4):
        first, second = any_arm(rng), lb.Arm(1, rng.random(), 0, rng.random(), K=2)
        arms, beliefs = [first, second, first, any_arm(rng)], [0, rng.random(), 1, None]
        exact = lb.lagrangian_bound(arms, beta, plays=plays, beliefs=beliefs, tol=1e-6)
        found = program(arms, beta, plays=plays, beliefs=beliefs)
        assert -exact.error - 1e-9 <= found.value - exact.value <= 1e-4 / (1 - beta)


def test_a_program_that_presolve_calls_unbounded():
    arms = [
        lb.Arm(0.2784275630372318, 0.8885642332059525, 0.9282111759273302, 0.9870330716991289,
               0.3417487352318012, 1.6801429555298988, K={1: 0.5, 4: 0.5}),
        lb.Arm(0.647165936426841, 0.4019614601285826, 0.14687654362521319, 0.6757794576246121,
               -1.2412608023836462, -0.3091021864017631, K=np.inf),
        lb.Arm(0.5000221267318777, 1.0, 0.8413619416210883, 0.0,
               0.8219899252646468, -0.9862445163062207, K=np.inf),
    ]  # fmt: skip
    start = {"plays": 2, "beliefs": [0.4283937525256477, 1.0, 0.2628257039719273]}
    expected = lb.lagrangian_bound(arms, 0.01, **start).value
    assert lb.lp_bound(arms, 0.01, **start).value == pytest.approx(expected, abs=1e-6)


def test_the_refined_bound_says_whether_it_met_its_tolerance():
    case = reference.bandits()[2]
    bound = refined_adp_bound(Bandit.of(reference.arms(case["arms"])), 0.99, 1e-4)
    assert bound.converged
    assert bound.value == pytest.approx(case["bound"], abs=1e-4)
    assert not refined_adp_bound(Bandit.of([FIGURE5] * 2), 0.99, 1e-15).converged


@pytest.mark.parametrize("program", BOUNDS)
def test_sizes_that_cannot_work_are_refused(program):
    with pytest.raises(lb.InputError, match="points is 1,"):
        program([FIGURE5], 0.9, points=1)
    with pytest.raises(lb.InputError, match="limit on that product is 50,000"):
        program([FIGURE5], 0.9, points=10**9)
