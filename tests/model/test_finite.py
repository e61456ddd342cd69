import math

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.model.finite import rest_matrix

STAY, FLIP = [[1, 0], [0, 1]], [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P_rest": [[0.5, 0.4], [0, 1]]}, r"P_rest\[0\] sums to 0.9"),
        ({"P_play": [[1, 0], [1.5, -0.5]]}, r"P_play\[1\]\[0\] is 1.5"),
        ({"P_play": [[1]]}, "P_play has 1 entries, but needs 2"),
        ({"P_rest": [[1, 0], [1]]}, r"P_rest\[1\] has 1 entries"),
        ({"P_rest": []}, "must be a list"),
        ({"P_rest": [0.5, 0.5]}, r"P_rest\[0\] is 0.5, but it must be a list"),
        ({"R_rest": "01"}, "must be a list"),
        ({"R_play": [0, math.nan]}, r"R_play\[1\] is nan"),
        ({"R_play": [0, math.inf]}, "must be finite"),
    ],
)
def test_a_bad_finite_arm_is_refused(change, message):
    with pytest.raises(lb.InputError, match=message):
        lb.FiniteArm(
            **{"P_rest": STAY, "P_play": FLIP, "R_rest": [0, 0], "R_play": [0, 1]} | change
        )


@pytest.mark.parametrize("k", [0, 1.5, "3", {1: 0.5}])
def test_a_bad_k_is_refused(k):
    with pytest.raises(lb.InputError, match="K"):
        lb.MultiStateArm(FLIP, [0, 1], k)


def test_an_arm_keeps_its_own_copy_of_an_array():
    moves = np.array(FLIP, float)
    arm = lb.MultiStateArm(moves, np.arange(2))
    moves[:] = STAY
    assert {arm} == {lb.MultiStateArm(FLIP, [0, 1])}


@pytest.mark.parametrize("k", [1, 2, 7, 10**6, math.inf, {1: 0.25, 4: 0.5, math.inf: 0.25}])
def test_a_rest_follows_the_closed_form_of_two_states(k):
    chances = k if isinstance(k, dict) else {k: 1}
    memory, limit = sum(p * 0.7**n for n, p in chances.items()), np.array([[1 / 3, 2 / 3]] * 2)
    arm = lb.MultiStateArm([[0.8, 0.2], [0.1, 0.9]], [0, 1], k)
    assert rest_matrix(arm) == pytest.approx(limit + memory * (np.eye(2) - limit), abs=1e-14)


def test_an_endless_rest_ends_in_the_absorbing_states_however_slowly():
    arm = lb.MultiStateArm([[1, 0, 0], [1e-30, 1, 3e-30], [0, 0, 1]], [0, 1, 2], math.inf)
    assert rest_matrix(arm)[1] == pytest.approx([0.25, 0, 0.75])


def test_an_endless_rest_of_a_periodic_chain_is_undefined():
    with pytest.raises(lb.UndefinedError, match="periodic"):
        lb.check_indexability(lb.MultiStateArm(FLIP, [0, 1], math.inf), 0.9)
