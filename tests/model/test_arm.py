import math

import numpy as np
import pytest
import xarray as xr

import lazybandit as lb
from lazybandit.model.arm import chain_of
from lazybandit.model.beliefs import update
from tests import random_arms, slow_solver

VALID = {"p00": 0.7, "p10": 0.2, "rho0": 0.2, "rho1": 0.8}
ARM = lb.Arm(**VALID)


def test_belief_updates_follow_bayes_rule_and_the_transition_matrix():
    for arm in random_arms.seeded(random_arms.ordinary, 100, seed=0):
        for outcome, branch in enumerate(slow_solver.branches(arm)):
            for belief in (0.0, 0.37, 1.0):
                expected = slow_solver.step(branch, belief)
                assert update(chain_of(arm), outcome, belief) == pytest.approx(expected, abs=1e-14)


def test_equal_arms_are_equal_however_they_were_written():
    assert lb.Arm(1, 0.5, 0, 1, K=3.0) == lb.Arm(1.0, np.float64(0.5), -0.0, 1.0, K=np.int64(3))
    both = {lb.Arm(**VALID, K={1: 0.5, 4: 0.5}), lb.Arm(**VALID, K={4: 0.5, 1: 0.5, 9: 0})}
    assert len(both) == 1


def test_one_entry_of_an_array_is_a_number():
    cube = xr.DataArray([0.25, 3.0])
    arm = lb.Arm(cube[0], cube[0].values, 0, 1, K=cube[1])
    assert arm == lb.Arm(0.25, 0.25, 0, 1, K=3)
    assert lb.whittle_index(arm, cube[0], cube[0]).index == pytest.approx([0.75])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p00": 1.2}, "p00 is 1.2, but a probability lies between 0 and 1"),
        ({"rho1": math.nan}, "rho1 is nan, but it must be a number"),
        ({"p10": "0.2"}, "p10 is '0.2', but it must be a number"),
        ({"rho0": True}, "rho0 is True"),
        ({"R1": math.inf}, "R1 is inf, but it must be finite"),
        ({"R0": 10**400}, "R0 is too large"),
        ({"K": 0}, "K is 0, but it must be a whole number from 1 up, or inf"),
        ({"K": 2**53 + 1}, "K is 9007199254740993, which no float holds"),
        ({"K": 2.5}, "K is 2.5"),
        ({"K": {1: 0.5, 2: 0.6}}, "sum to 1.1"),
        ({"K": {}}, "sum to 0"),
        ({"K": {0: 1}}, "a value of K is 0"),
    ],
)
def test_a_bad_parameter_is_named(change, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Arm(**VALID | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lb.whittle_index(ARM, 1.5), "beta is 1.5"),
        (lambda: lb.whittle_index(ARM, 0.9, [0.5, 1.5]), "beliefs holds 1.5"),
        (lambda: lb.whittle_index(ARM, 0.9, [math.nan]), "beliefs holds nan"),
        (lambda: lb.whittle_index(ARM, 0.9, []), "flat list"),
        (lambda: lb.check_indexability(ARM, 0.9, tol=0), "tol is 0"),
        (lambda: lb.check_indexability(VALID, 0.9), "must be an Arm"),
        (lambda: lb.lagrangian_bound(ARM, 0.9), "list of arms"),
        (lambda: lb.lagrangian_bound([], 0.9), "at least one arm"),
        (lambda: lb.lagrangian_bound([ARM] * 2, 0.9, plays=3), "at most the 2 arms"),
        (lambda: lb.lagrangian_bound([ARM] * 2, 0.9, beliefs=[0.5]), "one for each of the 2"),
        (lambda: lb.evaluate_policy([ARM], "witle", 0.9), "one of whittle"),
        (lambda: lb.evaluate_policy([ARM], "myopic", 0.9, seed=-1), "seed is -1"),
        (lambda: lb.evaluate_policy([ARM], "myopic", 0.9, assumed=[ARM] * 2), "assumed has 2"),
        (lambda: lb.value_functions(ARM, 0.9, math.inf), "subsidy is inf"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(lb.InputError, match=message):
        call()


def test_only_what_needs_a_missing_stationary_belief_is_undefined():
    frozen, flipping = lb.Arm(1, 0, 0.2, 0.8, K=2), lb.Arm(0, 1, 0.2, 0.8, K=math.inf)
    with pytest.raises(lb.UndefinedError, match="no stationary belief"):
        lb.lagrangian_bound([frozen, ARM], 0.9)
    with pytest.raises(lb.UndefinedError, match="K=inf is undefined"):
        lb.whittle_index(flipping, 0.9)
    # Known to be good for ever, the frozen arm earns 1 in every session.
    bound = lb.lagrangian_bound([frozen, ARM], 0.9, beliefs=[0, None])
    assert bound.value - bound.error <= 10 <= bound.value
