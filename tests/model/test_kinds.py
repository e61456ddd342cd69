import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, sparse, special

import lazybandit as lb
from lazybandit.model.arm import RandomK, standard_form
from lazybandit.model.bandit import Bandit
from lazybandit.model.fading import rayleigh_chain
from lazybandit.model.kinds import arm_from_record, arm_record, k_from_record, kind_of, plain
from tests import reference

P = [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.0, 0.1, 0.9]]
PLAIN = lb.Arm(0.7, 0.2, 0.1, 0.8, K=3)
WIDE = replace(PLAIN, rest_p00=0.4, rest_R1=0.5, availability=[0.5, 0.9, 0.4], K={1: 0.3, 4: 0.7})
LAZY, FINITE = lb.MultiStateArm(P, [0, 0.4, 1], math.inf), lb.FiniteArm(P, P, [0, 0, 1], [1, 2, 3])
NOISY = replace(LAZY, rho=[0.1, 0.5, 0.9])


@pytest.mark.parametrize("arm", [PLAIN, WIDE, LAZY, NOISY, FINITE], ids=lambda a: repr(a)[:9])
def test_an_arm_survives_json_and_pickling(arm):
    record = json.loads(json.dumps(arm_record(arm), allow_nan=False))
    assert {arm_from_record(record), pickle.loads(pickle.dumps(arm))} == {arm}
    assert kind_of(*record.values()) is type(arm)
    assert arm.dynamics().chance.sum(axis=(2, 3)) == pytest.approx(1)


def test_optional_fields_stay_out_of_records_until_they_are_set():
    assert list(arm_record(PLAIN)["Arm"]) == ["p00", "p10", "rho0", "rho1", "R0", "R1", "K"]
    assert list(arm_record(LAZY)["MultiStateArm"]) == ["P", "R", "K"]
    assert repr(PLAIN) == "Arm(p00=0.7, p10=0.2, rho0=0.1, rho1=0.8, R0=0.0, R1=1.0, K=3)"
    assert WIDE.extensions == ("rest_p00", "rest_R1", "availability")
    assert not replace(PLAIN, rest_p00=0.7, availability=(1, 1, 0.2)).extensions


def test_a_random_k_is_the_same_when_it_is_read_again():
    for chances in np.random.default_rng(0).dirichlet([1] * 5, 200).round(10):
        k = RandomK(dict(enumerate(chances, 1)))
        assert RandomK(k_from_record(plain(k))) == k


def test_matrices_are_taken_as_people_have_them():
    names = ["bad", "fair", "good"]
    frame, rewards = pd.DataFrame(P, names, names), pd.Series([0, 0.4, 1], names)
    written = [*P[:2], [1 - 0.9 - 0.1, 0.1, 0.9]]
    for matrix in (frame, frame[names[::-1]], sparse.csr_array(P), written, frame.astype(object)):
        assert lb.MultiStateArm(matrix, LAZY.R, math.inf) == LAZY
    assert lb.MultiStateArm(frame, rewards.iloc[::-1], math.inf) == LAZY
    single = lb.MultiStateArm(np.array(P, np.float32), np.array(LAZY.R, np.float32), math.inf)
    assert lb.whittle_index(single, 0.9).index == pytest.approx(
        lb.whittle_index(LAZY, 0.9).index, abs=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(PLAIN, availability=(0.5, 0.5)), "one probability, or three"),
        (lambda: replace(PLAIN, availability=(0.5, 2, 1)), r"availability\[1\] is 2"),
        (lambda: replace(PLAIN, rest_p10=-1), "rest_p10 is -1"),
        (lambda: replace(LAZY, rho=[0.1, 0.5]), "rho has 2 entries, but needs 3"),
        (lambda: replace(LAZY, R=[0, True, 1]), r"R\[1\] is True"),
        (lambda: replace(LAZY, P=np.array(P) - 1e-6), r"P\[2\]\[0\] is -1e-06"),
        (lambda: lb.MultiStateArm(np.eye(6), np.ones(6), rho=np.ones(6)), "at most 5"),
        (lambda: Bandit.of([FINITE], 1, [3]), "states are 0 to 2"),
        (lambda: Bandit.of([FINITE], 1, [0.5]), "state of a FiniteArm"),
        (lambda: Bandit.of([LAZY], 1, [[0.5, 0.2, 0.2]]), r"beliefs\[0\] sums to 0.9"),
        (lambda: Bandit.of([replace(LAZY, P=np.eye(3))]), "no single stationary belief"),
        (lambda: standard_form(lb.Arm(0, 1, 0, 1), 1), "never forgets"),
        (lambda: lb.lp_bound([WIDE, PLAIN], 0.9), "only the paper's model"),
        (lambda: lb.adp_bound([PLAIN, LAZY], 0.9), "only a two-state Arm"),
        (lambda: lb.finite_difference_bound([PLAIN] * 2, 1), "beta is 1"),
        (lambda: lb.two_timescale_index(WIDE, 0.9), "has rest_p00"),
        (lambda: lb.closed_form_index(replace(WIDE, rho0=0, rho1=1), 0.9, [0.1]), "has rest_p00"),
        (lambda: rayleigh_chain(-1, 0.1), "doppler is -1"),
        (lambda: rayleigh_chain(0.1, 1), "outage is 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lb.InputError, match=message):
        call()


def test_each_kind_of_arm_has_its_own_kind_of_start():
    arms = [FINITE, LAZY, LAZY, WIDE]
    given = Bandit.of(arms, 1, [2, [0.2, 0.3, 0.5], 1, 0.6])
    assert given.start == (2, (0.2, 0.3, 0.5), (0, 1, 0), 0.6)
    state, stationary, _, q = Bandit.of(arms).start
    assert (state, q) == (0, pytest.approx(0.2 / (1 - 0.4 + 0.2)))
    assert np.array(stationary) @ P == pytest.approx(stationary)


def test_rayleigh_chains_meet_the_reference():
    for case in reference.wider("rayleigh"):
        found = rayleigh_chain(case["doppler"], case["outage"])
        assert found == pytest.approx((case["p00"], case["p10"]), abs=case["tolerance"])


def test_a_rayleigh_chain_follows_the_joint_density_and_the_level_crossing_rate():
    r, b = special.j0(2 * math.pi * 0.2), -math.log(1 - 0.6)

    def density(x, y):
        bessel = special.i0(2 * r * math.sqrt(x * y) / (1 - r * r))
        return math.exp(-(x + y) / (1 - r * r)) * bessel / (1 - r * r)

    both_out = integrate.dblquad(density, 0, b, 0, b)[0]
    assert rayleigh_chain(0.2, 0.6)[0] == pytest.approx(both_out / 0.6, abs=1e-9)
    for doppler in (0, 1e-40, 1e-9, 1e-5):
        rate = math.sqrt(2 * math.pi * b) * doppler
        assert rayleigh_chain(doppler, 0.6)[1] == pytest.approx(rate, rel=1e-7, abs=0)
